"""Many independent one-variable problems at once. `rows` says which of them a call is about."""

import math
from collections.abc import Callable

import numpy as np

from dtopt.support.arrays import Array

# The first steps only need to come near, so they ask for fewer digits.
_PRECISIONS = (3e-2, 3e-3, 1e-4)
_BLOCK = 20_000  # samples at a time
_FULL_PRECISION = 1e-7
_LAST_STEP = 5e-4
_LONGEST_STEP = 4.0
_NEWTON_STEPS = 5
_MOST_STEPS = 100


def balance_points(
    balance: Callable[[Array, Array, float], tuple[Array, Array]],
    guess: Array,
    low: Array,
    high: Array,
) -> Array:
    """Where each rising function of x reaches 1, or the end of [low, high] that is nearest to that.

    `balance(rows, x, precision)` gives the function and its derivative in ln x. It is roughly a
    power of x, so Newton's method works on the logarithms of both, inside a bracket.
    """
    x = np.log(np.clip(guess, low, high))
    rows = np.arange(len(guess))
    floor = np.log(low)
    ceiling = np.log(high)

    def newton(precision: float) -> tuple[Array, Array]:
        """Whether each function is under 1, and where its tangent leads."""
        with np.errstate(all="ignore"):
            value, slope = balance(rows, np.exp(x), precision)
            excess = np.log(np.maximum(value, 1e-300))
            has_tangent = (value > 1e-300) & (value < math.inf) & (slope > 0)
            step = np.where(has_tangent, -excess * value / slope, -np.sign(excess) * _LONGEST_STEP)
        return excess < 0, np.clip(x + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), floor, ceiling)

    for precision in _PRECISIONS:
        _, x = newton(precision)
    below = np.full(len(x), -math.inf)
    above = np.full(len(x), math.inf)
    found = np.empty(len(x))
    for count in range(_MOST_STEPS):
        under, moved = newton(_FULL_PRECISION)
        below = np.where(under, x, below)
        above = np.where(under, above, x)
        # A sharp law makes the function a staircase, on which Newton's method alone can go round in
        # circles.
        strays = (moved < below) | (moved > above) | (count > _NEWTON_STEPS and count % 2 == 1)
        halved = np.flatnonzero(strays & np.isfinite(above - below))
        moved[halved] = (below[halved] + above[halved]) / 2
        found[rows] = moved
        unsettled = np.abs(moved - x) > _LAST_STEP
        unsettled[halved] = (above - below)[halved] > _FULL_PRECISION
        if not len(going := np.flatnonzero(unsettled)):
            break
        rows, x, below, above, floor, ceiling = (
            each[going] for each in (rows, moved, below, above, floor, ceiling)
        )
    return np.where(found <= np.log(low), low, np.where(found >= np.log(high), high, np.exp(found)))


def scanned_minima(objective: Callable[[Array, Array], Array], grid: Array) -> Array:
    """The global minimum of each problem, from its samples in grid[:, row] and the two lowest dips
    among them.
    """
    from scipy.optimize.elementwise import find_minimum

    rows = np.arange(grid.shape[1])
    blocks = np.array_split(grid, min(len(grid), 1 + grid.size // _BLOCK))
    values = np.vstack(
        [
            objective(np.tile(rows, len(block)), block.ravel()).reshape(block.shape)
            for block in blocks
        ]
    )
    best = grid[values.argmin(axis=0), rows]
    least = values.min(axis=0)
    is_dip = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]) & (grid[1:-1] < grid[2:])
    depth = np.where(is_dip, values[1:-1], math.inf)
    for dip in np.argsort(depth, axis=0, kind="stable")[:2]:
        some = np.flatnonzero(is_dip[dip, rows])
        if len(some):
            bracket = tuple(np.log(grid[dip[some] + offset, some]) for offset in range(3))
            # SciPy's parabola is 0/0 on a plateau, and it then bisects
            with np.errstate(invalid="ignore"):
                polished = find_minimum(
                    lambda y, row: objective(row.astype(int), np.exp(y)),
                    bracket,
                    args=(some,),
                    tolerances={"xatol": 1e-8, "xrtol": 0},
                )
            better = polished.f_x < least[some]
            best[some[better]] = np.exp(polished.x[better])
            least[some[better]] = polished.f_x[better]
    return np.asarray(best)


def last_inside(excess: Callable[[Array, Array], Array], inside: Array, outside: Array) -> Array:
    """The point nearest to `outside` at which `excess(rows, x)` is not above zero; `outside` itself
    if that is one.
    """
    from scipy.optimize.elementwise import find_root

    ends = np.log([inside, outside])
    rows = np.arange(len(inside))
    with np.errstate(all="ignore"):
        found = find_root(
            lambda y, row: np.arcsinh(excess(row.astype(int), np.exp(y))),
            tuple(np.sort(ends, axis=0)),
            args=(rows,),
            tolerances={"xatol": 1e-13, "fatol": 0},
        )
    edge = np.exp(np.where(found.f_bracket[0] <= 0, *found.bracket))
    edge = np.where(found.f_x == 0, np.exp(found.x), edge)
    return np.where(excess(rows, outside) <= 0, outside, np.where(found.success, edge, inside))
