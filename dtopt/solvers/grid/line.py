"""The global minimum along one variable. Samples are kept, so further targets cost little."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from dtopt.arrays import Array
from dtopt.solvers.grid.problem import FEASIBLE, FLAT, Function, Point, Range, Target, reach_of

_OUTER_STEP = 1.2  # of the grid beyond the span, where the function has no detail left
_NODES = chebyshev.chebpts2(13)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))


class Line:
    """`span` holds all of the function's detail, and none of that is narrower than `step`."""

    def __init__(self, function: Function, bounds: Range, span: Range, step: float) -> None:
        self.function, self.bounds = function, bounds
        low, high = reach_of(bounds, span)
        inner = np.arange(span[0], span[1] + step, step)
        below = np.arange(inner[0], low, -_OUTER_STEP)[:0:-1]
        above = np.arange(inner[-1], high, _OUTER_STEP)[1:]
        grid = np.concatenate([below, inner, above])
        inside = grid[(grid > low + step / 8) & (grid < high - step / 8)]
        self.grid = np.concatenate([[low], inside, [high]]) if high > low else np.array([low])
        self._first, self._last = 0, 0  # the sampled part of the grid
        self._samples = np.empty((0, 0))
        self._minima: dict[tuple[tuple[float, ...], int], tuple[float, Array]] = {}

    def at(self, x: float) -> Array:
        return self.function(np.array([[x]]))[:, 0]

    def minimise(self, target: Target, near: Range | None = None) -> Point:
        """The best point. With `near`, start from that window and widen it until it brackets a minimum."""
        count = len(self.grid)
        first, last = 0, count
        if near:
            first, last = (int(index) for index in np.searchsorted(self.grid, near))
            first, last = max(first - 2, 0), min(last + 2, count)
        while True:
            x, values = self._candidates(target, first, last)
            best = target.best(values)
            if x[best] <= self.grid[first] and first > 0:
                first = max(first - 2 * (last - first), 0)
            elif x[best] >= self.grid[last - 1] and last < count:
                last = min(last + 2 * (last - first), count)
            else:
                break
        point = target.point(x[best : best + 1], values[:, best])
        # An end that is as good as the best is the best: what lies between is rounding noise.
        for side, index, sampled in ((1, -1, last == count), (0, 0, first == 0)):
            if sampled and target.objective(self._samples[:, index]) <= point.objective * (1 + FLAT):
                runaway = 2 * side - 1 if math.isinf(self.bounds[side]) else 0
                end = target.point(self.grid[[index]], self._samples[:, index], runaway)
                if end.violation <= point.violation:
                    return end
        return point

    def stretch(self, x: float, target: Target, level: float) -> Range:
        """The range around x in which the objective stays below the level and the ceilings are met."""

        def excess(values: Array) -> Array:
            over = target.objective(values) / max(level, 1e-300) - 1
            return np.maximum(over, target.excesses(values).max(axis=0, initial=-1.0) - 10 * FEASIBLE)

        def excess_at(y: float) -> float:
            return float(excess(self.function(np.array([[y]])))[0])

        centre = int(np.searchsorted(self.grid, x))
        self._sample(max(centre - 12, 0), min(centre + 12, len(self.grid)))
        for _ in range(2):
            grid = self.grid[self._first : self._last]
            outside = grid[excess(self._samples) > 0]
            below, above = outside[outside < x], outside[outside > x]
            if len(below) and len(above):
                break
            self._sample(0, len(self.grid))
        low, high = self.bounds
        if len(below):
            low = _root(excess_at, below[-1], min(x, grid[grid > below[-1]][0]), 1e-9)
        if len(above):
            high = _root(excess_at, max(x, grid[grid < above[0]][-1]), above[0], 1e-9)
        return low, high

    def _sample(self, first: int, last: int) -> Array:
        if self._first == self._last:
            self._first, self._last, self._samples = first, last, self.function(self.grid[None, first:last])
        if first < self._first:
            self._samples = np.hstack([self.function(self.grid[None, first : self._first]), self._samples])
            self._first = first
        if last > self._last:
            self._samples = np.hstack([self._samples, self.function(self.grid[None, self._last : last])])
            self._last = last
        return self._samples[:, first - self._first : last - self._first]

    def _candidates(self, target: Target, first: int, last: int) -> tuple[Array, Array]:
        """The samples, the local minima, and the points at which a ceiling is just met."""
        x, values = self.grid[first:last], self._sample(first, last)
        objective, excesses = target.objective(values), target.excesses(values)
        to_beat = objective.min(where=(excesses <= FEASIBLE).all(axis=0), initial=math.inf)
        found = [self._polish(target.weights, first + dip) for dip in _dips(objective, to_beat)]
        for row, excess in zip(target.limited, excesses, strict=True):
            # A feasible window narrower than the grid lies around a minimum of the limited output.
            weights = tuple(float(other == row) for other in range(len(values)))
            dips = _dips(values[row], target.ceilings[row])
            found += [self._polish(weights, first + dip) for dip in dips if excess[dip] > 0]
        x, values = _with(x, values, found)
        objective, excesses = target.objective(values), target.excesses(values)
        to_beat = objective.min(where=(excesses <= FEASIBLE).all(axis=0), initial=math.inf)
        crossed = (excesses[:, :-1] > 0) != (excesses[:, 1:] > 0)
        hopeful = np.minimum(objective[:-1], objective[1:]) < to_beat
        roots = [
            self._crossing(target, target.limited[ceiling], x[cell : cell + 2], values[:, cell : cell + 2])
            for ceiling, cell in zip(*np.nonzero(crossed & hopeful), strict=True)
        ]
        return _with(x, values, roots)

    def _crossing(self, target: Target, row: int, ends: Array, values: Array) -> tuple[float, Array]:
        seen = {ends[0]: values[:, 0], ends[1]: values[:, 1]}

        def excess_at(x: float) -> float:
            if x not in seen:
                seen[x] = self.at(x)
            return float(seen[x][row] - target.ceilings[row])

        root = _root(excess_at, ends[0], ends[1], 1e-14)
        return root, seen[root]

    def _polish(self, weights: tuple[float, ...], index: int) -> tuple[float, Array]:
        """The minimum next to a sample, from a polynomial through the function that is zoomed until it fits.

        Interpolating takes one vectorised call, and finds a flat minimum more exactly than comparing values.
        """
        if (weights, index) not in self._minima:
            low, high = self.grid[max(index - 1, 0)], self.grid[min(index + 1, len(self.grid) - 1)]
            while True:
                x = low + (high - low) * (_NODES + 1) / 2
                objective = np.array(weights) @ self.function(x[None])
                lowest = int(objective.argmin())
                left, right = max(lowest - 1, 0), min(lowest + 1, len(x) - 1)
                misfit = np.abs(_TO_CHEBYSHEV[-2:] @ (objective - objective[lowest])).max()
                if misfit <= 1e-9 * np.ptp(objective) + FLAT * objective[lowest] or high - low < 1e-6:
                    break
                low, high = x[left], x[right]
            node = _turning_point(objective - objective[lowest], left, lowest, right)
            best = low + (high - low) * (node + 1) / 2
            self._minima[weights, index] = best, self.at(best)
        return self._minima[weights, index]


