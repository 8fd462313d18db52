"""The model of a study with scenarios. Its metrics are the weighted means of theirs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dtopt.choices.climbing import explore_from
from dtopt.choices.dated import explore_dated
from dtopt.choices.protocol import Coverage, PlanSearch, Trial, Window
from dtopt.models.delay_time.model import VisitOutweighs
from dtopt.models.protocol import Detail, Model
from dtopt.models.safety import SafetyFigures
from dtopt.reductions.scenarios import Scenarios
from dtopt.study import Intervals, Plan, Study
from dtopt.study.composed import ComposedStudy
from dtopt.study.life import DatedPlan
from dtopt.study.metrics import DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.facts import Remark

_AT_ONCE = 16_000  # pairs of a scenario and a point, so that the work stays in the processor's cache
_MOST_KEPT_STATES = 30
_FEW = 200  # scenarios, whose models are always kept


class Probe(NamedTuple):
    """Some points of a plan, as [variable, point]. In a finite life the variables are dates."""

    plan: Plan
    x: Array

    @classmethod
    def at(cls, hours: Intervals) -> "Probe":
        return cls(Plan.fixed(hours), np.empty((0, 1)))

    @classmethod
    def of(cls, trial: Trial) -> "Probe":
        if isinstance(trial.plan, DatedPlan):
            return cls(trial.plan, trial.x[:, None])
        return cls.at(trial.hours)


class Expectation:
    """`make` gives the model of one scenario or, if `is_batched`, of a batch of them."""

    def __init__(self, scenarios: Scenarios, make: Callable[[Study], Model], is_batched: bool) -> None:
        self.scenarios, self.make, self.is_batched = scenarios, make, is_batched
        self.central = make(scenarios.central)
        self.study = self.central.study.over(scenarios)
        self.step = self.central.step  # a mean is smoother than its parts
        self.starts: Sequence[Plan] = ()  # for the search among nested schedules
        self.shortlist: tuple[Sequence[Plan], Coverage] | None = None  # if another search has chosen the plans
        self._kept: list[Any] = []
        self._known: dict[tuple[Plan | None, tuple[int, ...], bytes], Array] = {}

    def some(self, rows: Array, weights: Array | None = None) -> "Expectation":
        return Expectation(self.scenarios.some(rows, weights), self.make, self.is_batched)

    def _models(self) -> Iterator[Any]:
        """One for each batch, or for each scenario. Thousands of large ones are not held in memory."""
        if self._kept:
            yield from self._kept
            return
        studies = self.scenarios.batches if self.is_batched else self.scenarios
        states = sum(len(each.graph) for each in getattr(self.study, "graphs", ()))
        keeps, made = len(studies) <= _FEW or states <= _MOST_KEPT_STATES, []
        for model in map(self.make, studies):
            made += [model] * keeps
            yield model
        self._kept = made

    @cached_property
    def span(self) -> Window:
        models = list(self._models()) if self.is_batched or len(self.scenarios) <= _FEW else [self.central]
        return min(model.span[0] for model in models), max(model.span[1] for model in models)

    def each(self, probes: Sequence[Probe]) -> list[Array]:
        """[metric, scenario, point] for each probe, in one pass over the scenarios. Single points are remembered."""
        keys = [(None if isinstance(plan, DatedPlan) else plan, x.shape, x.tobytes()) for plan, x in probes]
        new = {key: probe for key, probe in zip(keys, probes, strict=True) if key not in self._known}
        found = dict(zip(new, self._evaluated(list(new.values())), strict=True)) if new else {}
        self._known |= {key: values for key, values in found.items() if values.shape[2] == 1}
        return [found[key] if key in found else self._known[key] for key in keys]

    def _evaluated(self, probes: Sequence[Probe]) -> list[Array]:
        if self.is_batched:
            pairs = zip(self._models(), self.scenarios.batches, strict=True)
            parts = [[_of_batch(model, batch.members, probe) for probe in probes] for model, batch in pairs]
        else:
            count = len(self.scenarios)
            models = progress.track(self._models(), "Weighing scenarios", count) if count > _FEW else self._models()
            parts = [[_of_one(model, probe)[:, None] for probe in probes] for model in models]
        return [np.concatenate(own, axis=1) for own in zip(*parts, strict=True)]

    def mean(self, values: Array) -> Array:
        """[metric, point] of [metric, scenario, point]."""
        return np.asarray(self.scenarios.weights @ values)

    def rates(self, plan: Plan, x: Array) -> Array:
        is_large = len(self.scenarios) > _FEW
        return self.mean((self.each if is_large else self._evaluated)([Probe(plan, x)])[0])

    def at(self, dates: Array) -> Array:
        """The metrics of a finite life."""
        return self.rates(DatedPlan.free(self.study, len(dates)), dates[:, None])[:, 0]

    @property
    def is_nested(self) -> bool:
        """Whether its models search by bounds, which hold for one scenario alone."""
        tasks = self.study.tasks
        return self.study.nesting != "independent" and len(tasks) > 1 and not all(task.allowed for task in tasks)

    def explore(self, search: PlanSearch) -> Coverage:
        if self.shortlist:
            for plan in self.shortlist[0]:
                search.attempt(plan)
            return self.shortlist[1]
        if isinstance(self.study, ComposedStudy):
            return explore_dated(self.study, search, self.rates, self.span)
        return explore_from(self.study, search, self.starts) if self.is_nested else self.central.explore(search)

    @cached_property
    def _describing(self) -> tuple[list[Any], Array]:
        """The details of thousands of scenarios would take longer than the answer, so the sketch gives them."""
        few = self.scenarios if len(self.scenarios) <= _FEW else self.scenarios.sketch(48)
        return list(map(self.make, few)), few.weights

    def _mean_details(self, of: Callable[[Any], list[Detail]]) -> list[Detail]:
        models, weights = self._describing
        rows = list(map(of, models))
        means = weights @ np.array([[detail.value for detail in row] for row in rows]).reshape(len(rows), -1)
        return [
            first if all(row[at] == first for row in rows) else replace(first, value=mean)
            for at, (first, mean) in enumerate(zip(rows[0], means.tolist(), strict=True))
        ]

    def details(self, hours: Intervals) -> list[Detail]:
        details = self._mean_details(lambda model: model.details(hours))
        if self.study.has_pfd and details:  # a limit may bind on it, so it comes from every scenario
            details[0] = replace(details[0], value=self._pfd(hours))
        return details

    def details_at(self, dates: Array) -> list[Detail]:
        return self._mean_details(lambda model: model.details_at(dates))

    def _pfd(self, hours: Intervals) -> float:
        """The downtime less that of the visits, which is linear in their lengths."""
        visits = self.scenarios.averaged([("inspections", at, "downtime") for at in range(len(hours))])
        plan, model = Probe.at(hours), self.make(visits)
        of_visits = model.rates(*plan)[DOWNTIME, 0] - model.details(hours)[0].value
        return float(self.rates(*plan)[DOWNTIME, 0] - of_visits)

    def notes(self, hours: Intervals) -> list[Remark]:
        notes = [note for note in self.central.notes(hours) if not isinstance(note, VisitOutweighs)]
        return [SafetyFigures(self._pfd(hours)) if isinstance(note, SafetyFigures) else note for note in notes]


def _of_one(model: Any, probe: Probe) -> Array:
    if isinstance(probe.plan, DatedPlan):
        return np.transpose([model.at(dates) for dates in probe.x.T])
    return np.asarray(model.rates(*probe))


def _of_batch(model: Any, count: int, probe: Probe) -> Array:
    size, parts = max(_AT_ONCE // count, 1), []
    for first in range(0, probe.x.shape[1], size):
        x = probe.x[:, first : first + size]
        values = model.take(np.repeat(np.arange(count), x.shape[1])).rates(probe.plan, np.tile(x, count))
        parts.append(np.broadcast_to(values, (len(values), count * x.shape[1])).reshape(-1, count, x.shape[1]))
    return np.concatenate(parts, axis=2)
