"""The page of a calendar: from a plan to dated jobs and the weekly load."""

from datetime import date, timedelta
from functools import partial

from starlette.responses import Response

from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import TableChoices, name_for
from dtopt.app.forms.fields import FieldGroup, FormField
from dtopt.app.forms.words import DATE_ORDERS
from dtopt.app.site import Ask, waited
from dtopt.app.tables import READING_TIME, TableForm, TableKind, table_page

_KIND = TableKind("calendars", "shown_plants.plan_preview", "The calendar of", "Make the calendar")
_USUAL = ("asset", "task", "interval", "task_labour", "craft", "last_done", "max")
_MOST_CLOSED = 40


def plan(ask: Ask, name: str) -> Response:
    return table_page(ask, name, _KIND, partial(_form, ask, name))


def _form(ask: Ask, name: str, chosen: TableChoices) -> TableForm:
    columns, rows, reading = chosen.as_worksheet(_USUAL)
    order = chosen.choice(
        "date_order", "Order in the dates", DATE_ORDERS, "--date-order", rare=True
    )
    rows.children.append(order)
    version = ask.site.folder.version(name, TABLE_FILES)
    look = ask.site.jobs.submit(
        "shown_plants.plan_crafts", name, reading, order.chosen, version=version
    )
    crafts = look.value if waited(look, READING_TIME).state == "done" else chosen.named("hours")

    start = chosen.text("start", "First day", "--start", input_type="date", required=True)
    weeks = chosen.text("weeks", "Weeks to plan", "--weeks", required=True)
    start.value = start.value or str(date.today() + timedelta(7 - date.today().weekday()))
    weeks.value = weeks.value or "52"
    closed_fields, closed = _closed(chosen)
    crews = {
        craft: chosen.amount(name_for("hours", craft), craft, f"--crew {craft}", "h/week")
        for craft in crafts
    }
    labour = chosen.text(
        "guess-task_labour", "Labour, where it is missing", "--default task_labour", "1 h"
    )
    labour.rare = "task_labour" in chosen.table.roles

    sections: list[FormField] = [
        FieldGroup(name="s-when", label="When?", children=[start, weeks]),
        FieldGroup(
            name="s-crews",
            label="The crews' hours",
            help=(
                "The weeks are levelled in any case. With its hours, the chart shows whether a "
                "crew can cope."
            ),
            path="--crew",
            children=[*(field for field, _ in crews.values()), labour],
        ),
        FieldGroup(
            name="s-closed",
            label="Days with no work",
            help="Such as a works holiday. Weekends are left free already.",
            path="--closed",
            children=closed_fields,
        ),
        columns,
        rows,
    ]
    options = {
        "crews": {craft: text for craft, (_, text) in crews.items() if text},
        "closed": closed,
        "defaults": {"task_labour": labour.text} if labour.text else {},
        "date_order": order.chosen,
    }
    options = {key: value for key, value in options.items() if value} | reading
    call = ("shown_plants.calendar", name, start.text, weeks.text, options)
    return TableForm(FieldGroup(name="choices", children=sections), call)


def _closed(chosen: TableChoices) -> tuple[list[FormField], list[str]]:
    """The spans in use, and two spare."""
    used = [at for at in range(_MOST_CLOSED) if chosen[f"closed-{at}"] or chosen[f"closed-{at}-to"]]
    fields: list[FormField] = []
    spans = []
    for at in [*used, *[at for at in range(_MOST_CLOSED) if at not in used][:2]]:
        ends = [
            chosen.text(f"closed-{at}{end}", label, input_type="date")
            for end, label in (("", "Closed from"), ("-to", "To, if several days"))
        ]
        fields.append(FieldGroup(name=f"closed-span-{at}", children=list(ends)))
        spans.append("..".join(end.text for end in ends if end.text))
    return fields, [span for span in spans if span]
