"""The best option of every task, within the totals.

A small programme is one integer program. In a large one, prices on the totals first rule out most
intervals. The linear program of the rest, in lots if it is still large, gives a bound. An integer
program then chooses among the few options that it takes near its own prices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtopt.programmes.lots import PricedLots, lots_of, parts_of
from dtopt.programmes.narrowing import Narrowing
from dtopt.programmes.options import Candidates, groups_of, options_of
from dtopt.programmes.program import program_of
from dtopt.programmes.set_options import SetOptions
from dtopt.programmes.totals import Total
from dtopt.solvers.dual import Dual
from dtopt.solvers.milp import LinearModel
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import Worksheet

# tasks with a choice
EXACT_UP_TO = 200
WHOLE_UP_TO = 500
_WHOLE_AT_NEED = 2000

WIDE_GAP = 1e-3
_GAP = 2e-4
_NODES = 500
_EXACT_NODES = 300_000
_DOUBT = 1.05  # the factor by which the first guess at a price may be out


@dataclass(frozen=True)
class Chosen:
    """The answer of the integer program.

    Attributes:
        hours: By task, of those that have options; None if the totals were not met.
        amounts: The cost, and then what each total counts.
        bound: No choice costs less.
        prices: Of the totals.
        gave_up: Whether the search ended before it had found a programme or ruled one out.
    """

    hours: Array | None
    amounts: Array
    bound: float
    prices: Array
    gave_up: bool = False

    @property
    def gap(self) -> float:
        gap = (self.amounts[0] - self.bound) / max(self.amounts[0], 1e-300)
        return float(gap) if gap > 1e-9 else 0.0

    def or_better(self, other: "Chosen") -> "Chosen":
        """The cheaper of two answers under the same limits, with the higher of their bounds."""
        if self.hours is None or other.hours is None:
            return other if self.hours is None else self
        best = min(self, other, key=lambda each: each.amounts[0])
        return replace(best, bound=max(self.bound, other.bound))


class Chooser:
    """Chooses among the candidates. The arguments are those of `options_of`.

    Attributes:
        open: How many tasks have a choice.
    """

    def __init__(
        self, sheet: Worksheet, candidates: Array, totals: Sequence[Total], ceilings: Array
    ) -> None:
        self._sheet = sheet
        self._candidates = candidates
        self._totals = totals
        self._ceilings = ceilings
        self._sets: dict[int, SetOptions] = {}
        self.open = np.count_nonzero(np.count_nonzero(~np.isnan(candidates), axis=1) > 1)

    @property
    def unproven(self) -> tuple[int, ...]:
        """The assets with a spare of which not every pairing was weighed."""
        return tuple(at for at, own in self._sets.items() if not own.is_proven)

    def within(self, limits: Array, is_rough: bool = False) -> Chosen:
        """The cheapest choice. A rough one ends at a small gap, however few the tasks."""
        if self.open <= WHOLE_UP_TO:
            if is_rough and self.open > EXACT_UP_TO:
                return self._whole.near(*self._whole.relaxed(limits), limits)
            return self._whole.solved(limits, is_rough)
        chosen = self._by_prices(limits)
        is_poor = chosen.gave_up or (chosen.hours is not None and chosen.gap > WIDE_GAP)
        if is_poor and not is_rough and self.open <= _WHOLE_AT_NEED:
            return chosen.or_better(self._whole.solved(limits))
        return chosen

    def least(self, weights: Array) -> tuple[float, float]:
        """The least that was found of this sum of the totals, and a lower bound."""
        weights = np.append(0.0, weights)
        options = (
            self._options(self._narrowing.candidates(weights, weights))
            if self.open > WHOLE_UP_TO
            else self._whole.options
        )
        rest, _ = options.weighted(weights).undecided()
        parts = parts_of(rest, lots_of(rest, groups_of(self._sheet)))
        best = [_Program(part).solved(np.empty(0)) for part in parts]
        fixed = float(rest.fixed[0])
        return (
            fixed + sum(float(each.amounts[0]) for each in best),
            fixed + sum(each.bound for each in best if not each.gave_up),
        )

    @cached_property
    def _whole(self) -> "_Program":
        return _Program(self._options(self._candidates))

    @cached_property
    def _narrowing(self) -> Narrowing:
        return Narrowing(self._sheet, self._candidates, self._totals, self._ceilings)

    def _options(self, candidates: Array) -> Candidates:
        return options_of(self._sheet, candidates, self._totals, self._ceilings, self._sets)

    def _by_prices(self, limits: Array) -> Chosen:
        """Widen a range of prices until it holds, or nearly holds, those of its own linear program.

        Only prices within it give a bound for the intervals that were ruled out too.
        """
        narrowing = self._narrowing
        guess = modest = Dual(narrowing.response, limits).unscaled(np.full(len(limits), 0.05))
        for close in (1e-2, 1e-5):
            narrowing.restart(guess)
            pricing = Dual(narrowing.response, limits, close).solve(guess)
            guess = pricing.prices
        none = Chosen(None, np.empty(0), math.inf, guess)
        if not pricing.mix and self._rules_out(guess, limits):
            return none
        kept = narrowing.is_kept.mean()  # the guess knows too little of these tasks
        low = guess / (_DOUBT + 2 * kept)
        high = np.maximum(guess * (_DOUBT + 2 * kept), kept * modest)
        for step in (2, 4, 16, 256, 1e4):
            left = narrowing.candidates(np.append(1.0, low), np.append(1.0, high))
            program = _Program(self._options(left))
            program.split(groups_of(self._sheet), guess)
            least, prices = program.relaxed(limits)
            held = np.clip(prices, low, high)
            if least == math.inf:
                if any(self._rules_out(own, limits) for own in np.eye(len(low))):
                    return none
            else:
                bound = least if np.all(prices == held) else program.bound_at(held, limits)
                is_near = np.allclose(prices, held, _DOUBT - 1, 0)
                if least - bound <= least * (_GAP / 4 if is_near else 1e-9):
                    return program.near(bound, held, limits)
            low = np.minimum(low, prices / _DOUBT)
            high = np.clip(prices * _DOUBT, high, step * np.maximum(high, modest))
        return replace(none, gave_up=True)

    def _rules_out(self, weights: Array, limits: Array) -> bool:
        return bool(self.least(weights)[1] > weights @ limits * (1 + 1e-9))


class _Program:
    """The integer program of some options. HiGHS sees only the tasks that are undecided."""

    def __init__(self, options: Candidates) -> None:
        self.options = options
        self.rest, self.stays = options.undecided()
        self._lots: PricedLots | None = None

    def split(self, groups: Array, guess: Array) -> None:
        """If it is large, relax it in lots of these groups, from this guess at the prices."""
        if len(lots := lots_of(self.rest, groups)) > 1:
            self._lots = PricedLots(self.rest, lots, guess)

    @cached_property
    def model(self) -> LinearModel | None:
        return program_of(self.rest) if self.stays.any() else None

    @property
    def relaxation(self) -> PricedLots | LinearModel | None:
        return self._lots or self.model

    def relaxed(self, limits: Array) -> tuple[float, Array]:
        """The linear program's cost and prices, which are infinite if it cannot meet the limits."""
        if self.relaxation:
            return self.relaxation.relaxed(limits)
        if np.all(self.rest.fixed[1:] <= limits + 1e-9 * limits):
            return float(self.rest.fixed[0]), 0 * limits
        return math.inf, limits + math.inf

    def bound_at(self, prices: Array, limits: Array) -> float:
        """The linear program's least with these prices in place of the limits."""
        amounts = self.relaxation.priced(prices).amounts if self.relaxation else self.rest.fixed
        return float(amounts[0] + prices @ (amounts[1:] - limits))

    def solved(self, limits: Array, is_rough: bool = False) -> Chosen:
        bound, prices = self.relaxed(limits)
        if bound == math.inf:
            return Chosen(None, self.rest.fixed, bound, prices)
        if not self.model:
            return Chosen(self.options.hours, self.rest.fixed, bound, prices)
        is_exact = np.count_nonzero(np.diff(self.rest.starts) > 1) <= EXACT_UP_TO and not is_rough
        point = self.model.whole(limits, *((1e-10, _EXACT_NODES) if is_exact else (_GAP, _NODES)))
        if point is None:
            return Chosen(None, self.rest.fixed, math.inf, prices, self.model.gave_up)
        hours = self.options.hours[self._taken(point.x > 0.5)]
        return Chosen(hours, point.amounts, point.bound, prices)

    def near(self, bound: float, prices: Array, limits: Array) -> Chosen:
        """The best among the options that the linear program takes at and around these prices."""
        if not self.relaxation or bound == math.inf:
            return self.solved(limits)
        taken = self.relaxation.last > 1e-9
        best = Chosen(None, self.rest.fixed, math.inf, prices, gave_up=True)
        for factor in (1.02, 1.2, 3.0, 1e3):  # these leave the room that whole choices need
            for others in (prices / factor, prices * factor):
                taken |= self.relaxation.priced(others).x > 1e-6
            chosen = _Program(self.options.only(self._taken(taken))).solved(limits, is_rough=True)
            if chosen.hours is not None:
                best = best.or_better(replace(chosen, bound=bound, prices=prices))
                if best.gap < WIDE_GAP / 2:
                    break
        return best

    def _taken(self, of_rest: Array) -> Array:
        taken = ~self.stays
        taken[self.stays] = of_rest
        return taken
