"""One part that is renewed on failure, on detection or at a set age.

metric = E[total of one life] / E[length of one life]
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from dtopt import progress
from dtopt.arrays import Array
from dtopt.laws import Law, law_of
from dtopt.models.choices.listed import explore_listed, no_schedule
from dtopt.models.choices.nested import schedule_of
from dtopt.models.choices.schedules import levels_of, plans_of
from dtopt.models.clocks import CLOCK_ASSUMPTIONS, stretch
from dtopt.models.lives import FAILED, FOUND, LENGTH, REPLACED, VISITS, Lives
from dtopt.models.protocol import Assets, Coverage, Detail, Search, Window
from dtopt.study import ComponentStudy, Intervals, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.study.parts import Effects

MOST_PERIODS = 1024  # that are tabulated; longer cycles are climbed to
_MOST_CANDIDATES = 60
_BOTH = (0, 1)


def _amounts(study: ComponentStudy) -> list[tuple[float, ...]]:
    """What a failure, a find, a replacement and a visit add to each metric."""
    nothing = Effects.model_construct()
    others = (study.component.repair, study.replacement or nothing, *(study.inspections or [nothing]))
    return [study.amounts(study.component.failure, failures=1), *map(study.amounts, others)]


class Component:
    def __init__(self, study: ComponentStudy) -> None:
        self.study, part = study, study.component
        onset, delay = law_of(part.onset), law_of(part.delay) if part.delay else None
        self.lives = Lives(onset, delay, study.inspections[0].detects if study.inspections else 1.0)
        self.amounts = np.transpose(_amounts(study))
        laws = [onset, delay] if delay else [onset]
        self.span = (
            min(float(law.quantile(0.05)) for law in laws) * self.lives.detects / 10,
            sum(float(law.upper_quantile(1e-9)) for law in laws),
        )
        self.step = min(0.25, onset.spread / 2, delay.spread if delay else 1.0)
        self._table = cache(self._make_table)

    @staticmethod
    def assets(study: Study, count: int) -> Assets | None:
        assert isinstance(study, ComponentStudy)
        if study.inspections or study.component.delay or not study.replacement:
            return None
        failure, _, replacement, _ = ([np.broadcast_to(a, count) for a in each] for each in _amounts(study))
        return AgeReplacements(study.clock, law_of(study.component.onset), np.array(failure), np.array(replacement))

    def rates(self, plan: Plan, x: Array) -> Array:
        return self._per_hour(self._lives(plan.hours(np.ones(1)), x[0] if len(x) else np.ones(x.shape[1])))

    def _lives(self, hours: Intervals, scale: Array) -> Array:
        interval, age = self.study.interval_and_age(hours)
        if interval < math.inf and (periods := round(age / interval) if age < math.inf else age) > 1:
            return np.transpose([self.lives.inspected(interval * each, periods) for each in scale])
        if age < math.inf:
            return self.lives.replaced_at(min(interval, age) * scale)
        return np.outer(self.lives.untouched(), np.ones_like(scale))

    def _per_hour(self, lives: Array) -> Array:
        totals = self.amounts @ lives[:LENGTH]
        visits = self.amounts[DOWNTIME, VISITS] * lives[VISITS]
        return np.asarray(totals / stretch(self.study.clock, lives[LENGTH], visits, totals[DOWNTIME]))

    def explore(self, search: Search) -> Coverage:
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
                proven &= self._screen(search, inspection.choices or self._intervals(shortest, longest), oldest)
            if not search.attempts:
                self._attempt(search, max(2, math.ceil(replacement.shortest / inspection.longest)))
        if not search.attempts:
            raise no_schedule(study)
        self._climb(search, proven)
        if proven:
            return Coverage(True, "Every number of inspections between replacements that could pay was compared.")
        return Coverage(
            False,
            f"This is the best schedule found, not a proven one: up to {MOST_PERIODS:,} inspections between "
            "replacements were compared, and more only near the best.",
        )

    def _shortest_that_pays(self, search: Search) -> float:
        """Below this, the visits and the cheapest renewal miss a hurdle. Nearly every period ends in a visit."""
        visit = self.amounts[:, VISITS]
        stop = 0.0 if self.study.clock == "calendar" else visit[DOWNTIME]
        renewal = self.amounts[:, :VISITS] / self.lives.untouched()[LENGTH] * (self.study.clock == "calendar")
        room = [(h.weights @ visit, h.level - (h.weights @ renewal).min()) for h in search.hurdles()]
        limits = [0.9 * spent / left - stop for spent, left in room if left > 0]
        return float(min(max([self.span[0] / 10, *limits]), self.lives.onset.quantile(0.5) / 10))

    def _intervals(self, shortest: float, longest: float) -> list[float]:
        """A fixed lattice, so that the tables serve every goal."""
        step = self.step / 2
        first, last = (math.log(hours / self.span[0]) / step for hours in (shortest, longest))
        return [self.span[0] * math.exp(step * index) for index in range(math.floor(first) - 1, math.ceil(last) + 2)]

    def _make_table(self, interval: float, oldest: float) -> Array:
        """[metric, M − 1], and last the metrics with no replacement. Past the oldest age they are the same."""
        lives = np.repeat(self.lives.inspected(interval, math.inf)[:, None], MOST_PERIODS + 1, axis=1)
        most = min(MOST_PERIODS, math.ceil(oldest / interval) + 1)
        lives[:, :most] = self.lives.by_periods(interval, most)
        return self._per_hour(lives)

    def _screen(self, search: Search, intervals: list[float], oldest: float) -> bool:
        """Solve each number of periods whose tabulated metrics come near the best. False if there were too many."""
        rows = progress.track(intervals, "Searching schedules", len(intervals))
        table = np.array([self._table(interval, oldest) for interval in rows])
        inspection, replacement = self.study.tasks
        hours = np.array(intervals)[:, None]
        ages, slack = (
            hours * np.arange(1, MOST_PERIODS + 1),
            1 + 1e-9 if inspection.allowed else math.exp(self.step),
        )
        permitted = (ages * slack >= replacement.shortest) & (ages <= oldest * slack)
        permitted[:, 0] = False
        for _ in range(_MOST_CANDIDATES):
            margin = np.full(permitted.shape, -math.inf if search.attempts else -1.0)
            helps = np.full(permitted.shape, replacement.mandatory)
            for hurdle in search.hurdles():
                value = np.einsum("m,tmp->tp", hurdle.weights, table) / max(hurdle.level, 1e-100)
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

    def _climb(self, search: Search, proven: bool) -> None:
        """Solve the neighbours of the best number of periods, in long strides too if the search was cut short."""
        while True:
            best = search.best
            active, multiples = schedule_of(best)
            interval = best.hours[self.study.tasks[0].name]
            if active == _BOTH:
                periods = multiples[1]
                strides = () if proven else (0.5, 0.8, 0.95, 0.99, 1.01, 1.05, 1.25, 2)
                others = {periods - 1, periods + 1, *(round(periods * stride) for stride in strides)}
            elif active == (0,) and not proven:
                others = {round(age / interval) for age in self.lives.onset.quantile(np.array([0.01, 0.1, 0.5, 0.9]))}
            else:
                return
            for other in sorted(others):
                if other > 1:
                    self._attempt(search, other, (interval, interval) if best.plan.bounds else None)
            if search.best.plan == best.plan:
                return

    def _attempt(self, search: Search, periods: int, near: Window | None = None) -> None:
        for plan in plans_of(self.study, _BOTH, (1, periods), near):
            search.attempt(plan, near)

    def details(self, hours: Intervals) -> list[Detail]:
        life = self._lives(hours, np.ones(1))[:, 0].tolist()
        return [
            Detail("life_h", "Mean life of a part", "time", life[LENGTH]),
            Detail("lives_failed", "Lives that end in failure", "share", life[FAILED]),
            *(
                [Detail("lives_found", "Lives that end at an inspection", "share", life[FOUND])]
                * len(self.study.inspections)
            ),
            Detail("lives_replaced", "Lives that reach the replacement age", "share", life[REPLACED]),
        ]

    def notes(self, hours: Intervals) -> list[str]:
        if self.study.inspections and not self.lives.delay:
            return ["With no `delay` the part fails without warning, so an inspection can find nothing."]
        return []

    def assumptions(self) -> list[str]:
        return [
            "A defect appears at a random age, and fails after a random delay unless an inspection finds it.",
            "A failure, a find or a planned replacement leaves a new part, and its schedule starts again.",
            CLOCK_ASSUMPTIONS[self.study.clock],
        ]


def _least_nearby(values: Array) -> Array:
    """A floor under smooth columns of samples, within half a step of each."""
    padded = np.pad(values, ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")
    slope, bend = (
        np.abs(padded[2:] - padded[:-2]) / 2,
        np.maximum(padded[2:] - 2 * values + padded[:-2], 1e-300),
    )
    offset = np.minimum(slope, bend / 2) / bend
    return np.asarray(values - slope * offset + bend * offset**2 / 2 - 0.02 * bend)


@dataclass(frozen=True)
class AgeReplacements:
    """Many parts that fail without warning and are replaced at a set age."""

    clock: str
    life: Law
    failure: Array  # [metric, asset]
    replacement: Array

    @property
    def typical(self) -> tuple[Array, Array]:
        mean = np.broadcast_to(self.life.expectation, self.failure.shape[1])
        return mean, mean

    @cached_property
    def reach(self) -> tuple[Array, Array]:
        return self.typical[0] * 1e-14, np.broadcast_to(self.life.upper_quantile(1e-12), self.failure.shape[1])

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.clock, self.life.take(rows), self.failure[:, rows], self.replacement[:, rows])

    def never(self) -> Array:
        return np.asarray(self.failure / stretch(self.clock, self.life.expectation, 0.0, self.failure[DOWNTIME]))

    def rates(self, interval: Array) -> Array:
        totals = self.failure * self.life.cdf(interval) + self.replacement * self.life.sf(interval)
        return np.asarray(totals / stretch(self.clock, self.life.survival_integral(interval), 0.0, totals[DOWNTIME]))

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """The best age has hazard·∫F̄ − F = replacement/(failure − replacement)."""
        age = np.minimum(interval, self.reach[1])
        hazard, later = (self.life.pdf(x) / self.life.sf(x) for x in (age, age * (1 + 1e-6)))
        ratio = weights @ (self.failure - self.replacement) / np.maximum(weights @ self.replacement, 1e-300)
        length = self.life.survival_integral(age)
        return ratio * (hazard * length - self.life.cdf(age)), ratio * length * (later - hazard) / 1e-6

    def single_minimum(self, weights: Array) -> Array:
        gain = weights @ (self.failure - self.replacement)
        return np.asarray((gain >= 0) & self.life.wears_steadily & (self.clock != "operating"))
