"""A programme and its calendar, as a page shows them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dtopt.api import calendars, programmes
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Shown
from dtopt.report.document import Column, Table
from dtopt.support.errors import InputError

_MOST_JOBS = 100  # on the page


def programme(path: str, options: Mapping[str, Any]) -> Shown:
    """See `calls.programme`."""
    answer = programmes.programme(path, **options)
    result = shown(answer, ["programme", as_argument(path), *flags_given(options)])
    return replace(result, files=["plan.xlsx", "plan.csv"] * bool(getattr(answer, "plan", None)))


def calendar(path: str, start: str, weeks: str, options: Mapping[str, Any]) -> Shown:
    """See `calls.calendar`. The page also lists the first jobs."""
    if not weeks.isascii() or not weeks.isdecimal() or len(weeks) > 9:
        raise InputError("give a whole number of weeks, such as 52.", option="weeks")
    answer = calendars.calendar(path, start, int(weeks), **options)
    flags = flags_given({"start": start, "weeks": weeks, **options}, "calendar")
    result = shown(answer, ["calendar", as_argument(path), *flags])
    jobs = answer.jobs.head(_MOST_JOBS).select("date", "asset", "task", "craft")
    listed = Table(
        "The jobs" if len(jobs) == len(answer.jobs) else f"The first {len(jobs)} jobs",
        [Column(name.capitalize()) for name in jobs.columns],
        [[*map(str, row)] for row in jobs.rows()],
    )
    document = replace(result.document, tables=[*result.document.tables, listed])
    files = ["jobs.xlsx", "jobs.csv", "jobs.ics", "plans.csv"]
    return replace(result, document=document, files=files)
