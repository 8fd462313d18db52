"""A life law fitted to a log, with the verdict on whether the part's age matters."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from dtopt.fitting import checks, words
from dtopt.fitting.life_problem import LifeProblem, finished
from dtopt.fitting.lives import Lives
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked
from dtopt.fitting.result import Band, Candidate, Comparison, Fit
from dtopt.laws import Law
from dtopt.support.arrays import Array
from dtopt.tables.logs import Log

LEAST_FAILURES = 3
LEVEL = 0.05
_RECORD = [
    "More lives that end in failure, from a longer period or from like parts; ageing often needs 20 to show.",
    "When each part was fitted, as a `start` or `replacement` row, and the day of the export, with --to.",
    "One failure mode at a time: a mixture of modes looks like a constant rate.",
]


def fit_lives(log: Log, start: Fit, options: Options, executor: Executor | None) -> tuple[Fit, list[Fitted], Lives]:
    """`start` holds what is known of the log before any model."""
    lives = Lives.of(log, options.start_state)
    failures, exposure = int(lives.failed.sum()), float(lives.length.sum())
    fit = replace(
        start,
        events={**start.events, "failed_lives": failures, "censored_lives": len(lives.length) - failures},
        record_next=_RECORD,
        assumptions=[*start.assumptions, *_assumptions(options.start_state)],
        notes=[*start.notes, *_omissions(lives, log)],
    )
    if failures < LEAST_FAILURES:
        reason = f"A life law needs at least {LEAST_FAILURES} failures at a known age, and it has {failures}."
        return replace(fit, reason=reason), [], lives

    fits, notes, dispersion = _fitted(log, lives, options, executor)
    notes = [*fit.notes, *notes]
    if not fits:
        return replace(fit, reason="No life law could be fitted to it.", notes=notes), [], lives
    rival = Candidate(
        "exponential", failures * float(np.log(failures / exposure) - 1), 1, {"mean": exposure / failures}
    )
    candidates = [each.candidate for each in fits]
    candidates += [] if any(each.law == rival.law for each in candidates) else [rival]
    best, chance = fits[0], _chance_without_ageing(fits, rival, failures, dispersion)
    law, ranges = best.family.law_of(best.values), ranges_of(fits, ["mean"], executor)
    is_told = best.family.form in options.fixed
    supported = is_told or (chance <= LEVEL and best.candidate.aic < rival.aic)
    if len(np.unique(lives.length[lives.failed])) < LEAST_FAILURES and not is_told:
        supported, reason = False, "The failures share one or two ages, which is how planned work looks, not wear."
    else:
        reason = _reason(best, chance, supported, is_told)
    bands, hazards = _bands(lives, law), _hazard(law, lives.length)
    notes += checks.misfit(bands)
    fit = replace(
        fit,
        verdict="supported" if supported else "cannot_tell",
        reason=reason,
        record_next=[] if supported else _RECORD,
        p_value=chance,
        candidates=sorted(candidates, key=lambda candidate: candidate.aic),
        law=best.family.name,
        estimate={"mean_life" if name == "mean" else name: value for name, value in ranges.items()},
        comparison={"failures": Comparison(failures, float(hazards.sum()))},
        bands=bands,
        notes=[*notes, *(words.on_bounds(fits, ranges, "life") if supported else [])],
    )
    return fit, fits, lives


def _fitted(
    log: Log, lives: Lives, options: Options, executor: Executor | None
) -> tuple[list[Fitted], list[str], float]:
    """The fits and their warnings, with the uncertainty widened by the scatter between assets, which comes last."""
    problems, finish = (
        [LifeProblem.of(each, lives, options.fixed) for each in options.families],
        partial(finished, lives),
    )
    fits, notes = ranked(problems, finish, options.seed, executor)
    if not fits:
        return fits, notes, 1.0
    hazards = _hazard(fits[0].family.law_of(fits[0].values), lives.length)
    by_asset = (np.bincount(lives.asset, values, len(log.names)) for values in (lives.failed, hazards))
    dispersion, warnings = checks.unlike_assets(log.names, *by_asset)
    if dispersion > 1:
        fits, notes = ranked(
            [replace(each, dispersion=dispersion) for each in problems], finish, options.seed, executor
        )
        notes += [*warnings, words.on_scatter(dispersion)]
    return fits, notes, dispersion


def _chance_without_ageing(fits: list[Fitted], rival: Candidate, failures: int, dispersion: float) -> float:
    """The likelihood-ratio test against a constant rate, which here lies inside the Weibull and gamma laws.

    The ratio is shrunk for few failures, and the chance is multiplied by the number of laws that were tried.
    """
    gains = [fit.log_likelihood - rival.log_likelihood for fit in fits if fit.family.form]
    ratio = 2 * max([0.0, *gains]) / (1 + 2 / failures) / dispersion
    return min(1.0, max(len(gains), 1) * float(special.chdtrc(1, ratio)))


def _reason(best: Fitted, chance: float, supported: bool, is_told: bool) -> str:
    if is_told:
        return f"It gives the size of the life law. How the part ages rests on the fixed {best.family.form}."
    if not supported:
        return "A constant failure rate fits about as well as any law, so nothing shows that replacing by age helps."
    falls = best.family.form == "shape" and best.values["shape"] < 1
    trend = "falls with age, so planned replacement does harm" if falls else "changes with the age of the part"
    p_value = "p < 0.001" if chance < 0.001 else f"p = {chance:.2g}"
    return f"The failure rate {trend}. A constant rate fits clearly worse ({p_value})."


def _hazard(law: Law, ages: Array) -> Array:
    """The failures expected up to each age."""
    return np.asarray(-np.log(np.maximum(law.sf(ages), 1e-300)))


def _bands(lives: Lives, law: Law) -> list[Band]:
    ages = lives.length[lives.failed]
    inner = np.quantile(ages, np.linspace(0, 1, int(np.clip(len(ages) // 10, 2, 8)) + 1)[1:-1])
    edges = np.unique([0, *inner, lives.length.max()])
    exposure = np.diff([np.minimum(lives.length, edge).sum() for edge in edges])
    predicted = np.diff([_hazard(law, np.minimum(lives.length, edge)).sum() for edge in edges])
    observed = np.bincount(np.searchsorted(edges[1:-1], ages), minlength=len(exposure))
    columns = (column.tolist() for column in (edges[:-1], edges[1:], exposure, observed, predicted))
    return [Band(*row) for row in zip(*columns, strict=True)]


def _assumptions(start_state: str | None) -> list[str]:
    first = {
        None: "A part is new at a `start` row, and of unknown age at any other start",
        "new": "Each part was new at the start",
        "in-service": "Each part was of unknown age at the start",
    }
    return [
        "The parts are alike, and every failure and every replacement puts in a new one.",
        "A life that ends with a replacement, or with the window, is known only to be at least that long.",
        f"{first[start_state]} (--start-state).",
    ]


def _omissions(lives: Lives, log: Log) -> list[str]:
    notes = []
    if lives.unknown:
        notes.append(
            f"First lives left out, since the age of the part is not known: {lives.unknown:,}. "
            "If you know when the parts were new, add `start` rows, or --from with --start-state new."
        )
    if lives.instant:
        notes.append(f"Failures left out, since they share their time with the renewal before: {lives.instant:,}.")
    if lives.found:
        notes.append(
            f"An inspection found a defect in {lives.found:,} parts, and these count as failing then. "
            "The law is of the age at failure or discovery, and a life with no inspections is longer."
        )
    if lives.unclosed and len(lives.length) > lives.unclosed:
        notes.append(
            f"For {lives.unclosed:,} of {len(log.names):,} assets the log stops at a renewal. If a "
            "part is still "
            "running there, add `end` rows or --to; leaving out unfinished lives makes the law too short."
        )
    return notes
