"""The intervals that each task may take, and an interval as a frequency with its unit."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dtopt.study.fields import INTERVAL
from dtopt.study.files import typed_value
from dtopt.study.quantities import CALENDAR_UNITS, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, located
from dtopt.tables.worksheets.faults import Faults
from dtopt.tables.worksheets.worksheet import Worksheet

USUAL = "1 week; 2 weeks; 1 month; 2 months; 3 months; 6 months; 1 year; 2 years; 3 years; 5 years"
MOST_ALLOWED = 30
_UNITS = {f"{unit}s": CALENDAR_UNITS[unit] for unit in ("year", "month", "week", "day")} | {"hours": 1.0}
_SLACK = 1 + 1e-9  # "7 days" and "1 week" may differ in the last bit


def allowed_hours(stated: str | Iterable[Any] | None) -> Array:
    """Shortest first. Never is left out, since any task without a max may be dropped."""
    stated = USUAL if stated is None else stated
    if isinstance(stated, str):
        stated = [typed_value(text) for text in stated.replace(", ", ";").split(";") if text.strip()]
    if not isinstance(stated, Iterable):
        raise InputError('give a list of intervals, as in ["1 month", "1 year"].', flag="--allowed")
    with located(flag="--allowed"):
        hours = sorted({float(f"{INTERVAL.parse(each, Units()):.12g}") for each in stated} - {math.inf})
        if not 1 <= len(hours) <= MOST_ALLOWED:
            raise InputError(f'give from 1 to {MOST_ALLOWED} intervals, as in "1 week; 1 month; 1 year".')
    return np.array(hours)


def are_permitted(sheet: Worksheet, hours: Array) -> Array:
    """Whether each of [task, place] keeps to the task's min and max."""
    return ~(hours * _SLACK < sheet.tasks["min"][:, None]) & ~(hours > sheet.tasks["max"][:, None] * _SLACK)


def kept_hours(sheet: Worksheet) -> Array:
    """Today's interval or, for a task that states none, its max."""
    stated = np.where(np.isnan(sheet.tasks["current"]), sheet.tasks["max"], sheet.tasks["current"])
    return np.where(np.isnan(stated), math.inf, stated)


def candidates_of(sheet: Worksheet, allowed: Array) -> Array:
    """[task, place], with NaN for none."""
    hours = np.tile(np.append(allowed, math.inf), (len(sheet.today), 1))
    hours[~are_permitted(sheet, hours)] = math.nan
    faults = Faults(sheet.rows.table)
    faults.add(
        sheet.tasks["row"][~np.isfinite(hours).any(axis=1) & ~sheet.kept],
        f"no allowed interval keeps to this task's min and max; they run from {interval_text(allowed[0])} to "
        f"{interval_text(allowed[-1])}. Add one with --allowed, or widen the two.",
    )
    faults.refuse()
    hours[sheet.kept] = math.nan
    hours[sheet.kept, 0] = kept_hours(sheet)[sheet.kept]
    return hours


def frequency_of(hours: float) -> tuple[int | float | None, str]:
    """Such as 3 and "months": in the longest unit of which it is a whole number."""
    if hours == math.inf:
        return None, "never"
    for unit, size in _UNITS.items():
        if math.isclose(count := hours / size, round(count), rel_tol=1e-9):
            return round(count), unit
    return float(f"{hours:.6g}"), "hours"


def interval_text(hours: float) -> str:
    count, unit = frequency_of(float(hours))
    return unit if count is None else f"{count} {unit.removesuffix('s') if count == 1 else unit}"
