"""A table that has been read, and the choices that steer the reading."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.decoding import encoding_named
from dtopt.support.errors import InputError, Location, quoted, unknown

_MARKS = {"point": ".", "comma": ","}
# By column, "A|B" or a list of values; or else texts such as "COLUMN=A|B".
Filters = Mapping[str, Any] | Sequence[str] | str | None


@dataclass(frozen=True)
class RowFilter:
    """The rows that hold one of these values in this column.

    A value is a whole cell, in which * is any text. An empty value is an empty cell.
    """

    column: str
    values: Sequence[str]
    keyword: str = "where"  # or "where_not", which leaves those rows out

    def __str__(self) -> str:
        return f"{self.column}={'|'.join(self.values)}"


@dataclass(frozen=True)
class TableOptions:
    """How the user wants a table read."""

    sheets: Sequence[str] = ()
    decimal: str | None = None
    # the header for each role; an empty one leaves it out
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[RowFilter] = ()
    where_not: Sequence[RowFilter] = ()
    encoding: str | None = None
    columns_may_lack: bool = False  # another file may have a header that `columns` names

    @property
    def filters(self) -> list[RowFilter]:
        return [*self.where, *self.where_not]

    @classmethod
    def of(
        cls,
        sheet: str | Sequence[str] = (),
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Filters = None,
        where_not: Filters = None,
        encoding: str | None = None,
    ) -> "TableOptions":
        """From the keywords that every function which reads a table has."""
        mark = _MARKS.get(decimal.strip().lower(), decimal) if decimal else None
        if mark and mark not in _MARKS.values():
            raise InputError(unknown("mark", decimal, _MARKS), option="decimal")
        if not isinstance(columns or {}, Mapping):
            raise InputError(
                'give a header for each role, as in {"asset": "Equipment"}.', option="columns"
            )
        return cls(
            [sheet] if isinstance(sheet, str) else sheet,
            mark,
            {
                str(role).strip(): str(header or "").strip()
                for role, header in (columns or {}).items()
            },
            _filters(where, "where"),
            _filters(where_not, "where_not"),
            encoding_named(encoding) if encoding else None,
        )


def _filters(stated: Filters, keyword: str) -> list[RowFilter]:
    if isinstance(stated, Mapping):
        return [
            RowFilter(str(column).strip(), _values(values, keyword), keyword)
            for column, values in stated.items()
        ]
    filters = []
    for text in [stated] if isinstance(stated, str) else stated or ():
        column, equals, values = str(text).partition("=")
        if not equals or not column.strip():
            raise InputError(
                f'{quoted(text)} needs a column and its values, as in "status=done|closed".',
                option=keyword,
            )
        filters.append(RowFilter(column.strip(), _values(values, keyword), keyword))
    return filters


def _values(stated: object, keyword: str) -> list[str]:
    values = (
        stated.split("|")
        if isinstance(stated, str)
        else stated
        if isinstance(stated, Iterable)
        else [stated]
    )
    if not (texts := ["" if value is None else str(value).strip() for value in values]):
        raise InputError("the list of values is empty; give at least one.", option=keyword)
    return texts


def plain_header(header: str) -> str:
    """What is left of a header without its case, spaces and joining marks."""
    return re.sub(r"[\s_.:-]+", "", unicodedata.normalize("NFKC", header).casefold())


@dataclass(frozen=True)
class TextTable:
    """Trimmed texts under the user's own headers. An empty cell is null."""

    frame: pl.DataFrame
    lines: Array  # each row's line in the file, or its row in the sheet
    path: Path
    separator: str | None = None  # None for a workbook
    decimal: str | None = None  # the mark, if the user stated it
    # by the row of the frame with which each begins
    sheets: Mapping[int, str] = field(default_factory=dict)
    unnamed: Sequence[str] = ()  # the headers given to columns that had values but no header
    # what is wrong with each row that has too many cells
    overlong: Mapping[int, str] = field(default_factory=dict)
    # why each header that columns share cannot be used
    twins: Mapping[str, str] = field(default_factory=dict)
    filtered: int = 0  # the rows that the filters have left out of the frame
    filtered_by: Sequence[str] = ()  # the headers that the filters have read
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()  # the table may not have been read as it was meant

    def line(self, row: int) -> str:
        return str(replace(self.place(row), file=""))

    def place(self, row: int, column: str | None = None) -> Location:
        """Where a row of the frame stands."""
        sheet = (
            self.sheets[max(start for start in self.sheets if start <= row)] if self.sheets else ""
        )
        return Location(self.path, sheet, int(self.lines[row]), column or "")

    def require_single(self, header: str) -> None:
        """Columns may share a header, as long as it is not used."""
        if header in self.twins:
            raise InputError(self.twins[header], file=self.path)
