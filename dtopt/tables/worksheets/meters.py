"""Meters: intervals and lives in running hours, kilometres or cycles, and an asset's usage."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from dtopt.study.quantities import YEAR

HOURS = "h"
_WORDS = {
    HOURS: r"(?:(?:run|running|operating|engine)[- ]?)?(?:hours?|hourly|hrs?)|r?h",
    "km": r"kms?|kilomet(?:re|er)s?",
    "miles": r"miles?|mi",
    "cycles": r"cycles?",
    "starts": r"starts?",
}
ANY_WORD = "|".join(_WORDS.values())


@dataclass(frozen=True)
class Usage:
    """How far an asset's meter runs.

    Attributes:
        yearly: Its count in a year.
        unit: What it counts, such as "h" or "km".
    """

    yearly: float
    unit: str

    @property
    def is_clock(self) -> bool:
        return self.unit == HOURS and math.isclose(self.yearly, YEAR)

    def hours_for(self, count: float) -> float:
        """The time by the calendar in which the meter runs so far."""
        return count * YEAR / self.yearly

    def __str__(self) -> str:
        return f"{self.yearly:.10g} {self.unit}/year"


CLOCK = Usage(YEAR, HOURS)


@dataclass(frozen=True)
class MeterInterval:
    """Such as "250 h or 6 months".

    Attributes:
        count: On the meter.
        usage: The asset's.
        cap: The hours by the calendar after which it is due in any case, or infinity.
        cap_text: The same, as it was written.
    """

    count: float
    usage: Usage
    cap: float = math.inf
    cap_text: str = ""

    @property
    def hours(self) -> float:
        """By the calendar, whichever comes first."""
        return min(self.usage.hours_for(self.count), self.cap)

    @property
    def cap_in_days(self) -> bool:
        """On a calendar 365 days are not always a year."""
        return bool(re.search(r"(?i)(\d|\b)(d|days?)\b", self.cap_text))

    def times(self, factor: float) -> "MeterInterval":
        return replace(self, count=self.count * factor)

    @property
    def unit(self) -> str:
        """All that follows the count."""
        unit = "hours" if self.usage.unit == HOURS else self.usage.unit
        return f"{unit} or {self.cap_text}" if self.cap_text else unit

    def __str__(self) -> str:
        return f"{self.count:.10g} {self.unit}"


def unit_named(words: pl.Series) -> pl.Series:
    """One spelling of each meter's unit."""
    units = words.str.to_lowercase()
    for unit, pattern in _WORDS.items():
        units = units.str.replace(f"^(?:{pattern})$", unit)
    return units


def ending_in_meter(others: Iterable[str]) -> str:
    """A pattern for a text that ends in a meter's unit, or in one of these. That is group 2."""
    own = "".join(f"|{pl.escape_regex(unit.removesuffix('s'))}s?" for unit in others)
    return rf"(?i)(^|[\d/ -])({ANY_WORD}{own})\.?$"
