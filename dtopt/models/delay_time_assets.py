"""Delay time with one inspection type, for many assets at once.

missed = Σₙ r²(1 − r)ⁿ⁻¹·K(nT),    with K = ∫F, so K′ = F and K″ = f
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dtopt.laws import Law, law_of
from dtopt.models.clocks import stretch
from dtopt.models.delay_time.detection import NEGLIGIBLE
from dtopt.study import DelayTimeStudy
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array

_EXACT, _ROUGH = 1e-12, 1e-5


@dataclass(frozen=True)
class DelayTimeAssets:
    clock: str
    laws: list[Law]
    visit: Array  # [metric, asset]
    failure: Array  # [defect, metric, asset]
    repair: Array
    rate: Array  # [defect, asset]
    sudden: Array
    detects: Array

    @classmethod
    def of(cls, study: DelayTimeStudy, count: int) -> Self:
        def table(values: Any) -> Array:
            return np.array([np.broadcast_to(value, count) for value in values], dtype=float)

        (inspection,) = study.inspections
        defects = study.defects
        assets = cls(
            study.clock,
            [law_of(defect.delay) for defect in defects],
            table(study.amounts(inspection)),
            np.array([table(study.amounts(defect.failure, failures=1)) for defect in defects]),
            np.array([table(study.amounts(defect.repair)) for defect in defects]),
            table(0.0 if defect.rate is None else defect.rate for defect in defects),
            table(defect.sudden for defect in defects),
            table(inspection.chance(defect.name) for defect in defects),
        )
        if all(defect.breakdowns is None for defect in defects):
            return assets
        seen = table(0.0 if defect.breakdowns is None else defect.breakdowns for defect in defects)
        return replace(assets, rate=assets._rates_from(seen, table([inspection.current])[0]))

    def _rates_from(self, breakdowns: Array, current: Array) -> Array:
        """The defect rates that give these breakdowns today; NaN where none does."""
        done = np.isfinite(current)
        interval = np.where(done, current, 1.0)
        missed = np.where(done, self._missed(interval, _EXACT, orders=1)[0] / interval, 1.0)
        failing = self.sudden + (1 - self.sudden) * missed
        unstretched = np.where((failing < 1e-12) & (breakdowns > 0), np.nan, breakdowns / np.maximum(failing, 1e-12))
        stop = failing * self.failure[:, DOWNTIME] + (1 - failing) * self.repair[:, DOWNTIME]
        visits = self.visit[DOWNTIME] / current
        running = 1 - (unstretched * stop).sum(axis=0) * (self.clock == "operating")
        passed = stretch(self.clock, 1.0, visits, visits + (self.rate * stop).sum(axis=0))
        return np.asarray(self.rate + unstretched * passed / np.where(running > 0, running, np.nan))

    @property
    def typical(self) -> tuple[Array, Array]:
        means = np.array([np.broadcast_to(law.expectation, self.rate.shape[1]) for law in self.laws])
        return means.min(axis=0), means.max(axis=0)

    @cached_property
    def reach(self) -> tuple[Array, Array]:
        shortest, longest = self.typical
        return shortest * 1e-14, longest * 1e7

    def take(self, rows: Array | slice) -> Self:
        arrays = (self.visit, self.failure, self.repair, self.rate, self.sudden, self.detects)
        return type(self)(self.clock, [law.take(rows) for law in self.laws], *(each[..., rows] for each in arrays))

    def never(self) -> Array:
        totals = np.einsum("da,dma->ma", self.rate, self.failure)
        return np.asarray(totals / stretch(self.clock, 1.0, 0.0, totals[DOWNTIME]))

    def rates(self, interval: Array) -> Array:
        missed = self._missed(interval, _EXACT, orders=1)[0]
        failed = self.rate * (self.sudden * interval + (1 - self.sudden) * missed)
        found = np.maximum(self.rate * interval - failed, 0)
        totals = (
            self.visit + np.einsum("da,dma->ma", failed, self.failure) + np.einsum("da,dma->ma", found, self.repair)
        )
        return np.asarray(totals / stretch(self.clock, interval, self.visit[DOWNTIME], totals[DOWNTIME]))

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """A cycle weighs visit + steady·T + gain·missed(T) and lasts T + stop. Their ratio is least where

        gain·(missed′·(T + stop) − missed) = visit − steady·stop
        """
        missed, slope, bend = self._missed(interval, precision, orders=3)
        failure, repair = weights @ self.failure, weights @ self.repair
        gain = self.rate * (1 - self.sudden) * (failure - repair)
        stop = self.visit[DOWNTIME] * (self.clock == "christer-waller")
        overhead = np.maximum(weights @ self.visit - stop * (self.rate * failure - gain).sum(axis=0), 1e-300)
        value = (gain * (slope * (interval + stop) - missed)).sum(axis=0)
        return value / overhead, (gain * bend).sum(axis=0) * (interval + stop) * interval / overhead

    def single_minimum(self, weights: Array) -> Array:
        convex = np.all(weights @ (self.failure - self.repair) >= 0, axis=0)
        # On the operating clock, downtime is a rising function of the calendar clock's downtime.
        only_downtime = np.count_nonzero(weights) == 1 and weights[DOWNTIME] > 0
        return np.asarray(convex & (self.clock != "operating" or only_downtime))

    def _missed(self, interval: Array, precision: float, orders: int) -> Array:
        """[order, defect, asset]: the series and its derivatives in T."""
        series = np.zeros((orders, *self.rate.shape))
        for defect, (law, detects) in enumerate(zip(self.laws, self.detects, strict=True)):
            series[:, defect] = _series(law, detects, interval, precision, orders)
            if (blind := detects == 0).any():  # every defect is missed
                series[0, defect, blind], series[1:2, defect, blind] = interval[blind], 1.0
        return series


def _series(law: Law, r: Array, interval: Array, precision: float, orders: int) -> Array:
    """Sums term by term. Each asset leaves once the rest is negligible, or follows the tangent of K closely enough."""
    result, sums = np.empty((orders, len(r))), np.zeros((orders, len(r)))
    rows, passed = np.arange(len(r)), np.ones(len(r))
    last: Any = np.zeros((3, len(r)))  # K, F and f at the last term
    for n in itertools.count(1):
        age = n * interval
        failed, density = law.cdf(age), law.pdf(age) if orders > 1 else last[2]
        if n > 1 and precision > _ROUGH:  # Hermite's rule over one period is far cheaper than the closed form
            middle = law.cdf(age - interval / 2)
            integral = last[0] + interval / 60 * (
                14 * (last[1] + failed) + 32 * middle + interval * (last[2] - density)
            )
        else:
            integral = age * failed - law.partial_mean(age)
        last, weight = (integral, failed, density), r * r * passed
        for order, term in enumerate(last[:orders]):
            sums[order] += n**order * weight * term
        passed *= 1 - r
        rest = passed * (1 + n * r)
        tolerance = np.maximum(precision * (sums[0] / interval + passed * failed), NEGLIGIBLE)
        done = ~(rest * (1 - failed) > tolerance) | (r == 0)  # NaN leaves too
        if 4 * np.count_nonzero(done) > len(rows):  # leaving costs a copy, so they leave together
            leaving, kept = np.flatnonzero(done), np.flatnonzero(~done)
            tails = passed * (r * integral + failed * interval), rest * failed, 0.0
            for order in range(orders):
                result[order, rows[leaving]] = (sums[order] + tails[order])[leaving]
            rows, r, interval, passed, sums, *last = (
                each.take(kept, axis=-1) for each in (rows, r, interval, passed, sums, *last)
            )
            law = law.take(kept)
        if not len(rows):
            break
    return result
