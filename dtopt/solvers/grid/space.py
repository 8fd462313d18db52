"""The minimum over several variables: a full grid for up to three, and sweeps from several starts
beyond.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dtopt.solvers.grid import descent
from dtopt.solvers.grid.newton import minima_near
from dtopt.solvers.grid.problem import (
    FEASIBLE,
    FLAT,
    Function,
    Point,
    Range,
    Target,
    Targets,
    reach_of,
)
from dtopt.support import progress
from dtopt.support.arrays import Array

_POINTS_PER_AXIS = {2: 40, 3: 20}
_POINTS_PER_SWEEP = 24
_MOST_STARTS = 4
_AT_ONCE = 2000  # points in one call of the function
_BLOCK = 32_000  # points of the grid that are ranked at a time, over all targets
_MANY = 60  # variables; the work of each start grows with their square, so more get only one


class Space:
    """Minimises a function of several variables.

    Args:
        function: Gives [output, point] for [variable, point].
        bounds: Of each variable.
        span: Outside it, the outputs are monotone in each variable.
        rough: A quicker and less exact function, for the grid that gives the starts.
    """

    def __init__(
        self,
        function: Function,
        bounds: Sequence[Range],
        span: Range,
        rough: Function | None = None,
    ) -> None:
        self.function = function
        self.rough = rough or function
        self.bounds = np.array(bounds)
        self.span = span
        self.reach = np.array([reach_of(ends, span) for ends in bounds])
        # Where a start leads with no ceilings, and the outputs there.
        self._free: dict[tuple[tuple[float, ...], bytes], tuple[Array, Array]] = {}

    def minimise(self, target: Target) -> Point:
        return self.minimise_each([target])[0]

    def minimise_each(self, targets: Sequence[Target]) -> list[Point]:
        """The targets share every call of the function, so many take little longer than one."""
        stack = Targets.of(targets)
        has_grid = len(self.bounds) in _POINTS_PER_AXIS
        own = (
            self._grid_starts(stack)
            if has_grid
            else [np.array(self._swept_starts(each)) for each in targets]
        )
        starts = np.vstack(own)
        owner = np.repeat(np.arange(len(own)), [len(each) for each in own])
        ends = (
            minima_near(self._values, stack[owner], starts, self.reach, self.span)
            if has_grid
            else starts * math.nan
        )
        is_lost = np.isnan(ends[:, 0])
        count = len(starts)
        x = np.vstack([starts, np.where(is_lost[:, None], starts, ends)])
        owner = np.tile(owner, 2)
        values, objective, violation = self._scored(stack[owner], x)
        # An end that is worse than its start is another minimum, which says nothing of the one that
        # was sought.
        is_lost |= violation[count:] > violation[:count]
        is_lost |= (violation[:count] == 0) & (objective[count:] > objective[:count] * (1 + FLAT))
        if len(again := np.flatnonzero(is_lost) + count):
            x[again] = [self._polish(targets[owner[at]], x[at - count]) for at in again]
            values[again], objective[again], violation[again] = self._scored(
                stack[owner[again]], x[again]
            )
        order = np.lexsort((objective, violation, owner))
        best = order[np.searchsorted(owner[order], np.arange(len(targets)))]
        x = x[best]
        values = values[best]
        objective = objective[best]
        violation = violation[best]
        runaway = self._runaways(stack, x, objective, violation)
        return list(map(Point, x, values, objective.tolist(), violation.tolist(), runaway.tolist()))

    def _values(self, x: Array) -> Array:
        return np.hstack(
            [self.function(x[:, at : at + _AT_ONCE]) for at in range(0, x.shape[1], _AT_ONCE)]
        )

    def _scored(self, targets: Targets, x: Array) -> tuple[Array, Array, Array]:
        """The outputs, objective and violation of each of [point, variable] under its own
        target.
        """
        values = self._values(x.T)[..., None]
        return values[..., 0].T, targets.objective(values)[:, 0], targets.violation(values)[:, 0]

    def _axes(self, count: int) -> Array:
        low, high = self.reach.T
        inner_low = np.clip(self.span[0], low, high)
        inner_high = np.clip(self.span[1], low, high)
        ends = np.where(
            np.isfinite(self.bounds), self.bounds, np.transpose([inner_low, inner_high])
        )
        return np.linspace(ends[:, 0], ends[:, 1], count, axis=1)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        mesh = np.array(np.meshgrid(*self._axes(_POINTS_PER_AXIS[len(self.bounds)]), indexing="ij"))
        parts = np.array_split(mesh.reshape(len(mesh), -1), 1 + mesh[0].size // _AT_ONCE, axis=1)
        return mesh, np.hstack(
            [self.rough(part) for part in progress.track(parts, "Scanning intervals", len(parts))]
        )

    def _grid_starts(self, targets: Targets) -> list[Array]:
        """For each target, the lowest local minima of the grid.

        Infeasible points rank last, by their violation.
        """
        mesh, values = self._grid
        points = mesh.reshape(len(mesh), -1).T
        size = _BLOCK // values.shape[1]
        blocks = (targets[at : at + size] for at in range(0, len(targets.weights), size))
        return [
            points[found[:_MOST_STARTS]]
            for block in blocks
            for found in block.minima(values, mesh.shape[1:])
        ]

    def _swept_starts(self, target: Target) -> list[Array]:
        axes = self._axes(_POINTS_PER_SWEEP)
        diagonal = target.best(self.function(axes))
        if len(axes) > _MANY:
            return [self._swept(target, axes, axes[:, diagonal])]
        starts: list[Array] = []
        for position in sorted({diagonal, diagonal // 2, (diagonal + _POINTS_PER_SWEEP) // 2}):
            x = self._swept(target, axes, self._swept(target, axes, axes[:, position]))
            if not any(np.array_equal(x, other) for other in starts):
                starts.append(x)
        return [axes[:, diagonal], *starts]

    def _swept(self, target: Target, axes: Array, x: Array) -> Array:
        """Each variable in turn moves to the best point of its axis."""
        for variable, axis in enumerate(axes):
            trials = np.repeat(x[:, None], len(axis), axis=1)
            trials[variable] = axis
            x = trials[:, target.best(self.function(trials))]
        return x

    def _polish(self, target: Target, start: Array) -> Array:
        logs = descent.logs_of(self.function, target)
        if (key := (target.weights, start.tobytes())) not in self._free:
            free = descent.descended(logs, start, self.reach)
            self._free[key] = free, self.function(free[:, None])
        free, values = self._free[key]
        if np.all(target.excesses(values) <= FEASIBLE):
            return descent.sharpened(logs, free, self.reach)
        return descent.under_ceilings(logs, start, self.reach)

    def _runaways(self, targets: Targets, x: Array, objective: Array, violation: Array) -> Array:
        """For each [target, variable], −1 or +1 if sending variables towards that open end costs
        nothing.
        """
        # [side, variable]
        is_open = np.isinf(self.bounds.T)
        signs = np.array([-1, 1])[:, None]
        beyond = is_open & (signs * (x[:, None] - np.array(self.span)[:, None]) > 0)
        # [target, side, move, variable]: each variable alone, and all that are beyond the span.
        alone = np.tile(np.eye(x.shape[1]) * is_open[:, None], (len(x), 1, 1, 1))
        moves = np.concatenate([alone, beyond[:, :, None]], axis=2) * signs[:, None]
        runs = np.any(is_open & (x[:, None] == self.reach.T), axis=2)
        owner, side, move = np.nonzero(moves.any(axis=3))
        if len(owner):
            _, far, excess = self._scored(
                targets[owner], x[owner] + math.log(1e6) * moves[owner, side, move]
            )
            no_worse = (far <= objective[owner] * (1 + FLAT)) & (excess <= violation[owner])
            runs[owner[no_worse], side[no_worse]] = True
        return np.asarray(np.where(runs[:, 0], -1, runs[:, 1]))
