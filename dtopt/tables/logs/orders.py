"""From the cells of a log's files to one row for each order, with its event, asset, time and
amounts.
"""

import time
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.options import option
from dtopt.tables.columns import Columns
from dtopt.tables.dates import DAY, order_named
from dtopt.tables.logs import values
from dtopt.tables.logs.log import DROPPED, FEW, OTHER, Account, LogOptions
from dtopt.tables.logs.merging import AMOUNTS
from dtopt.tables.logs.sources import LogFiles
from dtopt.tables.logs.values import Cells, Timescale
from dtopt.tables.logs.windows import window_options

_TIME = pl.col("time")
_EVENT = pl.col("event")
_DECADE = 3652 * DAY


def orders_in(
    files: LogFiles, events: pl.Series, options: LogOptions, units: Units, account: Account
) -> tuple[pl.DataFrame, Timescale]:
    """The orders by asset and time, and how the log counts that time."""
    rows = _labelled_rows(files, events, options, account)
    require_some(rows, files, account)
    order = order_named(options.date_order) if options.date_order else None
    parts = list[pl.DataFrame]()
    scales = list[Timescale]()
    offset = 0
    for position, file in enumerate(files.files):
        own = rows.with_columns(own=pl.col("row").cast(pl.Int64) - offset)
        own = own.filter(pl.col("own").is_between(0, len(file.table.frame) - 1))
        offset += len(file.table.frame)
        if len(own):
            own, scale = _with_times(own, file, order, units, account)
            scales.append(scale)
            if scale.dated != scales[0].dated:
                raise InputError(
                    "one file has dates and another has meter readings; use one kind.",
                    file=files.paths,
                )
            own = own.with_columns(_TIME * (scale.hours / scales[0].hours), file=position)
            parts.append(_with_amounts(own, file, units, account))
    rows = pl.concat(parts)
    if scales[0].dated:  # a day's grace, for the zones that are ahead
        rows = account.drop(rows, time.time() + DAY < _TIME, "future_date")
        rows = _without_placeholders(rows, files, account)
    return rows.sort("asset", "time", "event", "row"), scales[0]


def require_some(rows: pl.DataFrame, files: LogFiles, account: Account) -> None:
    """Refuse a log with no event left, and say where its rows went."""
    if rows.filter(_EVENT != OTHER).is_empty():
        reasons = listed(
            f"{count:,} ({DROPPED[reason]})" for reason, count in account.dropped.items()
        )
        lives = (
            f" If each row is one part, with its age, add {option('lives', True)}."
            if "no_window" in account.dropped
            else ""
        )
        raise InputError(
            f"no row is left after dropping {reasons}. Check the codes, the dates and the window: "
            f"an asset needs rows at two different times, or {window_options()}.{lives}",
            file=files.paths,
        )


def _labelled_rows(
    files: LogFiles, events: pl.Series, options: LogOptions, account: Account
) -> pl.DataFrame:
    """The rows that have an event, a time and an asset."""
    rows = pl.DataFrame({"event": events}).with_row_index("row")
    rows = rows.with_columns(
        name=_names(files, options.lives, account), text=values.recorded_times(files.cells("time"))
    )
    account.add("other_code", len(rows.filter(_EVENT == OTHER)))
    rows = rows.filter(
        _EVENT.ne_missing(OTHER) | (pl.col("name").is_not_null() & pl.col("text").is_not_null())
    )
    # A line with neither time nor code is a total or a footnote.
    rows = account.drop(rows, _EVENT.is_null() & pl.col("text").is_null(), "no_code")
    for column, role, reason in (
        ("event", "event", "no_code"),
        ("text", "time", "no_time"),
        ("name", "asset", "no_asset"),
    ):
        empty = rows.filter(pl.col(column).is_null())
        total = len(rows.filter(_EVENT.ne_missing(OTHER)))
        if len(empty) > max(1, FEW * total) and role == "asset":  # merged cells, most likely
            raise InputError(
                f"the cell is empty, as in {len(empty) - 1:,} more rows; name the asset in every "
                f"row, or leave those out with {option('where_not', f'{files.header(role)}=')}.",
                files.place(empty["row"][0], role),
            )
        if len(empty):
            account.remark(
                f"Rows with {DROPPED[reason]} were left out: {len(empty):,}, the first in "
                f"{files.line(empty['row'][0])}. Fill in those that count.",
                len(empty) / total,
            )
        rows = account.drop(rows, pl.col(column).is_null(), reason)
    asset = pl.col("row") if options.lives else pl.col("name").str.to_lowercase().rank("dense")
    return rows.with_columns(asset=asset).drop("text")


