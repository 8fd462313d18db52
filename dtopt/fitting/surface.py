"""The likelihood of a history, for many parameter values at once.

It depends on the delay law only through sums of F, H and ∫F at the ages in the log. Those sums are stored as
sparse weights on a grid of ages, so one evaluation needs the law only on that grid.

In a long log the events are also grouped, and an evaluation costs the same however many rows there are.
"""

import math
from dataclasses import dataclass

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
_NEGLIGIBLE = 1e-7
# Groups by the time since the last visit, and within each by the visits before it.
_FAILURE_GROUPS, _VISIT_GROUPS = (48, 16), (24, 16)


@dataclass(frozen=True)
class Sums:
    """For a unit defect rate with no sudden failures; one column for each set of parameters."""

    intensity: Array  # in each group of failures
    finds: Array  # at each group of visits that found something
    uncounted: Array  # the finds at each group of visits with no count
    all_finds: Array  # at all visits with a count
    all_failures: Array


class Surface:
    """Exact for a short log. For a long one it is exact at the reference process, and close to that nearby."""

    def __init__(
        self, history: History, least_detects: float, with_uncounted: bool, reference: Process | None = None
    ) -> None:
        self.exposure, self.lags = history.exposure, _lags(least_detects)
        self.shortest = 1e-4 * history.spacing
        oldest = history.ages(history.gaps, history.end, int(self.lags[-1])).max() + history.spacing
        size = math.ceil(math.log(oldest / self.shortest) / _GRID_STEP) + 5
        self.grid = self.shortest * np.exp(_GRID_STEP * (np.arange(size) - 1))

        def visits(chosen: Array, events: Array, process: Process | None) -> tuple[Groups, Moments]:
            gap, time = history.gaps[chosen], history.end[chosen]
            expected = process.standing(history, gap, time) if process else np.ones(len(gap))
            return grouped(history, gap, time, np.zeros(len(gap), bool), events[chosen], expected, _VISIT_GROUPS)

        ones = np.ones(len(history.time))
        intensity = reference.intensity(history) if reference else ones
        self.failures, failures = grouped(
            history, history.gap, history.time, history.tied, ones, intensity, _FAILURE_GROUPS
        )
        self.found, finds = visits(history.found > 0, history.found, reference)
        guessed = history.visited & ~history.counted & with_uncounted
        self.uncounted, uncounted = visits(guessed, np.ones(len(guessed)), None)
        self.tied, self.find_rows = failures.kind, len(finds.kind)
        self.averaged = bool(len(self.failures.sampled_group) or len(self.found.sampled_group))

        # For each lag: from F, H and ∫F on the grid to the rows of Sums.
        self.weights, together = [], np.zeros(len(history.end), int)
        for lag in map(int, self.lags):
            means = [
                self._summed(history.ages(rows.gap, rows.time, lag), rows.row, rows.share)
                for rows in (failures, finds, uncounted)
            ]
            at_end, at_begin = (history.ages(history.gaps, time, lag) for time in (history.end, history.begin))
            by_count = self._summed(at_end, history.counted.astype(int), 1.0)
            all_failures = by_count.sum(axis=0) - self._summed(at_begin, together, 1.0)
            blocks = means[0], np.vstack([*means[1:], by_count[1:].sum(axis=0)]), all_failures
            self.weights.append(sparse.block_diag([sparse.coo_array(block) for block in blocks], format="csr"))

    def sums(self, law: Law, detects: Array) -> Sums:
        ages = self.grid[:, None]
        cdf, partial = law.cdf(ages), law.partial_mean(ages)
        on_grid = np.concatenate([cdf, ages * (1 - cdf) + partial, ages * cdf - partial])
        total = np.zeros((self.weights[0].shape[0], len(detects)))
        for weights, chance in zip(self.weights, self._lag_chances(detects), strict=True):
            if chance.max() > _NEGLIGIBLE**1.5:
                total += (weights @ on_grid) * chance
        np.maximum(total, 1e-200, out=total)
        intensity, finds = total[: len(self.tied)], total[len(self.tied) : -1] * detects
        intensity[self.tied] *= 1 - detects / 2
        return Sums(intensity, finds[: self.find_rows], finds[self.find_rows : -1], finds[-1], total[-1])

    def _lag_chances(self, detects: Array) -> Array:
        """r(1 − r)ⁱ, with the chance of each lag that is not stored shared between its neighbours."""
        missed, lags = 1 - detects, self.lags[:, None]
        widths = np.diff(lags, axis=0)
        beyond = missed ** (lags[:-1] + 1) * (1 - missed**widths) / (detects * widths)
        ends = np.ones_like(detects), np.zeros_like(detects)
        return np.asarray(-np.diff(np.vstack([ends[0], beyond, ends[1]]), axis=0))

    def _summed(self, ages: Array, group: Array, share: Array | float) -> Array:
        """Each group's weights on the grid, by cubic interpolation in the logarithm of age."""
        size, rows = len(self.grid), group.max(initial=-1) + 1
        position = np.log(np.maximum(ages / self.shortest, 1)) / _GRID_STEP
        cell = position.astype(int)
        t, index = position - cell, group * size + cell
        inner, outer = share * t * (t - 1) / 6, share * (t + 1) * (t - 2) / 2
        parts = -inner * (t - 2), outer * (t - 1), -outer * t, inner * (t + 1)
        total = sum(np.bincount(index + offset, part, rows * size) for offset, part in enumerate(parts))
        return np.reshape(total, (rows, size))


def _lags(least_detects: float) -> Array:
    """Every recent lag, then ever fewer, as far back as a defect can have been missed."""
    lags = [0]
    while (1 - least_detects) ** (lags[-1] + 1) > _NEGLIGIBLE:
        lags.append(lags[-1] + 1 if lags[-1] < _EXACT_LAGS else round(lags[-1] * _LAG_RATIO))
    return np.array(lags)
