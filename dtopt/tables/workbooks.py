"""Rows of cells from Excel and OpenDocument workbooks."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from xml.etree import ElementTree

import polars as pl

from dtopt.support.errors import InputError, unknown

MOST_UNPACKED = 2**31
UNCALCULATED = "a formula with no saved value"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def sheets_of(raw: bytes, chosen: Sequence[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    """The chosen sheets, or else the visible ones: each one's name, and the columns `line` and `cells`.

    The cells are what a CSV export would hold, with dates as ISO text.
    """
    import fastexcel

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(_ZIP) else None
        if archive and sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(f"the workbook unpacks to over {MOST_UNPACKED // 2**30} GiB; export it as CSV.")
        book = fastexcel.read_excel(raw)
        for name in dict.fromkeys(chosen or book.sheet_names):
            if name not in book.sheet_names:
                raise InputError(unknown("sheet", name, book.sheet_names), flag="--sheet")
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if not (chosen or sheet.visible == "visible") or (texts := sheet.to_polars()).is_empty():
                continue
            numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
            faults = _faulty_cells(archive, name) if archive else {}
            cells = []
            for column in sheet.selected_columns:
                own = _with_durations(_with_all_digits(texts[column.name], numbers[column.name]))
                faulty = {row: text for row, text in faults.get(column.absolute_index, ()) if row < len(own)}
                cells.append(own.scatter(list(faulty), list(faulty.values())) if faulty else own)
            yield name, pl.DataFrame(cells).select(cells=pl.concat_list(pl.all())).with_row_index("line", offset=1)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ElementTree.ParseError):
        raise InputError(
            "this is not a workbook that can be read; it may be damaged or have a password. "
            "Save it again as .xlsx or CSV."
        ) from None


def _with_all_digits(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """The library rounds a number to nine decimals when it makes text of it."""
    rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts).fill_null("")


def _with_durations(texts: pl.Series) -> pl.Series:
    """The library gives a time of day, or a duration such as 26:30, as a date just after Excel's day zero."""
    early = texts.str.contains(r"^(1899-12-31|1900-0[12]-\d\d) \d\d:\d\d:\d\d")
    if not early.any():
        return texts
    moments = texts.str.head(19).str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
    hours = (moments - datetime(1899, 12, 31)).dt.total_hours().cast(pl.String)
    return (hours + texts.str.slice(13, 6)).zip_with(early & hours.is_not_null(), texts).alias(texts.name)


def _faulty_cells(archive: zipfile.ZipFile, sheet: str) -> dict[int, list[tuple[int, str]]]:
    """By column, the row and text of each error, such as #N/A, and of each formula that was never calculated.

    The library reads those as empty, which in an asset table means "as in the study".
    """
    from xlsxwriter.utility import xl_cell_to_rowcol

    faults: dict[int, list[tuple[int, str]]] = {}
    content = _xml_of(archive, sheet)
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >]""", content):
        return faults
    for _, row in ElementTree.iterparse(io.BytesIO(content)):
        if row.tag.endswith("}row"):
            for cell in row:
                kind, value = cell.get("t"), cell.findtext("{*}v")
                uncalculated = not value and kind not in ("str", "inlineStr") and cell.find("{*}f") is not None
                if (kind == "e" or uncalculated) and cell.get("r"):
                    line, column = xl_cell_to_rowcol(cell.get("r"))
                    faults.setdefault(column, []).append((line, value or UNCALCULATED))
            row.clear()
    return faults


def _xml_of(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Nothing, unless the workbook is an .xlsx."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        entry = {each.get("name"): each.attrib for each in sheets}[sheet]
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
        return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    except KeyError:
        return b""
