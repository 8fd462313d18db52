"""A history in whole steps of time, in which a rounded time is no different from an exact one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtopt.fitting.history import History
from dtopt.fitting.rates import exposure_below, shrunk_factors
from dtopt.support.arrays import Array

_FINEST = 1e-4  # of the median spacing
_PER_PERIOD = 20, 4  # the least failures, and spacings, in a period that has a rate of its own


@dataclass(frozen=True)
class Ticks:
    """A visit's own step belongs to neither of its gaps, since a failure in it may have come before
    or after.
    """

    # One entry for each gap.
    asset: Array
    begin: Array  # its first step
    end: Array  # the step after its last
    opened: Array  # by a visit
    closed: Array  # by a visit
    # One entry for each failure.
    gap: Array
    tick: Array
    step: float  # in hours
    spacing: float  # in steps

    @classmethod
    def of(cls, history: History, day: float, stopped: float) -> "Ticks":
        """`stopped` is how long a visit lasts: a machine that stands still cannot fail, whatever
        the visit does.
        """
        # Whole days cancel shifts, and dates that are mixed with times of day.
        step = max(
            history.step, day if history.spacing >= 5 * day else 0.0, _FINEST * history.spacing
        )
        origin = 0.0 if step == day else history.begin.min()

        def ticks(times: Array) -> Array:
            return np.asarray(np.floor((times - origin) / step + 1e-6).astype(int))

        opened = np.roll(history.visited, 1)  # an asset's last gap never ends with a visit
        idle = int(np.ceil(max(min(stopped, history.spacing / 4) / step - 0.5, 0)))
        end = ticks(history.end)
        tick = ticks(history.time)
        begin = np.minimum(ticks(history.begin) + 1 + idle * opened, end)
        # A window that a burst of orders has set would show them falling at its start, and rising
        # at its end.
        begin = np.where(history.cut, end, begin)
        inside = (tick >= begin[history.gap]) & (tick < end[history.gap])
        spacing = history.spacing / step
        return cls(
            history.asset,
            begin,
            end,
            opened,
            history.visited,
            history.gap[inside],
            tick[inside],
            step,
            spacing,
        )

    @cached_property
    def length(self) -> Array:
        return np.asarray(self.end - self.begin)

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.gap, minlength=len(self.end))

    @cached_property
    def rates(self) -> Array:
        """The failures in a step of each gap if visits do nothing: a factor for its asset times one
        for its period.
        """
        first = self.begin.min()
        last = self.end.max()
        periods = int(
            np.clip(
                min(
                    len(self.tick) / _PER_PERIOD[0], (last - first) / self.spacing / _PER_PERIOD[1]
                ),
                1,
                40,
            )
        )
        edges = np.round(np.linspace(first, last, periods + 1))
        observed = np.histogram(self.tick, edges)[0]
        own = np.ones(len(self.end))
        length = np.maximum(self.length, 1)
        for _ in range(2):
            exposure = np.diff(exposure_below(edges, self.begin, self.end, own))
            mean = len(self.tick) / max(exposure.sum(), 1e-9)
            clock = np.cumsum(
                [0, *(np.diff(edges) * mean * shrunk_factors(observed, mean * exposure))]
            )
            expected = np.interp(self.end, edges, clock) - np.interp(self.begin, edges, clock)
            own = shrunk_factors(
                np.bincount(self.asset, self.counts), np.bincount(self.asset, expected)
            )[self.asset]
        rates = own * expected / length
        return np.asarray(rates * len(self.tick) / max((rates * self.length).sum(), 1e-300))
