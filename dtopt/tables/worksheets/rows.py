"""A worksheet's rows, with the asset and the mode filled down and the filters applied."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.support.options import option
from dtopt.tables.columns import (
    Columns,
    MissingColumnError,
    Needed,
    Source,
    TableSource,
    find_columns,
    read_columns,
)
from dtopt.tables.faults import Faults
from dtopt.tables.filters import filtered, header_for
from dtopt.tables.reading import SeveralSheetsError
from dtopt.tables.roles import Roles, matches
from dtopt.tables.table import TableOptions, TextTable, plain_header
from dtopt.tables.texts import as_text, is_help
from dtopt.tables.worksheets.layouts import as_plain_table

SheetSource = TableSource
Value = TypeVar("Value")
# The columns that a programme adds to a worksheet.
ADDED = (
    "interval",
    "new frequency",
    "new unit",
    "new max",
    "change",
    "held by",
    "person-hours a year",
    "saving a year",
    "lacks",
    "guessed",
)
_REVIEWED = ("mtbf_stated", "pf_stated", "reviewed_from")
# ends the header of a column that a written worksheet holds anew under its role
AS_GIVEN = " as given"
_DITTO = r'(?i)^(["″”〃]|ditto|do\.|as above|same as above)$'
_ROW = "\0row"


@dataclass(frozen=True)
class SheetRows:
    """The rows with their columns and their names."""

    columns: Columns
    names: pl.DataFrame  # asset, part and mode, filled down
    passed: Array  # the filters

    @property
    def table(self) -> TextTable:
        return self.columns.table

    @property
    def sources(self) -> Mapping[str, Source]:
        return self.columns.sources

    @property
    def stated(self) -> Mapping[str, str]:
        return self.columns.stated

    @property
    def unread(self) -> list[str]:
        """The headers of the user's columns that were not read, without those that dtopt added."""
        is_planned = {"change", "saving a year", "lacks"} <= set(self.table.frame.columns)
        own = (*_REVIEWED, *(*ADDED, "was") * is_planned)
        return [header for header in self.columns.unread if header not in own]

    def with_table(self, **changes: Any) -> "SheetRows":
        """The same rows, with other notes or warnings."""
        return replace(self, columns=replace(self.columns, table=replace(self.table, **changes)))

    def texts(self, role: str) -> pl.Series:
        """A role's cells as they stand, or empty ones if it has no column."""
        if role not in self.sources:
            return pl.Series(role, [], pl.String).extend_constant(None, len(self.table.frame))
        return as_text(self.table.frame[self.sources[role].header])

    def with_units(self, role: str, rows: Array) -> pl.Series:
        """Those of some rows, with the unit that stands beside each."""
        texts = self.texts(role).gather(rows)
        source = self.sources.get(role)
        if not source or not source.unit_header:
            return texts
        return (texts + " " + as_text(self.table.frame[source.unit_header].gather(rows))).fill_null(
            texts
        )


def read_rows(
    source: SheetSource,
    roles: Roles,
    needed: Needed,
    options: TableOptions,
    most: int,
) -> SheetRows:
    """The header is the row that has one role of each list in `needed`.

    The columns of an earlier programme are left out, unless its intervals are what is read.
    """
    try:
        return _rows_of(read_columns(source, roles, needed, options), options, most)
    except MissingColumnError as error:
        # Heading rows may stand in for the asset's column, and ticks for the interval's.
        if others := [some for some in needed if not {"asset", "interval"} & set(some)]:
            with suppress(MissingColumnError, SeveralSheetsError):
                rows = _rows_of(read_columns(source, roles, others, options), options, most)
                if all(set(some) & set(rows.sources) for some in needed):
                    return rows
        raise error


def _rows_of(found: Columns, options: TableOptions, most: int) -> SheetRows:
    roles = found.roles
    stated = found.stated
    table = _without_help(found.table)
    if "interval" not in roles and {"interval", "change", "saving a year", "lacks"} <= set(
        table.frame.columns
    ):
        table = replace(
            table, frame=table.frame.drop(set(ADDED) - set(stated.values()), strict=False)
        )
    if len(table.frame) > most:
        raise InputError(
            f"{len(table.frame):,} rows are over the limit of {most:,}; split the table by plant "
            "or area.",
            file=table.path,
        )
    faults = Faults(table)
    faults.add_overlong()
    faults.refuse()
    columns = as_plain_table(
        find_columns(table, roles, stated, strict=not options.columns_may_lack), ADDED
    )
    columns = columns.having_read(name for name in columns.unread if name.endswith(AS_GIVEN))
    rows = SheetRows(columns, pl.DataFrame(), np.ones(len(table.frame), bool))
    return _filtered(replace(rows, names=_filled_down(rows)), options)


