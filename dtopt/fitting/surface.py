"""The likelihood of a history, for many parameter values at once.

It depends on the delay law only through sums of F, H and ∫F at the ages in the log. Those sums are
stored as sparse weights on a grid of ages, so one evaluation needs the law only on that grid.

In a long log the events are also grouped, and an evaluation costs the same however many rows there
are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from dtopt.fitting.groups import Groups, Moments, grouped
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.laws import Law
from dtopt.support.arrays import Array

_GRID_STEP = 0.07  # in the logarithm of age
_EXACT_LAGS = 10
_LAG_RATIO = 1.25
_LAGS_IN_BLOCK = 4
_NEGLIGIBLE = 1e-7
# Groups by the time since the last visit, and within each by the visits before it.
_FAILURE_GROUPS = (48, 16)
_VISIT_GROUPS = (24, 16)
_OF_MOMENTS = "gap", "time", "share"


@dataclass(frozen=True)
class Sums:
    """For a unit defect rate with no sudden failures; one column for each set of parameters."""

    intensity: Array  # in each group of failures
    finds: Array  # at each group of visits that found something
    uncounted: Array  # the finds at each group of visits with no count
    all_finds: Array  # at all visits with a count
    all_failures: Array


@dataclass(frozen=True)
class _Terms:
    """What earlier visits add to the rows of Sums.

    At a lag, a row has a term for each past of its events.
    """

    weights: sparse.csr_array  # from F, H and ∫F on the grid to the terms
    row: Array  # for each term
    past: Array


@dataclass(frozen=True)
class _Block:
    """The terms of a few lags, which are worked out together."""

    weights: sparse.csr_array
    past: Array
    rows: sparse.csr_array  # from the terms to the rows
    first: int  # the position of its first lag


class Surface:
    """Exact for a short log.

    For a long one it is exact at the reference process, and close to that nearby.
    """

    def __init__(
        self,
        history: History,
        least_detects: float,
        with_uncounted: bool,
        reference: Process | None = None,
    ) -> None:
        self.exposure = history.exposure
        self.lags = _lags(least_detects)
        self.sorts = history.sorts
        self.shortest = 1e-4 * history.spacing
        oldest = history.ages(history.gaps, history.end, int(self.lags[-1])).max() + history.spacing
        oldest += history.wait and history.wait + history.earlier.max()
        size = math.ceil(math.log(oldest / self.shortest) / _GRID_STEP) + 5
        self.grid = self.shortest * np.exp(_GRID_STEP * (np.arange(size) - 1))

        def visits(chosen: Array, events: Array, process: Process | None) -> tuple[Groups, Moments]:
            gap = history.gaps[chosen]
            time = history.end[chosen]
            expected = process.standing(history, gap, time) if process else np.ones(len(gap))
            return grouped(
                history, gap, time, history.sort[gap], events[chosen], expected, _VISIT_GROUPS
            )

        ones = np.ones(len(history.time))
        intensity = reference.intensity(history) if reference else ones
        tied = history.tied_with_repair * (1 + history.sort[history.gap])
        moments = history.before_waits(history.gap, history.time)
        self.failures, failures = grouped(history, *moments, tied, ones, intensity, _FAILURE_GROUPS)
        self.found, finds = visits(history.found > 0, history.found, reference)
        guessed = history.visited & ~history.counted & with_uncounted
        self.uncounted, uncounted = visits(guessed, np.ones(len(guessed)), None)
        self.averaged = bool(len(self.failures.sampled_group) or len(self.found.sampled_group))

        counted = history.gaps[history.counted]
        each_sort = np.arange(len(self.sorts.shares))
        all_finds = Moments(
            counted, history.end[counted], history.sort[counted], np.ones(len(counted)), each_sort
        )
        # Each with the function that it sums: F, H or ∫F.
        blocks = [
            (failures, 0),
            (finds, 1),
            (uncounted, 1),
            (all_finds, 1),
            (_all_failures(history), 2),
        ]
        self.kinds = [moments.kind for moments, _ in blocks]
        self.starts = np.cumsum([0, *map(len, self.kinds)])
        gap, time, share = (
            np.concatenate([getattr(each, name) for each, _ in blocks]) for name in _OF_MOMENTS
        )
        row = np.concatenate(
            [each.row + start for (each, _), start in zip(blocks, self.starts, strict=False)]
        )
        function = np.concatenate([np.full(len(each.gap), which) for each, which in blocks])
        terms = []
        pasts = list[Array]()
        for position, lag in enumerate(self.lags.tolist()):
            counts, past = self._pasts(history, position)
            keys, term = _numbered(
                row * counts.shape[1] + past[gap], self.starts[-1] * counts.shape[1]
            )
            weights = self._summed(history.ages(gap, time, lag), term, share, function, len(keys))
            terms.append(
                _Terms(
                    weights,
                    keys // counts.shape[1],
                    keys % counts.shape[1] + sum(p.shape[1] for p in pasts),
                )
            )
            pasts.append(counts)
        self.pasts = np.concatenate(pasts, axis=1)
        self.lag_of_past = np.repeat(np.arange(len(pasts)), [each.shape[1] for each in pasts])
        # Rounded times leave most of the grid unused.
        used = np.unique(np.concatenate([each.weights.indices % size for each in terms]))
        columns = np.concatenate([used + function * size for function in range(3)])
        self.grid = self.grid[used]
        self.blocks = [
            self._block(terms, first, columns) for first in range(0, len(terms), _LAGS_IN_BLOCK)
        ]

    def sums(self, law: Law, detects: Array) -> Sums:
        """`detects` has a row for each sort of visit."""
        ages = self.grid[:, None]
        cdf = law.cdf(ages)
        partial = law.partial_mean(ages)
        on_grid = np.concatenate([cdf, ages * (1 - cdf) + partial, ages * cdf - partial])
        total = np.zeros((self.starts[-1], detects.shape[1]))
        (before, after) = self._still_missed(detects)
        chances = before - after
        # The last lag that counts for each set of parameters.
        depth = np.where(before > 0, self.lag_of_past[:, None], 0).max(axis=0)
        for block in self.blocks:
            if not len(deep := np.flatnonzero(depth >= block.first)):
                break
            some = deep if len(deep) < 0.8 * len(depth) else slice(None)
            terms = block.weights @ on_grid[:, some]
            terms *= chances[:, some][block.past]
            total[:, some] += block.rows @ terms
        np.maximum(total, 1e-200, out=total)
        intensity, *at_visits, all_failures = (
            total[start:end] for start, end in pairwise(self.starts)
        )
        intensity *= np.vstack([np.ones(detects.shape[1]), 1 - detects / 2])[self.kinds[0]]
        finds, uncounted, all_finds = (
            rows * detects[sort] for rows, sort in zip(at_visits, self.kinds[1:4], strict=True)
        )
        return Sums(intensity, finds, uncounted, all_finds.sum(axis=0), all_failures[0])

    def _still_missed(self, detects: Array) -> Array:
        """By past: the share of defects that all later visits miss, and that its own visit misses
        too.

        The difference is r(1 − r)ⁱ, with the chance of each lag that is not stored shared between
        its neighbours.
        """
        mean = np.einsum("i,ij->j", self.sorts.shares, detects)
        widths = np.diff(self.lags)[:, None]
        # Of the defects that a stored lag misses, the mean share that is still missed at the lags
        # before the next.
        thinned = np.vstack(
            [np.ones_like(mean), (1 - (1 - mean) ** widths) / (mean * widths), np.zeros_like(mean)]
        )
        logs = np.log(np.maximum(1 - np.vstack([detects, mean]), 1e-300))
        missed = (
            np.exp(np.einsum("kps,sj->kpj", self.pasts, logs))
            * thinned[[self.lag_of_past, self.lag_of_past + 1]]
        )
        return np.where(missed > _NEGLIGIBLE / 100, missed, 0)

    def _pasts(self, history: History, position: int) -> tuple[Array, Array]:
        """The visits of each sort up to the stored lag before this one and up to this one; and each
        gap's past.
        """
        reach = np.concatenate([[0], self.lags + 1])[position : position + 2]
        if len(self.sorts.shares) == 1:
            return np.array([[[visits, 0.0]] for visits in reach]), np.zeros(len(history.end), int)
        counts = np.hstack([history.sorts_within(visits) for visits in reach])
        # Random multipliers tell the pasts apart, and far faster than a comparison of whole rows.
        keys = counts @ np.random.default_rng(0).integers(2**52, size=counts.shape[1])
        _, examples, past = np.unique(keys, return_index=True, return_inverse=True)
        return np.array(np.hsplit(counts[examples], 2), float), past

    def _block(self, terms: Sequence[_Terms], first: int, columns: Array) -> _Block:
        some = terms[first : first + _LAGS_IN_BLOCK]
        row, past = (
            np.concatenate([getattr(each, name) for each in some]) for name in ("row", "past")
        )
        rows = sparse.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), (self.starts[-1], len(row))
        )
        return _Block(
            sparse.vstack([each.weights for each in some], "csr")[:, columns], past, rows, first
        )

    def _summed(
        self, ages: Array, term: Array, share: Array, function: Array, terms: int
    ) -> sparse.csr_array:
        """Each term's weights on the grid, by cubic interpolation in the logarithm of age."""
        size = len(self.grid)
        position = np.log(np.maximum(ages / self.shortest, 1)) / _GRID_STEP
        cell = position.astype(int)
        t = position - cell
        index = term * size + cell
        inner = share * t * (t - 1) / 6
        outer = share * (t + 1) * (t - 2) / 2
        parts = -inner * (t - 2), outer * (t - 1), -outer * t, inner * (t + 1)
        total = np.sum(
            [np.bincount(index + offset, part, terms * size) for offset, part in enumerate(parts)],
            axis=0,
        )
        filled = np.flatnonzero(total)
        functions = np.zeros(terms, int)
        functions[term] = function
        places = filled // size, filled % size + size * functions[filled // size]
        return sparse.csr_array((total[filled], places), (terms, 3 * size))


