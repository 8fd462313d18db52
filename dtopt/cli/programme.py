from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, output, table_flags, worksheet_flags


def programme(
    context: typer.Context,
    worksheet: Annotated[
        str | None,
        typer.Argument(
            metavar="WORKSHEET",
            help="A CSV or Excel table of failure modes and tasks, or pump-station or water-works.",
        ),
    ] = None,
    allowed: worksheet_flags.Allowed = None,
    totals: worksheet_flags.Totals = None,
    defaults: worksheet_flags.Defaults = None,
    mtbf: worksheet_flags.Mtbf = None,
    protect: worksheet_flags.Protect = None,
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

    output.check_report(report, worksheet, out, template)
    answer = programmes.programme(
        worksheet,
        **worksheet_flags.planning(context.params),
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
