"""Sheets from an OpenDocument workbook.

The library that reads Excel gives neither its merged cells nor its durations of over a day.
"""

import re
from typing import IO
from xml.etree import ElementTree

from dtopt.support.errors import InputError
from dtopt.tables.sheets import MOST_ROWS, Grid, Sheet, clock_text, count_in

_TABLE, _OFFICE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "style", "text")
)
_DURATION = re.compile(
    r"(-?)P(?:([0-9]{1,6})D)?T?(?:([0-9]{1,9})H)?(?:([0-9]{1,9})M)?(?:([0-9]{1,9}(?:\.[0-9]+)?)S)?"
)


def open_document_sheets(content: IO[bytes]) -> dict[str, Sheet]:
    """Each sheet by its name."""
    sheets = {}
    hidden = set()
    grid = Grid()
    for _, element in ElementTree.iterparse(content):
        if (
            element.tag == f"{_STYLE}style"
            and element.find(f"*[@{_TABLE}display='false']") is not None
        ):
            hidden.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-row":
            _add_row(grid, element)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name", "")] = grid.sheet(
                element.get(f"{_TABLE}style-name") not in hidden
            )
            grid = Grid()
    return sheets


def _count(element: ElementTree.Element, what: str) -> int:
    return count_in(element.get(f"{_TABLE}number-{what}"), 1)


def _add_row(grid: Grid, row: ElementTree.Element) -> None:
    cells = []
    at = 0
    copies = _count(row, "rows-repeated")
    for cell in row:
        repeats = _count(cell, "columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (text := _text(cell)):
            cells.append(
                (at, repeats, _count(cell, "rows-spanned"), _count(cell, "columns-spanned"), text)
            )
        at += repeats
    if not cells:  # a sheet ends in a million of these
        grid.line += copies
        return
    if grid.line + copies > MOST_ROWS:
        raise InputError(f"the sheet is over the limit of {MOST_ROWS:,} rows; split the table.")
    for _ in range(copies):
        grid.start_row()
        for at, repeats, lines, columns, text in cells:
            for offset in range(repeats):
                grid.start_cell(lines, columns, at + offset)
                grid.write(text)


def _text(cell: ElementTree.Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    is_error = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
    if kind in ("float", "percentage", "currency") and not is_error:
        return cell.get(f"{_OFFICE}value", "")
    if kind in ("date", "boolean"):
        return cell.get(f"{_OFFICE}{kind}-value", "").replace("T", " ")
    if kind == "time" and (duration := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        sign, *parts = duration.groups()
        seconds = sum(
            float(part or 0) * size for part, size in zip(parts, (86_400, 3600, 60, 1), strict=True)
        )
        return clock_text(-seconds if sign else seconds)
    for space in (
        each
        for each in cell.iter()
        if each.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")
    ):
        space.text = " "
    return "\n".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
