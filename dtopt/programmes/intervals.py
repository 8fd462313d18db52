"""The intervals that each task may take, and an interval as a frequency with its unit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from dtopt.study.fields import INTERVAL
from dtopt.study.files import typed_value
from dtopt.study.parts import USUAL_INTERVALS
from dtopt.study.quantities import CALENDAR_UNITS, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, located
from dtopt.tables.faults import Faults
from dtopt.tables.worksheets.meters import MeterInterval
from dtopt.tables.worksheets.worksheet import Worksheet

MOST_ALLOWED = 30
_UNITS = {f"{unit}s": CALENDAR_UNITS[unit] for unit in ("year", "month", "week", "day")} | {
    "hours": 1.0
}
MULTIPLES = (0.25, 0.5, 1, 2, 3, 4)  # of today's interval, for a task on a meter
_SHORT_OF_NEVER = 1e300  # the bound of a task that may take any interval, but not be dropped
_SLACK = 1 + 1e-9  # "7 days" and "1 week" may differ in the last bit


def stated_intervals(stated: str | Iterable[Any] | None) -> list[Any]:
    """Each as the user wrote it, or the usual ones."""
    stated = USUAL_INTERVALS if stated is None else stated
    if isinstance(stated, str):
        return [typed_value(text) for text in stated.replace(", ", ";").split(";") if text.strip()]
    if not isinstance(stated, Iterable):
        raise InputError('give a list of intervals, as in ["1 month", "1 year"].', option="allowed")
    return list(stated)


def allowed_hours(stated: Iterable[Any]) -> Array:
    """Shortest first. Never is left out, since it is open to every task that nothing holds."""
    with located(option="allowed"):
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


def route_bounds(sheet: Worksheet) -> tuple[Array, Array]:
    """The same, with the tightest of a route for all its tasks. One that is kept is a bound too."""
    shortest, longest = bounds_of(sheet)
    kept = np.where(np.isnan(sheet.tasks["current"]), _SHORT_OF_NEVER, sheet.today)
    for tasks in sheet.routes:
        own = np.fmin(longest[tasks], np.where(sheet.kept[tasks], kept[tasks], math.nan))
        longest[tasks] = np.fmin.reduce(own)
        least = np.fmax.reduce(np.where(sheet.kept[tasks], math.nan, shortest[tasks]))
        shortest[tasks] = np.where(least > longest[tasks], longest[tasks], least)
    return shortest, longest


def caps_of(sheet: Worksheet) -> Array:
    """The calendar time beside each task's meter, or the shortest on its route."""
    caps = np.full(len(sheet.today), math.inf)
    for task, meter in sheet.meters["current"].items():
        caps[task] = meter.cap
    for tasks in sheet.routes:
        caps[tasks] = caps[tasks].min()
    return caps


def are_fixed(sheet: Worksheet) -> Array:
    """The tasks with no choice: those that are kept, and on no route that may take them along."""
    return np.asarray(np.bincount(sheet.leads, ~sheet.kept, len(sheet.kept))[sheet.leads] == 0)


def are_permitted(bounds: tuple[Array, Array], hours: Array) -> Array:
    """Whether each of [task, place] keeps to the task's bounds."""
    shortest, longest = bounds
    return ~(hours * _SLACK < shortest[:, None]) & ~(hours > longest[:, None] * _SLACK)


def kept_hours(sheet: Worksheet) -> Array:
    """Today's interval, or the task's max if that is shorter."""
    return np.asarray(np.fmin(sheet.today, sheet.tasks["max"]))


def unbounded_candidates(sheet: Worksheet, allowed: Array) -> Array:
    """[task, place], rising, with NaN for none.

    They are the allowed intervals or, on a meter, multiples of today's; never; and the task's own
    current and max.
    """
    hours = np.full((len(sheet.today), max(len(allowed), len(MULTIPLES)) + 1), math.nan)
    hours[:, : len(allowed)] = allowed
    for task, meter in sheet.meters["current"].items():
        _put(hours, task, sorted({meter.times(factor).hours for factor in MULTIPLES}))
    hours[:, -1] = math.inf
    for own in (sheet.tasks["max"][:, None], sheet.tasks["current"][:, None]):
        hours = np.hstack([np.where(np.isclose(hours, own, _SLACK - 1, 0), math.nan, hours), own])
    return np.sort(hours, axis=1)


