"""Measured wear: one interval, and the reading at which to renew. The more regular the wear, the
more local minima there are: one for each number of visits in a life.

Wear is counted in scatter², so that it fails at L = 1/scatter², and grows in one interval by a
gamma amount of shape a = L·T/life. With P and Q the regularised gamma functions, x the level to
renew at, and u(y) the density of the visits that find the wear y,

    u(y) = Σₖ gamma density of shape k·a at y        lasts(z) = T·∫₀¹ P(s·a, z) ds
    failures = Q(a, L) + ∫₀ˣ u(y)·Q(a, L − y) dy        life = lasts(L) + ∫₀ˣ u(y)·lasts(L − y) dy
    visits = 1 + ∫₀ˣ u(y) dy − failures

Those integrals are not algebra, so the Pyomo model has a Chebyshev series of ln(cost) in ln T and
the level, written in cosines as in angles.py.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Var, cos, quicksum
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize
from scipy.special import gammainc, gammaincc, gammaln

from dtopt.study import Study, WearStudy
from dtopt.support.arrays import Array
from dtopt_formulations.quadrature import panel_rule
from dtopt_instances import problem

_EARLIEST = 0.3  # the share of the way to the limit from which a part may be renewed
_NODES = 13, 8  # of the series along the interval and the level, for each 1/scatter
_NEGLIGIBLE = 1e-11  # a term of the series that is left out
_SCAN = 40  # points along each decision
_ORDER = 48  # of the Gauss rule along the wear
_GRADING = 4  # the power that draws its nodes towards no wear, where u may be singular


class MeasuredProblem(problem.Problem):
    """The decisions are the interval, and the share of the way to the limit at which to renew.

    The NumPy model integrates the gamma process itself, and has no cells as that of `solve` has.
    """

    objective = problem.Objective("ln(cost)")

    def __init__(self, study: Study) -> None:
        assert isinstance(study, WearStudy)
        self.study = study
        assert study.wear.scatter
        self.wear = study.wear
        self.scatter = study.wear.scatter
        self.visit = study.visit
        new, limit = self.wear.ends
        latest = (self.wear.latest - new) / (limit - new)
        self.bounds = np.array([(self.visit.shortest, self.visit.longest), (_EARLIEST, latest)])
        self.start = np.array([0.9 * self.visit.longest, (_EARLIEST + latest) / 2])
        self.data = {key: value for key, value in study.source.items() if key != "name"}

    def outputs(self, points: Array) -> Array:
        return np.array([[self._cost(hours, level) for hours, level in points.T.tolist()]])

    def _cost(self, hours: float, level: float) -> float:
        wear = self.wear
        limit = 1 / self.scatter**2
        shape = limit * hours / wear.typical_life
        nodes, weights = panel_rule(np.array([0.0, 1.0]), _ORDER)
        worn = level * limit * nodes**_GRADING
        shapes = shape * np.arange(1, (limit + 8 * math.sqrt(limit) + 20) / shape + 1)[:, None]
        density = np.exp(shapes * np.log(worn) - worn - gammaln(shapes)).sum(axis=0) / worn
        begun = np.append(1.0, density * _GRADING * worn / nodes * weights)  # a new part first
        left = limit - np.append(0.0, worn)
        times, shares = panel_rule(np.array([0.0, 1.0]), _ORDER // 3)
        life = hours * shares @ gammainc(shape * times[:, None], left) @ begun
        failures = gammaincc(shape, left) @ begun
        cost = self.visit.cost * (begun.sum() - failures)
        cost += wear.failure.cost * failures + wear.repair.cost * (1 - failures)
        return float(cost / life)

    @cached_property
    def _ends(self) -> Array:
        """[side, decision] of the model's variables."""
        return np.array([self.encoded(side) for side in self.bounds.T])

    @cached_property
    def _series(self) -> Array:
        """[degree in ln T, degree in the level] of ln(cost)."""
        low, high = self._ends
        first, second = (chebyshev.chebpts1(round(each / self.scatter)) for each in _NODES)
        unit = np.array(np.meshgrid(first, second, indexing="ij")).reshape(2, -1)
        points = self.decoded(low[:, None] + (high - low)[:, None] * (unit + 1) / 2)
        logs = np.log(self.outputs(points)).reshape(len(first), -1)
        along_first = chebyshev.chebfit(first, logs, len(first) - 1)
        return np.asarray(chebyshev.chebfit(second, along_first.T, len(second) - 1).T)

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        model.log_interval = Var()
        model.act_at = Var()
        decisions = self.place([model.log_interval, model.act_at])
        model.angle = Var(range(2), bounds=(0, math.pi))
        model.angle_definition = Constraint(range(2))
        for at, (variable, (low, high)) in enumerate(
            zip(decisions, self._ends.T.tolist(), strict=True)
        ):
            position = (2 * variable - low - high) / (high - low)
            model.angle[at].value = math.acos(min(max(position(), -1), 1))
            model.angle_definition[at] = cos(model.angle[at]) == position
        is_used = np.abs(self._series) > _NEGLIGIBLE
        model.of_level = Expression(range(is_used.shape[1]), rule=lambda m, k: cos(k * m.angle[1]))
        rows = (
            cos(j * model.angle[0])
            * quicksum(float(row[k]) * model.of_level[k] for k in np.flatnonzero(used).tolist())
            for j, (row, used) in enumerate(zip(self._series, is_used, strict=True))
            if used.any()
        )
        model.objective = Objective(expr=quicksum(rows))
        return model, decisions

    def encoded(self, point: Array) -> Array:
        return np.array([np.log(point[0]), point[1]])

    def decoded(self, values: Array) -> Array:
        return np.array([np.exp(values[0]), values[1]])

    def search(self) -> problem.Best:
        """Every local minimum of a scan is refined."""
        low, high = self._ends
        grid = np.array(np.meshgrid(*np.linspace(low, high, _SCAN).T))

        def cost(values: Array) -> float:
            return self._cost(*self.decoded(values).tolist())

        costs = np.apply_along_axis(cost, 0, grid)
        starts = grid[:, costs == minimum_filter(costs, 3, mode="nearest")].T
        options = {"xatol": 1e-8, "fatol": 1e-14}
        found = (
            minimize(cost, start, method="Nelder-Mead", bounds=self._ends.T, options=options)
            for start in starts
        )
        best = min(found, key=lambda each: each.fun)
        return problem.Best(self.decoded(best.x), float(best.fun))
