"""The one place that knows which model, formulation and simulator belong to which kind of study.

Formulations load when first needed, since Pyomo takes longer to import than most studies take to solve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dtopt.models.component import ComponentModel
from dtopt.models.delay_time import DelayTime
from dtopt.models.graph import StateGraph
from dtopt.models.hidden_failure import HiddenFailure
from dtopt.models.protocol import Model
from dtopt.simulators import component, delay_time, graph, hidden_failure
from dtopt.simulators.protocol import Simulator
from dtopt.study import Study

if TYPE_CHECKING:
    from dtopt.formulations.blocks import Formulation


@dataclass(frozen=True)
class Entry:
    model: Callable[[Any], Model]
    formulation: Callable[[], "Formulation"]
    simulator: Simulator


def _formulations() -> Any:
    import dtopt.formulations.component
    import dtopt.formulations.delay_time
    import dtopt.formulations.graph
    import dtopt.formulations.hidden_failure

    return dtopt.formulations


REGISTRY = {
    "availability": Entry(StateGraph, lambda: _formulations().graph.FORMULATION, graph.simulate),
    "graph": Entry(StateGraph, lambda: _formulations().graph.FORMULATION, graph.simulate),
    "delay-time": Entry(DelayTime, lambda: _formulations().delay_time.FORMULATION, delay_time.simulate),
    "component": Entry(ComponentModel, lambda: _formulations().component.FORMULATION, component.simulate),
    "hidden-failure": Entry(HiddenFailure, lambda: _formulations().hidden_failure.FORMULATION, hidden_failure.simulate),
}


def model_of(study: Study) -> Model:
    return REGISTRY[study.model].model(study)
