"""Changing some cells of a CSV file or a workbook, and leaving all else in it as it was."""

import codecs
import io
import re
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from dtopt.support.decoding import encoding_of
from dtopt.support.errors import InputError, quoted
from dtopt.support.files import read_bytes
from dtopt.tables.numbers import split_header
from dtopt.tables.reading import MOST_BYTES
from dtopt.tables.table import TextTable

_LINE_END = r"\r\r\n|\r\n|\r|\n"


@dataclass(frozen=True)
class Day:
    """A date, and its text for a column that holds no true dates."""

    value: date
    text: str


Value = str | float | Day | None


@dataclass
class Edits:
    """Changes to a table.

    Attributes:
        cells: By row of its frame, the new values under their headers.
        deleted: Rows of the frame.
        added: New rows, which follow the last.
    """

    cells: dict[int, dict[str, Value]] = field(default_factory=dict)
    deleted: set[int] = field(default_factory=set)
    added: list[dict[str, Value]] = field(default_factory=list)


def edited(table: TextTable, edits: Edits, encoding: str | None = None) -> bytes:
    """The file that a table was read from, with these changes.

    Args:
        table: From a CSV file or an .xlsx workbook.
        edits: A header that the file lacks is passed over.
        encoding: That of a CSV file, if the user stated it.
    """
    raw = read_bytes(table.path, MOST_BYTES)
    if table.separator and not raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return _edited_text(raw, table, edits, encoding or encoding_of(raw))
    if table.path.suffix.lower() == ".xlsx" and len(table.sheets) == 1:
        return _edited_book(raw, table, edits)
    raise InputError(
        "only a CSV file or one sheet of an .xlsx workbook can be written back; export it so.",
        file=table.path,
    )


def _places(table: TextTable, above: Sequence[Sequence[str]]) -> tuple[dict[str, int], int]:
    """Each header's column, and the count of columns, from the rows above the first of the
    table.
    """
    headers = table.frame.columns

    def places_in(cells: Sequence[str]) -> dict[str, int]:
        # A row of units below the header has been added to it.
        names = {
            header: header if header in cells else split_header(header)[0] for header in headers
        }
        return {header: cells.index(name) for header, name in names.items() if name in cells}

    row = max(above, key=lambda cells: len(places_in(cells)))
    return places_in(row), len(row)


def _edited_text(raw: bytes, table: TextTable, edits: Edits, encoding: str) -> bytes:
    if raw.startswith(codecs.BOM_UTF16_BE):
        encoding = "utf-16-be"  # which keeps the mark as a character, and so the order of bytes
    text = raw.decode(encoding, errors="surrogateescape")
    separator = str(table.separator)
    records = _records(text, separator)
    lines = table.lines.tolist()
    above = [[*map(_unquoted, own[:-1])] for line, own in records.items() if line < lines[0]]
    places, width = _places(table, above)
    has_comma = table.decimal == "," or (table.decimal is None and separator == ";")
    model = records[lines[-1]]

    def put(record: list[str], values: Mapping[str, Value]) -> list[str]:
        *cells, end = record
        for header, value in values.items():
            if (at := places.get(header)) is not None:
                cells += [""] * (at + 1 - len(cells))
                was = cells[at] or (model[at] if at < len(model) - 1 else "")
                cells[at] = _field(value, separator, has_comma, was.startswith('"'))
        return [*cells, end]

    for row, values in edits.cells.items():
        records[lines[row]] = put(records[lines[row]], values)
    line_end = next(iter(records.values()))[-1]
    new = [put([*[""] * width, line_end], values) for values in edits.added]
    if new and not model[-1]:
        records[lines[-1]][-1] = line_end
    gone = {lines[row] for row in edits.deleted}
    written = []
    for line, record in records.items():
        written += [record] * (line not in gone) + new * (line == lines[-1])
    text = "".join(separator.join(cells) + end for *cells, end in written)
    try:
        return text.encode(encoding, errors="surrogateescape")
    except UnicodeEncodeError as error:
        raise InputError(
            f"its encoding, {encoding}, has no {quoted(text[error.start])} for a new row; export "
            "it as UTF-8.",
            file=table.path,
        ) from None


