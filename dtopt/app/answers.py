"""A question's choices as buttons, and what a button that was pressed stands for."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from starlette.exceptions import HTTPException

from dtopt.api.basics import Question
from dtopt.app.forms.fields import FIELDS, ChoiceField, FormField, Places, Posted, TextField

_SECTIONS = ("columns", "failure")  # the options that a form has lists for, and no one text


@dataclass(frozen=True)
class Button:
    """One choice.

    Attributes:
        text: What it means.
        action: What it posts. With none, its text says what to change in the file.
        needs: The fields to fill in before it is pressed.
    """

    name: str
    text: str
    action: str
    needs: list[FormField]


@dataclass(frozen=True)
class Answer:
    """What a choice sets, with the values that were typed for it; and the question and the choice
    in words.
    """

    options: dict[str, Any]
    text: str


def buttons_of(question: Question, number: int, places: Places) -> list[Button]:
    """The choices of the question that is so far down on a page with these fields."""
    buttons = []
    for at, choice in enumerate(question.choices):
        name = f"choice-{number}-{at}"
        needs = [
            _field_for(path, f"{name}-{position}", question, places)
            for position, path in enumerate(_open_paths(choice.options))
        ]
        posted = {"name": name, "options": choice.options, "text": f"{question.text} {choice.text}"}
        action = f"answer {json.dumps(posted)}" if choice.options else ""
        sections = [
            places[path].label
            for path in _open_paths(choice.options)
            if path in _SECTIONS and path in places
        ]
        if sections:
            buttons.append(Button(name, f"{choice.text} Do that under “{sections[0]}”.", "", []))
        else:
            buttons.append(Button(name, choice.text, action, needs))
    return buttons


def answer_in(posted: Posted) -> Answer | None:
    """That of the button that was pressed. None if it is another, or its fields are empty."""
    action, _, rest = posted.get("action", "").partition(" ")
    if action != "answer":
        return None
    try:
        button = json.loads(rest)
        count = len(list(_open_paths(button["options"])))
        typed = [posted.get(f"{button['name']}-{at}", "").strip() for at in range(count)]
        text = " ".join([button["text"], *(f"({each})" for each in typed)])
    except (ValueError, LookupError, TypeError, AttributeError):
        raise HTTPException(422, "This is no answer to a question; reload the page.") from None
    return Answer(_filled(button["options"], iter(typed)), text) if all(typed) else None


def filling(texts: Mapping[str, str]) -> str:
    """The action of a button that puts these texts into the fields of these names."""
    return f"answer {json.dumps({'name': '', 'options': {FIELDS: texts}, 'text': ''})}"


def _open_paths(options: Mapping[str, Any]) -> Iterator[str]:
    """Of the values that must be typed."""
    for key, value in options.items():
        if value is None:
            yield key
        elif isinstance(value, Mapping):
            yield from (f"{key}.{path}" for path in _open_paths(value))


def _filled(options: Mapping[str, Any], typed: Iterator[str]) -> dict[str, Any]:
    filled = dict(options)
    for key, value in options.items():
        if value is None:
            filled[key] = next(typed)
        elif isinstance(value, Mapping):
            filled[key] = _filled(value, typed)
    return filled


def _field_for(path: str, name: str, question: Question, places: Places) -> FormField:
    """Like the page's own field for that path, if it has one."""
    own = places[path].field if path in places else None
    if isinstance(own, TextField | ChoiceField):
        return replace(own, name=name, value=None, help="", required=True)
    label = path.rpartition(".")[2].replace("_", " ").capitalize()
    start = f"{question.place.column}=" if question.place.column else None
    return TextField(name=name, label=label, value=start, required=True)
