import os
from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import InputError
from dtopt.cli import common, log_flags, output, table_flags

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
            "--lives",
            help="Each row is a part, or a count of parts: its age, and whether it failed.",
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
    failure: log_flags.Failure = None,
    inspection: log_flags.Inspection = None,
    finding: log_flags.Finding = None,
    replacement: log_flags.Replacement = None,
    ignore: log_flags.Ignore = None,
    only_failures: log_flags.OnlyFailures = None,
    date_order: log_flags.DateOrder = None,
    start: log_flags.Start = None,
    end: log_flags.End = None,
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
    merge_within: log_flags.MergeWithin = None,
    visit_within: log_flags.VisitWithin = None,
    keep_repeats: log_flags.KeepRepeats = False,
    empty_counts: log_flags.EmptyCounts = None,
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
    from dtopt.api.fits import fitted

    if source is None and (settings or goal or limits):
        raise InputError("--set, --goal and --limit change a study; add --study STUDY.")
    study = None if source is None else common.stated_study(source, settings, goal, limits)
    if out and report and out.resolve() == report.resolve():
        raise InputError("--out and --report name the same file; change one.", file=out)
    output.check_report(report, *(logs or ()), *(only_failures or ()), source)
    if by and workers is None and not scheduler:
        workers = min(os.cpu_count() or 1, _USUAL_WORKERS)
    with executor_for(workers, scheduler) as executor:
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
            start_state=start_state,
            same_day=same_day,
            seed=seed,
            executor=executor,
            **log_flags.reading(context.params),
        )
    output.deliver(context, answer, as_json, report)