def _names(files: LogFiles, lives: bool, account: Account) -> pl.Series:
    names = files.cells("asset").str.normalize("NFC").str.replace_all(r"\s+", " ")
    if lives:  # a position may have held several parts
        numbers = pl.int_range(1, len(names) + 1, eager=True).cast(pl.String)
        return names.fill_null("part " + numbers)
    if names.count():
        for file in files.files:
            if "asset" not in file.sources:
                raise InputError(
                    f"there is no column {quoted('asset')}, as in the other files; name it with "
                    f"{option('columns', {'asset': 'ONE|OTHER'})}.",
                    file=file.table.path,
                )
        return names
    account.notes.append(
        "No column names the asset, so all rows are taken as one machine's. If there are several, "
        f"add {option('columns', {'asset': 'HEADER'})}."
    )
    return names.fill_null("asset")


def _with_times(
    rows: pl.DataFrame, file: Columns, order: str | None, units: Units, account: Account
) -> tuple[pl.DataFrame, Timescale]:
    """A fault in the time of an order that is not used does not stop the reading."""

    def read(rows: pl.DataFrame) -> tuple[pl.DataFrame, Timescale]:
        cells = Cells(file.table, file.sources["time"], rows["own"].to_numpy())
        counts, scale = values.times(cells, order, units, account)
        return rows.with_columns(time=counts), scale

    try:
        return read(rows)
    except InputError as error:
        if len(used := rows.filter(_EVENT != OTHER)) in (0, len(rows)):
            raise
        answer = read(used)
        fault = InputError(error.cause, replace(error.place, file=""))
        account.warnings.append(
            f"Orders with other codes could not show when their assets were running: {fault}"
        )
        return answer


def _with_amounts(
    rows: pl.DataFrame, file: Columns, units: Units, account: Account
) -> pl.DataFrame:
    used = rows.filter(_EVENT != OTHER)
    others = rows.filter(_EVENT == OTHER)
    cells = {
        role: Cells(file.table, column, used["own"].to_numpy())
        for role, column in file.sources.items()
    }
    missing = np.full(len(used), np.nan)
    taken = {source.header for role, source in file.sources.items() if role != "status"}
    unused = sorted(set(file.table.frame.columns) - taken)
    rest = pl.DataFrame({str(n): file.table.frame[name] for n, name in enumerate(unused)})
    used = used.with_columns(
        found=values.counts(cells["defects_found"]) if "defects_found" in cells else missing,
        downtime=values.downtimes(cells["downtime"], units, account)
        if "downtime" in cells
        else missing,
        cost=values.costs(cells["cost"], units) if "cost" in cells else missing,
        rest=rest.to_struct().hash().gather(used["own"]) if rest.width else pl.lit(0, pl.UInt64),
    ).with_columns(pl.col(AMOUNTS).fill_nan(None))
    return pl.concat([used, others], how="diagonal")


def _without_placeholders(rows: pl.DataFrame, files: LogFiles, account: Account) -> pl.DataFrame:
    """Systems write a date such as 1900-01-01 for none.

    It lies further before the rest than those span.
    """
    dates = np.unique(rows["time"].to_numpy() // DAY) * DAY
    apart = np.flatnonzero(np.diff(dates[:4]) > np.maximum(_DECADE, dates[-1:] - dates[1:4]))
    if not len(apart) or len(dates) - apart[-1] < 4:
        return rows
    early = _TIME.lt(dates[apart[-1] + 1])
    first = rows.filter(early).sort("row")
    # A `start` row may truly lie long before the first failure, but not in the years that systems
    # count from.
    if dates[apart[-1]] > DAY * 366:
        return rows
    account.warnings.append(
        f"Rows dated {quoted(files.cells('time')[first['row'][0]])}, decades before the rest, "
        f"were left out: {len(first):,}, the first in {files.line(first['row'][0])}. Give them "
        "their true dates, if they count."
    )
    return account.drop(rows, early, "placeholder_date")
