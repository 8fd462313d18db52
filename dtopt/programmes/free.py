"""What the allowed intervals cost against free ones.

The same integer program is solved again and again, each time with every task free to stay, to move
up or down by a step, or to be dropped. The step shrinks, and all tasks take the same one, so those
of a stop can move together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtopt.programmes.amounts import Ledger
from dtopt.programmes.choosing import Chooser
from dtopt.programmes.intervals import are_fixed, are_permitted, caps_of, route_bounds
from dtopt.programmes.options import fixed_amounts, groups_of, options_of
from dtopt.programmes.totals import Total
from dtopt.study.metrics import COST
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import WARNS, Worksheet

LOT = 500  # tasks
_STEPS = 2 ** np.array([2, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16])


@dataclass(frozen=True)
class FreeIntervals:
    """The best that was found with no list of intervals.

    Attributes:
        saving: In an hour, for the whole programme.
        hours: Of each task; NaN for those outside the sample.
        share: The sample's share of the cost.
    """

    saving: float
    hours: Array
    share: float


def free_intervals(plan: Ledger, totals: Sequence[Total], ceilings: Array) -> FreeIntervals:
    """On one lot, which stands for all.

    It gets its share of what the programme leaves of each total.
    """
    sheet = plan.sheet
    group = groups_of(sheet)
    count = max(math.ceil(np.count_nonzero(~sheet.kept) / LOT), 1)
    lots = np.random.default_rng(0).permutation(group.max() + 1)[group] % count
    lot = lots == lots[np.argmin(sheet.kept)]
    hours = np.where(lot, plan.hours, math.nan)
    start = best = options_of(sheet, hours[:, None], totals, ceilings).undecided()[0].fixed
    fixed = fixed_amounts(sheet, totals)[0]
    share = 1.0 if lot.all() else (start[0] - fixed) / max(plan.total[COST] - fixed, 1e-300)
    limits = start[1:] + share * np.array(
        [max(total.limit - total.of(plan), 0) for total in totals]
    )
    centres = _typical(sheet)
    bounds = shortest, longest = route_bounds(sheet)
    longest = np.fmin(longest, caps_of(sheet))
    is_fixed = are_fixed(sheet)
    for step in progress.track(_STEPS, "Trying free intervals", len(_STEPS)):
        centres = np.where(hours < math.inf, hours, centres)
        moved = np.fmin(
            np.fmax(centres[:, None] * [1 / step, 1, step], shortest[:, None]), longest[:, None]
        )
        moved[:, 1:][moved[:, 1:] == moved[:, :-1]] = math.nan
        candidates = np.column_stack([moved, np.full(len(lot), math.inf)])
        candidates[~are_permitted(bounds, candidates) | (is_fixed | ~lot)[:, None]] = math.nan
        candidates[is_fixed, 0] = hours[is_fixed]
        chosen = Chooser(sheet, candidates, totals, ceilings).within(limits, is_rough=True)
        if chosen.hours is not None and chosen.amounts[0] < best[0]:
            hours[lot] = chosen.hours
            best = chosen.amounts
    return FreeIntervals(float(start[0] - best[0]) / (share or 1.0), hours, float(share))


def _typical(sheet: Worksheet) -> Array:
    """Where a dropped task is tried: at the shortest P-F interval of its modes, or else at half a
    life.
    """
    modes = sheet.modes
    typical = np.full(len(sheet.today), math.inf)
    times = np.where(modes["kind"] == WARNS, modes["pf"], 0.5 / modes["rate"])
    np.fmin.at(typical, sheet.guards["task"], times[sheet.guards["mode"]])
    np.fmin.at(typical, sheet.leads, typical.copy())
    return np.asarray(typical[sheet.leads])
