"""A study of defects that give warning before they fail."""

import itertools
import math
from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from dtopt.study.base import MOST_NESTED, Nesting, Study
from dtopt.study.compounding import Discount, Growth, require_moderate
from dtopt.study.fields import (
    Clock,
    Detection,
    Duration,
    Name,
    Probability,
    Rate,
    Time,
    Wait,
    context_of,
    read_chances,
)
from dtopt.study.law_specs import StatedLaw
from dtopt.study.metrics import Amounts
from dtopt.study.parts import Effects, Part, Task, Visit, require_unique
from dtopt.study.plan import Intervals
from dtopt.support.errors import Choice, InputError, Location, Question, listed, unknown
from dtopt.support.facts import Doubt

MOST_DEFECTS, MOST_SEPARATE = 200, 50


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
    lead_time: Wait = 0.0
    """How long a defect that was found waits for its repair. It may fail meanwhile."""
    growth: Growth = 0.0
    """How fast the rate rises with age, such as "6 %/year". It needs a horizon."""

    alternatives: ClassVar[tuple[str, ...]] = ("rate", "breakdowns")

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.rate is None) == (self.breakdowns is None):
            raise InputError("give exactly one of `rate` (defects that arise) and `breakdowns` (failures seen today).")
        return self


class FalseAlarm(Effects):
    """The effects of following up a finding that turns out to be nothing."""

    chance: Probability = 0.0
    """The chance that one visit raises a false alarm."""

    @model_validator(mode="after")
    def _has_a_chance(self) -> Self:
        if self.model_fields_set and "chance" not in self.model_fields_set:
            raise InputError("give the `chance` that one visit raises a false alarm, such as 0.05.")
        return self


class Inspection(Visit):
    detects: Detection | dict[str, Detection] = 1.0
    """The chance that one visit finds a defect: one number, or a table by defect (0 where left out)."""
    false_alarm: FalseAlarm = Field(default_factory=FalseAlarm)
    """Its `chance` at each visit, and its effects."""

    @field_validator("detects", mode="before")
    @classmethod
    def _read_detects(cls, value: object, info: ValidationInfo) -> object:
        return read_chances(value, context_of(info).units)

    def chance(self, defect: str) -> Any:
        return self.detects.get(defect, 0.0) if isinstance(self.detects, dict) else self.detects


class InheritedDetection(Doubt):
    """A type states a lower chance than one that it includes, and so counts with that one's."""

    higher: str
    lower: str
    defects: tuple[str, ...]
    member: int = 0  # the first that does so, in a batch

    @property
    def clause(self) -> str:
        return f"{self.higher} states a lower `detects` than {self.lower} for {listed(self.defects, most=5)}"


class CheaperThanIncluded(Doubt):
    """A type takes less than one that it includes, and so gets that one's work for nothing."""

    higher: str
    lower: str
    member: int = 0

    @property
    def clause(self) -> str:
        return f"{self.higher} takes less than {self.lower}"


