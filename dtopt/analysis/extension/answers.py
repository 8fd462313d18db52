"""The result of an extended solve, and the front of an extended model."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from dtopt.analysis.extension.models import Extend, Extension
from dtopt.analysis.extension.search import ExtendedSearch
from dtopt.analysis.formulate import free_paths
from dtopt.analysis.pareto import Front, front_of, metrics_of_front
from dtopt.analysis.problems import condensed, problem_of
from dtopt.analysis.schedules import oddities, schedule_at, schedule_never, schedule_today
from dtopt.analysis.solve import Extended, Result
from dtopt.engine.check import require_solver, values_at_never
from dtopt.engine.ipopt.delivery import differing
from dtopt.engine.optimum import require_choice, space_for
from dtopt.engine.registry import model_of, notes_on
from dtopt.engine.results import Check, Schedule, SolverAnswer, status_of
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import NO_GAIN
from dtopt.models.protocol import values_of
from dtopt.study import Goal, Study
from dtopt.study.metrics import minimised
from dtopt.support import progress
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Remark
from dtopt.support.figures import figure

_RIVALS = 3
_UNMET = "The constraints cannot be met by any discrete choice that was solved."


def solve_extended(
    study: Study, solver: str, extend: Extend | None, free: str | Collection[str]
) -> Result:
    """The best policy of a study whose Pyomo model the user adds to.

    Args:
        study: As it was stated.
        solver: Any but "grid", which cannot see what is added.
        extend: Called on the model of each discrete choice.
        free: The paths of the inputs that are variables.
    """
    extension = _extension(study, solver, extend, free)
    goal = study.resolved_goal
    search = _searched(space_for(extension.study, goal), goal, extension)
    best = search.best
    solution = search.solutions[best.plan]
    is_feasible = not best.violation
    if is_feasible and best.runaway:
        way = "grow" if best.runaway > 0 else "shrink"
        raise InputError(
            f"the objective improves without end as the intervals {way}; bound them.",
            option="extend",
        )
    delivered = extension.with_inputs(solution.inputs) if solution.inputs else study
    problem = problem_of(delivered)
    chosen = schedule_at(problem.model, best.policy)
    stated = model_of(study) if solution.inputs else problem.model
    current = schedule_today(study, stated)
    check = (
        _check(search) if is_feasible else Check("skipped", reason="the constraints cannot be met")
    )
    rivals = search.rivals(_RIVALS) if is_feasible else []
    losses = [
        solution.sign * (search.solutions[each.plan].objective - solution.objective)
        for each in rivals
    ]
    reasons = [] if is_feasible else [_UNMET]
    said: list[Remark] = [*check.cautions, *reasons, search.coverage.note]
    if solution.inputs:
        values = listed(f"{path} = {figure(each, 6)}" for path, each in solution.inputs.items())
        said.append(
            f"In hours or per hour, the inputs are now {values}. Today keeps the stated ones."
        )
    said += [
        *oddities(study, chosen, "The chosen"),
        *notes_on(delivered, problem.model, best.policy),
    ]
    return Result(
        **vars(chosen),
        study=delivered,
        status=status_of(best.policy, False, is_feasible, check),
        check=check,
        current=current,
        never=schedule_never(stated),
        proven=search.coverage.proven and is_feasible,
        rivals=tuple(Schedule.of(study, each) for each in rivals),
        uncertainty=problem.uncertainty(chosen, current),
        reasons=reasons,
        extended=Extended(
            solution.objective, solution.inputs, study, None if search.only_constrains else losses
        ),
        model=solution.model,
        facts=said,
    )


def _extension(
    study: Study, solver: str, extend: Extend | None, free: str | Collection[str]
) -> Extension:
    if solver == "grid":
        raise InputError(
            "the grid solver cannot see what is added; leave this out.", option="solver"
        )
    require_solver(solver)
    require_solver("ipopt")
    require_choice(study)
    if extend is not None and not callable(extend):
        raise InputError("give a function that takes the Pyomo model.", option="extend")
    paths = free_paths(study, free)
    return Extension(condensed(study), extend, paths)


def _searched(space: DecisionSpace, goal: Goal, extension: Extension) -> ExtendedSearch:
    return ExtendedSearch(space, goal, extension, Search(space, goal).leading_plans(_RIVALS))


def _check(search: ExtendedSearch) -> Check:
    """NumPy evaluates what is delivered."""
    best = search.best
    solution = search.solutions[best.plan]
    if solution.failure:
        return Check.failed(solution.failure)
    values = values_of(model_of(search.extension.with_inputs(solution.inputs)), best.policy)
    fault = differing(best.values, values, values_at_never(search.space), search.study.rows)
    objectives = (float(search.target.objective(each)) for each in (best.values, values))
    solvers = {
        "ipopt": SolverAnswer.of_ipopt(next(objectives), best.policy),
        "grid": SolverAnswer(next(objectives), best.policy),
    }
    scope = (
        "NumPy evaluated the metrics at the delivered "
        f"intervals{' and inputs' * bool(solution.inputs)}. It cannot see what was added, so only "
        "IPOPT vouches for those constraints and for the optimum."
    )
    return Check("disagreed" if fault else "agreed", solvers, fault, scope)


def extended_front(
    study: Study, metrics: Sequence[str], points: int, solver: str, extend: Extend
) -> Front:
    """The least of the first metric, under evenly spaced ceilings on the others."""
    names = metrics_of_front(study, metrics, points)
    extension = _extension(study, solver, extend, ())
    first, *others = axes = [minimised(name) for name in names]
    ceilings = study.resolved_goal.ceilings
    space = space_for(extension.study, Goal({first: 1.0}, ceilings))

    def least(goal: Goal) -> ExtendedSearch:
        search = _searched(space, goal, extension)
        if not all(each.keeps_objective for each in search.solutions.values()):
            raise InputError(
                "a front has its own objectives; add only variables and constraints.",
                option="extend",
            )
        return search

    found = [least(Goal({axis: 1.0}, ceilings)) for axis in axes]
    problem = problem_of(study)
    if any(end.best.violation for end in found):
        skipped = Check("skipped", reason="the constraints cannot be met")
        today = schedule_today(study, problem.model)
        return Front(
            study, names, "infeasible", (), None, today, skipped, (), False, facts=[_UNMET]
        )
    if any(end.best.runaway for end in found):
        raise InputError(
            "one of the metrics improves without end; bound the intervals.", option="extend"
        )
    count = points - 2 if len(others) == 1 else math.isqrt(points - 3)
    levels = [
        np.linspace(min(values), max(values), count + 2)[1:-1].tolist()
        for values in ([end.best.metrics[axis] for end in found] for axis in others)
    ]
    caps = list(dict.fromkeys(itertools.product(*levels)))
    for cap in progress.track(caps, "Tracing the front", len(caps)):
        found.append(
            least(Goal({first: 1.0}, ceilings).capped(dict(zip(others, cap, strict=True))))
        )
    kept: list[ExtendedSearch] = []
    for search in sorted(found, key=lambda each: [each.best.metrics[axis] for axis in axes]):
        own = search.best.metrics
        is_beaten = any(
            all(each.best.metrics[axis] <= own[axis] * (1 + NO_GAIN) for axis in axes)
            for each in kept
        )
        kept += [] if is_beaten or search.best.violation else [search]
    proven = all(search.coverage.proven for search in kept)
    return front_of(problem, names, [each.best for each in kept], list(map(_check, kept)), proven)
