"""A column of quantities, with the unit in each cell or in the header, read with no loop over its
rows.
"""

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
from dtopt.tables.texts import as_text

_EXAMPLES = {"time": "h", "interval": "days", "rate": "/year", "time rate": "h/year"}
_TIMES = ("time", "interval")


class NoUnitError(InputError):
    """A whole column has bare numbers, and its header names no unit."""


@dataclass
class Quantities:
    """A column's values, and the rows of each fault with its cause."""

    values: Array  # in hours; NaN where a cell is empty or bad
    faults: list[tuple[Array, str]]  # rows, and what is wrong with them


def read_quantities(
    table: TextTable, cells: pl.Series, header_unit: str | None, kind: Kind, units: Units
) -> Quantities:
    """The working year and the study's own units may be arrays, with an entry for each row."""
    column = Quantities(np.full(len(cells), math.nan), [])
    if cells.dtype == pl.Duration and kind.form in _TIMES:
        cells = cells.dt.total_microseconds() / 3.6e9
        header_unit = None
    if cells.dtype.is_numeric():  # from Python, where a float is hours
        numbers = cells.cast(pl.Float64).fill_null(math.nan).to_numpy()
        own_units = None
        bare = 1.0
        unread = ~np.isnan(numbers)
    else:
        cells = _with_signs_last(as_text(cells))
        digits, own_units = split_units(cells)
        parsed = parse_numbers(digits, table)
        bare = Unitless(1)
        numbers = parsed.values
        unread = cells.is_not_null().to_numpy() & ~parsed.ambiguous
        for text, rows in _by_label(cells, parsed.ambiguous):
            column.faults.append((rows, parsed.complaint(rows[0], str(text))))

    for unit, rows in _by_label(own_units, ~np.isnan(numbers)):
        stated = unit or header_unit
        try:
            column.values[rows] = _converted(
                numbers[rows], stated, bare, kind, for_rows(units, rows)
            )
            unread[rows] = False
        except InputError as error:
            if not unit and len(rows) == len(cells) - cells.null_count() and numbers[rows].any():
                example = (
                    f'its numbers have no unit; add one, as in "{cells.name} '
                    f'[{_EXAMPLES.get(kind.form)}]".'
                )
                fault = InputError(error) if stated else NoUnitError(example)
                raise fault.within(file=table.path, column=cells.name) from None

    # What is left is words, such as "never" and "every 4 years", and mistakes.
    for text, rows in _by_label(cells, unread):
        try:
            value = kind.convert(typed_value(str(text)), for_rows(units, rows))
            if np.isnan(value).any():
                raise InputError(kind.complaint(text, math.nan))
            column.values[rows] = value
        except InputError as error:
            column.faults.append((rows, str(error)))
    return column


def _with_signs_last(cells: pl.Series) -> pl.Series:
    """As in €400; and $- is an account's zero."""
    if not cells.str.contains(r"\p{Sc}").any():
        return cells
    return cells.str.replace(r"^(\p{Sc}) ?(.+)", "$2 $1").str.replace(
        r"^\s*[-–—−]\?* ?(\p{Sc})$", "0 $1"
    )


def _converted(counts: Array, unit: str | None, bare: float, kind: Kind, units: Units) -> Array:
    if unit and re.match(r"[\d.,]", unit := re.sub(r"^1 ?/", "/", unit)):
        # Only a scale, as in [1000 h] or [1e-6/h], may stand before a unit.
        scale = re.fullmatch(
            r"(10+|1[ ,]000|000|1[eE][-+]?\d+|10\^[-+]?\d+|10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+) ?([^\d.,].*)", unit
        )
        if not scale:
            raise InputError(f"{quoted(unit)} is not a unit; write one such as h or /year.")
        one = f"{re.sub(r'^(1[ ,])?000$', '1000', scale[1])} {scale[2]}"
    else:
        one = f"1 {unit}"
    size = kind.convert(one if unit else bare, units)
    # Twice as many "times a year" is half the interval.
    falls = unit and kind.form in _TIMES and np.all(kind.convert(f"2{one[1:]}", units) < size)
    with np.errstate(all="ignore"):  # the caller refuses what is out of range
        values = size / counts if falls else counts * size
    return np.where(np.isnan(values), math.inf, values)


def for_rows(units: Units, rows: Array) -> Units:
    """The units of these rows, where they differ from row to row."""

    def taken(value: Any) -> Any:
        return value[rows] if isinstance(value, np.ndarray) else value

    own = {name: taken(definition) for name, definition in units.own.items()}
    return replace(units, own=own, hours_per_year=taken(units.hours_per_year))


def _by_label(labels: pl.Series | None, chosen: Array) -> Iterator[tuple[Any, Array]]:
    rows = np.flatnonzero(chosen)
    if len(rows) and (labels is None or labels.null_count() == len(labels)):
        yield None, rows
    elif len(rows) and labels is not None:
        groups = (
            pl.DataFrame({"label": labels.gather(rows), "row": rows})
            .group_by("label", maintain_order=True)
            .agg("row")
        )
        yield from (
            (label, members.to_numpy())
            for label, members in zip(groups["label"], groups["row"], strict=True)
        )
