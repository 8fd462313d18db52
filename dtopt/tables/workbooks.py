"""Rows of cells from Excel and OpenDocument workbooks."""

import codecs
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any
from xml.etree import ElementTree

import polars as pl

from dtopt.support.errors import InputError, unknown
from dtopt.tables.open_document import open_document_sheets
from dtopt.tables.sheets import UNCALCULATED, Merge, Sheet, clock_text

MOST_UNPACKED = 2**31
_LONGEST_DURATION = 20_000 * 86_400  # seconds; as a date, this is in 1954
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    ValueError,
    LookupError,
    EOFError,
    RuntimeError,
)
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def sheets_of(raw: bytes, chosen: Sequence[str]) -> Iterator[tuple[str, Sheet]]:
    """The chosen sheets, or else the visible ones, by name.

    Dates become ISO text, and durations h:mm:ss.
    """
    import fastexcel

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(_ZIP) else None
        if archive and sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"the workbook unpacks to over {MOST_UNPACKED // 2**30} GiB; export it as CSV."
            )
        if archive and "content.xml" in archive.namelist():
            yield from among(open_document_sheets(archive.open("content.xml")), chosen)
            return
        book = fastexcel.read_excel(raw)
        for name in _chosen_names(chosen, book.sheet_names):
            if (sheet := _sheet(book, archive, name, hidden_too=bool(chosen))) is not None:
                yield name, sheet
    except BaseException as error:
        # The library's compiled part reports some damage as a panic, a class that cannot be
        # imported.
        is_damage = (
            isinstance(error, (fastexcel.FastExcelError, *_DAMAGE))
            or type(error).__name__ == "PanicException"
        )
        if isinstance(error, InputError) or not is_damage:
            raise
        raise InputError(
            "this is not a workbook that can be read; it may be damaged or have a password. "
            "Save it again as .xlsx or CSV."
        ) from None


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
            raise InputError(unknown("sheet", name, names), flag="--sheet")
    return list(dict.fromkeys(chosen or names))


def _sheet(book: Any, archive: zipfile.ZipFile | None, name: str, hidden_too: bool) -> Sheet | None:
    load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
    sheet = load(dtypes="string")
    if not (hidden_too or sheet.visible == "visible") or (texts := sheet.to_polars()).is_empty():
        return None
    numbers = load(dtypes="float").to_polars()
    has_dates = any(column.str.contains(r"^-?\d+-\d\d-\d\d ").any() for column in texts)
    serials = (
        load(dtypes="duration").to_polars()
        if has_dates
        else numbers.clear(len(texts)).cast(pl.Duration("ms"))
    )
    content = _xml_of(archive, name) if archive else b""
    faults = _faulty_cells(content)
    cells = []
    for column in sheet.selected_columns:
        own = _with_durations(
            _with_all_digits(texts[column.name], numbers[column.name]), serials[column.name]
        )
        faulty = {
            row: text for row, text in faults.get(column.absolute_index, ()) if row < len(own)
        }
        cells.append(own.scatter(list(faulty), list(faulty.values())) if faulty else own)
    rows = (
        pl.DataFrame(cells).select(cells=pl.concat_list(pl.all())).with_row_index("line", offset=1)
    )
    if not content.lstrip(codecs.BOM_UTF8 + b" \r\n").startswith(b"<"):
        return Sheet(rows, None)
    first = sheet.selected_columns[0].absolute_index
    return Sheet(
        rows, [merge._replace(column=merge.column - first) for merge in _excel_merges(content)]
    )


def _with_all_digits(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """The library rounds a number to nine decimals when it makes text of it."""
    rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts).fill_null("")


def _with_durations(texts: pl.Series, serials: pl.Series) -> pl.Series:
    """The library gives a time of day, or a duration such as 26:30, as a date not long after
    Excel's day zero.
    """
    seconds = (serials.dt.total_milliseconds() / 1000).round()
    early = seconds < _LONGEST_DURATION
    if (~early).sum() > early.sum():  # among real dates, an early one is a placeholder
        texts = texts.set((seconds == 0).fill_null(False), "1900-01-00")
        early &= (seconds != 0) & (seconds < 86_400)
    if len(rows := early.arg_true()):
        texts = texts.scatter(rows, [clock_text(each) for each in seconds.gather(rows)])
    return texts


def _excel_merges(content: bytes) -> list[Merge]:
    from xlsxwriter.utility import xl_cell_to_rowcol

    pattern = rb"""mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}):([A-Z]{1,3}[0-9]{1,7})"""
    corners = (
        [xl_cell_to_rowcol(cell.decode()) for cell in pair] for pair in re.findall(pattern, content)
    )
    return [
        Merge(top + 1, left, bottom - top + 1, right - left + 1)
        for (top, left), (bottom, right) in corners
    ]


def _faulty_cells(content: bytes) -> dict[int, list[tuple[int, str]]]:
    """By column, the row and text of each error, such as #N/A, and of each formula that was never
    calculated.

    The library reads those as empty, which in an asset table means "as in the study".
    """
    from xlsxwriter.utility import xl_cell_to_rowcol

    faults: dict[int, list[tuple[int, str]]] = {}
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >]""", content):
        return faults
    for _, row in ElementTree.iterparse(io.BytesIO(content)):
        if row.tag.endswith("}row"):
            for cell in row:
                kind = cell.get("t")
                value = cell.findtext("{*}v")
                uncalculated = (
                    not value and kind not in ("str", "inlineStr") and cell.find("{*}f") is not None
                )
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
