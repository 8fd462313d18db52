"""Solving through the ipopt program, in a folder of its own where no stray ipopt.opt can steer
it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dtopt.solvers.ipopt.options import Setting, refusal
from dtopt.solvers.ipopt.outcome import Outcome, Status
from dtopt.support.arrays import Array

# By the hundreds of AMPL's result code.
_STATUSES: dict[int, Status] = {0: "optimal", 2: "infeasible", 3: "unbounded", 4: "limit"}
_OUT_OF_TIME = (401, 402)


def executable_path() -> str | None:
    """Of the ipopt program on the PATH or beside Python, or None."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), os.path.dirname(sys.executable)])
    return (found := shutil.which("ipopt", path=folders)) and os.path.abspath(found)


def run_executable(
    model: Any,
    variables: Sequence[Any],
    constraints: Sequence[Any],
    start: Array,
    settings: Mapping[str, Setting],
) -> Outcome:
    """The outcome from the variables' values, which are those of `start`.

    Its KKT error is left to the caller.
    """
    from pyomo.opt.plugins.sol import ResultsReader_sol
    from pyomo.repn.plugins.nl_writer import NLWriter

    with tempfile.TemporaryDirectory(prefix="dtopt-") as name:
        folder = Path(name)
        with open(folder / "model.nl", "w", encoding="utf-8", newline="") as file:
            written = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
        log = _run(folder, settings)
        if not (folder / "model.sol").exists():
            if option := re.search(r'(?:Option:? "|### )([\w.]+)', log):
                raise refusal(option[1], settings.get(option[1]))
            return Outcome(
                "error", " ".join(log.split())[-300:], start, np.zeros(len(constraints)), np.nan
            )
        results = ResultsReader_sol()(
            str(folder / "model.sol"), suffixes=["dual", "ipopt_z[LU]_out"]
        )
    solution = results.solution(0) if len(results.solution) else None
    columns = _entries(solution.variable if solution else {}, "v", written.variables, variables)
    rows = _entries(solution.constraint if solution else {}, "c", written.constraints, constraints)
    code = int(results.solver.id)
    return Outcome(
        _STATUSES.get(code // 100, "error"),
        str(results.solver.message).replace("\\x3a", ":"),
        np.array([entry.get("Value", value) for entry, value in zip(columns, start, strict=True)]),
        np.array([entry.get("Dual", 0.0) for entry in rows]),
        np.nan,
        np.array([[entry.get(f"ipopt_z{side}_out", 0.0) for entry in columns] for side in "LU"]),
        code in _OUT_OF_TIME,
        *work_in(log),
    )


def work_in(log: str) -> tuple[int | None, int | None]:
    """The iterations and the evaluations of the objective, if IPOPT printed its summary."""
    iterations, evaluations = (
        re.search(rf"(?m)^Number of {what}[ .]*[:=] *(\d+)", log)
        for what in ("Iterations", "objective function evaluations")
    )
    return int(iterations[1]) if iterations else None, int(evaluations[1]) if evaluations else None


def _run(folder: Path, settings: Mapping[str, Setting]) -> str:
    if settings.get("output_file"):
        settings = {**settings, "output_file": os.path.abspath(str(settings["output_file"]))}
    (folder / "ipopt.opt").write_text(
        "".join(f'{key} "{value}"\n' for key, value in settings.items()), "utf-8"
    )
    environment = {key: value for key, value in os.environ.items() if key != "ipopt_options"}
    command = [str(executable_path()), "model.nl", "-AMPL"]
    lines = []
    pipes: dict[str, Any] = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    with subprocess.Popen(
        command, cwd=folder, env=environment, text=True, errors="replace", **pipes
    ) as process:
        try:
            for line in process.stdout or ():
                lines.append(line)
                if settings["print_level"]:
                    print(line, end="")
        except BaseException:
            process.kill()
            raise
    return "".join(lines)


def _entries(
    solved: Mapping[str, Any], letter: str, written: Sequence[Any], wanted: Sequence[Any]
) -> list[Any]:
    """What the solution holds for each wanted component.

    The file leaves out those that play no part.
    """
    positions = {id(component): position for position, component in enumerate(written)}
    return [solved.get(f"{letter}{positions.get(id(component))}", {}) for component in wanted]
