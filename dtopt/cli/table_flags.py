"""The options of every command that reads a table."""

from collections.abc import Sequence
from typing import Annotated

import typer

from dtopt.cli.common import pairs

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADER",
        help='As in asset=Equipment; "ROLE=HEADER [h]" adds a unit.',
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="COLUMN=A|B",
        help="Keep only the rows with one of these cells, where * is any text; may be repeated.",
    ),
]
WhereNot = Annotated[
    list[str] | None,
    typer.Option(
        "--where-not", metavar="COLUMN=A|B", help="Leave out the rows with one of these cells."
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="As in cp1250, for text that is not Unicode."),
]


def headers_by_role(texts: Sequence[str] | None) -> dict[str, str]:
    """The values of --column. An empty header leaves that role out."""
    left_out = [text for text in texts or () if text.strip().partition("=")[1:] == ("=", "")]
    named = pairs("--column", [text for text in texts or () if text not in left_out])
    return named | {text.strip()[:-1]: "" for text in left_out}
