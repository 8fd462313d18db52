"""What every study has, whatever its model."""

import copy
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from dtopt.study import paths
from dtopt.study.dates import chains_in_any_order, require_common_period
from dtopt.study.fields import HOURS_PER_YEAR, Context, Label, Name, RunningCost, Time, keyword, resolve_interval
from dtopt.study.law_specs import write_out_ranges
from dtopt.study.messages import explain
from dtopt.study.metrics import PER_HOUR, PFD, Amounts
from dtopt.study.parts import Effects, Part, StatedGoal, Task, require_unique
from dtopt.study.plan import NESTING_SLACK, Chain, Intervals, chains_of, nearest_nested, separate_chains
from dtopt.study.quantities import YEAR, Units
from dtopt.study.uncertain import StatedRanges, UncertainInput, flattened, read_ranges, with_ranges
from dtopt.support.errors import InputError, Question, listed, located, quoted, unknown
from dtopt.support.facts import Doubt
from dtopt.support.plugins import load_plugins

if TYPE_CHECKING:
    import networkx as nx

FORMAT = 1
MOST_NESTED = 12
# Whether intervals are independent, should nest but may drift apart, or must nest.
Nesting = Literal["independent", "may drift", "strict"]


class Study(Part):
    """A machine, its inspections and the goal. It takes the keys of a study file; a float is hours."""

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
    """The 10 % and 90 % points of inputs that you are not sure of, such as "defects.any.rate" = "2 to 6 /year"."""

    nesting: ClassVar[Nesting] = "independent"
    # Whether a higher task includes the work of the lower ones.
    inclusive: ClassVar[bool] = False
    # Whether its model gives PFDavg, as one more row where the goal limits it.
    has_pfd: ClassVar[bool] = False

    _source: dict[str, Any] = PrivateAttr(default_factory=dict)
    _members: int = PrivateAttr(0)
    _ranges: tuple[UncertainInput, ...] = PrivateAttr(())
    _scenarios: Any = PrivateAttr(None)

    def __new__(cls, /, **data: Any) -> "Study":
        return super().__new__(_type_of(data) if cls is Study else cls)

    def __init__(self, /, **data: Any) -> None:
        source = _as_plain(data)
        if source.get("format") == str(FORMAT):
            source["format"] = FORMAT
        if "model" in source:
            source["model"] = keyword(source["model"])
        if isinstance(source.get("uncertain"), dict):
            source["uncertain"] = flattened(source["uncertain"])
        try:
            self.__pydantic_validator__.validate_python(source, self_instance=self, context=self._context(source))
        except ValidationError as error:
            raise explain(error, source) from None
        write_out_ranges(self, source)
        self._source = source
        if self.uncertain:
            self._ranges = read_ranges(self)

    @classmethod
    def from_graph(cls, graph: "nx.DiGraph", **keys: Any) -> "Study":
        """A study of a NetworkX graph whose nodes and edges carry the keys of states and transitions."""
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
        position = next((at for at, other in enumerate(getattr(self, "inspections", ())) if other is task), None)
        return (task.name,) if position is None else ("inspections", position)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A copy with other values at these paths, such as {"inspections.OT-1.cost": 400}.

        An uncertain input that gets a value loses its range. The path "uncertain.PATH" gives one a range.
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

    def over(self, scenarios: Any) -> Self:
        """The study whose metrics are the means over these scenarios."""
        study = self.model_copy(update={"uncertain": {}})
        study._source = {key: value for key, value in self._source.items() if key != "uncertain"}
        study._ranges, study._scenarios = (), scenarios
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
    def is_dated(self) -> bool:
        """Whether the dates of the visits are chosen, rather than an interval."""
        return self.life < math.inf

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

    def by_task(self, stated: object) -> dict[str, Any]:
        """What a caller gave as intervals, once it is known to be a table of this study's tasks."""
        if not isinstance(stated, Mapping):
            raise InputError(f"give the intervals by name, as in {dict.fromkeys(list(self.never)[:1], 100.0)}.")
        for name in sorted(set(stated) - set(self.never), key=str):
            raise InputError(unknown("inspection", name, self.never))
        return dict(stated)

    def stated_intervals(self, stated: Mapping[str, Any]) -> dict[str, Any]:
        names = [task.name for task in self.tasks]
        given = {task.name: task.current for task in self.tasks if task.current} | self.by_task(stated)
        if missing := [name for name in names if name not in given]:
            raise InputError(
                f"no interval for {listed(missing)}; set `current` in the study, or give one, "
                f'as in --at {missing[0]}="100 h".'
            )
        return given

    def read_interval(self, name: str, given: Mapping[str, Any]) -> float:
        try:
            return resolve_interval(name, given, self.reader)
        except InputError as error:
            raise InputError(f"interval of {name}: {error}") from None

    def as_done(self, hours: Intervals) -> dict[str, float]:
        """The same schedule as results state it: a task that is only done inside the next has that one's interval.

        It stays never where its own `allowed` rules that interval out.
        """
        done, following = dict(hours), math.inf
        for task in reversed(self.tasks) if self.inclusive else ():
            if done[task.name] < math.inf:
                following = done[task.name]
            elif not task.allowed or task.mandatory or following in task.allowed:
                done[task.name] = following
        return done

    @property
    def rows(self) -> tuple[str, ...]:
        """Of the model's arrays."""
        return (*PER_HOUR, PFD) if PFD in self.goal.limits else PER_HOUR

    @property
    def ties(self) -> list[list[str]]:
        """The sets of tasks whose intervals are multiples of one another, and so move together."""
        names = [task.name for task in self.tasks]
        return [[name] for name in names] if self.nesting == "independent" and not self.on_dates else [names]

    @property
    def on_dates(self) -> bool:
        """Whether its tasks are separate jobs on fixed dates, which nest in any order or share a common period."""
        return False

    def chains(self, intervals: Iterable[float]) -> list[Chain]:
        """The groups of tasks whose dates are tied together."""
        if not self.on_dates:
            return (separate_chains if self.nesting == "independent" else chains_of)(list(intervals))
        hours, names = list(intervals), list(self.never)
        return [chain for tie in self.ties for chain in chains_in_any_order(hours, [names.index(name) for name in tie])]

    def inside(self, hours: Intervals) -> dict[str, str]:
        """The tasks that are never done alone, each with the next one, of which it is part."""
        pairs = itertools.pairwise(name for name in hours if hours[name] < math.inf) if self.inclusive else ()
        return {name: higher for name, higher in pairs if hours[name] == hours[higher]}

    def restricted(self, hours: Intervals) -> list[Task]:
        """The tasks whose min, max and allowed apply: those that are done alone, or may not be dropped."""
        inside = self.inside(hours)
        return [
            task for task in self.tasks if task.mandatory or (task.name not in inside and hours[task.name] < math.inf)
        ]

    def check_order(self, hours: Intervals) -> None:
        for tie in self.ties if self.on_dates else ():
            require_common_period({name: hours[name] for name in tie if name in hours})
        if self.nesting == "independent":
            return
        done = {name: interval for name, interval in hours.items() if interval < math.inf}
        for lower, higher in itertools.pairwise(done):
            if done[higher] < done[lower] * (1 - NESTING_SLACK):
                raise InputError(
                    f"the intervals are out of order: {higher} ({done[higher]:g} h) comes more often than "
                    f"{lower} ({done[lower]:g} h). List the types from the most frequent to the least"
                    + (", or set separate = true if they are separate jobs." if self.nesting == "may drift" else ".")
                )
        if self.nesting == "strict" and len(chains_of(list(done.values()))) > 1:
            nested = listed(f"{name} = {interval:g} h" for name, interval in nearest_nested(done).items())
            raise InputError(
                f"the intervals of {listed(done)} drift apart, but in this model each must be a whole "
                f"multiple of the one before. The nearest that nest are {nested}."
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

    def doubts(self) -> list[Doubt]:
        """Signs that the study does not say what its author meant."""
        return []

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
            str(task.get("name")): task["current"] for task in tables(source, "inspections") if "current" in task
        }
        return Context(Units(own, hours_per_year, str(source.get("currency", ""))), current)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_unique((task.name for task in self.tasks), "inspections")
        objective = self.goal.objective
        if PFD in self.goal.limits and not self.has_pfd:
            raise InputError(
                'only a "system" or a "hidden-failure" has one; limit downtime instead.', key="goal.limits.pfd_avg"
            )
        for metric in (*([objective] if isinstance(objective, str) else objective), *self.goal.limits):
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
        raise InputError(f"format {quoted(version)}: this study was made by a newer dtopt; upgrade to read it.")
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
    return [_as_plain(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value
