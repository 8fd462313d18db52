"""The chance q(h) that every visit during a defect's first h hours misses it, and its mean over the
delay.

A multiple, a chance of missing, and the parameters of a law, are numbers or have one entry for each
point.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dtopt.laws import Law
from dtopt.support.arrays import Array, Numbers, members

NEGLIGIBLE = 1e-20
EXACT = 1e-12
_ROUGH = 1e-5
# terms of the series evaluated at once, so that the work stays in the processor's cache
_BLOCK = 4_000

# A visit of a higher type is the lower types' checks plus one more of its own. So a chain is a
# stack of layers (multiple, miss): every `multiple` visits, a defect gets past one more check with
# chance `miss`.
Layers = tuple[tuple[Numbers, Numbers], ...]


def misses(detection: Sequence[Numbers]) -> list[Numbers]:
    """Each type's own layer, from detection probabilities that include the lower types."""
    passed = [1.0, *(1 - chance for chance in detection)]
    return [
        (after + (before == 0)) / (before + (before == 0))
        for before, after in itertools.pairwise(passed)
    ]


class Checks(NamedTuple):
    """The checks of one chain that can see a defect.

    The first comes every `period` visits of the chain.
    """

    period: Numbers
    layers: Layers
    are_shared: bool  # by all points

    @classmethod
    def of(cls, multiples: Sequence[Numbers], detection: Sequence[Numbers]) -> "Checks | None":
        own = misses(detection)
        shared = not any(isinstance(each, np.ndarray) for each in (*own, *multiples))
        seeing = [
            (m, miss)
            for m, miss in zip(multiples, own, strict=True)
            if (miss if shared else np.min(miss)) < 1
        ]
        return (
            cls(seeing[0][0], tuple((m // seeing[0][0], miss) for m, miss in seeing), shared)
            if seeing
            else None
        )

    def take(self, rows: Array | slice) -> "Checks":
        return self._replace(
            layers=tuple((members(m, rows), members(miss, rows)) for m, miss in self.layers)
        )

    def missed_after(self, steps: Array) -> Array:
        """q after so many of the first check's intervals."""
        return (
            _table(self.layers).take(steps, mode="clip")
            if self.are_shared
            else _missed_after(steps, self.layers)
        )

    @property
    def length(self) -> Numbers:
        """The steps after which q is negligible."""
        return len(_table(self.layers)) - 1 if self.are_shared else _length(self.layers)


def _missed_after(steps: Array, layers: Layers) -> Array:
    """Between two checks of a layer, what it and the higher ones let pass is a straight line."""
    (_, first), *higher = layers
    start = np.zeros_like(steps)
    value = 1.0
    slope = 0.0
    for multiple, miss in reversed(higher):
        count = steps // multiple
        passed = miss**count
        last = count * multiple
        before = (value + slope * (last - start)) * passed
        after = (before + slope * multiple * passed) * miss
        start = last
        value = before
        slope = (after - before) / multiple
    return np.asarray(first**steps * (value + slope * (steps - start)) if higher else first**steps)


def _length(layers: Layers) -> Numbers:
    with np.errstate(divide="ignore"):
        lengths = [
            multiple * np.ceil(math.log(NEGLIGIBLE) / -abs(np.log(miss))).clip(1)
            for multiple, miss in layers
        ]
    return np.min(np.broadcast_arrays(*lengths), axis=0)


@lru_cache(maxsize=512)
def _table(layers: Layers) -> Array:
    table = _missed_after(np.arange(int(_length(layers))), layers)
    return np.append(table[table > NEGLIGIBLE], 0.0)


def missed_series(
    law: Law, checks: Checks, interval: Array, precision: float = EXACT, orders: int = 1
) -> Array:
    """[order, point]: T·E[q(h)] = Σ aₛ·K(sT), and its derivatives in T.

    K = ∫F, and aₛ are q's second differences.

    A point leaves the sum once the rest of it may follow the tangent of K, which gives that rest a
    closed form.
    """
    rows: Array = np.arange(len(interval))
    result, sums = np.zeros((2, orders, len(rows)))
    most: Numbers = checks.length if checks.are_shared else math.inf
    q = checks.missed_after(np.arange(2)[:, None])
    done = 0
    last = np.empty((0, len(rows)))
    while True:
        count = min(max(_BLOCK // len(rows), 1), max(32, done), most - done)
        steps = np.arange(done + 1, done + count + 1)[:, None]
        q = np.concatenate([q[-2:], checks.missed_after(steps + 1)])
        terms = _terms(law, steps, interval, orders, last if precision > _ROUGH else last[:0])
        weights = q[:-2] - 2 * q[1:-1] + q[2:]
        for order in range(orders):
            sums[order] += np.einsum(
                "sp,sp->p", weights * steps**order if order else weights, terms[order]
            )
        done = done + count
        last = np.array([term[-1] for term in terms])
        if done == most:
            result[:, rows] = sums
            return result
        # Where nothing can see the defect, q stays 1 and all of the rest is missed.
        passed = q[-2]
        caught = q[-2] - q[-1]
        failed = np.where(q[-1] == 1, 1.0, last[1])
        tolerance = np.maximum(precision * (sums[0] / interval + passed * failed), NEGLIGIBLE)
        staying = passed * (1 - failed) > tolerance  # NaN leaves
        # leaving costs a copy, so they leave together
        if 4 * np.count_nonzero(staying) > 3 * len(rows):
            continue
        leaving = np.flatnonzero(~staying)
        kept = np.flatnonzero(staying)
        tails = (
            caught * last[0] + passed * failed * interval,
            (passed + done * caught) * failed,
            0.0,
        )
        for order in range(orders):
            result[order, rows[leaving]] = (sums[order] + tails[order])[leaving]
        if not len(kept):
            return result
        rows = rows[kept]
        interval = interval[kept]
        sums = sums.take(kept, axis=1)
        last = last.take(kept, axis=1)
        law = law.take(kept)
        checks = checks.take(kept)
        q = members(q[-2:], kept)


def _terms(law: Law, steps: Array, interval: Array, orders: int, before: Array) -> list[Array]:
    """K, F and, for derivatives, f at these steps.

    Given those of the step `before`, K is found roughly.
    """
    age = steps * interval
    failed = law.cdf(age)
    density = [law.pdf(age)] if orders > 1 else []
    # Hermite's rule over one period is far cheaper than the closed form
    if len(before) and len(steps) == 1:
        ends = before[1] + failed
        middle = law.cdf(age - interval / 2)
        return [
            before[0]
            + interval / 60 * (14 * ends + 32 * middle + interval * (before[2] - density[0])),
            failed,
            *density,
        ]
    return [age * failed - law.partial_mean(age), failed, *density]


_NODES, _WEIGHTS = special.roots_sh_legendre(8)
_TAILS = special.ndtr(-np.arange(0, 8.5, 0.5))[:, None]
_MANY = 150  # points
_PANELS = 10_000  # evaluated at once
_SCORES = np.arange(0.025, 6.5, 0.05)  # normal scores of the ages in a rough sum
_KINKED = 64  # steps of a lone check whose kinks are followed


def missed_share(law: Law, chains: Sequence[tuple[Checks, Array]]) -> Array:
    """E[q(h)] under chains (checks, the interval of their first) whose relative phase is random."""
    if len(chains) == 1:
        ((checks, period),) = chains
        if checks.are_shared and checks.length == 1:  # the series has one term
            return np.asarray(law.cdf_integral(period) / period)
        position: Any = slice(None)
        # Scenarios that differ in other things ask for the same intervals.
        if len(period) > _MANY and checks.are_shared and not law.is_batch:
            period, position = np.unique(period, return_inverse=True)
        return np.asarray((missed_series(law, checks, period)[0] / period)[position])
    end = np.min(
        np.broadcast_arrays(
            law.upper_quantile(1e-17), *(c.length * period for c, period in chains)
        ),
        axis=0,
    )
    steps = [
        np.max(np.where(checks.length < math.inf, end / period, 0)) for checks, period in chains
    ]
    kinked = [
        max(_KINKED, 3 / law.spread) // 1 if len(checks.layers) == 1 else math.inf
        for checks, _ in chains
    ]
    if (np.minimum(steps, kinked).sum() + 60) * len(end) > _PANELS and len(end) > 1:
        halves = slice(len(end) // 2), slice(len(end) // 2, None)
        return np.concatenate(
            [missed_share(law.take(h), [(c.take(h), t[h]) for c, t in chains]) for h in halves]
        )

    # The chains' q multiply. Between their kinks, E[q] gains [q·F] − ∫q′·F, which has a smooth
    # integrand.
    shortest = np.min([end, *(period for _, period in chains)], axis=0)
    cuts = [
        law.quantile(_TAILS),
        law.upper_quantile(_TAILS),
        shortest * 0.25 ** np.arange(20)[:, None],
        end[None],
    ]
    for (_, period), count, most in zip(chains, steps, kinked, strict=True):
        cuts.append(np.arange(min(count, most) // 1 + 1)[:, None] * period)
        cuts += (
            [np.geomspace(most * period, end, 24), np.linspace(0, end, 16)] if count > most else []
        )
    edges = np.sort(np.concatenate([np.minimum(cut, end) for cut in cuts]), axis=0)
    failed = law.cdf(edges)
    # Many panels are empty, or too early to count beside the defects that meet no visit at all.
    negligible = 1e-16 * law.cdf(shortest / 4)
    panel, point = np.nonzero(~((edges[1:] == edges[:-1]) | (failed[1:] < negligible)))
    start = edges[panel, point]
    widths = edges[panel + 1, point] - start
    age = start + widths * np.append(_NODES, [0, 1])[:, None]
    q: Numbers = 1.0
    slope: Numbers = 0.0
    for (checks, period), most in zip(chains, kinked, strict=True):
        hours = members(period, point)
        own, own_slope = _on_panels(checks.take(point), age / hours, most)
        q, slope = q * own, slope * own + q * (own_slope / hours)
    gains = (
        q[-1] * failed[panel + 1, point]
        - q[-2] * failed[panel, point]
        - widths * (_WEIGHTS @ (slope[:-2] * law.take(point).cdf(age[:-2])))
    )
    return np.bincount(point, gains, len(end))


def roughly_missed(law: Law, chains: Sequence[tuple[Checks, Array]]) -> Array:
    """`missed_share` to about three digits, for a grid that repeats few intervals many times."""
    tails = special.ndtr(-_SCORES)
    ages = np.append(law.quantile(tails), law.upper_quantile(tails))
    q: Numbers = 1.0
    for checks, period in chains:
        periods, position = np.unique(period, return_inverse=True)
        q = q * _on_panels(checks, (ages / periods[:, None])[None], math.inf)[0][0, position]
    density = np.tile(np.exp(-(_SCORES**2) / 2), 2)
    return np.asarray(q @ density / density.sum())


def _on_panels(checks: Checks, steps: Array, kinked: float) -> tuple[Array, Array]:
    """q and its slope at [node, ...], in steps.

    Far out, its ripple averages away, and its envelope serves.
    """
    whole = np.minimum(steps.mean(axis=0), 1e15).astype(int)
    before = checks.missed_after(whole)
    slope = checks.missed_after(whole + 1) - before
    q = before + slope * (steps - whole)
    if whole.max(initial=0) < kinked:
        return q, slope
    miss = np.clip(checks.layers[0][1], 1e-300, 1)
    envelope = (1 + miss) / 2 / special.exprel(np.log(miss)) * np.exp(np.log(miss) * steps)
    return np.where(whole < kinked, q, envelope), np.where(
        whole < kinked, slope, np.log(miss) * envelope
    )
