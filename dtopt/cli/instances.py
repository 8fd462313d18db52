import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dtopt.cli import common

if TYPE_CHECKING:
    from dtopt.report.document import Document

PATTERNS = 'Names, patterns such as "fleet-*", or groups: all, quick, cases, coupled, degradation, fleet, nested.'


def instances(
    context: typer.Context,
    patterns: Annotated[list[str] | None, typer.Argument(metavar="[PATTERN]...", help=PATTERNS)] = None,
    as_json: common.AsJson = False,
) -> None:
    """List the bundled studies and the benchmark instances."""
    from dtopt.report.library import WIDE, catalogue_document
    from dtopt_instances.catalogue import catalogue
    from dtopt_instances.selection import select

    records, names = catalogue(), select(patterns or ["all"])
    if all(name in records for name in names):
        chosen = [records[name] for name in names]
    else:  # only then is anything solved, and NumPy loaded
        from dtopt.analysis.bench.reference import record_of

        chosen = [record_of(name) for name in names]
    data = {"format": 1, "instances": [record.to_dict() for record in chosen]}
    narrow = sys.stdout.isatty() and shutil.get_terminal_size().columns < WIDE
    present(context, data if as_json else None, catalogue_document(chosen, narrow))


def save_report(context: typer.Context, document: "Document", path: Path) -> None:
    from dtopt.report.files import write_report

    write_report(document, path, shlex.join(["dtopt", *context.obj[0]]))


def present(context: typer.Context, data: dict[str, Any] | None, document: "Document") -> None:
    """Print the data as JSON or, with none, the document."""
    from dtopt.report.terminal import show

    context.obj[1].close()
    if data is None:
        show(document)
    else:
        common.print_json(data)
