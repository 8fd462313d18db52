"""One plan's Pyomo model: its values at given points, and one run of IPOPT."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pyomo.core import ConcreteModel

from dtopt.choices.protocol import Trial, Window
from dtopt.engine.registry import entry_of
from dtopt.engine.trials import target_of, trial_of
from dtopt.solvers.ipopt import Outcome, Program
from dtopt.study import Goal, Intervals, Plan, Study
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    INTERPOLATED_TO,
    add_limits,
    add_model,
    add_objective,
    interpolation_error,
)

UNDEFINED = 1e100  # stands for a metric that the model could not work out
FEASIBLE = 1e-9
# The start is already near a minimum; a strong barrier would push it off a narrow one.
OPTIONS = {
    "mu_init": 1e-8,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "max_iter": 200,
    "nlp_scaling_method": "none",
}
# The models come scaled. Permuting them for size makes collocation five times slower, and less
# exact.
OPTIONS |= {"mumps_permuting_scaling": 0}


@dataclass(frozen=True)
class Solved:
    """IPOPT's best point of one plan, with the reason if its run failed."""

    trial: Trial
    kkt_error: float = 0.0
    # why the run failed; the trial is then a point with its true metrics, but no answer
    failure: str = ""
    interpolated: bool = False
    model: "PlanModel | None" = field(default=None, repr=False)


def failure_of(outcome: Outcome) -> str:
    """IPOPT's word and the optimality conditions must both hold.

    It may run out of digits at a true optimum.
    """
    has_converged = (
        outcome.kkt_error < (1e-4 if outcome.status == "optimal" else 1e-7)
        and outcome.status != "error"
    )
    message = outcome.message.strip().rstrip(".")
    return (
        ""
        if has_converged
        else f"IPOPT failed, with a KKT error of {outcome.kkt_error:.2g} ({message})"
    )


def not_interpolated(error: float) -> str:
    """The failure of a model whose interpolants err by this share."""
    return f"the interpolants of the Pyomo model did not converge, and err by {error:.1g}"


INTERPOLATED = f"The Pyomo model was interpolated, to 1e{math.log10(INTERPOLATED_TO):.0f}."


class PlanModel:
    """`study` is reduced.

    `floor` is added to the objective under its logarithm, in case that reaches zero.
    """

    def __init__(
        self,
        study: Study,
        plan: Plan,
        goal: Goal,
        windows: Sequence[Window],
        start: Array | None = None,
        floor: float = 0.0,
    ) -> None:
        self.study = study
        self.plan = plan
        self.target = target_of(goal, study)
        model = ConcreteModel()
        hours = np.exp(
            np.log(np.reshape(windows, (-1, 2))).mean(axis=1) if start is None else start
        ).tolist()
        formulation = entry_of(study).formulation()
        smaller = formulation.interpolated if study.scenarios else None
        add_model(
            model, smaller or formulation.for_search or formulation, study, plan, windows, hours
        )
        if plan.bounds:
            add_limits(model, goal.ceilings)
            add_objective(model, goal, floor or 1e-300)
        self.chosen = list(model.log_interval.values())
        self.interpolation_error = interpolation_error(model)
        self.centre = np.log(hours)
        self.is_local = formulation.is_local(study, plan) and bool(plan.bounds)
        self.program = Program(model, [model.metric[name] for name in study.rows])

    @property
    def is_exact(self) -> bool:
        return (self.interpolation_error or 0.0) <= INTERPOLATED_TO

    def holds_at(self, points: Array) -> bool:
        """Whether its formulas are exact at these points."""
        if self.interpolation_error is not None or self.is_local:
            return False
        return all(
            each.lb <= x.min() and x.max() <= each.ub
            for each, x in zip(self.chosen, points, strict=True)
        )

    def is_built_near(self, points: Array) -> bool:
        """Whether its states are well scaled at these points."""
        return bool(np.abs(points - self.centre[:, None]).max() < 0.25)

    def values(self, points: Array) -> Array:
        values = self.program.complete(self.chosen, points)[1]
        return np.where(np.isfinite(values) & (values > -1e-12), np.maximum(values, 0), UNDEFINED)

    def trial(self, x: Array) -> Trial:
        """With its true values.

        A local or a poorly interpolated model may propose a point, but not vouch for it.
        """
        if self.is_exact and not self.is_local:
            values = self.values(x[:, None])[:, 0]
        else:
            values = evaluated(self.study, self.plan.hours(np.exp(x)))
        point = self.target.point(x, values)
        return trial_of(
            self.plan, point if point.violation > FEASIBLE else replace(point, violation=0.0)
        )

    def solve(self, start: Array) -> Solved:
        outcome = self.program.solve(
            self.program.complete(self.chosen, start[:, None])[0][:, 0], OPTIONS
        )
        self.program.load(outcome.x)
        failure = (
            failure_of(outcome)
            if self.is_exact
            else not_interpolated(self.interpolation_error or 0.0)
        )
        x = np.array([variable.value for variable in self.chosen])
        x = x if np.isfinite(x).all() else start
        return Solved(
            self.trial(x), outcome.kkt_error, failure, self.interpolation_error is not None, self
        )


def evaluated(study: Study, hours: Intervals) -> Array:
    """The metrics at these very intervals, by the formulation."""
    plan = Plan.fixed({name: float(interval) for name, interval in hours.items()})
    return PlanModel(study, plan, Goal({}), []).values(np.empty((0, 1)))[:, 0]
