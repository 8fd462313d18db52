"""The IPOPT path: each plan's Pyomo model, started from the minima of a coarse scan of that same model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from dtopt.engine.registry import REGISTRY
from dtopt.engine.search import target_of, trial_of
from dtopt.formulations.blocks import add_limits, add_model, add_objective, within
from dtopt.models.protocol import Trial, Window
from dtopt.solvers.grid import Target
from dtopt.solvers.ipopt import Program
from dtopt.study import PER_HOUR, Goal, Plan, Study
from dtopt.support.arrays import Array

_FEASIBLE = 1e-9
_MOST_STARTS, _MOST_WIDENINGS = 3, 12
_SCAN_POINTS, _SWEEP_POINTS = 49, 9
_SCATTERED_POINTS, _SCATTERED_STARTS = 400, 8
# The start is already near a minimum; a strong barrier would push it off a narrow one.
_OPTIONS = {"mu_init": 1e-8, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 200, "nlp_scaling_method": "none"}


@dataclass(frozen=True)
class Solved:
    trial: Trial
    kkt_error: float = 0.0
    converged: bool = True


class PlanModel:
    """One plan's Pyomo model on given windows."""

    def __init__(
        self,
        study: Study,
        plan: Plan,
        goal: Goal,
        windows: Sequence[Window],
        start: Array | None = None,
        floor: float = 0.0,
    ) -> None:
        self.plan, self.target = plan, target_of(goal)
        self.bounds = np.log(np.reshape(windows, (-1, 2)))
        self.model = model = ConcreteModel()
        hours = np.exp(self.bounds.mean(axis=1) if start is None else start).tolist()
        add_model(model, REGISTRY[study.model].formulation(), study, plan, windows, hours)
        if plan.bounds:
            add_limits(model, goal.ceilings)
            add_objective(model, goal, floor or 1e-300)
        self.chosen = list(model.log_interval.values())
        self.program = Program(model, [model.metric[name] for name in PER_HOUR])
        self.has_states = any(
            variable.parent_component() is not model.log_interval for variable in self.program.variables
        )

    def values(self, points: Array) -> Array:
        values = self.program.complete(self.chosen, points)[1]
        return np.where(np.isfinite(values) & (values > -1e-12), np.maximum(values, 0), 1e100)

    def trial(self, x: Array) -> Trial:
        point = self.target.point(x, self.values(x[:, None])[:, 0])
        return trial_of(self.plan, point if point.violation > _FEASIBLE else replace(point, violation=0.0))

    def starts(self) -> list[Array]:
        """The best local minima of a scan along the diagonal, each improved one variable at a time."""
        axes = self._axes(_SCAN_POINTS if len(self.chosen) == 1 else 2 * _SWEEP_POINTS)
        starts = [axes[:, index] for index in _minima(self.target, self.values(axes))]
        if 1 < len(self.chosen) <= 20:
            starts = [self._swept(start) for start in [*starts, axes[:, len(axes.T) // 3]]]
        return list({start.tobytes(): start for start in starts}.values())

    def scattered_starts(self) -> list[Array]:
        """The best of many random points, each some way from the others. Slower, but blind to no corner."""
        shares = np.random.default_rng(0).uniform(-0.1, 1.1, (len(self.chosen), _SCATTERED_POINTS)).clip(0, 1)
        points = self.bounds[:, :1] + np.diff(self.bounds) * shares
        values, kept = self.values(points), list[int]()
        for index in self.target.ranked(values):
            if all(np.abs(points[:, index] - points[:, other]).max() > 0.5 for other in kept):
                kept.append(index)
        return list(points[:, kept[:_SCATTERED_STARTS]].T)

    def _axes(self, count: int) -> Array:
        return np.linspace(self.bounds[:, 0], self.bounds[:, 1], count, axis=1)

    def _swept(self, x: Array) -> Array:
        for variable in [*range(len(x))] * 2:
            points = np.repeat(x[:, None], _SWEEP_POINTS + 1, axis=1)
            points[variable, 1:] = self._axes(_SWEEP_POINTS)[variable]
            x = points[:, self.target.best(self.values(points))]
        return x

    def solve(self, start: Array) -> Solved:
        outcome = self.program.solve(self.program.complete(self.chosen, start[:, None])[0][:, 0], _OPTIONS)
        self.program.load(outcome.x)
        x = np.array([variable.value for variable in self.chosen])
        return Solved(self.trial(x), outcome.kkt_error, outcome.status == "optimal" or outcome.kkt_error < 1e-7)


def _minima(target: Target, values: Array) -> list[int]:
    """Infeasible points rank last, so a narrow feasible window shows as a minimum of the violation."""
    objective, order = target.objective(values), target.ranked(values)
    rank = np.argsort(order)
    around = np.concatenate([rank[:1], rank, rank[-1:]])
    minima = order[np.sort(rank[(rank <= around[:-2]) & (rank <= around[2:])])]
    # Rounding makes many minima on a flat tail; one of them is enough.
    distinct = np.abs(np.diff(objective[minima], prepend=-1.0)) > 1e-9 * objective[minima]
    return list(minima[distinct][:_MOST_STARTS].tolist())


def first_windows(study: Study, plan: Plan, goal: Goal) -> list[list[Window]]:
    """The formulation's windows, each as a range for every variable."""
    found = REGISTRY[study.model].formulation().windows(study, plan, goal)
    return [[within(window, bounds) for bounds in plan.bounds] for window in found]


def solve_plan(study: Study, plan: Plan, goal: Goal, floor: float = 0.0, scatter: bool = False) -> Solved:
    """`floor` is added to the objective under its logarithm, in case it reaches zero."""
    if not plan.bounds:
        return Solved(PlanModel(study, plan, goal, []).trial(np.empty(0)))
    found = [_solve_from(study, plan, goal, windows, floor, scatter) for windows in first_windows(study, plan, goal)]
    # Past the windows the metrics are monotone, so a far bound of the user's is a candidate of its own.
    if len(plan.bounds) == 1:
        for bound in (bound for bound in plan.bounds[0] if 0 < bound < math.inf):
            found.append(Solved(PlanModel(study, plan, goal, [(bound, bound)]).trial(np.log([bound]))))
    return _best(found)


def _solve_from(study: Study, plan: Plan, goal: Goal, windows: list[Window], floor: float, scatter: bool) -> Solved:
    widen: Any = REGISTRY[study.model].formulation().widen
    found: list[Solved] = []
    for _ in range(_MOST_WIDENINGS):
        scanned = PlanModel(study, plan, goal, windows, floor=floor)
        runs = []
        for start in scanned.scattered_starts() if scatter else scanned.starts():
            # State variables are scaled by their values at the start, so each start needs its own model.
            model = PlanModel(study, plan, goal, windows, start, floor) if scanned.has_states else scanned
            runs.append(model.solve(start))
            if scanned.has_states and np.abs(np.log(runs[-1].trial.x) - start).max() > 3:
                moved = np.log(runs[-1].trial.x)
                runs.append(PlanModel(study, plan, goal, windows, moved, floor).solve(moved))
        latest = _best(runs)
        gained = not found or _gains(latest.trial, found[-1].trial)
        found.append(latest)
        # Past the longest delay only a limit can hold an optimum, but a graph has no such time.
        wider, may_lie_beyond = list(windows), goal.ceilings or scanned.has_states or len(found) > 1
        for variable, (window, bounds) in enumerate(zip(windows, plan.bounds, strict=True)):
            for side in (0, 1):
                ours_binds = (
                    window[side] != bounds[side] and abs(math.log(latest.trial.x[variable] / window[side])) < 1e-3
                )
                if ours_binds and (side == 0 or may_lie_beyond or window[1] < 3 * window[0]):
                    wider[variable] = within(widen(window, side), bounds)
        if wider == windows or not gained:
            break
        windows = wider
    return _best(found)


def _gains(trial: Trial, before: Trial) -> bool:
    return trial.violation < before.violation * (1 - 1e-6) or trial.objective < before.objective * (1 - 1e-9)


def _best(found: Sequence[Solved]) -> Solved:
    return min(found, key=lambda solved: (solved.trial.violation, solved.trial.objective))
