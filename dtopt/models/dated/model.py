"""Independent graphs in series, each on dates of its own.

pfd_avg = 1 − Π(1 − U),    failures = Σ F·Π(1 − U of the others),    downtime = pfd_avg + Σ
inspection.downtime/T
"""

import math
from functools import lru_cache

import numpy as np

from dtopt.choices.dated import explore_dated
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.models.dated.cycle_map import CycleMap
from dtopt.models.protocol import Detail
from dtopt.models.safety import safety_note
from dtopt.study import PER_HOUR, Intervals, Plan
from dtopt.study.composed import ComposedStudy
from dtopt.study.dates import require_common_period, snapped
from dtopt.study.metrics import DOWNTIME, FAILURES, PFD
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark

_REMEMBERED = 50_000  # points of one group


class GraphsOnDates:
    step = 0.4

    def __init__(self, study: ComposedStudy) -> None:
        self.study = study
        self.visit = {each.name: np.array(study.amounts(each)) for each in study.inspections}
        self.stop = np.array(study.amounts(study.failure.effects, failures=1))
        self.stopped = np.array(study.while_failed)
        self.span = _span(study)
        self.cycle_map = lru_cache(maxsize=256)(self._cycle_map)
        self._known: dict[tuple[int, tuple[float, ...]], dict[float, Array]] = {}

    def _cycle_map(self, group: int, factors: tuple[float, ...]) -> CycleMap:
        dated = self.study.graphs[group]
        hours = dict(zip(dated.tasks, factors, strict=True))
        if hidden := self.study.unrevealed(self.study.groups[group], hours):
            raise InputError(
                f"{listed(hidden)} would stay hidden for ever; give a test that detects it an "
                "interval."
            )
        require_common_period(hours)
        return CycleMap(dated, factors)

    def _shape(self, group: int, plan: Plan, x: Array) -> tuple[tuple[float, ...], Array]:
        """The group's intervals as factors, the least of which is 1, and their scale at each
        point.
        """
        own = [plan.intervals[name] for name in self.study.graphs[group].tasks]
        variable, least = min(own, key=lambda each: each[1], default=(None, math.inf))
        if least == math.inf:
            return (math.inf,) * len(own), np.ones(x.shape[1])
        scale = least * (np.ones(x.shape[1]) if variable is None else x[variable])
        return tuple(float(f"{factor / least:.13g}") for _, factor in own), scale

    def _of_group(self, group: int, plan: Plan, x: Array) -> tuple[Array, Array]:
        """[metric, point] of its graph, and of its visits.

        Points are remembered, as other groups move more often.
        """
        factors, scale = self._shape(group, plan, x)
        cycle_map = self.cycle_map(group, factors)
        known = self._known.setdefault((group, factors), {})
        if len(known) > _REMEMBERED:
            known.clear()
        if new := [each for each in dict.fromkeys(scale.tolist()) if each not in known]:
            known.update(zip(new, cycle_map.totals(np.array(new)).T, strict=True))
        done = zip(self.study.graphs[group].tasks, _snapped(factors), strict=True)
        visits = sum((self.visit[name] / factor for name, factor in done), np.zeros(len(PER_HOUR)))
        return np.transpose([known[each] for each in scale.tolist()]), visits[:, None] / scale

    def rates(self, plan: Plan, x: Array) -> Array:
        own, visits = map(
            np.array,
            zip(
                *(self._of_group(at, plan, x) for at in range(len(self.study.graphs))), strict=True
            ),
        )
        pfd, failures = np.zeros((2, x.shape[1]))
        for down, stops in zip(own[:, DOWNTIME], own[:, FAILURES], strict=True):
            pfd, failures = pfd + (1 - pfd) * down, failures * (1 - down) + (1 - pfd) * stops
        # rounding must not break the ceiling on downtime
        own[:, [DOWNTIME, FAILURES]] = 0.0
        pfd = np.minimum(pfd, 1.0)
        values = (
            (own + visits).sum(axis=0) + np.outer(self.stop, failures) + np.outer(self.stopped, pfd)
        )
        return np.vstack([values, pfd]) if PFD in self.study.rows else np.asarray(values)

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_dated(self.study, search, self.rates, self.span)

    def _down(self, hours: Intervals) -> tuple[float, list[float]]:
        """PFDavg, and that of each group."""
        plan = Plan.fixed(hours)
        point = np.empty((0, 1))
        own = [
            self._of_group(at, plan, point)[0][DOWNTIME].item()
            for at in range(len(self.study.graphs))
        ]
        return 1.0 if max(own) >= 1 else -math.expm1(
            sum(math.log1p(-each) for each in own)
        ) + 0.0, own

    def unavailability(self, group: int, hours: Intervals, most_visits: int) -> tuple[Array, Array]:
        factors, scale = self._shape(group, Plan.fixed(hours), np.empty((0, 1)))
        return self.cycle_map(group, factors).unavailability(scale.item(), most_visits, points=25)

    def details(self, hours: Intervals) -> list[Detail]:
        if not self.study.modes:
            return []
        pfd, own = self._down(hours)
        details = [Detail("pfd_avg", "PFDavg" if self.study.protects else "", "number", pfd)]
        for group, down in zip(self.study.groups, own, strict=True):
            details.append(Detail("pfd_avg", "", "number", down, ("groups", group.name)))
            details.append(
                Detail(
                    "share", "", "share", down / sum(own) if down else 0.0, ("groups", group.name)
                )
            )
        return details

    def notes(self, hours: Intervals) -> list[Remark]:
        study = self.study
        notes: list[Remark] = [safety_note(self._down(hours)[0])] if study.protects else []
        for dated in () if study.modes else study.graphs:
            notes += [
                _after_a_miss(*pair)
                for pair in dated.misordered_at([hours[name] for name in dated.tasks])
            ]
        if study.modes:
            notes += ["Spurious trips are left out.", *study.readings()]
        if any(mode.delay and mode.repair.downtime for mode in study.modes):
            notes.append(
                "A unit with a defect is taken out as soon as that is found, even if this stops "
                "its group."
            )
        return notes


def _after_a_miss(first: str, second: str) -> Caution:
    return Caution(
        f"When both are due, {first} comes first and leads to a state in which {second} has no "
        f"transition. So {second} is then skipped, except just where {first} misses, which "
        f"flatters the figures. Make {second} the rarer one, give one an `offset`, or add those "
        "transitions.",
        "order of visits",
    )


@lru_cache(maxsize=1024)
def _snapped(factors: tuple[float, ...]) -> list[float]:
    return snapped(factors)[0]


def _span(study: ComposedStudy) -> Window:
    times = [1 / rate for dated in study.graphs for rate in dated.rates.values() if rate]
    times = times or [task.current or task.min or task.max or 1.0 for task in study.tasks] or [1.0]
    return min(min(times) / 3, max(times) * 1e-4), min(max(times), 1e18) * 30
