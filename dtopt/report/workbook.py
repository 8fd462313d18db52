"""A document as an Excel workbook: real numbers, units in the headers, and text that stays text."""

import math
import re
from pathlib import Path
from typing import Any

from dtopt.report.document import Document, Number, Table
from dtopt.report.inputs import inputs_table
from dtopt.report.page import assumptions_of
from dtopt.tables.xlsx import new_workbook, write_text


def write_workbook(document: Document, path: Path, command: str = "") -> None:
    """A summary, and a sheet for each table."""
    with new_workbook(path) as book:
        bold = book.add_format({"bold": True})
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        sheet = book.add_worksheet("Summary")
        sheet.set_column(0, 0, 14, bold)
        sheet.set_column(1, 1, 110, wrapped)
        sections = {
            "Study": [document.title],
            "Decision": [document.headline],
            "Warning": document.warnings,
            "Grounds": document.lead,
            "Note": document.notes,
            "Assumption": assumptions_of(document),
            "Cross-check": [document.check],
            "Command": [command],
        }
        lines = [(label, line) for label, section in sections.items() for line in section if line]
        for row, (label, line) in enumerate(lines):
            write_text(sheet, row, 0, label)
            write_text(sheet, row, 1, line)
        for table in [
            *document.tables,
            *([inputs_table(document.study)] if document.study else []),
        ]:
            _write_table(book, table, bold)


def _write_table(book: Any, table: Table, bold: Any) -> None:
    name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", table.title or "Results")[:28].strip()
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    sheet = book.add_worksheet(f"{name} {len(taken)}" if name.lower() in taken else name)
    sheet.freeze_panes(1, 0)
    for column, heading in enumerate(table.columns):
        write_text(sheet, 0, column, heading.with_unit, bold)
    for row, cells in enumerate(table.rows, 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, Number) and math.isfinite(cell.value):
                sheet.write_number(row, column, cell.value)
            elif text := cell if isinstance(cell, str) else cell.text:
                write_text(sheet, row, column, text)
    sheet.autofit()
