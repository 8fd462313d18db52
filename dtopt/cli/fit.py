import os
from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import InputError
from dtopt.cli import common, output, table_flags

_USUAL_WORKERS = 4  # for groups; each takes a second or two to start


def fit(
    context: typer.Context,
    logs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="LOG...", help="CSV or Excel files with asset, time and event, read as one log."
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--study", metavar="STUDY", help="Costs, downtimes and goal; gives an interval."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the fitted study; or, as .csv or .xlsx, an asset table."
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Fit each group of rows apart; may be repeated."),
    ] = None,
    lives: Annotated[
        bool,
        typer.Option(
            "--lives", help="Each row is one part: its age at the end, and whether it failed."
        ),
    ] = False,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="delay-time|component", help="The study's by default, else delay-time."
        ),
    ] = None,
    law: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Fit only this law; all by default.")
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help='As in detects=1 or mean_delay="3 weeks".'),
    ] = None,
    found_per_inspection: Annotated[
        str | None,
        typer.Option(metavar="S", help="Your estimate of the finds at a visit with no count."),
    ] = None,
    column: table_flags.Columns = None,
    where: table_flags.Where = None,
    where_not: table_flags.WhereNot = None,
    failure: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for failures.")
    ] = None,
    inspection: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for inspections.")
    ] = None,
    finding: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="A code for orders that an inspection raised."),
    ] = None,
    replacement: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for replacements.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code to leave out.")
    ] = None,
    only_failures: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A file of the log in which every row is a failure."),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(metavar="dmy|mdy|ymd", help="Needed if the dates fit several orders."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="By default an asset's start row, or its first."
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="By default an asset's end row, or its last."),
    ] = None,
    start_state: Annotated[
        str | None,
        typer.Option(
            metavar="in-service|new",
            help="By default in-service; a component is new at a start row.",
        ),
    ] = None,
    same_day: Annotated[
        str,
        typer.Option(
            metavar="ORDER",
            help="For a failure on an inspection's day: unknown, failure-first, inspection-first, "
            "or found if it repairs what was found.",
        ),
    ] = "unknown",
    merge_within: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Failure orders this close are one; off by default."),
    ] = None,
    visit_within: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Inspection orders this close are one visit; by default, runs of days are.",
        ),
    ] = None,
    keep_repeats: Annotated[
        bool,
        typer.Option("--keep-repeats", help="Keep failure rows that are equal in every column."),
    ] = False,
    empty_counts: Annotated[
        str | None,
        typer.Option(
            metavar="unknown|zero", help="What an empty defects_found means; unknown by default."
        ),
    ] = None,
    sheet: common.Sheets = None,
    decimal: common.Decimal = None,
    encoding: table_flags.Encoding = None,
    seed: common.Seed = 0,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Fit the model to a maintenance log, or say that the log cannot tell."""
    from dtopt.api.basics import executor_for
    from dtopt.api.fits import UnmappedError, fitted

    if source is None and (settings or goal or limits):
        raise InputError("--set, --goal and --limit change a study; add --study STUDY.")
    study = None if source is None else common.stated_study(source, settings, goal, limits)
    if out and report and out.resolve() == report.resolve():
        raise InputError("--out and --report name the same file; change one.", file=out)
    output.check_report(report, *(logs or ()), *(only_failures or ()), source)
    if by and workers is None and not scheduler:
        workers = min(os.cpu_count() or 1, _USUAL_WORKERS)
    with executor_for(workers, scheduler) as executor:
        try:
            answer = fitted(
                logs or (),
                study,
                source,
                out,
                by=by or (),
                lives=lives,
                model=model,
                laws=law or (),
                fix=common.pairs("--fix", fix),
                found_per_inspection=found_per_inspection,
                columns=table_flags.headers_by_role(column),
                where=where,
                where_not=where_not,
                failure=failure or (),
                inspection=inspection or (),
                finding=finding or (),
                only_failures=only_failures or (),
                replacement=replacement or (),
                ignore=ignore or (),
                date_order=date_order,
                start=start,
                end=end,
                start_state=start_state,
                same_day=same_day,
                merge_within=merge_within,
                visit_within=visit_within,
                keep_repeats=keep_repeats,
                empty_counts=empty_counts,
                sheet=sheet or (),
                decimal=decimal,
                encoding=encoding,
                seed=seed,
                executor=executor,
            )
        except UnmappedError as error:
            raise error.after(output.command_line(context)) from None
    output.deliver(context, answer, as_json, report)
