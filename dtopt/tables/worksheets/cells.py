"""The values in a worksheet's cells, in hours.

What cannot be read is gathered, to be reported together.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from dtopt.study.fields import TIME, Kind
from dtopt.study.quantities import Units
from dtopt.study.spellings import range_in
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted
from dtopt.tables.faults import Faults
from dtopt.tables.quantities import read_quantities
from dtopt.tables.roles import Roles
from dtopt.tables.worksheets.rows import SheetRows, key_of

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
_PERSON_HOURS = r"(?i)(?<![a-z])(man|person|labou?r|work(?!ing))"
_OF_A_STUDY = re.compile(
    r" Define any other under \[units\]\.| For money, set the study's `currency`\."
)
_AS_AN_INTERVAL = (
    '; write a time by the calendar, such as "8 h" or "3 months", or "as required" if it has none.'
)
_SINGLE_PF = 3  # the 90 % point of a P-F interval that is one figure, in its 10 % point
# The roles in which M cannot be minutes.
_LONG_SPANS = ("mtbf", "mtbf_no_task", "mtbf_observed", "pf", "current", "interval", "min", "max")
_SO_MANY_IN = r"(?i)^(\d+|one|once) ?(?:in|per|/) ?(\d.*)$"


def _is(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.str.contains(rf"(?i)^(?:{pattern})$").fill_null(False)


def _without(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.set(_is(cells, pattern), None)


@dataclass(frozen=True)
class RoleCells:
    """Reads the rows in `wanted`; the others count as empty."""

    rows: SheetRows
    roles: Roles
    wanted: Array
    faults: Faults = field(repr=False)

    def texts(self, role: str) -> pl.Series:
        return _without(self.rows.texts(role).set(pl.Series(~self.wanted), None), _NOTHING)

    def names(self, role: str) -> pl.Series:
        """Each in the spelling that it first has.

        Words such as "none" and "run to failure" are no name.
        """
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
        source = self.rows.sources.get(role)
        if source and not source.unit_header:
            own = self.rows.table.frame[source.header]
            # from Python, where a float is hours
            if own.dtype.is_numeric() or own.dtype == pl.Duration:
                return self._read(role, own.clone().scatter(np.flatnonzero(~self.wanted), None))
        return self._read(role, self._with_units(role))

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
        if role not in self.rows.sources:
            return np.full(len(cells), math.nan)
        source = self.rows.sources[role]
        kind = kind or self._kind(role)
        unit = (
            source.unit and pl.Series([source.unit]).str.replace(_CURRENCY, "").str.strip_chars()[0]
        )
        if unit and role in _LONG_SPANS:
            unit = re.sub(r"(?i)^(m|mths?)$", "months", unit)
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
            cause = _OF_A_STUDY.sub("", cause)
            if role in ("current", "interval") and re.search("finite number|unknown unit", cause):
                cause = (
                    cause.partition(";")[0].partition(" Choose")[0].rstrip(".") + _AS_AN_INTERVAL
                )
            self.faults.add(rows, cause, source.header)
        outside = ~np.isnan(read.values) & ~kind.accepts(read.values)
        for row in np.flatnonzero(outside).tolist():
            self.faults.add([row], kind.complaint(cells[row], read.values[row]), source.header)
        return np.where(outside, math.nan, read.values)

    def _complain(self, role: str, bad: Array, cause: str) -> None:
        texts = self.rows.texts(role)
        for row in np.flatnonzero(bad).tolist():
            self.faults.add([row], cause.format(quoted(texts[row])), self.rows.sources[role].header)
