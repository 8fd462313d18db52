"""The rows of tasks and equipment that are out of use."""

import math
import time
from contextlib import suppress

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.dates import DAY, ORDERS, parse_dates
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.rows import SheetRows, key_of

_ON = r"y|yes|true|1(\.0)?|x|✓|✔|on|active|enabled|in (use|service)|operating"
_NO = r"n|no|false|0(\.0)?|off"
_OFF = (
    r"inactive|not active|disabled|cancell?ed|deleted|removed|retired|obsolete|scrapped|"
    r"decommissioned|suspended|mothballed|out of (use|service)"
)


def are_inactive(cells: RoleCells) -> Array:
    """By row. One that says nothing follows the other rows of its task."""
    rows = cells.rows
    texts = cells.texts("active")
    if not texts.count():
        return np.zeros(len(texts), bool)
    header = rows.sources["active"].header
    # A status has many other words, such as Planned, and its "no" may mean "not done yet".
    is_status = "status" in header.lower()
    is_off = texts.str.contains(f"(?i)^(?:{_OFF if is_status else f'{_OFF}|{_NO}'})$")
    says = pl.select(
        pl.when(is_off).then(True).when(texts.str.contains(f"(?i)^(?:{_ON})$")).then(False)
    ).to_series()
    for row in () if is_status else (texts.is_not_null() & says.is_null()).arg_true():
        cells.faults.add([row], f"{quoted(texts[row])} is neither yes nor no; write one.", header)
    frame = rows.names.with_columns(task=rows.texts("task"), says=says)
    of_task = pl.col("says").min().over(key_of(pl.col("asset")), key_of(pl.col("task")))
    return frame.select(pl.col("says").fill_null(of_task).fill_null(False))["says"].to_numpy()


def have_ended(cells: RoleCells) -> Array:
    """By row, whether its task's end is past, however its day and month are read."""
    texts = cells.names("ends")
    ends = np.full(len(texts), math.nan)
    if len(rows := texts.is_not_null().arg_true().to_numpy()):
        for order in ORDERS:
            with suppress(InputError):  # the calendar reports what is no date in any order
                seconds = parse_dates(texts.gather(rows), order, str).seconds
                ends[rows] = np.fmax(ends[rows], seconds)
    return np.asarray(ends + DAY < time.time())


def out_of_use(rows: SheetRows, is_off: Array) -> Array:
    """The rows of tasks that are off, unless they may hold the figures of a mode that is not."""
    if not is_off.any():
        return is_off
    mode = [key_of(pl.col(role)) for role in ("asset", "part", "mode")]
    is_out = pl.col("off").all().over(mode) | (pl.col("off") & pl.col("mode").is_null())
    return rows.names.with_columns(off=is_off).select(is_out).to_series().to_numpy()
