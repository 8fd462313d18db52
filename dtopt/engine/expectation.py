"""The one plan with the least expected objective over equally plausible studies, which differ in their numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.engine.batch import Batch, can_batch
from dtopt.engine.limits import bindings
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import entry_of, model_of
from dtopt.engine.results import Status, status_of
from dtopt.engine.search import NO_GAIN, Landscape, Search, preferred
from dtopt.models.protocol import Batched, Detail
from dtopt.study import PER_HOUR, Intervals, Metrics, Plan, Study
from dtopt.study.paths import places
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.support.facts import Remark

_RIVALS, _SOLVED_ALONE = 3, 40


@dataclass(frozen=True)
class Decision:
    status: Status
    intervals: Intervals
    metrics: Metrics  # expected
    ranges: dict[str, Window]  # in which the best interval lies for 95 % of the studies
    today: Metrics | None
    savings: Array  # of the objective against today, in each study; empty if there is no today
    meets_limits: float | None

    @property
    def beats_today(self) -> float | None:
        return float(np.mean(self.savings > 0)) if len(self.savings) else None


def batches_of(studies: Sequence[Study]) -> list[Study]:
    """The studies of each shape, such as each law, as one batch. Those that their model cannot batch stay alone."""
    if not entry_of(studies[0]).batches(studies[0]):
        return list(studies)
    shapes: dict[tuple[Any, ...], tuple[Study, list[dict[Any, float]]]] = {}
    for study in studies:
        known = places(study).values()
        numbers = {place.keys: place.value for place in known if place.kind and place.value is not None}
        laws = tuple(place.value for place in known if place.keys[-1] == "law")
        shapes.setdefault((*laws, *numbers), (study, []))[1].append(numbers)
    batches = []
    for first, rows in shapes.values():
        columns = {keys: np.array([row[keys] for row in rows]) for keys in rows[0]}
        batches.append(
            first.as_batch(len(rows), {keys: each for keys, each in columns.items() if np.any(each != each[0])})
        )
    return batches


class Expectation:
    """A model whose metrics are the means over the members of some batches."""

    def __init__(self, central: Study, batches: Sequence[Study]) -> None:
        self.study, self.batches = central, [(cast(Batched, model_of(batch)), batch.members) for batch in batches]
        self.span = min(model.span[0] for model, _ in self.batches), max(model.span[1] for model, _ in self.batches)
        self.step = model_of(central).step  # a mean is smoother than its parts

    def each(self, plan: Plan, x: Array) -> Array:
        """[metric, member, point]."""
        parts = [
            (model.take(np.repeat(np.arange(count), x.shape[1])) if count > 1 else model).rates(plan, np.tile(x, count))
            for model, count in self.batches
        ]
        return np.concatenate([part.reshape(len(PER_HOUR), -1, x.shape[1]) for part in parts], axis=1)

    def rates(self, plan: Plan, x: Array) -> Array:
        return np.asarray(self.each(plan, x).mean(axis=1))

    def explore(self, search: PlanSearch) -> Coverage:
        if len(self.study.tasks) == 1 or len(self.study.ties) == len(self.study.tasks):
            return explore_listed(self.study, search)
        for plan in Search(Landscape(self.study), self.study.goal.resolved).leading_plans(_RIVALS):
            search.attempt(plan)
        return Coverage(proven=False)

    def details(self, hours: Intervals) -> list[Detail]:
        return []

    def notes(self, hours: Intervals) -> list[Remark]:
        return []


def decide(central: Study, plausible: Sequence[Study], today: Intervals | None = None) -> Decision:
    """Limits are kept on average. Nested tasks take their multiples from the best schedules of the central study."""
    if central.is_dated:
        raise InputError("one plan for many plausible cases is steady; leave out the horizon for this.", key="horizon")
    goal, batches = central.goal.resolved, batches_of(plausible)
    model = Expectation(central, batches)
    search = optimum(Landscape(central, model), goal)
    best, target = search.best, search.target
    chosen, now = (model.each(Plan.fixed(h), np.empty((0, 1)))[..., 0] if h else None for h in (best.hours, today))
    assert chosen is not None
    own = _own_best(search, batches, plausible)
    low, high = np.quantile(own, 0.025, axis=1, method="lower"), np.quantile(own, 0.975, axis=1, method="higher")
    return Decision(
        status=status_of(best.hours, not best.violation and bool(bindings(search, best)), not best.violation),
        intervals=best.hours,
        metrics=best.metrics,
        ranges={
            name: (min(hours, shortest), max(hours, longest))
            for (name, hours), shortest, longest in zip(best.hours.items(), low.tolist(), high.tolist(), strict=True)
        },
        today=None if now is None else Metrics.of(now.mean(axis=1)),
        savings=np.empty(0) if now is None else target.objective(now) * (1 - NO_GAIN) - target.objective(chosen),
        meets_limits=float(np.mean(target.violation(chosen) == 0)) if goal.ceilings else None,
    )


def _own_best(search: Search, batches: Sequence[Study], studies: Sequence[Study]) -> Array:
    """[task, study]: what each would choose alone. With several tasks, a sample chooses among the leading plans."""
    if can_batch(search.study) and not search.limited:
        return np.hstack([Batch(batch).best(np.array(search.goal.weight_vector)).hours for batch in batches])
    plans, found = search.leading_plans(_RIVALS), []
    sample = studies[:: math.ceil(len(studies) / _SOLVED_ALONE) if len(search.study.tasks) > 1 else 1]
    for study in progress.track(sample, "Solving the plausible cases", len(sample)):
        landscape = Landscape(study)
        found.append(list(preferred(study, [landscape.optimise(p, search.target) for p in plans]).hours.values()))
    return np.transpose(found)
