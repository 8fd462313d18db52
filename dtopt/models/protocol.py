"""What the analyses need of a model, and what a model may ask of the search that explores it."""

from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from dtopt.study import Intervals, Metrics, Plan, Study
from dtopt.support.arrays import Array

Window = tuple[float, float]  # in hours


@dataclass(frozen=True)
class Trial:
    """The best point of one plan."""

    plan: Plan
    x: Array  # the plan's variables, in hours
    values: Array  # the per-hour metrics
    objective: float
    violation: float  # the largest share by which a ceiling is exceeded
    runaway: int = 0  # −1 or +1 if it goes on improving towards an interval of zero or of infinity

    @property
    def hours(self) -> dict[str, float]:
        return {name: float(hours) for name, hours in self.plan.hours(self.x).items()}

    @property
    def metrics(self) -> Metrics:
        return Metrics.of(self.values)


@dataclass(frozen=True)
class Hurdle:
    """To beat the best trial so far, a plan needs weights · metrics < level."""

    weights: Array
    level: float


@dataclass(frozen=True)
class Coverage:
    """How far a search went."""

    proven: bool = True
    note: str = ""


@dataclass(frozen=True)
class Detail:
    """A figure that only this model has."""

    key: str
    label: str
    form: Literal["share", "number", "time"]
    value: float


class Search(Protocol):
    @property
    def best(self) -> Trial: ...

    @property
    def limited(self) -> bool:
        """Whether the user set any limit on a metric."""

    @property
    def attempts(self) -> int: ...

    @property
    def unbounded(self) -> bool:
        """Whether the best goes on improving as its shortest interval falls to zero."""

    def attempt(self, plan: Plan, near: Window | None = None) -> Trial:
        """Optimise one plan, over all of its range or starting from a window."""

    def improves(self, plan: Plan) -> bool:
        """Whether this fixed plan is at least as good as the best. It is not recorded."""

    def hurdles(self) -> list[Hurdle]:
        """The very same list for as long as the best stays the same."""


class Model(Protocol):
    span: Window  # outside it, the metrics are monotone in each interval
    step: float  # the narrowest detail of the metrics, in the logarithm of an interval

    @property
    def study(self) -> Study:
        """With every input in the form that the formulations and simulators take."""

    def rates(self, plan: Plan, x: Array) -> Array:
        """The per-hour metrics as [metric, point], for variables given as [variable, point]."""

    def explore(self, search: Search) -> Coverage:
        """Attempt every plan that could be the best."""

    def details(self, hours: Intervals) -> list[Detail]: ...

    def notes(self, hours: Intervals) -> list[str]:
        """What a reader of the metrics at these intervals should know."""

    def assumptions(self) -> list[str]: ...


class Assets(Protocol):
    """Many machines with one interval each. Its arrays have one entry for each asset."""

    @property
    def typical(self) -> tuple[Array, Array]:
        """The shortest and the longest of each asset's mean times."""

    @property
    def reach(self) -> tuple[Array, Array]:
        """Intervals so short that they count as zero, and so long that they count as never."""

    def take(self, rows: Array | slice) -> "Assets": ...

    def never(self) -> Array:
        """[metric, asset]: the per-hour metrics if the task is never done."""

    def rates(self, interval: Array) -> Array:
        """[metric, asset]: the per-hour metrics."""

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """A rising function that is 1 at a single minimum of the weighted metrics, and its derivative in ln T."""

    def single_minimum(self, weights: Array) -> Array:
        """Whether the weighted metrics are known to have at most one local minimum."""


@runtime_checkable
class Vectorised(Protocol):
    """A model class with a fast path for fleets."""

    @staticmethod
    def assets(study: Study, count: int) -> Assets | None:
        """The assets of a study whose numbers may be arrays, or None if it has no fast path."""
