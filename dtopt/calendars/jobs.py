"""Every job's day, from the first ones."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dtopt.calendars.days import Cadence, Horizon
from dtopt.calendars.levelling import Firsts
from dtopt.calendars.ties import Tie
from dtopt.support.arrays import Array


def jobs_of(ties: Sequence[Tie], firsts: Firsts, horizon: Horizon) -> tuple[Array, Array]:
    """The task and the day of each, by day and then in the plan's order."""
    alike: dict[tuple[Cadence, int], list[tuple[int, int, int]]] = defaultdict(list)
    for tie in ties:
        for member, (task, step) in enumerate(zip(tie.tasks, tie.steps, strict=True)):
            is_replaced = tie.nested and member + 1 < len(tie.tasks)
            higher = (tie.tasks[member + 1], tie.steps[member + 1]) if is_replaced else (-1, 1)
            alike[tie.period, step].append((task, *higher))
    tasks, days = [np.empty(0, int)], [np.empty(0, int)]
    for (period, step), members in alike.items():
        own, higher_task, higher_step = np.array(members).T[:, :, None]
        periods = firsts.skips[own] + step * np.arange(period.times(step).most_in(horizon.reach - horizon.start))
        due = period.after(firsts.anchors[own], periods)
        done = (due < horizon.reach) & ((higher_task < 0) | (periods % higher_step != firsts.skips[higher_task]))
        tasks.append(np.broadcast_to(own, due.shape)[done])
        days.append(horizon.moved(due[done]))
    order = np.lexsort((task_of := np.concatenate(tasks), day_of := np.concatenate(days)))
    return task_of[order], day_of[order]
