"""Sheets from the web pages and XML that many "export to Excel" buttons write as .xls."""

import re
from html.parser import HTMLParser

from dtopt.support.errors import InputError
from dtopt.tables.excel_xml import xml_sheets
from dtopt.tables.sheets import Grid, Sheet, count_in

_BREAKS = ("br", "p", "div", "li")


def unpacked(raw: bytes) -> bytes:
    """The pages inside a single-file web page, as SAP exports; any other file as it is."""
    if not re.match(rb"(?i)(\xef\xbb\xbf)?\s*mime-version:", raw[:100]):
        return raw
    from email import message_from_bytes

    parts = message_from_bytes(raw[raw.lower().index(b"mime-version") :]).walk()
    pages = [
        part.get_payload(decode=True) for part in parts if part.get_content_type() == "text/html"
    ]
    return b"".join(page for page in pages if isinstance(page, bytes)) or raw


def sheets_in(text: str) -> dict[str, Sheet] | None:
    """The sheets by name, or None if the text is not markup."""
    if not re.match(r"\s*<[?!a-zA-Z]", text):
        return None
    if re.search(
        r"<(\w+:)?Workbook\b[^<>]*urn:schemas-microsoft-com:office:spreadsheet", text[:4000]
    ):
        return xml_sheets(text)
    if re.search(r"(?i)<table[\s>]", text):
        page = _Page()
        try:
            page.feed(text)
            page.close()
        except AssertionError:  # how the parser refuses a declaration
            raise InputError(
                "this web page is damaged; export the table as CSV or .xlsx."
            ) from None
        return {f"table {number}": grid.sheet() for number, grid in enumerate(page.grids, 1)}
    if re.match(r"(?i)\s*<(\?xml|!doctype|html)", text):
        raise InputError(
            "this is a web page or XML with no table in it; export the table as CSV or .xlsx."
        )
    return None


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.grids: list[Grid] = []
        self._open: list[Grid] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.grids.append(Grid())
            self._open.append(self.grids[-1])
        elif self._open and tag == "tr":
            self._open[-1].start_row()
        elif self._open and tag in ("td", "th"):
            stated = dict(attrs)
            self._open[-1].start_cell(
                count_in(stated.get("rowspan"), 1) or 2**31, count_in(stated.get("colspan"), 1) or 1
            )
        elif tag in _BREAKS:
            self.handle_data(" ")
        elif tag == "sup":
            self.handle_data("^")

    def handle_endtag(self, tag: str) -> None:
        if self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in ("td", "th", "tr"):
            self._open[-1].in_cell = False

    def handle_data(self, data: str) -> None:
        # A cell may wrap its text in a table of its own.
        for grid in self._open[-2:] if not self.cdata_elem else ():
            grid.write(re.sub(r"\s+", " ", data))
