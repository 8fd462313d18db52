"""Draws the jumps of a state graph. A stretch runs from one entry into a home state to the next."""

import math

import numpy as np

from dtopt.simulators.protocol import Events, Kind, Stretches
from dtopt.study import Amounts, GraphStudy, Intervals
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_KINDS: tuple[Kind, ...] = ("other", "failure", "inspection")
MOST_STEPS, MOST_JUMPS = 300_000, 8_000_000  # in one stretch, and in one batch of stretches


class _Walk:
    def __init__(self, study: GraphStudy, hours: Intervals) -> None:
        from dtopt.study.networks import closed_class, state_graph

        graph = closed_class(state_graph(study), [name for name in hours if hours[name] == math.inf])
        index = {name: position for position, name in enumerate(graph)}
        edges = [(index[u], index[v], data) for u, v, data in graph.edges(data=True)]
        if not edges:
            raise InputError("with these intervals the machine ends in one state for good; give an interval.")
        source, self.target = np.array([edge[:2] for edge in edges]).T
        rate = np.array([data.get("rate") or data["share"] / hours[data["inspection"]] for *_, data in edges])
        self.leaving = np.bincount(source, rate)
        # Edges are in the order of their sources, so state + a uniform draw picks one.
        self.thresholds = np.cumsum(rate / self.leaving[source])
        self.first, self.last = np.searchsorted(source, [np.arange(len(index)), np.arange(len(index)) + 1]) - [[0], [1]]
        self.kind = np.array([1 if e["failure"] else 2 * ("inspection" in e) for *_, e in edges])
        self.per_edge = np.transpose(
            [Amounts(0.0, e["cost"], e["consequence"], float(e["failure"]), e["labour"]) for *_, e in edges]
        )
        running = [
            Amounts(cost=s["cost"], consequence=s["consequence"], labour=s["labour"]) for s in graph.nodes.values()
        ]
        down = np.array([not up for _, up in graph.nodes(data="up")], dtype=float)
        self.per_hour = np.transpose(running) + np.outer(Amounts(1.0, study.downtime_cost), down)

    def jump(self, state: Array, rng: np.random.Generator) -> Array:
        edge = np.searchsorted(self.thresholds, state + rng.random(len(state)))
        return np.asarray(np.clip(edge, self.first[state], self.last[state]))

    def home(self) -> int:
        """A state that walks come back to often. Its own generator keeps it the same for every batch."""
        rng, state, seen = np.random.default_rng(0), np.zeros(64, dtype=int), []
        for _ in range(200):
            state = self.target[self.jump(state, rng)]
            seen.append(state)
        return int(np.bincount(np.concatenate(seen[100:])).argmax())


def simulate(study: GraphStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float) -> Stretches:
    walk = _Walk(study, hours)
    home, length = walk.home(), np.zeros(count)
    walkers, state = np.arange(count), np.full(count, home)
    steps, jumps = [], 0
    while len(walkers):
        stay, edge = rng.exponential(1 / walk.leaving[state]), walk.jump(state, rng)
        steps.append((walkers, state, length[walkers], stay, edge))
        length[walkers] += stay
        jumps += len(walkers)
        away = walk.target[edge] != home
        walkers, state = walkers[away], walk.target[edge][away]
        if len(steps) > MOST_STEPS or jumps > MOST_JUMPS:
            raise InputError(
                f"the graph takes more than {MOST_STEPS:,} jumps to come back to a state, which is too slow "
                "to simulate; `evaluate` gives its exact metrics."
            )
    walkers, state, entered, stay, edge = (np.concatenate(column) for column in zip(*steps, strict=True))
    costly = walk.per_hour.any(axis=0)[state]
    events = [
        Events("other", walkers[costly], entered[costly], walk.per_hour[:, state[costly]] * stay[costly], stay[costly])
    ]
    for code, kind in enumerate(_KINDS):
        chosen = (walk.kind[edge] == code) & (walk.per_edge.any(axis=0)[edge] | (code > 0))
        events.append(Events(kind, walkers[chosen], (entered + stay)[chosen], walk.per_edge[:, edge[chosen]]))
    return Stretches(length, events, draws=jumps)
