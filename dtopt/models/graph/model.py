"""A state graph as a continuous-time Markov chain: πQ = 0 and Σπ = 1.

metric = Σ π·(what a state costs per hour) + Σ π·rate·(what an edge costs)
"""

from functools import lru_cache
from typing import Any

import numpy as np

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.models.graph.markov import MarkovChain
from dtopt.models.protocol import Detail
from dtopt.study import PER_HOUR, Amounts, GraphStudy, Intervals, Plan
from dtopt.support.arrays import Array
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
        self.coefficient = np.array([edge.get("rate") or edge["share"] for *_, edge in edges])[:, None]
        self.task = np.array([task.get(edge.get("inspection"), -1) for *_, edge in edges], dtype=int)
        self.coupled = np.flatnonzero(self.source == state.get(study.coupled_state, -1))
        per_state = []
        for _, s in graph.nodes(data=True):
            down = float(not s["up"])
            per_state.append(
                Amounts(down, s["cost"] + study.downtime_cost * down, s["consequence"], labour=s["labour"])
            )
        per_edge = [Amounts(0.0, e["cost"], e["consequence"], float(e["failure"]), e["labour"]) for *_, e in edges]
        self.per_state, self.per_edge = np.transpose(per_state), np.reshape(per_edge, (-1, len(PER_HOUR))).T

    def rates(self, intervals: Array) -> Array:
        rate = self.coefficient / intervals[self.task]
        if len(self.coupled):
            rate[self.coupled] *= rate[self.coupled] / rate[self.coupled].sum(axis=0)
        probability = self.chain.stationary(rate)
        return np.asarray(self.per_state @ probability + self.per_edge @ (probability[self.source] * rate))


class StateGraph:
    step = 0.3

    def __init__(self, study: GraphStudy) -> None:
        from dtopt.study.networks import state_graph  # NetworkX is slow to load, and other models need none

        self.study, self.graph = study, state_graph(study)
        times = [1 / rate for *_, rate in self.graph.edges(data="rate") if rate]
        times = times or [task.current or task.min or task.max or 1.0 for task in study.tasks]
        self.span = min(times) / 10, min(max(times), 1e18) * 1000
        self._chain = lru_cache(maxsize=64)(self._make_chain)

    def _make_chain(self, dropped: frozenset[str]) -> _Chain:
        from dtopt.study.networks import closed_class

        return _Chain(closed_class(self.graph, dropped), self.study)

    def rates(self, plan: Plan, x: Array) -> Array:
        chain = self._chain(plan.dropped)
        intervals = np.ones((len(plan.intervals) + 1, x.shape[1]))
        for row, hours in enumerate(plan.hours(x).values()):
            intervals[row] = hours
        size = chain.chain.batch
        return np.hstack([chain.rates(intervals[:, at : at + size]) for at in range(0, x.shape[1], size)])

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
