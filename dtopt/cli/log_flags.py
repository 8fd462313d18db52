"""The options of every command that reads a log."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from dtopt.cli.table_flags import headers_by_role

Failure = Annotated[list[str] | None, typer.Option(metavar="CODE", help="A code for failures.")]
Inspection = Annotated[
    list[str] | None, typer.Option(metavar="CODE", help="A code for inspections.")
]
Finding = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE", help="A code for orders that an inspection raised."),
]
Replacement = Annotated[
    list[str] | None, typer.Option(metavar="CODE", help="A code for replacements.")
]
Ignore = Annotated[list[str] | None, typer.Option(metavar="CODE", help="A code to leave out.")]
OnlyFailures = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A file of the log in which every row is a failure."),
]
DateOrder = Annotated[
    str | None,
    typer.Option(metavar="dmy|mdy|ymd", help="Needed if the dates fit several orders."),
]
Start = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="By default an asset's start row, or its first."),
]
End = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", help="By default an asset's end row, or its last."),
]
MergeWithin = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Failure orders this close are one; off by default."),
]
VisitWithin = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Inspection orders this close are one visit; by default, runs of days are.",
    ),
]
KeepRepeats = Annotated[
    bool,
    typer.Option("--keep-repeats", help="Keep failure rows that are equal in every column."),
]
EmptyCounts = Annotated[
    str | None,
    typer.Option(
        metavar="unknown|zero", help="What an empty defects_found means; unknown by default."
    ),
]

_KEYWORDS = (
    "failure inspection finding replacement ignore only_failures date_order start end "
    "merge_within visit_within keep_repeats empty_counts where where_not sheet decimal encoding"
)


def reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that say how to read the log, from a command's parameters."""
    stated = {name: given[name] for name in _KEYWORDS.split() if given[name]}
    return stated | {"columns": headers_by_role(given["column"])}
