from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, log_flags, output, table_flags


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
    allowed: Annotated[
        list[str] | None, typer.Option(metavar="INTERVALS", help="As for programme.")
    ] = None,
    totals: Annotated[
        list[str] | None, typer.Option("--total", metavar="METRIC=VALUE", help="As for programme.")
    ] = None,
    defaults: Annotated[
        list[str] | None, typer.Option("--default", metavar="ROLE=VALUE", help="As for programme.")
    ] = None,
    mtbf: Annotated[
        str | None, typer.Option(metavar="no-task|observed", help="As for programme.")
    ] = None,
    protect: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=A|B", help="As for programme.")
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
    """Set a worksheet against its log, and update its figures."""
    from dtopt.api import reviews
    from dtopt.api.studies import typed_value

    output.check_report(report, worksheet, out, *(logs or ()), *(only_failures or ()))
    answer = reviews.review(
        worksheet,
        logs or (),
        by=by or (),
        out=out,
        allowed=";".join(allowed) if allowed else None,
        totals={name: typed_value(text) for name, text in common.pairs("--total", totals).items()},
        defaults=common.pairs("--default", defaults),
        mtbf=mtbf,
        protect=protect,
        **log_flags.reading(context.params),
    )
    output.deliver(context, answer, as_json, report)
