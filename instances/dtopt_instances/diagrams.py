"""The cheapest proof tests of a block diagram, under a limit on PFDavg.

Each group has one hidden mode and a test of its own. All tests count from one day, and the binary
zₖ says that a test takes the allowed interval Tₖ. With φ the chance that the whole is failed,

    minimise ln Σ zₖ·cost/Tₖ,    Σₖ zₖ = 1 for each test
    down(t) = Σₖ zₖ·(1 − exp(−λ·(t mod Tₖ)))        mean of φ(down(t)) ≤ limit

The mean over the cycle is a Gauss rule on each gap between visits, so the limit is a polynomial.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    Expression,
    Integers,
    Objective,
    Var,
    log,
    quicksum,
)

from dtopt.engine.registry import model_of
from dtopt.study import Plan, Study, SystemStudy
from dtopt.study.metrics import COST, PFD
from dtopt.support.arrays import Array
from dtopt_formulations.quadrature import panel_rule
from dtopt_instances import problem
from dtopt_instances.catalogue import ENUMERATION

_ORDER = 4
_BATCH = 512


class DiagramProblem(problem.Problem):
    """A decision is the place of a test's interval in its allowed list, from 1 for the shortest.

    The study lists its modes and tests in one order, and all tests allow the same intervals, each
    of which divides the next.
    """

    limits = (PFD,)
    objective = problem.Objective("ln(cost)")

    def __init__(self, study: Study) -> None:
        assert isinstance(study, SystemStudy)
        self.study = study
        self.model = model_of(study)
        self.structure = study.structure
        self.groups = [mode.group for mode in study.modes]
        self.allowed = np.array(study.inspections[0].allowed)
        self.ceiling = study.resolved_goal.ceilings[PFD]
        self.integers = len(self.groups)
        self.bounds = np.tile([1.0, len(self.allowed)], (self.integers, 1))
        self.start = np.ones(self.integers)
        self.data = {key: value for key, value in study.source.items() if key != "name"}
        cycle = self.allowed[-1]
        times, weights = panel_rule(np.arange(0, cycle + 1, self.allowed[0]), _ORDER)
        self.weights = weights / cycle
        rates = [mode.rate for mode in study.modes]
        # [group, interval, time], and [group, interval]
        self.down = -np.expm1(-np.multiply.outer(rates, times % self.allowed[:, None]))
        self.costs = np.outer([test.cost for test in study.inspections], 1 / self.allowed)

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        places = range(1, len(self.allowed) + 1)
        times = range(len(self.weights))
        model.choice = Var(self.groups, domain=Integers)
        model.takes = Var(self.groups, places, domain=Binary)
        decisions = self.place(list(model.choice.values()))
        model.one_interval = Constraint(self.groups)
        model.choice_definition = Constraint(self.groups)
        model.down = Expression(self.groups, times)
        for group, down in zip(self.groups, self.down, strict=True):
            takes = [model.takes[group, place] for place in places]
            for place, binary in zip(places, takes, strict=True):
                binary.value = int(place == model.choice[group].value)
            model.one_interval[group] = quicksum(takes) == 1
            model.choice_definition[group] = model.choice[group] == _dot(places, takes)
            for time in times:
                model.down[group, time] = _dot(down[:, time], takes)
        cuts = frozenset(frozenset(np.flatnonzero(cut).tolist()) for cut in self.structure.cut_sets)
        failed = [
            _failed(cuts, [model.down[group, time] for group in self.structure.groups])
            for time in times
        ]
        model.limit = Constraint(expr=_dot(self.weights / self.ceiling, failed) <= 1)
        model.objective = Objective(expr=log(_dot(self.costs.ravel(), [*model.takes.values()])))
        return model, decisions

    def outputs(self, points: Array) -> Array:
        study = self.model.study
        names = [task.name for task in study.tasks]
        hours = self.allowed[points.astype(int) - 1]
        plans = (Plan.fixed(dict(zip(names, each, strict=True))) for each in hours.T.tolist())
        rates = np.hstack([self.model.rates(plan, np.empty((0, 1))) for plan in plans])
        return np.array([rates[COST], rates[study.rows.index(PFD)] / self.ceiling])

    def encoded(self, point: Array) -> Array:
        return point

    def decoded(self, values: Array) -> Array:
        return values

    def search(self) -> problem.Best:
        """The plans are tried from the cheapest up, until one keeps the limit."""
        costs = sum(np.ix_(*self.costs), np.zeros(1))
        order = np.argsort(costs, axis=None, kind="stable")
        groups = [self.groups.index(name) for name in self.structure.groups]
        for batch in np.array_split(order, math.ceil(len(order) / _BATCH)):
            plans = np.array(np.unravel_index(batch, costs.shape))
            down = np.array([self.down[group, plans[group]] for group in groups])
            keeps = self.structure.chances(down)[0] @ self.weights <= self.ceiling
            if keeps.any():
                cost = float(costs.flat[batch[keeps.argmax()]])
                return problem.Best(plans[:, keeps.argmax()] + 1.0, cost, ENUMERATION, bound=cost)
        raise AssertionError("the shortest intervals keep the limit")


def _dot(factors: Sequence[float] | Array, terms: Sequence[Any]) -> Any:
    return quicksum(float(factor) * term for factor, term in zip(factors, terms, strict=True))


def _failed(cuts: frozenset[frozenset[int]], down: Sequence[Any]) -> Any:
    """The chance that all the groups of some cut set are down, by conditioning on each in turn."""

    @cache
    def chance(cuts: frozenset[frozenset[int]]) -> Any:
        if not cuts or frozenset() in cuts:
            return int(bool(cuts))
        group = min(map(min, cuts))
        if_down = {cut - {group} for cut in cuts}
        minimal = frozenset(cut for cut in if_down if not any(other < cut for other in if_down))
        if_up = frozenset(cut for cut in cuts if group not in cut)
        return down[group] * chance(minimal) + (1 - down[group]) * chance(if_up)

    return chance(cuts)
