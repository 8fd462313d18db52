"""What keeps each task from the longer interval that money would give it."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dtopt.programmes import amounts
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.intervals import are_permitted, bounds_of, kept_hours, unbounded_candidates
from dtopt.programmes.moves import Moves
from dtopt.programmes.totals import Total, sums
from dtopt.study.metrics import COST
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array


def held_by(
    plan: Ledger, allowed: Array, totals: Sequence[Total], prices: Array, ceilings: Array
) -> list[str | None]:
    """Why each task has no longer interval that would pay.

    Returns:
        "protected", "max", "risk_limit" or "route", whichever forbids the nearest one; or None
        where money, with the totals at their `prices`, chose the interval.
    """
    sheet = plan.sheet
    every = np.arange(len(plan.hours))
    candidates = unbounded_candidates(sheet, allowed)
    is_out = ~are_permitted(bounds_of(sheet), candidates)
    is_limited = np.isin(every, sheet.slots[0][:, ceilings < math.inf])
    is_limited |= np.isin(
        sheet.set_of_task, sheet.modes["set"][sheet.modes["waits"] & (ceilings < math.inf)]
    )
    on_route = np.bincount(sheet.leads)[sheet.leads] > 1
    may_be_held = is_out | (is_limited | on_route)[:, None]
    tasks, places = np.nonzero(
        (candidates > plan.hours[:, None]) & may_be_held & ~sheet.kept[:, None]
    )
    hours = candidates[tasks, places]
    added, is_risky = Moves(plan, tasks, hours, every).added(totals, ceilings)
    added += sums(totals, _shares_of_stops(plan)[:, tasks] * (1 / hours - 1 / plan.hours[tasks]))
    pays = np.append(1.0, prices) @ added < -1e-9 * plan.tasks[COST, tasks]
    bound = np.where(sheet.tasks["keeps_today"], "protected", "max")[tasks]
    causes = np.select(
        [is_out[tasks, places], is_risky, on_route[tasks]], [bound, "risk_limit", "route"], ""
    )
    is_held = pays & (causes != "")

    held = {
        task: "route" if plan.hours[task] < longest else "max"
        for task, longest in enumerate(kept_hours(sheet).tolist())
        if sheet.kept[task] and plan.hours[task] < sheet.today[task]
    }
    for task, cause in zip(tasks[is_held].tolist(), causes[is_held].tolist(), strict=True):
        held.setdefault(task, cause)
    return [held.get(task) for task in range(len(plan.hours))]


def _shares_of_stops(plan: Ledger) -> Array:
    """[metric, task]. The tasks at a paid interval share its stop, since they could move
    together.
    """
    sheet = plan.sheet
    planned = [Counter(own) for own in amounts.intervals_by_stop(sheet, plan.hours)]
    paid = [paid_intervals(own) for own in planned]
    one_stop = amounts.of_one_stop(sheet)
    shares = np.zeros_like(plan.tasks)
    for task, (stop, hours) in enumerate(
        zip(sheet.tasks["stop"].tolist(), plan.hours.tolist(), strict=True)
    ):
        if stop >= 0 and hours in paid[stop]:
            shares[:, task] = one_stop[:, stop] / planned[stop][hours]
    return shares
