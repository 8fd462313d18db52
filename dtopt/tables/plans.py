"""A plan: any list of tasks with their intervals, such as `dtopt programme` writes."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, listed, quoted
from dtopt.support.options import option
from dtopt.tables.columns import MissingColumnError, Source, unread_note
from dtopt.tables.dates import DAY, parse_dates
from dtopt.tables.faults import Faults, lines_of
from dtopt.tables.reading import SeveralSheetsError
from dtopt.tables.roles import stated_roles
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.day_names import months_in, weekdays_in
from dtopt.tables.worksheets.in_use import are_inactive
from dtopt.tables.worksheets.metering import with_default_usage
from dtopt.tables.worksheets.meters import MeterInterval, Usage
from dtopt.tables.worksheets.reading import MOST_ROWS, NO_CRAFT
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import (
    SheetRows,
    SheetSource,
    complain_of_untagged,
    key_of,
    read_rows,
)
from dtopt.tables.worksheets.values import DATES, differing_cells

_TASKS_SHEET = "Tasks"
_DAYS = "d|days?|daily"
_LAST_DAY = 200_000  # in the year 2517. Some systems write 9999-12-31 for no date.
_NEW = (
    "new interval, new frequency, proposed interval, proposed frequency, recommended interval, "
    "recommended frequency"
)
_INTERVAL = replace(
    ROLES["current"], usual=f"{_NEW}, frequency, every, {ROLES['current'].usual}, current"
)
_TASK = replace(ROLES["task"], usual=f"{ROLES['task'].usual}, title, description, name, pmnum")
_MAX = replace(
    ROLES["max"],
    help="The longest time that may pass between two jobs, such as a statutory interval.",
)
_NAMES = ("craft", "stop", "route")
_AS_IN_WORKSHEETS = (
    *("task_labour", "people", "quantity", *_NAMES, *DATES),
    *("active", "months", "weekday", "usage", "last_reading", "reading"),
)
PLAN_ROLES = {"interval": _INTERVAL, "max": _MAX, "asset": ROLES["asset"], "task": _TASK} | {
    role: ROLES[role] for role in _AS_IN_WORKSHEETS
}


@dataclass(frozen=True)
class PlanTask:
    """One task of a plan. Times are hours by the calendar, and dates are days since 1970.

    Attributes:
        asset: Its asset.
        name: Its own name.
        craft: Who does it.
        labour: For the whole job; NaN if the plan has none.
        interval: Infinity is never.
        in_days: Whether the interval is days or on a meter, since 365 days are not a year.
        last_done: When it was.
        stop: The isolation or shutdown that it shares.
        next_due: The latest date of its first job.
        longest: Its `max`.
        longest_in_days: Like `in_days`.
        route: The round whose interval and dates it shares.
        starts: The date from which its schedule counts, if it has no other.
        ends: No job falls after this date.
        pinned: One job falls on this date.
        months: The only ones with jobs, from 0 for January; none for all.
        weekdays: Its days, from 0 for Monday; none for any.
        usage: Its asset's.
        meter: Its interval, if that is on a meter.
        longest_meter: Its `max`, if that is.
        last_reading: The meter at the last job.
        reading: The meter at the calendar's start.
        is_once: It has a `next_due` and no interval.
        chain: The types of one asset of a fleet whose dates are tied.
        includes_lower: It takes the place of the types before it in its chain.
        offset: On a study's fixed dates, the share of its interval by which it follows their
            origin.
        only_at: For a visit that does not recur, its time from the start.
    """

    asset: str
    name: str
    craft: str
    labour: float
    interval: float
    in_days: bool = False
    last_done: int | None = None
    stop: str = ""
    next_due: int | None = None
    longest: float = math.inf
    longest_in_days: bool = False
    route: str = ""
    starts: int | None = None
    ends: int | None = None
    pinned: int | None = None
    months: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    usage: Usage | None = None
    meter: MeterInterval | None = None
    longest_meter: MeterInterval | None = None
    last_reading: float | None = None
    reading: float | None = None
    is_once: bool = False
    chain: tuple[int, int] | None = None
    includes_lower: bool = False
    offset: float | None = None
    only_at: float | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.asset, self.name


@dataclass(frozen=True)
class TaskList:
    """A plan that has been read.

    Attributes:
        tasks: Those that are done, and those that it has as never.
        sources: The column of each role.
        read: How many rows it has.
        dropped: How many of those give no job, by reason.
        notes: On how it was read.
        warnings: Likewise.
        unread: The headers of the other columns.
    """

    tasks: Sequence[PlanTask]
    sources: Mapping[str, Source]
    read: int
    dropped: Mapping[str, int]
    notes: Sequence[str]
    warnings: Sequence[str]
    unread: Sequence[str] = ()


def read_plan(
    source: SheetSource,
    options: TableOptions,
    defaults: Mapping[str, Any],
    date_order: str | None,
    start: int = 0,
) -> TaskList:
    """Read a list of tasks. Rows with the same asset and task are one job.

    Args:
        source: A file, a data frame or a mapping of columns.
        options: How to read it.
        defaults: What fills the empty cells of task_labour, craft and usage.
        date_order: "dmy", "mdy" or "ymd", if the dates do not show it.
        start: A task that ended before this day is left out.

    Raises:
        InputError: With all its bad cells, or all its questions.
    """
    filled = plan_defaults(defaults)
    rows = with_default_usage(plan_rows(source, options), filled.pop("usage", None))
    faults = Faults(rows.table)
    date_order = date_order or shared_order(rows)
    with rows.columns.asking_first():
        _require_labour(rows, filled)
        everything = RoleCells(rows, PLAN_ROLES, rows.passed, faults)
        has_task = everything.names("task").is_not_null().to_numpy()
        is_inactive = has_task & are_inactive(everything)
        ends = days_in(replace(everything, wanted=has_task & ~is_inactive), "ends", date_order)
        has_ended = (ends < start).fill_null(False).to_numpy()
        cells = RoleCells(rows, PLAN_ROLES, has_task & ~is_inactive & ~has_ended, faults)
        jobs = _jobs(cells, date_order)
        jobs = jobs.with_columns(pl.col(role).fill_null(value) for role, value in filled.items())
        tasks = _tasks(jobs, cells)
        faults.refuse()
    ask([*rows.columns.questions, *cells.metering.questions()])
    if not any(tasks) and not (is_inactive | has_ended).any():
        raise InputError(
            "no row has both a task and an interval; fill them in, or name another column with "
            f"{option('columns', {'interval': 'HEADER'})}.",
            file=rows.table.path,
        )
    dropped = Counter(
        {
            "filtered": int((~rows.passed).sum()),
            "no task": int((rows.passed & ~has_task).sum()),
            "inactive": int(is_inactive.sum()),
            "ended": int(has_ended.sum()),
        }
    )
    for task, own in zip(tasks, jobs["row"].list.len(), strict=True):
        dropped["no interval"] += own * (task is None)
        dropped["never"] += own * bool(task and is_never(task))
    undated = jobs.filter(pl.Series([task is None for task in tasks], dtype=pl.Boolean))
    return TaskList(
        [task for task in tasks if task],
        rows.sources,
        len(has_task),
        dict(+dropped),
        [
            *rows.table.notes,
            *_left_out(rows, is_inactive, "not active"),
            *_left_out(rows, has_ended, "ended before the start"),
            *unread_note(rows.unread),
        ],
        [*rows.table.warnings, *_warnings(rows, undated.select("asset", "task").rows())],
        rows.unread,
    )


def is_never(task: PlanTask) -> bool:
    """Whether it has no job. One with a max is done, whatever its interval."""
    return min(task.interval, task.longest) == math.inf and not task.is_once


def some_tasks(tasks: Sequence[tuple[str, str]]) -> str:
    """The first of these, each an asset and a name, with their count if there are several."""
    name = f"{quoted(tasks[0][1])} of {quoted(tasks[0][0])}"
    return name if len(tasks) == 1 else f"{len(tasks):,} tasks, such as {name}"


def plan_rows(source: SheetSource, options: TableOptions) -> SheetRows:
    """The rows of a plan, or of a CMMS's export of its tasks."""

    def read(options: TableOptions) -> SheetRows:
        return read_rows(
            source, PLAN_ROLES, [["asset"], ["task"], ["interval", "next_due"]], options, MOST_ROWS
        )

    # A programme's workbook also holds its worksheet, which would pass for a plan.
    is_book = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() != ".csv"
    of_tasks = replace(options, sheets=[_TASKS_SHEET])
    if is_book and not options.sheets:
        with suppress(InputError):
            rows = read(of_tasks)
            return rows.with_table(notes=[f'Read the sheet "{_TASKS_SHEET}".', *rows.table.notes])
    try:
        return read(options)
    except SeveralSheetsError as error:
        if _TASKS_SHEET not in error.sheets:
            raise
        return read(of_tasks)  # to show what is wrong with that one
    except MissingColumnError as error:
        if ["task"] in error.lacking and "availability" in error.columns.unread:
            cause = (
                f"this looks like a plan of dtopt fleet; add {option('study')} with the study "
                "that it was made from."
            )
            raise InputError(cause, error.place) from None
        raise


