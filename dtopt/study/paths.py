"""Paths such as inspections.OT-1.downtime: which exist in a study, and how to change their
values.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar, get_args

from dtopt.study.fields import DETECTION, NUMBER, PROBABILITY, TIME, Kind, keyword
from dtopt.study.law_specs import LAWS, LawSpec, RangeSpec
from dtopt.study.metrics import PER_HOUR
from dtopt.study.parts import LIMIT_KINDS, Part
from dtopt.support.errors import InputError, listed, unknown

AnyPart = TypeVar("AnyPart", bound=Part)
Keys = tuple[str | int, ...]
# the keys that hold one chance, or a table of them by defect or mode
BY_MODE = ("detects", "coverage")


@dataclass(frozen=True)
class Place:
    """Where a path leads."""

    keys: Keys
    value: Any
    kind: Kind | None  # None unless the value is a single number
    owner: Part


def places(study: Part) -> dict[str, Place]:
    """Every path that can be set, including those left at their default."""
    found = dict(_walk(study, "", (), study))
    if down := {state.name for state in getattr(study, "states", ()) if not state.up}:
        for path, place in found.items():  # repairs run on the calendar
            if (
                place.kind
                and place.keys[0] == "transitions"
                and getattr(place.owner, "source", None) in down
            ):
                found[path] = replace(place, kind=replace(place.kind, working=False))
    return found


def place_of(path: str, known: Mapping[str, Place], offered: Iterable[str] | None = None) -> Place:
    """Where a path leads.

    If it is not `known`, the error lists the `offered` paths, or else all values.
    """
    if path in known:
        return known[path]
    if parallel := [other for other in known if _without_position(other) == path]:
        raise InputError(f"{path} fits several parallel edges; choose {listed(parallel, 'or')}.")
    leaves = [
        name
        for name, place in known.items()
        if place.kind or isinstance(place.value, str | LawSpec)
    ]
    in_use = sorted(leaves, key=lambda name: not known[name].value)
    raise InputError(unknown("path", path, in_use if offered is None else offered))


def can_vary(place: Place) -> bool:
    """Whether cases or assets may differ here. Names, and the shape of the study, stay the same."""
    is_list_of_tables = isinstance(place.value, tuple) and place.keys[-1] != "allowed"
    labels = ("name", "format", "model", "currency", "units", "from", "to", "group")
    return not is_list_of_tables and place.keys[-1] not in labels


def uncertain_inputs(study: Part) -> dict[str, Place]:
    """The numbers that describe the machine, rather than what the user does or wants."""
    return {
        path: place
        for path, place in places(study).items()
        if place.kind
        and place.value
        and place.keys[0] not in ("goal", "units", "hours_per_year")
        and place.keys[-1] not in ("current", "min", "max", "offset", "interval", "new", "limit")
    }


def changed(study: Part, source: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The source of the study, with the values put in at their paths."""
    known = places(study)
    # A whole table goes in before its keys, and a law's name before its parameters.
    for path in sorted(values, key=lambda path: (path.count("."), not path.endswith(".law"))):
        place = place_of(path, known)
        value = values[path]
        *parents, key = place.keys
        table: Any = source
        for step in parents:
            if isinstance(step, str) and not isinstance(table.get(step), dict | list):
                table[step] = _as_table(step, place, known)
            table = table[step]
        if isinstance(place.owner, LawSpec) and key in ("law", "low", "high"):
            new_law = (
                LAWS.get(str(keyword(value)), type(place.owner)) if key == "law" else RangeSpec
            )
            _drop(table, set(table) - set(new_law.valid_keys()))
        else:
            _drop(table, set(place.owner.displaced_by(str(key))))
        table[key] = value
    return source


def replaced(part: AnyPart, keys: Keys, value: Any) -> AnyPart:
    """A copy with one value put in unchecked."""
    copy: AnyPart = all_replaced(part, {keys: value})
    return copy


