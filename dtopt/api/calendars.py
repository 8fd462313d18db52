"""A calendar, and what it writes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtopt.report.documents import worded
from dtopt.study import Study
from dtopt.support.errors import InputError
from dtopt.support.files import PathLike, check_output, writing
from dtopt.support.options import option
from dtopt_instances.bundled import EXPORTS
from dtopt_instances.loading import load

if TYPE_CHECKING:
    from dtopt.calendars import Calendar
    from dtopt.tables.plans import TaskList
    from dtopt.tables.table import Filters, TableOptions


def calendar(
    plan: Any,
    start: date | str,
    weeks: int = 52,
    *,
    crews: Mapping[str, str | float] | None = None,
    closed: Sequence[str | date | tuple[date | str, date | str]] | str = (),
    workdays: str | None = None,
    holidays: str | None = None,
    out: PathLike | None = None,
    plans: PathLike | None = None,
    like: PathLike | None = None,
    study: Study | PathLike | None = None,
    defaults: Mapping[str, Any] | None = None,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: "Filters" = None,
    where_not: "Filters" = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> "Calendar":
    """Dated jobs with a level weekly load for each craft.

    Args:
        plan: A file, a data frame, a mapping of columns, or the answer of `programme` or
            `plan_fleet`.
        start: The first day. Weeks count from it.
        weeks: How many to plan.
        crews: Each craft's hours, like {"MECH": "20 h/week"}. A number is hours a week.
        closed: Days with no work, like ["2027-07-19..2027-07-30", "2027-12-24"].
        workdays: The days of an ordinary week, like "Mon-Sat". By default Monday to Friday.
        holidays: The country or region whose public holidays are closed, like "DE-BY".
        out: Where to write the jobs: .csv, .xlsx or .ics.
        plans: Where to write a row for each task.
        like: A CMMS's export of its tasks. `plans` is then that file, with the new frequencies and
            next dates. It also gives the dates and meter readings that the plan lacks.
        study: For a fleet's file, the study that it was made from.
        defaults: What fills the empty cells of task_labour, craft and usage.
        sheet, decimal, columns, where, where_not, encoding, date_order: How to read the table.

    Returns:
        The calendar. Its `jobs` and `plans` are data frames.

    Raises:
        InputError: For bad input. Its `questions` are what the plan leaves open.
    """
    from dtopt.calendars import plan_calendar
    from dtopt.calendars.settings import horizon_of
    from dtopt.calendars.way_back import HISTORY, like_export, read_export, with_history
    from dtopt.tables.dates import order_named
    from dtopt.tables.table import TableOptions
    from dtopt.tables.writing import check_fits, check_table_path, write_table

    if like and not os.path.isfile(like):
        like = EXPORTS.get(os.fspath(like), like)
    inputs = [each for each in (plan, study, like) if isinstance(each, str | os.PathLike)]
    if out:
        if Path(out).suffix.lower() not in (".csv", ".xlsx", ".ics"):
            raise InputError(
                "the format of the jobs follows from the name; end it in .csv, .xlsx or .ics.",
                file=out,
            )
        check_output(out, inputs)
    if like:
        _check_way_back(plans, like, [*inputs, *filter(None, [out])])
    elif plans:
        check_table_path(plans, [*inputs, *filter(None, [out])])
    order = order_named(date_order) if date_order else None
    horizon = horizon_of(start, weeks, closed, order, workdays, holidays)
    reading = TableOptions.of(sheet, decimal, columns, where, where_not, encoding)
    stated = study if study is None or isinstance(study, Study) else load(study)
    stated = stated and stated.certain  # the intervals are chosen already, so ranges move no date
    rows = None
    if like:
        is_the_plan = (
            isinstance(plan, str | os.PathLike) and Path(plan).resolve() == Path(like).resolve()
        )
        rows = read_export(like, _for_export(reading, is_the_plan))
    try:
        tasks = _tasks(plan, stated, reading, defaults or {}, order, horizon.start)
    except InputError as error:
        if not rows or error.place.option != "columns":
            raise
        # The header that the plan lacks may be that of the export's dates or readings.
        theirs = [rows.stated.get(role) for role in HISTORY if role in rows.sources]
        own = {role: name for role, name in reading.columns.items() if name not in theirs}
        reading = replace(reading, columns=own)
        tasks = _tasks(plan, stated, reading, defaults or {}, order, horizon.start)
    if rows:
        tasks = with_history(tasks, rows, order)
    answer = plan_calendar(tasks, horizon, crews or {})
    if isinstance(plan, str | os.PathLike):
        answer = replace(answer, name=Path(plan).stem)
    export = None
    if rows:
        export, remarks = like_export(answer, rows, reading.encoding, order)
        answer = replace(answer, facts=[*answer.facts, *remarks])
    elif plans:
        check_fits(answer.plans, plans)
    if out:
        write_jobs(answer, out, inputs)
    if plans and export is not None:
        with writing(plans, inputs) as scratch:
            scratch.write_bytes(export)
    elif plans:
        write_table(answer.plans, plans, inputs)
    return worded(answer)


def _check_way_back(plans: PathLike | None, like: PathLike, inputs: Sequence[PathLike]) -> None:
    if not plans:
        raise InputError(f"name the file to write with {option('plans', 'FILE')}.", option="like")
    if (Path(plans).suffix.lower() == ".xlsx") != (Path(like).suffix.lower() == ".xlsx"):
        raise InputError(
            f"this is written in the export's format; end its name in {Path(like).suffix}.",
            file=plans,
        )
    check_output(plans, inputs)


def _for_export(reading: "TableOptions", is_the_plan: bool) -> "TableOptions":
    """Another file than the plan has its own sheets, and only some of the stated columns."""
    whole = replace(reading, where=(), where_not=())
    return whole if is_the_plan else replace(whole, sheets=(), columns_may_lack=True)


def write_jobs(answer: "Calendar", out: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Write a calendar's jobs to .csv, .xlsx or .ics, but never over one of the `inputs`."""
    from dtopt.tables.writing import write_table

    if Path(out).suffix.lower() == ".ics":
        from dtopt.tables.ics import write_ics

        with writing(out, inputs) as scratch:
            write_ics(answer.jobs, f"{answer.name} from {answer.start}", scratch)
    else:
        write_table(answer.jobs, out, inputs)


