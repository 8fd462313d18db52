"""The visits of a nested schedule, as events."""

from collections.abc import Sequence

import numpy as np

from dtopt.simulators.protocol import Events, Kind
from dtopt.study.plan import Chain
from dtopt.support.arrays import Array, Numbers


def visit_events(
    chain: Chain, amounts: Sequence[Sequence[float]], lag: Numbers, length: Array
) -> list[Events]:
    """Visits in (0, length] of a chain whose last complete visit was `lag` hours before the start.

    Every visit is one event with the lowest type's amounts. Each higher type adds its difference on
    its dates.
    """
    events: list[Events] = []
    below = np.zeros(len(amounts[0]))
    for task, interval in zip(chain.tasks, chain.intervals, strict=True):
        first = interval - lag % interval
        repeats = np.floor((length - first) / interval + 1e-9) + 1
        kind: Kind = "other" if events else "inspection"
        own = np.array(amounts[task])
        events.append(
            Events(kind, np.arange(len(length)), first, own - below, repeats=repeats, step=interval)
        )
        below = own
    return events
