"""What becomes of each task, and its part in the saving."""

import math
from collections import Counter

import numpy as np

from dtopt.programmes import amounts
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.moves import Moves
from dtopt.study.metrics import COST
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array


def changes(plan: Ledger) -> Array:
    """A word for each task, such as "less often"."""
    sheet = plan.sheet
    hours = plan.hours
    unstated = np.isnan(sheet.tasks["current"])
    same = np.isclose(hours, sheet.today, 1e-9, 0)
    words = {
        "unscheduled": sheet.kept & unstated & (hours == math.inf),
        "drop": (hours == math.inf) & (unstated | ~same),
        "keep": same,
        "start": sheet.today == math.inf,
        "more often": hours < sheet.today,
    }
    return np.select(list(words.values()), list(words), "less often")


def savings(plan: Ledger, today: Ledger) -> Array:
    """By task; they add up to the whole saving.

    Of a mode, a stop or a spare that several tasks change, each gets what would be lost if it alone
    stayed as it is today, and an equal part of the rest.
    """
    sheet = plan.sheet
    saved = today.tasks[COST] - plan.tasks[COST]
    changed = np.append(plan.hours != today.hours, False)
    modes = np.flatnonzero(changed[sheet.slots[0]].any(axis=0))
    guards = sheet.slots[0][:, modes]
    slot, mode = np.nonzero(changed[guards])
    hours = np.append(plan.hours, math.inf)[guards[:, mode]]
    hours[slot, np.arange(len(mode))] = today.hours[guards[slot, mode]]
    lost = amounts.of_modes(sheet, modes[mode], hours)[0][COST] - plan.modes[COST, modes[mode]]
    np.add.at(
        saved, guards[slot, mode], _shared(lost, modes[mode], today.modes[COST] - plan.modes[COST])
    )

    tasks = np.flatnonzero(changed[:-1] & (sheet.tasks["stop"] >= 0))
    stop = sheet.tasks["stop"][tasks]
    planned = [Counter(own) for own in amounts.intervals_by_stop(sheet, plan.hours)]
    stopped = [
        sum(1 / each for each in paid_intervals([*(planned[at] - Counter([new])), old]))
        for at, new, old in zip(
            stop.tolist(), plan.hours[tasks].tolist(), today.hours[tasks].tolist(), strict=True
        )
    ]
    lost = amounts.of_one_stop(sheet)[COST, stop] * stopped - plan.stops[COST, stop]
    saved[tasks] += _shared(lost, stop, today.stops[COST] - plan.stops[COST])

    tasks = np.flatnonzero(changed[:-1] & (sheet.set_of_task >= 0))
    lost = np.zeros(len(tasks))
    undone = Moves(plan, tasks, today.hours[tasks], np.arange(len(saved)))
    for at, (moves, outcome) in undone.of_sets().items():
        lost[moves] = outcome.amounts[COST] - plan.sets[COST, at]
    saved[tasks] += _shared(lost, sheet.set_of_task[tasks], today.sets[COST] - plan.sets[COST])
    return np.asarray(saved)


def _shared(own: Array, group: Array, whole: Array) -> Array:
    rest = whole - np.bincount(group, own, len(whole))
    return np.asarray(own + rest[group] / np.bincount(group)[group])
