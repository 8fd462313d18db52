"""Probability laws as a study states them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Tag, ValidationInfo, model_validator

from dtopt.study.fields import Kind, Time, context_of, keyword
from dtopt.study.parts import Part
from dtopt.study.quantities import Units, plain_number, tidy
from dtopt.study.spellings import range_in
from dtopt.support.errors import InputError, quoted, unknown

# A sharper law is an exact delay in all but name, which puts the optimum on a cliff edge.
LEAST_RATIO = 1.05
LEAST_SPREAD = 0.01
_RANGE_TEXT = r" [Tt][Oo] | and |[-–—]|\.\."


class LawSpec(Part):
    """A law's name and its parameters."""

    def faults(self) -> dict[str, Any]:
        """Each rule across parameters, and whether it is broken. Parameters may be arrays."""
        return {}

    @model_validator(mode="after")
    def _keeps_the_rules(self) -> Self:
        for message, broken in self.faults().items():
            if broken:
                raise InputError(message)
        return self


class ExponentialSpec(LawSpec):
    """An exponential law."""

    law: Literal["exponential"]
    mean: Time


class WeibullSpec(LawSpec):
    """A Weibull law."""

    law: Literal["weibull"]
    shape: Annotated[float, Kind("number", low=0.1, high=100, zero=False)]
    scale: Time


class GammaSpec(LawSpec):
    """A gamma law."""

    law: Literal["gamma"]
    shape: Annotated[float, Kind("number", low=0.1, high=1e4, zero=False)]
    scale: Time


class LognormalSpec(LawSpec):
    """A lognormal law."""

    law: Literal["lognormal"]
    median: Time
    sigma: Annotated[float, Kind("number", low=LEAST_SPREAD, high=5, zero=False)]


class NormalSpec(LawSpec):
    """A normal law, truncated at zero."""

    law: Literal["normal"]
    mean: Time
    sd: Time

    def faults(self) -> dict[str, Any]:
        return {
            f"sd must be at least {LEAST_SPREAD:g} of the mean; raise it.": self.sd
            < LEAST_SPREAD * self.mean
        }


class RangeSpec(LawSpec):
    """The Weibull law with these 10 % and 90 % points."""

    low: Time
    high: Time

    def faults(self) -> dict[str, Any]:
        return {
            f"high must be at least {LEAST_RATIO:g} times low; widen the range.": self.high
            < LEAST_RATIO * self.low,
            "high must be at most 1e12 times low; narrow the range.": self.high > 1e12 * self.low,
        }


LAWS: dict[str, type[LawSpec]] = {
    "exponential": ExponentialSpec,
    "weibull": WeibullSpec,
    "gamma": GammaSpec,
    "lognormal": LognormalSpec,
    "normal": NormalSpec,
}


def write_out_ranges(part: Part, stated: dict[str, Any]) -> None:
    """Restate each "1 to 3 months" in a part's source as its table, so that a path can lead to
    either end.
    """
    for key, source in stated.items():
        value = vars(part).get(key)
        if isinstance(value, RangeSpec) and isinstance(source, str):
            stated[key] = range_in(tidy(source))
        for inner, table in (
            zip(value, source, strict=False) if isinstance(value, tuple) else [(value, source)]
        ):
            if isinstance(inner, Part) and isinstance(table, dict):
                write_out_ranges(inner, table)


def _not_a_law(value: object, units: Units) -> InputError:
    remedy = (
        'Give the range that 8 in 10 cases fall in, such as "2 weeks to 3 months" or '
        '{low = "2 weeks", high = "3 months"}, or a law.'
    )
    try:
        if plain_number(value) is None:
            units.time(value)
    except InputError as error:
        cause = f": {error}" if isinstance(value, str) and value.strip()[:1].isdigit() else "."
        return InputError(f"{quoted(value)} is not a time{cause} {remedy}")
    return InputError(
        f"{quoted(value)} is an exact time, which would put the optimum on a cliff edge. {remedy}"
    )


def _named_law(value: object, info: ValidationInfo) -> object:
    if isinstance(value, LawSpec):
        return value.model_dump()
    if isinstance(value, str) and (ends := range_in(tidy(value))):
        return ends
    if not isinstance(value, Mapping):
        raise _not_a_law(value, context_of(info).units)
    if "law" not in value:
        if not {"low", "high"} & set(value):
            raise InputError(
                'name the law, as in {law = "exponential", mean = "60 h"}, or give low and high.'
            )
        return value
    if str(name := keyword(value["law"])) not in LAWS:
        raise InputError(unknown("law", value["law"], LAWS))
    return {**value, "law": name}


def _tag(value: Any) -> str:
    law = value.get("law") if isinstance(value, Mapping) else getattr(value, "law", None)
    return f"<{law or 'range'}>"


@dataclass(frozen=True)
class _OrRangeText:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {
            "anyOf": [
                handler(schema),
                {"type": "string", "pattern": _RANGE_TEXT, "examples": ["1 to 3 months"]},
            ]
        }


StatedLaw = Annotated[
    Annotated[ExponentialSpec, Tag("<exponential>")]
    | Annotated[WeibullSpec, Tag("<weibull>")]
    | Annotated[GammaSpec, Tag("<gamma>")]
    | Annotated[LognormalSpec, Tag("<lognormal>")]
    | Annotated[NormalSpec, Tag("<normal>")]
    | Annotated[RangeSpec, Tag("<range>")],
    Discriminator(_tag),
    BeforeValidator(_named_law),
    _OrRangeText(),
]
