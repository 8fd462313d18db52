"""Delay time in Pyomo. For each kind of defect, per hour:

    failed = λ·(p + (1 − p)·missed),    found = λ − failed
    missed = ∫ q(eʸT)·g(ln T + y) dy ≈ Σ cⱼ·g(ln T + yⱼ)

g is the density of ln(delay), and q(h) the chance that every visit in h hours misses the defect. The rule
(yⱼ, cⱼ) has q as its weight and does not depend on T. It holds within the bounds of `log_interval`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from pyomo.core import Expression, exp, quicksum

from dtopt import laws
from dtopt.formulations.blocks import Formulation, Window, base_interval, weighted
from dtopt.formulations.quadrature import compressed, panel_rule
from dtopt.study import DelayTimeStudy, Goal, Plan
from dtopt.study.metrics import DOWNTIME
from dtopt.study.plan import chains_of
from dtopt.support.arrays import Array

_NEGLIGIBLE = 1e-16
Checks = tuple[tuple[float, float], ...]  # one chain: (interval in units of T, detection), shortest first


def metrics(block: Any, study: DelayTimeStudy, plan: Plan) -> list[Any]:
    interval, log_interval, window = base_interval(block, plan)
    chains = chains_of(plan.factors)
    block.missed = Expression([defect.name for defect in study.defects])
    counts, amounts = [], []
    for defect in study.defects:
        assert defect.rate is not None
        chances = study.detection(defect)
        checks = [
            tuple((due, chances[t]) for t, due in zip(c.tasks, c.intervals, strict=True) if chances[t]) for c in chains
        ]
        block.missed[defect.name] = _missed(
            laws.law_of(defect.delay), [c for c in checks if c], interval, log_interval, window
        )
        failed = defect.rate * (defect.sudden + (1 - defect.sudden) * block.missed[defect.name])
        counts += [failed, defect.rate - failed]
        amounts += [study.amounts(defect.failure, failures=1), study.amounts(defect.repair)]
    visits = weighted(
        [frequency for chain in chains for frequency in chain.frequencies],
        [study.amounts(study.inspections[task]) for chain in chains for task in chain.tasks],
    )
    totals = [
        visit / interval + rest if visit else rest
        for visit, rest in zip(visits, weighted(counts, amounts), strict=True)
    ]
    if study.clock == "calendar":
        return totals
    passed = 1 + (totals[DOWNTIME] if study.clock == "operating" else visits[DOWNTIME] / interval)
    return [total / passed for total in totals]


def _missed(law: laws.Law, chains: Sequence[Checks], interval: Any, log_interval: Any, window: Window) -> Any:
    if not chains:
        return 1.0
    if isinstance(law, laws.Exponential) and len(chains) == len(chains[0]) == 1:
        ((due, r),) = chains[0]
        if due * window[0] > 1e-4 * law.mean:  # below that, the closed form is mostly rounding
            t = due / law.mean * interval
            return 1 - r * (1 - exp(-t)) / (t * (1 - (1 - r) * exp(-t)))
    lowest = math.log(max(law.quantile(1e-12), 1e-200) / window[1])
    highest = math.log(law.upper_quantile(1e-15) / window[0])
    width = math.log(law.upper_quantile(1e-6) / law.upper_quantile(0.1))
    nodes, weights = _rule(tuple(chains), lowest, highest, width)
    density = _log_density(law, log_interval, math.log(window[1]))
    return quicksum(weight * density(node) for node, weight in zip(nodes, weights, strict=True))


@lru_cache(maxsize=64)
def _rule(chains: tuple[Checks, ...], lowest: float, highest: float, width: float) -> tuple[list[float], list[float]]:
    """Ten nodes on each panel of y, for the weight q(eʸ)."""
    tables = [_table(checks, math.exp(highest)) for checks in chains]
    highest = min(highest, *(math.log(ages[-1]) for ages, _ in tables))
    if highest <= lowest:
        return [], []
    panels = np.linspace(lowest, highest, math.ceil((highest - lowest) / width) + 1)
    kinks = np.concatenate([np.log(ages[1:]) for ages, _ in tables])
    y, weights = panel_rule(np.union1d(panels, kinks[(kinks > lowest) & (kinks < highest)]), 16)
    weights *= np.prod([np.interp(np.exp(y), *table) for table in tables], axis=0) + 1e-100
    nodes, weights = compressed(y, weights, np.searchsorted(y, panels[:-1]), 10)
    return nodes.tolist(), weights.tolist()


def _table(checks: Checks, oldest: float) -> tuple[Array, Array]:
    """The corners of a chain's piecewise linear q, until it is negligible or no defect is that old."""
    for due, chance in checks:
        oldest = min(oldest, due * (math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-chance)) if chance < 1 else 1))
    ages: Array = np.zeros(1)
    q: Array = np.ones(1)
    for position in reversed(range(len(checks))):
        due, chance = checks[position]
        passed_below = 1 - checks[position - 1][1] if position else 1.0
        count = np.arange(math.ceil(oldest / due - 1e-9) + 1)
        # What this type adds to the lower ones, at each of its visits, times what the higher ones add.
        own = ((1 - chance) / passed_below) ** count if passed_below else 1.0
        ages, q = count * due, own * np.interp(count * due, ages, q)
    return ages, q


def _log_density(law: laws.Law, x: Any, most: float) -> Callable[[float], Any]:
    """y ↦ the density of ln(delay) at x + y, where x is never above `most`."""
    if isinstance(law, laws.Exponential):
        law = laws.Weibull(1.0, law.mean)
    if isinstance(law, laws.Weibull):
        shape, origin = float(law.shape), math.log(law.scale)

        def weibull(y: float) -> Any:
            z = shape * x + shape * (y - origin)
            if shape * (most + y - origin) > 20:  # min(z, 5): the density is zero there, but its Hessian overflows
                z = (z + 5 - abs(z - 5)) / 2
            return shape * exp(z - exp(z))

        return weibull
    if isinstance(law, laws.Gamma):
        a, origin = law.shape, math.log(law.scale)
        return lambda y: exp(a * x + (a * (y - origin) - math.lgamma(a)) - exp(x + (y - origin)))
    bell = 1 / math.sqrt(2 * math.pi)
    if isinstance(law, laws.Lognormal):
        sigma, origin = law.sigma, math.log(law.median)
        return lambda y: bell / sigma * exp(-0.5 / sigma**2 * (x + (y - origin)) ** 2)
    assert isinstance(law, laws.Normal)
    centre, origin, kept = law.mean / law.sd, math.log(law.sd), float(law.kept)
    return lambda y: bell / kept * exp(x + (y - origin) - 0.5 * (exp(x + (y - origin)) - centre) ** 2)


def windows(study: DelayTimeStudy, plan: Plan, goal: Goal) -> list[Window]:
    delays = [laws.law_of(defect.delay) for defect in study.defects]
    (chain,) = chains_of(plan.factors)
    chances = [chance for defect in study.defects for chance in study.detection(defect) if chance]
    shortest = min(law.quantile(0.5) for law in delays) * min(chances, default=1) / 1000 / chain.multiples[-1]
    if study.clock == "calendar":
        stops = (study.inspections[task].downtime for task in chain.tasks)
        shortest = max(shortest, 0.9 * sum(stop * share for stop, share in zip(stops, chain.frequencies, strict=True)))
    return [(shortest, max(10 * shortest, *(law.upper_quantile(1e-9) for law in delays)))]


FORMULATION = Formulation(metrics, windows)
