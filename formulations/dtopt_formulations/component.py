"""One component in Pyomo.

Its double integrals defeat fixed nodes, so they are integrated here, and each metric enters the
model as a Chebyshev interpolant in ln T on a window of a factor 2. With Dₖ(v) = Σ g(iT − v) over
the periods i whose defects can reach their k-th visit after the first, and s = 1 − r, one life has

    failures = Σₖ sᵏ ∫ Dₖ(v)·[F(v + kT) − F(v + kT − T)] dv
    visits with the defect there = Σₖ sᵏ ∫ Dₖ₊₁(v)·F̄(v + kT) dv

With a discount, the events are counted once more under the discounted laws, and the costs go with
those counts.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from pyomo.core import Param
from scipy.ndimage import minimum_filter

from dtopt.laws import Discounted, Law, law_of
from dtopt.study import PER_HOUR, Amounts, ComponentStudy, Goal, Plan
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    EFFECTS,
    Formulation,
    Window,
    base_interval,
    is_downtime,
    weighted,
    within,
)
from dtopt_formulations.interpolants import add_interpolants
from dtopt_formulations.quadrature import panel_rule

_NEGLIGIBLE = 1e-14
_SUMMED_PERIODS = 1500  # later ones are integrated instead
_MOST_SCANNED = 6  # of the likeliest scenarios
_TAILS = np.array([1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5])


def metrics(block: Any, study: ComponentStudy, plan: Plan, with_visits: bool = False) -> list[Any]:
    """The plan's metrics as expressions on the block. `with_visits` also sets its `visits`."""
    _, log_interval, (low, high) = base_interval(block, plan)
    amounts = _amounts(study)
    if low == high:
        return _of_events(block, study, _events(study, plan, low).tolist())
    # Where the amounts are Params or the visits are wanted, the events are interpolated. Otherwise
    # the metrics, whose logarithms are smoother: SCIP cannot close a model with a sum of events.
    are_numbers = all(isinstance(amount, int | float) for each in amounts for amount in each)
    are_plain = are_numbers and not with_visits
    mixing = np.array(amounts) if are_plain else np.eye(len(amounts))
    interpolants, error = add_interpolants(
        block,
        lambda scales: np.array(
            [_events(study, plan, scale) @ mixing for scale in scales.tolist()]
        ),
        log_interval,
        (low, high),
        are_plain,
    )
    block.interpolation_error = Param(initialize=error)
    return interpolants if are_plain else _of_events(block, study, interpolants)


def _of_events(block: Any, study: ComponentStudy, events: list[Any]) -> list[Any]:
    """A life's visits end with it, so they are fewer than one in each interval."""
    for task in study.tasks:
        block.visits[task.name] = events[3 if task is study.replacement else 2]
    return weighted(events, _amounts(study))


def _amounts(study: ComponentStudy) -> list[Amounts]:
    """Of a failure, a find, a visit and a planned replacement; with a discount, their costs follow
    apart.
    """
    visit = study.inspections[0] if study.inspections else None
    replacement = study.replacement
    others = (
        study.amounts(each) if each else Amounts()
        for each in (study.component.repair, visit, replacement)
    )
    amounts = [study.amounts(study.component.failure, failures=1), *others]
    if not study.discount:
        return amounts
    return [
        *(each._replace(cost=0.0) for each in amounts),
        *(Amounts(cost=each.cost) for each in amounts),
    ]


def _events(study: ComponentStudy, plan: Plan, scale: float) -> Array:
    """In the order of their amounts."""
    return np.concatenate(
        [_counted(study, plan, scale, rate) for rate in dict.fromkeys([0.0, study.discount])]
    )


@lru_cache(maxsize=128)
def _discounted(law: Law, rate: float) -> Law:
    return Discounted(law, rate) if rate else law


def _counted(study: ComponentStudy, plan: Plan, scale: float, discount: float) -> Array:
    """Failures, finds, visits and planned replacements for each hour."""
    interval, age = study.interval_and_age(plan.hours([scale]))
    part = study.component
    r = study.inspections[0].detects if study.inspections else 1.0
    onset = _discounted(law_of(part.onset), discount)
    delay = _discounted(law_of(part.delay), discount) if part.delay else None
    if interval == age == math.inf:
        arises, fails = (law.mass if isinstance(law, Discounted) else 1.0 for law in (onset, delay))
        failed = arises * fails
        found = 0.0
        replaced = 0.0
        visits = 0.0
        length = onset.expectation + (arises * delay.expectation if delay else 0)
    else:
        interval = min(interval, age)
        failed, found, visits, replaced, length = _life(
            onset, delay, r, interval, np.round(age / interval)
        )
    counts = np.array([failed, found, visits, replaced])
    stopped = counts * [each.downtime for each in _amounts(study)[:4]]
    return np.asarray(
        counts
        / (
            length
            + {"calendar": 0, "christer-waller": stopped[2], "operating": stopped.sum()}[
                study.clock
            ]
        )
    )


