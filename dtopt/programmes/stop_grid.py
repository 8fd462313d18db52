"""The choices of the tasks that share a stop, for all stops at once.

A stop's first paid interval serves its multiples. Any other interval needs a second paid one, which
is no longer than itself. Arrays are [place, task] or [place, stop], and a place is one interval for
all the tasks of a stop.
"""

import math

import numpy as np

from dtopt.study.plan import NESTING_SLACK
from dtopt.support.arrays import Array


class StopGrid:
    """Some stops, and the intervals at which each may be paid.

    Args:
        hours: [place, stop], rising to never.
        stop: Of each task, in order.
    """

    def __init__(self, hours: Array, stop: Array) -> None:
        self.stop = stop
        self.starts = np.flatnonzero(np.diff(stop, prepend=-1))
        hours = np.ascontiguousarray(hours)
        self.rates = 1 / hours
        with np.errstate(invalid="ignore"):
            ratio = hours / hours[:, None]
            whole = np.round(ratio)
            is_whole = abs(ratio - whole) <= NESTING_SLACK * whole
        places = np.arange(len(hours))
        self.is_later = (places >= places[:, None])[..., None]
        # [paid, place, stop]
        self.serves = self.is_later & (is_whole | (hours == math.inf))
        self.serves_task = self.serves.take(stop, -1)

    def paid(self, places: Array) -> Array:
        """How often each stop is made in an hour, when the tasks take these places."""
        is_paid = np.zeros(self.rates.shape, bool)
        is_paid[places, self.stop] = True
        for place in range(len(is_paid)):
            is_paid[place + 1 :] &= ~(is_paid[place] & self.serves[place, place + 1 :])
        return np.asarray((is_paid * self.rates).sum(axis=0))

    def good_places(self, costs: Array, price: Array) -> Array:
        """The best if a task that the first paid interval does not serve paid a stop alone."""
        stops = price * self.rates
        alone = costs + stops.take(self.stop, -1)
        least = np.minimum(self._served(costs), _from_here(alone))
        first = (stops + self._summed(least)).argmin(axis=0)[self.stop]
        is_served = self.serves[first, :, self.stop].T
        return np.asarray(np.where(is_served, costs, alone).argmin(axis=0))

    def may_gain(self, least: Array, most: Array, prices: Array, paid: Array) -> Array:
        """Which places could be part of a cheaper choice for their stop than a given one.

        Args:
            least: What each place adds at least, over its task's in the given choice.
            most: Likewise.
            prices: The lowest and the highest of making each stop once.
            paid: How often the given choice makes each.
        """
        # These are [first paid, second paid, ...]; a second one at never is none.
        more = self.rates[:, None] + self.rates - paid
        are_paid = self.is_later & (~self.serves | (self.rates == 0))
        own = np.minimum(self._served(least)[:, None], _from_here(least))
        stops = np.where(are_paid, np.minimum(*(more * price for price in prices)), math.inf)
        added = (stops + self._summed(own)).take(self.stop, -1)
        room = np.subtract(own, added, out=np.full(own.shape, -math.inf), where=added < 0)

        # A task at a multiple of the first may move to any other, and the same stops are paid.
        as_first = room.max(axis=1)
        as_multiple = np.minimum(as_first, np.nextafter(self._served(most), math.inf))
        as_other = _running(np.maximum, room.swapaxes(0, 1)).swapaxes(0, 1)
        limit = np.where(self.serves_task, as_multiple[:, None], as_other).max(axis=0)
        return np.asarray(least < np.maximum(limit, as_first))

    def _served(self, costs: Array) -> Array:
        """Each task's least among the places that a paid one serves."""
        least = np.full(costs.shape, math.inf)
        for place, own in enumerate(costs):
            earlier = least[: place + 1]
            np.minimum(earlier, own, out=earlier, where=self.serves_task[: place + 1, place])
        return least

    def _summed(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)


def _from_here(costs: Array) -> Array:
    """The least at each place or a later one."""
    return _running(np.minimum, costs[::-1])[::-1]


def _running(function: np.ufunc, values: Array) -> Array:
    """Its `accumulate`, which is several times slower along a short first axis."""
    values = values.copy("K")
    for place in range(1, len(values)):
        function(values[place - 1], values[place], out=values[place])
    return values
