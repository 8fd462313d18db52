"""An asset table: one row for each machine, and one column for each input that differs from the
study.
"""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study import Study
from dtopt.study.compounding import Compounding
from dtopt.study.fields import MULTIPLE, Kind
from dtopt.study.files import typed_value
from dtopt.study.paths import places
from dtopt.study.quantities import Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, listed, quoted
from dtopt.support.options import option
from dtopt.tables.asset_columns import asset_columns
from dtopt.tables.columns import TableSource, unread_note
from dtopt.tables.faults import Faults
from dtopt.tables.frames import as_json
from dtopt.tables.quantities import for_rows, read_quantities
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.texts import as_text

AssetSource = TableSource


@dataclass
class AssetTable:
    """The inputs that an asset table sets, and its bad rows."""

    table: TextTable
    name_column: str
    headers: dict[str, str]  # by path
    notes: list[str]
    warnings: list[str]  # the table may not have been read as it was meant
    units: Units  # with an array for the working year, and for each own unit, that has a column
    numbers: dict[str, Array] = field(default_factory=dict)  # in hours; NaN keeps the study's value
    # laws, lists and words; null keeps it
    texts: dict[str, pl.Series] = field(default_factory=dict)
    # the paths whose texts are JSON, in which a float is hours
    from_python: set[str] = field(default_factory=set)
    unread: Sequence[str] = ()  # headers
    bad: Array = field(init=False)
    faults: Faults = field(init=False)

    def __post_init__(self) -> None:
        self.bad = np.zeros(len(self.table.frame), dtype=bool)
        self.faults = Faults(self.table)

    def values_of(self, row: int) -> dict[str, Any]:
        """What one row changes in the study."""
        row = int(row)  # Polars takes no NumPy integer
        numbers = {
            path: float(column[row])
            for path, column in self.numbers.items()
            if not np.isnan(column[row])
        }
        return numbers | {
            path: self._value(path, column[row])
            for path, column in self.texts.items()
            if column[row]
        }

    @property
    def always_set(self) -> list[str]:
        """The paths for which every row has a value."""
        return [
            path
            for path, header in self.headers.items()
            if not self.table.frame[header].has_nulls()
        ]

    def units_of(self, rows: Array) -> Units:
        return for_rows(self.units, rows)

    def _value(self, path: str, text: str) -> Any:
        value = json.loads(text) if path in self.from_python else text
        if isinstance(value, str):
            return _typed(path, value)
        return [value] if path.endswith(".allowed") and not isinstance(value, list) else value

    def reject(self, rows: Iterable[int] | Array, column: str | None, cause: Any) -> None:
        """Mark rows as bad. `cause` is a message or a study's error, or gives one for a row."""
        rows = np.asarray(rows, dtype=int)
        # their other faults follow from that
        rows = rows[~(self.bad[rows] & np.isin(rows, list(self.table.overlong)))]
        self.bad[rows] = True
        if isinstance(cause, InputError):
            column = column or self._column_at(cause.place.key)
        self.faults.add(rows, cause if callable(cause) else str(cause), column or "")

    def _column_at(self, key: str) -> str | None:
        """The header of the one input at or below this path."""
        inside = [path for path in self.headers if f"{path}.".startswith(f"{key}.")]
        return self.headers[inside[0]] if len(inside) == 1 else None

    @property
    def problems(self) -> list[tuple[int, str]]:
        """The first faults, each with its row."""
        return [
            (row, f"{self.table.place(row, column)}: {cause}")
            for row, column, cause in self.faults.by_row()
        ]

    @property
    def messages(self) -> list[str]:
        shown = self.problems
        unshown = np.count_nonzero(self.bad) - len({row for row, _ in shown})
        more = [f"... and {unshown:,} more rows."] if unshown else []
        return [*(message for _, message in shown), *more]


def _typed(path: str, text: str) -> Any:
    if path.endswith(".allowed") and not text.startswith("["):
        return [
            typed_value(item) for item in re.split(r"[;|]|,(?!\d)|(?<!\d),", text) if item.strip()
        ]
    return typed_value(text.lower() if text.lower() in ("true", "false") else text)


