"""The error that bad or unclear input raises, and the wording that its messages share."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from dtopt.support.options import option

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class Location:
    """Where bad input stands. What does not apply is empty."""

    file: object = ""
    sheet: str = ""
    line: int = 0  # of the file, or the row of the sheet
    column: str = ""
    key: str = ""  # a path in the study, such as "defects.any.rate"
    option: str = ""  # a keyword of the function that was called, such as "seed"

    def __str__(self) -> str:
        cell = [
            self.sheet and f"sheet {quoted(self.sheet)}",
            self.line and f"{'row' if self.sheet else 'line'} {self.line}",
            self.column and f"column {quoted(self.column)}",
        ]
        parts = [
            str(self.file),
            ", ".join(map(str, filter(None, cell))),
            self.option and option(self.option),
            self.key,
        ]
        return ": ".join(filter(None, parts))

    def within(self, **where: Any) -> "Location":
        """With the wider place added. A key is then the path through both."""
        if "key" in where:
            where["key"] = ".".join(filter(None, [where["key"], self.key]))
        return replace(self, **where)


@dataclass(frozen=True)
class Choice:
    """One answer to a question.

    Attributes:
        text: What it means, in the user's words.
        options: What selects it. Where the question stands at a key of a study, these are paths for
            `Study.with_values`; otherwise they are keywords of the function that asked. With none,
            the text says what to change in the file.
        needs: The options whose value the user must type. Each is None in `options`.
    """

    text: str
    options: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Question:
    """What the input leaves open, where the readings give different answers and none is safe."""

    text: str
    place: Location
    choices: tuple[Choice, ...]

    def __str__(self) -> str:
        return printable(": ".join(filter(None, [str(self.place), self.text])))

    def to_dict(self) -> dict[str, Any]:
        """The question as plain data for JSON."""
        place = asdict(replace(self.place, file=str(self.place.file)))
        choices = [{**asdict(choice), "needs": list(choice.needs)} for choice in self.choices]
        return {
            "text": self.text,
            "place": {key: value for key, value in place.items() if value},
            "choices": choices,
        }


class InputError(ValueError):
    """Bad input. `cause` gives the cause and the remedy, and the message puts `place` before that.

    A list of texts gives a line for each. No other line break reaches the message, so a name cannot
    add a line.
    """

    # further faults in the same input, for a form to mark at once
    others: Sequence["InputError"] = ()
    questions: Sequence[Question] = ()

    def __init__(self, cause: object = "", place: Location | None = None, **where: Any) -> None:
        super().__init__(cause)
        lines = (
            cause
            if isinstance(cause, list)
            else str(cause).split("\n")
            if isinstance(cause, InputError)
            else [cause]
        )
        self.cause = "\n".join(printable(str(line)) for line in lines)
        self.place = replace(place or Location(), **where)

    def __str__(self) -> str:
        return ": ".join(filter(None, [printable(str(self.place)), self.cause]))

    def within(self, **where: Any) -> "InputError":
        """Add the wider place. A key is then the path through both."""
        self.place = self.place.within(**where)
        self.questions = [
            replace(asked, place=asked.place.within(**where)) for asked in self.questions
        ]
        return self


def ask(questions: Iterable[Question]) -> None:
    """Stop the calculation with all the questions about one input, if there are any."""
    questions = list(questions)
    if not questions:
        return
    lines = []
    for question in questions:
        lines.append(str(question))
        lines += [f"- {choice.text}{_selected_by(choice)}" for choice in question.choices]
    error = InputError(lines)
    error.questions = questions
    raise error


def _selected_by(choice: Choice) -> str:
    options = [
        f"{name} = {'...' if value is None else repr(value)}"
        for name, value in choice.options.items()
    ]
    return f" ({', '.join(options)})" if options else ""


@contextmanager
def located(**where: Any) -> Iterator[None]:
    """Bad input inside this block stands at this place."""
    try:
        yield
    except InputError as error:
        raise error.within(**where) from None


def printable(text: str) -> str:
    """The text with the characters that would steer a terminal, line breaks among them, written out
    as escapes.
    """
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def listed(names: Iterable[str], last: str = "and", most: int = 40) -> str:
    """Such as: a, b and c."""
    names = list(names)
    if len(names) > most:
        return f"{', '.join(names[:most])} {last} {len(names) - most} more"
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    """Such as: 1,200 assets."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def nearest(word: str, choices: Iterable[str], count: int = 1, cutoff: float = 0.6) -> list[str]:
    """The choices that are spelt most like the word."""
    by_lower = {choice.lower(): choice for choice in choices}
    return [
        by_lower[match]
        for match in difflib.get_close_matches(word.lower()[:200], by_lower, count, cutoff)
    ]


def suggestion(guesses: Sequence[str]) -> str:
    """A sentence to append to a message, or nothing if there is no guess."""
    return f" Did you mean {listed(map(quoted, guesses), 'or')}?" if guesses else ""


def unknown(what: str, word: object, choices: Iterable[str]) -> str:
    """A message for a name that is not among the choices."""
    choices = list(choices)
    guess = suggestion(nearest(str(word), choices))
    valid = f"Choose from {listed(choices, 'or')}." if choices else "There is none to choose from."
    return f"unknown {what} {quoted(word)}.{guess} {valid}"