class DelayTimeStudy(Study):
    model: Literal["delay-time"] = "delay-time"
    clock: Clock = "calendar"
    """What an interval is measured on."""
    separate: bool = False
    """Whether the inspections are separate jobs: none includes another, and each has an interval of its own."""
    reserve: Duration = 0.0
    """How long a stop may last before it harms the supported system, and costs `downtime_cost`."""
    horizon: Time | None = None
    """The life that is left. With it, the number of visits and their dates are chosen."""
    discount: Discount = 0.0
    """How much less later money counts, such as "6 %/year". It needs a horizon."""
    defects: Annotated[tuple[Defect, ...], Field(min_length=1, max_length=MOST_DEFECTS)]
    inspections: Annotated[tuple[Inspection, ...], Field(min_length=1, max_length=MOST_SEPARATE)]
    """From the most frequent to the least. A higher type includes the lower ones, unless they are separate."""

    @property
    def nesting(self) -> Nesting:  # type: ignore[override]
        return "independent" if self.separate else "may drift"

    @property
    def inclusive(self) -> bool:  # type: ignore[override]
        return not self.separate

    @property
    def life(self) -> float:
        return self.horizon or math.inf

    def restricted(self, hours: Intervals) -> list[Task]:
        """A max that reaches the horizon asks for no visit."""
        idle = self.is_dated and hours == self.never and self.tasks[0].longest >= self.life
        return [] if idle and not self.tasks[0].allowed else super().restricted(hours)

    def amounts(self, effects: Effects, failures: float = 0.0) -> Amounts:
        """Those of a visit include its share of a false alarm."""
        own = self._past_reserve(effects, failures) if np.any(self.reserve) else super().amounts(effects, failures)
        if not isinstance(effects, Inspection) or not np.any(chance := effects.false_alarm.chance):
            return own
        return Amounts(
            *(sure + chance * alarm for sure, alarm in zip(own, self.amounts(effects.false_alarm), strict=True))
        )

    def _past_reserve(self, effects: Effects, failures: float) -> Amounts:
        """A visit's length is fixed, and that of any other stop is exponential."""
        length = effects.downtime
        if isinstance(effects, Inspection):
            harming = 1.0 * ((length > self.reserve) | (length == 0))
            paid = harming * _greater(length - self.reserve, 0.0)
        else:
            harming = math.e ** (-self.reserve * (length > 0) / (length + (length == 0)))
            paid = harming * length
        cost = effects.cost + self.downtime_cost * paid
        return Amounts(length, cost, harming * effects.consequence, failures, effects.labour)

    def detection(self, defect: Defect) -> list[Any]:
        """For each inspection type, the best chance among itself and the lower types that it includes."""
        own = [inspection.chance(defect.name) for inspection in self.inspections]
        return own if self.separate else list(itertools.accumulate(own, _greater))

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        if "separate" in given or not (signs := self.doubts()):
            return []
        text = (
            "A later inspection counts as including the work of the earlier ones, but "
            f"{listed((sign.clause for sign in signs), most=4)}. Are they separate jobs?"
        )
        choices = (
            Choice("Separate jobs: each finds only what its own `detects` says.", {"separate": True}),
            Choice("Each includes the earlier ones, and its effects are those of the whole visit.", {"separate": False}),
        )
        return [Question(text, Location(key="separate"), choices)]

    def doubts(self) -> list[Any]:
        """Where the figures contradict a nesting that was not stated. Of the study as stated, that is a question."""
        found: list[Doubt] = []
        for level, higher in enumerate(() if self.separate or self.is_stated("separate") else self.inspections):
            stated = higher.detects if isinstance(higher.detects, dict) else [defect.name for defect in self.defects]
            for lower in reversed(self.inspections[:level]):
                is_lower = {name: higher.chance(name) < lower.chance(name) for name in stated}
                if weaker := tuple(name for name in stated if np.any(is_lower[name])):
                    found.append(
                        InheritedDetection(higher.name, lower.name, weaker, int(np.argmax(is_lower[weaker[0]])))
                    )
                    break
            for lower in reversed(self.inspections[:level]):
                if np.any(takes_less := self._takes_less(higher, lower)):
                    found.append(CheaperThanIncluded(higher.name, lower.name, int(np.argmax(takes_less))))
                    break
        return found

    def _takes_less(self, higher: Inspection, lower: Inspection) -> Any:
        """In money, with or without that of the downtime; or in a metric of the goal."""
        goal = self.goal.model_copy(update={"limits": {}}).resolved  # those of a batch may be arrays
        more, less = (self.amounts(each)._asdict() for each in (higher, lower))
        return sum((more[name] < less[name] for name in ("cost", *goal.weights)), higher.cost < lower.cost) > 0

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names = [defect.name for defect in self.defects]
        require_unique(names, "defects")
        if len(self.inspections) > MOST_NESTED and not self.separate:
            raise InputError(f"there are too many entries; the limit is {MOST_NESTED}.", key="inspections")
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

    @model_validator(mode="after")
    def _fits_its_horizon(self) -> Self:
        rates = {f"defects.{defect.name}.growth": defect.growth for defect in self.defects} | {
            "discount": self.discount
        }
        for key in (key for key, rate in rates.items() if rate):
            if not self.is_dated:
                raise InputError(
                    'this needs the life that is left; add it, as in horizon = "20 years". With no end, '
                    + (
                        "discounting hardly moves the best interval."
                        if key == "discount"
                        else "there is no steady rate."
                    ),
                    key=key,
                )
            require_moderate(rates[key], self.life, key)
        if not self.is_dated:
            return self
        if len(self.inspections) > 1:
            raise InputError(
                "dates are chosen for one inspection type alone; give each type a study of its own, or leave this out.",
                key="horizon",
            )
        if self.clock != "calendar":
            raise InputError('a horizon and its dates are on the calendar; set clock = "calendar".', key="clock")
        for defect in (defect for defect in self.defects if defect.lead_time):
            raise InputError(
                "a wait for the repair is not modelled together with a `horizon`; leave out one of the two.",
                key=f"defects.{defect.name}.lead_time",
            )
        return self


def _greater(first: Any, second: Any) -> Any:
    """Of numbers, or of a batch's arrays."""
    return first * (first >= second) + second * (first < second)
