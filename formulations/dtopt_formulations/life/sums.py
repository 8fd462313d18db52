"""Each metric's total over a finite life, as a sum over the pairs of dates i < k:

    Σ visit·e^(−ρtₖ) + Σ e^(κtᵢ)·ψᵢₖ(tₖ − tᵢ),    ψᵢₖ(x) = λ(1 − p)·wᵢₖ·r·(repair·e^(κx)·A(x) +
    failure·C(x))

docs/maths.md defines A, C and the weights. Here they are integrated from the density. Of the
defects that a machine in service carries in, S(t) would be left at t if no visit came. The start's
A and C gain

    e^(−gx)·S(x)    and    S(0) − e^(−ρx)·S(x) − ρ∫₀ˣ e^(−ρt)·S(t) dt
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import special

from dtopt.laws import Law, law_of, mesh, shifted_mesh
from dtopt.study import PER_HOUR, LifeStudy
from dtopt.study.delay_time import Defect
from dtopt.support.arrays import Array
from dtopt.support.piecewise import Piecewise
from dtopt_formulations.quadrature import panel_rule

_INSTANT = 1e-6  # of the life: the shortest time over which a mean is taken


@lru_cache(maxsize=256)
def _mesh(law: Law, life: float) -> Array:
    return mesh([law], life, ratio=1.2)


def _integrals(law: Law, growth: float, net: float, life: float, x: Array) -> tuple[Array, Array]:
    """A and C, by a Gauss rule from each x to the next."""
    edges, where = np.unique(np.concatenate([x.ravel(), _mesh(law, life)]), return_inverse=True)
    y, weights = (each.reshape(len(edges) - 1, -1) for each in panel_rule(edges, 6))
    weights = weights * np.exp(-growth * y)
    widths = np.diff(edges)
    left = edges[1:, None] - y
    mass = weights * law.pdf(y)
    mass[0] = law.cdf(edges[1]) / 6  # where the density may be singular
    a, b = (
        np.concatenate([[0], each.sum(axis=1).cumsum()]) for each in (weights * law.sf(y), mass)
    )
    earlier = b[:-1] * np.exp(net * edges[:-1]) * widths * special.exprel(net * widths)
    within = (mass * np.exp(net * y) * left * special.exprel(net * left)).sum(axis=1)
    where = where[: x.size].reshape(x.shape)
    return a[where], np.concatenate([[0], (earlier + within).cumsum()])[where]


@lru_cache(maxsize=256)
def _carried_in(
    law: Law,
    growth: float,
    discount: float,
    life: float,
    ages: tuple[float, ...],
    chances: tuple[float, ...],
) -> tuple[Piecewise, Piecewise]:
    """S, and its discounted integral."""

    def left(t: Array) -> Array:
        a, _ = _integrals(law, growth, 0.0, life + ages[-1], t[..., None] + np.array([0.0, *ages]))
        return np.asarray(np.exp(growth * t) * ((a[..., 1:] - a[..., :1]) @ chances))

    edges = shifted_mesh([law], life, 0.0)
    survivors = Piecewise.through(edges, left)
    return survivors, Piecewise.through(
        edges, lambda t: np.exp(-discount * t) * survivors(t)
    ).integral()


@dataclass(frozen=True)
class Pairs:
    """The pairs of dates of a life with so many visits.

    Date 0 is now, and the last is the horizon.
    """

    study: LifeStudy
    first: Array
    last: Array

    @classmethod
    def of(cls, study: LifeStudy, visits: int, least: float = 1e-14) -> "Pairs":
        """Those whose chance of being missed in between is above `least`."""
        first, last = np.triu_indices(visits + 2, 1)
        missed = max(1 - study.inspections[0].chance(defect.name) for defect in study.defects)
        counts = missed ** (last - first - 1.0) > least
        return cls(study, first[counts], last[counts])

    def weighted(self, defect: Defect, discount: float, x: Array) -> Array:
        """λ(1 − p)·wᵢₖ times A and C, as [A or C, ..., pair]."""
        study = self.study
        law = law_of(defect.delay)
        r = study.inspections[0].chance(defect.name)
        a, c = _integrals(law, defect.growth, defect.growth - discount, study.life, x)
        ages, chances = study.history(r, float(law.upper_quantile(1e-16)))
        if ages[-1]:
            left, waited = _carried_in(
                law, defect.growth, discount, study.life, tuple(ages), tuple(chances.flat)
            )
            t = x[..., self.first == 0]
            a[..., self.first == 0] += np.exp(-defect.growth * t) * left(t)
            c[..., self.first == 0] += (
                left(0.0) - np.exp(-discount * t) * left(t) - discount * waited(t)
            )
        weight = np.where(self.first > 0, r, 1.0) * (1 - r) ** (self.last - self.first - 1.0)
        return np.asarray((defect.rate or 0.0) * (1 - defect.sudden) * weight * np.array([a, c]))

    def events(self, discount: float, x: Array) -> Iterator[tuple[float, Array]]:
        """For each defect κ, and ψ as [find or failure, ..., pair] for amounts of 1."""
        is_visit = self.last < self.last.max()
        for defect in self.study.defects:
            r = self.study.inspections[0].chance(defect.name)
            net = defect.growth - discount
            a, c = self.weighted(defect, discount, x)
            yield (
                net,
                np.array([r * is_visit * np.exp(net * x) * a, np.where(is_visit, r, 1.0) * c]),
            )


def discount_of(study: LifeStudy, metric: str) -> float:
    """Only money is discounted."""
    return study.discount if metric == "cost" else 0.0


def amounts_of(study: LifeStudy, metric: str) -> list[list[Any]]:
    """[defect, find or failure]."""
    return [
        [
            getattr(study.amounts(defect.repair), metric),
            getattr(study.amounts(defect.failure, 1), metric),
        ]
        for defect in study.defects
    ]


def per_hour(study: LifeStudy, metric: str, visits: Any, pairs: Any) -> Any:
    """A metric, from the discounted count of the visits and the sum over the pairs."""
    life = study.life
    discount = discount_of(study, metric)
    total = getattr(study.amounts(study.inspections[0]), metric) * visits + pairs
    for defect, (_, failure) in zip(study.defects, amounts_of(study, metric), strict=True):
        arising = (
            (defect.rate or 0.0) * life * float(special.exprel((defect.growth - discount) * life))
        )
        total += failure * (defect.sudden * arising)
    return total / (life * float(special.exprel(-discount * life)))


def values_at(study: LifeStudy, dates: Array) -> Array:
    """The study's rows with visits on these very dates."""
    pairs = Pairs.of(study, len(dates))
    ends = np.concatenate([[0], dates, [study.life]])
    starts = ends[pairs.first]
    spans = np.maximum(ends[pairs.last] - starts, 0)
    counts = cache(
        lambda discount: [
            each @ np.exp(net * starts) for net, each in pairs.events(discount, spans)
        ]
    )
    values = {}
    for metric in PER_HOUR:
        rate = discount_of(study, metric)
        over_pairs = np.vdot(amounts_of(study, metric), counts(rate))
        values[metric] = per_hour(study, metric, np.exp(-rate * dates).sum(), over_pairs)
    # a visit that is made now has no gap before it
    in_gaps = _means_in_gaps(pairs, ends)[:, int(ends[1] == 0) :]
    peaks = [
        max(values[metric], *own) for metric, own in zip(study.held_against, in_gaps, strict=True)
    ]
    return np.array([*values.values(), *peaks])


def rates_now(study: LifeStudy) -> Array:
    """Of the metrics that are limited in every gap, if no visit is made now."""
    return _means_in_gaps(Pairs.of(study, 0), np.zeros(2))[:, 0]


def _means_in_gaps(pairs: Pairs, ends: Array) -> Array:
    """[limited metric, gap], over the gap's last year or over all of it."""
    study = pairs.study
    since = np.maximum(ends[:-1], ends[1:] - study.hours_per_year)
    width = np.maximum(ends[1:] - since, _INSTANT * study.life)
    spans = np.maximum(np.array([since, since + width])[:, pairs.last - 1] - ends[pairs.first], 0)
    means = np.zeros((len(study.held_against), len(width)))
    for defect in study.defects if study.held_against else ():
        before, after = pairs.weighted(defect, 0.0, spans)[1] * np.exp(
            defect.growth * ends[pairs.first]
        )
        sudden = (defect.rate or 0.0) * defect.sudden * np.exp(defect.growth * since)
        mean = np.bincount(pairs.last - 1, after - before) / width + sudden * special.exprel(
            defect.growth * width
        )
        failure = study.amounts(defect.failure, 1)
        means += np.outer([getattr(failure, metric) for metric in study.held_against], mean)
    return means
