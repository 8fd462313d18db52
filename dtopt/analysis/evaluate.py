"""The metrics of given intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dtopt.analysis.problems import problem_of, sketched
from dtopt.analysis.problems.spread import Uncertainty
from dtopt.analysis.schedules import broken_rules, oddities, schedule_at, schedule_today
from dtopt.analysis.staggering import gain_of_staggering
from dtopt.analysis.waiting import cost_of_waiting
from dtopt.engine.registry import entry_of, model_of, notes_on
from dtopt.engine.results import Answer, Schedule
from dtopt.models.protocol import Model, values_of
from dtopt.reductions import reduced
from dtopt.reductions.scenarios import scenarios_of
from dtopt.study import Metrics, Plan, Study
from dtopt.study.fields import INTERVAL, multiple_in
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed
from dtopt.support.serialising import Internal, UnlessEmpty, derived

_DRAWN = 128


@dataclass(frozen=True, kw_only=True)
class Evaluation(Schedule, Answer):
    """What `dtopt evaluate` shows: a schedule, with today's beside it if that is another."""

    nested: Schedule | None = field(repr=False)
    study: Internal[Study] = field(repr=False)
    current: Internal[Schedule | None] = field(repr=False)
    uncertainty: UnlessEmpty[Uncertainty | None] = field(default=None, repr=False)

    @derived
    def feasible(self) -> bool:
        return bool(self.metrics.downtime <= 1)


def evaluation(
    study: Study, stated: Mapping[str, Any] | None = None, dates: Mapping[str, Any] | None = None
) -> Evaluation:
    """All that there is to say of these intervals or dates, and of today's for the tasks left
    out.
    """
    problem = problem_of(study)
    model = problem.model
    policy = study.stated_policy(stated, dates)
    schedule = schedule_at(model, policy)
    is_today = (today := study.today) and today.is_same(policy)
    current = None if is_today else schedule_today(study, model)
    said = [
        *oddities(study, schedule, "These"),
        *broken_rules(study, schedule, "These"),
        *cost_of_waiting(study, model_of(sketched(study)) if study.uncertain else model, policy),
        *notes_on(study, model, policy),
        *gain_of_staggering(study, schedule),
    ]
    uncertainty = problem.uncertainty(schedule, current)
    return Evaluation(
        **vars(schedule), study=study, current=current, uncertainty=uncertainty, facts=said
    )


def evaluate(
    study: Study, stated: Mapping[str, Any] | None = None, dates: Mapping[str, Any] | None = None
) -> Metrics:
    """The metrics at these intervals or dates, and at today's for the tasks left out.

    Arrays give arrays.
    """
    stated = {} if stated is None else stated
    named = study.by_task(stated)
    arrays = {name: _hours(study, name, value) for name, value in named.items() if np.ndim(value)}
    if not arrays or dates is not None:
        return study.metrics(values_of(model_of(study), study.stated_policy(stated, dates)))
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
        raise InputError(
            f"the arrays for {listed(arrays)} have shapes that do not broadcast; match them."
        ) from None
    values = rates_at(model_of(study), hours.reshape(len(names), -1))
    return study.metrics(values.reshape(len(values), *hours.shape[1:]))


def _hours(study: Study, name: str, value: Any) -> Array:
    hours = np.asarray(value)
    if hours.dtype.kind in "UO":  # each as if it were given alone
        items = np.array(value, dtype=object)
        hours = np.reshape(
            [study.read_interval(name, {name: item}) for item in items.flat], items.shape
        )
    elif hours.dtype.kind not in "fiu":
        raise InputError(
            f"interval of {name}: an array must hold hours as numbers, not {hours.dtype}."
        )
    hours = hours.astype(float)
    if not np.all(valid := INTERVAL.accepts(hours)):
        raise InputError(
            f"interval of {name}: {hours[~valid][0]:g} is out of range; give hours above zero, or "
            "inf."
        )
    return hours


def rates_at(model: Model, hours: Array) -> Array:
    """[metric, point] for [task, point]. Points with the same plan are evaluated together."""
    study = model.study
    names = [task.name for task in model.study.tasks]
    ties = [[names.index(name) for name in tie] for tie in study.ties]
    bases = np.ones((len(ties), hours.shape[1]))
    factors = np.empty_like(hours)
    for base, tie in zip(bases, ties, strict=True):
        np.copyto(base, hours[tie].min(axis=0), where=np.isfinite(hours[tie]).any(axis=0))
        factors[tie] = np.round(hours[tie] / base, 12)
    shapes, group = np.unique(factors, axis=1, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    values = np.empty((len(study.rows), hours.shape[1]))
    for shape, points in zip(
        shapes.T, np.split(order, np.cumsum(np.bincount(group.ravel()))[:-1]), strict=False
    ):
        # or refuse
        study.stated_policy(dict(zip(names, hours[:, points[0]].tolist(), strict=True)))
        moving = [at for at, tie in enumerate(ties) if shape[tie].min() < math.inf]
        variables = {
            task: variable
            for variable, at in enumerate(moving)
            for task in ties[at]
            if shape[task] < math.inf
        }
        intervals = {
            name: (variables.get(task), factor)
            for task, (name, factor) in enumerate(zip(names, shape.tolist(), strict=True))
        }
        values[:, points] = model.rates(
            Plan(intervals, ((0.0, math.inf),) * len(moving)), bases[moving][:, points]
        )
    return values


def spread_at(study: Study, hours: Array) -> Array:
    """[10 or 90 % point, metric, point] among enough of the scenarios for a picture, for [task,
    point].
    """
    scenarios = scenarios_of(study).some(
        np.arange(_DRAWN // 2 if entry_of(reduced(study)).is_slow else _DRAWN)
    )
    return np.quantile([rates_at(model_of(each), hours) for each in scenarios], [0.1, 0.9], axis=0)
