"""A worksheet and its log, read with one set of options."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study.fields import TIME, Kind
from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, InputError, Location, Question, ask
from dtopt.support.files import PathLike
from dtopt.tables.columns import TableSource, find_columns
from dtopt.tables.dates import DAY, parse_dates
from dtopt.tables.faults import Faults
from dtopt.tables.filters import header_for, header_named
from dtopt.tables.logs import Log, LogOptions, read_log
from dtopt.tables.logs.log import Account
from dtopt.tables.logs.roles import LOG_ROLES
from dtopt.tables.logs.sources import read_files
from dtopt.tables.roles import Role, alternatives, stated_roles
from dtopt.tables.table import TableOptions
from dtopt.tables.texts import as_text
from dtopt.tables.workbooks import sheet_names
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.protection import Protect
from dtopt.tables.worksheets.reading import worksheet_of, worksheet_rows
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import SheetRows, key_of
from dtopt.tables.worksheets.worksheet import Worksheet

REVIEW_ROLES = {
    "mode_code": Role(
        None,
        "The log's code for this mode, if that is not its name.",
        "failure code, damage code, defect code",
        like=r"\b(mode|failure|damage|defect|problem) code\b",
    ),
    "task_code": Role(
        None,
        "The log's code for this task, if that is not its name.",
        "activity code, job plan",
        like=r"\b(task|activity|job|pm) code\b",
    ),
    "evidence": Role(
        Kind("number", zero=False),
        "How many failures' worth of evidence the MTBF rests on. Empty is 1.",
    ),
    "mtbf_stated": Role(TIME, "The MTBF with no task done, before any review."),
    "pf_stated": Role(TIME, "The P-F interval before any review."),
    "reviewed_from": Role(None, "The first day of the log behind the last review."),
}
_STATED = {"mtbf_no_task": "mtbf_stated", "pf": "pf_stated"}


@dataclass(frozen=True)
class Inputs:
    """What a review starts from.

    Attributes:
        sheet: The worksheet, with the figures that it had before any review.
        extra: The same rows, with the columns of `REVIEW_ROLES`.
        log: With its own names for tasks and defects.
        pools: Each mode's pool, as a number. Modes of one pool share their evidence.
        date_order: The user's.
    """

    sheet: Worksheet
    extra: SheetRows
    log: Log
    pools: Array
    date_order: str | None

    @property
    def unread(self) -> list[str]:
        return list(dict.fromkeys([*self.sheet.unread, *self.log.unread]))

    def codes(self, role: str, of_row: Array, count: int) -> pl.Series:
        """The first cell of `mode_code` or `task_code` on the rows of each mode or task."""
        return _first(self.extra.texts(role), of_row, count)

    @property
    def evidence(self) -> Array:
        """Of each mode."""
        faults = Faults(self.extra.table)
        stated = RoleCells(self.extra, REVIEW_ROLES, self.extra.passed, faults).numbers("evidence")
        faults.refuse()
        cells = pl.Series(stated, nan_to_null=True)
        return _first(cells, self.sheet.mode_of_row, len(self.pools)).fill_null(1.0).to_numpy()


def read_inputs(
    worksheet: TableSource,
    logs: Sequence[PathLike],
    by: Sequence[str],
    reading: LogOptions,
    defaults: Mapping[str, Any] | None,
    mtbf: str | None,
    protect: Protect,
) -> Inputs:
    """Read both, and ask all that they leave open. `dtopt.review` describes the parameters."""
    reading = replace(reading, own_names=True, has_study=True)
    stated = stated_roles(reading.table.columns, {**ROLES, **REVIEW_ROLES, **LOG_ROLES})
    of_sheet, of_log = _divided(worksheet, logs, reading, stated)
    # Where both have the role, the header may be the log's alone.
    both = {role: name for role, name in of_log.columns.items() if role in ROLES and name}
    rows = None
    with suppress(InputError):
        wider = replace(of_sheet, columns={**of_sheet.columns, **both})
        rows = worksheet_rows(worksheet, wider) if both else None
    rows = rows or worksheet_rows(worksheet, of_sheet)

    rest = replace(rows.table, frame=rows.table.frame.select(rows.columns.unread))
    own = {role: header for role, header in stated.items() if role in REVIEW_ROLES}
    extra = (
        replace(rows, columns=find_columns(rest, REVIEW_ROLES, own)) if rest.frame.width else None
    )
    extra = extra or replace(rows, columns=find_columns(rows.table, {}, {}))
    by_role = TableOptions(columns={role: each.header for role, each in rows.sources.items()})
    headers = [header_for(name, rows.table, by_role, "by") for name in by]
    read = [*headers, *(each.header for each in extra.sources.values())]
    rows = replace(rows, columns=rows.columns.having_read(read))
    sheet = worksheet_of(_as_first_stated(rows, extra), defaults, mtbf, protect)

    questions = [*sheet.questions, *extra.columns.having_read(headers).questions]
    try:
        log = read_log(logs, replace(reading, table=of_log))
    except InputError as error:
        ask([*questions, *error.questions])
        raise
    ask([*questions, *_about_lost_evidence(extra, log, reading.date_order)])
    return Inputs(sheet, extra, log, _pools(sheet, headers), reading.date_order)


def _divided(
    worksheet: TableSource, logs: Sequence[PathLike], reading: LogOptions, stated: Mapping[str, str]
) -> tuple[TableOptions, TableOptions]:
    """The options for the worksheet and for the log.

    A filter, or a role that both have, is the log's if the log has its column.
    """
    options = reading.table
    sheets = sheet_names(worksheet) if options.sheets else []
    of_log = replace(
        options,
        sheets=[name for name in options.sheets if name not in sheets],
        columns={
            role: name for role, name in stated.items() if role in LOG_ROLES and role not in ROLES
        },
        where=(),
        where_not=(),
    )
    shared = {role: name for role, name in stated.items() if role in LOG_ROLES and role in ROLES}
    files = (
        read_files(logs, replace(reading, table=of_log, own_names=False), Account()).files
        if shared or options.filters
        else []
    )

    def is_in_log(name: str) -> bool:
        return any(
            each in file.sources or header_named(each, file.table, "columns")
            for file in files
            for each in alternatives(name)
        )

    shared = {role: name for role, name in shared.items() if not name or is_in_log(name)}
    filters = [each for each in options.filters if each.column in shared or is_in_log(each.column)]
    of_sheet = replace(
        options,
        sheets=[name for name in options.sheets if name in sheets],
        columns={
            role: name for role, name in stated.items() if role in ROLES and role not in shared
        },
        where=[each for each in options.where if each not in filters],
        where_not=[each for each in options.where_not if each not in filters],
    )
    return of_sheet, replace(
        of_log,
        columns={**of_log.columns, **shared},
        where=[each for each in options.where if each in filters],
        where_not=[each for each in options.where_not if each in filters],
    )


def _as_first_stated(rows: SheetRows, extra: SheetRows) -> SheetRows:
    """Starting from an earlier review's figures would count its evidence twice."""
    frame = rows.table.frame
    for role, first in _STATED.items():
        if role in rows.sources and first in extra.sources:
            cells = extra.texts(first).fill_null(rows.texts(role))
            frame = frame.with_columns(cells.alias(rows.sources[role].header))
    return rows.with_table(frame=frame)


