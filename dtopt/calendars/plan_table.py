"""A row for each task, as a CMMS holds it. It can be read again as a plan."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from dtopt.calendars.days import Cadence, date_of
from dtopt.calendars.jobs import DatedJobs
from dtopt.calendars.levelling import Firsts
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


def plan_table(
    tied: TiedTasks, firsts: Firsts, jobs: DatedJobs, dropped: Sequence[PlanTask]
) -> pl.DataFrame:
    """The tasks that are done, in their order, and then the `dropped` ones, as never."""
    rows = []
    for at, task in enumerate(tied.tasks):
        first = jobs.starts[at]
        if jobs.extra[at]:
            first = tied.horizon.moved(tied.windows[at].latest)
        longest = longest_gap(task)
        period = tied.periods[at]
        count, unit = _in_words(period, task)
        if task.meter and not tied.is_fitted(at):
            count = task.meter.count
            unit = task.meter.unit
        in_hours = any(each and each.in_words[1] == "hours" and each.hours >= 24 for each in (period, longest))
        rows.append(
            _of_task(task)
            | {
                "frequency": count if task.only_at is None else None,
                "unit": unit if task.only_at is None else "once",
                "next_due": date_of(first),
                "note": "; ".join(_notes(tied, at, int(firsts.skips[at]), jobs)) or None,
                "basis": "completion" if jobs.from_completion[at] else "schedule",
                "max": str(task.longest_meter or "") or (longest and _text(longest, task)),
                "usage": str(task.usage or (CLOCK if in_hours else "")) or None,
            }
        )
    rows += [_of_task(task) | {"unit": "never"} for task in dropped]
    table = pl.DataFrame(rows, _COLUMNS)
    whole = [name for name in ("frequency", "last_reading", "reading") if (table[name] % 1 == 0).all()]
    return table.cast(dict.fromkeys(whole, pl.Int64), strict=False)


def _of_task(task: PlanTask) -> dict[str, Any]:
    dates = {"last_done": task.last_done, "pinned": task.pinned, "ends": task.ends}
    return {
        "asset": task.asset,
        "task": task.name,
        "craft": task.craft,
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


def _notes(tied: TiedTasks, at: int, skips: int, jobs: DatedJobs) -> Iterator[str]:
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
    if jobs.extra[at]:
        yield f"then count from {date_of(jobs.starts[at])}, to keep its turn"
