"""A linear Pyomo model in HiGHS: whole, or relaxed with prices in place of its limits."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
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
        x: The values of the variables that were asked for.
        amounts: Of each objective.
        bound: No point has a first objective below this.
    """

    x: Array
    amounts: Array
    bound: float = -math.inf


class LinearModel:
    """A model that is compiled once, and solved at many prices or limits.

    Args:
        model: Its first objective is minimised, and its others are sums to limit or to price.
        wanted: The indexed variable whose values are wanted.

    Attributes:
        gave_up: Whether the last search ran out of nodes.
        last: The wanted values in the last solution of `relaxed`.
    """

    def __init__(self, model: Any, wanted: Any) -> None:
        form = LinearStandardFormCompiler().write(model)
        place = {id(variable): at for at, variable in enumerate(form.columns)}
        self.wanted = np.array([place[id(variable)] for variable in wanted.values()], dtype=int)
        self.sums = sparse.csr_array(form.c)
        self.constants = np.array(form.c_offset, dtype=float)
        self.is_integer = np.array([variable.is_integer() for variable in form.columns])
        self.gave_up = False
        self.last = np.zeros(len(self.wanted))
        self.program = LinearProgram(
            np.zeros(len(place)),
            *np.array([variable.bounds for variable in form.columns], dtype=float).T,
            mip_feasibility_tolerance=_FEASIBLE,
            mip_abs_gap=0.0,
        )
        # The standard form has each equation twice, as ≤ and ≥.
        equal, side = np.array(
            [(row.constraint.equality, row.bound_type) for row in form.rows], dtype=int
        ).T
        rows = (equal == 0) | (side > 0)
        upper = np.array(form.rhs, dtype=float)
        lower = np.where(equal, upper, -math.inf)
        self.program.add_rows(sparse.csr_array(form.A)[rows], lower[rows], upper[rows])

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
        self.last = solution.x[self.wanted]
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
            self.sums[1:].multiply(1 / sizes[:, None]),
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
        return Incumbent(solution.x[self.wanted], self.sums @ solution.x + self.constants, bound)


def _report(nodes: int) -> None:
    if nodes > 1:
        progress.report(_TASK, nodes, nodes + 5000)
