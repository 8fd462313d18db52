"""A finite life, in which defects arise at λe^(gt) and money is discounted at ρ. With κ = g − ρ and s = 1 − r:

    A(x) = ∫₀ˣ e^(−gy) F̄(y) dy,    B(x) = ∫₀ˣ e^(−gy) f(y) dy,    C(x) = ∫₀ˣ e^(κy) B(y) dy
    found  = λ(1 − p) Σ wᵢₖ·r·e^(κtₖ)·A(tₖ − tᵢ)
    failed = λ(1 − p) Σ wᵢₖ·r·e^(κtᵢ)·C(tₖ − tᵢ) + λp ∫e^(κt) dt

The sums run over the pairs of dates i < k. The weight wᵢₖ = r·s^(k−i−1) is the chance that visit i was the last before
k that would have seen a defect; the start has no factor r. The horizon finds nothing, and has no factor r in `failed`.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.laws import law_of, mesh
from dtopt.models.protocol import Detail
from dtopt.study import PER_HOUR, DelayTimeStudy, Intervals, Plan
from dtopt.study.compounding import Discounting
from dtopt.study.delay_time import Defect
from dtopt.study.life import every
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array, ragged
from dtopt.support.facts import Fact, Remark
from dtopt.support.piecewise import Piecewise

_GRID = 300  # dates among which the rough plan chooses
_ROWS = (np.arange(len(PER_HOUR)) == COST).astype(int)  # of each metric: 0 is plain, and 1 is discounted


class OverTheLife(Fact):
    is_listed: bool


@lru_cache(maxsize=64)
def _pairs(visits: int, detects: float) -> tuple[Array, Array, Array, Array]:
    """i and k, and their weights in `found` and in `failed`. Those too far apart to count are left out."""
    missed = 1 - detects
    reach = math.ceil(math.log(1e-17) / math.log(missed)) if 0 < missed < 1 else visits + 1 if missed else 1
    first, between = ragged(np.minimum(visits + 1 - np.arange(visits + 1), reach))
    first, between = (each[: None if detects else visits + 1] for each in (first, between))
    last, weight = first + between + 1, np.where(first, detects, 1.0) * missed**between
    return first, last, weight * detects * (last <= visits), weight * np.where(last <= visits, detects, 1.0)


class _Ageing:
    """One kind of defect. Arrays start with two rows: the plain count, and the discounted one."""

    def __init__(self, study: DelayTimeStudy, defect: Defect) -> None:
        assert defect.rate is not None
        law, growth, life = law_of(defect.delay), defect.growth, study.life
        self.detects, self.net = study.inspections[0].chance(defect.name), growth - np.array([[0], [study.discount]])
        self.warning = defect.rate * (1 - defect.sudden)
        self.sudden = defect.rate * defect.sudden * life * special.exprel(self.net[:, 0] * life)
        self.failure, self.repair = np.array([study.amounts(defect.failure, 1), study.amounts(defect.repair)])
        edges = mesh(law, life)
        failed = Piecewise.through(edges, lambda x: np.exp(-growth * x) * law.cdf(x)).integral()

        def slopes(x: Array) -> list[Array]:
            b = np.exp(-growth * x) * law.cdf(x) + growth * failed(x)  # by parts, since a density may be singular
            return [np.exp(-growth * x) * law.sf(x), *(np.exp(net * x) * b for net in self.net[:, 0])]

        self.slopes = Piecewise.through(edges, slopes)  # of A, and of C in both rows
        self.integrals = self.slopes.integral()

    def counts(self, ends: Array, with_slopes: bool = False) -> tuple[Array, Array]:
        """Finds and failures as [event, row], and their slopes along the ends as [event, row, end]."""
        first, last, finding, failing = _pairs(len(ends) - 2, self.detects)
        span, level = np.maximum(ends[last] - ends[first], 0), self.warning * np.exp(self.net * ends)
        finding, failing, integrals = finding * level[:, last], failing * level[:, first], self.integrals(span).clip(0)
        found, failed = finding * integrals[0], failing * integrals[1:]
        counts = np.array([found.sum(axis=1), failed.sum(axis=1) + self.sudden])
        if not with_slopes:
            return counts, np.empty(0)
        rises = self.slopes(span)
        finding, failing = finding * rises[0], failing * rises[1:]
        at_first, at_last = [*-finding, *(self.net * failed - failing)], [*(finding + self.net * found), *failing]
        slopes = [
            np.bincount(first, early, len(ends)) + np.bincount(last, late, len(ends))
            for early, late in zip(at_first, at_last, strict=True)
        ]
        return counts, np.reshape(slopes, (2, 2, -1))

    def amounts(self, found: Array, failed: Array) -> Array:
        """[metric, ...] for counts as [row, ...]."""
        return np.asarray((found[_ROWS].T * self.repair + failed[_ROWS].T * self.failure).T)


class FiniteLife:
    """As a `Model` it takes an interval T for visits at T, 2T, …. The engine chooses free dates through `at`."""

    step = 0.3

    def __init__(self, study: DelayTimeStudy) -> None:
        self.study, self.life = study, study.life
        self.span: Window = self.life / 50, self.life
        self.kinds = [_Ageing(study, defect) for defect in study.defects]
        self.visit, self.discount = np.array(study.amounts(study.inspections[0])), _ROWS * study.discount
        self.hours = self.life * special.exprel(-self.discount * self.life)  # over which each metric is spread

    def at(self, dates: Array) -> Array:
        """The per-hour metrics."""
        return self._totals(dates, False)[0]

    def with_slopes(self, dates: Array) -> tuple[Array, Array]:
        """The metrics, and their slopes as [metric, date]."""
        return self._totals(dates, True)

    def _totals(self, dates: Array, with_slopes: bool) -> tuple[Array, Array]:
        visits, ends = self._visits(dates), np.concatenate([[0], dates, [self.life]])
        totals, slopes = visits.sum(axis=1), -self.discount[:, None] * visits
        for kind in self.kinds:
            counts, rises = kind.counts(ends, with_slopes)
            totals += kind.amounts(*counts)
            slopes += kind.amounts(*rises)[:, 1:-1] if with_slopes else 0
        return totals / self.hours, slopes / self.hours[:, None]

    def _visits(self, dates: Array) -> Array:
        return np.asarray(self.visit[:, None] * np.exp(-self.discount[:, None] * dates))

    @cached_property
    def _steps(self) -> Array:
        """[metric, from, to] on the grid: what a visit and the gap before it add, if defects had just one chance."""
        grid, at = np.linspace(0, self.life, _GRID + 1), np.arange(_GRID + 1)
        apart, is_visit = np.maximum(at - at[:, None], 0), at < _GRID
        steps = np.zeros((len(PER_HOUR), *apart.shape)) + (self._visits(grid) * is_visit)[:, None]
        for kind in self.kinds:
            level, integrals = kind.detects * kind.warning * np.exp(kind.net * grid), kind.integrals(grid)[:, apart]
            steps += kind.amounts((level * is_visit)[:, None] * integrals[0], level[:, :, None] * integrals[1:])
        return np.asarray(steps / self.hours[:, None, None])

    def rough_dates(self, weights: Array) -> Array:
        """By dynamic programming on a grid. It is exact there if visits find all, or are far apart."""
        steps, least, before = np.tensordot(weights, self._steps, 1), np.zeros(_GRID + 1), [0] * (_GRID + 1)
        for end in range(1, _GRID + 1):
            before[end] = int((options := least[:end] + steps[:end, end]).argmin())
            least[end] = options[before[end]]
        path = [_GRID]
        while before[path[-1]]:
            path.append(before[path[-1]])
        return np.asarray(np.array(path[:0:-1]) * self.life / _GRID)

    def rates(self, plan: Plan, x: Array) -> Array:
        (hours,) = plan.hours(x).values()
        return np.transpose([self.at(every(self.study, each)) for each in np.broadcast_to(hours, x.shape[1])])

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_listed(self.study, search)

    def details(self, hours: Intervals) -> list[Detail]:
        return self.details_at(every(self.study, *hours.values()))

    def details_at(self, dates: Array) -> list[Detail]:
        ends, money = np.concatenate([[0], dates, [self.life]]), self.study.currency
        found, failed = sum(kind.counts(ends)[0][:, 0] for kind in self.kinds).tolist()  # type: ignore[union-attr]
        present = float(self.at(dates)[COST] * self.hours[COST])
        return [
            Detail("visits", "Visits", "number", len(dates)),
            Detail("present_cost", "Present cost" + f" [{money}]" * bool(money), "number", present),
            Detail("failures_in_life", "Failures in the life", "number", failed),
            Detail("caught", "Defects caught", "share", found and found / (found + failed)),
            Detail("finds_per_visit", "Defects found per visit", "number", found and found / len(dates)),
        ]

    def failure_rate(self, dates: Array, times: Array) -> Array:
        """Failures per hour at these times. At a date it is the rate just before that visit."""
        starts, rate = np.concatenate([[0], dates]), np.zeros(len(times))
        since = np.searchsorted(dates, times)[:, None] - np.arange(len(starts))  # visits, for each time and start
        for kind, defect in zip(self.kinds, self.study.defects, strict=True):
            weight = np.where(starts, kind.detects, 1.0) * (1 - kind.detects) ** since.clip(0) * (since >= 0)
            time, start = np.nonzero(weight > 1e-9)
            each = weight[time, start] * np.exp(defect.growth * starts[start])
            rate += kind.warning * np.bincount(time, each * kind.slopes(times[time] - starts[start])[1], len(times))
            rate += (defect.rate or 0.0) * defect.sudden * np.exp(defect.growth * times)
        return rate

    def notes(self, hours: Intervals) -> list[Remark]:
        discount = self.study.discount
        return [OverTheLife(bool(self.study.tasks[0].allowed)), Discounting(discount) if discount else ""]
