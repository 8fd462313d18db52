"""From a failure and some inspections to the usage, repair and inspection graph of K_g."""

import math
from typing import Any

import numpy as np

from dtopt.reductions.reduction import Reduction
from dtopt.study import AvailabilityStudy, GraphStudy, Intervals, Study
from dtopt.study.graph import State, Transition
from dtopt.support.facts import Fact

USAGE, REPAIR = "usage", "repair"


class CoupledRates(Fact):
    """The coupling is an assumption, and the intervals are nominal."""


class OnlyCostsTime(Fact):
    """With uncoupled rates an inspection prevents no failure."""


class UsageGraph(GraphStudy):
    coupled: bool = False

    @property
    def coupled_state(self) -> str | None:
        return USAGE if self.coupled else None


class AvailabilityToGraph(Reduction):
    def accepts(self, study: Study) -> bool:
        return isinstance(study, AvailabilityStudy)

    def apply(self, study: AvailabilityStudy) -> GraphStudy:
        states, transitions = [State.model_construct(name=USAGE, up=True)], []

        def add_edge(source: str, target: str, **keys: Any) -> None:
            transitions.append(Transition.model_construct(source=source, target=target, **keys))

        causes: list[tuple[str, Any, dict[str, Any]]] = [
            (REPAIR, study.failure, {"rate": study.failure.rate, "failure": True}),
            *((f"inspection {visit.name}", visit, {"inspection": visit.name}) for visit in study.inspections),
        ]
        for state, stop, cause in causes:
            if stops := np.any(stop.downtime):
                states.append(State.model_construct(name=state, up=False))
                add_edge(state, USAGE, after=stop.downtime)
            effects = {"cost": stop.cost, "labour": stop.labour, "consequence": stop.consequence}
            add_edge(USAGE, state if stops else USAGE, **cause, **effects)
        shared = {key: value for key, value in study if key not in ("model", "failure")}
        return UsageGraph.model_construct(**shared, visits="random", states=tuple(states), transitions=tuple(transitions))

    def invert(self, study: AvailabilityStudy, simpler: GraphStudy, hours: Intervals) -> list[Fact]:
        if study.coupled:
            return [CoupledRates()]
        return [OnlyCostsTime()] if all(interval == math.inf for interval in hours.values()) else []
