"""The decisions of a model, as the grid path searches them. By default they are intervals.

A model that decides anything else subclasses `DecisionSpace`, and names its subclass in its
registry entry.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dtopt.choices.protocol import Coverage, PlanSearch, Trial, Window
from dtopt.engine.rounding import round_intervals
from dtopt.engine.trials import NEAR_OPTIMAL, trial_of
from dtopt.models.protocol import Model, Points
from dtopt.solvers.grid import Function, Line, Point, Range, Space, Target, multipliers
from dtopt.study import Plan, Policy, Study
from dtopt.support.arrays import Array

NEIGHBOURHOOD = 0.02  # the step to a point's neighbours, in the logarithm of an interval
_FURTHER = (0.4, 1.1)
_ONE_POINT = np.empty((0, 1))


class BoundPrice(NamedTuple):
    """The objective gained for each hour by which a task's min or max is eased.

    Any other bound has its whole path as `key`, and its own `note`.
    """

    task: str
    key: str
    price: float
    note: str = ""


class DecisionSpace:
    """A model's plans, with what has been sampled of each.

    Searches for different goals can share it.

    Attributes:
        study: As it was stated.
        model: Which gives its metrics.
        parts: The spaces whose metrics add up to this one's, if it falls apart.
        shortlist: The plans to compare and their coverage, if another search has chosen them.
    """

    def __init__(self, study: Study, model: Model, parts: Sequence["DecisionSpace"] = ()) -> None:
        self.study = study
        self.model = model
        self.parts = parts
        self.shortlist: tuple[Sequence[Plan], Coverage] | None = None
        self._solvers: dict[Plan, Line | Space] = {}
        self._fixed: dict[Plan, Array] = {}

    def explore(self, search: PlanSearch, target: Target) -> Coverage:
        """Have the search attempt every plan that could be the best."""
        return self.model.explore(search)

    def likely_plans(self, target: Target) -> list[Plan]:
        """A few plans of which one is nearly the best, if they can be named without a search."""
        return []

    def at(self, plan: Plan) -> Array:
        """The rows of a plan that has no variable."""
        if plan not in self._fixed:
            self._fixed[plan] = self.model.rates(plan, _ONE_POINT)[:, 0]
        return self._fixed[plan]

    def optimise(self, plan: Plan, target: Target, near: Window | None = None) -> Trial:
        """The best point of one plan, over all of its range or starting from a window."""
        return self.optimise_each(plan, [target], near)[0]

    def optimise_each(
        self, plan: Plan, targets: Sequence[Target], near: Window | None = None
    ) -> list[Trial]:
        """The same for several targets, which share the calls of the model."""
        if not plan.bounds:
            points = [target.point(np.empty(0), self.at(plan)) for target in targets]
        elif isinstance(solver := self._solver(plan), Line):
            points = [solver.minimise(target, _logs(near) if near else None) for target in targets]
        else:
            points = solver.minimise_each(targets)
        return [trial_of(plan, point) for point in points]

    def may_reach(self, plan: Plan, corners: Array, near: Window | None = None) -> Array:
        """False for each of [corner, row] under which the plan surely cannot get."""
        if not plan.bounds:
            return np.asarray(np.all(self.at(plan) <= corners, axis=1))
        if isinstance(solver := self._solver(plan), Line):
            return solver.may_reach(corners, _logs(near) if near else None)
        return np.ones(len(corners), dtype=bool)

    def prices(self, trial: Trial, target: Target) -> tuple[dict[int, float], list[BoundPrice]]:
        """The objective gained for each unit by which a ceiling is eased, by row; and likewise a
        min or a max.
        """
        point = Point(np.log(trial.x), trial.values, trial.objective, trial.violation)
        bounds = [_logs(window) for window in trial.plan.bounds]
        of_ceilings, of_bounds = multipliers(self._function(trial.plan), target, point, bounds)
        hours = trial.policy
        found = []
        for (variable, side), price in of_bounds.items():
            key = ("min", "max")[side]
            for task in self.study.restricted(hours):
                is_at_bound = math.isclose(
                    hours[task.name], getattr(task, key) or 0.0, rel_tol=1e-7
                )
                if is_at_bound and trial.plan.intervals[task.name][0] == variable:
                    found.append(BoundPrice(task.name, key, price / hours[task.name]))
                    break
        return of_ceilings, found

    def require_optimum(self, best: Trial, target: Target) -> None:
        """Refuse a best trial that lies at the end of what this space searches."""

    def near_optimal(
        self, trial: Trial, target: Target, others: Collection[Trial]
    ) -> dict[str, Window]:
        """How far each interval can move, within the limits, before the objective is 5 % worse.

        Nested intervals move together, and independent ones alone. Listed ones range over the
        `others`.
        """
        level = trial.objective * (1 + NEAR_OPTIMAL)
        near = [
            other.policy for other in others if not other.violation and other.objective <= level
        ]
        ranges = {}
        stretches = {}
        for name, (variable, factor) in trial.plan.intervals.items():
            if variable is not None:
                if variable not in stretches:
                    stretches[variable] = self._stretch(trial, target, variable, level)
                low, high = stretches[variable]
                ranges[name] = factor * low, factor * high
            elif factor < math.inf:
                options = [factor, *(hours[name] for hours in near)]
                ranges[name] = min(options), max(options)
        return ranges

    def rounded(self, trial: Trial) -> Policy | None:
        """The nearest policy that a planner would type, if one keeps the limits."""
        if not trial.plan.bounds:  # they are listed intervals, or never
            return trial.policy
        return round_intervals(self.study, self.model, trial.plan, trial.x.tolist())

    def simpler_policies(self, trial: Trial, target: Target) -> dict[str, Policy | None]:
        """The best of each kind of policy that would be easier to keep, by its key in the JSON."""
        return {}

    def neighbours(self, trial: Trial, far_too: bool) -> list[Points]:
        """Points that give the slope and the bend along each variable and, if asked, the shape
        further out.
        """
        count = len(trial.x)
        if not count:
            return []
        moves = [np.eye(count) * NEIGHBOURHOOD]
        moves += [
            np.eye(count) * step if count < 3 else np.full((count, 1), step)
            for step in _FURTHER
            if far_too
        ]
        return [
            Points(
                trial.plan,
                trial.x[:, None] * np.exp(np.hstack([*moves, *(-each for each in moves)])),
            )
        ]

    def _function(self, plan: Plan) -> Function:
        return lambda x: self.model.rates(plan, np.exp(x))

    def _solver(self, plan: Plan) -> Line | Space:
        if plan not in self._solvers:
            low, high = _logs(self.model.span)
            bounds = [_logs(window) for window in plan.bounds]
            if len(bounds) == 1:
                cycle = max(
                    factor for variable, factor in plan.intervals.values() if variable is not None
                )
                span = low - math.log(cycle), high
                self._solvers[plan] = Line(self._function(plan), bounds[0], span, self.model.step)
            else:
                rough = getattr(self.model, "rough_rates", self.model.rates)
                self._solvers[plan] = Space(
                    self._function(plan), bounds, (low, high), lambda x: rough(plan, np.exp(x))
                )
        return self._solvers[plan]

    def _stretch(self, trial: Trial, target: Target, variable: int, level: float) -> Window:
        line = self._solver(trial.plan)
        x = np.log(trial.x)
        if not isinstance(line, Line):
            whole = line.function
            moves = np.arange(len(x))[:, None] == variable
            line = Line(
                lambda y: whole(np.where(moves, y, x[:, None])),
                tuple(line.bounds[variable]),
                line.span,
                0.5,
            )
        low, high = line.stretch(x[variable], target, level)
        shortest, longest = trial.plan.bounds[variable]
        hours = trial.x[variable]
        return min(max(math.exp(low), shortest), hours), max(min(math.exp(high), longest), hours)


def _logs(window: Window) -> Range:
    return math.log(window[0]) if window[0] else -math.inf, math.log(window[1])
