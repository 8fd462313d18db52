"""A study of groups of like units, in series or in any structure of blocks."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dtopt.study.base import Study, tables
from dtopt.study.fields import (
    Name,
)
from dtopt.study.metrics import PFD, Amounts
from dtopt.study.parts import Effects, require_unique
from dtopt.study.plan import Policy
from dtopt.study.protective import Protective
from dtopt.study.structure import MOST_BLOCKS, Block, Structure, check_blocks, structure_of
from dtopt.study.system_parts import Mode, Stop, SystemInspection, UnitGroup
from dtopt.support.errors import (
    Choice,
    InputError,
    Location,
    Question,
    listed,
    located,
    quoted,
    unknown,
)
from dtopt.support.facts import Caution

MOST_GROUPS = 20
MOST_MODES = 100
MOST_TYPES = 6  # of one group


class SystemStudy(Protective, Study):
    """Groups of units with their modes and tests, and how they make up the whole."""

    model: Literal["system"] = "system"
    groups: Annotated[tuple[UnitGroup, ...], Field(min_length=1, max_length=MOST_GROUPS)]
    modes: Annotated[tuple[Mode, ...], Field(min_length=1, max_length=MOST_MODES)]
    inspections: Annotated[
        tuple[SystemInspection, ...], Field(max_length=MOST_GROUPS * MOST_TYPES)
    ] = ()
    failure: Stop = Field(default_factory=Stop)
    trip: Effects = Field(default_factory=Effects)
    """The effects of a spurious trip."""
    works: Block | None = None
    """What must work for the whole to work, such as { all = ["valve", "trains"] }."""
    blocks: Annotated[dict[Name, Block], Field(max_length=MOST_BLOCKS)] = Field(
        default_factory=dict
    )
    """Named parts of that structure, each stated like `works`."""

    has_pfd = True
    nesting = "common period"

    @property
    def kind(self) -> str:
        return "structure" if self.works else "system"

    @property
    def structure(self) -> Structure:
        """That of `works` or, without it, of all the groups in series."""
        works = self.works or Block(all=tuple(group.name for group in self.groups))
        return structure_of(works, tuple(self.blocks.items()))

    @property
    def ties(self) -> list[list[str]]:
        """Inspections are tied by a group that they share, and all of them by `works`."""
        ties: list[set[str]] = []
        for group in self.groups:
            own = {
                each.name
                for each in (self.inspections if self.works else self.inspections_of(group))
            }
            joined = own.union(*(tie for tie in ties if tie & own))
            ties = [*(tie for tie in ties if not tie & own), joined]
        return [[task.name for task in self.inspections if task.name in tie] for tie in ties if tie]

    @property
    def dangerous_modes(self) -> list[Mode]:
        """Those that can make a group fail."""
        return [mode for mode in self.modes if not mode.safe]

    @property
    def spurious_trips(self) -> Any:
        """Per hour. A group of k out of n has βλ + k·C(n, k)·((1 − β)λ)^k·m^(k − 1)."""
        trips: Any = 0.0
        for group in self.groups:
            modes = self.safe_modes_of(group)
            k = group.needed
            alone = [mode.rate * (1 - mode.common_cause) for mode in modes]
            calling = sum(
                own * mode.failure.downtime for own, mode in zip(alone, modes, strict=True)
            )
            trips = trips + sum(mode.rate * mode.common_cause for mode in modes)
            trips = trips + (
                k * math.comb(group.units, k) * sum(alone) * (calling ** (k - 1) if k > 1 else 1)
            )
        return trips

    @property
    def of_safe_failures(self) -> Amounts:
        """What they and their trips add to each metric in an hour, whatever the intervals."""
        events = [(self.spurious_trips, self.amounts(self.trip))] + [
            (group.units * mode.rate, Amounts(0.0, own.cost, own.consequence, 0.0, own.labour))
            for group in self.groups
            for mode in self.safe_modes_of(group)
            for own in [mode.failure]
        ]
        return Amounts(
            *map(
                sum,
                zip(*([rate * each for each in amounts] for rate, amounts in events), strict=True),
            )
        )

    @property
    def protects(self) -> bool:
        """Whether it reads as a safety function."""
        lies_in_wait = any(
            mode.hidden for g in self.groups if not g.standby for mode in self.modes_of(g)
        )
        return lies_in_wait or PFD in self.goal.limits

    def modes_of(self, group: UnitGroup) -> list[Mode]:
        """Those that can make it fail."""
        return [mode for mode in self.dangerous_modes if mode.group in (None, group.name)]

    def safe_modes_of(self, group: UnitGroup) -> list[Mode]:
        """Those that make its units call for a trip."""
        return [mode for mode in self.modes if mode.safe and mode.group in (None, group.name)]

    def inspections_of(self, group: UnitGroup) -> list[SystemInspection]:
        return [each for each in self.inspections if each.visits(group.name)]

    def detectable(self, inspection: Any) -> list[str]:
        return [mode.name for mode in self._modes_seen_by(inspection) if mode.can_be_found]

    def coverable(self, inspection: Any) -> list[str]:
        return [mode.name for mode in self._modes_seen_by(inspection) if mode.hidden]

    def _modes_seen_by(self, inspection: SystemInspection) -> list[Mode]:
        return [mode for mode in self.modes if inspection.visits(mode.group)]

    def unrevealed(self, group: UnitGroup, hours: Mapping[str, float]) -> list[str]:
        """The hidden modes that would stay hidden for ever.

        In standby, a demand reveals them too.
        """
        modes = self.modes_of(group)
        done = [each for each in self.inspections_of(group) if hours[each.name] < math.inf]
        if group.standby and any(np.any(mode.rate) and not mode.hidden for mode in modes):
            return []
        hidden = (mode for mode in modes if mode.hidden and np.any(mode.rate))
        return [mode.name for mode in hidden if not any(each.can_reveal_all(mode) for each in done)]

    def check_metric(self, metric: str) -> None:
        if self.dangerous_modes and all(mode.hidden for mode in self.dangerous_modes):
            self.refuse_failures_found(
                metric, [self.failure.effects, *(mode.failure for mode in self.modes)]
            )

    def check_goal(self) -> None:
        goal = self.resolved_goal
        is_held = self.while_failed.cost or any(task.max for task in self.tasks)
        if (
            all(mode.hidden for mode in self.dangerous_modes)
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
            "Groups fail independently: a cause that is common to several counts only if it is a "
            "group of its own. All intervals count from one day."
            if self.works
            else "Every group must work. Groups fail independently, and their dates are unrelated.",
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
        questions = (
            self._what_a_failure_costs([*self.inspections, self.trip], given) if exposed else []
        )
        for test in (t for t in self.inspections if any(t.visits(group.name) for group in exposed)):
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
                    stated = each.get("group")
                    for name in stated if isinstance(stated, list) else [stated]:
                        if name is not None and _plain(name) not in map(_plain, groups):
                            raise InputError(unknown("group", name, groups))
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
            if not self.modes_of(group) and not self.safe_modes_of(group):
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

    @model_validator(mode="after")
    def _has_a_sound_structure(self) -> Self:
        if self.works:
            check_blocks(self.works, self.blocks, [group.name for group in self.groups])
        elif self.blocks:
            cause = "say what must work for the whole to work, as in works = { all = [...] }."
            raise InputError(cause, key="blocks")
        for test in (test for test in self.inspections if test.staggered and self.works):
            if all(group.units == 1 for group in self.groups if test.visits(group.name)):
                raise InputError(
                    "it takes the units of one group in turn, and each group here has one; to "
                    "stagger groups, give each a test of its own with an `offset`.",
                    key=f"inspections.{test.name}.staggered",
                )
        for test in (test for test in self.inspections if test.offset and not self.works):
            raise InputError(
                "without `works` the groups' dates are unrelated, so there is no day to lag "
                "behind; state `works`, or use `staggered`.",
                key=f"inspections.{test.name}.offset",
            )
        for group in self.groups:
            for mode in self.safe_modes_of(group):
                with located(key=f"modes.{mode.name}"):
                    self._check_safe(mode, group)
        return self

    def _check_safe(self, mode: Mode, group: UnitGroup) -> None:
        if group.needed > 1 and not mode.failure.downtime:
            raise InputError(
                f"with {group.vote}, a trip needs calls that overlap; give the mean time of one.",
                key="failure.downtime",
            )
        structure = self.structure if self.works else None
        for block in structure.redundant_blocks() if structure else ():
            if structure and structure.needed(block) > 1 and group.name in structure.below(block):
                raise InputError(
                    f"its group stands in {quoted(block or 'works')}, which needs two or more but "
                    "not all. Spurious trips are known only for such a vote among like units; "
                    "state them as one group with a `vote`.",
                    key="safe",
                )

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
