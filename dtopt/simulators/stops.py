"""What a stop adds when the supported system has a reserve of time, and the stops that false alarms
cause.
"""

import numpy as np

from dtopt.simulators.protocol import Events, booked
from dtopt.study import Amounts, DelayTimeStudy
from dtopt.study.delay_time import Inspection
from dtopt.study.parts import Effects
from dtopt.support.arrays import Array, Numbers

_MOST_ROWS = 1000  # of alarms in one stretch; further ones share those rows


def planned(study: DelayTimeStudy, visit: Inspection) -> Amounts:
    """A visit always takes the same time."""
    return _lasting(study, visit, visit.downtime, 0.0) if study.reserve else booked(study, visit)


def unplanned(
    study: DelayTimeStudy,
    effects: Effects,
    rng: np.random.Generator,
    count: int,
    failures: float = 0.0,
) -> Amounts:
    """So many failures, repairs or alarms.

    Their lengths matter, and are drawn, only where there is a reserve.
    """
    if not study.reserve or not effects.downtime:
        return booked(study, effects, failures)
    return _lasting(study, effects, rng.exponential(effects.downtime, count), failures)


def _lasting(study: DelayTimeStudy, effects: Effects, length: Numbers, failures: float) -> Amounts:
    harms = (length > study.reserve) | (effects.downtime == 0)
    money = effects.cost + harms * np.maximum(length - study.reserve, 0) * study.downtime_cost
    return Amounts(length, money, harms * effects.consequence, failures, effects.labour)


def false_alarms(
    study: DelayTimeStudy, visit: Inspection, visits: Array, length: Array, rng: np.random.Generator
) -> Events:
    """Those of so many visits in each stretch, scattered over it."""
    alarms = rng.binomial(visits.astype(np.int64), visit.false_alarm.chance)
    rows = np.minimum(alarms, _MOST_ROWS)
    stretch = np.repeat(np.arange(len(length)), rows)
    each = alarms[stretch] / rows[stretch]
    amounts = [amount * each for amount in unplanned(study, visit.false_alarm, rng, len(stretch))]
    return Events("other", stretch, rng.uniform(0, length[stretch]), amounts)
