"""A study of one part that is renewed on failure, on detection or at a set age."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dtopt.study.base import Study
from dtopt.study.compounding import Discount, require_moderate
from dtopt.study.fields import CLOCKS_IN_WORDS, Clock, Detection
from dtopt.study.law_specs import StatedLaw
from dtopt.study.parts import Effects, Part, Task, Visit
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution


class Component(Part):
    onset: StatedLaw
    """The age at which a defect appears."""
    delay: StatedLaw | None = None
    """The time from the defect to the failure. With none, the part fails at once."""
    failure: Effects = Field(default_factory=Effects)
    repair: Effects = Field(default_factory=Effects)
    """The effects of renewing a part in which an inspection found the defect."""


class ComponentInspection(Visit):
    detects: Detection = 1.0
    """The chance that one visit finds the defect."""


class Replacement(Visit):
    name: Literal["replacement"] = "replacement"


class ComponentStudy(Study):
    model: Literal["component"] = "component"
    clock: Clock = "calendar"
    discount: Discount = 0.0
    """How much less later money counts, such as "6 %/year"."""
    component: Component
    inspections: Annotated[tuple[ComponentInspection, ...], Field(max_length=1)] = ()
    replacement: Replacement | None = None
    """Planned replacement. Its interval is the age of the part."""

    nesting = "strict"

    @property
    def tasks(self) -> tuple[Task, ...]:
        return (*self.inspections, self.replacement) if self.replacement else self.inspections

    def as_done(self, hours: Mapping[str, float]) -> dict[str, float]:
        """No inspection is made at the replacement age, so one with that interval is never done."""
        interval, age = self.interval_and_age(hours)
        unused = interval < math.inf and age < 1.5 * interval
        return {**hours, self.inspections[0].name: math.inf} if unused else dict(hours)

    def cautions(self) -> list[Caution]:
        if self.component.delay or not self.inspections:
            return []
        text = (
            "With no `delay` the part fails without warning, so an inspection can find nothing; "
            "add one."
        )
        return [Caution(text, "no delay")]

    def assumptions(self) -> list[str]:
        return [
            "A defect appears at a random age, and fails after a random delay unless an "
            "inspection finds it.",
            "A failure, a find or a planned replacement leaves a new part, and its schedule "
            "starts again.",
            CLOCKS_IN_WORDS[self.clock],
        ]

    def interval_and_age(self, hours: Mapping[str, Any]) -> tuple[Any, Any]:
        """The inspection interval and the replacement age among these intervals; infinity if left
        out.
        """
        never = math.inf
        return hours[self.inspections[0].name] if self.inspections else never, hours.get(
            "replacement", never
        )

    @model_validator(mode="after")
    def _keeps_the_name_free(self) -> Self:
        if any(inspection.name == "replacement" for inspection in self.inspections):
            raise InputError(
                'the name "replacement" belongs to [replacement]; choose another.',
                key="inspections",
            )
        return self

    @model_validator(mode="after")
    def _discounts_on_the_calendar(self) -> Self:
        if self.discount and self.clock != "calendar":
            raise InputError(
                'money is discounted by the calendar; set clock = "calendar".', key="discount"
            )
        require_moderate(self.discount, self.hours_per_year, "discount")
        return self
