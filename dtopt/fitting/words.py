"""The sentences of a fit: its reasons, its assumptions and its warnings."""

import math
from collections.abc import Mapping, Sequence

from dtopt.fitting.history import History
from dtopt.fitting.options import Options
from dtopt.fitting.ranking import Fitted
from dtopt.fitting.result import Range
from dtopt.fitting.rival import LEVEL, REPLICATES
from dtopt.tables.logs import FAILURE, INSPECTION, REPLACEMENT, Log

_SAME_DAY = {
    "unknown": "is as likely to have come after it as before",
    "failure-first": "came before it",
    "inspection-first": "came after it",
    "found": "is a defect that the inspection found",
}
UNSETTLED = "The search did not settle on this long log, so the estimates may be off by more than their ranges say."
BARELY = (
    "The log only just beats the rival. Logs that do so tend to overstate what inspections achieve, "
    "so go by the ranges, and fit again with more rows."
)
_COUNT_FINDS = "The number of defects that each inspection finds, zeros included, in a column `defects_found`."


def hours(value: float) -> str:
    return f"{value:,.0f} h" if value >= 100 else f"{value:.3g} h"


def nothing_to_fit(log: Log) -> tuple[str, list[str]]:
    if log.count(INSPECTION):
        return (
            "It has no failures to go by, so nothing shows how soon a defect would fail.",
            ["Every failure with its date; if they are there under another code, add --failure CODE."],
        )
    record = ["Every inspection with its date; if they are there under another code, add --inspection CODE."]
    if log.count(REPLACEMENT):
        record.append("Nothing more, if the question is when to replace a part: add --model component.")
    return "It has no inspections, so it shows the failure rate but not what inspecting would do.", [
        *record,
        _COUNT_FINDS,
    ]


def on_rise(chance: float, supported: bool, failures: int) -> str:
    if not failures:
        return "No failure falls clearly between two inspections, so nothing shows what an inspection does."
    share = f"fewer than 1 in {REPLICATES // 2 + 1:,}" if chance < 2 / REPLICATES else f"{100 * chance:.2g} % of"
    share = "nearly all" if chance > 0.99 else share
    luck = f"If inspections had no effect, {share} such logs would show as clear a rise"
    if supported:
        return f"Failures are rarer after an inspection, and then rise. {luck}."
    if chance <= LEVEL:
        return "Failures rise between inspections, but no delay law fits the whole log better than a constant rate."
    return f"Failures do not clearly rise with the time since an inspection. {luck}; the bar is {100 * LEVEL:g} %."


def to_record(history: History, failures: int) -> list[str]:
    record = []
    if failures < 100:
        record.append(
            f"More failures, from a longer period or from like assets: {failures:,} fall between inspections "
            "here, and even a strong effect needs about 50."
        )
    if not history.counted.any():
        record.append(_COUNT_FINDS)
    if history.step > history.spacing / 5:
        record.append("Finer times, such as the time of day: these are too coarse for the spacing of the inspections.")
    return [
        *record,
        f"Some intervals well below and well above the usual {hours(history.spacing)}, on assets where that is safe.",
        "Which failures the inspection could have prevented; a log of only those shows its effect best.",
    ]


def delay_assumptions(log: Log, history: History, options: Options) -> list[str]:
    said = [
        "The assets are alike, defects arise at a steady rate, and every defect that is found is mended.",
        "Each asset was free of defects at the start."
        if options.start_state == "new"
        else "Each asset was in service before the start, inspected at its median spacing (--start-state).",
        f"A failure at the same date or reading as an inspection {_SAME_DAY[options.same_day]} (--same-day).",
    ]
    if log.count(REPLACEMENT):
        said.append("A replacement leaves the whole asset free of defects.")
    if not history.counted.any() and options.found_per_inspection is None:
        said.append("No inspection has a count of defects, so the fit rests on the timing of failures alone.")
    return said


def on_guess(stated: float | None, used: float | None, history: History) -> list[str]:
    if used is None:
        return [] if stated is None else ["Every inspection has its own count, so --found-per-inspection was not used."]
    notes = [
        f"This fit rests on the estimate of {used:g} defects found per inspection, and mostly gives it back. "
        "The ranges take that figure as a true average; try a lower and a higher one."
    ]
    if history.spacings.std() > 0.25 * history.spacing:
        notes.append(
            "The inspections are unevenly spaced, but the mixed objective expects the same finds at each, "
            "which pulls the delay and the detection down."
        )
    return notes


def on_replacements(log: Log) -> list[str]:
    if log.count(REPLACEMENT) <= log.count(FAILURE) / 10:
        return []
    return ["The log has many replacements. If it is of one part that is renewed each time, add --model component."]


def on_scatter(dispersion: float) -> str:
    return (
        f"Events scatter {dispersion:.1f} times as much as the model allows, "
        f"so the ranges are about {math.sqrt(dispersion):.1f} times as wide as they would be."
    )


def on_bounds(fits: Sequence[Fitted], ranges: Mapping[str, Range], of: str, rate_cap: float = math.inf) -> list[str]:
    box, notes = fits[0].peak.problem.box, []

    def at_bound(name: str, value: float) -> bool:
        if name == "rate":
            return name not in box.fixed and value > 0.999 * rate_cap
        # Finding everything, and having no sudden failures, are true ends and not those of the search.
        return box.at_bound(name, value) and (name, round(value, 2)) not in (("detects", 1), ("sudden", 0))

    for name, span in ranges.items():
        label = f"mean {of}" if name == "mean" else f"`{name}`"
        if at_bound(name, span.value):
            notes.append(
                f"The estimate of {label} is at a bound of the search: the log does not pin it down. Try --fix."
            )
        elif at_bound(name, span.low) or at_bound(name, span.high):
            notes.append(f"The range of {label} ends at a bound of the search, and may really be wider.")
        elif name == "detects" and box.at_bound(name, span.value):
            notes.append("The estimate of `detects` is at its bound of 1; the range shows how much lower it may be.")
    return notes
