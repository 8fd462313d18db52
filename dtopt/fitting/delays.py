"""The delay-time model fitted to one kind of defect, with the verdict on whether the log can
tell.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtopt.fitting import checks
from dtopt.fitting.bands import bands_of
from dtopt.fitting.delay_problem import DelayFitter, highest_rate, process_of
from dtopt.fitting.drift import over_time
from dtopt.fitting.evidence import LEVEL, Evidence
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked, widened
from dtopt.fitting.rates import shrunk_factors
from dtopt.fitting.result import Comparison, Findings, Range
from dtopt.fitting.scale import Scale
from dtopt.fitting.verdict import (
    Outcome,
    constant_rate,
    on_counting,
    on_timing,
    stop_of,
    to_record,
    widening,
)
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.logs import REPLACEMENT, Log


@dataclass(frozen=True)
class KindFit:
    """What the log shows of one kind of defect, with the fit of each law."""

    findings: Findings
    history: History
    fits: Sequence[Fitted] = ()
    factors: Array | None = None  # where the assets differ, each one's rate over the fitted one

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
        return _untested(log, history, defect, options.scale)
    guess = options.found_per_inspection if (history.visited & ~history.counted).any() else None
    fitter = DelayFitter.of(history, options.fixed, guess, options.seed)
    fits, remarks = ranked(fitter, options.families, executor)
    if not fits:
        steps = [f"Check the values given to {option('fix')}."]
        return _without_law(
            log, history, "No delay law could be fitted to it.", steps, options.scale
        )

    (evidence, chance) = test
    rival = constant_rate(history)
    outcome: Outcome = "supported"
    if chance > LEVEL or not stands_out:
        outcome = "unclear" if chance > LEVEL else "several"
    # the mixed objective has no AIC to set against it
    elif guess is None and fits[0].candidate.aic >= rival.aic:
        outcome = "no_law"
    supported = outcome == "supported"
    process = process_of(fits[0].family, fits[0].values, history)
    expected, finds = process.expected(history)
    twice = _counted_twice(process, history, expected, finds)
    dispersion, factors, scattered = _dispersion(
        log, history, expected + finds * history.counted, twice
    )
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
    if evidence.prompted:
        text = (
            f"Failures seem to bring visits about: {evidence.prompted:,} come within "
            f"{options.scale.time(evidence.lag)} of one. The verdict leaves those out, but the "
            "estimates and the spacing do not. If they are checks of a repair and not "
            f"inspections, leave them out with {option('ignore', 'CODE')} or "
            f"{option('where_not')}."
        )
        remarks.append(Caution(text, "prompted visits"))
    if supported:
        remarks += checks.misfit(bands)
        remarks += checks.at_bounds(
            fits[0], ranges, "mean delay", highest_rate(fitter.surface, guess)
        )
        remarks += _on_search(fits[0], selection)
    elif guess is None and fits[0].candidate.aic < rival.aic - 4:
        remarks.append(
            "A delay law has a lower AIC than a constant rate. Drift, bursts of orders, unlike "
            "assets or the counts of finds can each bring that about, so it does not show that "
            "inspections prevent failures."
        )
    plain = _without_law(
        log,
        history,
        on_timing(evidence, chance, outcome),
        to_record(evidence, history, options.scale),
        options.scale,
        expected if supported else None,
    )
    found = plain.findings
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
            *(each for each in found.remarks if getattr(each, "topic", "") != checks.UNLIKE),
            *remarks,
        ],
    )
    return KindFit(findings, history, fits, factors if supported else plain.factors)


def _untested(log: Log, history: History, defect: int, scale: Scale) -> KindFit:
    """A kind that has no visits or no failures."""
    if not log.scheme.sees[:, defect].any():
        reason = "No inspection of the study can find it, so its rate is that of its failures."
        kind = _without_law(log, history, reason, [], scale)
        nothing = dict.fromkeys(log.scheme.tasks, Range(0, 0, 0))
        findings = replace(
            kind.findings,
            estimate={"rate": kind.findings.failure_rate, "detects": nothing},
            comparison={"failures": Comparison(len(history.time), len(history.time))},
        )
        return replace(kind, findings=findings)
    if history.visited.any():
        reason = "It has no failures to go by, so nothing shows how soon a defect would fail."
        steps = [
            "Every failure with its date; if they are there under another code, add "
            f"{option('failure', 'CODE')}."
        ]
    else:
        reason = (
            "It has no inspections, so it shows the failure rate but not what inspecting would do."
        )
        steps = [
            "Every inspection with its date; if they are there under another code, add "
            f"{option('inspection', 'CODE')}."
        ]
        if log.count(REPLACEMENT):
            steps.append(
                "Nothing more, if the question is when to replace a part: add "
                f"{option('model', 'component')}."
            )
        steps.append(on_counting())
    return _without_law(log, history, reason, steps, scale)


def _on_search(best: Fitted, selection: float) -> Iterator[Remark]:
    if not best.converged:
        text = (
            "The search did not settle on this long log, so the estimates may be off by more than "
            f"their ranges say. Fit it in parts, with {option('by')}, or try another "
            f"{option('seed')}."
        )
        yield Caution(text, "not converged")
    if selection > 2:
        yield (
            "The log passes with little to spare. Such logs tend to flatter the inspections, so "
            f"the ranges are made {math.sqrt(selection):.1f} times as wide. Go by them, and fit "
            "again later."
        )


def _without_law(
    log: Log,
    history: History,
    reason: str,
    steps: Sequence[str],
    scale: Scale,
    expected: Array | None = None,
) -> KindFit:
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
    periods, drift = over_time(log, history, expected, scale)
    rate = Range.of_rate(len(history.time) / scatter, history.exposure / scatter)
    findings = Findings(
        reason=reason,
        to_record=steps,
        failure_rate=rate,
        candidates=[constant_rate(history)],
        periods=periods,
        drift=bool(drift),
        growth=drift.growth if drift else None,
        remarks=[
            *([drift.warning] if drift else []),
            *unlike,
            *checks.bunching(history, expected, log.day),
        ],
    )
    return KindFit(findings, history, factors=shrunk_factors(*by_asset) if unlike else None)


def _dispersion(
    log: Log, history: History, expected: Array, variance: float
) -> tuple[float, Array | None, list[Remark]]:
    """How much more the events scatter than the model allows, which is `variance` times as much as
    Poisson's. Also each asset's own factor, if they differ.
    """
    observed = np.bincount(history.gap, minlength=len(expected)) + np.nan_to_num(history.found)
    by_asset = np.bincount(history.asset, observed)
    expected_by_asset = np.bincount(history.asset, expected)
    between, remarks = checks.unlike_assets(
        log.names, by_asset, expected_by_asset, variance=variance
    )
    dispersion = max(between, checks.scatter(observed, expected))
    factors = shrunk_factors(by_asset / variance, expected_by_asset / variance) if remarks else None
    return dispersion, factors, [*remarks, checks.on_scatter(dispersion)] if dispersion > 1 else []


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


def _on_guess(stated: float | None, used: float | None, history: History) -> list[Remark]:
    if used is None:
        unused = (
            f"Every inspection has its own count, so {option('found_per_inspection')} was not used."
        )
        return [] if stated is None else [unused]
    text = (
        f"This fit rests on the estimate of {used:g} defects found per inspection, and mostly "
        "gives it back. The ranges take that figure as a true average; try a lower and a higher "
        "one."
    )
    if history.spacings.std() > 0.25 * history.spacing:
        text += (
            " It is expected after gaps of any length, which pulls the delay and detection down."
        )
    return [Caution(text, "rests on a guess")]


def _with_error_of_guess(rate: Range, guess: float, history: History) -> Range:
    """The mixed objective takes S as nearly exact, but it is at best the mean of counts that nobody
    wrote down.
    """
    finds = guess * (history.visited & ~history.counted).sum()
    error = 1.96 * math.sqrt(finds) / (finds + len(history.time) + np.nansum(history.found))
    below, above = (math.hypot(math.log(end / rate.value), error) for end in (rate.low, rate.high))
    return Range(rate.value, rate.value * math.exp(-below), rate.value * math.exp(above))
