"""A fleet in Pyomo: one block for each asset, tied together by limits on the totals.

    minimise Σ share·goal(asset),    subject to Σ share·metric(asset) ≤ total

An asset's share is the part of the calendar in which it works.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import Block, ConcreteModel, Constraint, NonNegativeIntegers, Objective, quicksum
from pyomo.core.expr.numvalue import is_fixed

from dtopt.study import Goal, Plan, Study
from dtopt_formulations.blocks import Formulation, Window, add_limits, add_model


@dataclass(frozen=True)
class JointAsset:
    """One asset's study and plan, with the bounds and the start of its variables."""

    study: Study
    plan: Plan
    windows: Sequence[Window]
    start: Sequence[float]
    share: float


def joint_model(
    formulation_of: Callable[[Study], Formulation],
    members: Iterable[JointAsset],
    goal: Goal,
    scale: float,
) -> Any:
    """The objective is a plain sum over `scale`, since its logarithm would have a dense Hessian."""
    model = ConcreteModel()
    shares = []
    model.asset = Block(NonNegativeIntegers)
    for index, member in enumerate(members):
        add_model(
            model.asset[index],
            formulation_of(member.study),
            member.study,
            member.plan,
            member.windows,
            member.start,
        )
        if member.plan.bounds:
            add_limits(model.asset[index], member.study.resolved_goal.ceilings)
        shares.append(member.share)

    def total(metric: str) -> Any:
        return quicksum(
            share * model.asset[index].metric[metric] for index, share in enumerate(shares)
        )

    model.objective = Objective(
        expr=sum(weight / scale * total(name) for name, weight in goal.weights.items() if weight)
    )
    model.total = Constraint(list(goal.ceilings))
    for name, limit in goal.ceilings.items():
        if not is_fixed(used := total(name)):
            size = (limit or 1.0) / len(shares)
            model.total[name] = used / size <= limit / size
    return model
