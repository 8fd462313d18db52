"""The keywords of the Python functions, as they are typed on the command line."""

import json
import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

# The keywords whose flag is not simply their name.
_FLAGS = {
    "columns": "--column",
    "crews": "--crew",
    "defaults": "--default",
    "end": "--to",
    "laws": "--law",
    "options": "--option",
    "solvers": "--solver",
    "totals": "--total",
}
_OF_LOGS = {"start": "--from"}  # a calendar has --start


def flags_of(options: Mapping[str, Any], command: str = "") -> list[str]:
    """The words that stand for these keywords and their values."""
    return [
        word
        for keyword, value in options.items()
        for word in _words(_flag(keyword, command), value)
    ]


def as_flag(command: str, keyword: str, value: Any) -> str:
    """The command line's spelling of an option in a message."""
    flag = _flag(keyword, command)
    return flag if value is None else for_shell(_words(flag, value))


def for_shell(words: Iterable[str]) -> str:
    """The words, quoted for this computer's shell."""
    if os.name != "nt":
        return shlex.join(words)
    # list2cmdline quotes for the program alone, and leaves what cmd and PowerShell would act on.
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(
        f'"{word}"' if word[0] != '"' and set(word) & set("|&<>^(){};,'#@$") else word
        for word in quoted
    )


def _flag(keyword: str, command: str) -> str:
    flags = _FLAGS if command == "calendar" else _FLAGS | _OF_LOGS
    return flags.get(keyword, "--" + keyword.replace("_", "-"))


def _words(flag: str, value: Any) -> Iterator[str]:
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
