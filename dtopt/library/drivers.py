"""How each solver is called. This runs in the solver's own process.

A driver does what is not timed, such as importing and building, and gives back the function that
is.
"""

import math
import os
import re
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse

from dtopt.library.defaults import options_in_force, variable_of
from dtopt.library.export import write_texts
from dtopt.library.formats import Nl, nl_of, read_sol
from dtopt.library.reference import searched
from dtopt.library.solvers import Solver
from dtopt.library.work import Work
from dtopt.solvers.ipopt import Program, backend
from dtopt.support.arrays import Array
from dtopt_instances.problem import Problem

MOST_DENSE = 3000  # variables; SLSQP's work space is about 70 bytes times their square
SCIPY = ("slsqp", "trust-constr")
_NO_POINT = 1e49  # Bonmin's objective is above this until it has a point
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
# As AMPL solvers word it: "optimal solution; objective 1.5". After a colon or a comma it may be a
# count of calls.
_CLAIM = re.compile(
    r"(?im)(?:^|[;.] )objective(?: value)? ?[=:]? ?([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)"
)


class Unsupported(Exception):
    """The solver does not take this kind of problem."""


class Failed(Exception):
    """The solver ended without a point."""


@dataclass(frozen=True)
class Reply:
    """What a solver says of its run, with the objective that it claims."""

    message: str
    claim: float | None = None  # the objective, if the solver states one
    work: Work = field(default_factory=Work)


# It leaves the solver's point in the model's variables.
Call = Callable[[], Reply]


def typed(options: Mapping[str, str]) -> dict[str, Any]:
    """The options, with numbers as numbers."""

    def value(text: str) -> Any:
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                pass
        return _TRUTH.get(text.lower(), text)

    return {key: value(text) for key, text in options.items()}


def prepared(solver: Solver, problem: Problem, model: Any, decisions: list[Any], name: str) -> Call:
    """The call that runs this solver on the model, with all that can be done beforehand done."""
    if solver.program:
        return _program(solver, _written(model, name), name)
    options = options_in_force(solver)
    if solver.name == "scip":
        return _scip(options, _written(model, name), name)
    if solver.name == "bonmin":
        return _bonmin(typed(options), _written(model, name), name)
    if solver.name == "grid":
        return partial(_grid, problem, decisions)
    if problem.integers:
        raise Unsupported("it takes no whole numbers")
    if solver.name in SCIPY:
        return _scipy(solver.name, typed(options), Program(model))
    return _ipopt(typed(options), Program(model))


def _grid(problem: Problem, decisions: list[Any]) -> Reply:
    best = searched(problem)
    _load(decisions, problem.encoded(best.point).tolist())
    return Reply("searched the NumPy model", problem.objective.of(best.goal))


def _ipopt(options: dict[str, Any], program: Program) -> Call:
    backend()  # this loads it

    def call() -> Reply:
        outcome = program.solve(program.start, options)
        program.load(outcome.x)
        return Reply(outcome.message, work=Work(outcome.iterations, outcome.evaluations))

    return call


def _scipy(method: str, options: dict[str, Any], program: Program) -> Call:
    tape = program.tape
    count = len(program.variables)
    dense = method == "slsqp"
    if dense and count > MOST_DENSE:
        raise Unsupported(
            f"its matrices are dense, which is too much beyond {MOST_DENSE:,} variables"
        )

    def jacobian(x: Array, rows: Array) -> Any:
        entries = tape.jacobian(x), (tape.jacobian_rows, tape.jacobian_columns)
        matrix = sparse.csr_array(entries, shape=(len(tape.outputs), count))[rows]
        return matrix.toarray() if dense else matrix

    def hessian(x: Array, weights: Array | float, rows: Array) -> Any:
        every = np.zeros(len(tape.outputs))
        every[rows] = weights
        lower = sparse.csr_array(
            (tape.hessian(x, every), tape.hessian_structure), shape=(count, count)
        )
        return lower + sparse.tril(lower, -1).T

    def constraint(kept: Array) -> Any:
        rows = np.flatnonzero(kept) + 1
        second = {} if dense else {"hess": partial(hessian, rows=rows)}
        least = program.least[kept]
        most = program.most[kept]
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
            options=options,
        )
        program.load(found.x)
        return Reply(str(found.message), float(found.fun), Work(int(found.nit), int(found.nfev)))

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
        bound = None if scip.isInfinity(-scip.getDualbound()) else scip.getDualbound()
        work = Work(scip.getNLPIterations(), nodes=scip.getNTotalNodes(), claimed_bound=bound)
        return Reply(scip.getStatus(), scip.getObjVal(), work)

    return call


def _bonmin(options: dict[str, Any], nl: Nl, name: str) -> Call:
    """CasADi reads the file and works out the derivatives before the clock starts."""
    casadi: Any = import_module("casadi")
    read = casadi.NlpBuilder()
    read.import_nl(f"{name}.nl")
    stated = {"x": casadi.vertcat(*read.x), "f": read.f, "g": casadi.vertcat(*read.g)}
    settings = {
        "discrete": [each.is_integer() for each in nl.variables],
        "expand": True,
        "bonmin": options,
    }
    bonmin = casadi.nlpsol("bonmin", "bonmin", stated, settings)

    def call() -> Reply:
        found = bonmin(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
        status = bonmin.stats()["return_status"]
        objective = float(found["f"])
        if not abs(objective) < _NO_POINT:
            raise Failed(f"no point; its status is {status}")
        _load(nl.variables, found["x"].elements())
        return Reply(status, objective, Work(evaluations=bonmin.stats()["n_call_nlp_f"]))

    return call


def _program(solver: Solver, nl: Nl, name: str) -> Call:
    """As AMPL and Pyomo call it: the options stand both on the command line and in NAME_options."""
    words = [
        f'{key}="{text}"' if " " in text else f"{key}={text}"
        for key, text in solver.options.items()
    ]
    variable = variable_of(solver)
    environment = {**os.environ, variable: " ".join([os.environ.get(variable, ""), *words]).strip()}
    command = [solver.program, os.path.abspath(f"{name}.nl"), "-AMPL", *words]

    def call() -> Reply:
        try:
            status = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode
        except OSError as error:
            raise Failed(f"it cannot be started ({error.strerror})") from None
        if status:
            raise Failed(
                f"it ended with signal {-status}"
                if status < 0
                else f"it ended with status {status}"
            )
        try:
            message, values = read_sol(
                Path(f"{name}.sol").read_text("utf-8", "replace"), len(nl.variables)
            )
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
