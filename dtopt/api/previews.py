"""A first look at a table, for a person who is to match its columns."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from dtopt.api.shown import Preview
from dtopt.support.files import read_bytes
from dtopt.tables import markup
from dtopt.tables.reading import MOST_BYTES, NoHeaderError, read_table
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.workbooks import is_workbook, sheets_of

FIRST_ROWS = 6
MOST_VALUES = 60


def first_look(
    path: str,
    sheet: str,
    encoding: str,
    guess: Callable[[TextTable], dict[str, str]],
    likeliest: str = "",
    is_header: Callable[[Sequence[str]], bool] | None = None,
) -> Preview:
    """With no sheet chosen, it reads the one named `likeliest`, or else the longest."""
    sheets = _sheets(path)
    sheet = next(
        (name for name in (sheet, likeliest) if name in sheets),
        max(sheets, key=sheets.__getitem__, default=""),
    )
    options = TableOptions.of([sheet] if len(sheets) > 1 else (), encoding=encoding)
    try:
        table = read_table(path, is_header or _is_words, options)
    except NoHeaderError:
        table = read_table(path, lambda _: True, options)
    frame = table.frame.drop(table.unnamed)
    values = {
        column.name: dict(
            column.alias("cell").fill_null("").value_counts().sort("cell").iter_rows()
        )
        for column in frame
        if column.n_unique() <= MOST_VALUES
    }
    rows = frame.head(FIRST_ROWS).fill_null("").rows()
    names = list(sheets) if options.sheets else []
    return Preview(
        frame.columns,
        rows,
        len(frame),
        values,
        names,
        sheet * bool(names),
        guess(table),
        {},
        table.warnings,
    )


def _is_words(cells: Sequence[str]) -> bool:
    """A header has several cells, and none is a number or a date."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and not any(
        re.fullmatch(r"[-+\d][\d\s.,:/TZ+-]*", cell) for cell in filled
    )


def _sheets(path: str) -> dict[str, int]:
    """The rows of each that has some."""
    with suppress(ValueError):  # reading the table says what is wrong
        if is_workbook(raw := markup.unpacked(read_bytes(path, MOST_BYTES))):
            return {
                name: len(sheet.rows) for name, sheet in sheets_of(raw, ()) if len(sheet.rows) > 1
            }
    return {}