def candidates_of(sheet: Worksheet, allowed: Array) -> Array:
    """Those within each task's bounds. A task that is kept has one."""
    hours = unbounded_candidates(sheet, allowed)
    bounds = route_bounds(sheet)
    caps = caps_of(sheet)
    of_routes = [
        _of_route(sheet, tasks, allowed, bounds[1][tasks[0]], caps[tasks[0]])
        for tasks in sheet.routes
    ]
    wider = max(max(map(len, of_routes), default=0) - hours.shape[1], 0)
    hours = np.pad(hours, ((0, 0), (0, wider)), constant_values=math.nan)
    for tasks, own in zip(sheet.routes, of_routes, strict=True):
        _put(hours, tasks, own)
    hours[~are_permitted(bounds, hours)] = math.nan
    is_fixed = are_fixed(sheet)
    faults = Faults(sheet.rows.table)
    faults.add(
        sheet.tasks["row"][~np.isfinite(hours).any(axis=1) & ~is_fixed],
        f"no allowed interval keeps to this task's min; they run from {interval_text(allowed[0])} "
        f"to {interval_text(allowed[-1])}. Allow a longer one, or lower the min.",
    )
    faults.refuse()
    kept = kept_hours(sheet)
    for tasks in sheet.routes:
        kept[tasks] = kept[tasks].min()
    hours[is_fixed] = math.nan
    hours[is_fixed, 0] = kept[is_fixed]
    return hours


def _put(hours: Array, tasks: int | Array, own: Sequence[float]) -> None:
    hours[tasks] = math.nan
    hours[tasks, : len(own)] = own


def _of_route(
    sheet: Worksheet, tasks: Array, allowed: Array, longest: float, cap: float
) -> list[float]:
    """The allowed intervals and its tasks' current ones; or its bound, if all are above that."""
    own: list[float] = []
    for hours in (*sheet.today[tasks].tolist(), *allowed.tolist()):
        is_new = not any(math.isclose(hours, other, rel_tol=_SLACK - 1) for other in own)
        if is_new and hours < math.inf and hours <= np.fmin(longest, cap) * _SLACK:
            own.append(hours)
    return [*(sorted(own) or [float(np.fmin(longest, cap))]), math.inf]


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
            texts[task] = (
                text_for(sheet, task, longest) if is_plain else f"{longest / 24:.12g} days"
            )
            if meter := sheet.meters[role].get(task):
                texts[task] = str(meter)
    return texts


@lru_cache(maxsize=1024)
def frequency_of(hours: float) -> tuple[int | float | None, str]:
    """Such as 3 and "months": in the longest unit of which it is a whole number."""
    if hours == math.inf:
        return None, "never"
    for unit, size in _UNITS.items():
        if math.isclose(count := hours / size, round(count), rel_tol=1e-9):
            return round(count), unit
    return float(f"{hours:.6g}"), "hours"


def frequency_for(sheet: Worksheet, task: int, hours: float) -> tuple[int | float | None, str]:
    """The same for one task, on its meter if it has one."""
    if meter := _on_meter(sheet, task, hours):
        return int(meter.count) if meter.count % 1 == 0 else meter.count, meter.unit
    count, unit = frequency_of(hours)
    usage = sheet.usages[task]
    # Hours would be read as running hours, or be asked about.
    if unit == "hours" and not (usage.is_clock if usage else hours < 24):
        return float(f"{hours / 24:.10g}"), "days"
    return count, unit


def _on_meter(sheet: Worksheet, task: int, hours: float) -> MeterInterval | None:
    today = sheet.meters["current"].get(task)
    meters = [today.times(factor) for factor in (1, *MULTIPLES)] if today else []
    for meter in filter(None, [*meters, sheet.meters["max"].get(task)]):
        if math.isclose(meter.hours, hours, rel_tol=2 * (_SLACK - 1)):
            return meter
    if today and hours < today.hours and frequency_of(hours)[1] != "hours":
        return replace(today, cap=hours, cap_text=interval_text(hours))
    return None


def interval_text(hours: float) -> str:
    """Such as "3 months" or "never"."""
    return _text(*frequency_of(float(hours)))


def text_for(sheet: Worksheet, task: int, hours: float) -> str:
    """The same for one task, on its meter if it has one."""
    return _text(*frequency_for(sheet, task, float(hours)))


def _text(count: float | None, unit: str) -> str:
    if count is None:
        return unit
    return f"{count:.10g} {unit.removesuffix('s') if count == 1 and ' ' not in unit else unit}"
