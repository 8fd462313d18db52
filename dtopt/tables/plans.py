"""A plan: any list of tasks with their intervals, such as `dtopt programme` writes."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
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
from dtopt.tables.worksheets.reading import MOST_ROWS, NO_CRAFT
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import (
    SheetRows,
    SheetSource,
    complain_of_untagged,
    key_of,
    read_rows,
)
from dtopt.tables.worksheets.values import differing_cells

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
_NEXT_DUE = replace(ROLES["last_done"], usual="next due date, next date, next pm, due date, due")
_MAX = replace(
    ROLES["max"],
    help="The longest time that may pass between two jobs, such as a statutory interval.",
)
PLAN_ROLES = {"interval": _INTERVAL, "next_due": _NEXT_DUE, "max": _MAX} | {
    role: ROLES[role]
    for role in ("asset", "task", "task_labour", "people", "quantity", "craft", "last_done", "stop")
}


@dataclass(frozen=True)
class PlanTask:
    asset: str
    name: str
    craft: str
    labour: float  # hours for the whole job; NaN if the plan has none
    interval: float  # hours by the calendar; infinity is never
    in_days: bool = False  # it was stated so, and 365 days are not a year
    last_done: int | None = None  # in days since 1970
    stop: str = ""
    next_due: int | None = None
    longest: float = math.inf  # its `max`, in hours by the calendar
    longest_in_days: bool = False
    chain: tuple[int, int] | None = None  # the types of one asset of a fleet whose dates are tied
    includes_lower: bool = False  # it takes the place of the types before it in its chain
    # on a study's fixed dates: the share of its interval by which it follows their origin
    offset: float | None = None
    only_at: float | None = None  # a visit that does not recur, in hours from the start


@dataclass(frozen=True)
class TaskList:
    tasks: Sequence[PlanTask]
    sources: Mapping[str, Source]
    read: int  # rows
    dropped: Mapping[str, int]  # rows, by reason
    undated: Sequence[tuple[str, str]]  # the assets and names of tasks that have no interval
    notes: Sequence[str]
    warnings: Sequence[str]
    unread: Sequence[str] = ()  # headers


def read_plan(
    source: SheetSource, options: TableOptions, defaults: Mapping[str, Any], date_order: str | None
) -> TaskList:
    """Rows with the same asset and task are one job."""
    rows = _rows(source, options)
    ask(rows.columns.questions)
    faults = Faults(rows.table)
    filled = plan_defaults(defaults)
    if "task_labour" not in {*rows.sources, *filled}:
        headers = listed(map(quoted, rows.table.frame.columns))
        raise InputError(
            f"there is no column for the hours of each task; the columns are {headers}. Name it "
            'with --column task_labour=HEADER, or give all the same with --default task_labour="1 '
            'h".',
            file=rows.table.path,
        )
    names = RoleCells(rows, PLAN_ROLES, rows.passed, faults).names("task")
    wanted = names.is_not_null().to_numpy()
    cells = RoleCells(rows, PLAN_ROLES, wanted, faults)
    nameless = rows.names["asset"].is_null().to_numpy()
    faults.add(np.flatnonzero(wanted & nameless), "there is no asset here or above; name one.")
    complain_of_untagged(rows, PLAN_ROLES, wanted, faults)
    frame = pl.DataFrame(
        {
            "asset": as_typed(rows.names["asset"]),
            "task": as_typed(names),
            **{role: cells.numbers(role) for role in ("interval", "max", "quantity")},
            "task_labour": cells.person_hours(),
            **{role: as_typed(cells.names(role)) for role in ("craft", "stop")},
            **{role: days_in(cells, role, date_order) for role in ("last_done", "next_due")},
            "in_days": _stated_in(rows, "interval", _DAYS),
            "max_in_days": _stated_in(rows, "max", _DAYS),
        },
        nan_to_null=True,
    )
    jobs = _jobs(frame.with_row_index("row").filter(wanted), rows, faults)
    faults.refuse()
    jobs = jobs.with_columns(pl.col(role).fill_null(value) for role, value in filled.items())
    # such a task is done, whatever its interval
    has_max = pl.col("max").fill_null(math.inf) < math.inf
    jobs = jobs.with_columns(pl.col("interval").fill_null(pl.when(has_max).then(math.inf)))
    undated = jobs.filter(pl.col("interval").is_null())
    never = jobs.filter(pl.col("interval") == math.inf, ~has_max)
    dropped = Counter(
        {"filtered": int((~rows.passed).sum()), "no task": int((rows.passed & ~wanted).sum())}
    )
    dropped.update(
        {"never": never["row"].list.len().sum(), "no interval": undated["row"].list.len().sum()}
    )
    if len(undated) == len(jobs):
        raise InputError(
            "no row has both a task and an interval under "
            f"{quoted(rows.sources['interval'].header)}; fill them in, or name another column "
            "with --column interval=HEADER.",
            file=rows.table.path,
        )
    fields = jobs.drop_nulls("interval").select(
        "asset",
        "task",
        pl.col("craft").fill_null(NO_CRAFT),
        pl.col("task_labour").fill_null(math.nan) * pl.col("quantity").fill_null(1),
        "interval",
        "in_days",
        "last_done",
        pl.col("stop").fill_null(""),
        "next_due",
        pl.col("max").fill_null(math.inf),
        "max_in_days",
    )
    tasks = [PlanTask(*row) for row in fields.iter_rows()]
    without = undated.select("asset", "task").rows()
    remarks = _remarks(rows, wanted, frame["interval"].to_numpy())
    return TaskList(
        tasks, rows.sources, len(frame), dict(+dropped), without, *remarks, rows.columns.unread
    )


def _rows(source: SheetSource, options: TableOptions) -> SheetRows:
    def read(options: TableOptions) -> SheetRows:
        return read_rows(
            source, PLAN_ROLES, [["asset"], ["task"], ["interval"]], options, MOST_ROWS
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


def as_typed(names: pl.Series) -> pl.Series:
    """Without the apostrophe that keeps a name in a CSV from being run as a formula."""
    return names.str.replace(r"^'([=+\-@])", "$1")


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


def _remarks(rows: SheetRows, named: Array, intervals: Array) -> tuple[list[str], list[str]]:
    notes = [*rows.table.notes, *unread_note(rows.columns.unread)]
    warnings = list(rows.table.warnings)
    table = rows.table
    is_long = (intervals > 24) & (intervals < math.inf)
    if len(in_hours := np.flatnonzero(_stated_in(rows, "interval", "h|hrs?|hours?") & is_long)):
        notes.append(
            f"Hours are those of the clock, 168 to a week, on {lines_of(table, in_hours)}. "
            "Convert running hours to days or weeks."
        )
    nameless = rows.passed & ~named & rows.texts("task").is_null().to_numpy()
    if len(
        lost := np.flatnonzero(
            nameless & rows.texts("interval").str.contains(r"\d|ly").fill_null(False).to_numpy()
        )
    ):
        warnings.append(
            f"There is an interval but no task, and so no job, on {lines_of(table, lost)}."
        )
    return notes, warnings


def _jobs(frame: pl.DataFrame, rows: SheetRows, faults: Faults) -> pl.DataFrame:
    """One row for each asset and task, with the value that its rows agree on."""
    roles = [role for role in PLAN_ROLES if role not in ("asset", "task", "people")]
    frame = frame.with_columns(pl.col("asset").first().over(key_of(pl.col("asset"))))
    groups = frame.group_by("asset", "task", maintain_order=True)
    stated = pl.col(roles).drop_nulls()
    jobs = groups.agg("row", pl.col("in_days", "max_in_days").any(), stated.first())
    numbers = frame.with_columns(pl.col(pl.Float64).round_sig_figs(9))
    counts = numbers.group_by("asset", "task", maintain_order=True).agg("row", stated.n_unique())
    for role in roles:
        for asset, task, own in (
            counts.filter(pl.col(role) > 1).select("asset", "task", "row").iter_rows()
        ):
            values = differing_cells(rows, role, np.array(own))
            faults.add(
                own,
                f"the task {quoted(task)} of {quoted(asset)} has more than one {role}, {values}; "
                "give it one, or give the tasks different names.",
            )
    return jobs


def plan_defaults(stated: Mapping[str, Any]) -> dict[str, Any]:
    roles = {role: PLAN_ROLES[role] for role in ("task_labour", "craft")}
    values = dict[str, Any]()
    for role, value in stated_roles(stated, roles, "defaults").items():
        try:
            values[role] = kind.parse(value, Units()) if (kind := roles[role].kind) else str(value)
        except InputError as error:
            raise InputError(f"{role}: {error}", option="defaults") from None
    return values
