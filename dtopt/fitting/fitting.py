"""From a log to a verdict, parameters with ranges, and intervals; for the whole log, or for each
group.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy import special

from dtopt.fitting.advice import advised_on_defects, advised_on_lives
from dtopt.fitting.checks import scatter
from dtopt.fitting.components import AGEING_LEVEL, fit_lives
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.kinds import fit_kinds, together
from dtopt.fitting.lives import Lives
from dtopt.fitting.options import MEAN, Options
from dtopt.fitting.result import Findings, Fit, GroupFits, Range
from dtopt.fitting.scale import Scale
from dtopt.fitting.visits import of_kind
from dtopt.study import DelayTimeStudy, Study
from dtopt.study.quantities import YEAR
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import Spelling, option, spelled_by, spelling_in_use
from dtopt.support.parallel import mapped
from dtopt.tables.logs import FAILURE, FINDING, INSPECTION, REPLACEMENT, Log

_MOST_SHOWN = 3
_SAME_DAY = {
    "unknown": "is as likely to have come after it as before",
    "failure-first": "came before it",
    "inspection-first": "came after it",
    "found": "is a defect that the inspection found",
}
_FIRST_PART = {
    None: "A part is new at a `start` row, and of unknown age at any other start",
    "new": "Each part was new at the start",
    "in-service": "Each part was of unknown age at the start",
}


def fit_log(
    log: Log, study: Study | None, options: Options, executor: Executor | None = None
) -> Fit:
    """The verdict, estimates and recommendation for one log or one group."""
    options = replace(options, scale=Scale.of(log, study))
    if options.model == "component":
        return _fit_part(log, study, options, executor)
    if options.found_per_inspection and not log.scheme.is_plain:
        raise InputError(
            "one estimate cannot stand for several types or kinds; leave it out.",
            option="found_per_inspection",
        )
    defects = study.defects if isinstance(study, DelayTimeStudy) else ()
    waits = {defect.name: defect.lead_time for defect in defects if defect.lead_time}
    kinds = fit_kinds(log, waits, options, executor)
    findings = together(kinds, log, _failure_rate(log))
    fit = _described(findings, log, study, options)
    if any(kind.fits for kind in kinds.values()):
        assumed = _delay_assumptions(log, options, "defects_found" in findings.comparison, waits)
        fit = replace(fit, assumptions=[*fit.assumptions, *assumed])
        if log.count(REPLACEMENT) > log.count(FAILURE) / 10:
            text = (
                "The log has many replacements. If it is of one part that is renewed, add "
                f"{option('model', 'component')}."
            )
            fit = fit.noting(Caution(text, "many replacements"))
    by_kind = {name: kind.findings for name, kind in kinds.items()}
    fit = replace(fit, defects=by_kind, record_next=_to_record(fit, by_kind))
    fit = advised_on_defects(fit, kinds, log, study)
    for name, own in by_kind.items():
        opening = f"{name}: " * (len(kinds) > 1)
        fit = fit.noting(*(_opened(opening, remark) for remark in own.remarks))
    return fit


def _opened(opening: str, remark: Remark) -> Remark:
    if isinstance(remark, Caution):
        return Caution(opening + remark.text, remark.topic)
    return f"{opening}{remark}"


def _to_record(whole: Findings, kinds: Mapping[str, Findings]) -> list[str]:
    lists = [kind.to_record for kind in kinds.values() if kind.to_record]
    steps = [
        step if all(step in other for other in lists) else f"For {name}: {step}"
        for name, kind in kinds.items()
        for step in kind.to_record
    ]
    return [] if whole.verdict == "supported" else list(dict.fromkeys(steps))


def _delay_assumptions(
    log: Log, options: Options, has_counts: bool, waits: Mapping[str, float]
) -> Iterator[str]:
    yield (
        "The assets are alike, defects arise at a steady rate, and every defect that is found is "
        "mended."
    )
    if options.start_state == "new":
        yield "Each asset was free of defects at the start."
    else:
        yield (
            "Each asset was in service before the start, inspected at its median spacing "
            f"({option('start_state')})."
        )
    yield (
        f"A failure at the same date or reading as an inspection {_SAME_DAY[options.same_day]} "
        f"({option('same_day')})."
    )
    if log.count(REPLACEMENT):
        yield "A replacement leaves the asset free of defects, or of the kind on its row."
    if not has_counts and options.found_per_inspection is None:
        yield "No inspection has a count of defects, so the fit rests on failures alone."
    if waits:
        yield f"In the log too, found defects of {listed(waits)} waited their `lead_time`."


def fit_groups(
    log: Log, study: Study | None, options: Options, executor: Executor | None = None
) -> GroupFits:
    """A fit for each of the log's groups."""
    work = partial(_fit_group, spelling_in_use(), study, options)
    groups = mapped(work, log.groups, executor, f"Fitting {len(log.groups):,} groups")
    level = AGEING_LEVEL if options.model == "component" else LEVEL
    tested = sum(g.p_value is not None for g in groups)
    supported = sum(g.verdict == "supported" for g in groups)
    # If so many could well be chance, only those stand that would pass however many were tried.
    marginal = sum(g.verdict == "supported" and (g.p_value or 0) * tested > level for g in groups)
    remarks = [*_on_reading(log), *_of_groups(groups)]
    if marginal and special.bdtrc(supported - 1, tested, level) > 0.05:
        text = (
            f"Chance alone could well support {supported:,} of {tested:,} groups. Before you "
            f"change an interval, confirm its group on other years, with {option('start')} and "
            f"{option('end')}."
        )
        remarks.insert(0, Caution(text))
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
        unread=log.unread,
        facts=remarks,
    )


