"""A table's questions as fields of its form, and the keywords that their answers stand for."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from dtopt.api.basics import Choice, Question
from dtopt.app.forms.chosen import TableChoices, name_for
from dtopt.app.forms.fields import FormField, FormNote

_ANSWER = "answer"
_TYPED = "typed"


def answered(
    chosen: TableChoices,
    questions: Sequence[Question] | None,
    options: Mapping[str, Any],
    keywords: Collection[str],
) -> tuple[list[FormField], dict[str, Any]]:
    """The fields that ask the questions, and the options with the answers added.

    Args:
        chosen: The choices so far. The value of an answer is its options, as JSON.
        questions: None while they are not known. The answers given earlier then hold.
        options: The keywords of the call, apart from the answers.
        keywords: Those that an answer may set.
    """
    fields = [field for question in questions or () for field in _fields(chosen, question)]
    if questions is None:
        answers = {name: chosen[name_for(_ANSWER, name)] for name in chosen.named(_ANSWER)}
        kept = [(_ANSWER, name) for name in answers] + [
            (_TYPED, name) for name in chosen.named(_TYPED)
        ]
        for name in (name_for(*each) for each in kept):
            fields.append(chosen.choice(name, "Your answer", {chosen[name]: "As given earlier"}))
    else:
        answers = {_name(question): _answer(chosen, question) for question in questions}
    merged = dict(options)
    for name, answer in answers.items():
        for keyword, value in _options(answer).items():
            if keyword in keywords and (
                value := chosen[name_for(_TYPED, name)] if value is None else value
            ):
                merged[keyword] = _joined(merged.get(keyword), value)
    return fields, merged


def _name(question: Question) -> str:
    """It outlasts a change in the question's rows, and in the other questions."""
    keyword = next((keyword for choice in question.choices for keyword in choice.options), "")
    return f"{keyword}-{question.place.column}"


def _offered(question: Question) -> dict[str, Choice]:
    return {json.dumps(choice.options): choice for choice in question.choices if choice.options}


def _answer(chosen: TableChoices, question: Question) -> str:
    answer = chosen[name_for(_ANSWER, _name(question))]
    return answer if answer in _offered(question) else ""


def _fields(chosen: TableChoices, question: Question) -> list[FormField]:
    name = _name(question)
    offered = _offered(question)
    in_the_file = [
        f"Or in the file: {choice.text}" for choice in question.choices if not choice.options
    ]
    text = " ".join([question.text[0].upper() + question.text[1:], *in_the_file]).replace("`", "")
    answer = _answer(chosen, question)
    label = f"About “{question.place.column}”" if question.place.column else "Your answer"
    words = {"": "(choose one)"} | {value: choice.text for value, choice in offered.items()}
    fields: list[FormField] = [
        FormNote(name=name_for("question", name), help=text, tone="" if answer else "warning"),
        chosen.choice(name_for(_ANSWER, name), label, words),
    ]
    if answer and (needs := offered[answer].needs):
        fields.append(chosen.text(name_for(_TYPED, name), "Which?", f"--{needs[0]}"))
    return fields


def _options(answer: str) -> dict[str, Any]:
    with suppress(ValueError, TypeError):  # none was given, or the address was mistyped
        return dict(json.loads(answer))
    return {}


def _joined(earlier: Any, value: Any) -> Any:
    if isinstance(earlier, dict) and isinstance(value, dict):
        return earlier | value
    if earlier is None:
        return value
    return [each for own in (earlier, value) for each in (own if isinstance(own, list) else [own])]
