"""A programme, its calendar and its review, as a page shows them."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dtopt.api import calendars, programmes
from dtopt.api.reviews import shown_review
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import PLAN_SHEETS, Preview, Shown
from dtopt.api.shown_plants import worksheet_preview
from dtopt.report.document import Column, Table
from dtopt.reviews.reading import REVIEW_ROLES
from dtopt.support.errors import InputError, listed
from dtopt.tables.plans import read_plan
from dtopt.tables.roles import matches
from dtopt.tables.table import TableOptions

_MOST_JOBS = 100  # on the page


def programme(path: str, options: Mapping[str, Any]) -> Shown:
    """See `calls.programme`."""
    answer = programmes.programme(path, **options)
    result = shown(answer, ["programme", as_argument(path), *flags_given(options)])
    return replace(result, files=["plan.xlsx", "plan.csv"] * bool(getattr(answer, "plan", None)))


def tasks_that_differ(path: str) -> str:
    """See `calls.tasks_that_differ`."""
    plans = []
    for sheet in PLAN_SHEETS:
        try:
            plan = read_plan(path, TableOptions.of([sheet]), {"task_labour": "1 h"}, None)
        except InputError:
            return f"what can be read, since “{sheet}” has a fault"
        plans.append({f"{task.asset} {task.name}": task for task in plan.tasks})
    first, second = plans
    return listed((name for name in first | second if first.get(name) != second.get(name)), most=4)


def calendar(path: str, start: str, weeks: str, options: Mapping[str, Any]) -> Shown:
    """See `calls.calendar`. The page also lists the first jobs."""
    if not weeks.isascii() or not weeks.isdecimal() or len(weeks) > 9:
        raise InputError("give a whole number of weeks, such as 52.", option="weeks")
    export = f"import{Path(options['like']).suffix.lower()}" if options.get("like") else ""
    with tempfile.TemporaryDirectory() as scratch:
        plans = Path(scratch, export) if export else None
        answer = calendars.calendar(path, start, int(weeks), plans=plans, **options)
        written = {export: plans.read_bytes()} if plans else {}
    flags = flags_given({"start": start, "weeks": weeks, **options, "plans": export}, "calendar")
    result = shown(answer, ["calendar", as_argument(path), *flags])
    jobs = answer.jobs.head(_MOST_JOBS).select("date", "asset", "task", "craft")
    listed = Table(
        "The jobs" if len(jobs) == len(answer.jobs) else f"The first {len(jobs)} jobs",
        [Column(name.capitalize()) for name in jobs.columns],
        [[*map(str, row)] for row in jobs.rows()],
    )
    document = replace(result.document, tables=[*result.document.tables, listed])
    files = ["jobs.xlsx", "jobs.csv", "jobs.ics", export or "plans.csv"]
    return replace(result, document=document, files=files, written=written)


def review_preview(path: str, sheet: str, encoding: str) -> Preview:
    """A worksheet's, with the further roles that a review reads."""
    look = worksheet_preview(path, sheet, encoding)
    free = [header for header in look.headers if header not in look.roles.values()]
    found = {role: matches(role, free, REVIEW_ROLES, {}) for role in REVIEW_ROLES}
    return replace(
        look,
        roles={**look.roles, **{role: some[0] for role, some in found.items() if len(some) == 1}},
        meanings={
            **look.meanings,
            **{name: ("", role.help) for name, role in REVIEW_ROLES.items()},
        },
    )


def review(worksheet: str, logs: Sequence[str], options: Mapping[str, Any]) -> Shown:
    """See `calls.review`."""
    return replace(shown_review(worksheet, logs, options), files=["reviewed.xlsx"])
