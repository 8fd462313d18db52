import os
from pathlib import Path
from typing import Annotated

import typer

from dtopt.support.errors import InputError, printable


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file to create.")],
    like: Annotated[str | None, typer.Option(metavar="STUDY", help="Start from this study instead.")] = None,
) -> None:
    """Write a commented study to edit."""
    from dtopt.report.starter import starter_text
    from dtopt.support.files import writing

    if os.path.lexists(file):
        raise InputError("this file exists already, and is left as it is; choose another name.", file=file)
    text = starter_text(like)
    with writing(file) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(printable(f"Wrote {file}. Put in your own figures, then run: dtopt solve {file}"))
