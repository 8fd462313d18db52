"""Rows of cells from Excel and OpenDocument workbooks."""

import io
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from dtopt.support.errors import InputError, unknown
from dtopt.support.files import read_bytes
from dtopt.tables.open_document import open_document_sheets
from dtopt.tables.sheets import UNCALCULATED, Merge, Sheet, check_width, clock_text

MOST_UNPACKED = 2**31
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    ValueError,
    LookupError,
    EOFError,
    RuntimeError,
    OverflowError,
)
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# A cell with a formula and no value. One whose result is empty text is of the type "str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(raw: bytes) -> bool:
    """By its first bytes, whatever its name."""
    return raw.startswith((_ZIP, _OLD_EXCEL))


def sheets_of(raw: bytes, chosen: Sequence[str]) -> Iterator[tuple[str, Sheet]]:
    """The chosen sheets, or else the visible ones, by name.

    Dates become ISO text, and durations h:mm:ss.
    """
    import python_calamine as calamine

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(_ZIP) else None
        if archive and sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"the workbook unpacks to over {MOST_UNPACKED // 2**30} GiB; export it as CSV."
            )
        if archive and "content.xml" in archive.namelist():
            yield from among(open_document_sheets(archive.open("content.xml")), chosen)
            return
        book = calamine.load_workbook(io.BytesIO(raw))
        visible = {each.name: each.visible for each in book.sheets_metadata}
        for name in _chosen_names(chosen, visible):
            if chosen or visible[name] == calamine.SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(name, load_merged_cells=True)
                yield name, _sheet(sheet, _uncalculated(archive, name))
    except BaseException as error:
        # The library reports some damage as a panic, a class that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        is_damage = is_panic or isinstance(error, (calamine.CalamineError, *_DAMAGE))
        if isinstance(error, InputError) or not is_damage:
            raise
        raise InputError(
            "this is not a workbook that can be read; it may be damaged or have a password. "
            "Save it again as .xlsx or CSV."
        ) from None


def sheet_names(source: object) -> list[str]:
    """Those of a workbook's visible sheets, and none for any other table."""
    raw = read_bytes(source, MOST_UNPACKED) if isinstance(source, str | os.PathLike) else b""
    return [name for name, _ in sheets_of(raw, ())] if is_workbook(raw) else []


def among(sheets: Mapping[str, Sheet], chosen: Sequence[str]) -> list[tuple[str, Sheet]]:
    """The chosen sheets, or else the visible ones."""
    return [
        (name, sheets[name])
        for name in _chosen_names(chosen, sheets)
        if chosen or sheets[name].visible
    ]


def _chosen_names(chosen: Sequence[str], names: Collection[str]) -> list[str]:
    for name in chosen:
        if name not in names:
            raise InputError(unknown("sheet", name, names), option="sheet")
    return list(dict.fromkeys(chosen or names))


def _sheet(sheet: Any, uncalculated: Sequence[tuple[int, int]]) -> Sheet:
    check_width(sheet.total_width)
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    for column in range(len(rows[0]) if rows else 0):
        # Among dates, Excel's day zero is a placeholder and not a midnight.
        zeros = [row for row in rows if row[column] == time()]
        if zeros and sum(isinstance(row[column], date) for row in rows) > len(zeros):
            for row in zeros:
                row[column] = "1900-01-00"
    lines = {line: [_text(cell) for cell in row] for line, row in enumerate(rows, 1)}
    for row, column in uncalculated:
        cells = lines.setdefault(row + 1, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = UNCALCULATED
    merges = [
        Merge(top + 1, left, bottom - top + 1, right - left + 1)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges
    ]
    return Sheet.of(lines, merges)


def _text(cell: Any) -> str:
    """As a CSV export would hold it."""
    match cell:
        case str():
            return cell.replace("\x00", "")
        case bool():
            return str(cell).lower()
        case int() | float():
            return repr(cell).removesuffix(".0")
        case datetime():
            return cell.isoformat(" ")
        case date():
            return f"{cell} 00:00:00"
        case time():
            return _text(datetime.combine(date.min, cell) - datetime.min)
        case timedelta():
            return clock_text(cell.total_seconds())
    return str(cell.value)  # an error, such as #N/A


def _uncalculated(archive: zipfile.ZipFile | None, sheet: str) -> list[tuple[int, int]]:
    """The row and column of each formula of an .xlsx that was never calculated.

    The library gives those as empty, which in an asset table means "as in the study".
    """
    from xlsxwriter.utility import xl_cell_to_rowcol

    if not archive or "xl/workbook.xml" not in archive.namelist():
        return []
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = {each.get("name"): each.attrib for each in sheets}[sheet]
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    content = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    return [xl_cell_to_rowcol(cell.decode()) for cell in _UNCALCULATED.findall(content)]
