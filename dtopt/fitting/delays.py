"""The delay-time model fitted to a log, with the verdict on whether the log can tell."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from dtopt.fitting import checks, words
from dtopt.fitting.delay_problem import LEAST_DETECTS, DelayProblem, box_of, finished, highest_rate, process_of
from dtopt.fitting.history import History
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked
from dtopt.fitting.result import Comparison, Fit, Range
from dtopt.fitting.rival import LEVEL, Ages, chance_of_rise, constant_rate
from dtopt.fitting.search import Peak, climbed
from dtopt.fitting.surface import Surface
from dtopt.support import progress
from dtopt.tables.logs import INSPECTION, Log

_TASK = "Summing up the log"
_MOST_ROUNDS = 7
_SETTLED, _NEAR = 0.02, 0.5  # gains in log-likelihood: nothing left to find, and within a standard error


def fit_delays(log: Log, start: Fit, options: Options, executor: Executor | None) -> tuple[Fit, list[Fitted], History]:
    """`start` holds what is known of the log before any model."""
    history = History.of(log, options.start_state or "in-service", options.same_day)
    rival, failures = constant_rate(history), len(history.time)
    flat = (history.end - history.begin) * failures / history.exposure
    by_asset = (np.bincount(history.asset[history.gap], minlength=len(log.names)), np.bincount(history.asset, flat))
    scatter, unlike = checks.unlike_assets(log.names, *by_asset)
    fit = replace(start, failure_rate=Range.of_rate(failures / scatter, history.exposure / scatter), candidates=[rival])
    if not history.visited.any() or not failures:
        notes = [*fit.notes, *unlike, *checks.bunching(history, flat, log.day)]
        reason, record_next = words.nothing_to_fit(log)
        return replace(fit, reason=reason, record_next=record_next, notes=notes), [], history

    guess = options.found_per_inspection if (history.visited & ~history.counted).any() else None
    ages = _ages(log, history)
    chance = chance_of_rise(ages, options.seed)
    fits, notes, rate_cap = _fitted(log, history, replace(options, found_per_inspection=guess), executor)
    fit = replace(
        fit,
        p_value=chance,
        spacing=history.spacing,
        candidates=sorted([rival, *(each.candidate for each in fits)], key=lambda candidate: candidate.aic),
        assumptions=[*fit.assumptions, *words.delay_assumptions(log, history, options)],
        notes=[*fit.notes, *words.on_guess(options.found_per_inspection, guess, history), *notes],
    )
    if not fits:
        reason = "No delay law could be fitted to it."
        return replace(fit, reason=reason, record_next=["Check the values given to --fix."]), [], history

    best = fits[0]
    process = process_of(best.family, best.values)
    expected, finds = process.expected(history)
    ranges = ranges_of(fits, ["rate", "mean", "detects"], executor)
    if guess is not None and "rate" not in options.fixed:
        ranges["rate"] = _with_error_of_guess(ranges["rate"], guess, history)
    comparison = {"failures": Comparison(failures, float(expected.sum()))}
    if history.counted.any():
        counted = history.counted
        comparison["defects_found"] = Comparison(float(history.found[counted].sum()), float(finds[counted].sum()))
    # The mixed objective is not a likelihood, so its AIC cannot be set against the rival's.
    supported = chance <= LEVEL and (guess is not None or best.candidate.aic < rival.aic)
    bands = checks.bands_of(history, ages, process)
    notes = [
        *fit.notes,
        *checks.bunching(history, expected, log.day),
        *checks.misfit(bands),
        *words.on_replacements(log),
    ]
    if supported:
        notes += words.on_bounds(fits, ranges, "delay", rate_cap)
        if chance > LEVEL / 10:
            notes.append(words.BARELY)
    fit = replace(
        fit,
        verdict="supported" if supported else "cannot_tell",
        reason=words.on_rise(chance, supported, len(ages.failures)),
        record_next=[] if supported else words.to_record(history, len(ages.failures)),
        law=best.family.name,
        estimate={"mean_delay" if name == "mean" else name: value for name, value in ranges.items()},
        comparison=comparison,
        bands=bands,
        notes=notes,
    )
    return fit, fits, history


def _with_error_of_guess(rate: Range, guess: float, history: History) -> Range:
    """The mixed objective takes S as nearly exact, but it is at best the mean of counts that nobody wrote down."""
    finds = guess * (history.visited & ~history.counted).sum()
    error = 1.96 * math.sqrt(finds) / (finds + len(history.time) + np.nansum(history.found))
    below, above = (math.hypot(math.log(end / rate.value), error) for end in (rate.low, rate.high))
    return Range(rate.value, rate.value * math.exp(-below), rate.value * math.exp(above))


def _ages(log: Log, history: History) -> Ages:
    # Whole days cancel shifts, and dates that are mixed with times of day.
    step = max(history.step, log.day if history.spacing >= 5 * log.day else 0.0)
    # A machine that stands still for its inspection cannot fail meanwhile, whatever the visit does.
    stops = log.downtime[(log.event == INSPECTION) & ~np.isnan(log.downtime)]
    return Ages.of(history, step, min(float(np.median(stops)), history.spacing / 4) if len(stops) else 0.0)


def _fitted(
    log: Log, history: History, options: Options, executor: Executor | None
) -> tuple[list[Fitted], list[str], float]:
    """The fits, with their uncertainty widened if the log scatters more than the model allows."""
    guess = options.found_per_inspection
    surface, settled = _surface(history, options, executor)
    problems, finish = _problems(surface, history, options), partial(finished, history, guess)
    fits, notes = ranked(problems, finish, options.seed, executor)
    if fits:
        failures, finds = process_of(fits[0].family, fits[0].values).expected(history)
        observed = np.bincount(history.gap, minlength=len(failures)) + np.nan_to_num(history.found)
        expected = failures + finds * history.counted
        between, warnings = checks.unlike_assets(
            log.names, *(np.bincount(history.asset, n) for n in (observed, expected))
        )
        if (dispersion := max(between, checks.scatter(observed, expected))) > 1:
            widened = [replace(problem, dispersion=dispersion) for problem in problems]
            fits, notes = ranked(widened, finish, options.seed, executor)
            notes += [*warnings, words.on_scatter(dispersion)]
    return fits, notes if settled else [*notes, words.UNSETTLED], highest_rate(surface, guess)


def _surface(history: History, options: Options, executor: Executor | None) -> tuple[Surface, bool]:
    """Where events are averaged, the surface is weighted anew at its own peak. Also: whether that settled."""
    guess = options.found_per_inspection
    build = partial(Surface, history, options.fixed.get("detects", LEAST_DETECTS), guess is not None)
    progress.report(_TASK, 0, _MOST_ROUNDS)
    surface, gain = build(), 0.0
    pilots = (
        ranked(_problems(surface, history, options), _roughly, options.seed, executor)[0] if surface.averaged else []
    )
    if pilots:
        peak = pilots[0].peak
        for done in range(1, _MOST_ROUNDS):
            progress.report(_TASK, done, _MOST_ROUNDS)
            surface = build(process_of(pilots[0].family, peak.values))
            problem = DelayProblem(peak.problem.box, surface, guess)
            before = replace(peak, problem=problem, height=float(problem(peak.point[None])[0][0]))
            peak = climbed(before, before.point)
            if (gain := peak.height - before.height) < _SETTLED:
                break
    progress.report(_TASK, _MOST_ROUNDS, _MOST_ROUNDS)
    return surface, gain < _NEAR


def _problems(surface: Surface, history: History, options: Options) -> list[DelayProblem]:
    boxes = (box_of(family, history, options.fixed) for family in options.families)
    return [DelayProblem(box, surface, options.found_per_inspection) for box in boxes]


def _roughly(peak: Peak) -> Fitted:
    return Fitted(peak, peak.values, peak.height, len(peak.point))
