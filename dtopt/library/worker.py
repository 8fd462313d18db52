"""What a solver's process does: it reads its job from the folder that it starts in, and leaves its
answer there.
"""

import json
import math
import os
import resource
import signal
import sys
import threading
import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core import Var

from dtopt.library import drivers
from dtopt.library.problems import problem_named
from dtopt.library.process import ANSWER, JOB, STARTED
from dtopt.library.solvers import Solver
from dtopt.solvers.ipopt import Program
from dtopt.solvers.ipopt.tape import Tape


def attempt(instance: str, solver: Solver) -> dict[str, Any]:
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
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def takes(solver: str, key: str, text: str) -> bool:
    """Whether a built-in solver accepts an option, found by giving it one on a trivial problem."""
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


def _end_with_parent() -> None:
    """Standard input closes when the parent dies, however it dies."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    job = json.loads(Path(JOB).read_text())
    if "options" in job:
        answer = {"taken": [takes(*each) for each in job["options"]]}
    else:
        answer = attempt(job["instance"], Solver(**job["solver"]))
    Path(ANSWER).write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
