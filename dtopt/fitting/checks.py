"""Signs that a log is not what the model takes it for."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.result import Band
from dtopt.fitting.rival import Ages
from dtopt.support.arrays import Array
from dtopt.support.errors import quoted

_LEVEL = 0.002
_MOST_GAPS = 4000


def scatter(observed: Array, expected: Array) -> float:
    """The variance of counts as a multiple of Poisson's; 1 unless it is clearly more."""
    kept = expected > 0
    observed, expected, freedom = observed[kept], expected[kept], kept.sum() - 1
    if freedom < 1 or not observed.sum():
        return 1.0
    expected = expected * observed.sum() / expected.sum()
    # Taking off the count itself, and weighting small counts down, keeps rare events from raising alarms.
    weights = 1 / (1 + expected)
    excess = (weights * ((observed - expected) ** 2 - observed)).sum() + (weights * expected).mean()
    ratio = 1 + excess / ((weights * expected).sum() * freedom / (freedom + 1))
    in_effect = freedom / (freedom + 1) * (weights * expected).sum() ** 2 / np.square(weights * expected).sum()
    return float(ratio) if ratio > 1 and special.chdtrc(in_effect, ratio * in_effect) < _LEVEL else 1.0


def unlike_assets(names: Sequence[str], observed: Array, expected: Array) -> tuple[float, list[str]]:
    """The scatter between assets, and a warning if it is more than chance."""
    if (ratio := scatter(observed, expected)) == 1:
        return 1.0, []
    surprise = (observed - expected) / np.sqrt(np.maximum(expected, 1))
    most, least = (
        f"{quoted(names[row])} has {observed[row]:,.0f} events where {expected[row]:,.0f} are expected"
        for row in (int(surprise.argmax()), int(surprise.argmin()))
    )
    return ratio, [f"The assets are too unlike to pool: {most}, and {least}. Fit groups of like assets apart."]


def bunching(history: History, failures: Array, day: float) -> list[str]:
    """Orders that are not separate failures. `failures` are those expected in each gap."""
    notes = []
    rates = (failures / np.maximum(history.end - history.begin, 1e-300))[history.gap]
    tied, by_chance = history.tied.sum(), history.step * history.visited.sum() * len(rates) / history.exposure
    if tied >= 3 and special.pdtrc(tied - 1, 1.5 * by_chance) < _LEVEL:
        notes.append(
            f"{tied:,} failures share their time with an inspection, more than chance explains. "
            "If they are repairs of what it found, add --same-day found."
        )
    if day:
        soon = 2.5 * day
        close = np.sum((np.diff(history.time) < soon) & (np.diff(history.asset[history.gap]) == 0))
        by_chance = -np.expm1(-soon * rates).sum()
        if close >= 3 and special.pdtrc(close - 1, 1.5 * by_chance) < _LEVEL:
            notes.append(
                f"{close:,} failures come within two days of the one before, more than chance explains. "
                'If they are follow-up orders, add --merge-within "2 days".'
            )
    return notes


def bands_of(history: History, ages: Ages, process: Process) -> list[Band]:
    """Observed and fitted failures by the time since the last inspection."""
    if not len(ages.gaps):
        return []
    edges = ages.edges(int(np.clip(len(ages.failures) // 15, 3, 10)))
    exposure = np.diff(ages.exposure_below(edges))
    # A long log is thinned evenly by length, the longest gap included, and scaled back to its exposure.
    rows = np.argsort(-ages.longest, kind="stable")[:: len(ages.gaps) // _MOST_GAPS + 1]
    gaps, cuts = ages.gaps[rows], np.minimum(ages.longest[rows], edges[:, None])
    standing = [process.standing(history, gaps, history.mark[gaps] + cut).sum() for cut in cuts]
    rates = process.rate - np.diff(standing) / np.diff(cuts.sum(axis=1))
    predicted = (np.maximum(rates, 0) * exposure).tolist()
    columns = (edges[:-1].tolist(), edges[1:].tolist(), exposure.tolist(), ages.counts(edges).tolist(), predicted)
    return [Band(*row) for row in zip(*columns, strict=True)]


def misfit(bands: Sequence[Band]) -> list[str]:
    observed, predicted = np.array([(band.observed, band.predicted) for band in bands]).reshape(-1, 2).T
    distance = (np.square(observed - predicted) / np.maximum(predicted, 5)).sum()
    # In a very long log even a trifling difference is beyond chance.
    matters = np.abs(observed - predicted).sum() > 0.05 * observed.sum()
    if len(bands) > 1 and matters and special.chdtrc(len(bands) - 1, distance) < _LEVEL:
        return ["Even the best law does not follow the observed failures; compare the two before you rely on it."]
    return []
