"""Visits on fixed dates: which intervals nest, and the order of the visits over their common
period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from dtopt.study.plan import Chain, Intervals, chains_of, nearest_nested
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed

# in a common period
MOST_VISITS = 20_000
MOST_NESTED_VISITS = 1_000_000


@dataclass(frozen=True)
class Cycle:
    """One common period: each visit, and the gap before it.

    The first gap follows the last visit.
    """

    length: float
    visits: Array  # each one's kind
    gaps: Array  # each one's position in `lengths`
    lengths: Array  # the distinct gaps
    start: float = 0.0  # of the first gap, from the common day

    def seen_by(self, first: int, count: int) -> "Cycle":
        """For one graph, which has so many kinds of visit from the first on. The others are −1."""
        own = self.visits - first
        return replace(self, visits=np.where((own >= 0) & (own < count), own, -1))


def chains_in_any_order(intervals: Sequence[float], tasks: Sequence[int]) -> list[Chain]:
    """Of these tasks. Unlike nested types, tasks with the same interval all stay."""
    order = sorted(
        (task for task in tasks if intervals[task] < math.inf), key=intervals.__getitem__
    )
    chains = chains_of([intervals[task] for task in order], keep_equal=True)
    return [replace(chain, tasks=tuple(order[at] for at in chain.tasks)) for chain in chains]


def snapped(intervals: Sequence[float]) -> tuple[list[float], float]:
    """The intervals, with those that nearly nest made to; and their common period."""
    hours = list(intervals)
    period = Fraction(1)
    chains = chains_in_any_order(intervals, range(len(intervals)))
    for chain in chains:
        for task, interval in zip(chain.tasks, chain.intervals, strict=True):
            hours[task] = interval
        ratio = chain.intervals[-1] / chains[0].intervals[-1]
        own = Fraction(ratio).limit_denominator(MOST_VISITS)
        if not math.isclose(own, ratio, rel_tol=1e-11):
            return hours, math.inf
        period = Fraction(
            math.lcm(period.numerator, own.numerator), math.gcd(period.denominator, own.denominator)
        )
    return hours, float(period) * chains[0].intervals[-1] if chains else 0.0


def have_common_period(intervals: Sequence[float]) -> bool:
    hours, period = snapped(intervals)
    most = (
        MOST_VISITS
        if len(chains_in_any_order(intervals, range(len(intervals)))) > 1
        else MOST_NESTED_VISITS
    )
    return period < math.inf and sum(period / each for each in hours) <= most + 0.5


def require_common_period(hours: Intervals) -> None:
    if not have_common_period(list(hours.values())):
        done = dict(
            sorted(
                ((name, each) for name, each in hours.items() if each < math.inf),
                key=lambda item: item[1],
            )
        )
        nested = nearest_nested(done)
        remedy = "Bring them closer together."
        if have_common_period(list(nested.values())):
            remedy = (
                "The nearest that nest are "
                f"{listed(f'{name} = {each:g} h' for name, each in nested.items())}."
            )
        raise InputError(
            f"the dates of {listed(done)} do not repeat within {MOST_VISITS:,} visits. {remedy}"
        )


@lru_cache(maxsize=256)
def cycle_of(intervals: tuple[float, ...], kinds: tuple[tuple[int, float], ...]) -> Cycle:
    """`kinds` are (task, offset).

    Of visits that are due at once, the rarest comes first, then the last listed.
    """
    hours, period = snapped(intervals)
    due = [
        (np.arange(round(period / hours[task])) + offset) * hours[task]
        if hours[task] < math.inf
        else np.empty(0)
        for task, offset in kinds
    ]
    times = np.concatenate([np.empty(0), *due])
    kind = np.repeat(np.arange(len(kinds)), [len(each) for each in due])
    if not len(times):
        return Cycle(0.0, kind, kind, times)
    task = np.array([task for task, _ in kinds])[kind]
    unit = min(hours)
    order = np.lexsort((-kind, -np.array(hours)[task], np.round(times / unit, 8)))
    gaps = np.diff(times[order], prepend=times[order[-1]] - period)
    rounded, first, which = np.unique(
        np.round(gaps / unit, 8), return_index=True, return_inverse=True
    )
    lengths = np.where(rounded > 0, gaps[first], 0.0)
    return Cycle(period, kind[order], which, lengths, times[order[-1]] - period)