def _life(
    onset: Law, delay: Law | None, r: float, interval: float, periods: float
) -> tuple[float, float, float, float, float]:
    """Its failures, finds, inspections, planned replacements and length."""
    last = float(min(periods, np.ceil(onset.upper_quantile(_NEGLIGIBLE) / interval)))
    length = onset.survival_integral(last * interval) if periods < math.inf else onset.expectation
    # the longest lives have many
    visits = min(periods - 1, np.ceil(onset.upper_quantile(_NEGLIGIBLE**2) / interval))
    sound = _running_sums(
        onset, onset.sf, onset.survival_integral, interval, np.array([interval]), np.array([visits])
    )
    replaced = onset.sf(periods * interval) if periods < math.inf else 0.0
    if delay is None:
        return onset.cdf(last * interval), 0.0, sound.item(), replaced, length
    since, until, weights = _nodes(onset, delay, interval)
    chances = math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-r)) if r < 1 else 1
    k = np.arange(
        min(periods, chances, math.ceil(delay.upper_quantile(_NEGLIGIBLE) / interval) + 1) + 1
    )
    arisen = onset.cdf if isinstance(onset, Discounted) else lambda u: -onset.sf(u)
    arrivals = weights * _running_sums(
        onset, onset.pdf, arisen, interval, since, np.minimum(periods - k, last)
    )
    missed = (1 - r) ** k[:-1, None]
    gone, alive, lasted = (
        _periodically(each, until, interval, len(missed), delay)
        for each in (delay.cdf, delay.sf, delay.survival_integral)
    )
    failed = np.sum(missed * arrivals[:-1] * np.diff(gone, axis=0, prepend=0))
    defective = np.sum(missed * arrivals[1:] * alive)
    length += np.sum(missed * arrivals[:-1] * np.diff(lasted, axis=0, prepend=0))
    if periods < math.inf:  # the defects that have k visits and then the replacement ahead
        latest = weights * onset.pdf(since + (periods - 1 - k[:-1, None]) * interval)
        replaced += np.sum(missed * latest * alive)
    return failed, r * defective, sound.item() + defective, replaced, length


def _periodically(
    function: Callable[[Array], Array], first: Array, step: float, count: int, law: Law
) -> Array:
    """[i, first]: function(first + i·step).

    Once a step is short beside the law's detail, it is interpolated.
    """
    exact = max(10, math.ceil(3 / law.spread))
    if count < 2 * exact or len(first) < 30:
        return function(first + step * np.arange(count)[:, None])
    few = chebyshev.chebpts2(12)
    sampled = function(step * ((few + 1) / 2 + np.arange(exact, count)[:, None]))
    weights = np.linalg.solve(
        chebyshev.chebvander(few, 11).T, chebyshev.chebvander(2 * first / step - 1, 11).T
    )
    return np.concatenate([function(first + step * np.arange(exact)[:, None]), sampled @ weights])


def _running_sums(
    law: Law,
    function: Callable[[Array], Array],
    primitive: Callable[[Array], Array],
    step: float,
    first: Array,
    counts: Array,
) -> Array:
    """[count, first]: Σ function(first + i·step) over 0 ≤ i < count, with Euler–Maclaurin for the
    far terms.
    """
    summed = int(min(counts.max(), _SUMMED_PERIODS))
    terms = _periodically(function, first, step, summed, law)
    sums = np.concatenate([np.zeros((1, len(first))), terms.cumsum(axis=0)])[
        np.minimum(counts, summed).astype(int)
    ]
    if counts.max() > summed:
        distinct, which = np.unique(np.maximum(counts, summed), return_inverse=True)
        ends = first + step * (np.concatenate([[summed], distinct])[:, None] - 0.5)
        upto = primitive(ends) / step - (function(ends + step / 2) - function(ends - step / 2)) / 24
        sums += (upto[1:] - upto[0])[which]
    return np.asarray(sums)


