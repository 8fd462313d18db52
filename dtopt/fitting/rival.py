"""The rival: failures come at a constant rate, and inspections have no effect on it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.fitting.history import History
from dtopt.fitting.likelihood import log_poisson
from dtopt.fitting.result import RIVAL, Candidate
from dtopt.support.arrays import Array

LEVEL = 0.025  # a rise is one side of a 95 % range
REPLICATES = 19_999
_BINS = 32
# The rises that are tried: the Weibull shape and scale, in mean ages; and the share that never falls away.
_CURVES = ((1, 0.1), (1, 0.3), (1, 1), (1, 3), (1, 30), (2.5, 0.5), (2.5, 1.2), (2.5, 3))
_FLOORS = (0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)


def constant_rate(history: History) -> Candidate:
    """Finds come with each visit or with time, whichever fits better; they say nothing of failures."""
    failures, found = len(history.time), history.found[history.counted]
    rate = failures / history.exposure
    total = float(special.xlogy(failures, rate)) - failures
    if len(found):
        lengths = (history.end - history.mark)[history.counted]
        total += max(log_poisson(found, size * found.sum() / size.sum()) for size in (np.ones(len(found)), lengths))
    return Candidate(RIVAL, total, 1 + bool(len(found)), {"failure_rate": rate})


@dataclass(frozen=True)
class Ages:
    """The stretches in which the time since the last inspection is known, and the failures in them."""

    gaps: Array
    longest: Array  # for each of those gaps
    shortest: float
    failures: Array  # their ages
    weights: Array  # for each gap, its asset's failure rate
    step: float

    @classmethod
    def of(cls, history: History, step: float, stopped: float) -> "Ages":
        """`step` is what times may be rounded to, and `stopped` is how long a visit stops the machine."""
        # A rounded time stands for half a step on either side, so a visit's own day belongs to neither gap.
        margin = step / 2 if history.ties or step > history.step else 0.0
        shortest = margin + (np.ceil(max(stopped - margin, 0) / step) * step if step else stopped)
        longest = history.end - history.mark - margin
        usable = history.aged & (longest > shortest)
        ages = history.time - history.mark[history.gap]
        seen = usable[history.gap] & ~history.tied & (ages > shortest) & (ages <= longest[history.gap])
        gaps, assets = np.flatnonzero(usable), history.asset[-1] + 1
        exposure = np.bincount(history.asset[gaps], longest[gaps] - shortest, assets)
        counts = np.bincount(history.asset[history.gap[seen]], minlength=assets)
        owner = history.asset[gaps]
        return cls(gaps, longest[gaps], float(shortest), ages[seen], counts[owner] / exposure[owner], step)

    def exposure_below(self, edges: Array, weights: Array | float = 1.0) -> Array:
        return np.array([(weights * (np.minimum(self.longest, edge) - self.shortest)).sum() for edge in edges])

    def edges(self, count: int) -> Array:
        """Bins of about equal exposure, which hold whole steps."""
        ends = np.sort(self.longest) - self.shortest
        below = np.cumsum(ends) + ends * np.arange(len(ends))[::-1]
        inner = np.interp(np.arange(1, count) / count * below[-1], [0, *below], [0, *ends])
        if self.step:
            inner = np.round(inner / self.step) * self.step
        return np.asarray(self.shortest + np.unique([0, *inner[inner < ends[-1] * (1 - 1e-9)], ends[-1]]))

    def counts(self, edges: Array) -> Array:
        return np.bincount(np.searchsorted(edges[1:-1], self.failures), minlength=len(edges) - 1)


def chance_of_rise(ages: Ages, seed: int) -> float:
    """How often the rival gives failures that rise after inspections at least as clearly as these do.

    The measure is the likelihood ratio of the best rising rate to a constant one. The rival is on the
    boundary, where χ² does not hold, so logs are drawn from it: the same visits, and a rate for each asset.
    """
    if not len(ages.failures):
        return 1.0
    edges = ages.edges(_BINS)
    shares = np.maximum(np.diff(ages.exposure_below(edges, ages.weights)), 0)
    shares /= shares.sum()
    middles = (edges[:-1] + edges[1:]) / 2
    middles /= shares @ middles
    curves = np.array(
        [np.expm1(-((middles / scale) ** shape)) / np.expm1(-((2 / scale) ** shape)) for shape, scale in _CURVES]
    )
    rises = np.concatenate([floor + (1 - floor) * curves for floor in _FLOORS])
    log_ratios = np.log(rises / (rises @ shares)[:, None])
    drawn = np.random.default_rng(seed).multinomial(len(ages.failures), shares, REPLICATES)
    evidence = (np.vstack([ages.counts(edges), drawn]) @ log_ratios.T).max(axis=1)
    return float(np.mean(evidence >= evidence[0] - 1e-9))
