"""The error that bad input raises, and the wording that its messages share."""

import difflib
import re
from collections.abc import Iterable, Sequence

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def printable(text: str) -> str:
    """The text with the characters that would steer a terminal written out as escapes."""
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
    return [by_lower[match] for match in difflib.get_close_matches(word.lower()[:200], by_lower, count, cutoff)]


def suggestion(guesses: Sequence[str]) -> str:
    """A sentence to append to a message, or nothing if there is no guess."""
    return f" Did you mean {listed(map(quoted, guesses), 'or')}?" if guesses else ""


def unknown(what: str, word: object, choices: Iterable[str]) -> str:
    """A message for a name that is not among the choices."""
    choices = list(choices)
    guess = suggestion(nearest(str(word), choices))
    valid = f"Choose from {listed(choices, 'or')}." if choices else "There is none to choose from."
    return f"unknown {what} {quoted(word)}.{guess} {valid}"
