"""What a simulator gives: independent stretches of a machine's history, as events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dtopt.study import Amounts, Policy, Study
from dtopt.study.parts import Effects
from dtopt.support.arrays import Array, Numbers

Kind = Literal["failure", "find", "inspection", "replacement", "other"]


def booked(study: Study, effects: Effects, failures: float = 0.0) -> Amounts:
    """What one event adds.

    Both solvers read `Study.amounts`, so their witness works it out for itself.
    """
    money = effects.cost + effects.downtime * study.downtime_cost
    return Amounts(
        downtime=effects.downtime,
        cost=money,
        consequence=effects.consequence,
        failures=failures,
        labour=effects.labour,
    )


@dataclass(frozen=True)
class Events:
    """Events of one kind.

    Every field but the kind is one value for all of them, or one for each.
    """

    kind: Kind
    stretch: Array  # which stretch each belongs to
    time: Numbers  # since the start of that stretch; the outcome of a defect may lie past its end
    amounts: Sequence[Numbers] | Array  # what each adds to the per-hour metrics
    duration: Numbers = 0.0  # over which the amounts accrue
    repeats: Numbers = 1  # a row may stand for a run of events, `step` apart
    step: Numbers = 0.0


@dataclass(frozen=True)
class Stretches:
    """Laid end to end, they make one long history."""

    length: Array  # on the meter that the intervals are read from
    events: list[Events]
    clock: str = "calendar"
    draws: int = 0  # the work done, in random events
    discount: float = 0.0  # of the money, from the start of each stretch


# (study, policy, generator, how many stretches, their least length where the simulator can choose
# it)
Simulator = Callable[[Any, Policy, np.random.Generator, int, float], Stretches]
