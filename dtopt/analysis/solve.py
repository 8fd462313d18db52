"""The main question: which intervals are best, and how sure is that?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated

from dtopt.analysis import facts
from dtopt.analysis.alternatives import staggering
from dtopt.analysis.evaluate import broken_rules, oddities, schedule_at, schedule_today, unrevealed_today
from dtopt.analysis.foresight import foresight
from dtopt.analysis.life import life_fields
from dtopt.analysis.money import Spending, spending
from dtopt.analysis.rounding import rounded
from dtopt.analysis.uncertainty import Uncertainty, remarks_on_ranges, uncertainty_of
from dtopt.analysis.waiting import cost_of_waiting
from dtopt.choices.protocol import Trial, Window
from dtopt.engine.check import require_solver
from dtopt.engine.expectation import Probe
from dtopt.engine.findings import NothingToCheck
from dtopt.engine.limits import Binding, Conflict, bindings, conflicts
from dtopt.engine.optimum import near_optimal, optimum
from dtopt.engine.registry import model_of, remarks_on
from dtopt.engine.results import Answer, Check, Schedule, Status, status_of
from dtopt.engine.search import NO_GAIN, Landscape, Search
from dtopt.engine.settling import Direct, searches_of, started
from dtopt.models.protocol import Model
from dtopt.study import Goal, Intervals, Plan, Study
from dtopt.study.paths import all_replaced
from dtopt.support.errors import InputError
from dtopt.support.facts import Fact, Remark
from dtopt.support.serialising import Internal, UnlessEmpty, derived, shown_as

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
    uncertainty: UnlessEmpty[Uncertainty | None] = field(default=None, repr=False)
    # Many callers need only the optimum, so the rounding and the money wait until they are asked for.
    plan: Internal[Plan | None] = field(default=None, repr=False)  # if it is still to be rounded
    rounding: Internal[Schedule | None] = field(default=None, repr=False)

    @derived
    def rounded(self) -> Schedule | None:
        """The nearest intervals that a planner would type, and that keep the limits."""
        return self._rounded

    @derived
    def rounding_loss(self) -> float | None:
        """Of the objective, per hour."""
        goal, rounded = self.study.goal.resolved, self.rounded
        return max(goal.value(rounded.metrics) - goal.value(self.metrics), 0.0) if rounded else None

    @derived
    def money(self) -> dict[str, Spending | None]:
        """Where the cost goes, under the `plan` and under the `current` intervals."""
        return self._money

    @cached_property
    def _rounded(self) -> Schedule | None:
        if not self.plan:
            return self.rounding
        model = model_of(self.study)
        hours = _round_hours(self.study, model, self.plan, self.intervals)
        return schedule_at(model, hours) if hours else None

    @cached_property
    def _money(self) -> dict[str, Spending | None]:
        plan, *current = spending(self.study, [self.schedule, *([self.current] if self.current else [])])
        return {"plan": plan, "current": next(iter(current), None)}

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


def solve(study: Study, solver: str = "both", with_foresight: bool = True) -> Result:
    """`with_foresight` adds what the scenarios of an uncertain study would choose, and what knowing them is worth."""
    require_solver(solver)
    study.check_goal()
    searches, goal = searches_of(study), study.goal.resolved
    model, landscape = searches.model, searches.landscape(goal)
    first = optimum(landscape, goal)
    free = None if first.best.violation else _unrestricted(landscape.study, goal)
    search, *freed = searches.settled([first, *filter(None, [free])], also=partial(_wanted, study, first))
    proven, clashes = search.coverage.proven, list[Conflict]()
    if search.best.violation:
        clashes, search = conflicts(landscape, goal, searches.one)
    if clashes and (search.best.violation or search.at_the_edge):
        trial, check = searches.exact(search, search.best), Check("skipped", cause=AT_THE_EDGE)
    else:
        trial, check = searches.checked(search, solver)

    hours, chosen, never = trial.hours, Schedule.of(trial), _never(model)
    binding = [] if clashes else bindings(search, trial)
    current = schedule_today(study, model)
    unrestricted = next(
        (Schedule.of(searches.exact(each, each.best)) for each in freed if not clashes and not each.best.violation),
        None,
    )
    said: list[Remark] = [*clashes, *binding]
    if not clashes:
        said += _why_dropped(study, hours) + _cost_of_rules(searches, search, trial, unrestricted, binding)
        said += cost_of_waiting(landscape.model, hours, goal)
    elif len(goal.ceilings) > len(clashes) and check.cause != AT_THE_EDGE:
        said += broken_rules(study, chosen, "nearest")
    said += oddities(study, chosen, "chosen")
    if never and never.metrics.downtime > 1:
        said.append(facts.CannotRunToFailure(never.metrics.downtime))
    remarks = remarks_on(study, model, hours)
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
        plan=None if clashes else trial.plan,
    )
    if study.is_dated:
        result = LifeResult(**vars(result) | life_fields(model, first, trial, not clashes))
    if study.is_uncertain and check.cause != AT_THE_EDGE:
        result = _with_uncertainty(result, searches, first, search, with_foresight)
    return result


def _wanted(study: Study, first: Search, search: Search) -> list[Probe]:
    """What else all the scenarios will be asked for. Asking along with the search saves passes over them."""
    wanted: list[Intervals] = [study.current] if study.current and not unrevealed_today(study) else []
    wanted += [study.never] if _never(first.landscape.model) else []
    if search is not first and not search.best.violation:
        wanted += filter(None, [_round_hours(study, search.landscape.model, search.best.plan, search.best.hours)])
    return [] if study.is_dated else [Probe.at(study.as_done(hours)) for hours in wanted]


def _with_uncertainty(result: Result, searches: Direct, first: Search, search: Search, with_foresight: bool) -> Result:
    model, study, plan, hours = searches.model, result.study, result.plan, result.intervals
    known = foresight(study, model, search) if with_foresight and plan else None
    said = remarks_on_ranges(study, model, result)
    uncertainty = uncertainty_of(study, model, result, result.current, known)
    result = replace(result, uncertainty=uncertainty, facts=[*result.facts, *said], plan=None)
    if not plan:
        return result
    rounding = None
    for rounder in (search.landscape.model, model):  # the few scenarios may misjudge a limit that is just kept
        if not rounding and (near := _round_hours(study, rounder, plan, hours)):
            schedule = schedule_at(model, near)
            keeps = all(schedule.metrics[name] <= most * (1 + 1e-8) for name, most in search.goal.ceilings.items())
            rounding = schedule if keeps else None
    # The few scenarios are right near the answer. Further off, the sketch knows better.
    others = [each for each in (first.best, *first.rivals(RIVALS)) if each.plan != plan and not each.violation]
    rivals = sorted((searches.exact(search, each) for each in others[:RIVALS]), key=lambda each: each.objective)
    ranges = result.near_optimal
    if not study.is_dated and len(plan.bounds) not in (1, 2) and plan in first.trials:
        ranges = near_optimal(first, first.trials[plan])
    ranges = {name: (min(low, hours[name]), max(high, hours[name])) for name, (low, high) in ranges.items()}
    return replace(result, rounding=rounding, rivals=tuple(map(Schedule.of, rivals)), near_optimal=ranges)


def _round_hours(study: Study, model: Model, plan: Plan, hours: Intervals) -> Intervals | None:
    if not plan.bounds and not getattr(plan, "is_free", False):  # they are listed ones, or never
        return hours
    return rounded(study, model, plan, [hours[name] for name in plan.owners])


def _never(model: Model) -> Schedule | None:
    try:
        return schedule_at(model, model.study.never)
    except InputError:  # a graph that falls apart without its inspections
        return None


def unrestricted_study(study: Study, keys: tuple[str, ...] = ("allowed", "min", "max")) -> Study:
    """The study without these restrictions on its intervals."""
    freed = {(*study.keys_of(task), key): None for task in study.tasks for key in keys}
    return study.in_every_scenario(partial(all_replaced, values=freed))


def _unrestricted(study: Study, goal: Goal) -> Search | None:
    """For the free optimum. If there is none without min and max, for the one without `allowed` alone."""
    for keys in (("allowed", "min", "max"), ("allowed",)):
        if any(getattr(task, key) for task in study.tasks for key in keys):
            try:
                return optimum(started(Landscape(unrestricted_study(study, keys)), goal), goal)
            except InputError:
                continue
    return None


def _why_dropped(study: Study, hours: Intervals) -> list[Fact]:
    found: list[Fact] = []
    if dropped := [task for task in study.tasks if hours[task.name] == math.inf and (task.choices or not task.allowed)]:
        found.append(facts.Dropped([task.name for task in dropped], any(task.allowed or task.min for task in dropped)))
    return [*found, facts.OnlyInside(list(inside))] if (inside := study.inside(hours)) else found


def _cost_of_rules(
    searches: Direct, search: Search, trial: Trial, free: Schedule | None, binding: list[Binding]
) -> list[Fact]:
    found: list[Fact] = []
    if free and (loss := trial.objective - search.goal.value(free.metrics)) > NO_GAIN * trial.objective:
        found.append(facts.RestrictionsCost(loss, free))
    elif free and any(task.allowed for task in search.study.tasks):
        found.append(facts.RestrictionsCost(0.0, free))
    if search.limited and not binding:  # a limit can still rule out a better discrete choice
        goal = Goal(search.goal.weights)
        unlimited = searches.one(Search(searches.landscape(goal), goal))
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
