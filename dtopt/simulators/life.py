"""Draws whole lives: the defects as they become commoner, and the first of the dates on which each would be seen."""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.simulators.delay_time import MOST_DEFECTS_IN_A_CYCLE, outcomes
from dtopt.simulators.protocol import Events, Stretches
from dtopt.simulators.stops import planned, unplanned
from dtopt.study import DelayTimeStudy, Intervals
from dtopt.study.life import every
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError


def simulate(study: DelayTimeStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float) -> Stretches:
    """The task's entry is its interval, or else its dates."""
    (visit,), life, lives = study.inspections, study.life, np.arange(count)
    dates = np.asarray(hours[visit.name]) if np.ndim(hours[visit.name]) else every(study, hours[visit.name])
    events = [Events("inspection", lives, date, planned(study, visit), step=life) for date in dates.tolist()]
    draws = count * (len(dates) // 20)
    for date in dates.tolist() if visit.false_alarm.chance else ():
        alarmed = np.flatnonzero(rng.random(count) < visit.false_alarm.chance)
        events.append(Events("other", alarmed, date, unplanned(study, visit.false_alarm, rng, len(alarmed))))
    for defect in study.defects:
        assert defect.rate is not None
        expected = defect.rate * (math.expm1(defect.growth * life) / defect.growth if defect.growth else life)
        if expected > MOST_DEFECTS_IN_A_CYCLE:
            raise InputError(f"more than {MOST_DEFECTS_IN_A_CYCLE:,} defects arise in one life, too many to simulate.")
        stretch = np.repeat(lives, rng.poisson(expected, count))
        born = _births(rng.random(len(stretch)), defect.growth, life)
        fails = born + (rng.random(len(born)) >= defect.sudden) * law_of(defect.delay).draw(rng, len(born))
        chance = visit.chance(defect.name)
        missed = rng.geometric(chance, len(born)) - 1 if chance else len(dates)
        seen = np.append(dates, math.inf).take(np.searchsorted(dates, born) + missed, mode="clip")
        counts = np.minimum(seen, fails) <= life  # what is left at the horizon costs nothing
        events += outcomes(study, defect, stretch[counts], seen[counts], fails[counts], rng)
        draws += len(born)
    return Stretches(np.full(count, life), events, draws=draws, discount=study.discount)


def _births(shares: Array, growth: float, life: float) -> Array:
    return np.asarray(np.log1p(shares * math.expm1(growth * life)) / growth if growth else shares * life)
