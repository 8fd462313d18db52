"""What every study has, whatever its model."""

import copy
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from dtopt.study import paths
from dtopt.study.dates import chains_in_any_order, require_common_period
from dtopt.study.fields import (
    HOURS_PER_YEAR,
    Context,
    Label,
    Name,
    RunningCost,
    Time,
    keyword,
    resolve_interval,
)
from dtopt.study.law_specs import write_out_ranges
from dtopt.study.messages import explain
from dtopt.study.metrics import PER_HOUR, PFD, PFD_HIGH, Amounts, Goal, Metrics, minimised
from dtopt.study.parts import Effects, Part, StatedGoal, Task, require_unique
from dtopt.study.plan import (
    NESTING_SLACK,
    Chain,
    Intervals,
    Policy,
    chains_of,
    nearest_nested,
    separate_chains,
)
from dtopt.study.quantities import YEAR, Units
from dtopt.study.uncertain import StatedRanges, UncertainInput, flattened, read_ranges, with_ranges
from dtopt.support.errors import InputError, Question, listed, located, quoted, unknown
from dtopt.support.facts import Caution
from dtopt.support.figures import percent
from dtopt.support.options import option
from dtopt.support.plugins import load_plugins

if TYPE_CHECKING:
    import networkx as nx

FORMAT = 1
MOST_NESTED = 12
# Intervals are independent; should nest in the order listed, but may drift apart; must nest in that
# order; or are those of separate jobs on one calendar, which nest in any order or at least share a
# common period.
Nesting = Literal["independent", "may drift", "strict", "common period"]


