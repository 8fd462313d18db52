"""The expected course of one life of a part that is inspected every T and replaced at the age M·T.

A defect that appears v hours before the end of period i has K = M − i inspections ahead, at the
ages v, v + T, …, and then the replacement. Its outcomes are integrated over v, and summed over i.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from dtopt.laws import Discounted, Law
from dtopt.support.arrays import Array, stacked

# The rows of a life's outcomes: three ways to end, the inspections made, and its length.
FAILED, FOUND, REPLACED, VISITS, LENGTH = range(5)

_NEGLIGIBLE = 1e-16
_PLAIN_PERIODS = 200  # summed one by one; later ones by Gauss rules for sums

# The tanh-sinh rule, which copes with a singular density at either end of a panel.
_STEPS = np.arange(-46, 47) / 10
_FROM_START = special.expit(np.pi * np.sinh(_STEPS))
_FROM_END = special.expit(-np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _FROM_START * _FROM_END / 10
_FEW = chebyshev.chebpts1(11)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_FEW, len(_FEW) - 1))


class _Part(NamedTuple):
    outcomes: Array  # [outcome, K, node]
    # carries weights from a period's nodes to its own
    from_nodes: Callable[[Array], Array] = lambda mass: mass


@dataclass(frozen=True)
class LifeCourse:
    """Of a part with this onset and delay, whose defect a visit finds with the chance `detects`."""

    onset: Law
    delay: Law | None
    detects: float

    @cached_property
    def oldest(self) -> float:
        return float(self.onset.upper_quantile(_NEGLIGIBLE))

    @cached_property
    def _landmarks(self) -> list[Array]:
        """Where each law starts, has its middle and ends."""
        laws = (self.onset, self.delay or self.onset)
        return [
            np.array(
                [
                    law.quantile(1e-10),
                    law.quantile(0.5),
                    law.upper_quantile(1e-3),
                    law.upper_quantile(1e-16),
                ]
            )
            for law in laws
        ]

    def untouched(self) -> Array:
        """[outcome, member] with no inspection and no replacement."""
        onset, delay = (
            law.mass if isinstance(law, Discounted) else 1 for law in (self.onset, self.delay)
        )
        length = self.onset.expectation + (onset * self.delay.expectation if self.delay else 0)
        return stacked([onset * delay, 0, 0, 0, length])

    def replaced_at(self, age: Array) -> Array:
        """[outcome, point] with no inspections."""
        if self.delay:
            return np.transpose([self.inspected(each, 1) for each in age])
        nothing = np.zeros_like(age)
        return np.array(
            [
                self.onset.cdf(age),
                nothing,
                self.onset.sf(age),
                nothing,
                self.onset.survival_integral(age),
            ]
        )

    def inspected(self, interval: float, periods: float) -> Array:
        """With replacement after this many periods, which may be infinitely many."""
        elapsed, remaining, weights = self._nodes(interval)
        parts = self._parts(interval, remaining, periods - 1)
        last = float(min(periods, np.ceil(self.oldest / interval)))
        reach = parts[-1].outcomes.shape[1]
        # Only near the replacement does a defect's outcome depend on the period in which it
        # appears.
        near_end = min(max(periods - reach, 0), last)
        period, counts = _sum_rule(near_end, self.onset.spread)
        late = near_end + np.arange(min(last - near_end, reach))
        period = np.concatenate([period, late])
        counts = np.concatenate([counts, np.ones(len(late))])
        mass, ending = self._onsets(interval, period, elapsed, counts[:, None] * weights)
        early = len(period) - len(late)
        life = np.zeros(LENGTH + 1)
        for outcomes, from_nodes in parts:
            life += outcomes[:, -1] @ from_nodes(mass[:early].sum(axis=0))
            if len(late):
                ahead = outcomes.take((periods - 1 - late).astype(int), axis=1, mode="clip")
                life += np.einsum("opn,pn->o", ahead, from_nodes(mass[early:]))
        life[VISITS] += period @ ending
        if periods == math.inf:
            life[LENGTH] += self.onset.expectation
            return np.asarray(life)
        return np.asarray(life + self._while_sound(interval, np.array([periods]))[:, 0])

    def by_periods(self, interval: float, most: int) -> Array:
        """[outcome, M − 1] for every M up to `most` at once."""
        elapsed, remaining, weights = self._nodes(interval)
        period = np.arange(min(most, math.ceil(self.oldest / interval)))
        lives = np.zeros((LENGTH + 1, most))
        mass, ending = self._onsets(interval, period, elapsed, weights)
        # One more inspection ahead changes an outcome by its increment: a convolution, then a
        # running sum.
        for outcomes, from_nodes in self._parts(interval, remaining, most - 1):
            gains = np.diff(outcomes, axis=1, prepend=0) @ from_nodes(mass).T
            ends = (np.arange(outcomes.shape[1])[:, None] + period).ravel()
            lives += [np.bincount(ends, gain.ravel(), most)[:most] for gain in gains]
        lives[VISITS, : len(period)] += period * ending
        return np.asarray(
            np.maximum(lives.cumsum(axis=1), 0)
            + self._while_sound(interval, np.arange(1, most + 1))
        )

    def _onsets(
        self, interval: float, period: Array, elapsed: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The onsets at [period, node], and the sound lives that end in each period.

        A discount ends some too.
        """
        ages = period[:, None] * interval + elapsed
        mass = self.onset.pdf(ages) * weights
        # some of the first period's onsets come before its first node
        if len(period) and self._starts_steeply:
            mass[0, 0] += max(self.onset.cdf(interval) - mass[0].sum(), 0.0)
        lost = (
            self.onset.rate * self.onset.sf(ages) * weights
            if isinstance(self.onset, Discounted)
            else 0
        )
        return mass, (mass + lost).sum(axis=1)

    @cached_property
    def _starts_steeply(self) -> bool:
        return bool(self.onset.cdf(self.oldest * _FROM_START[0]) > _NEGLIGIBLE)

    def _while_sound(self, interval: float, periods: Array) -> Array:
        """The lives that reach the replacement with no defect, and every life's time before its
        defect.
        """
        sound = self.onset.sf(periods * interval)
        nothing = np.zeros(len(periods))
        return np.array(
            [
                nothing,
                nothing,
                sound,
                (periods - 1) * sound,
                self.onset.survival_integral(periods * interval),
            ]
        )

    def _parts(self, interval: float, remaining: Array, most: float) -> list[_Part]:
        """The outcomes, up to the K beyond which nothing changes, as parts that add up."""
        if self.delay is None:
            return [_Part(np.outer(np.eye(LENGTH + 1)[FAILED], np.ones_like(remaining))[:, None])]
        matter = (
            math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-self.detects)) if self.detects < 1 else 1
        )
        most = int(min(most, matter, np.ceil(self._landmarks[1][-1] / interval)))
        if most < 2 * (first := self._smooth_from):
            return [_Part(self._after_onset(self.delay, interval, remaining, most))]
        # What the later visits add is smooth across a period, so a few nodes stand for all.
        later = self._after_onset(self.delay, interval, interval * (_FEW + 1) / 2, most)
        later -= later.take(np.minimum(np.arange(most + 1), first), axis=1)
        basis = chebyshev.chebvander(2 * remaining / interval - 1, len(_FEW) - 1) @ _TO_SERIES
        return [
            _Part(self._after_onset(self.delay, interval, remaining, first)),
            _Part(later, lambda mass: mass @ basis),
        ]

    @cached_property
    def _smooth_from(self) -> int:
        """From this visit on, a period is short beside the delay's detail."""
        return max(8, math.ceil(2 / (self.delay or self.onset).spread))

    def _after_onset(self, delay: Law, interval: float, remaining: Array, most: int) -> Array:
        """[outcome, K, node]."""
        r = self.detects
        k = np.arange(most + 1)[:, None]
        age = remaining + k * interval
        missed = (1 - r) ** k
        alive = missed * delay.sf(age)
        failed = missed * delay.cdf(age)
        lasted = age * alive + missed * delay.partial_mean(age)

        def before(values: Array) -> Array:
            return np.concatenate([np.zeros_like(values[:1]), values[:-1].cumsum(axis=0)])

        visits = before(alive)
        return np.array(
            [failed + r * before(failed), r * visits, alive, visits, lasted + r * before(lasted)]
        )

    def _nodes(self, interval: float) -> tuple[Array, Array, Array]:
        """Times since the start of a period and until its end, with weights; cut where either law
        has detail.
        """
        onset, delay = self._landmarks
        cuts = {0.0: interval, interval: 0.0}
        if onset[2] - onset[1] < 2 * interval:
            cuts |= {point % interval: interval - point % interval for point in onset.tolist()}
        if self.delay and delay[2] - delay[1] < 2 * interval:
            cuts |= {interval - point % interval: point % interval for point in delay.tolist()}
        if isinstance(self.onset, Discounted):  # which may fade within a period
            fading = [age for age in np.array([2, 8, 36]) / self.onset.rate if age < interval / 2]
            cuts |= {age: interval - age for age in fading} | {
                interval - age: age for age in fading
            }
        elapsed, remaining = np.array(sorted(({**cuts, 0.0: interval, interval: 0.0}).items())).T
        width = np.where(elapsed[1:] < interval / 2, np.diff(elapsed), -np.diff(remaining))[:, None]
        return (
            (elapsed[:-1, None] + width * _FROM_START).ravel(),
            (remaining[1:, None] + width * _FROM_END).ravel(),
            (width * _WEIGHTS).ravel(),
        )


