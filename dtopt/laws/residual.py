"""What is left of a delay after a wait."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from dtopt.laws.families import Exponential, Law
from dtopt.support.arrays import Array, Numbers, members

_RULE = np.transpose(special.roots_sh_legendre(6))
_FEWEST_LEFT = 1e-10


def after_wait(law: Law, wait: Numbers) -> tuple[Law, Numbers]:
    """The law of h − wait among the delays that outlast the wait, and the share that do not."""
    if not np.any(wait):
        return law, 0.0
    if isinstance(law, Exponential):
        return law, law.cdf(wait)
    return Residual(law, np.minimum(wait, law.upper_quantile(_FEWEST_LEFT))), law.cdf(wait)


@dataclass(frozen=True)
class Residual(Law):
    """F̄(x) = whole.sf(wait + x) / whole.sf(wait)"""

    whole: Law
    wait: Numbers

    @cached_property
    def kept(self) -> Numbers:
        return self.whole.sf(self.wait)

    @cached_property
    def _gone(self) -> Numbers:
        return self.whole.cdf(self.wait)

    def cdf(self, x: Numbers) -> Numbers:
        return self._near_zero(x, self._mass(x), power=0)

    def sf(self, x: Numbers) -> Numbers:
        return self.whole.sf(x + self.wait) / self.kept

    def pdf(self, x: Numbers) -> Numbers:
        return self.whole.pdf(x + self.wait) / self.kept

    def partial_mean(self, x: Numbers) -> Numbers:
        moment = self.whole.partial_mean(x + self.wait) - self.whole.partial_mean(self.wait)
        return self._near_zero(
            x, np.maximum(moment / self.kept - self.wait * self._mass(x), 0), power=1
        )

    def _mass(self, x: Numbers) -> Numbers:
        age = x + self.wait
        return (
            np.where(
                self._gone < 0.5, self.whole.cdf(age) - self._gone, self.kept - self.whole.sf(age)
            )
            / self.kept
        )

    def _near_zero(self, x: Numbers, closed: Numbers, power: int) -> Numbers:
        """∫₀ˣ hᵖ·f(h) dh: by a Gauss rule where the closed form subtracts nearly equal numbers."""
        near = x < 0.02 * min(self.whole.spread, 1) * self.wait
        if not np.any(near):
            return closed[()]
        end = x * near
        ruled = sum(weight * (node * end) ** power * self.pdf(node * end) for node, weight in _RULE)
        return np.where(near, end * ruled, closed)[()]

    def quantile(self, p: Numbers) -> Numbers:
        early = self.whole.quantile(np.minimum(self._gone + p * self.kept, 0.75))
        late = self.whole.upper_quantile(np.minimum((1 - p) * self.kept, 0.75))
        x = np.where(self._gone + p * self.kept < 0.5, early, late) - self.wait
        linear = p / np.maximum(self.pdf(0.0), 1e-300)  # x is rounding noise where it is tiny
        return np.where(x > 1e-8 * self.wait, x, np.minimum(linear, 1e-8 * self.wait))[()]

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.whole.upper_quantile(p * self.kept) - self.wait

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return np.asarray(self.quantile(rng.random(count)))

    @property
    def expectation(self) -> Numbers:
        return (self.whole.expectation - self.whole.partial_mean(self.wait)) / self.kept - self.wait

    def take(self, rows: Any) -> Self:
        return type(self)(self.whole.take(rows), members(self.wait, rows))
