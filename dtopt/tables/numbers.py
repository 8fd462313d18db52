"""Columns of numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from dtopt.study.spellings import SUPERSCRIPTS
from dtopt.support.arrays import Array
from dtopt.support.errors import quoted
from dtopt.support.options import option
from dtopt.tables.table import TextTable

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _written_with(point: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return rf"^[-+]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+){_EXPONENT}$"


_POINT = _written_with(".", ",")
_COMMA = _written_with(",", ".")


@dataclass(frozen=True)
class Parsed:
    """`values` is NaN where a cell is empty or bad. The ambiguous cells are among the bad ones."""

    values: Array
    bad: Array
    ambiguous: Array

    def complaint(self, row: int, text: str) -> str:
        """What is wrong with a bad cell, and how to mend it."""
        if self.ambiguous[row] and (digits := re.search(r"(\d+)[.,](\d{3})", text)):
            whole = digits[1] + digits[2]
            part = f"{digits[1]}.{digits[2]}0"
            return (
                f"{quoted(text)} is ambiguous; add {option('decimal', 'point')} or "
                f"{option('decimal', 'comma')}, or write {whole} or {part}."
            )
        return f"{quoted(text)} is not a finite number; write one such as 1500.5."


def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit in a header such as `time [days]` or `Time (days)`, whose brackets may
    be full-width.
    """
    match = re.fullmatch(
        r"(.*\S)\s*(?:\[([^\[\]]*)\]|[(\uff08]([^()\uff08]*)[)\uff09])", header.strip(), re.DOTALL
    )
    return (
        (match[1], (match[2] or match[3] or "").strip() or None)
        if match
        else (header.strip(), None)
    )


def split_units(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Cells such as "1,5 h" as number and unit.

    A cell with no unit is kept whole, and its unit is null.
    """
    if column.cast(pl.Float64, strict=False).null_count() == column.null_count():
        return column, column.clear(len(column))
    pattern = rf"(?s)^([-+]?[.,]?[0-9](?:[0-9.,']| [0-9]{{3}})*{_EXPONENT}) *(.*)$"
    number, unit = _tidy(_with_plain_durations(column)).str.extract_groups(pattern).struct.unnest()
    return number.fill_null(column).alias(column.name), unit.replace("", None)


def _with_plain_durations(column: pl.Series) -> pl.Series:
    """Cells such as 1440:00 in seconds, unless they may all be times of day."""
    if not column.str.contains(r"^(2[5-9]|[3-9][0-9]|[1-9][0-9]{2,8}):[0-5][0-9]").any():
        return column
    parts = column.str.extract_groups(
        r"^([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9]))?$"
    ).struct.unnest()
    hour, minute, second = (part.cast(pl.Int64) for part in parts)
    seconds = (hour * 3600 + minute * 60 + second.fill_null(0)).cast(pl.String) + " second"
    return seconds.fill_null(column).alias(column.name)


def parse_numbers(column: pl.Series, table: TextTable | None = None) -> Parsed:
    """The column's numbers.

    Other cells, in it or else in the table, decide what 1,234 and 1.234 mean.
    """
    values = column.cast(pl.Float64, strict=False)
    ambiguous = np.zeros(len(column), bool)
    is_plain = values.null_count() == column.null_count()
    if not is_plain or column.str.contains(_EITHER_WAY).any():
        text = _tidy(column)
        point = _read(text, _POINT, "[, ']")
        comma = _read(text, _COMMA, "[. ']")
        values = point.fill_null(comma)
        either = text.str.contains(_EITHER_WAY).fill_null(False)
        if either.any():
            marks = (
                {table.decimal}
                if table and table.decimal
                else _decimal_marks(text) or _marks_in(table)
            )
            if marks == {","}:
                values = comma.fill_null(point)
            elif marks != {"."}:
                # A point is a decimal point unless something speaks for the comma.
                may_be_comma = "," in marks or (table is not None and table.separator == ";")
                ambiguous = (
                    either & (text.str.contains(",", literal=True) | may_be_comma)
                ).to_numpy()
    numbers = values.fill_null(np.nan).to_numpy()
    bad = (~np.isfinite(numbers) & column.is_not_null().to_numpy()) | ambiguous
    return Parsed(np.where(bad, np.nan, numbers), bad, ambiguous)


def written_like(number: str, mark: str) -> str:
    """With this decimal mark, and never in the form 1.234, which could be read as 1234."""
    return (number + "0" * bool(re.match(_EITHER_WAY, number))).replace(".", mark)


def decimal_mark(table: TextTable) -> str:
    """The one that the user stated, or that all of the table's numbers have."""
    return table.decimal or ("," if _marks_in(table) == {","} else ".")


def _tidy(text: pl.Series) -> pl.Series:
    # plain ASCII with no ^, as nearly every column is
    if not text.str.contains(r"[^ -\]a-~]").any():
        return text
    text = (
        text.str.replace_all(SUPERSCRIPTS, "^${0}")
        .str.normalize("NFKC")
        .str.replace_many(["−", "’"], ["-", "'"])
    )
    text = text.str.replace(r"(\d) ?[x×*·] ?10\^([-+]?\d+)", "${1}e${2}")
    return text.str.replace(r"^10\^([-+]?\d+)", "1e${1}")


def _read(text: pl.Series, pattern: str, groups: str) -> pl.Series:
    plain = (
        text.str.replace_all(groups, "")
        .str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
    )
    return plain.zip_with(text.str.contains(pattern).fill_null(False), plain.clear(len(plain)))


def _decimal_marks(text: pl.Series) -> set[str]:
    """The marks of the cells that can be read in one way only."""
    point = text.str.contains(_POINT)
    comma = text.str.contains(_COMMA)
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def _marks_in(table: TextTable | None) -> set[str]:
    marks: set[str] = set()
    for column in table.frame.select(pl.col(pl.String)) if table else ():
        numbers = split_units(column.drop_nulls().head(10_000))[0]
        is_numeric = (numbers.str.contains(_POINT) | numbers.str.contains(_COMMA)).all()
        # Labels such as 1.2 or 4.10 say nothing of how numbers are written.
        if is_numeric and not re.search(r"(?i)asset|name|\bid\b", column.name):
            marks |= _decimal_marks(numbers)
    return marks
