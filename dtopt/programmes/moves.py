"""What changes when one task alone takes another interval."""

import math
from collections import Counter

import numpy as np

from dtopt.programmes import amounts
from dtopt.programmes.amounts import Ledger
from dtopt.study.metrics import FAILURES
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array, ragged


def of_tasks_and_modes(
    plan: Ledger, tasks: Array, hours: Array, ceilings: Array
) -> tuple[Array, Array]:
    """For each move of one of `tasks` to its `hours`, apart from its stop.

    Returns:
        What it adds to each metric, as [metric, move]; and whether it puts a mode's risk over its
        ceiling.
    """
    sheet = plan.sheet
    slots, modes = np.nonzero(sheet.slots[0] >= 0)
    guarding = sheet.slots[0][slots, modes]
    order = np.argsort(guarding, kind="stable")
    move, place = ragged(np.bincount(guarding, minlength=len(plan.hours))[tasks])
    guard = order[np.searchsorted(guarding[order], tasks)[move] + place]
    mode = modes[guard]

    moved = np.append(plan.hours, math.inf)[sheet.slots[0][:, mode]]
    moved[slots[guard], np.arange(len(guard))] = hours[move]
    of_modes, replaced = amounts.of_modes(sheet, mode, moved)
    jobs = 1 / hours
    is_renewed = amounts.are_replacements(sheet, mode)
    jobs[move[is_renewed]] = replaced[is_renewed]
    added = amounts.of_one_job(sheet)[:, tasks] * jobs - plan.tasks[:, tasks]
    np.add.at(added.T, move, (of_modes - plan.modes[:, mode]).T)
    is_over = of_modes[FAILURES] > (ceilings * sheet.modes["quantity"])[mode]
    return added, np.bincount(move, is_over, len(tasks)) > 0


def of_stops(plan: Ledger, tasks: Array, hours: Array) -> Array:
    """What each such move adds through its task's stop, as [metric, move]."""
    sheet = plan.sheet
    planned = [Counter(own) for own in amounts.intervals_by_stop(sheet, plan.hours)]
    one_stop = amounts.of_one_stop(sheet)
    added = np.zeros((len(one_stop), len(tasks)))
    for move in np.flatnonzero(sheet.tasks["stop"][tasks] >= 0).tolist():
        stop = sheet.tasks["stop"][tasks[move]]
        others = planned[stop] - Counter([plan.hours[tasks[move]]])
        stopped = sum(1 / each for each in paid_intervals([*others, hours[move]]))
        added[:, move] = one_stop[:, stop] * stopped - plan.stops[:, stop]
    return added
