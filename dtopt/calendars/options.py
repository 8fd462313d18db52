"""The ways in which a tie can be dated, each with the weeks of its jobs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtopt.calendars.days import Horizon, day_of_month
from dtopt.calendars.series import Series
from dtopt.calendars.ties import Pattern, Tie, Turn
from dtopt.calendars.windows import FirstDays
from dtopt.support.arrays import Array

MOST_OPTIONS = 400  # of one stop; with more, a sample stands for them until its first day is chosen

Weeks = Mapping[Turn, Array]  # by a member's turn: [anchor, period]


@dataclass(frozen=True)
class Datings:
    """For some members of a tie, with a row for each option.

    A member `skips` so many periods before it joins.
    """

    tie: Tie
    members: Sequence[int]  # positions in the tie
    anchors: Array  # the first day of the tie's first task
    skips: Array  # [option, member]
    weeks: Array  # [option, job]; the horizon's length where a job falls after it
    owners: Array  # the member of each job
    early: Array  # how many days before their last ones the first jobs are, in all
    complete: bool


class Dater:
    """A tie's first day is a working day.

    So is each member's, from which a CMMS must get the same days.
    """

    def __init__(self, horizon: Horizon, windows: Sequence[FirstDays]) -> None:
        self.horizon = horizon
        self.windows = windows
        self._known: dict[tuple[Pattern, Turn, int, int, bool], tuple[Array, Weeks]] = {}

    def span(self, tie: Tie) -> tuple[int, int]:
        """Where due dates conflict, the earliest wins."""
        latest = min(self.windows[task].latest for task in tie.tasks)
        earliest = max(self.windows[task].earliest for task in tie.tasks)
        return earliest if earliest <= latest else self.horizon.start, latest

    def can_wait(self, tie: Tie) -> bool:
        """Until after the last week, where it adds to no peak."""
        return self.span(tie)[1] >= self.horizon.reach and not tie.rules

    def whole(self, tie: Tie) -> Datings:
        if tie.rules.pinned is not None:
            return self._pinned(tie)
        return self._options(tie, range(len(tie.tasks)), *self._anchors(tie))

    def on(self, tie: Tie, anchor: int) -> Datings:
        anchors = np.array([anchor])
        return self._options(tie, range(len(tie.tasks)), anchors, self._weeks(tie, anchors))

    def apart(self, tie: Tie, anchor: int | None = None) -> list[Datings]:
        """With an anchor the members are independent. Without one, this is a relaxation."""
        anchors = self._anchors(tie)[0] if anchor is None else np.array([anchor])
        weeks = self._weeks(tie, anchors)
        always = [member for member, step in enumerate(tie.steps) if step == 1]
        parts = [always, *([member] for member, step in enumerate(tie.steps) if step > 1)]
        return [self._options(tie, members, anchors, weeks) for members in parts]

    def _anchors(self, tie: Tie) -> tuple[Array, Weeks]:
        """The best first, with the weeks of each.

        A lone task needs only one of the days that give the same weeks.
        """
        earliest, latest = self.span(tie)
        urgent = any(self.windows[task].urgent for task in tie.tasks)
        key = (tie.pattern, tie.turns[0], earliest, latest, urgent)
        is_plain = max(tie.steps) == 1 and len(set(tie.turns)) == 1
        if is_plain and key in self._known:
            return self._known[key]
        if min(tie.steps) > 1:  # a later day is one of these, some periods on
            latest = min(latest, int(tie.period.after(self.horizon.next_working(earliest), 1)) + 7)
        days = np.arange(earliest, latest + 1)[:: 1 if urgent else -1]
        days = self._open_days(tie, days)
        weeks = self._weeks(tie, days)
        if max(tie.steps) > 1:
            return days, weeks
        kept = _distinct(np.hstack(list(weeks.values())))
        found = days[kept], {turn: own[kept] for turn, own in weeks.items()}
        return self._known.setdefault(key, found) if is_plain else found

    def _open_days(self, tie: Tie, days: Array) -> Array:
        """Those that keep the tie's rules, as far as any does."""
        rules = tie.rules
        if tie.rules.months and not rules.in_season(days).any():
            return rules.first_from(days.max(keepdims=True), self.horizon)
        days = days[rules.in_season(days)]
        is_listed = rules.on_weekday(days)
        is_working = self.horizon.is_working(days)
        if (is_listed & is_working).any():
            return np.asarray(days[is_listed & is_working])
        if rules.weekdays and is_listed.any():
            return np.asarray(days[is_listed])
        return days[is_working] if is_working.any() else self.horizon.moved([days.max()])

    def _weeks(self, tie: Tie, anchors: Array) -> Weeks:
        """The last column is always after the horizon."""
        series = Series.of(tie.pattern, anchors, self.horizon)
        return {turn: series.weeks(turn, self.horizon) for turn in dict.fromkeys(tie.turns)}

    def _pinned(self, tie: Tie) -> Datings:
        """Every member has a job on the pinned date, and one more at first if its max needs
        that.
        """
        series = Series.of(tie.pattern, np.empty(0, int), self.horizon)
        anchors = series.due[:, 0]
        members = np.arange(len(tie.tasks))
        skips = series.pinned_at % np.array([tie.steps])
        jobs, owners = _job_weeks(self._weeks(tie, anchors), tie.turns, np.zeros(1, int), skips)
        latest = self.horizon.moved([self.windows[task].latest for task in tie.tasks])
        extra = series.done[0, np.minimum(skips, series.done.shape[1] - 1)] > latest
        jobs = np.hstack([jobs, np.where(extra, self.horizon.week_of(latest), self.horizon.weeks)])
        owners = np.append(owners, members)
        return Datings(tie, members.tolist(), anchors, skips, jobs, owners, np.zeros(1), True)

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

    def _options(self, tie: Tie, members: Sequence[int], anchors: Array, weeks: Weeks) -> Datings:
        steps = np.array([tie.steps[member] for member in members])
        if tie.phases and steps.max() > 1:
            return self._in_turn(tie, anchors, weeks)
        at = np.arange(len(anchors))
        skips = np.zeros((len(anchors), len(members)), dtype=int)
        complete = True
        if steps.max() > 1:
            valid = [self._may_join(tie, member, anchors) for member in members]
            kept = _distinct(np.hstack([*weeks.values(), *valid]))
            valid = [each[kept] for each in valid]
            if tie.nested:
                at, skips = _nested(steps, valid, weeks[tie.turns[0]].shape[1])
            else:
                at, skips, complete = _combined(valid)
            at = kept[at]
        jobs, owners = _job_weeks(weeks, [tie.turns[each] for each in members], at, skips)
        early = self._early(tie, members, anchors[at], skips)
        return Datings(tie, members, anchors[at], skips, jobs, owners, early, complete)

    def _in_turn(self, tie: Tie, anchors: Array, weeks: Weeks) -> Datings:
        """Members keep their phases.

        One that cannot wait for its turn has a job before, and the fewest do.
        """
        steps = np.array(tie.steps)
        members = range(len(steps))
        origins = max(*tie.steps, min(math.lcm(*tie.steps), MOST_OPTIONS))
        at, origin = np.divmod(np.arange(len(anchors) * origins), origins)
        skips = (origin[:, None] + tie.phases) % steps
        latest = self.horizon.moved([self.windows[task].latest for task in tie.tasks])
        done = Series.of(tie.pattern, anchors, self.horizon).done
        in_pattern = self.horizon.moved(tie.period.after(anchors[at, None], skips))
        inside = done[at[:, None], np.minimum(skips, done.shape[1] - 1)]
        extra = np.where(inside < self.horizon.end, inside, in_pattern) > latest
        early = self._early(tie, members, anchors[at], skips)
        kept = np.flatnonzero(extra.sum(axis=1) == extra.sum(axis=1).min())
        kept = kept[np.argsort(early[kept], kind="stable")]
        jobs, owners = _job_weeks(weeks, tie.turns, at[kept], skips[kept])
        jobs = np.hstack(
            [jobs, np.where(extra[kept], self.horizon.week_of(latest), self.horizon.weeks)]
        )
        distinct = _distinct(jobs)
        kept = kept[distinct]
        owners = np.concatenate([owners, members])
        return Datings(
            tie, members, anchors[at[kept]], skips[kept], jobs[distinct], owners, early[kept], True
        )

    def _early(self, tie: Tie, members: Sequence[int], anchors: Array, skips: Array) -> Array:
        windows = [self.windows[tie.tasks[member]] for member in members]
        firsts = tie.period.after(anchors[:, None], skips)
        aims = np.array([self.horizon.start if each.urgent else each.latest for each in windows])
        # A day that an urgent task waits outweighs a day that each of the others is early.
        weights = np.array([len(members) if each.urgent else 1 for each in windows])
        return np.asarray(np.abs(aims - firsts) @ weights)


