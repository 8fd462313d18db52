"""A state graph in Pyomo: one probability for each state, and sparse balance equations.

    Σ flows into a state = Σ flows out of it,    Σπ = 1,    flow = π(source)·rate

Each variable is a multiple of its value at the starting intervals, and each equation is divided by
its flow there, so that a state with a probability of 1e-9 is solved as exactly as any other.
"""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Var, quicksum, value
from scipy import sparse
from scipy.sparse.linalg import splu

from dtopt.study import PER_HOUR, Goal, GraphStudy, Plan
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import EFFECTS, Formulation, Window, is_used, named


def metrics(block: Any, study: GraphStudy, plan: Plan) -> list[Any]:
    """The plan's metrics as expressions on the block, which gets the balance equations."""
    from dtopt.study.networks import closed_class, state_graph  # NetworkX is slow to load

    graph = closed_class(state_graph(study), plan.dropped)
    states = list(graph)
    edges = list(graph.edges(data=True))
    rates = [
        e["rate"] if "rate" in e else e["share"] / block.interval[e["inspection"]]
        for *_, e in edges
    ]
    if usage := study.coupled_state:
        leaving = quicksum(
            rate for rate, (source, *_) in zip(rates, edges, strict=True) if source == usage
        )
        total = named(block, "total_rate", leaving)
        rates = [
            rate**2 / total if source == usage else rate
            for rate, (source, *_) in zip(rates, edges, strict=True)
        ]
    index = {state: position for position, state in enumerate(states)}
    moves = [
        (index[u], index[v], value(rate))
        for (u, v, _), rate in zip(edges, rates, strict=True)
        if u != v
    ]
    typical, throughput = (each.tolist() for each in _rough_probabilities(len(states), moves))

    block.scaled_probability = Var(
        states, initialize=1.0, bounds={s: (0, 2 / typical[index[s]]) for s in states}
    )
    block.probability = Expression(
        states, initialize={s: typical[index[s]] * block.scaled_probability[s] for s in states}
    )
    flows = [
        block.probability[source] * rate for (source, *_), rate in zip(edges, rates, strict=True)
    ]
    net: dict[str, list[Any]] = {state: [] for state in states}
    for (source, target, _), flow in zip(edges, flows, strict=True):
        if source != target:
            net[source].append(-flow)
            net[target].append(flow)
    del net[states[int(np.argmax(throughput))]]  # it follows from the others
    block.balance = Constraint(list(net))
    for state, terms in net.items():
        block.balance[state] = quicksum(terms) / throughput[index[state]] == 0
    block.normalisation = Constraint(expr=quicksum(block.probability.values()) == 1)

    def total_of(metric: str) -> Any:
        per_state = {
            state: data
            if data["up"]
            else {**data, "downtime": 1.0, "cost": data["cost"] + study.downtime_cost}
            for state, data in graph.nodes(data=True)
        }
        key = "failure" if metric == "failures" else metric
        terms = [
            data[metric] * block.probability[s]
            for s, data in per_state.items()
            if is_used(data.get(metric, 0))
        ]
        terms += [
            1.0 * e[key] * flow
            for (*_, e), flow in zip(edges, flows, strict=True)
            if is_used(e.get(key, 0))
        ]
        return named(block, f"total_{metric}", quicksum(terms)) if terms else 0.0

    return [total_of(metric) for metric in PER_HOUR]


def _rough_probabilities(count: int, moves: list[tuple[int, int, float]]) -> tuple[Array, Array]:
    """Each state's probability and flow, to an order of magnitude."""
    if not moves:
        return np.ones(1), np.ones(1)
    source, target, rate = (np.array(column) for column in zip(*moves, strict=True))
    leaving = np.bincount(source, rate, count)
    jumps = sparse.csc_array((rate / leaving[source], (target, source)), shape=(count, count))
    # Inverse iteration: this matrix has a positive inverse, so no flow comes out negative.
    factors = splu(
        sparse.csc_array((1 + 1e-13) * sparse.eye_array(count) - jumps), "MMD_AT_PLUS_A", 0.0
    )
    flow = np.ones(count)
    for _ in range(6):
        flow = np.abs(factors.solve(flow / flow.max()))
    probability = np.maximum(flow / leaving / np.sum(flow / leaving), 1e-60)
    return probability, probability * leaving


def windows(study: GraphStudy, plan: Plan, goal: Goal) -> list[Window]:
    """The range of an interval, from the graph's own times."""
    from dtopt.study.networks import state_graph

    times = [1 / rate for *_, rate in state_graph(study).edges(data="rate") if rate] or [1.0]
    return [(min(times) / 10, 1000 * max(times))]


FORMULATION = Formulation(
    metrics,
    windows,
    has_states=True,
    linear=EFFECTS | {"rate"},
    frees=lambda study, place: place.keys[-1] == "after",
)
