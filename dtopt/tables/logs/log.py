"""A log that has been read, and the choices that steer the reading."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import Question
from dtopt.support.files import PathLike
from dtopt.tables.table import TableOptions

# Events at one moment sort in this order.
EVENTS = ("start", "failure", "inspection", "replacement", "end", "finding")
START, FAILURE, INSPECTION, REPLACEMENT, END, FINDING = range(6)
UNEXPLAINED = -2  # an order whose code the user is asked about
OTHER = -1  # an order that shows only that its asset was running

DROPPED = {
    "filtered": "left out by a filter",
    "other_code": "another event code",
    "other_task": "an inspection that the study does not have",
    "other_defect": "a defect that the study does not have",
    "no_code": "no event code",
    "no_time": "no time",
    "no_asset": "no asset",
    "future_date": "a future date",
    "placeholder_date": "a placeholder for a date",
    "repeat": "a repeat of another row",
    "same_visit": "a further day of one visit",
    "no_visit": "a finding with no visit before it",
    "outside_window": "outside the window",
    "no_window": "the only moment on record for its asset",
    "follow_up": "a follow-up order",
    "no_parts": "a count of no parts",
}
# Up to this share of rows may be dropped for a reason that the user has not chosen.
FEW = 0.05
PER_EVENT = ("asset", "time", "event", "task", "defect", "found", "downtime", "cost", "bounding")


@dataclass(frozen=True)
class Scheme:
    """The inspection types and defect kinds that a log tells apart."""

    tasks: Sequence[str] = ("inspection",)
    defects: Sequence[str] = ("any",)
    # by task and defect: whether the task itself can find it
    detects: Sequence[Sequence[bool]] = ((True,),)
    nested: bool = False  # a higher type includes the lower ones

    @property
    def sees(self) -> Array:
        """By task and defect: whether a visit of that type can find it."""
        own = np.array(self.detects, bool)
        return np.asarray(np.logical_or.accumulate(own) if self.nested else own)

    @property
    def is_plain(self) -> bool:
        return len(self.tasks) == len(self.defects) == 1


@dataclass(frozen=True)
class LogOptions:
    """How the user wants a log read. `of` describes the keywords."""

    failure: Sequence[str] = ()
    inspection: Sequence[str] = ()
    replacement: Sequence[str] = ()
    finding: Sequence[str] = ()
    ignore: Sequence[str] = ()
    date_order: str | None = None
    start: str | float | None = None
    end: str | float | None = None
    merge_within: str | float | None = None
    visit_within: str | float | None = None
    keep_repeats: bool = False
    empty_counts: str | None = None
    by: Sequence[str] = ()
    lives: bool = False
    only_failures: Sequence[PathLike] = ()
    scheme: Scheme | None = None  # the study's
    has_study: bool = False  # so that costs and downtimes can change the answer
    of_one_part: bool = False  # a life law is sought
    # The log keeps its own names for tasks and defects, however many, and -1 is an empty cell.
    own_names: bool = False
    table: TableOptions = field(default_factory=TableOptions)

    @property
    def pooled(self) -> list[str]:
        """The roles that are read only if the user names them: no study has names for them."""
        scheme = self.scheme or Scheme()
        names = {"task": scheme.tasks, "defect": scheme.defects}
        return [role for role in names if len(names[role]) == 1 and not self.own_names]

    @classmethod
    def of(cls, **keywords: Any) -> "LogOptions":
        """From the keywords that every function which reads a log has.

        Args:
            **keywords: `failure`, `inspection`, `finding`, `replacement` and `ignore` list the
                site's codes. `only_failures` lists files in which every row is a failure. `start`
                and `end` are the window, and `date_order` is "dmy", "mdy" or "ymd". Failure orders
                within `merge_within`, and inspection orders within `visit_within`, are one.
                `keep_repeats` keeps equal rows. `empty_counts` is "unknown" or "zero". The rest are
                those of `TableOptions.of`.
        """
        names = ("sheet", "decimal", "columns", "where", "where_not", "encoding")
        table = TableOptions.of(**{name: keywords.pop(name) for name in names if name in keywords})
        only_failures = paths_in(keywords.pop("only_failures", ()))
        return cls(**keywords, only_failures=only_failures, table=table)


def paths_in(files: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """One file or several, as a list."""
    return [files] if isinstance(files, str | os.PathLike) else list(files)


@dataclass(frozen=True)
class Rows:
    """How many rows were read and used, and how many were dropped for each reason."""

    read: int
    used: int
    dropped: Mapping[str, int]


@dataclass(frozen=True)
class Log:
    """Failures, inspections, findings and replacements, sorted by asset and time.

    Times are working hours.
    """

    name: str
    rows: Rows
    # One entry for each event; NaN where a value was not recorded.
    asset: Array
    time: Array
    event: Array
    task: Array  # an inspection's place in the scheme
    # the same for a failure or a finding; -1 for a replacement that clears every kind
    defect: Array
    found: Array
    downtime: Array
    cost: Array
    # a failure that opens or closes its asset's window, and so is there by construction
    bounding: Array
    # One entry for each asset.
    names: Sequence[str]
    start: Array
    end: Array
    start_marked: Array  # the window opens with a `start` row
    step: float  # the times are multiples of this; 0 if they are not rounded
    # the hours in a calendar day, counted from a midnight at time 0; 0 for meter readings
    day: float
    origin: float = 0.0  # time 0, in days since 1970 or in hours on the meter
    visit_length: float = 0.0  # from a visit's first order to its last, as a rule
    scheme: Scheme = field(default_factory=Scheme)
    # Of a life table, whose times are ages: when each part that was found failed was last sound.
    last_good: Array | None = None
    unread: Sequence[str] = ()  # headers
    groups: Sequence["Log"] = ()
    by: Mapping[str, str] = field(default_factory=dict)  # a group's values
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def count(self, event: int) -> int:
        return int((self.event == event).sum())

    def only(self, events: Array) -> "Log":
        return replace(self, **{name: getattr(self, name)[events] for name in PER_EVENT})


@dataclass
class Account:
    """What the reading has dropped, assumed and found unclear so far."""

    dropped: dict[str, int] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    def drop(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        self._count(rows, unwanted, reason)
        return rows.filter(~unwanted.fill_null(False))

    def set_aside(
        self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str
    ) -> pl.DataFrame:
        """The rows count as dropped, but still show that their assets were running."""
        self._count(rows, unwanted, reason)
        return rows.with_columns(
            event=pl.when(unwanted).then(OTHER).otherwise("event").cast(pl.Int8)
        )

    def add(self, reason: str, count: int) -> None:
        if count:
            self.dropped[reason] = self.dropped.get(reason, 0) + count

    def remark(self, text: str, share: float) -> None:
        """A note of what touches a small share of the rows, and a warning of more."""
        (self.warnings if share > FEW else self.notes).append(text)

    def _count(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> None:
        self.add(reason, int(rows.filter(unwanted)["event"].ne_missing(OTHER).sum()))
