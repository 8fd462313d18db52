"""The report of `calendar`."""

from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.calendars import Calendar
from dtopt.calendars.result import CraftLoad
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREY, RED, legend_above, plain, tidy_axis
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.figures import figure, percent
from dtopt.tables.worksheets.day_names import weekdays_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PICTURES = 12
_MOST_OVERDUE = 10
_REASONS = {
    "filtered": "filtered",
    "no task": "with no task",
    "inactive": "not active",
    "ended": "ended",
    "never": "not to be done",
    "no interval": "with no interval",
}
_ASSUMPTIONS = (
    "A job that is due on a day with no work "
    "moves to the working day before, or after if that is before the start. If that day has the "
    "same task, the job is left out.",
    "Weeks are levelled, and days are not: a job stands on the last day that keeps it in its week.",
    "A crew loses that day's share of its week's hours for each closed day. Repairs are not in "
    "the load.",
    "Before levelling, each task is first done on the last day that its interval allows, and an "
    "overdue one at once.",
)


def calendar_document(calendar: Calendar) -> Document:
    """The crafts' loads, what is late, and the jobs."""
    headline = (
        f"{counted(calendar.job_count, 'job')} in {counted(calendar.weeks, 'week')} from "
        f"{calendar.start}"
    )
    over = {name: craft for name, craft in calendar.crafts.items() if craft.weeks_over}
    busiest = sorted(
        calendar.crafts.items(), key=lambda item: (not item[1].weeks_over, -item[1].peak_h)
    )
    if over:
        headline += f", which are too much for {listed(over, most=5)} in some weeks."
    elif calendar.job_count:
        peaks = (f"{figure(craft.peak_h)} h for {name}" for name, craft in busiest if craft.peak_h)
        headline += f", with a busiest week of {listed(peaks, most=4) or '0 h'}."
    else:
        headline += ": no task is due."
    if any(job.due >= calendar.start for job in calendar.late):
        headline += " Not every max can be kept."
    lead = [_too_small(name, craft) for name, craft in over.items()]
    lead += _late_in_words(calendar)
    if calendar.overdue:
        lead.append(
            "Overdue at the start, and done in the first four weeks: "
            f"{counted(calendar.overdue, 'task')}."
        )
    if calendar.without_dates:
        lead.append(
            f"No last date is known for {counted(calendar.without_dates, 'task')}, so the first "
            "job may be a whole interval away. Give the dates of those that cannot wait so long."
        )
    pictures = [
        Picture(f"Weekly load of {name}", partial(_load, calendar, name), height=2.8)
        for name, craft in busiest[:_MOST_PICTURES]
        if craft.peak_h
    ]
    tables = [
        _crafts(calendar),
        _late(calendar),
        _overdue(calendar),
        _weeks(calendar),
        _plans(calendar),
    ]
    notes = [_gap(calendar), *calendar.notes, _rows(calendar)]
    assumptions = (f"Crews work on {weekdays_text(calendar.workdays)}.", *_ASSUMPTIONS)
    return Document(
        "Maintenance calendar", headline, lead, tables, notes, "", pictures, assumptions
    )


def _too_small(name: str, craft: CraftLoad) -> str:
    crew = craft.crew_h or 0.0
    verdict = (
        f"No calendar fits: it needs at least {figure(craft.bound_h)} h."
        if craft.bound_h > crew
        else "No calendar that fits was found, but none is ruled out."
    )
    return (
        f"{name} has {figure(crew)} h a week, less its closed days, and is over that in "
        f"{counted(craft.weeks_over, 'week')}. Its busiest has {figure(craft.peak_h)} h. {verdict}"
    )


def _late_in_words(calendar: Calendar) -> list[str]:
    before = sum(job.due < calendar.start for job in calendar.late)
    after = len(calendar.late) - before
    said = []
    if before:
        said.append(
            "Past its max before the start, and done on the first working day: "
            f"{counted(before, 'task')}."
        )
    if after:
        said.append(f"Late, since no working day falls within its max: {counted(after, 'job')}.")
    return said


def _gap(calendar: Calendar) -> str:
    gaps = {
        name: 1 - craft.bound_h / craft.peak_h
        for name, craft in calendar.crafts.items()
        if craft.peak_h
    }
    if max(gaps.values(), default=0) < 1e-5:
        return "No calendar has a lower peak for any craft."
    return (
        "No calendar has a peak below the bound, which is within "
        f"{percent(max(gaps.values()), 2)} for every craft."
    )


