"""What a page shows of a worksheet or a plan before it is run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from dtopt.api.outputs import written
from dtopt.api.previews import first_look
from dtopt.api.shown import Preview
from dtopt.programmes import writing
from dtopt.support.errors import InputError
from dtopt.tables.columns import find_columns
from dtopt.tables.faults import Faults
from dtopt.tables.plans import PLAN_ROLES, plan_rows
from dtopt.tables.roles import Roles, matches
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.reading import NO_CRAFT, worksheet_of, worksheet_rows
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.writing import write_sheets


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


def plan_crafts(path: str, reading: Mapping[str, Any], date_order: str) -> list[str]:
    """The crafts of a plan, whatever it leaves open."""
    rows = plan_rows(path, TableOptions.of(**reading))
    crafts = RoleCells(rows, PLAN_ROLES, rows.passed, Faults(rows.table)).names("craft")
    tasks = rows.names.with_columns(craft=crafts, task=rows.texts("task")).filter(rows.passed)
    stated = tasks.drop_nulls("task").group_by("asset", "task").agg(pl.col("craft").max())
    return sorted(set(stated["craft"].fill_null(NO_CRAFT)))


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
