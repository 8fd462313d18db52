"""First days for the ties that are not due until after the calendar, so that a CMMS does not get
them all at once.
"""

from collections.abc import Sequence

import numpy as np

from dtopt.calendars.levelling import Firsts
from dtopt.calendars.options import Dater
from dtopt.calendars.ties import Tie
from dtopt.support.arrays import Array

_SLACK = 1.1  # whole jobs do not fill a week exactly


def spread(
    ties: Sequence[Tie], dater: Dater, crafts: Array, labour: Array, room: Array, firsts: Firsts
) -> None:
    """Each goes into the last week that has room.

    A craft has its `room`, or what it needs to meet every date.
    """
    horizon = dater.horizon
    latest = horizon.moved(np.array([dater.span(tie)[1] for tie in ties], dtype=int))
    last_weeks = (latest - horizon.end) // 7
    first_week = (horizon.reach - horizon.end) // 7
    leads = np.array([tie.tasks[0] for tie in ties], dtype=int)
    hours = np.array([labour[list(tie.tasks[: tie.steps.count(1)])].sum() for tie in ties])
    for craft in np.unique(crafts[leads]):
        own = np.flatnonzero(crafts[leads] == craft)
        due = np.bincount(last_weeks[own] - first_week, hours[own]).cumsum()
        cap = max(room[craft], hours[own].max(), _SLACK * (due / np.arange(1, len(due) + 1)).max())
        load = np.zeros(len(due))
        for tie in own[np.lexsort((-hours[own], -last_weeks[own]))].tolist():
            soonest = max(0, (dater.span(ties[tie])[0] - horizon.end + 6) // 7 - first_week)
            backwards = load[min(soonest, last := last_weeks[tie] - first_week) : last + 1][::-1]
            back = np.maximum(backwards + hours[tie], cap).argmin()
            backwards[back] += hours[tie]
            week_end = horizon.end + 7 * (last_weeks[tie] - back) + 6
            dated = dater.on(ties[tie], int(horizon.moved(min(week_end, latest[tie]))))
            firsts.take([dated], dated.early.argmin(keepdims=True))
