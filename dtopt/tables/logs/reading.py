"""Reading a log, step by step. Each step that drops rows counts them under its reason."""

import time
from collections.abc import Mapping

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.files import PathLike
from dtopt.tables.dates import DAY, order_named
from dtopt.tables.logs import values
from dtopt.tables.logs.codes import OTHER, events_of
from dtopt.tables.logs.columns import LogColumn, read_columns
from dtopt.tables.logs.doubts import check_assets, check_weekends, with_empty_counts
from dtopt.tables.logs.log import DROPPED, END, FAILURE, FEW, START, Account, Log, LogOptions, Rows
from dtopt.tables.logs.values import Cells, Timescale
from dtopt.tables.logs.windows import describe_windows, within_windows
from dtopt.tables.table import TextTable

_TASK = "Reading the log"
_TIME, _EVENT = pl.col("time"), pl.col("event")
_AMOUNTS = ("found", "downtime", "cost")


def read_log(path: PathLike, options: LogOptions | None = None, units: Units | None = None) -> Log:
    options, units, account = options or LogOptions(), units or Units(), Account()
    order = order_named(options.date_order) if options.date_order else None
    progress.report(_TASK, 0, 3)
    table, columns = read_columns(path, options, account)
    progress.report(_TASK, 1, 3)

    rows = _labelled_rows(table, columns, options, account)
    _require_some(rows, table, account)
    counts, scale = values.times(Cells(table, columns["time"], rows["row"].to_numpy()), order, units, account)
    rows = rows.with_columns(time=counts)
    if scale.dated:  # a day's grace, for the zones that are ahead
        rows = account.drop(rows, time.time() + DAY < _TIME, "future_date")
    step = _step(rows["time"].to_numpy())
    rows = _with_amounts(rows, table, columns, units, account).sort("asset", "time", "event", "row")
    progress.report(_TASK, 2, 3)

    rows = _without_repeats(rows, table, columns, options.keep_repeats, account)
    if "defects_found" in columns:
        rows = with_empty_counts(rows, table, columns["defects_found"].header, options.empty_counts, account)
    if options.merge_within is not None:
        rows = _without_follow_ups(rows, scale.span(options.merge_within, "--merge-within"), account)
    ends = scale.moment(options.start, "--from"), scale.moment(options.end, "--to")
    if scale.dated and ends[1] is not None and ends[1] > time.time() + 2 * DAY:
        raise InputError(f"{quoted(options.end)} is in the future; give the day of the export.", flag="--to")
    rows = within_windows(rows, table, *ends, account)
    _require_some(rows, table, account)
    account.assumptions.append(describe_windows(rows))
    check_assets(rows, account)
    if scale.dated:
        check_weekends(rows, account)
    progress.report(_TASK, 3, 3)
    return _log(rows, table, scale, step, account)


def _labelled_rows(
    table: TextTable, columns: Mapping[str, LogColumn], options: LogOptions, account: Account
) -> pl.DataFrame:
    """The rows that have an event, a time and an asset."""
    frame = table.frame
    rows = pl.DataFrame({"event": events_of(table, columns["event"].header, options, account)}).with_row_index("row")
    if "asset" in columns and frame[columns["asset"].header].is_not_null().any():
        names = frame[columns["asset"].header].str.normalize("NFC").str.replace_all(r"\s+", " ")
    else:
        names = pl.repeat("asset", len(frame), eager=True)
        account.warnings.append(
            "No column names the asset, so all rows are taken as one machine's. "
            "If there are several, add --column asset=HEADER."
        )
    rows = rows.with_columns(name=names, text=values.recorded_times(frame[columns["time"].header]))
    rows = account.drop(rows, _EVENT == OTHER, "other_code")
    # A line with neither time nor code is a total or a footnote.
    rows = account.drop(rows, _EVENT.is_null() & pl.col("text").is_null(), "no_code")
    for column, role, reason in (
        ("event", "event", "no_code"),
        ("text", "time", "no_time"),
        ("name", "asset", "no_asset"),
    ):
        empty = rows.filter(pl.col(column).is_null())
        if len(empty) > max(1, FEW * len(rows)) and role == "asset":  # merged cells, most likely
            raise InputError(
                f"the cell is empty, as in {len(empty) - 1:,} more rows; name the asset in every row.",
                table.place(empty["row"][0], columns[role].header),
            )
        if len(empty):
            first = table.line(empty["row"][0])
            account.warnings.append(f"Rows with {DROPPED[reason]} were left out: {len(empty):,}, the first in {first}.")
        rows = account.drop(rows, pl.col(column).is_null(), reason)
    return rows.with_columns(asset=pl.col("name").str.to_lowercase().rank("dense")).drop("text")


