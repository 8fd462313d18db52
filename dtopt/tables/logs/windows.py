"""The time for which each asset was watched."""

import polars as pl

from dtopt.support.errors import InputError, listed, quoted
from dtopt.tables.logs.log import END, EVENTS, FAILURE, START, Account
from dtopt.tables.table import TextTable

_TIME, _EVENT = pl.col("time"), pl.col("event")


def within_windows(
    rows: pl.DataFrame, table: TextTable, earliest: float | None, latest: float | None, account: Account
) -> pl.DataFrame:
    """The rows inside their asset's window, with its `start` and `end` and whether each was stated."""
    if earliest is not None and latest is not None and earliest >= latest:
        raise InputError("--from is not before --to; swap or change them.")
    _check_marks(rows, table)
    start = pl.max_horizontal(_TIME.filter(_EVENT == START).min().over("asset"), pl.lit(earliest, pl.Float64))
    end = pl.min_horizontal(_TIME.filter(_EVENT == END).max().over("asset"), pl.lit(latest, pl.Float64))
    rows = rows.with_columns(start=start, end=end)
    rows = rows.with_columns(start_stated=pl.col("start").is_not_null(), end_stated=pl.col("end").is_not_null())
    rows = rows.with_columns(
        pl.col("start").fill_null(_TIME.min().over("asset")), pl.col("end").fill_null(_TIME.max().over("asset"))
    )
    start, end = pl.col("start"), pl.col("end")
    # An asset that has no row until after the window, or none since before it, was not there to be watched.
    absent = (_TIME.min().over("asset") > end) | (_TIME.max().over("asset") < start) | (start > end)
    outside = ~_EVENT.is_in([START, END]) & ~_TIME.is_between(start, end)
    rows = account.drop(rows, absent | outside, "outside_window")
    if len(lone := rows.filter(start == end)["name"].unique(maintain_order=True)):
        account.warnings.append(
            f"Assets that are on record at one moment only were left out: {listed(map(quoted, lone), most=5)}. "
            "Check their spelling, or give a window with --from and --to."
        )
    rows = account.drop(rows, start == end, "no_window")
    opens, closes = ~pl.col("start_stated") & (start == _TIME), ~pl.col("end_stated") & (end == _TIME)
    first_failure = pl.struct("asset", "time", "event").is_first_distinct() & (_EVENT == FAILURE)
    marked = ((_EVENT == START) & (start == _TIME)).any().over("asset")
    rows = rows.with_columns(bounding=first_failure & (opens | closes), start_marked=marked)
    _check_silences(rows, table, account)
    return rows


def describe_windows(rows: pl.DataFrame) -> str:
    start = "the stated start" if rows["start_stated"].all() else "its first row"
    end = "the stated end" if rows["end_stated"].all() else "its last row"
    if rows["start_stated"].all() and rows["end_stated"].all():
        return f"Each asset was watched from {start} to {end}."
    return (
        f"Each asset was watched from {start} to {end}, unless `start` and `end` rows, "
        "or --from and --to, say otherwise."
    )


def _check_marks(rows: pl.DataFrame, table: TextTable) -> None:
    marks = rows.filter(_EVENT.is_in([START, END]))
    twice = marks.filter(_TIME.min().over("asset", "event") != _TIME)
    if len(twice):
        row, name, event = twice.select("row", "name", "event").row(0)
        raise InputError(
            f"the asset {quoted(name)} has a second `{EVENTS[event]}`; "
            "keep one, or give each window an asset name of its own.",
            table.place(row),
        )
    backwards = marks.filter((_EVENT == END) & (_TIME.max().over("asset") > _TIME))
    if len(backwards):
        row, name = backwards.select("row", "name").row(0)
        raise InputError(f"the asset {quoted(name)} ends before it starts; mend the time.", table.place(row))


def _check_silences(rows: pl.DataFrame, table: TextTable, account: Account) -> None:
    """A mistyped year, or time out of service, passes for a long run with no failure."""
    start, end = pl.col("start"), pl.col("end")
    before = (_TIME - _TIME.shift().fill_null(start)).over("asset")
    after = (_TIME.shift(-1).fill_null(end) - _TIME).over("asset")
    share = pl.max_horizontal(before, after) / (end - start)
    inside = rows.filter(_TIME.is_between(start, end)).with_columns(share=share, count=pl.len().over("asset"))
    silent = inside.filter(pl.col("share") > pl.max_horizontal(0.25, 12 / pl.col("count")))
    if len(silent):
        row, name, longest = (
            silent.sort("share", descending=True, maintain_order=True).select("row", "name", "share").row(0)
        )
        account.warnings.append(
            f"The asset {quoted(name)} has no rows for {100 * longest:.0f} % of its window, next to {table.line(row)}. "
            "That counts as running time; check the date, or narrow the window with --from and --to."
        )