def shared_order(rows: SheetRows) -> str | None:
    """The order of day and month, if the table's dates settle it between them."""
    texts = pl.concat([rows.texts(role).alias("") for role in DATES])
    texts = texts.filter(texts.str.contains(r"\d")).unique()
    with suppress(InputError):  # each column then says what is wrong with it
        return parse_dates(texts, None, str).order if len(texts) else None
    return None


def days_in(cells: RoleCells, role: str, order: str | None) -> pl.Series:
    """In days since 1970."""
    texts = cells.names(role)
    days = pl.Series([None] * len(texts), dtype=pl.Int64)
    if len(known := (texts.str.to_lowercase() != "never").arg_true()):
        table = cells.rows.table
        header = cells.rows.sources[role].header
        dates = parse_dates(texts.gather(known), order, lambda row: table.place(known[row], header))
        days.scatter(known, (dates.seconds // DAY).astype(int))
        cells.faults.add(
            (days > _LAST_DAY).arg_true(),
            "this date is centuries away; leave the cell empty.",
            header,
        )
    return days


def _stated_in(rows: SheetRows, role: str, unit: str) -> Array:
    """Whether each of the role's times has this unit: in its cell, beside it, or else in the
    header.
    """
    if not (source := rows.sources.get(role)):
        return np.zeros(len(rows.passed), dtype=bool)
    beside = (
        rows.table.frame[source.unit_header].cast(pl.String).fill_null("")
        if source.unit_header
        else ""
    )
    stated = rows.texts(role).fill_null("") + " " + beside
    stated = stated.zip_with(~stated.str.contains(r"\d\s*$"), stated + (source.unit or ""))
    return stated.str.contains(rf"(?i)(\d|\b)({unit})\b").to_numpy()


def _require_labour(rows: SheetRows, filled: Mapping[str, Any]) -> None:
    if "task_labour" not in {*rows.sources, *filled}:
        headers = listed(map(quoted, rows.table.frame.columns))
        raise InputError(
            f"there is no column for the hours of each task; the columns are {headers}. Name it "
            f"with {option('columns', {'task_labour': 'HEADER'})}, or give all the same with "
            f"{option('defaults', {'task_labour': '1 h'})}.",
            file=rows.table.path,
        )


def _left_out(rows: SheetRows, among: Array, why: str) -> Iterator[str]:
    tasks = (
        rows.names.select("asset", task=rows.texts("task"))
        .filter(among)
        .unique(maintain_order=True)
    )
    if len(tasks):
        yield f"Left out, as {why}: {some_tasks(tasks.rows())}."


def _warnings(rows: SheetRows, undated: Sequence[tuple[str, str]]) -> Iterator[str]:
    has_interval = rows.texts("interval").str.contains(r"\d|ly") & rows.texts("task").is_null()
    if len(lost := np.flatnonzero(rows.passed & has_interval.fill_null(False).to_numpy())):
        yield f"There is an interval but no task, and so no job, on {lines_of(rows.table, lost)}."
    if undated:
        yield f"There is no interval, and so no job, for {some_tasks(undated)}."


def _jobs(cells: RoleCells, date_order: str | None) -> pl.DataFrame:
    """One row for each asset and task, with the value that its rows agree on."""
    rows = cells.rows
    nameless = rows.names["asset"].is_null().to_numpy()
    cells.faults.add(
        np.flatnonzero(cells.wanted & nameless), "there is no asset here or above; name one."
    )
    complain_of_untagged(rows, PLAN_ROLES, cells.wanted, cells.faults)
    values = {
        **{role: cells.numbers(role) for role in ("interval", "max", "quantity", "last_reading")},
        "task_labour": cells.person_hours(),
        **{role: cells.names(role) for role in _NAMES},
        **{role: days_in(cells, role, date_order) for role in DATES},
        "months": pl.Series(cells.parsed("months", months_in), dtype=pl.List(pl.Int64)),
        "weekday": pl.Series(cells.parsed("weekday", weekdays_in), dtype=pl.List(pl.Int64)),
    }
    others = {
        "asset": rows.names["asset"],
        "task": cells.names("task"),
        "in_days": _stated_in(rows, "interval", _DAYS),
        "max_in_days": _stated_in(rows, "max", _DAYS),
    }
    frame = (
        pl.DataFrame(values | others, nan_to_null=True).with_row_index("row").filter(cells.wanted)
    )
    frame = frame.with_columns(pl.col("asset").first().over(key_of(pl.col("asset"))))
    stated = pl.col(list(values)).drop_nulls()
    numbers = frame.with_columns(pl.col(pl.Float64).round_sig_figs(9))
    counts = numbers.group_by("asset", "task", maintain_order=True).agg("row", stated.n_unique())
    for role in values:
        differing = counts.filter(pl.col(role) > 1).select("asset", "task", "row")
        for asset, task, own in differing.iter_rows():
            cells.faults.add(
                own,
                f"the task {quoted(task)} of {quoted(asset)} has more than one {role}, "
                f"{differing_cells(rows, role, np.array(own))}; give it one, or give the tasks "
                "different names.",
            )
    groups = frame.group_by("asset", "task", maintain_order=True)
    return groups.agg("row", pl.col("in_days", "max_in_days").any(), stated.first())


def _tasks(jobs: pl.DataFrame, cells: RoleCells) -> list[PlanTask | None]:
    """None for one that has no interval, and nothing in its place."""
    meters = cells.intervals("interval")[1]
    longest_meters = cells.intervals("max")[1]
    readings = cells.readings()
    timed_routes = set(jobs.filter(pl.col("interval") < math.inf)["route"].drop_nulls())
    tasks: list[PlanTask | None] = []
    for job in jobs.iter_rows(named=True):
        rows = job["row"]
        reading = None if math.isnan(readings[rows[0]]) else float(readings[rows[0]])
        _complain_of_readings(job, reading, cells)
        meter, longest_meter = (
            _meter_of(rows, own, job["last_reading"]) for own in (meters, longest_meters)
        )
        longest = job["max"] or math.inf
        interval = job["interval"]
        if interval is None and job["route"] in timed_routes:
            interval = jobs.filter(route=job["route"])["interval"].min()
        is_once = interval is None and longest == math.inf
        if is_once and job["next_due"] is None:
            tasks.append(None)
            continue
        labour = math.nan if job["task_labour"] is None else job["task_labour"]
        weekdays = tuple(job["weekday"] or ())
        tasks.append(
            PlanTask(
                job["asset"],
                job["task"],
                job["craft"] or NO_CRAFT,
                labour * (job["quantity"] or 1),
                interval or math.inf,
                job["in_days"] or bool(meter and meter.hours < meter.cap),
                stop=job["stop"] or "",
                longest=longest,
                longest_in_days=job["max_in_days"]
                or bool(longest_meter and longest_meter.hours < longest_meter.cap),
                route=job["route"] or "",
                months=tuple(job["months"] or ()),
                weekdays=weekdays if len(weekdays) < 7 else (),
                usage=cells.metering.usages[rows[0]],
                meter=meter,
                longest_meter=longest_meter,
                last_reading=job["last_reading"],
                reading=reading,
                is_once=is_once,
                **{role: job[role] for role in DATES},
            )
        )
    return tasks


def _meter_of(
    rows: Sequence[int], meters: Mapping[int, MeterInterval], last_reading: float | None
) -> MeterInterval | None:
    """The clock is no meter, unless it has been read."""
    meter = next((meters[row] for row in rows if row in meters), None)
    return None if meter and meter.usage.is_clock and last_reading is None else meter


def _complain_of_readings(job: Mapping[str, Any], reading: float | None, cells: RoleCells) -> None:
    if reading is not None and (job["last_reading"] or 0) > reading:
        cells.faults.add(
            job["row"],
            "the reading at the last job is above the present one; mend it, or if the meter was "
            "changed, add the old one's count to the present reading.",
            cells.rows.sources["last_reading"].header,
        )


def plan_defaults(stated: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that a plan takes, by role, with the labour in hours."""
    roles = {role: PLAN_ROLES[role] for role in ("task_labour", "craft", "usage")}
    values = dict[str, Any]()
    for role, value in stated_roles(stated, roles, "defaults").items():
        try:
            kind = roles[role].kind if role == "task_labour" else None
            values[role] = kind.parse(value, Units()) if kind else str(value)
        except InputError as error:
            raise InputError(error, option="defaults", key=role) from None
    return values
