from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, log_flags, output, table_flags, worksheet_flags


def review(
    context: typer.Context,
    worksheet: Annotated[
        str, typer.Argument(metavar="WORKSHEET", help="As for programme, or pump-station.")
    ],
    logs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="LOG...", help="As for fit, or pump-station-orders."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Pool the modes of one name within this column of the worksheet."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the worksheet with its new figures: .xlsx or .csv."
        ),
    ] = None,
    start: log_flags.Start = None,
    end: log_flags.End = None,
    failure: log_flags.Failure = None,
    inspection: log_flags.Inspection = None,
    finding: log_flags.Finding = None,
    replacement: log_flags.Replacement = None,
    ignore: log_flags.Ignore = None,
    only_failures: log_flags.OnlyFailures = None,
    date_order: log_flags.DateOrder = None,
    merge_within: log_flags.MergeWithin = None,
    visit_within: log_flags.VisitWithin = None,
    keep_repeats: log_flags.KeepRepeats = False,
    empty_counts: log_flags.EmptyCounts = None,
    allowed: worksheet_flags.Allowed = None,
    totals: worksheet_flags.Totals = None,
    defaults: worksheet_flags.Defaults = None,
    mtbf: worksheet_flags.Mtbf = None,
    protect: worksheet_flags.Protect = None,
    column: table_flags.Columns = None,
    where: table_flags.Where = None,
    where_not: table_flags.WhereNot = None,
    sheet: common.Sheets = None,
    decimal: common.Decimal = None,
    encoding: table_flags.Encoding = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Set a worksheet against its log, and update its figures."""
    from dtopt.api import reviews

    output.check_report(report, worksheet, out, *(logs or ()), *(only_failures or ()))
    answer = reviews.review(
        worksheet,
        logs or (),
        by=by or (),
        out=out,
        **worksheet_flags.planning(context.params),
        **log_flags.reading(context.params),
    )
    output.deliver(context, answer, as_json, report)
