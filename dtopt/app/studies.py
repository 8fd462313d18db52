"""The page of a study: its form, and beside it the answer that follows the form."""

import difflib
import itertools
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.basics import InputError, quoted
from dtopt.api.shown import Shown, View
from dtopt.app.answers import answer_in
from dtopt.app.folder import file_name
from dtopt.app.forms import words
from dtopt.app.forms.blocks import diagram_of
from dtopt.app.forms.cautions import cautions_on, questions_on
from dtopt.app.forms.editing import Keys, ranges_after, rearranged, with_data
from dtopt.app.forms.fields import FIELDS, FieldPlace, FormField, Places, Posted, places_in, text_of
from dtopt.app.forms.schema import model_of, models, study_form
from dtopt.app.jobs import Job, Purpose
from dtopt.app.open_study import OpenStudy
from dtopt.app.results import attachment
from dtopt.app.site import PATIENCE, Ask, address, go_to

VIEWS = {
    View.ANSWER: "Answer",
    View.STAGGERED: "If staggered",
    View.FRONT: "Trade-off",
    View.SENSITIVITY: "What matters",
}
# of a study that gets a form
MOST_TEXT = 100_000
MOST_ROWS = 150
_ADD_BLOCK = ("add", "f-blocks")


@dataclass(frozen=True)
class _Reading:
    data: dict[str, Any]
    form: FormField | None = None
    why_not: str = ""


def example(ask: Ask, name: str) -> Response:
    """The page of a bundled study, which can be changed and saved as a copy."""
    return _page(ask, name, is_example=True)


def study(ask: Ask, name: str) -> Response:
    """The page of a study in the folder."""
    return _page(ask, name, is_example=False)


def _page(ask: Ask, name: str, is_example: bool) -> Response:
    query = {key: ask.query.get(key, "") for key in ("view", "x", "y", "edit")}
    view = View(query["view"]) if query["view"] in VIEWS else View.ANSWER
    given = ask.posted if ask.is_post else ask.query
    with ask.site.folder.lock:
        study = OpenStudy.of(
            ask.site, name, is_example, given.get("tab", ""), given.get("from", "")
        )
        if ask.is_post and (response := _act(ask, study, query)):
            return response
    if not study.exists and not ask.is_post:
        raise HTTPException(
            404, f"There is no file {quoted(name)} in the folder. It may have been moved."
        )
    if "download" in ask.query:
        return attachment(_file_name(study), study.text.encode())
    reading = _read(study.text)
    metrics = _metrics(reading.data, query) if view is View.FRONT else ()
    here = _address(study, query)
    asked = list(questions_on(reading.form)) if reading.form else []
    job = None if asked else _job(study, reading, view, metrics, here).waited(PATIENCE)
    context = {"study": study, "job": job, "asked": asked, "diagram": diagram_of(reading.data)}
    if ask.is_live:
        return ask.render("parts/study_live.html", inputs=_inputs(study.text), **context)
    from dtopt.api.forms import METRICS

    return ask.render(
        "study.html",
        form=None if query["edit"] else reading.form,
        why_not=reading.why_not,
        remark=_opening_comment(study.text),
        title=text_of(reading.data.get("name")) or name,
        model=words.MODELS.get(model_of(reading.data), ("",))[0] if reading.form else "",
        views={
            each: (label, _address(study, query | {"view": each}))
            for each, label in VIEWS.items()
            if each is not View.STAGGERED or model_of(reading.data) == "system"
        },
        query=query,
        here=here,
        other_editor=_address(study, query | {"edit": "" if query["edit"] else "text"}),
        metrics=metrics,
        all_metrics=METRICS,
        new_name=_file_name(study).removesuffix(".toml") + "-copy" * study.has_file,
        **context,
    )


def _act(ask: Ask, study: OpenStudy, query: dict[str, str]) -> Response | None:
    """Take in what was typed, then do what the button asks. None leaves the answer to the page."""
    action, _, target = ask.posted.get("action", "").partition(" ")
    anchor = _take_in(ask.posted, study, action, target)
    if action == "discard":
        study.discard()
    elif action == "bring-back":
        study.bring_back()
    elif action == "forget":
        study.forget_aside()
    elif action == "bring-from":
        study.bring_from_tab(target)
    elif action == "forget-tab":
        study.forget_tab(target)
    elif action == "download":
        return attachment(_file_name(study), study.text.encode())
    elif action == "save-as" or (action == "save" and study.is_example):
        wanted = ask.posted.get("new-name", "").strip() or _file_name(study)
        name = study.save_as(f"{wanted.removesuffix('.toml')}.toml")
        return go_to(address("studies", name, **query, tab=study.tab))
    elif action == "save" and not study.is_overtaken:
        study.save()
    elif action == "replace" and target == study.digest:
        study.save(keep_old=True)
    elif action in ("save", "replace"):
        lines = difflib.unified_diff(
            study.saved.splitlines(), study.text.splitlines(), lineterm="", n=1
        )
        changes = [line for line in list(lines)[2:] if not line.startswith("@@")]
        return ask.render("conflict.html", 409, study=study, changes=changes)
    if ask.is_live:
        return None
    return go_to(_address(study, query | {"tab": study.tab}) + anchor if study.exists else "/")


