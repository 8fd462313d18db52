"""The steady growth that fits a log's failures best."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dtopt.fitting.history import History
from dtopt.support.arrays import Array

_MOST = 20.0  # in the logarithm of the rate, over the whole log


class Trend(NamedTuple):
    """A rate of growth, with its standard error."""

    growth: float  # continuous, per hour
    error: float  # its standard error, for Poisson failures
    now: float  # the rate at the end of the log, over its mean in the log
    factors: Array  # by which it changes the failures expected in each gap


def trend_of(history: History, expected: Array) -> Trend | None:
    """By likelihood, with a level for each asset.

    `expected` is the failures in each gap at a steady rate.
    """
    first = history.begin.min()
    last = history.end.max()
    begin, end, time = (
        (each - last) / (last - first) for each in (history.begin, history.end, history.time)
    )
    counts = np.bincount(history.asset[history.gap], minlength=history.asset.max() + 1)

    def grown(growth: float) -> Array:
        return np.asarray(np.exp(growth * begin) * special.exprel(growth * (end - begin)))

    def totals(growth: float) -> Array:
        return np.maximum(np.bincount(history.asset, expected * grown(growth)), 1e-300)

    def loss(growth: float) -> float:
        return float(counts @ np.log(totals(growth)) - growth * time.sum())

    best = optimize.minimize_scalar(loss, bounds=(-_MOST, _MOST), method="bounded").x
    step = 0.01
    curvature = (loss(best + step) - 2 * loss(best) + loss(best - step)) / step**2
    if abs(best) > 0.99 * _MOST or curvature <= 0:
        return None
    levels = counts / totals(best)
    now = levels @ totals(0.0) / counts.sum()
    factors = grown(best) * (totals(0.0) / totals(best))[history.asset]
    return Trend(
        float(best / (last - first)), float(curvature**-0.5 / (last - first)), float(now), factors
    )
