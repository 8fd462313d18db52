"""Percentages that compound, such as "6 %/year". They are held as continuous rates per hour."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from dtopt.study.fields import LARGEST, Kind
from dtopt.study.quantities import Unitless, Units, plain_number, split_number
from dtopt.support.errors import InputError, quoted
from dtopt.support.figures import figure

MOST_FACTOR = 10**9


@dataclass(frozen=True)
class Compounding(Kind):
    """The kind of a growth or a discount."""

    def convert(self, value: object, units: Units) -> float:
        number = plain_number(value)
        if number is not None and not (isinstance(value, Unitless) and number):
            return number
        number, rest = (number, "") if number is not None else split_number(str(value))
        if not number:
            return 0.0
        if not (unit := re.fullmatch(r"(?i)(?:%|per ?cent) ?(.*)", rest)):
            raise InputError(
                f'{quoted(value)} is not a yearly percentage; write one such as "6 %/year".'
            )
        if number <= -100:
            raise InputError(f"{quoted(value)} would leave nothing; give a percentage above -100.")
        period = "/year" if unit[1].lower() in ("", "p.a.", "pa", "yearly", "annually") else unit[1]
        return math.log1p(number / 100) * units.rate(f"1 {period}")

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, {"const": 0}], "examples": ["6 %/year"]}


Growth = Annotated[float, Compounding("rate", low=-LARGEST)]
Discount = Annotated[float, Compounding("rate", low=0.0)]


def require_moderate(rate: float, hours: float, key: str) -> None:
    """Refuse a rate that compounds past all reason over these hours."""
    if abs(rate) * hours > math.log(MOST_FACTOR):
        raise InputError(
            f'this compounds to a factor of over {MOST_FACTOR:,}; lower it. Write it as in "6 '
            '%/year", since a float is a continuous rate per hour.',
            key=key,
        )


def yearly_percent(rate: float, hours_per_year: float) -> float:
    """A continuous rate per hour, as the percentage that it compounds to in a year."""
    return 100 * math.expm1(min(rate * hours_per_year, 700))


def discount_notes(rate: float, hours_per_year: float) -> list[str]:
    """What a discounted cost means, if there is a discount."""
    yearly = figure(yearly_percent(rate, hours_per_year), 3)
    note = f"Cost is the steady yearly amount with the same present value, at {yearly} % a year."
    return [f"{note} Nothing else is discounted."] if rate else []
