"""The kinds of value that a study holds: how each is read, and the range that it must lie in."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema
from pydantic_core import core_schema

from dtopt.study.quantities import YEAR, Units, split_number
from dtopt.support.errors import InputError, located, quoted, unknown

SMALLEST = 1e-18
LARGEST = 1e18
LONGEST_NAME = 200
MULTIPLE = r"([\d.,]+)\s*[x×*]\s*(.+)"


@dataclass(frozen=True)
class Context:
    """What a value needs to know of the rest of its study."""

    units: Units = field(default_factory=Units)
    current: Mapping[str, object] = field(default_factory=dict)
    down_states: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Kind:
    """Marks a float field with the way to read it and its valid range."""

    form: Literal["number", "share", "time", "interval", "rate", "time rate"]
    low: float = SMALLEST
    high: float = LARGEST
    zero: bool = True  # zero is valid too
    working: bool = True  # calendar units follow hours_per_year

    def convert(self, value: object, units: Units) -> float:
        match self.form:
            case "number":
                return units.number(value)
            case "share":
                return units.share(value)
            case "time":
                return units.time(value, self.working)
            case "interval":
                return units.interval(value)
            case _:
                return units.rate(value, self.working, of_time=self.form == "time rate")

    def accepts(self, number: Any) -> Any:
        """Whether a number, or each of an array of them, is in range."""
        inside = (number >= self.low) & (number <= self.high)
        return (
            inside
            | (self.zero & (number == 0))
            | ((self.form == "interval") & (number == math.inf))
        )

    def parse(self, value: object, units: Units) -> float:
        number = self.convert(value, units)
        if self.accepts(number):
            return number + 0.0  # no negative zero
        raise InputError(self.complaint(value, number))

    def complaint(self, value: object, number: float) -> str:
        """Why a stated value is out of range."""
        unit = {"time": " h", "interval": " h", "rate": " /h"}.get(self.form, "")
        if not math.isfinite(number):
            problem = "is not finite; give a finite number"
        elif number < 0:
            problem = f"is negative; it must be {'zero or more' if self.zero else 'above zero'}"
        elif number == 0:
            problem = "must be above zero"
        elif self.high == 1 and number > 1:
            problem = 'is above 1; give a share from 0 to 1, or a percentage such as "80 %"'
        else:
            either = "0, or " if self.zero else ""
            problem = (
                f"is out of range; give {either}from {self.low:g}{unit} to {self.high:g}{unit}"
            )
        return f"{quoted(value)} {problem}."

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.parse(value, context_of(info).units)
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        if self.form in ("number", "share"):
            number = {
                "type": "number",
                "minimum": 0 if self.zero else self.low,
                "maximum": self.high,
            }
            return {"anyOf": [number, {"type": "string"}]}
        examples = {
            "time": "2 h",
            "interval": "3 months",
            "rate": "3 /year",
            "time rate": "400 h/year",
        }
        return {"anyOf": [{"type": "string"}, {"const": 0}], "examples": [examples[self.form]]}


def context_of(info: ValidationInfo) -> Context:
    """The units of the study that is being read."""
    return info.context if isinstance(info.context, Context) else Context()


def _label(value: object) -> object:
    text = f"{value:g}" if isinstance(value, int | float) and not isinstance(value, bool) else value
    if isinstance(text, str) and len(text) > LONGEST_NAME:
        raise InputError(f"{quoted(text)} is too long; use at most {LONGEST_NAME} characters.")
    return text.strip() if isinstance(text, str) else text


def _name(value: object) -> object:
    if (text := _label(value)) == "":
        raise InputError("the name is empty; give one.")
    return text


def keyword(value: object) -> object:
    """A word from a fixed list, in any letter case."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def multiple_in(value: object) -> tuple[float, str] | None:
    """The factor and the name in an interval such as "5 x OT-1"."""
    match = re.fullmatch(MULTIPLE, value.strip(), re.I) if isinstance(value, str) else None
    return (split_number(match[1])[0], match[2]) if match else None


def resolve_interval(name: str, stated: Mapping[str, Any], units: Units) -> float:
    """The hours of one of the stated intervals, which may be a multiple of another."""
    if not (multiple := multiple_in(stated[name])):
        return INTERVAL.parse(stated[name], units)
    factor, reference = multiple
    others = {key: other for key, other in stated.items() if key != name}
    if reference not in others:
        raise InputError(
            f"{quoted(stated[name])} refers to an {unknown('interval', reference, others)}"
        )
    return INTERVAL.parse(factor * resolve_interval(reference, others, units), units)


INTERVAL = Kind("interval", zero=False)
TIME = Kind("time", zero=False)
RATE = Kind("rate")
NUMBER = Kind("number")
PROBABILITY = Kind("number", high=1)
HOURS_PER_YEAR = Kind("number", low=1, high=YEAR + 24, zero=False)
# Below this, the series over missed visits would need hundreds of thousands of terms.
DETECTION = Kind("number", low=1e-3, high=1)


def read_chances(value: object, units: Units, kind: Kind = DETECTION) -> float | dict[str, float]:
    """One chance, or a table of them by name."""
    if not isinstance(value, Mapping):
        return kind.parse(value, units)
    chances = {}
    for name, chance in value.items():
        with located(key=name):
            chances[name] = kind.parse(chance, units)
    return chances


def _last_visit(value: object, info: ValidationInfo) -> object:
    if keyword(value) == "new":
        return "new"
    try:
        return Kind("time").parse(
            re.sub(r"\s+ago$", "", value) if isinstance(value, str) else value,
            context_of(info).units,
        )
    except InputError as error:
        raise InputError(
            f'{error} Give the time since the last visit, such as "2 years", or "new".'
        ) from None


LastVisit = Annotated[
    float | Literal["new"],
    PlainValidator(_last_visit),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"const": 0}], "examples": ["2 years", "new"]}),
]
Label = Annotated[str, BeforeValidator(_label)]
Name = Annotated[str, BeforeValidator(_name)]
Amount = Annotated[float, NUMBER]
Probability = Annotated[float, PROBABILITY]
Detection = Annotated[float, DETECTION]
Time = Annotated[float, TIME]
Wait = Annotated[float, Kind("time")]
Interval = Annotated[float, INTERVAL]
Duration = Annotated[float, Kind("time", working=False)]
Rate = Annotated[float, RATE]
PositiveRate = Annotated[float, Kind("rate", zero=False)]
RunningCost = Annotated[float, Kind("rate", working=False)]
Clock = Annotated[Literal["calendar", "christer-waller", "operating"], BeforeValidator(keyword)]
CLOCKS_IN_WORDS = {
    "calendar": "An interval runs from the start of one visit to the start of the next.",
    "christer-waller": "An interval runs from the end of one visit to the start of the next.",
    "operating": "Intervals are read off a meter that stands still while the machine does.",
}
