"""A table that has been read, and the choices that steer the reading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, Location, unknown

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class TableOptions:
    sheets: Sequence[str] = ()
    decimal: str | None = None

    @classmethod
    def of(cls, sheet: str | Sequence[str], decimal: str | None) -> "TableOptions":
        """From the values of --sheet and --decimal."""
        mark = _MARKS.get(decimal.strip().lower(), decimal) if decimal else None
        if mark and mark not in _MARKS.values():
            raise InputError(unknown("mark", decimal, _MARKS), flag="--decimal")
        return cls([sheet] if isinstance(sheet, str) else sheet, mark)


@dataclass(frozen=True)
class TextTable:
    """Trimmed texts under the user's own headers. An empty cell is null."""

    frame: pl.DataFrame
    lines: Array  # each row's line in the file, or its row in the sheet
    path: Path
    separator: str | None = None  # None for a workbook
    decimal: str | None = None  # the mark, if the user stated it
    sheets: Mapping[int, str] = field(default_factory=dict)  # by the row of the frame with which each begins
    unnamed: Sequence[str] = ()  # the headers given to columns that had values but no header
    overlong: Mapping[int, str] = field(default_factory=dict)  # what is wrong with each row that has too many cells
    notes: Sequence[str] = ()

    def line(self, row: int) -> str:
        return str(replace(self.place(row), file=""))

    def place(self, row: int, column: str | None = None) -> Location:
        """Where a row of the frame stands."""
        sheet = self.sheets[max(start for start in self.sheets if start <= row)] if self.sheets else ""
        return Location(self.path, sheet, int(self.lines[row]), column or "")
