"""A linear model in HiGHS: whole, or relaxed with prices in place of its limits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from dtopt.solvers.highs import LinearProgram, Solution
from dtopt.support import progress
from dtopt.support.arrays import Array

_FEASIBLE = 1e-9
_TASK = "Closing the gap"


@dataclass(frozen=True)
class Incumbent:
    """The best point that was found.

    Attributes:
        x: The values of the binary variables.
        amounts: Of each sum.
        bound: No point has a first sum below this.
    """

    x: Array
    amounts: Array
    bound: float = -math.inf


@dataclass(frozen=True)
class Rows:
    """Constraints: the row, the column and the value of each entry, and the bounds of each row."""

    row: Array
    column: Array
    value: Array
    lower: Array
    upper: Array

    @classmethod
    def adding_up(cls, row: Array, parts: Array, wholes: Array) -> Self:
        """In each row, its columns among the `parts` add up to its column of the `wholes`."""
        return cls(
            np.append(row, np.arange(len(wholes))),
            np.append(parts, wholes),
            np.repeat([1.0, -1.0], [len(parts), len(wholes)]),
            *np.zeros((2, len(wholes))),
        )

    @classmethod
    def at_most(cls, rows: Sequence[tuple[list[int], list[int], float]]) -> Self:
        """In each, the sum of some columns is at most that of some others plus a number."""
        sides = [side for left, right, _ in rows for side in (left, right)]
        side = np.repeat(np.arange(len(sides)), np.array([*map(len, sides)], int))
        return cls(
            side // 2,
            np.array([column for own in sides for column in own], int),
            1.0 - 2 * (side % 2),
            np.full(len(rows), -math.inf),
            np.array([most for _, _, most in rows]),
        )


class LinearModel:
    """A model that is stated once, and solved at many prices or limits.

    Args:
        sums: [sum, column]. The first is minimised, and the others are limited or priced.
        constants: Of each sum.
        constraints: On the columns.
        upper: The bound of each column, which is never negative.
        binaries: So many of the first columns are whole.

    Attributes:
        gave_up: Whether the last search ran out of nodes.
        last: The values of those columns in the last solution of `relaxed`.
    """

    def __init__(
        self,
        sums: Array,
        constants: Array,
        constraints: Iterable[Rows],
        upper: Array,
        binaries: int,
    ) -> None:
        self.sums = sums
        self.constants = constants
        self.is_integer = np.arange(len(upper)) < binaries
        self.gave_up = False
        self.last = np.zeros(binaries)
        self.program = LinearProgram(
            np.zeros(len(upper)), 0.0, upper, mip_feasibility_tolerance=_FEASIBLE, mip_abs_gap=0.0
        )
        for own in constraints:
            shape = len(own.upper), len(upper)
            entries = sparse.csr_array((own.value, (own.row, own.column)), shape)
            self.program.add_rows(entries, own.lower, own.upper)

    def priced(self, prices: Array) -> Incumbent:
        """The relaxation's best, with these prices on the sums after the first."""
        self._minimise(np.append(1.0, prices))
        solution = self.program.solve()
        assert solution, "a model without limits has a solution"
        return self._incumbent(solution)

    def relaxed(self, limits: Array) -> tuple[float, Array]:
        """The relaxation's least under limits on the sums after the first, and their prices.

        All are infinite if the limits cannot be met.
        """
        with self._limited(limits) as (scale, sizes):
            solution = self.program.solve()
        if not solution:
            return math.inf, limits + math.inf
        self.last = solution.x[self.is_integer]
        duals = solution.duals[self.program.row_count :]
        return solution.objective * scale, np.maximum(-duals * scale / sizes, 0)

    def whole(self, limits: Array, gap: float, most_nodes: int) -> Incumbent | None:
        """The best whole point that is found under those limits, if any.

        Args:
            limits: One for each sum after the first.
            gap: The relative gap at which the search ends.
            most_nodes: It also ends after so many.
        """
        program = self.program
        with self._limited(limits) as (scale, _), progress.open_ended(_TASK):
            program.set_integer(self.is_integer)
            program.set_options(mip_rel_gap=gap, mip_max_nodes=most_nodes)
            solution = program.solve(_report)
            self.gave_up = program.ran_out_of_nodes
            program.set_integer(np.zeros_like(self.is_integer))
        return self._incumbent(solution, solution.bound * scale) if solution else None

    @contextmanager
    def _limited(self, limits: Array) -> Iterator[tuple[float, Array]]:
        """Gives the scales of the costs and of the limits."""
        first = self.program.row_count
        sizes = np.where(limits > 0, limits, 1.0)
        self.program.add_rows(
            self.sums[1:] / sizes[:, None],
            upper=(limits - self.constants[1:]) / sizes + _FEASIBLE,
        )
        yield self._minimise(np.eye(len(self.constants))[0]), sizes
        self.program.delete_rows_from(first)

    def _minimise(self, weights: Array) -> float:
        """Gives the factor that scales the costs to where the solver's tolerances are small."""
        costs = weights @ self.sums
        scale = float(np.median(np.abs(costs[costs != 0]))) / 100 if costs.any() else 1.0
        self.program.set_costs(costs / scale, float(weights @ self.constants) / scale)
        return scale

    def _incumbent(self, solution: Solution, bound: float = -math.inf) -> Incumbent:
        return Incumbent(
            solution.x[self.is_integer], self.sums @ solution.x + self.constants, bound
        )


def _report(nodes: int) -> None:
    if nodes > 1:
        progress.report(_TASK, nodes, nodes + 5000)
