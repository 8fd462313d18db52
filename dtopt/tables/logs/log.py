"""A log that has been read, and the choices that steer the reading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from dtopt.support.arrays import Array
from dtopt.tables.table import TableOptions

# Events at one moment sort in this order.
EVENTS = ("start", "failure", "inspection", "replacement", "end")
START, FAILURE, INSPECTION, REPLACEMENT, END = range(5)

DROPPED = {
    "filtered": "left out by a filter",
    "other_code": "another event code",
    "no_code": "no event code",
    "no_time": "no time",
    "no_asset": "no asset",
    "future_date": "a future date",
    "repeat": "a repeat of another row",
    "outside_window": "outside the window",
    "no_window": "the only moment on record for its asset",
    "follow_up": "a follow-up order",
}
# Up to this share of rows may be dropped for a reason that the user has not chosen.
FEW = 0.05


@dataclass(frozen=True)
class LogOptions:
    failure: Sequence[str] = ()
    inspection: Sequence[str] = ()
    replacement: Sequence[str] = ()
    ignore: Sequence[str] = ()
    date_order: str | None = None
    start: str | float | None = None
    end: str | float | None = None
    merge_within: str | float | None = None
    keep_repeats: bool = False
    empty_counts: str | None = None
    table: TableOptions = field(default_factory=TableOptions)


@dataclass(frozen=True)
class Rows:
    read: int
    dropped: Mapping[str, int]

    @property
    def used(self) -> int:
        return self.read - sum(self.dropped.values())


@dataclass(frozen=True)
class Log:
    """Failures, inspections and replacements, sorted by asset and time. Times are working hours."""

    path: Path
    rows: Rows
    # One entry for each event; NaN where a value was not recorded.
    asset: Array
    time: Array
    event: Array
    found: Array
    downtime: Array
    cost: Array
    bounding: Array  # a failure that opens or closes its asset's window, and so is there by construction
    # One entry for each asset.
    names: Sequence[str]
    start: Array
    end: Array
    start_marked: Array  # the window opens with a `start` row
    step: float  # the times are multiples of this; 0 if they are not rounded
    day: float  # the hours in a calendar day, counted from a midnight at time 0; 0 for meter readings
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def count(self, event: int) -> int:
        return int((self.event == event).sum())


@dataclass
class Account:
    """What the reading has dropped, assumed and doubted so far."""

    dropped: dict[str, int] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def drop(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        kept = rows.filter(~unwanted.fill_null(False))
        if len(kept) < len(rows):
            self.dropped[reason] = self.dropped.get(reason, 0) + len(rows) - len(kept)
        return kept
