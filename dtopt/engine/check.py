"""The cross-check. IPOPT finds the optimum from its own start, and the Pyomo path tests the delivered plan."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine import findings
from dtopt.engine.limits import least_of
from dtopt.engine.parts import joined
from dtopt.engine.registry import entry_of
from dtopt.engine.results import Check, SolverAnswer
from dtopt.engine.search import Landscape, Search, preferred
from dtopt.engine.trail import Trail
from dtopt.reductions import steps_of
from dtopt.study import GraphStudy, Plan, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, unknown
from dtopt.support.facts import Doubt, Fact, Remark

if TYPE_CHECKING:
    from dtopt.engine.plan_model import Solved

SOLVERS = ("both", "ipopt", "grid")
RELATIVE, OF_NEVER = 1e-7, 1e-10  # the tolerance, as shares of the objective and of the objective at never
NUMERICAL_ERRORS = ArithmeticError, RuntimeError, np.linalg.LinAlgError  # on extreme numbers
MOST_CHECKED_STATES = 20_000  # the check takes several times as long as the answer, and far more memory
_AT_ITS_BEST = 1e-8
_ALL_PLANS, _RIVALS = 4, 2  # up to so many plans are all solved again; of more, so many rivals


def cause_of(error: Exception) -> str:
    """For one case or asset among many, which must not end the others."""
    if isinstance(error, InputError):
        return str(error)
    return f"its numbers are too extreme to work with ({type(error).__name__}: {error}); check them and their units."


def require_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(unknown("solver", solver, SOLVERS))
    if solver == "ipopt" and isinstance(missing := why_no_ipopt(solver), findings.NoIpopt):
        raise InputError(f"{missing.remedy}. Or use the grid solver.")


def why_no_ipopt(solver: str, study: Study | None = None) -> Fact | None:
    if solver == "grid":
        return findings.OneSolver("grid")
    if solver == "both" and isinstance(study, GraphStudy) and len(study.states) > MOST_CHECKED_STATES:
        return findings.TooManyStates(len(study.states), MOST_CHECKED_STATES)
    from dtopt.solvers.ipopt import HOW_TO_INSTALL, backend

    return None if backend() else findings.NoIpopt(HOW_TO_INSTALL)


def cross_check(
    search: Search, solver: str, with_rivals: bool = True, trails: dict[Plan, Trail] | None = None
) -> tuple[Trial, Check]:
    """The trial to deliver, and the check on it.

    With `trails`, which the checks of one landscape may share, IPOPT goes on from its own earlier answers.
    Unless it then agrees or does better, it starts afresh.
    """
    alone = {"grid": SolverAnswer(search.best.objective, search.best.hours)}
    if reason := why_no_ipopt(solver, search.study):
        return search.best, Check("skipped", alone, reason)
    try:
        trails = {} if trails is None or solver != "both" else trails
        is_resumed = search.best.plan in trails
        trial, check = _checked(search, solver, with_rivals, alone, trails)
        if is_resumed and check.status != "agreed" and trial is search.best:
            return _checked(search, solver, with_rivals, alone, {})
        return trial, check
    except NUMERICAL_ERRORS as error:
        return search.best, Check("skipped", alone, findings.SolverFailed(f"{type(error).__name__}: {error}"))


def _checked(
    search: Search, solver: str, with_rivals: bool, alone: dict[str, SolverAnswer], trails: dict[Plan, Trail]
) -> tuple[Trial, Check]:
    from dtopt.engine import delivery

    grid, scale = search.best, values_at_never(search.landscape)
    at_never = float(search.target.objective(scale))
    tolerance = RELATIVE * grid.objective + OF_NEVER * at_never
    solved = _by_ipopt(search, _plans_to_check(search, with_rivals), tolerance, 1e-14 * at_never, trails)
    own = solved[grid.plan]
    # A run that failed is no answer, unless its point is better all the same.
    answers = [each.trial for each in solved.values() if not each.failure or _beats(each.trial, grid, tolerance)]
    ipopt = solved[preferred(search.study, answers or [own.trial]).plan]
    both = {"ipopt": SolverAnswer.of_ipopt(ipopt.trial.objective, ipopt.trial.hours, ipopt.kkt_error), **alone}
    covered = _coverage(search, solved, with_rivals)
    if solver == "ipopt" and not (own.failure or ipopt.failure or ipopt.trial.violation):
        return ipopt.trial, Check("skipped", {"ipopt": both["ipopt"]}, findings.OneSolver("ipopt"), covered)

    is_beaten = _beats(ipopt.trial, grid, tolerance)
    matches = not ipopt.trial.violation and abs(ipopt.trial.objective - grid.objective) <= tolerance
    if (own.failure or not matches) and (tightest := _limit_at_its_best(search)):
        (metric,), (_, check) = tightest.goal.weights, cross_check(tightest, "both", with_rivals)
        why = findings.ComparedOn(search.study.goal.limit_behind(metric), metric)
        fault = delivery.fault_in(search.landscape.model.study, search.goal, grid, scale, np.inf)
        if not fault:
            return grid, replace(check, covered=(why, *check.covered))

    promises = [p for step in steps_of(search.study) for p in step.reduction.promises(step.study, step.simpler)]
    fault = delivery.fault_in(search.landscape.model.study, search.goal, grid, scale, tolerance, own.model)
    fault = fault or next(filter(None, map(delivery.broken, promises)), None)
    if is_beaten:
        return ipopt.trial, Check("disagreed", both, covered=covered)
    if fault and not isinstance(fault, Doubt):
        return grid, Check("disagreed", both, fault, covered)
    if failure := fault or own.failure:
        return grid, Check("skipped", alone, failure, () if fault else (findings.PlanEvaluated(),))
    kept = (findings.PlanEvaluated(), *(findings.PromiseKept(promise.key) for promise in promises))
    return grid, Check("agreed" if matches else "disagreed", both, covered=(*kept, *covered))


def _beats(trial: Trial, grid: Trial, tolerance: float) -> bool:
    return not trial.violation and trial.objective < grid.objective - tolerance


def _plans_to_check(search: Search, with_rivals: bool) -> list[Plan]:
    if not with_rivals:
        return [search.best.plan]
    if len(search.trials) <= _ALL_PLANS:
        return list(search.trials)
    return search.leading_plans(_RIVALS)


def _by_ipopt(
    search: Search, plans: list[Plan], tolerance: float, floor: float, trails: dict[Plan, Trail]
) -> dict[Plan, "Solved"]:
    from dtopt.engine.ipopt_path import IpoptPath, best_of

    study, goal, grid = search.landscape.model.study, search.goal, search.best
    if study.is_dated:
        from dtopt.engine.ipopt_dates import DatesPath

        return DatesPath(study, goal, floor).solve(grid.plan)  # type: ignore[arg-type]
    if search.parts:
        return _by_parts(search, len(plans) > 1, tolerance, floor)
    tracked = progress.track(plans, "Checking with IPOPT", len(plans))
    solved = {
        plan: IpoptPath(study, plan, goal, floor, trail=trails.setdefault(plan, Trail())).solve() for plan in tracked
    }
    first = solved[grid.plan]
    if len(grid.plan.bounds) > 1 and (first.trial.violation or first.trial.objective > grid.objective + tolerance):
        # Limits can cut several intervals' space into pieces, and a scan along the axes may see only one.
        solved[grid.plan] = best_of([first, IpoptPath(study, grid.plan, goal, floor, scatter=True).solve()])
    return solved


def _by_parts(search: Search, with_rivals: bool, tolerance: float, floor: float) -> dict[Plan, "Solved"]:
    """The whole with the grid path's choice in each part, and with IPOPT's."""
    from dtopt.engine.ipopt_path import best_of
    from dtopt.engine.plan_model import Solved

    tracked = progress.track(search.parts, "Checking the tasks apart", len(search.parts))
    parts = [_by_ipopt(part, _plans_to_check(part, with_rivals), tolerance, floor, {}) for part in tracked]
    own = [solved[part.best.plan] for solved, part in zip(parts, search.parts, strict=True)]
    wholes = [
        Solved(
            joined(search.study, [each.trial for each in chosen], search.target),
            max(each.kkt_error for each in chosen),
            next((each.failure for each in chosen if each.failure), None),
        )
        for chosen in ([best_of(solved.values()) for solved in parts], own)
    ]
    return {each.trial.plan: each for each in wholes}


def _coverage(search: Search, solved: dict[Plan, "Solved"], with_rivals: bool) -> tuple[Remark, ...]:
    from dtopt.formulations.blocks import INTERPOLATED_TO

    if search.study.is_dated:
        is_free = any(each.interpolated for each in solved.values())
        return (
            (findings.CountsByBoth(), findings.Interpolated(INTERPOLATED_TO)) if is_free else (findings.NothingFree(),)
        )
    if search.parts:
        return (findings.CheckedApart(),)
    # Where the limits rule a rival out, finding that is no failure.
    unsolved = sum(bool(each.failure) and not search.trials[plan].violation for plan, each in solved.items())
    said: dict[Remark, object] = {
        findings.ChoicesByGrid(with_rivals): len(solved) < search.attempts or search.attempts > _ALL_PLANS,
        findings.RivalsUnsolved(unsolved): unsolved,
        findings.NothingFree(): not any(plan.bounds for plan in solved),
        findings.Interpolated(INTERPOLATED_TO): any(each.interpolated and not each.failure for each in solved.values()),
        entry_of(search.landscape.model.study).formulation().remark: any(plan.bounds for plan in solved),
    }
    return tuple(remark for remark, applies in said.items() if remark and applies)


def values_at_never(landscape: Landscape) -> Array:
    """The scale of each metric, also where a `max` rules never out."""
    try:
        return landscape.at(Plan.fixed(landscape.study.never))
    except InputError:  # a graph that falls apart without its inspections
        return np.zeros(len(landscape.study.rows))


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
