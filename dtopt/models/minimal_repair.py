"""A part that is patched at each failure, and replaced at the age A.

metric = (replacement − ln F̄(A)·failure) / A
"""

import math

import numpy as np

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.laws import law_of
from dtopt.laws.hazards import cumulative_hazard, final_hazard
from dtopt.models.clocks import stretch
from dtopt.models.protocol import Detail
from dtopt.study import Amounts, Intervals, Plan
from dtopt.study.component import MinimalRepairStudy
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.support.facts import Remark


class MinimalRepair:
    """The metrics of periodic replacement with minimal repair."""

    def __init__(self, study: MinimalRepairStudy) -> None:
        self.study = study
        self.law = law = law_of(study.component.onset)
        self.failure = np.array(study.amounts(study.component.failure, failures=1))
        self.replacement = np.array(
            study.amounts(study.replacement) if study.replacement else Amounts()
        )
        self.step = min(0.25, law.spread)
        self.span = float(law.quantile(0.05)) / 10, 10 * float(law.upper_quantile(1e-100))

    def rates(self, plan: Plan, x: Array) -> Array:
        age = np.broadcast_to(plan.hours(x).get("replacement", math.inf), x.shape[1])
        if age[0] < math.inf:
            failures = cumulative_hazard(self.law, age) / age
        elif self.study.wears_without_end:
            raise InputError("its failures grow without end if it is never replaced; give an age.")
        else:
            failures = np.full(len(age), final_hazard(self.law))
        totals = np.outer(self.failure, failures) + np.outer(self.replacement, 1 / age)
        return np.asarray(totals / stretch(self.study.clock, 1.0, 0.0, totals[DOWNTIME]))

    def explore(self, search: PlanSearch) -> Coverage:
        must_replace = self.study.wears_without_end
        return explore_listed(self.study, search, lambda plan: not (must_replace and plan.dropped))

    def details(self, hours: Intervals) -> list[Detail]:
        age = hours.get("replacement", math.inf)
        count = cumulative_hazard(self.law, np.array([age])).item() if age < math.inf else math.inf
        return [Detail("failures_per_life", "Failures between replacements", "number", count)]

    def notes(self, hours: Intervals) -> list[Remark]:
        return []
