"""The main question: which intervals are best, and how sure is that?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dtopt.analysis.evaluate import broken_rules, impossible, nested_instead, schedule_at, schedule_notes
from dtopt.engine.check import Check, cross_check, require_solver
from dtopt.engine.limits import Binding, Conflict, bindings, conflict_in_words, conflicts, price_in_words
from dtopt.engine.optimum import near_optimal, optimum
from dtopt.engine.registry import model_of
from dtopt.engine.results import FORMAT, Answer, Schedule, finite
from dtopt.engine.search import NO_GAIN, Landscape, Search
from dtopt.models.protocol import Detail, Model, Trial, Window
from dtopt.study import Goal, Intervals, Metrics, Study
from dtopt.study.display import Display, percent
from dtopt.study.paths import replaced
from dtopt.support.errors import InputError, listed

RIVALS = 3
AT_THE_EDGE = "the best value is only approached, as an interval goes to zero or the machine to a standstill"
Status = Literal["optimal", "at_limit", "run_to_failure", "infeasible", "failed"]


@dataclass(frozen=True)
class Result(Answer):
    """The answer of `solve`. Times are hours, rates are per hour, and an interval of infinity is never."""

    study: Study = field(repr=False)
    status: Status
    intervals: Intervals
    metrics: Metrics
    check: Check = field(repr=False)
    details: tuple[Detail, ...] = field(repr=False)
    current: Schedule | None = field(repr=False)
    current_nested: Schedule | None = field(repr=False)
    never: Schedule | None = field(repr=False)
    unrestricted: Schedule | None = field(repr=False)  # the optimum without allowed, min and max
    near_optimal: Mapping[str, Window] = field(repr=False)
    binding: tuple[Binding, ...] = field(repr=False)
    conflicts: tuple[Conflict, ...] = field(repr=False)
    proven: bool = field(repr=False)
    rivals: tuple[Schedule, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.intervals, self.metrics, self.details)

    def to_dict(self) -> dict[str, Any]:
        nested = {"nested": self.current_nested.to_dict()} if self.current_nested else {}
        return {
            "format": FORMAT,
            "status": self.status,
            **self.schedule.to_dict(),
            "current": self.current and self.current.to_dict() | nested,
            "never": self.never and {"metrics": self.never.metrics.to_dict()},
            "unrestricted": self.unrestricted and self.unrestricted.to_dict(),
            "near_optimal_h": {name: finite(self.near_optimal.get(name)) for name in self.intervals},
            "binding": [binding.to_dict() for binding in self.binding],
            "conflicts": [conflict.to_dict() for conflict in self.conflicts],
            "proven": self.proven,
            "rivals": [rival.to_dict() for rival in self.rivals],
            "check": self.check.to_dict(),
            "notes": list(self.notes),
        }


def solve(study: Study, solver: str = "both") -> Result:
    require_solver(solver)
    model, goal = model_of(study), study.goal.resolved
    landscape = Landscape(model)
    search = optimum(landscape, goal)
    proven, clashes = search.coverage.proven, list[Conflict]()
    if search.best.violation:
        clashes, search = conflicts(landscape, goal)
    if clashes and (search.best.violation or search.at_the_edge):
        trial, check = search.best, Check("skipped", reason=AT_THE_EDGE)
    else:
        trial, check = cross_check(search, solver)
    hours = trial.hours
    binding = [] if clashes else bindings(search, trial)
    current = schedule_at(model, study.current) if study.current else None
    current_nested = nested_instead(model, current.intervals) if current else None
    never = _never(model)
    unrestricted = None if clashes else _unrestricted(study, goal)

    notes = [conflict_in_words(study, clash) for clash in clashes]
    notes += [price_in_words(study, goal, each, trial.objective) for each in binding]
    if not clashes:
        notes += _why_dropped(search, trial) + _restriction_notes(search, trial, unrestricted, binding)
    elif len(goal.ceilings) > len(clashes) and check.reason != AT_THE_EDGE:
        notes += broken_rules(study, Schedule.of(trial), "The nearest")
    notes += schedule_notes(study, Schedule.of(trial), None, "The chosen")
    if never and never.metrics.downtime > 1:
        notes.append(f"Running to failure is no option: {impossible(study, never.metrics.downtime)}")
    notes += _current_notes(study, current, current_nested)
    notes += [*filter(None, [search.coverage.note]), *model.notes(hours)]
    return Result(
        study=study,
        status=_status(check, clashes, binding, hours),
        intervals=hours,
        metrics=trial.metrics,
        check=check,
        details=tuple(model.details(hours)),
        current=current,
        current_nested=current_nested,
        never=never,
        unrestricted=unrestricted,
        near_optimal={} if clashes else near_optimal(search, trial),
        binding=tuple(binding),
        conflicts=tuple(clashes),
        proven=proven,
        rivals=() if clashes else tuple(Schedule.of(rival) for rival in search.rivals(RIVALS)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _status(check: Check, clashes: list[Conflict], binding: list[Binding], hours: Intervals) -> Status:
    if check.status == "disagreed":
        return "failed"
    if clashes:
        return "infeasible"
    if all(interval == math.inf for interval in hours.values()):
        return "run_to_failure"
    return "at_limit" if binding else "optimal"


def _never(model: Model) -> Schedule | None:
    try:
        return schedule_at(model, model.study.never)
    except InputError:  # a graph that falls apart without its inspections
        return None


def unrestricted_study(study: Study, keys: tuple[str, ...] = ("allowed", "min", "max")) -> Study:
    """The study without these restrictions on its intervals."""
    for task in study.tasks:
        study = replaced(study, study.keys_of(task), task.model_copy(update=dict.fromkeys(keys)))
    return study


def _unrestricted(study: Study, goal: Goal) -> Schedule | None:
    """The free optimum. If there is none without min and max, the one without `allowed` alone."""
    for keys in (("allowed", "min", "max"), ("allowed",)):
        if any(getattr(task, key) for task in study.tasks for key in keys):
            try:
                best = optimum(Landscape(model_of(unrestricted_study(study, keys))), goal).best
            except InputError:
                continue
            return None if best.violation else Schedule.of(best)
    return None


def _why_dropped(search: Search, trial: Trial) -> list[str]:
    study, hours, notes = search.study, trial.hours, []
    if dropped := [
        task.name for task in study.tasks if hours[task.name] == math.inf and (task.choices or not task.allowed)
    ]:
        what, them = " + ".join(search.goal.weights), "it" if len(dropped) == 1 else "them"
        allowed = "allowed " if any(task.allowed or task.min for task in study.tasks if task.name in dropped) else ""
        limits = " that meets the limits" if search.limited else ""
        notes.append(
            f"{listed(dropped)} {'does' if len(dropped) == 1 else 'do'} not pay: "
            f"at no {allowed}interval{limits} is more "
            f"{what} prevented than caused. The model does not value what else a visit does, such as an oil change; "
            f"set `max` to keep {them}."
        )
    if inside := study.inside(hours):
        notes.append(
            f"{listed(inside)}: never done alone, only as part of the next type. The model does not value what "
            "else a visit does, such as an oil change."
        )
    return notes


def _restriction_notes(search: Search, trial: Trial, free: Schedule | None, binding: list[Binding]) -> list[str]:
    display, goal, notes = Display(search.study), search.goal, []
    if free and (loss := trial.objective - goal.value(free.metrics)) > NO_GAIN * trial.objective:
        least = goal.value(free.metrics)
        share = f" ({percent(loss / least)})" if loss < 10 * least else ""
        notes.append(
            f"The restrictions on the intervals cost {display.objective(goal, loss)}{share} against the free optimum "
            f"({display.schedule_in_words(free.intervals)})."
        )
    elif free and any(task.allowed for task in search.study.tasks):
        notes.append("The restrictions on the intervals cost nothing against the free optimum.")
    if search.limited and not binding:  # a limit can still rule out a better discrete choice
        unlimited = Search(search.landscape, Goal(goal.weights))
        if (loss := trial.objective - unlimited.best.objective) > NO_GAIN * trial.objective:
            notes.append(f"The limits rule out another schedule, which would save {display.objective(goal, loss)}.")
    return notes


def _current_notes(study: Study, current: Schedule | None, nested: Schedule | None) -> list[str]:
    if current is None:
        unset = [task.name for task in study.tasks if task.current is None]
        if len(unset) == len(study.tasks):
            return []
        return [f'To compare with today, set `current` on {listed(unset)} ("never" if it is not done).']
    return schedule_notes(study, current, nested, "Today's") + broken_rules(study, current, "Today's")
