"""A plan is one discrete choice, and a policy is a plan with its numbers.

Intervals that nest form chains.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.support.arrays import Array

# A ratio this close to a whole number counts as whole, so that weeks nest with years.
NESTING_SLACK = 0.005

Intervals = Mapping[str, float]


@dataclass(frozen=True)
class Plan:
    """Each task's interval as (variable, multiple), or as (None, hours) if it is fixed; infinity is
    never.

    `bounds` are the user's limits on each variable, in hours: (0, inf) where there are none.
    """

    intervals: Mapping[str, tuple[int | None, float]]
    bounds: tuple[tuple[float, float], ...] = ()

    @classmethod
    def fixed(cls, hours: Intervals) -> "Plan":
        return cls({name: (None, value) for name, value in hours.items()})

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((tuple(self.intervals.values()), self.bounds))

    def hours(self, x: Sequence[Any] | Any) -> dict[str, Any]:
        """Each task's interval when the variables take the values x."""
        return {
            name: factor if variable is None else factor * x[variable]
            for name, (variable, factor) in self.intervals.items()
        }

    def policy(self, x: Array) -> "Policy":
        """What is done when the variables take the values x."""
        return Policy.fixed({name: float(hours) for name, hours in self.hours(x).items()})

    def dates(self, x: Array) -> dict[str, list[float]] | None:
        """The dates of each task's visits, if the plan has no steady intervals."""
        return None

    def decisions(self, x: Array) -> dict[str, Any]:
        """What it decides besides intervals and dates, by its key in a schedule's `details`."""
        return {}

    def columns(self, x: Array) -> dict[str, str]:
        """What a table must show of it besides the intervals, by header."""
        return {}

    @cached_property
    def factors(self) -> tuple[float, ...]:
        """The multiples, or the hours of a fixed plan."""
        return tuple(factor for _, factor in self.intervals.values())

    def shape(self, names: Sequence[str], x: Array) -> tuple[tuple[float, ...], Array]:
        """Tied tasks' intervals as factors, the least of which is 1, and each point's scale."""
        own = [self.intervals[name] for name in names]
        variable, least = min(own, key=lambda each: each[1], default=(None, math.inf))
        if least == math.inf:
            return (math.inf,) * len(own), np.ones(x.shape[1])
        scale = least * (np.ones(x.shape[1]) if variable is None else x[variable])
        return tuple(float(f"{factor / least:.13g}") for _, factor in own), scale

    @cached_property
    def dropped(self) -> frozenset[str]:
        return frozenset(name for name, (_, factor) in self.intervals.items() if factor == math.inf)

    @property
    def owners(self) -> list[str]:
        """For each variable, the task whose interval it is."""
        owner = {
            variable: name for name, (variable, factor) in self.intervals.items() if factor == 1
        }
        return [owner[variable] for variable in range(len(self.bounds))]


class Policy(dict[str, float]):
    """Everything that is decided. As a table it gives each task's interval in hours.

    A model with further decisions, such as dates or a level to act at, has a `Plan` type of its
    own, and those decisions are the plan's variables.

    Attributes:
        plan: The discrete choice.
        x: The values of its variables. A policy of intervals alone has none.
    """

    def __init__(self, hours: Intervals, plan: Plan, x: Array) -> None:
        super().__init__(hours)
        self.plan = plan
        self.x = x

    @classmethod
    def fixed(cls, hours: Intervals) -> "Policy":
        """The policy that is just these intervals."""
        return cls(hours, Plan.fixed(hours), np.empty(0))

    @property
    def dates(self) -> dict[str, list[float]] | None:
        """The dates of each task's visits, in hours from now, if they are chosen one by one."""
        return self.plan.dates(self.x)

    @property
    def is_intervals_alone(self) -> bool:
        """Whether its intervals say all that is decided."""
        return type(self.plan) is Plan

    def is_same(self, other: "Policy") -> bool:
        """Whether the two agree in every decision, and not only in their intervals."""
        return self == other and np.array_equal(self.x, other.x)


@dataclass(frozen=True)
class Chain:
    """Tasks whose intervals nest: task `tasks[i]` is due every `multiples[i]` times `base`."""

    base: float
    tasks: tuple[int, ...]
    multiples: tuple[int, ...]

    @property
    def intervals(self) -> list[float]:
        return [self.base * multiple for multiple in self.multiples]

    @property
    def frequencies(self) -> list[float]:
        """How often each task is the highest one due, and so the one that is done."""
        due = [1 / interval for interval in self.intervals]
        return [own - higher for own, higher in zip(due, [*due[1:], 0.0], strict=True)]


def whole_ratio(longer: float, shorter: float) -> int | None:
    """The whole multiple that one interval is of the other, within the slack, or None."""
    whole = round(longer / shorter)
    return whole if whole >= 1 and abs(longer / shorter - whole) <= NESTING_SLACK * whole else None


def chains_of(intervals: Sequence[float], keep_equal: bool = False) -> list[Chain]:
    """Each task joins the latest chain whose longest interval divides its own, or starts a chain.

    A task that is never done is left out. So is one with the interval of the next, unless
    `keep_equal`.
    """
    chains: list[Chain] = []
    for task, interval in enumerate(intervals):
        if interval == math.inf:
            continue
        for position, chain in reversed(list(enumerate(chains))):
            if ratio := whole_ratio(interval, chain.intervals[-1]):
                kept = len(chain.tasks) - (ratio == 1 and not keep_equal)
                multiples = (*chain.multiples[:kept], ratio * chain.multiples[-1])
                chains[position] = Chain(chain.base, (*chain.tasks[:kept], task), multiples)
                break
        else:
            chains.append(Chain(interval, (task,), (1,)))
    return chains


def separate_chains(intervals: Sequence[float]) -> list[Chain]:
    """Each task that is done, as a chain of its own."""
    return [
        Chain(interval, (task,), (1,))
        for task, interval in enumerate(intervals)
        if interval < math.inf
    ]


def nearest_nested(hours: Intervals) -> dict[str, float]:
    """The schedule with each interval moved to the nearest whole multiple of the one before."""
    nested = {}
    previous = None
    for name, interval in hours.items():
        if interval < math.inf:
            previous = interval = (
                previous * max(1, round(interval / previous)) if previous else interval
            )
        nested[name] = interval
    return nested
