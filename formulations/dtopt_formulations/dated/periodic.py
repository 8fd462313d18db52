"""One graph's periodic solution as plain numbers, which place, scale and size its Pyomo model."""

import itertools
import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from pyomo.core import value
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from dtopt.study import PER_HOUR, Amounts
from dtopt.study.composed import DatedGraph
from dtopt.study.dates import Cycle, cycle_of
from dtopt.study.metrics import DOWNTIME, FAILURES
from dtopt.study.symmetry import Symmetry
from dtopt.support.arrays import Array
from dtopt_formulations.dated import radau

# of the series of the exponential, over a step in which no state is left more than once
_ORDER = 25
_HELD = 20_000_000  # numbers


def per_state(state: dict[str, Any]) -> Amounts:
    """What an hour in the state adds."""
    return Amounts(
        float(not state["up"]), state["cost"], state["consequence"], labour=state["labour"]
    )


def per_edge(edge: dict[str, Any]) -> Amounts:
    """What taking the edge once adds."""
    return Amounts(0.0, edge["cost"], edge["consequence"], float(edge["failure"]), edge["labour"])


class Periodic:
    """For intervals that are these factors times any scale.

    Each matrix has the rewards in further columns.
    """

    def __init__(self, dated: DatedGraph, factors: tuple[float, ...]) -> None:
        self.graph = dated.closed(factors)
        state, kind = (
            {name: at for at, name in enumerate(names)} for names in (self.graph, dated.visits)
        )
        self.count = n = len(state)
        self.generator = np.zeros((n + len(PER_HOUR),) * 2)
        self.generator[:n, n:] = [
            list(map(value, per_state(each))) for each in self.graph.nodes.values()
        ]
        self.jumps = np.zeros((len(kind) + 1, *self.generator.shape))  # the last is no visit at all
        for source, target, edge in self.graph.edges(data=True):
            if "rate" in edge:
                row = self.generator[state[source]]
                weight = edge["factor"] * value(dated.rates[edge["rate"]])
            else:
                row = self.jumps[kind[edge["inspection"]], state[source]]
                weight = edge["share"]
            row[state[target]] += weight * (source != target)
            row[n:] += weight * np.array(list(map(value, per_edge(edge))))
        self.leaving = self.generator[:n, :n].sum(axis=1)
        self.generator[range(n), range(n)] = -self.leaving
        staying = 1 - self.jumps[:, :, :n].sum(axis=2)
        self.jumps += np.where(staying > 1e-9, staying, 0.0)[:, None] * np.eye(len(self.generator))
        # Rewards are carried in units that keep them small, or they would steer the matrix
        # exponential.
        self.units = (
            np.abs(self.generator[:n, n:]).max(axis=0) / (self.leaving.max() or 1.0) + 1e-300
        )
        self.units = np.maximum(self.units, self.jumps[:, :n, n:].max(axis=(0, 1)))
        self.generator[:n, n:] /= self.units
        self.jumps[:, :n, n:] /= self.units
        self.symmetry = Symmetry(self.graph, len(PER_HOUR))
        if not self.symmetry.holds(self.generator, self.jumps, dated.in_turn[0]):
            raise ArithmeticError(f"the units of {dated.name} were composed unlike each other")
        self._matrix = sparse.csr_array if n > 100 else np.asarray
        self._jumps = list(map(self._matrix, self.jumps))
        self.cycle = cycle_of(factors, dated.kinds)
        self.is_steady = not self.cycle.length
        if self.is_steady:  # then any gap serves as the cycle
            gap = 1e3 / (self.leaving.max() or 1.0)
            self.cycle = Cycle(gap, np.array([-1]), np.array([0]), np.array([gap]))
        self.turn, self.turned = self.symmetry.turn(self.cycle, *dated.in_turn)
        self._over_departures = cache(self._make_over_departures)
        self.totals = lru_cache(maxsize=1024)(self._totals)

    def _totals(self, scale: float, elements: int | None = None) -> Array:
        """The graph's metrics for each hour: exact, or as collocation on so many elements for each
        gap gives them.
        """
        whole = self._whole(scale, elements)
        rewards = self._at_start(whole) @ whole[: self.count, self.count :]
        return np.asarray(rewards * self.units / (self.turn.length * scale))

    def path(self, scale: float, elements: int) -> Array:
        """[point, state]: the probabilities at the start of the cycle, and at every collocation
        point after it.
        """
        n = self.count
        cycle = self.cycle
        stages = [
            radau.stages(self.generator[:n, :n] * length * scale / elements)
            for length in cycle.lengths
        ]
        state = self._at_start(self._whole(scale, elements))
        points = [state[None]]
        for gap, visit in zip(cycle.gaps, cycle.visits, strict=True):
            for _ in range(elements if cycle.lengths[gap] else 0):
                points.append(state @ stages[gap])
                state = points[-1][-1]
            state = state @ self.jumps[visit, :n, :n]
        return np.vstack(points)

    def course(self, cycle: Cycle, scale: float, nodes: Array, doublings: int) -> list[Array]:
        """The chance of being down and the stops that failures begin, through a cycle.

        A gap is cut into panels that double in length, so each one's flows are the squares of the
        flows of the one before.

        Args:
            cycle: Which may be longer than the graph's own.
            scale: Of its lengths.
            nodes: Of a Gauss rule on 0 to 1.
            doublings: The first panel is 2 to the minus this of its gap.

        Returns:
            As [down or stops, gap, node] in an hour, and as [down or stops, visit] just before it.
        """
        n = self.count
        seen = (self.generator[:n, n:] * self.units)[:, [DOWNTIME, FAILURES]]
        flows = []
        within = []
        for length in cycle.lengths * scale:
            hours = np.concatenate([nodes, 1 + nodes, [1.0]]) * length / 2.0**doublings
            flow = np.eye(n)
            for order in range(_ORDER, 0, -1):
                flow = hours[:, None, None] / order * (self.generator[:n, :n] @ flow) + np.eye(n)
            panels = [flow[: len(nodes)] @ seen]
            flow = flow[len(nodes) :]
            for _ in range(doublings):
                panels.append(flow[:-1] @ seen)
                flow = flow @ flow
                flow /= flow.sum(axis=2, keepdims=True)
            flows.append(flow[-1])
            within.append(np.concatenate(panels).transpose(2, 1, 0))
        steps = list(zip(cycle.gaps.tolist(), cycle.visits.tolist(), strict=True))
        moves = [flows[gap] @ self.jumps[visit, :n, :n] for gap, visit in steps]
        states = itertools.accumulate(
            moves[:-1], np.matmul, initial=self._at_start(reduce(np.matmul, moves))
        )
        in_gaps = []
        at_visits = []
        for state, (gap, visit) in zip(states, steps, strict=True):
            in_gaps.append(state @ within[gap])
            stops = self.jumps[visit, :n, n + FAILURES] * self.units[FAILURES]
            at_visits.append(state @ flows[gap] @ np.transpose([seen[:, 0], stops]))
        return [np.swapaxes(in_gaps, 0, 1), np.transpose(at_visits)]

    def _whole(self, scale: float, elements: int | None) -> Array:
        remembered: Callable[..., Any] = lru_cache(maxsize=max(16, _HELD // self.generator.size))

        @remembered
        def flow(gap: int) -> Array:
            return self._flow(self.cycle.lengths[gap] * scale, elements)

        @remembered
        def product(steps: bytes) -> Array:
            (gap, visit), *more = pairs = np.frombuffer(steps, np.int32).reshape(-1, 2)[:2]
            if not more:
                return np.asarray(flow(gap) @ self._jumps[visit])
            half = pairs[0].nbytes * 2 ** ((len(steps) // pairs[0].nbytes - 1).bit_length() - 1)
            return self._tidy(product(steps[:half]) @ product(steps[half:]))

        whole: Array = product(
            np.column_stack([self.turn.gaps, self.turn.visits]).astype(np.int32).tobytes()
        )
        product.cache_clear()
        flow.cache_clear()
        return whole[:, self.turned]

    def _flow(self, length: float, elements: int | None) -> Array:
        if elements:
            flow = radau.stages(self.generator * length / elements)[-1, self.symmetry.rows]
            for _ in range(int(math.log2(elements))):
                flow = self._tidy(flow @ self.symmetry.whole(flow))
            return self.symmetry.whole(flow)
        departures, part = divmod(length * self._speed, 1)
        flow = np.tensordot(part ** np.arange(_ORDER), self._series, 1)
        for power in range(int(departures).bit_length()):
            if int(departures) >> power & 1:
                flow = flow @ self._over_departures(power)
        return self.symmetry.whole(self._tidy(flow))

    def _make_over_departures(self, power: int) -> Array:
        """The flow over the time of 2 to this power departures."""
        if not power:
            return self.symmetry.whole(self._tidy(self._series.sum(axis=0)))
        half = self._over_departures(power - 1)
        return self.symmetry.whole(self._tidy(half[self.symmetry.rows] @ half))

    @property
    def _speed(self) -> float:
        return float(self.leaving.max()) or 1.0

    @cached_property
    def _series(self) -> Array:
        """The terms of the exponential of the generator over its speed, in the rows that are
        needed.
        """
        step = self._matrix(self.generator / self._speed)
        terms = [self.jumps[-1, self.symmetry.rows]]
        for order in range(1, _ORDER):
            terms.append(terms[-1] @ step / order)
        return np.array(terms)

    def _tidy(self, flow: Array) -> Array:
        """Rounding in a row's sum would double with every squaring, and denormal numbers are
        slow.
        """
        n = self.count
        chances = flow[: -len(PER_HOUR), :n]
        chances /= chances.sum(axis=1, keepdims=True)
        flow[-len(PER_HOUR) :] = self.jumps[-1, n:]
        flow[np.abs(flow) < 1e-140] = 0.0
        return flow

    def _at_start(self, whole: Array) -> Array:
        """π = πM by inverse iteration on the chain of its changes, whose matrix has a positive
        inverse.
        """
        moves = whole[: self.count, : self.count] * (1 - np.eye(self.count))
        leaving = np.maximum(np.abs(moves.sum(axis=1)), 1e-150)
        factors = lu_factor((1 + 1e-13) * np.eye(self.count) - moves.T / leaving)
        flow = np.ones(self.count)
        for _ in range(6):
            flow = lu_solve(factors, flow / np.abs(flow).max(), check_finite=False)
        return np.asarray(flow / leaving / np.sum(flow / leaving))
