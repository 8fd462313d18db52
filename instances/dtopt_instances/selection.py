"""Choosing instances by name or by pattern."""

import os
from collections.abc import Iterable
from fnmatch import fnmatchcase

from dtopt.support.errors import InputError, nearest, quoted, suggestion
from dtopt_instances.names import CASES, EXAMPLES, FAMILIES, HARD, LIBRARY, QUICK, is_instance

GROUPS = {
    "all": LIBRARY,
    "quick": QUICK,
    "hard": HARD,
    "cases": CASES,
    **{
        family: tuple(name for name in LIBRARY if name.startswith(f"{family}-"))
        for family in FAMILIES
    },
}


def is_pattern(text: str) -> bool:
    """Whether it may stand for several instances."""
    return text in GROUPS or any(sign in text for sign in "*?[")


def select(patterns: Iterable[str]) -> list[str]:
    """The instances that these names, groups and shell patterns stand for, each once."""
    return list(dict.fromkeys(name for pattern in patterns for name in _matches(pattern)))


def _matches(pattern: str) -> Iterable[str]:
    if is_instance(pattern):
        return [pattern]
    if found := GROUPS.get(pattern) or [name for name in LIBRARY if fnmatchcase(name, pattern)]:
        return found
    if os.path.isfile(pattern):
        raise InputError(
            f"{pattern}: this is a file, and only the library's instances have a known best "
            "value. Give an instance's name, and put a pattern in quotes so that the shell leaves "
            "it alone."
        )
    raise InputError(no_instance(pattern))


def no_instance(name: str) -> str:
    """Why this name is none, and the nearest that are."""
    if name in EXAMPLES:
        return (
            f"{name} is a bundled study, but no benchmark instance; `solve`, `export` and the "
            "like take it."
        )
    guesses = nearest(name, [*LIBRARY, *GROUPS], 3) or nearest(name, LIBRARY, 3, cutoff=0.4)
    return f"no instance matches {quoted(name)}.{suggestion(guesses)} `dtopt instances` lists them."
