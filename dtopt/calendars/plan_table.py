"""A row for each task, as a CMMS holds it. It can be read again as a plan."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from dtopt.calendars.days import Cadence, date_of
from dtopt.calendars.jobs import DatedJobs
from dtopt.calendars.levelling import Firsts
from dtopt.calendars.result import Entry
from dtopt.calendars.tasks import TiedTasks
from dtopt.calendars.ties import cadence_of, longest_gap
from dtopt.tables.plans import PlanTask
from dtopt.tables.worksheets.day_names import months_text, weekdays_text
from dtopt.tables.worksheets.meters import CLOCK, HOURS

_COLUMNS = {
    **dict.fromkeys(("asset", "task", "craft"), pl.String),
    "frequency": pl.Float64,
    "unit": pl.String,
    "next_due": pl.Date,
    "labour [h]": pl.Float64,
    **dict.fromkeys(("stop", "note", "basis", "max"), pl.String),
    "last_done": pl.Date,
    **dict.fromkeys(("route", "months", "weekday"), pl.String),
    **dict.fromkeys(("pinned", "ends"), pl.Date),
    "usage": pl.String,
    **dict.fromkeys(("last_reading", "reading"), pl.Float64),
}


def entries_of(tied: TiedTasks, jobs: DatedJobs) -> list[Entry]:
    """One for each task that is done."""
    entries = []
    for at, task in enumerate(tied.tasks):
        in_turn = date_of(jobs.starts[at])
        extra = jobs.extra[at] and date_of(int(tied.horizon.moved(tied.windows[at].latest)))
        entries.append(
            Entry(
                task,
                extra or in_turn,
                tied.periods[at] if task.only_at is None else None,
                None if tied.is_fitted(at) else task.meter,
                bool(jobs.from_completion[at]),
                in_turn if extra else None,
            )
        )
    return entries


def plan_table(entries: Sequence[Entry], tied: TiedTasks, firsts: Firsts) -> pl.DataFrame:
    """A row for each entry. Those of the tasks that are done come first, in their order."""
    rows = [_row(entry) for entry in entries]
    for at, entry in enumerate(entries[: len(tied.tasks)]):
        rows[at]["note"] = "; ".join(_notes(entry, tied, at, int(firsts.skips[at]))) or None
    table = pl.DataFrame(rows, _COLUMNS)
    whole = [
        name for name in ("frequency", "last_reading", "reading") if (table[name] % 1 == 0).all()
    ]
    return table.cast(dict.fromkeys(whole, pl.Int64), strict=False)


def _row(entry: Entry) -> dict[str, Any]:
    task = entry.task
    dates = {"last_done": task.last_done, "pinned": task.pinned, "ends": task.ends}
    longest = longest_gap(task)
    count, unit = _in_words(entry.period, task) if entry.period else (None, "once")
    has_clock_hours = any(
        each and each.in_words[1] == "hours" and each.hours >= 24
        for each in (entry.period, longest)
    )
    return {
        "asset": task.asset,
        "task": task.name,
        "craft": task.craft,
        "frequency": entry.meter.count if entry.meter else count,
        "unit": entry.meter.unit if entry.meter else unit if entry.next_due else "never",
        "next_due": entry.next_due,
        "basis": entry.next_due and ("completion" if entry.from_completion else "schedule"),
        "max": str(task.longest_meter or "") or (longest and _text(longest, task)),
        "usage": str(task.usage or (CLOCK if has_clock_hours else "")) or None,
        "labour [h]": None if math.isnan(task.labour) else task.labour,
        "stop": task.stop or None,
        "route": task.route or None,
        "months": months_text(task.months) or None,
        "weekday": weekdays_text(task.weekdays) or None,
        "last_reading": task.last_reading,
        "reading": task.reading,
    } | {name: None if day is None else date_of(day) for name, day in dates.items()}


def _in_words(period: Cadence, task: PlanTask) -> tuple[float, str]:
    """On an asset with a meter, hours would be read as running hours."""
    count, unit = period.in_words
    usage = task.usage
    if unit == "hours" and usage and not usage.is_clock and (usage.unit == HOURS or count >= 24):
        return count / 24, "days"
    return count, unit


def _text(period: Cadence, task: PlanTask) -> str:
    count, unit = _in_words(period, task)
    return str(period) if (count, unit) == period.in_words else f"{count:.10g} {unit}"


def _notes(entry: Entry, tied: TiedTasks, at: int, skips: int) -> Iterator[str]:
    task = tied.tasks[at]
    tie = tied.tie_of[at]
    if tied.is_cut(at):
        yield "at its max, since the plan's interval is longer"
    if tied.follows_route(at):
        yield "at the shortest interval of its route"
    if tied.is_fitted(at):
        yield f"{tied.periods[at]} in place of {cadence_of(tied.dated[at])}, to share its stop"
    if task.meter:
        yield f"about every {tied.periods[at]}"
    if task.meter and task.last_reading is not None:
        yield f"next at {task.last_reading + task.meter.count:.10g} {task.meter.usage.unit}"
    if tie.nested and at != tie.tasks[-1]:
        yield f"left out when {tied.tasks[tie.tasks[tie.tasks.index(at) + 1]].name} is due"
    if tie.period.unit == "hours" and (hour := skips * tie.period.count % 24):
        yield f"count from {hour:02}:00"
    if entry.counts_from:
        yield f"then count from {entry.counts_from}, to keep its turn"
