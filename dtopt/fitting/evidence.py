"""Whether a log shows that its inspections prevent failures. This needs no law, and no fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dtopt.fitting import sawtooth
from dtopt.fitting.history import History
from dtopt.fitting.sawtooth import Sign
from dtopt.fitting.seasons import calendar_clock
from dtopt.fitting.ticks import Ticks
from dtopt.support.arrays import Array

LEVEL = 0.03
_CLEARLY_PROMPTED = 0.0005
# from a failure to the visit that it prompts, in spacings
_LAGS = 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4


@dataclass(frozen=True)
class Evidence:
    """The three signs that visits prevent failures, and how much of the log they rest on."""

    rise: Sign
    drop: Sign
    ageing: Sign
    failures: int  # that fall clearly between two visits, or after the last
    rounds: int  # batches of visits, which count as one each
    prompted: int = 0  # visits that were left out, since they follow a failure
    lag: float = 0.0  # within which they do
    seasonal: bool = False  # the visits keep to a season, so a seasonal wave was taken out

    @property
    def chance(self) -> float:
        return max(self.rise.chance, self.drop.chance, self.ageing.chance)

    @property
    def strength(self) -> float:
        return min(self.rise.strength, self.drop.strength, self.ageing.strength)


def evidence_in(history: History, day: float, first_weekday: int, stopped: float) -> Evidence:
    """`day` is the hours in a calendar day, or 0 for meter readings, and `stopped` is how long a
    visit lasts.
    """
    ticks = Ticks.of(history, day, stopped)
    prompted = np.zeros(len(ticks.end), bool)
    lag = _lag_of_prompted_visits(ticks)
    blinded = ticks
    if lag:
        prompted[ticks.gap[ticks.tick >= ticks.end[ticks.gap] - lag]] = True
        prompted[history.gap[history.tied]] = True
        prompted &= ticks.closed
        ticks = Ticks.of(history.without_visits(prompted), day, stopped)
        blinded = _blinded(ticks, lag)
        # A failure in a visit's own step would have taken the visit away, so that step was time at
        # risk.
        ticks = replace(ticks, end=ticks.end + ticks.closed)
    failures = int(blinded.opened[blinded.gap].sum())
    none = Sign(1.0, 0.0)
    if not failures:
        return Evidence(none, none, none, 0, 0, int(prompted.sum()), lag * ticks.step)

    readings, seasonal = (
        calendar_clock(ticks, first_weekday) if ticks.step == day else (None, False)
    )

    def clock(steps: Array) -> Array:
        return steps if readings is None else np.asarray(readings[steps])

    # Assets that are visited within days of each other share the weather, the shutdowns and the
    # clerk.
    width = max(min(ticks.spacing / 4, 7 * day / ticks.step), 1)
    batch = np.roll(blinded.end, 1) // width if day else np.arange(len(ticks.end))
    scores = sawtooth.rise(blinded, clock), sawtooth.drop(blinded, clock), sawtooth.ageing(ticks)
    rise, drop, ageing = (sawtooth.sign_of(each, batch) for each in scores)
    rounds = len(np.unique(batch[ticks.opened]))
    return Evidence(
        rise, drop, ageing, failures, rounds, int(prompted.sum()), lag * ticks.step, seasonal
    )


def _lag_of_prompted_visits(ticks: Ticks) -> int:
    """The steps within which failures prompt visits; 0 if they do not.

    At a given time since the last visit, a failure cannot know when the next one comes, unless it
    brings it about.
    """
    seen = ticks.opened[ticks.gap]
    if seen.sum() < 5:
        return 0
    edges, flat = sawtooth.age_bins(ticks, int(np.clip(seen.sum() // 20, 2, 12)))
    gap = ticks.gap[seen]
    tick = ticks.tick[seen]
    factors = np.histogram(tick - ticks.begin[gap], edges)[0] / flat
    by_age = np.cumsum([0, *(factors * np.diff(edges))])
    best = 0
    clearest = 0.0
    # the gap of a random moment
    usual = np.square(ticks.length[ticks.opened]).sum() / ticks.length[ticks.opened].sum()
    for lag in np.unique(np.ceil(np.multiply(_LAGS, usual))).astype(int).tolist():
        late = np.interp(ticks.length, edges, by_age) - np.interp(ticks.length - lag, edges, by_age)
        expected = (ticks.rates * late)[ticks.opened & ticks.closed].sum() + 1e-9
        close = gap[ticks.closed[gap] & (tick >= ticks.end[gap] - lag)]
        # Several orders before one visit are one piece of evidence.
        count = len(np.unique(close))
        expected *= count / max(len(close), 1)
        clearness = special.xlogy(count, count / max(expected, 1e-9)) - count + expected
        if (
            count
            and special.pdtrc(count - 1, 1.2 * expected) < _CLEARLY_PROMPTED
            and clearness > clearest
        ):
            best = lag
            clearest = clearness
    return int(np.ceil(1.5 * best))  # the latest of them are too few to stand out


def _blinded(ticks: Ticks, lag: int) -> Ticks:
    """No visit that is left has a failure just before it, so that time must not count as time
    without one.
    """
    end = np.maximum(ticks.end - lag * ticks.closed, ticks.begin)
    inside = ticks.tick < end[ticks.gap]
    return replace(ticks, end=end, gap=ticks.gap[inside], tick=ticks.tick[inside])
