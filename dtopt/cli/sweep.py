from typing import Annotated

import typer

from dtopt.cli import common, output


def sweep(
    context: typer.Context,
    source: common.StudyName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=V1;V2;...",
            help='Values to try, or a range with its count: "3 h..10 h:8".',
        ),
    ] = None,
    solver: common.Solver = "both",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Solve again for other inputs. With no --vary, rank every input by how much it matters."""
    from dtopt.api.basics import executor_for
    from dtopt.api.functions import sweep

    study = common.stated_study(source, settings, goal, limits)
    output.check_report(report, source)
    with executor_for(workers, scheduler) as executor:
        answer = sweep(
            study,
            common.pairs("--vary", vary, common.names_in(study)),
            solver=solver,
            executor=executor,
        )
    output.deliver(context, answer, as_json, report)