class Study(Part):
    """A machine, its inspections and the goal.

    It takes the keys of a study file; a float is hours.
    """

    format: Literal[1] = 1
    """The version of the file format."""
    name: Label = ""
    model: Annotated[str, BeforeValidator(keyword)] = "delay-time"
    currency: Label = ""
    downtime_cost: RunningCost = 0.0
    """Money lost for each unit of time stopped."""
    hours_per_year: Annotated[float, HOURS_PER_YEAR] = YEAR
    """The hours that the machine works in a year."""
    units: Annotated[dict[Name, Time], Field(max_length=50)] = Field(default_factory=dict)
    """Your own meters, such as km = "0.01 h"."""
    goal: StatedGoal = Field(default_factory=StatedGoal)
    uncertain: StatedRanges = Field(default_factory=dict)
    """The 10 % and 90 % points of inputs that you are not sure of, such as "defects.any.rate" = "2
    to 6 /year".
    """

    nesting: ClassVar[Nesting] = "independent"
    # Whether a higher task includes the work of the lower ones.
    inclusive: ClassVar[bool] = False
    # Whether its model gives PFDavg, as one more row where the goal limits it.
    has_pfd: ClassVar[bool] = False
    # What a policy's one figure for each task is.
    interval_noun: ClassVar[str] = "interval"

    _source: dict[str, Any] = PrivateAttr(default_factory=dict)
    _members: int = PrivateAttr(0)
    _ranges: tuple[UncertainInput, ...] = PrivateAttr(())
    _scenarios: Any = PrivateAttr(None)

    def __new__(cls, /, **data: Any) -> "Study":
        kind = _type_of(data) if cls is Study else cls
        return super().__new__(kind._variant_for(data) if data else kind)  # a copy has no data

    def __init__(self, /, **data: Any) -> None:
        source = _as_plain(data)
        if source.get("format") == str(FORMAT):
            source["format"] = FORMAT
        if "model" in source:
            source["model"] = keyword(source["model"])
        if isinstance(source.get("uncertain"), dict):
            source["uncertain"] = flattened(source["uncertain"])
        try:
            self.__pydantic_validator__.validate_python(
                source, self_instance=self, context=self._context(source)
            )
        except ValidationError as error:
            raise explain(error, source) from None
        write_out_ranges(self, source)
        self._source = source
        if self.uncertain:
            self._ranges = read_ranges(self)

    @classmethod
    def _variant_for(cls, data: Mapping[str, Any]) -> type["Study"]:
        """The subclass that takes these keys, where one `model` has several kinds of decision."""
        return cls

    @property
    def kind(self) -> str:
        """Its name in the registry of models."""
        return self.model

    @classmethod
    def from_graph(cls, graph: "nx.DiGraph", **keys: Any) -> "Study":
        """A study of a NetworkX graph whose nodes and edges carry the keys of states and
        transitions.
        """
        from dtopt.study.graph_keys import keys_of

        return Study(**{**keys_of(graph, study_types()["graph"].valid_keys()), **keys})

    @property
    def source(self) -> dict[str, Any]:
        """The keys and values as they were stated."""
        return copy.deepcopy(self._source)

    def stated_at(self, keys: paths.Keys) -> Any:
        """A part of the source, without a copy. It is not to be changed."""
        stated: Any = self._source
        for key in keys:
            stated = stated[key]
        return stated

    def keys_of(self, task: Task) -> paths.Keys:
        """Where a task stands in the study."""
        position = next(
            (at for at, other in enumerate(getattr(self, "inspections", ())) if other is task), None
        )
        return (task.name,) if position is None else ("inspections", position)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A copy with other values at these paths, such as {"inspections.OT-1.cost": 400}.

        An uncertain input that gets a value loses its range. The path "uncertain.PATH" gives one a
        range.
        """
        if not values:
            return self
        source = self.source
        return Study(**paths.changed(self, source, with_ranges(source, _as_plain(values))))

    @property
    def ranges(self) -> tuple[UncertainInput, ...]:
        return self._ranges if self.uncertain else ()

    @property
    def scenarios(self) -> Any:
        """Those that were put in the place of its ranges, if any."""
        return self._scenarios

    @property
    def is_uncertain(self) -> bool:
        """Whether its metrics are expected values."""
        return bool(self.uncertain) or self._scenarios is not None

    @property
    def certain(self) -> Self:
        """The study with its stated values, and no ranges."""
        return self.over(None) if self.is_uncertain else self

    def in_every_scenario(self, change: Callable[[Any], Any]) -> Self:
        """The study after a change that is made without checks."""
        changed: Self = change(self)
        return changed.over(self.scenarios.mapped(change)) if self.scenarios else changed

    def without(self, keys: Iterable[str]) -> Self:
        """The study with these restrictions, such as max, taken off all its tasks."""
        freed = {(*self.keys_of(task), key): None for task in self.tasks for key in keys}
        return self.in_every_scenario(partial(paths.all_replaced, values=freed))

    def over(self, scenarios: Any) -> Self:
        """The study whose metrics are the means over these scenarios."""
        study = self.model_copy(update={"uncertain": {}})
        study._source = {key: value for key, value in self._source.items() if key != "uncertain"}
        study._ranges = ()
        study._scenarios = scenarios
        return study

    def as_batch(self, count: int, arrays: Mapping[paths.Keys, Any]) -> Self:
        """So many members, which differ in these numbers: an array for each, put in unchecked."""
        batch: Self = paths.all_replaced(self, arrays)
        batch._members = count
        return batch

    @property
    def is_batch(self) -> bool:
        return self._members > 0

    @property
    def members(self) -> int:
        return self._members or 1

    @property
    def tasks(self) -> tuple[Task, ...]:
        """Everything that has an interval, from the most frequent to the least."""
        tasks: tuple[Task, ...] = getattr(self, "inspections", ())
        return tasks

    @property
    def current(self) -> dict[str, float] | None:
        """Today's intervals, if every task states one."""
        stated = {task.name: task.current for task in self.tasks if task.current is not None}
        return stated if stated and len(stated) == len(self.tasks) else None

    @property
    def life(self) -> float:
        """The hours that are left, in a study that has a horizon."""
        return math.inf

    @property
    def steady(self) -> "Study":
        """The same machine as it is today, kept for ever."""
        return self

    @property
    def never(self) -> dict[str, float]:
        return {task.name: math.inf for task in self.tasks}

    @property
    def reader(self) -> Units:
        """Reads quantities in this study's units."""
        return Units(self._source.get("units", {}), self.hours_per_year, self.currency)

    def amounts(self, effects: Effects, failures: float = 0.0) -> Amounts:
        """What one event adds to each per-hour metric."""
        cost = effects.cost + self.downtime_cost * effects.downtime
        return Amounts(effects.downtime, cost, effects.consequence, failures, effects.labour)

    def intervals(self, stated: Mapping[str, Any] | None = None) -> dict[str, float]:
        """Every task's interval in hours: the stated ones, and today's for the rest."""
        given = self.stated_intervals({} if stated is None else stated)
        hours = {task.name: self.read_interval(task.name, given) for task in self.tasks}
        self.check_order(hours)
        return hours

    def policy(self, hours: Intervals) -> Policy:
        """What keeping these intervals comes to."""
        return Policy.fixed(self.as_done(hours))

    def stated_policy(
        self, at: Mapping[str, Any] | None, dates: Mapping[str, Any] | None = None
    ) -> Policy:
        """The policy that a caller gave.

        Args:
            at: Intervals by task, as numbers or as text. The tasks that are left out keep today's.
            dates: The times of the visits, in a study whose dates are chosen.
        """
        if dates is not None:
            raise InputError(
                "they need a study with a `horizon`; without one, give intervals.", option="dates"
            )
        return self.policy(self.intervals(at))

    @property
    def today(self) -> Policy | None:
        """Today's policy, if it is stated and has long-run figures."""
        return self.policy(self.current) if self.current else None

    def why_no_today(self) -> str:
        """What a reader must know if there is no policy of today to compare with."""
        unset = [task.name for task in self.tasks if task.current is None]
        if len(unset) == len(self.tasks):
            return ""
        return (
            f'To compare with today, set `current` on {listed(unset)} ("never" if it is not done).'
        )

    def carried_over(self, policy: Policy, scales: Mapping[str, float]) -> Policy:
        """The policy of a like study, kept in this one with each task's times scaled."""
        return self.stated_policy({name: hours * scales[name] for name, hours in policy.items()})

    def policy_in_words(self, policy: Intervals, display: Any) -> str:
        """A phrase for a policy that its intervals do not describe, in the units of a `Display`;
        else nothing.
        """
        return ""

    def further_cells(self, policy: Intervals, display: Any) -> dict[str, str]:
        """What a table shows beside a policy's intervals, by header. The headers never change."""
        return {}

    def by_task(self, stated: object) -> dict[str, Any]:
        """What a caller gave as intervals, once it is known to be a table of this study's tasks."""
        if not isinstance(stated, Mapping):
            raise InputError(
                f"give the intervals by name, as in {dict.fromkeys(list(self.never)[:1], 100.0)}."
            )
        for name in sorted(set(stated) - set(self.never), key=str):
            raise InputError(unknown("inspection", name, self.never))
        return dict(stated)

    def stated_intervals(self, stated: Mapping[str, Any]) -> dict[str, Any]:
        names = [task.name for task in self.tasks]
        given = {task.name: task.current for task in self.tasks if task.current} | self.by_task(
            stated
        )
        if missing := [name for name in names if name not in given]:
            raise InputError(
                f"no interval for {listed(missing)}; set `current` in the study, or give one, "
                f"as in {option('at', {missing[0]: '100h'})}."
            )
        return given

    def read_interval(self, name: str, given: Mapping[str, Any]) -> float:
        try:
            return resolve_interval(name, given, self.reader)
        except InputError as error:
            raise InputError(f"interval of {name}: {error}") from None

    def as_done(self, hours: Intervals) -> dict[str, float]:
        """The same schedule as results state it: a task that is only done inside the next has that
        one's interval.

        It stays never where its own `allowed` rules that interval out.
        """
        done = dict(hours)
        following = math.inf
        for task in reversed(self.tasks) if self.inclusive else ():
            if done[task.name] < math.inf:
                following = done[task.name]
            elif not task.allowed or task.mandatory or following in task.allowed:
                done[task.name] = following
        return done

    @property
    def rows(self) -> tuple[str, ...]:
        """Of the model's arrays: the per-hour metrics, and whatever else a limit is held
        against.
        """
        if not self.goal.limits:
            return PER_HOUR
        return (*PER_HOUR, *([PFD] if PFD in self.goal.limits else []), *self.held_against.values())

    @property
    def held_against(self) -> dict[str, str]:
        """The limits that must hold for more than the mean, each with the row that says how near it
        comes.
        """
        return {PFD: PFD_HIGH} if PFD in self.goal.limits and self.is_uncertain else {}

    @property
    def resolved_goal(self) -> Goal:
        """The goal in the model's rows, all of them minimised."""
        goal = Goal(self.goal.weights)
        for name, limit in self.goal.limits.items():
            goal = goal.capped({self.row_of(name): 1 - limit if name == "availability" else limit})
        return goal

    def row_of(self, limit: str) -> str:
        """The row that a stated limit is a ceiling on."""
        return self.held_against.get(limit, minimised(limit))

    def limit_behind(self, row: str) -> str:
        """The name under which the user stated the ceiling on this row."""
        limits = self.goal.limits
        if (
            row == "downtime"
            and "availability" in limits
            and 1 - limits["availability"] <= limits.get("downtime", 1)
        ):
            return "availability"
        return next((name for name, held in self.held_against.items() if held == row), row)

    def metrics(self, values: Iterable[Any]) -> Metrics:
        """A model's values by name."""
        return Metrics.of(values, self.rows)

    @property
    def ties(self) -> list[list[str]]:
        """The sets of tasks whose intervals are multiples of one another, and so move together."""
        names = [task.name for task in self.tasks]
        return [[name] for name in names] if self.nesting == "independent" else [names]

    def chains(self, intervals: Iterable[float]) -> list[Chain]:
        """The groups of tasks whose dates are tied together."""
        if self.nesting != "common period":
            return (separate_chains if self.nesting == "independent" else chains_of)(
                list(intervals)
            )
        hours = list(intervals)
        names = list(self.never)
        return [
            chain
            for tie in self.ties
            for chain in chains_in_any_order(hours, [names.index(name) for name in tie])
        ]

    def inside(self, hours: Intervals) -> dict[str, str]:
        """The tasks that are never done alone, each with the next one, of which it is part."""
        pairs = (
            itertools.pairwise(name for name in hours if hours[name] < math.inf)
            if self.inclusive
            else ()
        )
        return {name: higher for name, higher in pairs if hours[name] == hours[higher]}

    def restricted(self, hours: Intervals) -> list[Task]:
        """The tasks whose min, max and allowed apply: those that are done alone, or may not be
        dropped.
        """
        inside = self.inside(hours)
        return [
            task
            for task in self.tasks
            if task.mandatory or (task.name not in inside and hours[task.name] < math.inf)
        ]

    def broken_restrictions(self, policy: Intervals, slack: float) -> list[tuple[str, str]]:
        """Each task that is off by more than the share `slack`, with the key that it breaks, such
        as max.
        """
        broken = []
        for task in self.restricted(policy):
            interval = policy[task.name]
            if not task.shortest / (1 + slack) <= interval <= task.longest * (1 + slack):
                broken.append((task.name, "min" if interval < task.shortest else "max"))
            elif task.allowed and not any(
                math.isclose(interval, allowed, rel_tol=slack) for allowed in task.allowed
            ):
                broken.append((task.name, "allowed"))
        return broken

    def check_order(self, hours: Intervals) -> None:
        """Refuse intervals that do not fit together."""
        for tie in self.ties if self.nesting == "common period" else ():
            require_common_period({name: hours[name] for name in tie if name in hours})
        if self.nesting in ("independent", "common period"):
            return
        done = {name: interval for name, interval in hours.items() if interval < math.inf}
        for lower, higher in itertools.pairwise(done):
            if done[higher] < done[lower] * (1 - NESTING_SLACK):
                raise InputError(
                    f"the intervals are out of order: {higher} ({done[higher]:g} h) comes more "
                    f"often than {lower} ({done[lower]:g} h). List the types from the most "
                    "frequent to the least"
                    + (
                        ", or set separate = true if they are separate jobs."
                        if self.nesting == "may drift"
                        else "."
                    )
                )
        if self.nesting == "strict" and len(chains_of(list(done.values()))) > 1:
            nested = listed(
                f"{name} = {interval:g} h" for name, interval in nearest_nested(done).items()
            )
            raise InputError(
                f"the intervals of {listed(done)} drift apart, but in this model each must be a "
                f"whole multiple of the one before. The nearest that nest are {nested}."
            )

    def detectable(self, inspection: Any) -> list[str]:
        """The names that an inspection's table of `detects` may have."""
        return [defect.name for defect in getattr(self, "defects", ())]

    def coverable(self, inspection: Any) -> list[str]:
        """The names that an inspection's table of `coverage` may have."""
        return []

    def is_stated(self, key: str) -> bool:
        """Whether the user wrote this key, and did not leave it at its default."""
        return key in self.model_fields_set

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        """What must be settled before anything is worked out.

        Args:
            given: The paths that every case of a sweep, or every asset of a fleet, sets for itself.
        """
        return []

    def cautions(self) -> list[Caution]:
        """Signs that the study does not say what its author meant."""
        return []

    def assumptions(self) -> list[str]:
        """What its model takes for granted, for the end of a report."""
        return []

    def standstill_in_words(self, downtime: float) -> str:
        """The cause and the remedy of a downtime above 1."""
        words = f"the stops would take {percent(downtime)} of the time, which is infeasible."
        if (
            getattr(self, "clock", "operating") == "operating"
            or self.life < math.inf
            or getattr(self, "discount", 0)
        ):
            return words
        return (
            f"{words} If the machine's meter stands still while it is stopped, set clock = "
            '"operating".'
        )

    def check_metric(self, metric: str) -> None:
        """Refuse a metric that would mislead as a goal or a limit of this model."""

    def check_goal(self) -> None:
        """Refuse a goal that can be evaluated, but that it would be senseless to make best."""

    @classmethod
    def _context(cls, source: Mapping[str, Any]) -> Context:
        with located(key="hours_per_year"):
            hours_per_year = HOURS_PER_YEAR.parse(source.get("hours_per_year", YEAR), Units())
        own = source.get("units")
        own = {str(key): value for key, value in own.items()} if isinstance(own, dict) else {}
        current = {
            str(task.get("name")): task["current"]
            for task in tables(source, "inspections")
            if "current" in task
        }
        return Context(Units(own, hours_per_year, str(source.get("currency", ""))), current)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_unique((task.name for task in self.tasks), "inspections")
        objective = self.goal.objective
        if PFD in self.goal.limits and not self.has_pfd:
            raise InputError(
                'only a "system" or a "hidden-failure" has one; limit downtime instead.',
                key="goal.limits.pfd_avg",
            )
        for metric in (
            *([objective] if isinstance(objective, str) else objective),
            *self.goal.limits,
        ):
            self.check_metric(metric)
        with located(key="current"):
            self._check_current()
        return self

    def _check_current(self) -> None:
        self.check_order({task.name: task.current for task in self.tasks if task.current})


def tables(source: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    """The tables listed under a key of a study that has not been checked yet."""
    items = source.get(key)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def study_types() -> dict[str, type[Study]]:
    """Every subclass of Study, by the name of its model."""
    return {kind.model_fields["model"].default: kind for kind in Study.__subclasses__()}


def _type_of(data: Mapping[str, Any]) -> type[Study]:
    version = data.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"format {quoted(version)}: this study was made by a newer dtopt; upgrade to read it."
        )
    name = str(keyword(data.get("model", "delay-time")))
    if name not in study_types():
        load_plugins(name) or load_plugins()  # importing one defines its type
    if name not in (types := study_types()):
        raise InputError(unknown("model", name, types), key="model")
    return types[name]


def _as_plain(value: Any, depth: int = 0) -> Any:
    """A deep copy made of dicts and lists."""
    if depth > 10:
        raise InputError("tables or lists are nested more than 10 deep; no study key takes that.")
    if isinstance(value, Part):
        value = value.model_dump(by_alias=True, exclude_unset=True)
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_plain(item, depth + 1) for key, item in value.items()}
    return (
        [_as_plain(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value
    )
