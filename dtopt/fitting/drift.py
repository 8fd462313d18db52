"""Failures over the years, and whether their rate has changed by more than the model explains."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.fitting.growth import trend_of
from dtopt.fitting.history import History
from dtopt.fitting.rates import exposure_below
from dtopt.fitting.result import Period, Range
from dtopt.fitting.scale import Scale
from dtopt.study.compounding import yearly_percent
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution
from dtopt.support.options import option
from dtopt.tables.logs import Log

# of the test for drift, and of that for what a steady growth leaves over
_LEVEL = 0.002
_STEADY = 0.02
_SLOTS = 60
_PARTS = 6
_MOST_YEARS = 25
_TRIFLING = 0.15  # the periods' standard deviation, as a share of the rate


@dataclass(frozen=True)
class Drift:
    """A failure rate that has changed.

    Attributes:
        warning: In words.
        growth: Continuous and per hour, if a steady one accounts for the drift.
    """

    warning: Caution
    growth: Range | None = None


def over_time(
    log: Log, history: History, expected: Array, scale: Scale
) -> tuple[list[Period], Drift | None]:
    """`expected` is the failures in each gap.

    Each asset has its own level, so a change of assets is no drift.
    """
    first = log.start.min()
    last = log.end.max()
    own = np.bincount(history.asset[history.gap], minlength=len(log.names))
    levels = own / np.maximum(np.bincount(history.asset, expected), 1e-300)
    density = expected * levels[history.asset] / np.maximum(history.end - history.begin, 1e-300)
    density[history.end <= history.begin] = 0

    def tallied(edges: Array, density: Array = density) -> tuple[Array, Array]:
        means = np.diff(exposure_below(edges, history.begin, history.end, density))
        return np.histogram(np.clip(history.time, first, last), edges)[0], np.maximum(means, 0)

    edges = _edges(log)
    observed, means = tallied(edges)
    exposure = np.diff(exposure_below(edges, log.start, log.end, np.ones(len(log.start))))
    ends = [_moment(log, edge) for edge in edges]
    columns = ends[:-1], ends[1:], exposure.tolist(), observed.tolist(), means.tolist()
    periods = [Period(*row) for row in zip(*columns, strict=True) if row[2] > 1e-9 * exposure.sum()]
    noise = _noise(*tallied(np.linspace(first, last, _SLOTS + 1)))
    if len(history.time) < 20 or not _differ(observed, means, noise):
        return periods, None
    # the last third, or near it
    late = int(np.abs(np.cumsum(exposure)[:-1] / exposure.sum() - 2 / 3).argmin()) + 1
    rates = [
        period.observed / period.exposure_h
        for period in periods
        if period.exposure_h > 0.02 * exposure.sum()
    ]
    recent = float(observed[late:].sum() / exposure[late:].sum())
    start, end, since = (
        at if isinstance(at, str) else f"{at:.6g} h" for at in (ends[0], ends[-1], ends[late])
    )
    text = (
        f"The failure rate drifts between {scale.yearly(min(rates))} and "
        f"{scale.yearly(max(rates))} a year for each asset, and is {scale.yearly(recent)} since "
        f"{since}. The rates here stand for the whole of {start} to {end}, and not for today. To "
        f"fit the recent part, add {option('start', since)}."
    )
    drift = Drift(Caution(text, "drift"))
    # A step, or a rise and a fall, would be a wrong thing to carry on into the future.
    if not (trend := trend_of(history, expected)) or _differ(
        *tallied(edges, density * trend.factors), noise, _STEADY
    ):
        return periods, drift
    reach = 1.96 * trend.error * noise**0.5
    if reach >= abs(trend.growth):
        return periods, drift
    growth = trend.growth, trend.growth - reach, trend.growth + reach
    value, low, high = (f"{yearly_percent(each, scale.hours_per_year):.3g}" for each in growth)
    text += (
        f' To plan for the trend, give the defect growth = "{value} %/year" (95 % range {low} '
        f"to {high}) and the study a `horizon`. By that trend, today's rate is {trend.now:.3g} "
        "times the one here. The fit took the rate as steady, which can distort the delay too."
    )
    return periods, Drift(Caution(text, "drift"), Range(*growth))


def _edges(log: Log) -> Array:
    """Calendar years if there are three or more, and equal parts otherwise."""
    first = log.start.min()
    last = log.end.max()
    if not log.day or last - first < 3 * 365 * log.day:
        return np.linspace(first, last, _PARTS + 1)
    low, high = (
        np.datetime64(int(log.origin + time / log.day), "D").astype("datetime64[Y]")
        for time in (first, last)
    )
    years = np.arange(low, high + np.timedelta64(1, "Y"))[
        :: int((high - low).astype(int)) // _MOST_YEARS + 1
    ]
    inner = (years.astype("datetime64[D]").astype(int) - log.origin) * log.day
    margin = 90 * log.day
    return np.array([first, *inner[(inner > first + margin) & (inner < last - margin)], last])


def _moment(log: Log, time: float) -> str | float:
    return (
        str(np.datetime64(int(log.origin + time / log.day + 1e-6), "D"))
        if log.day
        else float(log.origin + time)
    )


def _noise(observed: Array, means: Array) -> float:
    """The variance as a multiple of Poisson's, from neighbouring slots: bursts raise it, and a slow
    change does not.
    """
    both = observed[1:] + observed[:-1]
    expected = means[1:] + means[:-1]
    share = means[1:] / np.maximum(expected, 1e-300)
    return max(
        1.0,
        float(
            np.square(observed[1:] - both * share).sum()
            / max((both * share * (1 - share)).sum(), 1e-9)
        ),
    )


def _differ(observed: Array, means: Array, noise: float, level: float = _LEVEL) -> bool:
    """In any pattern, or in a steady trend."""
    observed = observed[means >= 2]
    means = means[means >= 2]
    if (freedom := len(means) - 1) < 1:
        return False
    distance = (np.square(observed - means) / means).sum()
    order = np.arange(len(means)) - np.average(np.arange(len(means)), weights=means)
    trend = (order @ (observed - means)) ** 2 / (np.square(order) @ means)
    chance = min(
        special.fdtrc(freedom, _SLOTS, distance / freedom / noise),
        special.fdtrc(1, _SLOTS, trend / noise),
    )
    return bool(chance < level and distance - freedom * noise > _TRIFLING**2 * means.sum())
