import typer

from dtopt.cli import common, output


def evaluate(
    context: typer.Context,
    source: common.StudyName,
    at: common.At = None,
    dates: common.Dates = None,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Show what given intervals lead to; today's by default."""
    from dtopt.api.functions import evaluation

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source)
    answer = evaluation(
        study, common.stated_intervals(study, at), common.stated_dates(study, dates)
    )
    output.deliver(context, answer, as_json, report)
