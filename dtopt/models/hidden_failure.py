"""A device whose failures stay hidden until a proof test reveals them.

With x(t) = Σ λᵢ·(t mod Tᵢ), it works with probability exp(−βx)·P(Binomial(n, exp(−(1 − β)x)) ≥ k).
PFDavg is the mean chance that it does not.
"""

import copy
import math
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from dtopt.choices.boxes import Boxes
from dtopt.choices.branching import Margins
from dtopt.choices.nested import explore_nested
from dtopt.choices.protocol import Coverage, Cutoffs, PlanSearch, Window
from dtopt.choices.schedules import Active
from dtopt.models.events import table_of
from dtopt.models.protocol import Detail
from dtopt.models.safety import safety_note
from dtopt.study import HiddenFailureStudy, Intervals, Plan
from dtopt.study.metrics import DOWNTIME, PER_HOUR, PFD
from dtopt.study.plan import Chain, chains_of
from dtopt.support.arrays import Array, Numbers, members, stacked
from dtopt.support.facts import Remark

_ORDERS = np.arange(36)
_FACTORIALS = special.factorial(_ORDERS)
# of n·x; the series is exact below it, and the closed form does not cancel above
_SERIES_LIMIT = 3.0
_SCHEDULES_KEPT = 512


class _Schedule(NamedTuple):
    """Nested tests, while the variable is 1.

    The last axis is that of the points, or has length 1.
    """

    tests: Array  # [metric, point]: what they add in an hour
    due: Array  # [mode, point]: the interval of each mode that some test reveals
    # x is a sum of independent parts, each uniform on `count` steps from 0 up to `size`: the time
    # since the last test of any type, then the tests since the last of each higher type.
    sizes: Array
    counts: Array
    peak: Array  # of x
    series: Array  # [order, point]: PFDavg in powers of the peak
    hidden: Array  # the rate of the failures that are never revealed


