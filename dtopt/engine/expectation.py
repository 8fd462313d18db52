"""The model of a study with scenarios.

It wraps the model of each, and its metrics are their weighted means.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from dtopt.choices.climbing import explore_from
from dtopt.choices.dated import explore_dated
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.models.protocol import Detail, Model, Points, values_of
from dtopt.models.safety import safety_note
from dtopt.reductions.scenarios import Scenarios
from dtopt.study import PER_HOUR, Plan, Policy, Study
from dtopt.study.composed import ComposedStudy
from dtopt.study.metrics import DOWNTIME, PFD, PFD_HIGH
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, OfStatedValues, Remark
from dtopt.support.figures import percent

# pairs of a scenario and a point, so that the work stays in the processor's cache
_AT_ONCE = 16_000
_MOST_KEPT_STATES = 30
_FEW = 200  # scenarios, whose models are always kept
_RARE = 0.01
_OUTWEIGHS = 0.25


class Expectation:
    """A model over weighted scenarios.

    It averages each scenario's terms. Those are the model's rows, unless it has a row that is no
    plain sum, such as a peak. Such a model has `rows_of` its `terms`.

    Attributes:
        scenarios: Over which it averages.
        make: Gives the model of one scenario, or of a batch of them.
        at_once: How many scenarios one model takes.
        central: The model of a typical scenario.
        starts: Plans from which a search among nested schedules sets out.
    """

    def __init__(
        self, scenarios: Scenarios, make: Callable[[Study], Model], at_once: float
    ) -> None:
        self.scenarios = scenarios
        self.make = make
        self.at_once = at_once
        self.central = make(scenarios.central)
        self.study = self.central.study.over(scenarios)
        self.step = self.central.step  # a mean is smoother than its parts
        self.starts: Sequence[Plan] = ()
        self._kept: list[Any] = []
        self._known: dict[tuple[Plan, bytes], Array] = {}

    def some(self, rows: Array, weights: Array | None = None) -> "Expectation":
        """Over some of its scenarios."""
        return Expectation(self.scenarios.some(rows, weights), self.make, self.at_once)

    @property
    def is_quick(self) -> bool:
        """Whether all the scenarios take little longer than a few."""
        return self.at_once == math.inf

    @cached_property
    def _studies(self) -> Sequence[Study]:
        return self.scenarios.in_batches(self.at_once)

    def _models(self) -> Iterator[Any]:
        """One for each batch. Thousands of large ones are not held in memory."""
        if self._kept:
            yield from self._kept
            return
        states = sum(len(each.graph) for each in getattr(self.study, "graphs", ()))
        keeps = len(self._studies) <= _FEW or states <= _MOST_KEPT_STATES
        made = []
        for model in map(self.make, self._studies):
            made += [model] * keeps
            yield model
        self._kept = made

    @cached_property
    def span(self) -> Window:
        models = list(self._models()) if len(self._studies) <= _FEW else [self.central]
        return min(model.span[0] for model in models), max(model.span[1] for model in models)

    def each(self, wanted: Sequence[Points]) -> list[Array]:
        """[term, scenario, point] for each of these, in one pass over the scenarios.

        Single points are remembered.
        """
        keys = [(plan, bytes(x.shape[1]) + x.tobytes()) for plan, x in wanted]
        new = {
            key: points for key, points in zip(keys, wanted, strict=True) if key not in self._known
        }
        found = dict(zip(new, self._evaluated(list(new.values())), strict=True)) if new else {}
        self._known |= {key: values for key, values in found.items() if values.shape[2] == 1}
        return [found[key] if key in found else self._known[key] for key in keys]

    def _evaluated(self, wanted: Sequence[Points]) -> list[Array]:
        pairs: Iterable[Any] = zip(self._models(), self._studies, strict=True)
        if len(self.scenarios) > _FEW:
            pairs = progress.track(pairs, "Weighing scenarios", len(self._studies))
        parts = [
            [_terms(model, batch.members, points) for points in wanted] for model, batch in pairs
        ]
        return [np.concatenate(own, axis=1) for own in zip(*parts, strict=True)]

    def mean(self, terms: Array) -> Array:
        """[row, point] of [term, scenario, point]."""
        means = self._rows_of(self.scenarios.weights @ terms)
        return (
            np.vstack([means, self.scenarios.high(terms[-1])])
            if PFD_HIGH in self.study.rows
            else means
        )

    def own_rows(self, terms: Array) -> Array:
        """[row, scenario, point] of [term, scenario, point]: what each scenario would have if it
        were the only one.
        """
        rows = self._rows_of(terms)
        return np.concatenate([rows, rows[-1:]]) if PFD_HIGH in self.study.rows else rows

    def behind_limits(self, terms: Array) -> Array:
        """[feature, scenario, point]: that whose means decide the rows which are no plain means."""
        if PFD_HIGH in self.study.rows:
            logs = np.log(np.maximum(terms[-1], 1e-300))
            return np.array([logs, np.square(logs - logs.mean(axis=0))])
        return terms[len(PER_HOUR) :] if self.study.held_against else terms[:0]

    def _rows_of(self, terms: Array) -> Array:
        return np.asarray(getattr(self.central, "rows_of", np.asarray)(terms))

    def in_each(self, policy: Policy) -> Array:
        """[row, scenario] under one policy."""
        return self.own_rows(self.each([Points.at(policy)])[0])[..., 0]

    def rates(self, plan: Plan, x: Array) -> Array:
        is_large = len(self.scenarios) > _FEW
        return self.mean((self.each if is_large else self._evaluated)([Points(plan, x)])[0])

    @property
    def is_nested(self) -> bool:
        """Whether its models search by bounds, which hold for one scenario alone."""
        tasks = self.study.tasks
        return (
            self.study.nesting in ("may drift", "strict")
            and len(tasks) > 1
            and not all(t.allowed for t in tasks)
        )

    def explore(self, search: PlanSearch) -> Coverage:
        if isinstance(self.study, ComposedStudy):
            return explore_dated(
                self.study, search, self.rates, self.span, cast(Any, self.central).require_dates
            )
        return (
            explore_from(self.study, search, self.starts)
            if self.is_nested
            else self.central.explore(search)
        )

    @cached_property
    def _describing(self) -> tuple[list[Any], Array]:
        """The details of thousands of scenarios would take longer than the answer, so a sketch
        gives them.
        """
        few = self.scenarios if len(self.scenarios) <= _FEW else self.scenarios.sketch(48)
        return list(map(self.make, few)), few.weights

    def details(self, policy: Policy) -> list[Detail]:
        models, weights = self._describing
        found = defaultdict[tuple[object, ...], list[tuple[float, Detail]]](list)
        for model, weight in zip(models, weights.tolist(), strict=True):
            for each in model.details(policy):
                found[each.within, each.key].append((weight, each))
        details = [
            own[0][1]
            if len(own) == len(models) and all(each == own[0][1] for _, each in own)
            else replace(own[0][1], value=sum(weight * each.value for weight, each in own))
            for own in found.values()
        ]
        # What a limit may bind on comes from every scenario.
        if self.study.has_pfd and details:
            details[0] = replace(details[0], value=self._pfd(policy))
        if not self.study.held_against:
            return details
        limited = self.study.metrics(self.rates(*Points.at(policy))[:, 0]).limited
        if PFD_HIGH in limited:
            details.insert(1, Detail(PFD_HIGH, "PFDavg in 9 cases of 10", "number", 0.0))
        return [
            each if each.within else replace(each, value=limited.get(each.key, each.value))
            for each in details
        ]

    def _pfd(self, policy: Policy) -> float:
        """The downtime less that of the planned stops, which a sketch gives well enough."""
        models, weights = self._describing
        planned = [
            values_of(each, policy)[DOWNTIME] - each.details(policy)[0].value for each in models
        ]
        rows = dict(zip(self.study.rows, values_of(self, policy).tolist(), strict=True))
        return float(rows.get(PFD, rows["downtime"] - weights @ planned))

    def notes(self, policy: Policy) -> list[Remark]:
        is_safety_function = any(
            each.key == PFD and each.label for each in self.central.details(policy)
        )
        return [
            *([safety_note(self._pfd(policy))] if is_safety_function else []),
            *(each for each in self.central.notes(policy) if not isinstance(each, OfStatedValues)),
            *self.notes_on_scenarios(policy),
        ]

    def notes_on_scenarios(self, policy: Policy) -> list[Remark]:
        """That the figures are means, and whether the ranges are too wide for that."""
        note = (
            f"The figures are expected values: means over {len(self.scenarios):,} scenarios, in "
            "which the ranges of [uncertain] take the place of the stated values."
        )
        if self.study.goal.limits:
            note += " The limits hold for those means"
            note += (
                ", and that on pfd_avg also in nine scenarios of ten."
                if PFD in self.study.goal.limits
                else "."
            )
        return [note, *self.scenarios.cautions, *self._too_wide(self.in_each(policy))]

    def _too_wide(self, values: Array) -> Iterator[Caution]:
        objective = np.sort(
            np.array(self.study.resolved_goal.weight_vector) @ values[: len(PER_HOUR)]
        )
        if (
            worst := objective[-round(_RARE * len(objective)) :].sum()
        ) > _OUTWEIGHS * objective.sum():
            yield Caution(
                f"The worst 1 % of the scenarios bring {percent(worst / objective.sum(), 2)} of "
                "the expected goal, so the answer rests on values far outside your ranges, and is "
                "rough. Narrow the widest range.",
                "rare scenarios",
            )
        if (share := float(np.mean(values[DOWNTIME] > 1))) > _RARE and values[DOWNTIME].mean() <= 1:
            yield Caution(
                f"In {percent(share, 2)} of the scenarios the stops would take more than all of "
                "the time, so the expected figures are too high. Narrow the ranges.",
                "overstopped scenarios",
            )


def _terms(model: Any, count: int, points: Points) -> Array:
    """[term, member, point]. A model without `terms` pairs each point with one member."""
    if hasattr(model, "terms"):
        terms = model.terms(*points)
        return np.broadcast_to(terms, (len(terms), count, terms.shape[2]))
    if count == 1:
        return np.asarray(model.rates(*points)[:, None])
    size = max(_AT_ONCE // count, 1)
    parts = []
    for first in range(0, points.x.shape[1], size):
        x = points.x[:, first : first + size]
        values = model.take(np.repeat(np.arange(count), x.shape[1])).rates(
            points.plan, np.tile(x, count)
        )
        parts.append(
            np.broadcast_to(values, (len(values), count * x.shape[1])).reshape(
                -1, count, x.shape[1]
            )
        )
    return np.concatenate(parts, axis=2)