def _with_amounts(
    rows: pl.DataFrame, table: TextTable, columns: Mapping[str, LogColumn], units: Units, account: Account
) -> pl.DataFrame:
    cells = {role: Cells(table, column, rows["row"].to_numpy()) for role, column in columns.items()}
    missing = np.full(len(rows), np.nan)
    return rows.with_columns(
        found=values.counts(cells["defects_found"]) if "defects_found" in cells else missing,
        downtime=values.downtimes(cells["downtime"], units, account) if "downtime" in cells else missing,
        cost=values.costs(cells["cost"], units) if "cost" in cells else missing,
    ).with_columns(pl.col(_AMOUNTS).fill_nan(None))


def _without_repeats(
    rows: pl.DataFrame, table: TextTable, columns: Mapping[str, LogColumn], keep: bool, account: Account
) -> pl.DataFrame:
    """Copies go. Inspection orders of one moment are one visit, with their amounts added up."""
    moment = ["asset", "time", "event"]
    if not keep:
        failures = len(rows.filter(_EVENT == FAILURE))
        rest = table.frame.drop({column.header for column in columns.values()})
        others = [column.gather(rows["row"]).alias(f"other {n}") for n, column in enumerate(rest)]
        rows = account.drop(
            rows, ~rows.select(pl.struct(*moment, *_AMOUNTS, *others).is_first_distinct()).to_series(), "repeat"
        )
        if lost := failures - len(rows.filter(_EVENT == FAILURE)):
            account.warnings.append(
                f"Failure rows that repeat another in every column were left out: {lost:,}. "
                "If they are separate failures, add --keep-repeats."
            )
    return _merged(rows, (_EVENT != FAILURE) & ~pl.struct(moment).is_first_distinct(), "repeat", account)


def _without_follow_ups(rows: pl.DataFrame, span: float, account: Account) -> pl.DataFrame:
    """A failure order soon after the one that opened a job belongs to that job."""
    if span < 0:
        raise InputError("the time is negative; give zero or more.", flag="--merge-within")
    follows, job = [], (-1, 0.0)
    for asset, moment, event in rows.select("asset", "time", "event").iter_rows():
        follows.append(event == FAILURE and asset == job[0] and moment - job[1] <= span)
        if event == FAILURE and not follows[-1]:
            job = asset, moment
    return _merged(rows, pl.Series(follows, dtype=pl.Boolean), "follow_up", account)


def _merged(rows: pl.DataFrame, joins: pl.Expr | pl.Series, reason: str, account: Account) -> pl.DataFrame:
    """Adds the amounts of the joining rows to the latest other row of the same event."""
    rows = rows.with_columns(joins=joins)
    if rows["joins"].any():
        rows = rows.with_columns(job=(~pl.col("joins")).cum_sum().over("event"))
        amounts = pl.col(_AMOUNTS)
        rows = rows.with_columns(pl.when(amounts.count() > 0).then(amounts.sum()).over("event", "job").name.keep())
    return account.drop(rows, pl.col("joins"), reason)


def _require_some(rows: pl.DataFrame, table: TextTable, account: Account) -> None:
    if rows.is_empty():
        reasons = listed(f"{count:,} ({DROPPED[reason]})" for reason, count in account.dropped.items())
        raise InputError(
            f"no row is left after dropping {reasons}. Check the codes, the dates and the window: "
            "an asset needs rows at two different times, or --from and --to.",
            file=table.path,
        )


def _step(counts: Array) -> float:
    """The largest amount that the times are whole multiples of, apart from a common offset."""
    thousandths = (counts - counts[:1]) * 1000
    whole = np.round(thousandths)
    if not len(counts) or np.abs(whole).max() > 1e15 or np.abs(thousandths - whole).max() > 1e-3:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000


def _log(rows: pl.DataFrame, table: TextTable, scale: Timescale, step: float, account: Account) -> Log:
    rows = rows.with_columns(pl.col("asset").rank("dense").cast(pl.Int64) - 1)
    assets, events = rows.filter(pl.col("asset").is_first_distinct()), rows.filter(~_EVENT.is_in([START, END]))
    origin = assets["start"].to_numpy().min()
    origin -= origin % DAY if scale.dated else 0
    return Log(
        path=table.path,
        rows=Rows(
            len(table.frame) + table.filtered, {key: account.dropped[key] for key in DROPPED if key in account.dropped}
        ),
        time=(events["time"].to_numpy() - origin) * scale.hours,
        **{name: events[name].to_numpy() for name in ("asset", "event", "bounding", *_AMOUNTS)},
        names=assets["name"].to_list(),
        start=(assets["start"].to_numpy() - origin) * scale.hours,
        end=(assets["end"].to_numpy() - origin) * scale.hours,
        start_marked=assets["start_marked"].to_numpy(),
        step=(min(step, DAY) if scale.dated and step % DAY == 0 else step) * scale.hours,
        day=DAY * scale.hours if scale.dated else 0.0,
        assumptions=tuple(account.assumptions),
        warnings=tuple(account.warnings),
        notes=tuple(account.notes),
    )