@dataclass(frozen=True)
class DiscountedCourse(LifeCourse):
    """Its outcomes are followed by the same ones discounted, as if lives were also lost at that
    rate.
    """

    rate: float

    @cached_property
    def _both(self) -> tuple[LifeCourse, LifeCourse]:
        discounted = (
            Discounted(self.onset, self.rate),
            self.delay and Discounted(self.delay, self.rate),
        )
        return LifeCourse(self.onset, self.delay, self.detects), LifeCourse(
            *discounted, self.detects
        )

    def untouched(self) -> Array:
        return np.concatenate([each.untouched() for each in self._both])

    def replaced_at(self, age: Array) -> Array:
        return np.concatenate([each.replaced_at(age) for each in self._both])

    def inspected(self, interval: float, periods: float) -> Array:
        return np.concatenate([each.inspected(interval, periods) for each in self._both])

    def by_periods(self, interval: float, most: int) -> Array:
        return np.concatenate([each.by_periods(interval, most) for each in self._both])


def _sum_rule(count: float, spread: float) -> tuple[Array, Array]:
    """Nodes and weights for Σ f(i) over 0 ≤ i < count, where f varies over a share `spread` of
    i.
    """
    growth = 1 + min(1.0, spread)
    plain = int(min(count, max(_PLAIN_PERIODS, 12 / (growth - 1))))
    if count < 2 * plain or not count:
        return np.arange(count), np.ones(int(count))
    edges = np.round(
        np.geomspace(plain, float(count), math.ceil(math.log(count / plain) / math.log(growth)) + 1)
    )
    size = np.diff(edges)[:, None]
    k = np.arange(1, 8)
    jacobi = np.zeros((len(size), 8, 8))  # of the discrete Chebyshev polynomials
    jacobi[:, k, k - 1] = k / 2 * np.sqrt(np.maximum(size**2 - k**2, 0) / (4 * k**2 - 1))
    nodes, vectors = np.linalg.eigh(jacobi)
    nodes = edges[:-1, None] + (size - 1) / 2 + nodes
    weights = size * vectors[:, 0] ** 2
    return np.concatenate([np.arange(plain), nodes.ravel()]), np.concatenate(
        [np.ones(plain), weights.ravel()]
    )
