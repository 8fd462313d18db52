"""Parts that share crews. Each part has one free interval, and may have whole multiples of it."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, quicksum

from dtopt.support.arrays import Array
from dtopt_instances import problem
from dtopt_instances.catalogue import PRICING
from dtopt_instances.draws import rounded
from dtopt_instances.hard.pricing import CLOSED, BranchAndPrice

_FIRST_POINTS = 33
_PRECISION = 1e-10


class SharedProblem(problem.Problem):
    """A point holds each part's interval, and then the multiples, part by part."""

    # K: along ln T, at fixed multiples, a part's cost and labour each have f″ ≤ K·f
    curvature: float

    def __init__(
        self, table: Mapping[str, Array], box: Array, start: Array, units: Array, crew: float
    ) -> None:
        """`box` is [side, part, decision], and `start` is [part, decision].

        The model counts intervals in `units`.

        Each crew has the share `crew` of the hours that the start would need.
        """
        self.box = box
        self.units = units
        self.parts = np.arange(len(start))
        self.bounds = np.transpose([_flat(side) for side in box])
        self.start = _flat(start)
        self.integers = start[:, 1:].size
        cost, *labour = self.rates(self.parts, start).sum(axis=1).tolist()
        self.typical = rounded(cost)
        self.ceilings = np.array([rounded(crew * hours) for hours in labour])
        self.objective = problem.Objective(f"cost / {self.typical:g}", 1 / self.typical)
        self.data = {**table, "limits": self.ceilings}

    @abstractmethod
    def rates(self, parts: Array, points: Array) -> Array:
        """[output, point] for these parts at [point, decision]: the cost and each crew's labour,
        per hour.
        """

    @abstractmethod
    def cheapest(
        self, weights: Array, parts: Array, hours: Array, box: Array
    ) -> tuple[Array, Array]:
        """The least weighted total at each of these intervals, and the multiples in the box that
        give it.
        """

    def add_totals(self, model: Any, cost: list[Any], labour: list[list[Any]]) -> None:
        model.objective = Objective(expr=quicksum(cost) / self.typical)
        model.limit = Constraint(self.limits)
        for name, terms, most in zip(self.limits, labour, self.ceilings.tolist(), strict=True):
            model.limit[name] = quicksum(terms) / most <= 1

    def by_part(self, point: Array) -> Array:
        count = len(self.parts)
        return np.column_stack([point[:count], point[count:].reshape(count, -1)])

    def outputs(self, points: Array) -> Array:
        totals = [self.rates(self.parts, self.by_part(point)).sum(axis=1) for point in points.T]
        return np.asarray(np.transpose(totals / np.append(1.0, self.ceilings)))

    def encoded(self, point: Array) -> Array:
        return np.asarray(point / np.append(self.units, np.ones(self.integers)))

    def decoded(self, values: Array) -> Array:
        return np.asarray(values * np.append(self.units, np.ones(self.integers)))

    def search(self) -> problem.Best:
        sizes = np.append(self.typical, self.ceilings)
        points, bound = BranchAndPrice(
            lambda parts, points: self.rates(parts, points) / sizes[:, None],
            lambda weights, box: self.response(weights / sizes, box),
            self.box,
            len(self.limits),
        ).solve()
        cost = float(self.rates(self.parts, points)[0].sum())
        bound = bound * self.typical
        proof = PRICING if bound >= cost * (1 - 2 * CLOSED) else None
        return problem.Best(_flat(points), cost, proof, bound=bound)

    def response(self, weights: Array, box: Array) -> tuple[Array, float]:
        """Each part's best point in the box, and a bound on their weighted total.

        On a grid of step δ in ln T, the point nearest to the minimum is at most cosh(√K·δ/2) times
        as high. So only the points that are within that factor of the lowest are kept, and the grid
        is made three times as fine around them.
        """
        low, high = box[..., 0]
        cells = _FIRST_POINTS - 1
        parts, at = np.divmod(np.arange(len(low) * _FIRST_POINTS), _FIRST_POINTS)
        while True:
            step = np.log(high / low) / cells
            hours = np.minimum(low[parts] * np.exp(at * step[parts]), high[parts])
            totals, multiples = self.cheapest(weights, parts, hours, box)
            best = np.lexsort((totals, parts))[np.searchsorted(parts, self.parts)]
            factor = np.cosh(math.sqrt(self.curvature) * step / 2)
            if factor.max() < 1 + _PRECISION:
                return np.column_stack([hours[best], multiples[best]]), float(
                    np.sum(totals[best] / factor)
                )
            is_open = (totals <= (totals[best] * factor)[parts]) & (factor > 1 + _PRECISION / 100)[
                parts
            ]
            is_open[best] = True
            parts = np.repeat(parts[is_open], 3)
            at = (3 * at[is_open, None] + [-1, 0, 1]).ravel()
            cells = 3 * cells
            inside = (at >= 0) & (at <= cells)
            parts = parts[inside]
            at = at[inside]


def _flat(points: Array) -> Array:
    return np.append(points[:, 0], points[:, 1:])
