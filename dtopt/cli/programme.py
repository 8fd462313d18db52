from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, output, table_flags


def programme(
    context: typer.Context,
    worksheet: Annotated[
        str | None,
        typer.Argument(
            metavar="WORKSHEET",
            help="A CSV or Excel table of failure modes and tasks, or pump-station or water-works.",
        ),
    ] = None,
    allowed: Annotated[
        list[str] | None,
        typer.Option(metavar="INTERVALS", help='The intervals to choose from: "1 week; 1 month".'),
    ] = None,
    totals: Annotated[
        list[str] | None,
        typer.Option("--total", metavar="METRIC=VALUE", help='As in labour.MECH="400 h/year".'),
    ] = None,
    defaults: Annotated[
        list[str] | None,
        typer.Option(
            "--default", metavar="ROLE=VALUE", help='Fill empty cells: pf="1 to 3 months".'
        ),
    ] = None,
    mtbf: Annotated[
        str | None,
        typer.Option(
            metavar="no-task|observed",
            help="A plain MTBF is that with no task done, or under today's.",
        ),
    ] = None,
    protect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=A|B",
            help="Money alone never cuts back the tasks of rows with these words.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the worksheet with the new intervals: .xlsx or .csv."
        ),
    ] = None,
    template: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the worksheet, or an empty one, with columns to fill in."
        ),
    ] = None,
    column: table_flags.Columns = None,
    where: table_flags.Where = None,
    where_not: table_flags.WhereNot = None,
    sheet: common.Sheets = None,
    decimal: common.Decimal = None,
    encoding: table_flags.Encoding = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Choose every task's interval from a worksheet of failure modes."""
    from dtopt.api import programmes
    from dtopt.api.studies import typed_value

    output.check_report(report, worksheet, out, template)
    answer = programmes.programme(
        worksheet,
        ";".join(allowed) if allowed else None,
        {name: typed_value(text) for name, text in common.pairs("--total", totals).items()},
        defaults=common.pairs("--default", defaults),
        mtbf=mtbf,
        protect=protect,
        out=out,
        template=template,
        sheet=sheet or (),
        decimal=decimal,
        columns=table_flags.headers_by_role(column),
        where=where,
        where_not=where_not,
        encoding=encoding,
    )
    output.deliver(context, answer, as_json, report)