def by_asset(
    rows: SheetRows, role: str, own: Mapping[int, Value], faults: Faults
) -> list[Value | None]:
    """For each row, the one value that its asset has among `own`, which are by row."""
    if not own:
        return [None] * len(rows.passed)
    assets = rows.names.select(key_of(pl.col("asset"))).to_series().to_list()
    first: dict[str, int] = {}
    for row, value in own.items():
        if own[other := first.setdefault(assets[row], row)] != value:
            asset = quoted(rows.names["asset"][row])
            faults.add([other, row], f"the asset {asset} has more than one {role}; give it one.")
    return [own.get(first.get(asset, -1)) for asset in assets]


def parted_rows(rows: SheetRows, *names: str) -> Array:
    """The rows that have these names in common with one that a filter left out.

    The last name must be stated.
    """
    if rows.passed.all():
        return np.zeros(len(rows.passed), bool)
    frame = rows.names.with_columns(
        **{role: rows.texts(role) for role in ("task", "stop", "route")}
    ).select(key_of(pl.col(names)))
    is_parted = ~pl.col("passed").all().over(names) & pl.col(names[-1]).is_not_null()
    return frame.with_columns(passed=rows.passed).select(is_parted).to_series().to_numpy()


def complain_of_untagged(rows: SheetRows, roles: Roles, among: Array, faults: Faults) -> None:
    """Equipment that has a name of its own but no tag would be taken for the asset above."""
    taken = [source.header for source in rows.sources.values()]
    tag = rows.sources["asset"].header
    others = [
        header
        for header in rows.table.frame.columns
        if header not in taken and plain_header(header) != "item"
    ]
    for header in matches("asset", others, roles, {}) if "asset" not in rows.stated else ():
        cells = pl.DataFrame(
            {"run": rows.texts("asset").is_not_null().cum_sum(), "name": rows.table.frame[header]}
        )
        names = cells.select("run", name=_without_dittos(key_of(pl.col("name").cast(pl.String))))
        is_new = pl.col("name").forward_fill() != pl.col("name").drop_nulls().first()
        faults.add(
            np.flatnonzero(
                among & names.select(is_new.over("run").fill_null(False)).to_series().to_numpy()
            ),
            f"this is empty, but {quoted(header)} names other equipment than the rows above. Fill "
            "it in, or choose the column whose names fill down, as in "
            f"{option('columns', {'asset': header})}.",
            tag,
        )


def _without_dittos(names: pl.Expr) -> pl.Expr:
    return pl.when(~names.str.contains(_DITTO)).then(names)


def _without_help(table: TextTable) -> TextTable:
    if not is_help(table.frame.row(0)):
        return table
    if len(table.frame) == 1:
        raise InputError("there are no rows below the line of help; fill some in.", file=table.path)
    return replace(
        table,
        frame=table.frame.slice(1),
        lines=table.lines[1:],
        sheets={max(start - 1, 0): name for start, name in table.sheets.items()},
        overlong={row - 1: fault for row, fault in table.overlong.items() if row},
    )


def key_of(name: pl.Expr) -> pl.Expr:
    """Names that differ only in case, spacing or a final full stop are the same."""
    return (
        name.str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.strip_suffix(".")
    )


def _filled_down(rows: SheetRows) -> pl.DataFrame:
    """A name holds until the next one, or until the name to its left changes."""
    names = pl.DataFrame({role: rows.texts(role) for role in ("asset", "part", "mode")})
    names = names.select(_without_dittos(pl.all()))
    sheet = np.searchsorted(list(rows.table.sheets), np.arange(len(names)), side="right")
    names = names.with_columns(sheet=sheet)
    above = [pl.col("sheet")]
    for role in ("asset", "part", "mode"):
        run = pl.struct(above).rle_id()
        names = names.with_columns(run=run).with_columns(pl.col(role).forward_fill().over("run"))
        above.append(key_of(pl.col(role)))
    return names.drop("sheet", "run")


def _filtered(rows: SheetRows, options: TableOptions) -> SheetRows:
    if not options.where and not options.where_not:
        return rows
    filled = [
        rows.names[role].alias(rows.sources[role].header)
        for role in rows.names.columns
        if role in rows.sources
    ]
    whole = replace(rows.table, frame=rows.table.frame.with_columns(filled).with_row_index(_ROW))
    options = replace(options, columns={role: each.header for role, each in rows.sources.items()})
    left = filtered(whole, options)
    passed = np.isin(np.arange(len(whole.frame)), left.frame[_ROW].to_numpy())
    warnings = list(left.warnings)
    continues = rows.texts("asset").is_null().to_numpy()[1:]
    for each in options.where:
        header = header_for(each.column, whole, options, "where")
        if len(
            parted := np.flatnonzero(
                continues & passed[:-1] & ~passed[1:] & whole.frame[header].is_null().to_numpy()[1:]
            )
        ):
            warnings.append(
                f"{option('where')} leaves out rows that continue an asset and have no "
                f"{quoted(header)} of their own, such as {rows.table.line(parted[0] + 1)}. Only "
                "the asset and the mode fill down; fill in that column."
            )
    rows = rows.with_table(notes=left.notes, warnings=warnings)
    return replace(rows, columns=rows.columns.having_read(left.filtered_by), passed=passed)
