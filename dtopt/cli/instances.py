import shutil
import sys
from typing import Annotated

import typer

from dtopt.cli import common, output

PATTERNS = (
    'Names, patterns such as "fleet-*", or groups: all, quick, hard, cases, or a family such as '
    "nested."
)


def instances(
    context: typer.Context,
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="[PATTERN]...", help=PATTERNS)
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """List the bundled studies and the benchmark instances."""
    from dtopt.api.library import WIDE, catalogue_document, records

    chosen = records(patterns or ())
    narrow = sys.stdout.isatty() and shutil.get_terminal_size().columns < WIDE
    if as_json:
        output.present(
            context,
            {"format": 1, "warnings": [], "instances": [record.to_dict() for record in chosen]},
        )
    else:
        output.present(context, catalogue_document(chosen, narrow))