class HiddenFailure:
    """Its arrays end in the axis of a batch's members, which has length 1 where they are all
    alike.
    """

    step = 0.4

    def __init__(self, study: HiddenFailureStudy) -> None:
        self.study = study
        n = study.channels
        k = study.needed
        self.rate = stacked([study.failure.rate])[0]
        self.beta = stacked([study.common_cause])[0]
        coverage = stacked(test.coverage for test in study.inspections)
        shares = _rises(coverage)
        # A batch is put in unchecked. A member whose coverage its study would refuse has rates of
        # NaN.
        self.mode_rate = self.rate * np.where(
            (shares >= 0).all(axis=0) & (coverage[-1] == 1), shares, math.nan
        )
        self.test = table_of([study.amounts(test) for test in study.inspections])
        self.found = stacked(study.amounts(study.failure.effects, failures=1))
        self.dead = stacked(study.while_failed)
        self.fatal = n - k + 1  # channels that must fail
        # The chance of working is Σ weight·exp(−decay·x).
        self.weight = np.array(list(_weights(k, n).values()))
        self.decay = self.beta + (1 - self.beta) * np.arange(k, n + 1)[:, None]
        self.taylor = _taylor(k, n, self.beta)
        self._schedules: dict[tuple[float, ...], _Schedule] = {}

    def take(self, rows: Array | slice) -> Self:
        some = copy.copy(self)
        some._schedules = {}
        for name in ("rate", "beta", "mode_rate", "test", "found", "dead", "decay", "taylor"):
            setattr(some, name, members(getattr(self, name), rows))
        return some

    @cached_property
    def span(self) -> Window:
        return float(1e-5 / self.rate.max()), float(30 / self.mode_rate[self.mode_rate > 0].min())

    def rates(self, plan: Plan, x: Array) -> Array:
        return self._rates(self._schedule_of(plan.factors), x[0] if len(x) else np.ones(x.shape[1]))

    def nested(self, active: Active, multiples: Array, bases: Array, precision: float) -> Array:
        schedule = self._schedule(active, multiples)
        return np.array([self._rates(schedule, base) for base in bases])

    def suffices(self, active: Active) -> Numbers:
        """No failure may stay hidden for ever, unless nothing is done at all."""
        return not active or ~self.mode_rate[active[-1] + 1 :].any(axis=0)

    def _rates(self, schedule: _Schedule, scale: Array) -> Array:
        due = schedule.due * scale
        found = self.study.channels * (-np.expm1(-self.mode_rate[: len(due)] * due) / due).sum(
            axis=0
        )
        pfd = self._pfd(schedule, scale)
        values = schedule.tests / scale + self.found * found + self.dead * pfd
        return np.concatenate([values, pfd + 0 * values[:1]]) if PFD in self.study.rows else values

    def _schedule_of(self, factors: tuple[float, ...]) -> _Schedule:
        if factors not in self._schedules:
            if len(self._schedules) == _SCHEDULES_KEPT:
                self._schedules.clear()
            chain, *_ = *chains_of(factors), Chain(1.0, (), ())
            self._schedules[factors] = self._schedule(
                chain.tasks, np.array(chain.intervals)[:, None]
            )
        return self._schedules[factors]

    def _schedule(self, active: Active, intervals: Array) -> _Schedule:
        own_part = _rises(self.test[list(active)])  # a test includes the one before
        tests = (own_part / intervals[:, None]).sum(axis=0)
        revealer = np.searchsorted(active, np.arange(len(self.test)))  # of each mode
        due = intervals[revealer[revealer < len(active)]]
        hidden = (revealer == len(active)) @ self.mode_rate
        sizes = (
            (revealer[: len(due)] >= np.arange(len(active))[:, None])
            @ self.mode_rate[: len(due)]
            * intervals
        )
        counts = np.concatenate([intervals[:1] * math.inf, np.rint(intervals[1:] / intervals[:-1])])
        peak = np.maximum((self.mode_rate[: len(due)] * due).sum(axis=0), 1e-300)
        parts = [
            _uniform_moments(count) * _powers(size / peak)
            for size, count in zip(sizes, counts, strict=True)
        ]
        series = self.taylor * reduce(_product, parts or [np.zeros(1)])
        return _Schedule(tests, due, sizes, counts, peak, series, hidden)

    def _pfd(self, schedule: _Schedule, scale: Array) -> Array:
        peak = schedule.peak * scale
        is_small = self.study.channels * peak < _SERIES_LIMIT
        pfd = np.einsum("jp,jp->p", schedule.series, _powers(np.minimum(peak, _SERIES_LIMIT)))
        if not is_small.all():
            working = np.ones_like(self.decay)
            for size, count in zip(schedule.sizes, schedule.counts, strict=True):
                exponent = -self.decay * size * scale
                working = working * special.exprel(exponent) / special.exprel(exponent / count)
            pfd = np.where(is_small, pfd, 1 - self.weight @ working)
        return np.where(schedule.hidden == 0, pfd, np.sign(schedule.hidden))

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_nested(self.study, search, self, self.span, self.suffices)

    def margins(
        self, active: Active, boxes: Boxes, cutoffs: Cutoffs, nested: bool, ease: float = 0.0
    ) -> Margins:
        """Bounds each term at its own best corner of the box."""
        low = boxes.low
        high = boxes.high
        level = np.searchsorted(active, np.arange(active[-1] + 1))
        rate = self.mode_rate[: active[-1] + 1, 0]
        found = self.study.channels * special.exprel(-rate * high[:, level]) @ rate
        pfd = self._least_pfd(np.bincount(level, rate) * low, np.bincount(level, rate) * high)
        margins = []
        for cutoff in cutoffs:
            weights = np.array(cutoff.weights[: len(PER_HOUR)])
            of_pfd = sum(cutoff.weights[len(PER_HOUR) :])
            per_test = _rises(self.test[list(active), :, 0] @ weights)
            tests = np.minimum(per_test / low, per_test / high).sum(axis=1)
            least = tests + weights @ self.found * found + (weights @ self.dead + of_pfd) * pfd
            margins.append(least / max(cutoff.level, 1e-100) - 1)
        return Margins(np.max(margins, axis=0), 1500 * len(boxes))

    def _least_pfd(self, least: Array, most: Array) -> Array:
        """From the range of each λᵢTᵢ.

        The common part over x and the rest over xᵐ both fall as x grows.
        """
        beta = self.study.common_cause
        m = self.fatal

        def parts(x: Array) -> tuple[Array, Array]:
            lost = special.betainc(m, self.study.channels - m + 1, -np.expm1(-(1 - beta) * x))
            return -np.expm1(-beta * x), np.exp(-beta * x) * lost

        floor = least.sum(axis=1)
        peak = most.sum(axis=1)
        common, independent = parts(floor)
        from_floor = common / 2 + independent / 2**m
        common, independent = parts(peak)
        mean = floor / peak / 2
        moment = (
            mean
            if m == 1
            else (mean**2 + np.square(least / peak[:, None]).sum(axis=1) / 12) ** (m / 2)
        )
        return np.asarray(np.maximum(from_floor, common * mean + independent * moment))

    @property
    def typical(self) -> tuple[Numbers, Numbers]:
        return 0.1 / self.rate, 1 / self.rate

    @property
    def farthest(self) -> Numbers:
        return 1e9 / self.rate

    def _weighed(self, weights: Array) -> tuple[Array, Array, Array]:
        """A full test, a failure found in every channel, and an hour of not working."""
        own = weights[: len(PER_HOUR)]
        of_pfd = weights[len(PER_HOUR) :].sum()
        return own @ self.test[-1], self.study.channels * own @ self.found, own @ self.dead + of_pfd

    def single_minimum(self, weights: Array) -> Numbers:
        """The balance may fall, rise and fall again, in that order.

        If it ends above 1, it passes 1 once.
        """
        test, found, dead = self._weighed(weights)
        mean_life = self.weight @ (1 / self.decay) / self.rate
        return (dead * mean_life - found >= test) | (dead == 0)

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """With D(T) the chance of not working just before a test, the best interval has

        dead·T·(D − PFDavg) − found·(1 − (1 + λT)·e^(−λT)) = test
        """
        test, found, dead = self._weighed(weights)
        n = self.study.channels
        k = self.study.needed
        beta = self.beta
        x = self.rate * interval
        failed = -np.expm1(-(1 - beta) * x)
        spared = np.exp(-beta * x)
        # j channels work
        exactly = [math.comb(n, j) * (1 - failed) ** j * failed ** (n - j) for j in range(k + 1)]
        too_few = sum(exactly[:k])
        density = spared * (beta * (1 - too_few) + (1 - beta) * k * exactly[k])
        gap = (
            -np.expm1(-beta * x) + spared * too_few - self._pfd(self._schedule_of((1.0,)), interval)
        )
        value = dead * interval * gap - found * special.gammainc(2, x)
        rise = dead * interval * x * density - found * x**2 * np.exp(-x)
        return value / np.maximum(test, 1e-300), rise / np.maximum(test, 1e-300)

    def details(self, hours: Intervals) -> list[Detail]:
        schedule = self._schedule_of(tuple(hours.values()))
        return [
            Detail("pfd_avg", "PFDavg", "number", self._pfd(schedule, np.ones(1)).item()),
            Detail("under_test", "Time under test", "share", schedule.tests[DOWNTIME].item()),
        ]

    def notes(self, hours: Intervals) -> list[Remark]:
        return [
            safety_note(self.details(hours)[0].value),
            "Repair time, diagnostics and staggered tests are left out; the system model has "
            "them. Failures are those that tests find. Downtime includes the time for which the "
            "function stands failed and unseen.",
        ]


