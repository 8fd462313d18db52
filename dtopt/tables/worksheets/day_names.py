"""Months and weekdays as people list them, such as "Apr-Oct" and "Monday, Thursday"."""

import re
from collections.abc import Sequence

from dtopt.support.errors import InputError, quoted

MONTHS = "January February March April May June July August September October November December"
WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_EVERY = re.compile(r"(?i)all|any|any ?day|every ?day|daily|all year( round)?|year[- ]round")


def months_in(text: str) -> tuple[int, ...]:
    """The months that a text names, from 0 for January; none if it names them all."""
    numbers = [str(number) for number in range(1, 13)]
    # One number is more likely to be an interval.
    found = None if text.isdecimal() else _positions(text, MONTHS.split(), numbers)
    if found is None:
        raise InputError(
            f'{quoted(text)} names no months; write them as in "Apr-Oct" or "Mar, Sep".'
        )
    return found if len(found) < 12 else ()


def weekdays_in(text: str) -> tuple[int, ...]:
    """The days that a text names, from 0 for Monday."""
    spelt = re.sub(r"(?i)\bweekends?\b", "Sat-Sun", re.sub(r"(?i)\bweekdays\b", "Mon-Fri", text))
    if (found := _positions(spelt, WEEKDAYS.split())) is None:
        raise InputError(
            f'{quoted(text)} names no days of the week; write them as in "Wednesday" or "Mon-Sat".'
        )
    return found


def months_text(months: Sequence[int]) -> str:
    """Such as "Apr-Oct" or "Mar, Sep"."""
    names = [name[:3] for name in MONTHS.split()]
    runs = []
    for first in (month for month in months if (month - 1) % 12 not in months):
        last = first
        while (last + 1) % 12 in months:
            last = (last + 1) % 12
        runs.append(names[first] if first == last else f"{names[first]}-{names[last]}")
    return ", ".join(runs)


def weekdays_text(weekdays: Sequence[int]) -> str:
    """Such as "Monday, Thursday"."""
    return ", ".join(WEEKDAYS.split()[day] for day in weekdays)


def _positions(
    text: str, names: Sequence[str], others: Sequence[str] = ()
) -> tuple[int, ...] | None:
    """A range may run over the end, as "Nov-Mar" does."""
    if _EVERY.fullmatch(text.strip()):
        return tuple(range(len(names)))
    known = {name.lower()[:cut]: at for at, name in enumerate(names) for cut in range(3, 10)}
    known |= {f"{name.lower()}s": at for at, name in enumerate(names)}
    known |= {word: at for at, word in enumerate(others)}
    found = set()
    ranges = re.sub(r"\s*(?:[-–—]|\.\.+|\bto\b)\s*", "-", text.lower())
    for part in filter(None, re.split(r"[,;/&+.\s]|\band\b", ranges)):
        ends = part.split("-")
        if len(ends) > 2 or not all(end in known for end in ends):
            return None
        first = known[ends[0]]
        length = (known[ends[-1]] - first) % len(names) + 1
        found |= {(first + step) % len(names) for step in range(length)}
    return tuple(sorted(found)) or None
