"""A fleet's objective, and the limits on its sums."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dtopt.engine.batches.single import Choices
from dtopt.solvers.dual import Response
from dtopt.support.arrays import Array


@dataclass(frozen=True)
class Totals:
    """Everything is per calendar hour."""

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

    def responding(self, best: Callable[[Array], Choices]) -> Callable[[Array], Response[Choices]]:
        """For the dual solver, from what the assets choose at given weights."""

        def respond(prices: Array) -> Response[Choices]:
            sums = self.of(choices := best(self.priced(prices)))
            return Response(choices, float(self.weights @ sums), sums[self.rows])

        return respond
