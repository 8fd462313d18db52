"""A life table: each row is one part, or several alike, with its age at the end."""

from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.support.options import option
from dtopt.tables.columns import Columns
from dtopt.tables.logs.log import END, FAILURE, OTHER, REPLACEMENT, Account
from dtopt.tables.logs.sources import LogFiles
from dtopt.tables.logs.values import Cells, Timescale, counts
from dtopt.tables.sheets import MOST_ROWS

_TIME = pl.col("time")


def as_parts(
    rows: pl.DataFrame, files: LogFiles, scale: Timescale, account: Account
) -> pl.DataFrame:
    """A row for each part, which was watched from the age `start` to the age `end`.

    `last_good` is null unless the part was found failed, some time after that age.
    """
    if scale.dated:
        raise InputError(
            f"with {option('lives', True)}, `time` is the age of a part and not a date; name its "
            f"column, as in {option('columns', {'time': 'Age [h]'})}.",
            file=files.paths,
        )
    rows = rows.filter(pl.col("event") != OTHER)
    rows = pl.concat(
        _with_ages(rows.filter(file=at), file, scale) for at, file in enumerate(files.files)
    )
    rows = account.drop(rows, pl.col("count") + pl.col("sound") == 0, "no_parts")
    rows = account.drop(rows, pl.col("start") == _TIME, "no_window")
    sound = rows.filter(pl.col("sound") > 0).with_columns(
        count="sound", event=END, last_good=None, cost=None, downtime=None
    )
    rows = pl.concat([rows, sound.cast(rows.schema)]).sort("row", maintain_order=True)
    if (total := rows["count"].sum()) > MOST_ROWS:
        cause = f"{total:,.0f} parts are over the limit of {MOST_ROWS:,}; check the counts."
        raise InputError(cause, file=files.paths)
    what = "as many parts as it counts" if files.header("count") else "one part"
    if failed := files.header("failures"):
        what = f"as many failed parts as {quoted(failed)} counts"
        if suspended := files.header("suspensions"):
            what += f" and as many sound ones as {quoted(suspended)} counts"
    since = "its `entry` age" if files.header("entry") else "new"
    account.assumptions.append(f"Each row is {what}, watched from {since}.")
    if rows["last_good"].count():
        account.assumptions.append("A part with a `last_good` age failed between that and its age.")
    rows = rows[np.repeat(np.arange(len(rows)), rows["count"].to_numpy().astype(int))]
    return rows.with_columns(
        asset=pl.int_range(pl.len()), end=_TIME, start_marked=True, bounding=False
    )


def _with_ages(rows: pl.DataFrame, file: Columns, scale: Timescale) -> pl.DataFrame:
    own = rows["own"].to_numpy()
    cells = {role: Cells(file.table, source, own) for role, source in file.sources.items()}
    age = rows["time"].to_numpy()
    event = rows["event"].to_numpy()
    cells["time"].refuse(age < 0, "is negative; an age is zero or more.")
    cells.get("event", cells["time"]).refuse(
        ~np.isin(event, [FAILURE, REPLACEMENT, END]),
        "ends no life; write failure, or censored if the part had not failed.",
    )

    def ages(role: str, matters: Array) -> Array:
        if role not in cells:
            return np.full(len(own), np.nan)
        # Bare numbers are in the unit of the age.
        source = replace(
            file.sources[role], unit=file.sources[role].unit or file.sources["time"].unit
        )
        numbers, hours = replace(cells[role], column=source).measured(scale.units, working=True)
        values = np.where(matters, numbers * np.nan_to_num(hours / scale.hours, nan=1.0), np.nan)
        cells[role].refuse((values < 0) | (values > age), "is not between 0 and the part's age.")
        return values

    entry = np.nan_to_num(ages("entry", np.ones(len(own), bool)))
    last_good = np.maximum(ages("last_good", event == FAILURE), entry)
    count = counts(cells["count"], "parts", 1e9) if "count" in cells else np.ones(len(own))
    if "count" in cells:
        cells["count"].refuse(np.isnan(count), "is no count; write how many parts the row is.")
    ends = {
        role: np.nan_to_num(counts(cells[role], "parts", 1e9))
        for role in ("failures", "suspensions")
        if role in cells
    }
    return rows.with_columns(
        start=entry,
        count=ends.get("failures", count),
        sound=ends.get("suspensions", 0 * count),
        last_good=pl.Series(np.where(last_good < age, last_good, np.nan), nan_to_null=True),
    )
