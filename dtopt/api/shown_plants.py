"""Worksheets, programmes and calendars, as a page shows them."""

import pickle
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from dtopt.api import calendars, programmes
from dtopt.api.outputs import written
from dtopt.api.previews import first_look
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Preview, Shown
from dtopt.calendars import way_back
from dtopt.programmes import writing
from dtopt.report.document import Column, Table
from dtopt.support.errors import InputError, Question
from dtopt.support.facts import Caution
from dtopt.tables.columns import find_columns
from dtopt.tables.faults import Faults
from dtopt.tables.plans import PLAN_ROLES, plan_rows
from dtopt.tables.roles import Roles, matches
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.reading import NO_CRAFT, worksheet_of, worksheet_rows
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
    """The crafts of a plan, whatever it leaves open."""
    rows = plan_rows(path, TableOptions.of(**reading))
    crafts = RoleCells(rows, PLAN_ROLES, rows.passed, Faults(rows.table)).names("craft")
    tasks = rows.names.with_columns(craft=crafts, task=rows.texts("task")).filter(rows.passed)
    stated = tasks.drop_nulls("task").group_by("asset", "task").agg(pl.col("craft").max())
    return sorted(set(stated["craft"].fill_null(NO_CRAFT)))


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
        raise InputError("give a whole number of weeks, such as 52.", option="weeks")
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


def like_export(
    result: Shown, export: str, reading: Mapping[str, Any], date_order: str = ""
) -> tuple[bytes, list[str]]:
    """The way back to the CMMS.

    Args:
        result: A calendar.
        export: The CMMS's own file of its tasks: CSV or .xlsx.
        reading: How to read that, such as its `columns` or `sheet`.
        date_order: "dmy", "mdy" or "ymd", if its dates do not show it.

    Returns:
        That file with the new frequencies and next dates, to save with the same suffix; and what
        was changed or is left to do in the CMMS.
    """
    file, remarks = way_back.like_export(
        pickle.loads(result.answer), export, TableOptions.of(**reading), date_order or None
    )
    return file, [each.text if isinstance(each, Caution) else str(each) for each in remarks]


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
