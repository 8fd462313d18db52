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
from dtopt.tables.faults import Faults
from dtopt.tables.worksheets.worksheet import Worksheet

USUAL = (
    "1 week; 2 weeks; 1 month; 2 months; 3 months; 6 months; "
    "1 year; 2 years; 3 years; 5 years; 7 years; 10 years; 15 years; 20 years; 30 years"
)
MOST_ALLOWED = 30
_UNITS = {f"{unit}s": CALENDAR_UNITS[unit] for unit in ("year", "month", "week", "day")} | {
    "hours": 1.0
}
_SHORT_OF_NEVER = 1e300  # the bound of a task that may take any interval, but not be dropped
_SLACK = 1 + 1e-9  # "7 days" and "1 week" may differ in the last bit


def stated_intervals(stated: str | Iterable[Any] | None) -> list[Any]:
    """Each as the user wrote it, or the usual ones."""
    stated = USUAL if stated is None else stated
    if isinstance(stated, str):
        return [typed_value(text) for text in stated.replace(", ", ";").split(";") if text.strip()]
    if not isinstance(stated, Iterable):
        raise InputError('give a list of intervals, as in ["1 month", "1 year"].', flag="--allowed")
    return list(stated)


def allowed_hours(stated: Iterable[Any]) -> Array:
    """Shortest first. Never is left out, since it is open to every task that nothing holds."""
    with located(flag="--allowed"):
        hours = sorted(
            {float(f"{INTERVAL.parse(each, Units()):.12g}") for each in stated} - {math.inf}
        )
        if not 1 <= len(hours) <= MOST_ALLOWED:
            raise InputError(
                f'give from 1 to {MOST_ALLOWED} intervals, as in "1 week; 1 month; 1 year".'
            )
    return np.array(hours)


def bounds_of(sheet: Worksheet) -> tuple[Array, Array]:
    """Each task's shortest and longest interval, by its min, its max and its protection.

    NaN is no bound.
    """
    tasks = sheet.tasks
    today = np.where(np.isnan(tasks["current"]), _SHORT_OF_NEVER, tasks["current"])
    longest = np.where(tasks["keeps_today"], today, tasks["max"])
    return np.where(tasks["min"] > longest, longest, tasks["min"]), longest


def are_permitted(sheet: Worksheet, hours: Array) -> Array:
    """Whether each of [task, place] keeps to the task's bounds."""
    shortest, longest = bounds_of(sheet)
    return ~(hours * _SLACK < shortest[:, None]) & ~(hours > longest[:, None] * _SLACK)


def kept_hours(sheet: Worksheet) -> Array:
    """Today's interval, or the task's max if that is shorter."""
    return np.asarray(np.fmin(sheet.today, sheet.tasks["max"]))


def unbounded_candidates(sheet: Worksheet, allowed: Array) -> Array:
    """[task, place], rising, with NaN for none: the allowed intervals, never, and the task's own
    current and max.
    """
    hours = np.tile(np.append(allowed, math.inf), (len(sheet.today), 1))
    for own in (sheet.tasks["max"][:, None], sheet.tasks["current"][:, None]):
        hours = np.hstack([np.where(np.isclose(hours, own, _SLACK - 1, 0), math.nan, hours), own])
    return np.sort(hours, axis=1)


def candidates_of(sheet: Worksheet, allowed: Array) -> Array:
    """Those within each task's bounds. A task that is kept has one."""
    hours = unbounded_candidates(sheet, allowed)
    hours[~are_permitted(sheet, hours)] = math.nan
    faults = Faults(sheet.rows.table)
    faults.add(
        sheet.tasks["row"][~np.isfinite(hours).any(axis=1) & ~sheet.kept],
        f"no allowed interval keeps to this task's min; they run from {interval_text(allowed[0])} "
        f"to {interval_text(allowed[-1])}. Allow a longer one, or lower the min.",
    )
    faults.refuse()
    hours[sheet.kept] = math.nan
    hours[sheet.kept, 0] = kept_hours(sheet)[sheet.kept]
    return hours


def max_texts(sheet: Worksheet, hours: Array) -> list[str]:
    """Each task's max for the calendar, or "".

    That of a protected task which stays at today's interval is that one.
    """
    is_held = sheet.tasks["keeps_today"] & (hours == sheet.today) & (hours < math.inf)
    texts = [""] * len(hours)
    for role, among in (("max", ~np.isnan(sheet.tasks["max"])), ("current", is_held)):
        source = sheet.rows.sources.get(role)
        cells = (
            sheet.rows.with_units(role, np.arange(len(sheet.task_of_row)))
            + f" {source.unit if source else ''}"
        )
        # On a calendar 365 days are not always a year.
        in_days = set(
            sheet.task_of_row[
                cells.str.contains(r"(?i)(\d|\b)(d|days?)\b").fill_null(False).to_numpy()
            ]
        )
        for task in np.flatnonzero(among).tolist():
            longest = sheet.tasks[role][task]
            is_plain = task not in in_days or longest == 24
            texts[task] = interval_text(longest) if is_plain else f"{longest / 24:.12g} days"
    return texts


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
