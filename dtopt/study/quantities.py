"""Numbers, times and rates as people write them. Times become hours, and rates become per hour."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from dtopt.support.errors import InputError, quoted, unknown

YEAR = 8760.0
CLOCK_UNITS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0}
CALENDAR_UNITS = {"day": 24.0, "week": 168.0, "month": 730.0, "quarter": 2190.0, "year": YEAR}
_SHORT = {
    "s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week",
    "wk": "week", "mo": "month", "mon": "month", "y": "year", "yr": "year", "a": "year", "annum": "year",
}  # fmt: skip
_ADVERBS = {"hourly": "1 h", "daily": "1 day", "weekly": "1 week", "monthly": "1 month",
            "quarterly": "1 quarter", "yearly": "1 year", "annually": "1 year"}  # fmt: skip
_LEADING_NUMBER = re.compile(r"([-+]?(?:\d(?:[\d.,_']| (?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(.*)", re.S)
_PER = re.compile(r"/|\bper\b|\btimes an?\b|\ban? (?=\w)", re.I)
_COUNTED = {"", "x", "time", "times", "failure", "failures", "defect", "defects", "breakdown", "breakdowns"}
_SIGNS = {"€": "eur", "£": "gbp", "zł": "pln", "¥": "jpy cny", "$": "usd aud cad nzd sgd mxn"}
_LONGEST_TEXT = 200


class Unitless(float):
    """A bare number from a file or the command line. Unlike a float from Python, it never means hours."""


def tidy(text: str) -> str:
    """The text with plain digits, minus signs and single spaces."""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{quoted(text)} is too long for a quantity; write a number and a unit.")
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").split())


def split_number(text: str) -> tuple[float, str]:
    """The number that the text starts with, and the rest."""
    match = _LEADING_NUMBER.fullmatch(tidy(text))
    if not match:
        raise InputError(f"{quoted(text)} does not start with a finite number; write one, such as 2.5.")
    digits = match[1]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".").rstrip("0").rstrip(".")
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
                others = {key: value for key, value in self.own.items() if key != name}
                return Units(others, self.hours_per_year).time(definition, working)
        if word in ("m", "ms", "mth", "mths"):
            raise InputError(
                f"the unit {quoted(unit)} is ambiguous; write h, min or months, or define it under [units]."
            )
        singular = word.removesuffix("s") or word
        name = _SHORT.get(singular, singular)
        if name in CLOCK_UNITS:
            return CLOCK_UNITS[name]
        if name in CALENDAR_UNITS:
            hours: float = CALENDAR_UNITS[name] * (self.hours_per_year / YEAR if working else 1)
            return hours
        choices = [*CLOCK_UNITS, *CALENDAR_UNITS, *self.own]
        raise InputError(f"{unknown('unit', unit, choices)} Define any other under [units].")

    def is_currency(self, word: str) -> bool:
        """Whether this is the study's currency, by its code or its sign."""
        given, own = word.strip().lower(), self.currency.lower()
        return given == own or own in _SIGNS.get(given, "").split() or given in _SIGNS.get(own, "").split()

    def number(self, value: object) -> float:
        """A count, an amount of money or a percentage."""
        if (number := plain_number(value)) is not None:
            return number
        number, rest = split_number(str(value))
        if rest == "%":
            return number / 100
        if rest and not self.is_currency(rest):
            money = f"Money is in {self.currency}" if self.currency else "For money, set the study's `currency`"
            raise InputError(f"a plain number is needed here; leave out {quoted(rest)}. {money}.")
        return number

    def time(self, value: object, working: bool = True) -> float:
        if not isinstance(value, str):
            return _from_python(value, "{} h")
        text = re.sub(r"(?i)^every ", "", tidy(value))
        text = _ADVERBS.get(text.lower(), text)
        number, unit = split_number(text)
        return number * self.hours_in(unit, working) if unit else _from_python(Unitless(number), "{} h")

    def interval(self, value: object) -> float:
        """A time, or "never" as infinity."""
        return math.inf if isinstance(value, str) and tidy(value).lower() == "never" else self.time(value)

    def rate(self, value: object, working: bool = True, of_time: bool = False) -> float:
        """An amount for each hour. With `of_time` the amount is itself a time, as in "400 h/year"."""
        example = "{} h/year" if of_time else "{} /year"
        if not isinstance(value, str):
            return _from_python(value, example)
        text = tidy(value)
        if text.lower().startswith("every "):
            return 1 / self._period(text[6:], working)
        number, rest = split_number(text)
        if not rest:
            return _from_python(Unitless(number), example)
        amount, *period = (part.strip() for part in _PER.split(rest, maxsplit=1))
        if not period or not period[0]:
            raise InputError(f'{quoted(value)} is not a rate; write, say, "{example.format(f"{number:g}")}".')
        if of_time and amount:
            number *= self.hours_in(re.sub(r"(?i)^(person|man)[- ]?", "", amount), working=False)
        elif amount.lower() not in _COUNTED and not self.is_currency(amount):
            raise InputError(f"{quoted(value)} is not a rate of this kind; leave out {quoted(amount)}.")
        return number / self._period(period[0], working)

    def share(self, value: object) -> float:
        """A share of time: 0.02, "2 %" or "170 h/year"."""
        is_rate = isinstance(value, str) and _PER.search(value)
        return self.rate(value, of_time=True) if is_rate else self.number(value)

    def _period(self, text: str, working: bool) -> float:
        hours = self.time(text if _LEADING_NUMBER.fullmatch(text) else f"1 {text}", working)
        if np.any(hours <= 0):
            raise InputError(f"the period {quoted(text)} must be longer than zero.")
        return hours


def _from_python(value: object, example: str) -> float:
    number = plain_number(value)
    assert number is not None
    if isinstance(value, Unitless) and not math.isfinite(number):
        raise InputError(f'{number:g} is not finite; give a number with its unit, such as "{example.format(2)}".')
    if isinstance(value, Unitless) and number != 0:
        raise InputError(f'{number:g} has no unit; add one, such as "{example.format(f"{number:g}")}".')
    return number
