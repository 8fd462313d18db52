"""The cells of one sheet, whatever kind of file held it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
UNCALCULATED = "a formula with no saved value"


class Merge(NamedTuple):
    """Cells that share the value of the first. Lines count from 1 and columns from 0."""

    line: int
    column: int
    lines: int
    columns: int


@dataclass(frozen=True)
class Sheet:
    """Its rows as lists of text, and its merged cells."""

    rows: pl.DataFrame  # the columns `line` and `cells`, which are what a CSV export would hold
    merges: Sequence[Merge] = ()
    visible: bool = True

    @classmethod
    def of(
        cls, lines: Mapping[int, list[str]], merges: Sequence[Merge], visible: bool = True
    ) -> "Sheet":
        # Rows of one width, since cells past the header are not a sign of a stray separator here.
        width = max(map(len, lines.values()), default=0)
        joined = ["\x00".join(cells + [""] * (width - len(cells))) for cells in lines.values()]
        rows = pl.DataFrame(
            {"line": list(lines), "cells": joined}, {"line": pl.UInt32, "cells": pl.String}
        )
        return cls(rows.with_columns(pl.col("cells").str.split("\x00")), merges, visible)


def check_width(width: int) -> None:
    """Refuse a table with too many columns."""
    if width > MOST_COLUMNS:
        raise InputError(
            f"{width:,} columns are over the limit of {MOST_COLUMNS:,}; leave some out."
        )


def clock_text(seconds: float) -> str:
    """A duration as [h]:mm:ss shows it."""
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{second:02}"


def unmerged(
    frame: pl.DataFrame, lines: Array, merges: Sequence[Merge], named: Collection[int]
) -> pl.DataFrame:
    """The rows below the header, with a merged value in each of its cells."""
    columns = frame.get_columns()
    filled = (
        frame.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        if merges
        else lines
    )
    copies: dict[int, dict[int, str]] = {}
    for merge in merges:
        first, stop = np.searchsorted(lines, [merge.line, merge.line + merge.lines]).tolist()
        if first == stop or lines[first] != merge.line or not 0 <= merge.column < len(columns):
            continue
        # A merged cell that is alone in its row is a heading or a footnote.
        across = (
            [at for at in named if 0 < at - merge.column < merge.columns]
            if filled[first] > 1
            else []
        )
        if (value := columns[merge.column][first]) is not None:
            for at in (merge.column, *across):
                copies.setdefault(at, {}).update(dict.fromkeys(range(first, stop), value))
    for at, values in copies.items():
        columns[at] = columns[at].clone().scatter(list(values), list(values.values()))
    return pl.DataFrame(columns)


def count_in(text: str | None, default: int) -> int:
    """The whole number that an attribute starts with, or the default."""
    digits = re.match(r"\s*([0-9]{1,7})", text or "")
    return int(digits[1]) if digits else default


class Grid:
    """Cells placed one after another, around those that are merged down from above."""

    def __init__(self) -> None:
        self.lines: dict[int, list[str]] = {}
        self.merges: list[Merge] = []
        self.line = 0
        self.in_cell = False
        self._taken_until: dict[int, int] = {}

    def start_row(self, line: int = 0) -> None:
        self.line = max(line, self.line + 1)
        self.lines[self.line] = []
        self._next = 0
        self.in_cell = False

    def start_cell(self, lines: int, columns: int, at: int = 0) -> int:
        if not self.line:
            self.start_row()
        at = max(at, self._next)
        while self._taken_until.get(at, 0) > self.line:
            at += 1
        check_width(at + 1)
        cells = self.lines[self.line]
        cells += [""] * (at + 1 - len(cells))
        self._next = at + columns
        self.in_cell = True
        if lines > 1 or columns > 1:
            self.merges.append(Merge(self.line, at, lines, columns))
            self._taken_until |= dict.fromkeys(
                range(at, at + min(columns, 1000)), self.line + lines
            )
        return at

    def write(self, text: str) -> None:
        if self.in_cell:
            self.lines[self.line][-1] += text.replace("\x00", "")

    def sheet(self, visible: bool = True) -> Sheet:
        return Sheet.of(self.lines, self.merges, visible)
