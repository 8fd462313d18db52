"""How each solver is called. This runs in the solver's own process.

A driver does what is not timed, such as importing and building, and gives back the function that is.
"""

import math
import os
import re
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse

from dtopt.instances.problem import Problem
from dtopt.library.export import write_texts
from dtopt.library.formats import Nl, nl_of, read_sol
from dtopt.library.reference import searched
from dtopt.library.solvers import Solver
from dtopt.solvers.ipopt import Program, backend
from dtopt.support.arrays import Array

MOST_DENSE = 3000  # variables; SLSQP's work space is about 70 bytes times their square
# SciPy's defaults stop at about six digits, or after a hundred steps. Here the time limit is what stops a solver.
SCIPY_OPTIONS: dict[str, dict[str, Any]] = {
    "slsqp": {"ftol": 1e-12, "maxiter": 100_000},
    "trust-constr": {"gtol": 1e-10, "xtol": 1e-12, "barrier_tol": 1e-10, "maxiter": 100_000},
}
# At its default of 1e-6, SCIP spends on broken rows all the slack that a right answer has.
SCIP_OPTIONS = {"numerics/feastol": "1e-7"}
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
# As AMPL solvers word it: "optimal solution; objective 1.5". After a colon or a comma it may be a count of calls.
_CLAIM = re.compile(r"(?im)(?:^|[;.] )objective(?: value)? ?[=:]? ?([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)")


class Unsupported(Exception):
    """The solver does not take this kind of problem."""


class Failed(Exception):
    """The solver ended without a point."""


@dataclass(frozen=True)
class Reply:
    message: str
    claim: float | None = None  # the objective, if the solver states one


# It leaves the solver's point in the model's variables.
Call = Callable[[], Reply]


def typed(options: Mapping[str, str]) -> dict[str, Any]:
    def value(text: str) -> Any:
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                pass
        return _TRUTH.get(text.lower(), text)

    return {key: value(text) for key, text in options.items()}


def prepared(solver: Solver, problem: Problem, model: Any, decisions: list[Any], name: str) -> Call:
    if solver.program:
        return _program(solver, _written(model, name), name)
    if solver.name == "scip":
        return _scip(SCIP_OPTIONS | solver.options, _written(model, name), name)
    if solver.name == "grid":
        return partial(_grid, problem, decisions)
    if problem.integers:
        raise Unsupported("it takes no whole numbers")
    if solver.name in SCIPY_OPTIONS:
        return _scipy(solver.name, typed(solver.options), Program(model))
    return _ipopt(solver.name, typed(solver.options), Program(model))


def _grid(problem: Problem, decisions: list[Any]) -> Reply:
    best = searched(problem)
    _load(decisions, problem.encoded(best.point).tolist())
    return Reply("searched the NumPy model", problem.objective.of(best.goal))


def _ipopt(name: str, options: dict[str, Any], program: Program) -> Call:
    backend()  # this loads it
    hessian = {"hessian_approximation": "limited-memory"} if name == "ipopt-lbfgs" else {}

    def call() -> Reply:
        outcome = program.solve(program.start, {"max_iter": 100_000, **hessian, **options})
        program.load(outcome.x)
        return Reply(outcome.message)

    return call


def _scipy(method: str, options: dict[str, Any], program: Program) -> Call:
    tape, count = program.tape, len(program.variables)
    dense = method == "slsqp"
    if dense and count > MOST_DENSE:
        raise Unsupported(f"its matrices are dense, which is too much beyond {MOST_DENSE:,} variables")

    def jacobian(x: Array, rows: Array) -> Any:
        entries = tape.jacobian(x), (tape.jacobian_rows, tape.jacobian_columns)
        matrix = sparse.csr_array(entries, shape=(len(tape.outputs), count))[rows]
        return matrix.toarray() if dense else matrix

    def hessian(x: Array, weights: Array | float, rows: Array) -> Any:
        every = np.zeros(len(tape.outputs))
        every[rows] = weights
        lower = sparse.csr_array((tape.hessian(x, every), tape.hessian_structure), shape=(count, count))
        return lower + sparse.tril(lower, -1).T

    def constraint(kept: Array) -> Any:
        rows = np.flatnonzero(kept) + 1
        second = {} if dense else {"hess": partial(hessian, rows=rows)}
        least, most = program.least[kept], program.most[kept]
        return optimize.NonlinearConstraint(
            lambda x: tape.at(x)[rows], least, most, partial(jacobian, rows=rows), **second
        )

    def gradient(x: Array) -> Array:
        own = tape.jacobian_rows == 0
        return np.bincount(tape.jacobian_columns[own], tape.jacobian(x)[own], count)

    equal = program.least == program.most

    def call() -> Reply:
        found = optimize.minimize(
            lambda x: tape.at(x)[0],
            program.start,
            method=method,
            jac=gradient,
            hess=None if dense else partial(hessian, weights=1.0, rows=np.zeros(1, dtype=int)),
            # The models are undefined outside their bounds.
            bounds=optimize.Bounds(program.lower, program.upper, keep_feasible=not dense),
            constraints=[constraint(kept) for kept in (equal, ~equal) if kept.any()],
            options=SCIPY_OPTIONS[method] | options,
        )
        program.load(found.x)
        return Reply(str(found.message), float(found.fun))

    return call


def set_scip_option(scip: Any, key: str, text: str) -> None:
    """PySCIPOpt converts the text to the parameter's type, except for a truth value."""
    scip.setParam(key, _TRUTH[text.lower()] if isinstance(scip.getParam(key), bool) else text)


def _scip(options: Mapping[str, str], nl: Nl, name: str) -> Call:
    from pyscipopt import Model

    scip = Model()
    for key, text in options.items():
        set_scip_option(scip, key, text)

    def call() -> Reply:
        scip.readProblem(f"{name}.nl")
        scip.optimizeNogil()
        if not scip.getNSols():
            raise Failed(f"no point; its status is {scip.getStatus()}")
        values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
        _load(nl.variables, [values.get(label, math.nan) for label in nl.labels])
        return Reply(scip.getStatus(), scip.getObjVal())

    return call


def _program(solver: Solver, nl: Nl, name: str) -> Call:
    """As AMPL and Pyomo call it: the options stand both on the command line and in NAME_options."""
    words = [f'{key}="{text}"' if " " in text else f"{key}={text}" for key, text in solver.options.items()]
    variable = f"{Path(solver.program).stem}_options"
    environment = {**os.environ, variable: " ".join([os.environ.get(variable, ""), *words]).strip()}
    command = [solver.program, os.path.abspath(f"{name}.nl"), "-AMPL", *words]

    def call() -> Reply:
        try:
            status = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode
        except OSError as error:
            raise Failed(f"it cannot be started ({error.strerror})") from None
        if status:
            raise Failed(f"it ended with signal {-status}" if status < 0 else f"it ended with status {status}")
        try:
            message, values = read_sol(Path(f"{name}.sol").read_text("utf-8", "replace"), len(nl.variables))
        except OSError:
            raise Failed("it wrote no .sol file") from None
        except ValueError as error:
            raise Failed(str(error)) from None
        _load(nl.variables, values)
        claim = _CLAIM.search(message)
        return Reply(message, float(claim[1]) if claim else None)

    return call


def _written(model: Any, name: str) -> Nl:
    nl = nl_of(model, name)
    write_texts({Path(name + suffix): text for suffix, text in nl.texts.items()})
    return nl


def _load(variables: list[Any], values: list[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
