from pathlib import Path
from typing import Annotated

import typer


def app(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="[FOLDER]", help="Where the studies are kept; this folder by default."
        ),
    ] = Path(),
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="By default 8347, or any that is free."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Work in the browser, with forms instead of files."""
    from dtopt.app.server import serve

    serve(folder, port, not no_browser)
