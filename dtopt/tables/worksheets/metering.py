"""Which cells of a table are on a meter, and the usage that turns each into calendar time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
import polars as pl

from dtopt.study.fields import Kind
from dtopt.study.quantities import YEAR, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, InputError, Location, Question, quoted
from dtopt.tables.faults import Faults, lines_of
from dtopt.tables.quantities import read_quantities
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.layouts import with_cells
from dtopt.tables.worksheets.meters import (
    ANY_WORD,
    CLOCK,
    HOURS,
    Usage,
    ending_in_meter,
    unit_named,
)
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import SheetRows, by_asset, key_of, read_rows

LIVES = ("mtbf", "mtbf_no_task", "mtbf_observed", "rate", "pf")
INTERVALS = ("current", "interval", "min", "max")
_USAGE = r"(?i)^([\d.,' ]*\d) ?([^\d/]*?) ?(?:/ ?|\bper |\ban? )(.+)$"
_PER = r"(?i)(?:/ ?|\bper |\ba )(year|yr|month|week|day)\b|annu(?:al|m)|yearly"
_RATE = Kind("rate")
# A header like this asks only if a time is in hours or on a meter.
_MAY_BE_USAGE = replace(
    ROLES["usage"],
    like=r"^(?!.*\b(man|person|labour|downtime|last|next|at)\b).*\b(usage|utili[sz]ation|runtime|"
    r"(run|running|operating|op|engine|duty) (hours|hrs|time)|(annual|yearly) (hours|km|mileage)|"
    r"(hours|hrs|h|km|miles|cycles|starts) (per |a )?(year|yr|annum|pa|month|week|day))\b",
)


@dataclass(frozen=True)
class Metering:
    """The meters of one table.

    Attributes:
        rows: The table's.
        stated: Its cells of usage.
        faults: Where bad cells are gathered.
        without_usage: The meter's unit on each row so far that cannot be read without a usage.
        on_clock: The rows so far with a life in hours, which for want of a usage are the clock's.
    """

    rows: SheetRows
    stated: pl.Series
    faults: Faults
    without_usage: dict[int, str] = field(default_factory=dict)
    on_clock: set[int] = field(default_factory=set)

    @cached_property
    def usages(self) -> list[Usage | None]:
        """That of each row's asset."""
        texts = self.stated
        if not texts.str.contains(r"\d").any():  # a column of words says what the asset is used for
            return [None] * len(texts)
        source = self.rows.sources["usage"]
        is_bare = texts.str.contains(r"\d$").fill_null(False)
        unit = source.unit or ""
        if (per := re.search(_PER, source.header)) and not re.search(_PER, unit):
            unit = f"{unit * (unit != per[1])}/{per[1] or 'year'}"
        texts = (texts + f" {unit}").zip_with(is_bare, texts)
        in_header = re.search(rf"(?i)\b({ANY_WORD})\b", source.header.replace("_", " "))
        words = texts.str.extract(_USAGE, 2).replace("", in_header and in_header[1])
        rates = (texts.str.extract(_USAGE, 1) + " /" + texts.str.extract(_USAGE, 3)).alias("usage")
        yearly = YEAR * read_quantities(self.rows.table, rates, None, _RATE, Units()).values
        units = unit_named(words)
        is_hours = (units == HOURS).fill_null(False).to_numpy()
        is_good = units.is_not_null().to_numpy() & (yearly > 0) & np.isfinite(yearly)
        is_good &= ~is_hours | (yearly < YEAR + 1e-6)
        is_bad = texts.is_not_null().to_numpy() & ~is_good & self.rows.passed
        for row in np.flatnonzero(is_bad).tolist():
            self.faults.add([row], _no_usage(self.stated[row]), source.header)
        own = {
            row: Usage(round(float(yearly[row]), 6), units[row])
            for row in np.flatnonzero(is_good).tolist()
        }
        return by_asset(self.rows, "usage", own, self.faults)

    @cached_property
    def pattern(self) -> str:
        """Of a text that ends in a meter's unit, which is its group 2."""
        return ending_in_meter(sorted({usage.unit for usage in self.usages if usage}))

    def in_header(self, role: str) -> str | None:
        """The meter that the role's header names, if any."""
        unit = pl.Series([self.rows.sources[role].unit], dtype=pl.String)
        return cast("str | None", unit_named(unit.str.extract(self.pattern, 2))[0])

    def usages_for(self, role: str, units: pl.Series, values: Array) -> dict[int, Usage]:
        """By row, the usage of each value that counts on its asset's meter.

        Args:
            role: Whose cells these are.
            units: The meter that each names, if any.
            values: Each count, read as hours.
        """
        header = self.rows.sources[role].header
        usages = {}
        for row in np.flatnonzero(units.is_not_null().to_numpy() & np.isfinite(values)).tolist():
            unit = units[row]
            usage = self.usages[row]
            may_be_clock = unit == HOURS and (role in LIVES or values[row] < 24)
            if usage and usage.unit.removesuffix("s") == unit.removesuffix("s"):
                usages[row] = usage
            elif usage and not may_be_clock:
                self.faults.add(
                    [row],
                    f"this counts {unit}, but the asset's usage is {usage}; write it in "
                    f"{usage.unit}, or in days or months.",
                    header,
                )
            elif not may_be_clock:
                self.without_usage[row] = unit
            elif not usage and role in LIVES:
                self.on_clock.add(row)
        return usages

    def questions(self) -> Iterator[Question]:
        """At most one, about the cells that have been read."""
        unread = replace(self.rows.columns, roles={"usage": _MAY_BE_USAGE}, ties={}).questions
        if unread and (self.without_usage or self.on_clock):
            yield from unread
            return
        if not self.without_usage:
            return
        choices = [
            Choice('Give each asset\'s meter in a column `usage`, as in "3000 h/year".'),
            Choice("All that have none run alike.", {"defaults": {"usage": None}}, ("defaults",)),
        ]
        if set(self.without_usage.values()) == {HOURS}:
            clock = {"defaults": {"usage": str(CLOCK)}}
            choices.append(Choice("They are hours of the clock, 168 to a week.", clock))
        yield Question(
            "how far does the meter run in a year, on "
            f"{lines_of(self.rows.table, self.without_usage)}? A time in hours or on a meter "
            "needs the asset's usage: 250 running hours may take ten days, or a year.",
            Location(self.rows.table.path),
            tuple(choices),
        )


def with_default_usage(rows: SheetRows, usage: object) -> SheetRows:
    """The rows with this usage for each asset that has none, so that a written plan keeps it."""
    if usage is None:
        return rows
    alone = read_rows(
        {"asset": [""], "usage": [str(usage)]},
        ROLES,
        [],
        TableOptions(decimal=rows.table.decimal),
        1,
    )
    if not any(Metering(alone, alone.texts("usage"), Faults(alone.table)).usages):
        raise InputError(_no_usage(usage), option="defaults", key="usage")
    frame = rows.names.with_columns(usage=rows.texts("usage"))
    has_none = pl.col("usage").count().over(key_of(pl.col("asset"))) == 0
    filled = frame.select(pl.when(has_none).then(pl.lit(str(usage))).otherwise("usage"))
    return replace(rows, columns=with_cells(rows.columns, "usage", filled.to_series()))


def _no_usage(text: object) -> str:
    return (
        f'{quoted(text)} is no usage; write the meter in a year, as in "3000 h/year" or '
        '"40000 km/year". A year has 8760 h.'
    )
