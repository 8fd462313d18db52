"""A polynomial through a function on a short range.

Interpolating takes one vectorised call, and finds a flat minimum more exactly than comparing values would.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from dtopt.support.arrays import Array

_NODES = chebyshev.chebpts2(13)
_LAST_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))[-2:]
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_SLOPE = _TO_POWERS[:-1] * np.arange(len(_NODES) - 1, 0, -1)[:, None]
_SHARES = (_NODES + 1) / 2


def nodes_between(low: float, high: float) -> Array:
    return np.asarray(low + (high - low) * _SHARES)


@dataclass(frozen=True)
class Patch:
    x: Array  # from nodes_between
    y: Array

    @property
    def misfit(self) -> float:
        """About how far the polynomial is from the function."""
        first, second = (_LAST_COEFFICIENTS @ self.y).tolist()
        return float(max(abs(first), abs(second)))

    def root(self, low: float, high: float) -> float | None:
        return self._zero(_TO_POWERS @ self.y, low, high)

    def turning_point(self, low: float, high: float) -> float | None:
        return self._zero(_TO_SLOPE @ self.y, low, high)

    def _zero(self, coefficients: Array, low: float, high: float) -> float | None:
        start, half = float(self.x[0]), float(self.x[-1] - self.x[0]) / 2
        try:
            zero = brentq(
                _polynomial(coefficients.tolist()), (low - start) / half - 1, (high - start) / half - 1, xtol=1e-14
            )
        except ValueError:  # no change of sign
            return None
        return float(start + half * (zero + 1))


def _polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    def value(t: float) -> float:
        total = 0.0
        for coefficient in coefficients:
            total = total * t + coefficient
        return total

    return value
