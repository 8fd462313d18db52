"""The global minimum along one variable: the best of the samples, the local minima and the points
on a ceiling.
"""

import math

import numpy as np

from dtopt.solvers.grid.curve import Curve, Sample
from dtopt.solvers.grid.problem import FEASIBLE, FLAT, Function, Point, Range, Target
from dtopt.support.arrays import Array

_FINER = 17  # points in a cell of the grid


class Line:
    """Minimises any target of one function, whose samples they share."""

    def __init__(self, function: Function, bounds: Range, span: Range, step: float) -> None:
        self.curve = Curve(function, bounds, span, step)
        self.bounds = bounds

    def minimise(self, target: Target, near: Range | None = None) -> Point:
        """The best point.

        With `near`, start from that window and widen it until it brackets a minimum.
        """
        grid = self.curve.grid
        count = len(self.curve.grid)
        first, last = self._around(near)
        while True:
            x, values = self._candidates(target, first, last)
            best = target.best(values)
            if x[best] <= grid[first] and first > 0:
                first = max(first - 2 * (last - first), 0)
            elif x[best] >= grid[last - 1] and last < count:
                last = min(last + 2 * (last - first), count)
            else:
                break
        point = target.point(x[best : best + 1], values[:, best])
        # An end that is as good as the best is the best: what lies between is rounding noise.
        for side, index, sampled in ((1, -1, last == count), (0, 0, first == 0)):
            if sampled and target.objective(values[:, index]) <= point.objective * (1 + FLAT):
                end = target.point(
                    grid[[index]],
                    values[:, index],
                    2 * side - 1 if math.isinf(self.bounds[side]) else 0,
                )
                if end.violation <= point.violation:
                    return end
        return point

    def may_reach(self, corners: Array, near: Range | None = None) -> Array:
        """False for each of [corner, output] that no point is under.

        Each output is monotone between its minima.
        """
        curve = self.curve
        (first, last) = self._around(near)
        highest = corners.max(axis=0)
        rows = np.flatnonzero(corners.min(axis=0) < math.inf).tolist()
        dips = [
            (row, dip) for row in rows for dip in curve.dips(_only(row, len(highest)), first, last)
        ]
        minima = [
            curve.minimum(_only(row, len(highest)), dip)
            for row, dip in dips
            if dip.floor <= highest[row]
        ]
        x, values = _merged(curve.grid[first:last], curve.samples(first, last), minima)

        def under(values: Array) -> Array:
            """[corner, cell]"""
            floors = (
                np.minimum(values[rows, :-1], values[rows, 1:])
                if values.shape[1] > 1
                else values[rows]
            )
            return np.asarray(~np.any(floors > corners[:, rows, None], axis=1))

        cells = np.flatnonzero(under(values).any(axis=0))
        # a closer look is cheaper than solving
        if len(x) > 1 and 0 < len(cells) * _FINER <= 10 * len(corners):
            values = curve.function(np.linspace(x[cells], x[cells + 1], _FINER).T.reshape(1, -1))
        return np.asarray(under(values).any(axis=1))

    def _around(self, near: Range | None) -> tuple[int, int]:
        count = len(self.curve.grid)
        first, last = np.searchsorted(self.curve.grid, near).tolist() if near else (0, count)
        return max(first - 2, 0), min(last + 2, count)

    def stretch(self, x: float, target: Target, level: float) -> Range:
        """The range around x in which the objective stays below the level and the ceilings are
        met.
        """
        curve = self.curve
        grid = self.curve.grid
        weights = [target.weights, *(target.row(row) for row in target.limited)]
        levels = np.array(
            [level, *(target.ceilings[row] * (1 + 10 * FEASIBLE) for row in target.limited)]
        )
        centre = int(np.searchsorted(grid, x))
        first = max(centre - 12, 0)
        last = min(centre + 12, len(grid))
        while True:
            broken = np.array(weights) @ curve.samples(first, last) > levels[:, None]
            outside = first + np.flatnonzero(broken.any(axis=0))
            below = outside[grid[outside] < x].tolist()
            above = outside[grid[outside] > x].tolist()
            wider = first if below else 0, last if above else len(grid)
            if wider == (first, last):
                break
            first, last = wider

        def crossings(outer: int, low: float, high: float) -> list[float]:
            rows = np.flatnonzero(broken[:, outer - first])
            return [curve.crossing(weights[row], levels[row], low, high, 1e-9) for row in rows]

        return (
            max(crossings(below[-1], grid[below[-1]], min(x, grid[below[-1] + 1])))
            if below
            else self.bounds[0],
            min(crossings(above[0], max(x, grid[above[0] - 1]), grid[above[0]]))
            if above
            else self.bounds[1],
        )

    def _candidates(self, target: Target, first: int, last: int) -> tuple[Array, Array]:
        x = self.curve.grid[first:last]
        values = self.curve.samples(first, last)
        x, values = _merged(
            x, values, self._minima(target, first, last, _least_feasible(target, values))
        )
        return _merged(x, values, self._on_ceilings(target, x, values))

    def _minima(self, target: Target, first: int, last: int, to_beat: float) -> list[Sample]:
        curve = self.curve
        dips = curve.dips(target.weights, first, last)
        found = [curve.minimum(target.weights, dip) for dip in dips if dip.floor <= to_beat]
        # a feasible window narrower than the grid lies around a minimum of its output
        for row in target.limited:
            dips = curve.dips(target.row(row), first, last)
            found += [
                curve.minimum(target.row(row), d)
                for d in dips
                if d.floor <= target.ceilings[row] < d.value
            ]
        return found

    def _on_ceilings(self, target: Target, x: Array, values: Array) -> list[Sample]:
        """The points at which a ceiling is just met, where they could beat the best of these."""
        objective = target.objective(values)
        exceeded = target.excesses(values) > 0
        hopeful = np.minimum(objective[:-1], objective[1:]) < _least_feasible(target, values)
        found = []
        for ceiling, at in zip(
            *np.nonzero((exceeded[:, :-1] != exceeded[:, 1:]) & hopeful), strict=True
        ):
            row = target.limited[ceiling]
            root = self.curve.between_nodes(
                self.curve.crossing(target.row(row), target.ceilings[row], x[at], x[at + 1], FLAT)
            )
            inward = x[at + exceeded[ceiling, at]] - root.x
            # in case the function's own noise has left the root outside
            for share in (1e-10, 1e-8, 1e-6):
                if root.values[row] > target.ceilings[row] * (1 + FEASIBLE):
                    root = self.curve.at(root.x + share * inward)
            found.append(root)
        return found


def _only(row: int, count: int) -> tuple[float, ...]:
    return tuple(float(each == row) for each in range(count))


def _least_feasible(target: Target, values: Array) -> float:
    return float(
        target.objective(values).min(
            where=(target.excesses(values) <= FEASIBLE).all(axis=0), initial=math.inf
        )
    )


def _merged(x: Array, values: Array, more: list[Sample]) -> tuple[Array, Array]:
    if not more:
        return x, values
    x = np.concatenate([x, [sample.x for sample in more]])
    order = x.argsort(kind="stable")
    return x[order], np.concatenate(
        [values, np.array([sample.values for sample in more]).T], axis=1
    )[:, order]
