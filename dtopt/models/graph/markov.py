"""Stationary probabilities of a sparse Markov chain by GTH elimination.

Eliminating a state e adds q(i,e)·q(e,j)/Σₖq(e,k) to each rate q(i,j). Nothing is ever subtracted,
so the smallest probabilities keep their digits. States that are not neighbours are eliminated
together, fewest new edges first, and the pattern is worked out once for any number of sets of
rates.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dtopt.support.arrays import Array, ragged
from dtopt.support.errors import InputError

MOST_CORE_STATES = 5000
_DENSE = 0.1  # the share of all possible edges from which one matrix is cheaper than lists of edges
# numbers held at once: at most, and so that they stay in the cache
_BLOCK = 4_000_000
_CACHED = 100_000
_PANEL = 32  # states
_TINY = 1e-300


def _adder(groups: Array, count: int) -> sparse.csr_array:
    """The matrix that sums rows by group."""
    return sparse.csr_array(
        (np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups))
    )


@dataclass(frozen=True)
class _Round:
    gone: Array  # the states eliminated
    into: Array  # the edges into them, with their sources
    sources: Array
    out_of: Array  # the edges out of them
    kept: Array  # the other edges
    first: Array  # each path through an eliminated state: an edge, and a position in `out_of`
    second: Array
    owners: Array  # and that state's position in `gone`
    sum_in: sparse.csr_array
    sum_out: sparse.csr_array
    merge: sparse.csr_array


class MarkovChain:
    """An irreducible chain on states 0 … count − 1.

    Edges may be parallel, and loops are ignored.
    """

    def __init__(self, count: int, source: Array, target: Array) -> None:
        self.count = count
        self.edges = np.flatnonzero(source != target)
        source, target, self.merge = self._merged(source[self.edges], target[self.edges])
        self.rounds: list[_Round] = []
        alive = np.ones(count, dtype=bool)
        self.size = count + len(source)
        while (left := np.count_nonzero(alive)) > 1 and len(source) < _DENSE * left**2:
            if left > MOST_CORE_STATES and len(source) > 100 * MOST_CORE_STATES + 10 * left:
                break
            source, target = self._eliminate(source, target, alive)
            self.size += len(self.rounds[-1].into) + len(self.rounds[-1].first) // 4
        self.core = np.flatnonzero(alive)
        if len(self.core) > MOST_CORE_STATES:
            raise InputError(
                f"the graph is too entangled: {len(self.core):,} of its states depend on one "
                f"another, and the limit is {MOST_CORE_STATES:,}. Merge states that behave alike."
            )
        self.core_edges = np.searchsorted(self.core, source), np.searchsorted(self.core, target)
        held = self.size + len(self.core) ** 2
        self.batch = max(1, min(_BLOCK // held, max(_CACHED // held, 32)))

    def _merged(self, source: Array, target: Array) -> tuple[Array, Array, sparse.csr_array]:
        keys, group = np.unique(source * self.count + target, return_inverse=True)
        return keys // self.count, keys % self.count, _adder(group, len(keys))

    def _eliminate(self, source: Array, target: Array, alive: Array) -> tuple[Array, Array]:
        out_degree = np.bincount(source, minlength=self.count)
        fill = np.bincount(target, minlength=self.count) * out_degree
        # Ties are scattered: in index order, a long chain would lose one state in each round.
        priority = fill + (np.arange(self.count) * 0.6180339887) % 1
        chosen = alive & (fill <= max(np.median(fill[alive]), 4))
        chosen[np.where(priority[source] > priority[target], source, target)] = False
        gone = np.flatnonzero(chosen)
        position = np.cumsum(chosen) - 1
        into = np.flatnonzero(chosen[target])
        out_of = np.flatnonzero(chosen[source])
        kept = np.flatnonzero(~chosen[source] & ~chosen[target])
        row, offset = ragged(out_degree[target[into]])
        first = into[row]
        second = np.searchsorted(source[out_of], target[into])[row] + offset
        onward = source[first] != target[out_of[second]]
        first = first[onward]
        second = second[onward]
        new_source, new_target, merge = self._merged(
            np.concatenate([source[kept], source[first]]),
            np.concatenate([target[kept], target[out_of[second]]]),
        )
        owners = position[source[out_of]]
        sum_in = _adder(position[target[into]], len(gone))
        sum_out = _adder(owners, len(gone))
        self.rounds.append(
            _Round(
                gone,
                into,
                source[into],
                out_of,
                kept,
                first,
                second,
                owners[second],
                sum_in,
                sum_out,
                merge,
            )
        )
        alive[gone] = False
        return new_source, new_target

    def stationary(self, rates: Array) -> Array:
        """[state, point] from the edges' rates as [edge, point]."""
        rates = self.merge @ rates[self.edges]
        history = []
        for step in self.rounds:
            out_of = rates[step.out_of]
            leaving = np.maximum(step.sum_out @ out_of, _TINY)
            history.append((rates[step.into], leaving))
            through = rates[step.first] * (out_of[step.second] / leaving[step.owners])
            rates = step.merge @ np.concatenate([rates[step.kept], through])
        matrix = np.zeros((rates.shape[1], len(self.core), len(self.core)))
        matrix[:, self.core_edges[0], self.core_edges[1]] = rates.T
        weight = np.zeros((self.count, rates.shape[1]))
        weight[self.core] = stationary_dense(matrix).T
        for step, (entering, leaving) in zip(reversed(self.rounds), reversed(history), strict=True):
            weight[step.gone] = step.sum_in @ (weight[step.sources] * entering) / leaving
            weight /= weight.max(axis=0)
        return np.asarray(weight / weight.sum(axis=0))


def stationary_dense(q: Array) -> Array:
    """The same elimination on [point, from, to], updating each row and column only when its turn
    comes: first by all the earlier panels of states at once, and then within its own.
    """
    count = q.shape[1]
    leaving = np.ones(q.shape[:2])
    for end in range(count, 1, -_PANEL):
        start = max(end - _PANEL, 1)
        q[:, start:end, :end] += q[:, start:end, end:] @ q[:, end:, :end]
        q[:, :start, start:end] += q[:, :start, end:] @ q[:, end:, start:end]
        for e in range(end - 1, start - 1, -1):
            gone = slice(e + 1, end)
            q[:, e, :e] += (q[:, e, None, gone] @ q[:, gone, :e])[:, 0]
            q[:, :e, e] += (q[:, :e, gone] @ q[:, gone, e, None])[:, :, 0]
            leaving[:, e] = np.maximum(q[:, e, :e].sum(axis=1), _TINY)
            q[:, e, :e] /= leaving[:, e, None]
    weight = np.ones(q.shape[:2])
    for e in range(1, count):
        weight[:, e] = (weight[:, :e] * q[:, :e, e]).sum(axis=1) / leaving[:, e]
        weight[:, : e + 1] /= np.maximum(weight[:, e, None], 1)
    return weight
