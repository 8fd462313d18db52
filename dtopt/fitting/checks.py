"""Signs that a log is not what the model takes it for."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from dtopt.fitting import facts
from dtopt.fitting.history import History
from dtopt.fitting.ranking import Fitted
from dtopt.fitting.result import Band, Comparison, Range
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact

_LEVEL = 0.002


def scatter(observed: Array, expected: Array) -> float:
    """The variance of counts as a multiple of Poisson's; 1 unless it is clearly more."""
    kept = expected > 0
    observed = observed[kept]
    expected = expected[kept]
    freedom = kept.sum() - 1
    if freedom < 1 or not observed.sum():
        return 1.0
    expected = expected * observed.sum() / expected.sum()
    # Taking off the count itself, and weighting small counts down, keeps rare events from raising
    # alarms.
    weights = 1 / (1 + expected)
    excess = (weights * ((observed - expected) ** 2 - observed)).sum() + (weights * expected).mean()
    ratio = 1 + excess / ((weights * expected).sum() * freedom / (freedom + 1))
    in_effect = (
        freedom
        / (freedom + 1)
        * (weights * expected).sum() ** 2
        / np.square(weights * expected).sum()
    )
    return (
        float(ratio) if ratio > 1 and special.chdtrc(in_effect, ratio * in_effect) < _LEVEL else 1.0
    )


def unlike_assets(
    names: Sequence[str], observed: Array, expected: Array, *, variance: float = 1.0
) -> tuple[float, list[Fact]]:
    """The scatter between assets, and a warning if it is more than chance: `variance` times that of
    Poisson counts.
    """
    if (ratio := scatter(observed / variance, expected / variance)) == 1:
        return 1.0, []
    surprise = (observed - expected) / np.sqrt(np.maximum(expected, 1))
    most, least = (
        (names[row], float(observed[row]), float(expected[row]))
        for row in (surprise.argmax(), surprise.argmin())
    )
    return ratio, [facts.UnlikeAssets(most, least)]


def bunching(history: History, failures: Array, day: float) -> list[Fact]:
    """Orders that are not separate failures. `failures` are those expected in each gap."""
    doubts: list[Fact] = []
    rates = (failures / np.maximum(history.end - history.begin, 1e-300))[history.gap]
    tied = history.tied.sum()
    by_chance = history.step * history.visited.sum() * len(rates) / history.exposure
    if tied >= 3 and special.pdtrc(tied - 1, 1.5 * by_chance) < _LEVEL:
        doubts.append(facts.FailuresAtVisits(int(tied)))
    if day:
        soon = 2.5 * day
        close = np.sum((np.diff(history.time) < soon) & (np.diff(history.asset[history.gap]) == 0))
        by_chance = -np.expm1(-soon * rates).sum()
        if close >= 3 and special.pdtrc(close - 1, 1.5 * by_chance) < _LEVEL:
            doubts.append(facts.FollowUpOrders(int(close)))
    return doubts


def misfit(bands: Sequence[Band]) -> list[Fact]:
    observed, predicted = (
        np.array([(band.observed, band.predicted) for band in bands]).reshape(-1, 2).T
    )
    distance = (np.square(observed - predicted) / np.maximum(predicted, 5)).sum()
    # In a very long log even a trifling difference is beyond chance.
    matters = np.abs(observed - predicted).sum() > 0.05 * observed.sum()
    if len(bands) > 1 and matters and special.chdtrc(len(bands) - 1, distance) < _LEVEL:
        return [facts.ShapeMisfit()]
    return []


def totals_misfit(comparison: Mapping[str, Comparison], dispersion: float) -> list[Fact]:
    """A free fit matches its totals, so this is mostly a value of --fix that the log denies."""
    doubts: list[Fact] = []
    for what in ("failures", "defects_found"):
        if pair := comparison.get(what):
            off = abs(pair.observed - pair.predicted)
            scale = max(pair.predicted, 1)
            if (
                off > 0.15 * scale
                and special.chdtrc(1, off**2 / scale / min(dispersion, 2)) < _LEVEL
            ):
                doubts.append(facts.TotalMisfit(what, pair.observed, pair.predicted))
    return doubts


def at_bounds(best: Fitted, ranges: Mapping[str, Range], rate_cap: float = np.inf) -> list[Fact]:
    box = best.peak.problem.box
    remarks = list[Fact]()

    def at_bound(name: str, value: float) -> bool:
        if name == "rate":
            return name not in box.fixed and value > 0.999 * rate_cap
        # Finding everything, and having no sudden failures, are true ends and not those of the
        # search.
        is_true_end = (name.partition(".")[0], round(value, 2)) in (("detects", 1), ("sudden", 0))
        return box.at_bound(name, value) and not is_true_end

    for name, span in ranges.items():
        if at_bound(name, span.value):
            remarks.append(facts.AtBound(name, "estimate"))
        elif at_bound(name, span.low) or at_bound(name, span.high):
            remarks.append(facts.AtBound(name, "range"))
    return remarks
