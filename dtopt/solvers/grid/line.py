"""The global minimum along one variable. Samples are kept, so further targets cost little."""

import math

import numpy as np

from dtopt.solvers.grid.patch import Patch, nodes_between
from dtopt.solvers.grid.problem import FEASIBLE, FLAT, Function, Point, Range, Target, reach_of
from dtopt.support.arrays import Array

_OUTER_STEP = 1.2  # of the grid beyond the span, where the function has no detail left
_NARROWEST = 1e-6  # a patch that still does not fit is fitting noise
Weights = tuple[float, ...]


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
        self._patches: dict[Range, tuple[Array, Array]] = {}
        self._minima: dict[tuple[Weights, int], tuple[float, Array]] = {}
        self._dips: dict[tuple[Weights, int, int], list[tuple[int, float, float]]] = {}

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
        weights = [target.weights, *(target.row(row) for row in target.limited)]
        levels = np.array([level, *(target.ceilings[row] * (1 + 10 * FEASIBLE) for row in target.limited)])
        centre = int(np.searchsorted(self.grid, x))
        for first, last in ((max(centre - 12, 0), min(centre + 12, len(self.grid))), (0, len(self.grid))):
            broken = np.array(weights) @ self._sample(first, last) > levels[:, None]
            outside = first + np.flatnonzero(broken.any(axis=0))
            below, above = outside[self.grid[outside] < x][-1:], outside[self.grid[outside] > x][:1]
            if len(below) and len(above):
                break
        ends = list(self.bounds)
        for side, outer in enumerate((below, above)):
            for index in outer.tolist():
                cell = index - side
                low, high = (
                    (max(x, self.grid[cell]), self.grid[index])
                    if side
                    else (self.grid[index], min(x, self.grid[cell + 1]))
                )
                roots = [
                    self._root(weights[k], levels[k], cell, low, high, 1e-9)
                    for k in np.flatnonzero(broken[:, index - first])
                ]
                ends[side] = min(roots) if side else max(roots)
        return ends[0], ends[1]

    def _at(self, x: float) -> tuple[float, Array]:
        return x, self.function(np.array([[x]]))[:, 0]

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

    def _weighted(self, weights: Weights, low: float, high: float) -> tuple[Array, Array]:
        if (low, high) not in self._patches:
            x = nodes_between(low, high)
            self._patches[low, high] = x, self.function(x[None])
        x, values = self._patches[low, high]
        return x, weights @ values

    def _candidates(self, target: Target, first: int, last: int) -> tuple[Array, Array]:
        """The samples, the local minima, and the points at which a ceiling is just met."""
        x, values = self.grid[first:last], self._sample(first, last)
        to_beat = target.objective(values).min(
            where=(target.excesses(values) <= FEASIBLE).all(axis=0), initial=math.inf
        )
        found = [
            self._polish(target.weights, dip)
            for dip, _, floor in self._dips_of(target.weights, first, last)
            if floor <= to_beat
        ]
        for row in target.limited:  # a feasible window narrower than the grid lies around a minimum of its output
            dips = self._dips_of(target.row(row), first, last)
            found += [
                self._polish(target.row(row), dip)
                for dip, value, floor in dips
                if floor <= target.ceilings[row] < value
            ]
        x, values = _with(x, values, found)
        objective, excesses = target.objective(values), target.excesses(values)
        to_beat = objective.min(where=(excesses <= FEASIBLE).all(axis=0), initial=math.inf)
        crossed = (excesses[:, :-1] > 0) != (excesses[:, 1:] > 0)
        roots = []
        for ceiling, at in zip(
            *np.nonzero(crossed & (np.minimum(objective[:-1], objective[1:]) < to_beat)), strict=True
        ):
            row, cell = target.limited[ceiling], int(self.grid.searchsorted((x[at] + x[at + 1]) / 2)) - 1
            root, values_there = self._at(
                self._root(target.row(row), target.ceilings[row], cell, x[at], x[at + 1], FLAT)
            )
            inward = x[at + (excesses[ceiling, at] > 0)] - root
            for share in (1e-10, 1e-8, 1e-6):  # in case the function's own noise has left the root outside
                if values_there[row] > target.ceilings[row] * (1 + FEASIBLE):
                    root, values_there = self._at(root + share * inward)
            roots.append((root, values_there))
        return _with(x, values, roots)

    def _dips_of(self, weights: Weights, first: int, last: int) -> list[tuple[int, float, float]]:
        """The local minima of the samples: their index, their value, and how low it may get next to them."""
        if (weights, first, last) not in self._dips:
            values = weights @ self._sample(first, last)
            padded = np.concatenate([values[1:2], values, values[-2:-1]]) if len(values) > 1 else np.repeat(values, 3)
            left, right = padded[:-2] - values, padded[2:] - values
            rise = np.maximum(left, right)
            dips = np.flatnonzero((left >= 0) & (right >= 0) & (rise > FLAT * values)).tolist()
            self._dips[weights, first, last] = [(first + at, values[at], values[at] - rise[at]) for at in dips]
        return self._dips[weights, first, last]

    def _polish(self, weights: Weights, index: int) -> tuple[float, Array]:
        """The minimum next to a sample, from a patch that is zoomed until it fits."""
        if (weights, index) not in self._minima:
            low, high = self.grid[max(index - 1, 0)], self.grid[min(index + 1, len(self.grid) - 1)]
            while True:
                x, y = self._weighted(weights, low, high)
                lowest = int(y.argmin())
                patch = Patch(x, y - y[lowest])
                fits = patch.misfit <= 1e-9 * patch.y.max() + FLAT * y[lowest] or high - low < _NARROWEST
                low, high = x[max(lowest - 1, 0)], x[min(lowest + 1, len(x) - 1)]
                if fits:
                    break
            turn = patch.turning_point(low, high)
            self._minima[weights, index] = self._at(x[lowest] if turn is None else turn)
        return self._minima[weights, index]

    def _root(self, weights: Weights, level: float, cell: int, low: float, high: float, tolerance: float) -> float:
        """Where the weighted outputs cross the level between low and high, which lie in one cell of the grid."""
        start, end = self.grid[cell], self.grid[cell + 1]
        while True:
            x, y = self._weighted(weights, start, end)
            patch = Patch(x, y - level)
            root = patch.root(low, high)
            if root is None:  # the crossing is within rounding of an end
                root = low if abs(np.interp(low, x, patch.y)) < abs(np.interp(high, x, patch.y)) else high
            if patch.misfit <= tolerance * level or end - start < _NARROWEST:
                return float(root)
            nearest = int(x.searchsorted(root))
            start, end = x[max(nearest - 2, 0)], x[min(nearest + 1, len(x) - 1)]
            low, high = max(low, start), min(high, end)


def _with(x: Array, values: Array, points: list[tuple[float, Array]]) -> tuple[Array, Array]:
    if not points:
        return x, values
    x = np.concatenate([x, [point for point, _ in points]])
    order = x.argsort(kind="stable")
    return x[order], np.concatenate([values, np.array([value for _, value in points]).T], axis=1)[:, order]
