"""Writing tables as CSV or Excel, so that a spreadsheet shows text as text."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import polars as pl

from dtopt.support.errors import InputError
from dtopt.support.files import PathLike, check_output, writing

MOST_SHEET_ROWS = 1_048_575
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,11})(\.[0-9]*[1-9])?$"
_ISO_DATE = r"^(19|20)\d\d-\d\d-\d\d( \d\d:\d\d:\d\d)?$"
_SIGNED_NUMBER = r"^[+-](\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?$"


def check_table_path(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("a table is written as CSV or Excel; end the name in .csv or .xlsx.", file=path)
    check_output(path, inputs)


def write_table(frame: pl.DataFrame, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    check_table_path(path, inputs)
    with writing(path, inputs) as scratch:
        if scratch.suffix.lower() == ".xlsx":
            _write_workbook(frame, scratch)
        else:
            _write_csv(frame, scratch)


def _as_text(text: pl.Expr) -> pl.Expr:
    """A spreadsheet would run CSV text that starts like a formula, unless an apostrophe comes first."""
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)
    return pl.when(runs).then("'" + text).otherwise(text)


def _write_csv(frame: pl.DataFrame, path: Path) -> None:
    texts = [position for position, kind in enumerate(frame.dtypes) if kind == pl.String]
    safe = frame.with_columns(_as_text(pl.nth(position)).alias(frame.columns[position]) for position in texts)
    endless = [column for column in frame if column.dtype.is_float() and column.is_infinite().any()]
    safe = safe.with_columns(column.cast(pl.String).replace("inf", "never") for column in endless)
    safe.columns = pl.DataFrame({"name": frame.columns}).select(_as_text(pl.col("name"))).to_series().to_list()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    foreign = not "".join(frame.columns).isascii() or any(
        frame[:, p].str.contains(r"[^\x00-\x7f]").any() for p in texts
    )
    with path.open("wb") as file:
        safe.write_csv(file, include_bom=foreign)


def _typed(column: pl.Series) -> pl.Series:
    """A column of text as numbers or dates, if that loses nothing: no leading zero, and no digit of a long code."""
    if column.dtype.is_numeric():
        return column.fill_nan(None) if column.dtype.is_float() else column
    text = column.cast(pl.String)
    if text.str.contains(_PLAIN_NUMBER).all():
        return text.cast(pl.Float64)
    if text.str.contains(_ISO_DATE).all():
        moments = (text + " 00:00:00").str.head(19).str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        if moments.null_count() == text.null_count():
            return moments.dt.date() if (moments == moments.dt.truncate("1d")).all() else moments
    return text


def _write_workbook(frame: pl.DataFrame, path: Path) -> None:
    from xlsxwriter import Workbook

    if frame.height > MOST_SHEET_ROWS:
        raise InputError(f"a sheet holds {MOST_SHEET_ROWS:,} rows, and the table has {frame.height:,}; write a .csv.")
    frame = pl.DataFrame([frame.to_series(0), *map(_typed, frame.get_columns()[1:])])
    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        sheet.freeze_panes(1, 1)
        writers = []
        for column, (name, kind) in enumerate(frame.schema.items()):
            dates = "yyyy-mm-dd" if kind == pl.Date else "yyyy-mm-dd hh:mm" if kind == pl.Datetime else ""
            style = book.add_format({"num_format": dates}) if dates else None
            sheet.set_column(column, column, min(max(len(name), len(dates), 8) + 2, 40), style)
            sheet.write_string(0, column, name, bold)
            write = sheet.write_datetime if dates else sheet.write_string if kind == pl.String else sheet.write_number
            writers.append(partial(write, cell_format=style))
        for row, cells in enumerate(frame.iter_rows(), 1):
            for column, cell in enumerate(cells):
                if cell == float("inf"):
                    sheet.write_string(row, column, "never")
                elif cell is not None:
                    writers[column](row, column, cell)