def _job_weeks(weeks: Weeks, turns: Sequence[Turn], at: Array, skips: Array) -> tuple[Array, Array]:
    """[option, job], and the member of each job. `at` is each option's anchor."""
    last = weeks[turns[0]].shape[1] - 1
    jobs = [
        weeks[turn][at[:, None], np.minimum(own[:, None] + np.arange(0, last, turn.step), last)]
        for turn, own in zip(turns, skips.T, strict=True)
    ]
    return np.hstack(jobs), np.repeat(np.arange(len(turns)), [each.shape[1] for each in jobs])


def _distinct(rows: Array) -> Array:
    """The first of each kind."""
    first: dict[bytes, int] = {}
    for position, row in enumerate(rows):
        first.setdefault(row.tobytes(), position)
    return np.array(list(first.values()))


def _combined(valid: Sequence[Array]) -> tuple[Array, Array, bool]:
    """Each anchor with every choice of each member, or with a sample of those that starts with the
    latest.
    """
    choices = [
        [np.flatnonzero(each[anchor])[::-1] for each in valid] for anchor in range(len(valid[0]))
    ]
    complete = len(valid) == 1 or sum(math.prod(map(len, own)) for own in choices) <= MOST_OPTIONS
    if complete:
        skips = [np.array(list(itertools.product(*own))) for own in choices]
    else:
        draws = np.random.default_rng(0).random((2 + MOST_OPTIONS // 4 // len(choices), len(valid)))
        draws[0] = 0
        skips = [
            np.column_stack(
                [
                    days[(share * len(days)).astype(int)]
                    for days, share in zip(own, draws.T, strict=True)
                ]
            )
            for own in choices
        ]
    return (
        np.repeat(np.arange(len(skips)), [len(each) for each in skips]),
        np.vstack(skips),
        complete,
    )


def _nested(steps: Array, valid: Sequence[Array], periods: int) -> tuple[Array, Array]:
    """The day of the highest type fixes those of the others.

    Of those that look alike, the latest is kept.
    """
    at, highest = np.nonzero(valid[-1][:, ::-1])
    skips = (steps[-1] - 1 - highest)[:, None] % steps
    allowed = np.all([each[at, own] for each, own in zip(valid, skips.T, strict=True)], axis=0)
    at = at[allowed]
    skips = skips[allowed]
    kept = _distinct(np.column_stack([at, np.minimum(skips, periods)]))
    return at[kept], skips[kept]
