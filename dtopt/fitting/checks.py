"""Signs that a log is not what the model takes it for."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from dtopt.fitting.history import History
from dtopt.fitting.ranking import Fitted
from dtopt.fitting.result import Band, Comparison, Range
from dtopt.support.arrays import Array
from dtopt.support.errors import quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option

UNLIKE = "unlike assets"  # the topic of that warning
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
) -> tuple[float, list[Remark]]:
    """The scatter between assets, and a warning if it is more than chance: `variance` times that of
    Poisson counts.
    """
    if (ratio := scatter(observed / variance, expected / variance)) == 1:
        return 1.0, []
    surprise = (observed - expected) / np.sqrt(np.maximum(expected, 1))
    most, least = (
        f"{quoted(names[row])} has {observed[row]:,.0f} events where {expected[row]:,.0f} are "
        "expected"
        for row in (surprise.argmax(), surprise.argmin())
    )
    text = (
        f"The assets are too unlike to pool: {most}, and {least}. Fit like ones apart, with "
        f"{option('by', 'COLUMN')}."
    )
    return ratio, [Caution(text, UNLIKE)]


def on_scatter(dispersion: float) -> str:
    """The note that says why the ranges were widened."""
    return (
        f"Events scatter {dispersion:.1f} times as much as the model allows, so the ranges are "
        f"about {dispersion**0.5:.1f} times as wide as they would be."
    )


def bunching(history: History, failures: Array, day: float) -> list[Remark]:
    """Orders that are not separate failures. `failures` are those expected in each gap."""
    remarks: list[Remark] = []
    rates = (failures / np.maximum(history.end - history.begin, 1e-300))[history.gap]
    tied = history.tied.sum()
    by_chance = history.step * history.visited.sum() * len(rates) / history.exposure
    if tied >= 3 and special.pdtrc(tied - 1, 1.5 * by_chance) < _LEVEL:
        text = (
            f"{tied:,} failures share their time with an inspection, more than chance explains. "
            f"If they are repairs of what it found, add {option('same_day', 'found')}; if they "
            f"led to it, {option('same_day', 'failure-first')}."
        )
        remarks.append(Caution(text, "failures at visits"))
    if day:
        soon = 2.5 * day
        close = np.sum((np.diff(history.time) < soon) & (np.diff(history.asset[history.gap]) == 0))
        by_chance = -np.expm1(-soon * rates).sum()
        if close >= 3 and special.pdtrc(close - 1, 1.5 * by_chance) < _LEVEL:
            text = (
                f"{close:,} failures come within two days of the one before, more than chance "
                f"explains. If they are follow-up orders, add {option('merge_within', '2 days')}."
            )
            remarks.append(Caution(text, "follow-up orders"))
    return remarks


def misfit(bands: Sequence[Band]) -> list[Remark]:
    """A warning if the fitted law does not give the failures that each band saw."""
    observed, predicted = (
        np.array([(band.observed, band.predicted) for band in bands]).reshape(-1, 2).T
    )
    distance = (np.square(observed - predicted) / np.maximum(predicted, 5)).sum()
    # In a very long log even a trifling difference is beyond chance.
    matters = np.abs(observed - predicted).sum() > 0.05 * observed.sum()
    if len(bands) > 1 and matters and special.chdtrc(len(bands) - 1, distance) < _LEVEL:
        text = (
            "Even the best law does not follow the observed failures; compare the two in the "
            "report."
        )
        return [Caution(text, "shape misfit")]
    return []


def totals_misfit(comparison: Mapping[str, Comparison], dispersion: float) -> list[Remark]:
    """A free fit matches its totals, so this is mostly a fixed value that the log denies."""
    remarks: list[Remark] = []
    for what in ("failures", "defects_found"):
        if pair := comparison.get(what):
            off = abs(pair.observed - pair.predicted)
            scale = max(pair.predicted, 1)
            if (
                off > 0.15 * scale
                and special.chdtrc(1, off**2 / scale / min(dispersion, 2)) < _LEVEL
            ):
                text = (
                    f"The fit does not reproduce its own log: it predicts {pair.predicted:,.0f} "
                    f"{what.replace('_', ' ')} where there are {pair.observed:,.0f}. Check the "
                    f"values of {option('fix')} and {option('found_per_inspection')}."
                )
                remarks.append(Caution(text, "total misfit"))
    return remarks


def at_bounds(
    best: Fitted, ranges: Mapping[str, Range], mean: str, rate_cap: float = np.inf
) -> list[Remark]:
    """Notes of parameters at a bound of the search. `mean` is what the law's mean is called."""
    box = best.peak.problem.box
    remarks = list[Remark]()

    def at_bound(name: str, value: float) -> bool:
        if name == "rate":
            return name not in box.fixed and value > 0.999 * rate_cap
        # Finding everything, and having no sudden failures, are true ends and not those of the
        # search.
        is_true_end = (name.partition(".")[0], round(value, 2)) in (("detects", 1), ("sudden", 0))
        return box.at_bound(name, value) and not is_true_end

    for name, span in ranges.items():
        label = f"the {mean}" if name == "mean" else f"`{name}`"
        if at_bound(name, span.value):
            remarks.append(
                f"The estimate of {label} is at a bound of the search: the log does not pin it "
                f"down. Try {option('fix')}."
            )
        elif at_bound(name, span.low) or at_bound(name, span.high):
            remarks.append(
                f"The range of {label} ends at a bound of the search, and may really be wider."
            )
    return remarks
