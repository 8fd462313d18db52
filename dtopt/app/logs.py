"""The pages of logs: from an export of work orders to a fit."""

import re
from functools import partial
from typing import Any

from starlette.responses import Response

from dtopt.app.folder import STUDY_FILES, TABLE_FILES
from dtopt.app.forms.chosen import TableChoices, name_for
from dtopt.app.forms.fields import ChoiceField, FieldGroup, FormField, TextField
from dtopt.app.forms.words import DATE_ORDERS
from dtopt.app.site import Ask
from dtopt.app.tables import TableForm, TableKind, table_page

_ROLES = {
    "time": ("Date or meter reading", ""),
    "event": ("Kind of order", "It tells breakdowns from inspections."),
    "asset": ("Asset", "With none, all rows are one machine's."),
    "downtime": ("Downtime", ""),
    "cost": ("Cost", ""),
    "task": ("Type of inspection", "To fit each type apart."),
    "defect": ("Damage code", "To fit each kind apart."),
    "defects_found": ("Number of defects found", ""),
}
_MEANINGS = {
    "": "(choose)",
    "failure": "A breakdown",
    "inspection": "An inspection",
    "finding": "A repair that an inspection raised",
    "replacement": "A planned replacement",
    "ignore": "Something else",
}
_OWN_CODES = {"start": "The start of its record", "end": "The end of its record"}
_KINDS = {
    "": "Work orders: how often to inspect?",
    "component": "Work orders: when to replace a part?",
    "lives": "One row for each part, with its age at the end",
}
_UNITS = {
    "h": "Hours",
    "min": "Minutes",
    "days": "Days",
    "weeks": "Weeks",
    "months": "Months",
    "years": "Years",
}
_SAME_DAY = {
    "": "Either order is as likely",
    "failure-first": "The breakdown came first",
    "inspection-first": "The inspection came first",
    "found": "It repairs what was found",
}


def index(ask: Ask) -> Response:
    return ask.render(
        "logs.html", files=ask.site.folder.files(TABLE_FILES), jobs=ask.site.jobs.under_way()
    )


def log(ask: Ask, name: str) -> Response:
    kind = TableKind("logs", "shown_logs.preview", "Fitting", "Fit the log", starts_at_once=False)
    return table_page(ask, name, kind, partial(_form, ask, name))


def _form(ask: Ask, name: str, chosen: TableChoices) -> TableForm:
    kind = chosen.choice("kind", "The file holds", _KINDS, "--model")
    file_fields, options = chosen.reading()
    column_fields, columns = _columns(chosen, kind.chosen)
    codes, meanings = _codes(chosen, chosen.column("event", "")[1], kind.chosen == "lives")
    filters, stated = chosen.filters()
    groups = {"": "(no groups)"} | {header: header for header in chosen.table.headers}
    by = [
        chosen.choice(
            "by", "Fit each group apart, by", groups, "--by", help="Such as the class of asset."
        )
    ]
    by += [chosen.choice("by-2", "And by", groups)] if by[0].chosen else []
    studies = {"": "(none: only fit the log)"} | {
        file: file for file in ask.site.folder.files(STUDY_FILES)
    }
    help = (
        "With its costs and its goal, the fit goes on to intervals. You can also add those "
        "afterwards."
    )
    study = chosen.choice("study", "A study", studies, "--study", help=help)
    more = _more(chosen)

    options |= {
        "columns": columns,
        **meanings,
        **stated,
        "by": [each.chosen for each in by if each.chosen],
    }
    options |= {"lives": True} if kind.chosen == "lives" else {"model": kind.chosen}
    options |= {keyword: getattr(each, "chosen", each.value) for keyword, each in more.items()}
    options["laws"] = [options["laws"]] if options["laws"] else []
    sections: list[FormField] = [
        FieldGroup(name="s-file", label="The file", children=[kind, *file_fields]),
        FieldGroup(
            name="s-columns",
            label="Which column is which?",
            path="--column",
            children=column_fields,
        ),
        codes,
        FieldGroup(name="s-rows", label="Which rows?", path="--where", children=[filters, *by]),
        FieldGroup(name="s-fit", label="The fit", children=[study, *more.values()]),
    ]
    missing = [
        f"Choose the column for “{_ROLES[role][0]}”."
        for role in ("time", "event")
        if not columns.get(role)
    ]
    return TableForm(
        FieldGroup(name="choices", children=sections),
        (
            "shown_logs.answer",
            name,
            study.chosen,
            {key: value for key, value in options.items() if value},
        ),
        study.chosen and ask.site.folder.version(study.chosen, STUDY_FILES),
        missing,
    )


