"""Changing a study's text so that its comments and its layout stay."""

import difflib
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

Keys = Sequence[str | int]

_STRING_OR_COMMENT = re.compile(
    r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)'''
)


def data_at(values: Mapping[str, Any]) -> dict[str, Any]:
    """The data of a new study that has these values at their paths. None is left out."""
    study: dict[str, Any] = {"format": 1}
    for path, value in values.items():
        if path and value is not None:
            *parents, key = path.split(".")
            table = study
            for step in parents:
                table = table.setdefault(step, {})
            table[key] = value
    for key in ("defects", "inspections"):
        if key in study:
            study[key] = [{"name": name, **row} for name, row in study.pop(key).items()]
    study["goal"] = study.pop("goal", {})
    return study


def with_data(text: str, data: Mapping[str, Any]) -> str:
    """The text that says `data`, with only what differs changed."""
    return _edited(
        text, data, lambda document: _update(document, tomllib.loads(text), data, depth=0)
    )


def rearranged(text: str, keys: Keys, change: Callable[[Any], None]) -> str:
    """The text after this change to the list of tables that the keys lead to.

    Each table takes its comments along.
    """

    def edit(table: Any) -> None:
        for key in keys[:-1]:
            table = table[key]
        change(table[keys[-1]])
        if not table[keys[-1]]:
            del table[keys[-1]]

    edit(data := tomllib.loads(text))
    return _edited(text, data, edit)


def _edited(text: str, data: Mapping[str, Any], edit: Callable[[Any], object]) -> str:
    if _says(text, data):
        return text
    with suppress(TOMLKitError, ValueError, LookupError, TypeError):
        edit(document := tomlkit.parse(text))
        if _says(edited := _with_comments_of(text, tomlkit.dumps(document)), data):
            return edited
    # tomlkit cannot change every layout in place. The values and the comments matter more.
    _update(document := tomlkit.document(), {}, data, depth=0)
    return "".join(f"{comment}\n" for _, comment in _comments(text)) + tomlkit.dumps(document)


def _says(text: str, data: Mapping[str, Any]) -> bool:
    return _same(tomllib.loads(text), data)


def _same(one: Any, other: Any) -> bool:
    """Unlike ==, it tells true from 1, and takes nan as itself."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return repr(one) == repr(other)


def _update(table: Any, held: Mapping[str, Any], wanted: Mapping[str, Any], depth: int) -> None:
    for key in held.keys() - wanted.keys():
        del table[key]
    for key, value in sorted(
        wanted.items(), key=lambda item: isinstance(item[1], dict) or _is_tables(item[1])
    ):
        old: Any = held.get(key)
        if _same(old, value):
            continue
        if _is_tables(old) and _is_tables(value) and len(old) <= len(value):
            for at, item in enumerate(value):
                if at < len(old):
                    _put(table[key], at, old[at], item, depth)
                else:
                    table[key].append(
                        _written(item, depth + isinstance(table[key][0], InlineTable))
                    )
        else:
            _put(table, key, old, value, depth)


def _put(parent: Any, key: str | int, old: Any, value: Any, depth: int) -> None:
    if not isinstance(old, dict) or not isinstance(value, dict):
        parent[key] = _written(value, depth)
    elif isinstance(parent[key], InlineTable) and old.keys() != value.keys():
        parent[key] = _written(value, depth + 1)
    else:
        _update(parent[key], old, value, depth + 1)


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _written(value: Any, depth: int) -> Any:
    if _is_tables(value) and not depth:
        return [_written(item, depth) for item in value]
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({key: _written(item, depth + 1) for key, item in value.items()})
        return table
    return value


def _comments(text: str) -> list[tuple[int, str]]:
    """Each with the number of its line."""
    found = (match for match in _STRING_OR_COMMENT.finditer(text) if match[1])
    return [(text.count("\n", 0, match.start()), match[1].rstrip()) for match in found]


def _with_comments_of(old: str, new: str) -> str:
    """A comment whose key has gone stays near its place, on a line of its own."""
    lost = Counter(comment for _, comment in _comments(old)) - Counter(
        comment for _, comment in _comments(new)
    )
    if not lost:
        return new
    lines = new.split("\n")
    comments = dict(_comments(old))
    restored = []
    for tag, first, last, start, end in difflib.SequenceMatcher(
        None, old.split("\n"), lines
    ).get_opcodes():
        for number in range(first, last) if tag != "equal" else ():
            if lost[comment := comments.get(number, "")] > 0:
                lost[comment] -= 1
                restored.append(comment)
        restored += lines[start:end]
    return "\n".join([*restored, *lost.elements()])


def ranges_after(
    ranges: dict[str, Any], names: dict[tuple[str, str], str | None]
) -> dict[str, Any]:
    """The ranges follow their rows' new names, and go with a row whose name is None."""
    kept = {}
    for path, ends in ranges.items():
        head, found, seen = path.rpartition(".coverage." if ".coverage." in path else ".detects.")
        if found and (
            key := next((key for key in names if key in (("defects", seen), ("modes", seen))), None)
        ):
            path = "" if names[key] is None else f"{head}{found}{names[key] or seen}"
        owners = [key for key in names if path.startswith(f"{key[0]}.{key[1]}.")]
        if key := max(owners, key=lambda key: len(key[1]), default=None):
            rest = path.removeprefix(f"{key[0]}.{key[1]}.")
            path = "" if names[key] is None else f"{key[0]}.{names[key] or key[1]}.{rest}"
        if path or "" in ranges:
            kept[path] = ends
    return kept
