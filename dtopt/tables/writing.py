"""Writing tables as CSV or Excel, so that a spreadsheet shows text as text."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from dtopt.support.decoding import decoded
from dtopt.support.errors import InputError, quoted
from dtopt.support.files import PathLike, check_output, read_bytes, writing
from dtopt.tables.delimited import separator_of
from dtopt.tables.reading import MOST_BYTES
from dtopt.tables.texts import as_text, is_help
from dtopt.tables.xlsx import MOST_CELL_TEXT, new_workbook, write_text

MOST_SHEET_ROWS = 1_048_575
MOST_SHEET_COLUMNS = 16_384
_CSV_BATCH = 100_000
_ENDLESS = {math.inf: "never", -math.inf: "-inf"}
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,11})(\.[0-9]*[1-9])?$"
_THREE_DECIMALS = r"^(-?[1-9][0-9]{0,2}\.[0-9]{3})( |$)"
_ISO_DATE = r"^(19|20)\d\d-\d\d-\d\d( \d\d:\d\d:\d\d(\.0+)?)?$"
_SIGNED_NUMBER = r"^[+-](\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?$"


def check_table_path(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an unknown suffix or a path that cannot be written."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(
            "a table is written as CSV or Excel; end the name in .csv or .xlsx.", file=path
        )
    check_output(path, inputs)


def check_fits(frame: pl.DataFrame, path: PathLike) -> None:
    """Refuse what a sheet would cut short."""
    if Path(path).suffix.lower() != ".xlsx":
        return
    for what, count, most in (
        ("rows", frame.height, MOST_SHEET_ROWS),
        ("columns", frame.width, MOST_SHEET_COLUMNS),
    ):
        if count > most:
            raise InputError(
                f"a sheet holds {most:,} {what}, and the table has {count:,}; write a .csv.",
                file=path,
            )
    for column in map(_plain, frame):
        lengths = column.str.len_chars() if column.dtype == pl.String else pl.Series([0])
        if len(rows := (lengths > MOST_CELL_TEXT).arg_true()) or len(column.name) > MOST_CELL_TEXT:
            beside = f" beside {quoted(frame[rows[0], 0])}" if len(rows) else ""
            raise InputError(
                f"a cell holds {MOST_CELL_TEXT:,} characters, and {quoted(column.name)} has "
                f"more{beside}; shorten it, or write a .csv.",
                file=path,
            )


def write_table(frame: pl.DataFrame, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """As CSV or Excel by the path's suffix, and never over one of the `inputs`."""
    write_sheets({"": frame}, path, inputs)


def write_sheets(
    sheets: Mapping[str, pl.DataFrame], path: PathLike, inputs: Iterable[PathLike] = ()
) -> None:
    """Write tables as a workbook, or the first alone as CSV.

    Args:
        sheets: The tables, by the name of their sheet.
        path: Ends in .xlsx or .csv.
        inputs: The files that they were made from, which are never replaced. If one is a CSV with
            semicolons, so is this, since that is what the user's spreadsheet opens.
    """
    inputs = list(inputs)
    check_table_path(path, inputs)
    frames = {
        name: pl.DataFrame([_plain(column) for column in frame]) for name, frame in sheets.items()
    }
    for frame in frames.values():
        check_fits(frame, path)
    with writing(path, inputs) as scratch:
        if scratch.suffix.lower() == ".xlsx":
            with new_workbook(scratch, constant_memory=True) as book:
                for name, frame in frames.items():
                    _add_sheet(book, name, frame)
        else:
            _write_csv(next(iter(frames.values())), scratch, _with_semicolons(inputs))


def _plain(column: pl.Series) -> pl.Series:
    """Numbers, or else text."""
    return column if column.dtype.is_numeric() else as_text(column)


def _inert(text: pl.Expr) -> pl.Expr:
    """A spreadsheet would run CSV text that starts like a formula, unless an apostrophe comes
    first.
    """
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)
    return pl.when(runs).then("'" + text).otherwise(text)


def _with_semicolons(inputs: Iterable[PathLike]) -> str:
    """The text of the first CSV among the inputs, if it has semicolons."""
    for path in map(Path, inputs):
        if path.suffix.lower() in (".csv", ".txt") and path.is_file():
            raw = read_bytes(path, MOST_BYTES)
            text = decoded(raw, "save it as CSV") if b";" in raw else ""
            return text if separator_of(text, lambda _: True) == ";" else ""
    return ""


