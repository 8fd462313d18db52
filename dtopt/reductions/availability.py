"""From a failure and some inspections to the usage, repair and inspection graph of K_g."""

import math
from typing import Any

import numpy as np

from dtopt.reductions.reduction import Reduction
from dtopt.study import AvailabilityStudy, GraphStudy, Intervals, Study
from dtopt.study.graph import State, Transition

USAGE = "usage"
REPAIR = "repair"


class UsageGraph(GraphStudy):
    """The graph of an availability study."""

    coupled: bool = False

    @property
    def coupled_state(self) -> str | None:
        return USAGE if self.coupled else None


class AvailabilityToGraph(Reduction):
    """An availability study as a state graph."""

    def accepts(self, study: Study) -> bool:
        return isinstance(study, AvailabilityStudy)

    def apply(self, study: AvailabilityStudy) -> GraphStudy:
        states = [State.model_construct(name=USAGE, up=True)]
        transitions = []

        def add_edge(source: str, target: str, **keys: Any) -> None:
            transitions.append(Transition.model_construct(source=source, target=target, **keys))

        causes: list[tuple[str, Any, dict[str, Any]]] = [
            (REPAIR, study.failure, {"rate": study.failure.rate, "failure": True}),
            *(
                (f"inspection {visit.name}", visit, {"inspection": visit.name})
                for visit in study.inspections
            ),
        ]
        for state, stop, cause in causes:
            if stops := np.any(stop.downtime):
                states.append(State.model_construct(name=state, up=False))
                add_edge(state, USAGE, after=stop.downtime)
            effects = {"cost": stop.cost, "labour": stop.labour, "consequence": stop.consequence}
            add_edge(USAGE, state if stops else USAGE, **cause, **effects)
        shared = {key: value for key, value in study if key not in ("model", "failure")}
        return UsageGraph.model_construct(
            **shared, visits="random", states=tuple(states), transitions=tuple(transitions)
        )

    def invert(self, study: AvailabilityStudy, simpler: GraphStudy, hours: Intervals) -> list[str]:
        if study.coupled:
            return [
                "Coupled rates are an assumption, not a physical law, and these intervals are "
                "nominal: visits occur at λᵢ²/Λ. To model what an inspection finds, use the graph "
                "or delay-time model."
            ]
        if all(interval == math.inf for interval in hours.values()):
            return ["With uncoupled rates an inspection only costs time, and prevents no failure."]
        return []