def _columns(chosen: TableChoices, kind: str) -> tuple[list[FormField], dict[str, str]]:
    fields: list[FormField] = []
    columns = {}
    for role, (label, help) in _ROLES.items():
        if kind and role in ("task", "defect", "defects_found"):
            continue
        if kind == "lives":
            label, help = {"time": ("Age at the end", ""), "event": ("Whether it failed", "")}.get(
                role, (label, "")
            )
        field, header = chosen.column(role, label, help=help, required=role in ("time", "event"))
        fields.append(field)
        columns[role] = header
        if header and role in ("time", "downtime") and not re.search(r"[\])]$", header):
            units = {"": "Dates"} | _UNITS if role == "time" and kind != "lives" else _UNITS
            units = units | {"km": "km, as in the study"} if role == "time" else units
            fields.append(unit := chosen.choice(f"unit-{role}", f"“{header}” is in", units))
            columns[role] += f" [{unit.chosen}]" * bool(unit.chosen)
    # An empty header is stated only where dtopt would otherwise take a column by its name.
    return fields, {
        role: header for role, header in columns.items() if header or role in chosen.table.roles
    }


def _codes(
    chosen: TableChoices, header: str, is_lives: bool
) -> tuple[FormField, dict[str, list[str]]]:
    fields: list[FormField] = []
    stated: dict[str, list[str]] = {meaning: [] for meaning in _MEANINGS if meaning}
    options = {"": "As it says", "failure": "It failed"} if is_lives else _MEANINGS
    for code, count in chosen.table.values.get(header, {}).items():
        guess = chosen.table.codes.get(code, "")
        if code and guess not in _OWN_CODES:
            guess *= not is_lives
            offered = {meaning: words for meaning, words in options.items() if meaning or not guess}
            field = chosen.choice(
                name_for("code", code), f"{code} ({count:,} rows)", offered, guess=guess
            )
            fields.append(field)
            if field.chosen and field.chosen != code.lower():
                stated[field.chosen].append(code)
    if header and header not in chosen.table.values:  # too many to list
        for meaning in stated:
            label = f"Codes for: {_MEANINGS[meaning].lower()}"
            fields.append(
                typed := chosen.text(f"codes-{meaning}", label, f"--{meaning}", "PM01; ZM01")
            )
            stated[meaning] = [code.strip() for code in typed.text.split(";") if code.strip()]
    help = "These are guesses from the usual codes. Check what each means at your site."
    label = "What does each code mean?"
    help = help if fields else "Choose the column for the kind of order first."
    return FieldGroup(
        name="s-codes", label=label, help=help, path="--failure", children=fields
    ), stated


def _more(chosen: TableChoices) -> dict[str, Any]:
    """By the keyword of `fit`."""

    def text(
        keyword: str, label: str, example: str, flag: str = "", **about: Any
    ) -> tuple[str, TextField]:
        flag = flag or f"--{keyword.replace('_', '-')}"
        return keyword, chosen.text(keyword, label, flag, example, **{"rare": True} | about)

    def choice(
        keyword: str, label: str, options: dict[str, str], flag: str = ""
    ) -> tuple[str, ChoiceField]:
        return keyword, chosen.choice(
            keyword, label, options, flag or f"--{keyword.replace('_', '-')}", rare=True
        )

    laws = {"": "Whichever fits"} | {
        law: law.capitalize() for law in ("exponential", "weibull", "gamma", "lognormal")
    }
    return dict(
        [
            text("start", "From", "2021-01-01", "--from", rare=False),
            text("end", "To", "2024-12-31", "--to", rare=False),
            choice("date_order", "Order in the dates", DATE_ORDERS),
            text("merge_within", "Breakdown orders are one job within", "2 days"),
            text("visit_within", "Inspection orders are one visit within", "3 days"),
            choice("same_day", "A breakdown on an inspection's day", _SAME_DAY),
            choice(
                "empty_counts",
                "An empty count of finds means",
                {"": "Ask", "unknown": "Unknown", "zero": "None"},
            ),
            text("found_per_inspection", "Finds at a visit with no count", "0.3"),
            choice("start_state", "At the start the assets were", {"": "In service", "new": "New"}),
            choice("laws", "Law", laws, "--law"),
            (
                "keep_repeats",
                chosen.switch(
                    "keep_repeats", "Keep repeated breakdown rows", "--keep-repeats", rare=True
                ),
            ),
        ]
    )
