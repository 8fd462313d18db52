"""The page of a study: its form, and beside it the answer that follows the form."""

import difflib
import itertools
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from starlette.responses import Response

from dtopt.api.basics import InputError
from dtopt.app.folder import file_name
from dtopt.app.forms import words
from dtopt.app.forms.doubts import cautions_on
from dtopt.app.forms.editing import ranges_after, rearranged, with_data
from dtopt.app.forms.fields import FormField, places_in, text_of
from dtopt.app.forms.schema import model_of, models, study_form
from dtopt.app.jobs import Job
from dtopt.app.open_study import OpenStudy
from dtopt.app.results import attachment
from dtopt.app.site import Ask, address, go_to, waited

VIEWS = {
    "": ("Answer", "solve"),
    "front": ("Trade-off", "pareto"),
    "sensitivity": ("What matters", "sweep"),
}
# of a study that gets a form
MOST_TEXT = 100_000
MOST_ROWS = 150


@dataclass(frozen=True)
class _Reading:
    data: dict[str, Any]
    form: FormField | None = None
    why_not: str = ""


def example(ask: Ask, name: str) -> Response:
    return _page(ask, name, is_example=True)


def study(ask: Ask, name: str) -> Response:
    return _page(ask, name, is_example=False)


def _page(ask: Ask, name: str, is_example: bool) -> Response:
    query = {key: ask.query.get(key, "") for key in ("view", "x", "y", "edit")}
    query["view"] = query["view"] if query["view"] in VIEWS else ""
    with ask.site.folder.lock:
        study = OpenStudy.of(ask.site, name, is_example, may_be_gone=ask.is_post)
        if ask.is_post and (response := _act(ask, study, query)):
            return response
    if "download" in ask.query:
        return attachment(_file_name(study), study.text.encode())
    reading = _read(study.text)
    metrics = _metrics(reading.data, query) if query["view"] == "front" else ()
    here = _address(study, query)
    job = waited(_job(study, reading, query["view"], metrics, here))
    doubts = list(cautions_on(reading.form)) if reading.form else []
    if ask.is_live:
        return ask.render(
            "parts/study_live.html", study=study, job=job, inputs=_inputs(study.text), doubts=doubts
        )
    from dtopt.api.forms import METRICS

    return ask.render(
        "study.html",
        study=study,
        job=job,
        form=None if query["edit"] else reading.form,
        why_not=reading.why_not,
        remark=_opening_comment(study.text),
        title=text_of(reading.data.get("name")) or name,
        model=words.MODELS.get(model_of(reading.data), ("",))[0] if reading.form else "",
        views={
            view: (label, _address(study, query | {"view": view}))
            for view, (label, _) in VIEWS.items()
        },
        query=query,
        here=here,
        other_editor=_address(study, query | {"edit": "" if query["edit"] else "text"}),
        metrics=metrics,
        all_metrics=METRICS,
        doubts=doubts,
        new_name=_file_name(study).removesuffix(".toml") + "-copy" * study.has_file,
        section="studies",
    )


def _act(ask: Ask, study: OpenStudy, query: dict[str, str]) -> Response | None:
    """Take in what was typed, then do what the button asks. None leaves the answer to the page."""
    posted = ask.posted
    anchor = ""
    action, _, target = posted.get("action", "").partition(" ")
    if "seen" in posted or "text" in posted:
        seen = posted.get("seen", study.text)
        text, anchor = (
            (posted["text"], "") if "text" in posted else _typed(seen, posted, action, target)
        )
        typing = seen, posted.get("opened", study.opened), posted.get("tab", "")
        if action == "remove" and "text" not in posted:
            study.type(_typed(seen, posted, "", "")[0], *typing)
            study.set_aside("before a row was removed")
        study.type(text, *typing)
    if action == "discard":
        study.discard()
    elif action == "bring-back":
        study.bring_back()
    elif action == "forget":
        study.aside = study.aside[:-1]
        study.keep()
    elif action == "save-as" or (action == "save" and study.is_example):
        wanted = posted.get("new-name", "").strip().removesuffix(".toml") or _file_name(
            study
        ).removesuffix(".toml")
        return go_to(address("studies", study.save_as(f"{wanted}.toml"), **query))
    elif action == "save" and not study.is_overtaken:
        study.save()
    elif action == "replace" and target == study.digest:
        study.save(keep_old=True)
    elif action in ("save", "replace"):
        lines = difflib.unified_diff(
            study.saved.splitlines(), study.text.splitlines(), lineterm="", n=1
        )
        changes = [line for line in list(lines)[2:] if not line.startswith("@@")]
        return ask.render(
            "conflict.html", 409, study=study, changes=changes, new_name=_file_name(study)
        )
    if study.raw is None and not study.text and not study.aside:
        return go_to("/")
    return None if ask.is_live else go_to(_address(study, query) + anchor)


