"""Branch and price, for parts that share nothing but a few limits.

At prices p ≥ 0 each part finds its own best point, and Σ min (cost + p·use) − p·limits is a lower
bound. A linear program mixes the points seen so far, and its duals are the next prices. Where it
mixes points of one part that lie far apart, the part's range is split between them.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dtopt.solvers.highs import LinearProgram
from dtopt.support import progress
from dtopt.support.arrays import Array

CLOSED = 1e-8  # the share of the cost by which a bound may fall short of it, and still prove it
_PRICED = CLOSED / 5
_FITS = 1 + 1e-11
_MOST_NODES = 200
_MOST_ROUNDS = 60
# the price at which a limit may be broken, so that the linear program always has a solution
_DEAREST = 100.0
_SCALE = 1e3  # lifts the program's numbers clear of its solver's tolerances

# A part's point is an interval and then whole numbers. Its outputs are its cost, scaled so that the
# total is near 1, and its share of each limit.
Outputs = Callable[[Array, Array], Array]  # [output, point], for these parts at [point, decision]
# For the outputs' weights and a box [side, part, decision]: each part's best point, and a bound on
# their total.
Respond = Callable[[Array, Array], tuple[Array, float]]


@dataclass(frozen=True)
class _Columns:
    parts: Array
    points: Array
    outputs: Array

    def where(self, kept: Array) -> "_Columns":
        return _Columns(self.parts[kept], self.points[kept], self.outputs[:, kept])

    def inside(self, box: Array) -> "_Columns":
        low, high = box[:, self.parts]
        return self.where(np.all((low <= self.points) & (self.points <= high), axis=1))

    def joined(self, other: "_Columns") -> "_Columns":
        return _Columns(
            np.append(self.parts, other.parts),
            np.vstack([self.points, other.points]),
            np.hstack([self.outputs, other.outputs]),
        )


class BranchAndPrice:
    """The search, with its incumbent."""

    def __init__(self, outputs: Outputs, respond: Respond, box: Array, limits: int) -> None:
        self.outputs = outputs
        self.respond = respond
        self.box = box
        self.limits = limits
        self.parts = np.arange(box.shape[1])
        self.best = box[1]
        self.cost = math.inf

    def solve(self) -> tuple[Array, float]:
        """The best point as [part, decision], and a bound on the cost of any."""
        first = _Columns(self.parts, self.box[1], self.outputs(self.parts, self.box[1]))
        nodes = [(0.0, 0, self.box, np.zeros(self.limits), first)]
        closed = math.inf
        for count in progress.track(range(_MOST_NODES), "Branching", _MOST_NODES):
            if not nodes or self._is_ruled_out(nodes[0][0]):
                break
            bound, _, box, prices, columns = heapq.heappop(nodes)
            bound, prices, columns, shares = self._priced(bound, box, prices, columns.inside(box))
            mixed = columns.where(shares > 0)
            self._offer(mixed, shares[shares > 0])
            if self._is_ruled_out(bound):
                closed = min(closed, bound)
                continue
            for side, half in enumerate(_halves(box, mixed)):
                heapq.heappush(nodes, (bound, -2 * count - side - 1, half, prices, columns))
        return self.best, min(closed, self.cost, *(node[0] for node in nodes))

    def _is_ruled_out(self, bound: float) -> bool:
        return bound >= self.cost * (1 - CLOSED)

    def _priced(
        self, bound: float, box: Array, prices: Array, columns: _Columns
    ) -> tuple[float, Array, _Columns, Array]:
        for _ in range(_MOST_ROUNDS):
            points, least = self.respond(np.append(1.0, prices), box)
            bound = max(bound, least - float(prices.sum()))
            columns = columns.joined(_Columns(self.parts, points, self.outputs(self.parts, points)))
            cost, shares, prices = self._mix(columns)
            if cost - bound <= _PRICED * cost or self._is_ruled_out(bound):
                break
        return bound, prices, columns, shares

    def _mix(self, columns: _Columns) -> tuple[float, Array, Array]:
        """The cheapest mix that meets the limits: its cost, each column's share, and the prices."""
        count = len(columns.parts)
        one_each = sparse.csr_array(
            (np.ones(count), (columns.parts, np.arange(count))),
            shape=(len(self.parts), count + self.limits),
        )
        program = LinearProgram(
            _SCALE * np.append(columns.outputs[0], [_DEAREST] * self.limits),
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
        )
        program.add_rows(
            _SCALE * np.hstack([columns.outputs[1:], -np.eye(self.limits)]), upper=_SCALE
        )
        program.add_rows(one_each, 1, 1)
        solved = program.solve()
        assert solved, "a limit may be broken, so there is a mix"
        prices = np.maximum(-solved.duals[: self.limits], 0)
        return solved.objective / _SCALE, solved.x[:count], prices

    def _offer(self, mixed: _Columns, shares: Array) -> None:
        """Each part at its mean interval.

        Multiples are rounded up, which uses less of the limits.
        """
        points = np.zeros_like(self.best)
        np.add.at(points, mixed.parts, shares[:, None] * mixed.points)
        points[:, 1:] = np.ceil(points[:, 1:] - 1e-7)
        points = points.clip(*self.box)
        cost, *used = self.outputs(self.parts, points).sum(axis=1).tolist()
        if max(used) <= _FITS and cost < self.cost:
            self.best = points
            self.cost = cost


def _halves(box: Array, mixed: _Columns) -> tuple[Array, Array]:
    """Split the decision in which the mixed points differ most, by ratio."""
    low = box[1].copy()
    high = box[0].copy()
    np.minimum.at(low, mixed.parts, mixed.points)
    np.maximum.at(high, mixed.parts, mixed.points)
    part, decision = np.unravel_index(np.argmax(high / low), low.shape)
    middle = math.sqrt(low[part, decision] * high[part, decision])
    below = box.copy()
    above = box.copy()
    below[1, part, decision] = math.floor(middle) if decision else middle
    above[0, part, decision] = math.floor(middle) + 1 if decision else middle
    return below, above
