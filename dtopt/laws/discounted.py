"""A law in which whatever happens at the time x counts e^(−ρx) times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from dtopt.laws.families import Law
from dtopt.support.arrays import Array, Numbers
from dtopt.support.piecewise import Piecewise

_TAILS = special.ndtr(-np.arange(0, 9, 0.25))


def mesh(law: Law, end: float, ratio: float = 1.3) -> Array:
    """Edges from 0 to the end, between which the law is smooth, and so is an exponential of a
    moderate rate.
    """
    start = 1e-15 * min(end, float(law.quantile(0.5)))
    graded = np.geomspace(start, end, math.ceil(math.log(end / start) / math.log(ratio)))
    detail = np.concatenate([law.quantile(_TAILS), law.upper_quantile(_TAILS)])
    return np.unique(
        np.concatenate([graded, np.linspace(0, end, 33), detail[(detail > start) & (detail < end)]])
    )


def shifted_mesh(law: Law, end: float, least_shift: float) -> Array:
    """Like `mesh`, for the law moved back by any time from `least_shift` up.

    Its bulk may then lie anywhere.
    """
    even = np.linspace(
        0, min(end, float(law.upper_quantile(1e-9))), math.ceil(np.clip(10 / law.spread, 16, 1000))
    )
    edges = np.union1d(mesh(law, end), even)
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
        edges = mesh(self.plain, min(float(self.plain.upper_quantile(1e-30)), 700 / self.rate))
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
