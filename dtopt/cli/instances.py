import shutil
import sys
from typing import Annotated

import typer

from dtopt.cli import common, output

PATTERNS = 'Names, patterns such as "fleet-*", or groups: all, quick, cases, coupled, degradation, fleet, nested.'


def instances(
    context: typer.Context,
    patterns: Annotated[list[str] | None, typer.Argument(metavar="[PATTERN]...", help=PATTERNS)] = None,
    as_json: common.AsJson = False,
) -> None:
    """List the bundled studies and the benchmark instances."""
    from dtopt.instances.catalogue import catalogue
    from dtopt.instances.selection import select
    from dtopt.report.library import WIDE, catalogue_document

    records, names = catalogue(), select(patterns or ["all"])
    if all(name in records for name in names):
        chosen = [records[name] for name in names]
    else:  # only then is anything solved, and NumPy loaded
        from dtopt.library.reference import record_of

        chosen = [record_of(name) for name in names]
    data = {"format": 1, "instances": [record.to_dict() for record in chosen]}
    narrow = sys.stdout.isatty() and shutil.get_terminal_size().columns < WIDE
    output.present(context, data if as_json else catalogue_document(chosen, narrow))
