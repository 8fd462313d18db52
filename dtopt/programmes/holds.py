"""What keeps each task from the longer interval that money would give it."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from dtopt.programmes import amounts, moves
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.intervals import are_permitted, unbounded_candidates
from dtopt.programmes.totals import Total, sums
from dtopt.study.metrics import COST
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array


def held_by(
    plan: Ledger, allowed: Array, totals: Sequence[Total], prices: Array, ceilings: Array
) -> list[str | None]:
    """By task: "protected", "max" or "risk_limit", whichever forbids the nearest longer interval
    that would pay.

    It is None where money, with the totals at their `prices`, chose the interval.
    """
    sheet = plan.sheet
    candidates = unbounded_candidates(sheet, allowed)
    is_out = ~are_permitted(sheet, candidates)
    is_limited = np.isin(np.arange(len(plan.hours)), sheet.slots[0][:, ceilings < math.inf])
    is_tried = (
        (candidates > plan.hours[:, None]) & (is_out | is_limited[:, None]) & ~sheet.kept[:, None]
    )
    tasks, places = np.nonzero(is_tried)
    hours = candidates[tasks, places]
    added, is_risky = moves.of_tasks_and_modes(plan, tasks, hours, ceilings)
    added += _shares_of_stops(plan)[:, tasks] * (1 / hours - 1 / plan.hours[tasks])
    priced = np.append(1.0, prices) @ sums(totals, added, sheet.tasks["craft"][tasks])
    is_held = (priced < -1e-9 * plan.tasks[COST, tasks]) & (is_out[tasks, places] | is_risky)

    bound = np.where(sheet.tasks["keeps_today"], "protected", "max")
    causes = np.where(is_out[tasks, places], bound[tasks], "risk_limit")
    held = dict.fromkeys(np.flatnonzero(sheet.kept & (plan.hours < sheet.today)).tolist(), "max")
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