def _turning_point(values: Array, left: int, lowest: int, right: int) -> float:
    powers = (_TO_POWERS @ values)[:-1].tolist()

    def slope(t: float) -> float:
        total = 0.0
        for position, coefficient in enumerate(powers):
            total = total * t + (len(powers) - position) * coefficient
        return total

    turns = slope(_NODES[left]) < 0 < slope(_NODES[right])
    return float(brentq(slope, _NODES[left], _NODES[right]) if turns else _NODES[lowest])


def _dips(values: Array, level: float) -> list[int]:
    """The local minima of the samples that might reach below the level between their neighbours."""
    if len(values) < 2:
        return []
    padded = np.concatenate([values[1:2], values, values[-2:-1]])
    left, right = padded[:-2] - values, padded[2:] - values
    rise = np.maximum(left, right)
    dips = (left >= 0) & (right >= 0) & (rise > FLAT * values) & (values - rise <= level)
    found: list[int] = np.flatnonzero(dips).tolist()
    return found


def _with(x: Array, values: Array, points: list[tuple[float, Array]]) -> tuple[Array, Array]:
    if not points:
        return x, values
    x = np.concatenate([x, [point for point, _ in points]])
    order = np.argsort(x, kind="stable")
    return x[order], np.concatenate([values, np.array([value for _, value in points]).T], axis=1)[:, order]


def _root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    try:
        return float(brentq(function, low, high, xtol=tolerance))
    except ValueError:  # the sign changes within rounding of one end
        return min(low, high, key=lambda x: abs(function(x)))
