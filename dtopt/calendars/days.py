"""Periods and working days. A day is its number since 1970-01-01."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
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
    return (when - _EPOCH).days


def date_of(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))


@dataclass(frozen=True)
class Cadence:
    """An interval as a CMMS holds it."""

    count: int
    unit: Literal["hours", "days", "months"]

    @classmethod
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
        return Cadence(self.count * factor, self.unit)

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
        """So many periods after the first day.

        A month that is too short for that day has its last instead.
        """
        if self.unit != "months":
            return np.asarray(first + steps * int(self.hours) // 24)
        month = np.asarray(first).astype("M8[D]").astype("M8[M]").astype(int)
        later = month + steps * self.count
        return np.asarray(
            np.minimum(_first_of(later) + first - _first_of(month), _first_of(later + 1) - 1)
        )

    def most_in(self, days: int) -> int:
        """No span of so many days holds more jobs."""
        return math.ceil(24 * (days + 3) / self.hours) + 1


def _first_of(month: Array) -> Array:
    return np.asarray(month).astype("M8[M]").astype("M8[D]").astype(int)


def day_of_month(days: Array) -> Array:
    return np.asarray(days - _first_of(days.astype("M8[D]").astype("M8[M]").astype(int)) + 1)


class Horizon:
    """The weeks of a calendar, and the days on which crews work."""

    def __init__(self, start: int, weeks: int, closed: Sequence[int] = ()) -> None:
        self.start = start
        self.weeks = weeks
        self.end = start + 7 * weeks
        self.closed = closed
        self._open = np.busdaycalendar(holidays=np.array(closed, dtype=int).astype("M8[D]"))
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
        return int(
            np.busday_offset(np.datetime64(day, "D"), 0, "forward", busdaycal=self._open).astype(
                int
            )
        )

    def moved(self, days: Any) -> Array:
        """To the working day before, or after if that is before the start."""
        before = np.busday_offset(
            np.asarray(days).astype("M8[D]"), 0, "backward", busdaycal=self._open
        )
        return np.asarray(np.maximum(before.astype(int), self.first_working))

    def deadline(self, days: Array, longest: Cadence) -> Array:
        """The last working day within `longest` of jobs on these days or, if there is none, the
        first after that.
        """
        following = np.busday_offset((days + 1).astype("M8[D]"), 0, "forward", busdaycal=self._open)
        return np.asarray(np.maximum(self.moved(longest.after(days, 1)), following.astype(int)))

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
