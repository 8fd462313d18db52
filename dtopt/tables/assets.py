"""An asset table: one row for each machine, and one column for each input that differs from the study."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dtopt.study import Study
from dtopt.study.fields import MULTIPLE, Kind
from dtopt.study.files import typed_value
from dtopt.study.paths import places
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.support.files import PathLike
from dtopt.tables.asset_columns import input_columns
from dtopt.tables.quantities import read_quantities
from dtopt.tables.reading import NoHeaderError, read_table
from dtopt.tables.table import TableOptions, TextTable

MOST_PROBLEMS_SHOWN = 1000
AssetSource = PathLike | pl.DataFrame | Mapping[str, Any]


@dataclass
class AssetTable:
    table: TextTable
    name_column: str
    headers: dict[str, str]  # by path
    notes: list[str]
    numbers: dict[str, Array] = field(default_factory=dict)  # in hours; NaN keeps the study's value
    texts: dict[str, pl.Series] = field(default_factory=dict)  # laws, lists and words; null keeps it
    problems: list[tuple[int, str]] = field(default_factory=list)  # (row, message), as far as they are shown
    bad: Array = field(init=False)

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self.table.frame), dtype=bool)

    def values_of(self, row: int) -> dict[str, Any]:
        """What one row changes in the study."""
        numbers = {path: float(column[row]) for path, column in self.numbers.items() if not np.isnan(column[row])}
        return numbers | {path: _typed(path, column[row]) for path, column in self.texts.items() if column[row]}

    def reject(self, rows: Iterable[int] | Array, column: str | None, cause: Any) -> None:
        """Mark rows as bad. `cause` is a message, or gives the message for a row."""
        rows = np.asarray(rows, dtype=int)
        rows = rows[~(self.bad[rows] & np.isin(rows, list(self.table.overlong)))]  # their other faults follow from that
        self.bad[rows] = True
        for row in rows[: max(0, min(MOST_PROBLEMS_SHOWN, 20 * MOST_PROBLEMS_SHOWN - len(self.problems)))].tolist():
            message = cause(row) if callable(cause) else cause
            self.problems.append((row, f"{self.table.place(row, column or self._column_in(message))}: {message}"))

    def _column_in(self, message: str) -> str | None:
        """The header of the input that a study's error message is about."""
        place, _, cause = message.partition(": ")
        inside = [path for path in self.headers if f"{path}.".startswith(f"{place}.")]
        named = [path for path in inside if re.search(rf"\b{re.escape(path.rpartition('.')[2])}\b", cause)]
        return self.headers[(named or inside)[0]] if inside else None

    @property
    def messages(self) -> list[str]:
        shown = sorted(self.problems)[:MOST_PROBLEMS_SHOWN]
        unshown = np.count_nonzero(self.bad) - len({row for row, _ in shown})
        return [message for _, message in shown] + ([f"... and {unshown:,} more rows."] if unshown else [])


def _typed(path: str, text: str) -> Any:
    if path.endswith(".allowed") and not text.startswith("["):
        return [typed_value(item) for item in re.split(r"[;|]|,(?!\d)|(?<!\d),", text) if item.strip()]
    return typed_value(text.lower() if text.lower() in ("true", "false") else text)


def read_assets(source: AssetSource, study: Study, options: TableOptions | None = None) -> AssetTable:
    table = _table(source, options)
    name_columns = [header for header in table.frame.columns if header.lower() == "asset"]
    if not name_columns:
        raise InputError('there is no column "asset"; add one that names each machine.', file=table.path)
    if not table.frame.height:
        raise InputError("the table has a header but no assets; add one row for each.", file=table.path)
    known = places(study)
    columns, doubts = input_columns(table, known)
    headers = {path: header for path, (header, _) in columns.items()}
    assets = AssetTable(table, name_columns[0], headers, [*table.warnings, *table.notes, *doubts])
    for header in (assets.name_column, *headers.values()):
        table.require_single(header)
    assets.reject(list(table.overlong), None, table.overlong.get)
    names = table.frame[assets.name_column].cast(pl.String)
    assets.reject(names.is_null().arg_true(), assets.name_column, "the asset has no name; give it one.")
    sums = names.str.contains(r"(?i)^(grand |sub-?)?(totals?|sum):?$").fill_null(False).arg_true()
    assets.reject(sums, assets.name_column, "this looks like a row of totals, not an asset; delete or rename it.")
    repeated = (~names.is_first_distinct() & names.is_not_null()).arg_true()
    assets.reject(repeated, assets.name_column, lambda row: f"{quoted(names[row])} is listed already; rename one.")
    for path in sorted(columns, key=lambda path: path != "hours_per_year"):  # it scales the others' units
        header, unit = columns[path]
        if kind := known[path].kind:
            _read_numbers(assets, path, kind, unit, study)
        else:
            assets.texts[path] = _with_unit(table.frame[header].cast(pl.String), unit)
    return assets


def _table(source: AssetSource, options: TableOptions | None) -> TextTable:
    if isinstance(source, pl.DataFrame) or hasattr(source, "items"):
        columns: Any = source.to_dict() if isinstance(source, pl.DataFrame) else source
        try:
            frame = pl.DataFrame(
                {str(k): v if isinstance(v, list | pl.Series) else _as_column(v) for k, v in columns.items()},
                strict=False,
            )
        except (pl.exceptions.PolarsError, TypeError) as error:
            raise InputError(f"assets: these columns do not make a table ({error}); give them equal lengths.") from None
        return TextTable(frame, np.arange(1, frame.height + 1), Path("assets"))
    try:
        return read_table(source, lambda cells: any(cell.strip().lower() == "asset" for cell in cells), options)
    except NoHeaderError as error:
        if not error.likeliest:
            raise
        found = ", ".join(map(quoted, error.likeliest[:8]))
        raise InputError(
            f'no column is named "asset" (found {found}); rename the one that names each machine.', file=source
        ) from None


def _as_column(values: Any) -> Any:
    array = np.asarray(values)
    return array if array.dtype != object else [None if value != value else value for value in array.tolist()]


def _with_unit(cells: pl.Series, unit: str | None) -> pl.Series:
    """The header's unit after each bare number in a list of intervals."""
    return cells.str.replace_all(r"(\d)\s*(;|\||, |$)", f"${{1}} {unit.replace('$', '$$')}${{2}}") if unit else cells


def _read_numbers(assets: AssetTable, path: str, kind: Kind, header_unit: str | None, study: Study) -> None:
    header = assets.headers[path]
    cells = assets.table.frame[header]
    if path.endswith(".current") and cells.dtype == pl.String:  # "5 x OT-1" is resolved with the rest of its row
        is_multiple, nothing = cells.str.contains(f"(?i)^{MULTIPLE}$").fill_null(False), cells.clear(len(cells))
        assets.texts[path], cells = cells.zip_with(is_multiple, nothing), nothing.zip_with(is_multiple, cells)
    column = read_quantities(assets.table, cells, header_unit, kind, study.reader)
    for rows, fault in column.faults:
        assets.reject(rows, header, fault)
    values = column.values
    if "hours_per_year" in assets.numbers:
        values *= np.nan_to_num(assets.numbers["hours_per_year"] / study.hours_per_year, nan=1.0) ** column.powers
    wrong = np.flatnonzero(~np.isnan(values) & ~kind.accepts(values))
    assets.reject(wrong, header, lambda row: kind.complaint(cells[row], float(values[row])))
    values[wrong] = np.nan
    assets.numbers[path] = values
