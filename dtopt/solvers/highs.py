"""Linear and integer programs in HiGHS. Every call to it is here, and has its status checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError


class ScalingError(InputError):
    """HiGHS refused a program's numbers, or failed on them."""


@dataclass(frozen=True)
class Solution:
    """A feasible point.

    Attributes:
        x: By column.
        objective: Its value.
        duals: By row, the change of the objective with its limit. An integer program has none.
        bound: Of an integer program, the value below which there is no point.
        is_optimal: Whether the search ended by itself, and not at a limit.
    """

    x: Array
    objective: float
    duals: Array
    bound: float
    is_optimal: bool


class LinearProgram:
    """Minimise costs·x, with bounds on x and on each row.

    Limit its work by nodes and never by time, so that every run gives the same answer.

    Args:
        costs: Of the first columns.
        lower: Their bounds, or one for all.
        upper: Likewise.
        **options: HiGHS's own.
    """

    def __init__(
        self, costs: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, **options: Any
    ) -> None:
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, parallel="off", **options)
        self.add_columns(costs, sparse.csr_array((np.size(costs), 0)), lower, upper)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    @property
    def ran_out_of_nodes(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS does not take the option {name} = {value!r}")

    def add_columns(
        self, costs: ArrayLike, entries: Any, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> None:
        """Add variables, whose `entries` are [column, row]."""
        count = np.size(costs)
        _check(self._highs.addCols(count, *_each(count, costs, lower, upper), *_packed(entries)))

    def add_rows(self, entries: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Add constraints, whose `entries` are [row, column]."""
        count = entries.shape[0]
        _check(self._highs.addRows(count, *_each(count, lower, upper), *_packed(entries)))

    def delete_rows_from(self, first: int) -> None:
        rows = np.arange(first, self.row_count)
        _check(self._highs.deleteRows(len(rows), rows))

    def set_costs(self, costs: Array, constant: float = 0.0) -> None:
        _check(self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs))
        _check(self._highs.changeObjectiveOffset(constant))

    def set_integer(self, is_integer: Array) -> None:
        """Say of each column whether it is whole. The next solve starts afresh if any is."""
        count = len(is_integer)
        kinds = is_integer.astype(np.uint8)
        _check(self._highs.changeColsIntegrality(count, np.arange(count), kinds))
        if is_integer.any():
            _check(self._highs.clearSolver())

    def start_from(self, x: Array) -> None:
        start = highspy.HighsSolution()
        start.col_value = x
        _check(self._highs.setSolution(start))

    def solve(self, on_nodes: Callable[[int], None] | None = None) -> Solution | None:
        """Solve it, from where the last solve ended.

        Args:
            on_nodes: Called with the count of nodes so far. It also lets Python see an interrupt.

        Returns:
            The best point, or None if no feasible one was found.
        """
        highs = self._highs
        if on_nodes:
            highs.cbMipInterrupt.subscribe(lambda event: on_nodes(event.data_out.mip_node_count))
        status = highs.run()
        highs.cbMipInterrupt.clear()
        _check(status)
        info = highs.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        found = highs.getSolution()
        return Solution(
            np.array(found.col_value),
            info.objective_function_value,
            np.array(found.row_dual),
            info.mip_dual_bound,
            highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        )


def _check(status: Any) -> None:
    """A warning is no failure: it tells of a limit reached, or of a negligible entry dropped."""
    if status == highspy.HighsStatus.kError:
        raise ScalingError(
            "HiGHS cannot solve with numbers so far apart; look for a cost or a time in a wrong "
            "unit."
        )


def _each(count: int, *values: ArrayLike) -> list[Array]:
    return [np.full(count, each, dtype=float) for each in values]


def _packed(entries: Any) -> tuple[int, Array, Array, Array]:
    rows = sparse.csr_array(entries)
    return rows.nnz, rows.indptr[:-1], rows.indices, rows.data
