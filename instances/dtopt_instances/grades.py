"""Wear in grades: an interval after each grade, and the grade at which to renew.

Uniformisation gives the chain's moves as sums with no cancellation. With q the greatest rate out of
a grade, U = I + Q/q, and pₖ(T) the Poisson chances with mean qT,

    moves(T) = Σ pₖ(T)·Uᵏ        lived(T) = Σ pₖ(T)·Σ_{m<k} Uᵐ·1/q

One life begins so many intervals in each grade, and its visits find each grade so often:

    begun = new + keep·found,    found = begun·moves,    keep binary, and 1 up to `act_at`
    repairs = Σ (1 − keep)·found
    minimise ln((visit·Σ found + repair·repairs + failure·(1 − repairs)) / Σ begun·lived)
"""

import math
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
    exp,
    log,
    quicksum,
    value,
)
from scipy.special import gammaln, pdtrik

from dtopt.models.wear import WearModel
from dtopt.study import Study, WearStudy
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array
from dtopt_instances import problem
from dtopt_instances.catalogue import POLICY_ITERATION

_NEGLIGIBLE = 1e-14
_GRID = 50_000  # intervals from which the search chooses
_PROVEN_TO = 1e-8


class GradesProblem(problem.Problem):
    """The decisions are the interval after each grade but the last, and the first grade at which
    the part is renewed, counted from 0 for a new one. Intervals from that grade on have no effect.
    """

    integers = 1
    objective = problem.Objective("ln(cost)")

    def __init__(self, study: Study) -> None:
        assert isinstance(study, WearStudy)
        self.study = study
        self.model = WearModel(study)
        wear = study.wear
        self.visit = study.visit.cost
        self.repair = wear.repair.cost
        self.failure = wear.failure.cost
        count = len(wear.grades)
        self.window = study.visit.shortest, study.visit.longest
        self.bounds = np.array([*[self.window] * (count - 1), (1, count - 1)])
        self.start = self.bounds[:, 1].copy()
        self.data = {key: value for key, value in study.source.items() if key != "name"}
        onward = np.array([1 / grade.stay for grade in wear.grades])
        leaving = onward + [grade.sudden for grade in wear.grades]
        self.generator = np.diag(onward[:-1], 1) - np.diag(leaving)
        self.speed = float(leaving.max())
        jump = np.eye(count) + self.generator / self.speed
        terms = math.ceil(pdtrik(1 - _NEGLIGIBLE, self.speed * self.window[1])) + 1
        # [k, from, to], and [k, from]
        self.moves = np.array([np.linalg.matrix_power(jump, k) for k in range(terms)])
        alive = self.moves.sum(axis=2)
        self.lived = (alive.cumsum(axis=0) - alive) / self.speed

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        grades = range(len(self.generator))
        kept = grades[:-1]
        terms = range(len(self.moves))
        model.log_interval = Var(kept)
        model.act_at = Var(domain=Integers)
        decisions = self.place([*model.log_interval.values(), model.act_at])
        model.keep = Var(kept[1:], domain=Binary, initialize=lambda _, i: int(i < self.start[-1]))
        model.act_at_definition = Constraint(expr=model.act_at == 1 + quicksum(model.keep.values()))
        model.order = Constraint(kept[2:], rule=lambda m, i: m.keep[i] <= m.keep[i - 1])
        # No grade is found more often than visits at the shortest interval would find it.
        most = 1 / np.abs(self.generator.diagonal()) / self.window[0] + 1
        model.found = Var(grades, bounds=lambda _, j: (0, float(most[j])), initialize=0.0)
        model.poisson = Expression(kept, terms)
        for i, k in model.poisson:
            log_mean = model.log_interval[i] + math.log(self.speed)
            model.poisson[i, k] = exp(k * log_mean - exp(log_mean) - math.lgamma(k + 1))

        def after(i: int, by_jumps: Array) -> Any:
            used = np.flatnonzero(by_jumps).tolist()
            return quicksum(float(by_jumps[k]) * model.poisson[i, k] for k in used)

        begun = [1 + model.found[0], *(model.keep[i] * model.found[i] for i in kept[1:])]
        model.balance = Constraint(grades)
        for j in grades:
            arriving = quicksum(begun[i] * after(i, self.moves[:, i, j]) for i in kept[: j + 1])
            model.balance[j] = model.found[j] == arriving
            # The row is linear in found[j], and the earlier ones are known.
            from_earlier = value(arriving)
            model.found[j].value = from_earlier
            model.found[j].value = from_earlier / (2 - value(arriving) / from_earlier)
        visits = quicksum(model.found.values())
        # Variables, since their bounds give a global solver a finite lower bound from the start.
        mean_life = float(np.linalg.solve(-self.generator, np.ones(len(grades)))[0])
        model.repairs = Var(bounds=(0, 1))
        model.life = Var(bounds=(float(-1 / self.generator[0, 0] / mean_life), 1))
        repairs = 1 + visits - quicksum(begun)
        life = quicksum(begun[i] * after(i, self.lived[:, i] / mean_life) for i in kept)
        model.repairs_definition = Constraint(expr=model.repairs == repairs)
        model.life_definition = Constraint(expr=model.life == life)
        model.repairs.value = value(repairs)
        model.life.value = value(life)
        cost = self.visit * visits + self.failure - (self.failure - self.repair) * model.repairs
        model.objective = Objective(expr=log(cost / mean_life) - log(model.life))
        return model, decisions

    def outputs(self, points: Array) -> Array:
        costs = []
        for point in points.T:
            level = int(point[-1])
            life = self.model.life(np.append(point[:level], np.arange(1, level + 1)))
            costs.append(self.model.per_hour(life)[COST])
        return np.array([costs])

    def encoded(self, point: Array) -> Array:
        return np.append(np.log(point[:-1]), point[-1])

    def decoded(self, values: Array) -> Array:
        return np.append(np.exp(values[:-1]), values[-1])

    def search(self) -> problem.Best:
        """Policy iteration over a fine grid of intervals, with a bound for those in between.

        At the cost rate g, a grade's `ahead` is the least cost that is still to come in the life,
        less g for each hour of it. The best g is the one at which a new part has nothing ahead.
        """
        hours = np.geomspace(*self.window, _GRID)
        k = np.arange(len(self.moves))
        means = self.speed * hours[:, None]
        poisson = np.exp(k * np.log(means) - means - gammaln(k + 1))  # [interval, k]
        point = self.start
        rate = math.inf
        while (improved := float(self.outputs(point[:, None])[0, 0])) < rate:
            rate = improved
            point, ahead = self._improved(rate, hours, poisson)
        bound = rate - self._possible_gain(rate, ahead, hours, poisson)
        proof = POLICY_ITERATION if bound >= rate * (1 - _PROVEN_TO) else None
        return problem.Best(point, improved, proof, bound=bound)

    def _if_kept(self, rate: float, ahead: Array) -> Array:
        """[k, grade]: what lies ahead of a part that is kept, if its interval has k jumps."""
        after_visit = self.visit + ahead - self.failure
        return np.asarray(self.failure + self.moves @ after_visit - rate * self.lived)

    def _improved(self, rate: float, hours: Array, poisson: Array) -> tuple[Array, Array]:
        """The best rule at this cost rate, from the last grade back, and what lies ahead."""
        ahead = np.zeros(len(self.generator))
        point = self.start.copy()
        ahead[-1] = self.repair
        for i in reversed(range(len(ahead) - 1)):
            staying = poisson @ self.moves[:, i, i]
            totals = poisson @ self._if_kept(rate, ahead)[:, i] / (1 - staying)
            ahead[i] = totals.min()
            point[i] = hours[totals.argmin()]
            if i and ahead[i] >= self.repair:
                ahead[i] = self.repair
                point[-1] = i
        return point, ahead

    def _possible_gain(self, rate: float, ahead: Array, hours: Array, poisson: Array) -> float:
        """By how much any rule's cost rate can be lower.

        Between two points of the grid, what lies ahead falls below the lower of them by at most
        its curvature times δ²/8. The curvature in T is exp(QT)·w, and grows at most at the rate of
        the largest Q·w.
        """
        w = self.generator @ (self.generator @ (self.visit + ahead - self.failure) - rate)
        steps = np.diff(hours)[:, None]
        curvature = poisson[:-1] @ (self.moves @ w) + steps * np.abs(self.generator @ w).max()
        slack = poisson @ self._if_kept(rate, ahead) - ahead
        least = np.minimum(slack[1:], slack[:-1]) - curvature.clip(0) * steps**2 / 8
        lived = poisson[:-1] @ self.lived
        in_each_interval = max(float((-least / lived)[:, :-1].max()), 0.0)
        return in_each_interval + max(float(-ahead[0] / lived[0, 0]), 0.0)
