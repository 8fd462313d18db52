"""The one place that knows which model, formulation and simulator belong to which kind of study."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from dtopt.engine.batch_expectation import BatchExpectation
from dtopt.engine.dates import DateSpace
from dtopt.engine.expectation import Expectation
from dtopt.engine.rules import RuleSpace
from dtopt.engine.space import DecisionSpace
from dtopt.models.component import ComponentModel
from dtopt.models.dated import GraphsOnDates, StructureOnDates
from dtopt.models.delay_time import DelayTime
from dtopt.models.delay_time.life import FiniteLife
from dtopt.models.graph import StateGraph
from dtopt.models.hidden_failure import HiddenFailure
from dtopt.models.minimal_repair import MinimalRepair
from dtopt.models.protocol import Model
from dtopt.models.wear import WearModel
from dtopt.reductions import reduced, steps_of
from dtopt.reductions.parts import parts_of
from dtopt.reductions.scenarios import COUNT, Scenarios, pooled, scenarios_of
from dtopt.reductions.system.batches import members_at_once
from dtopt.simulators import (
    availability,
    component,
    dated_graph,
    delay_time,
    hidden_failure,
    life,
    minimal_repair,
    system,
    wear,
)
from dtopt.simulators.protocol import Simulator
from dtopt.study import Policy, Study
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution, Remark
from dtopt.support.plugins import GROUP, load_plugins

if TYPE_CHECKING:
    from dtopt_formulations.blocks import Formulation


def _late(module: str, name: str) -> Callable[[], Any]:
    """Pyomo takes longer to load than most studies take to solve, so what needs it is imported when
    it is used.
    """
    return lambda: getattr(import_module(module), name)


_INTERVALS_PATH = _late("dtopt.engine.ipopt.intervals", "IpoptPath")


@dataclass(frozen=True)
class Entry:
    """All that the engine knows of one kind of study. Only the first three are needed.

    Attributes:
        model: Makes the NumPy model of a reduced study.
        formulation: Gives the same in Pyomo.
        simulator: Draws the process itself.
        batches: Whether the model of this study is `Batched`.
        at_once: How many scenarios its model takes as one batch, given the reduced study of a
            typical one and the stated batch.
        nests: Whether that model is also `Nested`, where its tasks include one another.
        space: The decisions, as the grid path searches them.
        ipopt_path: Gives the class that checks those decisions through Pyomo.
        parts: Splits a reduced study into studies whose metrics add up, if it falls apart.
        pooled: Makes one study whose metrics are the mean of a few scenarios, if the model has such
            a form.
        is_slow: Whether one evaluation takes so long that fewer scenarios and rivals are worked
            out.
        scenarios: How many stand for its ranges.
        most_freed: With more tasks, the best plan without min, max and allowed is not sought.
    """

    model: Callable[[Any], Model]
    formulation: Callable[[], "Formulation"]
    simulator: Simulator
    batches: Callable[[Any], bool] = lambda study: False
    at_once: Callable[[Any, Any], float] = lambda typical, batch: 1
    nests: bool = False
    space: type[DecisionSpace] = DecisionSpace
    ipopt_path: Callable[[], Any] = _INTERVALS_PATH
    parts: Callable[[Any], list[Study]] = lambda study: []
    pooled: Callable[[Scenarios], Study] | None = None
    is_slow: bool = False
    scenarios: int = COUNT
    most_freed: float = math.inf


def _formulation(name: str) -> Callable[[], "Formulation"]:
    return _late(f"dtopt_formulations.{name}", "FORMULATION")


def _all(typical: Study, batch: Study) -> float:
    return math.inf


REGISTRY = {
    "availability": Entry(StateGraph, _formulation("graph"), availability.simulate, at_once=_all),
    "graph": Entry(StateGraph, _formulation("graph"), dated_graph.simulate, at_once=_all),
    "delay-time": Entry(
        DelayTime,
        _formulation("delay_time"),
        delay_time.simulate,
        batches=lambda study: True,
        at_once=_all,
        nests=True,
        parts=parts_of,
    ),
    "finite-life": Entry(
        FiniteLife,
        _formulation("life"),
        life.simulate,
        at_once=lambda typical, batch: max(64 // len(typical.defects), 1),
        space=DateSpace,
        ipopt_path=_late("dtopt.engine.ipopt.dates", "DatesPath"),
        pooled=pooled,
    ),
    "component": Entry(
        ComponentModel,
        _formulation("component"),
        component.simulate,
        batches=lambda study: (
            not study.inspections and not study.component.delay and not study.discount
        ),
        at_once=ComponentModel.at_once,
    ),
    "hidden-failure": Entry(
        HiddenFailure,
        _formulation("hidden_failure"),
        hidden_failure.simulate,
        batches=lambda study: True,
        at_once=_all,
        nests=True,
    ),
    "system": Entry(
        GraphsOnDates, _formulation("dated"), system.simulate, at_once=members_at_once, is_slow=True
    ),
    "structure": Entry(
        StructureOnDates,
        _formulation("dated.structure"),
        system.simulate,
        at_once=members_at_once,
        is_slow=True,
        most_freed=3,
    ),
    "minimal-repair": Entry(MinimalRepair, _formulation("minimal_repair"), minimal_repair.simulate),
    "wear": Entry(
        WearModel,
        _formulation("wear"),
        wear.simulate,
        space=RuleSpace,
        ipopt_path=_late("dtopt.engine.ipopt.rules", "RulePath"),
        is_slow=True,
        scenarios=256,
    ),
}


def entry_of(study: Study) -> Entry:
    """The entry of a study's kind. Over scenarios, its formulation has a block for each."""
    if study.kind not in REGISTRY:
        if not isinstance(entry := load_plugins(study.kind).get(study.kind), Entry):
            cause = (
                f'no Entry is registered for "{study.kind}"; add it to the entry points {GROUP}.'
            )
            raise InputError(cause, key="model")
        REGISTRY[study.kind] = entry
    entry = REGISTRY[study.kind]
    return replace(entry, formulation=partial(_over_scenarios, entry)) if study.scenarios else entry


