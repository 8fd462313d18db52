"""A study of groups of like units in series, each of which needs k of its n."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dtopt.study.base import Study, tables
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
from dtopt.study.metrics import PFD
from dtopt.study.parts import Effects, Part, Visit, require_unique
from dtopt.study.plan import Policy
from dtopt.study.protective import Protective
from dtopt.support.errors import Choice, InputError, Location, Question, listed, located, unknown
from dtopt.support.facts import Caution

# the types are those of one group
MOST_GROUPS = 20
MOST_MODES = 100
MOST_TYPES = 6


class UnitGroup(Part):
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
        if not self.hidden and not self.failure.downtime:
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
    group: Name | None = None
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
        return self.chance(mode) > 0 and self.covers(mode) == 1


class Stop(Part):
    """The effects of each stop of the whole system that a failure begins."""

    cost: Amount = 0.0
    labour: Duration = 0.0
    consequence: Amount = 0.0

    @property
    def effects(self) -> Effects:
        return Effects.model_construct(**dict(self))


class SystemStudy(Protective, Study):
    model: Literal["system"] = "system"
    groups: Annotated[tuple[UnitGroup, ...], Field(min_length=1, max_length=MOST_GROUPS)]
    modes: Annotated[tuple[Mode, ...], Field(min_length=1, max_length=MOST_MODES)]
    inspections: Annotated[
        tuple[SystemInspection, ...], Field(max_length=MOST_GROUPS * MOST_TYPES)
    ] = ()
    failure: Stop = Field(default_factory=Stop)

    has_pfd = True
    nesting = "common period"

    @property
    def ties(self) -> list[list[str]]:
        return [
            names
            for group in self.groups
            if (names := [each.name for each in self.inspections_of(group)])
        ]

    @property
    def protects(self) -> bool:
        """Whether it reads as a safety function."""
        lies_in_wait = any(
            mode.hidden for g in self.groups if not g.standby for mode in self.modes_of(g)
        )
        return lies_in_wait or PFD in self.goal.limits

    def modes_of(self, group: UnitGroup) -> list[Mode]:
        return [mode for mode in self.modes if mode.group in (None, group.name)]

    def inspections_of(self, group: UnitGroup) -> list[SystemInspection]:
        return [each for each in self.inspections if each.group in (None, group.name)]

    def detectable(self, inspection: Any) -> list[str]:
        return [mode.name for mode in self._modes_seen_by(inspection) if mode.can_be_found]

    def coverable(self, inspection: Any) -> list[str]:
        return [mode.name for mode in self._modes_seen_by(inspection) if mode.hidden]

    def _modes_seen_by(self, inspection: SystemInspection) -> list[Mode]:
        return [
            mode for mode in self.modes if len(self.groups) == 1 or mode.group == inspection.group
        ]

    def unrevealed(self, group: UnitGroup, hours: Mapping[str, float]) -> list[str]:
        """The hidden modes that would stay hidden for ever.

        In standby, a demand reveals them too.
        """
        modes = self.modes_of(group)
        done = [each for each in self.inspections_of(group) if hours[each.name] < math.inf]
        if group.standby and any(mode.rate and not mode.hidden for mode in modes):
            return []
        hidden = (mode for mode in modes if mode.hidden and mode.rate)
        return [mode.name for mode in hidden if not any(each.can_reveal_all(mode) for each in done)]

    def check_metric(self, metric: str) -> None:
        if self.modes and all(mode.hidden for mode in self.modes):
            self.refuse_failures_found(
                metric, [self.failure.effects, *(mode.failure for mode in self.modes)]
            )

    def check_goal(self) -> None:
        goal = self.resolved_goal
        is_held = self.while_failed.cost or any(task.max for task in self.tasks)
        if (
            all(mode.hidden for mode in self.modes)
            and set(goal.weights) == {"cost"}
            and not goal.ceilings
            and not is_held
        ):
            raise InputError(
                "every mode is hidden, so testing ever less would seem cheapest. Set a `demand` "
                "with its cost, a `failed_cost`, a `max` on the tests, or a limit on pfd_avg.",
                key="goal",
            )

    @property
    def today(self) -> Policy | None:
        return None if self._unrevealed_today else super().today

    def why_no_today(self) -> str:
        if hidden := self._unrevealed_today:
            return (
                f"Today nothing reveals {listed(hidden)}, so there are no long-run figures to "
                "compare with."
            )
        return super().why_no_today()

    @property
    def _unrevealed_today(self) -> list[str]:
        current = self.current
        return (
            [mode for group in self.groups for mode in self.unrevealed(group, current)]
            if current
            else []
        )

    def assumptions(self) -> list[str]:
        return [
            "Every group must work. Groups fail independently, and their dates are unrelated.",
            "Each mode strikes at a steady rate. A repair takes an exponential time, and leaves "
            "the whole unit new.",
            "Visits are separate jobs on fixed dates, and each is a fresh chance to find a fault "
            "that it covers.",
            *self._assumptions_of_demands(),
        ]

    def cautions(self) -> list[Caution]:
        found = []
        for group in self.groups:
            for mode in self.modes_of(group):
                waiting = group.units - group.needed
                struck = (
                    group.units if not group.standby else waiting if mode.hidden else group.needed
                )
                if mode.common_cause and struck == 1:
                    text = (
                        "its common_cause does nothing, since this mode can strike only one unit "
                        "at a time."
                    )
                    found.append(Caution(f"{mode.name}: {text}", "common cause"))
        return found

    def readings(self) -> list[str]:
        """How the study was read where it is silent."""
        return [
            f"{test.name} is taken not to reveal {mode.name}, which its table of `coverage` "
            "leaves out."
            for test in self.inspections
            for mode in self._modes_seen_by(test)
            if isinstance(test.coverage, dict)
            and mode.name not in test.coverage
            and not isinstance(test.detects, dict)
            if mode.hidden
        ]

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        exposed = [
            group
            for group in self.groups
            if not group.standby and any(m.hidden for m in self.modes_of(group))
        ]
        questions = self._what_a_failure_costs(self.inspections, given) if exposed else []
        for test in (test for group in exposed for test in self.inspections_of(group)):
            key = f"inspections.{test.name}.coverage"
            is_answered = "coverage" in test.model_fields_set or any(
                path.startswith(key) for path in given
            )
            partial = [
                mode
                for mode in self._modes_seen_by(test)
                if mode.hidden and 0 < test.chance(mode) < 1
            ]
            if partial and not is_answered:
                questions.append(self._chance_or_coverage(test, partial))
        return questions

    def _chance_or_coverage(self, test: SystemInspection, modes: list[Mode]) -> Question:
        key = f"inspections.{test.name}"
        as_coverage: dict[str, float] = {}
        for mode in modes:
            entry = (
                ""
                if len(self.detectable(test)) == 1 and not isinstance(test.detects, dict)
                else f".{mode.name}"
            )
            as_coverage[f"{key}.coverage{entry}"] = test.chance(mode)
            as_coverage[f"{key}.detects{entry}"] = 1
        choices = (
            Choice(
                "It is the test's coverage: what one test misses, every such test misses. The "
                "study then needs a further inspection that reveals the rest, such as the "
                "overhaul.",
                as_coverage,
            ),
            Choice(
                "It is a fresh chance at each test, so the next may find what one misses. That "
                "gives a lower PFDavg.",
                {f"{key}.coverage": 1},
            ),
        )
        text = (
            f"It is below 1 for the hidden {listed(mode.name for mode in modes)}. What does that "
            "figure mean?"
        )
        return Question(text, Location(key=f"{key}.detects"), choices)

    @model_validator(mode="before")
    @classmethod
    def _names_its_groups(cls, data: Any) -> Any:
        """This comes before the checks of every study, which go by group."""
        groups = [str(each.get("name")).strip() for each in tables(data, "groups")]
        for key in ("modes", "inspections") if groups else ():
            for each in tables(data, key):
                with located(key=f"{key}.{each.get('name')}.group"):
                    if each.get("group") is None and len(groups) > 1:
                        raise InputError(
                            f"this key is missing; choose from {listed(groups, 'or')}."
                        )
                    if each.get("group") is not None and _plain(each["group"]) not in map(
                        _plain, groups
                    ):
                        raise InputError(unknown("group", each["group"], groups))
        return data

    @model_validator(mode="after")
    def _can_be_composed(self) -> Self:
        require_unique((group.name for group in self.groups), "groups")
        require_unique((mode.name for mode in self.modes), "modes")
        for each in self.inspections:
            for name in each.detects if isinstance(each.detects, dict) else ():
                if name not in self.detectable(each):
                    cause = unknown("mode", name, self.detectable(each))
                    only = (
                        "A visit can find only a mode of its group that is hidden or has a delay."
                    )
                    raise InputError(f"{cause} {only}", key=f"inspections.{each.name}.detects")
            self._check_coverage(each)
        for group in self.groups:
            if not self.modes_of(group):
                raise InputError(
                    "it has no mode, so it could never fail; add one.", key=f"groups.{group.name}"
                )
            if len(self.inspections_of(group)) > MOST_TYPES:
                raise InputError(
                    f"a group may have {MOST_TYPES} inspections; merge some.",
                    key=f"groups.{group.name}",
                )
            possible = {
                task.name: math.inf if task.allowed and not task.choices else 1.0
                for task in self.tasks
            }
            for name in self.unrevealed(group, possible):
                raise InputError(
                    "some of this hidden mode's failures could never be revealed. Add a test that "
                    "detects it with a coverage of 1: the overhaul, if nothing else does.",
                    key=f"modes.{name}",
                )
        return self

    def _check_coverage(self, test: SystemInspection) -> None:
        key = f"inspections.{test.name}.coverage"
        hidden = self.coverable(test)
        only = "Only a hidden mode of its group has a coverage; for a defect, use `detects`."
        if not hidden and test.coverage != 1:
            raise InputError(only, key=key)
        for name in test.coverage if isinstance(test.coverage, dict) else ():
            if name not in hidden:
                raise InputError(f"{unknown('mode', name, hidden)} {only}", key=key)


def _plain(name: object) -> str:
    """A name may be typed as a number."""
    return str(name).strip().removesuffix(".0")
