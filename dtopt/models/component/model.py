"""One part that is renewed on failure, on detection or at a set age.

metric = E[total of one life] / E[length of one life]

With a discount ρ, the cost is discounted, and so is the length: it becomes (1 − e^(−ρ·life))/ρ.
"""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np

from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.laws import law_of
from dtopt.models.clocks import stretch
from dtopt.models.component.lives import (
    FAILED,
    FOUND,
    LENGTH,
    REPLACED,
    VISITS,
    DiscountedCourse,
    LifeCourse,
)
from dtopt.models.component.periods import PeriodSearch
from dtopt.models.events import summed, table_of
from dtopt.models.protocol import Detail
from dtopt.study import ComponentStudy, Intervals, Plan
from dtopt.study.compounding import discount_notes
from dtopt.study.metrics import COST, DOWNTIME
from dtopt.study.parts import Effects
from dtopt.support.arrays import Array, Numbers, members
from dtopt.support.facts import Remark

_AT_ONCE = 2048


class ComponentModel:
    """Without a discount it may be a batch, whose members lie along the arrays' last axis."""

    def __init__(self, study: ComponentStudy) -> None:
        self.study = study
        part = study.component
        nothing = Effects.model_construct()
        onset = law_of(part.onset)
        delay = law_of(part.delay) if part.delay else None
        course = onset, delay, study.inspections[0].detects if study.inspections else 1.0
        self.lives = (
            DiscountedCourse(*course, study.discount) if study.discount else LifeCourse(*course)
        )
        others = (part.repair, study.replacement or nothing, *(study.inspections or [nothing]))
        # by outcome
        self.amounts = table_of(
            [study.amounts(part.failure, failures=1), *map(study.amounts, others)]
        )

    @staticmethod
    def at_once(typical: ComponentStudy, batch: ComponentStudy) -> float:
        """How many scenarios it takes as one batch."""
        if typical.discount:
            return 1
        return _AT_ONCE if typical.inspections or typical.component.delay else math.inf

    def take(self, rows: Array | slice) -> Self:
        some = copy.copy(self)
        some.amounts = members(self.amounts, rows)
        some.lives = self.lives.take(rows)
        return some

    @cached_property
    def span(self) -> Window:
        laws = list(filter(None, (self.lives.onset, self.lives.delay)))
        shortest = min(float(np.min(law.quantile(0.05) * self.lives.detects)) for law in laws) / 10
        return shortest, sum(float(np.max(law.upper_quantile(1e-9))) for law in laws)

    @cached_property
    def step(self) -> float:
        return min(
            0.25, self.lives.onset.spread / 2, self.lives.delay.spread if self.lives.delay else 1.0
        )

    def rates(self, plan: Plan, x: Array) -> Array:
        return self._per_hour(
            self._lives(plan.hours(np.ones(1)), x[0] if len(x) else np.ones(x.shape[1]))
        )

    def _lives(self, hours: Intervals, scale: Array) -> Array:
        interval, age = self.study.interval_and_age(hours)
        if (
            interval < math.inf
            and (periods := round(age / interval) if age < math.inf else age) > 1
        ):
            return self.lives.inspected(interval * scale, periods)
        if age < math.inf:
            return self.lives.replaced_at(min(interval, age) * scale)
        return np.asarray(self.lives.untouched() * np.ones_like(scale))

    def _per_hour(self, lives: Array) -> Array:
        totals = summed(lives[:LENGTH], self.amounts)
        visits = self.amounts[VISITS, DOWNTIME] * lives[VISITS]
        per_hour = np.asarray(
            totals / stretch(self.study.clock, lives[LENGTH], visits, totals[DOWNTIME])
        )
        if self.study.discount:
            per_hour[COST] = summed(lives[LENGTH + 1 : -1], self.amounts)[COST] / lives[-1]
        return per_hour

    @cached_property
    def _periods(self) -> PeriodSearch:
        return PeriodSearch(
            self.study, self.lives, self.amounts[..., 0].T, self._per_hour, self.span, self.step
        )

    def explore(self, search: PlanSearch) -> Coverage:
        return self._periods.explore(search)

    @property
    def typical(self) -> tuple[Numbers, Numbers]:
        return self.lives.onset.expectation, self.lives.onset.expectation

    @property
    def farthest(self) -> Numbers:
        return self.lives.onset.upper_quantile(1e-12)

    def single_minimum(self, weights: Array) -> Numbers:
        gains = weights @ self.amounts[FAILED] >= weights @ self.amounts[REPLACED]
        return gains & self.lives.onset.wears_steadily & (self.study.clock != "operating")

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """The best age has hazard·∫F̄ − F = replacement/(failure − replacement)."""
        life = self.lives.onset
        age = np.minimum(interval, self.farthest)
        failure = weights @ self.amounts[FAILED]
        replacement = weights @ self.amounts[REPLACED]
        hazard, later = (life.pdf(x) / life.sf(x) for x in (age, age * (1 + 1e-6)))
        ratio = (failure - replacement) / np.maximum(replacement, 1e-300)
        length = life.survival_integral(age)
        return ratio * (hazard * length - life.cdf(age)), ratio * length * (later - hazard) / 1e-6

    def details(self, hours: Intervals) -> list[Detail]:
        life = self._lives(hours, np.ones(1))[:, 0].tolist()
        found = Detail("lives_found", "Lives that end at an inspection", "share", life[FOUND])
        return [
            Detail("life_h", "Mean life of a part", "time", life[LENGTH]),
            Detail("lives_failed", "Lives that end in failure", "share", life[FAILED]),
            *([found] if self.study.inspections else []),
            Detail(
                "lives_replaced", "Lives that reach the replacement age", "share", life[REPLACED]
            ),
        ]

    def notes(self, hours: Intervals) -> list[Remark]:
        return [*discount_notes(self.study.discount, self.study.hours_per_year)]