def _about_lost_evidence(extra: SheetRows, log: Log, order: str | None) -> Iterator[Question]:
    cells = extra.texts("reviewed_from")
    rows = (cells.is_not_null() & pl.Series(extra.passed)).arg_true()
    if not len(rows) or not log.day:
        return
    header = extra.sources["reviewed_from"].header
    dates = parse_dates(cells.gather(rows), order, lambda at: extra.table.place(rows[at], header))
    if (earlier := dates.seconds.min() // DAY) < log.origin:
        since, start = (np.datetime64(int(day), "D") for day in (earlier, log.origin))
        yield Question(
            f"the last review had orders from {since}, but this log starts on {start}. A review "
            "starts from the first figures, so what the earlier orders showed would be lost. "
            "Are they to count?",
            Location(extra.table.path, column=header),
            (
                Choice("Yes: name the earlier log too, and start the window on its first day."),
                Choice("No: go by this log alone.", {"columns": {"reviewed_from": ""}}),
            ),
        )


def _first(cells: pl.Series, of_row: Array, count: int) -> pl.Series:
    """The first cell that is not empty on the rows of each mode or task."""
    rows = np.flatnonzero(cells.is_not_null().to_numpy() & (of_row >= 0))
    owners, first = np.unique(of_row[rows], return_index=True)
    return cells.clear(count).scatter(owners, cells.gather(rows[first]))


def _pools(sheet: Worksheet, headers: Sequence[str]) -> Array:
    """Modes of one name and kind within one value of the columns.

    With no value, a mode is alone.
    """
    count = len(sheet.modes["row"])
    if not headers:
        return np.arange(count)
    frame = sheet.rows.table.frame
    asset = sheet.rows.names.select(key_of(pl.col("asset"))).to_series()
    keys = {"name": pl.Series(sheet.modes["name"].tolist(), dtype=pl.String)}
    for at, header in enumerate(headers):
        cells = pl.DataFrame({"asset": asset, "cell": as_text(frame[header])})
        # An asset's class may stand on its first row alone.
        filled = cells.select(pl.col("cell").forward_fill().backward_fill().over("asset"))
        keys[str(at)] = _first(filled.to_series(), sheet.mode_of_row, count)
    names = pl.DataFrame(keys).select(key_of(pl.all()))
    alone = pl.when(pl.any_horizontal(pl.all().is_null())).then(pl.int_range(pl.len()))
    pools = names.with_columns(alone=alone, kind=sheet.modes["kind"]).to_struct().rank("dense")
    return np.asarray(pools.to_numpy().astype(int) - 1)
