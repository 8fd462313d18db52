"""Prices for the fleet's totals, by solving the dual.

At any prices each asset chooses alone, and the priced total less the priced limits is a lower bound. The
best mix of the plans seen so far is a small linear program. Its duals are the next prices, until the two meet.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, linprog

from dtopt.fleets.members import Choices
from dtopt.support import progress
from dtopt.support.arrays import Array

CLOSE = 1e-12  # the relative distance between the mix and the bound at which pricing stops
_TASK = "Pricing the totals"
_MOST_ROUNDS = 150
_DEAREST = 1e9  # a priced limit this many times the objective means that the totals cannot be met


@dataclass(frozen=True)
class Totals:
    """The objective, and the limits on sums over the fleet, per calendar hour."""

    weights: Array
    rows: list[int]  # the limited metrics
    limits: Array
    shares: Array  # of the calendar that each asset works

    def of(self, choices: Choices) -> Array:
        return np.asarray(choices.values @ self.shares)

    def objective(self, choices: Choices) -> float:
        return float(self.weights @ self.of(choices))

    def are_met(self, choices: Choices) -> bool:
        return bool(np.all(self.of(choices)[self.rows] <= self.limits * (1 + 1e-10)))

    def priced(self, prices: Array) -> Array:
        weights = self.weights.copy()
        weights[self.rows] += prices
        return weights


@dataclass(frozen=True)
class Pricing:
    prices: Array
    bound: float
    mix: list[tuple[float, Choices]]  # plans, and the shares in which they meet the totals; empty if none do
    feasible: Choices | None  # the best plan seen that meets them alone


class _Market:
    def __init__(self, respond: Callable[[Array], Choices], totals: Totals) -> None:
        self.totals, self.sizes = totals, np.maximum(totals.limits, 1e-300)
        self.choices = lru_cache(maxsize=6)(lambda prices: respond(totals.priced(np.array(prices))))
        self.seen: dict[tuple[float, ...], tuple[float, Array]] = {}  # the objective, and the excess over the limits

    def ask(self, prices: Array) -> Array:
        if (key := tuple(prices.tolist())) not in self.seen:
            sums = self.totals.of(self.choices(key))
            self.seen[key] = float(self.totals.weights @ sums), sums[self.totals.rows] - self.totals.limits
            progress.report(_TASK, len(self.seen), len(self.seen) + 10)
        return self.seen[key][1]

    def bound(self, key: tuple[float, ...]) -> float:
        return float(self.seen[key][0] + np.dot(key, self.seen[key][1]))

    @property
    def best(self) -> tuple[float, ...]:
        """The prices with the highest bound; of those that tie, the lowest."""
        highest = max(map(self.bound, self.seen))
        ties = (key for key in self.seen if self.bound(key) >= highest - 1e-14 * abs(highest))
        return min(ties, key=lambda key: self.sizes @ key)

    @property
    def stake(self) -> float:
        """The size of the objective, against which a price is high or low."""
        return self.seen[self.best][0] or 1.0

    def settle(self, prices: Array, index: int, natural: float, tolerance: float) -> None:
        """Move one price until its own total is just met."""

        def excess(log_price: float) -> float:
            prices[index] = math.exp(log_price)
            return math.asinh(self.ask(prices)[index] / self.sizes[index]) or -1e-12  # a lower price may do too

        low = high = math.log(prices[index] or natural)
        step = 0.05 if prices[index] else 1.0
        while excess(high) > 0:
            if math.exp(high) * self.sizes[index] > _DEAREST * self.stake:
                return
            low, high, step = high, high + step, min(2 * step, 8.0)
        while excess(low) <= 0:
            if low < math.log(natural * 1e-30):
                return
            low, high, step = low - step, low, 2 * step
        excess(brentq(excess, low, high, xtol=tolerance, maxiter=60, disp=False))

    def best_mix(self) -> tuple[Array, Array, float] | None:
        """The shares of the plans seen, the prices that support them, and how far the mix is above the bound."""
        centre = np.array(self.best)
        objective, excess = np.array([v for v, _ in self.seen.values()]), np.array([e for _, e in self.seen.values()]).T
        # Measured from the best prices, and scaled to what is still open, the program keeps its digits.
        loss = objective + centre @ excess - self.bound(self.best)
        reach = np.abs(excess / self.sizes[:, None]).max(axis=0)
        scale = np.maximum(reach, np.min(reach, where=reach > 0, initial=1.0))
        rows = excess / self.sizes[:, None] / scale
        unit = max(float(centre @ self.sizes), self.stake * 1e-6) * scale.min()
        count, smallest = len(centre), scale.min()
        solved = linprog(
            np.concatenate([np.minimum(loss * smallest / scale / unit, 1e12), centre * self.sizes * smallest / unit])
            * 1e4,
            A_eq=np.block([[rows, np.eye(count)], [smallest / scale, np.zeros(count)]]),
            b_eq=[*np.zeros(count), 1.0],
            method="highs-ds",
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            return None
        shares = np.maximum(solved.x[:-count], 0) * smallest / scale
        prices = np.maximum(centre - solved.eqlin.marginals[:-1] / 1e4 * unit / smallest / self.sizes, 0)
        return shares / shares.sum(), prices, solved.fun / 1e4 * unit


@progress.open_ended(_TASK)
def price(respond: Callable[[Array], Choices], totals: Totals, start: Array | None = None) -> Pricing:
    market, prices = _Market(respond, totals), np.zeros(len(totals.rows))
    if np.all(market.ask(prices) <= 0):
        free = market.choices(tuple(prices))
        return Pricing(prices, totals.objective(free), [(1.0, free)], free)
    objective, excess = market.seen[tuple(prices)]
    market.sizes = np.where(totals.limits > 0, totals.limits, np.where(excess > 0, excess, 1.0))
    natural = (objective or 1.0) / np.maximum(market.sizes, 1e-9 * excess)
    for index in np.argsort(-excess / market.sizes):
        if market.ask(prices)[index] > 0:
            prices[index] = 0.0 if start is None else start[index]
            market.settle(prices, index, natural[index], 1e-9 if len(prices) == 1 else 1e-3)
    mix = None
    for _ in range(_MOST_ROUNDS):
        if (found := market.best_mix()) is None:
            if mix or not _push(market):
                break
            continue
        mix = list(zip(found[0], market.seen, strict=True))
        if found[2] <= CLOSE * abs(market.bound(market.best)) or tuple(found[1].tolist()) in market.seen:
            break
        market.ask(found[1])
    met = [key for key, (_, excess) in market.seen.items() if np.all(excess <= 0)]
    feasible = market.choices(min(met, key=lambda key: market.seen[key][0])) if met else None
    plans = [(float(share), market.choices(key)) for share, key in mix or () if share > 0]
    return Pricing(np.array(market.best), market.bound(market.best), plans, feasible)


def _push(market: _Market) -> bool:
    """Ask at high prices, in the direction in which every plan so far exceeds the limits. False if in vain."""
    excess = np.array([excess for _, excess in market.seen.values()]) / market.sizes
    excess /= np.abs(excess).max(axis=1, keepdims=True)
    count = excess.shape[1]
    direction = (
        linprog(
            [*np.zeros(count), -1.0],
            A_ub=np.column_stack([-excess, np.ones(len(excess))]),
            b_ub=np.zeros(len(excess)),
            A_eq=[[*np.ones(count), 0.0]],
            b_eq=[1.0],
            bounds=[(0, None)] * count + [(None, None)],
        ).x[:count]
        / market.sizes
    )
    level = market.stake
    for factor in (10, 1e3, 1e6, _DEAREST):
        known = len(market.seen)
        if direction @ market.ask(direction * level * factor) <= 0:
            return len(market.seen) > known
    return False
