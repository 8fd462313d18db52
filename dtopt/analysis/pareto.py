"""The trade between two or three metrics, found by ε-constraints."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from dtopt.analysis import facts
from dtopt.analysis.evaluate import oddities, schedule_today
from dtopt.analysis.front_tracing import Tracer
from dtopt.analysis.uncertainty import remarks_on_ranges
from dtopt.engine.check import require_solver
from dtopt.engine.findings import NothingToCheck
from dtopt.engine.limits import Conflict, conflicts
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import doubts_on, remarks_on
from dtopt.engine.results import Answer, Check, Schedule, Status, status_of
from dtopt.engine.search import NO_GAIN, Search
from dtopt.engine.settling import searches_of
from dtopt.study import Goal, Study
from dtopt.study.metrics import metric_named, minimised
from dtopt.support import progress
from dtopt.support.errors import InputError
from dtopt.support.facts import Remark
from dtopt.support.serialising import Internal, named

POINTS, MOST_POINTS = 15, 1000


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


def pareto(study: Study, metrics: Sequence[str], points: int = POINTS, solver: str = "both") -> Front:
    require_solver(solver)
    names = _checked(study, metrics, points)
    axes, searches, ceilings = [minimised(name) for name in names], searches_of(study), study.goal.resolved.ceilings
    model, landscape, goals = searches.model, searches.sketch, [Goal({axis: 1.0}, ceilings) for axis in axes]
    current = schedule_today(study, model)
    ends = [optimum(searches.landscape(goal), goal) for goal in goals]
    if any(end.best.violation for end in (searches.settled(ends, rivals=0) if ceilings else ends)):
        clashes = tuple(conflicts(landscape, goals[0], searches.one)[0])
        skipped = Check("skipped", cause=NothingToCheck("limits"))
        return Front(
            study, names, "infeasible", (), None, current, skipped, clashes, True, facts=[*clashes, *doubts_on(study)]
        )

    for axis, end in zip(axes, ends, strict=True):
        worst = max(other.best.metrics[axis] for other in ends)
        end.break_tie([other for other in axes if other != axis], noise=1e-11 * worst)
    ideal = np.array([end.best.objective for end in ends])
    tracer = Tracer(landscape, axes, ceilings, ends)
    agreeing = [end for end in ends if np.all(tracer.values(end) <= ideal * (1 + NO_GAIN))]
    found = agreeing[:1] or tracer.front(points) or ends
    if study.is_uncertain:  # it was traced on a sketch of the scenarios
        found = searches.settled(found, rivals=0)
        found = [search for search in found if not search.best.violation] or found[:1]

    tracked = progress.track(found, "Checking the front", len(found))
    trials, checks = zip(*(searches.checked(search, solver, with_rivals=False) for search in tracked), strict=True)
    schedules, check = tuple(map(Schedule.of, trials)), max(checks, key=lambda check: check.concern)
    proven = all(search.coverage.proven for search in found)
    said: list[Remark] = [
        facts.NoTrade(names) if agreeing else facts.Compromise(),
        "" if proven else facts.PointsUnproven(),
    ]
    if current:
        better = sum(all(p.metrics[axis] < current.metrics[axis] * (1 - NO_GAIN) for axis in axes) for p in schedules)
        said += [facts.TodayOnFront(names, better, len(schedules)), *oddities(study, current, "today")]
    status, compromise = status_of(None, False, check=check), schedules[_compromise(tracer, found)]
    said += remarks_on(study, model, compromise.intervals)
    said += remarks_on_ranges(study, model, compromise) if study.is_uncertain else []
    return Front(study, names, status, schedules, compromise, current, check, (), proven, facts=said)


def _checked(study: Study, metrics: Sequence[str], points: int) -> tuple[str, ...]:
    names = tuple(metric_named(metric) for metric in metrics)
    if not 2 <= len(names) <= 3:
        raise InputError(f"a front needs two or three metrics, not {len(names)}; try downtime and cost.")
    for first, second in itertools.combinations(names, 2):
        if minimised(first) == minimised(second):
            raise InputError(
                f"{first} and {second} are the same metric; choose different ones, such as downtime and cost."
            )
    if not len(names) <= points <= MOST_POINTS:
        raise InputError(f"{points} is out of range; give from {len(names)} to {MOST_POINTS}.", flag="--points")
    for name in names:
        study.check_metric(name)
    return names


def _compromise(tracer: Tracer, found: Sequence[Search]) -> int:
    values = np.array([tracer.values(search) for search in found])
    spread = np.ptp(values, axis=0)
    return int(np.linalg.norm((values - values.min(axis=0)) / np.where(spread > 0, spread, math.inf), axis=1).argmin())
