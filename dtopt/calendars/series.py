"""The days of a tie's periods.

They are a fixed pattern where that keeps every `max` and the season, and else each is counted from
the job before.
"""

from dataclasses import dataclass, replace

import numpy as np

from dtopt.calendars.days import Horizon
from dtopt.calendars.rules import DayRules
from dtopt.calendars.ties import Pattern, Turn
from dtopt.support.arrays import Array

_LOOK_AHEAD = 12  # periods after the calendar, since a CMMS goes on with the pattern


@dataclass(frozen=True)
class Series:
    """The periods of a tie, with a row for each first day. The last column is after the calendar.

    Attributes:
        due: The day on which each period falls.
        done: The working day on which its jobs are done.
        from_completion: By row, whether a job that has moved takes the later ones with it.
        pinned_at: The column of the pinned date, which is negative for one before the start.
    """

    due: Array
    done: Array
    from_completion: Array
    pinned_at: int = 0

    @classmethod
    def of(cls, pattern: Pattern, anchors: Array, horizon: Horizon) -> "Series":
        """The series of each of these first days. A pinned date leaves just one."""
        if pattern.rules.pinned is None:
            return _onwards(pattern, anchors, horizon)
        return _through(pattern, pattern.rules.pinned, horizon)

    def repeats(self, step: int) -> Array:
        """For a task of every `step`-th period: the jobs that move onto a day which has it."""
        repeats = np.zeros(self.done.shape, dtype=bool)
        # A task of several jobs a day keeps those that are due on it.
        is_from_elsewhere = (self.done != self.due)[:, step:] | (
            self.due[:, step:] != self.due[:, :-step]
        )
        repeats[:, step:] = (self.done[:, step:] == self.done[:, :-step]) & is_from_elsewhere
        return repeats

    def applies(self, turn: Turn) -> Array:
        """The periods in a task's season, and before its end."""
        in_season = DayRules(turn.months).in_season
        applies = in_season(self.done) & (in_season(self.due) | self.from_completion[:, None])
        return np.asarray(applies if turn.ends is None else applies & (self.done <= turn.ends))

    def weeks(self, turn: Turn, horizon: Horizon) -> Array:
        """The week of each of a task's jobs. One that is left out counts as after the calendar."""
        is_done = self.applies(turn) & ~self.repeats(turn.step)
        return np.where(is_done, horizon.week_of(self.done), horizon.weeks).astype(np.int16)


def _onwards(pattern: Pattern, anchors: Array, horizon: Horizon) -> Series:
    period, limits, rules = pattern
    count = period.most_in(horizon.reach - horizon.start) + 1 + 7 * bool(rules.weekdays)

    def jobs(periods: Array) -> Array:
        return rules.moved(period.after(anchors[:, None], periods), horizon)

    periods = np.arange(count + _LOOK_AHEAD)
    breaks = np.zeros(len(anchors), dtype=bool)
    for step, longest in limits:
        any_day = replace(rules, weekdays=())
        deadlines = any_day.deadline(jobs(periods), longest, horizon)
        breaks |= (jobs(periods + step) > deadlines).any(axis=1)
    if pattern.waits_for_season:
        breaks |= ~rules.in_season(period.after(anchors[:, None], periods)).all(axis=1)
    if breaks.any():
        own_due, own_done = _from_completion(pattern, anchors[breaks], horizon, count)
        count = own_due.shape[1]
    due = period.after(anchors[:, None], np.arange(count))
    done = np.maximum.accumulate(rules.moved(due, horizon), axis=1)
    if breaks.any():
        due[breaks] = own_due
        done[breaks] = own_done
    return Series(due, done, breaks)


def _from_completion(
    pattern: Pattern, anchors: Array, horizon: Horizon, count: int
) -> tuple[Array, Array]:
    """The days due and done, for at least `count` periods and until all are after the calendar.

    A member's limit is kept between any two periods that are its step apart, so it may join in any
    of them.
    """
    period, limits, rules = pattern
    due = [anchors]
    done = [rules.moved(anchors, horizon)]
    origin = done[0]
    periods = np.zeros(len(anchors), dtype=int)  # since the origin
    while len(done) < count or done[-1].min() < horizon.end:
        periods = periods + 1
        due.append(period.after(origin, periods))
        day = rules.moved(due[-1], horizon)
        if rules.months:  # it comes early, unless the job before is less than half a period back
            early = rules.last_until(day, horizon)
            is_far = 24 * (early - done[-1]) >= period.hours / 2
            instead = np.where(is_far, early, rules.first_from(day, horizon))
            day = np.where(rules.in_season(day), day, instead)
        for step, longest in limits:
            if step <= len(done):
                day = np.minimum(day, rules.deadline(done[-step], longest, horizon))
        has_moved = (day != due[-1]) & (day > done[-1])
        origin = np.where(has_moved, day, origin)
        periods = np.where(has_moved, 0, periods)
        done.append(np.maximum(day, done[-1]))
    return np.column_stack(due), np.column_stack(done)


def _through(pattern: Pattern, pinned: int, horizon: Horizon) -> Series:
    """The later periods follow from the pinned one, and the earlier ones lead up to it."""
    period, limits, rules = pattern
    distance = period.most_in(abs(pinned - horizon.start))
    if pinned < horizon.start:
        days = period.after(pinned, np.arange(distance + 1))
        passed = int(np.searchsorted(days, horizon.start))
        return replace(_onwards(pattern, days[passed : passed + 1], horizon), pinned_at=-passed)
    later = _onwards(pattern, np.array([pinned]), horizon)
    due = period.after(pinned, np.arange(-distance, 0))
    due = due[due >= horizon.start]
    done = np.maximum.accumulate(rules.moved(due, horizon))
    days = np.append(done, later.done[0, 0])
    breaks = any((days[step:] > longest.after(days[:-step], 1)).any() for step, longest in limits)
    breaks |= pattern.waits_for_season and not rules.in_season(due).all()
    if breaks:
        due = done = _leading_to(int(days[-1]), pattern, horizon)
    return Series(
        np.append(due, later.due)[None],
        np.append(done, later.done)[None],
        later.from_completion | breaks,
        len(due),
    )


def _leading_to(day: int, pattern: Pattern, horizon: Horizon) -> Array:
    """Days from the start, each at most a period before the next where the open days allow."""
    period, _, rules = pattern
    any_day = replace(rules, weekdays=())
    days = [day]
    while (earliest := int(period.after(days[-1], -1))) >= horizon.start:
        # A month back from 31 March is 28 February, and a month on from that is too short.
        earliest += int(period.after(earliest, 1)) < days[-1]
        choices = (
            rules.first_from(earliest, horizon),
            any_day.first_from(earliest, horizon),
            any_day.last_until(days[-1] - 1, horizon),
        )
        if (before := next((int(each) for each in choices if each < days[-1]), None)) is None:
            break
        days.append(before)
    return np.array(days[:0:-1], dtype=int)