@lru_cache(maxsize=128)
def _detail(law: Law) -> tuple[Array, float]:
    """Points across a law, and the width of its bulk."""
    points = np.concatenate([law.quantile(_TAILS), law.upper_quantile(_TAILS)])
    return points, law.quantile(0.5) * law.spread


def _nodes(onset: Law, delay: Law, interval: float) -> tuple[Array, Array, Array]:
    """Each half of a period has its own rule, graded towards its end, where a density may be
    singular.
    """

    def detail(law: Law) -> Array:
        points, width = _detail(law)
        return np.asarray(points % interval) if width < interval else np.empty(0)

    cuts = np.concatenate([detail(onset), interval - detail(delay)])
    halves = []
    for own, mass in ((cuts, onset.cdf), (interval - cuts, lambda v: delay.cdf(v) * v / interval)):
        least = _NEGLIGIBLE * min(1, mass(interval)) + 1e-200
        for rungs in (40, 400):  # few will do, unless a density is singular
            ladder = interval / 2 * (1 / 3) ** np.arange(rungs)
            if (reached := np.count_nonzero(mass(ladder) > least)) < rungs:
                break
        edges = np.unique(np.concatenate([[0], ladder[: reached + 1], own[own < interval / 2]]))
        halves.append(panel_rule(edges, 12))
    (early, early_weights), (late, late_weights) = halves
    return (
        np.append(early, interval - late),
        np.append(interval - early, late),
        np.append(early_weights, late_weights),
    )


def windows_of_mean(
    scenarios: Sequence[tuple[float, ComponentStudy]], plan: Plan, goal: Goal
) -> list[Window]:
    """Around the most hopeful minima of a scan: those of the objective, and those of the excess
    over the limits.
    """
    scenarios = sorted(scenarios, key=lambda each: -each[0])[:_MOST_SCANNED]
    total = sum(weight for weight, _ in scenarios)
    parts = [study.component for _, study in scenarios]
    laws = [(law_of(part.onset), law_of(part.delay or part.onset)) for part in parts]
    cycle = max(factor for factor in plan.factors if factor < math.inf)
    oldest = max(onset.upper_quantile(1e-9) + delay.upper_quantile(1e-9) for onset, delay in laws)
    # The mean has its detail where a typical scenario has.
    onset, delay = sorted(laws, key=lambda pair: float(pair[0].quantile(0.5)))[len(laws) // 2]
    low, high = within(
        (min(onset.quantile(0.5) / cycle, delay.quantile(0.5)) / 300, oldest), plan.bounds[0]
    )
    # A sharp onset makes the metrics ripple, but only where a period is not much shorter than its
    # spread.
    ripples = min(max(onset.quantile(0.5) * onset.spread / cycle, low), high)
    fine = np.geomspace(
        ripples, high, math.ceil(math.log(high / ripples) / min(0.3, onset.spread / 2)) + 1
    )
    scan = np.unique(
        np.append(np.geomspace(low, ripples, math.ceil(math.log(ripples / low) / 0.4) + 1), fine)
    )
    per_hour = np.zeros((len(scan), len(PER_HOUR)))
    for at in progress.track(range(len(scan)), "Scanning the Pyomo model", len(scan)):
        for weight, study in scenarios:
            per_hour[at] += (
                weight / total * _events(study, plan, scan[at]) @ np.array(_amounts(study))
            )
    values = dict(zip(PER_HOUR, per_hour.T, strict=True))
    ceilings = goal.capped({"downtime": 1.0}).ceilings
    excess = np.max(
        [values[name] / max(ceiling, 1e-100) - 1 for name, ceiling in ceilings.items()], axis=0
    )
    order = np.lexsort((goal.value(values), np.maximum(excess, 0)))
    rank = np.argsort(order)
    minima = np.sort(rank[rank == minimum_filter(rank, 3, mode="nearest")])[:3]
    return [(hours / math.sqrt(2), hours * math.sqrt(2)) for hours in scan[order[minima]].tolist()]


def widen(window: Window, side: int) -> Window:
    """The next window on one side."""
    factor = 1.9 if side else 1 / 1.9
    return window[0] * factor, window[1] * factor


_PLAIN = Formulation(
    metrics,
    lambda study, plan, goal: windows_of_mean([(1.0, study)], plan, goal),
    widen,
    math.sqrt(2),
    windows_of_mean=windows_of_mean,
    linear=EFFECTS,
    frees=lambda study, place: study.clock == "calendar" and is_downtime(study, place),
)
FORMULATION = replace(
    _PLAIN, with_visits=replace(_PLAIN, metrics=partial(metrics, with_visits=True))
)
