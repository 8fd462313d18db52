"""Prices for limits on a sum of independent parts, by solving the dual.

At any prices each part chooses alone, and the priced total less the priced limits is a lower bound.
The best mix of the responses seen so far is a small linear program. Its duals are the next prices,
until the two meet.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from scipy.optimize import brentq

from dtopt.solvers.highs import LinearProgram, ScalingError
from dtopt.support import progress
from dtopt.support.arrays import Array

Choice = TypeVar("Choice")
Key = tuple[float, ...]  # scaled prices

_TASK = "Pricing the totals"
_CLOSE = 1e-12  # the relative distance between the mix and the bound at which pricing stops
_MOST_ROUNDS = 150
_MOST_SEARCHES = 30
_DEAREST = 1e9  # a priced limit this many times the objective means that the limits cannot be met


@dataclass(frozen=True)
class Response(Generic[Choice]):
    """What the parts choose at some prices.

    Attributes:
        choice: In the caller's own form.
        objective: Its value, without the prices.
        use: Of each limit.
    """

    choice: Choice
    objective: float
    use: Array


@dataclass(frozen=True)
class Pricing(Generic[Choice]):
    """The solution of the dual.

    Attributes:
        prices: Of the limits.
        bound: No choice within the limits has a lower objective.
        mix: Choices, each after the share in which they meet the limits. Empty if none do.
        feasible: The best choice seen that meets them alone.
    """

    prices: Array
    bound: float
    mix: list[tuple[float, Choice]]
    feasible: Choice | None


class Dual(Generic[Choice]):
    """The dual of a sum of parts under shared limits.

    Inside, all is scaled: the objective by its value at no prices, and each use by its limit. A
    scaled price of 1 thus makes a limit weigh as much as the objective.

    Args:
        respond: Gives the parts' best choice at some prices.
        limits: On their summed use.
        close: The relative gap at which pricing stops. A wider one asks for fewer responses.
    """

    def __init__(
        self, respond: Callable[[Array], Response[Choice]], limits: Array, close: float = _CLOSE
    ) -> None:
        self.close = close
        self.limits = limits
        self.free = respond(np.zeros(len(limits)))
        self.unit = self.free.objective or 1.0
        self.sizes = np.where(
            limits > 0,
            np.maximum(limits, 1e-9 * self.free.use),
            self.free.use + (self.free.use == 0),
        )
        self.responses = lru_cache(maxsize=6)(
            lambda key: respond(self.unscaled(key)) if any(key) else self.free
        )
        # the objective, and the excess over the limits
        self.seen: dict[Key, tuple[float, Array]] = {}

    def unscaled(self, prices: Array | Key) -> Array:
        return np.asarray(np.array(prices) * self.unit / self.sizes)

    def scaled(self, prices: Array) -> Array:
        return np.asarray(prices * self.sizes / self.unit)

    @progress.open_ended(_TASK)
    def solve(self, start: Array | None = None) -> Pricing[Choice]:
        prices = np.zeros(len(self.limits))
        if np.all(self._excess(prices) <= 0):
            return Pricing(prices, self.free.objective, [(1.0, self.free.choice)], self.free.choice)
        for index in np.argsort(-self._excess(prices)):
            if self._excess(prices)[index] > 0:
                prices[index] = 0.0 if start is None else self.scaled(start)[index]
                self._settle(prices, index, self.close * (1e3 if len(prices) == 1 else 1e9))
        mix = [(share, self.responses(key).choice) for share, key in self._mix() if share > 0]
        met = [key for key, (_, excess) in self.seen.items() if np.all(excess <= 0)]
        feasible = (
            self.responses(min(met, key=lambda key: self.seen[key][0])).choice if met else None
        )
        return Pricing(
            self.unscaled(self._best), self._bound(self._best) * self.unit, mix, feasible
        )

    def _excess(self, prices: Array) -> Array:
        if (key := tuple(prices.tolist())) not in self.seen:
            response = self.responses(key)
            self.seen[key] = (
                response.objective / self.unit,
                (response.use - self.limits) / self.sizes,
            )
            progress.report(_TASK, len(self.seen), len(self.seen) + 10)
        return self.seen[key][1]

    def _bound(self, key: Key) -> float:
        return float(self.seen[key][0] + np.dot(key, self.seen[key][1]))

    @property
    def _best(self) -> Key:
        """The prices with the highest bound; of those that tie, the lowest."""
        highest = max(map(self._bound, self.seen))
        return min(
            (key for key in self.seen if self._bound(key) >= highest - 1e-14 * abs(highest)),
            key=sum,
        )

    @property
    def _stake(self) -> float:
        """The objective at the best prices, against which a price is high or low."""
        return self.seen[self._best][0] or 1.0

    def _settle(self, prices: Array, index: int, tolerance: float) -> None:
        """Move one price until its own limit is just met."""

        def excess(log_price: float) -> float:
            prices[index] = math.exp(log_price)
            return math.asinh(self._excess(prices)[index]) or -1e-12  # a lower price may do too

        low = high = math.log(prices[index] or 1.0)
        step = 0.05 if prices[index] else 1.0
        while excess(high) > 0:
            if math.exp(high) > _DEAREST * self._stake:
                return
            low = high
            high = high + step
            step = min(2 * step, 8.0)
        while excess(low) <= 0:
            if low < math.log(1e-30):
                return
            high = low
            low -= step
            step *= 2
        excess(brentq(excess, low, high, xtol=min(tolerance, 0.3), maxiter=60, disp=False))

    def _mix(self) -> list[tuple[float, Key]]:
        """Ask at the prices that support the best mix, until the mix meets the bound.

        Empty if none is feasible.
        """
        mix: list[tuple[float, Key]] = []
        for _ in range(_MOST_ROUNDS):
            if (found := self._best_mix()) is None:
                if mix or not self._push():
                    break
                continue
            shares, prices, distance = found
            mix = list(zip(shares.tolist(), self.seen, strict=True))
            if (
                distance <= self.close * abs(self._bound(self._best))
                or tuple(prices.tolist()) in self.seen
            ):
                break
            self._excess(prices)
        return mix

    def _best_mix(self) -> tuple[Array, Array, float] | None:
        """The shares of the responses seen, the prices that support them, and how far the mix is
        above the bound.
        """
        centre = np.array(self._best)
        count = len(self.limits)
        objective = np.array([v for v, _ in self.seen.values()])
        excess = np.array([e for _, e in self.seen.values()]).T
        # Measured from the best prices, with each column over its own reach, the program keeps its
        # digits.
        loss = objective + centre @ excess - self._bound(self._best)
        reach = np.abs(excess).max(axis=0)
        nearest = np.min(reach, where=reach > 0, initial=1.0)
        weight = nearest / np.maximum(reach, nearest)
        size = max(centre.sum(), self._stake * 1e-6) / 1e4
        program = LinearProgram(
            np.concatenate([np.minimum(loss * weight / nearest / size, 1e16), centre / size]),
            primal_feasibility_tolerance=1e-10,
            dual_feasibility_tolerance=1e-10,
        )
        program.add_rows(np.hstack([excess * weight / nearest, np.eye(count)]), 0, 0)
        program.add_rows(np.append(weight, np.zeros(count))[None], 1, 1)
        try:
            solved = program.solve()
        except ScalingError:  # the mix so far stands, with the gap that it has
            return None
        if not solved or not solved.is_optimal:
            return None
        shares = np.maximum(solved.x[:-count], 0) * weight
        return (
            shares / shares.sum(),
            np.maximum(centre - solved.duals[:-1] * size, 0),
            solved.objective * size * nearest,
        )

    def _push(self) -> bool:
        """Ask at high prices, in the direction in which every response so far exceeds the limits.

        False if in vain.
        """
        excess = np.array([excess for _, excess in self.seen.values()])
        count = len(self.limits)
        excess /= np.abs(excess).max(axis=1, keepdims=True)
        program = LinearProgram(np.append(np.zeros(count), -1), np.append(np.zeros(count), -np.inf))
        program.add_rows(np.column_stack([-excess, np.ones(len(excess))]), upper=0)
        program.add_rows(np.append(np.ones(count), 0)[None], 1, 1)
        solved = program.solve()
        assert solved, "any direction is feasible"
        direction = solved.x[:count]
        level = self._stake
        for factor in (10, 1e3, 1e6, _DEAREST):
            known = len(self.seen)
            if direction @ self._excess(direction * level * factor) <= 0:
                return len(self.seen) > known
        return False


def solve_by_searches(
    respond: Callable[[Array], Response[Choice]],
    search: Callable[[Array, Sequence[Array]], object],
    limits: Array,
) -> Pricing[Choice]:
    """For parts that are too slow to ask at every price, and respond from the options that they
    know.

    `search(prices, nearby)` adds their true best at the prices, and good options for the nearby
    ones.
    """
    dual = Dual(respond, limits)
    pricing = dual.solve()
    if pricing.mix and not pricing.prices.any():
        return pricing
    prices = dual.unscaled(0.1 * (dual.free.use > limits))
    best = np.zeros(len(limits))
    bound = dual.free.objective
    radius = 4.0
    for _ in range(_MOST_SEARCHES):
        axes = np.eye(len(prices))[prices > 0]
        search(
            prices,
            [
                prices * np.exp(radius * step * axis)
                for axis in axes
                for step in (-1, -0.3, -0.08, 0.08, 0.3, 1)
            ],
        )
        # Only prices at which every part was really searched give a valid bound.
        response = respond(prices)
        if (value := float(response.objective + prices @ (response.use - limits))) >= bound:
            bound = value
            best = prices
        pricing = Dual(respond, limits).solve(prices)
        if (
            pricing.bound - bound <= 1e-10 * abs(bound)
            if pricing.mix
            else np.allclose(pricing.prices, prices, 1e-12, 0)
        ):
            break
        both = (prices > 0) & (pricing.prices > 0)
        radius = float(
            np.clip(
                np.abs(np.log(pricing.prices[both] / prices[both])).max(initial=radius / 30),
                1e-6,
                4.0,
            )
        )
        prices = pricing.prices
    return replace(pricing, prices=best, bound=bound)
