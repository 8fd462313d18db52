"""Draws safe failures: each unit's calls for a trip, and the moments at which enough overlap."""

from collections.abc import Iterator

import numpy as np

from dtopt.simulators.protocol import Events, booked
from dtopt.study import Amounts, SystemStudy
from dtopt.study.system_parts import UnitGroup


def safe_failures(
    study: SystemStudy, group: UnitGroup, count: int, length: float, rng: np.random.Generator
) -> Iterator[Events]:
    """Those of one group and its trips, over so many stretches that are laid end to end."""
    total = count * length

    def at(times: np.ndarray, amounts: Amounts) -> Events:
        return Events("other", (times // length).astype(int), times % length, amounts)

    calls = []  # [start, end, unit]
    for mode in study.safe_modes_of(group):
        own = mode.failure
        mending = Amounts(cost=own.cost, consequence=own.consequence, labour=own.labour)
        together = rng.uniform(0, total, rng.poisson(mode.rate * mode.common_cause * total))
        expected = group.units * mode.rate * (1 - mode.common_cause) * total
        alone = rng.uniform(0, total, rng.poisson(expected))
        yield at(together, booked(study, study.trip))
        yield at(np.append(alone, np.repeat(together, group.units)), mending)
        ends = alone + rng.exponential(own.downtime, len(alone))
        calls.append([alone, ends, rng.integers(group.units, size=len(alone))])
    if calls:
        start, end, unit = np.hstack(calls)
        others = sum(
            (unit != other)
            & (
                np.sort(start[unit == other]).searchsorted(start)
                > np.sort(end[unit == other]).searchsorted(start)
            )
            for other in range(group.units)
        )
        needed = int(group.vote.partition("oo")[0])
        yield at(start[(others == needed - 1) | (needed == 1)], booked(study, study.trip))
