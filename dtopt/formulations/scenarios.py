"""A stochastic program in Pyomo: one block for each scenario, and intervals that they all share.

metric = Σ weight·scenario.metric
"""

import math
from dataclasses import replace
from typing import Any

from pyomo.core import Block, Expression, Param, quicksum

from dtopt.formulations.blocks import Formulation, Window, interpolation_error
from dtopt.study import Goal, Plan, Study

_WIDE, _MOST_WINDOWS = 100, 3


def over_scenarios(one: Formulation) -> Formulation:
    """From the formulation of a single scenario."""

    def metrics(block: Any, study: Study, plan: Plan) -> list[Any]:
        scenarios = dict(enumerate(study.scenarios.reduced, 1))
        block.scenario = Block(list(scenarios))
        block.weight = Param(list(scenarios), initialize={at: weight for at, (weight, _) in scenarios.items()})
        for at, (_, scenario) in scenarios.items():
            own = block.scenario[at]
            own.log_interval, own.interval = dict(block.log_interval.items()), dict(block.interval.items())
            rows = dict(zip(study.rows, one.metrics(own, scenario, plan), strict=True))
            own.metric = Expression(study.rows, initialize=rows)
        if errors := [error for own in block.scenario.values() if (error := interpolation_error(own)) is not None]:
            block.interpolation_error = Param(initialize=max(errors))
        return [quicksum(block.weight[at] * block.scenario[at].metric[row] for at in scenarios) for row in study.rows]

    def windows(study: Study, plan: Plan, goal: Goal) -> list[Window]:
        """One that holds all of theirs. If theirs are narrow, the distinct ones of the likeliest scenarios."""
        likeliest = sorted(study.scenarios.reduced, key=lambda each: -each[0])
        found: list[Window] = []
        for _, scenario in likeliest:
            low, high = one.windows(scenario, plan, goal)[0]
            if high > _WIDE * low or not any(a < math.sqrt(low * high) < b for a, b in found):
                found.append((low, high))
            if high <= _WIDE * low and len(found) == _MOST_WINDOWS:
                return found
        is_wide = all(high > _WIDE * low for low, high in found)
        return [(min(low for low, _ in found), max(high for _, high in found))] if is_wide else found

    def is_local(study: Study, plan: Plan) -> bool:
        return any(one.is_local(scenario, plan) for _, scenario in study.scenarios.reduced)

    def values(study: Study, plan: Plan, x: Any) -> Any:
        assert one.values
        return sum(weight * one.values(scenario, plan, x) for weight, scenario in study.scenarios.reduced)

    return replace(one, metrics=metrics, windows=windows, is_local=is_local, values=one.values and values)
