"""A table of texts from a CSV or Excel file, as people export them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from dtopt.arrays import Array
from dtopt.decoding import decoded
from dtopt.errors import InputError, listed, quoted
from dtopt.files import PathLike, read_bytes
from dtopt.study.quantities import Units
from dtopt.tables.delimited import HEADER_WITHIN, rows_of, separator_of
from dtopt.tables.workbooks import is_workbook, sheets_of

MOST_BYTES = 2**30
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
IsHeader = Callable[[Sequence[str]], bool]


class NoHeaderError(InputError):
    """No row is the header. `likeliest` holds the cells of the row that looks most like one."""

    def __init__(self, message: str, likeliest: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.likeliest = list(likeliest)


@dataclass(frozen=True)
class Table:
    """Trimmed texts under the user's own headers. An empty cell is null."""

    frame: pl.DataFrame
    lines: Array  # each row's line in the file, or its row in the sheet
    path: Path
    separator: str | None = None  # None for a workbook
    sheet: str | None = None

    def place(self, row: int, column: str | None = None) -> str:
        """Where a row of the frame stands, to start a message with."""
        line = f"line {self.lines[row]}" if self.sheet is None else f"sheet {quoted(self.sheet)}, row {self.lines[row]}"
        return f"{self.path}: {line}" + (f", column {quoted(column)}" if column else "")


def read_table(path: PathLike, is_header: IsHeader, short_rows: bool = False) -> Table:
    """The rows below the first one that `is_header` accepts, in the first sheet that has one.

    With `short_rows`, a row may leave out its last cells.
    """
    try:
        raw = read_bytes(path, MOST_BYTES)
        if not is_workbook(raw):
            text = decoded(raw, "export the table as CSV in UTF-8, or as .xlsx")
            del raw
            separator = separator_of(text, is_header)
            rows = rows_of(text, separator)
            del text
            return Table(*_below_header(rows, is_header, short_rows), Path(path), separator)
        misses = []
        for name, rows in sheets_of(raw):
            try:
                return Table(*_below_header(rows, is_header, short_rows), Path(path), sheet=name)
            except NoHeaderError as miss:
                misses.append(miss)
        raise max(misses, key=lambda miss: len(miss.likeliest)) if misses else _empty()
    except NoHeaderError as error:
        raise NoHeaderError(f"{path}: {error}", error.likeliest) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _empty() -> InputError:
    return InputError("the file is empty; export the table again.")


def _below_header(rows: pl.DataFrame, is_header: IsHeader, short_rows: bool) -> tuple[pl.DataFrame, Array]:
    position, header = _header(rows, is_header)
    named = {index: name for index, name in enumerate(header) if name}
    _check_header(named, rows["line"][position])
    body = rows.slice(position + 1).with_columns(width=pl.col("cells").list.len())
    _check_widths(body, len(header), 0 if short_rows else max(named) + 1)
    frame = body.select(
        pl.col("cells").list.get(index, null_on_oob=True).str.strip_chars().replace("", None).alias(str(index))
        for index in named
    )
    blank = pl.all_horizontal(pl.all().is_null()) | pl.first().eq_missing("```")
    header_again = pl.all_horizontal(pl.col(str(index)).eq_missing(name) for index, name in named.items())
    kept = frame.select(~(blank | header_again)).to_series()
    frame, lines = frame.filter(kept), body["line"].filter(kept).to_numpy()
    if len(frame) > MOST_ROWS:
        raise InputError(f"{len(frame):,} rows are over the limit of {MOST_ROWS:,}; split the table.")
    names = list(named.values())
    if len(frame) and _are_units(frame.row(0)):
        names = [_with_unit(name, unit) for name, unit in zip(names, frame.row(0), strict=True)]
        frame, lines = frame.slice(1), lines[1:]
        _check_header(dict(zip(named, names, strict=True)), rows["line"][position])
    if frame.is_empty():
        raise InputError("there are no rows below the header; export the table again.")
    frame.columns = names
    return frame, lines


def _header(rows: pl.DataFrame, is_header: IsHeader) -> tuple[int, list[str]]:
    head = [[cell.strip() for cell in cells] for cells in rows["cells"].head(HEADER_WITHIN).to_list()]
    filled = [[cell for cell in cells if cell] for cells in head]
    widest = max(filled, key=len, default=[])
    if not widest:
        raise _empty()
    accepted = [position for position, cells in enumerate(head) if filled[position] and is_header(cells)]
    if not accepted:
        raise NoHeaderError(
            f"none of the first {HEADER_WITHIN} rows has the column names that are needed. "
            f"The likeliest has {listed(map(quoted, widest))}.",
            widest,
        )
    # A line of export details, such as "Asset, all", can pass for a header, but is narrower.
    position = max(accepted, key=lambda position: len(filled[position]))
    return position, head[position]


def _check_header(named: dict[int, str], line: int) -> None:
    if len(named) > MOST_COLUMNS:
        raise InputError(f"{len(named):,} columns are over the limit of {MOST_COLUMNS:,}; leave some out.")
    first: dict[str, int] = {}
    for index, name in named.items():
        if (other := first.setdefault(name, index)) != index:
            raise InputError(
                f"line {line}: columns {other + 1} and {index + 1} are both named {quoted(name)}; rename one."
            )


def _check_widths(body: pl.DataFrame, most: int, least: int) -> None:
    """A cell too many or too few shifts the others into the wrong columns."""
    cells, width = pl.col("cells"), pl.col("width")
    odd = body.filter((width > most) | (width < least))
    surplus = cells.list.slice(most).list.join("").str.strip_chars() != ""
    filled = cells.list.join("").str.strip_chars(" \t\xa0`") != ""
    ragged = odd.filter(surplus | ((width < least) & filled))
    if len(ragged):
        line, count = ragged["line"][0], ragged["width"][0]
        remedy = "put a cell that holds the separator in quotes" if count > most else "add the missing separators"
        raise InputError(f"line {line} has {count} cells, but the header has {most}; {remedy}.")


def _are_units(cells: Sequence[str | None]) -> bool:
    """Whether a row below the header gives the columns' units."""
    filled = [cell for cell in cells if cell and cell != "-"]
    if not filled or any(re.search(r"\d", cell.removeprefix("1/")) for cell in filled):
        return False
    bracketed = all(re.fullmatch(r"\[.*\]|\(.*\)", cell) for cell in filled)
    return bracketed or (cells[0] not in filled[:1] and any(map(_is_time_unit, filled)))


def _is_time_unit(text: str) -> bool:
    try:
        return Units().hours_in(text.rpartition("/")[2]) > 0
    except InputError:
        return False


def _with_unit(name: str, unit: str | None) -> str:
    unit = (unit or "").strip("[]()- ")
    return f"{name} [{unit}]" if unit and not name.endswith(("]", ")")) else name