def _tasks(
    plan: Any,
    study: Study | None,
    reading: "TableOptions",
    defaults: Mapping[str, Any],
    order: str | None,
    start: int,
) -> "TaskList":
    import polars as pl

    from dtopt.tables.fleet_plans import read_fleet_plan
    from dtopt.tables.plans import read_plan

    is_fleet = hasattr(plan, "study") and hasattr(plan, "table") and not hasattr(plan, "items")
    if is_fleet or hasattr(plan, "task_table"):
        if plan.status == "infeasible" and (is_fleet or plan.plan is None):
            raise InputError(
                "its totals cannot be met, so it has no intervals; ease them.", file="plan"
            )
        if is_fleet:  # its columns may have been mapped, so the working year comes from the answer
            years = pl.Series(header := "hours_per_year of the plan", plan.hours_per_year)
            reading = replace(reading, columns={**reading.columns, "hours_per_year": header})
        plan, study = (
            (plan.table.with_columns(years), study or plan.study)
            if is_fleet
            else (plan.task_table(), None)
        )
    elif isinstance(plan, pl.LazyFrame):
        plan = plan.collect()
    elif hasattr(plan, "items"):
        plan = dict(plan.items())
    elif not isinstance(plan, pl.DataFrame | str | os.PathLike):
        raise InputError(
            "give a file, a data frame, or the answer of programme or plan_fleet.", file="plan"
        )
    if study:
        return read_fleet_plan(plan, study, reading, defaults, order)
    return read_plan(plan, reading, defaults, order, start)
