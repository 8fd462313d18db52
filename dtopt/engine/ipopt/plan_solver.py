"""IPOPT's optimum of one plan, from the formulation's own windows and starts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from dtopt.choices.protocol import Trial, Window
from dtopt.engine.ipopt.continuation import Continuation
from dtopt.engine.ipopt.plan_model import UNDEFINED, PlanModel, Solved, evaluated
from dtopt.engine.ipopt.starts import scanned_starts, scattered_starts, swept
from dtopt.engine.ipopt.trust_region import followed
from dtopt.engine.registry import entry_of
from dtopt.engine.trials import NO_GAIN, target_of, trial_of
from dtopt.solvers.grid import Function
from dtopt.study import Goal, Plan, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import Formulation, within

_MOST_WIDENINGS = 11
_MOST_REBUILDS = 30
_TRUSTED = math.log(1.5)  # the longest step of a local model, in the logarithms
_RESCALED_AFTER = 3.0  # a move in the logarithm of an interval, after which states are scaled anew


@dataclass(frozen=True)
class PlanSolver:
    """Runs IPOPT on one plan for one goal."""

    study: Study  # reduced
    plan: Plan
    goal: Goal
    floor: float = 0.0
    scatter: bool = False
    earlier: Continuation = field(default_factory=Continuation, compare=False)

    @cached_property
    def formulation(self) -> Formulation:
        return entry_of(self.study).formulation()

    @cached_property
    def is_local(self) -> bool:
        return self.formulation.is_local(self.study, self.plan)

    @cached_property
    def windows(self) -> list[list[Window]]:
        """The formulation's windows, the most hopeful first, each as a range for every variable."""
        found = self.formulation.windows(self.study, self.plan, self.goal)
        return [[within(window, bounds) for bounds in self.plan.bounds] for window in found]

    def model(self, windows: list[Window], start: Array | None = None) -> PlanModel:
        return PlanModel(self.study, self.plan, self.goal, windows, start, self.floor)

    def pointwise(self, points: Array) -> Array:
        if self.formulation.values:
            values = self.formulation.values(self.study, self.plan, np.exp(points))
            return np.where(np.isfinite(values), np.maximum(values, 0), UNDEFINED)
        tracked = progress.track(points.T, "Scanning the Pyomo model", points.shape[1])
        return np.transpose([evaluated(self.study, self.plan.hours(np.exp(x))) for x in tracked])

    def start(self, windows: list[Window]) -> list[float]:
        """The best point of a coarse scan, in hours."""
        values = (
            self.pointwise
            if self.is_local or self.formulation.values
            else self.model(windows).values
        )
        return list(np.exp(self._starts(values, windows)[0]).tolist())

    def solve(self) -> Solved:
        if not self.plan.bounds:
            return Solved(self.model([]).trial(np.empty(0)))
        found = [self._solve_from(windows) for windows in self.windows]
        # Past the windows the metrics are monotone, so a far bound of the user's is a candidate of
        # its own.
        for variable, bound in self._far_bounds():
            best = best_of(found).trial
            x = np.where(np.arange(len(best.x)) == variable, bound, best.x)
            trial = self.model([(hours, hours) for hours in x.tolist()]).trial(np.log(x))
            if _gains(trial, best, 1e-13):
                windows = [
                    (bound, bound) if at == variable else each
                    for at, each in enumerate(self.windows[0])
                ]
                found.append(Solved(trial) if len(x) == 1 else self._solve_within(windows))
        return best_of(found)

    def _far_bounds(self) -> list[tuple[int, float]]:
        # then only those that no window reaches, as there may be many
        several = len(self.plan.bounds) > 1
        return [
            (variable, bound)
            for variable, ends in enumerate(self.plan.bounds)
            for bound in ends
            if 0 < bound < math.inf and not (several and bound in self.windows[0][variable])
        ]

    def _solve_from(self, windows: list[Window]) -> Solved:
        """Solve, and move every window that holds the answer back, for as long as that gains."""
        best = self._solve_within(windows)
        for _ in range(_MOST_WIDENINGS):
            wider = [
                self._widened(*each)
                for each in zip(windows, self.plan.bounds, best.trial.x, strict=True)
            ]
            if wider == windows:
                break
            windows = wider
            latest = self._solve_within(wider)
            if not _gains(latest.trial, best.trial):
                return best_of([best, latest])
            best = latest
        return best

    def _widened(self, window: Window, bounds: Window, hours: float) -> Window:
        sides = (0,) if self.formulation.monotone_beyond and not self.goal.ceilings else (0, 1)
        for side in sides:
            if window[side] != bounds[side] and abs(math.log(hours / window[side])) < 1e-3:
                return within(self.formulation.widen(window, side), bounds)
        return window

    def _starts(self, values: Function, windows: list[Window]) -> list[Array]:
        target = target_of(self.goal, self.study)
        bounds = np.log(windows)
        if self.scatter:
            return scattered_starts(values, target, bounds)
        return scanned_starts(values, target, bounds, coarse=bool(self.formulation.values))

    def _solve_within(self, windows: list[Window]) -> Solved:
        model = cache(lambda: self.model(windows))
        remembering = self.earlier.remembering
        solve: Callable[[Array], Solved]
        if self.is_local:
            starts = self._starts(remembering(self.pointwise), windows)
            solve = partial(self._followed, windows)
        elif self.formulation.values:
            starts = self._refined_starts(remembering(self.pointwise), windows)
            solve = partial(self._recentred, windows)
        elif self.formulation.has_states:
            starts = self._starts(remembering(lambda x: model().values(x)), windows)
            solve = partial(self._rescaled, windows)
        else:
            starts = self._starts(model().values, windows)
            solve = model().solve
        return best_of(self.earlier.resumed(starts, np.log(windows), solve))

    def _rescaled(self, windows: list[Window], start: Array) -> Solved:
        """States are scaled by their values at the start, so each start needs a model of its
        own.
        """
        first = self.model(windows, start).solve(start)
        end = np.log(first.trial.x)
        if np.abs(end - start).max() <= _RESCALED_AFTER and not first.failure:
            return first
        return best_of([first, self.model(windows, end).solve(end)])

    def _refined_starts(self, values: Function, windows: list[Window]) -> list[Array]:
        """Such a model is dear to build, so each start is scanned again nearby, and those that meet
        count once.
        """
        target = target_of(self.goal, self.study)
        starts = list[Array]()
        for start in self._starts(values, windows):
            for reach in (3.0, 1.5):
                start = swept(values, target, np.log(_around(start, reach, windows)), start)
            starts += [start] if all(np.abs(start - other).max() > 1 for other in starts) else []
        return [
            starts[at]
            for at in target.ranked(values(np.transpose(starts)))[: 4 if self.scatter else 2]
        ]

    def _recentred(self, windows: list[Window], x: Array) -> Solved:
        """The model is built around the start, and again if the answer lies at the end of that
        range.
        """
        before = None
        for _ in range(_MOST_REBUILDS):
            near = _around(x, self.formulation.width, windows)
            solved = self.model(near, x).solve(x)
            x = np.log(solved.trial.x)
            held_back = (np.abs(np.log(near) - x[:, None]) < 1e-3) & (
                np.array(near) != np.array(windows)
            )
            if not held_back.any() or (before and not _gains(solved.trial, before)):
                break
            before = solved.trial
        return solved

    def _followed(self, windows: list[Window], start: Array) -> Solved:
        def step(x: Array, radius: float) -> tuple[Array, Solved]:
            solved = self.model(_around(x, math.exp(radius), windows), x).solve(x)
            return np.log(solved.trial.x), solved

        point = target_of(self.goal, self.study).point(start, self.pointwise(start[:, None])[:, 0])
        return followed(step, start, trial_of(self.plan, point), _TRUSTED)


def _around(x: Array, factor: float, windows: list[Window]) -> list[Window]:
    return [
        within((hours / factor, hours * factor), ends)
        for hours, ends in zip(np.exp(x).tolist(), windows, strict=True)
    ]


def _gains(trial: Trial, before: Trial, least: float = 1e-9) -> bool:
    if trial.violation or before.violation:
        return trial.violation < before.violation * (1 - 1e-6)
    return trial.objective < before.objective * (1 - least)


def best_of(found: Iterable[Solved]) -> Solved:
    """A run that failed counts only if its point is clearly the best."""
    return min(
        found,
        key=lambda s: (s.trial.violation, s.trial.objective * (1 + NO_GAIN / 2 * bool(s.failure))),
    )
