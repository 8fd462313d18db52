"""Defects that arise at a steady rate and fail after a random delay, unless a visit finds them first.

failures = λ·(p + (1 − p)·E[q(h)]),    found = λ − failures
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.choices.nested import explore_nested
from dtopt.laws import law_of
from dtopt.models.clocks import CLOCK_ASSUMPTIONS, stretch
from dtopt.models.delay_time.bound import DelayTimeBound
from dtopt.models.delay_time.detection import layers_of, missed_share, missed_share_drifting
from dtopt.models.delay_time_assets import DelayTimeAssets
from dtopt.models.protocol import Assets, Coverage, Detail, Search
from dtopt.study import DelayTimeStudy, Intervals, Plan, Study
from dtopt.study.display import Display
from dtopt.study.metrics import DOWNTIME
from dtopt.study.paths import replaced
from dtopt.study.plan import Chain, chains_of
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed


class DelayTime:
    def __init__(self, study: DelayTimeStudy) -> None:
        self.laws = [law_of(defect.delay) for defect in study.defects]
        self.detection = [study.detection(defect) for defect in study.defects]
        self.sudden = np.array([[defect.sudden] for defect in study.defects])
        self.visit = np.array([study.amounts(inspection) for inspection in study.inspections])
        self.failure = np.array([study.amounts(defect.failure, failures=1) for defect in study.defects])
        self.repair = np.array([study.amounts(defect.repair) for defect in study.defects])
        self.longest = [float(law.upper_quantile(1e-17)) for law in self.laws]
        self.study: Any = study
        if any(defect.rate is None for defect in study.defects):
            for position, rate in enumerate(self._rates_from_breakdowns()):
                self.study = replaced(self.study, ("defects", position, "rate"), float(rate))
        self.rate = np.array([[defect.rate] for defect in self.study.defects])
        # Visits that mostly miss must come that much more often to matter.
        weakest = min((chance for chances in self.detection for chance in chances if chance), default=1.0)
        self.span = (
            min(float(law.quantile(0.05)) for law in self.laws) * weakest / 10,
            max(float(law.upper_quantile(1e-9)) for law in self.laws),
        )
        self.step = min(0.3, max(0.03, min(law.spread for law in self.laws)))
        self._chains: dict[tuple[float, ...], list[Chain]] = {}

    @staticmethod
    def assets(study: Study, count: int) -> Assets | None:
        assert isinstance(study, DelayTimeStudy)
        return DelayTimeAssets.of(study, count) if len(study.inspections) == 1 else None

    def rates(self, plan: Plan, x: Array) -> Array:
        scale = x[0] if len(x) else np.ones(x.shape[1])
        if plan.factors not in self._chains:
            self._chains[plan.factors] = chains_of(plan.factors)
        chains = self._chains[plan.factors]
        visits = self._visits(chains)[:, None] / scale
        failed = self.rate * self._failing(chains, scale)
        totals = visits + self.failure.T @ failed + self.repair.T @ (self.rate - failed)
        return np.asarray(totals / stretch(self.study.clock, 1.0, visits[DOWNTIME], totals[DOWNTIME]))

    def _visits(self, chains: list[Chain]) -> Array:
        """What the visits add to each metric in an hour."""
        total = np.zeros(self.visit.shape[1])
        for chain in chains:
            for task, frequency in zip(chain.tasks, chain.frequencies, strict=True):
                total += frequency * self.visit[task]
        return total

    def _failing(self, chains: list[Chain], scale: Array) -> Array:
        """[defect, point]: the share of defects that end in failure."""
        missed = np.ones((len(self.laws), len(scale)))
        for row, (law, longest, chances) in enumerate(zip(self.laws, self.longest, self.detection, strict=True)):
            stacks = ((c.base, layers_of(c.multiples, [chances[task] for task in c.tasks])) for c in chains)
            seeing = [(base, layers) for base, layers in stacks if layers]
            if len(seeing) == 1:
                missed[row] = missed_share(law, longest, seeing[0][1], seeing[0][0] * scale)
            elif seeing:
                missed[row] = [missed_share_drifting(law, longest, [(b * s, ls) for b, ls in seeing]) for s in scale]
        return np.asarray(self.sudden + (1 - self.sudden) * np.minimum(missed, 1))

    def _rates_from_breakdowns(self) -> Array:
        """The defect rates at which today's intervals give the stated breakdowns on the study's clock."""
        defects = self.study.defects
        chains = chains_of(list(self.study.current.values()))
        failing = self._failing(chains, np.ones(1))[:, 0]
        seen = np.array([defect.breakdowns or 0.0 for defect in defects])
        if hopeless := [d.name for d, share in zip(defects, failing, strict=True) if d.breakdowns and share < 1e-12]:
            raise InputError(
                "with this delay, today's inspections would catch every defect "
                "and there would be no breakdowns. Shorten the delay, lower `detects`, or set `sudden`.",
                key=f"defects.{hopeless[0]}.breakdowns",
            )
        known = np.array([defect.rate or 0.0 for defect in defects])
        unstretched = seen / np.maximum(failing, 1e-12)
        stop = failing * self.failure[:, DOWNTIME] + (1 - failing) * self.repair[:, DOWNTIME]
        visits = self._visits(chains)[DOWNTIME]
        running = 1 - unstretched @ stop if self.study.clock == "operating" else 1.0
        if running <= 0:
            names = listed(defect.name for defect in defects if defect.breakdowns)
            raise InputError(
                f"the breakdowns of {names} would stop the machine all the time; lower them.", key="defects"
            )
        return np.asarray(known + unstretched * stretch(self.study.clock, 1.0, visits, visits + known @ stop) / running)

    @cached_property
    def bound(self) -> DelayTimeBound:
        return DelayTimeBound(self.study, self.laws, self.visit, self.failure, self.repair)

    def explore(self, search: Search) -> Coverage:
        return explore_nested(self.study, search, self.bound, self.span)

    def details(self, hours: Intervals) -> list[Detail]:
        chains = chains_of(list(hours.values()))
        found = float(np.sum(self.rate * (1 - self._failing(chains, np.ones(1)))))
        visits = sum(1 / chain.base for chain in chains)
        return [
            Detail("caught", "Defects caught", "share", found / float(self.rate.sum()) if found else 0.0),
            Detail("finds_per_visit", "Defects found per visit", "number", found / visits if visits else 0.0),
        ]

    def notes(self, hours: Intervals) -> list[str]:
        if any(interval < math.inf for interval in hours.values()):
            return []
        if not any(map(any, self.detection)) or np.all(self.sudden == 1):
            return ["No inspection can find these defects before they fail."]
        if len(self.visit) > 1:
            return []
        # However rare the visits are, one meets no more defects than arise within a mean delay.
        goal, display = self.study.goal.resolved, Display(self.study)
        waiting = (self.rate * (1 - self.sudden) * self.detection)[:, 0] * [law.expectation for law in self.laws]
        weights = np.array(goal.weight_vector)
        spent, saved = self.visit[0] @ weights, waiting @ np.maximum((self.failure - self.repair) @ weights, 0)
        amounts = (
            display.objective(goal, total / self.study.hours_per_year).removesuffix(" a year")
            for total in (spent, saved)
        )
        return ["One visit takes {}, and prevents at most {}.".format(*amounts)] if saved <= spent else []

    def assumptions(self) -> list[str]:
        return [
            "Defects arise at a steady rate, whatever the machine's age, and do not affect one another.",
            "Each defect fails after a random delay, unless a visit finds it first and it is mended at once.",
            "Each visit is a fresh chance to find a defect. A higher type of inspection includes the lower ones.",
            CLOCK_ASSUMPTIONS[self.study.clock],
        ]
