"""The search for a component's number of inspection periods between replacements.

One table holds the metrics of every number of periods over a fine grid of intervals. Those that
come near the best are then solved.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dtopt.choices.listed import explore_listed, no_schedule
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.choices.schedules import levels_of, plans_of, schedule_of
from dtopt.models.component.lives import LENGTH, VISITS, LifeCourse
from dtopt.study import ComponentStudy
from dtopt.study.metrics import COST, DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array

MOST_PERIODS = 1024  # that are tabulated; longer cycles are climbed to
_MOST_CANDIDATES = 60
_BOTH = (0, 1)


@dataclass(frozen=True)
class PeriodSearch:
    """Offers a search the numbers of periods that could be the best."""

    study: ComponentStudy
    lives: LifeCourse
    amounts: Array  # [metric, outcome]
    per_hour: Callable[[Array], Array]  # the metrics of lives
    span: Window
    step: float
    _tables: dict[float, Array] = field(default_factory=dict)

    def explore(self, search: PlanSearch) -> Coverage:
        study = self.study
        if len(study.tasks) < 2 or all(task.allowed for task in study.tasks):
            return explore_listed(study, search)
        for active in ((), (0,), (1,)):
            for plan in plans_of(study, active, [1] * len(active)):
                search.attempt(plan)
        levels = levels_of(study, _BOTH)
        proven = True
        if levels is not None:
            inspection, replacement = levels
            shortest = max(inspection.shortest, self._shortest_that_pays(search))
            oldest = max([replacement.shortest, *(replacement.choices or [self.span[1]])])
            oldest = replacement.longest if replacement.longest < math.inf else oldest
            longest = min(inspection.longest, oldest / 2)
            proven = oldest / (inspection.choices or [shortest])[0] <= MOST_PERIODS
            if replacement.choices:
                most = int(min(oldest / shortest, MOST_PERIODS))
                for periods in progress.track(range(2, most + 1), "Searching schedules", most):
                    self._attempt(search, periods)
            elif shortest <= longest or inspection.choices:
                proven &= self._screen(
                    search, inspection.choices or self._intervals(shortest, longest), oldest
                )
            if not search.attempts:
                self._attempt(search, max(2, math.ceil(replacement.shortest / inspection.longest)))
        if not search.attempts:
            raise no_schedule(study)
        self._climb(search, proven)
        if proven:
            note = "Every number of inspections between replacements that could pay was compared."
            return Coverage(True, note, "cutoffs")
        note = (
            f"This is the best schedule found, not a proven one: up to {MOST_PERIODS:,} "
            "inspections between replacements were compared, and more only near the best."
        )
        return Coverage(False, note)

    def _shortest_that_pays(self, search: PlanSearch) -> float:
        """Below this, the visits and the cheapest renewal miss a cutoff.

        Nearly every period ends in a visit.
        """
        visit = self.amounts[:, VISITS]
        stop = 0.0 if self.study.clock == "calendar" else visit[DOWNTIME]
        renewal = (
            self.amounts[:, :VISITS]
            / self.lives.untouched()[LENGTH]
            * (self.study.clock == "calendar")
        )
        if self.study.discount:  # a renewal may then lie too far off to count
            renewal[COST] = 0.0
        room = [
            (h.weights @ visit, h.level - (h.weights @ renewal).min()) for h in search.cutoffs()
        ]
        limits = [0.9 * spent / left - stop for spent, left in room if left > 0]
        soon = min(self.lives.onset.quantile(0.5), 1 / (self.study.discount or 1e-300)) / 10
        return float(min(max([self.span[0] / 10, *limits]), soon))

    def _intervals(self, shortest: float, longest: float) -> list[float]:
        """A fixed lattice, so that the tables serve every goal."""
        step = self.step / 2
        first, last = (math.log(hours / self.span[0]) / step for hours in (shortest, longest))
        return [
            self.span[0] * math.exp(step * index)
            for index in range(math.floor(first) - 1, math.ceil(last) + 2)
        ]

    def _table(self, interval: float, oldest: float) -> Array:
        """[metric, M − 1], and last the metrics with no replacement.

        Past the oldest age they are the same.
        """
        if interval not in self._tables:
            lives = np.repeat(
                self.lives.inspected(np.array([interval]), math.inf), MOST_PERIODS + 1, axis=1
            )
            most = min(MOST_PERIODS, math.ceil(oldest / interval) + 1)
            lives[:, :most] = self.lives.by_periods(interval, most)
            self._tables[interval] = self.per_hour(lives)
        return self._tables[interval]

    def _screen(self, search: PlanSearch, intervals: list[float], oldest: float) -> bool:
        """Solve each number of periods whose tabulated metrics come near the best.

        False if there were too many.
        """
        rows = progress.track(intervals, "Searching schedules", len(intervals))
        table = np.array([self._table(interval, oldest) for interval in rows])
        inspection, replacement = self.study.tasks
        hours = np.array(intervals)[:, None]
        ages = hours * np.arange(1, MOST_PERIODS + 1)
        slack = 1 + 1e-9 if inspection.allowed else math.exp(self.step)
        permitted = (ages * slack >= replacement.shortest) & (ages <= oldest * slack)
        permitted[:, 0] = False
        for _ in range(_MOST_CANDIDATES):
            margin = np.full(permitted.shape, -math.inf if search.attempts else -1.0)
            helps = np.full(permitted.shape, replacement.mandatory)
            for cutoff in search.cutoffs():
                value = np.einsum("m,tmp->tp", cutoff.weights, table) / max(cutoff.level, 1e-100)
                helps |= value[:, :-1] < value[:, -1:] * (1 - 1e-7)
                least = value if inspection.allowed else _least_nearby(value)
                margin = np.maximum(margin, least[:, :-1] - 1)
            margin[~(permitted & helps)] = math.inf
            if margin.min() >= 0:
                return True
            column = int(margin.min(axis=0).argmin())
            near = hours[margin[:, column] < 0, 0]
            self._attempt(search, column + 1, (near.min(), near.max()))
            permitted[:, column] = False
        return False

    def _climb(self, search: PlanSearch, proven: bool) -> None:
        """Solve the neighbours of the best number of periods, in long strides too if the search was
        cut short.
        """
        while True:
            best = search.best
            active, multiples = schedule_of(best.plan)
            interval = best.policy[self.study.tasks[0].name]
            if active == _BOTH:
                periods = multiples[1]
                strides = () if proven else (0.5, 0.8, 0.95, 0.99, 1.01, 1.05, 1.25, 2)
                others = {
                    periods - 1,
                    periods + 1,
                    *(round(periods * stride) for stride in strides),
                }
            elif active == (0,) and not proven:
                others = {
                    round(age / interval)
                    for age in self.lives.onset.quantile(np.array([0.01, 0.1, 0.5, 0.9]))
                }
            else:
                return
            for other in sorted(others):
                if other > 1:
                    self._attempt(search, other, (interval, interval) if best.plan.bounds else None)
            if search.best.plan == best.plan:
                return

    def _attempt(self, search: PlanSearch, periods: int, near: Window | None = None) -> None:
        for plan in plans_of(self.study, _BOTH, (1, periods), near):
            search.attempt(plan, near)


def _least_nearby(values: Array) -> Array:
    """A floor under smooth columns of samples, within half a step of each."""
    padded = np.pad(values, ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")
    slope = np.abs(padded[2:] - padded[:-2]) / 2
    bend = np.maximum(padded[2:] - 2 * values + padded[:-2], 1e-300)
    offset = np.minimum(slope, bend / 2) / bend
    return np.asarray(values - slope * offset + bend * offset**2 / 2 - 0.02 * bend)
