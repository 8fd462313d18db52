"""From a log to a verdict, parameters with ranges, and intervals; for the whole log, or for each
group.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy import special

from dtopt.fitting import facts
from dtopt.fitting.advice import advised_on_defects, advised_on_lives
from dtopt.fitting.checks import scatter
from dtopt.fitting.components import AGEING_LEVEL, fit_lives
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.kinds import fit_kinds, together
from dtopt.fitting.lives import Lives
from dtopt.fitting.options import MEAN, Options
from dtopt.fitting.result import Findings, Fit, GroupFits, Range
from dtopt.fitting.visits import of_kind
from dtopt.study import DelayTimeStudy, Study
from dtopt.study.quantities import YEAR
from dtopt.study.stated_units import StatedUnits
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.parallel import mapped
from dtopt.tables.logs import FAILURE, FINDING, INSPECTION, REPLACEMENT, Log


def fit_log(
    log: Log, study: Study | None, options: Options, executor: Executor | None = None
) -> Fit:
    if options.model == "component":
        return _fit_part(log, study, options, executor)
    if options.found_per_inspection and not log.scheme.is_plain:
        raise InputError(
            "one estimate cannot stand for several types or kinds; leave it out.",
            flag="--found-per-inspection",
        )
    defects = study.defects if isinstance(study, DelayTimeStudy) else ()
    waits = {defect.name: defect.lead_time for defect in defects if defect.lead_time}
    kinds = fit_kinds(log, waits, options, executor)
    findings = together(kinds, log, _failure_rate(log))
    fit = _described(findings, log, study, options)
    if any(kind.fits for kind in kinds.values()):
        replacements = log.count(REPLACEMENT)
        alone = "defects_found" not in findings.comparison and options.found_per_inspection is None
        premises = facts.DelayPremises(
            options.start_state == "new", options.same_day, bool(replacements), alone
        )
        many = [facts.ManyReplacements()] if replacements > log.count(FAILURE) / 10 else []
        waited = (
            [f"In the log too, found defects of {listed(waits)} waited their `lead_time`."]
            if waits
            else []
        )
        fit = replace(fit, premises=[*fit.premises, premises, *waited], facts=[*fit.facts, *many])
    fit = replace(fit, defects={name: kind.findings for name, kind in kinds.items()})
    return advised_on_defects(fit, kinds, log, study)


def fit_groups(
    log: Log, study: Study | None, options: Options, executor: Executor | None = None
) -> GroupFits:
    work = partial(_fit_group, study, options)
    groups = mapped(work, log.groups, executor, f"Fitting {len(log.groups):,} groups")
    level = AGEING_LEVEL if options.model == "component" else LEVEL
    tested = sum(g.p_value is not None for g in groups)
    supported = sum(g.verdict == "supported" for g in groups)
    # If so many could well be chance, only those stand that would pass however many were tried.
    doubtful = sum(g.verdict == "supported" and (g.p_value or 0) * tested > level for g in groups)
    may_be_chance = doubtful and special.bdtrc(supported - 1, tested, level) > 0.05
    return GroupFits(
        log=log.name,
        model=options.model,
        rows=log.rows,
        events=_events(log),
        supported=supported,
        tested=tested,
        by_chance=level * tested,
        groups=groups,
        seed=options.seed,
        assumptions=log.assumptions,
        facts=[
            *_on_reading(log),
            *([facts.MayBeChance(supported, tested)] if may_be_chance else []),
        ],
    )


def _fit_group(study: Study | None, options: Options, log: Log) -> Fit:
    return fit_log(log, study, options)


def _fit_part(log: Log, study: Study | None, options: Options, executor: Executor | None) -> Fit:
    if len(log.scheme.defects) > 1:
        raise InputError(
            "a component has one life law; fit each kind apart with --by.", flag="--column"
        )
    log = of_kind(log, 0)[0]
    # A life that ends in failure is known in full, even if the window ends with it.
    log = replace(log, bounding=log.bounding & (log.time == log.start[log.asset]))
    lives = Lives.of(log, options.start_state)
    findings, fits = fit_lives(log, lives, _failure_rate(log), options, executor)
    fit = _described(findings, log, study, options)
    failed = int(lives.failed.sum())
    fit = replace(
        fit,
        events={**fit.events, "failed_lives": failed, "censored_lives": len(lives.length) - failed},
        premises=[*fit.premises, facts.LifePremises(options.start_state)],
    )
    return advised_on_lives(fit, fits, log, lives, study)


def _described(findings: Findings, log: Log, study: Study | None, options: Options) -> Fit:
    hours_per_year = study.hours_per_year if study else YEAR
    premises: list[Remark] = list(log.assumptions)
    remarks = [*_on_reading(log), *findings.remarks]
    if (bounding := int(log.bounding.sum())) > max(0.2 * log.count(FAILURE), 1):
        remarks.append(facts.ManyBounding(bounding))
    elif bounding:
        premises.append(facts.BoundingFailures(bounding))
    if log.day and hours_per_year != YEAR:
        premises.append(facts.WorkingYear(hours_per_year))
    return Fit(
        **{field.name: getattr(findings, field.name) for field in fields(findings)},
        by=log.by or None,
        log=log.name,
        model=options.model,
        rows=log.rows,
        events=_events(log),
        exposure=float((log.end - log.start).sum()),
        seed=options.seed,
        fixed=[MEAN[options.model] if name == "mean" else name for name in options.fixed],
        assets=log.names,
        premises=premises,
        facts=remarks,
        hours_per_year=hours_per_year,
        unit=_unit_to_show(log, study),
    )


def _on_reading(log: Log) -> Sequence[Remark]:
    return [*map(Caution, log.warnings), *log.notes]


def _events(log: Log) -> dict[str, int]:
    kinds = {
        "failures": FAILURE,
        "inspections": INSPECTION,
        "replacements": REPLACEMENT,
        "findings": FINDING,
    }
    counted = int(((log.event == INSPECTION) & ~np.isnan(log.found)).sum())
    return {
        "assets": len(log.names),
        **{name: log.count(event) for name, event in kinds.items()},
        "counted_inspections": counted,
    }


def _failure_rate(log: Log) -> Range:
    """Its range is as wide as the assets are unlike."""
    counted = (log.event == FAILURE) & ~log.bounding
    failures = np.bincount(log.asset[counted], minlength=len(log.names))
    watched = log.end - log.start
    dispersion = scatter(failures, watched)
    return Range.of_rate(float(failures.sum()) / dispersion, float(watched.sum()) / dispersion)


def _unit_to_show(log: Log, study: Study | None) -> tuple[str, float]:
    if study:
        return StatedUnits(study).unit(study.tasks[0].name)
    return ("days", log.day) if log.day else ("h", 1.0)
