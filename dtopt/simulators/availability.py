"""Draws spells of usage, each ended by a failure or a visit.

It never sees the graph that the solvers share.
"""

import numpy as np

from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.study import Amounts, AvailabilityStudy, Intervals


def simulate(
    study: AvailabilityStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many spells of usage."""
    rates = np.array([study.failure.rate, *(1 / interval for interval in hours.values())])
    rates = rates**2 / rates.sum() if study.coupled else rates
    running = rng.exponential(1 / rates.sum(), count)
    cause = rng.choice(len(rates), count, p=rates / rates.sum())
    stops = [study.failure, *study.inspections]
    spell = np.arange(count)
    stopped = rng.exponential(np.array([stop.downtime for stop in stops])[cause])
    at_once = np.transpose(
        [
            booked(study, stop.model_copy(update={"downtime": 0.0}), float(stop is study.failure))
            for stop in stops
        ]
    )
    events = [
        Events("failure", spell[cause == 0], running[cause == 0], at_once[:, 0]),
        Events("inspection", spell[cause > 0], running[cause > 0], at_once[:, cause[cause > 0]]),
        Events(
            "other",
            spell,
            running,
            Amounts(stopped, study.downtime_cost * stopped),
            duration=stopped,
        ),
    ]
    return Stretches(running + stopped, events, draws=2 * count)
