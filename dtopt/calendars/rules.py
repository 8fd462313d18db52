"""The days that a site sets for a task: its months, its weekdays and a pinned date."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtopt.calendars.days import Cadence, Horizon, first_of, month_of, weekday_of
from dtopt.support.arrays import Array


@dataclass(frozen=True)
class DayRules:
    """Where these conflict, closed days come first, and then the order below.

    Attributes:
        months: The season, from 0 for January; none for all year.
        pinned: A day on which one job falls.
        weekdays: From 0 for Monday; none for any.
    """

    months: tuple[int, ...] = ()
    pinned: int | None = None
    weekdays: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.months or self.weekdays) or self.pinned is not None

    def in_season(self, days: Any) -> Array:
        if not self.months:
            return np.ones(np.shape(days), bool)
        return np.isin(month_of(days) % 12, self.months)

    def on_weekday(self, days: Any) -> Array:
        return np.isin(weekday_of(days), self.weekdays or range(7))

    def moved(self, days: Any, horizon: Horizon) -> Array:
        """The days of jobs that are due on these: none later, unless it would leave its season."""
        moved = horizon.moved(days)
        if self.weekdays:
            listed = days - _distances(self.weekdays, 7, -1)[weekday_of(days)]
            may_move = (listed >= horizon.start) & (days != self.pinned)
            moved = np.where(may_move, horizon.moved(listed), moved)
        if self.months:
            has_left = self.in_season(days) & ~self.in_season(moved)
            moved = np.where(has_left, self.first_from(moved, horizon), moved)
        return moved

    def first_from(self, days: Any, horizon: Horizon) -> Array:
        """The first day for a job that is none before these."""
        if self.months:
            month = month_of(days)
            days = np.maximum(days, first_of(month + _distances(self.months, 12, 1)[month % 12]))
        if self.weekdays:
            days = days + _distances(self.weekdays, 7, 1)[weekday_of(days)]
        return horizon.postponed(days)

    def last_until(self, days: Any, horizon: Horizon) -> Array:
        """The last day for a job that is none after these."""
        if self.months:
            month = month_of(days)
            last_month = month - _distances(self.months, 12, -1)[month % 12]
            days = np.minimum(days, first_of(last_month + 1) - 1)
        return self.moved(days, horizon)

    def deadline(self, days: Array, longest: Cadence, horizon: Horizon) -> Array:
        """The last day within `longest` of jobs on these days or, with none, the first after."""
        limit = longest.after(days, 1)
        any_day = replace(self, weekdays=())
        last = any_day.last_until(limit, horizon)
        deadline = np.where(last > days, last, any_day.first_from(days + 1, horizon))
        if self.weekdays:
            listed = self.last_until(limit, horizon)
            deadline = np.where((listed > days) & (listed <= limit), listed, deadline)
        return deadline


def _distances(listed: tuple[int, ...], count: int, direction: int) -> Array:
    """For each place in a cycle, the steps in this direction to the nearest listed one."""
    return np.asarray(
        (direction * (np.array(listed) - np.arange(count)[:, None]) % count).min(axis=1)
    )
