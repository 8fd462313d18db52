"""The start, the closed days and the crews, as people state them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from dtopt.calendars.days import Horizon, date_of, day_of
from dtopt.study.quantities import CALENDAR_UNITS, Units, plain_number
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, Location, located, quoted, unknown
from dtopt.support.options import option
from dtopt.tables.dates import DAY, parse_dates
from dtopt.tables.worksheets.day_names import weekdays_in

MOST_WEEKS = 522
_YEARS = range(1900, 2500)
_LONGEST_CLOSED = 366


def horizon_of(
    start: Any,
    weeks: Any,
    closed: Any,
    order: str | None,
    workdays: str | None = None,
    holidays: str | None = None,
) -> Horizon:
    """A calendar's days, from the options of `dtopt.calendar` with these names."""
    if (
        isinstance(weeks, bool)
        or not isinstance(weeks, Integral)
        or not 1 <= int(weeks) <= MOST_WEEKS
    ):
        raise InputError(
            f"{quoted(weeks)} is out of range; give a whole number from 1 to {MOST_WEEKS}.",
            option="weeks",
        )
    spans = [closed] if isinstance(closed, str | date) else closed or ()
    first = _day(start, order, "start")
    days = {day for span in spans for day in _closed(span, order)}
    if holidays:
        days |= _holidays(str(holidays), first, first + 7 * int(weeks))
    with located(option="workdays"):
        week = weekdays_in("Mon-Fri" if workdays is None else str(workdays))
    return Horizon(first, int(weeks), sorted(days), week)


def _holidays(code: str, start: int, end: int) -> set[int]:
    """Those of a country or its region, also in the year after the calendar."""
    import holidays

    country, _, region = code.strip().upper().replace("_", "-").partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        cause = f'{quoted(code)} names no country; give its ISO code, as in "FR" or "DE-BY".'
        raise InputError(cause, option="holidays")
    regions = {name.upper(): name for name in known[country]}
    if region and region not in regions:
        raise InputError(unknown(f"region of {country}", region, known[country]), option="holidays")
    years = range(date_of(start).year, date_of(end).year + 2)
    found = holidays.country_holidays(country, regions.get(region), years)
    if not found:
        cause = f"none are known for {country} in {years[0]}; give them with {option('closed')}."
        raise InputError(cause, option="holidays")
    return set(map(day_of, found))


def _day(stated: Any, order: str | None, keyword: str) -> int:
    if isinstance(stated, date):
        day = day_of(date(stated.year, stated.month, stated.day))
    else:
        day = int(
            parse_dates(
                pl.Series([str(stated).strip()]), order, lambda _: Location(option=keyword)
            ).seconds[0]
            // DAY
        )
    if date_of(day).year not in _YEARS:
        raise InputError(
            f"{quoted(stated)} is not in the years {_YEARS[0]} to {_YEARS[-1]}; check it.",
            option=keyword,
        )
    return day


def _closed(span: Any, order: str | None) -> Iterable[int]:
    ends = (
        re.split(r"\.\.+| to ", span)
        if isinstance(span, str)
        else span
        if isinstance(span, Sequence)
        else [span]
    )
    if not 1 <= len(ends) <= 2:
        raise InputError(
            f"{quoted(span)} is no span; write one such as 2027-07-19..2027-07-30.", option="closed"
        )
    first, last = (_day(end, order, "closed") for end in (ends[0], ends[-1]))
    if not 0 <= last - first < _LONGEST_CLOSED:
        fault = "ends before it starts" if last < first else "is longer than a year"
        raise InputError(f"{quoted(span)} {fault}; check its dates.", option="closed")
    return range(first, last + 1)


def crew_hours(crews: Mapping[str, Any], crafts: Sequence[str]) -> Array:
    """In a week, for each craft; infinity where none is stated."""
    hours = np.full(len(crafts), math.inf)
    known = {craft.casefold(): at for at, craft in enumerate(crafts)}
    with located(option="crews"):
        if not isinstance(crews, Mapping):
            raise InputError('give the hours of each craft, as in {"MECH": "20 h/week"}.')
        for craft, stated in crews.items():
            if (at := known.get(str(craft).strip().casefold())) is None:
                raise InputError(unknown("craft", craft, crafts))
            if hours[at] < math.inf:
                raise InputError(f"{craft} is given twice; keep one.")
            hours[at] = _weekly(stated)
    return hours


def _weekly(stated: Any) -> float:
    if (hours := plain_number(stated)) is None:
        # A bare number may count people, and a day's hours may be worked on five days or on seven.
        if not re.search(r"(?i)[a-z].*(/|\bper\b|\ban?\b) *(?!d|shift)\w", stated):
            raise InputError(
                f'{quoted(stated)} is not clear; give the hours in a week, as in "20 h/week".'
            )
        hours = round(Units().rate(stated, of_time=True) * CALENDAR_UNITS["week"], 9)
    if not 0 <= hours < 1e9:
        raise InputError(
            f'{quoted(stated)} is out of range; give zero or more hours, as in "20 h/week".'
        )
    return hours
