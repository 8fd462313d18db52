"""The cross-check: IPOPT solves again what the grid path found best, and the two answers are compared."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from dtopt.engine.limits import least_of
from dtopt.engine.registry import REGISTRY
from dtopt.engine.results import finite
from dtopt.engine.search import Search, preferred
from dtopt.models.protocol import Trial
from dtopt.study import Intervals, Plan
from dtopt.support import progress
from dtopt.support.errors import InputError, unknown

if TYPE_CHECKING:
    from dtopt.engine.ipopt_path import Solved

SOLVERS = ("both", "ipopt", "grid")
RELATIVE, OF_NEVER = 1e-7, 1e-10  # the tolerance, as shares of the objective and of the objective at never
_AT_ITS_BEST = 1e-8
_ALL_PLANS, _RIVALS = 4, 2  # up to so many plans are all solved again; of more, so many rivals


@dataclass(frozen=True)
class SolverAnswer:
    objective: float
    intervals: Intervals
    kkt_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        error = {} if self.kkt_error is None else {"kkt_error": finite(self.kkt_error)}
        return {"objective": self.objective, "intervals_h": finite(self.intervals), **error}


@dataclass(frozen=True)
class Check:
    status: Literal["agreed", "disagreed", "skipped"]
    solvers: dict[str, SolverAnswer] = field(default_factory=dict)
    reason: str = ""  # why it was skipped
    scope: str = ""  # what was compared, if it was not the whole problem

    @property
    def difference(self) -> float:
        first, second = (answer.objective for answer in self.solvers.values())
        return abs(first - second) / max(first, second, 1e-300)

    def to_dict(self) -> dict[str, Any]:
        solvers = {name: answer.to_dict() for name, answer in self.solvers.items()}
        words = {"reason": self.reason, "scope": self.scope}
        return {"status": self.status, "solvers": solvers, **{key: text for key, text in words.items() if text}}


def require_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(unknown("solver", solver, SOLVERS))
    if solver == "ipopt" and (missing := ipopt_missing()):
        raise InputError(f"{missing}. Or use the grid solver.")


def ipopt_missing() -> str:
    """The remedy if there is no IPOPT, and otherwise nothing."""
    from dtopt.solvers.ipopt import HOW_TO_INSTALL, backend

    return "" if backend() else HOW_TO_INSTALL


def cross_check(search: Search, solver: str, with_rivals: bool = True) -> tuple[Trial, Check]:
    """The trial to report, and the check on it."""
    grid = search.best
    answers = {"grid": SolverAnswer(grid.objective, grid.hours)}
    if reason := "only the grid solver was asked for" if solver == "grid" else ipopt_missing():
        return grid, Check("skipped", answers, reason)
    at_never = _objective_at_never(search)
    tolerance = RELATIVE * grid.objective + OF_NEVER * at_never
    plans, scope = _plans_to_check(search, with_rivals)
    ipopt = _by_ipopt(search, plans, tolerance, floor=1e-14 * at_never)
    answers = {"ipopt": SolverAnswer(ipopt.trial.objective, ipopt.trial.hours, ipopt.kkt_error), **answers}
    if solver == "ipopt" and ipopt.converged and not ipopt.trial.violation:
        return ipopt.trial, Check("skipped", {"ipopt": answers["ipopt"]}, "only IPOPT was asked for", scope)
    if abs(ipopt.trial.objective - grid.objective) <= tolerance and not ipopt.trial.violation:
        return ipopt.trial if solver == "ipopt" else grid, Check("agreed", answers, scope=scope)
    if tightest := _limit_at_its_best(search):
        (metric,), (_, check) = tightest.goal.weights, cross_check(tightest, "both", with_rivals)
        limit = search.study.goal.limit_behind(metric)
        why = f"The limit on {limit} leaves one point, so they were compared on {metric}."
        return grid, replace(check, scope=f"{why} {check.scope}".strip())
    better = min(grid, ipopt.trial, key=lambda trial: (trial.violation, trial.objective))
    return better, Check("disagreed", answers, scope=scope)


def _plans_to_check(search: Search, with_rivals: bool) -> tuple[list[Plan], str]:
    """With what they leave out of the whole problem, in words."""
    if len(search.trials) <= _ALL_PLANS and with_rivals:
        plans, scope = list(search.trials), []
    elif with_rivals:
        never = search.trials.get(Plan.fixed(search.study.never))
        plans = list(dict.fromkeys(trial.plan for trial in (search.best, *search.rivals(_RIVALS), never) if trial))
        scope = ["The grid path made the discrete choices; IPOPT re-solved the winner and its nearest rivals."]
    else:
        plans, scope = [search.best.plan], ["The grid path made the discrete choices; IPOPT re-solved the winner."]
    if not any(plan.bounds for plan in plans):
        scope.append("No interval is free, so the two paths' evaluations were compared.")
    elif remark := REGISTRY[search.study.model].formulation().remark:
        scope.append(remark)
    return plans, " ".join(scope)


def _by_ipopt(search: Search, plans: list[Plan], tolerance: float, floor: float) -> "Solved":
    from dtopt.engine.ipopt_path import solve_plan

    study, goal, grid = search.study, search.goal, search.best
    tracked = progress.track(plans, "Checking with IPOPT", len(plans))
    solved = {plan: solve_plan(study, plan, goal, floor) for plan in tracked}
    first = solved[grid.plan].trial
    if len(grid.plan.bounds) > 1 and (first.violation or first.objective > grid.objective + tolerance):
        # Limits can cut several intervals' space into pieces, and a scan along the axes may see only one.
        solved[grid.plan] = solve_plan(study, grid.plan, goal, floor, scatter=True)
    return solved[preferred(study, (each.trial for each in solved.values())).plan]


def _objective_at_never(search: Search) -> float:
    """The scale of the objective, also where a `max` rules never out."""
    try:
        return search.landscape.optimise(Plan.fixed(search.study.never), search.target).objective
    except InputError:  # a graph that falls apart without its inspections
        return 0.0


def _limit_at_its_best(search: Search) -> Search | None:
    """The search for the least of a metric whose ceiling is that very value.

    The objective then goes with the square root of each solver's rounding, and cannot be compared.
    """
    ceilings = search.goal.ceilings
    for metric in (name for name in ceilings if name not in search.goal.weights):
        least = least_of(search.landscape, search.goal, metric, ceilings)
        if least.best.objective >= ceilings[metric] * (1 - _AT_ITS_BEST) and not least.best.runaway:
            return least
    return None
