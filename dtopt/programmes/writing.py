"""The user's worksheet with the programme in it, and the worksheet with the columns that it still lacks."""

import re

import numpy as np
import polars as pl

from dtopt.programmes.intervals import interval_text
from dtopt.programmes.result import Programme
from dtopt.tables.table import plain_header
from dtopt.tables.texts import HELP_MARK, as_text
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import ADDED, SheetRows

_NOT_ASKED = ("part", "rate", "people")  # the template has other columns that do their work


def planned_worksheet(programme: Programme, with_frequency: bool) -> pl.DataFrame:
    """A task's saving and hours stand on its first row alone, so that a column adds up."""
    sheet, tasks, plan = programme.sheet, programme.task_table(), programme.plan
    assert plan
    of_row, rows = sheet.task_of_row, np.arange(len(sheet.fates))
    tasks = tasks.with_columns(
        pl.when(pl.col("unit").is_not_null())
        .then(pl.Series([interval_text(hours) for hours in plan.hours.tolist()], dtype=pl.String))
        .alias("interval")
    )
    each = tasks.select(pl.all().gather(pl.Series(of_row).replace(-1, None)))
    first = pl.Series(np.isin(rows, sheet.tasks["row"]))
    fates = np.select(
        [sheet.fates == "used", of_row >= 0], ["run to failure", ""], np.char.add("left out: ", sheet.fates)
    )
    added = each.select(
        "interval",
        *(pl.col(name).alias(f"new {name}") for name in ("frequency", "unit") if with_frequency),
        pl.col("change").fill_null(pl.Series(fates)),
        pl.when(first).then(pl.col("person-hours a year", "saving a year")),
        "lacks",
    )
    if guessed := [pl.when(pl.Series(own)).then(pl.lit(role)) for role, own in sheet.guessed.items() if own.any()]:
        added = added.with_columns(guessed=pl.concat_str(guessed, separator=", ", ignore_nulls=True).replace("", None))
    own = _with_roles(programme, tasks)
    return pl.concat([own.rename({name: _apart(name) for name in own.columns}), added], how="horizontal")


def _apart(header: str) -> str:
    """The user's own header, unless it could be taken for an added one."""
    name, unit = re.fullmatch(r"(?s)(.*?)( ?[\[(].*)?", header).groups("")  # type: ignore[union-attr]
    return f"{name} today{unit}" if plain_header(name) in map(plain_header, ADDED) else header


def _with_roles(programme: Programme, tasks: pl.DataFrame) -> pl.DataFrame:
    """What the calendar needs and only --column or --default gave, under the name of its role."""
    sheet, frame = programme.sheet, programme.sheet.rows.table.frame
    rows, of_row = sheet.rows, pl.Series(sheet.task_of_row).replace(-1, None)
    one_unit = tasks["task_labour [h]"] / pl.Series(sheet.tasks["quantity"])
    by_role = {role: tasks[role] for role in ("asset", "task", "craft", "last_done", "stop")}
    by_role |= {"task_labour": one_unit, "quantity": pl.Series("quantity", sheet.tasks["quantity"])}
    for role, values in by_role.items():
        if role in rows.stated or sheet.defaulted.get(role):
            alike = [name for name in frame.columns if plain_header(name.partition("[")[0]) == plain_header(role)]
            frame = frame.rename({name: f"{name} as given" for name in alike}).with_columns(values.gather(of_row))
    return frame


def template(rows: SheetRows | None) -> pl.DataFrame:
    """A line of help, and then the user's rows, if there are any."""
    frame, sources = (rows.table.frame, rows.sources) if rows else (pl.DataFrame(), {})
    helps = {source.header: ROLES[role].help for role, source in sources.items()}
    lacking = [role for role in ROLES if role not in (*sources, *_NOT_ASKED, *frame.columns)]
    helps |= {role: ROLES[role].help for role in lacking if role != "mtbf" or "rate" not in sources}
    line = pl.DataFrame(
        {
            name: f"{HELP_MARK}{helps[name]}" if name in helps else None
            for name in dict.fromkeys([*frame.columns, *helps])
        }
    ).cast(pl.String)
    return pl.concat([line, pl.DataFrame([as_text(column) for column in frame])], how="diagonal")
