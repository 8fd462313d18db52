"""The minimum over several variables: a full grid for up to three, and sweeps from several starts beyond."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dtopt.solvers.grid import descent
from dtopt.solvers.grid.problem import FEASIBLE, FLAT, Function, Point, Range, Target, reach_of
from dtopt.support import progress
from dtopt.support.arrays import Array

_POINTS_PER_AXIS = {2: 40, 3: 20}
_POINTS_PER_SWEEP = 24
_MOST_STARTS = 4
_NEAR = 2.0  # Newton's method may leap to another minimum, which says nothing of the one near its start


class Space:
    def __init__(self, function: Function, bounds: Sequence[Range], span: Range) -> None:
        self.function, self.bounds, self.span = function, np.array(bounds), span
        self.reach = np.array([reach_of(ends, span) for ends in bounds])
        # Where a start leads with no ceilings, and the outputs there.
        self._free: dict[tuple[tuple[float, ...], bytes], tuple[Array, Array]] = {}

    def minimise(self, target: Target) -> Point:
        starts = self._grid_starts(target) if len(self.bounds) in _POINTS_PER_AXIS else self._swept_starts(target)
        x = np.transpose(starts + [self._polish(target, start) for start in starts])
        values = self.function(x)
        best = target.best(values)
        return self._checked_for_runaway(target, target.point(x[:, best], values[:, best]))

    def _axes(self, count: int) -> Array:
        low, high = self.reach.T
        inner_low, inner_high = np.clip(self.span[0], low, high), np.clip(self.span[1], low, high)
        ends = np.where(np.isfinite(self.bounds), self.bounds, np.transpose([inner_low, inner_high]))
        return np.linspace(ends[:, 0], ends[:, 1], count, axis=1)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        mesh = np.array(np.meshgrid(*self._axes(_POINTS_PER_AXIS[len(self.bounds)]), indexing="ij"))
        parts = np.array_split(mesh.reshape(len(mesh), -1), 1 + mesh[0].size // 2000, axis=1)
        return mesh, np.hstack(
            [self.function(part) for part in progress.track(parts, "Scanning intervals", len(parts))]
        )

    def _grid_starts(self, target: Target) -> list[Array]:
        """The lowest local minima of the grid. Infeasible points rank last, by their violation."""
        mesh, values = self._grid
        return list(mesh.reshape(len(mesh), -1)[:, target.minima(values, mesh.shape[1:])[:_MOST_STARTS]].T)

    def _swept_starts(self, target: Target) -> list[Array]:
        axes = self._axes(_POINTS_PER_SWEEP)
        diagonal = target.best(self.function(axes))
        starts: list[Array] = []
        for position in sorted({diagonal, diagonal // 2, (diagonal + _POINTS_PER_SWEEP) // 2}):
            x = axes[:, position].copy()
            for variable in [*range(len(x))] * 2:
                trials = np.repeat(x[:, None], _POINTS_PER_SWEEP, axis=1)
                trials[variable] = axes[variable]
                x = trials[:, target.best(self.function(trials))]
            if not any(np.array_equal(x, other) for other in starts):
                starts.append(x)
        return [axes[:, diagonal], *starts]

    def _polish(self, target: Target, start: Array) -> Array:
        def log_ratios(values: Array) -> Array:
            ratios = np.vstack([target.objective(values), 1 + target.excesses(values)])
            return np.asarray(np.log(np.maximum(ratios, 1e-300)))

        def logs(x: Array) -> Array:
            return log_ratios(self.function(x))

        if (key := (target.weights, start.tobytes())) not in self._free:
            free = descent.descended(logs, start, self.reach)
            self._free[key] = free, self.function(free[:, None])
        free, values = self._free[key]
        exceeded = np.flatnonzero(log_ratios(values)[1:] > FEASIBLE) + 1
        if not len(exceeded):
            return descent.sharpened(logs, free, self.reach)
        if len(exceeded) == 1 and len(start) in _POINTS_PER_AXIS:
            found = descent.on_ceiling(logs, exceeded[0], start, self.reach)
            if found is not None and np.abs(found - start).max() < _NEAR:
                return found
        return descent.under_ceilings(logs, start, self.reach)

    def _checked_for_runaway(self, target: Target, point: Point) -> Point:
        """The point, marked if sending variables towards an open end costs nothing."""
        for side in (0, 1):
            sign = 2 * side - 1
            open_ended = np.isinf(self.bounds[:, side])
            beyond = open_ended & (sign * (point.x - self.span[side]) > 0)
            moves = np.column_stack([np.eye(len(point.x))[:, open_ended], *([beyond] if beyond.any() else [])])
            if not moves.size:
                continue
            values = self.function(point.x[:, None] + sign * math.log(1e6) * moves)
            no_worse = target.objective(values) <= point.objective * (1 + FLAT)
            if np.any(no_worse & (target.violation(values) <= point.violation)):
                return target.point(point.x, point.values, runaway=sign)
        return point