def _rows(calendar: Calendar) -> str:
    rows = calendar.rows
    fates = [
        f"{rows['used']:,} used",
        *(f"{count:,} {_REASONS[why]}" for why, count in rows["dropped"].items()),
    ]
    renamed = [
        f"{role} from "
        f"{' and '.join(map(quoted, filter(None, [source.header, source.unit_header])))}"
        for role, source in calendar.sources.items()
        if source.header.partition(" [")[0] != role
    ]
    return f"Of {counted(rows['read'], 'row')}: {listed(fates)}." + (
        f" Read {listed(renamed)}." if renamed else ""
    )


def _crafts(calendar: Calendar) -> Table:
    has_crews = any(craft.crew_h is not None for craft in calendar.crafts.values())
    rows: list[list[Cell]] = []
    for name, craft in calendar.crafts.items():
        hours = map(Number.of, (craft.mean_h, max(craft.before_h), craft.peak_h, craft.bound_h))
        crew: list[Cell] = (
            ["", ""]
            if craft.crew_h is None
            else [Number.of(craft.crew_h), Number.of(craft.weeks_over)]
        )
        rows.append([name, *hours, *(crew if has_crews else [])])
    columns = [Column(label, "h/week") for label in ("Mean", "Peak before", "Peak", "Bound")]
    return Table(
        "",
        [Column("Craft"), *columns, *[Column("Crew", "h/week"), Column("Weeks over")] * has_crews],
        rows,
    )


def _late(calendar: Calendar) -> Table:
    rows = [[job.asset, job.task, str(job.due), str(job.date)] for job in calendar.late]
    columns = [Column(label) for label in ("Asset", "Task", "Max runs out", "Date")]
    return Table("Late", columns, rows)


def _overdue(calendar: Calendar) -> Table:
    rows = [
        [task.asset, task.task, str(task.due), str(task.date)] for task in calendar.overdue_tasks
    ]
    columns = [Column(label) for label in ("Asset", "Task", "Was due", "Date")]
    return Table("Overdue", columns, rows, in_terminal=len(rows) <= _MOST_OVERDUE)


def _weeks(calendar: Calendar) -> Table:
    crafts = calendar.crafts
    columns = [Column(f"{name}{when}", "h") for name in crafts for when in (" before", "")]
    loads = [hours for craft in crafts.values() for hours in (craft.before_h, craft.weekly_h)]
    rows: list[list[Cell]] = [
        [str(calendar.start + timedelta(weeks=week)), *(Number.of(hours[week]) for hours in loads)]
        for week in range(calendar.weeks)
    ]
    return Table("Weekly load", [Column("Week from"), *columns], rows, in_terminal=False)


def _plans(calendar: Calendar) -> Table:
    rows: list[list[Cell]] = []
    for task in calendar.plans.iter_rows(named=True):
        count = task["frequency"]
        unit = task["unit"].removesuffix("s") if count == 1 else task["unit"]
        remarks = [
            *(task[role] for role in ("stop", "route", "months", "weekday")),
            task["max"] and f"max {task['max']}",
            "from the job before" * (task["basis"] == "completion"),
            task["note"],
        ]
        rows.append(
            [
                *(task[role] for role in ("asset", "task", "craft")),
                f"{count:.10g} {unit}" if count else unit,
                str(task["next_due"] or ""),
                "" if task["labour [h]"] is None else Number.of(task["labour [h]"]),
                "; ".join(filter(None, remarks)),
            ]
        )
    columns = [
        *map(Column, ("Asset", "Task", "Craft", "Every", "Next due")),
        Column("Labour", "h"),
        Column("Note"),
    ]
    return Table("Tasks", columns, rows, in_terminal=False)


def _load(calendar: Calendar, name: str, ax: "Axes") -> None:
    craft = calendar.crafts[name]
    edges = np.arange(calendar.weeks + 1) + 0.5
    ax.stairs(craft.weekly_h, edges, fill=True, color=BLUE, alpha=0.5, label="Levelled")
    ax.stairs(craft.before_h, edges, color=GREY, linewidth=1.1, label="Before")
    if craft.crew_h is not None:
        hours = craft.crew_h * np.array(calendar.open_shares)
        ax.stairs(
            hours, edges, baseline=None, color=RED, linestyle="--", linewidth=1.2, label="Crew"
        )
    ax.set_xlim(edges[0], edges[-1] + 0.3)
    ax.set_ylim(bottom=0)
    tidy_axis(ax, "x", f"Week, from {calendar.start}", whole=True)
    tidy_axis(ax, "y", f"Hours of {plain(name, 24)}")
    legend_above(ax)
