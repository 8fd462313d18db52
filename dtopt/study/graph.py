"""Studies of a state graph: the user's own, and the usage, repair and inspection graph of K_g."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from dtopt.study.base import Nesting, Study, tables
from dtopt.study.dates import require_common_period
from dtopt.study.fields import (
    TIME,
    Amount,
    Context,
    Duration,
    Kind,
    Name,
    PositiveRate,
    RunningCost,
    Time,
    context_of,
    keyword,
)
from dtopt.study.parts import Effects, Part, Task, Visit, require_unique
from dtopt.study.plan import Intervals
from dtopt.support.errors import Choice, InputError, Location, Question, ask, unknown

MOST_STATES = 100_000
MOST_TRANSITIONS = 500_000
MOST_INSPECTIONS = 1000
# the latter are a group's 6 types, staggered over 8 units
MOST_DATED_STATES = 600
MOST_DATED_TYPES = 48
_MARKOV = (
    "The machine is in one state at a time, and what happens next depends on that state alone."
)
_AT_RANDOM = "Every time spent in a state is exponential, the time to the next visit included."


class State(Part):
    """A state of the machine, with what an hour in it costs."""

    name: Name
    up: bool
    """Whether the machine is available in this state."""
    cost: RunningCost = 0.0
    labour: Annotated[float, Kind("time rate", working=False)] = 0.0
    consequence: RunningCost = 0.0


class Transition(Part):
    """A way from one state to another."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    rate: PositiveRate | None = None
    after: Time | None = None
    """The mean time until this transition."""
    inspection: Name | None = None
    """The inspection that brings this transition about."""
    share: Annotated[float, Kind("number", high=1, zero=False)] = 1.0
    """The share of that inspection's visits that take this edge."""
    failure: bool = False
    cost: Amount = 0.0
    labour: Duration = 0.0
    consequence: Amount = 0.0

    alternatives: ClassVar[tuple[str, ...]] = ("rate", "after", "inspection")

    @field_validator("rate", "after", mode="before")
    @classmethod
    def _repairs_run_on_the_calendar(cls, value: object, info: ValidationInfo) -> object:
        context = context_of(info)
        if value is None or info.data.get("source") not in context.down_states:
            return value
        kind = TIME if info.field_name == "after" else Kind("rate", zero=False)
        return replace(kind, working=False).parse(value, context.units)

    @model_validator(mode="after")
    def _has_one_cause(self) -> Self:
        if sum(cause is not None for cause in (self.rate, self.after, self.inspection)) != 1:
            raise InputError("give exactly one of `rate`, `after` and `inspection`.")
        if self.inspection is None and self.share != 1:
            raise InputError(
                "`share` belongs to an inspection's edge; put it into the rate instead."
            )
        return self


class GraphInspection(Task):
    """A type of visit, which takes the transitions that name it."""

    offset: Annotated[float, Kind("number", high=0.999)] = 0.0
    """On fixed dates, the share of its interval by which it is shifted against the others."""


