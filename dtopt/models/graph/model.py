"""A state graph as a continuous-time Markov chain: πQ = 0 and Σπ = 1.

metric = Σ π·(what a state costs per hour) + Σ π·rate·(what an edge costs)
"""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.models.events import summed, table_of
from dtopt.models.graph.markov import MarkovChain
from dtopt.models.protocol import Detail
from dtopt.study import Amounts, GraphStudy, Intervals, Plan
from dtopt.support.arrays import Array, members, stacked
from dtopt.support.errors import InputError
from dtopt.support.facts import Remark


class _Graph(NamedTuple):
    """The states and the edges as arrays. Their numbers end in the axis of a batch's members."""

    source: Array
    target: Array
    # An edge's rate is its coefficient over the interval of its task; a last, unit interval serves
    # the rest.
    coefficient: Array
    task: Array
    is_coupled: Array
    per_edge: Array  # [edge, metric, member]
    per_state: Array

    @classmethod
    def of(cls, graph: Any, study: GraphStudy) -> Self:
        state = {name: index for index, name in enumerate(graph)}
        task = {task.name: index for index, task in enumerate(study.tasks)}
        edges = list(graph.edges(data=True))
        per_state = []
        for _, s in graph.nodes(data=True):
            down = float(not s["up"])
            per_state.append(
                Amounts(
                    down,
                    s["cost"] + study.downtime_cost * down,
                    s["consequence"],
                    labour=s["labour"],
                )
            )
        per_edge = [
            Amounts(0.0, e["cost"], e["consequence"], float(e["failure"]), e["labour"])
            for *_, e in edges
        ]
        return cls(
            np.array([state[u] for u, _, _ in edges], dtype=int),
            np.array([state[v] for _, v, _ in edges], dtype=int),
            stacked(edge["rate"] if "rate" in edge else edge["share"] for *_, edge in edges),
            np.array([task.get(edge.get("inspection"), -1) for *_, edge in edges], dtype=int),
            np.array([u == study.coupled_state for u, _, _ in edges], dtype=bool),
            table_of(per_edge),
            table_of(per_state),
        )

    def without(self, tasks: Sequence[int]) -> Self | None:
        """The part that the machine ends up in when these tasks are never done.

        None if there are several.
        """
        from scipy.sparse.csgraph import connected_components

        kept = ~np.isin(self.task, tasks)
        count = len(self.per_state)
        source = self.source[kept]
        target = self.target[kept]
        links = sparse.coo_array((np.ones(len(source)), (source, target)), shape=(count, count))
        parts, part = connected_components(links, connection="strong")
        closed = np.setdiff1d(np.arange(parts), part[source][part[source] != part[target]])
        if len(closed) > 1:
            return None
        inside = part == closed[0]
        source, target, *of_edges = (each[kept & inside[self.source]] for each in self[:-1])
        position = np.cumsum(inside) - 1
        return type(self)(*[position[source], position[target], *of_edges, self.per_state[inside]])


class _Chain:
    """A graph that is one closed class."""

    def __init__(self, graph: _Graph) -> None:
        self.graph = graph
        self.chain = MarkovChain(len(graph.per_state), graph.source, graph.target)
        self.coupled = np.flatnonzero(graph.is_coupled)
        # the edges that add to some metric
        self.counted = np.flatnonzero(graph.per_edge.any(axis=(1, 2)))
        self.per_flow = graph.per_edge[self.counted]

    def rates(self, intervals: Array, rows: Array | slice) -> Array:
        """`rows` are the members of a batch that go with the points."""
        graph = self.graph
        rate = members(graph.coefficient, rows) / intervals[graph.task]
        if len(self.coupled):
            nominal = rate[self.coupled]
            rate[self.coupled] = nominal * (nominal / nominal.sum(axis=0))
        probability = self.chain.stationary(rate)
        in_states = summed(probability, members(graph.per_state, rows))
        flows = probability[graph.source[self.counted]] * rate[self.counted]
        return np.asarray(in_states + summed(flows, members(self.per_flow, rows)))


class StateGraph:
    """Its numbers may be arrays, with one entry for each member of a batch.

    It can then `take` some.
    """

    step = 0.3

    def __init__(self, study: GraphStudy) -> None:
        # NetworkX is slow to load, and other models need none
        from dtopt.study.networks import state_graph

        self.study = study
        self.graph = state_graph(study)
        rates = [rate for *_, rate in self.graph.edges(data="rate") if rate is not None]
        unrated = [task.current or task.min or task.max or 1.0 for task in study.tasks]
        times = 1 / stacked(rates) if rates else np.array(unrated)
        self.span = float(times.min()) / 10, min(float(times.max()), 1e18) * 1000
        self._rows: Array | None = None
        self._whole = _Graph.of(self.graph, study)
        self._tasks = {task.name: index for index, task in enumerate(study.tasks)}
        self._chain = lru_cache(maxsize=64)(self._make_chain)

    def take(self, rows: Array) -> Self:
        some = copy.copy(self)
        some._rows = rows
        return some

    def _make_chain(self, dropped: frozenset[str]) -> _Chain:
        from dtopt.study.networks import closed_class

        part = (
            self._whole.without([self._tasks[name] for name in dropped]) if dropped else self._whole
        )
        # Where the graph falls apart, `closed_class` raises the error that names its states.
        return _Chain(part or _Graph.of(closed_class(self.graph, dropped), self.study))

    def rates(self, plan: Plan, x: Array) -> Array:
        chain = self._chain(plan.dropped)
        (variables, factors) = _columns(plan)
        x = np.concatenate([x, np.ones((1, x.shape[1]))])
        size = chain.chain.batch
        parts = (slice(at, at + size) for at in range(0, x.shape[1], size))
        return np.concatenate(
            [
                chain.rates(factors * x[variables, p], p if self._rows is None else self._rows[p])
                for p in parts
            ],
            axis=1,
        )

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
        return ["Visits come at random, on average one interval apart."]


@lru_cache(maxsize=8)
def _columns(plan: Plan) -> tuple[Array, Array]:
    """Each task's variable and factor, and then those of the unit interval.

    A last, unit variable serves for none.
    """
    variables = [-1 if variable is None else variable for variable, _ in plan.intervals.values()]
    return np.array([*variables, -1]), np.array([*plan.factors, 1.0])[:, None]
