"""A graph on fixed dates as matrices [[probabilities, rewards], [0, 1]]: for a visit, and for a
gap.

Nothing is subtracted, so small probabilities keep their digits. The two axes of a matrix come last,
and before them stands that of a batch's members.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from dtopt.models.events import table_of
from dtopt.study import PER_HOUR, Amounts
from dtopt.study.composed import DatedGraph
from dtopt.study.metrics import FAILURES
from dtopt.study.symmetry import Symmetry
from dtopt.support.arrays import Array, stacked

# of the Taylor step, and the jumps of the uniformised chain in it
_ORDERS = np.arange(32)
_SHORT = 4.0
_FACTORIALS = special.factorial(_ORDERS)
_MANY_STATES = 50
_SPARSE_FROM = 150  # states
_MOST_SQUARINGS = 150


class Layout:
    """What the matrices of a graph's closed class owe to its edges alone.

    Scenarios that differ in rates share it.
    """

    def __init__(self, graph: Any, visits: Sequence[str]) -> None:
        state = {name: at for at, name in enumerate(graph)}
        kind = {name: at for at, name in enumerate(visits)}
        self.count = n = len(state)
        self.symmetry = Symmetry(graph, len(PER_HOUR))
        self.down = np.array([float(not up) for _, up in graph.nodes(data="up")])
        self.per_state = table_of(
            [
                Amounts(down, s["cost"], s["consequence"], labour=s["labour"])
                for down, s in zip(self.down, graph.nodes.values(), strict=True)
            ]
        )
        sources, targets, edges = zip(*graph.edges(data=True), strict=True)
        source, target = (np.array([state[name] for name in each]) for each in (sources, targets))
        weight = stacked(edge["factor" if "rate" in edge else "share"] for edge in edges)
        amounts = weight[:, None] * table_of(
            [
                Amounts(
                    0.0, edge["cost"], edge["consequence"], float(edge["failure"]), edge["labour"]
                )
                for edge in edges
            ]
        )
        timed = np.array(["rate" in edge for edge in edges])
        self.names = [edge["rate"] for edge in edges if "rate" in edge]
        self.source = source[timed]
        self.target = target[timed]
        self.factor = weight[timed]  # [edge, member]
        self.amounts = amounts[timed]  # [edge, metric, member], times that factor

        # [kind, member, from, to]. The last kind is no visit at all.
        size = n + len(PER_HOUR)
        self.jumps = np.zeros((len(kind) + 1, amounts.shape[2], size, size))
        visit = np.array([kind[edge["inspection"]] for edge in edges if "rate" not in edge], int)
        by_member = np.moveaxis(self.jumps, 1, -1)
        np.add.at(by_member, (visit, source[~timed], target[~timed]), weight[~timed])
        np.add.at(by_member[:, :, n:], (visit, source[~timed]), amounts[~timed])
        staying = 1 - self.jumps[..., :n].sum(axis=-1)
        # the rest is rounding
        self.jumps[..., range(size), range(size)] += np.where(staying > 1e-9, staying, 0.0)

        moves = sparse.csr_array((np.ones(len(self.source)), (self.source, self.target)), (n, n))
        self.reached = np.zeros_like(self.jumps[-1, :1])
        self.reached[0, :n, :n] = np.isfinite(csgraph.shortest_path(moves, unweighted=True))
        # by the factors and the kinds of the visits
        self.recurrent: dict[tuple[Any, ...], Array] = {}

    @cached_property
    def _sparse_jumps(self) -> list[sparse.csr_array]:
        return [sparse.csr_array(each.T) for each in self.jumps[:, 0]]

    def then(self, flows: Array, visit: int) -> Array:
        """These [point, member, from, to], followed by a visit."""
        if self.count < _SPARSE_FROM or flows.shape[1] * self.jumps.shape[1] > 1:
            return np.asarray(flows @ self.jumps[visit])
        return np.array([[(self._sparse_jumps[visit] @ flow.T).T] for flow in flows[:, 0]])


class Matrices:
    """Those of one set of rates, or of one for each member."""

    def __init__(self, dated: DatedGraph, layout: Layout) -> None:
        self.layout = layout
        self.count = n = layout.count
        rate = stacked(dated.rates[name] for name in layout.names)
        self.members = max(rate.shape[1], layout.jumps.shape[1], layout.per_state.shape[2])
        rates = np.zeros((n, n, self.members))
        rewards = layout.per_state + np.zeros(self.members)
        moving = (layout.source != layout.target)[:, None]
        np.add.at(rates, (layout.source, layout.target), layout.factor * rate * moving)
        np.add.at(rewards, layout.source, rate[:, None] * layout.amounts)
        rates, rewards = (np.moveaxis(each, -1, 0) for each in (rates, rewards))

        self.down_and_stops = np.stack(np.broadcast_arrays(layout.down, rewards[..., FAILURES]), -1)
        leaving = rates.sum(axis=2)
        self.speed = float(leaving.max()) or 1.0
        # The members' steps of the uniformised chain, transposed, along one diagonal.
        rates[:, range(n), range(n)] = self.speed - leaving
        member, source, target = np.nonzero(rates)
        step = sparse.csr_array(
            (
                rates[member, source, target] / self.speed,
                (member * n + target, member * n + source),
            ),
            (self.members * n,) * 2,
        )
        rows = layout.symmetry.rows[: -len(PER_HOUR)]
        powers = np.empty((len(_ORDERS), self.members * n, len(rows)))
        powers[0] = np.tile(np.eye(n)[:, rows], (self.members, 1))
        for before, after in itertools.pairwise(powers):
            after[:] = step @ before
        self.powers = powers.reshape(len(_ORDERS), self.members, n, -1)  # [..., to, row]
        self.earned = self.powers.swapaxes(2, 3) @ rewards / self.speed
        self._doublings: list[Array] = []

    def over(self, gaps: Array) -> Array:
        """[gap, member, from, to]."""
        whole = self.layout.symmetry.whole
        if (
            self.count < _MANY_STATES
            or gaps.max() * self.speed < 1e3
            or not (far := gaps > self._settled[0]).any()
        ):
            return whole(self._rows_over(gaps))
        gap, flow, growth = self._settled
        flows = self._rows_over(np.where(far, 0.0, gaps))
        flows[far] = flow + (gaps[far] - gap)[:, None, None, None] * growth
        return whole(flows)

    def _rows_over(self, gaps: Array) -> Array:
        """Whole steps go by their binary digits, so that all gaps share the squarings."""
        steps, rest = np.divmod(gaps * self.speed, _SHORT)
        flows = self._uniformised(rest)
        for digit in range(int(steps.max()).bit_length()):
            steps, is_odd = np.divmod(steps, 2)
            if len(some := np.flatnonzero(is_odd)):
                flows[some] = flows[some] @ self._doubled(digit)
        _normalise(flows[..., : -len(PER_HOUR), : self.count])
        return flows

    def _uniformised(self, jumps: Array) -> Array:
        """The rows over times in which the uniformised chain expects so many jumps."""
        n = self.count
        mean = jumps[:, None]
        size = n + len(PER_HOUR)
        flows = np.empty((len(mean), self.members, len(self.layout.symmetry.rows), size))
        flows[..., -len(PER_HOUR) :, :] = np.eye(len(PER_HOUR), size, n)
        of_states = flows[..., : -len(PER_HOUR), :]
        of_states[..., :n] = np.tensordot(
            np.exp(-mean) * mean**_ORDERS / _FACTORIALS, self.powers, 1
        ).swapaxes(2, 3)
        of_states[..., n:] = np.tensordot(special.gammainc(_ORDERS + 1, mean), self.earned, 1)
        return flows

    def _doubled(self, times: int) -> Array:
        """[member, from, to] over one step that is doubled so many times."""
        symmetry = self.layout.symmetry
        flows = self._doublings
        while len(flows) <= times:
            rows = (
                flows[-1][:, symmetry.rows] @ flows[-1]
                if flows
                else self._uniformised(np.array([_SHORT]))[0]
            )
            flows.append(self.normalised(symmetry.whole(rows)))
        return flows[times]

    @cached_property
    def _settled(self) -> tuple[float, Array, Array]:
        """A gap past which only the rewards still change, its rows, and their growth in each
        hour.
        """
        n = self.count
        rows = self.layout.symmetry.rows
        for times in range(_MOST_SQUARINGS):
            flow = self._doubled(times)
            own, longer = flow[:, rows], self._doubled(times + 1)[:, rows]
            if np.allclose(longer[..., :n], own[..., :n], rtol=1e-13, atol=1e-60):
                gap = _SHORT * 2.0**times / self.speed
                growth = np.zeros_like(own)
                growth[..., n:] = own[..., :n] @ flow[:, :n, n:] / gap
                return gap, own, growth
        return np.inf, own, own

    def normalised(self, flows: Array) -> Array:
        _normalise(flows[..., : self.count, : self.count])
        return flows


def _normalise(chances: Array) -> None:
    """Rounding in a row's sum would double with every squaring.

    Next to nothing is nothing: denormals are slow.
    """
    chances *= 1 / (chances @ np.ones(chances.shape[-1]))[..., None]
    chances[chances < 1e-140] = 0.0


def matrices_of(dated: DatedGraph, dropped: tuple[str, ...]) -> Matrices:
    """Of the part of the graph that remains without these kinds of visit."""
    members = max(map(np.size, dated.rates.values()), default=1)
    is_small = len(dated.graph) < _MANY_STATES and members == 1
    return (_many if is_small else _few)(dated, dropped)


def _matrices(dated: DatedGraph, dropped: tuple[str, ...]) -> Matrices:
    return Matrices(dated, _layout(dated.graph, tuple(dated.visits), dropped))


_many = lru_cache(maxsize=256)(_matrices)
_few = lru_cache(maxsize=8)(_matrices)


@lru_cache(maxsize=16)
def _layout(graph: Any, visits: tuple[str, ...], dropped: tuple[str, ...]) -> Layout:
    from dtopt.study.networks import closed_class

    return Layout(closed_class(graph, dropped), visits)
