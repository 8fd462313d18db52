"""One discrete choice of what is done and how it nests; and the chains that intervals form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

# A ratio this close to a whole number counts as whole, so that weeks nest with years.
NESTING_SLACK = 0.005

Intervals = Mapping[str, float]


@dataclass(frozen=True)
class Plan:
    """Each task's interval as (variable, multiple), or as (None, hours) if it is fixed; infinity is never.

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

    @cached_property
    def factors(self) -> tuple[float, ...]:
        """The multiples, or the hours of a fixed plan."""
        return tuple(factor for _, factor in self.intervals.values())

    @cached_property
    def dropped(self) -> frozenset[str]:
        return frozenset(name for name, (_, factor) in self.intervals.items() if factor == math.inf)

    @property
    def owners(self) -> list[str]:
        """For each variable, the task whose interval it is."""
        owner = {variable: name for name, (variable, factor) in self.intervals.items() if factor == 1}
        return [owner[variable] for variable in range(len(self.bounds))]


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
    whole = round(longer / shorter)
    return whole if whole >= 1 and abs(longer / shorter - whole) <= NESTING_SLACK * whole else None


def chains_of(intervals: Sequence[float], keep_equal: bool = False) -> list[Chain]:
    """Each task joins the latest chain whose longest interval divides its own, or starts a chain.

    A task that is never done is left out. So is one with the interval of the next, unless `keep_equal`.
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
    return [Chain(interval, (task,), (1,)) for task, interval in enumerate(intervals) if interval < math.inf]


def nearest_nested(hours: Intervals) -> dict[str, float]:
    """The schedule with each interval moved to the nearest whole multiple of the one before."""
    nested, previous = {}, None
    for name, interval in hours.items():
        if interval < math.inf:
            previous = interval = previous * max(1, round(interval / previous)) if previous else interval
        nested[name] = interval
    return nested
