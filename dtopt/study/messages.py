"""Pydantic's validation errors, reworded to name the place as a path and to give the
remedy.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dtopt.support.errors import InputError, quoted

_MOST_FAULTS = 30


def explain(error: ValidationError, source: Mapping[str, Any]) -> InputError:
    """The first fault as an `InputError`, with the next few as its `others`."""
    details = error.errors(include_url=False)[:_MOST_FAULTS]
    # A list whose items all have faults is also called too short.
    details[1:] = [each for each in details[1:] if each["type"] != "too_short" or not each["input"]]
    first, *others = (_explained(each, source) for each in details)
    first.others = others
    return first


def _explained(error: ErrorDetails, source: Mapping[str, Any]) -> InputError:
    raised = error.get("ctx", {}).get("error")
    found = raised if isinstance(raised, InputError) else InputError(_problem(error))
    return found.within(key=_place(error["loc"], source))


def _place(location: Sequence[int | str], source: Any) -> str:
    words: list[str] = []
    for step in location:
        if isinstance(step, int) and isinstance(source, list):
            source = source[step]
            words.append(_item_name(source, step))
        elif isinstance(source, Mapping) and step in source:
            source = source[step]
            words.append(str(step))
        elif step == location[-1] and str(step).isidentifier() and isinstance(source, Mapping):
            # a missing key; other steps are pydantic's labels for union members
            words.append(str(step))
    return ".".join(words)


def _item_name(item: Any, position: int) -> str:
    if isinstance(item, Mapping):
        if isinstance(item.get("name"), str) and item["name"].strip():
            return str(item["name"])[:80]
        if "from" in item and "to" in item:
            return f"{item['from']}.{item['to']}"
    return str(position + 1)


def _problem(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    given = quoted(error["input"])
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "this key is missing; add it."
        case "literal_error":
            return f"{given} is not a valid choice; use {context['expected']}."
        case "too_long":
            return f"there are too many entries; the limit is {context['max_length']:,}."
        case "too_short":
            return f"the list is too short; give at least {context['min_length']}."
        case "tuple_type" | "list_type":
            return (
                "must be a list; write [a, b] for values, and a [[double.bracket]] header for "
                "each table."
            )
        case "model_type" | "dict_type":
            return f"{given} must be a table, written as {{key = value}}."
        case "string_type":
            return f"{given} must be text; put it in quotes."
        case "bool_type" | "bool_parsing":
            return f"{given} must be true or false."
        case _:
            return f"{given} is not valid here: {error['msg'].lower()}."
