"""A finite life in Pyomo, with every date a variable. Each metric's total is a sum over the pairs of dates i < k:

    Σ visit·e^(−ρtₖ) + Σ e^(κtᵢ)·ψᵢₖ(tₖ − tᵢ),    ψᵢₖ(x) = λ(1 − p)·wᵢₖ·r·(repair·e^(κx)·A(x) + failure·C(x))

docs/maths.md defines A, C and the weights. Here they are integrated from the density, and each ψ enters the model as
a polynomial. That holds while every gap stays within its bounds, which are a window around its start.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from pyomo.core import Constraint, Expression, Param, Var, exp, quicksum
from scipy import special

from dtopt.formulations.blocks import EFFECTS, Formulation, is_used
from dtopt.formulations.quadrature import panel_rule
from dtopt.laws import Law, law_of, mesh
from dtopt.study import METRICS, PER_HOUR, DelayTimeStudy, Plan
from dtopt.study.life import every, gaps_of
from dtopt.support.arrays import Array

_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k)) for k, row in enumerate(np.eye(len(_NODES)))])


class Fineness(NamedTuple):
    width: float  # the factor by which a gap may move, unless a sharp law needs a narrower window
    crumb: float  # and the share of the mean gap besides, so that a gap can close and open again
    tolerance: float


ROUGH, WIDE, NARROW = Fineness(2.5, 0.2, 1e-5), Fineness(1.5, 1e-3, 1e-10), Fineness(1.1, 5e-3, 1e-10)


@lru_cache(maxsize=256)
def _mesh(law: Law, life: float) -> Array:
    return mesh(law, life, ratio=1.2)


def _integrals(law: Law, growth: float, net: float, life: float, x: Array) -> tuple[Array, Array]:
    """A and C, by a Gauss rule from each x to the next."""
    edges, where = np.unique(np.concatenate([x.ravel(), _mesh(law, life)]), return_inverse=True)
    y, weights = (each.reshape(len(edges) - 1, -1) for each in panel_rule(edges, 6))
    weights, widths, left = weights * np.exp(-growth * y), np.diff(edges), edges[1:, None] - y
    mass = weights * law.pdf(y)
    mass[0] = law.cdf(edges[1]) / 6  # where the density may be singular
    a, b = (np.concatenate([[0], each.sum(axis=1).cumsum()]) for each in (weights * law.sf(y), mass))
    earlier = b[:-1] * np.exp(net * edges[:-1]) * widths * special.exprel(net * widths)
    within = (mass * np.exp(net * y) * left * special.exprel(net * left)).sum(axis=1)
    where = where[: x.size].reshape(x.shape)
    return a[where], np.concatenate([[0], (earlier + within).cumsum()])[where]


@dataclass(frozen=True)
class _Sums:
    """The pairs of a life with so many visits. `amounts` is [defect, find or failure]."""

    study: DelayTimeStudy
    first: Array
    last: Array

    @classmethod
    def of(cls, study: DelayTimeStudy, visits: int, least: float = 1e-14) -> "_Sums":
        first, last = np.triu_indices(visits + 2, 1)
        missed = max(1 - study.inspections[0].chance(defect.name) for defect in study.defects)
        counts = missed ** (last - first - 1.0) > least
        return cls(study, first[counts], last[counts])

    def events(self, discount: float, x: Array) -> Iterator[tuple[float, Array]]:
        """For each defect κ, and ψ as [find or failure, ..., pair] for amounts of 1."""
        is_visit = self.last < self.last.max()
        for defect in self.study.defects:
            r, net = self.study.inspections[0].chance(defect.name), defect.growth - discount
            weight = (defect.rate or 0.0) * (1 - defect.sudden) * (1 - r) ** (self.last - self.first - 1.0)
            weight *= np.where(self.first > 0, r, 1.0) * np.where(is_visit, r, 1.0)
            a, c = _integrals(law_of(defect.delay), defect.growth, net, self.study.life, x)
            yield net, weight * np.array([is_visit * np.exp(net * x) * a, c])


def _discount(study: DelayTimeStudy, metric: str) -> float:
    return study.discount if metric == "cost" else 0.0


def _amounts(study: DelayTimeStudy, metric: str) -> list[list[Any]]:
    return [[getattr(study.amounts(*e), metric) for e in ((d.repair, 0), (d.failure, 1))] for d in study.defects]


def _per_hour(study: DelayTimeStudy, metric: str, visits: Any, pairs: Any) -> Any:
    """From the discounted count of the visits, and the sum over the pairs."""
    life, discount = study.life, _discount(study, metric)
    total = getattr(study.amounts(study.inspections[0]), metric) * visits + pairs
    for defect, (_, failure) in zip(study.defects, _amounts(study, metric), strict=True):
        arising = (defect.rate or 0.0) * life * float(special.exprel((defect.growth - discount) * life))
        total += failure * (defect.sudden * arising)
    return total / (life * float(special.exprel(-discount * life)))


def values_at(study: DelayTimeStudy, dates: Array) -> Array:
    """The per-hour metrics at these very dates."""
    sums, ends = _Sums.of(study, len(dates)), np.concatenate([[0], dates, [study.life]])
    starts, spans = ends[sums.first], np.maximum(ends[sums.last] - ends[sums.first], 0)
    counts = cache(lambda discount: [each @ np.exp(net * starts) for net, each in sums.events(discount, spans)])
    rates = [_discount(study, metric) for metric in PER_HOUR]
    return np.array(
        [
            _per_hour(study, metric, np.exp(-rate * dates).sum(), np.vdot(_amounts(study, metric), counts(rate)))
            for metric, rate in zip(PER_HOUR, rates, strict=True)
        ]
    )


class _Polynomials:
    """The sums over the pairs, for gaps within a factor of those of `start`."""

    def __init__(self, study: DelayTimeStudy, start: Array, fineness: Fineness) -> None:
        width, crumb, self.tolerance = fineness
        self.sums, self.ends = (
            _Sums.of(study, len(start), self.tolerance / 1e4),
            np.concatenate([[0], start, [study.life]]),
        )
        (task,), gaps = study.tasks, np.diff(self.ends)
        crumb *= gaps.mean()
        self.low = np.clip(gaps / width - crumb, task.shortest, task.longest)
        self.high = np.clip(gaps * width + crumb, task.shortest, task.longest)
        least, most = (np.cumsum([0, *each]) for each in (self.low, self.high))
        least, most = (each[self.sums.last] - each[self.sums.first] for each in (least, most))
        most = np.minimum(most, study.life)
        self.middle, self.half = (least + most) / 2, np.maximum(most - least, 1e-9 * gaps.mean()) / 2
        nodes = np.maximum(self.middle + self.half * _NODES[:, None], 0)
        self._events = cache(lambda discount: list(self.sums.events(discount, nodes)))

    def series(self, discount: float, amounts: Array) -> tuple[dict[float, Array], float]:
        """For each κ, Chebyshev series as [degree, pair] with no term that is too small to count; and their error."""
        series: dict[float, Array] = {}
        for (net, events), own in zip(self._events(discount), amounts, strict=True):
            if own.any():
                series[net] = series.get(net, 0.0) + _TO_SERIES @ np.tensordot(own, events, 1)
        sizes = {net: np.abs(each) * np.exp(net * self.ends[self.sums.first]) for net, each in series.items()}
        total = sum(size[0].sum() for size in sizes.values()) + 1e-300
        for net, size in sizes.items():
            series[net][1:] *= size[:0:-1].cumsum(axis=0)[::-1] > self.tolerance * total / len(self.ends)
        return series, float(sum(size[-1].sum() for size in sizes.values()) / total)

    def expression(self, ends: Sequence[Any], unit: float, series: dict[float, Array]) -> Any:
        """`ends` are the start, the dates and the horizon, in this unit."""
        pairs = np.transpose([self.sums.first, self.sums.last]).tolist()
        scales = np.transpose([unit / self.half, self.middle / self.half]).tolist()
        total = []
        for net, each in series.items():
            terms: list[list[Any]] = [[] for _ in ends]
            for (first, last), (scale, shift), powers in zip(
                pairs, scales, (each.T @ _TO_POWERS).tolist(), strict=True
            ):
                while len(powers) > 1 and not powers[-1]:
                    powers.pop()
                term = powers.pop()
                z = scale * ends[last] - scale * ends[first] - shift if powers else 0.0
                for power in reversed(powers):
                    term = term * z + power
                terms[first].append(term)
            total += [exp(net * unit * end) * quicksum(own) for end, own in zip(ends, terms, strict=True) if own]
        return quicksum(total)


def add_life(
    block: Any, study: DelayTimeStudy, start: Array, wanted: Sequence[str] = PER_HOUR, fineness: Fineness = WIDE
) -> None:
    """Give the block `date` in hours and the wanted of `metric`. Its variables are measured in mean gaps."""
    count, unit = len(start), study.life / (len(start) + 1)
    # A Param cannot go into a polynomial, so it multiplies the count of its event.
    terms: dict[str, list[tuple[Any, float, tuple[float, ...]]]] = {}
    for metric in wanted:
        amounts, rate = [each for pair in _amounts(study, metric) for each in pair], _discount(study, metric)
        if all(isinstance(each, int | float) for each in amounts):
            terms[metric] = [(1.0, rate, tuple(amounts))]
        else:
            units = map(tuple, np.eye(len(amounts)))
            terms[metric] = [(each, rate, own) for each, own in zip(amounts, units, strict=True) if is_used(each)]
    needed = dict.fromkeys((rate, own) for some in terms.values() for _, rate, own in some)
    for share in 0.5 ** np.arange(10):
        pairs = _Polynomials(study, start, fineness._replace(width=fineness.width**share, crumb=fineness.crumb * share))
        fitted = {(rate, own): pairs.series(rate, np.reshape(own, (-1, 2))) for rate, own in needed}
        if (error := max(error for _, error in fitted.values())) <= fineness.tolerance:
            break
    block.interpolation_error = Param(initialize=error)

    visits, gaps = range(1, count + 1), gaps_of(start, study.life) / unit
    bounds = np.transpose([pairs.low, pairs.high]) / unit
    block.scaled_date = Var(visits, initialize=lambda _, k: float(start[k - 1] / unit), bounds=(0, count + 1))
    block.scaled_gap = Var(range(1, count + 2), bounds=lambda _, k: tuple(bounds[k - 1].tolist()))
    for variable, gap in zip(block.scaled_gap.values(), gaps.clip(*bounds.T).tolist(), strict=True):
        variable.value = gap
    ends = [0.0, *block.scaled_date.values(), count + 1.0]
    block.gap_definition = Constraint(range(1, count + 2), rule=lambda b, k: b.scaled_gap[k] == ends[k] - ends[k - 1])
    block.date = Expression(visits, rule=lambda b, k: unit * b.scaled_date[k])
    sums = {key: pairs.expression(ends, unit, series) for key, (series, _) in fitted.items()}
    block.metric = Expression(METRICS, initialize=0.0)
    for metric, some in terms.items():
        rate = _discount(study, metric)
        made = quicksum(exp(-rate * unit * end) for end in ends[1:-1]) if rate else count
        block.metric[metric] = _per_hour(study, metric, made, sum(each * sums[rate, own] for each, _, own in some))
    block.metric["availability"] = 1 - block.metric["downtime"]


def metrics(block: Any, study: DelayTimeStudy, plan: Plan) -> list[Any]:
    """Of visits at T, 2T, …, for a fixed T."""
    return list(values_at(study, every(study, *plan.factors)).tolist())


FORMULATION = Formulation(metrics, lambda study, plan, goal: [], is_local=lambda study, plan: True, linear=EFFECTS)
