"""Which intervals pay a stop that tasks share."""

import math
from collections.abc import Iterable

from dtopt.study.plan import whole_ratio


def paid_intervals(intervals: Iterable[float]) -> list[float]:
    """From the shortest up, a stop is paid once in every interval that no shorter paid one
    divides.
    """
    paid: list[float] = []
    for interval in sorted(set(intervals) - {math.inf}):
        if not any(whole_ratio(interval, shorter) for shorter in paid):
            paid.append(interval)
    return paid
