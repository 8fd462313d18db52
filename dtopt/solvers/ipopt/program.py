"""A Pyomo model as a nonlinear program, solved through cyipopt or else by the ipopt program."""

import logging
import math
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pyomo.core import Constraint, Objective, Suffix, maximize

from dtopt.solvers.ipopt.tape import Tape
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

HOW_TO_INSTALL = "IPOPT is not installed; get it with `conda install -c conda-forge cyipopt`, or use ./run in a clone"
OPTIONS: dict[str, Any] = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-4,
    "mumps_pivot_order": 6,
    "max_iter": 1000,
    "print_level": 0,
    "sb": "yes",
}
Status = Literal["optimal", "infeasible", "unbounded", "limit", "error"]
_STATUSES: dict[int, Status] = {
    0: "optimal", 1: "optimal", 6: "optimal", 2: "infeasible", 4: "unbounded", -1: "limit", -4: "limit", -5: "limit",
}  # fmt: skip


def _program_path() -> str | None:
    return shutil.which("ipopt", path=os.pathsep.join([os.environ.get("PATH", ""), os.path.dirname(sys.executable)]))


def backend() -> Literal["cyipopt", "program"] | None:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return "program" if _program_path() else None
    return "cyipopt"


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str
    x: Array
    duals: Array  # the change in the objective for each unit of a constraint's bound
    kkt_error: float


