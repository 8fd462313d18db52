import sys
from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import InputError, printable
from dtopt.cli import common, output, table_flags


def fleet(
    context: typer.Context,
    source: common.StudyName,
    assets: Annotated[
        Path,
        typer.Argument(metavar="ASSETS", help="A CSV or Excel table with one row for each asset."),
    ],
    totals: Annotated[
        list[str] | None,
        typer.Option("--total", metavar="METRIC=VALUE", help='As in labour="4000 h/year".'),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plan to a .csv or .xlsx file.")
    ] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Plan the good rows all the same.")
    ] = False,
    column: table_flags.Columns = None,
    where: table_flags.Where = None,
    where_not: table_flags.WhereNot = None,
    sheet: common.Sheets = None,
    decimal: common.Decimal = None,
    encoding: table_flags.Encoding = None,
    solver: common.Solver = "both",
    seed: common.Seed = 0,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Plan every asset of a table, under limits on the fleet's totals."""
    from dtopt.api.basics import check_output, executor_for
    from dtopt.api.functions import plan_fleet
    from dtopt.api.studies import typed_value

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source, assets)
    if out and report and check_output(out).resolve() == report.resolve():
        raise InputError("--out and --report name the same file; give each its own.", file=out)
    stated = {name: typed_value(text) for name, text in common.pairs("--total", totals).items()}
    with executor_for(workers, scheduler) as executor:
        plan = plan_fleet(
            study,
            assets,
            stated,
            out=out,
            skip_bad_rows=skip_bad_rows,
            sheet=sheet or (),
            decimal=decimal,
            columns=table_flags.headers_by_role(column),
            where=where,
            where_not=where_not,
            encoding=encoding,
            solver=solver,
            seed=seed,
            executor=executor,
        )
    for problem in plan.problems:
        print(f"skipped: {printable(problem)}", file=sys.stderr)
    output.deliver(context, plan, as_json, report)
