"""One graph through one cycle, with its state probabilities at the collocation points as variables.

    dπ/dt = πQ within a gap,    π ← πP at a visit,    π(0) = π(cycle),    Σπ(0) = 1

Each variable is a multiple of its state's largest probability at the starting intervals.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Constraint, ConstraintList, Expression, Var, quicksum

from dtopt.study import PER_HOUR
from dtopt.study.composed import DatedGraph
from dtopt_formulations.blocks import is_used, named
from dtopt_formulations.dated.periodic import Periodic, per_edge, per_state
from dtopt_formulations.dated.radau import POINTS, SLOPE, WEIGHTS

ELEMENTS = (2, 4, 8, 16, 32, 64)  # for each gap


def variables_of(periodic: Periodic, elements: int) -> int:
    """How many its block would have."""
    gaps = int(np.count_nonzero(periodic.cycle.lengths[periodic.cycle.gaps]))
    return periodic.count * (1 + gaps * elements * len(POINTS))


def add_cycle(
    block: Any, dated: DatedGraph, periodic: Periodic, scale: Any, start: float, elements: int
) -> list[Any]:
    """The graph's metrics for each hour, where `scale` multiplies the cycle's times and is now
    `start`.
    """
    graph = periodic.graph
    cycle = periodic.cycle
    states = list(periodic.graph)
    block.rate = Expression(list(dated.rates), initialize=dated.rates)
    index = {name: at for at, name in enumerate(states)}
    path = periodic.path(start, elements)
    typical = np.maximum(np.abs(path).max(axis=0), 1e-60)
    block.scaled_probability = Var(range(len(path)), states)
    y = [[block.scaled_probability[point, state] for state in states] for point in range(len(path))]
    for variable, initial in zip(
        block.scaled_probability.values(), (path / typical).ravel().tolist(), strict=True
    ):
        variable.set_value(initial, skip_validation=True)

    # For each state: by which rates it gains and loses, as multiples of the scaled probabilities.
    changes = [defaultdict[str, dict[int, float]](lambda: defaultdict(float)) for _ in states]
    for source, target, edge in graph.edges(data=True):
        if "rate" in edge and source != target:
            u = index[source]
            v = index[target]
            changes[u][edge["rate"]][u] -= edge["factor"]
            changes[v][edge["rate"]][u] += edge["factor"] * float(typical[u] / typical[v])

    block.collocation = ConstraintList()
    spent = [list[Any]() for _ in states]
    before_visits = defaultdict[int, list[Any]](list)
    now = y[0]
    point = 1
    for gap, visit in zip(cycle.gaps.tolist(), cycle.visits.tolist(), strict=True):
        step = float(cycle.lengths[gap]) / elements
        for _ in range(elements if step else 0):
            stage = y[point : point + len(POINTS)]
            point = point + len(POINTS)
            for s, size in enumerate((1 + step * start * periodic.leaving).tolist()):
                for row, own in zip((SLOPE / size).tolist(), stage, strict=True):
                    slope = (
                        quicksum(c * each[s] for c, each in zip(row, stage, strict=True))
                        - sum(row) * now[s]
                    )
                    net = quicksum(
                        block.rate[name] * _sum(by, own, step / size)
                        for name, by in changes[s].items()
                    )
                    block.collocation.add(slope == scale * net)
                spent[s] += [
                    w * step * each[s] for w, each in zip(WEIGHTS.tolist(), stage, strict=True)
                ]
            now = stage[-1]
        before_visits[visit].append(now)
        jump = periodic.jumps[visit, : len(states), : len(states)] * typical[:, None] / typical
        now = [
            _sum({u: c for u, c in enumerate(column) if c}, now, 1.0) for column in jump.T.tolist()
        ]

    busiest = int(np.argmax(path[0]))  # its equation follows from the others
    block.periodic = Constraint([state for state in states if state != states[busiest]])
    for state in block.periodic.index_set():
        block.periodic[state] = y[0][index[state]] == now[index[state]]
    block.normalisation = Constraint(expr=_sum(dict(enumerate(typical.tolist())), y[0], 1.0) == 1)
    shares = (typical / cycle.length).tolist()
    block.probability = Expression(
        states, initialize={state: shares[s] * quicksum(spent[s]) for s, state in enumerate(states)}
    )

    counted = [
        (block.probability[state], per_state(data)) for state, data in graph.nodes(data=True)
    ]
    kind = {name: at for at, name in enumerate(dated.visits)}
    for source, _, edge in graph.edges(data=True):
        if not any(map(is_used, per_edge(edge))):
            continue
        if "rate" in edge:
            often = edge["factor"] * block.rate[edge["rate"]] * block.probability[source]
        else:
            there = quicksum(
                each[index[source]] for each in before_visits[kind[edge["inspection"]]]
            )
            often = edge["share"] * shares[index[source]] * there / scale
        counted.append((often, per_edge(edge)))
    totals = [
        [each[at] * often for often, each in counted if is_used(each[at])]
        for at in range(len(PER_HOUR))
    ]
    return [
        named(block, f"total_{metric}", quicksum(terms)) if terms else 0.0
        for metric, terms in zip(PER_HOUR, totals, strict=True)
    ]


def _sum(coefficients: dict[int, float], terms: list[Any], factor: float) -> Any:
    return quicksum(factor * c * terms[at] for at, c in coefficients.items())
