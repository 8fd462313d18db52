"""The one place that knows which model, formulation and simulator belong to which kind of study."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dtopt.engine.expectation import Expectation
from dtopt.models.component import ComponentModel
from dtopt.models.dated import GraphsOnDates
from dtopt.models.delay_time import DelayTime
from dtopt.models.delay_time.life import FiniteLife
from dtopt.models.graph import StateGraph
from dtopt.models.hidden_failure import HiddenFailure
from dtopt.models.protocol import Model
from dtopt.reductions import reduced, steps_of
from dtopt.reductions.scenarios import pooled, scenarios_of
from dtopt.simulators import availability, component, dated_graph, delay_time, hidden_failure, life, system
from dtopt.simulators.protocol import Simulator
from dtopt.study import Intervals, Study
from dtopt.support.errors import InputError
from dtopt.support.facts import Doubt, Remark
from dtopt.support.plugins import GROUP, load_plugins

if TYPE_CHECKING:
    from dtopt.formulations.blocks import Formulation


@dataclass(frozen=True)
class Entry:
    model: Callable[[Any], Model]
    formulation: Callable[[], "Formulation"]  # late, since Pyomo takes longer to load than most studies to solve
    simulator: Simulator
    # Whether the model of this study is `Batched`.
    batches: Callable[[Any], bool] = lambda study: False
    # Whether that model is also `Nested`, where its tasks include one another.
    nests: bool = False


def _formulation(name: str) -> Callable[[], "Formulation"]:
    return lambda: import_module(f"dtopt.formulations.{name}").FORMULATION


REGISTRY = {
    "availability": Entry(StateGraph, _formulation("graph"), availability.simulate),
    "graph": Entry(StateGraph, _formulation("graph"), dated_graph.simulate),
    "delay-time": Entry(
        DelayTime, _formulation("delay_time"), delay_time.simulate, batches=lambda study: True, nests=True
    ),
    "component": Entry(
        ComponentModel,
        _formulation("component"),
        component.simulate,
        batches=lambda study: not study.inspections and not study.component.delay and not study.discount,
    ),
    "hidden-failure": Entry(
        HiddenFailure, _formulation("hidden_failure"), hidden_failure.simulate, batches=lambda study: True, nests=True
    ),
    "system": Entry(GraphsOnDates, _formulation("dated"), system.simulate),
}

FINITE_LIFE = Entry(FiniteLife, _formulation("life"), life.simulate)  # delay time with a horizon


def entry_of(study: Study) -> Entry:
    if study.is_dated:
        return FINITE_LIFE
    if study.model not in REGISTRY:
        if not isinstance(entry := load_plugins(study.model).get(study.model), Entry):
            raise InputError(
                f'no Entry is registered for "{study.model}"; add it to the entry points {GROUP}.', key="model"
            )
        REGISTRY[study.model] = entry
    entry = REGISTRY[study.model]
    return replace(entry, formulation=partial(_over_scenarios, entry)) if study.scenarios else entry


def _over_scenarios(entry: Entry) -> "Formulation":
    from dtopt.formulations.scenarios import over_scenarios

    return over_scenarios(entry.formulation())


def model_of(study: Study) -> Model:
    """With ranges or scenarios, its metrics are expected values."""
    if study.is_dated and study.scenarios:
        return FiniteLife(pooled(study.scenarios))
    if study.is_uncertain:
        return expectation_of(study)
    simpler = reduced(study)
    return entry_of(simpler).model(simpler)


def expectation_of(study: Study) -> Expectation:
    scenarios = scenarios_of(study)
    central = reduced(scenarios.central)
    entry = entry_of(central)
    return Expectation(scenarios, model_of, entry.batches(central) or entry.model is StateGraph)


def remarks_on(study: Study, model: Model, hours: Intervals) -> list[Remark]:
    """What the study, its model and the reductions between them say of an answer with these intervals."""
    inverted = [
        fact for step in reversed(steps_of(study)) for fact in step.reduction.invert(step.study, step.simpler, hours)
    ]
    return [*doubts_on(study), *model.notes(hours), *inverted]


def doubts_on(study: Study) -> list[Doubt]:
    """Signs that the study does not say what its author meant, whatever the answer."""
    return [
        *study.doubts(),
        *(doubt for step in steps_of(study) for doubt in step.reduction.doubts(step.study, step.simpler)),
    ]
