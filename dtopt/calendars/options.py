"""The ways in which a tie can be dated, each with the weeks of its jobs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtopt.calendars.days import Cadence, Horizon, day_of_month
from dtopt.calendars.ties import FirstDays, Tie
from dtopt.support.arrays import Array

MOST_OPTIONS = 400  # of one stop; with more, a sample stands for them until its first day is chosen


@dataclass(frozen=True)
class Datings:
    """For some members of a tie, with a row for each option. A member `skips` so many periods before it joins."""

    tie: Tie
    members: Sequence[int]  # positions in the tie
    anchors: Array  # the first day of the tie's first task
    skips: Array  # [option, member]
    weeks: Array  # [option, job]; the horizon's length where a job falls after it
    owners: Array  # the member of each job
    early: Array  # how many days before their last ones the first jobs are, in all
    complete: bool


class Dater:
    """A tie's first day is a working day. So is each member's, from which a CMMS must get the same days."""

    def __init__(self, horizon: Horizon, windows: Sequence[FirstDays]) -> None:
        self.horizon, self.windows = horizon, windows
        self._known: dict[tuple[Cadence, int, int, bool], tuple[Array, Array]] = {}

    def span(self, tie: Tie) -> tuple[int, int]:
        """Where due dates conflict, the earliest wins."""
        latest = min(self.windows[task].latest for task in tie.tasks)
        earliest = max(self.windows[task].earliest for task in tie.tasks)
        return earliest if earliest <= latest else self.horizon.start, latest

    def can_wait(self, tie: Tie) -> bool:
        """Until after the last week, where it adds to no peak."""
        return self.span(tie)[1] >= self.horizon.reach

    def whole(self, tie: Tie) -> Datings:
        return self._options(tie, range(len(tie.tasks)), *self._anchors(tie))

    def on(self, tie: Tie, anchor: int) -> Datings:
        anchors = np.array([anchor])
        return self._options(tie, range(len(tie.tasks)), anchors, self._weeks(tie.period, anchors))

    def apart(self, tie: Tie, anchor: int | None = None) -> list[Datings]:
        """With an anchor the members are independent. Without one, this is a relaxation."""
        anchors = self._anchors(tie)[0] if anchor is None else np.array([anchor])
        weeks = self._weeks(tie.period, anchors)
        always = [member for member, step in enumerate(tie.steps) if step == 1]
        parts = [always, *([member] for member, step in enumerate(tie.steps) if step > 1)]
        return [self._options(tie, members, anchors, weeks) for members in parts]

    def _anchors(self, tie: Tie) -> tuple[Array, Array]:
        """The best first, with the weeks of each. A lone task needs only one of the days that give the same weeks."""
        earliest, latest = self.span(tie)
        overdue = any(self.windows[task].overdue for task in tie.tasks)
        key = (tie.period, earliest, latest, overdue)
        if max(tie.steps) == 1 and key in self._known:
            return self._known[key]
        days = np.arange(earliest, latest + 1)[:: 1 if overdue else -1]
        days = days[self.horizon.is_working(days)]
        if not len(days):
            days = self.horizon.moved([latest])
        weeks = self._weeks(tie.period, days)
        if max(tie.steps) > 1:
            return days, weeks
        kept = _distinct(weeks)
        return self._known.setdefault(key, (days[kept], weeks[kept]))

    def _weeks(self, period: Cadence, anchors: Array) -> Array:
        """The last column is always after the horizon."""
        steps = np.arange(period.most_in(self.horizon.reach - self.horizon.start) + 1)
        return self.horizon.week_of(period.after(anchors[:, None], steps)).astype(np.int16)

    def _may_join(self, tie: Tie, member: int, anchors: Array) -> Array:
        """[anchor, periods skipped]. Of the days after the horizon, the last few are enough."""
        days = tie.period.after(anchors[:, None], np.arange(tie.steps[member]))
        valid = (days <= self.windows[tie.tasks[member]].latest) & self.horizon.is_working(days)
        if tie.period.unit == "months":
            valid &= day_of_month(days) == day_of_month(anchors)[:, None]
        valid[:, 0] = True
        if not tie.nested:  # one that can wait does
            waits = (valid & (days >= self.horizon.reach)).any(axis=1)
            last = valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)
            valid[waits] = np.arange(valid.shape[1]) == last[waits, None]
        return valid

    def _options(self, tie: Tie, members: Sequence[int], anchors: Array, weeks: Array) -> Datings:
        steps = np.array([tie.steps[member] for member in members])
        at, skips, complete = np.arange(len(anchors)), np.zeros((len(anchors), len(members)), dtype=int), True
        if steps.max() > 1:
            valid = [self._may_join(tie, member, anchors) for member in members]
            kept = _distinct(np.hstack([weeks, *valid]))
            valid = [each[kept] for each in valid]
            if tie.nested:
                at, skips = _nested(steps, valid, weeks[kept] < self.horizon.weeks)
            else:
                at, skips, complete = _combined(valid)
            at = kept[at]
        last = weeks.shape[1] - 1
        counts = -(-last // steps)
        owners = np.repeat(np.arange(len(members)), counts)
        later = np.concatenate([step * np.arange(count) for step, count in zip(steps, counts, strict=True)])
        jobs = weeks[at[:, None], np.minimum(skips[:, owners] + later, last)]
        windows = [self.windows[tie.tasks[member]] for member in members]
        firsts = tie.period.after(anchors[at, None], skips)
        aims = np.array([self.horizon.start if each.overdue else each.latest for each in windows])
        # A day that an overdue task waits outweighs a day that each of the others is early.
        weights = np.array([len(members) if each.overdue else 1 for each in windows])
        return Datings(tie, members, anchors[at], skips, jobs, owners, np.abs(aims - firsts) @ weights, complete)


def _distinct(rows: Array) -> Array:
    """The first of each kind."""
    first: dict[bytes, int] = {}
    for position, row in enumerate(rows):
        first.setdefault(row.tobytes(), position)
    return np.array(list(first.values()))


def _combined(valid: Sequence[Array]) -> tuple[Array, Array, bool]:
    """Each anchor with every choice of each member, or with a sample of those that starts with the latest."""
    choices = [[np.flatnonzero(each[anchor])[::-1] for each in valid] for anchor in range(len(valid[0]))]
    complete = len(valid) == 1 or sum(math.prod(map(len, own)) for own in choices) <= MOST_OPTIONS
    if complete:
        skips = [np.array(list(itertools.product(*own))) for own in choices]
    else:
        draws = np.random.default_rng(0).random((2 + MOST_OPTIONS // 4 // len(choices), len(valid)))
        draws[0] = 0
        skips = [
            np.column_stack([days[(share * len(days)).astype(int)] for days, share in zip(own, draws.T, strict=True)])
            for own in choices
        ]
    return np.repeat(np.arange(len(skips)), [len(each) for each in skips]), np.vstack(skips), complete


def _nested(steps: Array, valid: Sequence[Array], inside: Array) -> tuple[Array, Array]:
    """The day of the highest type fixes those of the others. Of those that look alike, the latest is kept."""
    at, highest = np.nonzero(valid[-1][:, ::-1])
    skips = (steps[-1] - 1 - highest)[:, None] % steps
    allowed = np.all([each[at, own] for each, own in zip(valid, skips.T, strict=True)], axis=0)
    at, skips = at[allowed], skips[allowed]
    kept = _distinct(np.column_stack([at, np.minimum(skips, inside.sum(axis=1)[at, None])]))
    return at[kept], skips[kept]
