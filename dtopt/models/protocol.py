"""What the engine needs of a model."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, Self

from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.choices.schedules import Active
from dtopt.study import Plan, Policy, Study
from dtopt.support.arrays import Array, Numbers
from dtopt.support.facts import Remark


@dataclass(frozen=True)
class Detail:
    """A figure that only this model has."""

    key: str
    label: str  # with none, it is not shown beside the metrics
    # the last is an amount per hour, shown per year
    form: Literal["share", "number", "time", "yearly"]
    value: Any
    within: tuple[str, ...] = ()  # the keys of the tables that hold it in the JSON


def decided(policy: Policy) -> list[Detail]:
    """What a policy decides besides its intervals, as details that no table shows."""
    return [
        Detail(key, "", "number", each) for key, each in policy.plan.decisions(policy.x).items()
    ]


class Points(NamedTuple):
    """Some points of one plan, with x as [variable, point]."""

    plan: Plan
    x: Array

    @classmethod
    def at(cls, policy: Policy) -> "Points":
        """The one point of this policy."""
        return cls(policy.plan, policy.x[:, None])


class Model(Protocol):
    """The metrics of one kind of study in NumPy.

    It may also have `rough_rates`, a quicker `rates` for the scan that only finds starts.
    """

    @property
    def study(self) -> Study:
        """The study after every reduction."""

    @property
    def span(self) -> Window:
        """Outside it, the metrics are monotone in each interval."""

    @property
    def step(self) -> float:
        """The narrowest detail of the metrics, in the logarithm of an interval."""

    def rates(self, plan: Plan, x: Array) -> Array:
        """The study's rows as [row, point], for variables given as [variable, point]."""

    def explore(self, search: PlanSearch) -> Coverage:
        """Attempt every plan that could be the best."""

    def details(self, policy: Policy, /) -> list[Detail]:
        """The figures of this policy that only this model has."""

    def notes(self, policy: Policy, /) -> list[Remark]:
        """What a reader of this policy's metrics should know."""


def values_of(model: Model, policy: Policy) -> Array:
    """The study's rows under one policy."""
    return model.rates(*Points.at(policy))[:, 0]


class Batched(Model, Protocol):
    """A model whose parameters may be arrays, with one entry for each member of a batch.

    `rates` then pairs each point with its member. `balance` serves a study of one task.
    """

    def take(self, rows: Array | slice) -> Self:
        """The model of some of the members."""

    @property
    def typical(self) -> tuple[Numbers, Numbers]:
        """The shortest and the longest of each member's mean times."""

    @property
    def farthest(self) -> Numbers:
        """An interval so long that it counts as never."""

    def single_minimum(self, weights: Array) -> Numbers:
        """Whether the weighted metrics are known to have at most one local minimum."""

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """A rising function that is 1 at a single minimum of the weighted metrics, and its
        derivative in ln T.
        """


class Nested(Batched, Protocol):
    """A batched model of tasks that include one another, whose members may each have a schedule of
    their own.
    """

    def nested(self, active: Active, multiples: Array, bases: Array, precision: float) -> Array:
        """[base, metric, member] where the active tasks are due at multiples[task, member] of
        bases[base, member].

        A member's bases lie within 0.01 % of its first.
        """

    def suffices(self, active: Active) -> Numbers:
        """Whether a schedule may be made of these tasks alone."""