def all_replaced(node: Any, values: Mapping[Keys, Any]) -> Any:
    """A copy with values put in unchecked.

    This is how a number becomes an array, or a Pyomo Param.
    """
    if () in values:
        return values[()]
    below: dict[Any, dict[Keys, Any]] = {}
    for (key, *rest), value in values.items():
        below.setdefault(key, {})[tuple(rest)] = value
    if isinstance(node, tuple):
        return tuple(
            all_replaced(item, below[at]) if at in below else item for at, item in enumerate(node)
        )
    if isinstance(node, dict):
        return node | {key: all_replaced(node.get(key), some) for key, some in below.items()}
    return node.model_copy(
        update={key: all_replaced(getattr(node, key), some) for key, some in below.items()}
    )


def _walk(part: Part, prefix: str, keys: Keys, study: Any) -> Iterator[tuple[str, Place]]:
    # the keys of the other laws too, so that a law can be swapped key by key
    if isinstance(part, LawSpec):
        for law in (*LAWS.values(), RangeSpec):
            for _, key, kind in _fields(law):
                if key not in part.valid_keys():
                    yield prefix + key, Place((*keys, key), None, kind, part)
    for attribute, key, kind in _fields(type(part)):
        if key == "uncertain":  # it holds paths, and is none itself
            continue
        value = getattr(part, attribute)
        path = prefix + key
        here = (*keys, key)
        yield path, Place(here, value, None if isinstance(value, dict) else kind, part)
        if isinstance(value, Part):
            yield from _walk(value, f"{path}.", here, study)
        elif isinstance(value, tuple) and value and isinstance(value[0], Part):
            for position, label in enumerate(_labels(value)):
                yield from _walk(value[position], f"{path}.{label}.", (*here, position), study)
        else:
            names = (
                study.detectable(part)
                if key == "detects"
                else study.coverable(part)
                if key == "coverage"
                else ()
            )
            for entry, (held, entry_kind) in _entries(key, value, names).items():
                yield f"{path}.{entry}", Place((*here, entry), held, entry_kind, part)


def _entries(key: str, value: Any, names: Sequence[str]) -> dict[str, tuple[Any, Kind]]:
    """The entries of the keys that hold, or may hold, a table of numbers."""
    table = value if isinstance(value, dict) else {}
    kinds = {
        "detects": dict.fromkeys(names, DETECTION),
        "coverage": dict.fromkeys(names, PROBABILITY),
        "limits": LIMIT_KINDS,
        "objective": dict.fromkeys(PER_HOUR, NUMBER),
        "units": dict.fromkeys(table, TIME),
    }.get(key, {})
    return {entry: (table.get(entry), kind) for entry, kind in kinds.items()}


def _as_table(key: str, place: Place, known: Mapping[str, Place]) -> dict[str, Any]:
    """The table that says the same as the single value that the key holds now."""
    if key in BY_MODE:
        siblings = (
            other.keys[-1] for other in known.values() if other.keys[:-1] == place.keys[:-1]
        )
        return dict.fromkeys(map(str, siblings), getattr(place.owner, key))
    return {}


@cache
def _fields(part: type[Part]) -> list[tuple[str, str, Kind | None]]:
    def kind_in(items: Sequence[Any]) -> Kind | None:
        for item in items:
            if isinstance(item, Kind):
                return item
            is_collection = getattr(item, "__origin__", None) in (tuple, dict)
            if not is_collection and (kind := kind_in(get_args(item))):
                return kind
        return None

    return [
        (name, field.alias or name, kind_in([*field.metadata, field.annotation]))
        for name, field in part.model_fields.items()
    ]


def _labels(items: Sequence[Any]) -> list[str]:
    if not hasattr(items[0], "name") and not hasattr(items[0], "source"):
        return [str(number) for number in range(1, len(items) + 1)]
    names = [getattr(item, "name", None) or f"{item.source}.{item.target}" for item in items]
    total = Counter(names)
    seen = Counter[str]()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(f"{name}.{seen[name]}" if total[name] > 1 else name)
    return labels


def _without_position(path: str) -> str:
    words = path.split(".")
    return ".".join(words[:-2] + words[-1:]) if len(words) > 2 and words[-2].isdigit() else path


def _drop(table: dict[str, Any], keys: set[str]) -> None:
    for key in keys:
        table.pop(key, None)