def _fit_group(spelling: Spelling, study: Study | None, options: Options, log: Log) -> Fit:
    with spelled_by(spelling):
        return fit_log(log, study, options)


def _of_groups(groups: Sequence[Fit]) -> Iterator[Remark]:
    """Every group keeps its own warnings. The summary has each topic once."""
    if far := [group.label for group in groups if group.is_beyond_log]:
        yield (
            f"The recommendation for {listed(far, most=_MOST_SHOWN)} goes far beyond what the log "
            "has seen, so it rests on the form of the law. Move there in steps, and fit again."
        )
    by_topic = defaultdict[str, dict[str, str]](dict)
    for group in groups:
        for remark in group.facts:
            if isinstance(remark, Caution):
                by_topic[remark.topic or remark.text].setdefault(group.label, remark.text)
    for texts in by_topic.values():
        first, *others = texts
        more = f" The like holds for {listed(others, most=_MOST_SHOWN)}." * bool(others)
        yield Caution(f"{first}: {texts[first]}{more}")


def _fit_part(log: Log, study: Study | None, options: Options, executor: Executor | None) -> Fit:
    if len(log.scheme.defects) > 1:
        raise InputError(
            f"a component has one life law; fit each kind apart with {option('by')}.",
            option="columns",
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
        record_next=_to_record(findings, {"": findings}),
        assumptions=[
            *fit.assumptions,
            "The parts are alike, and every failure and every replacement puts in a new one.",
            "A life that ends with a replacement, or with the window, is known only to be at "
            "least that long.",
            *[f"{_FIRST_PART[options.start_state]} ({option('start_state')})."]
            * (log.last_good is None),
        ],
    )
    return advised_on_lives(fit, fits, log, lives, study)


def _described(findings: Findings, log: Log, study: Study | None, options: Options) -> Fit:
    hours_per_year = options.scale.hours_per_year
    assumptions = list(log.assumptions)
    remarks = [*_on_reading(log), *findings.remarks]
    if (bounding := int(log.bounding.sum())) > max(0.2 * log.count(FAILURE), 1):
        text = (
            f"{bounding:,} failures are an asset's first or last row, so they set its window and "
            "are not counted in the failure rate. Give the period of the export with "
            f"{option('start')} and {option('end')}."
        )
        remarks.append(Caution(text, "many bounding"))
    elif bounding:
        assumptions.append(
            "A failure that opens or closes a window is not counted in the failure rate "
            f"({bounding:,} do)."
        )
    if log.day and hours_per_year != YEAR:
        assumptions.append(f"A calendar year is {hours_per_year:g} working hours, spread evenly.")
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
        assumptions=assumptions,
        has_study=study is not None,
        unread=log.unread,
        facts=remarks,
        hours_per_year=hours_per_year,
        unit=options.scale.unit,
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
