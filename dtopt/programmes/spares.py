"""An asset with a spare: how often too few of its units are left, to first order.

With k units needed and n running, and f failures and d finds an hour of each running mode:

    failing = Σ f        leaving = Σ (f + d), with d only where its repair takes time
    out     = k Σ (f·failure_downtime + d·repair_downtime) + the waiting unit's time in repair
    losses  = n (failing·out + leaving·unseen)

The waiting unit is called on k·leaving times an hour, and `unseen` is the sum of its modes' PFDavg.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dtopt.programmes.reduction import events
from dtopt.study import PER_HOUR, Amounts
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import Worksheet


class Outcome(NamedTuple):
    """Of one set in an hour, at each of several points.

    Attributes:
        amounts: [metric, point] of its losses and its waiting unit. The running modes count apart.
        losses: How often its function is lost.
    """

    amounts: Array
    losses: Array


def outcome(sheet: Worksheet, at: int, failures: Array, finds: Array, tests: Array) -> Outcome:
    """That of the set `at`.

    Args:
        sheet: The worksheet.
        at: The set's position.
        failures: [mode, point], for one unit and hour. Those of waiting modes are not used.
        finds: Likewise.
        tests: [mode, point], the interval of each waiting mode's test.
    """
    modes = sheet.set_modes[at]
    waits = sheet.modes["waits"][modes]
    roles = ("rate", "failure_cost", "failure_downtime", "repair_cost", "repair_downtime")
    running, waiting = (
        {role: sheet.modes[role][own] for role in roles} for own in (modes[~waits], modes[waits])
    )
    needed = sheet.sets["needed"][at]
    failures = failures[~waits]
    finds = finds[~waits]
    failing = failures.sum(axis=0)
    leaving = failing + (running["repair_downtime"] > 0) @ finds
    out = needed * (running["failure_downtime"] @ failures + running["repair_downtime"] @ finds)

    demands = needed * leaving
    rate = waiting["rate"][:, None]
    exposure = (rate + demands) * tests[waits]
    found = rate * -np.expm1(-exposure) / exposure
    unseen = (rate - found) / (rate + demands)
    missed = demands * unseen
    in_repair = waiting["failure_downtime"] @ missed + waiting["repair_downtime"] @ found
    cost = waiting["failure_cost"] @ missed + waiting["repair_cost"] @ found

    losses = sheet.sets["running"][at] * (
        failing * (out + in_repair) + leaving * unseen.sum(axis=0)
    )
    own = Amounts(
        in_repair, cost + losses * sheet.sets["loss_cost"][at], failures=missed.sum(axis=0)
    )
    return Outcome(np.array(np.broadcast_arrays(*own)), losses)


def outcomes(sheet: Worksheet, hours: Mapping[int, Array]) -> dict[int, Outcome]:
    """Those of several sets, from the intervals of each as [slot, mode, point]."""
    if not hours:
        return {}
    modes = [np.repeat(sheet.set_modes[at], own.shape[2]) for at, own in hours.items()]
    flat = np.hstack([own.reshape(len(own), -1) for own in hours.values()])
    counts = events(sheet, np.concatenate(modes), flat)
    parts = np.split(counts, np.cumsum([len(own) for own in modes])[:-1], axis=1)
    return {
        at: outcome(sheet, at, part[0].reshape(own[0].shape), part[1].reshape(own[0].shape), own[0])
        for (at, own), part in zip(hours.items(), parts, strict=True)
    }


def of_all(sheet: Worksheet, hours: Array) -> Outcome:
    """With a point for each set, when the tasks have these intervals. An uncosted set has none."""
    padded = np.append(hours, math.inf)
    slots = {at: padded[sheet.slots[0][:, modes, None]] for at, modes in sheet.set_modes.items()}
    count = len(sheet.sets["row"])
    every = Outcome(np.zeros((len(PER_HOUR), count)), np.full(count, math.nan))
    for at, own in outcomes(sheet, slots).items():
        every.amounts[:, at] = own.amounts[:, 0]
        every.losses[at] = own.losses[0]
    return every


def most_losses(sheet: Worksheet, at: int, ceilings: Array) -> float:
    """A risk limit on a row of the waiting unit bounds the set's losses."""
    modes = sheet.set_modes[at]
    return float(ceilings[modes[sheet.modes["waits"][modes]]].min(initial=math.inf))
