"""The page of a calendar: from a plan to dated jobs and the weekly load."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

from dtopt.api import calls
from dtopt.api.basics import Choice, Location, Question
from dtopt.api.shown import PLAN_SHEETS, Shown
from dtopt.app.choices import Remembered
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices
from dtopt.app.forms.fields import FIELDS, FieldGroup, FormField, KeptField
from dtopt.app.forms.words import DATE_ORDERS
from dtopt.app.jobs import Job
from dtopt.app.results import keep_file
from dtopt.app.site import Ask, address
from dtopt.app.tables import Sheet, TableForm, TableKind

_USUAL = ("asset", "task", "interval", "task_labour", "craft", "last_done", "max")
_GUESSES = {
    "task_labour": ("Labour, where it is missing", "1 h"),
    "usage": ("Running hours or km a year, where missing", "3000 h/year"),
}
_OF_EXPORT = {
    "asset": "Its asset",
    "task": "Its task",
    "interval": "Its frequency",
    "next_due": "Its next date",
}
_MOST_CLOSED = 40
_SETTLED = "sheet-chosen-for"  # holds the name of the file whose sheets were asked about
# how the names start of the fields that are about the site, and so outlast one plan
_OF_THE_SITE = ("start", "weeks", "hours-", "closed-", "workdays", "holidays", "like", "guess-")


def _form(sheet: Sheet) -> TableForm:
    chosen = sheet.chosen
    columns, rows, reading = chosen.as_worksheet(_USUAL)
    order = chosen.choice("date_order", "Order in the dates", DATE_ORDERS, "date_order", rare=True)
    rows.children += [order, KeptField(name=_SETTLED, value=chosen[_SETTLED])]
    questions = list(_which_sheet(sheet))
    crafts = sheet.look(partial(calls.plan_crafts, sheet.name, reading, order.chosen)).value

    # Dates are typed as text, since a browser posts nothing for a date field with a slip in it.
    start = chosen.text("start", "First day", "start", required=True)
    weeks = chosen.text("weeks", "Weeks to plan", "weeks", required=True)
    start.value = start.value or str(date.today() + timedelta(7 - date.today().weekday()))
    weeks.value = weeks.value or "52"
    closed_fields, closed, missing = _closed(chosen)
    workdays = chosen.text(
        "workdays", "Working days", "workdays", "Mon-Sat", help="If empty: Mon-Fri."
    )
    help = "The code of your country or region."
    holidays = chosen.text("holidays", "Public holidays", "holidays", "FR, or DE-BY", help=help)
    way_back, of_export = _way_back(sheet)
    crews, hours = chosen.crews(crafts, "crews", "h/week")
    guesses = {
        role: chosen.text(f"guess-{role}", label, f"defaults.{role}", example, rare=True)
        for role, (label, example) in _GUESSES.items()
    }
    guesses["task_labour"].rare = "task_labour" in chosen.table.roles

    sections: list[FormField] = [
        FieldGroup(name="s-when", label="When?", children=[start, weeks, workdays, holidays]),
        FieldGroup(
            name="s-crews",
            label="The crews' hours",
            help=(
                "The weeks are levelled in any case. With its hours, the chart shows whether a "
                "crew can cope."
            ),
            path="crews",
            children=[*crews, *guesses.values()],
        ),
        FieldGroup(
            name="s-closed",
            label="Days with no work",
            help="Such as a works holiday.",
            path="closed",
            children=closed_fields,
        ),
        way_back,
        columns,
        rows,
    ]
    options = {
        "crews": hours,
        "closed": closed,
        "defaults": {role: field.text for role, field in guesses.items() if field.text},
        "date_order": order.chosen,
        "workdays": workdays.text,
        "holidays": holidays.text,
    }
    options = sheet.options(options, reading, of_export)
    call = partial(calls.calendar, sheet.name, start.text, weeks.text, options)
    return TableForm(FieldGroup(name="choices", children=sections), call, missing, questions)


PLAN = TableKind("calendars", "plan", "The calendar of", "Make the calendar", _form)


def calendar_of(ask: Ask, name: str, job: Job[Shown], file: str) -> str:
    """Put an answer's plan into the folder, and give the address of its calendar.

    Args:
        ask: The request.
        name: Of the table that the answer is for.
        job: That has the answer.
        file: The plan's name among the answer's files.
    """
    wanted = f"{PurePosixPath(name).stem}-{file}"
    place = address("calendars", keep_file(ask, job, file, wanted))
    drafts = ask.site.drafts
    if calendars := [each for each in drafts.all() if each["address"].startswith("/calendars/")]:
        alike = address("calendars", PurePosixPath(wanted).stem)
        latest = max(reversed(calendars), key=lambda each: each["address"].startswith(alike))
        own = Remembered.of(drafts.get(place))
        values = {key: text for key, text in own.values.items() if not key.startswith(_OF_THE_SITE)}
        values |= {
            key: text for key, text in latest["values"].items() if key.startswith(_OF_THE_SITE)
        }
        source = unquote(latest["address"].removeprefix("/calendars/"))
        carried_from = "" if latest["address"] == place else source
        Remembered(values, values, own.answers, carried_from).keep(drafts, place)
    return place


def _way_back(sheet: Sheet) -> tuple[FormField, dict[str, Any]]:
    """The section on the CMMS's export, and the keywords that have it written back."""
    chosen = sheet.chosen
    files = sheet.ask.site.folder.files(TABLE_FILES)
    like = chosen.file("like", "Its export of the tasks", files, path="like")
    fields: list[FormField] = [like]
    columns = {}
    if sheet.reads(like.chosen) not in ("", sheet.name):
        export = sheet.look(partial(calls.look_at, "plan", like.chosen, "", "")).value
        fields += [] if export else chosen.kept("like-")
        for role, label in _OF_EXPORT.items() if export else ():
            assert export
            guess = export.roles.get(role, "")
            headers = {each: each or "(work it out)" for each in (guess, *export.headers)}
            fields.append(field := chosen.choice(f"like-{role}", label, headers, guess=guess))
            if field.chosen != guess:  # each table takes its own of "A|B"
                columns[role] = f"{field.chosen}|{chosen.column(role, '')[1]}"
    help = (
        "Choose the list of tasks as your CMMS exports it; that may be this very file. You get it "
        "back with the new frequencies and next dates, to import."
    )
    section = FieldGroup(name="s-like", label="Back to the CMMS", help=help, children=fields)
    return section, {"like": like.chosen, "columns": columns}


