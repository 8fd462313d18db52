"""Independent graphs in series, each on dates of its own.

pfd_avg = 1 − Π(1 − U),    failures = Σ F·Π(1 − U of the others)
downtime = pfd_avg + Σ inspection.downtime/T + spurious trips·trip.downtime
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from dtopt.choices.dated import explore_dated
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.models.dated.cycle_map import CycleMap
from dtopt.models.protocol import Detail
from dtopt.models.safety import safety_note
from dtopt.study import Amounts, Intervals, Plan
from dtopt.study.composed import ComposedStudy
from dtopt.study.dates import require_common_period, snapped
from dtopt.study.metrics import DOWNTIME, FAILURES, PFD
from dtopt.support.arrays import Array, stacked
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark

ONE_POINT = np.empty((0, 1))
_REMEMBERED = 50_000  # points of one group


class GraphsOnDates:
    """The metrics of a system, or of one graph, whose visits are on fixed dates.

    Its arrays end in the axes [point, member]. Of a batch, it gives `terms` alone.
    """

    step = 0.4

    def __init__(self, study: ComposedStudy) -> None:
        self.study = study
        self.visit = {each.name: _column(study.amounts(each)) for each in study.inspections}
        self.stop = _column(study.amounts(study.failure.effects, failures=1))
        self.stopped = _column(study.while_failed)
        self.steady = _column(study.of_safe_failures)
        self.ties = study.ties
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

    def _of_group(self, group: int, plan: Plan, x: Array) -> Array:
        """The metrics of its graph. Points are remembered, as other groups move more often."""
        factors, scale = plan.shape(self.study.graphs[group].tasks, x)
        cycle_map = self.cycle_map(group, factors)
        known = self._known.setdefault((group, factors), {})
        if len(known) * cycle_map.members > _REMEMBERED:
            known.clear()
        if new := [each for each in dict.fromkeys(scale.tolist()) if each not in known]:
            known.update(zip(new, cycle_map.totals(np.array(new)).swapaxes(0, 1), strict=True))
        return np.stack([known[each] for each in scale.tolist()], axis=1)

    def _of_groups(self, plan: Plan, x: Array) -> Array:
        return np.array(
            np.broadcast_arrays(
                *(self._of_group(at, plan, x) for at in range(len(self.study.graphs)))
            )
        )

    def _of_visits(self, tie: Sequence[str], plan: Plan, x: Array) -> Array:
        factors, scale = plan.shape(tie, x)
        amounts = sum(
            self.visit[name] / each for name, each in zip(tie, _snapped(factors), strict=True)
        )
        return np.asarray(amounts / scale[:, None])

    def whole(self, plan: Plan, x: Array, own: Array) -> tuple[Array, Array]:
        """PFDavg and the stops that failures begin, from the groups' own metrics."""
        pfd, failures = np.zeros((2, x.shape[1], 1))
        for down, stops in zip(own[:, DOWNTIME], own[:, FAILURES], strict=True):
            pfd, failures = pfd + (1 - pfd) * down, failures * (1 - down) + (1 - pfd) * stops
        return pfd, failures

    def rates(self, plan: Plan, x: Array) -> Array:
        return self.terms(plan, x)[:, 0]

    def terms(self, plan: Plan, x: Array) -> Array:
        """[row, member, point]."""
        own = self._of_groups(plan, x)
        pfd, failures = self.whole(plan, x, own)
        pfd = np.minimum(pfd, 1.0)  # rounding must not break the ceiling on downtime
        own[:, [DOWNTIME, FAILURES]] = 0.0
        values = own.sum(axis=0) + sum(self._of_visits(tie, plan, x) for tie in self.ties)
        values = values + self.stop * failures + self.stopped * pfd + self.steady
        rows = np.broadcast_arrays(*values, pfd) if PFD in self.study.rows else values
        return np.swapaxes(rows, 1, 2)

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_dated(self.study, search, self.rates, self.span, self.require_dates)

    def require_dates(self, plan: Plan) -> None:
        """Refuse a plan that could not be evaluated, without evaluating it."""
        x = np.ones((len(plan.bounds), 1))
        for at, dated in enumerate(self.study.graphs):
            self.cycle_map(at, plan.shape(dated.tasks, x)[0])

    def unavailability(self, group: int, hours: Intervals, most_visits: int) -> tuple[Array, Array]:
        """Times through one group's cycle, and its chance of being down at each."""
        factors, scale = Plan.fixed(hours).shape(self.study.graphs[group].tasks, ONE_POINT)
        return self.cycle_map(group, factors).unavailability(scale.item(), most_visits, points=25)

    def details(self, hours: Intervals) -> list[Detail]:
        study = self.study
        if not study.modes:
            return []
        plan = Plan.fixed(hours)
        own = self._of_groups(plan, ONE_POINT)
        pfd, failures = (each.item() for each in self.whole(plan, ONE_POINT, own))
        has_safe_modes = len(study.dangerous_modes) < len(study.modes)
        details = [
            Detail(PFD, "PFDavg" * study.protects, "number", min(pfd, 1.0)),
            Detail("pfh", "PFH, per hour" * study.protects, "number", failures),
            Detail(
                "spurious_trips", "Spurious trips" * has_safe_modes, "yearly", study.spurious_trips
            ),
        ]
        down = own[:, DOWNTIME, 0, 0].tolist()
        for group, each in zip(study.groups, down, strict=True):
            details.append(Detail(PFD, "", "number", each, ("groups", group.name)))
        return [*details, *self.where_the_risk_lies(plan, down)]

    def where_the_risk_lies(self, plan: Plan, down: Sequence[float]) -> Iterator[Detail]:
        """Each group's share, from the mean chance that each is down."""
        for group, own in zip(self.study.groups, down, strict=True):
            yield Detail("share", "", "share", own and own / sum(down), ("groups", group.name))

    def notes(self, hours: Intervals) -> list[Remark]:
        study = self.study
        notes: list[Remark] = (
            [safety_note(self.details(hours)[0].value)] if study.protects and study.modes else []
        )
        for dated in () if study.modes else study.graphs:
            notes += [
                _after_a_miss(*pair)
                for pair in dated.misordered_at([hours[name] for name in dated.tasks])
            ]
        if study.modes:
            notes += study.readings()
        if study.protects and study.modes and len(study.dangerous_modes) == len(study.modes):
            notes.append("No mode is `safe`, so spurious trips are left out.")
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


def _column(amounts: Amounts) -> Array:
    return stacked(amounts)[:, None]


@lru_cache(maxsize=1024)
def _snapped(factors: tuple[float, ...]) -> list[float]:
    return snapped(factors)[0]


def _span(study: ComposedStudy) -> Window:
    rates = [rate for dated in study.graphs for rate in dated.rates.values() if np.all(rate)]
    times = [1 / float(end(rate)) for rate in rates for end in (np.min, np.max)]
    times = times or [task.current or task.min or task.max or 1.0 for task in study.tasks] or [1.0]
    return min(min(times) / 3, max(times) * 1e-4), min(max(times), 1e18) * 30
