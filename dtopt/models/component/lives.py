"""The expected course of one life of a part that is inspected every T and replaced at the age M·T.

A defect that appears v hours before the end of period i has K = M − i inspections ahead, at the
ages v, v + T, …, and then the replacement. Its outcomes are integrated over v, and summed over i.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from dtopt.laws import Discounted, Law
from dtopt.support import progress
from dtopt.support.arrays import Array, Numbers, members, stacked

# The rows of a life's outcomes: three ways to end, the inspections made, and its length.
FAILED, FOUND, REPLACED, VISITS, LENGTH = range(5)

_NEGLIGIBLE = 1e-16
_PLAIN_PERIODS = 24  # summed one by one; later ones by Gauss rules for sums
_AT_ONCE = 400  # periods of all the points, so that the work stays in the processor's cache

# The tanh-sinh rule, which copes with a singular density at either end of a panel.
_STEPS = np.arange(-32, 33)[:, None] / 10
_FROM_START = special.expit(np.pi * np.sinh(_STEPS))
_FROM_END = special.expit(-np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi * np.cosh(_STEPS) * _FROM_START * _FROM_END / 10
_FEW = chebyshev.chebpts1(11)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_FEW, len(_FEW) - 1))


class _Panels(NamedTuple):
    """Those into which the periods of some points are cut, side by side along the last axis."""

    point: Array
    interval: Array
    # [node, panel]: the times since the start of a period and until its end
    elapsed: Array
    remaining: Array
    weights: Array


class _Part(NamedTuple):
    outcomes: Array  # [outcome, K, node, panel]
    # carries weights from a period's nodes to its own
    from_nodes: Callable[[Array], Array] = lambda mass: mass


@dataclass(frozen=True)
class LifeCourse:
    """Of a part with this onset and delay, whose defect a visit finds with the chance `detects`.

    In a batch, each point goes with its member.
    """

    onset: Law
    delay: Law | None
    detects: Numbers

    @cached_property
    def is_batch(self) -> bool:
        laws = (self.onset, self.delay or self.onset)
        return np.size(self.detects) > 1 or any(law.is_batch for law in laws)

    def take(self, rows: Array | slice) -> Self:
        """Of some members of a batch."""
        if not self.is_batch:
            return self
        delay = self.delay and self.delay.take(rows)
        return replace(
            self, onset=self.onset.take(rows), delay=delay, detects=members(self.detects, rows)
        )

    @cached_property
    def oldest(self) -> Numbers:
        return self.onset.upper_quantile(_NEGLIGIBLE)

    @cached_property
    def _landmarks(self) -> list[Array]:
        """Where each law starts, has its middle and ends, as [landmark, member]."""
        return [
            stacked([law.quantile(1e-10), *map(law.upper_quantile, (0.5, 1e-3, _NEGLIGIBLE))])
            for law in (self.onset, self.delay or self.onset)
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
            return self.inspected(age, 1)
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

    def inspected(self, interval: Array, periods: float) -> Array:
        """[outcome, point] with replacement after so many periods, which may be infinitely many."""
        position: Array | slice = slice(None)
        if not self.is_batch:  # scenarios that differ in costs alone ask for the same intervals
            interval, position = np.unique(interval, return_inverse=True)
        # Points that have about as many periods are worked out together.
        longest = self.oldest + self._landmarks[1][-1]
        counts = 2 ** np.ceil(np.log2(np.clip(longest / interval, 1, periods)))
        groups = [
            some
            for count in np.unique(counts).tolist()
            for rows in [np.flatnonzero(counts == count)]
            for some in np.array_split(rows, math.ceil(len(rows) * min(count / _AT_ONCE, 0.5)))
        ]
        lives = np.empty((LENGTH + 1, len(interval)))
        for rows in progress.track(groups, "Weighing intervals", len(groups)):
            lives[:, rows] = self.take(rows)._inspected(interval[rows], periods)
        return lives[:, position]

    def _inspected(self, interval: Array, periods: float) -> Array:
        panels = self._panels(interval, periods)
        each = self.take(panels.point)
        parts = each._parts(panels, periods - 1)
        last = float(min(periods, np.ceil(np.max(self.oldest / interval))))
        reach = parts[-1].outcomes.shape[1]
        # Only near the replacement does a defect's outcome depend on the period in which it
        # appears.
        near_end = min(max(periods - reach, 0), last)
        period, counts = _sum_rule(near_end, self.onset.spread)
        late = near_end + np.arange(min(last - near_end, reach))
        period = np.concatenate([period, late])
        mass, ending = each._onsets(panels, period, np.concatenate([counts, np.ones(len(late))]))
        early = len(period) - len(late)
        mass = np.concatenate([mass[:early].sum(axis=0, keepdims=True), mass[early:]])
        ahead = np.minimum([reach, *(periods - 1 - late)], reach).astype(int)
        life = sum(
            np.einsum("opnc,pnc->oc", outcomes.take(ahead, axis=1, mode="clip"), from_nodes(mass))
            for outcomes, from_nodes in parts
        ) + np.outer(np.arange(LENGTH + 1) == VISITS, period @ ending)
        life = np.add.reduceat(life, np.unique(panels.point, return_index=True)[1], axis=1)
        if periods == math.inf:
            life[LENGTH] += self.onset.expectation
            return np.asarray(life)
        return np.asarray(life + self._while_sound(interval, periods))

    def by_periods(self, interval: float, most: int) -> Array:
        """[outcome, M − 1] for every M up to `most` at once."""
        panels = self._panels(np.array([interval]), most)
        period = np.arange(min(most, math.ceil(self.oldest / interval)))
        lives = np.zeros((LENGTH + 1, most))
        mass, ending = self._onsets(panels, period, np.ones(len(period)))
        # One more inspection ahead changes an outcome by its increment: a convolution, then a
        # running sum.
        for outcomes, from_nodes in self._parts(panels, most - 1):
            increments = np.diff(outcomes, axis=1, prepend=0)
            gains = np.tensordot(increments, from_nodes(mass), ((2, 3), (1, 2)))
            ends = (np.arange(outcomes.shape[1])[:, None] + period).ravel()
            lives += [np.bincount(ends, gain.ravel(), most)[:most] for gain in gains]
        lives[VISITS, : len(period)] += period * ending.sum(axis=1)
        return np.asarray(
            np.maximum(lives.cumsum(axis=1), 0)
            + self._while_sound(interval, np.arange(1, most + 1))
        )

    def _onsets(self, panels: _Panels, period: Array, counts: Array) -> tuple[Array, Array]:
        """The onsets at [period, node, panel], and the sound lives that end in each [period,
        panel]. A discount ends some too.

        Each period stands for so many.
        """
        ages = period[:, None, None] * panels.interval + panels.elapsed
        weights = counts[:, None, None] * panels.weights
        mass = self.onset.pdf(ages) * weights
        # some of the first period's onsets come before its first node
        if len(period) and self._starts_steeply:
            firsts = np.unique(panels.point, return_index=True)[1]
            counted = np.add.reduceat(mass[0].sum(axis=0), firsts)
            mass[0, 0, firsts] += np.maximum(self.onset.cdf(panels.interval)[firsts] - counted, 0.0)
        lost = (
            self.onset.rate * self.onset.sf(ages) * weights
            if isinstance(self.onset, Discounted)
            else 0
        )
        return mass, (mass + lost).sum(axis=1)

    @cached_property
    def _starts_steeply(self) -> bool:
        return bool(np.any(self.onset.cdf(self.oldest * _FROM_START[0]) > _NEGLIGIBLE))

    def _while_sound(self, interval: Numbers, periods: Numbers) -> Array:
        """The lives that reach the replacement with no defect, and every life's time before its
        defect.
        """
        sound = self.onset.sf(periods * interval)
        nothing = np.zeros_like(sound)
        return np.array(
            [
                nothing,
                nothing,
                sound,
                (periods - 1) * sound,
                self.onset.survival_integral(periods * interval),
            ]
        )

    def _parts(self, panels: _Panels, most: float) -> list[_Part]:
        """The outcomes, up to the K beyond which nothing changes, as parts that add up."""
        interval = panels.interval
        remaining = panels.remaining
        if self.delay is None:
            fails = np.eye(LENGTH + 1)[FAILED, :, None, None, None]
            return [_Part(fails * np.ones_like(remaining))]
        least = np.min(self.detects)
        matter = math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-least)) if least < 1 else 1
        longest = self.delay.upper_quantile(_NEGLIGIBLE)
        most = int(min(most, matter, np.ceil(np.max(longest / interval))))
        # From this visit on, a period is short beside the delay's detail.
        first = max(4, math.ceil(3 / self.delay.spread))
        if most < 2 * first:
            return [_Part(self._after_onset(self.delay, interval, remaining, most))]
        # What the later visits add is smooth across a period, so a few nodes stand for all.
        later = self._after_onset(self.delay, interval, interval * (_FEW[:, None] + 1) / 2, most)
        later -= later.take(np.minimum(np.arange(most + 1), first), axis=1)
        basis = chebyshev.chebvander(2 * remaining.T / interval[:, None] - 1, len(_FEW) - 1)
        return [
            _Part(self._after_onset(self.delay, interval, remaining, first)),
            _Part(
                later,
                lambda mass: (mass.transpose(2, 0, 1) @ basis @ _TO_SERIES).transpose(1, 2, 0),
            ),
        ]

    def _after_onset(self, delay: Law, interval: Array, remaining: Array, most: int) -> Array:
        """[outcome, K, node, panel]."""
        r = self.detects
        k = np.arange(most + 1)[:, None, None]
        age = remaining + k * interval
        missed = (1 - r) ** k
        outcomes = np.empty((LENGTH + 1, *age.shape))
        # Those of a defect that all its visits miss, and what each of those visits adds.
        outcomes[FAILED] = missed * delay.cdf(age)
        outcomes[REPLACED] = missed * delay.sf(age)
        outcomes[LENGTH] = missed * delay.survival_integral(age)
        before = np.zeros((3, *age.shape))
        np.cumsum(outcomes[[FAILED, REPLACED, LENGTH], :-1], axis=1, out=before[:, 1:])
        outcomes[FAILED] += r * before[0]
        outcomes[FOUND] = r * before[1]
        outcomes[VISITS] = before[1]
        outcomes[LENGTH] += r * before[2]
        return outcomes

    def _panels(self, interval: Array, periods: float) -> _Panels:
        """Each point's period is cut where either law has detail."""

        def folded(ages: Array, applies: Array) -> Array:
            """[time since a period began or until it ends, cut, point]"""
            since = np.where(applies & (ages < periods * interval), ages % interval, 0.0)
            return np.array([since, interval - since])

        onset, delay = self._landmarks
        ends = np.outer([0.0, 1.0], interval)
        cuts = [np.array([ends, ends[::-1]]), folded(onset, onset[2] - onset[1] < 2 * interval)]
        if self.delay:
            cuts.append(folded(delay, delay[2] - delay[1] < 2 * interval)[::-1])
        if isinstance(self.onset, Discounted):  # which may fade within a period
            ages = np.array([[2], [8], [36]]) / self.onset.rate
            fading = folded(ages, ages < interval / 2)
            cuts += [fading, fading[::-1]]
        both = np.concatenate(cuts, axis=1).swapaxes(1, 2)
        order = np.lexsort((-both[1], both[0]))
        elapsed, remaining = np.take_along_axis(both, order[None], axis=2)
        is_early = elapsed[:, 1:] < interval[:, None] / 2
        widths = np.where(is_early, np.diff(elapsed), -np.diff(remaining))
        point, cut = np.nonzero(widths > 0)
        width = widths[point, cut]
        return _Panels(
            point,
            interval[point],
            elapsed[point, cut] + width * _FROM_START,
            remaining[point, cut + 1] + width * _FROM_END,
            width * _WEIGHTS,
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

    def inspected(self, interval: Array, periods: float) -> Array:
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
