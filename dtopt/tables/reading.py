"""A table of texts from a CSV or Excel file, as people export them."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support.decoding import decoded_with_warnings
from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.files import PathLike, read_bytes
from dtopt.support.options import option
from dtopt.tables import markup
from dtopt.tables.delimited import HEADER_WITHIN, rows_of, separator_of, swallowed_rows
from dtopt.tables.filters import filtered
from dtopt.tables.sheets import MOST_ROWS, Sheet, check_width, unmerged
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.workbooks import among, is_workbook, sheets_of

MOST_BYTES = 2**30
# The apostrophe that keeps a spreadsheet from running a CSV's text, such as the tag =A1-M2.
_GUARDED = r"^'([=+\-@])"
IsHeader = Callable[[Sequence[str]], bool]


class NoHeaderError(InputError):
    """No row is the header. `likeliest` holds the cells of the row that looks most like one."""

    def __init__(self, message: str, likeliest: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.likeliest = list(likeliest)


class SeveralSheetsError(InputError):
    """More than one sheet holds such a table. `sheets` are their names."""

    def __init__(self, sheets: Sequence[str], file: Path) -> None:
        super().__init__(
            f"the sheets {listed(map(quoted, sheets))} each hold such a table; name the one to "
            f"read with {option('sheet', 'NAME')}, or repeat that to read several as one.",
            file=file,
        )
        self.sheets = sheets


def read_table(
    path: PathLike, is_header: IsHeader, options: TableOptions | None = None
) -> TextTable:
    """The rows below the one that `is_header` accepts. A row may leave out its last cells."""
    options = options or TableOptions()
    try:
        table = _whole_table(Path(path), is_header, options)
        if table.frame.is_empty():
            raise InputError("there are no rows below the header; export the table again.")
        if len(table.frame) > MOST_ROWS:
            raise InputError(
                f"{len(table.frame):,} rows are over the limit of {MOST_ROWS:,}; split the table."
            )
    except NoHeaderError as error:
        raise NoHeaderError(f"{path}: {error}", error.likeliest) from None
    except SeveralSheetsError:
        raise
    except InputError as error:
        raise InputError(error, file=path) from None
    return filtered(replace(table, decimal=options.decimal), options)


def _whole_table(path: Path, is_header: IsHeader, options: TableOptions) -> TextTable:
    raw = markup.unpacked(read_bytes(path, MOST_BYTES))
    if is_workbook(raw):
        return _from_sheets(sheets_of(raw, options.sheets), path, is_header, bool(options.sheets))
    remedy = "export the table as CSV in UTF-8, or as .xlsx"
    text, warnings = decoded_with_warnings(raw, remedy, options.encoding)
    del raw
    if (sheets := markup.sheets_in(text)) is not None:
        table = _from_sheets(among(sheets, options.sheets), path, is_header, bool(options.sheets))
    elif options.sheets:
        raise InputError(
            f"this is not a workbook, so it has no sheets; leave out {option('sheet')}."
        )
    else:
        separator = separator_of(text, is_header)
        sheet = Sheet(rows_of(text, separator))
        del text
        table = _below_header(sheet, path, is_header, separator)
    return replace(table, warnings=[*warnings, *table.warnings])


def _empty() -> NoHeaderError:
    return NoHeaderError("the file is empty; export the table again.")


def _from_sheets(
    sheets: Iterable[tuple[str, Sheet]], path: Path, is_header: IsHeader, chosen: bool
) -> TextTable:
    """The one visible sheet that holds such a table, or the chosen sheets one below the other."""
    tables = {}
    misses = []
    for name, sheet in sheets:
        try:
            tables[name] = _below_header(sheet, path, is_header)
        except NoHeaderError as miss:
            if chosen:
                raise
            misses.append(miss)
        except InputError as error:
            raise InputError(error, sheet=name) from None
    if not tables:
        raise max(misses, key=lambda miss: len(miss.likeliest), default=_empty())
    tables = {name: table for name, table in tables.items() if len(table.frame)} or tables
    if len(tables) > 1 and not chosen:
        raise SeveralSheetsError(list(tables), path)
    starts = np.cumsum([0, *(len(table.frame) for table in tables.values())]).tolist()
    return TextTable(
        pl.concat([table.frame for table in tables.values()], how="diagonal"),
        np.concatenate([table.lines for table in tables.values()]),
        path,
        sheets=dict(zip(starts, tables, strict=False)),
        unnamed=[name for table in tables.values() for name in table.unnamed],
        twins={name: fault for table in tables.values() for name, fault in table.twins.items()},
    )


def _below_header(
    sheet: Sheet, path: Path, is_header: IsHeader, separator: str | None = None
) -> TextTable:
    rows = sheet.rows
    position, header = _header(rows, is_header)
    named = {index: name for index, name in enumerate(header) if name}
    body = rows.slice(position + 1)
    check_width(len(header))
    cells = pl.col("cells")
    frame = body.select(
        cells.list.get(index, null_on_oob=True)
        .str.strip_chars()
        .replace("", None)
        .alias(str(index))
        for index in range(len(header))
    )
    blank = pl.all_horizontal(pl.all().is_null()) | pl.first().eq_missing("```")
    header_again = pl.all_horizontal(
        pl.col(str(index)).eq_missing(name) for index, name in named.items()
    )
    kept = frame.select(~(blank | header_again)).to_series()
    frame = frame.filter(kept)
    body = body.filter(kept)
    if separator:
        frame = frame.select(pl.all().str.replace(_GUARDED, "$1"))
        named = {index: re.sub(_GUARDED, r"\1", name) for index, name in named.items()}
    if len(frame) and _are_units(units := [frame[0, index] for index in named]):
        named = {
            index: _with_unit(named[index], unit) for index, unit in zip(named, units, strict=True)
        }
        frame = frame.slice(1)
        body = body.slice(1)
    frame = unmerged(frame, body["line"].to_numpy(), sheet.merges, named)
    named, twins = _told_apart(named, frame, rows["line"][position])
    unnamed = {
        index: f"(no header {index + 1})"
        for index, column in enumerate(frame)
        if index not in named and column.is_not_null().any()
    }
    frame = frame.select(
        pl.nth(index).alias(name) for index, name in sorted((named | unnamed).items())
    )
    return TextTable(
        frame,
        body["line"].to_numpy(),
        path,
        separator,
        unnamed=list(unnamed.values()),
        overlong=_overlong(body, len(header)),
        twins=twins,
        warnings=swallowed_rows(frame, body["line"], separator, len(header)) if separator else (),
    )


def _header(rows: pl.DataFrame, is_header: IsHeader) -> tuple[int, list[str]]:
    head = [
        [cell.strip() for cell in cells] for cells in rows["cells"].head(HEADER_WITHIN).to_list()
    ]
    filled = [[cell for cell in cells if cell] for cells in head]
    widest = max(filled, key=len, default=[])
    if not widest:
        raise _empty()
    accepted = [
        position for position, cells in enumerate(head) if filled[position] and is_header(cells)
    ]
    if not accepted:
        raise NoHeaderError(
            f"none of the first {HEADER_WITHIN} rows has the column names that are needed. "
            f"The likeliest has {listed(map(quoted, widest))}.",
            widest,
        )
    # A line of export details, such as "Asset, all", can pass for a header, but is narrower.
    position = max(accepted, key=lambda position: len(filled[position]))
    return position, head[position]


def _told_apart(
    named: dict[int, str], frame: pl.DataFrame, line: int
) -> tuple[dict[int, str], dict[str, str]]:
    """A header of its own for each column, and what is wrong with each header that unlike columns
    share.
    """
    first: dict[str, int] = {}
    headers = dict(named)
    twins = {}
    for index, name in named.items():
        if (other := first.setdefault(name, index)) != index:
            headers[index] = next(
                new for n in itertools.count(2) if (new := f"{name} #{n}") not in headers.values()
            )
            if not frame.to_series(index).equals(frame.to_series(other)):
                twins[name] = (
                    f"line {line}: columns {other + 1} and {index + 1} are both named "
                    f"{quoted(name)}; rename one."
                )
    return headers, twins


def _overlong(body: pl.DataFrame, width: int) -> dict[int, str]:
    """A cell too many has shifted the others into the wrong columns."""
    cells = pl.col("cells")
    longer = body.with_row_index().filter(cells.list.len() > width)
    filled = longer.filter(cells.list.slice(width).list.join("").str.strip_chars() != "")
    return {
        row: (
            f"there are {count} cells, but the header has {width}; put a cell that holds the "
            "separator in quotes."
        )
        for row, count in filled.select("index", cells.list.len()).iter_rows()
    }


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
