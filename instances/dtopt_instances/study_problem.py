"""A study as an instance: its usual model, for one plan, with fixed bounds and a fixed start."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from dtopt.choices.protocol import Window
from dtopt.engine.registry import entry_of, model_of
from dtopt.solvers.ipopt import Program
from dtopt.study import PER_HOUR, Plan, Study
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import add_limits, add_model, add_objective
from dtopt_instances.angles import restate_in_angles
from dtopt_instances.problem import Objective, Problem


class StudyProblem(Problem):
    """A study's plan with these multiples, within a window and from a start."""

    def __init__(
        self,
        study: Study,
        window: Window,
        start: float,
        multiples: Sequence[float] = (),
        raw: bool = False,
    ) -> None:
        """Without `multiples`, each task has an interval of its own.

        The variables share a window and a start.

        They are the intervals' logarithms or, in the model of a raw twin, the rates per hour.
        """
        self.raw = raw
        self.model = model_of(study)
        self.formulation = entry_of(study).formulation()
        self.study = study
        self.goal = study.resolved_goal
        names = [task.name for task in study.tasks]
        nested = [(0 if multiple < math.inf else None, float(multiple)) for multiple in multiples]
        shapes = nested or [(variable, 1.0) for variable in range(len(names))]
        count = 1 if multiples else len(names)
        self.plan = Plan(dict(zip(names, shapes, strict=True)), (window,) * count)
        self.bounds = np.array(self.plan.bounds, dtype=float)
        self.start = np.full(count, float(start))
        self.ceilings = self.goal.capped({"downtime": 1.0}).ceilings
        self.limits = tuple(self.ceilings)
        self.objective = Objective(f"ln({' + '.join(self.goal.weights)})")
        # Every graph of the library has its visits at random, so that key tells no two instances
        # apart.
        stated = {
            key: value for key, value in study.source.items() if key not in ("name", "visits")
        }
        self.data = {"study": stated, "multiples": list(multiples)}

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        add_model(
            model,
            self.formulation,
            self.model.study,
            self.plan,
            self.plan.bounds,
            self.start.tolist(),
        )
        add_limits(model, self.goal.ceilings)
        add_objective(model, self.goal)
        restate_in_angles(model)
        return model, list(model.log_interval.values())

    def model_at(self, point: Array) -> Any:
        """A graph's probabilities are scaled by those at the start, so they have to be solved
        for.
        """
        if self.study is None or self.study.model != "graph":
            return super().model_at(point)
        model, decisions = self.formulate()
        program = Program(model)
        program.load(program.complete(decisions, self.encoded(point)[:, None])[0][:, 0])
        return model

    def outputs(self, points: Array) -> Array:
        rates = dict(zip(PER_HOUR, self.model.rates(self.plan, points), strict=True))
        return np.array(
            [self.goal.value(rates), *(rates[name] / most for name, most in self.ceilings.items())]
        )

    def encoded(self, point: Array) -> Array:
        return np.asarray(1 / point if self.raw else np.log(point))

    def decoded(self, values: Array) -> Array:
        return np.asarray(1 / values if self.raw else np.exp(values))
