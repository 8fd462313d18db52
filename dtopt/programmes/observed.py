"""From the failures observed under today's tasks to those that would come with no task."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from dtopt.programmes.reduction import events
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import WARNS, WEARS, Worksheet

# of the defects. Below it, the figure with no task is mostly the error in the P-F interval
LEAST_FAILING = 0.02
_WIDEST = 40.0  # the search spans this much of the logarithm, either way
_HALVINGS = 60


def with_no_task_rates(sheet: Worksheet) -> Worksheet:
    """The worksheet in which each observed mode has the rate that gives its failures under today's
    intervals.

    A mode whose row cannot explain its failures is left without a rate, and its tasks lack
    `mtbf_no_task`.
    """
    own = sheet.modes
    hours = np.append(sheet.today, math.inf)[sheet.slots[0]]
    is_lessened = own["is_observed"] & (hours < math.inf).any(axis=0)
    if not is_lessened.any():
        return sheet
    rate = own["rate"].copy()
    inspected = np.flatnonzero(is_lessened & (own["kind"] == WARNS))
    failing = events(sheet, inspected, hours[:, inspected])[0] / rate[inspected]
    rate[inspected] /= np.where(failing < LEAST_FAILING, math.nan, failing)
    replaced = np.flatnonzero(is_lessened & (own["kind"] == WEARS))
    rate[replaced] = 1 / _mean_life(
        own["mtbf_observed"][replaced], own["shape"][replaced], hours[0, replaced]
    )

    is_unexplained = is_lessened & np.isnan(rate)
    lacks = dict(sheet.lacks)
    for task in np.unique(sheet.guards["task"][is_unexplained[sheet.guards["mode"]]]).tolist():
        lacks[task] = ("mtbf_no_task", *lacks.get(task, ()))
    # Its set's losses are then unknown too.
    is_known = ~np.isin(np.arange(len(sheet.sets["row"])), own["set"][is_unexplained])
    of_unknown = np.append(~is_known, False)[own["set"]]
    for task in np.unique(sheet.guards["task"][of_unknown[sheet.guards["mode"]]]).tolist():
        lacks.setdefault(task, ("mtbf_no_task",))
    fates = np.where(
        (sheet.fates == "used") & np.isin(sheet.task_of_row, list(lacks)), "kept", sheet.fates
    )
    modes = own | {
        "rate": rate,
        "costed": own["costed"] & ~is_unexplained & ~(of_unknown & own["waits"]),
    }
    sets = sheet.sets | {"costed": sheet.sets["costed"] & is_known}
    return replace(sheet, modes=modes, sets=sets, lacks=lacks, fates=fates)


def _mean_life(observed: Array, shape: Array, age: Array) -> Array:
    """The Weibull mean at which replacement at `age` leaves one failure in every `observed` hours,
    by bisection.

    With x = (age/scale)^shape, a part runs for mean·P(1/shape, x), and fails with the chance 1 −
    e^(−x).
    """
    low = np.log(observed) - _WIDEST
    high = np.log(observed) + _WIDEST
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        mean = np.exp(middle)
        x = np.exp(np.clip(shape * np.log(age * special.gamma(1 + 1 / shape) / mean), -600, 600))
        run = np.where(x < 1e-12, age, mean * special.gammainc(1 / shape, x))
        is_too_long = run > observed * -np.expm1(-x)
        low = np.where(is_too_long, low, middle)
        high = np.where(is_too_long, middle, high)
    return np.asarray(np.exp(high))