def _over_scenarios(entry: Entry) -> "Formulation":
    from dtopt_formulations.scenarios import over_scenarios

    return over_scenarios(entry.formulation())


def model_of(study: Study) -> Model:
    """The NumPy model of a stated study.

    With ranges or scenarios, its metrics are expected values.
    """
    if study.is_uncertain:
        pool = entry_of(study).pooled if study.scenarios else None
        return model_of(pool(study.scenarios)) if pool else expectation_of(study)
    simpler = reduced(study)
    return entry_of(simpler).model(simpler)


def model_of_batch(batch: Study) -> Any:
    """The `Batched` model of many like studies, which may have ranges in common."""
    return BatchExpectation.of(batch, model_of) if batch.ranges else model_of(batch)


def expectation_of(study: Study) -> Expectation:
    """The model over a study's scenarios, or over all those that its ranges give."""
    scenarios = scenarios_of(study)
    central = reduced(scenarios.central)
    entry = entry_of(central)
    if not study.scenarios and entry.scenarios < len(scenarios):
        scenarios = scenarios.some(np.arange(entry.scenarios))
    at_once = min(entry.at_once(central, batch) for batch in scenarios.batches)
    return Expectation(scenarios, model_of, at_once)


def space_of(study: Study, model: Model | None = None) -> DecisionSpace:
    """The decisions of a stated study, for the grid path to search."""
    model = model or model_of(study)
    entry = entry_of(model.study)
    return entry.space(study, model, [space_of(part) for part in entry.parts(model.study)])


def notes_on(study: Study, model: Model, policy: Policy) -> list[Remark]:
    """What the study, its model and the reductions between them say of an answer with this
    policy.
    """
    inverted = [
        note
        for step in reversed(steps_of(study))
        for note in step.reduction.invert(step.study, step.simpler, policy)
    ]
    return [*cautions_on(study), *model.notes(policy), *inverted]


def cautions_on(study: Study) -> list[Caution]:
    """Signs that the study does not say what its author meant, whatever the answer."""
    of_steps = (
        each
        for step in steps_of(study)
        for each in step.reduction.cautions(step.study, step.simpler)
    )
    return [*study.cautions(), *of_steps]
