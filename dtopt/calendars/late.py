"""Where a task's `max` is not kept, found from the jobs themselves."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dtopt.calendars.days import Horizon, date_of
from dtopt.calendars.result import LateJob
from dtopt.calendars.ties import longest_gap
from dtopt.calendars.windows import max_runs_out
from dtopt.tables.plans import PlanTask


def late_jobs(tasks: Sequence[PlanTask], jobs: pl.DataFrame, horizon: Horizon) -> list[LateJob]:
    """Each job that comes after its task's `max` has run out, by that day.

    `jobs` are in the order of their days.
    """
    days_of = dict(jobs.group_by("task").agg("day").iter_rows())
    late = []
    for at, task in enumerate(tasks):
        longest = longest_gap(task)
        if longest is None:
            continue
        runs_out = max_runs_out(task, horizon)
        before = np.array(days_of.get(at, []), dtype=int)
        due = np.maximum(longest.after(before, 1), before + 1)  # a calendar has no times of day
        following = np.append(before, horizon.reach)
        if runs_out is None:
            following = following[1:]
        else:
            due = np.append(max(runs_out, (task.last_done or 0) + 1), due)
        if not len(due):
            continue
        is_late = (following > due) & (due < horizon.end) & (task.ends is None or due < task.ends)
        is_late[-1] &= task.only_at is None or at not in days_of
        for row in np.flatnonzero(is_late).tolist():
            late.append(LateJob(task.asset, task.name, date_of(due[row]), date_of(following[row])))
    return sorted(late, key=lambda job: job.due)
