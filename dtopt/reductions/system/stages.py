"""A delay as a chain of like exponential stages, which a defect enters at a random one."""

from dataclasses import fields, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from dtopt.laws import Exponential, Gamma, Law, Weibull
from dtopt.support.arrays import Numbers, stacked

_SHARES = np.array([0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 0.99])


class Stages(NamedTuple):
    """The rate of each stage, the chance of entering at each, and how far that is from the law."""

    rate: Numbers  # of leaving each
    entry: tuple[float, ...]  # the chance of starting with 1, 2, … stages to go
    misfit: float = 0.0  # the largest share by which it errs in what visits miss

    def laws(self) -> list[tuple[float, Law]]:
        return [
            (chance, Gamma(count, 1 / self.rate))
            for count, chance in enumerate(self.entry, 1)
            if chance
        ]


def shapes_of(law: Law) -> list[Law]:
    """The distinct laws of its members, each scaled to a mean of 1."""
    names = [each.name for each in fields(law)]
    scaled = stacked(
        getattr(law, name) / (1 if name in ("shape", "sigma") else law.expectation)
        for name in names
    )
    if np.allclose(scaled, scaled[:, :1], rtol=1e-11, atol=0):
        scaled = scaled[:, :1]
    return [
        replace(
            law, **{name: float(f"{value:.11g}") for name, value in zip(names, own, strict=True)}
        )
        for own in scaled.T
    ]


def exact_stages(law: Law) -> Stages | None:
    """Those of an exponential or Erlang law; None for any other."""
    if isinstance(law, Exponential) or (isinstance(law, Weibull) and np.all(law.shape == 1)):
        return Stages(_plain(1 / law.expectation), (1.0,))
    if isinstance(law, Gamma) and not np.any(law.shape % 1):
        return Stages(1 / law.scale, (0.0,) * (int(np.max(law.shape)) - 1) + (1.0,))
    return None


def fitted_stages(law: Law, count: int) -> Stages:
    """With the law's mean, and as nearly as can be its ∫F, far into the early tail: that is what
    visits miss.

    Laws that differ only in their scale share one fit.
    """
    (shape,) = shapes_of(law)
    fit = _fitted(shape, count)
    return fit._replace(rate=_plain(np.dot(fit.entry, np.arange(1, count + 1)) / law.expectation))


def _plain(rate: Numbers) -> Numbers:
    return rate if np.ndim(rate) else float(rate)


@lru_cache(maxsize=256)
def _fitted(law: Law, count: int) -> Stages:
    ages = law.quantile(_SHARES)[:, None]
    mean = float(law.expectation)
    stages = np.arange(1, count + 1)
    wanted = np.maximum(law.cdf_integral(ages), 1e-300)
    fits = []
    for rate in np.geomspace(1, count, 40 if count > 1 else 1) / mean:
        ratios = np.minimum(Gamma(stages, 1 / rate).cdf_integral(ages) / wanted, 1e6)
        held = 1e5 * np.array([np.ones(count), stages / rate / mean])
        entry = nnls(
            np.vstack([ratios, held]),
            np.append(np.ones(len(ages)), [1e5, 1e5]),
            maxiter=50 * count + 50,
        )[0]
        entry /= entry.sum()
        errors = np.log(np.maximum(ratios @ entry, 1e-300))
        fit = Stages(
            float(entry @ stages / mean),
            tuple(entry.tolist()),
            float(np.expm1(np.abs(errors).max())),
        )
        fits.append((errors @ errors + 1e4 * np.log(fit.rate / rate) ** 2, fit))
    return min(fits)[1]
