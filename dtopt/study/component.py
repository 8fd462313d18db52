"""A study of one part that is renewed on failure, on detection or at a set age."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dtopt.study.base import Study
from dtopt.study.compounding import Discount, require_moderate
from dtopt.study.fields import CLOCKS_IN_WORDS, Clock, Detection, keyword
from dtopt.study.law_specs import LognormalSpec, NormalSpec, RangeSpec, StatedLaw, WeibullSpec
from dtopt.study.parts import Effects, Part, Task, Visit
from dtopt.study.plan import Policy
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution


class Component(Part):
    """A part with an age at which its defect appears."""

    onset: StatedLaw
    """The age at which a defect appears."""
    delay: StatedLaw | None = None
    """The time from the defect to the failure. With none, the part fails at once."""
    failure: Effects = Field(default_factory=Effects)
    repair: Effects = Field(default_factory=Effects)
    """The effects of renewing a part in which an inspection found the defect."""
    after_failure: Annotated[Literal["new", "as-old"], BeforeValidator(keyword)] = "new"
    """Whether mending a failure leaves a new part, or one as worn as it was."""


class ComponentInspection(Visit):
    """A visit that may find the defect."""

    detects: Detection = 1.0
    """The chance that one visit finds the defect."""


class Replacement(Visit):
    """The planned renewal, whose interval is an age."""

    name: Literal["replacement"] = "replacement"


class ComponentStudy(Study):
    """One part, with inspections, a replacement age or both."""

    model: Literal["component"] = "component"
    clock: Clock = "calendar"
    discount: Discount = 0.0
    """How much less later money counts, such as "6 %/year"."""
    component: Component
    inspections: Annotated[tuple[ComponentInspection, ...], Field(max_length=1)] = ()
    replacement: Replacement | None = None
    """Planned replacement. Its interval is the age of the part."""

    nesting = "strict"

    @classmethod
    def _variant_for(cls, data: Mapping[str, Any]) -> type[Study]:
        part = data.get("component")
        repair = (
            part.get("after_failure")
            if isinstance(part, Mapping)
            else getattr(part, "after_failure", "")
        )
        return MinimalRepairStudy if keyword(repair) == "as-old" else ComponentStudy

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


class MinimalRepairStudy(ComponentStudy):
    """What `Study` gives for a component whose repairs leave it as worn as it was."""

    @property
    def kind(self) -> str:
        return "minimal-repair"

    @property
    def wears_without_end(self) -> bool:
        """Whether its hazard rises past every bound, so that it must be replaced some time."""
        return isinstance(self.component.onset, NormalSpec) or self._weibull_shape > 1

    @property
    def _weibull_shape(self) -> float:
        """Or 1, for another law."""
        onset = self.component.onset
        if isinstance(onset, RangeSpec):
            return math.log(math.log(0.1) / math.log(0.9)) / math.log(onset.high / onset.low)
        return onset.shape if isinstance(onset, WeibullSpec) else 1.0

    @property
    def today(self) -> Policy | None:
        is_endless = self.wears_without_end and self.current == self.never
        return None if is_endless else super().today

    def why_no_today(self) -> str:
        if self.current == self.never:
            return "Today its failures grow without end, so there are no figures to compare with."
        return super().why_no_today()

    def cautions(self) -> list[Caution]:
        if self._weibull_shape >= 1:
            return []
        text = (
            "With a shape below 1 the failures die away with age, so a part that is never "
            "replaced seems free of them in the long run; check the shape."
        )
        return [Caution(text, "falling hazard")]

    def assumptions(self) -> list[str]:
        return [
            "A repair leaves the part as worn as it was. Only the planned replacement renews it.",
            CLOCKS_IN_WORDS[self.clock],
        ]

    @model_validator(mode="after")
    def _is_only_patched_and_replaced(self) -> Self:
        others = {
            "component.delay": self.component.delay,
            "inspections": self.inspections,
            "discount": self.discount,
        }
        for key in (key for key, value in others.items() if value):
            raise InputError(
                'it is not modelled together with after_failure = "as-old"; leave out one of the '
                "two.",
                key=key,
            )
        if isinstance(self.component.onset, LognormalSpec):
            raise InputError(
                "a lognormal hazard dies away with age, so a part that is patched would seem to "
                "get ever better; use a Weibull law.",
                key="component.onset",
            )
        if self.wears_without_end and not self.replacement:
            raise InputError(
                "the failures of a part that is only patched grow without end; add it.",
                key="replacement",
            )
        return self
