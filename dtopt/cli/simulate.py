from pathlib import Path
from typing import Annotated, Any

import typer

from dtopt.api.basics import InputError
from dtopt.cli import common, output


def simulate(
    context: typer.Context,
    source: common.StudyName,
    at: common.At = None,
    dates: common.Dates = None,
    seed: common.Seed = 0,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Random events to draw; 2,000,000 by default.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write events as a log that fit reads.")
    ] = None,
    assets: Annotated[
        int | None, typer.Option(metavar="N", help="Machines in the log; 1 by default.")
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="TIME", help="Length of the log; 10 years by default.")
    ] = None,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Draw the process at random, beside the exact metrics."""
    from dtopt.api.basics import check_output
    from dtopt.api.functions import simulate
    from dtopt.api.studies import typed_value

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source, log)
    if log:
        check_output(log, [source])
    elif assets is not None or horizon is not None:
        raise InputError("--assets and --horizon describe a log; add --log FILE.")
    options: dict[str, Any] = {
        "draws": draws,
        "assets": assets,
        "horizon": horizon and typed_value(horizon),
    }
    options["dates"] = common.stated_dates(study, dates)
    given = {name: value for name, value in options.items() if value is not None}
    answer = simulate(study, common.stated_intervals(study, at), seed=seed, log=log, **given)
    output.deliver(context, answer, as_json, report)
