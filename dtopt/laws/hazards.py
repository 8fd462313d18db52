"""The failures of a part whose repairs leave it as old as it was."""

import math

import numpy as np
from scipy import special

from dtopt.laws.families import Exponential, Gamma, Law, Normal, Weibull
from dtopt.support.arrays import Array


def cumulative_hazard(law: Law, age: Array) -> Array:
    """−ln F̄(age), also where F̄ is too small for a float."""
    if isinstance(law, Weibull):
        return np.asarray(np.exp(np.minimum(law.shape * np.log(age / law.scale), 400)))
    if isinstance(law, Exponential):
        return np.asarray(age / law.mean)
    if isinstance(law, Normal):
        far = np.log(law.kept) - special.log_ndtr((law.mean - age) / law.sd)
    else:
        assert isinstance(law, Gamma)
        z = np.maximum(age, law.upper_quantile(1e-100)) / law.scale
        series = 1 + np.cumprod((law.shape - np.arange(1, 60))[:, None] / z, axis=0).sum(axis=0)
        tail = z - (law.shape - 1) * np.log(z) + special.gammaln(law.shape) - np.log(series)
        far = np.where(law.sf(age) > 1e-100, -np.log(np.maximum(law.sf(age), 1e-100)), tail)
    failed = law.cdf(age)
    return np.asarray(np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), far))


def final_hazard(law: Law) -> float:
    """Its limit at a great age."""
    if isinstance(law, Exponential):
        return float(1 / law.mean)
    if isinstance(law, Gamma) or (isinstance(law, Weibull) and law.shape == 1):
        return float(1 / law.scale)
    return 0.0 if isinstance(law, Weibull) and law.shape < 1 else math.inf
