"""The days of a tie's periods: a fixed pattern where that keeps every `max`, and else counted from
the job before.
"""

from dataclasses import dataclass

import numpy as np

from dtopt.calendars.days import Cadence, Horizon
from dtopt.calendars.ties import Limits
from dtopt.support.arrays import Array

_LOOK_AHEAD = 12  # periods after the calendar, since a CMMS goes on with the pattern


@dataclass(frozen=True)
class Series:
    """The periods of a tie, with a row for each first day. The last column is after the calendar.

    Attributes:
        due: The day on which each period falls.
        done: The working day on which its jobs are done.
        from_completion: By row, whether a job that has moved takes the later ones with it.
    """

    due: Array
    done: Array
    from_completion: Array

    @classmethod
    def of(cls, period: Cadence, limits: Limits, anchors: Array, horizon: Horizon) -> "Series":
        """The series of each of these first days, within the `limits` of the tie's members."""
        count = period.most_in(horizon.reach - horizon.start) + 1
        due = period.after(anchors[:, None], np.arange(count))
        done = horizon.moved(due)
        breaks = np.zeros(len(anchors), dtype=bool)
        for step, longest in limits:
            periods = np.arange(count + _LOOK_AHEAD)
            jobs = horizon.moved(period.after(anchors[:, None], periods))
            following = horizon.moved(period.after(anchors[:, None], periods + step))
            breaks |= (following > horizon.deadline(jobs, longest)).any(axis=1)
        if breaks.any():
            own_due, own_done = _from_completion(period, limits, anchors[breaks], horizon, count)
            due = period.after(anchors[:, None], np.arange(own_due.shape[1]))
            done = horizon.moved(due)
            due[breaks] = own_due
            done[breaks] = own_done
        return cls(due, done, breaks)

    def left_out(self, step: int) -> Array:
        """For a task that is done in every `step`-th period: the jobs that move onto a day which
        has it already.
        """
        repeats = np.zeros(self.done.shape, dtype=bool)
        repeats[:, step:] = self.done[:, step:] == self.done[:, :-step]
        return np.asarray(repeats & (self.done != self.due))

    def weeks(self, step: int, horizon: Horizon) -> Array:
        """The week of each of that task's jobs.

        One that is left out counts as after the calendar.
        """
        return np.where(self.left_out(step), horizon.weeks, horizon.week_of(self.done)).astype(
            np.int16
        )


def _from_completion(
    period: Cadence, limits: Limits, anchors: Array, horizon: Horizon, count: int
) -> tuple[Array, Array]:
    """The days due and done, for at least `count` periods and until all are after the calendar.

    A member's limit is kept between any two periods that are its step apart, so it may join in any
    of them.
    """
    due = [anchors]
    done = [anchors]
    origin = anchors
    periods = np.zeros(len(anchors), dtype=int)  # since the origin
    while len(done) < count or done[-1].min() < horizon.end:
        periods = periods + 1
        due.append(period.after(origin, periods))
        day = horizon.moved(due[-1])
        for step, longest in limits:
            if step <= len(done):
                day = np.minimum(day, horizon.deadline(done[-step], longest))
        has_moved = (day != due[-1]) & (day > done[-1])
        origin = np.where(has_moved, day, origin)
        periods = np.where(has_moved, 0, periods)
        done.append(day)
    return np.column_stack(due), np.column_stack(done)
