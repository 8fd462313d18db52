"""A study of defects that give warning before they fail."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dtopt.study.base import MOST_NESTED, Study
from dtopt.study.fields import DETECTION, Clock, Detection, Name, Probability, Rate, context_of
from dtopt.study.law_specs import StatedLaw
from dtopt.study.parts import Effects, Part, Visit, require_unique
from dtopt.support.errors import InputError, listed, located, unknown

MOST_DEFECTS = 200


class Defect(Part):
    name: Name
    rate: Rate | None = None
    """How often defects of this kind arise, whether or not they go on to fail."""
    breakdowns: Rate | None = None
    """How often they fail under the current intervals. The rate follows from this."""
    delay: StatedLaw
    """The time from a detectable defect to its failure."""
    sudden: Probability = 0.0
    """The share that fail with no warning."""
    failure: Effects = Field(default_factory=Effects)
    repair: Effects = Field(default_factory=Effects)
    """The effects of mending a defect that an inspection found."""

    alternatives: ClassVar[tuple[str, ...]] = ("rate", "breakdowns")

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.rate is None) == (self.breakdowns is None):
            raise InputError("give exactly one of `rate` (defects that arise) and `breakdowns` (failures seen today).")
        return self


class Inspection(Visit):
    detects: Detection | dict[str, Detection] = 1.0
    """The chance that one visit finds a defect: one number, or a table by defect (0 where left out)."""

    @field_validator("detects", mode="before")
    @classmethod
    def _read_detects(cls, value: object, info: ValidationInfo) -> object:
        units = context_of(info).units
        if not isinstance(value, Mapping):
            return DETECTION.parse(value, units)
        chances = {}
        for defect, chance in value.items():
            with located(key=defect):
                chances[defect] = DETECTION.parse(chance, units)
        return chances

    def chance(self, defect: str) -> Any:
        return self.detects.get(defect, 0.0) if isinstance(self.detects, dict) else self.detects


class DelayTimeStudy(Study):
    model: Literal["delay-time"] = "delay-time"
    clock: Clock = "calendar"
    """What an interval is measured on."""
    defects: Annotated[tuple[Defect, ...], Field(min_length=1, max_length=MOST_DEFECTS)]
    inspections: Annotated[tuple[Inspection, ...], Field(min_length=1, max_length=MOST_NESTED)]
    """From the most frequent to the least. A higher type includes the lower ones."""

    nesting = "may drift"
    inclusive = True

    def detection(self, defect: Defect) -> list[float]:
        """For each inspection type, the best chance among itself and the lower types that it includes."""
        own = [inspection.chance(defect.name) for inspection in self.inspections]
        return [max(own[: level + 1]) for level in range(len(own))]

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names = [defect.name for defect in self.defects]
        require_unique(names, "defects")
        for inspection in self.inspections:
            for name in inspection.detects if isinstance(inspection.detects, dict) else ():
                if name not in names:
                    raise InputError(unknown("defect", name, names), key=f"inspections.{inspection.name}.detects")
        counted = [defect.name for defect in self.defects if defect.breakdowns is not None]
        if counted and (unset := [task.name for task in self.tasks if task.current is None]):
            raise InputError(
                f"these are the failures under today's intervals, so set "
                f'`current` on {listed(unset)} ("never" if it is not done today).',
                key=f"defects.{counted[0]}.breakdowns",
            )
        return self
