"""A polynomial through a function on a short range.

Interpolating takes one vectorised call, and finds a flat minimum more exactly than comparing values
would.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from dtopt.solvers.grid.problem import FLAT
from dtopt.support.arrays import Array

_NODES = chebyshev.chebpts2(13)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_SLOPE = np.vstack([chebyshev.chebder(_TO_SERIES), np.zeros(len(_NODES))])
_TO_POWERS = np.round(
    np.linalg.solve(np.vander(_NODES, increasing=True), np.linalg.inv(_TO_SERIES))
)


def nodes_between(low: float, high: float) -> Array:
    """Where the polynomial is sampled."""
    return np.asarray(low + (high - low) / 2 * (_NODES + 1))


def misfit(y: Array) -> float:
    """About how far the polynomial through these values is from the function."""
    return float(max(map(abs, (_TO_SERIES[-2:] @ y).tolist())))


def exact_at(x: Array, y: Array, at: float) -> Array | None:
    """Each row's polynomial at one point, unless one of them misfits by more than rounding."""
    series = y @ _TO_SERIES.T
    if not np.all(np.abs(series[:, -2:]) <= FLAT * np.abs(y).min(axis=1, keepdims=True)):
        return None
    return np.asarray(chebyshev.chebval(2 * (at - x[0]) / (x[-1] - x[0]) - 1, series.T))


def zeros(x: Array, y: Array, low: float, high: float, of_slope: bool = False) -> list[float]:
    """Where the polynomial through the values y at the nodes x, or its slope, changes sign between
    low and high.
    """
    highest_first = (_TO_POWERS @ ((_TO_SLOPE if of_slope else _TO_SERIES) @ y)).tolist()[::-1]
    start, *inner, end = x.tolist()

    def polynomial(at: float) -> tuple[float, float]:
        z = 2 * (at - start) / (end - start) - 1
        value = 0.0
        slope = 0.0
        for coefficient in highest_first:
            value, slope = value * z + coefficient, slope * z + value
        return value, 2 * slope / (end - start)

    points = [float(low), *(each for each in inner if low < each < high), float(high)]
    cells = itertools.pairwise((each, polynomial(each)[0] > 0) for each in points)
    return [
        _zero(polynomial, *((b, a) if above else (a, b)))
        for (a, above), (b, still) in cells
        if above != still
    ]


def _zero(function: Callable[[float], tuple[float, float]], below: float, above: float) -> float:
    """Newton's method, kept between a point below zero and one above.

    SciPy's costs more to call than to run.
    """
    x = (below + above) / 2
    for _ in range(60):
        value, slope = function(x)
        below, above = (below, x) if value > 0 else (x, above)
        step = value / slope if slope else math.inf
        if abs(step) <= 1e-15 * max(abs(x), 1.0):
            break
        x = x - step if min(below, above) < x - step < max(below, above) else (below + above) / 2
    return x
