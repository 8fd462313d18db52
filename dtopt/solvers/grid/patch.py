"""A polynomial through a function on a short range.

Interpolating takes one vectorised call, and finds a flat minimum more exactly than comparing values would.
"""

import numpy as np
from numpy.polynomial import chebyshev

from dtopt.support.arrays import Array

_NODES = chebyshev.chebpts2(13)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_SLOPE = chebyshev.chebder(_TO_SERIES)


def nodes_between(low: float, high: float) -> Array:
    return np.asarray(low + (high - low) / 2 * (_NODES + 1))


def misfit(y: Array) -> float:
    """About how far the polynomial through these values is from the function."""
    return float(max(map(abs, (_TO_SERIES[-2:] @ y).tolist())))


def zeros(x: Array, y: Array, low: float, high: float, of_slope: bool = False) -> list[float]:
    """Where the polynomial through the values y at the nodes x, or its slope, is zero between low and high."""
    series = (_TO_SLOPE if of_slope else _TO_SERIES) @ y
    # Terms that are only rounding would cost the eigenvalues their digits.
    roots = chebyshev.chebroots(series[: np.flatnonzero(abs(series) >= 1e-14 * abs(series).max())[-1] + 1])
    found = (x[0] + (x[-1] - x[0]) / 2 * (root.real + 1) for root in roots.tolist() if not root.imag)
    return [float(zero) for zero in found if low <= zero <= high]
