"""The IPOPT path's driver.

IPOPT finds the optimum from its own start, and Pyomo tests the delivered policy.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.limits import least_of
from dtopt.engine.registry import entry_of
from dtopt.engine.results import Check, SolverAnswer
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import preferred
from dtopt.reductions import steps_of
from dtopt.study import Plan, Study
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, unknown

if TYPE_CHECKING:
    from dtopt.engine.ipopt.continuation import Continuation
    from dtopt.engine.ipopt.intervals import IpoptPath

SOLVERS = ("both", "ipopt", "grid")
RELATIVE = 1e-7  # the tolerance, as a share of the objective
OF_NEVER = 1e-10  # and of the objective at never
NUMERICAL_ERRORS = ArithmeticError, RuntimeError, np.linalg.LinAlgError  # on extreme numbers
# the check takes several times as long as the answer, and far more memory
MOST_CHECKED_STATES = 20_000
_AT_ITS_BEST = 1e-8
_EVALUATED = "Both paths evaluated the delivered intervals."


def cause_of(error: Exception) -> str:
    """The message for one case or asset among many, which must not end the others."""
    if isinstance(error, InputError):
        return str(error)
    return (
        f"its numbers are too extreme to work with ({type(error).__name__}: {error}); check them "
        "and their units."
    )


def crashed(error: Exception) -> str:
    """The reason of a check that ended in one of the `NUMERICAL_ERRORS`."""
    return f"IPOPT failed ({type(error).__name__}: {str(error).strip().rstrip('.')})"


def require_solver(solver: str) -> None:
    """Refuse a solver that is unknown or not installed."""
    if solver not in SOLVERS:
        raise InputError(unknown("solver", solver, SOLVERS))
    if solver == "ipopt" and (remedy := why_no_ipopt(solver)):
        raise InputError(f"{remedy}. Or use the grid solver.")


def why_no_ipopt(solver: str, study: Study | None = None) -> str:
    """The reason why a check would be skipped, or nothing."""
    if solver == "grid":
        return "only the grid solver was asked for"
    if solver == "both" and (states := len(getattr(study, "states", ()))) > MOST_CHECKED_STATES:
        return (
            f"the graph has {states:,} states, and past {MOST_CHECKED_STATES:,} the Pyomo model "
            "is too slow to build unasked; the solver ipopt gives its answer to compare"
        )
    from dtopt.solvers.ipopt import backend, why_missing

    return "" if backend() else why_missing()


def ipopt_path(study: Study) -> "IpoptPath":
    """The Pyomo side of a reduced study."""
    path: IpoptPath = entry_of(study).ipopt_path()(study)
    return path


def cross_check(
    search: Search,
    solver: str,
    with_rivals: bool = True,
    earlier: "dict[Plan, Continuation] | None" = None,
) -> tuple[Trial, Check]:
    """The trial to deliver, and the check on it.

    Args:
        search: The grid path's.
        solver: "both", or the one whose answer is wanted.
        with_rivals: Whether IPOPT also solves the next best plans.
        earlier: What IPOPT found for other goals in the same space. It goes on from there and,
            unless it then agrees or does better, starts afresh.
    """
    alone = {"grid": SolverAnswer(search.best.objective, search.best.policy)}
    if reason := why_no_ipopt(solver, search.study):
        return search.best, Check("skipped", alone, reason)
    try:
        earlier = {} if earlier is None or solver != "both" else earlier
        is_resumed = search.best.plan in earlier
        trial, check = _checked(search, solver, with_rivals, alone, earlier)
        if is_resumed and check.status != "agreed" and trial is search.best:
            return _checked(search, solver, with_rivals, alone, {})
        return trial, check
    except NUMERICAL_ERRORS as error:
        return search.best, Check.failed(crashed(error), alone)


def _checked(
    search: Search,
    solver: str,
    with_rivals: bool,
    alone: dict[str, SolverAnswer],
    earlier: "dict[Plan, Continuation]",
) -> tuple[Trial, Check]:
    from dtopt.engine.ipopt.delivery import broken_promise, fault_in

    grid = search.best
    path = ipopt_path(search.space.model.study)
    scale = values_at_never(search.space)
    at_never = float(search.target.objective(scale))
    tolerance = RELATIVE * grid.objective + OF_NEVER * at_never
    solved = path.solve(search, with_rivals, tolerance, 1e-14 * at_never, earlier)
    own = solved[grid.plan]
    # A run that failed is no answer, unless its point is better all the same.
    answers = [
        each.trial
        for each in solved.values()
        if not each.failure or _beats(each.trial, grid, tolerance)
    ]
    ipopt = solved[preferred(search.study, answers or [own.trial]).plan]
    both = {
        "ipopt": SolverAnswer.of_ipopt(ipopt.trial.objective, ipopt.trial.policy, ipopt.kkt_error),
        **alone,
    }
    scope = path.scope(search, solved, with_rivals)
    if solver == "ipopt" and not (own.failure or ipopt.failure or ipopt.trial.violation):
        return ipopt.trial, Check(
            "skipped", {"ipopt": both["ipopt"]}, "only IPOPT was asked for", " ".join(scope)
        )

    matches = not ipopt.trial.violation and abs(ipopt.trial.objective - grid.objective) <= tolerance
    if (own.failure or not matches) and (tightest := _limit_at_its_best(search)):
        (row,) = tightest.goal.weights
        _, check = cross_check(tightest, "both", with_rivals)
        why = (
            f"The limit on {search.study.limit_behind(row)} leaves one point, so they were "
            f"compared on {row}."
        )
        if not fault_in(path, search.goal, grid, scale, np.inf):
            return grid, replace(check, scope=f"{why} {check.scope}".strip())
    if _beats(ipopt.trial, grid, tolerance):
        return ipopt.trial, Check("disagreed", both, scope=" ".join(scope))

    promises = [
        p
        for step in steps_of(search.study)
        for p in step.reduction.promises(step.study, step.simpler)
    ]
    fault = fault_in(path, search.goal, grid, scale, tolerance, own.model)
    if fault := fault or next(filter(None, map(broken_promise, promises)), ""):
        return grid, Check("disagreed", both, fault, " ".join(scope))
    if own.failure:
        return grid, Check.failed(own.failure, alone, _EVALUATED)
    kept = [f"The Pyomo path gives back today's {promise.key}." for promise in promises]
    return grid, Check(
        "agreed" if matches else "disagreed", both, scope=" ".join([_EVALUATED, *kept, *scope])
    )


def _beats(trial: Trial, grid: Trial, tolerance: float) -> bool:
    return not trial.violation and trial.objective < grid.objective - tolerance


def values_at_never(space: DecisionSpace) -> Array:
    """The scale of each row, also where a `max` rules never out."""
    try:
        return space.at(Plan.fixed(space.study.never))
    except InputError:  # a graph that falls apart without its inspections
        return np.zeros(len(space.study.rows))


def _limit_at_its_best(search: Search) -> Search | None:
    """The search for the least of a row whose ceiling is that very value.

    The objective then goes with the square root of each solver's rounding, and cannot be compared.
    """
    ceilings = search.goal.ceilings
    for row in (name for name in ceilings if name not in search.goal.weights):
        least = least_of(search.space, search.goal, row, ceilings)
        if least.best.objective >= ceilings[row] * (1 - _AT_ITS_BEST) and not least.best.runaway:
            return least
    return None
