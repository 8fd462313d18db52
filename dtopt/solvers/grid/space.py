"""The minimum over several variables: a full grid for up to three, and sweeps from several starts beyond."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg

from dtopt.arrays import Array
from dtopt.solvers.grid.problem import FEASIBLE, FLAT, Function, Point, Range, Target, differences, reach_of

_POINTS_PER_AXIS = {2: 40, 3: 20}
_POINTS_PER_SWEEP = 24
_MOST_STARTS = 4
_TINY = 1e-300


class Space:
    def __init__(self, function: Function, bounds: Sequence[Range], span: Range) -> None:
        self.function, self.bounds, self.span = function, np.array(bounds), span
        self.reach = np.array([reach_of(ends, span) for ends in bounds])
        self._free: dict[tuple[tuple[float, ...], bytes], Array] = {}  # where a start leads with no ceilings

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
        return mesh, self.function(mesh.reshape(len(mesh), -1))

    def _grid_starts(self, target: Target) -> list[Array]:
        """The lowest local minima of the grid. Infeasible points rank last, by their violation."""
        mesh, values = self._grid
        order = np.lexsort((target.objective(values), target.violation(values)))
        rank = np.argsort(order).reshape(mesh.shape[1:])
        lowest_around = np.pad(rank, 1, mode="edge")
        for axis in range(rank.ndim):
            lowest_around = np.lib.stride_tricks.sliding_window_view(lowest_around, 3, axis).min(axis=-1)
        minima = np.sort(rank[rank == lowest_around])[:_MOST_STARTS]
        return list(mesh.reshape(len(mesh), -1)[:, order[minima]].T)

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
        def logs(x: Array) -> Array:
            """The logarithms of the objective, and of each limited output over its ceiling."""
            values = self.function(x)
            ratios = np.vstack([target.objective(values), 1 + target.excesses(values)])
            return np.asarray(np.log(np.maximum(ratios, _TINY)))

        @lru_cache(maxsize=2)
        def cached(key: bytes) -> tuple[Array, Array, Array]:
            return differences(logs, np.frombuffer(key))

        def objective(x: Array) -> tuple[float, Array]:
            value, slopes, _ = cached(x.tobytes())
            return value[0], slopes[0].copy()

        def slack(x: Array) -> Array:
            return -cached(x.tobytes())[0][1:]

        if (key := (target.weights, start.tobytes())) not in self._free:
            options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 500}
            found = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=self.reach, options=options).x
            self._free[key] = found
        if np.all(slack(self._free[key]) >= -FEASIBLE):
            return self._sharpened(lambda x: logs(x)[:1], self._free[key])
        constraint = {"type": "ineq", "fun": slack, "jac": lambda x: -cached(x.tobytes())[1][1:]}
        x = start
        for _ in range(3):  # SLSQP can stall on a stale Hessian; a restart clears it
            options = {"ftol": 1e-13, "maxiter": 100}
            result = minimize(
                objective, x, jac=True, method="SLSQP", bounds=self.reach, constraints=constraint, options=options
            )
            moved, x = np.abs(result.x - x).max(), result.x
            if moved < 1e-6 or (result.success and result.nit < 30):
                break
        for _ in range(3):  # step back inside any ceiling that SLSQP overshot
            value, slopes, _ = cached(x.tobytes())
            over = np.flatnonzero(value[1:] > FEASIBLE / 10) + 1
            inside = (x > self.reach[:, 0]) & (x < self.reach[:, 1])
            if not len(over) or value[over].max() > 1e-6:
                break
            x = np.clip(x - np.linalg.lstsq(slopes[over] * inside, value[over])[0], *self.reach.T)
        return np.asarray(x)

    def _sharpened(self, function: Function, x: Array) -> Array:
        """Newton steps on the gradient, which still shows the way where values differ only by rounding."""
        for _ in range(2):
            value, (slope,), (curvature,) = differences(function, x)
            free = np.flatnonzero((curvature > 1e-6) & (x > self.reach[:, 0]) & (x < self.reach[:, 1]))
            if not len(free):
                break

            def hessian_times(direction: Array, x: Array = x, free: Array = free, slope: Array = slope) -> Array:
                length = 1e-4 / max(np.abs(direction).max(), _TINY)
                moved = x.copy()
                moved[free] += length * direction
                return np.asarray((differences(function, moved)[1][0] - slope)[free] / length)

            hessian = LinearOperator((len(free), len(free)), hessian_times, dtype=float)
            step, _ = cg(hessian, -slope[free], rtol=1e-3, maxiter=10, M=np.diag(1 / curvature[free]))
            moved = x.copy()
            moved[free] = np.clip(x[free] + np.nan_to_num(step), *self.reach[free].T)
            if function(moved[:, None])[0, 0] > value[0] + FLAT:
                break
            x = moved
        return x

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
