"""A mode's risk, which is its failures in an hour for one item, and the limits on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dtopt.engine.limits import Conflict
from dtopt.programmes import spares
from dtopt.programmes.reduction import events
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import HIDDEN, MOST_TASKS_OF_A_MODE, WARNS, Worksheet

# a risk is an integral, whose last digits depend on the batch that it is worked out in
SLACK = 1 + 1e-7


@dataclass(frozen=True)
class RiskConflict(Conflict):
    """A mode's `risk_limit` that no interval meets. `best` is the risk that it gets."""

    asset: str = ""
    mode: str = ""


def under(sheet: Worksheet, modes: Array, hours: Array) -> Array:
    """The risk of these modes when the tasks have these intervals, or NaN where the figures do not
    tell.

    That of a waiting unit's mode is the losses of its asset. A risk needs no costs, so it is also
    known for a mode whose failure has no price.
    """
    own = sheet.modes
    tasks = np.bincount(sheet.guards["mode"], minlength=len(own["row"]))
    is_known = ~np.isnan(own["rate"]) & ~((own["kind"] == HIDDEN) & np.isnan(own["demand_rate"]))
    is_known &= own["costed"] | (tasks <= np.where(own["kind"] == WARNS, MOST_TASKS_OF_A_MODE, 1))
    # What was observed holds only for as long as the tasks stay, if it was not traced back to a
    # rate with no task.
    is_as_seen = own["is_observed"] & ~own["costed"] & (own["kind"] != HIDDEN)
    is_moved = (
        np.bincount(sheet.guards["mode"], (hours != sheet.today)[sheet.guards["task"]], len(tasks))
        > 0
    )
    risks = np.where(is_as_seen & ~is_moved, 1 / own["mtbf_observed"], math.nan)[modes]

    rated = replace(sheet, modes=own | {"costed": is_known & ~is_as_seen})
    wanted = rated.modes["costed"][modes]
    risks[wanted] = events(
        rated, modes[wanted], np.append(hours, math.inf)[rated.slots[0][:, modes[wanted]]]
    )[0]
    risks *= (own["units"] / own["quantity"])[modes]  # a spare does not stop a leak
    if (waits := own["waits"][modes]).any():
        risks[waits] = spares.of_all(sheet, hours).losses[own["set"][modes[waits]]]
    return np.asarray(risks)


def ceilings_of(sheet: Worksheet, candidates: Array) -> tuple[Array, tuple[RiskConflict, ...]]:
    """The most risk that each mode may have, and the limits that no candidates meet.

    Those get the least they can.

    Risk rises with every interval, except that replacing a part whose shape is below 1 adds to it.
    """
    own = sheet.modes
    limited = np.flatnonzero(~np.isnan(own["risk_limit"]))
    ends = np.fmin.reduce(candidates, axis=1), np.fmax.reduce(candidates, axis=1)
    least = np.fmin(*(under(sheet, limited, hours) for hours in ends))
    ceilings = np.full(len(own["row"]), math.inf)
    ceilings[limited] = SLACK * np.fmax(own["risk_limit"][limited], least)
    conflicts = tuple(
        RiskConflict(
            "risk_limit",
            float(own["risk_limit"][mode]),
            best,
            (),
            own["asset"][mode],
            own["name"][mode],
        )
        for mode, best in zip(limited.tolist(), least.tolist(), strict=True)
        if best > SLACK * own["risk_limit"][mode]
    )
    return ceilings, conflicts
