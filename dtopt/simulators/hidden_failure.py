"""Draws the hidden failures of each channel, and the times during which too few channels work."""

import math

import numpy as np

from dtopt.simulators.demands import failed_spells
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.simulators.visits import visit_events
from dtopt.study import HiddenFailureStudy, Intervals
from dtopt.study.plan import chains_of
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError


def simulate(
    study: HiddenFailureStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many cycles of tests."""
    chains = chains_of(list(hours.values()))
    if not chains or study.inspections[chains[0].tasks[-1]].coverage < 1:
        raise InputError(
            "with no full test the device ends up failed for good, so give that test an interval."
        )
    (chain,) = chains
    length = np.full(count, chain.intervals[-1] * math.ceil(span / chain.intervals[-1]))
    events = visit_events(chain, [booked(study, test) for test in study.inspections], 0.0, length)
    spells = []
    covered = 0.0
    for task, test in enumerate(study.inspections[: chain.tasks[-1] + 1]):
        interval = next(
            due for done, due in zip(chain.tasks, chain.intervals, strict=True) if done >= task
        )
        where, which, when = _strikes(
            study, study.failure.rate * (test.coverage - covered), length, rng
        )
        covered = test.coverage
        # A mode that has failed already cannot fail again before its test.
        period = np.floor(when / interval)
        order = np.lexsort((when, period, which, where))
        first = order[_changes(where[order], which[order], period[order])]
        revealed = (period[first] + 1) * interval
        events.append(
            Events("find", where[first], revealed, booked(study, study.failure.effects, failures=1))
        )
        spells.append((where[first], which[first], when[first], revealed))
    where, which, since, until = map(np.concatenate, zip(*spells, strict=True))
    owner, since, until = _overlaps(where * study.channels + which, since, until, 1)
    where, since, until = _overlaps(
        owner // study.channels, since, until, study.channels - study.needed + 1
    )
    events += failed_spells(study, where, since, until - since, rng)
    return Stretches(length, events, draws=len(owner))


def _strikes(
    study: HiddenFailureStudy, rate: float, length: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The stretch, channel and time of each failure of one mode.

    A common one strikes every channel.
    """
    n = study.channels
    beta = study.common_cause
    stretches = np.arange(len(length))
    alone = np.repeat(stretches, rng.poisson(n * (1 - beta) * rate * length))
    common = np.repeat(stretches, rng.poisson(beta * rate * length))
    return (
        np.concatenate([alone, np.repeat(common, n)]),
        np.concatenate([rng.integers(n, size=len(alone)), np.tile(np.arange(n), len(common))]),
        np.concatenate(
            [
                rng.uniform(0, length[0], len(alone)),
                np.repeat(rng.uniform(0, length[0], len(common)), n),
            ]
        ),
    )


def _changes(*columns: Array) -> Array:
    return np.asarray(np.any([np.diff(column, prepend=-1) != 0 for column in columns], axis=0))


def _overlaps(group: Array, start: Array, end: Array, least: int) -> tuple[Array, Array, Array]:
    """Within each group, the spells that at least so many of its spells cover."""
    groups = np.concatenate([group, group])
    times = np.concatenate([start, end])
    order = np.lexsort((times, groups))
    depth = np.cumsum(np.repeat([1, -1], len(group))[order])
    inside = np.flatnonzero(depth >= least)
    return groups[order][inside], times[order][inside], times[order][inside + 1]
