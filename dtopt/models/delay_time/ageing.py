"""The defects of a finite life, which arise at λe^(gt), while money is discounted at ρ.

With κ = g − ρ and s = 1 − r:

    A(x) = ∫₀ˣ e^(−gy) F̄(y) dy,    B(x) = ∫₀ˣ e^(−gy) f(y) dy,    C(x) = ∫₀ˣ e^(κy) B(y) dy
    found  = λ(1 − p) Σ wᵢₖ·r·e^(κtₖ)·A(tₖ − tᵢ)
    failed = λ(1 − p) Σ wᵢₖ·r·e^(κtᵢ)·C(tₖ − tᵢ) + λp ∫e^(κt) dt

The sums run over the pairs of dates i < k. The weight wᵢₖ = r·s^(k−i−1) is the chance that visit i
was the last before k that would have seen a defect; the start has no factor r. The horizon finds
nothing, and has no factor r in `failed`. For a machine in service, the start's A and C are the
means of those of its past visits, counted from now.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from dtopt.laws import law_of, mesh, shifted_mesh
from dtopt.models.events import table_of
from dtopt.study import PER_HOUR, LifeStudy
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array, Numbers, ragged, stacked
from dtopt.support.piecewise import Piecewise

# of each metric: 0 is plain, and 1 is discounted
ROWS = (np.arange(len(PER_HOUR)) == COST).astype(int)
_RATIO = 1.8  # of the edges of a panel, where no law has detail


class Pairs(NamedTuple):
    """The pairs of dates i < k. Those of the start come first."""

    first: Array
    last: Array


@lru_cache(maxsize=64)
def _pairs(visits: int, reach: int) -> Pairs:
    """Those that lie more than `reach` visits apart are left out, unless one is the start."""
    counts = np.minimum(visits + 1 - np.arange(visits + 1), reach)
    counts[0] = visits + 1
    first, between = ragged(counts)
    return Pairs(first, first + between + 1)


class Ageing:
    """All the kinds of defect of a study, or of a batch.

    Arrays end in the axes [defect, member]. Before those may stand two rows: the plain count, and
    the discounted one.
    """

    def __init__(self, study: LifeStudy) -> None:
        self.study = study
        defects = study.defects
        self.laws = [law_of(defect.delay) for defect in defects]
        self.shape = len(defects), study.members
        self.chances = [study.inspections[0].chance(defect.name) for defect in defects]
        self.detects = stacked(self.chances)
        self.growth = stacked(defect.growth for defect in defects)
        self.net = np.array([self.growth, self.growth - study.discount])
        rate = stacked(defect.rate for defect in defects)
        self.without_warning = rate * stacked(defect.sudden for defect in defects)
        self.with_warning = rate - self.without_warning
        self.sudden = self.without_warning * study.life * special.exprel(self.net * study.life)
        # [metric, defect, member]
        self.failure = table_of([study.amounts(each.failure, 1) for each in defects]).swapaxes(0, 1)
        self.repair = table_of([study.amounts(each.repair) for each in defects]).swapaxes(0, 1)
        missed = 1 - self.detects.min(where=self.detects > 0, initial=1.0)
        self.reach = math.ceil(math.log(1e-17) / math.log(missed)) if missed else 1

        self._past = [
            study.history(chance, float(np.max(law.upper_quantile(1e-16))))
            for chance, law in zip(self.chances, self.laws, strict=True)
        ]
        oldest = max(ages[-1] for ages, _ in self._past)
        # of A, and of C in both rows
        self._slopes = self._start_slopes = self._after_a_visit(study.life + oldest)
        self._integrals = self._start_integrals = self._slopes.integral()
        if oldest:
            latest = min(ages[0] for ages, _ in self._past)
            edges = shifted_mesh(self.laws, study.life, latest)
            self._start_slopes = Piecewise.through(edges, self._slopes_from_now)
            self._start_integrals = self._start_slopes.integral(self._there_now())

    def _after_a_visit(self, end: float) -> Piecewise:
        edges = mesh(self.laws, end, _RATIO)

        def grown(name: str, x: Array) -> Array:
            values = np.empty((*x.shape, *self.shape))
            for at, law in enumerate(self.laws):
                values[..., at, :] = getattr(law, name)(x[..., None])
            return np.asarray(values * np.exp(-self.growth * x[..., None, None]))

        def slopes(x: Array) -> Array:
            failed = grown("cdf", x)
            # by parts, since a density may be singular
            b = failed + self.growth * Piecewise.through(edges, lambda _: failed).integral()(x)
            c = [np.exp(net * x[..., None, None]) * b for net in self.net]
            return np.stack([grown("sf", x), *c], axis=-3)

        return Piecewise.through(edges, slopes)

    def _slopes_from_now(self, x: Array) -> Array:
        slopes = np.zeros((*x.shape, 3, *self.shape))
        for at, (ages, chances) in enumerate(self._past):
            own = self._slopes.part(np.s_[:2, at])
            weights = np.stack(
                np.broadcast_arrays(chances, chances * np.exp(-self.growth[at] * ages[:, None])), 1
            )
            for some in np.array_split(np.arange(len(ages)), 1 + len(ages) * self.shape[1] // 500):
                values = own(x[..., None] + ages[some])
                slopes[..., :2, at, :] += (values * weights[some]).sum(axis=-3)
        slopes[..., 2, :, :] = slopes[..., 1, :, :] * np.exp(
            -self.study.discount * x[..., None, None]
        )
        return slopes

    def _there_now(self) -> Array:
        """The start's A and C, before any time has passed."""
        there = np.zeros((3, *self.shape))
        for at, (ages, chances) in enumerate(self._past):
            there[0, at] = (self._integrals.part(np.s_[0, at])(ages) * chances).sum(axis=0)
        return there

    def integrals(self, first: Array, span: Array) -> Array:
        """[span, A or C in both rows, defect, member], so long after these dates."""
        return _from_start_or_visit(self._start_integrals, self._integrals, first, span).clip(0)

    def slopes(self, first: Array, span: Array) -> Array:
        """Those of `integrals`."""
        return _from_start_or_visit(self._start_slopes, self._slopes, first, span)

    def weights(self, first: Array, between: Array) -> Array:
        """λ(1 − p)·wᵢₖ as [pair, defect, member], with so many visits between i and k."""
        counts = np.arange(between.max(initial=0) + 1)[:, None, None]
        passed = self.with_warning * (1 - self.detects) ** counts
        return np.asarray(np.array([passed, passed * self.detects])[np.sign(first), between])

    def pairs(self, ends: Array) -> Pairs:
        return _pairs(len(ends) - 2, self.reach)

    def counts(self, ends: Array, with_slopes: bool = False) -> tuple[Array, Array, Array]:
        """Finds and failures as [row, defect, member].

        With them come, if asked, the slopes of a single member's totals as [metric, end].
        """
        first, last = self.pairs(ends)
        weight = self.weights(first, last - first - 1)[:, None]
        is_visit = (last < len(ends) - 1)[:, None, None, None]
        span = np.maximum(ends[last] - ends[first], 0)
        level = np.exp(self.net * ends[:, None, None, None])
        finding = weight * self.detects * is_visit * level[last]
        failing = weight * np.where(is_visit, self.detects, 1.0) * level[first]
        integrals = self.integrals(first, span)
        found = finding * integrals[:, :1]
        failed = failing * integrals[:, 1:]
        slopes = np.empty(0)
        if with_slopes:
            rises = self.slopes(first, span)
            finding = finding * rises[:, :1]
            failing = failing * rises[:, 1:]
            at_first = self.amounts(-finding, self.net * failed - failing)[..., 0]
            at_last = self.amounts(finding + self.net * found, failing)[..., 0]
            slopes = np.array(
                [
                    np.bincount(first, early, len(ends)) + np.bincount(last, late, len(ends))
                    for early, late in zip(at_first.T, at_last.T, strict=True)
                ]
            )
        return found.sum(axis=0), failed.sum(axis=0) + self.sudden, slopes

    def failures_until(self, ends: Array, times: Array, metrics: list[int]) -> tuple[Array, ...]:
        """For a time in each gap, a total whose differences within that gap are what the failures
        between them add to these metrics.

        Returns:
            The totals and their rates, as [member, metric, gap]; and the slopes of the first
            member's totals, as [metric, gap, end].
        """
        first, last = self.pairs(ends)
        gap = last - 1
        span = times[gap] - ends[first]
        weight = self.weights(first, gap - first) * (span >= 0)[:, None, None]
        weight = weight * np.exp(self.growth * ends[first, None, None])
        failed = weight * self.integrals(first, span)[:, 1]
        failing = weight * self.slopes(first, span)[:, 1]

        def weighed(counts: Array) -> Array:
            return np.asarray((self.failure[metrics, None] * counts).sum(axis=2).transpose(2, 0, 1))

        time = times[:, None, None]
        totals = weighed(self.without_warning * time * special.exprel(self.growth * time))
        rates = weighed(self.without_warning * np.exp(self.growth * time))
        order = np.argsort(gap, kind="stable")
        starts = np.searchsorted(gap[order], np.arange(len(times)))
        along_ends = np.zeros((len(metrics), len(times), len(ends)))
        along_ends[:, gap, first] = weighed(self.growth * failed - failing)[0]
        return (
            totals + np.add.reduceat(weighed(failed)[..., order], starts, axis=2),
            rates + np.add.reduceat(weighed(failing)[..., order], starts, axis=2),
            along_ends,
        )

    def amounts(self, found: Numbers, failed: Numbers) -> Array:
        """[..., metric, member] for counts as [..., row, defect, member]."""
        return np.asarray(
            np.einsum("...mdk,mdk->...mk", found[..., ROWS, :, :], self.repair)
            + np.einsum("...mdk,mdk->...mk", failed[..., ROWS, :, :], self.failure)
        )


def _from_start_or_visit(
    of_start: Piecewise, of_visit: Piecewise, first: Array, span: Array
) -> Array:
    values = of_visit(span)
    if of_start is not of_visit:
        values[first == 0] = of_start(span[first == 0])
    return values