class GraphStudy(Study):
    """States and the transitions between them."""

    model: Literal["graph"] = "graph"
    visits: Annotated[Literal["random", "fixed"], BeforeValidator(keyword)] = "fixed"
    """Whether visits are on fixed dates, or come at random, on average one interval apart."""
    states: Annotated[tuple[State, ...], Field(min_length=1, max_length=MOST_STATES)]
    transitions: Annotated[tuple[Transition, ...], Field(min_length=1, max_length=MOST_TRANSITIONS)]
    inspections: Annotated[tuple[GraphInspection, ...], Field(max_length=MOST_INSPECTIONS)] = ()
    """Their effects stand on the transitions."""

    @property
    def on_fixed_dates(self) -> bool:
        """Whether the calendar matters. With no inspection it cannot, unless the study says so."""
        return self.visits == "fixed" and (bool(self.inspections) or self.is_stated("visits"))

    @property
    def nesting(self) -> Nesting:  # type: ignore[override]
        return "common period" if self.on_fixed_dates else "independent"

    def assumptions(self) -> list[str]:
        if self.on_fixed_dates:
            return [
                _MARKOV,
                "Every time spent in a state is exponential. Visits are separate jobs on fixed "
                "dates.",
            ]
        return [_MARKOV, _AT_RANDOM]

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        if not self.on_fixed_dates or "visits" in given:
            return []
        try:
            self._require_few_for_dates()
            require_common_period({task.name: task.current for task in self.tasks if task.current})
        except InputError as obstacle:
            return [_fixed_or_random(obstacle)]
        return []

    def check_order(self, hours: Intervals) -> None:
        try:
            super().check_order(hours)
        except InputError as obstacle:
            ask([] if self.is_stated("visits") else [_fixed_or_random(obstacle)])
            raise

    def _check_current(self) -> None:
        if self.is_stated("visits"):  # otherwise it is a question, and the study must still open
            super()._check_current()

    @property
    def coupled_state(self) -> str | None:
        """The state whose rates out are each multiplied by their share of the sum."""
        return None

    @classmethod
    def _context(cls, source: Mapping[str, Any]) -> Context:
        for key, most in (("states", MOST_STATES), ("transitions", MOST_TRANSITIONS)):
            if len(tables(source, key)) > most:
                raise InputError(f"there are too many entries; the limit is {most:,}.", key=key)
        down = (
            str(state.get("name")).strip()
            for state in tables(source, "states")
            if not state.get("up")
        )
        return replace(super()._context(source), down_states=frozenset(down))

    @model_validator(mode="after")
    def _is_one_chain(self) -> Self:
        from dtopt.study.connectivity import check_connected

        require_unique((state.name for state in self.states), "states")
        states = dict.fromkeys(state.name for state in self.states)
        unused = dict.fromkeys(task.name for task in self.inspections)
        inspections = list(unused)
        shares = dict[tuple[str, str], float]()
        for edge in self.transitions:
            place = f"transitions.{edge.source}.{edge.target}"
            for end in (edge.source, edge.target):
                if end not in states:
                    raise InputError(unknown("state", end, states), key=place)
            if edge.inspection is None:
                continue
            if edge.inspection not in inspections:
                raise InputError(unknown("inspection", edge.inspection, inspections), key=place)
            unused.pop(edge.inspection, None)
            key = edge.source, edge.inspection
            shares[key] = shares.get(key, 0) + edge.share
            if shares[key] > 1 + 1e-9:
                raise InputError(
                    f"the shares of {edge.inspection} out of {edge.source} add up to "
                    f"{shares[key]:g}; set `share` so that they add up to at most 1.",
                    key=place,
                )
        for name in unused:
            raise InputError(
                f'no transition uses it; add one with inspection = "{name}".',
                key=f"inspections.{name}",
            )
        self._check_dates()
        check_connected(list(states), ((edge.source, edge.target) for edge in self.transitions))
        return self

    def _check_dates(self) -> None:
        for task in () if self.on_fixed_dates else self.inspections:
            if task.offset:
                key = f"inspections.{task.name}.offset"
                raise InputError(
                    'visits at random have no dates to shift; set visits = "fixed".', key=key
                )
        if self.on_fixed_dates and self.is_stated("visits"):
            self._require_few_for_dates()

    def _require_few_for_dates(self) -> None:
        if len(self.states) > MOST_DATED_STATES:
            remedy = "Merge states that behave alike, or let the visits come at random."
            raise InputError(
                f"on fixed dates the limit is {MOST_DATED_STATES} states. {remedy}", key="states"
            )
        if len(self.inspections) > MOST_DATED_TYPES:
            cause = f"on fixed dates the limit is {MOST_DATED_TYPES} inspections; merge some."
            raise InputError(cause, key="inspections")


def _fixed_or_random(obstacle: InputError) -> Question:
    choices = (
        Choice(f"On fixed dates. Then change the study, since {obstacle.cause}"),
        Choice(
            "At random, on average one interval apart. That gives more failures than the same "
            "visits on fixed dates.",
            {"visits": "random"},
        ),
    )
    text = "These visits cannot be worked out on fixed dates. How do they come?"
    return Question(text, Location(key="visits"), choices)


class Failure(Effects):
    """How often the machine fails in use, and what a failure does."""

    rate: PositiveRate


class AvailabilityStudy(Study):
    """The availability K_g of a machine that is in use, under repair or being inspected."""

    model: Literal["availability"] = "availability"
    coupled: bool = False
    """Multiply each rate out of usage by its share of their sum."""
    failure: Failure
    inspections: Annotated[tuple[Visit, ...], Field(max_length=MOST_INSPECTIONS)] = ()

    def assumptions(self) -> list[str]:
        return [_MARKOV, _AT_RANDOM]

    def check_metric(self, metric: str) -> None:
        if self.coupled and metric not in ("availability", "downtime"):
            raise InputError(
                f"a coupled study can only be judged by availability or downtime, as {metric} "
                'could be "improved" by distorting the rates. Use model = "graph" or "delay-time" '
                "for that.",
                key="goal",
            )
