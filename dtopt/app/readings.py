"""The page of readings: from measured or graded wear to each point's next date."""

from functools import partial
from typing import Any

from dtopt.api import calls
from dtopt.api.shown import Edited, Shown
from dtopt.app.calendars import calendar_of
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices
from dtopt.app.forms.editing import data_at, with_data
from dtopt.app.forms.fields import FieldGroup, FormField, FormNote
from dtopt.app.forms.words import DATE_ORDERS, HINTS
from dtopt.app.jobs import Job
from dtopt.app.logs import columns_of, make_study, study_of
from dtopt.app.site import Ask
from dtopt.app.tables import Sheet, TableForm, TableKind

_ROLES = {
    "asset": ("Asset", ""),
    "point": ("Measuring point", ""),
    "time": ("Date of the reading", "Leave this and the next, if each survey has a column."),
    "reading": ("Reading or grade", ""),
    "event": ("Renewal or failure", ""),
}
_WORDS = {
    "replacement": "Your words for a renewal",
    "failure": "Your words for a failure",
    "inspection": "Your words for a reading",
    "ignore": "Your words for rows to pass over",
}
_VISIT = "inspections.reading"
# What describes a part that is measured: the path in its study, its label, an example, and whether
# it is needed.
_PART = [
    ("wear.unit", "Unit of the reading", HINTS["wear.unit"], False),
    ("wear.new", "Reading when new", HINTS["wear.new"], True),
    ("wear.limit", "Reading at which it fails", HINTS["wear.limit"], True),
    ("wear.act_by", "Renew at the latest at", "14", False),
    ("wear.failure.cost", "Cost of a failure", "90000", True),
    ("wear.repair.cost", "Cost of a renewal in time", "12000", True),
    (f"{_VISIT}.cost", "Cost of one reading", "400", True),
    (f"{_VISIT}.labour", "Labour of one reading", "1 h", False),
    ("wear.repair.labour", "Labour of a renewal", "8 h", False),
    (f"{_VISIT}.max", "Longest time between readings", "2 years", False),
]
# A study must state these. The fit replaces them, or else gives no dates.
_TO_BE_FITTED = {"wear.life": "10 years", "wear.scatter": 0.3}


def _form(sheet: Sheet) -> TableForm:
    chosen = sheet.chosen
    help = "Grades need a study. So do downtimes and limits."
    part, study = study_of(sheet, "(none: describe the part here)", help, model="wear")
    missing: list[str] = []
    if study is None:
        fields, text, missing = _described(chosen)
        link = FormNote(
            name="new-study", label="Write a study of grades", value="/examples/culvert"
        )
        part += [*fields, link]
        study = Edited(text, "", "", sheet.ask.site.drafts.copy_name(sheet.name, text))
    column_fields, columns, _ = columns_of(chosen, _ROLES, ())
    filters, stated = chosen.filters()
    file_fields, reading = chosen.reading()
    order = chosen.choice("date_order", "Order in the dates", DATE_ORDERS, "date_order", rare=True)
    words = {
        meaning: chosen.text(f"codes-{meaning}", label, meaning, "A; B", rare=True)
        for meaning, label in _WORDS.items()
    }
    others = [name for name in sheet.ask.site.folder.files(TABLE_FILES) if name != sheet.name]
    further = chosen.files("file", "A further file of readings", others, rare=True)
    sections: list[FormField] = [
        FieldGroup(name="s-part", label="The part", children=part),
        FieldGroup(
            name="s-columns",
            label="Which column is which?",
            path="columns",
            children=[*column_fields, *words.values()],
        ),
        FieldGroup(
            name="s-rows",
            label="Which rows?",
            path="where",
            children=[filters, *file_fields, order, *further],
        ),
    ]
    codes = {
        meaning: [word.strip() for word in field.text.split(";") if word.strip()]
        for meaning, field in words.items()
    }
    options = sheet.options(
        reading, {"columns": columns, "date_order": order.chosen}, codes, stated
    )
    files = [sheet.name, *(sheet.reads(each.chosen) for each in further if each.chosen)]
    call = partial(calls.fit, files, study, options)
    return TableForm(FieldGroup(name="choices", children=sections), call, missing)


def _described(chosen: TableChoices) -> tuple[list[FormField], str, list[str]]:
    """The fields that describe a measured part, the text of its study, and what that lacks."""
    fields: list[FormField] = []
    values: dict[str, Any] = {"model": "wear", "goal.objective": "cost", **_TO_BE_FITTED}
    values[f"{_VISIT}.follow"] = True  # the points are at every stage of their lives
    for path, label, example, required in _PART:
        name = f"part-{path.replace('.', '-')}"
        is_amount = path.endswith("cost")
        field = chosen.text(name, label, path, example, required=required, is_amount=is_amount)
        fields.append(field)
        values[path] = field.value
    empty = [f"“{field.label}”" for field in fields if field.required and not field.text]
    missing = [f"Describe the part. Still to fill in: {', '.join(empty)}."] * bool(empty)
    return fields, with_data("", data_at(values)), missing


def _go_on(ask: Ask, name: str, job: Job[Shown], step: str) -> str:
    return (calendar_of if step in job.result().files else make_study)(ask, name, job, step)


READINGS = TableKind(
    "readings", "readings", "Dating", "Find the due dates", _form, _go_on, starts_at_once=False
)
