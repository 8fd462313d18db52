"""The tables of a system: its groups, their modes and their inspections."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from dtopt.study.fields import (
    PROBABILITY,
    Amount,
    Detection,
    Duration,
    Kind,
    Name,
    Probability,
    Rate,
    context_of,
    read_chances,
)
from dtopt.study.hidden_failure import Vote
from dtopt.study.law_specs import StatedLaw
from dtopt.study.parts import Effects, Part, Visit
from dtopt.support.errors import InputError


class UnitGroup(Part):
    """Like units, of which some must work."""

    name: Name
    vote: Vote = "1oo1"
    """How many units must work out of how many, such as "2oo3"."""
    standby: bool = False
    """Whether only the units that are needed run, while the others wait."""
    crews: Annotated[float, Kind("number", low=1, high=1000, zero=False)] | None = None
    """How many units can be mended at once; by default all."""

    @property
    def needed(self) -> int:
        return int(self.vote[0])

    @property
    def units(self) -> int:
        return int(self.vote[-1])

    @model_validator(mode="after")
    def _has_a_spare(self) -> Self:
        if self.standby and self.needed == self.units:
            raise InputError(
                f"with {self.vote} no unit is left to wait; add one, or leave this out.",
                key="standby",
            )
        return self


class Mode(Part):
    """One way in which a unit fails."""

    name: Name
    group: Name | None = None
    rate: Rate
    """For one unit: how often it fails in this way or, with a `delay`, how often the defect
    starts.
    """
    delay: StatedLaw | None = None
    """The time from a detectable defect to the failure."""
    hidden: bool = False
    """Whether the failure goes unnoticed until a visit finds it."""
    safe: bool = False
    """Whether the failure makes its unit call for a trip, for a mean time of `failure.downtime`."""
    common_cause: Probability = 0.0
    """The share of the rate that strikes every unit at once."""
    failure: Effects = Field(default_factory=Effects)
    """The effects of mending a failed unit. Its downtime is the unit's, not the system's."""
    repair: Effects = Field(default_factory=Effects)
    """The effects of mending a defect that a visit found."""

    @property
    def can_be_found(self) -> bool:
        return self.hidden or self.delay is not None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.hidden and self.delay:
            raise InputError(
                "a mode has a `delay` or is `hidden`, not both; keep one, or state two modes."
            )
        if self.safe and self.can_be_found:
            raise InputError("a `safe` failure shows at once; leave out `hidden` and `delay`.")
        if not self.hidden and not self.safe and not self.failure.downtime:
            raise InputError(
                "without it, the stops that this mode causes would vanish; give the mean time to "
                "mend one unit.",
                key="failure.downtime",
            )
        if not self.delay and any(value for _, value in self.repair):
            raise InputError(
                "only a mode with a `delay` has one; put these effects under `failure`.",
                key="repair",
            )
        return self


class SystemInspection(Visit):
    """A test of one group or of several. Its effects are paid once."""

    group: Name | Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    detects: Detection | dict[str, Detection] = 1.0
    """The chance that one visit finds a defect or a hidden failure: a number, or a table by mode (0
    if left out).
    """
    coverage: Probability | dict[str, Probability] = 1.0
    """The share of hidden failures that this test can reveal at all: a number, or a table by
    mode.
    """
    staggered: bool = False
    """Whether the units are visited in turn, evenly spread over the interval."""
    offset: Annotated[float, Kind("number", high=0.999)] = 0.0
    """With `works`: the share of its interval by which its dates lag behind the common day."""

    def visits(self, group: str | None) -> bool:
        """Whether it covers the group of this name."""
        names = self.group if isinstance(self.group, tuple) else (self.group,)
        return self.group is None or group is None or group in names

    @field_validator("detects", mode="before")
    @classmethod
    def _read_detects(cls, value: object, info: ValidationInfo) -> object:
        return read_chances(value, context_of(info).units)

    @field_validator("coverage", mode="before")
    @classmethod
    def _read_coverage(cls, value: object, info: ValidationInfo) -> object:
        return read_chances(value, context_of(info).units, PROBABILITY)

    def chance(self, mode: Mode) -> float:
        """That one visit finds a defect of this mode, or a hidden failure that it covers."""
        detects = (
            self.detects.get(mode.name, 0.0) if isinstance(self.detects, dict) else self.detects
        )
        return detects * mode.can_be_found

    def covers(self, mode: Mode) -> float:
        """The share of this mode that it can find.

        A table leaves out a mode, unless `detects` names that.
        """
        if not mode.hidden:
            return 1.0
        if not isinstance(self.coverage, dict):
            return self.coverage
        return self.coverage.get(mode.name, float(isinstance(self.detects, dict)))

    def can_reveal_all(self, mode: Mode) -> bool:
        """Whether no failure of this mode escapes these tests for ever."""
        return bool(np.all((self.chance(mode) > 0) & (self.covers(mode) == 1)))


class Stop(Part):
    """The effects of each stop of the whole system that a failure begins."""

    cost: Amount = 0.0
    labour: Duration = 0.0
    consequence: Amount = 0.0

    @property
    def effects(self) -> Effects:
        return Effects.model_construct(**dict(self))
