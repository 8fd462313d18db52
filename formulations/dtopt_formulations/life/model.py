"""The sums over the pairs of dates as a Pyomo model. Each pair's function enters as a polynomial.

That holds while every gap stays within its bounds, which are a window around its start. A limit on
failures is

    failures in the window ≤ peak · its length

in each gap, where the window is the gap's last year or all of it. A gap's bounds keep it on one
side of a year.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from pyomo.core import Constraint, Expression, Param, Var, exp, quicksum, value

from dtopt.study import METRICS, PER_HOUR, LifeStudy, Plan
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import EFFECTS, Formulation, is_downtime, is_used
from dtopt_formulations.life.sums import Pairs, amounts_of, discount_of, per_hour, values_at

_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k))
        for k, row in enumerate(np.eye(len(_NODES)))
    ]
)

Series = dict[float, Array]  # for each κ, Chebyshev series as [degree, pair]


class Fineness(NamedTuple):
    """How far a model reaches, and how exact it is.

    Attributes:
        width: The factor by which a gap may move, unless a sharp law needs a narrower window.
        crumb: The share of the mean gap that it may move besides, so that a gap can close and open
            again.
        tolerance: The share by which the polynomials may err.
    """

    width: float
    crumb: float
    tolerance: float


ROUGH = Fineness(2.5, 0.2, 1e-5)
WIDE = Fineness(1.5, 1e-3, 1e-10)
NARROW = Fineness(1.1, 5e-3, 1e-10)


class _Polynomials:
    """The sums over the pairs, for gaps near those of `start` and within `bounds`."""

    def __init__(self, study: LifeStudy, start: Array, bounds: Array, fineness: Fineness) -> None:
        self.study = study
        self.tolerance = fineness.tolerance
        self.pairs = Pairs.of(study, len(start), self.tolerance / 1e4)
        self.ends = np.concatenate([[0], start, [study.life]])
        gaps = np.diff(self.ends)
        crumb = fineness.crumb * gaps.mean()
        self.bounds = np.clip(
            [gaps / fineness.width - crumb, gaps * fineness.width + crumb], *bounds
        )
        dates = np.cumsum(np.pad(self.bounds, ((0, 0), (1, 0))), axis=1)
        least, most = dates[:, self.pairs.last] - dates[:, self.pairs.first]
        most = np.minimum(most, study.life)
        self.middle = (least + most) / 2
        self.half = np.maximum(most - least, 1e-9 * gaps.mean()) / 2
        self.nodes = np.maximum(self.middle + self.half * _NODES[:, None], 0)
        self.error = 0.0
        self._events = cache(lambda discount: list(self.pairs.events(discount, self.nodes)))

    def of_life(self, discount: float, amounts: Array) -> Series:
        """For amounts as [defect, find or failure]."""
        pairs = zip(self._events(discount), amounts, strict=True)
        return self._fitted(
            (net, np.tensordot(own, events, 1)) for (net, events), own in pairs if own.any()
        )

    def of_gaps(self, amounts: Array, is_long: Array) -> tuple[Series, Series]:
        """What each pair adds to the window of the gap that ends it; and takes from that of the
        next gap.
        """
        own = []
        next_gap = []
        is_yearly = is_long[self.pairs.last - 1]
        next_is_whole = ~np.append(is_long, True)[self.pairs.last]
        year_before = np.maximum(self.nodes - self.study.hours_per_year, 0)
        for defect, (_, amount) in zip(self.study.defects, amounts, strict=True):
            failed, earlier = (
                amount * self.pairs.weighted(defect, 0.0, np.array([self.nodes, year_before]))[1]
            )
            missed = 1 - self.study.inspections[0].chance(defect.name)
            own.append((defect.growth, failed - is_yearly * earlier))
            next_gap.append((defect.growth, next_is_whole * missed * failed))
        return self._fitted(own), self._fitted(next_gap)

    def _fitted(self, values: Iterable[tuple[float, Array]]) -> Series:
        """With no term that is too small to count."""
        series: Series = {}
        for net, own in values:
            series[net] = series.get(net, 0.0) + _TO_SERIES @ own
        sizes = {
            net: np.abs(each) * np.exp(net * self.ends[self.pairs.first])
            for net, each in series.items()
        }
        total = sum(size[0].sum() for size in sizes.values()) + 1e-300
        for net, size in sizes.items():
            series[net][1:] *= size[:0:-1].cumsum(axis=0)[::-1] > self.tolerance * total / len(
                self.ends
            )
        self.error = max(self.error, float(sum(size[-1].sum() for size in sizes.values()) / total))
        return series

    def expression(
        self, ends: Sequence[Any], unit: float, series: Series, last: int | None = None
    ) -> Any:
        """The sum over the pairs, or over those that end at `last`.

        `ends` are the dates in this unit.
        """
        chosen = np.flatnonzero((self.pairs.last == last) | (last is None))
        pairs = np.transpose([self.pairs.first, self.pairs.last])[chosen].tolist()
        scales = np.transpose([unit / self.half, self.middle / self.half])[chosen].tolist()
        total = []
        for net, each in series.items():
            terms: dict[int, list[Any]] = {}
            all_powers = (each.T[chosen] @ _TO_POWERS).tolist()
            for (early, late), (scale, shift), powers in zip(
                pairs, scales, all_powers, strict=True
            ):
                while len(powers) > 1 and not powers[-1]:
                    powers.pop()
                term = powers.pop()
                z = scale * ends[late] - scale * ends[early] - shift if powers else 0.0
                for power in reversed(powers):
                    term = term * z + power
                terms.setdefault(early, []).append(term)
            total += [exp(net * unit * ends[early]) * quicksum(own) for early, own in terms.items()]
        return quicksum(total)


def add_life(
    block: Any,
    study: LifeStudy,
    start: Array,
    bounds: Array,
    wanted: Sequence[str],
    fineness: Fineness = WIDE,
    is_long: Array | None = None,
) -> None:
    """Give the block `date` in hours, and `metric`. Its variables are measured in mean gaps.

    Args:
        block: Where the components go.
        study: A study whose rates are worked out.
        start: The dates near which the model holds.
        bounds: [lower or upper, gap], in hours.
        wanted: The rows of `metric` that are needed. The others are zero.
        fineness: How far it reaches.
        is_long: For limits in every gap, the gaps that stay longer than a year; by default those
            that start so.
    """
    count = len(start)
    unit = study.life / (count + 1)
    peaks = {metric: row for metric, row in study.held_against.items() if row in wanted}
    terms = {
        metric: _terms(study, metric) for metric in PER_HOUR if metric in wanted or metric in peaks
    }
    is_long = study.gaps(start) > study.hours_per_year if is_long is None else is_long
    if peaks:
        year = np.clip(study.hours_per_year, *bounds)
        bounds = np.array([np.where(is_long, year, bounds[0]), np.where(is_long, bounds[1], year)])
    for share in 0.5 ** np.arange(10):
        narrower = fineness._replace(width=fineness.width**share, crumb=fineness.crumb * share)
        fits = _Polynomials(study, start, bounds, narrower)
        needed = dict.fromkeys(
            (discount_of(study, metric), own) for metric in terms for _, own in terms[metric]
        )
        of_life = {
            (rate, own): fits.of_life(rate, np.reshape(own, (-1, 2))) for rate, own in needed
        }
        of_gaps = {
            own: fits.of_gaps(np.reshape(own, (-1, 2)), is_long)
            for name in peaks
            for _, own in terms[name]
        }
        if fits.error <= fineness.tolerance:
            break
    block.interpolation_error = Param(initialize=fits.error)

    visits = range(1, count + 1)
    gaps = range(1, count + 2)
    block.scaled_date = Var(
        visits, initialize=lambda _, k: float(start[k - 1] / unit), bounds=(0, count + 1)
    )
    block.scaled_gap = Var(gaps, bounds=lambda _, k: tuple((fits.bounds[:, k - 1] / unit).tolist()))
    for variable, gap in zip(
        block.scaled_gap.values(), study.gaps(start).clip(*fits.bounds).tolist(), strict=True
    ):
        variable.value = min(max(gap / unit, variable.lb), variable.ub)
    ends = [0.0, *block.scaled_date.values(), count + 1.0]
    block.gap_definition = Constraint(
        gaps, rule=lambda b, k: b.scaled_gap[k] == ends[k] - ends[k - 1]
    )
    block.date = Expression(visits, rule=lambda b, k: unit * b.scaled_date[k])
    block.visits = Expression(list(study.never), initialize=count / study.life)
    sums = {key: fits.expression(ends, unit, series) for key, series in of_life.items()}
    block.metric = Expression([*METRICS, *study.held_against.values()], initialize=0.0)
    for metric, some in terms.items():
        rate = discount_of(study, metric)
        made = quicksum(exp(-rate * unit * end) for end in ends[1:-1]) if rate else count
        block.metric[metric] = per_hour(
            study, metric, made, sum(factor * sums[rate, own] for factor, own in some)
        )
    block.metric["availability"] = 1 - block.metric["downtime"]

    block.scaled_peak = Var(list(peaks), bounds=(0, None))
    block.peak_definition = Constraint(list(peaks), range(count + 2))
    for metric, row in peaks.items():
        windows = [(block.metric[metric] * unit, unit)]
        for k in gaps:
            since = unit * ends[k] - study.hours_per_year if is_long[k - 1] else unit * ends[k - 1]
            total = _sudden(study, metric, since, unit * ends[k])
            for factor, own in terms[metric]:
                adds, takes = of_gaps[own]
                total += factor * (
                    fits.expression(ends, unit, adds, k) - fits.expression(ends, unit, takes, k - 1)
                )
            windows.append((total, unit * ends[k] - since))
        if not bounds[1, 0]:  # a visit that is made now has no gap before it
            del windows[1]
        scale = (
            max(value(total) / max(value(length), 1e-3 * unit) for total, length in windows) or 1.0
        )
        block.scaled_peak[metric].value = 1.0
        block.metric[row] = scale * block.scaled_peak[metric]
        for k, (total, length) in enumerate(windows):
            block.peak_definition[metric, k] = (
                total / scale - block.scaled_peak[metric] * length
            ) / unit <= 0


def _terms(study: LifeStudy, metric: str) -> list[tuple[Any, tuple[float, ...]]]:
    """Factors, each with plain amounts.

    A Param cannot go into a polynomial, so it multiplies its event's count.
    """
    amounts = [each for pair in amounts_of(study, metric) for each in pair]
    if all(isinstance(each, int | float) for each in amounts):
        return [(1.0, tuple(amounts))]
    return [
        (each, tuple(own))
        for each, own in zip(amounts, np.eye(len(amounts)), strict=True)
        if is_used(each)
    ]


def _sudden(study: LifeStudy, metric: str, since: Any, until: Any) -> Any:
    """What the failures with no warning add between two times."""
    total = 0.0
    for defect, (_, amount) in zip(study.defects, amounts_of(study, metric), strict=True):
        if defect.sudden:
            growth = defect.growth
            arising = (
                (exp(growth * until) - exp(growth * since)) / growth if growth else until - since
            )
            total += amount * (defect.rate or 0.0) * defect.sudden * arising
    return total


def _metrics(block: Any, study: LifeStudy, plan: Plan) -> list[Any]:
    """Of visits at a fixed interval."""
    return list(values_at(study, study.every(*plan.factors)).tolist())


FORMULATION = Formulation(
    _metrics,
    lambda study, plan, goal: [],
    is_local=lambda study, plan: True,
    linear=EFFECTS,
    frees=is_downtime,
)
