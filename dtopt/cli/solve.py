import typer

from dtopt.cli import common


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
    from dtopt.analysis.solve import solve

    study = common.stated_study(source, settings, goal, limits)
    common.check_report(report, source)
    common.deliver(context, solve(study, solver), as_json, report)
