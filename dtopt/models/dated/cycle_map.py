"""One graph through one cycle of visits.

    M = Π exp(QΔ)·P,    π = πM,    totals = ∫π(t)dt·rewards + the rewards of the jumps

Each factor carries its rewards in extra columns. Nothing is subtracted, so small probabilities keep
their digits.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from dtopt.models.graph.markov import stationary_dense
from dtopt.study import PER_HOUR, Amounts
from dtopt.study.composed import DatedGraph
from dtopt.study.dates import Cycle, cycle_of
from dtopt.study.metrics import FAILURES
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

# of the Taylor step, and the jumps of the uniformised chain in it
_ORDERS = np.arange(32)
_SHORT = 4.0
_FACTORIALS = special.factorial(_ORDERS)
_NODES, _WEIGHTS = special.roots_sh_legendre(9)
_MANY_STATES = 50
_MOST_SQUARINGS = 150
_BLOCK = 4_000_000  # numbers held at once


def graded_rule(panels: int) -> tuple[Array, Array]:
    """A Gauss rule on 0 to 1. Its panels grow threefold, as repairs die away after a visit."""
    edges = np.append(0.0, 3.0 ** np.arange(1.0 - panels, 1))
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


class CycleMap:
    """For intervals that are these factors times any scale.

    The row of downtime holds the time spent down.
    """

    def __init__(self, dated: DatedGraph, factors: tuple[float, ...]) -> None:
        self.arrays = _arrays(
            dated, tuple(factor if factor == np.inf else 1.0 for factor in factors)
        )
        cycle = cycle_of(factors, dated.kinds)
        # With no visits, any gap serves as the cycle. It ends in the last jump, which changes
        # nothing.
        self.cycle = (
            cycle if cycle.length else Cycle(1.0, np.array([-1]), np.array([0]), np.array([1.0]))
        )
        self.unit = 1.0 if cycle.length else 1e3 / self.arrays.speed
        if (key := (factors, dated.kinds)) not in (known := self.arrays.layout.recurrent):
            known[key] = self._recurrent_states()
        self.recurrent = known[key]

    def totals(self, scale: Array) -> Array:
        """[metric, point], for each hour."""
        size = max(1, _BLOCK // (len(self.arrays.jumps[0]) ** 2 * (len(self.cycle.lengths) + 8)))
        parts = [scale[at : at + size] for at in range(0, len(scale), size)]
        tracked = progress.track(parts, "Following the cycle", len(parts))
        return np.hstack([self._totals(part * self.unit) for part in tracked])

    def _totals(self, scale: Array) -> Array:
        whole = self._product(self.cycle.gaps, self.cycle.visits, scale)
        rewards = np.einsum(
            "ps,psm->mp", self._at_start(whole), whole[:, : self.arrays.count, self.arrays.count :]
        )
        return np.asarray(rewards / (self.cycle.length * scale))

    def _at_start(self, whole: Array) -> Array:
        weight = np.zeros((len(whole), self.arrays.count))
        weight[:, self.recurrent] = stationary_dense(
            whole[:, self.recurrent[:, None], self.recurrent]
        )
        return np.asarray(weight / weight.sum(axis=1, keepdims=True))

    def course(self, scale: Array, gaps: Array, visits: Array, panels: int) -> tuple[Array, Array]:
        """The graph through a period that holds whole cycles of its own.

        Args:
            scale: Of its intervals, at each point.
            gaps: The time before each step, on that scale.
            visits: The kind of each step's visit, or −1 for one that passes this graph by.
            panels: Of `graded_rule`, at whose nodes each gap is looked at.

        Returns:
            The chance of being down, and the stops that failures begin: as [2, point, step, node]
            in an hour of each gap, and as [2, point, step] at each visit.
        """
        arrays = self.arrays
        n = arrays.count
        lengths, gap = np.unique(gaps, return_inverse=True)
        flows, seen = zip(
            *(self._through(length * scale, panels) for length in lengths), strict=True
        )
        whole = self._product(self.cycle.gaps, self.cycle.visits, scale * self.unit)
        state = self._at_start(whole)[:, None]
        starts, ends = np.empty((2, len(scale), len(gaps), n))
        last = np.flatnonzero(visits >= 0).max(initial=-1)  # after which its own cycle starts
        for step in np.roll(np.arange(len(gaps)), -last - 1).tolist():
            starts[:, step, None] = state
            ends[:, step, None] = state = state @ flows[gap[step]]
            state = state @ arrays.jumps[visits[step], :n, :n]
        in_gaps = np.empty((2, len(scale), len(gaps), seen[0].shape[-1]))
        for at, own in enumerate(seen):
            in_gaps[:, :, gap == at] = starts[:, gap == at] @ own
        stops = np.sum(ends * arrays.jumps[visits, :n, n + FAILURES], axis=2)
        return in_gaps, np.array([ends @ arrays.down, stops])

    def _through(self, hours: Array, panels: int) -> tuple[Array, Array]:
        """A gap's flow as [point, from, to], and what its nodes see as [2, point, from, node].

        Each panel's nodes are three times those of the one before, so its flows are their cubes.
        """
        arrays = self.arrays
        n = arrays.count
        if not hours.any():
            return np.eye(n), np.zeros((2, len(hours), n, panels * len(_NODES)))
        shares = np.concatenate([_NODES, 1 + 2 * _NODES, [1.0]]) / 3.0 ** (panels - 1)
        flows = arrays.over(np.outer(hours, shares).ravel())[:, :n, :n].reshape(
            len(hours), -1, n, n
        )
        seen = [flows[:, : len(_NODES)] @ arrays.down_and_stops]
        flows = flows[:, len(_NODES) :]
        for _ in range(panels - 1):
            seen.append(flows[:, :-1] @ arrays.down_and_stops)
            flows = arrays.normalised(flows @ flows @ flows)
        return flows[:, -1], np.concatenate(seen, axis=1).transpose(3, 0, 2, 1)

    def unavailability(self, scale: float, most_visits: int, points: int) -> tuple[Array, Array]:
        """Times since the first visit of the cycle, and the chance of being down at each, up to so
        many visits.
        """
        arrays = self.arrays
        cycle = self.cycle
        scale = scale * self.unit
        state = self._at_start(self._product(cycle.gaps, cycle.visits, np.array([scale])))[0]
        shares = np.linspace(0, 1, points) ** 2
        times = [np.zeros(1)]
        down = []
        over = lru_cache(maxsize=8)(
            lambda gap: arrays.over(shares * cycle.lengths[gap] * scale)[
                :, : arrays.count, : arrays.count
            ]
        )
        state = state @ over(cycle.gaps[0])[-1]
        for visit, gap in zip(cycle.visits[:most_visits], np.roll(cycle.gaps, -1), strict=False):
            states = state @ arrays.jumps[visit][: arrays.count, : arrays.count] @ over(gap)
            times.append(times[-1][-1] + shares * cycle.lengths[gap] * scale)
            down.append(states @ arrays.down)
            state = states[-1]
        return np.hstack(times[1:]), np.hstack(down)

    def _product(self, gaps: Array, visits: Array, scale: Array | None) -> Array:
        """[point, from, to] over these gaps and visits.

        With no scale, 1 wherever the product is not zero.

        Neighbours are multiplied in pairs, and each distinct pair only once, so a run of like
        visits is squared.
        """
        arrays = self.arrays
        (distinct, gap) = np.unique(gaps, return_inverse=True)
        if len(distinct) * len(arrays.jumps[0]) ** 2 > _BLOCK and len(distinct) > 2:
            halves = [
                self._product(g, v, scale)
                for g, v in zip(np.array_split(gaps, 2), np.array_split(visits, 2), strict=True)
            ]
            return np.asarray(
                halves[0] @ halves[1] if scale is not None else np.sign(halves[0] @ halves[1])
            )
        lengths = self.cycle.lengths[distinct]
        tidy: Callable[[Array], Array]
        if scale is None:
            flows = np.array(
                [arrays.reached if length else arrays.jumps[-1] for length in lengths]
            )[:, None]
            tidy = np.sign
        else:
            flows = arrays.over(np.outer(lengths, scale).ravel())
            tidy = arrays.normalised
            flows = flows.reshape(len(lengths), len(scale), *flows.shape[1:])
        pairs, symbols = np.unique(
            gap * len(arrays.jumps) + visits % len(arrays.jumps), return_inverse=True
        )
        factors = [
            flows[pair // len(arrays.jumps)] @ arrays.jumps[pair % len(arrays.jumps)]
            for pair in pairs.tolist()
        ]
        while len(symbols) > 1:
            count = len(factors)
            odd = [factors[symbols[-1]]] if len(symbols) % 2 else []
            pairs, symbols = np.unique(symbols[:-1:2] * count + symbols[1::2], return_inverse=True)
            factors = [
                tidy(factors[pair // count] @ factors[pair % count]) for pair in pairs.tolist()
            ] + odd
            symbols = np.append(symbols, len(pairs)) if odd else symbols
        return np.asarray(factors[symbols[0]])

    def _recurrent_states(self) -> Array:
        count = self.arrays.count
        leads = self._product(self.cycle.gaps, self.cycle.visits, None)[0, :count, :count] > 0
        _, label = csgraph.connected_components(sparse.csr_array(leads), connection="strong")
        closed = set(label) - set(label[(leads & (label[:, None] != label)).any(axis=1)])
        if len(closed) > 1:
            raise InputError(
                "on these dates the graph falls apart into classes of states; change an interval."
            )
        return np.flatnonzero(label == closed.pop())


class _Layout:
    """What the matrices of a graph's closed class owe to its edges alone.

    Scenarios that differ in rates share it.
    """

    def __init__(self, graph: Any, visits: Sequence[str]) -> None:
        state = {name: at for at, name in enumerate(graph)}
        kind = {name: at for at, name in enumerate(visits)}
        self.count = count = len(state)
        self.down = np.array([float(not up) for _, up in graph.nodes(data="up")])
        self.per_state = np.array(
            [
                Amounts(down, s["cost"], s["consequence"], labour=s["labour"])
                for down, s in zip(self.down, graph.nodes.values(), strict=True)
            ]
        )
        self.jumps = np.zeros((len(kind) + 1, count + len(PER_HOUR), count + len(PER_HOUR)))
        self.names = list[str]()
        timed = []
        for source, target, edge in graph.edges(data=True):
            amounts = Amounts(
                0.0, edge["cost"], edge["consequence"], float(edge["failure"]), edge["labour"]
            )
            if "rate" in edge:
                self.names.append(edge["rate"])
                timed.append((state[source], state[target], edge["factor"], *amounts))
            else:
                self.jumps[kind[edge["inspection"]], state[source], state[target]] += edge["share"]
                self.jumps[kind[edge["inspection"]], state[source], count:] += edge[
                    "share"
                ] * np.array(amounts)
        staying = 1 - self.jumps[:, :, :count].sum(axis=2)
        # the rest is rounding
        self.jumps += np.where(staying > 1e-9, staying, 0.0)[:, None] * np.eye(len(staying[0]))
        edges = np.reshape(timed, (-1, 3 + len(PER_HOUR)))
        (self.source, self.target) = edges[:, :2].T.astype(int)
        self.factor = edges[:, 2]
        self.amounts = edges[:, 3:]
        moves = (
            sparse.csr_array((self.factor, (self.source, self.target)), shape=(count, count)) > 0
        )
        self.reached = np.zeros_like(self.jumps[-1])
        self.reached[:count, :count] = np.isfinite(csgraph.shortest_path(moves, unweighted=True))
        # by the factors and the kinds of the visits
        self.recurrent: dict[tuple[Any, ...], Array] = {}


class _Arrays:
    """The graph's closed class, as matrices [[probabilities, rewards], [0, 1]]."""

    def __init__(self, dated: DatedGraph, layout: _Layout) -> None:
        self.layout = layout
        self.down = layout.down
        self.jumps = layout.jumps
        self.reached = layout.reached
        self.count = count = layout.count
        each = layout.factor * np.array([dated.rates[name] for name in layout.names])
        rates = np.zeros((count, count))
        rewards = layout.per_state.copy()
        np.add.at(rates, (layout.source, layout.target), each * (layout.source != layout.target))
        np.add.at(rewards, layout.source, each[:, None] * layout.amounts)

        self.down_and_stops = np.transpose([self.down, rewards[:, FAILURES]])
        leaving = rates.sum(axis=1)
        self.speed = float(leaving.max()) or 1.0
        step = rates / self.speed + np.diag(1 - leaving / self.speed)
        step = sparse.csr_array(step) if count > _MANY_STATES else step
        powers = [np.eye(count)]
        for _ in _ORDERS[1:]:
            powers.append(step @ powers[-1])
        self.powers = np.array(powers)
        self.earned = self.powers @ rewards / self.speed

    def over(self, gaps: Array) -> Array:
        """[gap, from, to]."""
        if (
            self.count < _MANY_STATES
            or gaps.max() * self.speed < 1e3
            or not (far := gaps > self.settled[0]).any()
        ):
            return self._squared(gaps)
        (gap, flow, growth) = self.settled
        flows = self._squared(np.where(far, 0.0, gaps))
        flows[far] = flow + (gaps[far] - gap)[:, None, None] * growth
        return flows

    def _squared(self, gaps: Array) -> Array:
        """A short step of the uniformised chain, squared until it spans each gap."""
        squarings = np.maximum(
            np.ceil(np.log2(np.maximum(gaps * self.speed / _SHORT, 1))), gaps > 0
        ).astype(int)
        mean = (gaps * self.speed / 2.0**squarings)[:, None]
        flows = np.repeat(self.jumps[-1:], len(gaps), axis=0)
        flows[:, : self.count, : self.count] = np.tensordot(
            np.exp(-mean) * mean**_ORDERS / _FACTORIALS, self.powers, 1
        )
        flows[:, : self.count, self.count :] = np.tensordot(
            special.gammainc(_ORDERS + 1, mean), self.earned, 1
        )
        for done in range(squarings.max()):
            some: Any = slice(None) if done < squarings.min() else np.flatnonzero(squarings > done)
            flows[some] = self.normalised(flows[some] @ flows[some])
        return flows

    @cached_property
    def settled(self) -> tuple[float, Array, Array]:
        """A gap past which only the rewards still change, its flow, and their growth in each
        hour.
        """
        gap = _SHORT / self.speed
        n = self.count
        flow = self._squared(np.array([gap]))[0]
        for _ in range(_MOST_SQUARINGS):
            longer = self.normalised(flow @ flow)
            if np.allclose(longer[:n, :n], flow[:n, :n], rtol=1e-13, atol=1e-60):
                growth = np.zeros_like(flow)
                growth[:n, n:] = flow[:n, :n] @ flow[:n, n:] / gap
                return gap, flow, growth
            gap = 2 * gap
            flow = longer
        return np.inf, flow, flow

    def normalised(self, flows: Array) -> Array:
        """Rounding in a row's sum would double with every squaring.

        Next to nothing is nothing: denormals are slow.
        """
        chances = flows[..., : self.count, : self.count]
        chances /= chances.sum(axis=-1, keepdims=True)
        chances[chances < 1e-140] = 0.0
        return flows


@lru_cache(maxsize=8)
def _arrays(dated: DatedGraph, done: tuple[float, ...]) -> _Arrays:
    dropped = tuple(name for name, (task, _) in dated.visits.items() if done[task] == np.inf)
    return _Arrays(dated, _layout(dated.graph, tuple(dated.visits), dropped))


@lru_cache(maxsize=16)
def _layout(graph: Any, visits: tuple[str, ...], dropped: tuple[str, ...]) -> _Layout:
    from dtopt.study.networks import closed_class

    return _Layout(closed_class(graph, dropped), visits)
