"""The pages of programmes: from a worksheet of failure modes to a change list."""

import json
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.folders import WORKSHEETS
from dtopt.app.calendars import calendar_of
from dtopt.app.faults import faults_of
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices
from dtopt.app.forms.fields import FieldGroup, FormField, FormNote, places_in
from dtopt.app.forms.words import REVIEW_ROLES, ROLES
from dtopt.app.jobs import Job
from dtopt.app.results import attachment
from dtopt.app.site import Ask, address, go_to
from dtopt.app.tables import Sheet, TableForm, TableKind

_USUAL = (
    "asset",
    "mode",
    "mtbf_no_task",
    "mtbf_observed",
    "mtbf",
    "pf",
    "failure_cost",
    "protected",
    "task",
    "kind",
    "task_cost",
    "task_labour",
    "craft",
    "current",
)
_GUESSES = {
    "mtbf": "5 years",
    "pf": "1 to 3 months",
    "failure_cost": "5000",
    "task_cost": "100",
    "current": "3 months",
    "demand_rate": "0.1 /year",
    "task_labour": "1 h",
    "repair_cost": "800",
    "detects": "0.9",
    "downtime_cost": "500 /h",
    "risk_limit": "1 in 1000 years",
    "usage": "3000 h/year",
}
# By total: its field's name, label and unit.
_LIMITS = {
    "cost": ("budget", "All costs at most", "/year"),
    "failures": ("failures", "Failures at most", "/year"),
    "downtime": ("downtime", "Downtime at most", "h/year"),
}
_READING = ("sheet", "decimal", "encoding", "columns", "where", "where_not")


def example(ask: Ask) -> Response:
    """Put the pump station's worksheet into the folder, and plan it."""
    path = WORKSHEETS["pump-station"]
    return go_to(
        address("programmes", ask.site.folder.add(path.name, path.read_bytes(), TABLE_FILES))
    )


def template(ask: Ask) -> Response:
    """Download a worksheet, or an empty one, with the columns to fill in."""
    name = ask.query.get("of", "")
    version = name and ask.site.folder.version(name, TABLE_FILES)
    try:
        reading = {
            key: value
            for key, value in json.loads(ask.query.get("reading", "{}")).items()
            if key in _READING
        }
    except (ValueError, AttributeError):
        raise HTTPException(404) from None
    content = ask.site.jobs.submit(partial(calls.template, name, reading), version).result()
    return attachment(f"{PurePosixPath(name).stem or 'worksheet'}-to-fill-in.xlsx", content)


def _form(sheet: Sheet) -> TableForm:
    sections, options = worksheet_sections(sheet)
    call = partial(calls.programme, sheet.name, sheet.options(options))
    return TableForm(FieldGroup(name="choices", children=sections), call)


def worksheet_sections(sheet: Sheet) -> tuple[list[FormField], dict[str, Any]]:
    """The sections of a form about a worksheet, and the keywords that they stand for."""
    chosen = sheet.chosen
    columns, rows, stated = chosen.as_worksheet(_USUAL)
    reading = {key: value for key, value in sheet.options(stated).items() if key in _READING}
    reading["columns"] = {  # without those that only a review has
        role: header
        for role, header in reading.get("columns", {}).items()
        if role in chosen.table.meanings and role not in REVIEW_ROLES
    }
    places = places_in(FieldGroup(name="", children=[columns, rows]))
    look = sheet.look(partial(calls.worksheet_contents, sheet.name, reading), places)
    contents = look.value or {}

    guesses = {role: _guess(chosen, role, contents) for role in _GUESSES}
    link = address(
        "programmes", "template", of=sheet.name, reading=json.dumps(reading) if reading else ""
    )
    lacking: list[FormField] = [*_findings(look), *guesses.values()]
    lacking.append(
        FormNote(
            name="template",
            path="template",
            label="Download it with columns to fill in",
            value=link,
        )
    )
    crews, hours = chosen.crews(contents.get("crafts"), "totals.labour", "h/year")
    limits = {
        total: chosen.amount(name, label, f"totals.{total}", unit, rare=True)
        for total, (name, label, unit) in _LIMITS.items()
    }
    help = (
        "With semicolons between. If empty: 15 usual ones, from 1 week to 30 years. Today's is "
        "always allowed."
    )
    allowed = chosen.text(
        "allowed",
        "Allowed intervals",
        "allowed",
        "1 week; 1 month; 1 year",
        key="name",
        help=help,
    )

    sections: list[FormField] = [
        FieldGroup(
            name="s-missing",
            label="What is missing?",
            path="defaults",
            more="guesses for empty cells",
            children=lacking,
        ),
        FieldGroup(
            name="s-crews",
            label="The crews' hours",
            help="The most that each craft can spend on these tasks. Leave it empty for no limit.",
            path="totals",
            more="limits on cost, failures and downtime",
            children=[*crews, *(field for field, _ in limits.values())],
        ),
        FieldGroup(name="s-intervals", label="Intervals", children=[allowed]),
        columns,
        rows,
    ]
    totals = {f"labour.{craft}": text for craft, text in hours.items()}
    options = {
        "allowed": allowed.text,
        "totals": totals | {total: text for total, (_, text) in limits.items() if text},
        "defaults": {role: field.text for role, field in guesses.items() if field.text},
    }
    return sections, options | stated


WORKSHEET = TableKind(
    "programmes", "worksheet", "Planning", "Plan the programme", _form, calendar_of
)


def _guess(chosen: TableChoices, role: str, contents: dict[str, Any]) -> FormField:
    count = contents.get("lacks", {}).get(role, 0)
    help = f"Missing for {count:,} of {contents['tasks']:,} tasks." if count else ""
    label = f"A guess: {ROLES[role]}"
    return chosen.text(
        f"guess-{role}",
        label,
        f"defaults.{role}",
        _GUESSES[role],
        rare=not count,
        help=help,
        is_amount=role.endswith("cost"),
    )


def _findings(look: Job[dict[str, Any]]) -> list[FormField]:
    if look.is_open:
        return [FormNote(name="findings", help="The worksheet is still being read …")]
    if look.value is None:
        return [
            FormNote(name="findings", tone="bad", help=each.cause) for each in faults_of(look)[:1]
        ]
    tasks = look.value["tasks"]
    kept = look.value["kept"]
    if not kept:
        return [
            FormNote(
                name="findings",
                help=f"All {tasks:,} tasks have the figures to choose their interval.",
            )
        ]
    said = (
        f"{kept:,} of the {tasks:,} tasks lack a figure, and so keep today's interval. Fill in "
        "the worksheet, or give a guess here for its empty cells."
    )
    return [FormNote(name="findings", tone="warning", help=said)]
