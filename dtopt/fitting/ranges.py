"""95 % ranges: the least and the most that a parameter can be while the likelihood stays near its
peak.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from dtopt.fitting.families import is_linear
from dtopt.fitting.search import Peak, stencil, with_slope
from dtopt.support.arrays import Array

DROP = 1.9207294  # half of the 95 % point of χ² with one degree of freedom
_SLACK = 0.002
Ends = dict[str, tuple[float, float]]


def extremes(job: tuple[Peak, float, Sequence[str]]) -> Ends:
    """The ends of each named parameter, among the points whose log-likelihood reaches the floor."""
    peak, floor, names = job
    points = np.vstack([peak.point, peak.particles])
    heights, values = peak.problem(points)
    inside = heights >= min(floor, heights[0])
    ends = {}
    for name in names:
        seen = values[name][inside]
        starts = points[inside]
        low = float(seen.min())
        high = float(seen.max())
        if np.ptp(values[name]) > 0:
            low = min(low, _pushed(peak, floor, name, starts[seen.argmin()], -1))
            high = max(high, _pushed(peak, floor, name, starts[seen.argmax()], 1))
        ends[name] = low, high
    return ends


def _pushed(peak: Peak, floor: float, name: str, start: Array, sign: int) -> float:
    """The farthest value that the search meets above the floor, whether or not it converges."""
    unit = peak.spread
    known = {}
    farthest = -np.inf

    def scaled(values: Array) -> Array:
        return values if is_linear(name) else np.log(values)

    width = scaled(peak.problem(peak.particles[:32])[1][name]).std() or 1.0

    def at(x: Array) -> tuple[float, Array, float, Array]:
        nonlocal farthest
        if (key := x.tobytes()) not in known:
            points, widths = stencil(x * unit, unit)
            heights, values = peak.problem(points)
            if heights[0] >= floor - _SLACK:
                farthest = max(farthest, sign * values[name][0])
            known[key] = (
                *with_slope(-sign * scaled(values[name]) / width, widths),
                *with_slope(heights - floor, widths),
            )
        return known[key]

    optimize.minimize(
        lambda x: at(x)[:2],
        start / unit,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1 / unit),
        constraints={"type": "ineq", "fun": lambda x: at(x)[2], "jac": lambda x: at(x)[3]},
        options={"maxiter": 40, "ftol": 1e-3},
    )
    return float(sign * farthest)
