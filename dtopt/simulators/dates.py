"""Visits on fixed dates, as the simulators that follow them need them."""

import math
from collections.abc import Sequence

from dtopt.study import Intervals
from dtopt.study.dates import snapped


def in_order(hours: Intervals, names: Sequence[str]) -> tuple[dict[str, float], float]:
    """The intervals of those that are done, in the order of visits that fall together; and their
    common period.
    """
    intervals, period = snapped([hours[name] for name in names])
    order = sorted(zip(intervals, range(len(names)), names, strict=True), reverse=True)
    return {name: interval for interval, _, name in order if interval < math.inf}, period
