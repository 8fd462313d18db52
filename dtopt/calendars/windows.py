"""When each task may first be done."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dtopt.calendars.days import Cadence, Horizon
from dtopt.calendars.rules import DayRules
from dtopt.calendars.ties import cadence_of, longest_gap, skips_off_season
from dtopt.tables.plans import PlanTask
from dtopt.tables.worksheets.meters import MeterInterval

OVERDUE_WEEKS = 4
_ANY_DAY = 10**6  # later than every date of a plan


@dataclass(frozen=True)
class FirstDays:
    """The days on which a task's first job may be due.

    Attributes:
        earliest: The first of them.
        latest: The last.
        due: The day by which the plan wants it, if it has a date or a reading for the task.
        overdue: Whether that is before the start, and the task is to catch up.
        urgent: The sooner the better, where others are as late as they may be.
    """

    earliest: int
    latest: int
    due: int | None
    overdue: bool
    urgent: bool = False


def first_days(
    task: PlanTask, period: Cadence, horizon: Horizon, is_pinned: bool = False
) -> FirstDays:
    """The window of a task's first job.

    Args:
        task: The task.
        period: The one at which it runs, which a stop may have changed.
        horizon: The calendar's days.
        is_pinned: Whether a pinned date sets its days. Only its max then asks for an earlier job.
    """
    window = _within_max(task, _by_interval(task, period, horizon), horizon)
    if is_pinned:
        runs_out = max_runs_out(task, horizon)
        latest = _ANY_DAY if runs_out is None else max(runs_out, horizon.start)
        window = FirstDays(horizon.start, latest, window.due, False)
    if task.months and window.latest < _ANY_DAY:
        window = _in_season(task, window, period, horizon)
    if task.weekdays and not is_pinned:
        days = np.arange(window.earliest, window.earliest + 7)
        listed = int(days[DayRules(weekdays=task.weekdays).on_weekday(days)][0])
        runs_out = max_runs_out(task, horizon)
        latest = listed if runs_out is None else min(listed, runs_out)
        window = replace(window, latest=max(window.latest, latest))
    return window


def max_runs_out(task: PlanTask, horizon: Horizon) -> int | None:
    """The last day within the task's `max` of its last job, if that is known."""
    longest = longest_gap(task)
    return _runs_out(task, longest, task.longest_meter, horizon) if longest else None


def due_day(task: PlanTask, horizon: Horizon) -> int | None:
    """The earliest of the days that its interval, its meter and its `next_due` give."""
    cadence = cadence_of(task)
    days = [_runs_out(task, cadence, task.meter, horizon), task.next_due]
    if known := [day for day in days if day is not None]:
        return min(known)
    if task.starts is None:
        return None
    pattern = cadence.after(
        task.starts, np.arange(cadence.most_in(abs(horizon.start - task.starts)) + 1)
    )
    return int(pattern[np.searchsorted(pattern, horizon.start)])


def _runs_out(
    task: PlanTask, cadence: Cadence, meter: MeterInterval | None, horizon: Horizon
) -> int | None:
    if meter is None or task.last_reading is None or task.reading is None:
        return None if task.last_done is None else int(cadence.after(task.last_done, 1))
    hours_left = meter.usage.hours_for(task.last_reading + meter.count - task.reading)
    day = horizon.start + math.floor(min(hours_left / 24, _ANY_DAY / 10) + 1e-9)
    if meter.cap < math.inf:
        last = horizon.start - 1 if task.last_done is None else task.last_done
        day = min(day, int(Cadence.of(meter.cap, meter.cap_in_days).after(last, 1)))
    return max(day, 0)


def _within_max(task: PlanTask, window: FirstDays, horizon: Horizon) -> FirstDays:
    if (runs_out := max_runs_out(task, horizon)) is not None:
        latest = min(window.latest, max(runs_out, horizon.start))
        return replace(window, earliest=min(window.earliest, latest), latest=latest)
    # it keeps its max even if it is due now and waits a whole interval
    if window.due is not None or 2 * task.interval <= task.longest:
        return window
    return replace(window, latest=min(window.latest, horizon.start + 7 * 52 - 1), urgent=True)


def _by_interval(task: PlanTask, period: Cadence, horizon: Horizon) -> FirstDays:
    start = horizon.start
    if task.only_at is not None and task.only_at >= 0:
        day = start + int(task.only_at // 24)
        return FirstDays(day, day, day, False)
    within = max(start, int(period.after(start, 1)) - 1)
    stated = cadence_of(task)
    # or every yearly task would slip out of 52 weeks
    if stated.unit == "months" and within < horizon.end + 7:
        within = min(within, horizon.end - 1)
    if (due := due_day(task, horizon)) is None:
        return FirstDays(start, within, None, False)
    if task.last_done is None and task.next_due is not None and not task.months:
        # It waits no longer than if it had just been done.
        due = min(due, max(int(stated.after(start - 1, 1)), start))
    if due < start:
        latest = min(within, start + 7 * OVERDUE_WEEKS - 1, horizon.end - 1)
        return FirstDays(start, latest, due, overdue=True, urgent=True)
    after_last = start if task.last_done is None else max(start, task.last_done + 1)
    return FirstDays(min(due, after_last), due, due, False)


def _in_season(task: PlanTask, window: FirstDays, period: Cadence, horizon: Horizon) -> FirstDays:
    """With no day in season, the window opens with the next season."""
    season = DayRules(task.months)
    days = np.arange(window.earliest, window.latest + 1)
    is_dated = window.due is not None
    is_skipped = skips_off_season(task) and is_dated and not season.in_season(window.latest)
    if len(days := days[season.in_season(days) & horizon.is_working(days)]) and not is_skipped:
        return replace(window, latest=int(days[-1]))
    opening = int(season.first_from(window.latest, horizon))
    latest = max(opening, int(period.after(opening, 1)) - 1)
    if skips_off_season(task):
        return FirstDays(opening, latest, None, False)
    wait = 0 if task.longest < math.inf else 7 * OVERDUE_WEEKS - 1
    return FirstDays(opening, min(latest, opening + wait), window.due, False, urgent=True)
