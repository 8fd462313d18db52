"""A study of defects that give warning before they fail."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from dtopt.study.base import MOST_NESTED, Nesting, Study
from dtopt.study.compounding import Discount, Growth
from dtopt.study.fields import (
    CLOCKS_IN_WORDS,
    Clock,
    Detection,
    Duration,
    LastVisit,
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
from dtopt.study.parts import Effects, Part, Visit, require_unique
from dtopt.support.errors import Choice, InputError, Location, Question, listed, unknown
from dtopt.support.facts import Caution

MOST_DEFECTS = 200
MOST_SEPARATE = 50


class Defect(Part):
    """A kind of defect, which arises at a rate and fails after a delay."""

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
            raise InputError(
                "give exactly one of `rate` (defects that arise) and `breakdowns` (failures seen "
                "today)."
            )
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
    """A type of visit that may find defects."""

    detects: Detection | dict[str, Detection] = 1.0
    """The chance that one visit finds a defect: one number, or a table by defect (0 where left
    out).
    """
    false_alarm: FalseAlarm = Field(default_factory=FalseAlarm)
    """Its `chance` at each visit, and its effects."""

    @field_validator("detects", mode="before")
    @classmethod
    def _read_detects(cls, value: object, info: ValidationInfo) -> object:
        return read_chances(value, context_of(info).units)

    def chance(self, defect: str) -> Any:
        return self.detects.get(defect, 0.0) if isinstance(self.detects, dict) else self.detects


class DelayTimeStudy(Study):
    """Defects that give warning, and the inspections that look for them."""

    model: Literal["delay-time"] = "delay-time"
    clock: Clock = "calendar"
    """What an interval is measured on."""
    separate: bool = False
    """Whether the inspections are separate jobs: none includes another, and each has an interval of
    its own.
    """
    reserve: Duration = 0.0
    """How long a stop may last before it harms the supported system, and costs `downtime_cost`."""
    horizon: Time | None = None
    """The life that is left. With it, the number of visits and their dates are chosen."""
    last_visit: LastVisit | None = None
    """With a horizon: the time since the last visit, or "new" for a machine that has no defect
    now.
    """
    discount: Discount = 0.0
    """How much less later money counts, such as "6 %/year". It needs a horizon."""
    defects: Annotated[tuple[Defect, ...], Field(min_length=1, max_length=MOST_DEFECTS)]
    inspections: Annotated[tuple[Inspection, ...], Field(min_length=1, max_length=MOST_SEPARATE)]
    """From the most frequent to the least.

    A higher type includes the lower ones, unless they are separate.
    """

    @property
    def nesting(self) -> Nesting:  # type: ignore[override]
        return "independent" if self.separate else "may drift"

    @property
    def inclusive(self) -> bool:  # type: ignore[override]
        return not self.separate

    @classmethod
    def _variant_for(cls, data: Mapping[str, Any]) -> type[Study]:
        finite = (kind for kind in cls.__subclasses__() if data.get("horizon") is not None)
        return next(finite, cls)

    def amounts(self, effects: Effects, failures: float = 0.0) -> Amounts:
        """Those of a visit include its share of a false alarm."""
        own = (
            self._past_reserve(effects, failures)
            if np.any(self.reserve)
            else super().amounts(effects, failures)
        )
        if not isinstance(effects, Inspection) or not np.any(chance := effects.false_alarm.chance):
            return own
        return Amounts(
            *(
                sure + chance * alarm
                for sure, alarm in zip(own, self.amounts(effects.false_alarm), strict=True)
            )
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
        """For each inspection type, the best chance among itself and the lower types that it
        includes.
        """
        own = [inspection.chance(defect.name) for inspection in self.inspections]
        return own if self.separate else list(itertools.accumulate(own, _greater))

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        return [*self._separate_or_nested(given), *self._when_last_visited(given)]

    def _separate_or_nested(self, given: Collection[str]) -> list[Question]:
        if "separate" in given or not (signs := self._against_nesting()):
            return []
        text = (
            "A later inspection counts as including the work of the earlier ones, but "
            f"{listed((sign.text for sign in signs), most=4)}. Are they separate jobs?"
        )
        choices = (
            Choice(
                "Separate jobs: each finds only what its own `detects` says.", {"separate": True}
            ),
            Choice(
                "Each includes the earlier ones, and states the effects of the whole visit.",
                {"separate": False},
            ),
        )
        return [Question(text, Location(key="separate"), choices)]

    def _when_last_visited(self, given: Collection[str]) -> list[Question]:
        if self.horizon is None and "horizon" not in given:
            return []
        current = f"inspections.{self.inspections[0].name}.current"
        needs = [] if self.last_visit is not None or "last_visit" in given else ["last_visit"]
        is_in_service = needs or isinstance(self.last_visit, float)
        if is_in_service and self.inspections[0].current is None and current not in given:
            needs.append(current)
        if not needs:
            return []
        in_service = 'It is in service: give the time since the last visit, such as "2 years"'
        in_service += ", and the interval at which it has been visited" * (current in needs)
        choices = (
            Choice(
                f'{in_service}. If that is "never", the time is its age.',
                dict.fromkeys(needs),
                tuple(needs),
            ),
            Choice("It is new, or as good as new: it has no defect now.", {"last_visit": "new"}),
        )
        text = (
            "A machine in service carries the defects that have arisen since its last visit. What "
            "has this one had?"
        )
        return [Question(text, Location(key="last_visit"), choices)]

    def cautions(self) -> list[Caution]:
        """A study as stated is asked about these.

        They reach only a case or an asset that differs from it.
        """
        remedy = "yet counts as including its work. If they are separate jobs, set separate = true."
        return [replace(sign, text=f"{sign.text}, {remedy}") for sign in self._against_nesting()]

    def _against_nesting(self) -> list[Caution]:
        """A clause for each figure that contradicts a nesting which was not stated."""
        found = []
        for level, higher in enumerate(
            () if self.separate or self.is_stated("separate") else self.inspections
        ):
            stated = (
                higher.detects
                if isinstance(higher.detects, dict)
                else [defect.name for defect in self.defects]
            )
            for lower in reversed(self.inspections[:level]):
                is_lower = {name: higher.chance(name) < lower.chance(name) for name in stated}
                if weaker := [name for name in stated if np.any(is_lower[name])]:
                    text = (
                        f"{higher.name} states a lower `detects` than {lower.name} for "
                        f"{listed(weaker, most=5)}"
                    )
                    found.append(Caution(text, "detects less", int(np.argmax(is_lower[weaker[0]]))))
                    break
            for lower in reversed(self.inspections[:level]):
                if np.any(takes_less := self._takes_less(higher, lower)):
                    text = f"{higher.name} takes less than {lower.name}"
                    found.append(Caution(text, "takes less", int(np.argmax(takes_less))))
                    break
        return found

    def assumptions(self) -> list[str]:
        types = "A higher type of inspection includes the lower ones."
        if self.separate:
            types = "No inspection includes another, and their dates are unrelated."
        said = [
            "Defects arise at a steady rate, whatever the machine's age, and do not affect one "
            "another.",
            "Each defect fails after a random delay, unless a visit finds it in time and it is "
            "mended.",
            f"Each visit is a fresh chance to find a defect. {types}",
        ]
        if any(defect.lead_time for defect in self.defects):
            said.append(
                "A found defect with a lead time waits that long for its repair, and may fail "
                "meanwhile."
            )
        if any(inspection.false_alarm.chance for inspection in self.inspections):
            said.append("A false alarm is a stop of its own, like a repair.")
        if self.reserve:
            said.append(
                "A stop does harm only past the reserve. A visit's length is fixed, and others' "
                "exponential."
            )
        return [*said, CLOCKS_IN_WORDS[self.clock]]

    def _takes_less(self, higher: Inspection, lower: Inspection) -> Any:
        """In money, with or without that of the downtime; or in a metric of the goal."""
        more, less = (self.amounts(each)._asdict() for each in (higher, lower))
        return (
            sum(
                (more[name] < less[name] for name in ("cost", *self.goal.weights)),
                higher.cost < lower.cost,
            )
            > 0
        )

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names = [defect.name for defect in self.defects]
        require_unique(names, "defects")
        if len(self.inspections) > MOST_NESTED and not self.separate:
            raise InputError(
                f"there are too many entries; the limit is {MOST_NESTED}.", key="inspections"
            )
        for inspection in self.inspections:
            for name in inspection.detects if isinstance(inspection.detects, dict) else ():
                if name not in names:
                    raise InputError(
                        unknown("defect", name, names), key=f"inspections.{inspection.name}.detects"
                    )
        counted = [defect.name for defect in self.defects if defect.breakdowns is not None]
        if counted and (unset := [task.name for task in self.tasks if task.current is None]):
            raise InputError(
                f"these are the failures under today's intervals, so set "
                f'`current` on {listed(unset)} ("never" if it is not done today).',
                key=f"defects.{counted[0]}.breakdowns",
            )
        return self

    @property
    def compounding_rates(self) -> dict[str, float]:
        """Each growth, and the discount, by its path."""
        return {
            **{f"defects.{defect.name}.growth": defect.growth for defect in self.defects},
            "discount": self.discount,
        }

    @model_validator(mode="after")
    def _fits_its_horizon(self) -> Self:
        for key, rate in self.compounding_rates.items():
            if rate:
                why = (
                    "discounting hardly moves the best interval"
                    if key == "discount"
                    else "there is no steady rate"
                )
                remedy = 'this needs the life that is left; add it, as in horizon = "20 years".'
                raise InputError(f"{remedy} With no end, {why}.", key=key)
        return self


def _greater(first: Any, second: Any) -> Any:
    """Of numbers, or of a batch's arrays."""
    return first * (first >= second) + second * (first < second)