def _all_failures(history: History) -> Moments:
    """∫ν over the log, as its integral at the end of each gap less that at the start."""
    terms = [(history.gaps, history.end, 1.0), (history.gaps, history.begin, -1.0)]
    if history.wait:  # in a wait, the visits that have been acted on take the place of all visits
        waits = history.waits
        for time, sign in ((waits.end, 1.0), (waits.begin, -1.0)):
            terms += [(waits.behind, time + waits.older, sign), (waits.gap, time, -sign)]
    gaps, times, signs = zip(*terms, strict=True)
    shares = np.repeat(signs, [len(each) for each in gaps])
    return Moments(
        np.concatenate(gaps),
        np.concatenate(times),
        np.zeros(len(shares), int),
        shares,
        np.zeros(1, int),
    )


def _numbered(keys: Array, limit: int) -> tuple[Array, Array]:
    """The distinct keys, and each key's place among them, without a sort."""
    present = np.bincount(keys, minlength=limit) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def _lags(least_detects: float) -> Array:
    """Every recent lag, then ever fewer, as far back as a defect can have been missed."""
    lags = [0]
    while (1 - least_detects) ** (lags[-1] + 1) > _NEGLIGIBLE:
        lags.append(lags[-1] + 1 if lags[-1] < _EXACT_LAGS else round(lags[-1] * _LAG_RATIO))
    return np.array(lags)
