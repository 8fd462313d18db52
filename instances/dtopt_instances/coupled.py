"""Rosiński's availability with coupled rates, as one formula. Its Hessian is dense.

    K_g = 1/(1 + R),    R = (λ²/μ + Σ λᵢ²/μᵢ)/(λ + Σ λᵢ)

It peaks at λᵢ = c·μᵢ with R = 2c, where c = λ·(√(1 + M/μ) − 1)/M and M = Σ μᵢ.
"""

import math
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective, Var, exp, log, quicksum

from dtopt.choices.protocol import Window
from dtopt.study import AvailabilityStudy, Study
from dtopt_instances import problem
from dtopt_instances.catalogue import CLOSED_FORM
from dtopt_instances.study_problem import StudyProblem


class CoupledProblem(StudyProblem):
    """The raw twin is the problem as the paper states it: the best K_g over the rates."""

    def __init__(self, study: Study, window: Window, start: float, raw: bool = False) -> None:
        assert isinstance(study, AvailabilityStudy)
        super().__init__(study, window, start, raw=raw)
        self.failure = study.failure
        self.stops = [visit.downtime for visit in study.inspections]
        if raw:
            self.objective = problem.Objective("-availability", 1.0, -1.0)

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        variables = Var(self.plan.owners)
        failure = self.failure
        model.add_component("rate" if self.raw else "log_interval", variables)
        decisions = self.place(list(variables.values()))
        rates = decisions if self.raw else [exp(-each) for each in decisions]
        squares = [each**2 if self.raw else exp(-2 * each) for each in decisions]
        stopped = quicksum(stop * square for stop, square in zip(self.stops, squares, strict=True))
        # 1/R
        inverse = (failure.rate + quicksum(rates)) / (failure.rate**2 * failure.downtime + stopped)
        model.objective = Objective(expr=1 / (1 + inverse) - 1 if self.raw else -log(1 + inverse))
        return model, decisions

    def certified(self) -> problem.Best:
        total = sum(1 / stop for stop in self.stops)
        c = self.failure.rate * (math.sqrt(1 + total * self.failure.downtime) - 1) / total
        least = 2 * c / (1 + 2 * c)
        return problem.Best(np.array(self.stops) / c, least, CLOSED_FORM, bound=least)