def _take_in(posted: Posted, study: OpenStudy, action: str, target: str) -> str:
    """The posted form, with any answer or change to its rows. Gives where on the page to go."""
    seen = posted.get("seen", study.text)
    opened = posted.get("opened", study.opened)
    answer = answer_in(posted)
    values = dict(answer.options) if answer else {}
    posted = {**posted, **values.pop(FIELDS, {})}
    text = posted.get("text", study.text)
    anchor = ""
    study.take_over(seen)
    if "seen" in posted and "text" not in posted:
        if action == "remove":
            study.type(_typed(seen, posted, "", "")[0], opened)
            study.set_aside("before a row was removed")
        text, anchor = _typed(seen, posted, action, target)
    study.type(text, opened)
    if values:
        study.type(_answered(text, values), opened)
    return anchor


def _answered(text: str, values: dict[str, Any]) -> str:
    """The text with an answer's values at their paths. What was typed is read as in a field."""
    from dtopt.api.forms import with_values

    form = _read(text).form
    places = places_in(form) if form else {}
    for path, value in values.items():
        if isinstance(value, str) and (place := places.get(path)):
            values[path] = place.field.read({place.field.name: value})
    return with_data(text, with_values(text, values))


def _typed(seen: str, posted: Posted, action: str, target: str) -> tuple[str, str]:
    """The text that a posted form stands for, after any change to its rows; and an anchor."""
    if (form := _read(seen).form) is None:
        raise InputError("This form does not belong to a study; reload the page.")
    if action == "remove":  # with what refers to that row
        gone = f"{target}-name"
        posted = {name: "" if value == f"@{gone}" else value for name, value in posted.items()}
        posted |= {each.name: "" for each, _ in form.walk() if each.named_by == gone}
    data = form.read({**posted, "action": f"{action} {target}"})
    if isinstance(data.get("uncertain"), dict):
        data["uncertain"] = ranges_after(
            data["uncertain"], _renamed(form, posted, target * (action == "remove"))
        )
    text = with_data(seen, data)
    for rows, keys in _lists_in(form):
        names = [row.name for row in rows.children]
        if action == "add" and target == rows.name:
            table: Any = data
            for key in keys[:-1]:
                table = table[key] if isinstance(key, int) else table.setdefault(key, {})
            table[rows.key] = [*table.get(rows.key, ()), {}]
            return with_data(text, data), f"#{rows.name}-{len(names)}"
        if action in ("remove", "raise") and target in names:
            return rearranged(text, keys, _Move(action, names.index(target))), ""
    return text, f"#{target}-{len(data['blocks']) - 1}" if (action, target) == _ADD_BLOCK else ""


def _lists_in(group: FormField, keys: Keys = ()) -> Iterator[tuple[FormField, Keys]]:
    """Each list of rows, with the keys that lead to it."""
    for each in group.children:
        if each.widget == "list":
            yield each, (*keys, each.key)
            for at, row in enumerate(each.children):
                yield from _lists_in(row, (*keys, each.key, at))
        elif each.widget == "group":
            yield from _lists_in(each, (*keys, each.key))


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
    study: OpenStudy, reading: _Reading, view: View, metrics: tuple[str, ...], here: str
) -> Job[Shown]:
    cautions = list(cautions_on(reading.form)) if reading.form else []
    places = _places(reading.form) if reading.form else {}
    purpose = Purpose(f"{study.address} {view}", f"{VIEWS[view]}: {study.name}", here, places)
    call = partial(calls.study_answer, study.edited, view, metrics, cautions)
    return study.site.jobs.submit(call, purpose=purpose)


def _places(form: FormField) -> Places:
    """Also of the keys and options that messages name."""
    places = places_in(form)
    for each, _ in form.walk():
        place = FieldPlace(each, each.label, each.label)
        if each.widget != "fixed" and each.key and each.label and not each.named_by:
            places.setdefault(f"`{each.key}`", place)
        if each.path.startswith("goal.limits."):
            places[f"limit.{each.key}"] = place
    return places


def _address(study: OpenStudy, query: dict[str, str]) -> str:
    return address("examples" if study.is_example else "studies", study.name, **query)


def _file_name(study: OpenStudy) -> str:
    return file_name(study.name, ".toml") if study.is_example else study.name.rpartition("/")[2]
