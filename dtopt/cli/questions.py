"""Questions about the input, with each choice as flags to paste."""

import json
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dtopt.api.basics import Choice, Question, printable

# The keywords whose flag is not simply their name.
_FLAGS = {"columns": "--column", "defaults": "--default", "totals": "--total"}


def show_questions(questions: Sequence[Question], as_json: bool) -> None:
    """Print the questions for a person, and with `as_json` also for a program."""
    if as_json:
        print(json.dumps({"questions": [question.to_dict() for question in questions]}, indent=2))
    for question in questions:
        print(f"question: {question}", file=sys.stderr)
        for choice in question.choices:
            print(f"  - {printable(choice.text)}", file=sys.stderr)
            if choice.options:
                print(f"      {printable(flags_of(question, choice))}", file=sys.stderr)


def flags_of(question: Question, choice: Choice) -> str:
    """What to add to the command to make this choice."""
    options = {"set": choice.options} if question.place.key else choice.options
    return shlex.join(word for keyword, value in options.items() for word in _words(keyword, value))


def flag_of(keyword: str) -> str:
    """The flag that stands for a keyword of the Python functions."""
    return _FLAGS.get(keyword, "--" + keyword.replace("_", "-"))


def _words(keyword: str, value: Any) -> Iterator[str]:
    flag = flag_of(keyword)
    if value is True:
        yield flag
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from (flag, f"{name}={_typed(item)}")
    else:
        for item in value if isinstance(value, list | tuple) else [value]:
            yield from (flag, _typed(item))


def _typed(value: Any) -> str:
    if value is None:
        return "..."
    if isinstance(value, list | tuple):
        return "|".join(map(str, value))
    return json.dumps(value) if isinstance(value, bool) else str(value)