def _in_style_of(column: pl.Series, source: str, mark: str) -> pl.Series:
    """With this decimal mark, and with no number such as 1.234, which could be read as 1234."""
    if column.dtype.is_float():
        texts = column.cast(pl.String).str.replace(_THREE_DECIMALS, "${1}0${2}")
        return texts.replace("inf", "never").str.replace(".", mark, literal=True)
    if column.dtype != pl.String:
        return column
    # A cell of the user's own stays as it was.
    unclear = column.filter(column.str.contains(_THREE_DECIMALS)).unique()
    ours = unclear.filter([cell not in source for cell in unclear]) if len(unclear) else unclear
    return column.replace(ours, ours.str.replace(_THREE_DECIMALS, "${1}0${2}"))


def _write_csv(frame: pl.DataFrame, path: Path, source: str) -> None:
    texts = [position for position, kind in enumerate(frame.dtypes) if kind == pl.String]
    safe = frame.with_columns(
        _inert(pl.nth(position)).alias(frame.columns[position]) for position in texts
    )
    if source:
        has_points = re.search(r"(?m)(^|;)\d+\.(\d\d?|\d{4,})(;|$)", source[:100_000])
        mark = "." if has_points and not re.search(r"\d,\d+(;|\n)", source[:100_000]) else ","
        safe = pl.DataFrame([_in_style_of(column, source, mark) for column in safe])
    endless = [column for column in safe if column.dtype.is_float() and column.is_infinite().any()]
    safe = safe.with_columns(column.cast(pl.String).replace("inf", "never") for column in endless)
    safe.columns = (
        pl.DataFrame({"name": frame.columns}).select(_inert(pl.col("name"))).to_series().to_list()
    )
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    foreign = not "".join(frame.columns).isascii() or any(
        (frame[:, p].str.len_bytes() != frame[:, p].str.len_chars()).any() for p in texts
    )
    with path.open("wb") as file:
        # Python does the writing, since some versions of Polars take no notice of a full disk.
        for start in range(0, max(safe.height, 1), _CSV_BATCH):
            text = safe.slice(start, _CSV_BATCH).write_csv(
                include_header=not start, separator=";" if source else ","
            )
            file.write(text.encode("utf-8-sig" if foreign and not start else "utf-8"))


def _exact(column: pl.Series) -> pl.Series:
    """A sheet's numbers have 15 digits, so a longer whole number is written as text."""
    if column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 1e15).any():
        return column.cast(pl.String)
    return column.fill_nan(None) if column.dtype.is_float() else column


def _typed(column: pl.Series) -> pl.Series:
    """A column of text as numbers or dates, if that loses nothing: no leading zero, and no digit of
    a long code.
    """
    if column.dtype.is_numeric():
        return _exact(column)
    text = column
    if text.str.contains(_PLAIN_NUMBER).all():
        return text.cast(pl.Float64)
    if text.str.contains(_ISO_DATE).all():
        moments = (
            (text + " 00:00:00").str.head(19).str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        )
        if moments.null_count() == text.null_count():
            return moments.dt.date() if (moments == moments.dt.truncate("1d")).all() else moments
    return text


def _add_sheet(book: Any, title: str, frame: pl.DataFrame) -> None:
    # these stay text, even if they look like numbers
    names = frame.columns[frame.columns[:2] == ["date", "asset"]]
    frame = pl.DataFrame(
        [_exact(column) if column.name == names else _typed(column) for column in frame]
    )
    sheet = book.add_worksheet(title or None)
    bold = book.add_format({"bold": True})
    sheet.freeze_panes(1, 1)
    writers = []
    for column, (name, kind) in enumerate(frame.schema.items()):
        dates = (
            "yyyy-mm-dd" if kind == pl.Date else "yyyy-mm-dd hh:mm" if kind == pl.Datetime else ""
        )
        style = book.add_format({"num_format": dates}) if dates else None
        sheet.set_column(column, column, min(max(len(name), len(dates), 8) + 2, 40), style)
        write_text(sheet, 0, column, name, bold)
        text = partial(write_text, sheet)
        write = sheet.write_datetime if dates else text if kind == pl.String else sheet.write_number
        writers.append(partial(write, cell_format=style))
    if len(frame) and is_help(frame.row(0)):
        sheet.set_row(1, 120, book.add_format({"text_wrap": True, "italic": True, "valign": "top"}))
        sheet.set_column(0, frame.width - 1, 20)
    for row, cells in enumerate(frame.iter_rows(), 1):
        for column, cell in enumerate(cells):
            if cell in _ENDLESS:
                sheet.write_string(row, column, _ENDLESS[cell])
            elif cell is not None:
                writers[column](row, column, cell)
