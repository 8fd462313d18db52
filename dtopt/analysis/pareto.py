"""The trade between two or three metrics, found by ε-constraints."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from dtopt.analysis.front_tracing import Tracer
from dtopt.analysis.problems import Problem, problem_of
from dtopt.analysis.schedules import oddities, schedule_today
from dtopt.choices.protocol import Trial
from dtopt.engine.check import require_solver
from dtopt.engine.limits import Conflict, conflicts
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import cautions_on, notes_on
from dtopt.engine.results import Answer, Check, Schedule, Status, status_of
from dtopt.engine.trials import NO_GAIN
from dtopt.study import Goal, Study
from dtopt.study.display import Display
from dtopt.study.metrics import metric_named, minimised
from dtopt.support import progress
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Remark
from dtopt.support.serialising import Internal, named

_COMPROMISE = (
    "The compromise is the point nearest to the ideal of every metric at its best, with each "
    "metric scaled by its range along the front."
)
POINTS = 15
MOST_POINTS = 1000


@dataclass(frozen=True)
class Front(Answer):
    """Schedules of which none is better than another in every one of `metrics`."""

    study: Internal[Study] = field(repr=False)
    metrics: Annotated[tuple[str, ...], named("objectives")]
    status: Status
    points: tuple[Schedule, ...] = field(repr=False)
    compromise: Schedule | None
    current: Schedule | None = field(repr=False)
    check: Check = field(repr=False)  # of the point at which the solvers differ most
    conflicts: tuple[Conflict, ...] = field(repr=False)
    proven: bool = field(repr=False)


def pareto(
    study: Study, metrics: Sequence[str], points: int = POINTS, solver: str = "both"
) -> Front:
    """The front of two or three `metrics`, as so many `points`, each checked by the `solver`."""
    require_solver(solver)
    names = metrics_of_front(study, metrics, points)
    axes = [minimised(name) for name in names]
    problem = problem_of(study)
    ceilings = study.resolved_goal.ceilings
    goals = [Goal({axis: 1.0}, ceilings) for axis in axes]
    ends = [optimum(problem.space_for(goal), goal) for goal in goals]
    if any(end.best.violation for end in (problem.refined(ends, rivals=0) if ceilings else ends)):
        clashes = tuple(conflicts(problem.space, goals[0], problem.refine)[0])
        current = schedule_today(study, problem.model)
        skipped = Check("skipped", reason="the limits cannot be met")
        said: list[Remark] = [
            *(clash.in_words(Display(study)) for clash in clashes),
            *cautions_on(study),
        ]
        return Front(
            study, names, "infeasible", (), None, current, skipped, clashes, True, facts=said
        )

    for axis, end in zip(axes, ends, strict=True):
        worst = max(other.best.metrics[axis] for other in ends)
        end.break_tie([other for other in axes if other != axis], noise=1e-11 * worst)
    ideal = np.array([end.best.objective for end in ends])
    tracer = Tracer(problem.space, axes, ceilings, ends)
    agreeing = [end for end in ends if np.all(tracer.values(end) <= ideal * (1 + NO_GAIN))]
    found = problem.refined(agreeing[:1] or tracer.front(points) or ends, rivals=0)
    found = [search for search in found if not search.best.violation] or found[:1]

    tracked = progress.track(found, "Checking the front", len(found))
    trials, checks = zip(
        *(problem.checked(search, solver, with_rivals=False) for search in tracked), strict=True
    )
    proven = all(search.coverage.proven for search in found)
    return front_of(problem, names, trials, checks, proven)


def front_of(
    problem: Problem,
    names: tuple[str, ...],
    trials: Sequence[Trial],
    checks: Sequence[Check],
    proven: bool,
) -> Front:
    """The answer for these points, which have been checked."""
    study = problem.study
    schedules = tuple(Schedule.of(study, trial) for trial in trials)
    check = max(checks, key=lambda check: check.concern)
    compromise = schedules[_compromise(names, schedules)]
    said: list[Remark] = [
        *check.cautions,
        _COMPROMISE
        if len(schedules) > 1
        else f"{listed(names).capitalize()} do not conflict: one schedule is best for each.",
        "" if proven else "Some points are the best that the search found, not proven ones.",
    ]
    if current := schedule_today(study, problem.model):
        said += [_beside_today(names, schedules, current), *oddities(study, current, "Today's")]
    said += notes_on(study, problem.model, compromise.policy)
    status = status_of(None, False, check=check)
    return Front(
        study, names, status, schedules, compromise, current, check, (), proven, facts=said
    )


def _beside_today(names: Sequence[str], points: Sequence[Schedule], today: Schedule) -> str:
    axes = list(map(minimised, names))
    better = sum(
        all(point.metrics[axis] < today.metrics[axis] * (1 - NO_GAIN) for axis in axes)
        for point in points
    )
    if not better:
        return f"None of these points beats today's intervals in all of {listed(names)}."
    which = (
        f"{better} of its {len(points)} points {'is' if better == 1 else 'are'}"
        if len(points) > 1
        else "its point is"
    )
    return f"Today is not on the front: {which} better in {listed(names)} at once."


def metrics_of_front(study: Study, metrics: Sequence[str], points: int) -> tuple[str, ...]:
    """Their own names. It refuses those that make no front."""
    names = tuple(metric_named(metric) for metric in metrics)
    if not 2 <= len(names) <= 3:
        raise InputError(
            f"a front needs two or three metrics, not {len(names)}; try downtime and cost."
        )
    for first, second in itertools.combinations(names, 2):
        if minimised(first) == minimised(second):
            raise InputError(
                f"{first} and {second} are the same metric; choose different ones, such as "
                "downtime and cost."
            )
    if not len(names) <= points <= MOST_POINTS:
        raise InputError(
            f"{points} is out of range; give from {len(names)} to {MOST_POINTS}.", option="points"
        )
    for name in names:
        study.check_metric(name)
    return names


def _compromise(names: Sequence[str], points: Sequence[Schedule]) -> int:
    values = np.array([[each.metrics[minimised(name)] for name in names] for each in points])
    spread = np.ptp(values, axis=0)
    return int(
        np.linalg.norm(
            (values - values.min(axis=0)) / np.where(spread > 0, spread, math.inf), axis=1
        ).argmin()
    )
