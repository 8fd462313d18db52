"""The trade between two or three metrics, found by ε-constraints."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dtopt.analysis.evaluate import schedule_at
from dtopt.analysis.front_tracing import Tracer
from dtopt.engine.check import Check, cross_check, require_solver
from dtopt.engine.limits import Conflict, conflict_in_words, conflicts
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import model_of
from dtopt.engine.results import FORMAT, Answer, Schedule
from dtopt.engine.search import NO_GAIN, Landscape, Search
from dtopt.study import Goal, Study
from dtopt.study.metrics import metric_named, minimised
from dtopt.support import progress
from dtopt.support.errors import InputError, listed

POINTS, MOST_POINTS = 15, 1000


@dataclass(frozen=True)
class Front(Answer):
    """Schedules of which none is better than another in every one of `metrics`."""

    study: Study = field(repr=False)
    metrics: tuple[str, ...]
    status: Literal["optimal", "infeasible", "failed"]
    points: tuple[Schedule, ...] = field(repr=False)
    compromise: Schedule | None
    current: Schedule | None = field(repr=False)
    check: Check = field(repr=False)  # of the point at which the solvers differ most
    conflicts: tuple[Conflict, ...] = field(repr=False)
    proven: bool = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "status": self.status,
            "objectives": list(self.metrics),
            "points": [point.to_dict() for point in self.points],
            "compromise": self.compromise and self.compromise.to_dict(),
            "current": self.current and self.current.to_dict(),
            "conflicts": [conflict.to_dict() for conflict in self.conflicts],
            "proven": self.proven,
            "check": self.check.to_dict(),
            "notes": list(self.notes),
        }


def pareto(study: Study, metrics: Sequence[str], points: int = POINTS, solver: str = "both") -> Front:
    require_solver(solver)
    names = _checked(study, metrics, points)
    axes, model = [minimised(name) for name in names], model_of(study)
    landscape, ceilings = Landscape(model), study.goal.resolved.ceilings
    current = schedule_at(model, study.current) if study.current else None
    ends = [optimum(landscape, Goal({axis: 1.0}, ceilings)) for axis in axes]
    if any(end.best.violation for end in ends):
        clashes = tuple(conflicts(landscape, ends[0].goal)[0])
        notes = [conflict_in_words(study, clash) for clash in clashes]
        skipped = Check("skipped", reason="the limits cannot be met")
        return Front(study, names, "infeasible", (), None, current, skipped, clashes, True, tuple(notes))

    for axis, end in zip(axes, ends, strict=True):
        worst = max(other.best.metrics[axis] for other in ends)
        end.break_tie([other for other in axes if other != axis], noise=1e-11 * worst)
    ideal = np.array([end.best.objective for end in ends])
    tracer = Tracer(landscape, axes, ceilings, ends)
    if agreeing := [end for end in ends if np.all(tracer.values(end) <= ideal * (1 + NO_GAIN))]:
        found, notes = agreeing[:1], [f"{listed(names).capitalize()} do not conflict: one schedule is best for each."]
    else:
        found = tracer.front(points)
        notes = [
            "The compromise is the point nearest to the ideal of every metric at its best, with each metric "
            "scaled by its range along the front."
        ]
    checked = [
        cross_check(s, solver, with_rivals=False) for s in progress.track(found, "Checking the front", len(found))
    ]
    schedules = tuple(Schedule.of(trial) for trial, _ in checked)
    check = max(
        (check for _, check in checked), key=lambda c: (c.status == "disagreed", c.status == "skipped" or c.difference)
    )
    proven = all(search.coverage.proven for search in found)
    if not proven:
        notes.append("Some points are the best that the search found, not proven ones.")
    notes += _where_today_stands(names, schedules, current) + model.notes(schedules[0].intervals)
    status: Literal["optimal", "failed"] = "failed" if check.status == "disagreed" else "optimal"
    return Front(
        study, names, status, schedules, schedules[_compromise(tracer, found)], current, check, (), proven, tuple(notes)
    )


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


def _where_today_stands(names: Sequence[str], points: Sequence[Schedule], current: Schedule | None) -> list[str]:
    if current is None:
        return []
    axes = [minimised(name) for name in names]
    better = sum(all(point.metrics[axis] < current.metrics[axis] * (1 - NO_GAIN) for axis in axes) for point in points)
    if not better:
        return [f"None of these points beats today's intervals in all of {listed(names)}."]
    verb = "is" if better == 1 else "are"
    which = f"{better} of its {len(points)} points {verb}" if len(points) > 1 else "its point is"
    return [f"Today is not on the front: {which} better in {listed(names)} at once."]
