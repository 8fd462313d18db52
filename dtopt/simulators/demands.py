"""What the spells in which a function does not work add up to."""

import numpy as np

from dtopt.simulators.protocol import Events
from dtopt.study import Amounts, HiddenFailureStudy, SystemStudy
from dtopt.support.arrays import Array


def failed_spells(
    study: HiddenFailureStudy | SystemStudy,
    stretch: Array,
    since: Array,
    length: Array,
    rng: np.random.Generator,
) -> list[Events]:
    """The spells themselves, and the demands that fall in them."""
    hourly = (study.failed_cost or 0.0) if study.is_protective else study.downtime_cost
    spells = Events("other", stretch, since, Amounts(length, hourly * length), duration=length)
    if not study.demand.rate:
        return [spells]
    demand = study.demand
    met = rng.poisson(demand.rate * length)
    harm = Amounts(
        cost=met * demand.cost, consequence=met * demand.consequence, labour=met * demand.labour
    )
    return [spells, Events("other", stretch, since + length * rng.random(len(length)), harm)]
