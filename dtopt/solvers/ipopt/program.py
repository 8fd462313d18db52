"""A Pyomo model as a nonlinear program, solved through cyipopt, by the IPOPT of CasADi, or by the
ipopt program.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any, Literal

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import Constraint, Objective, maximize

from dtopt.solvers.ipopt.components import exported, require_supported, suffixes_of
from dtopt.solvers.ipopt.executable import executable_path, run_executable
from dtopt.solvers.ipopt.options import Setting, refusal, settings_of
from dtopt.solvers.ipopt.outcome import Outcome, Status
from dtopt.solvers.ipopt.tape import Tape
from dtopt.solvers.ipopt.wheel import WheelProblem, library
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_STATUSES: dict[int, Status] = {
    0: "optimal",
    1: "optimal",
    6: "optimal",
    2: "infeasible",
    4: "unbounded",
    -1: "limit",
    -4: "limit",
    -5: "limit",
}
_OUT_OF_TIME = (-4, -5)
_SLACK = 1e-8


def backend() -> Literal["cyipopt", "casadi", "program"] | None:
    """The first route to IPOPT that works here."""
    with suppress(ImportError):
        import cyipopt  # noqa: F401

        return "cyipopt"
    with suppress(OSError):  # `why_missing` tells of it, if no other route works
        if library():
            return "casadi"
    return "program" if executable_path() else None


def why_missing() -> str:
    """What to tell a user who has no `backend`."""
    conda = "`conda install -c conda-forge cyipopt`"
    try:
        library()
    except OSError as error:
        return f"CasADi's IPOPT does not load ({error}); install casadi again, or use {conda}"
    return f"IPOPT is not installed; get it with `pip install casadi` or {conda}"


class Program:
    """The active objective and constraints of a model.

    `watched` expressions are evaluated along with them.
    """

    def __init__(self, model: Any, watched: Sequence[Any] = ()) -> None:
        require_supported(model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError("the model has several active objectives; deactivate all but one.")
        self.model = model
        self.suffixes = suffixes_of(model)
        self.objective = objectives[0] if objectives else None
        self.sign = -1.0 if objectives and objectives[0].sense == maximize else 1.0
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        bounded = [_bounded(constraint) for constraint in self.constraints]
        self.tape = Tape(
            [objectives[0].expr if objectives else 0.0, *(body for _, body, _ in bounded), *watched]
        )
        self.variables = self.tape.variables
        if whole := [variable.name for variable in self.variables if not variable.is_continuous()]:
            raise InputError(f"IPOPT takes continuous variables only; fix or relax {whole[0]}.")
        self.lower, self.upper = _limits([variable.bounds for variable in self.variables])
        self.least, self.most = _limits([(least, most) for least, _, most in bounded])
        self._rows = slice(1, 1 + len(bounded))
        self._entries = slice(*np.searchsorted(self.tape.jacobian_rows, [1, 1 + len(bounded)]))

    @property
    def start(self) -> Array:
        return np.array([variable.value or 0.0 for variable in self.variables]).clip(
            self.lower, self.upper
        )

    def load(self, x: Array) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def complete(self, chosen: Sequence[Any], points: Array) -> tuple[Array, Array]:
        """All the variables and the watched values, given the chosen variables as [variable,
        point].

        The other variables follow from the equality constraints.
        """
        column = {id(variable): index for index, variable in enumerate(self.variables)}
        used = [row for row, variable in enumerate(chosen) if id(variable) in column]
        given = [column[id(chosen[row])] for row in used]
        x = np.repeat(self.start[:, None], points.shape[1], axis=1)
        x[given] = points[used]
        if len(given) < len(self.variables):
            rest = np.setdiff1d(np.arange(len(self.variables)), given)
            x = self._settled(x, rest)
        return x, self.tape.values(x)[self._rows.stop :]

    def _settled(self, points: Array, unknown: Array) -> Array:
        """Newton's method on the equality constraints.

        The later steps also refine away rounding.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        equations = np.flatnonzero(self.least == self.most)
        rows = self.tape.jacobian_rows - 1
        columns = self.tape.jacobian_columns
        kept = np.isin(rows, equations) & np.isin(columns, unknown)
        # A sum over all the states fills the factors in. In the transpose it is a column, which
        # SuperLU leaves to last.
        transposed = np.searchsorted(unknown, columns[kept]), np.searchsorted(equations, rows[kept])

        def settled(x: Array) -> Array:
            for _ in range(8):
                residual = self.tape.at(x)[equations + 1] - self.least[equations]
                try:
                    factors = splu(sparse.csc_array((self.tape.jacobian(x)[kept], transposed)))
                except RuntimeError:  # singular
                    return np.full_like(x, math.nan)
                step = factors.solve(residual, "T")
                x[unknown] -= step
                if np.all(np.abs(step) <= 1e-10 * np.abs(x[unknown]) + 1e-20):
                    break
            return x

        return np.transpose([settled(point.copy()) for point in points.T])

    def solve(self, start: Array, options: Mapping[str, Any] | None = None) -> Outcome:
        """The model's variables keep their values."""
        scaling = exported(
            self.suffixes,
            "scaling_factor",
            [self.objective, *self.constraints, *self.variables],
            1.0,
        )
        scaled = {} if scaling is None else {"nlp_scaling_method": "user-scaling"}
        settings = scaled | settings_of(options or {})
        if contradiction := self._contradiction():
            return self._unmoved("infeasible", contradiction, start)
        if not self.variables:
            met = np.all(
                (self.least - 1e-9 <= self._bodies(start))
                & (self._bodies(start) <= self.most + 1e-9)
            )
            return self._unmoved("optimal" if met else "infeasible", "No variable is free.", start)
        route = backend()
        if route is None:
            raise InputError(f"{why_missing()}.")
        found = (
            self._by_program(start, settings)
            if route == "program"
            else self._linked(route, start, settings, scaling)
        )
        bound_duals = found.bound_duals if found.bound_duals.size else np.zeros((2, len(start)))
        return replace(
            found, kkt_error=self._kkt_error(found.x, found.duals), bound_duals=bound_duals
        )

    def _contradiction(self) -> str:
        """Bounds that no point can meet.

        IPOPT never sees a fixed variable, and takes crossed bounds as an error.
        """
        for variable in self.tape.fixed:
            if (
                max(
                    _or(variable.lb, -math.inf) - variable.value,
                    variable.value - _or(variable.ub, math.inf),
                )
                > _SLACK
            ):
                return f"{variable.name} is fixed outside its bounds."
        crossed = np.flatnonzero(np.concatenate([self.lower > self.upper, self.least > self.most]))
        return (
            f"The bounds of {[*self.variables, *self.constraints][crossed[0]].name} cross."
            if len(crossed)
            else ""
        )

    def _unmoved(self, status: Status, message: str, x: Array) -> Outcome:
        error = 0.0 if status == "optimal" else math.inf
        return Outcome(status, message, x, np.zeros(len(self.least)), error, np.zeros((2, len(x))))

    def _bodies(self, x: Array) -> Array:
        return self.tape.at(x)[self._rows]

    def _weighted(self, objective: float, constraints: Array | float) -> Array:
        weights = np.zeros(len(self.tape.outputs))
        weights[0] = self.sign * objective
        weights[self._rows] = constraints
        return weights

    def _gradient(self, x: Array, weights: Array) -> Array:
        terms = weights[self.tape.jacobian_rows] * self.tape.jacobian(x)
        return np.bincount(self.tape.jacobian_columns, terms, len(x))

    def _kkt_error(self, x: Array, duals: Array) -> float:
        """The largest violation, or component of the Lagrangian's projected gradient."""
        gradient = self._gradient(x, self._weighted(1.0, -self.sign * duals))
        bodies = self._bodies(x)
        stationarity = np.abs(x - np.clip(x - gradient, self.lower, self.upper))
        return float(np.concatenate([stationarity, self.least - bodies, bodies - self.most]).max())

    def _linked(
        self, route: str, start: Array, settings: Mapping[str, Setting], scaling: Array | None
    ) -> Outcome:
        from types import SimpleNamespace

        binding: Any = import_module("cyipopt").Problem if route == "cyipopt" else WheelProblem
        tape = self.tape
        entries = self._entries
        objective_alone = self._weighted(1.0, 0.0)
        structure = tape.jacobian_rows[entries] - 1, tape.jacobian_columns[entries]
        constant = len(self.least) > 0 and not len(structure[0])  # IPOPT wants an entry even then
        work = {"iterations": 0, "evaluations": 0}

        def objective(x: Array) -> float:
            work["evaluations"] += 1
            return float(self.sign * tape.at(x)[0])

        callbacks = SimpleNamespace(
            objective=objective,
            intermediate=lambda mode, count, *progress: work.update(iterations=count),
            gradient=lambda x: self._gradient(x, objective_alone),
            constraints=self._bodies,
            jacobian=lambda x: np.zeros(1) if constant else tape.jacobian(x)[entries],
            jacobianstructure=lambda: ([0], [0]) if constant else structure,
            hessian=lambda x, multipliers, factor: tape.hessian(
                x, self._weighted(factor, multipliers)
            ),
            hessianstructure=lambda: tape.hessian_structure,
        )
        problem = binding(
            len(start), len(self.least), callbacks, self.lower, self.upper, self.least, self.most
        )
        # With no file name, IPOPT does not look for an ipopt.opt in the working folder.
        for key, setting in {**settings, "option_file_name": ""}.items():
            try:
                problem.add_option(key, setting)
            except TypeError:
                raise refusal(key, setting) from None
        if scaling is not None:
            of_rows = scaling[self._rows]
            problem.set_problem_scaling(
                scaling[0], scaling[self._rows.stop :], of_rows if len(of_rows) else None
            )
        x, info = problem.solve(start, **self._warm_start())
        problem.close()  # this ends its output file
        status = _STATUSES.get(info["status"], "error")
        message = info["status_msg"].decode()
        duals = -self.sign * info["mult_g"]
        bound_duals = self.sign * np.array([info["mult_x_L"], -info["mult_x_U"]])
        return Outcome(
            status, message, x, duals, math.nan, bound_duals, info["status"] in _OUT_OF_TIME, **work
        )

    def _warm_start(self) -> dict[str, list[float]]:
        """The multipliers that the model's suffixes hold, in IPOPT's own signs."""
        stated = {
            "lagrange": (-self.sign, exported(self.suffixes, "dual", self.constraints, 0.0)),
            "zl": (self.sign, exported(self.suffixes, "ipopt_zL_in", self.variables, 0.0)),
            "zu": (-self.sign, exported(self.suffixes, "ipopt_zU_in", self.variables, 0.0)),
        }
        return {
            key: (sign * values).tolist()
            for key, (sign, values) in stated.items()
            if values is not None
        }

    def _by_program(self, start: Array, settings: Mapping[str, Setting]) -> Outcome:
        before = [variable.value for variable in self.variables]
        self.load(start)
        try:
            return run_executable(self.model, self.variables, self.constraints, start, settings)
        except InfeasibleConstraintException as error:  # one that no variable enters
            return self._unmoved("infeasible", " ".join(str(error).split()), start)
        finally:
            for variable, value in zip(self.variables, before, strict=True):
                variable.set_value(value, skip_validation=True)


def _bounded(constraint: Any) -> tuple[float | None, Any, float | None]:
    try:
        least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError:
        raise InputError(
            f"a bound of the Constraint {constraint.name} is not a number; give it a value, or "
            "split the range in two."
        ) from None
    return least, body, most


def _or(bound: float | None, otherwise: float) -> float:
    return otherwise if bound is None else bound


def _limits(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    lower = np.array([_or(low, -math.inf) for low, _ in pairs], dtype=float)
    return lower, np.array([_or(high, math.inf) for _, high in pairs], dtype=float)
