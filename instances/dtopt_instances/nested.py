"""A nested schedule as a MINLP, with the multiples left to the solver.

    minimise ln(cost),    cost = Σ (cᵢ − cᵢ₋₁)/Tᵢ + Σ λᵢ·(repairᵢ + (failureᵢ − repairᵢ)·missedᵢ)
    missedᵢ·tᵢ ≥ tᵢ − rᵢ + rᵢ²/(exp(tᵢ) − 1 + rᵢ),    tᵢ = Tᵢ over the mean delay
    Tᵢ₊₁ = Nᵢ·Tᵢ,    Nᵢ whole

The share missed is a variable, because its bounds give a global solver a finite lower bound from
the start.
"""

import math
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Integers, Objective, Var, exp, log, value

from dtopt.laws import law_of
from dtopt.models.delay_time import DelayTime
from dtopt.study import DelayTimeStudy, Plan, Study
from dtopt.study.metrics import COST
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt_instances import problem


class NestedProblem(problem.Problem):
    """The decisions are the first interval and the multiples.

    The model counts each interval in its mean delay.

    The raw twin counts intervals in seconds, and minimises the cost of a year.
    """

    def __init__(self, study: Study, raw: bool) -> None:
        assert isinstance(study, DelayTimeStudy)
        self.study = study
        self.model = DelayTime(study)
        self.raw = raw
        self.names = [task.name for task in study.tasks]
        self.ranges = np.array([(task.shortest, task.longest) for task in study.tasks])
        self.delays = [float(law_of(defect.delay).expectation) for defect in study.defects]
        self.units = [1 / 3600] * len(self.names) if raw else self.delays
        most = np.floor(self.ranges[1:, 1] / self.ranges[:-1, 0] + 1e-9)
        self.bounds = np.array([self.ranges[0], *((1.0, multiple) for multiple in most)])
        self.integers = len(most)
        self.limits = tuple(
            f"{side} of {name}" for side in ("min", "max") for name in self.names[1:]
        )
        start = [self.delays[0] / 7]
        for delay in self.delays[1:]:
            start.append(max(1, round(delay / 7 / math.prod(start))))
        self.start = np.array(start)
        self.objective = (
            problem.Objective("cost per year", YEAR) if raw else problem.Objective("ln(cost)")
        )
        self.data = {key: value for key, value in study.source.items() if key != "name"}

    def formulate(self) -> tuple[Any, list[Any]]:
        study = self.model.study
        names = self.names
        model = ConcreteModel()
        model.interval = Var(names)
        model.multiple = Var(names[1:], domain=Integers)
        for name, unit, ends, start in zip(
            names, self.units, self.ranges, np.cumprod(self.start), strict=True
        ):
            model.interval[name].bounds = tuple((ends / unit).tolist())
            model.interval[name].value = float(start / unit)
        decisions = self.place([model.interval[names[0]], *model.multiple.values()])
        model.nesting = Constraint(names[1:])
        for at, name in enumerate(names[1:]):
            below = self.units[at] / self.units[at + 1] * model.interval[names[at]]
            model.nesting[name] = model.interval[name] == model.multiple[name] * below
        model.missed = Var(names, bounds=(0, 1))
        model.detection = Constraint(names)
        # A row broken by ε lowers the cost by about 10ε, so the rows are in per cent.
        cost = 0.0
        included = 0.0
        scale = 1 if self.raw else 100
        for visit, defect, unit, delay in zip(
            study.inspections, study.defects, self.units, self.delays, strict=True
        ):
            interval = model.interval[visit.name]
            missed = model.missed[visit.name]
            t = unit / delay * interval
            r = visit.chance(defect.name)
            unseen = t - r + r**2 / (exp(t) - (1 - r))
            model.detection[visit.name] = scale * missed * t >= scale * unseen
            missed.value = value(unseen / t)
            cost += (visit.cost - included) / unit / interval
            cost += defect.rate * (
                defect.repair.cost + (defect.failure.cost - defect.repair.cost) * missed
            )
            included = visit.cost
        model.objective = Objective(expr=YEAR * cost if self.raw else log(cost))
        return model, decisions

    def outputs(self, points: Array) -> Array:
        hours = np.cumprod(points, axis=0)
        plans = (Plan.fixed(dict(zip(self.names, each, strict=True))) for each in hours.T.tolist())
        costs = [self.model.rates(plan, np.empty((0, 1)))[COST, 0] for plan in plans]
        return np.vstack([costs, self.ranges[1:, :1] / hours[1:], hours[1:] / self.ranges[1:, 1:]])

    def encoded(self, point: Array) -> Array:
        return np.append(point[0] / self.units[0], point[1:])

    def decoded(self, values: Array) -> Array:
        return np.append(values[0] * self.units[0], values[1:])
