"""Every job's day, from the first ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dtopt.calendars.days import Cadence, Horizon
from dtopt.calendars.levelling import Firsts
from dtopt.calendars.rules import DayRules
from dtopt.calendars.series import Series
from dtopt.calendars.ties import Pattern, Tie, Turn
from dtopt.calendars.windows import FirstDays
from dtopt.support.arrays import Array


@dataclass(frozen=True)
class DatedJobs:
    """The jobs of a calendar. Tasks are their positions in the plan.

    Attributes:
        done: The `task` and `day` of each job, by day and then in the plan's order.
        covered: The same, with the jobs that are done as part of a higher type of visit.
        left_out: How many jobs moved onto a day that has their task already.
        starts: By task, the day from which a CMMS counts its jobs.
        extra: By task, whether it has one job before that day, as it cannot wait for its turn.
        from_completion: By task, whether each job counts from the one before.
    """

    done: pl.DataFrame
    covered: pl.DataFrame
    left_out: int
    starts: Array
    extra: Array
    from_completion: Array


def jobs_of(
    ties: Sequence[Tie], firsts: Firsts, windows: Sequence[FirstDays], horizon: Horizon
) -> DatedJobs:
    """The jobs of these ties. `windows` are by task."""
    alike: dict[tuple[Pattern, Turn], list[int]] = defaultdict(list)
    takes_turns = np.zeros(len(windows), dtype=bool)
    for tie in ties:
        takes_turns[list(tie.tasks)] = bool(tie.phases) or tie.rules.pinned is not None
        for task, turn in zip(tie.tasks, tie.turns, strict=True):
            alike[tie.pattern, turn].append(task)
    starts = np.zeros(len(windows), dtype=int)
    extra = np.zeros(len(windows), dtype=bool)
    from_completion = np.zeros(len(windows), dtype=bool)
    latest = np.array([window.latest for window in windows], dtype=int)
    tasks = []
    days = []
    left_out = 0
    for (pattern, turn), members in alike.items():
        period = pattern.period
        step = turn.step
        own = np.array(members)
        anchors, row = np.unique(firsts.anchors[own], return_inverse=True)
        series = Series.of(pattern, anchors, horizon)
        last = series.done.shape[1] - 1
        skips = firsts.skips[own]
        periods = np.minimum(skips[:, None] + np.arange(0, last + 1, step), last)
        done = series.done[row[:, None], periods]
        repeats = series.repeats(step)[row[:, None], periods]
        applies = series.applies(turn)[row[:, None], periods] & (done < horizon.end)
        kept = applies & ~repeats
        tasks.append(np.broadcast_to(own[:, None], done.shape)[kept])
        days.append(done[kept])
        left_out += int((applies & repeats).sum()) * (not pattern.rules.weekdays)
        in_pattern = period.after(firsts.anchors[own], skips)
        counted = horizon.moved(period.after(done[:, 0], skips - periods[:, 0]))
        from_completion[own] = series.from_completion[row]
        starts[own] = np.where(from_completion[own], counted, in_pattern)
        if turn.months:
            starts[own] = _in_season(starts[own], period.times(step), DayRules(turn.months))
        first = np.where(done[:, 0] < horizon.end, done[:, 0], horizon.moved(in_pattern))
        extra[own] = takes_turns[own] & (first > horizon.moved(latest[own]))
    tasks.append(np.flatnonzero(extra & (latest < horizon.reach)))
    days.append(horizon.moved(latest[tasks[-1]]))
    covered = pl.DataFrame({"task": np.concatenate(tasks), "day": np.concatenate(days)}).sort(
        "day", "task"
    )
    return DatedJobs(
        _without_included(covered, ties), covered, left_out, starts, extra, from_completion
    )


def _in_season(starts: Array, period: Cadence, season: DayRules) -> Array:
    """The first day of each pattern that is in season, since the jobs before it are left out."""
    days = period.after(starts[:, None], np.arange(period.most_in(366)))
    return np.asarray(days[np.arange(len(days)), season.in_season(days).argmax(axis=1)])


def _without_included(jobs: pl.DataFrame, ties: Sequence[Tie]) -> pl.DataFrame:
    """Each visit of a higher type takes the place of one of the type below on its day."""
    below = {
        tie.tasks[at]: tie.tasks[at - 1]
        for tie in ties
        if tie.nested
        for at in range(1, len(tie.tasks))
    }
    if not below:
        return jobs
    numbered = jobs.with_columns(number=pl.int_range(pl.len()).over("task", "day"))
    included = numbered.with_columns(pl.col("task").replace_strict(below, default=None))
    return numbered.join(included, on=numbered.columns, how="anti", maintain_order="left").drop(
        "number"
    )