def read_assets(
    source: AssetSource, study: Study, options: TableOptions | None = None
) -> AssetTable:
    """Read an asset table.

    Args:
        source: A file, a data frame, or a mapping from each header to its column.
        study: Whose paths the columns may set.
        options: The user's choices.

    Raises:
        InputError: With questions, if an unread column may be an input.
    """
    found = asset_columns(source, study, options or TableOptions())
    ask(found.questions)
    table = found.table
    columns = dict(found.sources)
    name_column = columns.pop("asset").header
    headers = {path: column.header for path, column in columns.items()}
    notes = [*table.notes, *unread_note(found.unread)]
    assets = AssetTable(
        table, name_column, headers, notes, [*table.warnings], study.reader, unread=found.unread
    )
    if not columns:
        example = next(
            (path for path, role in found.roles.items() if role.like and "." in path),
            "hours_per_year",
        )
        assets.warnings.append(
            "No column sets an input, so every asset is planned as the study's one machine. Name "
            f"a column by a path, such as {example}, or add "
            f"{option('columns', {'PATH': 'HEADER'})}."
        )
    assets.reject(list(table.overlong), None, table.overlong.get)
    _check_names(assets)
    known = places(study)
    # The working year and the study's own units come first, since the other columns may be stated
    # in them.
    for path in sorted(
        columns, key=lambda path: (path != "hours_per_year", not path.startswith("units."))
    ):
        # which is no multiple of its unit
        if (kind := known[path].kind) and not isinstance(kind, Compounding):
            _read_numbers(assets, path, kind, columns[path].unit)
            assets.units = _with_each_assets_own(assets.units, path, assets.numbers[path])
        else:
            _read_texts(assets, path, columns[path].unit)
    if empty := [
        quoted(header)
        for header in headers.values()
        if table.frame[header].null_count() == table.frame.height
    ]:
        assets.warnings.append(
            f"No asset has a value under {listed(empty, 'or', most=5)}, so all of them get the "
            "study's."
        )
    return assets


def _check_names(assets: AssetTable) -> None:
    names = as_text(assets.table.frame[assets.name_column])
    assets.reject(
        names.is_null().arg_true(), assets.name_column, "the asset has no name; give it one."
    )
    sums = names.str.contains(r"(?i)^(grand |sub-?)?(totals?|sum):?$").fill_null(False).arg_true()
    assets.reject(
        sums,
        assets.name_column,
        "this looks like a row of totals, not an asset; delete or rename it.",
    )
    repeated = (~names.is_first_distinct() & names.is_not_null()).arg_true()
    assets.reject(
        repeated,
        assets.name_column,
        lambda row: f"{quoted(names[row])} is listed already; rename one.",
    )


def _with_each_assets_own(units: Units, path: str, values: Array) -> Units:
    if path == "hours_per_year":
        return replace(
            units, hours_per_year=np.where(np.isnan(values), units.hours_per_year, values)
        )
    if path.startswith("units."):
        name = path.removeprefix("units.")
        return replace(
            units, own={**units.own, name: np.where(np.isnan(values), units.hours_in(name), values)}
        )
    return units


def _read_texts(assets: AssetTable, path: str, unit: str | None) -> None:
    cells = assets.table.frame[assets.headers[path]]
    if unit or cells.dtype in (pl.String, pl.Boolean):
        assets.texts[path] = _with_unit(as_text(cells), unit)
    else:
        assets.texts[path] = as_json(cells)
        assets.from_python.add(path)


def _with_unit(cells: pl.Series, unit: str | None) -> pl.Series:
    """The header's unit after each bare number in a list of intervals."""
    return (
        cells.str.replace_all(r"(\d)\s*(;|\||, |$)", f"${{1}} {unit.replace('$', '$$')}${{2}}")
        if unit
        else cells
    )


def _read_numbers(assets: AssetTable, path: str, kind: Kind, header_unit: str | None) -> None:
    header = assets.headers[path]
    cells = assets.table.frame[header]
    cells = cells if cells.dtype.is_numeric() or cells.dtype == pl.Duration else as_text(cells)
    # "5 x OT-1" is resolved with the rest of its row
    if path.endswith(".current") and cells.dtype == pl.String:
        is_multiple = (
            cells.str.contains(f"(?i)^{MULTIPLE}$") & ~cells.str.contains(r"10[\^⁻⁰¹²³⁴⁵⁶⁷⁸⁹]")
        ).fill_null(False)
        nothing = cells.clear(len(cells))
        assets.texts[path] = cells.zip_with(is_multiple, nothing)
        cells = nothing.zip_with(is_multiple, cells)
    if path == "hours_per_year":  # a count of hours, which may be written as a time
        is_time = cells.dtype == pl.Duration or (
            cells.dtype == pl.String and cells.str.contains(":").any()
        )
        if is_time or header_unit in ("h", "hours"):
            kind = replace(kind, form="time", working=False)
            header_unit = header_unit or "h"
        header_unit = None if header_unit in ("h/year", "h/a") else header_unit
    column = read_quantities(assets.table, cells, header_unit, kind, assets.units)
    for rows, fault in column.faults:
        assets.reject(rows, header, fault)
    values = column.values
    wrong = np.flatnonzero(~np.isnan(values) & ~kind.accepts(values))
    assets.reject(wrong, header, lambda row: kind.complaint(cells[row], float(values[row])))
    values[wrong] = np.nan
    assets.numbers[path] = values
    if header_unit == "%" and assets.table.sheets and 0 < np.nan_to_num(values).max() <= 0.01:
        assets.warnings.append(
            f"No value under {quoted(header)} is above 1 %. If the cells are formatted as "
            "percentages, they hold shares already; take [%] out of the header."
        )
