"""The pages of programmes: from a worksheet of failure modes to a change list."""

import json
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api.folders import WORKSHEETS
from dtopt.app.faults import faults_of, in_page_words
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices, name_for
from dtopt.app.forms.fields import FieldGroup, FormField, FormNote, places_in
from dtopt.app.forms.questions import answered
from dtopt.app.forms.words import ROLES
from dtopt.app.jobs import Job
from dtopt.app.results import attachment, finished
from dtopt.app.site import Ask, address, go_to, waited
from dtopt.app.tables import READING_TIME, TableForm, TableKind, table_page

_KIND = TableKind("programmes", "shown_plants.worksheet_preview", "Planning", "Plan the programme")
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
}
# the keywords that an answer to a question may set
_ANSWERS = ("mtbf", "protect", "defaults", "columns")
_READING = ("sheet", "decimal", "encoding", "columns", "where", "where_not")


def index(ask: Ask) -> Response:
    return ask.render(
        "programmes.html", files=ask.site.folder.files(TABLE_FILES), jobs=ask.site.jobs.under_way()
    )


def example(ask: Ask) -> Response:
    path = WORKSHEETS["pump-station"]
    return go_to(
        address("programmes", ask.site.folder.add(path.name, path.read_bytes(), TABLE_FILES))
    )


def template(ask: Ask) -> Response:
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
    content = finished(
        ask.site.jobs.submit("shown_plants.template", name, reading, version=version)
    )
    return attachment(f"{PurePosixPath(name).stem or 'worksheet'}-to-fill-in.xlsx", content)


def worksheet(ask: Ask, name: str) -> Response:
    return table_page(ask, name, _KIND, partial(_form, ask, name))


def _form(ask: Ask, name: str, chosen: TableChoices) -> TableForm:
    columns, rows, reading = chosen.as_worksheet(_USUAL)
    version = ask.site.folder.version(name, TABLE_FILES)
    look = ask.site.jobs.submit("shown_plants.worksheet_contents", name, reading, version=version)
    contents = look.value if waited(look, READING_TIME).state == "done" else {}

    guesses = {role: _guess(chosen, role, contents) for role in _GUESSES}
    link = address(
        "programmes", "template", of=name, reading=json.dumps(reading) if reading else ""
    )
    lacking: list[FormField] = [*_findings(look, columns), *guesses.values()]
    lacking.append(
        FormNote(
            name="template",
            path="--template",
            label="Download it with columns to fill in",
            value=link,
        )
    )
    crafts = contents.get("crafts") or chosen.named("hours")
    totals = {
        f"labour.{craft}": chosen.amount(
            name_for("hours", craft), craft, f"--total labour.{craft}", "h/year"
        )
        for craft in crafts
    }
    totals["cost"] = chosen.amount(
        "budget", "All costs at most", "--total cost", "/year", rare=True
    )
    totals["failures"] = chosen.amount(
        "failures", "Failures at most", "--total failures", "/year", rare=True
    )
    totals["downtime"] = chosen.amount(
        "downtime", "Downtime at most", "--total downtime", "h/year", rare=True
    )
    help = (
        "With semicolons between. If empty: 15 usual ones, from 1 week to 30 years. Today's is "
        "always allowed."
    )
    allowed = chosen.text(
        "allowed",
        "Allowed intervals",
        "--allowed",
        "1 week; 1 month; 1 year",
        key="name",
        help=help,
    )

    sections: list[FormField] = [
        FieldGroup(
            name="s-missing",
            label="What is missing?",
            path="--default",
            more="guesses for empty cells",
            children=lacking,
        ),
        FieldGroup(
            name="s-crews",
            label="The crews' hours",
            help="The most that each craft can spend on these tasks. Leave it empty for no limit.",
            path="--total",
            more="limits on cost, failures and downtime",
            children=[field for field, _ in totals.values()],
        ),
        FieldGroup(name="s-intervals", label="Intervals", children=[allowed]),
        columns,
        rows,
    ]
    defaults = {role: field.text for role, field in guesses.items() if field.text}
    options = {
        "allowed": allowed.text,
        "totals": {total: text for total, (_, text) in totals.items() if text},
        "defaults": defaults,
    }
    asking = ask.site.jobs.submit(
        "shown_plants.worksheet_questions", name, reading, defaults, version=version
    )
    questions = asking.value if waited(asking, READING_TIME).state == "done" else None
    stated = {key: value for key, value in options.items() if value} | reading
    fields, stated = answered(chosen, questions, stated, _ANSWERS)
    if fields:
        sections.insert(
            0, FieldGroup(name="s-questions", label="Questions", path="questions", children=fields)
        )
    call = ("shown_plants.programme", name, stated)
    return TableForm(FieldGroup(name="choices", children=sections), call)


def _guess(chosen: TableChoices, role: str, contents: dict[str, Any]) -> FormField:
    count = contents.get("lacks", {}).get(role, 0)
    help = f"Missing for {count:,} of {contents['tasks']:,} tasks." if count else ""
    label = f"A guess: {ROLES[role]}"
    return chosen.text(
        f"guess-{role}", label, f"--default {role}", _GUESSES[role], rare=not count, help=help
    )


def _findings(look: Job, columns: FormField) -> list[FormField]:
    if look.state == "refused":
        return [
            FormNote(
                name="findings",
                tone="bad",
                help=in_page_words(faults_of(look)[0].cause, places_in(columns)),
            )
        ]
    if look.state != "done":
        return [
            FormNote(
                name="findings",
                help="The worksheet is still being read; the answer will say what it lacks.",
            )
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
