"""The best number of visits, and the dates of another number in the same pattern."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from dtopt.support.arrays import Array


def best_count(rank: Callable[[int], Any], start: int, counts: range) -> int:
    """A count that ranks before both its neighbours: by strides that double, and then by
    halving.
    """
    ranked = cache(lambda count: (rank(count), count))
    best = min(max(start, counts[0]), counts[-1])
    # it lies between these
    low = counts[0] - 1
    high = counts[-1] + 1
    for direction in (1, -1):
        stride = 1
        while (other := min(max(best + direction * stride, low + 1), high - 1)) != best:
            is_better = ranked(other) < ranked(best)
            best, low, high = _narrowed(best, other, is_better, low, high)
            if not is_better:
                break
            stride = max(abs(best - start), 1)
    while high - low > 2:
        other = (best + high) // 2 if high - best > best - low else (best + low + 1) // 2
        best, low, high = _narrowed(best, other, ranked(other) < ranked(best), low, high)
    return best


def _narrowed(best: int, other: int, is_better: bool, low: int, high: int) -> tuple[int, int, int]:
    best, worse = (other, best) if is_better else (best, other)
    return (best, worse, high) if worse < best else (best, low, worse)


def respaced(gaps: Array, bounds: Array) -> Array:
    """Gaps that are spread like these and have the same sum, one for each of the [lower or upper,
    gap] bounds.
    """
    life = gaps.sum()
    visits = bounds.shape[1] - 1
    if visits != len(gaps) - 1 and min(len(gaps) - 2, visits - 1) > 1:
        # The first and the last gap may be long because no visit pays there, so they change by one
        # step alone.
        dates = np.cumsum(gaps)[:-1]
        places = (np.arange(visits) + 1) / (visits + 1) * len(gaps)
        known = [dates[0] - min(gaps[:2]), *dates, dates[-1] + min(gaps[-2:])]
        gaps = np.diff(np.interp(places, np.arange(len(gaps) + 1), known), prepend=0, append=life)
    elif visits != len(gaps) - 1:
        gaps = np.diff(
            np.interp(
                np.linspace(0, len(gaps), visits + 2), np.arange(len(gaps) + 1), [0, *gaps.cumsum()]
            )
        )
    gaps = np.maximum(gaps, 1e-6 * life / len(gaps))

    def scaled(log_factor: float) -> Array:
        return np.asarray(np.clip(gaps * np.exp(log_factor), *bounds))

    def excess(log_factor: float) -> float:
        return float(scaled(log_factor).sum() / life - 1)

    if not excess(-40) < 0 < excess(40):
        return scaled(-40 if excess(-40) >= 0 else 40)
    return scaled(brentq(excess, -40, 40, xtol=1e-15))
