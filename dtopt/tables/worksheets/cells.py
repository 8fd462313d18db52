"""The values in a worksheet's cells, in hours.

What cannot be read is gathered, to be reported together.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from dtopt.study.fields import TIME, Kind
from dtopt.study.quantities import Units
from dtopt.study.spellings import range_in
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.options import option
from dtopt.tables.faults import Faults
from dtopt.tables.quantities import read_quantities
from dtopt.tables.roles import Roles
from dtopt.tables.worksheets.layouts import FAILURE_FINDING
from dtopt.tables.worksheets.metering import INTERVALS, LIVES, Metering
from dtopt.tables.worksheets.meters import (
    HOURS,
    MeterInterval,
    Usage,
    unit_named,
)
from dtopt.tables.worksheets.rows import SheetRows, by_asset, key_of

_NOTHING = r"[-–—?.]+|n\.?/?a\.?|#n/a|tb[acd]|unknown|not known|not applicable|no data|null|nan"
_NEVER = (
    r"none|nil|no|not done|rtf|otf|nsm|(run|operate)[- ]to[- ]fail(ure)?"
    r"|no (scheduled )?(task|pm|maintenance)"
)
_UNDATED = (
    r"as (required|needed)|when (required|needed)|on[- ](condition|demand|failure)"
    r"|ad[- ]hoc|continuous(ly)?"
)
_YES = r"y|yes|true|1(\.0)?|x|h|hidden|✓|✔"
_NO = r"n|no|false|0(\.0)?|e|evident|revealed"
_CURRENCY = (
    r"\p{Sc}|"
    r"\b(?i:eur|usd|gbp|aud|cad|nzd|chf|pln|sek|nok|dkk|czk|inr|zar|jpy|cny|brl|mxn|sgd)\b|zł"
)
_PERSON_HOURS = r"(?i)(?<![a-z])(man|person|labou?r|total|work(?!ing))"
_EXAMPLES = {
    "time": 'a time, such as "8 h" or "3 months"',
    "interval": (
        'an interval, such as "3 months" or "500 h or 1 year", or "as required" if it has none'
    ),
    "rate": 'a rate, such as "2 /year"',
    "number": "a plain number",
}
_SINGLE_PF = 3  # the 90 % point of a P-F interval that is one figure, in its 10 % point
# The roles in which M cannot be minutes.
_LONG_SPANS = ("mtbf", "mtbf_no_task", "mtbf_observed", "pf", "current", "interval", "min", "max")
_WHICHEVER = r"(?i)^(.+?)(?: or | ?/ ?)(\d.*?|[a-z-]+ly|annual)(?:,? \(?whichever .*)?$"
_SO_MANY_IN = r"(?i)^(\d+|one|once) ?(?:in|per|/) ?(\d.*)$"

Value = TypeVar("Value")


def _is(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.str.contains(rf"(?i)^(?:{pattern})$").fill_null(False)


def _without(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.set(_is(cells, pattern), None)


@dataclass(frozen=True)
class RoleCells:
    """Reads the rows in `wanted`; the others count as empty.

    A time on a meter becomes one by the calendar, through its asset's usage.
    """

    rows: SheetRows
    roles: Roles
    wanted: Array
    faults: Faults = field(repr=False)

    def texts(self, role: str) -> pl.Series:
        """With null for words such as "n/a"."""
        if role not in self.rows.sources:
            return self.rows.texts(role)
        return _without(self.rows.texts(role).set(pl.Series(~self.wanted), None), _NOTHING)

    def names(self, role: str) -> pl.Series:
        """Each in the spelling that it first has.

        Words such as "none" and "run to failure" are no name.
        """
        if role not in self.rows.sources:
            return self.rows.texts(role)
        names = _without(self.texts(role), _NEVER).alias(role).to_frame()
        return names.select(pl.col(role).first().over(key_of(pl.col(role)))).to_series()

    def flags(self, role: str) -> Array:
        """1 for yes, 0 for no."""
        cells = self.texts(role)
        yes = _is(cells, _YES).to_numpy()
        no = _is(cells, _NO).to_numpy()
        self._complain(
            role,
            cells.is_not_null().to_numpy() & ~yes & ~no,
            "{} is neither yes nor no; write one.",
        )
        return np.select([yes, no], [1.0, 0.0], math.nan)

    def numbers(self, role: str) -> Array:
        """NaN for an empty cell, and infinity for never."""
        # With no usage there is no meter, and a reading is likelier to be one of condition.
        if role not in self.rows.sources or (
            role.endswith("reading") and not any(self.metering.usages)
        ):
            return np.full(len(self.wanted), math.nan)
        if role in INTERVALS:
            return self.intervals(role)[0]
        return self._read(role, self._cells(role))

    def intervals(self, role: str) -> tuple[Array, dict[int, MeterInterval]]:
        """The hours by the calendar; and by row, those that are on a meter."""
        if role not in self.rows.sources:
            return self.numbers(role), {}
        cells = self._cells(role)
        if cells.dtype != pl.String or not cells.count():
            return self._read(role, cells), {}
        before = cells.str.extract(_WHICHEVER, 1)
        after = cells.str.extract(_WHICHEVER, 2)
        is_swapped = after.str.contains(self.metering.pattern).fill_null(False)
        is_pair = is_swapped != before.str.contains(self.metering.pattern).fill_null(False)
        first = after.zip_with(is_swapped, before).zip_with(is_pair, cells)
        beside = before.zip_with(is_swapped, after).set(~is_pair, None)
        counts, usages = self._on_meters(role, first)
        caps = np.nan_to_num(self._read(role, beside), nan=math.inf, posinf=math.inf)
        meters = {
            row: MeterInterval(float(counts[row]), usage, float(caps[row]), beside[row] or "")
            for row, usage in usages.items()
        }
        hours = np.minimum(counts, caps)
        hours[list(meters)] = [meter.hours for meter in meters.values()]
        return hours, meters

    def readings(self) -> Array:
        """The present reading of each row's asset."""
        values = replace(self, wanted=self.rows.passed).numbers("reading")
        own = {row: float(values[row]) for row in np.flatnonzero(~np.isnan(values)).tolist()}
        return np.array(by_asset(self.rows, "reading", own, self.faults), dtype=float)

    def parsed(self, role: str, parse: Callable[[str], Value]) -> list[Value | None]:
        """Each row's cell by `parse`, whose errors are gathered."""
        texts = self.names(role)
        found: dict[str | None, Value] = {}
        for text in texts.drop_nulls().unique():
            try:
                found[text] = parse(text)
            except InputError as error:
                header = self.rows.sources[role].header
                cause = (
                    f"{error.cause} Or leave the column unread with "
                    f"{option('columns', {role: ''})}."
                )
                self.faults.add((texts == text).arg_true(), cause, header)
        return [found.get(text) for text in texts.to_list()]

    def find_failures(self) -> pl.Series:
        """The rows whose mode is hidden only because their task is marked as failure-finding."""
        is_silent = self.texts("hidden").is_null() & self.texts("pf").is_null()
        return _is(self.texts("kind"), FAILURE_FINDING) & is_silent & self.texts("shape").is_null()

    def person_hours(self) -> Array:
        """The labour of each row's task."""
        hours = self.numbers("task_labour")
        source = self.rows.sources.get("task_labour")
        if not source or re.search(_PERSON_HOURS, source.header):
            return hours
        return hours * np.nan_to_num(self.numbers("people"), nan=1.0)

    def risks(self, role: str) -> Array:
        """Rates, which may also be written as in "1 in 1000 years"."""
        cells = self._with_units(role)
        spans = cells.str.extract(_SO_MANY_IN, 2)
        if spans.is_null().all():
            return self.numbers(role)
        counts = (
            cells.str.extract(_SO_MANY_IN, 1)
            .cast(pl.Float64, strict=False)
            .fill_null(1.0)
            .to_numpy()
        )
        rates = self._read(role, cells.set(spans.is_not_null(), None))
        return np.where(np.isnan(rates), counts / self._read(role, spans, TIME), rates)

    def ranges(self, role: str) -> tuple[Array, Array]:
        """The 10 % and 90 % points. A single figure is the first."""
        cells = self._with_units(role)
        found = {text: range_in(" ".join(text.split())) for text in cells.drop_nulls().unique()}
        ends = {text: each for text, each in found.items() if each}
        if not ends:
            low = self.numbers(role)
            return low, _SINGLE_PF * low
        low = self._read(role, cells.replace({text: each["low"] for text, each in ends.items()}))
        high = self._read(
            role,
            cells.replace({text: ends[text]["high"] if text in ends else None for text in found}),
        )
        return low, np.where(np.isnan(high), _SINGLE_PF * low, high)

    @cached_property
    def currency(self) -> str:
        """The one that the cells and headers name, if any."""
        found: dict[str, str] = {}
        for role, source in self.rows.sources.items():
            if role.endswith("_cost"):
                texts = self.texts(role).extend_constant(source.unit, 1)
                for sign in (
                    texts.str.extract(f"({_CURRENCY})").drop_nulls().unique(maintain_order=True)
                ):
                    found.setdefault(sign if sign == "zł" else sign.upper(), source.header)
        first = max(found, key=len, default="")
        if others := [sign for sign in found if not Units(currency=first).is_currency(sign)]:
            where = listed(f"{sign} in {quoted(found[sign])}" for sign in (first, *others))
            raise InputError(
                f"there are several currencies, {where}; convert them to one.",
                file=self.rows.table.path,
            )
        return first

    @cached_property
    def metering(self) -> Metering:
        return Metering(self.rows, _without(self.rows.texts("usage"), _NOTHING), self.faults)

    @cached_property
    def _is_hidden(self) -> Array:
        """By row, whether its mode is."""
        says = pl.col("says")
        mode = [key_of(pl.col(role)) for role in ("asset", "part", "mode")]
        of_mode = pl.when(pl.col("mode").is_null()).then(says).otherwise(says.any().over(mode))
        frame = self.rows.names.with_columns(
            says=_is(self.texts("hidden"), _YES) | self.find_failures()
        )
        return frame.select(of_mode).to_series().to_numpy()

    def _cells(self, role: str) -> pl.Series:
        source = self.rows.sources.get(role)
        if source and not source.unit_header:
            own = self.rows.table.frame[source.header]
            meter = (
                own.dtype.is_numeric()
                and role in (*LIVES, *INTERVALS)
                and self.metering.in_header(role)
            )
            is_metered = meter and (meter != HOURS or "usage" in self.rows.sources)
            # from Python, where a float is hours of the clock
            if (own.dtype.is_numeric() and not is_metered) or own.dtype == pl.Duration:
                return own.clone().scatter(np.flatnonzero(~self.wanted), None)
        return self._with_units(role)

    def _with_units(self, role: str) -> pl.Series:
        cells = self.texts(role)
        kind = self._kind(role)
        if role.endswith("_cost") and self.currency:
            cells = _without(
                cells.str.replace(_CURRENCY, "").str.strip_chars().replace("", None), _NOTHING
            ).fill_null(
                cells.str.replace(".*", "0")  # an account's $-
            )
        if (source := self.rows.sources.get(role)) and source.unit_header:
            units = _without(self.rows.table.frame[source.unit_header].cast(pl.String), _NOTHING)
            alone = (
                cells.is_null()
                & _is(units, rf"never|\w+ly|annual|{_NEVER}")
                & pl.Series(self.wanted)
            )
            if kind.form == "rate":
                units = units.str.replace(
                    r"(?i)^(years?|yrs?|months?|weeks?|days?|hours?|hrs?|[hdya])$", "/$1"
                )
            bare = cells.str.contains(r"\d$").fill_null(False) & units.is_not_null()
            cells = units.zip_with(alone, (cells + " " + units).zip_with(bare, cells))
        if kind.form == "interval":
            cells = _without(cells, _UNDATED).set(_is(cells, _NEVER), "never")
        if role.endswith("reading"):
            cells = cells.str.replace(self.metering.pattern, "$1").str.strip_chars()
        if role == "lead_time":
            cells = cells.set(_is(cells, r"none|(in |ex[- ])?stock"), "0 h")
        if role in _LONG_SPANS:
            cells = cells.str.replace(r"(?i)^([dwmqay])$", "1 $1").str.replace_all(
                r"(?i)(\d) ?q$", "$1 quarters"
            )
            cells = cells.str.replace_all(r"(?i)(\d) ?(?:m|mths?)\b", "$1 months")
        return cells

    def _kind(self, role: str) -> Kind:
        kind = self.roles[role].kind
        assert kind
        return kind

    def _read(self, role: str, cells: pl.Series, kind: Kind | None = None) -> Array:
        if role not in (*LIVES, *INTERVALS) or cells.dtype != pl.String or not cells.count():
            return self._as_stated(role, cells, kind)
        values, usages = self._on_meters(role, cells)
        stretch = np.array([usage.hours_for(1) for usage in usages.values()])
        values[list(usages)] *= 1 / stretch if role == "rate" else stretch
        return values

    def _on_meters(self, role: str, cells: pl.Series) -> tuple[Array, dict[int, Usage]]:
        """The values, with a meter's count read as hours; and the usage of each row on a meter."""
        source = self.rows.sources[role]
        is_bare = cells.str.contains(r"\d$").fill_null(False)
        words = (cells + f" {source.unit or ''}").zip_with(is_bare, cells)
        if self.metering.in_header(role) not in (None, HOURS):
            cells = words
        units = unit_named(words.str.extract(self.metering.pattern, 2))
        values = self._as_stated(role, cells.str.replace(self.metering.pattern, "${1}h"))
        usages = self.metering.usages_for(role, units, values)
        if usages and role in LIVES:  # a hidden mode strikes while the asset stands, too
            usages = {
                row: own
                for row, own in usages.items()
                if own.unit != HOURS or not self._is_hidden[row]
            }
        return values, usages

    def _as_stated(self, role: str, cells: pl.Series, kind: Kind | None = None) -> Array:
        if role not in self.rows.sources:
            return np.full(len(cells), math.nan)
        source = self.rows.sources[role]
        kind = kind or self._kind(role)
        unit = (
            source.unit and pl.Series([source.unit]).str.replace(_CURRENCY, "").str.strip_chars()[0]
        )
        if unit and role in _LONG_SPANS:
            unit = re.sub(r"(?i)^(m|mths?)$", "months", unit)
        if role.endswith("reading"):
            unit = None
        if unit and role == "task_labour":
            unit = re.sub(r"(?i)^(person|man)[- ]?", "", unit)
        if (
            unit
            and kind.form == "number"
            and re.fullmatch(r"(?i)0 ?(-|–|to) ?1|-|each|pcs|no\.?|β|beta", unit)
        ):
            unit = None
        read = read_quantities(
            self.rows.table, cells.alias(source.header), unit or None, kind, Units()
        )
        for rows, cause in read.faults:
            # What a study says of an unknown word, such as to define a unit, is of no use here.
            # That of a word such as "biweekly" says why it is ambiguous.
            text = str(cells[int(rows[0])])
            if re.search(r"[^\W\d]", text) and not re.search(r"(?i)(ly|annual)$", text):
                cause = f"{quoted(text)} is not clear; write {_EXAMPLES[kind.form]}."
            self.faults.add(rows, cause, source.header)
        outside = ~np.isnan(read.values) & ~kind.accepts(read.values)
        for row in np.flatnonzero(outside).tolist():
            self.faults.add([row], kind.complaint(cells[row], read.values[row]), source.header)
        return np.where(outside, math.nan, read.values)

    def _complain(self, role: str, bad: Array, cause: str) -> None:
        texts = self.rows.texts(role)
        for row in np.flatnonzero(bad).tolist():
            self.faults.add([row], cause.format(quoted(texts[row])), self.rows.sources[role].header)
