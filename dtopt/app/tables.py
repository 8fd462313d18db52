"""What the pages of logs, worksheets and plans share: choices about one table, and an answer for
them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from starlette.responses import Response

from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.chosen import ENCODINGS, TableChoices
from dtopt.app.forms.fields import ChoiceField, FormField, places_in
from dtopt.app.jobs import Job
from dtopt.app.site import Ask, address, go_to, waited

READING_TIME = 2.0  # seconds that a page waits for a look at its table
Choices = Mapping[str, str]


@dataclass(frozen=True)
class TableKind:
    section: str
    preview: str  # the function of the api that takes a first look
    doing: str
    button: str
    starts_at_once: bool = True  # or only once the user has checked the guesses


@dataclass(frozen=True)
class TableForm:
    form: FormField
    call: Sequence[Any]  # of the api, which gives the answer
    version: object = None  # of any other file that it reads
    missing: Sequence[str] = ()  # what must be chosen first


def table_page(
    ask: Ask, name: str, kind: TableKind, build: Callable[[TableChoices], TableForm]
) -> Response:
    """The address holds the choices of the answer that it shows.

    The form shows the latest that were typed.
    """
    site = ask.site
    base = address(kind.section, name)
    version = site.folder.version(name, TABLE_FILES)
    draft = site.drafts.get(base)
    run = (
        {key: value for key, value in ask.query.items() if key != "run"}
        if "run" in ask.query
        else None
    )
    if ask.is_post:
        values = {key: value for key, value in ask.posted.items() if key != "action"}
        if ask.posted.get("action") == "run":
            run = values
            site.jobs.allow_again(base)
        site.drafts.put(base, {"values": values, "run": run})
        if not ask.is_live:
            return go_to(_address(base, run) + "#answer" * (run is values))
    elif run is None and (kind.starts_at_once or draft.get("run")):
        return go_to(_address(base, draft.get("run") or {}))
    else:
        is_latest = _address(base, run or {}) == _address(base, draft.get("run") or {})
        values = draft.get("values", run or {}) if is_latest else run or {}
    here = _address(base, run)

    def look(choices: Choices) -> Job:
        arguments = (name, choices.get("sheet", ""), choices.get("encoding", ""))
        job = site.jobs.submit(
            kind.preview, *arguments, version=version, title=f"Reading {name}", address=here
        )
        return waited(job, READING_TIME)

    section = "logs" if kind.section == "logs" else "programmes"
    context: dict[str, Any] = {
        "name": name,
        "kind": kind,
        "section": section,
        "base": base,
        "here": here,
        "values": values,
    }
    if (reading := look(values)).state != "done":
        if ask.is_live:
            return Response(headers={"HX-Refresh": "true"})
        return ask.render("table_unread.html", reading=reading, encodings=ENCODINGS, **context)
    built = build(TableChoices(values, reading.value))
    job = None
    is_stale = False
    if run is not None and (earlier := look(run)).state == "done":
        asked = build(TableChoices(run, earlier.value))
        is_stale = asked.call != built.call
        if not asked.missing:
            about: dict[str, Any] = {"title": f"{kind.doing} {name}", "address": here, "slot": base}
            job = site.jobs.submit(
                *asked.call, version=(version, asked.version), fields=_places(asked.form), **about
            )
            job = job if ask.is_live else waited(job)
    context |= {
        "table": reading.value,
        "form": built.form,
        "missing": built.missing,
        "job": job,
        "is_stale": is_stale,
    }
    return ask.render("parts/table_form.html" if ask.is_live else "table.html", **context)


def _places(form: FormField) -> dict[str, tuple[str, str]]:
    """Also of a flag with one of its options, as in "--same-day found"."""
    places = {
        path: (name, label.rpartition(" · ")[2]) for path, (name, label) in places_in(form).items()
    }
    for each, _ in form.walk():
        if isinstance(each, ChoiceField) and each.path:
            places |= {
                f"{each.path} {value}": (each.name, f"{each.label}: {words}")
                for value, words in each.options
            }
    return places


def _address(base: str, run: Choices | None) -> str:
    if run is None:
        return base
    kept = {key: value for key, value in run.items() if value}
    return f"{base}?{urlencode({'run': '1'} | kept)}"
