"""One part that is renewed on failure, on detection or at a set age.

metric = E[total of one life] / E[length of one life]
"""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.models.age_replacements import AgeReplacements
from dtopt.models.clocks import CLOCK_ASSUMPTIONS, stretch
from dtopt.models.component.lives import FAILED, FOUND, LENGTH, REPLACED, VISITS, LifeCourse
from dtopt.models.component.periods import PeriodSearch
from dtopt.models.protocol import Assets, Coverage, Detail, Search
from dtopt.study import ComponentStudy, Intervals, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.study.parts import Effects
from dtopt.support.arrays import Array


def _amounts(study: ComponentStudy) -> list[tuple[float, ...]]:
    """What a failure, a find, a replacement and a visit add to each metric."""
    nothing = Effects.model_construct()
    others = (study.component.repair, study.replacement or nothing, *(study.inspections or [nothing]))
    return [study.amounts(study.component.failure, failures=1), *map(study.amounts, others)]


class ComponentModel:
    def __init__(self, study: ComponentStudy) -> None:
        self.study, part = study, study.component
        onset, delay = law_of(part.onset), law_of(part.delay) if part.delay else None
        self.lives = LifeCourse(onset, delay, study.inspections[0].detects if study.inspections else 1.0)
        self.amounts = np.transpose(_amounts(study))
        laws = [onset, delay] if delay else [onset]
        self.span = (
            min(float(law.quantile(0.05)) for law in laws) * self.lives.detects / 10,
            sum(float(law.upper_quantile(1e-9)) for law in laws),
        )
        self.step = min(0.25, onset.spread / 2, delay.spread if delay else 1.0)
        self._periods = PeriodSearch(study, self.lives, self.amounts, self._per_hour, self.span, self.step)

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
        return self._periods.explore(search)

    def details(self, hours: Intervals) -> list[Detail]:
        life = self._lives(hours, np.ones(1))[:, 0].tolist()
        found = Detail("lives_found", "Lives that end at an inspection", "share", life[FOUND])
        return [
            Detail("life_h", "Mean life of a part", "time", life[LENGTH]),
            Detail("lives_failed", "Lives that end in failure", "share", life[FAILED]),
            *([found] if self.study.inspections else []),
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
