"""What every writer of a workbook needs."""

import io
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from dtopt.support.errors import quoted

MOST_CELL_TEXT = 32_767
_CUT = " [cut short]"
# in place of the present time, so that every run gives the same bytes
_CREATED = datetime(2000, 1, 1)


@contextmanager
def new_workbook(path: Path, constant_memory: bool = False) -> Iterator[Any]:
    """A workbook whose failure to be written is an OSError, as for any other file."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    packed = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="dtopt-", ignore_cleanup_errors=True) as parts:
        book = Workbook(
            packed, {"constant_memory": constant_memory, "tmpdir": parts, "use_zip64": True}
        )
        book.set_properties({"created": _CREATED})
        yield book
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def write_text(sheet: Any, row: int, column: int, text: str, cell_format: Any = None) -> None:
    """As text, never as a formula."""
    if len(text) > MOST_CELL_TEXT:
        warnings.warn(
            f"{quoted(text)} is too long for a cell, and is cut short; an .html report holds it "
            "all.",
            stacklevel=2,
        )
        text = text[: MOST_CELL_TEXT - len(_CUT)] + _CUT
    # The library would take text between <r> and </r> as its own markup.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, cell_format)
