from typing import Annotated, Any

import typer

from dtopt.cli import common, output


def pareto(
    context: typer.Context,
    source: common.StudyName,
    metrics: Annotated[
        list[str], typer.Argument(metavar="METRIC METRIC [METRIC]", help="As in: downtime cost.")
    ],
    points: Annotated[
        int | None, typer.Option(metavar="N", help="How many points; 15 by default.")
    ] = None,
    solver: common.Solver = "both",
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Show the trade between two or three metrics."""
    from dtopt.api.functions import pareto

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source)
    count: dict[str, Any] = {} if points is None else {"points": points}
    output.deliver(context, pareto(study, metrics, solver=solver, **count), as_json, report)
