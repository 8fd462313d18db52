"""The best plan of each of some scenarios, as if it were known to be the true one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtopt.choices.nested import neighbours
from dtopt.choices.protocol import Trial
from dtopt.choices.schedules import plans_of, schedule_of
from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import entry_of, space_of
from dtopt.engine.search import Search
from dtopt.engine.trials import preferred, target_of
from dtopt.models.protocol import Points
from dtopt.study import Plan, Study
from dtopt.support import progress
from dtopt.support.arrays import Array

_TASK = "Solving scenarios alone"
_STEP = 0.3  # in the logarithm of an interval
_FINER = 6
_MOST_POINTS = 36
_CLOSE = 0.03  # a scenario follows a plan that is within this share of its best
_WORTH_A_CLIMB = 1e-3
_LARGEST_MULTIPLE = 1000


def step_of(search: Search) -> float:
    """Between the points at which a plan of one variable is evaluated."""
    return min(_STEP, 2 * search.space.model.step)


def finer(x: Array, values: Array) -> tuple[Array, Array]:
    """Points [1, point] at even steps in the logarithm and their [..., point], with a spline in
    between.
    """
    from scipy.interpolate import CubicSpline  # slow to load

    if x.shape[1] < 4:
        return x, values
    more = np.geomspace(x[0, 0], x[0, -1], _FINER * (x.shape[1] - 1) + 1)
    return more[None], values @ CubicSpline(np.log(x[0]), np.eye(x.shape[1]))(np.log(more)).T


def pilots_of(model: Expectation, search: Search) -> list[Trial]:
    """One for each scenario of the model, starting from the search for their mean."""
    study = search.study
    is_line = len(study.ties) == 1 and not any(task.allowed for task in study.tasks)
    if is_line and all(each.policy.is_intervals_alone for each in search.trials.values()):
        return _Lines(model, search).climbed()
    tracked = progress.track(model.scenarios, _TASK, len(model.scenarios))
    return [_solved(scenario, search) for scenario in tracked]


def _solved(scenario: Study, search: Search) -> Trial:
    """Where a search takes long, it chooses among a few likely plans."""
    space = space_of(scenario)
    goal = scenario.resolved_goal
    target = target_of(goal, scenario)
    plans = space.likely_plans(target)
    if entry_of(space.model.study).is_slow and any(len(each.x) for each in search.trials.values()):
        plans = search.leading_plans(2)
    if not plans:
        return Search(space, goal).best
    return preferred(scenario, [space.optimise(plan, target) for plan in plans])


@dataclass
class _Lines:
    """Plans of at most one variable, each evaluated for all the scenarios at once."""

    model: Expectation
    search: Search

    def __post_init__(self) -> None:
        self.target = self.search.target
        self.best: dict[int, Trial] = {}
        # of each scenario's best
        self.violation, self.objective = np.full((2, len(self.model.scenarios)), math.inf)

    @progress.open_ended(_TASK)
    def climbed(self) -> list[Trial]:
        """From the leading plans, on to the neighbours of those that some scenario gains by."""
        pending = {plan: self.search.trials[plan].x for plan in self.search.leading_plans(3)}
        seen: set[Plan] = set()
        while pending:
            seen.update(pending)
            gainful = []
            for plan, x in pending.items():
                progress.report(_TASK, len(seen), 2 * len(seen))
                gainful += self._follow(plan, x)
            winners = {each.plan: each for at, each in gainful if self.best[at] is each}
            pending = {
                plan: x
                for trial in (winners.values() if self.model.is_nested else ())
                for plan, x in self._next_to(trial)
                if plan not in seen
            }
        return [self.best[at] for at in range(len(self.best))]

    def _next_to(self, trial: Trial) -> Iterator[tuple[Plan, Array]]:
        study = self.search.study
        active, multiples = schedule_of(trial.plan)
        for shape in neighbours(active, multiples, len(study.tasks)) if active else ():
            if shape[1][-1] <= _LARGEST_MULTIPLE:
                # the intervals keep their geometric mean, or the first type its own
                first = trial.policy[study.tasks[min(shape[0][0], active[-1])].name]
                shift = np.log(multiples).mean() - np.log(shape[1]).mean()
                x = np.array([first * math.exp(shift * (shape[0] == active))])
                yield from ((plan, x) for plan in plans_of(study, *shape))

    def _follow(self, plan: Plan, start: Array) -> list[tuple[int, Trial]]:
        """Evaluate a plan as far as it may serve some scenario. Gives those that clearly gain."""
        x, values = self._along(plan, start) if plan.bounds else self._at(plan, start[:, None])
        x, values = finer(x, values)
        least, violation, objective = self._least(values)
        clearly = self._beats(violation, objective * (1 + _WORTH_A_CLIMB))
        for at in np.flatnonzero(self._beats(violation, objective)).tolist():
            self.violation[at] = violation[at]
            self.objective[at] = objective[at]
            own = least[at]
            self.best[at] = Trial(plan, x[:, own], values[:, at, own], objective[at], violation[at])
        return [(at, self.best[at]) for at in np.flatnonzero(clearly).tolist()]

    def _along(self, plan: Plan, start: Array) -> tuple[Array, Array]:
        span = self.model.span
        step = step_of(self.search)
        least, most = np.clip([min(span[0], *start), span[1]], *plan.bounds[0])
        low, high = np.clip(start[0] * np.exp([-2 * step, 2 * step]), least, most)
        while True:
            count = min(round(math.log(high / low) / step) + 1, _MOST_POINTS)
            x, values = self._at(plan, np.geomspace(low, high, count)[None])
            own, violation, objective = self._least(values)
            ends = own[self._beats(violation, objective * (1 - _CLOSE))]
            stretch = max(high / low, math.exp(4 * step))
            wider = (
                max(low / stretch, least) if 0 in ends else low,
                min(high * stretch, most) if count - 1 in ends else high,
            )
            if wider == (low, high):
                return x, values
            low, high = wider

    def _at(self, plan: Plan, x: Array) -> tuple[Array, Array]:
        return x, self.model.own_rows(self.model.each([Points(plan, x)])[0])

    def _least(self, values: Array) -> tuple[Array, Array, Array]:
        """For [row, scenario, point]: each scenario's best point, its violation and its
        objective.
        """
        flat = values.reshape(len(values), -1)
        objective, violation = (
            measure(flat).reshape(values.shape[1:])
            for measure in (self.target.objective, self.target.violation)
        )
        best = np.arange(len(objective)), np.lexsort((objective, violation))[:, 0]
        return best[1], violation[best], objective[best]

    def _beats(self, violation: Array, objective: Array) -> Array:
        is_level = violation == self.violation
        return np.asarray((violation < self.violation) | (is_level & (objective < self.objective)))
