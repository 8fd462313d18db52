"""A study's inputs in words."""

from collections.abc import Mapping
from typing import Any

from dtopt.report.document import Cell, Column, Number, Table
from dtopt.study import Study
from dtopt.study.compounding import Compounding, yearly_percent
from dtopt.study.paths import Place, places
from dtopt.study.quantities import Unitless
from dtopt.study.uncertain import UncertainInput, stated_ends
from dtopt.support.figures import figure

MOST_INPUTS = 300
_GROUPS = ("defects", "inspections", "states", "transitions", "component")
_WORDS = {
    "current": "today's interval",
    "detects": "detection chance",
    "sudden": "share that fail suddenly",
    "min": "shortest interval",
    "max": "longest interval",
    "allowed": "allowed intervals",
    "after": "mean time",
    "sd": "standard deviation",
    "low": "10 % point",
    "high": "90 % point",
    "limits": "limit on",
    "units": "unit",
}
UNITS = {"time": "h", "interval": "h", "rate": "/h", "time rate": "h/h", "number": "", "share": ""}


def input_label(path: str, place: Place) -> str:
    """Such as "OT-1: detection chance" for inspections.OT-1.detects."""
    keys = [str(key) for key in place.keys]
    named = len(keys) > 2 and isinstance(place.keys[1], int)
    tail = keys[2:] if named else keys[keys[0] in _GROUPS and len(keys) > 1 :]
    words = " ".join(_WORDS.get(key, key.replace("_", " ")) for key in tail)
    if not named:
        return words[0].upper() + words[1:]
    name = path.removeprefix(f"{keys[0]}.").removesuffix(f".{'.'.join(tail)}")
    if keys[0] == "transitions":
        name = f"{place.owner.source} → {place.owner.target}"  # type: ignore[attr-defined]
    return f"{'Defect ' if keys[0] == 'defects' else ''}{name}: {words}"


def in_words(value: Any) -> str:
    """A stated value as text."""
    if isinstance(value, Mapping):
        return ", ".join(
            in_words(item) if key == "law" else f"{key} {in_words(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value, 7) if isinstance(value, float | int) else str(value)


def as_shown(value: float, place: Place, year: float) -> float:
    """In the unit of `shown_unit`."""
    return yearly_percent(value, year) if isinstance(place.kind, Compounding) else value


def shown_unit(place: Place) -> str:
    """The unit of an input that was stated as a bare number."""
    return (
        "%/year"
        if isinstance(place.kind, Compounding)
        else UNITS[place.kind.form]
        if place.kind
        else ""
    )


def value_cell(stated: Any, place: Place, year: float) -> Cell:
    """A value as the user stated it, with its unit added if it came as a float."""
    if isinstance(place.kind, Compounding) and isinstance(stated, float):
        return Number(
            percent := as_shown(stated, place, year), f"{figure(percent, 3)} {shown_unit(place)}"
        )
    if place.kind and isinstance(stated, float | int):
        unit = "" if isinstance(stated, Unitless) else UNITS[place.kind.form]
        return Number(stated, f"{figure(stated, 7)} {unit}".strip())
    return in_words(stated)


def range_label(study: Study, each: UncertainInput) -> str:
    """The name of an uncertain input, in words."""
    return input_label(each.path, places(study)[each.path])


def range_cells(study: Study, each: UncertainInput) -> list[str]:
    """The low and the high end, as text."""
    if each.is_factor:
        return [f"{figure(end, 7)} x" for end in (each.low, each.high)]
    cells = (
        value_cell(end, places(study)[each.path], study.hours_per_year)
        for end in stated_ends(study, each)
    )
    return [cell if isinstance(cell, str) else cell.text for cell in cells]


def inputs_table(study: Study) -> Table:
    """Every input that the study states."""
    rows: list[list[Cell]] = []
    for path, place in places(study).items():
        try:
            stated = study.stated_at(place.keys)
        except (KeyError, TypeError):
            continue
        is_table = isinstance(stated, dict) or (
            isinstance(stated, list) and any(isinstance(each, dict) for each in stated)
        )
        if (
            stated not in (None, [])
            and not is_table
            and place.keys[-1] not in ("name", "format", "from", "to")
        ):
            rows.append([input_label(path, place), value_cell(stated, place, study.hours_per_year)])
    rows += [
        [f"{range_label(study, each)}, uncertain", " to ".join(range_cells(study, each))]
        for each in study.ranges
    ]
    if len(rows) > MOST_INPUTS:
        rows[MOST_INPUTS:] = [[f"... and {len(rows) - MOST_INPUTS:,} more, in the study file", ""]]
    return Table("Inputs", [Column("Input"), Column("Value")], rows)
