"""One life law on censored lives: SciPy finds the estimate, and the likelihood around it gives the
ranges.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dtopt.fitting.families import Box, Family
from dtopt.fitting.lives import Lives
from dtopt.fitting.ranking import Fitted, rng_for
from dtopt.fitting.search import explore
from dtopt.support.arrays import Array

_FORMS = {"weibull": (0.15, 50.0), "gamma": (0.1, 2000.0), "lognormal": (0.02, 4.0)}
_SCIPY_NAMES = {
    "exponential": "expon",
    "weibull": "weibull_min",
    "gamma": "gamma",
    "lognormal": "lognorm",
}
_MOST_LENGTHS = 400


@dataclass(frozen=True)
class LifeProblem:
    box: Box
    failed: tuple[Array, Array]  # lengths, and how many lives have each
    censored: tuple[Array, Array]
    dispersion: float = 1.0  # the scatter between assets, as a multiple of what the model allows

    @classmethod
    def of(cls, family: Family, lives: Lives, fixed: Mapping[str, float]) -> "LifeProblem":
        mean = lives.length.sum() / lives.failed.sum()
        bounds = {"mean": (float(lives.length[lives.failed].mean() / 20), float(mean * 1000))}
        if family.form:
            bounds[family.form] = _FORMS[family.law]
        failed, censored = (_tallied(lives.length[rows]) for rows in (lives.failed, ~lives.failed))
        return cls(Box.of(family, bounds, fixed), failed, censored)

    def widened(self, dispersion: float) -> "LifeProblem":
        return replace(self, dispersion=dispersion)

    def __call__(self, points: Array) -> tuple[Array, dict[str, Array]]:
        values = self.box.values(points)
        law = self.box.family.law_of(values)
        total = np.zeros(len(points))
        for function, (lengths, counts) in ((law.pdf, self.failed), (law.sf, self.censored)):
            total += (counts[:, None] * np.log(np.maximum(function(lengths[:, None]), 1e-300))).sum(
                axis=0
            )
        return total / self.dispersion, values


def _tallied(lengths: Array) -> tuple[Array, Array]:
    """Nearly equal lengths are averaged where there are many."""
    distinct, counts = np.unique(lengths, return_counts=True)
    if len(distinct) <= _MOST_LENGTHS:
        return distinct, counts
    shares = np.linspace(0, 1, _MOST_LENGTHS // 2)
    edges = np.union1d(
        np.quantile(lengths, shares), np.geomspace(distinct[0], distinct[-1], len(shares))
    )
    _, group, counts = np.unique(
        np.searchsorted(edges, lengths), return_inverse=True, return_counts=True
    )
    return np.bincount(group, lengths) / counts, counts


def life_law(lives: Lives, fixed: Mapping[str, float], seed: int, family: Family) -> Fitted:
    """SciPy's censored fit, started from the peak.

    It cannot hold a mean fixed or keep to the box.
    """
    from scipy import stats

    peak = explore(LifeProblem.of(family, lives, fixed), rng_for(family, seed))
    box = peak.problem.box
    values = peak.values
    law = getattr(stats, _SCIPY_NAMES[family.law])
    forms = [family.form] if family.form else []
    size = family.size or "mean"
    unit = values[size]  # SciPy's tolerances are absolute
    failed = lives.length[lives.failed] / unit
    censored = lives.length[~lives.failed] / unit
    if box.bounds and "mean" not in box.fixed:
        held = {"f0": box.fixed[family.form]} if family.form and family.form in box.fixed else {}
        held |= {"fscale": 1.0} if size in box.fixed else {"scale": 1.0}
        starts = [values[form] for form in forms if form not in box.fixed]
        with warnings.catch_warnings(action="ignore"):
            *form, _, scale = law.fit(
                stats.CensoredData(failed, right=censored), *starts, floc=0, **held
            )
        fitted = family.completed({**dict(zip(forms, form, strict=True)), size: scale * unit})
        if all(low <= fitted[name] <= high for name, (low, high) in box.bounds.items()):
            values = {name: float(value) for name, value in fitted.items()}
    frozen = law(*(values[form] for form in forms), scale=values[size] / unit)
    exact = frozen.logpdf(failed).sum() - len(failed) * np.log(unit) + frozen.logsf(censored).sum()
    return Fitted(peak, values, float(exact), len(box.bounds))
