"""A data frame's column of any type, as the text that a file would hold."""

from collections.abc import Iterable
from datetime import timedelta

import polars as pl

from dtopt.tables.sheets import clock_text

HELP_MARK = "# "  # starts each cell of a template's line of help


def is_help(cells: Iterable[object]) -> bool:
    """Whether a row is a template's line of help."""
    filled = [str(cell) for cell in cells if cell is not None]
    return len(filled) > 1 and all(cell.startswith(HELP_MARK) for cell in filled)


def as_text(column: pl.Series) -> pl.Series:
    """Empty cells stay empty."""
    if column.dtype.is_nested() or column.dtype in (pl.Duration, pl.Binary, pl.Object):
        texts = [None if value is None else _text(value) for value in column.to_list()]
        return pl.Series(column.name, texts, dtype=pl.String)
    return column.cast(pl.String)


def _text(value: object) -> str:
    if isinstance(value, list):
        return "; ".join(_text(item) for item in value if item is not None)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return clock_text(value.total_seconds()) if isinstance(value, timedelta) else str(value)
