"""A stochastic program in Pyomo: one block for each scenario, and intervals that they all share.

    metric = Σ weight·scenario.metric
    pfd_avg_high = factor·exp(μ + 1.28·σ)

μ and σ are the weighted mean and deviation of ln scenario.pfd_avg.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Block, Expression, Param, exp, log, quicksum, sqrt

from dtopt.study import Goal, Plan, Study
from dtopt.study.metrics import PFD, PFD_HIGH
from dtopt.study.uncertain import HIGH_SCORE, LEAST_VARIANCE
from dtopt_formulations.blocks import Formulation, Window, add_visits, interpolation_error

_WIDE = 100
_MOST_WINDOWS = 3


def over_scenarios(one: Formulation) -> Formulation:
    """From the formulation of a single scenario."""

    def metrics(block: Any, study: Study, plan: Plan) -> list[Any]:
        scenarios = dict(enumerate(study.scenarios.reduced, 1))
        block.scenario = Block(list(scenarios))
        block.weight = Param(
            list(scenarios), initialize={at: weight for at, (weight, _) in scenarios.items()}
        )
        for at, (_, scenario) in scenarios.items():
            own = block.scenario[at]
            own.log_interval = dict(block.log_interval.items())
            own.interval = dict(block.interval.items())
            own.decisions = getattr(block, "decisions", None)  # those besides the intervals
            add_visits(own, scenario, plan)
            rows = dict(zip(scenario.rows, one.metrics(own, scenario, plan), strict=True))
            own.metric = Expression(list(rows), initialize=rows)
        if errors := [
            error
            for own in block.scenario.values()
            if (error := interpolation_error(own)) is not None
        ]:
            block.interpolation_error = Param(initialize=max(errors))
        for name in block.visits:
            block.visits[name] = quicksum(
                block.weight[at] * block.scenario[at].visits[name] for at in scenarios
            )
        means = [
            quicksum(block.weight[at] * block.scenario[at].metric[row] for at in scenarios)
            for row in rows
        ]
        return (
            [*means, _high_pfd(block, study.scenarios.quantile_factor)]
            if PFD_HIGH in study.rows
            else means
        )

    def windows(study: Study, plan: Plan, goal: Goal) -> list[Window]:
        """One that holds all of theirs.

        If theirs are narrow, the distinct ones of the likeliest scenarios.
        """
        likeliest = sorted(study.scenarios.reduced, key=lambda each: -each[0])
        found: list[Window] = []
        for _, scenario in likeliest:
            low, high = one.windows(scenario, plan, goal)[0]
            if high > _WIDE * low or not any(a < math.sqrt(low * high) < b for a, b in found):
                found.append((low, high))
            if high <= _WIDE * low and len(found) == _MOST_WINDOWS:
                return found
        is_wide = all(high > _WIDE * low for low, high in found)
        return (
            [(min(low for low, _ in found), max(high for _, high in found))] if is_wide else found
        )

    def is_local(study: Study, plan: Plan) -> bool:
        return any(one.is_local(scenario, plan) for _, scenario in study.scenarios.reduced)

    def values(study: Study, plan: Plan, x: Any) -> Any:
        assert one.values
        each = np.array([one.values(scenario, plan, x) for _, scenario in study.scenarios.reduced])
        means = np.tensordot(study.scenarios.weights, each, 1)
        return (
            np.vstack([means, study.scenarios.high(each[:, -1])])
            if PFD_HIGH in study.rows
            else means
        )

    return replace(
        one,
        metrics=metrics,
        windows=windows,
        is_local=is_local,
        values=one.values and values,
        for_search=one.for_search and over_scenarios(one.for_search),
        with_visits=one.with_visits and over_scenarios(one.with_visits),
    )


def _high_pfd(block: Any, factor: float) -> Any:
    block.log_pfd = Expression(
        list(block.scenario), rule=lambda b, at: log(b.scenario[at].metric[PFD] + 1e-300)
    )
    block.mean_log_pfd = Expression(
        expr=quicksum(block.weight[at] * each for at, each in block.log_pfd.items())
    )
    variance = quicksum(
        block.weight[at] * (each - block.mean_log_pfd) ** 2 for at, each in block.log_pfd.items()
    )
    return factor * exp(block.mean_log_pfd + HIGH_SCORE * sqrt(variance + LEAST_VARIANCE))
