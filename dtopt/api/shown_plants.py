"""Worksheets, programmes and calendars, as a page shows them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from dtopt.api import calendars, programmes
from dtopt.api.outputs import written
from dtopt.api.previews import first_look
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Preview, Shown
from dtopt.programmes import writing
from dtopt.report.document import Column, Table
from dtopt.support.errors import InputError, Question
from dtopt.tables.columns import find_columns
from dtopt.tables.plans import PLAN_ROLES, read_plan
from dtopt.tables.roles import Roles, matches
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.worksheets.reading import worksheet_of, worksheet_rows
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.writing import write_sheets

_MOST_JOBS = 100  # on the page


def worksheet_preview(path: str, sheet: str, encoding: str) -> Preview:
    return _preview(path, sheet, encoding, ROLES, "Worksheet")


def plan_preview(path: str, sheet: str, encoding: str) -> Preview:
    return _preview(path, sheet, encoding, PLAN_ROLES, "Tasks")


def worksheet_contents(path: str, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Its tasks and crafts, and for how many tasks each role is lacking before any default."""
    sheet = worksheet_of(worksheet_rows(path, TableOptions.of(**reading)))
    lacks = Counter(role for roles in sheet.lacks.values() for role in roles)
    lacks["task_labour"] = int(sheet.empty["task_labour"].sum())
    kept = sum(map(bool, sheet.lacks.values()))
    return {"tasks": len(sheet.today), "kept": kept, "lacks": dict(+lacks), "crafts": sheet.crafts}


def worksheet_questions(
    path: str, reading: Mapping[str, Any], defaults: Mapping[str, str]
) -> list[Question]:
    """What it leaves open, with these defaults."""
    return list(worksheet_of(worksheet_rows(path, TableOptions.of(**reading)), defaults).questions)


def plan_crafts(path: str, reading: Mapping[str, Any], date_order: str) -> list[str]:
    plan = read_plan(path, TableOptions.of(**reading), {"task_labour": "1 h"}, date_order or None)
    return sorted({task.craft for task in plan.tasks})


def programme(path: str, options: Mapping[str, Any]) -> Shown:
    try:
        answer = programmes.programme(path, **options)
    except InputError as error:
        if error.questions:  # the form shows them, with their choices
            raise InputError(
                "answer these, and plan the programme again.", flag="questions"
            ) from None
        raise
    result = shown(answer, ["programme", as_argument(path), *flags_given(options)])
    return replace(result, files=["plan.xlsx", "plan.csv"] * bool(getattr(answer, "plan", None)))


def calendar(path: str, start: str, weeks: str, options: Mapping[str, Any]) -> Shown:
    if not weeks.isascii() or not weeks.isdecimal() or len(weeks) > 9:
        raise InputError("give a whole number of weeks, such as 52.", flag="--weeks")
    answer = calendars.calendar(path, start, int(weeks), **options)
    words = [
        "calendar",
        as_argument(path),
        "--start",
        start,
        "--weeks",
        weeks,
        *flags_given(options),
    ]
    result = shown(answer, words)
    jobs = answer.jobs.head(_MOST_JOBS).select("date", "asset", "task", "craft")
    title = "The jobs" if len(jobs) == len(answer.jobs) else f"The first {len(jobs)} jobs"
    listed = Table(
        title,
        [Column(name.capitalize()) for name in jobs.columns],
        [[*map(str, row)] for row in jobs.rows()],
    )
    document = replace(result.document, tables=[*result.document.tables, listed])
    return replace(
        result, document=document, files=["jobs.xlsx", "jobs.csv", "jobs.ics", "plans.csv"]
    )


def template(path: str, reading: Mapping[str, Any]) -> bytes:
    """A worksheet, or an empty one, with the columns that are still to fill in."""
    rows = worksheet_rows(path, TableOptions.of(**reading)) if path else None
    return written(".xlsx", partial(write_sheets, {"Worksheet": writing.template(rows)}))


def _preview(path: str, sheet: str, encoding: str, roles: Roles, likeliest: str) -> Preview:
    def guess(table: TextTable) -> dict[str, str]:
        try:
            columns = find_columns(table, roles, {})
            return {
                role: source.header
                for role, source in columns.sources.items()
                if role not in columns.ties
            }
        except InputError:  # columns share a header, and the user then chooses
            found = {role: matches(role, table.frame.columns, roles, {}) for role in roles}
            return {role: headers[0] for role, headers in found.items() if len(headers) == 1}

    meanings = {
        name: (role.kind.form if role.kind else "", role.help.replace("`", ""))
        for name, role in roles.items()
    }
    return replace(first_look(path, sheet, encoding, guess, likeliest), meanings=meanings)
