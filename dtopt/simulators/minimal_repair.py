"""Draws cycles: each failure at an age that the part's law gives, knowing that it has lasted so
far.
"""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.laws.hazards import cumulative_hazard, final_hazard
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.study import Intervals
from dtopt.study.component import MinimalRepairStudy

_DEEPEST = 600.0  # of −ln F̄, for which a float still holds F̄


def simulate(
    study: MinimalRepairStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """One stretch from each replacement to the next or, with none, late in the part's life."""
    law = law_of(study.component.onset)
    age = hours.get("replacement", math.inf)
    length = age if age < math.inf else max(span, float(law.expectation))
    ages = np.linspace(0, length, 1001)[1:]
    hazards = cumulative_hazard(law, ages) if age < math.inf else final_hazard(law) * ages
    # On the scale of −ln F̄, failures come at the rate 1. Past the last one drawn here, none
    # counts.
    most = 1.2 * hazards[-1] + 1
    cycle = np.repeat(np.arange(count), rng.poisson(most, count))
    depth = rng.uniform(0, most, len(cycle))
    if age < math.inf and most < _DEEPEST:
        times = law.upper_quantile(np.exp(-depth))
    else:
        times = np.interp(depth, np.append(0, hazards), np.append(0, ages), right=math.inf)
    failure = booked(study, study.component.failure, failures=1)
    events = [Events("failure", cycle[times < length], times[times < length], failure)]
    if study.replacement and age < math.inf:
        events.append(
            Events("replacement", np.arange(count), age, booked(study, study.replacement))
        )
    return Stretches(np.full(count, length), events, study.clock, count + len(cycle))
