"""A study of a part whose wear is read at each visit, as a grade or as a measured quantity."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from dtopt.study.base import Study
from dtopt.study.fields import INTERVAL, LARGEST, Amount, Interval, Kind, Label, Name, Rate, Time
from dtopt.study.parts import USUAL_INTERVALS, Effects, Part, Visit, require_unique
from dtopt.study.plan import Intervals, Policy
from dtopt.study.quantities import Units
from dtopt.study.rules import Coordinates, RulePlan, bands_of
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, located, quoted, unknown
from dtopt.support.figures import figure

if TYPE_CHECKING:
    import networkx as nx

MOST_BANDS = 20
FAILED = "failed"
_READING = Kind("number", low=-LARGEST)
_MEASURED = ("new", "limit", "life", "scatter")
_SHORTEST = 1e-5  # of a life: the interval that counts as zero


def _level(value: object) -> float | str:
    return value.strip() if isinstance(value, str) else _READING.parse(value, Units())


# A reading, or the name of a grade.
Level = Annotated[
    float | str, PlainValidator(_level), WithJsonSchema({"type": ["number", "string"]})
]


class Grade(Part):
    """One step of a scale of condition."""

    name: Name
    stay: Time
    """The mean time in this grade, before the next. The last leads to failure."""
    sudden: Rate = 0.0
    """How often a part in this grade fails outright."""


class Wear(Part):
    """How the part wears: through `grades`, or from `new` to `limit`."""

    grades: Annotated[tuple[Grade, ...], Field(max_length=MOST_BANDS)] = ()
    unit: Label = ""
    """Of the readings, such as mm."""
    new: Annotated[float, _READING] | None = None
    """The reading of a new part."""
    limit: Annotated[float, _READING] | None = None
    """The reading at which the part fails."""
    life: Time | None = None
    """The age at which the average part has worn to the limit."""
    scatter: Annotated[float, Kind("number", low=0.01, high=3, zero=False)] | None = None
    """By that age, the standard deviation of the wear over its mean."""
    gauge: Amount = 0.0
    """The standard deviation of a reading's error."""
    act_by: Level | None = None
    """The latest reading or grade that may be chosen to act at, such as a code's minimum."""
    failure: Effects = Field(default_factory=Effects)
    repair: Effects = Field(default_factory=Effects)
    """The effects of renewing a part whose reading has reached the level."""

    @property
    def ends(self) -> tuple[float, float]:
        """The levels of a new part and of the most worn one that can be read."""
        if self.new is None or self.limit is None:
            return 0.0, len(self.grades) - 1.0
        return self.new, self.limit

    @property
    def typical_life(self) -> float:
        """In hours."""
        return self.life or sum(grade.stay for grade in self.grades)

    @property
    def latest(self) -> float:
        """The last level that may be chosen to act at."""
        return self.ends[1] if self.act_by is None else self.level(self.act_by)

    def level(self, stated: float | str) -> float:
        """A stated reading as a number, or the position of a stated grade."""
        if not self.grades:
            return _READING.parse(_without_unit(stated, self.unit), Units())
        names = [grade.name for grade in self.grades]
        name = stated if isinstance(stated, str) else f"{stated:g}"
        if name not in names:
            raise InputError(unknown("grade", name, names))
        return float(names.index(name))

    def in_words(self, level: float | str) -> str:
        """A grade's name as it is, or a reading with its unit."""
        if isinstance(level, str):
            return level
        new, limit = self.ends
        decimals = 2 - math.floor(math.log10(abs(limit - new)))
        return f"{figure(round(level, decimals), 12, grouped=False)} {self.unit}".strip()

    def graph(self) -> "nx.MultiDiGraph":
        """The grades as a state graph, with each edge's rate per hour."""
        import networkx as nx

        graph = nx.MultiDiGraph()
        names = [grade.name for grade in self.grades]
        graph.add_nodes_from(names, up=True)
        graph.add_node(FAILED, up=False)
        for grade, following in zip(self.grades, [*names[1:], FAILED], strict=True):
            graph.add_edge(grade.name, following, rate=1 / grade.stay, failure=following == FAILED)
            if grade.sudden:
                graph.add_edge(grade.name, FAILED, rate=grade.sudden, failure=True)
        return graph

    def require_on_the_way(self, stated: float | str) -> None:
        """Refuse a level that the part does not pass between new and failed."""
        new, limit = self.ends
        if not min(new, limit) <= self.level(stated) <= max(new, limit):
            raise InputError(
                f"{quoted(stated)} is not on the way from `new` ({new:g}) to `limit` ({limit:g}); "
                "give a reading between the two, or correct them."
            )

    @model_validator(mode="before")
    @classmethod
    def _readings_may_have_their_unit(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        unit = str(data.get("unit", ""))
        readings = {"new", "limit", "gauge"} & set(data)
        return {**data, **{key: _without_unit(data[key], unit) for key in readings}}

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        stated = [key for key in (*_MEASURED, "gauge") if getattr(self, key)]
        if self.grades and stated:
            raise InputError(
                f"`grades` and {listed(stated)} describe the wear in two ways; keep one."
            )
        if not self.grades and (missing := [k for k in _MEASURED if getattr(self, k) is None]):
            raise InputError(f"give {listed(missing)} for a measured quantity, or else `grades`.")
        if not self.grades and self.new == self.limit:
            raise InputError("it equals `new`; give the reading at which it fails.", key="limit")
        require_unique((grade.name for grade in self.grades), "grades")
        if any(grade.name == FAILED for grade in self.grades):
            raise InputError(
                f"the last grade leads to failure by itself; leave out {quoted(FAILED)}.",
                key="grades",
            )
        if self.act_by is not None:
            with located(key="act_by"):
                self.require_on_the_way(self.act_by)
        return self


class Band(Part):
    """Readings after which the next visit comes at the same interval."""

    until: Level
    """The reading or grade at which the next band starts. At the last, the part is renewed."""
    interval: Interval


class WearInspection(Visit):
    """The visit that reads the wear."""

    follow: bool = False
    """Whether the next interval may depend on the last reading."""
    act_at: Level | None = None
    """The reading or grade at which the part is renewed today."""
    bands: Annotated[tuple[Band, ...], Field(max_length=MOST_BANDS)] = ()
    """Today's rule, if its interval depends on the last reading."""

    def displaced_by(self, key: str) -> tuple[str, ...]:
        if key == "bands":
            return "current", "act_at"
        return ("bands",) if key in ("current", "act_at") else ()

    @model_validator(mode="after")
    def _states_one_rule(self) -> Self:
        if self.bands and (self.current is not None or self.act_at is not None):
            raise InputError("state today's rule as `bands`, or as `current` with `act_at`.")
        return self


class WearStudy(Study):
    """A part that is renewed when it fails, or when its reading has reached a level."""

    model: Literal["wear"] = "wear"
    wear: Wear
    inspections: Annotated[tuple[WearInspection, ...], Field(min_length=1, max_length=1)]

    @property
    def visit(self) -> WearInspection:
        """Its one inspection."""
        return self.inspections[0]

    @property
    def choices(self) -> list[float]:
        """The intervals that a band chooses among, shortest first; none if they are free."""
        visit = self.visit
        if visit.allowed or not visit.follow or self.wear.grades:
            return visit.choices
        usual = (INTERVAL.parse(text, self.reader) for text in USUAL_INTERVALS)
        return [hours for hours in usual if visit.shortest <= hours <= visit.longest]

    def plan(self, given: Sequence[float | None], starts: Sequence[Array] = ()) -> RulePlan:
        """That of the rules with these numbers, of which None is free."""
        grades = tuple(grade.name for grade in self.wear.grades)
        return RulePlan({self.visit.name: (0, 1.0)}, (), tuple(given), grades, tuple(starts))

    def rule(self, intervals: Sequence[float], ends: Sequence[float]) -> Policy:
        """The policy with these bands."""
        if intervals[0] == math.inf:
            return Policy.fixed(self.never)
        x = np.array([*intervals, *ends], dtype=float)
        return self.plan(x.tolist()).policy(x)

    def coordinates(self, plan: RulePlan) -> Coordinates:
        """Of the free numbers of a plan, within min, max and act_by."""
        life = self.wear.typical_life
        visit = self.visit
        shortest = visit.min or _SHORTEST * min(life, visit.longest)
        longest = visit.max or 100 * max(life, shortest)
        return Coordinates(plan, (shortest, longest), self.wear.ends[0], self.wear.latest)

    @property
    def act_at(self) -> float | None:
        """Today's level, if it is stated."""
        stated = self.visit.bands[-1].until if self.visit.bands else self.visit.act_at
        return None if stated is None else self.wear.level(stated)

    @property
    def current(self) -> dict[str, float] | None:
        bands = self.visit.bands
        return {self.visit.name: bands[0].interval} if bands else super().current

    @property
    def today(self) -> Policy | None:
        if bands := self.visit.bands:
            ends = [self.wear.level(band.until) for band in bands]
            return self.rule([band.interval for band in bands], ends)
        is_stated = self.act_at is not None or self.visit.current == math.inf
        return super().today if is_stated else None

    def why_no_today(self) -> str:
        if self.visit.current is None and self.act_at is None:
            return ""
        return f"To compare with today, set both `current` and `act_at` on {self.visit.name}."

    def policy(self, hours: Intervals) -> Policy:
        (interval,) = hours.values()
        if self.act_at is None and interval < math.inf:
            raise InputError(
                "an interval needs the reading or grade at which the part is renewed; give it.",
                key=f"inspections.{self.visit.name}.act_at",
            )
        return self.rule([interval], [self.act_at or 0.0])

    def stated_policy(
        self, at: Mapping[str, Any] | None, dates: Mapping[str, Any] | None = None
    ) -> Policy:
        """The intervals of a result carry its whole rule."""
        whole = at if isinstance(at, Policy) else None if at else self.today
        return whole if whole and dates is None else super().stated_policy(at, dates)

    def carried_over(self, policy: Policy, scales: Mapping[str, float]) -> Policy:
        if policy.is_intervals_alone:
            return policy
        intervals, ends = bands_of(policy.x)
        return self.rule((intervals * scales[self.visit.name]).tolist(), ends.tolist())

    def broken_restrictions(self, policy: Intervals, slack: float) -> list[tuple[str, str]]:
        if not isinstance(policy, Policy) or policy.is_intervals_alone:
            return super().broken_restrictions(policy, slack)
        name = self.visit.name
        intervals, ends = bands_of(policy.x)
        broken = [
            each
            for hours in intervals.tolist()
            for each in Study.broken_restrictions(self, {name: hours}, slack)
        ]
        new, _ = self.wear.ends
        if abs(ends[-1] - new) > abs(self.wear.latest - new) * (1 + slack):
            broken.append((name, "wear.act_by"))
        return list(dict.fromkeys(broken))

    def policy_in_words(self, policy: Intervals, display: Any) -> str:
        if not (bands := bands_in(policy)):
            return ""
        name = self.visit.name
        steps = [f"every {display.as_shown(name, hours)}" for _, hours in bands]
        for at, (end, _) in enumerate(bands[:-1]):
            steps[at] += f" until {self.wear.in_words(end)}"
        return (
            f"{name} {', then '.join(steps)}, and a renewal at {self.wear.in_words(bands[-1][0])}"
        )

    def further_cells(self, policy: Intervals, display: Any) -> dict[str, str]:
        cells = {"Last interval": "", "Renew at": ""}
        if bands := bands_in(policy):
            end, hours = bands[-1]
            cells["Last interval"] = display.as_shown(self.visit.name, hours)
            cells["Renew at"] = self.wear.in_words(end)
        if not self.visit.follow and not self.visit.bands:
            del cells["Last interval"]
        return cells

    def assumptions(self) -> list[str]:
        process = (
            "Each grade lasts an exponential time, and is read without error."
            if self.wear.grades
            else "Wear grows at a steady mean pace, in independent steps (a gamma process)."
        )
        return [
            process,
            "A part whose reading has reached the level is renewed at once. A failure shows at "
            "once, and renews it too.",
            "Visits count from each renewal, and a new part is in the first band.",
        ]

    @model_validator(mode="after")
    def _has_its_levels_in_order(self) -> Self:
        wear = self.wear
        key = f"inspections.{self.visit.name}"
        if self.visit.act_at is not None:
            with located(key=f"{key}.act_at"):
                wear.require_on_the_way(self.visit.act_at)
        ends = [band.until for band in self.visit.bands]
        with located(key=f"{key}.bands"):
            for end in ends:
                wear.require_on_the_way(end)
            for before, after in itertools.pairwise(ends):
                if abs(wear.level(after) - wear.ends[0]) <= abs(wear.level(before) - wear.ends[0]):
                    raise InputError(
                        f"they are out of order: a part reaches {quoted(after)} no later than "
                        f"{quoted(before)}. List the bands from new to worn."
                    )
        return self


def bands_in(policy: Intervals) -> list[tuple[float | str, float]]:
    """Each band's end and interval, or nothing if the policy is to run to failure."""
    if isinstance(policy, Policy) and isinstance(policy.plan, RulePlan):
        return policy.plan.bands(policy.x)
    return []


def _without_unit(reading: Any, unit: str) -> Any:
    return reading.removesuffix(unit).strip() if isinstance(reading, str) else reading
