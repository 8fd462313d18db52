"""What modes, tasks and stops add to each metric in an hour. Arrays are [metric, entry]."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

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
    tasks = sheet.tasks
    one = _event(
        tasks["task_cost"],
        tasks["task_downtime"],
        tasks["downtime_cost"],
        labour=tasks["task_labour"],
    )
    return np.asarray(tasks["quantity"] * one)


def of_one_stop(sheet: Worksheet) -> Array:
    return _event(
        sheet.stops["stop_cost"], sheet.stops["stop_downtime"], sheet.stops["cost_of_time"]
    )


def of_modes(sheet: Worksheet, modes: Array, hours: Array) -> tuple[Array, Array]:
    """Failures and repairs under the intervals [slot, point]; and how often lives reach a
    replacement age.
    """
    own = sheet.modes
    failure = _event(
        own["failure_cost"], own["failure_downtime"], own["downtime_cost"], failures=1.0
    )
    repair = _event(own["repair_cost"], own["repair_downtime"], own["downtime_cost"])
    failed, repaired, replaced = events(sheet, modes, hours)
    return own["quantity"][modes] * (
        failed * failure[:, modes] + repaired * repair[:, modes]
    ), replaced


def are_replacements(sheet: Worksheet, modes: Array) -> Array:
    return np.asarray((sheet.modes["kind"][modes] == WEARS) & (sheet.slots[0][0, modes] >= 0))


@dataclass(frozen=True)
class Ledger:
    """Where a programme's amounts arise."""

    sheet: Worksheet
    hours: Array  # each task's interval
    tasks: Array
    modes: Array
    stops: Array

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
        return cls(sheet, hours, of_one_job(sheet) * jobs, modes, of_one_stop(sheet) * stopped)

    @cached_property
    def total(self) -> Array:
        return np.asarray(self.tasks.sum(axis=1) + self.modes.sum(axis=1) + self.stops.sum(axis=1))

    @cached_property
    def labour_by_craft(self) -> dict[str, float]:
        return {
            craft: float(self.tasks[LABOUR, self.sheet.tasks["craft"] == craft].sum())
            for craft in self.sheet.crafts
        }


def intervals_by_stop(sheet: Worksheet, hours: Array) -> list[list[float]]:
    found: list[list[float]] = [[] for _ in sheet.stops["row"]]
    for stop, interval in zip(sheet.tasks["stop"].tolist(), hours.tolist(), strict=True):
        if stop >= 0:
            found[stop].append(interval)
    return found
