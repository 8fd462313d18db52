"""A law in which whatever happens at the time x counts e^(−ρx) times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from dtopt.laws.families import Law
from dtopt.support.arrays import Array, Numbers
from dtopt.support.piecewise import Piecewise

_TAILS = special.ndtr(-np.arange(0, 9, 0.25))[:, None]


def mesh(laws: Sequence[Law], end: float, ratio: float = 1.3) -> Array:
    """Edges from 0 to the end, between which all the members of these laws are smooth, and so is an
    exponential of a moderate rate.
    """
    start = 1e-15 * min(end, *(np.min(law.quantile(0.5)) for law in laws))
    graded = np.geomspace(start, end, math.ceil(math.log(end / start) / math.log(ratio)))
    detail = np.concatenate(
        [np.append(law.quantile(_TAILS), law.upper_quantile(_TAILS)) for law in laws]
    )
    detail = detail[(detail > start) & (detail < end)]
    # Where the members' points crowd together, one serves for its neighbours.
    step = min(1.0, *(law.spread for law in laws)) / 4
    _, kept = np.unique(np.log(detail) // step, return_index=True)
    return np.unique(np.concatenate([graded, np.linspace(0, end, 33), detail[kept]]))


def shifted_mesh(laws: Sequence[Law], end: float, least_shift: float) -> Array:
    """Like `mesh`, for the laws moved back by any time from `least_shift` up.

    Their bulk may then lie anywhere.
    """
    count = math.ceil(np.clip(10 / min(law.spread for law in laws), 16, 1000))
    reaches = np.minimum(np.hstack([law.upper_quantile(1e-9) for law in laws]), end)
    # each doubling of the reach needs only its later half
    tops = reaches.min() * 2.0 ** np.arange(math.ceil(math.log2(reaches.max() / reaches.min())) + 1)
    even = np.linspace(0, tops[0], count)
    later = np.outer(tops[1:], np.linspace(0.5, 1, count)).ravel()
    edges = np.unique(np.concatenate([mesh(laws, end), even, later[later < end]]))
    return np.asarray(
        edges[(edges == 0) | (edges == end) | (edges > min(least_shift, even[1]) / 20)]
    )


@dataclass(frozen=True)
class Discounted(Law):
    """Its mass is below 1, as if the rest were lost at that rate.

    Its quantiles are those of the plain law.
    """

    plain: Law
    rate: float

    @cached_property
    def _integrals(self) -> tuple[Piecewise, Piecewise]:
        """Of the discounted F and F̄."""
        edges = mesh([self.plain], min(float(self.plain.upper_quantile(1e-30)), 700 / self.rate))
        failed = Piecewise.through(edges, lambda x: np.exp(-self.rate * x) * self.plain.cdf(x))
        return failed.integral(), Piecewise.through(edges, self.sf).integral()

    def cdf(self, x: Numbers) -> Numbers:
        """By parts, since the density may be singular."""
        failed = self._integrals[0]
        x = np.minimum(x, failed.edges[-1])
        return np.exp(-self.rate * x) * self.plain.cdf(x) + self.rate * np.maximum(failed(x), 0)

    def sf(self, x: Numbers) -> Numbers:
        return np.exp(-self.rate * x) * self.plain.sf(x)

    def pdf(self, x: Numbers) -> Numbers:
        return np.exp(-self.rate * x) * self.plain.pdf(x)

    def survival_integral(self, x: Numbers) -> Numbers:
        return np.where(x < self._integrals[1].edges[1], x, self._integrals[1](x))[()]

    def partial_mean(self, x: Numbers) -> Numbers:
        """Of the time until the event or the loss, whichever comes first."""
        return self.survival_integral(x) - x * self.sf(x)

    def quantile(self, p: Numbers) -> Numbers:
        return self.plain.quantile(p)

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.plain.upper_quantile(p)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.plain.draw(rng, count)

    @property
    def expectation(self) -> Numbers:
        return self.survival_integral(math.inf)

    @property
    def mass(self) -> Numbers:
        return self.cdf(math.inf)
