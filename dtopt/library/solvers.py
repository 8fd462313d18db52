"""Which solvers there are, whether they are installed, and what the user's names and options
mean.
"""

import os
import shutil
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.util import find_spec

from dtopt.support.errors import InputError, listed, nearest, quoted, suggestion
from dtopt.support.options import option

PROGRAM_PREFIX = "ampl:"
_GET_IPOPT = "get it with `pip install casadi` or `conda install -c conda-forge cyipopt`"
_GET_SCIP = 'run pip install ".[scip]" in a clone of dtopt'
# The modules of which each built-in solver needs one, and how to get it.
BUILT_IN = {
    "ipopt": ("cyipopt or casadi", _GET_IPOPT),
    "ipopt-lbfgs": ("cyipopt or casadi", _GET_IPOPT),
    "grid": ("scipy", "run pip install scipy"),
    "slsqp": ("scipy", "run pip install scipy"),
    "trust-constr": ("scipy", "run pip install scipy"),
    "scip": ("pyscipopt", _GET_SCIP),
    "bonmin": ("casadi", "run pip install casadi"),
}
BY_DEFAULT = tuple(name for name in BUILT_IN if name != "bonmin")  # scripts count on these six


@dataclass(frozen=True)
class Solver:
    """A built-in solver or an outside program, with its options."""

    name: str
    program: str = ""  # the path of an AMPL-style program; a built-in solver has none
    options: dict[str, str] = field(default_factory=dict)


def missing(name: str) -> str | None:
    """What to install for this built-in solver, or None."""
    modules, remedy = BUILT_IN[name]
    return (
        None
        if any(map(find_spec, modules.split(" or ")))
        else f"{name} needs {modules}, which is not installed; {remedy}."
    )


def solvers_named(names: Iterable[str]) -> list[Solver]:
    """Each once, under a name that tells it from the others."""
    found = {(solver.name, solver.program): solver for solver in map(_solver, names)}.values()
    shown = [solver.name for solver in found]
    # Two builds of one program are told apart by their paths.
    return [
        Solver(s.program, s.program) if s.program and shown.count(s.name) > 1 else s for s in found
    ]


def _solver(name: str) -> Solver:
    if name.lower() in BUILT_IN:
        if problem := missing(name.lower()):
            raise InputError(problem, option="solvers")
        return Solver(name.lower())
    command = os.path.expanduser(name.removeprefix(PROGRAM_PREFIX))
    places = os.pathsep.join([os.environ.get("PATH", ""), os.path.dirname(sys.executable)])
    if program := shutil.which(command, path=places):
        short = os.path.basename(program)
        return Solver(
            PROGRAM_PREFIX * (short.lower() in BUILT_IN) + short, os.path.abspath(program)
        )
    if os.path.isfile(command):
        remedy = "make it executable with chmod +x" if os.sep in command else f"write ./{command}"
        raise InputError(
            f"{option('solvers')} {quoted(name)}: this file cannot be run as it is named; {remedy}."
        )
    guess = suggestion(nearest(name, BUILT_IN)) if command == name else ""
    raise InputError(
        f"{option('solvers')} {quoted(name)}: no such solver or program is installed.{guess} "
        f"Choose from {listed(BUILT_IN, 'or')}; or install an AMPL-style program, and give its "
        "path or put it on PATH."
    )
