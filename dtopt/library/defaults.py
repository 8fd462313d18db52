"""The options that each solver runs with: the user's, over those that dtopt sets."""

import os
import shlex
from contextlib import suppress
from pathlib import Path

from dtopt.library.solvers import Solver
from dtopt.solvers.ipopt.options import DEFAULTS

# The time limit is what stops a solver, and never a count of steps.
_IPOPT = {**DEFAULTS, "max_iter": 100_000}
_SET_BY_DTOPT: dict[str, dict[str, int | float | str]] = {
    "ipopt": _IPOPT,
    "ipopt-lbfgs": {**_IPOPT, "hessian_approximation": "limited-memory"},
    # SciPy's defaults stop at about six digits.
    "slsqp": {"ftol": 1e-12, "maxiter": 100_000},
    "trust-constr": {"gtol": 1e-10, "xtol": 1e-12, "barrier_tol": 1e-10, "maxiter": 100_000},
    # At its default of 1e-6, SCIP spends on broken rows all the slack that a right answer has.
    "scip": {"numerics/feastol": 1e-7},
    # At its default of 1e-5, Bonmin passes over gains that a right answer needs.
    "bonmin": {"cutoff_decr": 1e-7},
}


def variable_of(solver: Solver) -> str:
    """The environment variable from which a program reads its options."""
    return f"{Path(solver.program).stem}_options"


def options_in_force(solver: Solver) -> dict[str, str]:
    """All else is at the solver's own defaults."""
    if not solver.program:
        return {
            key: str(value) for key, value in _SET_BY_DTOPT.get(solver.name, {}).items()
        } | solver.options
    inherited = os.environ.get(variable_of(solver), "")
    with suppress(ValueError):  # unless they are not in pairs
        words = shlex.split(inherited.replace("=", " "))
        return dict(zip(words[::2], words[1::2], strict=True)) | solver.options
    return {variable_of(solver): inherited} | solver.options