def _records(text: str, separator: str) -> dict[int, list[str]]:
    """By its first line, each record's fields as they stand, and then its line end."""
    mark = re.escape(separator)
    one = re.compile(rf'((?:[\ufeff ]*"(?:[^"]|"")*")?[^{mark}\r\n]*)({mark}|{_LINE_END}|\Z)')
    records: dict[int, list[str]] = {}
    line = first = 1
    for cell, end in (match.groups() for match in one.finditer(text)):
        records.setdefault(first, []).append(cell)
        line += len(re.findall(_LINE_END, cell))
        if end != separator:
            records[first].append(end)
            line = first = line + 1
        if not end:
            break
    return records


def _unquoted(cell: str) -> str:
    cell = cell.strip("\ufeff \t")
    return cell[1:-1].replace('""', '"').strip() if cell.startswith('"') else cell


def _field(value: Value, separator: str, has_comma: bool, is_quoted: bool) -> str:
    if isinstance(value, int | float):
        text = f"{value:.10g}".replace(".", "," if has_comma else ".")
    else:
        text = value.text if isinstance(value, Day) else value or ""
    if is_quoted or re.search(rf'["\r\n{re.escape(separator)}]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _edited_book(raw: bytes, table: TextTable, edits: Edits) -> bytes:
    import openpyxl  # type: ignore[import-untyped]

    book = openpyxl.load_workbook(io.BytesIO(raw))
    sheet = book[table.sheets[0]]
    lines = table.lines.tolist()
    above = sheet.iter_rows(max_row=lines[0] - 1, values_only=True)
    places, _ = _places(table, [[str(cell or "").strip() for cell in row] for row in above])
    models = {header: _first_filled(sheet, lines, at) for header, at in places.items()}
    gone = sorted((lines[row] for row in edits.deleted), reverse=True)
    has_formulas = any(cell.data_type == "f" for row in sheet.iter_rows() for cell in row)
    # The library moves cells, but not the merges and the formulas that refer to them.
    may_shift = not has_formulas and not sheet.merged_cells.ranges
    for merged in [each for each in sheet.merged_cells.ranges if each.min_row >= lines[0]]:
        value = sheet.cell(merged.min_row, merged.min_col).value
        sheet.unmerge_cells(merged.coord)
        for line in range(merged.min_row, merged.max_row + 1):
            sheet.cell(line, merged.min_col).value = value

    first_new = lines[-1] + 1 if may_shift else sheet.max_row + 1
    if may_shift and edits.added:
        sheet.insert_rows(first_new, len(edits.added))
    changed = {lines[row]: values for row, values in edits.cells.items()}
    for line, values in (changed | dict(enumerate(edits.added, first_new))).items():
        for header in values.keys() & places.keys():
            _set(sheet.cell(line, places[header] + 1), values[header], models[header])
    for line in gone:
        if may_shift:
            sheet.delete_rows(line)
        else:
            for cell in sheet[line]:
                cell.value = None
    with io.BytesIO() as file:
        book.save(file)
        return file.getvalue()


def _first_filled(sheet: Any, lines: Collection[int], at: int) -> Any:
    cells = (sheet.cell(line, at + 1) for line in lines)
    return copy(next((cell for cell in cells if cell.value is not None), None))


def _set(cell: Any, value: Value, model: Any) -> None:
    """As text if the column holds text, and else as a true number or date."""
    is_text = model is not None and isinstance(model.value, str)
    if isinstance(value, Day):
        cell.value = value.text if is_text else value.value
    elif isinstance(value, int | float) and is_text:
        cell.value = f"{value:.10g}"
    else:
        cell.value = value
    if isinstance(cell.value, str):
        cell.data_type = "s"  # and no formula
    elif model is not None:
        cell.number_format = model.number_format
