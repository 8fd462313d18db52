"""The options that commands share, and how they are read."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dtopt.api.basics import InputError, quoted

if TYPE_CHECKING:
    from dtopt.api.studies import Study

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or the name of a bundled study.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PATH=VALUE",
        help='Change an input, as in inspections.OT-1.downtime="3 h".',
    ),
]
Objective = Annotated[
    str | None,
    typer.Option(
        "--goal",
        metavar="METRIC",
        help="availability, downtime, cost, consequence, failures or labour.",
    ),
]
Limits = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="METRIC=VALUE", help='As in availability=0.93 or failures="2 /year".'
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in hours and per hour.")]
Report = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="FILE", help="Also write a report: .html, .xlsx, .png, .svg or .pdf."
    ),
]
Solver = Annotated[
    str,
    typer.Option("--solver", metavar="both|ipopt|grid", help="With both, each checks the other."),
]
At = Annotated[
    list[str] | None,
    typer.Option(
        "--at",
        metavar="NAME=INTERVAL",
        help='As in OT-1="2 weeks". The others keep today\'s intervals.',
    ),
]
Dates = Annotated[
    list[str] | None,
    typer.Option(
        "--dates",
        metavar="NAME=TIMES",
        help='With a horizon: times from now, as in survey="2 years; 5 years".',
    ),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same output.")]
Sheets = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="Needed if several sheets fit; may be repeated."),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal", metavar="point|comma", help="Needed if numbers such as 1,234 fit both."
    ),
]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Share the work among N processes.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Share it on a Dask cluster.")
]


def pairs(flag: str, texts: Iterable[str] | None, names: Iterable[str] = ()) -> dict[str, str]:
    """The NAME=VALUE options as a table.

    `names` are those that may hold an equals sign themselves.
    """
    found = {}
    with_equals = sorted((name for name in names if "=" in name), key=len, reverse=True)
    for text in texts or ():
        start = max(
            (text.find(name) + len(name) for name in with_equals if name in text), default=0
        )
        cut = text.find("=", start)
        name = text[:cut].strip()
        value = text[cut + 1 :].strip()
        if cut < 0 or not name or not value:
            raise InputError(
                f"{flag} {quoted(text)}: give a name, an equals sign and a value, as in {flag} "
                "NAME=VALUE."
            )
        if name in found:
            raise InputError(f"{flag}: {name} is given twice; keep one.")
        found[name] = value
    return found


def names_in(study: "Study") -> list[str]:
    """Those of its tasks and defects, which may hold an equals sign."""
    return [part.name for part in (*study.tasks, *getattr(study, "defects", ()))]


def stated_study(
    source: str, settings: Sequence[str] | None, goal: str | None, limits: Sequence[str] | None
) -> "Study":
    """The study after --set, --goal and --limit."""
    from dtopt.api.studies import changed, load

    study = load(source)
    return changed(
        study, source, pairs("--set", settings, names_in(study)), goal, pairs("--limit", limits)
    )


def stated_dates(study: "Study", dates: Sequence[str] | None) -> dict[str, str] | None:
    """What --dates gives for each task."""
    return pairs("--dates", dates, names_in(study)) or None


def stated_intervals(study: "Study", at: Sequence[str] | None) -> dict[str, Any]:
    """What --at gives for each task."""
    from dtopt.api.studies import typed_value

    return {name: typed_value(text) for name, text in pairs("--at", at, names_in(study)).items()}
