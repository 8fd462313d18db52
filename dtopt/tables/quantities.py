"""A column of quantities, with the unit in each cell or in the header, read with no loop over its rows."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study.fields import Kind
from dtopt.study.files import typed_value
from dtopt.study.quantities import Unitless, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.numbers import parse_numbers, split_units
from dtopt.tables.table import TextTable

_EXAMPLES = {"time": "h", "interval": "days", "rate": "/year", "time rate": "h/year"}


@dataclass
class Quantities:
    values: Array  # in hours; NaN where a cell is empty or bad
    powers: Array  # each value goes with hours_per_year to this power: −1, 0 or 1
    faults: list[tuple[Array, str]]  # rows, and what is wrong with them


def read_quantities(
    table: TextTable, cells: pl.Series, header_unit: str | None, kind: Kind, units: Units
) -> Quantities:
    column = Quantities(np.full(len(cells), math.nan), np.zeros(len(cells)), [])
    halved = replace(units, hours_per_year=units.hours_per_year / 2)

    def convert(rows: Array, quantity: Any, counts: Array | float) -> None:
        value, at_half = kind.convert(quantity, units), kind.convert(quantity, halved)
        column.values[rows] = counts * value
        column.powers[rows] = 0 if value == at_half else math.log2(value / at_half)

    if cells.dtype.is_numeric():  # from Python, where a float is hours
        numbers, own_units, bare = cells.cast(pl.Float64).fill_null(math.nan).to_numpy(), None, 1.0
        unread = ~np.isnan(numbers)
    else:
        digits, own_units = split_units(cells.cast(pl.String).str.replace(r"^(\p{Sc}) ?(.+)", "$2 $1"))  # as in €400
        parsed, bare = parse_numbers(digits, table), Unitless(1)
        numbers, unread = parsed.values, cells.is_not_null().to_numpy() & ~parsed.ambiguous
        for text, rows in _by_label(cells, parsed.ambiguous):
            column.faults.append((rows, parsed.complaint(rows[0], str(text))))

    for unit, rows in _by_label(own_units, ~np.isnan(numbers)):
        stated = unit or header_unit
        try:
            convert(rows, "1 " + re.sub(r"^1 ?/", "/", stated) if stated else bare, numbers[rows])
            unread[rows] = False
        except InputError as error:
            if not unit and len(rows) == len(cells) - cells.null_count() and numbers[rows].any():
                example = f'its numbers have no unit; add one, as in "{cells.name} [{_EXAMPLES.get(kind.form)}]".'
                raise InputError(
                    f"column {quoted(cells.name)}: {error if stated else example}", file=table.path
                ) from None

    # What is left is words, such as "never" and "every 4 years", and mistakes.
    for text, rows in _by_label(cells, unread):
        try:
            kind.parse(quantity := typed_value(str(text)), units)
            convert(rows, quantity, 1.0)
        except InputError as error:
            column.faults.append((rows, str(error)))
    return column


def _by_label(labels: pl.Series | None, chosen: Array) -> Iterator[tuple[Any, Array]]:
    rows = np.flatnonzero(chosen)
    if len(rows) and (labels is None or labels.null_count() == len(labels)):
        yield None, rows
    elif len(rows) and labels is not None:
        groups = (
            pl.DataFrame({"label": labels.gather(rows), "row": rows}).group_by("label", maintain_order=True).agg("row")
        )
        yield from ((label, members.to_numpy()) for label, members in zip(groups["label"], groups["row"], strict=True))
