"""The time for which each asset was watched."""

import numpy as np
import polars as pl

from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.options import option
from dtopt.tables.dates import DAY
from dtopt.tables.logs.log import END, EVENTS, FAILURE, OTHER, START, Account
from dtopt.tables.logs.sources import LogFiles

_TIME = pl.col("time")
_EVENT = pl.col("event")


def within_windows(
    rows: pl.DataFrame,
    files: LogFiles,
    earliest: float | None,
    latest: float | None,
    keeps_lone: bool,
    account: Account,
) -> pl.DataFrame:
    """The rows inside their asset's window, with its `start` and `end` and whether each was
    stated.

    `keeps_lone` keeps the assets that are on record at one moment only.
    """
    if earliest is not None and latest is not None and earliest >= latest:
        raise InputError(f"{option('start')} is not before {option('end')}; swap or change them.")
    _check_marks(rows, files)
    start = pl.max_horizontal(
        _TIME.filter(_EVENT == START).min().over("asset"), pl.lit(earliest, pl.Float64)
    )
    end = pl.min_horizontal(
        _TIME.filter(_EVENT == END).max().over("asset"), pl.lit(latest, pl.Float64)
    )
    rows = rows.with_columns(start=start, end=end)
    rows = rows.with_columns(
        start_stated=pl.col("start").is_not_null(), end_stated=pl.col("end").is_not_null()
    )
    rows = rows.with_columns(
        pl.col("start").fill_null(_TIME.min().over("asset")),
        pl.col("end").fill_null(_TIME.max().over("asset")),
    )
    start = pl.col("start")
    end = pl.col("end")
    # An asset that has no row until after the window, or none since before it, was not there to be
    # watched.
    absent = (_TIME.min().over("asset") > end) | (_TIME.max().over("asset") < start) | (start > end)
    outside = ~_EVENT.is_in([START, END]) & ~_TIME.is_between(start, end)
    rows = account.drop(rows, absent | outside, "outside_window")
    is_lone = (start == end) & (not keeps_lone)
    if len(lone := rows.filter(is_lone, _EVENT != OTHER)["name"].unique(maintain_order=True)):
        account.warnings.append(
            "Assets that are on record at one moment only were left out: "
            f"{listed(map(quoted, lone), most=5)}. Check their spelling, or give a window with "
            f"{window_options()}."
        )
    rows = account.drop(rows, is_lone, "no_window")
    opens = ~pl.col("start_stated") & (start == _TIME)
    closes = ~pl.col("end_stated") & (end == _TIME)
    first_failure = pl.struct("asset", "time", "event").is_first_distinct() & (_EVENT == FAILURE)
    marked = ((_EVENT == START) & (start == _TIME)).any().over("asset")
    return rows.with_columns(bounding=first_failure & (opens | closes), start_marked=marked)


def window_options() -> str:
    """The options that state the window, for a message."""
    return f"{option('start')} and {option('end')}"


def describe_windows(rows: pl.DataFrame) -> str:
    """From when to when the assets count as watched, in words."""
    start = "the stated start" if rows["start_stated"].all() else "its first row"
    end = "the stated end" if rows["end_stated"].all() else "its last row"
    if rows["start_stated"].all() and rows["end_stated"].all():
        return f"Each asset was watched from {start} to {end}."
    return (
        f"Each asset was watched from {start} to {end}, unless `start` and `end` rows, "
        f"or {window_options()}, say otherwise."
    )


def _check_marks(rows: pl.DataFrame, files: LogFiles) -> None:
    marks = rows.filter(_EVENT.is_in([START, END]))
    twice = marks.filter(_TIME.min().over("asset", "event") != _TIME)
    if len(twice):
        row, name, event = twice.select("row", "name", "event").row(0)
        raise InputError(
            f"the asset {quoted(name)} has a second `{EVENTS[event]}`; "
            "keep one, or give each window an asset name of its own.",
            files.place(row),
        )
    backwards = marks.filter((_EVENT == END) & (_TIME.max().over("asset") > _TIME))
    if len(backwards):
        row, name = backwards.select("row", "name").row(0)
        raise InputError(
            f"the asset {quoted(name)} ends before it starts; mend the time.", files.place(row)
        )


def warned_of_blank(rows: pl.DataFrame, account: Account) -> bool:
    """A period that the export does not cover passes for one in which no asset failed."""
    orders = rows.filter(~_EVENT.is_in([START, END]))
    pauses = orders.select(_TIME.diff().over("asset")).filter(_TIME > 0)["time"].to_numpy()
    start = rows["start"].to_numpy()
    end = rows["end"].to_numpy()
    moments = np.unique([start.min(), *orders["time"].unique(), end.max()])
    if not len(pauses):
        return False
    longest = np.diff(moments).argmax()
    since, until = moments[longest : longest + 2]
    share = (until - since) / np.ptp(moments)
    watched = ((start <= since) & (until <= end)).any()
    if (
        not watched
        or share <= max(0.1, 12 / len(moments))
        or until - since <= 3 * np.quantile(pauses, 0.75)
    ):
        return False
    before, after = (np.datetime64(int(moment // DAY), "D") for moment in (since, until))
    # One stray date is better shown by its line.
    if 1 in (
        np.sum(orders["time"].to_numpy() <= since),
        np.sum(orders["time"].to_numpy() >= until),
    ):
        return False
    remedy = (
        f"give {option('start', str(after))}"
        if longest == 0
        else f"give {option('end', str(before))}"
        if longest == len(moments) - 2
        else (
            f"add the missing orders, or fit one side with {option('end', str(before))} or "
            f"{option('start', str(after))}"
        )
    )
    account.warnings.append(
        f"No asset has a row between {before} and {after}, which is {100 * share:.0f} % of the "
        "period. That counts as running time with no failure, and lowers every rate. If the "
        f"export does not cover it, {remedy}."
    )
    return True


def check_silences(rows: pl.DataFrame, files: LogFiles, account: Account) -> None:
    """A mistyped year, or time out of service, passes for a long run with no failure."""
    start = pl.col("start")
    end = pl.col("end")
    before = (_TIME - _TIME.shift().fill_null(start)).over("asset")
    after = (_TIME.shift(-1).fill_null(end) - _TIME).over("asset")
    share = pl.max_horizontal(before, after) / (end - start)
    inside = rows.filter(_TIME.is_between(start, end)).with_columns(
        share=share, count=pl.len().over("asset")
    )
    silent = inside.filter(
        pl.col("share") > (12 / pl.col("count")).clip(0.25, 0.9), pl.col("count") >= 6
    )
    if len(silent):
        row, name, longest = (
            silent.sort("share", descending=True, maintain_order=True)
            .select("row", "name", "share")
            .row(0)
        )
        account.warnings.append(
            f"The asset {quoted(name)} has no rows for {100 * longest:.0f} % of its window, next "
            f"to {files.line(row)}. That counts as running time; check the date, or narrow the "
            f"window with {window_options()}."
        )
