from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import InputError
from dtopt.cli import common, output


def export(
    context: typer.Context,
    out: Annotated[
        Path,
        typer.Option(metavar="PATH", help="A .nl or .gms file; a folder for several instances."),
    ],
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY | INSTANCE]",
            help='A study, an instance, or a pattern such as "fleet-*".',
        ),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="The whole library, with its best values.")
    ] = False,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Write a model for other solvers, as AMPL .nl or as GAMS."""
    from dtopt.api.library import export

    if everything == (source is not None):
        raise InputError(
            "give either a study or an instance, or --all; `dtopt instances` lists the names."
        )
    output.check_report(report, source)
    study = partial(common.stated_study, settings=settings, goal=goal, limits=limits)
    output.deliver(
        context, export(source, out, study, bool(settings or goal or limits)), as_json, report
    )
