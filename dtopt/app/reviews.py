"""The page of a review: a worksheet against its work orders, and on to a new programme."""

from functools import partial
from pathlib import PurePosixPath
from typing import Any

from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.folders import LOGS, WORKSHEETS
from dtopt.api.shown import Shown
from dtopt.app.choices import Remembered
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices
from dtopt.app.forms.fields import FieldGroup, FormField
from dtopt.app.forms.words import DATE_ORDERS
from dtopt.app.jobs import Job
from dtopt.app.logs import codes_of, columns_of, with_codes_of
from dtopt.app.programmes import worksheet_sections
from dtopt.app.results import keep_file
from dtopt.app.site import Ask, address, go_to
from dtopt.app.tables import Sheet, TableForm, TableKind

_OF_LOG = "log-"  # starts the names of the fields about the work orders
_LOG_ROLES = {
    "time": ("Date of the order", ""),
    "event": ("Kind of order", "It tells breakdowns from inspections."),
    "asset": ("Asset of the order", ""),
    "defect": ("Damage code", "It is matched with the failure mode."),
    "task": ("Task of the order", "It is matched with the task."),
    "status": ("Status of the order", ""),
}
# how the names start of the choices that a reviewed worksheet does not need
_SETTLED = (_OF_LOG, "orders-", "sheet", "column-mtbf", "column-rate", "unit-mtbf", "unit-rate")


def example(ask: Ask) -> Response:
    """Put the pump station's worksheet and orders into the folder, and review them."""
    worksheet, orders = (
        ask.site.folder.add(path.name, path.read_bytes(), TABLE_FILES)
        for path in (WORKSHEETS["pump-station"], LOGS["pump-station-orders"])
    )
    return go_to(address("reviews", worksheet, run="1", **{"orders-0": orders}))


def _form(sheet: Sheet) -> TableForm:
    chosen = sheet.chosen
    others = [name for name in sheet.ask.site.folder.files(TABLE_FILES) if name != sheet.name]
    files = chosen.files("orders", "A file of work orders", others)
    for further in files[1:]:
        further.label = "A further file"
        further.rare = True
    logs = [sheet.reads(each.chosen) for each in files if each.chosen]
    dates = {
        "start": chosen.text("start", "From", "start", "2024-01-01"),
        "end": chosen.text("end", "To", "end", "2024-12-31"),
    }
    order = chosen.choice("date_order", "Order in the dates", DATE_ORDERS, "date_order", rare=True)
    pools = {"": "(each asset alone)"} | {header: header for header in chosen.table.headers}
    help = "Such as the class of asset. Modes of one name then share their evidence."
    by = chosen.choice("by", "Pool the assets by", pools, "by", help=help)
    sections, of_sheet = worksheet_sections(sheet)
    log_sections, of_log, missing = _log_sections(sheet, logs)

    columns = dict(of_sheet.get("columns", {}))
    for role, header in of_log.pop("columns", {}).items():  # each table takes its own of "A|B"
        columns[role] = f"{header}|{columns[role]}" if header and columns.get(role) else header
    options = {keyword: field.text for keyword, field in dates.items()}
    options |= {"date_order": order.chosen, "by": by.chosen}
    first = FieldGroup(
        name="s-orders", label="The work orders", children=[*files, *dates.values(), by, order]
    )
    form = FieldGroup(name="choices", children=[first, *log_sections, *sections])
    call = partial(
        calls.review,
        sheet.name,
        logs,
        sheet.options(of_sheet, of_log, options, {"columns": columns}),
    )
    return TableForm(form, call, missing)


def _log_sections(
    sheet: Sheet, logs: list[str]
) -> tuple[list[FormField], dict[str, Any], list[str]]:
    """The sections on the work orders, the keywords that read them, and what must be chosen."""
    if not logs:
        return [], {}, ["Choose the file of work orders, or upload it."]
    values = {
        name.removeprefix(_OF_LOG): text
        for name, text in sheet.chosen.values.items()
        if name.startswith(_OF_LOG)
    }
    own_sheet = values.get("sheet", "")
    look = sheet.look(partial(calls.look_at, "log", logs[0], own_sheet, sheet.chosen["encoding"]))
    if look.value is None:
        kept: list[FormField] = [*sheet.chosen.kept(_OF_LOG)]
        causes = [f"{logs[0]}: {cause}" for _, cause in look.refusal.faults]
        return kept, {}, causes or [f"{logs[0]} is being read …"]
    table = with_codes_of(sheet, look.value, [(name, "") for name in logs[1:]])
    chosen = TableChoices(values, table)
    fields, columns, missing = columns_of(chosen, _LOG_ROLES, ("time", "event"))
    codes, meanings = codes_of(chosen, chosen.column("event", "")[1], is_lives=False)
    filters, stated = chosen.filters()
    file_fields, reading = chosen.reading()
    fields += [field for field in file_fields if field.path == "sheet"]
    sections: list[FormField] = [
        FieldGroup(name="s-columns", label="The orders' columns", children=fields),
        codes,
        FieldGroup(name="s-rows", label="Which orders?", children=[filters]),
    ]
    for section in sections:
        for each, _ in section.walk():
            each.name = _OF_LOG + each.name
    return sections, {"columns": columns, "sheet": reading["sheet"], **meanings, **stated}, missing


def _programme_of(ask: Ask, name: str, job: Job[Shown], file: str) -> str:
    """Put the reviewed worksheet into the folder, and give the address of its programme."""
    wanted = f"{PurePosixPath(name).stem.removesuffix('-reviewed')}-{file}"
    place = address("programmes", keep_file(ask, job, file, wanted))
    kept = Remembered.of(ask.site.drafts.get(address("reviews", name)))
    values = {key: text for key, text in kept.values.items() if not key.startswith(_SETTLED)}
    answers = [each for each in kept.answers if {"protect", "defaults"} & set(each["options"])]
    Remembered(values, values, answers, name).keep(ask.site.drafts, place)
    return place


REVIEW = TableKind(
    "reviews",
    "review",
    "Reviewing",
    "Review it",
    _form,
    _programme_of,
    starts_at_once=False,
    starts_from="programmes",
)
