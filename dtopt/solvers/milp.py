"""A linear Pyomo model in HiGHS: whole, or relaxed with prices in place of its limits."""

import math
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
    """

    def __init__(self, model: Any, wanted: Any) -> None:
        form = LinearStandardFormCompiler().write(model)
        place = {id(variable): at for at, variable in enumerate(form.columns)}
        self.wanted = np.array([place[id(variable)] for variable in wanted.values()], dtype=int)
        self.sums = sparse.csr_array(form.c)
        self.constants = np.array(form.c_offset, dtype=float)
        self.is_integer = np.array([variable.is_integer() for variable in form.columns])
        self.gave_up = False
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

    def limited(self, limits: Array, gap: float, most_nodes: int) -> tuple[Incumbent | None, Array]:
        """Solve it with limits on the sums after the first.

        Args:
            limits: One for each of those sums.
            gap: The relative gap at which the search ends.
            most_nodes: It also ends after so many.

        Returns:
            The best whole point, if one was found; and the relaxation's prices of the limits.
        """
        program = self.program
        first = program.row_count
        size = np.where(limits > 0, limits, 1.0)
        program.add_rows(
            self.sums[1:].multiply(1 / size[:, None]),
            upper=(limits - self.constants[1:]) / size + _FEASIBLE,
        )
        scale = self._minimise(np.eye(len(self.constants))[0])
        prices = np.zeros(len(limits))
        point = None
        if relaxed := program.solve():
            prices = np.maximum(-relaxed.duals[first:] * scale / size, 0)
            program.set_integer(self.is_integer)
            program.set_options(mip_rel_gap=gap, mip_max_nodes=most_nodes)
            with progress.open_ended(_TASK):
                if whole := program.solve(_report):
                    point = self._incumbent(whole, whole.bound * scale)
            self.gave_up = program.ran_out_of_nodes
            program.set_integer(np.zeros_like(self.is_integer))
        program.delete_rows_from(first)
        return point, prices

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
