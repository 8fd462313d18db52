"""Where IPOPT starts: the minima of a coarse scan of the Pyomo model's own values, never the grid
path's answer.

`bounds` is [variable, side], in the logarithms of the intervals.
"""

import numpy as np

from dtopt.solvers.grid import Function, Target, Targets
from dtopt.support.arrays import Array

_MOST_STARTS = 3
_MOST_SWEPT = 20
_SCAN_POINTS = 49
_SWEEP_POINTS = 9
_SCATTERED_POINTS = 400
_SCATTERED_STARTS = 8


def scanned_starts(
    values: Function, target: Target, bounds: Array, coarse: bool = False
) -> list[Array]:
    """The best local minima along the diagonal, each improved one variable at a time."""
    diagonal = np.linspace(
        bounds[:, 0],
        bounds[:, 1],
        _SCAN_POINTS if len(bounds) == 1 and not coarse else 2 * _SWEEP_POINTS,
    ).T
    scanned = values(diagonal)
    # Infeasible points rank last, so a narrow feasible window shows as a minimum of the violation.
    (minima,) = Targets.of([target]).minima(scanned, (diagonal.shape[1],))
    # Rounding makes many minima on a flat tail; one of them is enough.
    objective = target.objective(scanned)[minima]
    starts = list(
        diagonal.T[
            minima[np.abs(np.diff(objective, prepend=-1.0)) > 1e-9 * objective][:_MOST_STARTS]
        ]
    )
    if 1 < len(bounds) <= _MOST_SWEPT:
        starts = [
            swept(values, target, bounds, start)
            for start in [*starts, diagonal[:, diagonal.shape[1] // 3]]
        ]
    return list({start.tobytes(): start for start in starts}.values())


def scattered_starts(values: Function, target: Target, bounds: Array) -> list[Array]:
    """The best of many random points, each some way from the others.

    Slower, but blind to no corner.
    """
    shares = (
        np.random.default_rng(0).uniform(-0.1, 1.1, (len(bounds), _SCATTERED_POINTS)).clip(0, 1)
    )
    points = bounds[:, :1] + np.diff(bounds) * shares
    kept = list[Array]()
    for point in points.T[target.ranked(values(points))]:
        if all(np.abs(point - other).max() > 0.5 for other in kept):
            kept.append(point)
    return kept[:_SCATTERED_STARTS]


def swept(values: Function, target: Target, bounds: Array, x: Array) -> Array:
    """The point after each variable in turn has moved to the best of a scan along it."""
    for variable in [*range(len(x))] * 2:
        points = np.repeat(x[:, None], _SWEEP_POINTS + 1, axis=1)
        points[variable, 1:] = np.linspace(bounds[variable, 0], bounds[variable, 1], _SWEEP_POINTS)
        x = points[:, target.best(values(points))]
    return x
