"""Probability laws as a study states them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from dtopt.study.fields import Kind, Time, keyword
from dtopt.study.parts import Part
from dtopt.support.errors import InputError, quoted, unknown

# A sharper law is an exact delay in all but name, which puts the optimum on a cliff edge.
LEAST_RATIO = 1.05
LEAST_SPREAD = 0.01


class LawSpec(Part):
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
    law: Literal["exponential"]
    mean: Time


class WeibullSpec(LawSpec):
    law: Literal["weibull"]
    shape: Annotated[float, Kind("number", low=0.1, high=100, zero=False)]
    scale: Time


class GammaSpec(LawSpec):
    law: Literal["gamma"]
    shape: Annotated[float, Kind("number", low=0.1, high=1e4, zero=False)]
    scale: Time


class LognormalSpec(LawSpec):
    law: Literal["lognormal"]
    median: Time
    sigma: Annotated[float, Kind("number", low=LEAST_SPREAD, high=5, zero=False)]


class NormalSpec(LawSpec):
    """A normal law, truncated at zero."""

    law: Literal["normal"]
    mean: Time
    sd: Time

    def faults(self) -> dict[str, Any]:
        return {f"sd must be at least {LEAST_SPREAD:g} of the mean; raise it.": self.sd < LEAST_SPREAD * self.mean}


class RangeSpec(LawSpec):
    """The Weibull law with these 10 % and 90 % points."""

    low: Time
    high: Time

    def faults(self) -> dict[str, Any]:
        return {
            f"high must be at least {LEAST_RATIO:g} times low; widen the range.": self.high < LEAST_RATIO * self.low,
            "high must be at most 1e12 times low; narrow the range.": self.high > 1e12 * self.low,
        }


LAWS: dict[str, type[LawSpec]] = {
    "exponential": ExponentialSpec,
    "weibull": WeibullSpec,
    "gamma": GammaSpec,
    "lognormal": LognormalSpec,
    "normal": NormalSpec,
}


def _named_law(value: object) -> object:
    if isinstance(value, LawSpec):
        return value.model_dump()
    if not isinstance(value, Mapping):
        raise InputError(
            f"{quoted(value)} is an exact time, which would put the optimum on a cliff edge. Give the range "
            'that 8 in 10 cases fall in, such as {low = "2 weeks", high = "3 months"}, or a law.'
        )
    if "law" not in value:
        if not {"low", "high"} & set(value):
            raise InputError('name the law, as in {law = "exponential", mean = "60 h"}, or give low and high.')
        return value
    if str(name := keyword(value["law"])) not in LAWS:
        raise InputError(unknown("law", value["law"], LAWS))
    return {**value, "law": name}


def _tag(value: Any) -> str:
    law = value.get("law") if isinstance(value, Mapping) else getattr(value, "law", None)
    return f"<{law or 'range'}>"


StatedLaw = Annotated[
    Annotated[ExponentialSpec, Tag("<exponential>")]
    | Annotated[WeibullSpec, Tag("<weibull>")]
    | Annotated[GammaSpec, Tag("<gamma>")]
    | Annotated[LognormalSpec, Tag("<lognormal>")]
    | Annotated[NormalSpec, Tag("<normal>")]
    | Annotated[RangeSpec, Tag("<range>")],
    Discriminator(_tag),
    BeforeValidator(_named_law),
]
