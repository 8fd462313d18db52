"""What modes, tasks and stops add to each metric in an hour. Arrays are [metric, entry]."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.programmes import spares
from dtopt.programmes.reduction import events
from dtopt.study import PER_HOUR, Amounts
from dtopt.study.metrics import LABOUR
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import WEARS, Worksheet


def _event(cost: Array, downtime: Array, downtime_cost: Array, **others: Any) -> Array:
    return np.array(
        np.broadcast_arrays(*Amounts(downtime, cost + downtime_cost * downtime, **others))
    )


def of_one_job(sheet: Worksheet) -> Array:
    """[metric, task]: what doing it once adds, for all of its `quantity`."""
    tasks = sheet.tasks
    one = _event(
        tasks["task_cost"],
        tasks["task_downtime"],
        tasks["downtime_cost"],
        labour=tasks["task_labour"],
    )
    return np.asarray(tasks["quantity"] * one)


def of_one_stop(sheet: Worksheet) -> Array:
    """[metric, stop]: what making it once adds."""
    return _event(
        sheet.stops["stop_cost"], sheet.stops["stop_downtime"], sheet.stops["cost_of_time"]
    )


def of_modes(sheet: Worksheet, modes: Array, hours: Array) -> tuple[Array, Array]:
    """Failures and repairs under the intervals [slot, point]; and how often lives reach a
    replacement age.
    """
    counts = events(sheet, modes, hours)
    return of_events(sheet, modes, counts), counts[2]


def of_events(sheet: Worksheet, modes: Array, counts: Array) -> Array:
    """What the failures and repairs of these modes add, from their `events`."""
    own = sheet.modes
    failure = _event(
        own["failure_cost"], own["failure_downtime"], own["cost_of_time"], failures=1.0
    )
    repair = _event(own["repair_cost"], own["repair_downtime"], own["cost_of_time"])
    each = counts[0] * failure[:, modes] + counts[1] * repair[:, modes]
    return np.asarray(own["units"][modes] * each)


def are_replacements(sheet: Worksheet, modes: Array) -> Array:
    """Whether each of these modes wears out and has a task."""
    return np.asarray((sheet.modes["kind"][modes] == WEARS) & (sheet.slots[0][0, modes] >= 0))


@dataclass(frozen=True)
class Ledger:
    """Where a programme's amounts arise.

    Attributes:
        sheet: The worksheet.
        hours: Each task's interval.
        tasks: The amounts of each, as [metric, task].
        modes: Likewise, of failures and repairs.
        stops: Likewise.
        sets: Likewise, of the losses and the waiting unit of each asset with a spare.
        losses: How often each of those is lost in an hour; NaN if it lacks figures.
    """

    sheet: Worksheet
    hours: Array
    tasks: Array
    modes: Array
    stops: Array
    sets: Array
    losses: Array

    @classmethod
    def of(cls, sheet: Worksheet, hours: Array) -> "Ledger":
        costed = np.flatnonzero(sheet.modes["costed"])
        jobs = 1 / hours
        guards = sheet.slots[0][:, costed]
        modes = np.zeros((len(PER_HOUR), len(sheet.modes["row"])))
        modes[:, costed], replaced = of_modes(sheet, costed, np.append(hours, math.inf)[guards])
        renewed = are_replacements(sheet, costed)
        jobs[guards[0, renewed]] = replaced[renewed]
        stopped = [
            sum(1 / each for each in paid_intervals(own)) for own in intervals_by_stop(sheet, hours)
        ]
        stops = of_one_stop(sheet) * stopped
        return cls(
            sheet, hours, of_one_job(sheet) * jobs, modes, stops, *spares.of_all(sheet, hours)
        )

    @cached_property
    def total(self) -> Array:
        return np.asarray(
            sum(own.sum(axis=1) for own in (self.tasks, self.modes, self.stops, self.sets))
        )

    @cached_property
    def labour_by_craft(self) -> dict[str, float]:
        return {
            craft: float(self.tasks[LABOUR, self.sheet.tasks["craft"] == craft].sum())
            for craft in self.sheet.crafts
        }


def intervals_by_stop(sheet: Worksheet, hours: Array) -> list[list[float]]:
    """For each stop, the intervals of the tasks that need it."""
    found: list[list[float]] = [[] for _ in sheet.stops["row"]]
    for stop, interval in zip(sheet.tasks["stop"].tolist(), hours.tolist(), strict=True):
        if stop >= 0:
            found[stop].append(interval)
    return found
