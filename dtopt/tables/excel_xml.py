"""Sheets from Excel's XML format of 2003, SpreadsheetML."""

import re
from datetime import datetime
from xml.etree import ElementTree

from dtopt.support.errors import InputError
from dtopt.tables.sheets import UNCALCULATED, Grid, Sheet, clock_text, count_in

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


def xml_sheets(text: str) -> dict[str, Sheet]:
    """Each sheet by its name."""
    try:
        book = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(
            f"this XML workbook is damaged ({error}); export the table as CSV or .xlsx."
        ) from None
    formats = {
        style.get(f"{_SS}ID"): style.find(f"{_SS}NumberFormat")
        for style in book.iter(f"{_SS}Style")
    }
    shown = {
        name: each.get(f"{_SS}Format", "") for name, each in formats.items() if each is not None
    }
    clocks = {
        name
        for name, code in shown.items()
        if re.search(r"(?i)\[(h+|m+|s+)\]|^h+:mm|^\w+ time$", code)
    }
    from_1904 = book.find(".//{*}Date1904") is not None
    sheets = {}
    for number, sheet in enumerate(book.iter(f"{_SS}Worksheet"), 1):
        grid = Grid()
        styles = _column_styles(sheet)
        for row in sheet.iter(f"{_SS}Row"):
            grid.start_row(count_in(_stated(row, "Index"), 0))
            for cell in row.iterfind(f"{_SS}Cell"):
                down, across, index = (
                    count_in(_stated(cell, key), 0) for key in ("MergeDown", "MergeAcross", "Index")
                )
                at = grid.start_cell(down + 1, across + 1, index - 1)
                style = _stated(cell, "StyleID") or _stated(row, "StyleID") or styles.get(at)
                grid.write(_xml_text(cell, style in clocks, from_1904))
            grid.line += count_in(_stated(row, "Span"), 0)
        hidden = "Hidden" in sheet.findtext(".//{*}Visible", "")
        sheets[_stated(sheet, "Name") or f"Sheet{number}"] = grid.sheet(not hidden)
    return sheets


def _stated(element: ElementTree.Element, key: str) -> str | None:
    return element.get(_SS + key) or element.get(key)


def _column_styles(sheet: ElementTree.Element) -> dict[int, str | None]:
    styles: dict[int, str | None] = {}
    stop = 0
    for column in sheet.iter(f"{_SS}Column"):
        start = count_in(_stated(column, "Index"), stop + 1) - 1
        stop = start + 1 + min(count_in(_stated(column, "Span"), 0), 2**14)
        styles |= dict.fromkeys(range(start, stop), _stated(column, "StyleID"))
    return styles


def _xml_text(cell: ElementTree.Element, is_clock: bool, from_1904: bool) -> str:
    data = cell.find(f"{_SS}Data")
    text = "" if data is None else "".join(data.itertext())
    if data is None or not text:
        return UNCALCULATED if _stated(cell, "Formula") and data is None else ""
    kind = _stated(data, "Type")
    try:
        if kind == "Number":
            return clock_text(float(text) * 86_400) if is_clock else text
        if kind == "DateTime":
            moment = datetime.fromisoformat(text.replace("1900-02-29", "1900-03-01"))
            if not text.startswith("1899-12-31") and not (is_clock and moment.year < 1955):
                return text.replace("T", " ").removesuffix(".000")
            # Excel counts a 29 February in 1900.
            zero = (
                datetime(1904, 1, 1)
                if from_1904
                else datetime(1899, 12, 30 if text >= "1900-03" else 31)
            )
            return clock_text((moment - zero).total_seconds())
    except (ValueError, OverflowError, TypeError):
        return text
    return {"0": "false", "1": "true"}.get(text, text) if kind == "Boolean" else text