def _which_sheet(sheet: Sheet) -> Iterator[Question]:
    """A programme's workbook has its plan twice, and the user may have edited either sheet."""
    chosen = sheet.chosen
    if not set(PLAN_SHEETS) <= set(chosen.table.sheets) or chosen[_SETTLED] == sheet.name:
        return
    if differing := sheet.look(partial(calls.tasks_that_differ, sheet.name)).value:
        columns = {name: "" for name in chosen.values if name.startswith(("column-", "unit-"))}
        choices = tuple(
            Choice(f"The sheet “{name}”", {FIELDS: columns | {"sheet": name, _SETTLED: sheet.name}})
            for name in PLAN_SHEETS
        )
        text = f"The two sheets of this plan differ on {differing}. Which one did you edit?"
        yield Question(text, Location(), choices)


def _closed(chosen: TableChoices) -> tuple[list[FormField], list[str], list[str]]:
    """The fields of the spans in use and of two spare; the spans; and what they lack."""
    used = [at for at in range(_MOST_CLOSED) if chosen[f"closed-{at}"] or chosen[f"closed-{at}-to"]]
    fields: list[FormField] = []
    spans = []
    missing = []
    for at in sorted([*used, *[at for at in range(_MOST_CLOSED) if at not in used][:2]]):
        first = chosen.text(f"closed-{at}", "Closed from", example=f"{date.today().year + 1}-07-19")
        last = chosen.text(f"closed-{at}-to", "To, if several days")
        fields.append(FieldGroup(name=f"closed-span-{at}", children=[first, last]))
        if first.text:
            spans.append(f"{first.text}..{last.text}" if last.text else first.text)
        elif last.text:
            missing.append(f"Give the first day of the closed period that runs to {last.text}.")
    return fields, spans, missing
