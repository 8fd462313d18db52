"""The main question: which intervals are best, and how sure is that?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from dtopt.analysis import facts
from dtopt.analysis.alternatives import staggering, with_today_on_dates
from dtopt.analysis.evaluate import broken_rules, oddities, schedule_at, schedule_today, unrevealed_today
from dtopt.analysis.life import life_fields
from dtopt.analysis.waiting import cost_of_waiting
from dtopt.choices.protocol import Trial, Window
from dtopt.engine.check import cross_check, require_solver
from dtopt.engine.findings import NothingToCheck
from dtopt.engine.limits import Binding, Conflict, bindings, conflicts
from dtopt.engine.optimum import near_optimal, optimum
from dtopt.engine.registry import remarks_on
from dtopt.engine.results import Answer, Check, Schedule, Status, status_of
from dtopt.engine.search import NO_GAIN, Landscape, Search
from dtopt.models.protocol import Model
from dtopt.study import Goal, Intervals, Study
from dtopt.study.paths import replaced
from dtopt.support.errors import InputError
from dtopt.support.facts import Fact, Remark
from dtopt.support.serialising import Internal, derived, shown_as

RIVALS = 3
AT_THE_EDGE = NothingToCheck("edge")


@dataclass(frozen=True, kw_only=True)
class Result(Schedule, Answer):
    """The answer of `solve`. Times are hours, rates are per hour, and an interval of infinity is never."""

    study: Internal[Study] = field(repr=False)
    status: Status
    current: Schedule | None = field(repr=False)
    never: Annotated[Schedule | None, shown_as(lambda never: {"metrics": never.metrics.to_dict()})] = field(repr=False)
    unrestricted: Schedule | None = field(repr=False)  # the optimum without allowed, min and max
    near_optimal: Internal[Mapping[str, Window]] = field(repr=False)
    binding: tuple[Binding, ...] = field(repr=False)
    conflicts: tuple[Conflict, ...] = field(repr=False)
    proven: bool = field(repr=False)
    rivals: tuple[Schedule, ...] = field(repr=False)
    check: Check = field(repr=False)

    @derived
    def near_optimal_h(self) -> dict[str, Window | None]:
        return {name: self.near_optimal.get(name) for name in self.intervals}

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.intervals, self.metrics, self.details, dates=self.dates)

    @property
    def current_nested(self) -> Schedule | None:
        return self.current and self.current.nested


@dataclass(frozen=True, kw_only=True)
class LifeResult(Result):
    even: Schedule | None = field(repr=False)  # the best whose gaps are all equal, if one keeps the limits


def solve(study: Study, solver: str = "both") -> Result:
    require_solver(solver)
    study.check_goal()
    landscape, goal = Landscape(study), study.goal.resolved
    model, search = landscape.model, optimum(landscape, goal)
    proven, clashes = search.coverage.proven, list[Conflict]()
    if search.best.violation:
        clashes, search = conflicts(landscape, goal)
    if clashes and (search.best.violation or search.at_the_edge):
        trial, check = search.best, Check("skipped", cause=AT_THE_EDGE)
    else:
        trial, check = cross_check(search, solver)

    hours, chosen, never = trial.hours, Schedule.of(trial), _never(model)
    binding = [] if clashes else bindings(search, trial)
    current = schedule_today(study, model)
    unrestricted = None if clashes else _unrestricted(study, goal)
    said: list[Remark] = [*clashes, *binding]
    if not clashes:
        said += _why_dropped(study, hours) + _cost_of_rules(search, trial, unrestricted, binding)
        said += cost_of_waiting(model, hours, goal)
    elif len(goal.ceilings) > len(clashes) and check.cause != AT_THE_EDGE:
        said += broken_rules(study, chosen, "nearest")
    said += oddities(study, chosen, "chosen")
    if never and never.metrics.downtime > 1:
        said.append(facts.CannotRunToFailure(never.metrics.downtime))
    remarks = with_today_on_dates(study, remarks_on(study, model, hours))
    said += staggering(study, schedule_at(model, hours)) if study.on_dates and check.cause != AT_THE_EDGE else []
    result = Result(
        hours,
        trial.metrics,
        tuple(model.details(hours)),
        study=study,
        status=status_of(hours, bool(binding), not clashes, check),
        check=check,
        current=current,
        never=never,
        unrestricted=unrestricted,
        near_optimal={} if clashes else near_optimal(search, trial),
        binding=tuple(binding),
        conflicts=tuple(clashes),
        proven=proven,
        rivals=() if clashes else tuple(Schedule.of(rival) for rival in search.rivals(RIVALS)),
        facts=[*said, *_of_today(study, current), search.coverage.note, *remarks],
    )
    return LifeResult(**vars(result) | life_fields(search, trial, not clashes)) if study.is_dated else result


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
                best = optimum(Landscape(unrestricted_study(study, keys)), goal).best
            except InputError:
                continue
            return None if best.violation else Schedule.of(best)
    return None


def _why_dropped(study: Study, hours: Intervals) -> list[Fact]:
    found: list[Fact] = []
    if dropped := [task for task in study.tasks if hours[task.name] == math.inf and (task.choices or not task.allowed)]:
        found.append(facts.Dropped([task.name for task in dropped], any(task.allowed or task.min for task in dropped)))
    return [*found, facts.OnlyInside(list(inside))] if (inside := study.inside(hours)) else found


def _cost_of_rules(search: Search, trial: Trial, free: Schedule | None, binding: list[Binding]) -> list[Fact]:
    found: list[Fact] = []
    if free and (loss := trial.objective - search.goal.value(free.metrics)) > NO_GAIN * trial.objective:
        found.append(facts.RestrictionsCost(loss, free))
    elif free and any(task.allowed for task in search.study.tasks):
        found.append(facts.RestrictionsCost(0.0, free))
    if search.limited and not binding:  # a limit can still rule out a better discrete choice
        unlimited = Search(search.landscape, Goal(search.goal.weights))
        if (loss := trial.objective - unlimited.best.objective) > NO_GAIN * trial.objective:
            found.append(facts.LimitsCost(loss))
    return found


def _of_today(study: Study, current: Schedule | None) -> list[Fact]:
    if current:
        return oddities(study, current, "today") + broken_rules(study, current, "today")
    if hidden := unrevealed_today(study):
        return [facts.UnrevealedToday(hidden)]
    unset = [task.name for task in study.tasks if task.current is None]
    return [facts.CurrentUnset(unset)] if len(unset) < len(study.tasks) else []
