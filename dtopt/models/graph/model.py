"""A state graph as a continuous-time Markov chain: πQ = 0 and Σπ = 1.

metric = Σ π·(what a state costs per hour) + Σ π·rate·(what an edge costs)
"""

import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.models.events import summed, table_of
from dtopt.models.graph.markov import MarkovChain
from dtopt.models.protocol import Detail
from dtopt.study import PER_HOUR, Amounts, GraphStudy, Intervals, Plan
from dtopt.support.arrays import Array, members, stacked
from dtopt.support.errors import InputError
from dtopt.support.facts import Fact, Remark


class RandomVisits(Fact):
    """Visits come at random, on average one interval apart."""


class _Chain:
    """The arrays of one closed class."""

    def __init__(self, graph: Any, study: GraphStudy) -> None:
        state = {name: index for index, name in enumerate(graph)}
        task = {task.name: index for index, task in enumerate(study.tasks)}
        edges = list(graph.edges(data=True))
        self.source = np.array([state[u] for u, _, _ in edges], dtype=int)
        self.chain = MarkovChain(len(state), self.source, np.array([state[v] for _, v, _ in edges], dtype=int))
        # An edge's rate is its coefficient over the interval of its task; a last, unit interval serves the rest.
        self.coefficient = stacked(edge["rate"] if "rate" in edge else edge["share"] for *_, edge in edges)
        self.task = np.array([task.get(edge.get("inspection"), -1) for *_, edge in edges], dtype=int)
        self.coupled = np.flatnonzero(self.source == state.get(study.coupled_state, -1))
        per_state = []
        for _, s in graph.nodes(data=True):
            down = float(not s["up"])
            per_state.append(
                Amounts(down, s["cost"] + study.downtime_cost * down, s["consequence"], labour=s["labour"])
            )
        per_edge = [Amounts(0.0, e["cost"], e["consequence"], float(e["failure"]), e["labour"]) for *_, e in edges]
        self.per_state, self.per_edge = (
            table_of(per_state),
            table_of(per_edge) if edges else np.zeros((0, len(PER_HOUR), 1)),
        )

    def rates(self, intervals: Array, rows: Array | slice) -> Array:
        """`rows` are the members of a batch that go with the points."""
        rate = members(self.coefficient, rows) / intervals[self.task]
        if len(self.coupled):
            rate[self.coupled] *= rate[self.coupled] / rate[self.coupled].sum(axis=0)
        probability = self.chain.stationary(rate)
        in_states = summed(probability, members(self.per_state, rows))
        return np.asarray(in_states + summed(probability[self.source] * rate, members(self.per_edge, rows)))


class StateGraph:
    """Its numbers may be arrays, with one entry for each member of a batch. It can then `take` some."""

    step = 0.3

    def __init__(self, study: GraphStudy) -> None:
        from dtopt.study.networks import state_graph  # NetworkX is slow to load, and other models need none

        self.study, self.graph = study, state_graph(study)
        rates = [rate for *_, rate in self.graph.edges(data="rate") if rate is not None]
        unrated = [task.current or task.min or task.max or 1.0 for task in study.tasks]
        times = 1 / stacked(rates) if rates else np.array(unrated)
        self.span = float(times.min()) / 10, min(float(times.max()), 1e18) * 1000
        self._rows: Array | None = None
        self._chain = lru_cache(maxsize=64)(self._make_chain)

    def take(self, rows: Array) -> Self:
        some = copy.copy(self)
        some._rows = rows
        return some

    def _make_chain(self, dropped: frozenset[str]) -> _Chain:
        from dtopt.study.networks import closed_class

        return _Chain(closed_class(self.graph, dropped), self.study)

    def rates(self, plan: Plan, x: Array) -> Array:
        chain = self._chain(plan.dropped)
        intervals = np.ones((len(plan.intervals) + 1, x.shape[1]))
        for row, hours in enumerate(plan.hours(x).values()):
            intervals[row] = hours
        size = chain.chain.batch
        parts = (slice(at, at + size) for at in range(0, x.shape[1], size))
        return np.hstack([chain.rates(intervals[:, p], p if self._rows is None else self._rows[p]) for p in parts])

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_listed(self.study, search, self._is_available)

    def _is_available(self, plan: Plan) -> bool:
        try:
            self._chain(plan.dropped)
        except InputError:
            if not plan.dropped:
                raise
            return False
        return True

    def details(self, hours: Intervals) -> list[Detail]:
        return []

    def notes(self, hours: Intervals) -> list[Remark]:
        return [RandomVisits()]
