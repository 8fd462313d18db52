"""Following a model that holds only near its start: it proposes, and the true values decide."""

import math
from collections.abc import Callable

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.ipopt.plan_model import Solved
from dtopt.support.arrays import Array

_MOST_STEPS = 40
_SETTLED = 1e-4
_PENALTY = 10.0  # on the share by which a limit is broken


def followed(
    step: Callable[[Array, float], tuple[Array, Solved]], start: Array, at_start: Trial, most: float
) -> Solved:
    """Step on until IPOPT stays where the model was built.

    Args:
        step: Solves the model of a point within a radius of it, and gives the point where that
            ends, with its true values.
        start: The first point.
        at_start: Its true values.
        most: The largest radius.
    """
    x = start
    best = Solved(at_start, failure="IPOPT failed (its steps did not settle)")
    radius = most
    for _ in range(_MOST_STEPS):
        end, solved = step(x, radius)
        length = float(np.abs(end - x).max())
        gain = _merit(best.trial) - _merit(solved.trial)
        if length < _SETTLED or (abs(gain) < 1e-10 and not solved.trial.violation):
            return solved
        if gain > 0 or solved.trial.violation < 0.99 * best.trial.violation:
            x = end
            best = solved
            radius = min(2 * radius, most)
        else:
            radius = length / 4
    return best


def _merit(trial: Trial) -> float:
    return math.log(max(trial.objective, 1e-300)) + _PENALTY * trial.violation
