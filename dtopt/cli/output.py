"""How a command delivers its answer: as text or JSON, as a report, and as an exit status."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from dtopt.api.flags import for_shell

if TYPE_CHECKING:
    from dtopt.api.reports import Answer
    from dtopt.api.terminal import Document

_EXIT_STATUS = {"failed": 1, "infeasible": 3}


def check_report(report: Path | None, *inputs: str | Path | None) -> None:
    """Call this before the work, so that a bad name does not waste it."""
    if report:
        from dtopt.api.reports import check_report_path

        check_report_path(report, filter(None, inputs))


def command_line(context: typer.Context) -> str:
    """The running command, as it would be typed again."""
    arguments, _ = context.obj
    return for_shell(["dtopt", *arguments])


def present(context: typer.Context, content: "dict[str, Any] | Document") -> None:
    """Print data as JSON, or a document as text."""
    _, progress_bar = context.obj
    progress_bar.close()
    if isinstance(content, dict):
        print(json.dumps(content, indent=2, allow_nan=False))
    else:
        from dtopt.api.terminal import show

        show(content)


def deliver(context: typer.Context, answer: "Answer", as_json: bool, report: Path | None) -> None:
    """Print the answer, write its report, and exit with the status that it calls for."""
    from dtopt.api.reports import document_of, write_report

    if report or not as_json:
        document = document_of(answer)
    if report:
        write_report(document, report, command_line(context))
    present(context, answer.to_dict() if as_json else document)
    raise typer.Exit(_EXIT_STATUS.get(getattr(answer, "status", ""), 0))
