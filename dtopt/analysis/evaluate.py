"""The metrics of given intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dtopt.analysis import facts
from dtopt.analysis.life import schedule_on
from dtopt.analysis.uncertainty import Uncertainty, remarks_on_ranges, uncertainty_of
from dtopt.analysis.waiting import cost_of_waiting
from dtopt.engine.expectation import Expectation
from dtopt.engine.limits import broken_restrictions
from dtopt.engine.registry import model_of, remarks_on
from dtopt.engine.results import Answer, Schedule
from dtopt.engine.settling import sketched
from dtopt.models.protocol import Model
from dtopt.reductions.scenarios import scenarios_of
from dtopt.study import Intervals, Metrics, Plan, Study, SystemStudy
from dtopt.study.fields import INTERVAL, multiple_in
from dtopt.study.life import broken_gaps, every, read_dates
from dtopt.study.plan import nearest_nested
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Fact, Remark
from dtopt.support.serialising import Internal, UnlessEmpty, derived

_DRAWN = 128


@dataclass(frozen=True, kw_only=True)
class Evaluation(Schedule, Answer):
    nested: Schedule | None = field(repr=False)
    study: Internal[Study] = field(repr=False)
    current: Internal[Schedule | None] = field(repr=False)  # if today's intervals are not the ones evaluated
    uncertainty: UnlessEmpty[Uncertainty | None] = field(default=None, repr=False)

    @derived
    def feasible(self) -> bool:
        return bool(self.metrics.downtime <= 1)


def schedule_at(model: Model, hours: Intervals) -> Schedule:
    hours = model.study.as_done(hours)
    if model.study.is_dated:
        return schedule_on(model, every(model.study, *hours.values()), *hours.values())
    values = model.rates(Plan.fixed(hours), np.empty((0, 1)))[:, 0]
    drifts = model.study.nesting == "may drift" and len(model.study.chains(hours.values())) > 1
    nested = schedule_at(model, nearest_nested(hours)) if drifts else None
    return Schedule(hours, Metrics.of(values), tuple(model.details(hours)), nested)


def stated_schedule(
    study: Study, model: Model, intervals: Mapping[str, Any] | None, dates: Mapping[str, Any] | None
) -> Schedule:
    if dates is None:
        return schedule_at(model, study.intervals(intervals))
    if intervals:
        raise InputError("give either dates or an interval, not both.", flag="--dates")
    return schedule_on(model, read_dates(study, dates))


def schedule_today(study: Study, model: Model) -> Schedule | None:
    return schedule_at(model, study.current) if study.current and not unrevealed_today(study) else None


def unrevealed_today(study: Study) -> list[str]:
    """The hidden modes of a system for which nothing is done today. It then has no long-run figures."""
    if not (isinstance(study, SystemStudy) and study.current):
        return []
    return [mode for group in study.groups for mode in study.unrevealed(group, study.current)]


def oddities(study: Study, schedule: Schedule, whose: facts.Whose) -> list[Fact]:
    """That intervals are infeasible, were rounded to nest, or drift."""
    names, downtime = list(schedule.intervals), schedule.metrics.downtime
    found: list[Fact] = [facts.Overstopped(whose, downtime)] if downtime > 1 else []
    for chain in study.chains(schedule.intervals.values()):
        for task, multiple, hours in zip(chain.tasks, chain.multiples, chain.intervals, strict=True):
            if not math.isclose(stated := schedule.intervals[names[task]], hours, rel_tol=1e-9):
                found.append(facts.Snapped(names[task], stated, multiple, names[chain.tasks[0]]))
    return [*found, facts.Drifting(whose, schedule)] if schedule.nested else found


def broken_rules(study: Study, schedule: Schedule, whose: facts.Whose) -> list[Fact]:
    """The limits and restrictions of the study that a schedule does not keep."""
    ceilings, slack = study.goal.resolved.ceilings, 1e-4  # a printed interval is rounded
    over = [
        study.goal.limit_behind(name) for name, most in ceilings.items() if schedule.metrics[name] > most * (1 + slack)
    ]
    restrictions = broken_restrictions(study, schedule.intervals, slack)
    if schedule.dates:
        restrictions = broken_gaps(study, schedule.dates[study.tasks[0].name], 10 * slack)
    return [facts.RulesBroken(whose, over, restrictions)] if over or restrictions else []


def evaluation(
    study: Study, stated: Mapping[str, Any] | None = None, dates: Mapping[str, Any] | None = None
) -> Evaluation:
    model, today = model_of(study), study.current
    schedule = stated_schedule(study, model, stated, dates)
    said: list[Remark] = [*oddities(study, schedule, "given"), *broken_rules(study, schedule, "given")]
    said += cost_of_waiting(model_of(sketched(study)) if study.uncertain else model, schedule.intervals)
    is_other = today and (dates or study.as_done(today) != schedule.intervals)
    current, uncertainty = schedule_today(study, model) if is_other else None, None
    if isinstance(model, Expectation):
        said += remarks_on_ranges(study, model, schedule)
        uncertainty = uncertainty_of(study, model, schedule, current)
    return Evaluation(
        **vars(schedule),
        study=study,
        current=current,
        uncertainty=uncertainty,
        facts=[*said, *remarks_on(study, model, schedule.intervals)],
    )


def evaluate(study: Study, stated: Mapping[str, Any] | None = None) -> Metrics:
    """The metrics at these intervals, and at today's for the tasks left out. Arrays give arrays."""
    stated = study.by_task({} if stated is None else stated)
    arrays = {name: _hours(study, name, value) for name, value in stated.items() if np.ndim(value)}
    if not arrays:
        return Metrics.of(model_of(study).rates(Plan.fixed(study.intervals(stated)), np.empty((0, 1)))[:, 0])
    names = [task.name for task in study.tasks]
    given = study.stated_intervals(stated)

    def resolved(name: str, seen: tuple[str, ...] = ()) -> Any:
        if name in arrays:
            return arrays[name]
        if (multiple := multiple_in(given[name])) and multiple[1] in given and name not in seen:
            return multiple[0] * resolved(multiple[1], (*seen, name))
        return study.read_interval(name, {name: given[name]})

    try:
        hours = np.array(np.broadcast_arrays(*map(resolved, names)))
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the arrays for {listed(arrays)} have shapes that do not broadcast; match them.") from None
    values = rates_at(model_of(study), hours.reshape(len(names), -1))
    return Metrics.of_rows(list(values.reshape(len(values), *hours.shape[1:])))