class Program:
    """The active objective and constraints of a model. `watched` expressions are evaluated along with them."""

    def __init__(self, model: Any, watched: Sequence[Any] = ()) -> None:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError("the model has several active objectives; deactivate all but one.")
        self.model = model
        self.sign = -1.0 if objectives and objectives[0].sense == maximize else 1.0
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        bounded = [constraint.to_bounded_expression(evaluate_bounds=True) for constraint in self.constraints]
        self.tape = Tape([objectives[0].expr if objectives else 0.0, *(body for _, body, _ in bounded), *watched])
        self.variables = self.tape.variables
        if whole := [variable.name for variable in self.variables if not variable.is_continuous()]:
            raise InputError(f"IPOPT takes continuous variables only; fix or relax {whole[0]}.")
        self.lower, self.upper = _limits([variable.bounds for variable in self.variables])
        self.least, self.most = _limits([(least, most) for least, _, most in bounded])
        self._rows = slice(1, 1 + len(bounded))
        self._entries = slice(*np.searchsorted(self.tape.jacobian_rows, [1, 1 + len(bounded)]))

    @property
    def start(self) -> Array:
        return np.array([variable.value or 0.0 for variable in self.variables]).clip(self.lower, self.upper)

    def load(self, x: Array) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def complete(self, chosen: Sequence[Any], points: Array) -> tuple[Array, Array]:
        """All the variables and the watched values, given the chosen variables as [variable, point].

        The other variables follow from the equality constraints.
        """
        column = {id(variable): index for index, variable in enumerate(self.variables)}
        used = [row for row, variable in enumerate(chosen) if id(variable) in column]
        given = [column[id(chosen[row])] for row in used]
        x = np.repeat(self.start[:, None], points.shape[1], axis=1)
        x[given] = points[used]
        if len(given) < len(self.variables):
            rest = np.setdiff1d(np.arange(len(self.variables)), given)
            x = np.transpose([self._settled(point.copy(), rest) for point in x.T])
        return x, self.tape.values(x)[self._rows.stop :]

    def _settled(self, x: Array, unknown: Array) -> Array:
        """Newton's method on the equality constraints. The later steps also refine away rounding."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        equations = np.flatnonzero(self.least == self.most)
        rows, columns = self.tape.jacobian_rows - 1, self.tape.jacobian_columns
        kept = np.isin(rows, equations) & np.isin(columns, unknown)
        pattern = np.searchsorted(equations, rows[kept]), np.searchsorted(unknown, columns[kept])
        for _ in range(8):
            residual = self.tape.at(x)[equations + 1] - self.least[equations]
            try:
                factors = splu(sparse.csc_array((self.tape.jacobian(x)[kept], pattern)), "MMD_AT_PLUS_A")
            except RuntimeError:  # singular
                return np.full_like(x, math.nan)
            step = factors.solve(residual)
            x[unknown] -= step
            if np.all(np.abs(step) <= 1e-10 * np.abs(x[unknown]) + 1e-20):
                break
        return x

    def solve(self, start: Array, options: Mapping[str, Any] | None = None) -> Outcome:
        options = {**OPTIONS, **(options or {})}
        if not self.variables:
            met = np.all((self.least - 1e-9 <= self._bodies(start)) & (self._bodies(start) <= self.most + 1e-9))
            return Outcome(
                "optimal" if met else "infeasible", "No variable is free.", start, np.zeros(len(self.least)), 0.0
            )
        route = backend()
        if route is None:
            raise InputError(f"{HOW_TO_INSTALL}.")
        status, message, x, duals = (self._by_cyipopt if route == "cyipopt" else self._by_program)(start, options)
        return Outcome(status, message, x, duals, self._kkt_error(x, duals))

    def _bodies(self, x: Array) -> Array:
        return self.tape.at(x)[self._rows]

    def _weighted(self, objective: float, constraints: Array | float) -> Array:
        weights = np.zeros(len(self.tape.outputs))
        weights[0], weights[self._rows] = self.sign * objective, constraints
        return weights

    def _gradient(self, x: Array, weights: Array) -> Array:
        terms = weights[self.tape.jacobian_rows] * self.tape.jacobian(x)
        return np.bincount(self.tape.jacobian_columns, terms, len(x))

    def _kkt_error(self, x: Array, duals: Array) -> float:
        """The largest violation, or component of the Lagrangian's projected gradient."""
        gradient, bodies = self._gradient(x, self._weighted(1.0, -self.sign * duals)), self._bodies(x)
        stationarity = np.abs(x - np.clip(x - gradient, self.lower, self.upper))
        return float(np.concatenate([stationarity, self.least - bodies, bodies - self.most]).max())

    def _by_cyipopt(self, start: Array, options: Mapping[str, Any]) -> tuple[Status, str, Array, Array]:
        from types import SimpleNamespace

        import cyipopt

        tape, entries, objective_alone = self.tape, self._entries, self._weighted(1.0, 0.0)
        structure = tape.jacobian_rows[entries] - 1, tape.jacobian_columns[entries]
        constant = len(self.least) > 0 and not len(structure[0])  # IPOPT wants an entry even then
        callbacks = SimpleNamespace(
            objective=lambda x: self.sign * tape.at(x)[0],
            gradient=lambda x: self._gradient(x, objective_alone),
            constraints=self._bodies,
            jacobian=lambda x: np.zeros(1) if constant else tape.jacobian(x)[entries],
            jacobianstructure=lambda: ([0], [0]) if constant else structure,
            hessian=lambda x, multipliers, factor: tape.hessian(x, self._weighted(factor, multipliers)),
            hessianstructure=lambda: tape.hessian_structure,
        )
        problem = cyipopt.Problem(len(start), len(self.least), callbacks, self.lower, self.upper, self.least, self.most)
        for key, setting in options.items():
            _set_option(problem, key, setting)
        x, info = problem.solve(start)
        return _STATUSES.get(info["status"], "error"), info["status_msg"].decode(), x, -self.sign * info["mult_g"]

    def _by_program(self, start: Array, options: Mapping[str, Any]) -> tuple[Status, str, Array, Array]:
        from pyomo.environ import SolverFactory

        self.load(start)
        own_suffix = self.model.component("dual") is None
        if own_suffix:
            self.model.dual = Suffix(direction=Suffix.IMPORT)
        results = SolverFactory("ipopt", executable=_program_path()).solve(
            self.model, options=dict(options), load_solutions=False, tee=options["print_level"] > 0
        )
        statuses: dict[str, Status] = {
            "optimal": "optimal", "infeasible": "infeasible", "unbounded": "unbounded", "maxIterations": "limit",
        }  # fmt: skip
        status = statuses.get(str(results.solver.termination_condition), "error")
        if status != "error":
            from pyomo.common.log import LoggingIntercept

            with LoggingIntercept(module="pyomo.core", level=logging.WARNING):  # the status says it already
                self.model.solutions.load_from(results)
        duals = np.array([self.model.dual.get(constraint, 0.0) for constraint in self.constraints])
        if own_suffix:
            self.model.del_component("dual")
        return status, str(results.solver.message), self.start, duals


def _limits(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    lower = np.array([-math.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([math.inf if high is None else high for _, high in pairs], dtype=float)


def _set_option(problem: Any, key: str, setting: Any) -> None:
    """cyipopt goes by the Python type, but users write max_cpu_time=10 for a real number."""
    real = isinstance(setting, int) and key.endswith(("tol", "time", "factor", "init", "push", "frac"))
    try:
        problem.add_option(key, float(setting) if real else setting)
    except TypeError:
        raise InputError(f"IPOPT does not take the option {key}={setting}; check its name and its value.") from None
