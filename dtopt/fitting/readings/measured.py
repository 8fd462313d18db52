"""The law of measured wear, from the steps between readings. A point's steps d over gaps Δ have

    E[d] = μΔ,    Cov[d] = V·ΔΔᵀ + A·diag(Δ) + G·(the errors of the readings at their ends)

μ and V are the mean and variance of the points' paces 1/life, A = μ·scatter², and G = gauge². The
normal likelihood of those moments is maximised. It is consistent though the steps are gamma.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special, stats

from dtopt.fitting.readings.steps import Sightings
from dtopt.fitting.result import Range
from dtopt.support.arrays import Array

_JUMP = 4.5 * math.sqrt(2)  # gauges, by which a reading cannot go back
LEAST_JUMP = 0.05
_SMALL_JUMP = 0.15
_SCORES = np.linspace(-4.5, 4.5, 37)  # of a point's life, among all points'
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_FEW_NODES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
_CLEAR = 1e-3  # the chance of a trend so strong in steady wear
_FASTER = 0.4  # the share of the pace by which it must rise to matter


class Solved(NamedTuple):
    """What Σ, the covariance of a point's steps at its own pace, makes of them."""

    root: Array  # the diagonal of its Cholesky factor
    gaps: Array  # Σ⁻¹Δ
    growth: Array  # Σ⁻¹d


class Outlook(NamedTuple):
    """What is known of each point now.

    Attributes:
        lives: [point, node]: what its life may be, in hours.
        weights: [point, node]: how likely each is.
        worn: [point, node]: its mean true wear at the last sighting, given that life.
        doubt: [point]: the standard deviation of that wear.
    """

    lives: Array
    weights: Array
    worn: Array
    doubt: Array


