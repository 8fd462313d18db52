"""A function of one variable, sampled on a grid as far as it is needed.

Samples are kept, so asking again is cheap.
"""

from typing import NamedTuple

import numpy as np

from dtopt.solvers.grid import patch
from dtopt.solvers.grid.problem import FLAT, Function, Range, reach_of
from dtopt.support.arrays import Array

# Of the grid from the ends of the span. Out there the function has no detail left.
_OUTER = np.cumsum(1.2 * 1.4 ** np.arange(20))
_NARROWEST = 1e-6  # a patch that still does not fit is fitting noise

Weights = tuple[float, ...]  # of the function's outputs


class Sample(NamedTuple):
    """The function's outputs at one point."""

    x: float
    values: Array


class Dip(NamedTuple):
    """A local minimum of the samples."""

    at: int  # in the grid
    value: float
    floor: float  # how low the curve may get next to it


class Curve:
    """`span` holds all of the function's detail, and none of that is narrower than `step`."""

    def __init__(self, function: Function, bounds: Range, span: Range, step: float) -> None:
        self.function = function
        low, high = reach_of(bounds, span)
        inner = np.arange(span[0], span[1] + step, step)
        grid = np.concatenate([inner[0] - _OUTER[::-1], inner, inner[-1] + _OUTER])
        inside = grid[(grid > low + step / 8) & (grid < high - step / 8)]
        self.grid = np.concatenate([[low], inside, [high]]) if high > low else np.array([low])
        # the sampled part of the grid
        self._first = 0
        self._last = 0
        self._samples = np.empty((0, 0))
        self._patches: dict[Range, tuple[Array, Array]] = {}
        self._minima: dict[tuple[Weights, int], Sample] = {}
        self._dips: dict[tuple[Weights, int, int], list[Dip]] = {}

    def at(self, x: float) -> Sample:
        return Sample(x, self.function(np.array([[x]]))[:, 0])

    def between_nodes(self, x: float) -> Sample:
        """The same from a patch around x, if one gives every output to within rounding."""
        for (low, high), (nodes, values) in reversed(self._patches.items()):
            if low <= x <= high and (found := patch.exact_at(nodes, values, x)) is not None:
                return Sample(x, found)
        return self.at(x)

    def samples(self, first: int, last: int) -> Array:
        """[output, point] for grid[first:last]."""
        if self._first == self._last:
            self._first, self._last, self._samples = (
                first,
                last,
                self.function(self.grid[None, first:last]),
            )
        if first < self._first:
            self._samples = np.hstack(
                [self.function(self.grid[None, first : self._first]), self._samples]
            )
            self._first = first
        if last > self._last:
            self._samples = np.hstack(
                [self._samples, self.function(self.grid[None, self._last : last])]
            )
            self._last = last
        return self._samples[:, first - self._first : last - self._first]

    def dips(self, weights: Weights, first: int, last: int) -> list[Dip]:
        if (weights, first, last) not in self._dips:
            values = weights @ self.samples(first, last)
            padded = (
                np.concatenate([values[1:2], values, values[-2:-1]])
                if len(values) > 1
                else np.repeat(values, 3)
            )
            left = padded[:-2] - values
            right = padded[2:] - values
            rise = np.maximum(left, right)
            found = np.flatnonzero((left >= 0) & (right >= 0) & (rise > FLAT * values)).tolist()
            self._dips[weights, first, last] = [
                Dip(first + at, values[at], values[at] - rise[at]) for at in found
            ]
        return self._dips[weights, first, last]

    def minimum(self, weights: Weights, dip: Dip) -> Sample:
        """The minimum next to a dip, from a patch that is zoomed until it fits."""
        if (weights, dip.at) not in self._minima:
            low = self.grid[max(dip.at - 1, 0)]
            high = self.grid[min(dip.at + 1, len(self.grid) - 1)]
            fits = False
            while not fits:
                x, y = self._patch(weights, low, high)
                lowest = int(y.argmin())
                rise = y - y[lowest]
                fits = (
                    patch.misfit(rise) <= 1e-9 * rise.max() + FLAT * y[lowest]
                    or high - low < _NARROWEST
                )
                low = x[max(lowest - 1, 0)]
                high = x[min(lowest + 1, len(x) - 1)]
            turns = patch.zeros(x, rise, low, high, of_slope=True)
            self._minima[weights, dip.at] = self.at(turns[0] if len(turns) == 1 else x[lowest])
        return self._minima[weights, dip.at]

    def crossing(
        self, weights: Weights, level: float, low: float, high: float, tolerance: float
    ) -> float:
        """Where the weighted outputs cross the level between low and high, which lie in one cell of
        the grid.
        """
        cell = min(max(int(self.grid.searchsorted((low + high) / 2)), 1), len(self.grid) - 1)
        start = self.grid[cell - 1]
        end = self.grid[cell]
        while True:
            x, y = self._patch(weights, start, end)
            excess = y - level
            roots = patch.zeros(x, excess, low, high)
            # With no root, the crossing is within rounding of an end.
            root = (
                roots[0]
                if roots
                else min(low, high, key=lambda each: abs(np.interp(each, x, excess)))
            )
            if patch.misfit(excess) <= tolerance * level or end - start < _NARROWEST:
                return float(root)
            nearest = int(x.searchsorted(root))
            start = x[max(nearest - 2, 0)]
            end = x[min(nearest + 1, len(x) - 1)]
            low = max(low, start)
            high = min(high, end)

    def _patch(self, weights: Weights, low: float, high: float) -> tuple[Array, Array]:
        if (low, high) not in self._patches:
            x = patch.nodes_between(low, high)
            self._patches[low, high] = x, self.function(x[None])
        x, values = self._patches[low, high]
        return x, weights @ values
