"""Rows of cells from Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Iterator

import polars as pl

from dtopt.errors import InputError

MOST_UNPACKED = 2**31
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def sheets_of(raw: bytes) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each sheet's name, and the columns `line` and `cells`. Dates come as ISO text."""
    import fastexcel

    try:
        if raw.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                    raise InputError(f"the workbook unpacks to over {MOST_UNPACKED // 2**30} GiB; export it as CSV.")
        book = fastexcel.read_excel(raw)
        for name in book.sheet_names:
            texts = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            if texts.is_empty():
                continue
            numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
            cells = [_with_all_digits(texts[column], numbers[column]) for column in texts.columns]
            yield (
                name,
                pl.DataFrame(cells).select(cells=pl.concat_list(pl.all())).with_row_index("line", offset=1),
            )
    except (fastexcel.FastExcelError, zipfile.BadZipFile):
        raise InputError(
            "this is not a workbook that can be read; it may be damaged or have a password. "
            "Save it again as .xlsx or CSV."
        ) from None


def _with_all_digits(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """The library rounds a number to nine decimals when it makes text of it."""
    rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts).fill_null("")
