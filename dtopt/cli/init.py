from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import printable


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file to create.")],
    like: Annotated[
        str | None, typer.Option(metavar="STUDY", help="Start from this study instead.")
    ] = None,
) -> None:
    """Write a commented study to edit."""
    from dtopt.api.studies import write_starter

    write_starter(file, like)
    print(printable(f"Wrote {file}. Put in your own figures, then run: dtopt solve {file}"))
