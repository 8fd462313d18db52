"""From prices to one plan that meets the totals.

Prices alone may give none: between two adjacent prices an asset can jump to another schedule, or to
"never". Where the frequencies on both sides can be blended at no loss, they are. The other assets
are pinned to one side, and the rest of the fleet is priced again around them.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from dtopt.engine.batches.single import Choices
from dtopt.fleets.exchanges import exchanged
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.totals import Totals
from dtopt.solvers.dual import Dual, Pricing
from dtopt.support.arrays import Array

_GOOD_ENOUGH = 1e-8
# and no more than this many assets times repricings
_MOST_REPRICINGS = 20
_ASSET_REPRICINGS = 100_000


def one_plan(fleet: Fleet, totals: Totals, pricing: Pricing[Choices]) -> Choices | None:
    """The best plan found that meets the totals: a short branch and bound over the ways to pin
    assets.
    """
    best = None
    budget = min(_MOST_REPRICINGS, _ASSET_REPRICINGS // len(fleet.rows))
    cases = [(pricing, np.zeros(len(fleet.rows), dtype=bool))]
    for repriced in itertools.count():
        cases = sorted((case for case in cases if case[0].mix), key=lambda case: case[0].bound)
        if not cases:
            break
        case, pinned = cases.pop(0)
        blend, torn = _blended(fleet, totals, case)
        sides = _sides(totals, case, blend, torn)
        best = _best_of(totals, best, case.feasible, *sides)
        if repriced >= (budget if best else _MOST_REPRICINGS):
            break
        if best and case.bound >= totals.objective(best) * (1 - _GOOD_ENOUGH):
            continue
        held = pinned | np.isin(np.arange(len(pinned)), torn)
        for side in sides:
            # With nothing torn, the blend can only have passed a total by rounding, so aim that
            # much lower.
            over = np.maximum(totals.of(side)[totals.rows] - totals.limits, 0) * (not len(torn))
            if len(torn) or over.any():
                dual = Dual(
                    totals.responding(_holding(fleet, held, side)),
                    totals.limits - 2 ** (1 + repriced) * over,
                )
                cases.append((dual.solve(case.prices), held))
    if pricing.mix and (
        best is None or pricing.bound < totals.objective(best) * (1 - _GOOD_ENOUGH)
    ):
        best = _best_of(
            totals, best, exchanged(fleet, totals, best or pricing.mix[0][1], pricing.prices)
        )
    return best


def _best_of(totals: Totals, *plans: Choices | None) -> Choices | None:
    return min(
        (plan for plan in plans if plan and totals.are_met(plan)),
        key=totals.objective,
        default=None,
    )


def _holding(fleet: Fleet, held: Array, plan: Choices) -> Callable[[Array], Choices]:
    def respond(weights: Array) -> Choices:
        free = fleet.best(weights)
        return Choices(
            np.where(held, plan.hours, free.hours), np.where(held, plan.values, free.values)
        )

    return respond


def _blended(fleet: Fleet, totals: Totals, pricing: Pricing[Choices]) -> tuple[Choices, Array]:
    """The mix as one plan, and the assets for which no blend is as good as the mix."""
    shares, plans = zip(*pricing.mix, strict=True)
    hours = plans[0].hours.copy()
    values = plans[0].values.copy()
    moving = np.flatnonzero(np.any([(plan.hours != hours).any(axis=0) for plan in plans], axis=0))
    frequencies = np.array([1 / plan.hours[:, moving] for plan in plans])
    mixed = np.tensordot(shares, [plan.values[:, moving] for plan in plans], 1)
    blendable = ~fleet.gathered([members.is_listed for members, _ in fleet.groups])[moving]
    if len(hours) > 1:
        shapes = frequencies > 0
        if len(fleet.study.ties) < len(hours):
            shapes = np.round(
                frequencies / np.maximum(frequencies.max(axis=1, keepdims=True), 1e-300), 9
            )
        blendable &= np.all(shapes == shapes[0], axis=(0, 1))
    some = moving[blendable]
    frequencies = frequencies[..., blendable]
    mixed = mixed[:, blendable]
    frequency = np.tensordot(shares, frequencies, 1)
    measures = np.array([totals.weights, *np.eye(len(values))[totals.rows]])

    def evaluated(which: Array) -> tuple[Array, Array]:
        found = np.nan_to_num(fleet.at(some[which], _intervals(frequency[:, which])), posinf=1e100)
        return found, np.all(measures @ found <= measures @ mixed[:, which] * (1 + 1e-7), axis=0)

    found, as_good = evaluated(np.arange(len(some)))
    if len(hours) == 1 and len(retry := np.flatnonzero(~as_good)):
        # On a clock that stretches, the metrics are linear in another function of the interval.
        # Find it by bisection.
        use = totals.priced(pricing.prices) - totals.weights
        low = frequencies[:, 0, retry].min(axis=0)
        high = frequencies[:, 0, retry].max(axis=0)
        low = np.maximum(low, 1e-40 * high)
        rises = (
            use @ np.nan_to_num(fleet.at(some[retry], _intervals(high[None])), posinf=1e100)
            > use @ mixed[:, retry]
        )
        for _ in range(50):
            frequency[0, retry] = np.sqrt(low * high)
            found[:, retry], as_good[retry] = evaluated(retry)
            too_often = (use @ found[:, retry] > use @ mixed[:, retry]) == rises
            low = np.where(too_often, low, frequency[0, retry])
            high = np.where(too_often, frequency[0, retry], high)
    hours[:, some[as_good]] = _intervals(frequency[:, as_good])
    values[:, some[as_good]] = found[:, as_good]
    return Choices(hours, values), np.setdiff1d(moving, some[as_good])


def _intervals(frequency: Array) -> Array:
    return np.asarray(
        np.divide(1, frequency, out=np.full(frequency.shape, math.inf), where=frequency > 0)
    )


def _sides(totals: Totals, pricing: Pricing[Choices], blend: Choices, torn: Array) -> list[Choices]:
    """The torn assets, dealt to the plans of the mix in its shares: first rounding down, then
    up.
    """
    if not len(torn):
        return [blend]
    use = totals.priced(pricing.prices) - totals.weights
    mix = sorted(pricing.mix, key=lambda entry: -float(use @ totals.of(entry[1])))
    stake = (
        np.ptp([use @ plan.values[:, torn] for _, plan in mix], axis=0) * totals.shares[torn]
        + 1e-300
    )
    ends = np.cumsum(stake) / stake.sum()
    cuts = np.cumsum([share for share, _ in mix])[:-1]
    deals = [np.searchsorted(cuts, ends - 1e-12), np.searchsorted(cuts, ends - stake / stake.sum())]
    sides = []
    for deal in deals[: 1 + (not np.array_equal(*deals))]:
        hours = blend.hours.copy()
        values = blend.values.copy()
        for index, (_, plan) in enumerate(mix):
            dealt = torn[deal == index]
            hours[:, dealt] = plan.hours[:, dealt]
            values[:, dealt] = plan.values[:, dealt]
        sides.append(Choices(hours, values))
    return sides
