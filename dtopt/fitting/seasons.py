"""A clock that runs as fast as failures come by weekday and by season, so that neither is credited
to the visits.
"""

import numpy as np

from dtopt.fitting.rates import exposure_below
from dtopt.fitting.ticks import Ticks
from dtopt.support.arrays import Array

_YEAR = 365.25
_SLOWEST = 1e-4  # a clock that stood still would give its days no width
_IN_STEP = 0.3  # how closely visits keep to one phase of a cycle, from 0 to 1
_CLEAR = 9.2  # the 99 % point of χ² with two degrees of freedom
_IDLE = 0.3  # a weekend with less than this share of the working days' failure rate


def calendar_clock(ticks: Ticks, first_weekday: int) -> tuple[Array, bool]:
    """The clock at the start of each day, and whether it allows for seasons. The ticks are days."""
    days = np.arange(ticks.end.max() + 1)
    observed = np.bincount(ticks.tick, minlength=len(days))
    expected = np.maximum(
        np.diff(exposure_below(np.arange(len(days) + 1), ticks.begin, ticks.end, ticks.rates)), 0
    )
    by_weekday = _by_weekday((days + first_weekday) % 7, observed, expected, ticks.spacing)
    by_season = _by_season(ticks.end[ticks.closed], observed, expected * by_weekday)
    speed = by_weekday if by_season is None else by_weekday * by_season
    return np.concatenate([[0], np.cumsum(np.maximum(speed, _SLOWEST))]), by_season is not None


def _by_weekday(weekday: Array, observed: Array, expected: Array, spacing: float) -> Array:
    if spacing >= 13:
        counts, means = (np.bincount(weekday, each, 7) + _SLOWEST for each in (observed, expected))
        return np.asarray((counts / means)[weekday])
    # With weekly visits the weekday is the time since the visit, so only a weekend that is plainly
    # idle is taken out.
    weekend = (weekday >= 5).astype(int)
    counts, means = (np.bincount(weekend, each, 2) + _SLOWEST for each in (observed, expected))
    rates = counts / means
    return np.asarray(rates[weekend] if rates[1] < _IDLE * rates[0] else np.ones(len(weekday)))


def _by_season(visits: Array, observed: Array, expected: Array) -> Array | None:
    """Yearly and half-yearly waves, if the visits keep step with either."""
    if np.count_nonzero(expected > 1e-12) < _YEAR:
        return None
    yearly, twice = (
        abs(np.exp(2j * np.pi * cycles * visits / _YEAR).mean()) > _IN_STEP for cycles in (1, 2)
    )
    if not (yearly or twice):
        return None
    angles = 2 * np.pi * np.arange(len(observed)) / _YEAR
    waves = np.array(
        [
            np.ones(len(angles)),
            *(wave(cycles * angles) for cycles in (1, 2) for wave in (np.cos, np.sin)),
        ]
    )
    sizes = np.linalg.lstsq(waves * expected @ waves.T, waves @ observed, rcond=1e-9)[0]
    # Half-yearly visits cannot make a yearly wave, so where there is none, there are no seasons to
    # allow for.
    if not yearly and np.square(sizes[1:3]).sum() * expected.sum() / 2 < _CLEAR:
        return None
    return np.asarray(np.maximum(sizes @ waves, 0.01))
