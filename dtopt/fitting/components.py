"""A life law fitted to a log, with the verdict on whether the part's age matters."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from dtopt.fitting import checks
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.life_problem import life_law
from dtopt.fitting.lives import Lives
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked, widened
from dtopt.fitting.result import Band, Candidate, Comparison, Findings, Range
from dtopt.laws import Law
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.logs import Log

LEAST_FAILURES = 3
FEW_FAILURES = 10
AGEING_LEVEL = 0.05


def fit_lives(
    log: Log, lives: Lives, failure_rate: Range, options: Options, executor: Executor | None
) -> tuple[Findings, list[Fitted]]:
    """What the lives show, and the fit of each law."""
    failures = int(lives.failed.sum())
    remarks = _omissions(lives, log)
    unfitted = Findings(
        reason="No life law could be fitted to it.",
        to_record=[
            "More lives that end in failure, from a longer period or from like parts; ageing "
            "often needs 20.",
            "When each part was fitted, as a `start` or `replacement` row, and the day of the "
            f"export, with {option('end')}.",
            "One failure mode at a time: a mixture of modes looks like a constant rate.",
        ],
        failure_rate=failure_rate,
        remarks=remarks,
    )
    if failures < LEAST_FAILURES:
        reason = (
            f"A life law needs at least {LEAST_FAILURES} failures at a known age, and it has "
            f"{failures}."
        )
        return replace(unfitted, reason=reason), []
    fits, failed = ranked(
        partial(life_law, lives, options.fixed, options.seed), options.families, executor
    )
    if not fits:
        return unfitted, []

    law = fits[0].family.law_of(fits[0].values)
    bands = _bands(lives, law)
    hazards = _hazards(lives, law)
    dispersion = 1.0
    unlike = list[Remark]()
    # with a life or so each, assets differ as their lives do
    if len(lives.length) > 2 * len(log.names):
        by_asset = (
            np.bincount(lives.asset, values, len(log.names)) for values in (lives.failed, hazards)
        )
        dispersion, unlike = checks.unlike_assets(log.names, *by_asset)
    fits = widened(fits, dispersion, options.seed, executor)
    ranges = ranges_of(fits, ["mean"], executor)
    rival = _constant_rate(lives, options.seed)
    candidates = {rival.law: rival} | {each.family.name: each.candidate for each in fits}
    chance = _chance_without_ageing(fits, rival, failures, dispersion)
    supported, reason = _verdict(fits[0], rival, chance, lives, options)
    remarks += [
        *failed,
        *unlike,
        *([checks.on_scatter(dispersion)] if unlike else []),
        *checks.misfit(bands),
    ]
    findings = replace(
        unfitted,
        verdict="supported" if supported else "cannot_tell",
        reason=reason,
        p_value=chance,
        candidates=sorted(candidates.values(), key=lambda candidate: candidate.aic),
        law=fits[0].family.name,
        estimate={"mean_life" if name == "mean" else name: value for name, value in ranges.items()},
        comparison={"failures": Comparison(failures, float(hazards.sum()))},
        bands=bands,
        remarks=[*remarks, *(checks.at_bounds(fits[0], ranges, "mean life") if supported else [])],
    )
    return findings, fits


def _chance_without_ageing(
    fits: list[Fitted], rival: Candidate, failures: int, dispersion: float
) -> float:
    """The likelihood-ratio test against a constant rate, which here lies inside the Weibull and
    gamma laws.

    The ratio is shrunk for few failures, and the chance is multiplied by the number of laws that
    were tried.
    """
    gains = [fit.log_likelihood - rival.log_likelihood for fit in fits if fit.family.form]
    ratio = 2 * max([0.0, *gains]) / (1 + 2 / failures) / dispersion
    return min(1.0, max(len(gains), 1) * float(special.chdtrc(1, ratio)))


def _constant_rate(lives: Lives, seed: int) -> Candidate:
    if not np.isnan(lives.last_good).all():
        return life_law(lives, {}, seed, FAMILIES[0]).candidate
    failures = int(lives.failed.sum())
    mean = float((lives.length - lives.entry).sum()) / failures
    return Candidate.of("exponential", -failures * float(np.log(mean) + 1), 1, {"mean": mean})


def _verdict(
    best: Fitted, rival: Candidate, chance: float, lives: Lives, options: Options
) -> tuple[bool, str]:
    """Whether the log supports the law, and why."""
    failures = int(lives.failed.sum())
    form = best.family.form
    beats = best.candidate.aic < rival.aic
    if form and form in options.fixed:
        return (
            True,
            f"It gives the size of the life law. How the part ages rests on the fixed {form}.",
        )
    # Parts that are found failed share the ages of the visits, and two of those give a law.
    ages = len(np.unique(lives.length[lives.failed])) + (~np.isnan(lives.last_good)).any()
    if ages < LEAST_FAILURES:
        return (
            False,
            "The failures share one or two ages, which is how planned work looks, not wear.",
        )
    if chance > AGEING_LEVEL or not beats:
        if beats or failures < FEW_FAILURES:
            return False, f"{failures:,} failures are too few to show whether the part wears out."
        return (
            False,
            "A constant failure rate fits as well as any law, so nothing shows that replacing by "
            "age helps.",
        )
    trend = "changes with the age of the part"
    if form == "shape" and best.values["shape"] < 1:
        trend = "falls with age, so planned replacement does harm"
    p_value = "p < 0.001" if chance < 0.001 else f"p = {chance:.2g}"
    return True, f"The failure rate {trend}. A constant rate fits clearly worse ({p_value})."


def _hazards(lives: Lives, law: Law) -> Array:
    """The failures expected of each life while it was watched."""
    hazards = _hazard(law, lives.length)
    found = ~np.isnan(lives.last_good)
    # Its hazard at the failure is exponential, and known to lie between those of the two ages.
    before = _hazard(law, lives.last_good[found])
    hazards[found] = before + 1 - 1 / special.exprel(hazards[found] - before)
    return np.asarray(hazards - _hazard(law, lives.entry))


def _hazard(law: Law, ages: Array) -> Array:
    """The failures expected up to each age."""
    return np.asarray(-np.log(np.maximum(law.sf(ages), 1e-300)))


def _bands(lives: Lives, law: Law) -> list[Band]:
    if not np.isnan(lives.last_good).all():  # the ages at failure are not known
        return []
    ages = lives.length[lives.failed]
    inner = np.quantile(ages, np.linspace(0, 1, int(np.clip(len(ages) // 10, 2, 8)) + 1)[1:-1])
    edges = np.unique([lives.entry.min(), *inner, lives.length.max()])
    exposure = np.diff([np.clip(edge, lives.entry, lives.length).sum() for edge in edges])
    predicted = np.diff(
        [_hazard(law, np.clip(edge, lives.entry, lives.length)).sum() for edge in edges]
    )
    observed = np.bincount(np.searchsorted(edges[1:-1], ages), minlength=len(exposure))
    columns = (column.tolist() for column in (edges[:-1], edges[1:], exposure, observed, predicted))
    return [Band(*row) for row in zip(*columns, strict=True)]


def _omissions(lives: Lives, log: Log) -> list[Remark]:
    remarks: list[Remark] = []
    if lives.unknown:
        remarks.append(
            f"First lives left out, since the age of the part is not known: {lives.unknown:,}. If "
            f"you know when the parts were new, add `start` rows, or {option('start')} with "
            f"{option('start_state', 'new')}."
        )
    if lives.instant:
        remarks.append(
            "Failures left out, since they share their time with the renewal before: "
            f"{lives.instant:,}."
        )
    if lives.found:
        text = (
            f"An inspection found a defect in {lives.found:,} parts, and these count as failing "
            "then, so a life with no inspections is longer than this law says. To weigh the "
            f"inspections, use {option('model', 'delay-time')}."
        )
        remarks.append(Caution(text, "lives found"))
    # Where each asset has one life, its last row is the end of that life and nothing is missing.
    if lives.unclosed and len(lives.length) > len(log.names):
        text = (
            f"For {lives.unclosed:,} of {len(log.names):,} assets the log stops at a renewal. If "
            f"a part is still running there, add `end` rows or {option('end')}; leaving out "
            "unfinished lives makes the law too short."
        )
        remarks.append(Caution(text, "lives unclosed"))
    return remarks
