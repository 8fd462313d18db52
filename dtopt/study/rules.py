"""A rule for wear that is read: bands of readings, an interval for each, and then a renewal.

A rule's numbers x are each band's interval in hours, and then each band's end. An end is a reading
in the user's unit, or the position of a grade.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dtopt.study.plan import Plan, Policy
from dtopt.support.arrays import Array


def bands_of(x: Array) -> tuple[Array, Array]:
    """A rule's intervals, and its ends."""
    return x[: len(x) // 2], x[len(x) // 2 :]


@dataclass(frozen=True)
class RulePlan(Plan):
    """The discrete choices of a rule. Its task's interval is that of the first band.

    Attributes:
        given: The rule's numbers, with None for those that are free.
        grades: Their names, if the ends are grades.
        starts: Rules from which a search for the free numbers sets out.
    """

    given: tuple[float | None, ...] = ()
    grades: tuple[str, ...] = ()
    starts: tuple[Array, ...] = field(default=(), compare=False)

    def __hash__(self) -> int:
        return hash(self.given)

    def policy(self, x: Array) -> Policy:
        return Policy(dict.fromkeys(self.intervals, float(x[0])), self, x)

    def bands(self, x: Array) -> list[tuple[float | str, float]]:
        """Each band's end and interval. Neighbours with the same interval are one."""
        intervals, ends = (each.tolist() for each in bands_of(x))
        following = [*intervals[1:], None]
        return [
            (self.grades[round(end)] if self.grades else end, hours)
            for end, hours, after in zip(ends, intervals, following, strict=True)
            if hours != after
        ]

    def decisions(self, x: Array) -> dict[str, Any]:
        bands = [{"until": end, "interval_h": hours} for end, hours in self.bands(x)]
        return {"act_at": bands[-1]["until"], "bands": bands}

    def columns(self, x: Array) -> dict[str, str]:
        bands = [(end if self.grades else f"{end:.5g}", hours) for end, hours in self.bands(x)]
        in_words = "; ".join(f"{hours:.5g} h until {end}" for end, hours in bands)
        return {"act_at": str(bands[-1][0])} | ({"bands": in_words} if len(bands) > 1 else {})


@dataclass(frozen=True)
class Coordinates:
    """The free numbers of a plan, as a point z in a box.

    An interval is exp(z). An end lies the share z of the way from `new` to the next end, and the
    last one to `latest`, so no point of the box has its bands out of order.

    Attributes:
        plan: Whose numbers they are.
        window: The shortest and the longest interval.
        new: The reading of a new part.
        latest: The last reading that may be chosen to act at.
    """

    plan: RulePlan
    window: tuple[float, float]
    new: float
    latest: float

    @property
    def free(self) -> list[int]:
        """The positions in x of the coordinates."""
        return [at for at, number in enumerate(self.plan.given) if number is None]

    @property
    def box(self) -> Array:
        """[coordinate, lower or upper]."""
        of_interval = np.log(self.window).tolist()
        is_interval = (2 * at < len(self.plan.given) for at in self.free)
        return np.reshape([of_interval if each else [0.0, 1.0] for each in is_interval], (-1, 2))

    def numbers(self, z: Sequence[Any] | Array, exp: Any = math.exp) -> list[Any]:
        """The rule at z, which may be Pyomo variables if `exp` is Pyomo's."""
        x: list[Any] = list(self.plan.given)
        beyond = self.latest
        for at, coordinate in reversed(list(zip(self.free, z, strict=True))):
            if 2 * at < len(x):
                x[at] = exp(coordinate)
            else:
                x[at] = beyond = self.new + coordinate * (beyond - self.new)
        return x

    def rule(self, z: Array) -> Array:
        """The rule at z. An interval at a bound is that bound, to the last digit."""
        x = np.array(self.numbers(z.tolist()))
        for bound in self.window:
            intervals, _ = bands_of(x)
            intervals[np.isclose(intervals, bound, rtol=1e-9, atol=0)] = bound
        return x

    def point(self, x: Array) -> Array:
        """The nearest z to a rule."""
        intervals, ends = bands_of(x)
        ways = np.abs(np.append(ends, self.latest) - self.new) + 1e-300
        z = np.append(np.log(intervals), ways[:-1] / ways[1:])[self.free]
        return np.asarray(z.clip(*self.box.T))
