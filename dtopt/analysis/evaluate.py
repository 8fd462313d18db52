"""The metrics of given intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dtopt.engine.registry import model_of
from dtopt.engine.results import FORMAT, Answer, Schedule
from dtopt.models.protocol import Model
from dtopt.study import PER_HOUR, Intervals, Metrics, Plan, Study
from dtopt.study.display import Display, percent
from dtopt.study.fields import INTERVAL, multiple_in
from dtopt.study.plan import chains_of, nearest_nested
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed


@dataclass(frozen=True)
class Evaluation(Answer):
    study: Study = field(repr=False)
    schedule: Schedule
    current: Schedule | None  # if today's intervals are not the ones evaluated
    nested: Schedule | None  # the nearest nested schedule, if this one drifts
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **self.schedule.to_dict(),
            "feasible": self.schedule.metrics.downtime <= 1,
            "nested": self.nested and self.nested.to_dict(),
            "notes": list(self.notes),
        }


def schedule_at(model: Model, hours: Intervals) -> Schedule:
    hours = model.study.as_done(hours)
    values = model.rates(Plan.fixed(hours), np.empty((0, 1)))[:, 0]
    return Schedule(hours, Metrics.of(values), tuple(model.details(hours)))


def nested_instead(model: Model, hours: Intervals) -> Schedule | None:
    drifts = model.study.nesting == "may drift" and len(chains_of(list(hours.values()))) > 1
    return schedule_at(model, nearest_nested(hours)) if drifts else None


def impossible(study: Study, downtime: float) -> str:
    words = f"the stops would take {percent(downtime)} of the time, which is infeasible."
    if getattr(study, "clock", "operating") == "operating":
        return words
    return f'{words} If the machine\'s meter stands still while it is stopped, set clock = "operating".'


def schedule_notes(study: Study, schedule: Schedule, nested: Schedule | None, whose: str = "These") -> list[str]:
    """What is odd about stated intervals: that they are infeasible, drift, or were rounded to nest."""
    notes, display, names = [], Display(study), list(schedule.intervals)
    if schedule.metrics.downtime > 1:
        notes.append(f"{whose} intervals cannot be kept: {impossible(study, schedule.metrics.downtime)}")
    for chain in chains_of(list(schedule.intervals.values())) if study.nesting != "independent" else ():
        for task, multiple, hours in zip(chain.tasks, chain.multiples, chain.intervals, strict=True):
            if not math.isclose(stated := schedule.intervals[names[task]], hours, rel_tol=1e-9):
                notes.append(
                    f"{names[task]} every {display.interval(stated, names[task], 6)} is within 0.5 % of "
                    f"{multiple} x {names[chain.tasks[0]]}, and counts as that whole multiple."
                )
    if nested:
        goal = study.goal.resolved
        notes.append(
            f"{whose} visits drift apart, and are counted as never merging. If you merge those that nearly coincide, "
            f"go by the nearest nested schedule ({display.schedule_in_words(nested.intervals)}): "
            f"{display.objective(goal, goal.value(nested.metrics), 4)} against "
            f"{display.objective(goal, goal.value(schedule.metrics), 4)}."
        )
    return notes


def broken_rules(study: Study, schedule: Schedule, whose: str = "These") -> list[str]:
    """The limits and restrictions of the study that a schedule does not keep."""
    ceilings, slack = study.goal.resolved.ceilings, 1 + 1e-4  # a printed interval is rounded
    over = [name for name, most in ceilings.items() if schedule.metrics[name] > most * slack]
    broken = [f"the limit on {study.goal.limit_behind(name)}" for name in over]
    for task in study.restricted(schedule.intervals):
        hours = schedule.intervals[task.name]
        if not task.shortest / slack <= hours <= task.longest * slack:
            broken.append(f"the {'min' if hours < task.shortest else 'max'} of {task.name}")
        elif task.allowed and not any(math.isclose(hours, allowed, rel_tol=slack - 1) for allowed in task.allowed):
            broken.append(f"the allowed intervals of {task.name}")
    return [f"{whose} intervals do not keep to {listed(broken)}."] if broken else []


def evaluation(study: Study, stated: Mapping[str, Any] | None = None) -> Evaluation:
    model = model_of(study)
    schedule = schedule_at(model, study.intervals(stated))
    today = study.current
    current = schedule_at(model, today) if today and study.as_done(today) != schedule.intervals else None
    nested = nested_instead(model, schedule.intervals)
    notes = (*schedule_notes(study, schedule, nested), *broken_rules(study, schedule), *model.notes(schedule.intervals))
    return Evaluation(study, schedule, current, nested, notes)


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
    return Metrics(*values.reshape(len(PER_HOUR), *hours.shape[1:]))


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
    done, values = np.isfinite(hours), np.empty((len(PER_HOUR), hours.shape[1]))
    base = np.where(done.any(axis=0), hours.min(axis=0, initial=math.inf), 1.0)
    independent = study.nesting == "independent"
    shapes, group = np.unique(done if independent else np.round(hours / base, 12), axis=1, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    for shape, points in zip(shapes.T, np.split(order, np.cumsum(np.bincount(group.ravel()))[:-1]), strict=False):
        study.check_order(dict(zip(names, hours[:, points[0]].tolist(), strict=True)))
        factors = np.where(shape, 1.0, math.inf) if independent else shape
        variables = np.cumsum(shape) - 1 if independent else np.zeros(len(names), dtype=int)
        x = hours[shape][:, points] if independent else base[None, points]
        intervals = {
            n: (v if f < math.inf else None, f)
            for n, v, f in zip(names, variables.tolist(), factors.tolist(), strict=True)
        }
        values[:, points] = model.rates(Plan(intervals, ((0.0, math.inf),) * len(x)), x)
    return values
