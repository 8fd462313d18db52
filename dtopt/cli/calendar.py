from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import InputError
from dtopt.cli import common, output, table_flags


def calendar(
    context: typer.Context,
    plan: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN",
            help="What programme or fleet wrote, or any table of tasks and intervals.",
        ),
    ],
    start: Annotated[
        str,
        typer.Option(metavar="DATE", help="The first day, as in 2027-01-04. Weeks count from it."),
    ],
    weeks: Annotated[int, typer.Option(metavar="N", help="How many weeks to plan.")] = 52,
    crews: Annotated[
        list[str] | None,
        typer.Option("--crew", metavar="CRAFT=HOURS", help='As in MECH="20 h/week".'),
    ] = None,
    closed: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE..DATE", help="Days with no work, or one day; may be repeated."),
    ] = None,
    workdays: Annotated[
        str | None,
        typer.Option(metavar="DAYS", help="The days of an ordinary week. By default Mon-Fri."),
    ] = None,
    holidays: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="Close the public holidays of a country, as in FR or DE-BY."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the jobs to .csv, .xlsx or .ics.")
    ] = None,
    plans: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a row for each task, for a CMMS: .csv or .xlsx."),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="EXPORT", help="Write --plans as this export of the CMMS, with the new dates."
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--study", metavar="STUDY", help="For a fleet's plan: the study it was made from."
        ),
    ] = None,
    settings: common.Settings = None,
    defaults: Annotated[
        list[str] | None,
        typer.Option(
            "--default",
            metavar="ROLE=VALUE",
            help='Fill empty cells: task_labour="1 h" or craft=MECH.',
        ),
    ] = None,
    column: table_flags.Columns = None,
    where: table_flags.Where = None,
    where_not: table_flags.WhereNot = None,
    sheet: common.Sheets = None,
    decimal: common.Decimal = None,
    encoding: table_flags.Encoding = None,
    date_order: Annotated[
        str | None,
        typer.Option(metavar="dmy|mdy|ymd", help="Needed if the dates fit several orders."),
    ] = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Date the jobs of a plan, with a level weekly load for each craft."""
    from dtopt.api import calendars
    from dtopt.api.basics import check_output

    if settings and not source:
        raise InputError(
            "this changes the study of a fleet's plan; add --study, or leave it out.", option="set"
        )
    output.check_report(report, plan, source, out, plans, like)
    for path in filter(None, (out, plans) if source else ()):
        check_output(path, filter(None, [source]))
    answer = calendars.calendar(
        plan,
        start,
        weeks,
        crews=common.pairs("--crew", crews),
        closed=closed or (),
        workdays=workdays,
        holidays=holidays,
        out=out,
        plans=plans,
        like=like,
        study=common.stated_study(source, settings, None, None) if source else None,
        defaults=common.pairs("--default", defaults),
        sheet=sheet or (),
        decimal=decimal,
        columns=table_flags.headers_by_role(column),
        where=where,
        where_not=where_not,
        encoding=encoding,
        date_order=date_order,
    )
    output.deliver(context, answer, as_json, report)
