"""What the grid solver minimises: a weighted sum of a function's outputs, with ceilings on some of
them.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from dtopt.support.arrays import Array

# Takes points as [variable, point] and gives [output, point]. The variables are logarithms.
Function = Callable[[Array], Array]
Range = tuple[float, float]

FEASIBLE = 1e-11  # the relative excess over a ceiling that still counts as meeting it
FLAT = 1e-13  # relative differences below this are rounding
# how far beyond its span a variable is followed before it counts as running away
REACH = math.log(1e9)
STEP = 1e-4  # of central differences
CURVED = 1e-6  # a smaller second derivative may be rounding noise


class Target:
    """A ceiling is infinity where there is none."""

    def __init__(self, weights: tuple[float, ...], ceilings: tuple[float, ...]) -> None:
        self.weights = weights
        self.ceilings = ceilings
        self.limited = [row for row, ceiling in enumerate(ceilings) if ceiling < math.inf]
        self._weights, self._rows = np.array(weights), np.array(self.limited, dtype=int)
        self._ceilings = np.array([max(ceilings[row], 1e-100) for row in self.limited]).reshape(
            -1, 1
        )

    def row(self, index: int) -> tuple[float, ...]:
        """The weights that pick one output."""
        return (0.0,) * index + (1.0,) + (0.0,) * (len(self.weights) - index - 1)

    def objective(self, values: Array) -> Array:
        return np.asarray(self._weights @ values)

    def excesses(self, values: Array) -> Array:
        """[ceiling, point]: by what share each ceiling is exceeded; negative where it is met."""
        return np.asarray(values.take(self._rows, axis=0) / self._ceilings - 1)

    def violation(self, values: Array) -> Array:
        worst = self.excesses(values).max(axis=0, initial=0.0)
        return np.where(worst > FEASIBLE, worst, 0.0)

    def ranked(self, values: Array) -> Array:
        """The points' indices: the feasible ones by their objective, then the others by their
        violation.
        """
        return np.lexsort((self.objective(values), self.violation(values)))

    def best(self, values: Array) -> int:
        return int(self.ranked(values)[0])

    def point(self, x: Array, values: Array, runaway: int = 0) -> "Point":
        worst = max(self.excesses(values[:, None]).flat, default=0.0)
        return Point(
            x,
            values,
            float(self.objective(values)),
            float(worst) if worst > FEASIBLE else 0.0,
            runaway,
        )


@dataclass(frozen=True)
class Targets:
    """Many targets, as [target, output].

    Their values are [output, target, point], or the same for all.
    """

    weights: Array
    ceilings: Array

    @classmethod
    def of(cls, targets: Sequence[Target]) -> Self:
        return cls(
            np.array([t.weights for t in targets]),
            np.maximum([t.ceilings for t in targets], 1e-100),
        )

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.weights[rows], self.ceilings[rows])

    def objective(self, values: Array) -> Array:
        return np.asarray(
            self.weights @ values
            if values.ndim == 2
            else np.einsum("to,otp->tp", self.weights, values)
        )

    def violation(self, values: Array) -> Array:
        worst = np.ones((len(self.weights), values.shape[-1]))
        for row in np.flatnonzero(self.ceilings.min(axis=0) < math.inf):
            np.maximum(worst, values[row] / self.ceilings[:, row, None], out=worst)
        worst -= 1
        worst[worst <= FEASIBLE] = 0.0
        return worst

    def minima(self, values: Array, shape: tuple[int, ...]) -> list[Array]:
        """For each target, the points of a grid of this shape that rank before all their
        neighbours, the best first.
        """
        objective, violation = (
            np.fmin(each, math.inf).reshape(-1, *shape)
            for each in (self.objective(values), self.violation(values))
        )
        is_least = np.ones(objective.shape, bool)
        cuts = {-1: slice(-1), 0: slice(None), 1: slice(1, None)}
        for move in itertools.product(cuts, repeat=len(shape)):
            if move > (0,) * len(shape):
                here, there = (
                    (slice(None), *(cuts[sign * step] for step in move)) for sign in (-1, 1)
                )
                is_first = violation[here] < violation[there]
                is_first |= (violation[here] == violation[there]) & (
                    objective[here] <= objective[there]
                )
                is_least[here] &= is_first
                is_least[there] &= ~is_first
        found = np.flatnonzero(is_least)
        owner, point = np.divmod(found, math.prod(shape))
        order = np.lexsort((objective.ravel()[found], violation.ravel()[found], owner))
        ends = np.searchsorted(owner, np.arange(len(objective) + 1)).tolist()
        return [point[order[first:last]] for first, last in itertools.pairwise(ends)]


@dataclass(frozen=True)
class Point:
    """A point with its outputs. `runaway` is the side to which it would go on without end."""

    x: Array
    values: Array
    objective: float
    violation: float
    # −1 or +1 if the objective goes on improving as a variable falls or rises without end
    runaway: int = 0


def reach_of(bounds: Range, span: Range) -> Range:
    """The bounds, with a far point in the place of an infinite one."""
    low, high = bounds
    return (
        low if low > -math.inf else min(span[0], high) - REACH,
        high if high < math.inf else max(span[1], low) + REACH,
    )


def differences(function: Function, x: Array) -> tuple[Array, Array, Array]:
    """The outputs at x, and their first and second derivatives along each variable as [output,
    variable].
    """
    steps = STEP * np.eye(len(x))
    values = function(x[:, None] + np.hstack([np.zeros((len(x), 1)), steps, -steps]))
    centre = values[:, :1]
    up = values[:, 1 : len(x) + 1]
    down = values[:, len(x) + 1 :]
    return centre[:, 0], (up - down) / (2 * STEP), (up - 2 * centre + down) / STEP**2


def multipliers(
    function: Function, target: Target, point: Point, bounds: Sequence[Range]
) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
    """The objective gained by easing each active ceiling (by output) and bound (by variable and
    side).
    """
    excesses = target.excesses(point.values[:, None])[:, 0]
    rows = [row for row, excess in zip(target.limited, excesses, strict=True) if abs(excess) < 1e-8]
    sides = [
        (j, side)
        for j, ends in enumerate(bounds)
        for side in (0, 1)
        if abs(point.x[j] - ends[side]) < 1e-8
    ]
    if not len(point.x) or not (rows or sides):
        return {}, {}
    _, slopes, _ = differences(function, point.x)
    normals = [slopes[row] for row in rows] + [
        np.eye(len(bounds))[j] * (2 * side - 1) for j, side in sides
    ]
    sizes = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    descent = -target.objective(slopes)
    scale = max(float(np.linalg.norm(descent)), 1e-300)
    prices = (nnls(np.transpose(normals) / sizes, descent / scale)[0] * scale / sizes).tolist()
    return dict(zip(rows, prices, strict=False)), dict(zip(sides, prices[len(rows) :], strict=True))
