"""The report of one fit."""

import math
from collections.abc import Mapping

from dtopt.engine.results import Schedule
from dtopt.fitting.result import Fit, Recommendation
from dtopt.report.business_case import chance_in_words
from dtopt.report.document import Document
from dtopt.report.fit.pictures import pictures_of
from dtopt.report.fit.tables import tables_of
from dtopt.report.models import view_of
from dtopt.report.phrases import DISAGREE, change, comparison
from dtopt.study.display import Display
from dtopt.support.errors import counted, listed
from dtopt.support.figures import figure
from dtopt.support.options import option
from dtopt.tables.logs import DROPPED, Rows


def fit_document(fit: Fit) -> Document:
    """The verdict, the estimates and the recommendation."""
    supported = fit.verdict == "supported"
    span = fit.failure_rate
    rate = [figure(value * fit.hours_per_year, 3) for value in (span.value, span.low, span.high)]
    lead = [
        f"{name}: {kind.reason}"
        for name, kind in fit.defects.items()
        if len(fit.defects) > 1 and kind.law
    ]
    lead.append(f"Each asset has {rate[0]} failures a year (95 % range: {rate[1]} to {rate[2]}).")
    tables = tables_of(fit)
    verdict = "Supported." if supported else "This log cannot tell."
    point = fit.reason
    if fit.study and (advice := fit.recommendation):
        display = Display(fit.study)
        point, *grounds = _advice(display, advice)
        lead = [*grounds, *of_unlike_assets(fit), fit.reason, *lead]
        schedules = {"Recommended": Schedule(advice.intervals, advice.metrics)}
        schedules |= {"Today": advice.current} if advice.current else {}
        tables.insert(
            0, comparison(display, "Expected, over what the log leaves uncertain", schedules)
        )
    elif supported and not fit.has_study:
        lead.append(f"For an interval, add {option('study')} with the costs and downtimes.")
    elif fit.record_next:
        lead += [
            "What to record next:",
            *(f"{n}. {step}" for n, step in enumerate(fit.record_next, 1)),
        ]
    return Document(
        f"Fit to {fit.log}",
        f"{verdict} {point}",
        lead,
        [table for table in tables if table.rows],
        [*fit.notes, *(fit.sources if fit.recommendation else ())],
        account(fit.rows, fit.events)
        + (f" {fit.recommendation.check.in_words()}" if fit.recommendation else ""),
        pictures_of(fit),
        fit.assumptions,
        fit.study,
    )


def of_unlike_assets(fit: Fit) -> list[str]:
    """The range of the assets' own intervals, where they differ."""
    if not fit.study or not fit.recommendation:
        return []
    said = []
    for name, ends in (fit.recommendation.asset_ranges or {}).items():
        low, high = (Display(fit.study).interval(hours, name, 3) for hours in ends)
        which = f" of {name}" * (len(fit.study.tasks) > 1)
        if low != high:
            said.append(
                f"The assets differ: their own best intervals{which} run from {low} to {high}."
            )
    return said


def account(rows: Rows, events: Mapping[str, int]) -> str:
    """What was read, used and dropped, in words."""
    kinds = [
        "failures",
        *(kind for kind in ("inspections", "findings", "replacements") if events[kind]),
        "assets",
    ]
    *held, assets = (counted(events[kind], kind.removesuffix("s")) for kind in kinds)
    dropped = (
        listed(f"{count:,} ({DROPPED[reason]})" for reason, count in rows.dropped.items()) or "none"
    )
    return (
        f"Rows: {rows.read:,} read, {rows.used:,} used, with {listed(held)} of {assets}. Dropped: "
        f"{dropped}."
    )


def _advice(display: Display, advice: Recommendation) -> list[str]:
    """The decision first."""
    decision = view_of(display.study).instruction(advice.intervals)
    alone = len(advice.intervals) == 1
    if advice.status == "infeasible":
        return [f"The limits cannot be met. The nearest: {decision[0].lower()}{decision[1:]}"]
    said = [
        f"{DISAGREE} The better answer is: {decision}" if advice.status == "failed" else decision
    ]
    if (now := advice.current) and advice.beats_today is not None:
        today = (
            display.interval(now.intervals[advice.name], advice.name)
            if alone
            else display.schedule_in_words(now.intervals)
        )
        if all(
            math.isclose(hours, now.intervals[name], rel_tol=1e-6)
            for name, hours in advice.intervals.items()
        ):
            said.append("That is what is done today.")
        else:
            saving = change(display, now.metrics, advice.metrics, f"today's ({today})")
            said.append(
                f"{saving} The chance that it is better is {chance_in_words(advice.beats_today)}."
            )
    for name, ends in advice.ranges.items():
        low, high = (display.interval(hours, name, 3) for hours in ends)
        which = "" if alone else f" of {name}"
        if low != high:
            said.append(f"The 95 % range of the best interval{which} is {low} to {high}.")
        elif name not in advice.held:
            said.append(f"That interval{which} is best for 95 % of the plausible fits.")
    if advice.meets_limits is not None:
        chance = chance_in_words(advice.meets_limits)
        said.append(f"It keeps the limits on average; the chance that they hold is {chance}.")
    return said
