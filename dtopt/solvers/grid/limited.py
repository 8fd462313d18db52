"""Many problems of one variable at once, each with ceilings, by Newton's method.

Every output has one minimum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dtopt.solvers.grid.problem import STEP
from dtopt.support.arrays import Array

_STENCIL = np.array([[0], [STEP], [-STEP]])
_LONGEST_STEP = 1.5
_MOST_STEPS = 60
_LEAST_BEND = 1e-12


class Minima(NamedTuple):
    """As the parabolas through the last points put them."""

    x: Array
    objective: Array
    excess: Array  # over the most exceeded ceiling; zero where all are met
    settled: Array


def limited_minima(
    logs: Callable[[Array, Array], Array],
    x: Array,
    low: Array,
    high: Array,
    last_step: float,
    to_beat: Array,
) -> Minima:
    """`logs(rows, x[point, row])` gives [point, output, row]: ln of the objective, then of each use
    of a ceiling.

    A problem is left early once its objective is clearly above `to_beat`.
    """
    x, rows = np.clip(x, low, high), np.arange(len(x))
    found = Minima(x.copy(), np.empty(len(x)), np.empty(len(x)), np.zeros(len(x), dtype=bool))
    below = np.full(len(x), -math.inf)
    above = np.full(len(x), math.inf)
    for _ in range(_MOST_STEPS):
        value, up, down = logs(rows, x + _STENCIL)
        slope = (up - down) / (2 * STEP)
        bend = np.maximum((up - 2 * value + down) / STEP**2, _LEAST_BEND)
        step = np.clip(_step(value, slope, bend), -_LONGEST_STEP, _LONGEST_STEP).clip(
            low[rows] - x, high[rows] - x
        )
        reached = value + step * (slope + step * bend / 2)
        length = np.abs(step)
        settled = (length <= last_step) | (
            (length < 0.5) & (reached[0] - length**3 > to_beat[rows])
        )
        found.x[rows] = x + step
        found.objective[rows] = reached[0]
        found.settled[rows] = settled
        found.excess[rows] = reached[1:].max(axis=0, initial=0.0)
        # Near a kink, Newton's method alone can go round in circles.
        below = np.where(step > 0, x, below)
        above = np.where(step > 0, above, x)
        strays = (x + step <= below) | (x + step >= above)
        x = np.where(
            strays & np.isfinite(above - below), (np.maximum(below, -1e3) + above) / 2, x + step
        )
        if not len(going := np.flatnonzero(~settled & ~np.isnan(step))):
            break
        rows, x, below, above = (each[going] for each in (rows, x, below, above))
    return found


def _step(value: Array, slope: Array, bend: Array) -> Array:
    """To the least of the first parabola where the others are not above zero, or else as near to
    that as can be.
    """
    lowest = -slope / bend
    value = value[1:]
    slope = slope[1:]
    bend = bend[1:]
    square = slope**2 - 2 * bend * value
    larger = -slope - np.copysign(np.sqrt(np.maximum(square, 1e-100)), slope)
    roots = np.where(square > 0, [larger / bend, 2 * value / larger], lowest[1:])
    least = roots.min(axis=0).max(axis=0, initial=-1e100)
    most = roots.max(axis=0).min(axis=0, initial=1e100)
    return np.asarray(np.where(least <= most, np.clip(lowest[0], least, most), (least + most) / 2))
