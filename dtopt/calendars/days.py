"""Periods and working days. A day is its number since 1970-01-01."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from dtopt.study.quantities import CALENDAR_UNITS
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_EPOCH = date(1970, 1, 1)
_MONTH = CALENDAR_UNITS["month"]
_HOURS = {"hours": 1.0, "days": 24.0, "months": _MONTH}
_MOST_LOST_TO_WHOLE_DAYS = 0.05
_PRINTED = 1e-6  # an interval that was written to seven digits is still whole


def day_of(when: date) -> int:
    """The day's number."""
    return (when - _EPOCH).days


def date_of(day: int) -> date:
    """The date of a day's number."""
    return _EPOCH + timedelta(days=int(day))


@dataclass(frozen=True)
class Cadence:
    """An interval as a CMMS holds it.

    Attributes:
        count: Of the unit.
        unit: Months go by the calendar.
        weekdays: For whole weeks with a job on each of several days, those days.
    """

    count: int
    unit: Literal["hours", "days", "months"]
    weekdays: tuple[int, ...] = ()

    @classmethod
    @lru_cache(maxsize=1024)
    def of(cls, hours: float, in_days: bool = False) -> "Cadence":
        """Rounded down. 8760 h is a year, unless it was stated `in_days` or weeks."""
        months = round(hours / _MONTH)
        days = math.floor(hours / 24 * (1 + _PRINTED))
        if not in_days and math.isclose(months * _MONTH, hours, rel_tol=_PRINTED):
            return cls(months, "months")
        if 24 * days >= hours * (1 - _MOST_LOST_TO_WHOLE_DAYS):
            return cls(days, "days")
        return cls(max(1, math.floor(hours * (1 + _PRINTED))), "hours")

    @property
    def hours(self) -> float:
        return self.count * _HOURS[self.unit]

    def times(self, factor: int) -> "Cadence":
        return replace(self, count=self.count * factor)

    @property
    def hours_between_jobs(self) -> float:
        return self.hours / max(len(self.weekdays), 1)

    @property
    def in_words(self) -> tuple[int, str]:
        """In the largest unit that keeps the count whole."""
        count = self.count
        unit = str(self.unit)
        for small, size, large in (
            ("hours", 24, "days"),
            ("days", 7, "weeks"),
            ("months", 12, "years"),
        ):
            if unit == small and count % size == 0:
                count = count // size
                unit = large
        return count, unit

    def __str__(self) -> str:
        count, unit = self.in_words
        return f"{count} {unit.removesuffix('s') if count == 1 else unit}"

    def after(self, first: Any, steps: Any) -> Array:
        """The day of the job that comes so many after one on the first day.

        A month that is too short for that day has its last instead.
        """
        if self.weekdays:
            weekday = weekday_of(first)
            place = np.searchsorted(self.weekdays, weekday, side="right") - 1 + steps
            periods, place = np.divmod(place, len(self.weekdays))
            return np.asarray(
                first - weekday + periods * self.count + np.take(self.weekdays, place)
            )
        if self.unit != "months":
            return np.asarray(first + steps * int(self.hours) // 24)
        month = month_of(first)
        later = month + steps * self.count
        return np.asarray(
            np.minimum(first_of(later) + first - first_of(month), first_of(later + 1) - 1)
        )

    def most_in(self, days: int) -> int:
        """No span of so many days holds more jobs."""
        return math.ceil(24 * (days + 3) / self.hours + 1) * max(len(self.weekdays), 1)


def first_of(month: Array) -> Array:
    """The first day of each month, which is counted from January 1970."""
    return np.asarray(month).astype("M8[M]").astype("M8[D]").astype(int)


def month_of(days: Any) -> Array:
    """Counted from January 1970."""
    return np.asarray(days).astype("M8[D]").astype("M8[M]").astype(int)


def weekday_of(days: Any) -> Array:
    """From 0 for Monday."""
    return np.asarray((np.asarray(days) + _EPOCH.weekday()) % 7)


def day_of_month(days: Array) -> Array:
    """From 1."""
    return np.asarray(days - first_of(month_of(days)) + 1)


class Horizon:
    """The weeks of a calendar, and the days on which crews work.

    Args:
        start: The first day.
        weeks: How many follow.
        closed: Days with no work.
        workdays: The days of an ordinary week, from 0 for Monday.
    """

    def __init__(
        self, start: int, weeks: int, closed: Sequence[int] = (), workdays: Sequence[int] = range(5)
    ) -> None:
        self.start = start
        self.weeks = weeks
        self.end = start + 7 * weeks
        self.workdays = workdays
        self._open = np.busdaycalendar(
            [day in workdays for day in range(7)], np.array(closed, dtype=int).astype("M8[D]")
        )
        self.first_working = self.next_working(start)
        # a job that is due before this is done before the end
        self.reach = self.next_working(self.end)
        if self.first_working >= self.end:
            raise InputError(
                "every day of the calendar is closed; close fewer, or add weeks.", option="closed"
            )

    def is_working(self, days: Array) -> Array:
        return np.asarray(np.is_busday(days.astype("M8[D]"), busdaycal=self._open))

    def next_working(self, day: int) -> int:
        return int(self.postponed(day))

    def postponed(self, days: Any) -> Array:
        """To the next working day, unless it is one."""
        after = np.busday_offset(
            np.asarray(days).astype("M8[D]"), 0, "forward", busdaycal=self._open
        )
        return np.asarray(after.astype(int))

    def moved(self, days: Any) -> Array:
        """To the working day before, or after if that is before the start."""
        before = np.busday_offset(
            np.asarray(days).astype("M8[D]"), 0, "backward", busdaycal=self._open
        )
        return np.asarray(np.maximum(before.astype(int), self.first_working))

    @property
    def open_shares(self) -> Array:
        """For each week, the share of its working days that is not closed."""
        days = np.arange(self.start, self.end).reshape(self.weeks, 7)
        return np.asarray(self.is_working(days).sum(axis=1) / self._open.weekmask.sum())

    def week_of(self, days: Any) -> Array:
        """In which jobs due on these days are done, from 0.

        Any week after the last counts as the next.
        """
        return np.asarray(np.minimum((self.moved(days) - self.start) // 7, self.weeks))