@dataclass(frozen=True)
class MeasuredFit:
    """The moments (μ, V, A, G) with their covariance. Time is in units of the mean gap."""

    seen: Sightings
    moments: Array
    covariance: Array

    @classmethod
    def of(cls, seen: Sightings) -> "MeasuredFit":
        """Maximise the likelihood."""
        growth = seen.growth
        gaps = seen.gaps / seen.gaps.mean()
        variance = max(float(np.mean((growth - growth.mean() * gaps) ** 2)), 1e-12)
        size = np.array([math.sqrt(variance), variance, variance, variance])

        def cost(z: Array) -> float:
            each, information = _log_likelihoods(seen, z * size)
            return float(math.log(information) / 2 - each.sum()) / len(gaps)  # restricted

        start = [growth.mean() / size[0], 0.2, 0.5, 0.15]
        bounds = [(None, None), (0, None), (1e-6, None), (0, None)]
        options = {"ftol": 1e-12, "gtol": 1e-7}
        moments = optimize.minimize(cost, start, bounds=bounds, options=options).x * size
        return cls(seen, moments, _covariance(seen, moments, size))

    @property
    def _reach(self) -> float:
        """Of a 95 % range, in standard errors."""
        points = len(np.unique(self.seen.point[self.seen.ends]))
        return float(stats.t.ppf(0.975, points - 1 if points > 2 else len(self.seen.ends) - 2))

    @property
    def shows_wear(self) -> bool:
        """Whether the mean pace is clearly above zero."""
        return bool(self.moments[0] > self._reach * math.sqrt(self.covariance[0, 0]))

    def _figures(self, moments: Array) -> Array:
        """ln life, ln scatter, gauge² and spread²."""
        pace, between, within, error = moments.tolist()
        spread = math.log1p(between / pace**2)
        life = spread / 2 - math.log(pace / self.seen.gaps.mean())
        return np.array([life, math.log(within / pace) / 2, error, spread])

    def estimates(self, way: float) -> dict[str, Range]:
        """`way` is the distance from new to the limit, in the unit of the readings."""
        centre = self._figures(self.moments)
        steps = np.diag(1e-6 * (self.moments + np.sqrt(self.covariance.diagonal())))
        slopes = np.array([(self._figures(self.moments + s) - centre) / s.sum() for s in steps])
        errors = self._reach * np.sqrt(np.diag(slopes.T @ self.covariance @ slopes))
        ends = centre[:, None] + np.outer(errors, [0, -1, 1])
        # A variance errs less when it comes out low, so its range leans upwards.
        lean = errors[2:, None] ** 2 / (2 * centre[2:, None] + errors[2:, None])
        gauge, spread = np.sqrt(np.maximum(ends[2:] + lean * [0, 0, 1], 0))
        life, scatter = np.exp(ends[:2].clip(-30, 30))
        found = {
            "life": life,
            "scatter": scatter.clip(0, 10),
            "gauge": gauge * way,
            "spread": spread,
        }
        return {name: Range(*each.tolist()) for name, each in found.items()}

    def outlook(self) -> Outlook:
        """Each point's own life, shrunk towards the rest, and its true wear."""
        seen = self.seen
        pace, _, within, error = self.moments.tolist()
        count = len(seen.last)
        solved = _solved(seen, self.moments)
        point = seen.point[seen.ends]
        unit = seen.gaps.mean()
        exposure = np.bincount(point, seen.gaps / unit, count)
        information = np.bincount(point, seen.gaps / unit * solved.gaps, count)
        own = np.bincount(point, seen.gaps / unit * solved.growth, count)

        life, _, _, spread = self._figures(self.moments).tolist()
        unknown = (self.covariance[0, 0] + math.sqrt(self.covariance[1, 1]) / 2) / pace**2
        lives = np.exp(life + math.sqrt(spread + unknown) * _SCORES)
        # A point's own pace is a gamma amount, shifted to have the gauge's part of its variance.
        known = exposure > 0
        scale = (within / pace / exposure[known])[:, None]
        shift = np.maximum(1 / information[known, None] - scale * pace, 0) / scale
        shape = (unit / lives + shift) / scale
        amount = np.maximum((own[known, None] / information[known, None] + shift) / scale, 0.05)
        logs = np.tile(-(_SCORES**2) / 2, (count, 1))
        logs[known] += shape * np.log(amount) - special.gammaln(shape)

        worn = np.repeat(seen.worn[seen.last, None], len(lives), axis=1)
        variance = error * seen.is_read[seen.last]
        has_step = np.isin(seen.last, seen.ends)
        step = np.searchsorted(seen.ends, seen.last[has_step])
        worn[has_step] -= error * (
            solved.growth[step, None] - np.outer(solved.gaps[step], unit / lives)
        )
        variance[has_step] -= (error / solved.root[step]) ** 2
        weights = special.softmax(logs, axis=1)
        return Outlook(np.broadcast_to(lives, worn.shape), weights, worn, np.sqrt(variance.clip(0)))

    def chances(self, outlook: Outlook, hours: Array) -> Array:
        """That each point, which has not failed yet, does so within its hours."""
        alive = np.full(len(hours), 1e-300)
        failing = np.zeros(len(hours))
        share = np.minimum(hours[:, None] / outlook.lives, 1e6)
        # The far tail hangs on the scatter, so its own standard error counts.
        error = min(math.sqrt(self.covariance[2, 2]) / self.moments[2], 1.0)
        scales = self.moments[2] / self.moments[0] * np.exp(error * _FEW_NODES)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            left = 1 - np.maximum(outlook.worn + node * outlook.doubt[:, None], 0)
            mass = weight * outlook.weights * (left > 0)
            alive += mass.sum(axis=1) * _FEW_WEIGHTS.sum()
            for scale, its_weight in zip(scales, _FEW_WEIGHTS, strict=True):
                past = special.gammaincc(share / scale + 1e-300, left.clip(0) / scale)
                failing += its_weight * (mass * past).sum(axis=1)
        return np.where(alive > 1e-200, failing / alive, hours > 0)


def fitted_with_renewals(seen: Sightings, gauge: float) -> MeasuredFit:
    """A jump back towards new that the gauge cannot explain starts a new life."""
    growth = seen.growth
    back = -growth[(growth < 0) & (growth > -_SMALL_JUMP)]
    gauge = max(gauge, float(np.median(back)) if len(back) else 0.0)
    jumps = growth < -max(_JUMP * gauge, LEAST_JUMP)
    for _ in range(4):
        fit = MeasuredFit.of(seen.renewed_at(jumps))
        before = jumps
        jumps = growth < -max(_JUMP * math.sqrt(fit.moments[3]), LEAST_JUMP)
        if np.array_equal(jumps, before):
            break
    return fit


