import typer

from dtopt.cli import common, output


def solve(
    context: typer.Context,
    source: common.StudyName,
    solver: common.Solver = "both",
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Find the best intervals."""
    from dtopt.api.functions import solve

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source)
    output.deliver(context, solve(study, solver), as_json, report)
