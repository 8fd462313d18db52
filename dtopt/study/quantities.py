"""Numbers, times and rates as people write them. Times become hours, and rates become per hour."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, cast

import numpy as np

from dtopt.study.spellings import (
    ADVERBS,
    MULTIPLIERS,
    RATE_UNITS,
    SUPERSCRIPTS,
    as_span,
    frequency_in,
    with_digits,
    with_plain_powers,
)
from dtopt.support.errors import InputError, listed, nearest, quoted, suggestion

YEAR = 8760.0
CLOCK_UNITS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0}
CALENDAR_UNITS = {
    "day": 24.0,
    "week": 168.0,
    "fortnight": 336.0,
    "month": 730.0,
    "quarter": 2190.0,
    "year": YEAR,
}
_SHORT = {
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
    "w": "week",
    "wk": "week",
    "mo": "month",
    "mon": "month",
    "y": "year",
    "yr": "year",
    "a": "year",
    "annum": "year",
}
_LEADING_NUMBER = re.compile(
    r"([-+]?(?:\d(?:[\d.,_']| (?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(.*)", re.S
)
_PER = re.compile(r"/|\bper\b|\btimes an?\b|\ban? (?=\w)", re.I)
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9]))?(?: ?(?:h|hrs?|hours))?")
_COUNTED = {
    "",
    "x",
    "time",
    "times",
    "failure",
    "failures",
    "defect",
    "defects",
    "breakdown",
    "breakdowns",
}
_SIGNS = {"€": "eur", "£": "gbp", "zł": "pln", "¥": "jpy cny", "$": "usd aud cad nzd sgd mxn"}
_LONGEST_TEXT = 200


class Unitless(float):
    """A bare number from a file or the command line.

    Unlike a float from Python, it never means hours.
    """


def tidy(text: str) -> str:
    """The text with plain digits, minus signs and single spaces."""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{quoted(text)} is too long for a quantity; write a number and a unit.")
    # or 10⁶ would become 106
    text = unicodedata.normalize("NFKC", re.sub(SUPERSCRIPTS, r"^\g<0>", text))
    return with_plain_powers(" ".join(text.replace("−", "-").replace("’", "'").split()))


def split_number(text: str, shown: str = "") -> tuple[float, str]:
    """The number that the text starts with, and the rest.

    A message quotes `shown`, if that is given.
    """
    match = _LEADING_NUMBER.fullmatch(tidy(text))
    text = shown or text
    if not match:
        raise InputError(
            f"{quoted(text)} does not start with a finite number; write one, such as 2.5."
        )
    digits = match[1]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole = digits.replace(",", "")
        decimal = digits.replace(",", ".").rstrip("0").rstrip(".")
        raise InputError(f"{quoted(text)} is ambiguous; write {whole} or {decimal}.")
    for group, point in ((",", r"\."), (r"\.", ","), ("[ _']", "[.,]")):
        grouped = re.fullmatch(rf"([-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+)({point}\d*)?", digits)
        if grouped and not re.fullmatch(r"[-+]?\d+\.\d+", digits):
            digits = re.sub(group, "", grouped[1]) + (grouped[2] or "")
            break
    try:
        return float(digits.replace(",", ".")), match[2]
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number; write one such as 1500.5.") from None


def _scaled(number: float, rest: str, own: Mapping[str, object]) -> tuple[float, str]:
    """2 and "million hours" as 2e6 and "hours"."""
    word = re.match(r"([A-Za-z]+)\b ?(.*)", rest)
    if word and word[1].lower() in MULTIPLIERS and word[1].lower() not in map(str.lower, own):
        return number * MULTIPLIERS[word[1].lower()], word[2]
    return number, rest


def plain_number(value: object) -> float | None:
    """The value as a float if it is a number, and None if it is text."""
    if isinstance(value, str):
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{quoted(value)} is not a number or a quantity; write one value here.")
    try:
        return float(value)
    except OverflowError:
        return math.inf


@dataclass(frozen=True)
class Units:
    """The units of one study.

    `working` says that a day, week, month or year means the hours that the machine works in one.
    """

    own: Mapping[str, object] = field(default_factory=dict)
    hours_per_year: Any = YEAR  # an array, with one entry for each asset, gives arrays
    currency: str = ""

    def hours_in(self, unit: str, working: bool = True) -> float:
        word = unit.strip().rstrip(".").lower()
        for name, definition in self.own.items():
            if word in (name.lower(), name.lower() + "s", name.lower().removesuffix("s")):
                if isinstance(definition, np.ndarray):  # each asset's own, in hours
                    return cast(float, definition)
                others = {key: value for key, value in self.own.items() if key != name}
                return Units(others, self.hours_per_year).time(definition, working)
        if word in ("m", "ms", "mth", "mths"):
            raise InputError(
                f"the unit {quoted(unit)} is ambiguous; write h, min or months, or define it "
                "under [units]."
            )
        singular = word.removesuffix("s") or word
        name = _SHORT.get(singular, singular)
        if name in CLOCK_UNITS:
            return CLOCK_UNITS[name]
        if name in CALENDAR_UNITS:
            hours: float = CALENDAR_UNITS[name] * (self.hours_per_year / YEAR if working else 1)
            return hours
        choices = [*CLOCK_UNITS, *CALENDAR_UNITS, *self.own]
        # Only a slip of the keys: "millisecond" is much like "second", but does not mean it.
        alike = [
            name
            for name in choices
            if name[:1].lower() == word[:1] and abs(len(name) - len(singular)) <= 1
        ]
        raise InputError(
            f"unknown unit {quoted(unit)}.{suggestion(nearest(singular, alike))} Choose from "
            f"{listed(choices, 'or')}. Define any other under [units]."
        )

    def is_currency(self, word: str) -> bool:
        """Whether this is the study's currency, by its code or its sign."""
        given = word.strip().lower()
        own = self.currency.lower()
        return (
            given == own
            or own in _SIGNS.get(given, "").split()
            or given in _SIGNS.get(own, "").split()
        )

    def number(self, value: object) -> float:
        """A count, an amount of money or a percentage."""
        if (number := plain_number(value)) is not None:
            return number
        number, rest = _scaled(*split_number(str(value)), {})
        if rest == "%":
            return number / 100
        if rest and not self.is_currency(rest):
            money = (
                f"Money is in {self.currency}"
                if self.currency
                else "For money, set the study's `currency`"
            )
            raise InputError(
                f"a plain number is needed here, not one in {quoted(rest)}; convert it. {money}."
            )
        return number

    def time(self, value: object, working: bool = True) -> float:
        if not isinstance(value, str):
            return _from_python(value, "{} h")
        text = tidy(value)
        if clock := _CLOCK.fullmatch(text):
            return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
        if frequency_in(text):
            return self._time_between(text, working)
        number, unit = _scaled(*split_number(as_span(text), shown=value), self.own)
        if not unit:
            return _from_python(Unitless(number), "{} h")
        if _PER.match(unit):
            raise InputError(
                f"{quoted(value)} is a rate, but a time is needed; give the time between events."
            )
        unit = re.sub(r"^- ?(?=[^\W\d])", "", unit)  # as in 6-monthly
        if (word := unit.lower()) in ADVERBS and word not in map(str.lower, self.own):
            if word.startswith("annual") and number > 1:
                raise InputError(
                    f'{quoted(value)} is ambiguous; write "{number:g} years" or "{number:g} times '
                    'a year".'
                )
            unit = ADVERBS[word]
        return number * self.hours_in(unit, working)

    def interval(self, value: object) -> float:
        """A time, a frequency such as "4 /year", or "never" as infinity."""
        text = tidy(value) if isinstance(value, str) else ""
        if text.lower() == "never":
            return math.inf
        return (
            self._time_between(text, True)
            if re.match(r"[\d.,]+ ?(/|per )\s*[^\W\d]", text)
            else self.time(value)
        )

    def rate(self, value: object, working: bool = True, of_time: bool = False) -> float:
        """An amount for each hour.

        With `of_time` the amount is itself a time, as in "400 h/year".
        """
        example = "{} h/year" if of_time else "{} /year" if working else "{} /h"
        if not isinstance(value, str):
            return _from_python(value, example)
        text = tidy(value)
        if not of_time and (frequency := frequency_in(text)):
            return split_number(frequency[0])[0] / self._period(frequency[1], working)
        if text.lower().startswith("every ") or (text.lower() in ADVERBS and not of_time):
            return 1 / self._period(text, working)
        number, rest = _scaled(*split_number(with_digits(text), shown=value), self.own)
        if not rest:
            return _from_python(Unitless(number), example)
        if rest.lower() in RATE_UNITS and not of_time:
            return number / RATE_UNITS[rest.lower()]
        amount, *period = (part.strip() for part in _PER.split(rest, maxsplit=1))
        if not period or not period[0]:
            raise InputError(
                f"{quoted(value)} is not a rate; {self._rate_hint(text, amount, of_time)}."
            )
        if of_time and amount:
            number *= self.hours_in(re.sub(r"(?i)^(person|man)[- ]?", "", amount), working=False)
        elif amount.lower() not in _COUNTED and not self.is_currency(amount):
            raise InputError(
                f"{quoted(value)} is not a rate of this kind, which is not counted in "
                f"{quoted(amount)}; give a plain "
                f"count{f', or an amount in {self.currency},' if self.currency else ''} for each "
                "period."
            )
        return number / self._period(period[0], working)

    def _rate_hint(self, text: str, amount: str, of_time: bool) -> str:
        """How to go on. It repeats the user's number only where that keeps its meaning."""
        text = text.rstrip("/ ")
        try:
            is_time = bool(np.all(self.hours_in(amount) > 0))
        except InputError:
            is_time = False
        if is_time and not of_time:
            return f'for one in that time, write "every {text}"'
        counted = not of_time and (amount.lower() in _COUNTED or self.is_currency(amount))
        if counted or (is_time and amount.lower().startswith("h")):
            return f'add the period that it is counted in, as in "{text}/year"'
        return (
            f'give {"the hours" if of_time else "a count"} for each period, as "N '
            f'{"h" * of_time}/year"'
        )

    def _time_between(self, text: str, working: bool) -> float:
        if np.any((rate := self.rate(text, working)) <= 0):
            raise InputError(
                f"{quoted(text)} gives no time between events; the count must be above zero."
            )
        return 1 / rate

    def share(self, value: object) -> float:
        """A share of time: 0.02, "2 %" or "170 h/year"."""
        is_rate = isinstance(value, str) and _PER.search(value)
        return self.rate(value, of_time=True) if is_rate else self.number(value)

    def _period(self, text: str, working: bool) -> float:
        span = as_span(text)
        hours = self.time(span if _LEADING_NUMBER.fullmatch(span) else f"1 {span}", working)
        if np.any(hours <= 0):
            raise InputError(f"the period {quoted(text)} must be longer than zero.")
        return hours


def _from_python(value: object, example: str) -> float:
    number = plain_number(value)
    assert number is not None
    if isinstance(value, Unitless) and not math.isfinite(number):
        raise InputError(
            f'{number:g} is not finite; give a number with its unit, such as "{example.format(2)}".'
        )
    if isinstance(value, Unitless) and number != 0:
        raise InputError(
            f'{number:g} has no unit; add one, such as "{example.format(f"{number:g}")}".'
        )
    return number
