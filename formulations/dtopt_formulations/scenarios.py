"""A stochastic program in Pyomo: one block for each scenario, and intervals that they all share.

    metric = Σ weight·scenario.metric
    pfd_avg_high = factor·exp(μ + 1.28·σ)

μ and σ are the weighted mean and deviation of ln scenario.pfd_avg.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Block, Expression, Param, exp, log, quicksum, sqrt

from dtopt.study import Goal, Plan, Study
from dtopt.study.metrics import PFD, PFD_HIGH
from dtopt.study.uncertain import HIGH_SCORE, LEAST_VARIANCE
from dtopt_formulations.blocks import Formulation, Window, add_visits, interpolation_error


def over_scenarios(one: Formulation, others: Formulation | None = None) -> Formulation:
    """From the formulation of a single scenario and, if it differs, that of all but the
    likeliest.
    """

    def metrics(block: Any, study: Study, plan: Plan) -> list[Any]:
        scenarios = dict(enumerate(study.scenarios.reduced, 1))
        block.scenario = Block(list(scenarios))
        block.weight = Param(
            list(scenarios), initialize={at: weight for at, (weight, _) in scenarios.items()}
        )
        likeliest = 1 + study.scenarios.weights.argmax()
        shared: dict[Any, Any] = {}  # expressions that are the same in several of them
        for at, (_, scenario) in scenarios.items():
            own = block.scenario[at]
            own.shared = shared
            own.log_interval = dict(block.log_interval.items())
            own.interval = dict(block.interval.items())
            own.decisions = getattr(block, "decisions", None)  # those besides the intervals
            add_visits(own, scenario, plan)
            formulation = one if at == likeliest else others or one
            rows = dict(zip(scenario.rows, formulation.metrics(own, scenario, plan), strict=True))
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
        if one.windows_of_mean:
            return one.windows_of_mean(study.scenarios.reduced, plan, goal)
        found = [one.windows(scenario, plan, goal)[0] for _, scenario in study.scenarios.reduced]
        return [(min(low for low, _ in found), max(high for _, high in found))]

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
        interpolated=None
        if others or not one.interpolated
        else over_scenarios(one, one.interpolated),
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
