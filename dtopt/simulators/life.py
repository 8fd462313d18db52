"""Draws whole lives: the defects as they become commoner, and the first of the dates on which each
would be seen.
"""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.simulators.delay_time import MOST_DEFECTS_IN_A_CYCLE, outcomes
from dtopt.simulators.protocol import Events, Stretches
from dtopt.simulators.stops import planned, unplanned
from dtopt.study import LifeStudy, Policy
from dtopt.study.delay_time import Defect
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_FORGOTTEN = 1e-7  # the share of defects that are carried in from before the run-in


def simulate(
    study: LifeStudy, policy: Policy, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many lives, with visits on the policy's dates."""
    (visit,) = study.inspections
    life = study.life
    lives = np.arange(count)
    events = [
        Events("inspection", lives, date, planned(study, visit), step=life)
        for date in policy.x.tolist()
    ]
    draws = count * (len(policy.x) // 20)
    for date in policy.x.tolist() if visit.false_alarm.chance else ():
        alarmed = np.flatnonzero(rng.random(count) < visit.false_alarm.chance)
        events.append(
            Events("other", alarmed, date, unplanned(study, visit.false_alarm, rng, len(alarmed)))
        )
    for defect in study.defects:
        assert defect.rate is not None
        start, past = _run_in(study, defect)
        dates = np.concatenate([past, policy.x])
        growth = defect.growth
        length = life - start
        expected = defect.rate * (
            math.exp(growth * start) * math.expm1(growth * length) / growth if growth else length
        )
        if expected > MOST_DEFECTS_IN_A_CYCLE:
            raise InputError(
                f"more than {MOST_DEFECTS_IN_A_CYCLE:,} defects arise in one life, too many to "
                "simulate."
            )
        stretch = np.repeat(lives, rng.poisson(expected, count))
        born = start + _births(rng.random(len(stretch)), growth, length)
        fails = born + (rng.random(len(born)) >= defect.sudden) * law_of(defect.delay).draw(
            rng, len(born)
        )
        chance = visit.chance(defect.name)
        missed = rng.geometric(chance, len(born)) - 1 if chance else len(dates)
        seen_at = np.searchsorted(dates, born) + missed
        seen = np.append(dates, math.inf).take(seen_at, mode="clip")
        # What ended before now is past, and what is left at the horizon costs nothing.
        counts = (seen_at >= len(past)) & (fails >= 0) & (np.minimum(seen, fails) <= life)
        events += outcomes(study, defect, stretch[counts], seen[counts], fails[counts], rng)
        draws += len(born)
    return Stretches(np.full(count, life), events, draws=draws, discount=study.discount)


def _run_in(study: LifeStudy, defect: Defect) -> tuple[float, Array]:
    """The time from which defects are drawn, and the dates of the visits between then and now."""
    (visit,) = study.inspections
    if not isinstance(study.last_visit, float) or visit.current in (None, math.inf):
        return -study.since_visit, np.empty(0)
    oldest = min(float(law_of(defect.delay).upper_quantile(_FORGOTTEN)), 1000 * study.life)
    if chance := min(visit.chance(defect.name), 1 - _FORGOTTEN):
        oldest = min(
            oldest, study.last_visit + visit.current * math.log(_FORGOTTEN) / math.log1p(-chance)
        )
    return -oldest, -np.arange(study.last_visit, oldest, visit.current)[::-1]


def _births(shares: Array, growth: float, length: float) -> Array:
    return np.asarray(
        np.log1p(shares * math.expm1(growth * length)) / growth if growth else shares * length
    )
