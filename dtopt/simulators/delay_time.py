"""Draws defects, their delays, and the visit at which each would first be seen."""

import math

import numpy as np

from dtopt.laws import law_of
from dtopt.simulators.protocol import Events, Stretches
from dtopt.simulators.stops import false_alarms, planned, unplanned
from dtopt.simulators.visits import visit_events
from dtopt.study import Amounts, DelayTimeStudy, Intervals
from dtopt.study.delay_time import Defect
from dtopt.study.plan import Chain
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

MOST_DEFECTS_IN_A_CYCLE = 1_000_000


def simulate(
    study: DelayTimeStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many stretches between visits, with their defects."""
    chains = study.chains(hours.values())
    cycle = max((chain.intervals[-1] for chain in chains), default=span)
    length = np.full(count, cycle * math.ceil(span / cycle))
    if (
        chains
        and sum(defect.rate or 0.0 for defect in study.defects) * cycle > MOST_DEFECTS_IN_A_CYCLE
    ):
        raise InputError(
            f"more than {MOST_DEFECTS_IN_A_CYCLE:,} defects arise in one cycle, which is too many "
            'to simulate; shorten the longest interval, or make it "never".'
        )
    # The longest chain starts with the stretch. Where the others stand is drawn anew for each.
    longest = max(chains, key=lambda chain: chain.intervals[-1], default=None)
    lags = [rng.uniform(0, c.intervals[-1], count) * (c is not longest) for c in chains]
    amounts = [planned(study, inspection) for inspection in study.inspections]
    events = [
        each
        for chain, lag in zip(chains, lags, strict=True)
        for each in visit_events(chain, amounts, lag, length)
    ]
    alarms = [
        each
        for chain, lag in zip(chains, lags, strict=True)
        for each in _alarms(study, chain, lag, length, rng)
    ]
    draws = sum(len(each.stretch) for each in alarms)
    for defect in study.defects:
        assert defect.rate is not None
        stretch = np.repeat(np.arange(count), rng.poisson(defect.rate * length))
        born = rng.uniform(0, length[0], len(stretch))
        delay = law_of(defect.delay).draw(rng, len(stretch))
        fails = born + np.where(rng.random(len(stretch)) < defect.sudden, 0.0, delay)
        seen = np.full(len(stretch), math.inf)
        for chain, lag in zip(chains, lags, strict=True):
            seen = np.minimum(
                seen,
                _first_seen(chain, study.detection(defect), born + lag[stretch], rng)
                - lag[stretch],
            )
        events += outcomes(study, defect, stretch, seen, fails, rng)
        draws += len(stretch)
    return Stretches(length, events + alarms, study.clock, draws)


def outcomes(
    study: DelayTimeStudy,
    defect: Defect,
    stretch: Array,
    seen: Array,
    fails: Array,
    rng: np.random.Generator,
) -> list[Events]:
    """The finds and the failures of defects that would be seen, and would fail, at these times."""
    mended = seen + defect.lead_time < fails
    repairs = unplanned(study, defect.repair, rng, int(mended.sum()))
    failures = unplanned(study, defect.failure, rng, int((~mended).sum()), failures=1)
    too_late = ~mended & (seen < fails)
    return [
        Events("find", stretch[mended], seen[mended], repairs),
        Events("failure", stretch[~mended], fails[~mended], failures),
        *(
            [Events("find", stretch[too_late], seen[too_late], Amounts())]
            if defect.lead_time
            else []
        ),
    ]


def _alarms(
    study: DelayTimeStudy, chain: Chain, lag: Array, length: Array, rng: np.random.Generator
) -> list[Events]:
    """Each type raises them on the dates on which it is the highest that is due."""
    due = [np.floor((length + lag % interval) / interval + 1e-9) for interval in chain.intervals]
    return [
        false_alarms(study, study.inspections[task], np.maximum(own - higher, 0), length, rng)
        for task, own, higher in zip(chain.tasks, due, [*due[1:], 0], strict=True)
        if study.inspections[task].false_alarm.chance
    ]


def _first_seen(chain: Chain, chances: list[float], born: Array, rng: np.random.Generator) -> Array:
    """Each type's own visits are independent trials, so the number until the first success is
    geometric.
    """
    seen = np.full(len(born), math.inf)
    for position, (task, interval) in enumerate(zip(chain.tasks, chain.intervals, strict=True)):
        if not chances[task]:
            continue
        passed = np.floor(born / interval)
        trials = rng.geometric(chances[task], len(born))
        if position + 1 < len(chain.tasks):  # every `ratio`-th date belongs to a higher type
            ratio = chain.multiples[position + 1] // chain.multiples[position]
            own = passed - passed // ratio + trials
            date = own + (own - 1) // (ratio - 1)
        else:
            date = passed + trials
        seen = np.minimum(seen, date * interval)
    return seen
