"""Hidden failures in Pyomo.

    PFDavg = mean over t of D(x(t)) ≈ Σ wⱼ·D(yⱼT),    x(t) = Σ λᵢ·(t mod Tᵢ)
    D(x) = 1 − e^(−βx) + e^(−βx)·P(more than n − k channels have failed on their own)

(yⱼ, wⱼ) is a Gauss rule for the distribution of x/T, which depends on the multiples alone.
"""

import math
from typing import Any

import numpy as np
from pyomo.core import Expression, exp, quicksum

from dtopt.study import Goal, HiddenFailureStudy, Plan
from dtopt.study.metrics import PFD
from dtopt.study.plan import chains_of
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    EFFECTS,
    Formulation,
    Window,
    base_interval,
    is_downtime,
    weighted,
)
from dtopt_formulations.quadrature import compressed, panel_rule

_ORDER = 32
_STEEP = 50


def metrics(block: Any, study: HiddenFailureStudy, plan: Plan) -> list[Any]:
    """The plan's metrics as expressions on the block."""
    interval, _, (_, longest) = base_interval(block, plan)
    counts = []
    amounts = []
    modes = []
    covered = 0.0
    for chain in chains_of(plan.factors):
        counts += [frequency / interval for frequency in chain.frequencies]
        amounts += [study.amounts(study.inspections[task]) for task in chain.tasks]
        for task, test in enumerate(study.inspections[: chain.tasks[-1] + 1]):
            due = next(
                hours
                for done, hours in zip(chain.tasks, chain.intervals, strict=True)
                if done >= task
            )
            modes.append((study.failure.rate * (test.coverage - covered), due))
            covered = test.coverage
    modes = [(rate, due) for rate, due in modes if rate]
    found = study.channels * sum(
        (1 - exp(-rate * due * interval)) / (due * interval) for rate, due in modes
    )
    if covered == 1:
        block.pfd = Expression(
            expr=quicksum(
                w * _dead(study, y * interval) for y, w in zip(*_rule(modes, longest), strict=True)
            )
        )
    else:
        block.pfd = Expression(expr=1.0)
    amounts += [study.amounts(study.failure.effects, failures=1), study.while_failed]
    totals = weighted([*counts, found, block.pfd], amounts)
    return [*totals, block.pfd] if PFD in study.rows else totals


def _dead(study: HiddenFailureStudy, x: Any) -> Any:
    n = study.channels
    beta = study.common_cause
    spared = exp(-beta * x) if beta else 1.0
    works = exp(-(1 - beta) * x) if beta < 1 else 1.0
    too_few = sum(math.comb(n, j) * works**j * (1 - works) ** (n - j) for j in range(study.needed))
    return 1 - spared + spared * too_few


def _rule(modes: list[tuple[float, float]], longest: float) -> tuple[list[float], list[float]]:
    """x is the sum of the time since the last test and, for each higher type, the whole periods
    since its last.
    """
    periods = sorted({due for _, due in modes})
    if len(periods) == 1 and (peak := sum(rate * due for rate, due in modes)) * longest > _STEEP:
        # It fails so soon after a test that one panel would miss the time for which it works.
        nodes, weights = panel_rule(np.append(0, np.geomspace(1 / (peak * longest), 1, 6)), _ORDER)
        return (peak * nodes).tolist(), weights.tolist()
    nodes = np.zeros(1)
    weights = np.ones(1)
    for shorter, due in zip([0.0, *periods], periods, strict=False):
        times, chances = _elapsed(round(due / shorter) if shorter else math.inf)
        rate = sum(rate for rate, longer in modes if longer >= due)
        nodes = np.add.outer(nodes, rate * due * times).ravel()
        weights = np.outer(weights, chances).ravel()
        if len(nodes) > _ORDER:
            nodes, weights = compressed(nodes, weights, np.zeros(1, dtype=int), _ORDER)
    return nodes.tolist(), weights.tolist()


def _elapsed(count: float) -> tuple[Array, Array]:
    """The uniform law on 0, 1/count, … below 1; for a great count, the continuous one of like mean
    and variance.
    """
    if count <= 2000:
        return np.arange(count) / count, np.full(int(count), 1 / count)
    return panel_rule((1 - 1 / count + np.array([-1, 1]) * math.sqrt(1 - count**-2.0)) / 2, _ORDER)


def windows(study: HiddenFailureStudy, plan: Plan, goal: Goal) -> list[Window]:
    """The range of the base interval, from the rate of failures."""
    cycle = max(factor for factor in plan.factors if factor < math.inf)
    return [(1e-5 / study.failure.rate / cycle, 20 / study.failure.rate)]


FORMULATION = Formulation(metrics, windows, monotone_beyond=True, linear=EFFECTS, frees=is_downtime)