def _hours(study: Study, name: str, value: Any) -> Array:
    hours = np.asarray(value)
    if hours.dtype.kind in "UO":  # each as if it were given alone
        items = np.array(value, dtype=object)
        hours = np.reshape([study.read_interval(name, {name: item}) for item in items.flat], items.shape)
    elif hours.dtype.kind not in "fiu":
        raise InputError(f"interval of {name}: an array must hold hours as numbers, not {hours.dtype}.")
    hours = hours.astype(float)
    if not np.all(valid := INTERVAL.accepts(hours)):
        raise InputError(f"interval of {name}: {hours[~valid][0]:g} is out of range; give hours above zero, or inf.")
    return hours


def rates_at(model: Model, hours: Array) -> Array:
    """[metric, point] for [task, point]. Points with the same plan are evaluated together."""
    study, names = model.study, [task.name for task in model.study.tasks]
    ties = [[names.index(name) for name in tie] for tie in study.ties]
    bases, factors = np.ones((len(ties), hours.shape[1])), np.empty_like(hours)
    for base, tie in zip(bases, ties, strict=True):
        np.copyto(base, hours[tie].min(axis=0), where=np.isfinite(hours[tie]).any(axis=0))
        factors[tie] = np.round(hours[tie] / base, 12)
    shapes, group = np.unique(factors, axis=1, return_inverse=True)
    order, values = np.argsort(group.ravel(), kind="stable"), np.empty((len(study.rows), hours.shape[1]))
    for shape, points in zip(shapes.T, np.split(order, np.cumsum(np.bincount(group.ravel()))[:-1]), strict=False):
        study.check_order(dict(zip(names, hours[:, points[0]].tolist(), strict=True)))
        moving = [at for at, tie in enumerate(ties) if shape[tie].min() < math.inf]
        variables = {
            task: variable for variable, at in enumerate(moving) for task in ties[at] if shape[task] < math.inf
        }
        intervals = {
            name: (variables.get(task), factor)
            for task, (name, factor) in enumerate(zip(names, shape.tolist(), strict=True))
        }
        values[:, points] = model.rates(Plan(intervals, ((0.0, math.inf),) * len(moving)), bases[moving][:, points])
    return values


def spread_at(study: Study, hours: Array) -> Array:
    """[10 or 90 % point, metric, point] among enough of the scenarios for a picture, for [task, point]."""
    scenarios = scenarios_of(study).some(np.arange(_DRAWN // 2 if study.on_dates else _DRAWN))
    return np.quantile([rates_at(model_of(each), hours) for each in scenarios], [0.1, 0.9], axis=0)
