"""The pages of logs: from an export of work orders to a fit."""

import re
import tomllib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from starlette.exceptions import HTTPException

from dtopt.api import calls
from dtopt.api.shown import Edited, Preview, Shown
from dtopt.app.folder import STUDY_FILES, TABLE_FILES, file_name
from dtopt.app.forms.chosen import TableChoices, name_for
from dtopt.app.forms.fields import ChoiceField, FieldGroup, FormField, FormNote, TextField
from dtopt.app.forms.schema import model_of
from dtopt.app.forms.words import DATE_ORDERS
from dtopt.app.jobs import Job
from dtopt.app.open_study import OpenStudy
from dtopt.app.site import Ask, Site, address
from dtopt.app.tables import Sheet, TableForm, TableKind

_ROLES = {
    "time": ("Date or meter reading", ""),
    "event": ("Kind of order", "It tells breakdowns from inspections."),
    "asset": ("Asset", "With none, all rows are one machine's."),
    "downtime": ("Downtime", ""),
    "cost": ("Cost", ""),
    "task": ("Type of inspection", "To fit each type apart."),
    "defect": ("Damage code", "To fit each kind apart."),
    "defects_found": ("Number of defects found", ""),
    "status": ("Status of the order", "To catch orders that were cancelled."),
}
_LIFE_ROLES = {
    "time": ("Age at the end", ""),
    "event": ("Whether it failed", ""),
    "censored": ("Or: whether it had not failed", ""),
    "count": ("Number of parts in the row", ""),
    "entry": ("Age when first watched", ""),
    "last_good": ("Age when last seen sound", ""),
    "asset": ("Asset", ""),
    "downtime": _ROLES["downtime"],
    "cost": _ROLES["cost"],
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


def _form(sheet: Sheet) -> TableForm:
    chosen = sheet.chosen
    kind = chosen.choice("kind", "The file holds", _KINDS, "model")
    only_failures = chosen.switch("all-failures", "Every row is a breakdown", "only_failures")
    file_fields, reading = chosen.reading()
    more_fields, logs, failures = _further_files(sheet, reading)
    (failures if only_failures.value else logs).insert(0, sheet.name)
    chosen = sheet.chosen
    needed = ("time", "event") if logs and kind.chosen != "lives" else ("time",)
    roles = {
        role: words
        for role, words in (_LIFE_ROLES if kind.chosen == "lives" else _ROLES).items()
        if not kind.chosen or role not in ("task", "defect", "defects_found")
    }
    column_fields, columns, missing = columns_of(chosen, roles, needed, kind.chosen == "lives")
    codes, meanings = codes_of(chosen, chosen.column("event", "")[1], kind.chosen == "lives")
    filters, stated = chosen.filters()
    groups = {"": "(no groups)"} | {header: header for header in chosen.table.headers}
    help = "Such as the class of asset."
    by = [chosen.choice("by", "Groups to fit apart", groups, "by", help=help)]
    by += [chosen.choice("by-2", "And by", groups)] if by[0].chosen else []
    help = "With its costs and its goal, the fit goes on to intervals. You can add those later too."
    study_fields, study = study_of(sheet, "(none: only fit the log)", help)
    more = _more(chosen)

    options: dict[str, Any] = {
        keyword: getattr(each, "chosen", each.value) for keyword, each in more.items()
    }
    options = ({"lives": True} if kind.chosen == "lives" else {"model": kind.chosen}) | options
    options["laws"] = [options["laws"]] if options["laws"] else []
    grouping = {"by": [each.chosen for each in by if each.chosen], "only_failures": failures}
    of_file = [kind, only_failures, *file_fields, *more_fields]
    sections: list[FormField] = [
        FieldGroup(name="s-file", label="The file", children=of_file),
        FieldGroup(
            name="s-columns", label="Which column is which?", path="columns", children=column_fields
        ),
        *[codes] * bool(logs),
        FieldGroup(name="s-rows", label="Which rows?", path="where", children=[filters, *by]),
        FieldGroup(name="s-fit", label="The fit", children=[*study_fields, *more.values()]),
    ]
    options = sheet.options(reading, {"columns": columns}, meanings, stated, grouping, options)
    call = partial(calls.fit, logs, study, options)
    return TableForm(FieldGroup(name="choices", children=sections), call, missing)


def make_study(ask: Ask, name: str, job: Job[Shown], group: str) -> str:
    """Put the study that a fit supports for this group into the folder. Gives its address."""
    if (text := job.result().studies.get(group)) is None:
        raise HTTPException(404, "This fit supports no such study.")
    wanted = file_name(f"{group} fitted", ".toml")
    return address("studies", ask.site.folder.add(wanted, text.encode(), STUDY_FILES))


LOG = TableKind("logs", "log", "Fitting", "Fit the log", _form, make_study, starts_at_once=False)


def study_of(
    sheet: Sheet, none: str, help: str, model: str = ""
) -> tuple[list[FormField], Edited | None]:
    """The list of the folder's studies.

    Args:
        sheet: The table that is to be fitted.
        none: The words for choosing no study.
        help: Stands under the list.
        model: If given, only the studies of this model are listed.

    Returns:
        The fields, and the chosen study as it was last typed.
    """
    site = sheet.ask.site
    typed = [draft["name"] for draft in site.drafts.all() if _is_unsaved_study(draft)]
    names = [
        name
        for name in (*site.folder.files(STUDY_FILES), *typed)
        if not model or _model_of(site, name) == model
    ]
    options = {"": none} | {name: name for name in names}
    field = sheet.chosen.choice("study", "A study", options, "study", help=help)
    if not field.chosen:
        return [field], None
    study = OpenStudy.of(site, field.chosen)
    link = FormNote(name="open-study", label="Open this study", value=study.address)
    note = FormNote(name="unsaved", help="It has changes that are not saved. The fit uses them.")
    return [field, *[note] * study.is_changed, link], study.edited


def _model_of(site: Site, name: str) -> str:
    with suppress(ValueError, RecursionError):
        return model_of(tomllib.loads(OpenStudy.of(site, name).text))
    return ""


def _is_unsaved_study(draft: dict[str, Any]) -> bool:
    is_offered = "text" in draft and not draft.get("is_unlisted")
    return is_offered and draft["address"].startswith("/studies/")


def _further_files(
    sheet: Sheet, reading: dict[str, Any]
) -> tuple[list[FormField], list[str], list[str]]:
    """The fields for a log in several parts; its other files, and those of breakdowns alone.

    The other sheets go into `reading`, and the other parts' codes into the sheet's table.
    """
    chosen = sheet.chosen
    table = chosen.table
    ticks = {
        name: chosen.switch(name_for("also", name), name)
        for name in table.sheets
        if name != table.sheet
    }
    sheets = [name for name, tick in ticks.items() if tick.value]
    reading["sheet"] += sheets
    others = [name for name in sheet.ask.site.folder.files(TABLE_FILES) if name != sheet.name]
    alike = chosen.files("file", "A further file of this log", others, rare=True)
    of_failures = chosen.files("failures", "A further file of breakdowns only", others, rare=True)
    logs = [sheet.reads(each.chosen) for each in alike if each.chosen]
    failures = [sheet.reads(each.chosen) for each in of_failures if each.chosen]
    parts = [*((sheet.name, part) for part in sheets), *((name, "") for name in logs)]
    sheet.chosen = replace(chosen, table=with_codes_of(sheet, table, parts))
    also = FieldGroup(name="also", label="Also read the sheets", children=[*ticks.values()])
    return [*[also] * bool(ticks), *alike, *of_failures], logs, failures


def with_codes_of(sheet: Sheet, table: Preview, parts: Sequence[tuple[str, str]]) -> Preview:
    """A log's first part, with the values and codes of the others: each a file and its sheet."""
    values = {header: Counter(counts) for header, counts in table.values.items()}
    codes = dict(table.codes)
    for name, part in parts:
        call = partial(calls.look_at, "log", name, part, sheet.chosen["encoding"])
        if look := sheet.look(call).value:
            codes |= look.codes
            for header, counts in values.items():
                counts.update(look.values.get(header, {}))
    return replace(table, values=values, codes=codes)


def columns_of(
    chosen: TableChoices,
    roles: Mapping[str, tuple[str, str]],
    needed: Collection[str],
    is_lives: bool = False,
) -> tuple[list[FormField], dict[str, str], list[str]]:
    """The lists that give a log's columns their roles.

    Args:
        chosen: The log, and the choices so far.
        roles: The label and the help of each.
        needed: Those that must have a column.
        is_lives: Whether its times are ages, and so no dates.

    Returns:
        The fields, the header of each role that is stated, and what must still be chosen.
    """
    fields: list[FormField] = []
    columns = {}
    for role, (label, help) in roles.items():
        field, header = chosen.column(role, label, help=help, required=role in needed)
        fields.append(field)
        if header and role in ("time", "downtime") and not re.search(r"[\])]$", header):
            as_stated = "Dates" if role == "time" and not is_lives else "As the file says"
            units = {"": as_stated} | _UNITS
            units = units | {"km": "km, as in the study"} if role == "time" else units
            fields.append(unit := chosen.choice(f"unit-{role}", f"“{header}” is in", units))
            header += f" [{unit.chosen}]" * bool(unit.chosen)
        if header or chosen.has_none(role):
            columns[role] = header
    missing = [
        f"Choose the column for “{roles[role][0]}”." for role in needed if not columns.get(role)
    ]
    return fields, columns, missing


def codes_of(
    chosen: TableChoices, header: str, is_lives: bool
) -> tuple[FormField, dict[str, list[str]]]:
    """The section that says what each code in this column means, and the codes by meaning."""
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
            fields.append(typed := chosen.text(f"codes-{meaning}", label, meaning, "PM01; ZM01"))
            stated[meaning] = [code.strip() for code in typed.text.split(";") if code.strip()]
    help = "These are guesses from the usual codes. Check what each means at your site."
    label = "What does each code mean?"
    help = help if fields else "Choose the column for the kind of order first."
    return FieldGroup(
        name="s-codes", label=label, help=help, path="failure", children=fields
    ), stated


def _more(chosen: TableChoices) -> dict[str, Any]:
    """By the keyword of `fit`."""

    def text(keyword: str, label: str, example: str, rare: bool = True) -> tuple[str, TextField]:
        return keyword, chosen.text(keyword, label, keyword, example, rare=rare)

    def choice(keyword: str, label: str, options: dict[str, str]) -> tuple[str, ChoiceField]:
        return keyword, chosen.choice(keyword, label, options, keyword, rare=True)

    laws = {"": "Whichever fits"} | {
        law: law.capitalize() for law in ("exponential", "weibull", "gamma", "lognormal")
    }
    return dict(
        [
            text("start", "From", "2021-01-01", rare=False),
            text("end", "To", "2024-12-31", rare=False),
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
            choice("laws", "Law", laws),
            (
                "keep_repeats",
                chosen.switch(
                    "keep_repeats", "Keep repeated breakdown rows", "keep_repeats", rare=True
                ),
            ),
        ]
    )
