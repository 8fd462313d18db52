"""The options of every command that plans a worksheet."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from dtopt.cli.common import pairs

Allowed = Annotated[
    list[str] | None,
    typer.Option(metavar="INTERVALS", help='The intervals to choose from: "1 week; 1 month".'),
]
Totals = Annotated[
    list[str] | None,
    typer.Option("--total", metavar="METRIC=VALUE", help='As in labour.MECH="400 h/year".'),
]
Defaults = Annotated[
    list[str] | None,
    typer.Option("--default", metavar="ROLE=VALUE", help='Fill empty cells: pf="1 to 3 months".'),
]
Mtbf = Annotated[
    str | None,
    typer.Option(
        metavar="no-task|observed",
        help="A plain MTBF is that with no task done, or under today's.",
    ),
]
Protect = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=A|B",
        help="Money alone never cuts back the tasks of rows with these words.",
    ),
]


def planning(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that say how to plan the worksheet, from a command's parameters."""
    from dtopt.api.studies import typed_value

    totals = pairs("--total", given["totals"])
    return {
        "allowed": ";".join(given["allowed"]) if given["allowed"] else None,
        "totals": {name: typed_value(text) for name, text in totals.items()},
        "defaults": pairs("--default", given["defaults"]),
        "mtbf": given["mtbf"],
        "protect": given["protect"] or None,
    }
