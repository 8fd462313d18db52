"""Frequencies, dates, and yes and no, written as a CMMS's export writes them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product

import polars as pl

from dtopt.calendars.days import Cadence
from dtopt.study.quantities import Units
from dtopt.support.errors import InputError
from dtopt.tables.editing import Value
from dtopt.tables.roles import plain
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.layouts import interval_of_tick
from dtopt.tables.worksheets.meters import MeterInterval, unit_named

_ADVERBS = {
    "hours": "hourly",
    "days": "daily",
    "weeks": "weekly",
    "months": "monthly",
    "years": "yearly",
}
_ERPNEXT = (
    "Daily",
    "Weekly",
    "Monthly",
    "Quarterly",
    "Half-yearly",
    "Yearly",
    "2 Yearly",
    "3 Yearly",
)
_YES_AND_NO = (
    *(("yes", "no"), ("y", "n"), ("true", "false"), ("1", "0"), ("x", "no"), ("on", "off")),
    *(("active", "inactive"), ("enabled", "disabled"), ("planned", "cancelled")),
    *(("overdue", "cancelled"), ("operating", "decommissioned"), ("in service", "out of service")),
)


@dataclass(frozen=True)
class Frequency:
    """The cells that state an interval.

    Attributes:
        cells: By header.
        instead: What they say, if the export cannot hold the interval itself.
    """

    cells: Mapping[str, Value]
    instead: str = ""


class FrequencyWords:
    """How an export states its intervals.

    One that it cannot hold becomes the next shorter one that it can.

    Args:
        cells: The export's.
    """

    def __init__(self, cells: RoleCells) -> None:
        rows = cells.rows
        self.source = source = rows.sources["interval"]
        self.texts = rows.texts("interval").drop_nulls().unique(maintain_order=True).to_list()
        read = rows.columns.also_read
        self.ticks = {name: _hours(text) for name in read if (text := interval_of_tick(name))}
        marks = [rows.table.frame[name].drop_nulls() for name in sorted(self.ticks)]
        self.mark = next((mark for own in marks for mark in own if mark.lower() in "x✓✔y1"), "x")
        self.units = (
            rows.table.frame[source.unit_header].drop_nulls().unique(maintain_order=True).to_list()
            if source.unit_header
            else []
        )
        hours, meters = cells.intervals("interval")
        self.known = {
            round(hours[row], 6): text
            for row, text in reversed(list(enumerate(rows.texts("interval"))))
            if row not in meters
            and row not in cells.metering.without_usage
            and math.isfinite(hours[row])
        }
        headers = " ".join(map(plain, rows.table.frame.columns))
        self.is_erpnext = "periodicity" in headers and "maintenancetask" in headers

    def of(self, period: Cadence, meter: MeterInterval | None) -> Frequency:
        """The cells for a task's period by the calendar, or for its meter if there is one."""
        if self.ticks:
            header, instead = _at_most(self.ticks, period, meter)
            return Frequency(dict.fromkeys(self.ticks) | {header: self.mark}, instead)
        if self.source.unit_header:
            return self._with_unit(period, meter)
        if self.source.unit and all(text[-1].isdigit() for text in self.texts):
            return self._as_number(period, meter, self.source.unit)
        if self.is_erpnext:
            word, instead = _at_most({word: _hours(word) for word in _ERPNEXT}, period, meter)
            return Frequency({self.source.header: word}, instead)
        return Frequency({self.source.header: str(meter) if meter else self._as_text(period)})

    def _with_unit(self, period: Cadence, meter: MeterInterval | None) -> Frequency:
        def cells(count: float, word: str) -> dict[str, Value]:
            return {self.source.header: count, str(self.source.unit_header): word}

        if meter:
            names = unit_named(pl.Series(self.units, dtype=pl.String))
            own = dict(zip(names, self.units, strict=True)).get(meter.usage.unit)
            if own and not meter.cap_text:
                return Frequency(cells(meter.count, own))
        instead = str(period) if meter else ""
        by_size = {_hours(f"1 {word}"): word for word in reversed(self.units)}
        count, unit = period.in_words
        if unit == "hours" and 1.0 not in by_size:
            return Frequency(cells(max(count // 24, 1), self._unit("days")), "whole days")
        for own_count, own_unit in ((count, unit), (period.count, period.unit)):
            if word := by_size.get(_hours(f"1 {own_unit}")):
                return Frequency(cells(own_count, word), instead)
        return Frequency(cells(count, self._unit(unit)), instead)

    def _unit(self, unit: str) -> str:
        """A unit that the export has no example of, in the style of those that it has."""
        example = next((word for word in self.units if _hours(f"1 {word}") > 1), "months")
        if example.lower().endswith("ly"):
            unit = _ADVERBS[unit]
        elif len(example) == 1:
            unit = unit[0]
        elif not example.lower().endswith("s"):
            unit = unit.removesuffix("s")
        return in_case_of(example, unit)

    def _as_number(self, period: Cadence, meter: MeterInterval | None, unit: str) -> Frequency:
        header = self.source.header
        if meter and not meter.cap_text and unit_named(pl.Series([unit]))[0] == meter.usage.unit:
            return Frequency({header: meter.count})
        exact = period.hours / _hours(f"1 {unit}")
        if math.isnan(exact):
            return Frequency({}, "it was")
        count = math.floor(exact + 1e-9) or round(exact, 4)
        is_exact = math.isclose(count, exact) and not meter
        return Frequency({header: count}, "" if is_exact else f"{count:g} {unit}")

    def _as_text(self, period: Cadence) -> str:
        if text := self.known.get(round(period.hours, 6)):
            return str(text)
        count, unit = period.in_words
        if self.texts and all(re.fullmatch(r"(?i)\d* ?[dwmqy]", text) for text in self.texts):
            return in_case_of(self.texts[0], f"{count}{unit[0]}")
        adverbs = [text for text in self.texts if text.lower().endswith(("ly", "annual"))]
        if 2 * len(adverbs) > len(self.texts) and unit != "hours":
            word = in_case_of(adverbs[0].lstrip("0123456789 -"), _ADVERBS[unit])
            return word if count == 1 else f"{count} {word}"
        return str(period).upper() if "".join(self.texts).isupper() else str(period)


def _hours(text: str) -> float:
    try:
        return Units().time(re.sub(r"(?i)^1 (m|mon|mths?)$", "1 month", text))
    except InputError:
        return math.nan


def _at_most(
    hours: Mapping[str, float], period: Cadence, meter: MeterInterval | None
) -> tuple[str, str]:
    """The longest word within the period, or else the shortest; and again, if it is not exact."""
    words = sorted(hours, key=hours.__getitem__)
    word = ([words[0]] + [each for each in words if hours[each] <= period.hours + 1e-6])[-1]
    return word, "" if math.isclose(hours[word], period.hours) and not meter else word


def in_case_of(example: str, word: str) -> str:
    """The word in capitals, with a capital, or in small letters, as the example is."""
    if example.isupper():
        return word.upper()
    return word.capitalize() if example[:1].isupper() else word.lower()


def yes_and_no(header: str, cells: Iterable[str]) -> tuple[str, str]:
    """The words of a column that says whether a task is active."""
    seen = {cell.lower(): cell for cell in cells}
    for pair in _YES_AND_NO:
        if example := seen.get(pair[0]) or seen.get(pair[1]):
            yes = "planned" if pair[0] == "overdue" else pair[0]
            return seen.get(yes, in_case_of(example, yes)), seen.get(
                pair[1], in_case_of(example, pair[1])
            )
    return ("Active", "Inactive") if "status" in header.lower() else ("Yes", "No")


def date_form(examples: Mapping[str, date]) -> str:
    """The form that gives most of these texts from their dates, for `str.format` with a date."""
    examples = dict(list(examples.items())[:50])

    def matches(form: str) -> int:
        return sum(
            text.lower().startswith(form.format(day).lower()) for text, day in examples.items()
        )

    form = max(_date_forms(), key=lambda form: (matches(form), "%y" not in form))
    for text, day in examples.items():
        if text.lower().startswith(written := form.format(day).lower()):
            # What follows, such as a time of day, stays as the first example has it.
            return form + re.sub(r"([{}])", r"\1\1", text[len(written) :])
    return form


def _date_forms() -> Iterator[str]:
    padded = ("{0:%d}", "{0:%m}")
    parts = (
        padded,
        ("{0.day}", "{0.month}"),
        *product(("{0:%d}", "{0.day}"), ("{0:%b}", "{0:%B}")),
    )
    for (day, month), year, mark in product(
        parts, ("{0:%Y}", "{0:%y}"), ("-", "/", ".", " ", ". ")
    ):
        for order in ((year, month, day), (day, month, year), (month, day, year)):
            yield mark.join(order)
        yield f"{month} {day}, {year}"
