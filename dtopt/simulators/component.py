"""Draws lives: the onset of the defect, its delay, and the inspection that would first see it."""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.study import Amounts, ComponentStudy, Intervals


def simulate(
    study: ComponentStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many lives."""
    part = study.component
    (interval, age) = study.interval_and_age(hours)
    onset = law_of(part.onset).draw(rng, count)
    fails = onset + (law_of(part.delay).draw(rng, count) if part.delay else 0.0)
    seen = np.full(count, math.inf)
    events = []
    life = np.arange(count)
    if interval < math.inf:
        (inspection,) = study.inspections
        most = round(age / interval) - 1 if age < math.inf else math.inf
        age = (most + 1) * interval
        number = np.floor(onset / interval) + rng.geometric(inspection.detects, count)
        seen = np.where(number <= most, number * interval, math.inf)
        made = np.minimum(np.minimum(number, np.floor(fails / interval)), most)
        events.append(
            Events(
                "inspection", life, interval, booked(study, inspection), repeats=made, step=interval
            )
        )
    length = np.minimum(np.minimum(fails, seen), age)
    found = seen < fails
    failed = (fails <= seen) & (fails < age)
    events += [
        Events("failure", life[failed], length[failed], booked(study, part.failure, failures=1)),
        Events("find", life[found], length[found], booked(study, part.repair)),
        Events("replacement", life[found], length[found], Amounts()),
    ]
    if study.replacement:
        planned = ~found & ~failed
        events.append(
            Events("replacement", life[planned], length[planned], booked(study, study.replacement))
        )
    return Stretches(length, events, study.clock, count, study.discount)