def _typed(seen: str, posted: Any, action: str, target: str) -> tuple[str, str]:
    """The text that a posted form stands for, after any change to its rows, and where on the page
    to go.
    """
    if (form := _read(seen).form) is None:
        raise InputError("This form does not belong to a study; reload the page.")
    if action == "remove":  # with what refers to that row
        gone = f"{target}-name"
        posted = {name: "" if value == f"@{gone}" else value for name, value in posted.items()}
        posted |= {each.name: "" for each, _ in form.walk() if each.named_by == gone}
    data = form.read(posted)
    if isinstance(data.get("uncertain"), dict):
        data["uncertain"] = ranges_after(
            data["uncertain"], _renamed(form, posted, target * (action == "remove"))
        )
    text = with_data(seen, data)
    for rows in (each for each in form.children if each.widget == "list"):
        names = [row.name for row in rows.children]
        if action == "add" and target == rows.name:
            return with_data(
                text, data | {rows.key: [*data.get(rows.key, ()), {}]}
            ), f"#{rows.name}-{len(names)}"
        if action in ("remove", "raise") and target in names:
            return rearranged(text, rows.key, _Move(action, names.index(target))), ""
    return text, ""


def _renamed(form: FormField, posted: Any, removed: str) -> dict[tuple[str, str], str | None]:
    """By its list and its old name, each row's new name, or None for the row that is removed."""
    return {
        (rows.key, each.text.strip()): None
        if row.name == removed
        else posted.get(each.name, each.text).strip()
        for rows in form.children
        if rows.widget == "list"
        for row in rows.children
        for each in row.children
        if each.key == "name"
    }


@dataclass(frozen=True)
class _Move:
    action: str
    at: int

    def __call__(self, rows: Any) -> None:
        row = rows[self.at]
        del rows[self.at]
        if self.action == "raise":
            rows.insert(max(self.at - 1, 0), row)


@lru_cache(32)
def _read(text: str) -> _Reading:
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError):
        return _Reading(
            {}, why_not="This file has a fault that keeps it from being shown as a form."
        )
    if model_of(data) not in models():
        return _Reading(data, why_not="This file names a model that has no form.")
    if (
        len(text) > MOST_TEXT
        or sum(len(each) for each in data.values() if isinstance(each, list)) > MOST_ROWS
    ):
        return _Reading(data, why_not="This study is too large for a form.")
    return _Reading(data, study_form(data, _inputs(text) or {}))


@lru_cache(32)
def _inputs(text: str) -> dict[str, str] | None:
    from dtopt.api.forms import uncertain_choices

    return uncertain_choices(text) if len(text) <= MOST_TEXT else None


def _opening_comment(text: str) -> str:
    """Such as the source of an example, or the warnings of the fit that wrote the study."""
    lines = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    said = "\n".join(line[1:].strip() for line in lines if not line.startswith(("#:", "# (end of")))
    return re.sub(r"(?<![.:)])\n", " ", said)


def _metrics(data: dict[str, Any], query: dict[str, str]) -> tuple[str, str]:
    """Those that were chosen, or else the study's own goal against another metric that it has
    figures for.
    """
    first = "downtime"
    with suppress(AttributeError):
        goal = text_of(data.get("goal", {}).get("objective", first))
        first = goal if goal in words.OPTIONS else "cost"
    stated = repr(data)
    if first == "cost":
        stops = "'downtime'" in stated or model_of(data) in ("hidden-failure", "graph")
        second = "downtime" if stops else "failures"
    elif "cost'" in stated:
        second = "cost"
    else:
        second = "downtime" if first == "failures" else "failures"
    return query["x"] or first, query["y"] or second


def _job(
    study: OpenStudy, reading: _Reading, view: str, metrics: tuple[str, ...], here: str
) -> Job:
    label, verb = VIEWS[view]
    draft = study.site.drafts.name(study.address, ".toml")
    return study.site.jobs.submit(
        "edited.answer",
        *(study.text, verb, metrics, study.name, study.saved, draft),
        slot=f"{study.address} {view}",
        title=f"{label}: {study.name}",
        address=here,
        fields=_places(reading.form) if reading.form else {},
    )


def _places(form: FormField) -> dict[str, tuple[str, str]]:
    """Also of the keys and flags that messages name."""
    places = places_in(form)
    for each, _ in form.walk():
        if each.widget != "fixed" and each.key in words.LABELS and not each.named_by:
            places.setdefault(f"`{each.key}`", (each.name, each.label))
        if each.path.startswith("goal.limits."):
            places[f"--limit {each.key}"] = (each.name, each.label)
    return places


def _address(study: OpenStudy, query: dict[str, str]) -> str:
    return address("examples" if study.is_example else "studies", study.name, **query)


def _file_name(study: OpenStudy) -> str:
    return file_name(study.name, ".toml") if study.is_example else study.name.rpartition("/")[2]
