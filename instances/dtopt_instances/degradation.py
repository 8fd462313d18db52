"""A degradation graph: its usual model, and the raw twin that nothing has scaled."""

from typing import Any, cast

from pyomo.core import ConcreteModel, Constraint, Objective, Var, quicksum

from dtopt.choices.protocol import Window
from dtopt.study import GraphStudy, Study
from dtopt.study.networks import state_graph
from dtopt.study.quantities import YEAR
from dtopt_instances import problem
from dtopt_instances.study_problem import StudyProblem


class DegradationProblem(StudyProblem):
    """The raw twin has rates per hour, plain probabilities that start out equal, and the cost of a
    year.
    """

    def __init__(self, study: Study, window: Window, start: float, raw: bool) -> None:
        super().__init__(study, window, start, raw=raw)
        if raw:
            self.objective = problem.Objective("cost per year", YEAR)

    def formulate(self) -> tuple[Any, list[Any]]:
        if not self.raw:
            return super().formulate()
        study = self.model.study
        model = ConcreteModel()
        graph = state_graph(cast(GraphStudy, study))
        states = list(graph)
        model.rate = Var(self.plan.owners)
        model.probability = Var(states, bounds=(0, 1), initialize=1 / len(states))
        costs = [
            study.downtime_cost * model.probability[state]
            for state, up in graph.nodes(data="up")
            if not up
        ]
        net: dict[str, list[Any]] = {state: [] for state in states}
        for source, target, edge in graph.edges(data=True):
            flow = model.probability[source] * (
                edge.get("rate") or edge["share"] * model.rate[edge["inspection"]]
            )
            if edge["cost"]:
                costs.append(edge["cost"] * flow)
            if source != target:
                net[source].append(-flow)
                net[target].append(flow)
        # The first state's balance follows from the others.
        model.balance = Constraint(states[1:], rule=lambda _, state: quicksum(net[state]) == 0)
        model.normalisation = Constraint(expr=quicksum(model.probability.values()) == 1)
        model.objective = Objective(expr=YEAR * quicksum(costs))
        return model, self.place(list(model.rate.values()))
