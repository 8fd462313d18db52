"""One life law on lives that may be censored, found failed between visits, or watched late.

A life adds ln f(t) if it failed at t, ln F̄(t) if it had not failed by t, and ln(F(t) − F(a)) if it
failed between a and t. One that was first watched at the age e subtracts ln F̄(e).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from dtopt.fitting.families import Box, Family
from dtopt.fitting.lives import Lives
from dtopt.fitting.ranking import Fitted, rng_for
from dtopt.fitting.search import explore
from dtopt.support.arrays import Array

_FORMS = {"weibull": (0.15, 50.0), "gamma": (0.1, 2000.0), "lognormal": (0.02, 4.0)}
_MOST_AGES = 400
_TINY = 1e-300
# Higher, so that a law under which no part reaches its entry age is not taken for a perfect fit.
_TINY_AT_ENTRY = 1e-200
Tally = tuple[Array, Array]  # ages, and how many lives have each


@dataclass(frozen=True)
class LifeProblem:
    """The `Likelihood` of one family of lives."""

    box: Box
    failed: Tally
    censored: Tally
    entered: Tally
    between: Tally  # pairs of ages
    dispersion: float = 1.0  # the scatter between assets, as a multiple of what the model allows

    @classmethod
    def of(cls, box: Box, lives: Lives, tallied: Callable[[Array], Tally]) -> "LifeProblem":
        was_found = ~np.isnan(lives.last_good)
        return cls(
            box,
            tallied(lives.length[lives.failed & ~was_found]),
            tallied(lives.length[~lives.failed]),
            tallied(lives.entry[lives.entry > 0]),
            tallied(np.column_stack([lives.last_good, lives.length])[was_found]),
        )

    def widened(self, dispersion: float) -> "LifeProblem":
        return replace(self, dispersion=dispersion)

    def __call__(self, points: Array) -> tuple[Array, dict[str, Array]]:
        values = self.box.values(points)
        law = self.box.family.law_of(values)

        def within(ages: Array) -> Array:
            since = ages[:, 0]
            until = ages[:, 1]
            early = law.cdf(until) - law.cdf(since)
            late = law.sf(since) - law.sf(until)
            return np.asarray(np.where(law.cdf(until) < 0.5, early, late))

        def log_sum(chance: Callable[[Array], Array], tally: Tally, least: float = _TINY) -> Array:
            ages, counts = tally
            return np.asarray(
                (counts[:, None] * np.log(np.maximum(chance(ages[..., None]), least))).sum(axis=0)
            )

        total = (
            log_sum(law.pdf, self.failed)
            + log_sum(law.sf, self.censored)
            + log_sum(within, self.between)
            - log_sum(law.sf, self.entered, _TINY_AT_ENTRY)
        )
        return total / self.dispersion, values


def _exactly(ages: Array) -> Tally:
    return np.unique(ages, axis=0, return_counts=True)


def _roughly(ages: Array) -> Tally:
    """Nearly equal ages are averaged where there are many."""
    distinct, counts = _exactly(ages)
    if len(distinct) <= _MOST_AGES:
        return distinct, counts
    columns = ages.reshape(len(ages), -1).T
    shares = np.linspace(0, 1, _MOST_AGES // 2 if len(columns) == 1 else 30)
    bins = []
    for column in columns:
        ends = distinct[distinct > 0].min(), distinct.max()
        edges = np.union1d(np.quantile(column, shares), np.geomspace(*ends, len(shares)))
        bins.append(np.searchsorted(edges, column))
    _, group, counts = np.unique(bins, axis=1, return_inverse=True, return_counts=True)
    means = [np.bincount(group.ravel(), column) / counts for column in columns]
    return np.transpose(means).reshape(-1, *ages.shape[1:]), counts


def life_law(lives: Lives, fixed: Mapping[str, float], seed: int, family: Family) -> Fitted:
    """The peak is sought on averaged ages, and then polished on the exact ones."""
    mean = lives.length.sum() / lives.failed.sum()
    bounds = {"mean": (float(lives.length[lives.failed].mean() / 20), float(mean * 1000))}
    if family.form:
        bounds[family.form] = _FORMS[family.law]
    box = Box.of(family, bounds, fixed)
    peak = explore(LifeProblem.of(box, lives, _roughly), rng_for(family, seed))
    exact = LifeProblem.of(box, lives, _exactly)
    point = peak.point
    if len(point):
        steps = np.diag(np.where(point > 0.5, -peak.spread, peak.spread))
        point = optimize.minimize(
            lambda each: -exact(each[None])[0][0],
            point,
            method="Nelder-Mead",
            bounds=[(0, 1)] * len(point),
            options={"xatol": 1e-8, "initial_simplex": np.vstack([point, point + steps])},
        ).x
    height, values = exact(point[None])
    estimate = {name: float(column[0]) for name, column in values.items()}
    return Fitted(peak, estimate, float(height[0]), len(box.bounds))
