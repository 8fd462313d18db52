"""Draws the jumps of a state graph. A stretch runs from one entry into a home state to the next."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dtopt.simulators.protocol import Events, Kind, Stretches
from dtopt.study import Amounts, GraphStudy, Intervals
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_KINDS: tuple[Kind, ...] = ("other", "failure", "inspection")
# in one stretch, and in one batch of stretches
MOST_STEPS = 300_000
MOST_JUMPS = 8_000_000


class Edges:
    """`weighed` gives an edge's cause, a number below `causes`, and its weight among that cause's
    edges.
    """

    def __init__(
        self,
        study: GraphStudy,
        graph: Any,
        weighed: Callable[[Any], tuple[int, float]],
        causes: int = 1,
    ) -> None:
        index = {name: position for position, name in enumerate(graph)}
        self.states = len(graph)
        edges = [
            (weighed(e)[0] * self.states + index[u], index[v], e)
            for u, v, e in graph.edges(data=True)
        ]
        edges = sorted((edge for edge in edges if weighed(edge[2])[1]), key=lambda edge: edge[0])
        if not edges:
            raise InputError(
                "with these intervals the machine ends in one state for good; give an interval."
            )
        source, self.target = np.array([edge[:2] for edge in edges]).T
        weight = np.array([weighed(data)[1] for *_, data in edges])
        rows = np.arange(causes * self.states)
        self.leaving = np.bincount(source, weight, len(rows))
        # Edges are in the order of their sources, so a source's rank + a uniform draw picks one.
        self.thresholds, self.rank = (
            np.cumsum(weight / self.leaving[source]),
            np.cumsum(self.leaving > 0) - 1,
        )
        self.first, self.last = np.searchsorted(source, [rows, rows + 1]) - [[0], [1]]
        self.kind = np.array([1 if e["failure"] else 2 * ("inspection" in e) for *_, e in edges])
        self.per_edge = np.transpose(
            [
                Amounts(0.0, e["cost"], e["consequence"], float(e["failure"]), e["labour"])
                for *_, e in edges
            ]
        )
        running = [
            Amounts(cost=s["cost"], consequence=s["consequence"], labour=s["labour"])
            for s in graph.nodes.values()
        ]
        down = np.array([not up for _, up in graph.nodes(data="up")], dtype=float)
        self.per_hour = np.transpose(running) + np.outer(Amounts(1.0, study.downtime_cost), down)

    def jump(self, state: Array, rng: np.random.Generator, cause: Array | int = 0) -> Array:
        row = cause * self.states + state
        edge = np.searchsorted(self.thresholds, self.rank[row] + rng.random(len(state)))
        return np.asarray(np.clip(edge, self.first[row], self.last[row]))

    def stretches(self, length: Array, steps: list[Any]) -> Stretches:
        """Each step holds its walkers, their states, when they entered those, their stays and the
        edges they took.
        """
        walkers, state, entered, stay, edge = (
            np.concatenate(column) for column in zip(*steps, strict=True)
        )
        costly = self.per_hour.any(axis=0)[state]
        amounts = self.per_hour[:, state[costly]] * stay[costly]
        events = [Events("other", walkers[costly], entered[costly], amounts, stay[costly])]
        for code, kind in enumerate(_KINDS):
            chosen = (self.kind[edge] == code) & (self.per_edge.any(axis=0)[edge] | (code > 0))
            events.append(
                Events(
                    kind, walkers[chosen], (entered + stay)[chosen], self.per_edge[:, edge[chosen]]
                )
            )
        return Stretches(length, events, draws=len(walkers))


def require_return(steps: int, jumps: int) -> None:
    """Refuse a graph that takes too long to come back to its home state."""
    if steps > MOST_STEPS or jumps > MOST_JUMPS:
        raise InputError(
            f"the graph takes more than {MOST_STEPS:,} jumps to come back to a state, which is "
            "too slow to simulate; `evaluate` gives its exact metrics."
        )


def _home(edges: Edges) -> int:
    """A state that walks come back to often.

    Its own generator keeps it the same for every batch.
    """
    rng = np.random.default_rng(0)
    state = np.zeros(64, dtype=int)
    seen = []
    for _ in range(200):
        state = edges.target[edges.jump(state, rng)]
        seen.append(state)
    return int(np.bincount(np.concatenate(seen[100:])).argmax())


def simulate(
    study: GraphStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many stretches of a graph whose visits come at random."""
    from dtopt.study.networks import closed_class, state_graph

    graph = closed_class(state_graph(study), [name for name in hours if hours[name] == math.inf])
    edges = Edges(
        study,
        graph,
        lambda edge: (0, edge.get("rate") or edge["share"] / hours[edge["inspection"]]),
    )
    home = _home(edges)
    length = np.zeros(count)
    walkers = np.arange(count)
    state = np.full(count, home)
    steps = []
    jumps = 0
    while len(walkers):
        stay = rng.exponential(1 / edges.leaving[state])
        edge = edges.jump(state, rng)
        steps.append((walkers, state, length[walkers], stay, edge))
        length[walkers] += stay
        jumps += len(walkers)
        away = edges.target[edge] != home
        walkers = walkers[away]
        state = edges.target[edge][away]
        require_return(len(steps), jumps)
    return edges.stretches(length, steps)
