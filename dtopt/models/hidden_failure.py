"""A device whose failures stay hidden until a proof test reveals them.

With x(t) = Σ λᵢ·(t mod Tᵢ), it works with probability exp(−βx)·P(Binomial(n, exp(−(1 − β)x)) ≥ k).
PFDavg is the mean chance that it does not.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy import special

from dtopt.choices.boxes import Boxes
from dtopt.choices.branching import Margins
from dtopt.choices.nested import explore_nested
from dtopt.choices.protocol import Coverage, Hurdles, PlanSearch
from dtopt.choices.schedules import Active
from dtopt.models.protocol import Detail
from dtopt.models.safety import SafetyFigures
from dtopt.study import HiddenFailureStudy, Intervals, Plan
from dtopt.study.metrics import DOWNTIME, PER_HOUR, PFD
from dtopt.study.parts import Effects
from dtopt.study.plan import chains_of
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact, Remark

_ORDERS = np.arange(36)
_FACTORIALS = special.factorial(_ORDERS)
_SERIES_LIMIT = 3.0  # of n·x; the series is exact below it, and the closed form does not cancel above


class ProofTestsAlone(Fact):
    """Repair time, diagnostics and staggered tests are left out."""


class HiddenFailure:
    step = 0.4

    def __init__(self, study: HiddenFailureStudy) -> None:
        self.study = study
        self.mode_rate = study.failure.rate * np.diff([test.coverage for test in study.inspections], prepend=0)
        self.test = np.array([study.amounts(test) for test in study.inspections])
        self.found = np.array(study.amounts(study.failure.effects, failures=1))
        self.dead = np.array(study.amounts(Effects.model_construct(downtime=1.0)))
        self.span = 1e-5 / study.failure.rate, 30 / self.mode_rate[self.mode_rate > 0].min()
        n, k, beta = study.channels, study.needed, study.common_cause
        self.fatal = n - k + 1  # channels that must fail
        # The chance of working is Σ weight·exp(−decay·x).
        self.weight = np.array([(-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(n, j) for j in range(k, n + 1)])
        self.decay = beta + (1 - beta) * np.arange(k, n + 1)
        self._schedule = lru_cache(maxsize=512)(self._make_schedule)

    def rates(self, plan: Plan, x: Array) -> Array:
        scale = x[0] if len(x) else np.ones(x.shape[1])
        intervals, tests, series = self._schedule(plan.factors)
        done = intervals < math.inf
        exposure = np.outer((self.mode_rate * np.where(done, intervals, 0)), scale)
        found = self.study.channels * (1 / intervals) @ -np.expm1(-exposure) / scale
        pfd = self._pfd(intervals, series, scale)
        values = tests[:, None] / scale + self.found[:, None] * found + self.dead[:, None] * pfd
        return np.vstack([values, pfd]) if PFD in self.study.rows else np.asarray(values)

    def _make_schedule(self, factors: tuple[float, ...]) -> tuple[Array, Array, Array | None]:
        """Each mode's test interval, what the tests add in an hour, and PFDavg as a power series in the peak of x."""
        intervals, tests = np.full(len(factors), math.inf), np.zeros(self.test.shape[1])
        for chain in chains_of(factors):
            for task, interval in reversed(list(zip(chain.tasks, chain.intervals, strict=True))):
                intervals[: task + 1] = interval
            tests = np.array(chain.frequencies) @ self.test[list(chain.tasks)]
        if np.any(self.mode_rate[intervals == math.inf]):
            return intervals, tests, None
        moments = _ORDERS == 0  # E[xʲ]/j!, for x over its peak
        peak = self._peak(intervals)
        for size, count in self._digits(intervals):
            moments = np.convolve(moments, _uniform_moments(count) * (size / peak) ** _ORDERS)[: len(_ORDERS)]
        return intervals, tests, _taylor(self.study.needed, self.study.channels, self.study.common_cause) * moments

    def _peak(self, intervals: Array) -> float:
        return float(self.mode_rate @ np.where(self.mode_rate > 0, intervals, 0))

    def _digits(self, intervals: Array) -> list[tuple[float, float]]:
        """x is a sum of independent parts, each uniform on `count` steps from 0 up to `size`.

        They are the time since the last test of any type, then the tests since the last of each higher type.
        """
        due = sorted(set(intervals[intervals < math.inf]))
        counts = [math.inf, *(round(higher / lower) for lower, higher in itertools.pairwise(due))]
        return [(self.mode_rate[intervals >= hours].sum() * hours, n) for hours, n in zip(due, counts, strict=True)]

    def _pfd(self, intervals: Array, series: Array | None, scale: Array) -> Array:
        if series is None:
            return np.ones_like(scale)
        peak = self._peak(intervals) * scale
        small = self.study.channels * peak < _SERIES_LIMIT
        pfd = np.empty_like(scale)
        pfd[small] = np.vander(peak[small], len(series), increasing=True) @ series
        if not small.all():
            decay, working = np.outer(self.decay, scale[~small]), 1.0
            for size, count in self._digits(intervals):
                working *= special.exprel(-decay * size) / special.exprel(-decay * size / count)
            pfd[~small] = 1 - self.weight @ working
        return pfd

    def explore(self, search: PlanSearch) -> Coverage:
        def reveals_everything(active: Active) -> bool:
            return not active or self.study.inspections[active[-1]].coverage == 1

        return explore_nested(self.study, search, self, self.span, reveals_everything)

    def margins(self, active: Active, boxes: Boxes, hurdles: Hurdles, nested: bool) -> Margins:
        """Bounds each term at its own best corner of the box."""
        low, high = boxes.low, boxes.high
        level = np.searchsorted(active, np.arange(active[-1] + 1))
        rate = self.mode_rate[: active[-1] + 1]
        found = self.study.channels * special.exprel(-rate * high[:, level]) @ rate
        pfd = self._least_pfd(np.bincount(level, rate) * low, np.bincount(level, rate) * high)
        margins = []
        for hurdle in hurdles:
            weights, of_pfd = hurdle.weights[: len(PER_HOUR)], sum(hurdle.weights[len(PER_HOUR) :])
            per_test = np.diff(self.test[list(active)] @ weights, prepend=0)
            tests = np.minimum(per_test / low, per_test / high).sum(axis=1)
            least = tests + self.found @ weights * found + (self.dead @ weights + of_pfd) * pfd
            margins.append(least / max(hurdle.level, 1e-100) - 1)
        return Margins(np.max(margins, axis=0), 1500 * len(boxes))

    def _least_pfd(self, least: Array, most: Array) -> Array:
        """From the range of each λᵢTᵢ. The common part over x and the rest over xᵐ both fall as x grows."""
        beta, m = self.study.common_cause, self.fatal

        def parts(x: Array) -> tuple[Array, Array]:
            lost = special.betainc(m, self.study.channels - m + 1, -np.expm1(-(1 - beta) * x))
            return -np.expm1(-beta * x), np.exp(-beta * x) * lost

        floor, peak = least.sum(axis=1), most.sum(axis=1)
        common, independent = parts(floor)
        from_floor = common / 2 + independent / 2**m
        common, independent = parts(peak)
        mean = floor / peak / 2
        moment = mean if m == 1 else (mean**2 + np.square(least / peak[:, None]).sum(axis=1) / 12) ** (m / 2)
        return np.asarray(np.maximum(from_floor, common * mean + independent * moment))

    def details(self, hours: Intervals) -> list[Detail]:
        intervals, tests, series = self._schedule(tuple(hours.values()))
        return [
            Detail("pfd_avg", "PFDavg", "number", float(self._pfd(intervals, series, np.ones(1))[0])),
            Detail("under_test", "Time under test", "share", float(tests[DOWNTIME])),
        ]

    def notes(self, hours: Intervals) -> list[Remark]:
        return [SafetyFigures(self.details(hours)[0].value), ProofTestsAlone()]


@lru_cache
def _taylor(k: int, n: int, beta: float) -> Array:
    """The derivatives at x = 0 of the chance of not working. Those that vanish come out as exact zeros."""
    weights = {j: (-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(n, j) for j in range(k, n + 1)}
    whole = np.array([float(sum(w * (-j) ** order for j, w in weights.items())) for order in range(len(_ORDERS))])
    working = np.convolve(whole * (1 - beta) ** _ORDERS / _FACTORIALS, (-beta) ** _ORDERS / _FACTORIALS)
    return np.asarray((_ORDERS == 0) - working[: len(_ORDERS)] * _FACTORIALS)


def _uniform_moments(count: float) -> Array:
    """E[uʲ]/j! for u uniform on 0, 1/count, …, (count − 1)/count."""
    if count <= 64:
        return np.asarray(np.mean((np.arange(count)[:, None] / count) ** _ORDERS, axis=0) / _FACTORIALS)
    continuous = 1 / (_FACTORIALS * (_ORDERS + 1))
    if count == math.inf:
        return np.asarray(continuous)
    faulhaber = special.bernoulli(len(_ORDERS) - 1) / _FACTORIALS * (1 / count) ** _ORDERS
    return np.convolve(continuous, faulhaber)[: len(_ORDERS)]
