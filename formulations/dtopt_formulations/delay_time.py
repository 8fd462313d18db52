"""Delay time in Pyomo. For each kind of defect, per hour:

    failed = λ·(p + (1 − p)·missed),    found = λ − failed
    missed = ∫ q(eʸT)·g(ln T + y) dy ≈ Σ cⱼ·g(ln T + yⱼ)

g is the density of ln(delay), and q(h) the chance that every visit in h hours misses the defect.
The rule (yⱼ, cⱼ) has q as its weight and does not depend on T. It holds within the bounds of
`log_interval`. With a lead time, the delay is what is left after it, and a shorter one counts as
sudden.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pyomo.core import Expression, exp, log, quicksum, value

from dtopt import laws
from dtopt.study import PER_HOUR, DelayTimeStudy, Goal, Plan
from dtopt.study.delay_time import Defect
from dtopt.study.metrics import DOWNTIME
from dtopt.study.paths import Place, replaced
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    EFFECTS,
    Formulation,
    Window,
    base_interval,
    is_downtime,
    is_used,
    weighted,
)
from dtopt_formulations.interpolants import expansions
from dtopt_formulations.quadrature import compressed, panel_rule

_NEGLIGIBLE = 1e-16
_SCALES = {"exponential": "mean", "weibull": "scale", "gamma": "scale", "lognormal": "median"}
_SCALE_REACH = 4.0  # the factor by which one that is free may move
# one chain: (interval in units of T, detection), shortest first
Due = tuple[tuple[float, float], ...]


def metrics(block: Any, study: DelayTimeStudy, plan: Plan, expanded: bool = False) -> list[Any]:
    """The per-hour metrics. `expanded` takes the cheap form where separate tasks overlap."""
    chains = study.chains(plan.factors)
    variables = [variable for variable, _ in plan.intervals.values()]
    block.missed = Expression([defect.name for defect in study.defects])
    shared = getattr(block, "shared", {})  # with other scenarios
    counts = []
    amounts = []
    for stated in study.defects:
        defect, shift = _at_its_present_scale(block, stated)
        assert defect.rate is not None
        law, late = _delay_of(defect)
        seeing = _seeing(study, plan, defect)
        sudden = defect.sudden + (1 - defect.sudden) * float(late)
        if len(seeing) > 1:
            tasks = [
                (base_interval(block, plan, v)[1] + math.log(due) - shift, r)
                for v in seeing
                for ((due, r),) in seeing[v]
            ]
            block.missed[defect.name] = (_expanded if expanded else _missed_apart)(law, tasks)
        else:
            variable, checks = next(iter(seeing.items()), (None, []))
            interval, logarithm, window = base_interval(block, plan, variable)
            if is_used(shift):
                logarithm = logarithm - shift
                interval = exp(logarithm)
                window = window[0] / _SCALE_REACH, window[1] * _SCALE_REACH
            key = law, tuple(checks), variable, defect.name
            if key not in shared:
                shared[key] = _missed(law, checks, interval, logarithm, window)
            block.missed[defect.name] = shared[key]
        failed = defect.rate * (sudden + (1 - sudden) * block.missed[defect.name])
        counts += [failed, defect.rate - failed]
        amounts += [study.amounts(defect.failure, failures=1), study.amounts(defect.repair)]

    visits: list[Any] = [0] * len(PER_HOUR)
    visiting: Any = 0
    for chain in chains:
        interval, _, _ = base_interval(block, plan, variables[chain.tasks[0]])
        own = weighted(
            chain.frequencies, [study.amounts(study.inspections[task]) for task in chain.tasks]
        )
        visits = [
            total + each / interval if is_used(each) else total
            for total, each in zip(visits, own, strict=True)
        ]
        lengths = (study.inspections[task].downtime for task in chain.tasks)
        visiting += (
            sum(n * each for n, each in zip(chain.frequencies, lengths, strict=True)) / interval
        )
    totals = [visit + rest for visit, rest in zip(visits, weighted(counts, amounts), strict=True)]
    if study.clock == "calendar":
        return totals
    passed = 1 + (totals[DOWNTIME] if study.clock == "operating" else visiting)
    for name in block.visits:
        block.visits[name] = block.visits[name].expr / passed
    return [total / passed for total in totals]


def _at_its_present_scale(block: Any, defect: Defect) -> tuple[Defect, Any]:
    """With a number for a delay's scale that is a variable, and the logarithm of their ratio.

    What is missed depends on T over that scale alone.
    """
    key = _SCALES.get(getattr(defect.delay, "law", ""), "")
    if isinstance(scale := getattr(defect.delay, key, 0.0), float):
        return defect, 0.0
    now = value(scale)
    scale.bounds = block.valid_range[scale] = now / _SCALE_REACH, now * _SCALE_REACH
    return replaced(defect, ("delay", key), now), log(scale / now)


def _frees(study: DelayTimeStudy, place: Place) -> bool:
    is_scale = place.keys[-1] == _SCALES.get(getattr(place.owner, "law", ""))
    waits = is_scale and study.defects[int(place.keys[1])].lead_time
    return is_downtime(study, place) or (is_scale and not waits)


def _delay_of(defect: Defect) -> tuple[laws.Law, float]:
    return laws.after_wait(laws.law_of(defect.delay), defect.lead_time)


def _seeing(study: DelayTimeStudy, plan: Plan, defect: Defect) -> dict[int | None, list[Due]]:
    """The chains that can see a defect, by the variable that moves them."""
    chances = study.detection(defect)
    variables = [variable for variable, _ in plan.intervals.values()]
    found: dict[int | None, list[Due]] = {}
    for chain in study.chains(plan.factors):
        if due := tuple(
            (hours, chances[t])
            for t, hours in zip(chain.tasks, chain.intervals, strict=True)
            if chances[t]
        ):
            found.setdefault(variables[chain.tasks[0]], []).append(due)
    return found


def is_local(study: DelayTimeStudy, plan: Plan) -> bool:
    """Whether the model holds only near its start, as where separate tasks see one defect."""
    return study.separate and any(len(_seeing(study, plan, defect)) > 1 for defect in study.defects)


def _missed_apart(law: laws.Law, tasks: Sequence[tuple[Any, float]]) -> Any:
    """∫ Π qᵢ·g dy for separate tasks (ln Tᵢ, rᵢ), by a Gauss rule between each two kinks.

    The kinks y = ln Tᵢ + ln n move with the intervals, but keep the order that they have at the
    start. Where two have changed places, the error is of the third order in their distance.
    """
    lowest, highest = _reach(law, (1.0, 1.0))
    last = min(highest, *(value(x) + math.log(_chances(r)) for x, r in tasks))
    if last <= lowest:
        return 0.0
    width = min(_panel_width(law), 2.0)
    kinked = math.ceil(max(50, 3 / law.spread))
    cuts: list[Any] = np.linspace(
        lowest, highest, math.ceil((highest - lowest) / width) + 1
    ).tolist()
    for x, _ in tasks:
        cuts += [
            x + math.log(n) for n in [*range(1, kinked), *(kinked * 1.5 ** np.arange(20)).tolist()]
        ]
    cuts = sorted(cuts, key=value)
    terms = []
    for start, end in itertools.pairwise(cuts):
        if lowest - 1e-9 < value(end) and value(start) < last - 1e-9:
            passed = [math.floor(math.exp(min(value((start + end) / 2 - x), 50))) for x, _ in tasks]
            order = 10 if value(end - start) > width / 20 else 4
            for node, weight in np.transpose(panel_rule(np.array([0.0, 1.0]), order)).tolist():
                y = (1 - node) * start + node * end
                q = math.prod(
                    _passes(r, exp(y - x), n, kinked)
                    for (x, r), n in zip(tasks, passed, strict=True)
                )
                terms.append(weight * (end - start) * q * _log_density(law, y, value(y) + 1)(0.0))
    return quicksum(terms)


def _expanded(law: laws.Law, tasks: Sequence[tuple[Any, float]]) -> Any:
    """The same to the second order, in a thousandth of the terms."""

    def missed(logs: Array) -> Array:
        chains = [((math.exp(x), r),) for x, (_, r) in zip(logs, tasks, strict=True)]
        return np.array([_missed_at(law, chains)])

    return expansions(missed, [x for x, _ in tasks], _NEGLIGIBLE)[0]


def _missed_at(law: laws.Law, chains: Sequence[Due]) -> float:
    """The integral as a number, for intervals in hours."""
    y, weights, _ = _fine_rule(chains, *_reach(law, (1.0, 1.0)), _panel_width(law))
    return float(weights @ (law.pdf(np.exp(y)) * np.exp(y)))


def _passes(r: float, visits: Any, whole: int, kinked: int) -> Any:
    """q after so many intervals.

    Far out its ripple averages away, which leaves the curve with the same area.
    """
    if whole < kinked or r == 1:
        return (1 - r) ** whole * (1 + r * whole - r * visits)
    return -math.log1p(-r) * (1 / r - 0.5) * exp(math.log1p(-r) * visits)


def _panel_width(law: laws.Law) -> float:
    width = math.log(law.upper_quantile(1e-6) / law.upper_quantile(0.1))
    # whose density bends where h is the wait
    return min(width, 2.0) if isinstance(law, laws.Residual) else width


def _chances(detects: float) -> int:
    """The visits after which next to nothing is still missed."""
    return math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-detects)) if detects < 1 else 1


def _missed(
    law: laws.Law, chains: Sequence[Due], interval: Any, log_interval: Any, window: Window
) -> Any:
    if not chains:
        return 1.0
    if isinstance(law, laws.Exponential) and len(chains) == len(chains[0]) == 1:
        ((due, r),) = chains[0]
        if due * window[0] > 1e-4 * law.mean:  # below that, the closed form is mostly rounding
            t = due / law.mean * interval
            return 1 - r * (1 - exp(-t)) / (t * (1 - (1 - r) * exp(-t)))
    if isinstance(log_interval, float) and len(chains) > 1:
        return _missed_at(law, chains)
    nodes, weights = _rule(tuple(chains), *_reach(law, window), _panel_width(law))
    density = _log_density(law, log_interval, math.log(window[1]))
    return quicksum(weight * density(node) for node, weight in zip(nodes, weights, strict=True))


def _reach(law: laws.Law, window: Window) -> tuple[float, float]:
    """The range of y outside which the density is negligible, for every T in the window."""
    lowest = math.log(max(law.quantile(1e-12), 1e-200) / window[1])
    return lowest, math.log(law.upper_quantile(1e-15) / window[0])


@lru_cache(maxsize=64)
def _rule(
    chains: tuple[Due, ...], lowest: float, highest: float, width: float
) -> tuple[list[float], list[float]]:
    """Ten nodes on each panel of y, for the weight q(eʸ)."""
    y, weights, starts = _fine_rule(chains, lowest, highest, width)
    if not len(y):
        return [], []
    nodes, weights = compressed(y, weights, starts, 10)
    return nodes.tolist(), weights.tolist()


def _fine_rule(
    chains: Sequence[Due], lowest: float, highest: float, width: float
) -> tuple[Array, Array, Array]:
    """Nodes between every two kinks of q, their weights, and the first node of each panel."""
    tables = [_table(checks, math.exp(highest)) for checks in chains]
    highest = min(highest, *(math.log(ages[-1]) for ages, _ in tables))
    if highest <= lowest:
        return np.empty(0), np.empty(0), np.empty(0)
    panels = np.linspace(lowest, highest, math.ceil((highest - lowest) / width) + 1)
    kinks = np.concatenate([np.log(ages[1:]) for ages, _ in tables])
    y, weights = panel_rule(np.union1d(panels, kinks[(kinks > lowest) & (kinks < highest)]), 16)
    weights *= np.prod([np.interp(np.exp(y), *table) for table in tables], axis=0) + 1e-100
    return y, weights, np.searchsorted(y, panels[:-1])


def _table(checks: Due, oldest: float) -> tuple[Array, Array]:
    """The corners of a chain's piecewise linear q, until it is negligible or no defect is that
    old.
    """
    for due, chance in checks:
        oldest = min(oldest, due * _chances(chance))
    ages: Array = np.zeros(1)
    q: Array = np.ones(1)
    for position in reversed(range(len(checks))):
        due, chance = checks[position]
        passed_below = 1 - checks[position - 1][1] if position else 1.0
        count = np.arange(max(math.ceil(oldest / due - 1e-9), 1) + 1)
        # What this type adds to the lower ones, at each of its visits, times what the higher ones
        # add.
        own = ((1 - chance) / passed_below) ** count if passed_below else 1.0
        ages, q = count * due, own * np.interp(count * due, ages, q)
    return ages, q


def _log_density(law: laws.Law, x: Any, most: float) -> Callable[[float], Any]:
    """y ↦ the density of ln(delay) at x + y, where x is never above `most`."""
    if isinstance(law, laws.Residual):
        whole = law.whole
        wait = float(law.wait)
        kept = float(law.kept)

        def residual(y: float) -> Any:
            left = exp(x + y)
            age = left + wait
            return (
                _log_density(whole, log(age), math.log(math.exp(most + y) + wait))(0.0)
                * left
                / (kept * age)
            )

        return residual
    if isinstance(law, laws.Exponential):
        law = laws.Weibull(1.0, law.mean)
    if isinstance(law, laws.Weibull):
        shape = float(law.shape)
        origin = math.log(law.scale)

        def weibull(y: float) -> Any:
            z = shape * x + shape * (y - origin)
            # min(z, 5): the density is zero there, but its Hessian overflows
            if shape * (most + y - origin) > 20:
                z = (z + 5 - abs(z - 5)) / 2
            return shape * exp(z - exp(z))

        return weibull
    if isinstance(law, laws.Gamma):
        a = law.shape
        origin = math.log(law.scale)
        return lambda y: exp(a * x + (a * (y - origin) - math.lgamma(a)) - exp(x + (y - origin)))
    bell = 1 / math.sqrt(2 * math.pi)
    if isinstance(law, laws.Lognormal):
        sigma = law.sigma
        origin = math.log(law.median)
        return lambda y: bell / sigma * exp(-0.5 / sigma**2 * (x + (y - origin)) ** 2)
    assert isinstance(law, laws.Normal)
    centre = law.mean / law.sd
    origin = math.log(law.sd)
    kept = float(law.kept)
    return lambda y: (
        bell / kept * exp(x + (y - origin) - 0.5 * (exp(x + (y - origin)) - centre) ** 2)
    )


def windows(study: DelayTimeStudy, plan: Plan, goal: Goal) -> list[Window]:
    """The range of the base interval, from the delays."""
    delays = [_delay_of(defect)[0] for defect in study.defects]
    chains = study.chains(plan.factors)
    chances = [chance for defect in study.defects for chance in study.detection(defect) if chance]
    shortest = (
        min(law.quantile(0.5) for law in delays)
        * min(chances, default=1)
        / 1000
        / chains[0].multiples[-1]
    )
    if study.clock == "calendar" and len(chains) == 1:
        stops = (study.inspections[task].downtime for task in chains[0].tasks)
        shortest = max(
            shortest,
            0.9 * sum(stop * n for stop, n in zip(stops, chains[0].frequencies, strict=True)),
        )
    return [(shortest, max(10 * shortest, *(law.upper_quantile(1e-9) for law in delays)))]


_EXACT = Formulation(
    metrics,
    windows,
    monotone_beyond=True,
    is_local=is_local,
    linear=EFFECTS | {"rate"},
    frees=_frees,
)
FORMULATION = replace(_EXACT, for_search=replace(_EXACT, metrics=partial(metrics, expanded=True)))
