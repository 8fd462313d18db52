"""A life law fitted to a log, with the verdict on whether the part's age matters."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
from scipy import special

from dtopt.fitting import checks, facts
from dtopt.fitting.life_problem import life_law
from dtopt.fitting.lives import Lives
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted, ranges_of, ranked, widened
from dtopt.fitting.result import Band, Candidate, Comparison, Findings, Range
from dtopt.laws import Law
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact
from dtopt.tables.logs import Log

LEAST_FAILURES = 3
FEW_FAILURES = 10
AGEING_LEVEL = 0.05


def fit_lives(
    log: Log, lives: Lives, failure_rate: Range, options: Options, executor: Executor | None
) -> tuple[Findings, list[Fitted]]:
    failures = int(lives.failed.sum())
    exposure = float(lives.length.sum())
    remarks = _omissions(lives, log)
    if failures < LEAST_FAILURES:
        return Findings(
            grounds=facts.Ageing("too_few", failures), failure_rate=failure_rate, remarks=remarks
        ), []
    fits, failed = ranked(
        partial(life_law, lives, options.fixed, options.seed), options.families, executor
    )
    if not fits:
        return Findings(
            grounds=facts.Ageing("no_law", failures), failure_rate=failure_rate, remarks=remarks
        ), []

    law = fits[0].family.law_of(fits[0].values)
    bands = _bands(lives, law)
    hazards = _hazard(law, lives.length)
    dispersion = 1.0
    unlike = list[Fact]()
    # with a life or so each, assets differ as their lives do
    if len(lives.length) > 2 * len(log.names):
        by_asset = (
            np.bincount(lives.asset, values, len(log.names)) for values in (lives.failed, hazards)
        )
        dispersion, unlike = checks.unlike_assets(log.names, *by_asset)
    fits = widened(fits, dispersion, options.seed, executor)
    ranges = ranges_of(fits, ["mean"], executor)
    mean = exposure / failures
    rival = Candidate.of("exponential", -failures * float(np.log(mean) + 1), 1, {"mean": mean})
    candidates = {rival.law: rival} | {each.family.name: each.candidate for each in fits}
    grounds = _grounds(
        fits[0], rival, _chance_without_ageing(fits, rival, failures, dispersion), lives, options
    )
    supported = grounds.outcome in ("changes", "falls", "told")
    remarks += [
        *failed,
        *unlike,
        *([facts.Scatter(dispersion)] if unlike else []),
        *checks.misfit(bands),
    ]
    findings = Findings(
        verdict="supported" if supported else "cannot_tell",
        grounds=grounds,
        failure_rate=failure_rate,
        p_value=grounds.chance,
        candidates=sorted(candidates.values(), key=lambda candidate: candidate.aic),
        law=fits[0].family.name,
        estimate={"mean_life" if name == "mean" else name: value for name, value in ranges.items()},
        comparison={"failures": Comparison(failures, float(hazards.sum()))},
        bands=bands,
        remarks=[*remarks, *(checks.at_bounds(fits[0], ranges) if supported else [])],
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


def _grounds(
    best: Fitted, rival: Candidate, chance: float, lives: Lives, options: Options
) -> facts.Ageing:
    failures = int(lives.failed.sum())
    form = best.family.form
    beats = best.candidate.aic < rival.aic
    if form and form in options.fixed:
        return facts.Ageing("told", failures, chance, form)
    if len(np.unique(lives.length[lives.failed])) < LEAST_FAILURES:
        return facts.Ageing("same_ages", failures, chance)
    if chance > AGEING_LEVEL or not beats:
        return facts.Ageing(
            "too_few" if beats or failures < FEW_FAILURES else "constant", failures, chance
        )
    return facts.Ageing(
        "falls" if form == "shape" and best.values["shape"] < 1 else "changes", failures, chance
    )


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


def _omissions(lives: Lives, log: Log) -> list[Fact]:
    remarks: list[Fact] = []
    if lives.unknown:
        remarks.append(facts.LivesLeftOut(lives.unknown, "unknown"))
    if lives.instant:
        remarks.append(facts.LivesLeftOut(lives.instant, "instant"))
    if lives.found:
        remarks.append(facts.LivesFound(lives.found))
    # Where each asset has one life, its last row is the end of that life and nothing is missing.
    if lives.unclosed and len(lives.length) > len(log.names):
        remarks.append(facts.LivesUnclosed(lives.unclosed, len(log.names)))
    return remarks
