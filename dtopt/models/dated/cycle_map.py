"""One graph through one cycle of visits.

    M = Π exp(QΔ)·P,    π = πM,    totals = ∫π(t)dt·rewards + the rewards of the jumps

Each factor carries its rewards in extra columns.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from dtopt.models.dated.matrices import Matrices, matrices_of
from dtopt.models.graph.markov import stationary_dense
from dtopt.study.composed import DatedGraph
from dtopt.study.dates import Cycle, cycle_of
from dtopt.study.metrics import FAILURES
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_NODES, _WEIGHTS = special.roots_sh_legendre(9)
_BLOCK = 2_000_000  # numbers held at once
_FEWEST = 6  # points at once, which share the steps of the elimination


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
        self._key = dated, dated.dropped(factors)
        self.layout = layout = self.matrices.layout
        self.count = layout.count
        self.speed = self.matrices.speed
        self.members = self.matrices.members
        cycle = cycle_of(factors, dated.kinds)
        # With no visits, any gap serves as the cycle. It ends in the last jump, which changes
        # nothing.
        self.cycle = (
            cycle if cycle.length else Cycle(1.0, np.array([-1]), np.array([0]), np.array([1.0]))
        )
        self.unit = 1.0 if cycle.length else 1e3 / self.speed
        self.turn, self.turned = layout.symmetry.turn(self.cycle, *dated.in_turn)
        if (key := (factors, dated.kinds)) not in layout.recurrent:
            layout.recurrent[key] = self._recurrent_states()
        self.recurrent = layout.recurrent[key]

    @property
    def matrices(self) -> Matrices:
        """They are large, so they are not held."""
        return matrices_of(*self._key)

    def totals(self, scale: Array) -> Array:
        """[metric, point, member], for each hour."""
        held = self.members * self.layout.jumps[0, 0].size * (len(self.cycle.lengths) + 8)
        size = max(_FEWEST // self.members, _BLOCK // held, 1)
        parts = [scale[at : at + size] for at in range(0, len(scale), size)]
        tracked = progress.track(parts, "Following the cycle", len(parts))
        return np.hstack([self._totals(part * self.unit) for part in tracked])

    def _totals(self, scale: Array) -> Array:
        whole = self._whole(scale)
        rewards = np.einsum(
            "pks,pksm->mpk", self._at_start(whole), whole[..., : self.count, self.count :]
        )
        return np.asarray(rewards / (self.turn.length * scale[:, None]))

    def _whole(self, scale: Array) -> Array:
        return self._product(self.turn.gaps, self.turn.visits, scale)[..., self.turned]

    def _at_start(self, whole: Array) -> Array:
        """[point, member, state]."""
        weight = np.zeros((*whole.shape[:2], self.count))
        moves = whole.take(self.recurrent, axis=2).take(self.recurrent, axis=3)
        found = stationary_dense(moves.reshape(-1, *moves.shape[2:]))
        weight[..., self.recurrent] = found.reshape(moves.shape[:3])
        return np.asarray(weight / weight.sum(axis=2, keepdims=True))

    def course(self, scale: Array, gaps: Array, visits: Array, panels: int) -> tuple[Array, Array]:
        """The graph through a period that holds whole cycles of its own.

        Args:
            scale: Of its intervals, at each point.
            gaps: The time before each step, on that scale.
            visits: The kind of each step's visit, or −1 for one that passes this graph by.
            panels: Of `graded_rule`, at whose nodes each gap is looked at.

        Returns:
            The chance of being down, and the stops that failures begin: as [2, point, member, step,
            node] in an hour of each gap, and as [2, point, member, step] at each visit.
        """
        jumps = self.layout.jumps
        n = self.count
        lengths, gap = np.unique(gaps, return_inverse=True)
        flows, seen = zip(
            *(self._through(length * scale, panels) for length in lengths), strict=True
        )
        state = self._at_start(self._whole(scale * self.unit))[:, :, None]
        starts, ends = np.empty((2, len(scale), self.members, len(gaps), n))
        last = np.flatnonzero(visits >= 0).max(initial=-1)  # after which its own cycle starts
        for step in np.roll(np.arange(len(gaps)), -last - 1).tolist():
            starts[:, :, step, None] = state
            ends[:, :, step, None] = state = state @ flows[gap[step]]
            state = state @ jumps[visits[step], :, :n, :n]
        in_gaps = np.empty((2, *starts.shape[:3], seen[0].shape[-1]))
        for at, own in enumerate(seen):
            in_gaps[:, :, :, gap == at] = starts[:, :, gap == at] @ own
        stops = np.sum(ends * jumps[..., :n, n + FAILURES][visits].swapaxes(0, 1), axis=3)
        return in_gaps, np.array([ends @ self.layout.down, stops])

    def _through(self, hours: Array, panels: int) -> tuple[Array, Array]:
        """A gap's flow as [point, member, from, to], and what its nodes see as [2, point, member,
        from, node].

        Each panel's nodes are three times those of the one before, so its flows are their cubes.
        """
        matrices = self.matrices
        n = self.count
        if not hours.any():
            return np.eye(n), np.zeros((2, len(hours), self.members, n, panels * len(_NODES)))
        shares = np.concatenate([_NODES, 1 + 2 * _NODES, [1.0]]) / 3.0 ** (panels - 1)
        flows = matrices.over(np.outer(hours, shares).ravel())[..., :n, :n]
        flows = flows.reshape(len(hours), len(shares), -1, n, n)
        seen = [flows[:, : len(_NODES)] @ matrices.down_and_stops]
        flows = flows[:, len(_NODES) :]
        for _ in range(panels - 1):
            seen.append(flows[:, :-1] @ matrices.down_and_stops)
            flows = matrices.normalised(flows @ flows @ flows)
        return flows[:, -1], np.concatenate(seen, axis=1).transpose(4, 0, 2, 3, 1)

    def unavailability(self, scale: float, most_visits: int, points: int) -> tuple[Array, Array]:
        """Times since the first visit of the cycle, and the chance of being down at each, up to so
        many visits.
        """
        n = self.count
        cycle = self.cycle
        scale = scale * self.unit
        state = self._at_start(self._whole(np.array([scale])))[0, 0]
        shares = np.linspace(0, 1, points) ** 2
        times = [np.zeros(1)]
        down = []
        over = lru_cache(maxsize=8)(
            lambda gap: self.matrices.over(shares * cycle.lengths[gap] * scale)[:, 0, :n, :n]
        )
        state = state @ over(cycle.gaps[0])[-1]
        for visit, gap in zip(cycle.visits[:most_visits], np.roll(cycle.gaps, -1), strict=False):
            states = state @ self.layout.jumps[visit, 0, :n, :n] @ over(gap)
            times.append(times[-1][-1] + shares * cycle.lengths[gap] * scale)
            down.append(states @ self.layout.down)
            state = states[-1]
        return np.hstack(times[1:]), np.hstack(down)

    def _product(self, gaps: Array, visits: Array, scale: Array | None) -> Array:
        """[point, member, from, to] over these gaps and visits.

        With no scale, 1 wherever the product is not zero.

        Neighbours are multiplied in pairs, and each distinct pair only once, so a run of like
        visits is squared.
        """
        layout = self.layout
        kinds = len(layout.jumps)
        distinct, gap = np.unique(gaps, return_inverse=True)
        if len(distinct) * layout.jumps[0].size > _BLOCK and len(distinct) > 2:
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
                [layout.reached if length else layout.jumps[-1, :1] for length in lengths]
            )[:, None]
            tidy = np.sign
        else:
            flows = self.matrices.over(np.outer(lengths, scale).ravel())
            tidy = self.matrices.normalised
            flows = flows.reshape(len(lengths), len(scale), *flows.shape[1:])
        pairs, symbols = np.unique(gap * kinds + visits % kinds, return_inverse=True)
        factors = [layout.then(flows[pair // kinds], pair % kinds) for pair in pairs.tolist()]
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
        n = self.count
        leads = self._product(self.cycle.gaps, self.cycle.visits, None)[0, 0, :n, :n] > 0
        _, label = csgraph.connected_components(sparse.csr_array(leads), connection="strong")
        closed = set(label) - set(label[(leads & (label[:, None] != label)).any(axis=1)])
        if len(closed) > 1:
            raise InputError(
                "on these dates the graph falls apart into classes of states; change an interval."
            )
        return np.flatnonzero(label == closed.pop())