def speeding_up(seen: Sightings) -> float | None:
    """By what factor the pace is higher late in a life than early, if it clearly is."""
    life = np.cumsum(seen.is_new)
    # The step that ends a life is the one that reached the level, and so tends to be long.
    is_ended = np.append(seen.is_new[1:] & (np.diff(seen.point) == 0), False)
    kept = ~is_ended[seen.ends]
    _, owner = np.unique(life[seen.ends][kept], return_inverse=True)
    gaps = seen.gaps[kept]
    freedom = len(gaps) - owner.max(initial=0) - 2
    if freedom < 2:
        return None

    def centred(values: Array) -> Array:
        return np.asarray(
            values - (np.bincount(owner, gaps * values) / np.bincount(owner, gaps))[owner]
        )

    paces = seen.growth[kept] / gaps
    age = centred(seen.hours[seen.ends][kept] - gaps / 2)
    spread = gaps @ age**2
    slope = gaps @ (age * centred(paces)) / spread
    rest = gaps * age * (centred(paces) - slope * age)
    error = math.sqrt(rest @ rest * len(gaps) / freedom) / spread
    mean = gaps @ paces / gaps.sum()
    rise = slope * np.ptp(np.quantile(age, [0.1, 0.9]))
    if slope <= stats.t.isf(_CLEAR, freedom) * error or rise < _FASTER * mean:
        return None
    return float((mean + rise / 2) / max(mean - rise / 2, mean / 20))


def _solved(seen: Sightings, moments: Array) -> Solved:
    """Σ is tridiagonal: two steps that follow each other share one reading's error."""
    _, _, within, error = moments
    gaps = seen.gaps / seen.gaps.mean()
    ends = seen.ends
    erring = seen.is_read[ends].astype(float) + seen.is_read[ends - 1]
    shared = np.append((np.diff(ends) == 1) & seen.is_read[ends[:-1]], False)
    root = linalg.cholesky_banded([within * gaps + error * erring, -error * shared], lower=True)
    return Solved(
        root[0], *linalg.cho_solve_banded((root, True), np.transpose([gaps, seen.growth])).T
    )


def _log_likelihoods(seen: Sightings, moments: Array) -> tuple[Array, float]:
    """Each point's, and the information on the mean pace."""
    pace, between, _, _ = moments
    solved = _solved(seen, moments)
    point = seen.point[seen.ends]
    gaps = seen.gaps / seen.gaps.mean()
    rest = solved.growth - pace * solved.gaps
    a = np.bincount(point, gaps * solved.gaps)
    b = np.bincount(point, gaps * rest)
    c = np.bincount(point, (seen.growth - pace * gaps) * rest + 2 * np.log(solved.root))
    widened = 1 + between * a
    return -(c + np.log(widened) - between * b**2 / widened) / 2, float(np.sum(a / widened))


def _covariance(seen: Sightings, moments: Array, size: Array) -> Array:
    """The sandwich over the points, since the steps are not normal; but no less than if they
    were.
    """
    inside = np.maximum(moments, size * [-np.inf, 1e-3, 1e-3, 1e-3])
    steps = np.diag(1e-4 * np.append(size[0], inside[1:]))

    def scores(at: Array) -> Array:
        each = [
            _log_likelihoods(seen, at + s)[0] - _log_likelihoods(seen, at - s)[0] for s in steps
        ]
        return np.asarray(np.array(each) / (2 * steps.diagonal()[:, None]) * size[:, None])

    curvature = -np.array(
        [(scores(inside + 50 * s) - scores(inside - 50 * s)).sum(axis=1) for s in steps]
    )
    curvature *= (size / (100 * steps.diagonal()))[:, None]
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    normal = vectors / np.maximum(np.abs(values), 1e-3) @ vectors.T
    own = scores(inside)
    own -= own.mean(axis=1, keepdims=True)
    sandwich = normal @ own @ own.T @ normal * own.shape[1] / max(own.shape[1] - 1, 1)
    covariance = sandwich + np.diag(np.maximum(normal.diagonal() - sandwich.diagonal(), 0))
    return np.asarray(covariance * np.outer(size, size))
