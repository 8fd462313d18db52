"""What a solver's process does."""

import math
import os
import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Var

from dtopt.library import drivers
from dtopt.library.problems import problem_named
from dtopt.library.process import STARTED
from dtopt.library.solvers import Solver
from dtopt.solvers.ipopt import Program
from dtopt.solvers.ipopt.tape import Tape


def attempt(instance: str, solver: Solver) -> dict[str, Any]:
    """Run one solver on one instance.

    Returns:
        The point, the claims, the time and the work; or a `status` and its `reason`.
    """
    problem = problem_named(instance)
    model, decisions = problem.formulate()
    try:
        call = drivers.prepared(solver, problem, model, decisions, instance)
    except drivers.Unsupported as reason:
        return {"status": "unsupported", "reason": str(reason)}
    Path(STARTED).touch()
    began = time.perf_counter()
    used = _processor_time()
    try:
        reply = call()
    except drivers.Failed as reason:
        return {
            "status": "crashed",
            "reason": str(reason),
            "work": {"cpu_seconds": _processor_time() - used},
        }
    finally:
        seconds = time.perf_counter() - began
        Path(STARTED).unlink()
    work = replace(reply.work, cpu_seconds=_processor_time() - used)
    claims = [] if reply.claim is None else [reply.claim]
    if solver.name != "grid":  # which sets the decisions alone
        # A point states an objective too, through the variables that should follow from the
        # decisions.
        tape = Tape([model.objective.expr])
        claims.append(float(tape.at(np.array([float(each.value) for each in tape.variables]))[0]))
    return {
        "message": reply.message,
        "seconds": seconds,
        "work": asdict(work),
        "decisions": [float(variable.value) for variable in decisions],
        "claims": claims,
        "finite": all(
            math.isfinite(variable.value) for variable in model.component_data_objects(Var)
        ),
    }


def _processor_time() -> float:
    """With that of the programs that have run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def options_taken(asked: list[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    """Those (solver, key, value) that a built-in solver accepts on a trivial problem."""
    return [each for each in asked if _takes(*each)]


def _takes(solver: str, key: str, text: str) -> bool:
    if solver == "grid":
        return False
    problem = problem_named("forklifts")
    try:
        if solver == "scip":
            from pyscipopt import Model

            drivers.set_scip_option(Model(), key, text)
        elif solver in (*drivers.SCIPY, "bonmin"):
            from scipy.optimize import OptimizeWarning

            warnings.simplefilter("error", OptimizeWarning)
            drivers.prepared(
                Solver(solver, options={key: text}), problem, *problem.formulate(), "trial"
            )()
        else:
            program = Program(problem.formulate()[0])
            program.solve(program.start, drivers.typed({key: text}))
    except Exception:  # each library has its own ways of refusing
        return False
    return True
