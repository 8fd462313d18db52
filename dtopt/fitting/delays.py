"""The delay-time model fitted to one kind of defect, with the verdict on whether the log can
tell.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from dtopt.fitting import checks, facts
from dtopt.fitting.bands import bands_of
from dtopt.fitting.delay_problem import DelayFitter, highest_rate, process_of
from dtopt.fitting.drift import over_time
from dtopt.fitting.evidence import LEVEL, Evidence
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked, widened
from dtopt.fitting.result import Comparison, Findings, Range
from dtopt.fitting.verdict import constant_rate, stop_of, widening
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact
from dtopt.tables.logs import REPLACEMENT, Log


@dataclass(frozen=True)
class KindFit:
    findings: Findings
    history: History
    fits: Sequence[Fitted] = ()

    @property
    def supported(self) -> bool:
        return self.findings.verdict == "supported"


def fit_kind(
    log: Log,
    defect: int,
    wait: float,
    test: tuple[Evidence, float] | None,
    stands_out: bool,
    options: Options,
    executor: Executor | None,
) -> KindFit:
    """`test` has the chance of its evidence.

    `stands_out` is whether any kind does, given how many were tested.
    """
    history = History.of(log, options.start_state or "in-service", options.same_day, defect, wait)
    if test is None:
        grounds = facts.NothingToFit(
            "failures" if history.visited.any() else "inspections", bool(log.count(REPLACEMENT))
        )
        is_seen = log.scheme.sees[:, defect].any()
        return KindFit(
            _without_law(log, history, grounds if is_seen else facts.NothingToFit("detection")),
            history,
        )
    guess = options.found_per_inspection if (history.visited & ~history.counted).any() else None
    fitter = DelayFitter.of(history, options.fixed, guess, options.seed)
    fits, remarks = ranked(fitter, options.families, executor)
    if not fits:
        return KindFit(_without_law(log, history, facts.NothingToFit("law")), history)

    (evidence, chance) = test
    rival = constant_rate(history)
    outcome: Literal["supported", "unclear", "no_law", "several"] = "supported"
    if chance > LEVEL or not stands_out:
        outcome = "unclear" if chance > LEVEL else "several"
    # the mixed objective has no AIC to set against it
    elif guess is None and fits[0].candidate.aic >= rival.aic:
        outcome = "no_law"
    supported = outcome == "supported"
    process = process_of(fits[0].family, fits[0].values, history)
    expected, finds = process.expected(history)
    twice = _counted_twice(process, history, expected, finds)
    dispersion, scattered = _dispersion(log, history, expected + finds * history.counted, twice)
    selection = widening(evidence.strength) if supported else 1.0
    fits = widened(fits, dispersion * twice * selection, options.seed, executor)
    ranges = ranges_of(fits, ["rate", "mean", *history.sorts.parameters], executor)
    if guess is not None and "rate" not in options.fixed:
        ranges["rate"] = _with_error_of_guess(ranges["rate"], guess, history)

    comparison = {"failures": Comparison(len(history.time), float(expected.sum()))}
    if (counted := history.counted).any():
        comparison["defects_found"] = Comparison(
            float(history.found[counted].sum()), float(finds[counted].sum())
        )
    bands = bands_of(log, history, stop_of(log, defect), process)
    remarks += scattered + checks.totals_misfit(comparison, dispersion)
    remarks += _on_guess(options.found_per_inspection, guess, history)
    remarks += [facts.PromptedVisits(evidence.prompted, evidence.lag)] if evidence.prompted else []
    if supported:
        remarks += checks.misfit(bands)
        remarks += checks.at_bounds(fits[0], ranges, highest_rate(fitter.surface, guess))
        remarks += [] if fits[0].settled else [facts.Unsettled()]
        remarks += [facts.Barely(selection)] if selection > 2 else []
    elif guess is None and fits[0].candidate.aic < rival.aic - 4:
        remarks.append(facts.LawLeads())
    coarse = history.step > history.spacing / 5
    timing = facts.Timing(evidence, chance, outcome, history.spacing, bool(counted.any()), coarse)
    found = _without_law(log, history, timing, expected if supported else None)
    findings = replace(
        found,
        verdict="supported" if supported else "cannot_tell",
        p_value=chance,
        spacing=history.spacing,
        candidates=sorted(
            [rival, *(each.candidate for each in fits)], key=lambda candidate: candidate.aic
        ),
        law=fits[0].family.name,
        estimate=_estimate(ranges, log, defect, history),
        comparison=comparison,
        bands=bands,
        remarks=[
            *(each for each in found.remarks if not isinstance(each, facts.UnlikeAssets)),
            *remarks,
        ],
    )
    return KindFit(findings, history, fits)


def _without_law(
    log: Log, history: History, grounds: Fact, expected: Array | None = None
) -> Findings:
    """What needs no more than the failures expected in each gap.

    By default their rate is constant.
    """
    flat = (history.end - history.begin) * len(history.time) / history.exposure
    by_asset = (
        np.bincount(history.asset[history.gap], minlength=len(log.names)),
        np.bincount(history.asset, flat),
    )
    scatter, unlike = checks.unlike_assets(log.names, *by_asset)
    expected = flat if expected is None else expected
    periods, drift = over_time(log, history, expected)
    rate = Range.of_rate(len(history.time) / scatter, history.exposure / scatter)
    unseen = isinstance(grounds, facts.NothingToFit) and grounds.lacks == "detection"
    return Findings(
        grounds=grounds,
        failure_rate=rate,
        candidates=[constant_rate(history)],
        # Every defect that nothing can find ends in a failure.
        estimate={"rate": rate, "detects": dict.fromkeys(log.scheme.tasks, Range(0, 0, 0))}
        if unseen
        else None,
        comparison={"failures": Comparison(len(history.time), len(history.time))} if unseen else {},
        periods=periods,
        drift=bool(drift),
        growth=Range(*drift.growth) if drift and drift.growth else None,
        remarks=[*filter(None, [drift]), *unlike, *checks.bunching(history, expected, log.day)],
    )


def _dispersion(
    log: Log, history: History, expected: Array, variance: float
) -> tuple[float, list[Fact]]:
    """How much more the events scatter than the model allows, which is `variance` times as much as
    Poisson's.
    """
    observed = np.bincount(history.gap, minlength=len(expected)) + np.nan_to_num(history.found)
    by_asset = np.bincount(history.asset, observed)
    expected_by_asset = np.bincount(history.asset, expected)
    between, remarks = checks.unlike_assets(
        log.names, by_asset, expected_by_asset, variance=variance
    )
    dispersion = max(between, checks.scatter(observed, expected))
    return dispersion, [*remarks, facts.Scatter(dispersion)] if dispersion > 1 else []


def _counted_twice(process: Process, history: History, failures: Array, finds: Array) -> float:
    """The variance of all events over their mean.

    A defect that fails while it waits is a find and a failure.
    """
    counted = finds[history.counted].sum()
    if not counted:
        return 1.0
    both = process.while_waiting(history).sum() * counted / finds.sum()
    return float(1 + 2 * both / (failures.sum() + counted))


def _estimate(
    ranges: Mapping[str, Range], log: Log, defect: int, history: History
) -> dict[str, Any]:
    """A type that is not in the log has no entry in `detects`."""
    own = dict(
        zip(history.sorts.tasks, (ranges[name] for name in history.sorts.parameters), strict=True)
    )
    detects = {}
    included = Range(0.0, 0.0, 0.0)
    for task, finds in zip(log.scheme.tasks, log.scheme.detects, strict=True):
        if not finds[defect]:
            detects[task] = Range(0.0, 0.0, 0.0)
        elif span := own.get(task):
            if log.scheme.nested:  # it finds at least what the types that it includes do
                ends = (
                    max(getattr(each, end) for each in (span, included))
                    for end in ("value", "low", "high")
                )
                span = included = Range(*ends)
            detects[task] = span
    rest = {
        name: span
        for name, span in ranges.items()
        if name not in ("rate", "mean", *history.sorts.parameters)
    }
    return {"rate": ranges["rate"], "mean_delay": ranges["mean"], "detects": detects, **rest}


def _on_guess(stated: float | None, used: float | None, history: History) -> list[Fact]:
    if used is None:
        return [] if stated is None else [facts.GuessUnused()]
    return [facts.RestsOnGuess(used, bool(history.spacings.std() > 0.25 * history.spacing))]


def _with_error_of_guess(rate: Range, guess: float, history: History) -> Range:
    """The mixed objective takes S as nearly exact, but it is at best the mean of counts that nobody
    wrote down.
    """
    finds = guess * (history.visited & ~history.counted).sum()
    error = 1.96 * math.sqrt(finds) / (finds + len(history.time) + np.nansum(history.found))
    below, above = (math.hypot(math.log(end / rate.value), error) for end in (rate.low, rate.high))
    return Range(rate.value, rate.value * math.exp(-below), rate.value * math.exp(above))
