"""Σ ln ν over any number of events, from ν at a bounded number of rows.

Events with nearly the same past form a group. With x = ν/ν₀ for a reference process ν₀, and x̄ a
group's mean,

    Σ ln x = Σ n·ln x̄ + Σ [ln(x/x̄) − x/x̄ + 1]

The first sum has one term for each group, and is linear in ν inside the logarithm. The second is of
second order, and is estimated from a sample of the events. At the reference both the value and the
slope are exact, so a peak that is its own reference is the peak of the exact likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np

from dtopt.fitting.history import History
from dtopt.support.arrays import Array, ragged

_SAMPLE = 400


@dataclass(frozen=True)
class Moments:
    """Each row is a weighted mean over moments of the history."""

    gap: Array
    time: Array
    row: Array
    share: Array
    kind: Array  # for each row


@dataclass(frozen=True)
class Groups:
    """The rows are those of the groups, and then one for each sampled event."""

    sizes: Array  # the events in each group
    sampled_group: Array
    sampled_factor: Array  # turns ν over its group's row into x/x̄
    sampled_events: Array  # how many events it stands for

    def log_sum(self, rows: Array) -> Array:
        """Up to a constant, for each column."""
        means = rows[: len(self.sizes)]
        sampled = rows[len(self.sizes) :]
        ratios = np.maximum(
            sampled / means[self.sampled_group] * self.sampled_factor[:, None], 1e-300
        )
        return _total(self.sizes, np.log(means)) + _total(
            self.sampled_events, np.log(ratios) - ratios + 1
        )

    def plain_sum(self, rows: Array) -> Array:
        """This and the next need a reference that is constant."""
        return _total(self.sizes, rows[: len(self.sizes)])

    def square_sum(self, rows: Array) -> Array:
        means = rows[: len(self.sizes)]
        sampled = rows[len(self.sizes) :]
        return _total(self.sizes, means**2) + _total(
            self.sampled_events, (sampled - means[self.sampled_group]) ** 2
        )


def _total(weights: Array, rows: Array) -> Array:
    """Not a BLAS product, whose last digits depend on the number of threads."""
    return np.asarray(np.einsum("i,ij->j", weights.astype(float), rows))


def grouped(
    history: History,
    gap: Array,
    time: Array,
    kind: Array,
    events: Array,
    expected: Array,
    most: tuple[int, int],
) -> tuple[Groups, Moments]:
    """`expected` is ν₀, and `most` is the number of bins by age and within each.

    Kinds never share a group.
    """
    ages = np.round(
        np.stack([history.ages(gap, time, lag) for lag in (0, 1, 3, 30)]) / history.spacing, 9
    )
    if len(gap) > math.prod(most) and np.ptp(ages, axis=1).any():
        # The youngest failures say most about the form of the law, so their bins are narrower.
        by_age = np.searchsorted(
            np.quantile(ages[0], (np.arange(1, most[0]) / most[0]) ** 2), ages[0]
        )
        # At one age, what the reference expects is the best summary of the rest of the past.
        order = np.lexsort((ages[1], expected, by_age))
        counts = np.bincount(by_age)
        keys = np.empty(len(gap), int)
        (age_bin, rank) = ragged(counts)
        keys[order] = age_bin * most[1] + rank * most[1] // counts[age_bin]
        group = np.unique(keys * (kind.max() + 1) + kind, return_inverse=True)[1]
        sample = order[np.unique(((np.arange(_SAMPLE) + 0.5) / _SAMPLE * len(gap)).astype(int))]
    else:  # only events with the very same past share a group, and nothing is lost
        sorts = [
            history.sorts_at(gap, lag) for lag in range(8 if len(history.sorts.shares) > 1 else 0)
        ]
        group = np.unique(np.vstack([kind, ages, *sorts]), axis=1, return_inverse=True)[1].ravel()
        sample = np.empty(0, int)
    weights = events / np.maximum(expected, 1e-100)
    sizes = np.bincount(group, events)
    share = weights / np.bincount(group, weights)[group]
    factor = (share * sizes[group] / events)[sample]
    rows = Moments(
        np.concatenate([gap, gap[sample]]),
        np.concatenate([time, time[sample]]),
        np.concatenate([group, len(sizes) + np.arange(len(sample))]),
        np.concatenate([share, np.ones(len(sample))]),
        np.concatenate([kind[np.unique(group, return_index=True)[1]], kind[sample]]),
    )
    return Groups(
        sizes, group[sample], factor, events[sample] * len(gap) / max(len(sample), 1)
    ), rows