def _rises(values: Array) -> Array:
    """Each entry less the one before."""
    return np.concatenate([values[:1], values[1:] - values[:-1]])


def _powers(x: Array) -> Array:
    """[order, point]."""
    return np.vander(x, len(_ORDERS), increasing=True).T


def _product(first: Array, second: Array) -> Array:
    """Of power series, given as [order, point]."""
    if first.shape[1] == second.shape[1] == 1:
        return np.convolve(first[:, 0], second[:, 0])[: len(_ORDERS), None]
    first, second = map(np.ascontiguousarray, np.broadcast_arrays(first, second))
    return np.array(
        [np.einsum("jp,jp->p", first[: order + 1], second[order::-1]) for order in _ORDERS]
    )


def _weights(k: int, n: int) -> dict[int, int]:
    return {j: (-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(n, j) for j in range(k, n + 1)}


@lru_cache
def _independent_series(k: int, n: int) -> Array:
    """The chance of working, with no common cause, in powers of x."""
    whole = [
        float(sum(w * (-j) ** order for j, w in _weights(k, n).items()))
        for order in range(len(_ORDERS))
    ]
    return np.asarray(whole / _FACTORIALS)[:, None]


def _taylor(k: int, n: int, beta: Array) -> Array:
    """The derivatives at x = 0 of the chance of not working.

    Those that vanish come out as exact zeros.
    """
    working = _product(
        _independent_series(k, n) * _powers(1 - beta), _powers(-beta) / _FACTORIALS[:, None]
    )
    return np.asarray((_ORDERS == 0)[:, None] - working * _FACTORIALS[:, None])


def _uniform_moments(counts: Array) -> Array:
    """[order, point]: E[uʲ]/j! for u uniform on 0, 1/count, …, (count − 1)/count."""
    if len(counts) == 1:
        return _moments_of(counts.item())[:, None]
    distinct, which = np.unique(counts, return_inverse=True)
    return np.transpose([_moments_of(count) for count in distinct.tolist()])[:, which]


@lru_cache(maxsize=4096)
def _moments_of(count: float) -> Array:
    if count <= 64:
        return np.asarray(
            np.mean((np.arange(count)[:, None] / count) ** _ORDERS, axis=0) / _FACTORIALS
        )
    continuous = 1 / (_FACTORIALS * (_ORDERS + 1))
    if count == math.inf:
        return np.asarray(continuous)
    faulhaber = special.bernoulli(len(_ORDERS) - 1) / _FACTORIALS * (1 / count) ** _ORDERS
    return np.convolve(continuous, faulhaber)[: len(_ORDERS)]
