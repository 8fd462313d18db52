"""Three signs that visits prevent failures.

Each is a sum of scores whose mean is zero if they do not.

A rising trend can give the first sign and a falling one the second, and visits that are made
because of failures can give both. The third looks only back in time, so such visits cannot give it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.fitting.rates import exposure_below
from dtopt.fitting.ticks import Ticks
from dtopt.support.arrays import Array

Clock = Callable[[Array], Array]
# a failure at the position u, from 0 to 1, scores u to this power: most rises level off
POWER = 0.6
_AGE_BINS = 32
_MOST_FLIPPED = 200
_FLIP_GRID = 4000


@dataclass(frozen=True)
class Sign:
    chance: float  # of as clear a sign, if visits do nothing
    strength: float  # the mean score in standard errors


def rise(ticks: Ticks, clock: Clock) -> Array:
    """For each gap that follows a visit: its failures come late in it."""
    gap = ticks.gap
    tick = ticks.tick
    begin = clock(ticks.begin[gap])
    end = clock(ticks.end[gap])
    scores = _score(
        (clock(tick) - begin) / (end - begin), (clock(tick + 1) - begin) / (end - begin)
    )
    return np.asarray(np.bincount(gap, scores, len(ticks.end)) * ticks.opened)


def drop(ticks: Ticks, clock: Clock) -> Array:
    """For the visit that opens each gap: more failures come in the half gap before it than in the
    half gap after.
    """
    early = ticks.length // 2 * ticks.opened
    late = np.roll((ticks.length - ticks.length // 2) * ticks.closed, 1)
    # With sides that are too unequal, a trend within the longer one would pass for a drop.
    early, late = np.minimum(early, 2 * late), np.minimum(late, 2 * early)
    stop = np.roll(ticks.end, 1)
    after = clock(ticks.begin + early) - clock(ticks.begin)
    before = clock(stop) - clock(stop - late)

    is_early = ticks.tick < (ticks.begin + early)[ticks.gap]
    visit = np.where(is_early, ticks.gap, (ticks.gap + 1) % len(stop))
    near = is_early | (ticks.tick >= (stop - late)[visit]) & (late[visit] > 0)
    visit = visit[near]
    tick = ticks.tick[near]
    is_early = is_early[near]
    # The time before the visit is put after the time that follows it, which makes a gap of the two.
    width = (after + before)[visit]
    zero = np.where(is_early, clock(ticks.begin[visit]), clock(stop[visit]) - width)
    return np.bincount(
        visit, _score((clock(tick) - zero) / width, (clock(tick + 1) - zero) / width), len(stop)
    )


def ageing(ticks: Ticks) -> Array:
    """For each gap that follows a visit: its failures come long after a visit, against all the time
    at risk.
    """
    edges, exposure = age_bins(ticks, _AGE_BINS)
    shares = np.cumsum([0, *exposure]) / exposure.sum()
    scores = _score(shares[:-1], shares[1:])
    ages = ticks.tick - ticks.begin[ticks.gap]
    bins = np.minimum(np.searchsorted(edges, ages, "right") - 1, len(scores) - 1)
    expected = ticks.rates * np.interp(
        ticks.length, edges, np.cumsum([0, *(scores * np.diff(edges))])
    )
    return np.asarray(
        (np.bincount(ticks.gap, scores[bins], len(ticks.end)) - expected) * ticks.opened
    )


def age_bins(ticks: Ticks, count: int) -> tuple[Array, Array]:
    """Edges in the time since a visit, and the failures that each bin would have if visits did
    nothing.
    """
    lengths = ticks.length[ticks.opened]
    rates = ticks.rates[ticks.opened] + 1e-12
    zeros = np.zeros(len(lengths))
    ends = np.unique([0, *lengths])
    below = exposure_below(ends, zeros, lengths, rates)
    edges = np.unique(np.round(np.interp(np.linspace(0, below[-1], count + 1), below, ends)))
    return edges, np.diff(exposure_below(edges, zeros, lengths, rates))


def _score(low: Array, high: Array) -> Array:
    """The mean score over a step, less that over the whole gap."""
    low = np.clip(low, 0, 1)
    high = np.clip(high, 0, 1)
    means = (high ** (POWER + 1) - low ** (POWER + 1)) / np.maximum(high - low, 1e-300)
    return np.asarray((means - 1) / (POWER + 1))


def sign_of(scores: Array, batch: Array) -> Sign:
    """The scores of a batch may hang together, so the variance comes from the batches' own sums."""
    sums = np.bincount(np.unique(batch, return_inverse=True)[1], scores)
    sums = sums[np.abs(sums) > 1e-9]
    if len(sums) < 2:
        return Sign(1.0, 0.0)
    strength = float(sums.mean() / max(sums.std(ddof=1), 1e-9) * np.sqrt(len(sums)))
    if len(sums) > _MOST_FLIPPED:
        return Sign(float(special.ndtr(-sums.sum() / np.sqrt(np.square(sums).sum()))), strength)
    return Sign(_chance_by_flipping(sums), strength)


def _chance_by_flipping(sums: Array) -> float:
    """The share of all ways to choose the sums' signs that give at least their total."""
    sizes = np.round(np.abs(sums) / np.abs(sums).sum() * _FLIP_GRID).astype(int)
    chances = np.zeros(sizes.sum() + 1)  # of each total of the sizes that get a plus
    chances[0] = 1
    for size in sizes[sizes > 0]:
        chances[size:] += chances[:-size].copy()
        chances /= 2
    return min(1.0, float(chances[sizes[sums > 0].sum() :].sum()))
