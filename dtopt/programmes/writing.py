"""The user's worksheet with the programme in it, and the worksheet with the columns that it still
lacks.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from dtopt.programmes.intervals import text_for
from dtopt.programmes.result import Programme
from dtopt.programmes.settled import settled, under_role
from dtopt.tables.table import plain_header
from dtopt.tables.texts import HELP_MARK, as_text
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import ADDED, SheetRows
from dtopt.tables.worksheets.values import NAMED
from dtopt.tables.worksheets.worksheet import Worksheet

# the template has other columns that do their work
_NOT_ASKED = ("part", "mtbf", "rate", "people", "starts")


def planned_worksheet(programme: Programme, is_alone: bool) -> pl.DataFrame:
    """A task's saving and hours stand on its first row alone, so that a column adds up.

    One that `is_alone`, with no sheet of tasks beside it, also has all that the calendar reads.
    """
    sheet = programme.sheet
    tasks = programme.task_table()
    plan = programme.plan
    assert plan
    of_row = sheet.task_of_row
    rows = np.arange(len(sheet.fates))
    tasks = tasks.with_columns(
        pl.when(pl.col("unit").is_not_null())
        .then(
            pl.Series(
                [text_for(sheet, *each) for each in enumerate(plan.hours.tolist())], dtype=pl.String
            )
        )
        .alias("interval")
    )
    each = tasks.select(pl.all().gather(pl.Series(of_row).replace(-1, None)))
    first = pl.Series(np.isin(rows, sheet.tasks["row"]))
    fates = np.select(
        [sheet.fates == "used", of_row >= 0],
        ["run to failure", ""],
        np.char.add("left out: ", sheet.fates),
    )
    own = _with_roles(programme, tasks)
    for_calendar = ["frequency", "unit"] * is_alone
    # A max that the user's column lacks stands apart, so that the next programme does not take it
    # as stated.
    has_more = tasks["max"].count() > np.isfinite(sheet.tasks["max"]).sum()
    if is_alone and (has_more or "max" in sheet.rows.stated or sheet.defaulted.get("max")):
        for_calendar.append("max")
        own = own.rename({name: _apart(name, ["max"]) for name in own.columns})
    added = each.select(
        "interval",
        *(pl.col(name).alias(f"new {name}") for name in for_calendar),
        pl.col("change").fill_null(pl.Series(fates)),
        "held by",
        pl.when(first).then(pl.col("person-hours a year", "saving a year")),
        "lacks",
    )
    if guessed := [
        pl.when(pl.Series(own)).then(pl.lit(role))
        for role, own in sheet.guessed.items()
        if own.any()
    ]:
        added = added.with_columns(
            guessed=pl.concat_str(guessed, separator=", ", ignore_nulls=True).replace("", None)
        )
    return pl.concat(
        [own.rename({name: _apart(name, ADDED) for name in own.columns}), added], how="horizontal"
    )


def _apart(header: str, added: Sequence[str]) -> str:
    """The user's own header, unless it could be taken for an added one."""
    name, unit = re.fullmatch(r"(?s)(.*?)( ?[\[(].*)?", header).groups("")  # type: ignore[union-attr]
    return f"{name} today{unit}" if plain_header(name) in map(plain_header, added) else header


def _with_roles(programme: Programme, tasks: pl.DataFrame) -> pl.DataFrame:
    """What the calendar needs and only an option gave, under the name of its role."""
    sheet = programme.sheet
    frame = settled(sheet)
    rows = sheet.rows
    of_row = pl.Series(sheet.task_of_row).replace(-1, None)
    one_unit = tasks["task_labour [h]"] / pl.Series(sheet.tasks["quantity"])
    by_role = {
        role: tasks[role] for role in ("asset", "task", *NAMED, "usage", "last_reading", "reading")
    }
    by_role |= {"task_labour": one_unit, "quantity": pl.Series("quantity", sheet.tasks["quantity"])}
    for role, values in by_role.items():
        if role in rows.stated or sheet.defaulted.get(role):
            frame = under_role(frame, values.gather(of_row))
    return frame


def template(rows: SheetRows | None, sheet: Worksheet | None = None) -> pl.DataFrame:
    """A line of help, and then the user's rows, if there are any.

    `sheet` has the answers to its questions.
    """
    frame, sources = (rows.table.frame, rows.sources) if rows else (pl.DataFrame(), {})
    if sheet:
        frame = settled(sheet)
    headers = {
        role: source.header for role, source in sources.items() if source.header in frame.columns
    }
    helps = {header: ROLES[role].help for role, header in headers.items()}
    helps |= {
        role: ROLES[role].help for role in ROLES if role not in (*headers, *_NOT_ASKED, *helps)
    }
    line = pl.DataFrame(
        {
            name: f"{HELP_MARK}{helps[name]}" if name in helps else None
            for name in dict.fromkeys([*frame.columns, *helps])
        }
    ).cast(pl.String)
    return pl.concat([line, pl.DataFrame([as_text(column) for column in frame])], how="diagonal")
