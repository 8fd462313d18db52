"""A linear Pyomo model in HiGHS: whole, or relaxed with prices in place of its limits."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_FEASIBLE = 1e-9
_TASK = "Closing the gap"


@dataclass(frozen=True)
class Incumbent:
    x: Array  # of the variables that were asked for
    amounts: Array  # each objective
    bound: float = -math.inf  # of the first


class LinearModel:
    """The model's first objective is minimised.

    Its others are the sums that may be limited or priced.

    Work is limited by nodes and never by time, so that every run gives the same answer.
    """

    def __init__(self, model: Any, wanted: Any) -> None:
        form = LinearStandardFormCompiler().write(model)
        place = {id(variable): at for at, variable in enumerate(form.columns)}
        self.wanted = np.array([place[id(variable)] for variable in wanted.values()], dtype=int)
        self.sums = sparse.csr_array(form.c)
        self.constants = np.array(form.c_offset, dtype=float)
        self.whole = np.array(
            [at for at, variable in enumerate(form.columns) if variable.is_integer()], dtype=int
        )
        # The standard form has each equation twice, as ≤ and ≥.
        equal, side = np.array(
            [(row.constraint.equality, row.bound_type) for row in form.rows], dtype=int
        ).T
        rows = (equal == 0) | (side > 0)
        upper = np.array(form.rhs, dtype=float)
        # whether the last search ran out of nodes
        self.highs = highspy.Highs()
        self.gave_up = False
        self._set(
            output_flag=False, parallel="off", mip_feasibility_tolerance=_FEASIBLE, mip_abs_gap=0.0
        )
        self.highs.addVars(
            len(place), *np.array([variable.bounds for variable in form.columns], dtype=float).T
        )
        self._add(
            sparse.csr_array(form.A)[rows], np.where(equal, upper, -math.inf)[rows], upper[rows]
        )

    def priced(self, prices: Array) -> Incumbent:
        """The relaxation's best, with these prices on the sums after the first."""
        self._minimise(np.append(1.0, prices))
        point = self._run()
        assert point is not None, "a model without limits has a solution"
        return point

    def limited(self, limits: Array, gap: float, most_nodes: int) -> tuple[Incumbent | None, Array]:
        """The best whole point within the limits, if one was found, and the prices that the
        relaxation gives them.
        """
        first = self.highs.getNumRow()
        size = np.where(limits > 0, limits, 1.0)
        sums = (
            sparse.csr_array(sparse.diags_array(1 / size) @ self.sums[1:])
            if len(limits)
            else self.sums[1:]
        )
        self._add(
            sums, np.full(len(limits), -math.inf), (limits - self.constants[1:]) / size + _FEASIBLE
        )
        scale = self._minimise(np.eye(len(self.constants))[0])
        prices = np.zeros(len(limits))
        if (point := self._run()) is not None:
            prices = np.maximum(
                -np.array(self.highs.getSolution().row_dual[first:]) * scale / size, 0
            )
            self._set_whole(highspy.HighsVarType.kInteger)
            self._set(mip_rel_gap=gap, mip_max_nodes=most_nodes)
            self.highs.clearSolver()
            if (point := self._search()) is not None:
                point = Incumbent(
                    point.x, point.amounts, self.highs.getInfo().mip_dual_bound * scale
                )
            self.gave_up = self.highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
            self._set_whole(highspy.HighsVarType.kContinuous)
        self.highs.deleteRows(len(limits), first + np.arange(len(limits)))
        return point, prices

    def _minimise(self, weights: Array) -> float:
        """Gives the factor by which the costs were scaled down, to where the solver's tolerances
        are small.
        """
        costs = weights @ self.sums
        scale = float(np.median(np.abs(costs[costs != 0]))) / 100 if costs.any() else 1.0
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), costs / scale)
        self.highs.changeObjectiveOffset(float(weights @ self.constants) / scale)
        return scale

    def _search(self) -> Incumbent | None:
        """The callback also lets Python see an interrupt."""

        def report(event: Any) -> None:
            if (nodes := event.data_out.mip_node_count) > 1:
                progress.report(_TASK, nodes, nodes + 5000)

        self.highs.cbMipInterrupt.subscribe(report)
        with progress.open_ended(_TASK):
            point = self._run()
        self.highs.cbMipInterrupt.clear()
        return point

    def _run(self) -> Incumbent | None:
        if self.highs.run() == highspy.HighsStatus.kError:
            raise InputError(
                "HiGHS cannot solve with numbers so far apart; look for a cost or a time in a "
                "wrong unit."
            )
        if (
            self.highs.getInfo().primal_solution_status
            != highspy.SolutionStatus.kSolutionStatusFeasible
        ):
            return None
        x = np.array(self.highs.getSolution().col_value)
        return Incumbent(x[self.wanted], self.sums @ x + self.constants)

    def _add(self, rows: Any, lower: Array, upper: Array) -> None:
        self.highs.addRows(
            len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )

    def _set_whole(self, kind: Any) -> None:
        self.highs.changeColsIntegrality(
            len(self.whole), self.whole, np.full(len(self.whole), kind)
        )

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
