"""Age replacement for many assets at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dtopt.laws import Law
from dtopt.models.clocks import stretch
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array


@dataclass(frozen=True)
class AgeReplacements:
    """Many parts that fail without warning and are replaced at a set age."""

    clock: str
    life: Law
    failure: Array  # [metric, asset]
    replacement: Array

    @property
    def typical(self) -> tuple[Array, Array]:
        mean = np.broadcast_to(self.life.expectation, self.failure.shape[1])
        return mean, mean

    @cached_property
    def reach(self) -> tuple[Array, Array]:
        return self.typical[0] * 1e-14, np.broadcast_to(self.life.upper_quantile(1e-12), self.failure.shape[1])

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.clock, self.life.take(rows), self.failure[:, rows], self.replacement[:, rows])

    def never(self) -> Array:
        return np.asarray(self.failure / stretch(self.clock, self.life.expectation, 0.0, self.failure[DOWNTIME]))

    def rates(self, interval: Array) -> Array:
        totals = self.failure * self.life.cdf(interval) + self.replacement * self.life.sf(interval)
        return np.asarray(totals / stretch(self.clock, self.life.survival_integral(interval), 0.0, totals[DOWNTIME]))

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """The best age has hazard·∫F̄ − F = replacement/(failure − replacement)."""
        age = np.minimum(interval, self.reach[1])
        hazard, later = (self.life.pdf(x) / self.life.sf(x) for x in (age, age * (1 + 1e-6)))
        ratio = weights @ (self.failure - self.replacement) / np.maximum(weights @ self.replacement, 1e-300)
        length = self.life.survival_integral(age)
        return ratio * (hazard * length - self.life.cdf(age)), ratio * length * (later - hazard) / 1e-6

    def single_minimum(self, weights: Array) -> Array:
        gain = weights @ (self.failure - self.replacement)
        return np.asarray((gain >= 0) & self.life.wears_steadily & (self.clock != "operating"))
