"""The peak of a likelihood inside its box, and draws of the parameters in proportion to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import optimize

from dtopt.fitting.families import Box
from dtopt.support.arrays import Array

PARTICLES = 128
_MOVES = 3
_LAST_MOVES = 8
_MOST_STAGES = 200
_STEP = 1e-4
_SLIGHT = 0.25  # a spread of log weights that leaves nearly all of the particles in effect
# apart in the box, and below the peak in log-likelihood
_MORE_STARTS = 2
_APART = 0.35
_HOPELESS = 2.0
_Function = Callable[[Array], tuple[Array, dict[str, Array]]]


class Likelihood(Protocol):
    """A function of some parameters within a box, to be maximised."""

    @property
    def box(self) -> Box: ...

    def widened(self, dispersion: float) -> "Likelihood":
        """The same, divided by this number."""

    def __call__(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """The log-likelihood, up to a constant, and every parameter at each point of the box."""


@dataclass(frozen=True)
class Peak:
    """The highest point of a likelihood, with draws from around it."""

    problem: Likelihood
    point: Array
    height: float
    particles: Array  # draws from the likelihood, as points of the box

    @property
    def values(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self.problem(self.point[None])[1].items()}

    @property
    def spread(self) -> Array:
        """The natural unit of each coordinate."""
        return np.maximum(self.particles.std(axis=0), 1e-6)


def explore(problem: Likelihood, rng: np.random.Generator) -> Peak:
    """Ridges and second peaks are common here, so a swarm of particles finds the top and a local
    search ends.
    """
    particles, heights = _sampled(problem, rng)
    peak = Peak(problem, particles[heights.argmax()], float(heights.max()), particles)
    peak = climbed(peak, peak.point)
    # Where the likelihood is nearly flat, the best of the particles may stand on a wide shelf
    # beside a narrow peak.
    for _ in range(_MORE_STARTS):
        apart = np.flatnonzero(np.abs(particles - peak.point).max(axis=1, initial=0) > _APART)
        if not len(apart) or heights[apart].max() < peak.height - _HOPELESS:
            break
        start = particles[apart[heights[apart].argmax()]]
        peak = climbed(peak, start)
        far = np.abs(particles - start).max(axis=1) > _APART
        particles = particles[far]
        heights = heights[far]
    return peak


def flattened(peak: Peak, dispersion: float, rng: np.random.Generator) -> Peak:
    """The same point, as the peak of the likelihood divided by this number."""
    problem = peak.problem.widened(dispersion)
    return Peak(
        problem, peak.point, float(problem(peak.point[None])[0][0]), _sampled(problem, rng)[0]
    )


def _sampled(problem: Likelihood, rng: np.random.Generator) -> tuple[Array, Array]:
    """Sequential Monte Carlo: the likelihood is raised to a power that grows from 0 to 1."""
    particles = rng.random((PARTICLES, len(problem.box.bounds)))
    power = 0.0
    heights = problem(particles)[0]
    if not np.isfinite(heights).all():
        raise ArithmeticError("the likelihood is not finite")
    if not particles.size:
        return particles, heights
    for _ in range(_MOST_STAGES):
        rise = _next_rise(heights, 1 - power)
        kept = _resampled(rise * heights, rng)
        particles = particles[kept]
        heights = heights[kept]
        is_last = rise == 1 - power
        power += rise
        for _ in range(_LAST_MOVES if is_last else _MOVES):
            _move(problem, particles, heights, power, rng)
        if is_last:
            return particles, heights
    raise ArithmeticError("the search did not settle")


def climbed(peak: Peak, start: Array) -> Peak:
    """The peak, or a higher one that a local search from this start reaches."""
    if not len(start):
        return peak
    unit = peak.spread

    def descent(scaled: Array) -> tuple[float, Array]:
        points, widths = stencil(scaled * unit, unit)
        height, slope = with_slope(peak.problem(points)[0], widths)
        return peak.height - height, -slope

    options = {"maxiter": 80, "ftol": 1e-10, "gtol": 1e-4}
    bounds = optimize.Bounds(0, 1 / unit)
    result = optimize.minimize(
        descent, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if not result.fun < 0:
        return peak
    return Peak(
        peak.problem, np.clip(result.x * unit, 0, 1), peak.height - result.fun, peak.particles
    )


def tilted(
    peak: Peak, log_prior: Callable[[Mapping[str, Array]], Array], rng: np.random.Generator
) -> Array:
    """The particles under a prior other than the even one on the box."""

    def posterior(points: Array) -> tuple[Array, dict[str, Array]]:
        heights, values = peak.problem(points)
        return heights + log_prior(values), values

    log_weights = log_prior(peak.problem(peak.particles)[1])
    particles = peak.particles[_resampled(log_weights, rng)]
    if log_weights.std() > _SLIGHT:
        heights = posterior(particles)[0]
        for _ in range(2 * _LAST_MOVES if log_weights.std() > 2 * _SLIGHT else _MOVES):
            _move(posterior, particles, heights, 1.0, rng)
    return particles


def stencil(point: Array, unit: Array) -> tuple[Array, Array]:
    """A point and its neighbours inside the box, and the distance between each pair of those."""
    point = np.clip(point, 0, 1)
    steps = np.diag(_STEP * unit)
    above = np.minimum(point + steps, 1)
    below = np.maximum(point - steps, 0)
    return np.vstack([point, above, below]), np.diag(above - below) / unit


def with_slope(values: Array, widths: Array) -> tuple[float, Array]:
    """The first value, and central differences from those above it and those below."""
    above, below = values[1:].reshape(2, -1)
    return float(values[0]), (above - below) / widths


def _next_rise(heights: Array, most: float) -> float:
    """The step in the power that leaves about half of the particles in effect."""
    rises = most * np.geomspace(1, 1e-15, 200)
    weights = np.exp(rises[:, None] * (heights - heights.max()))
    in_effect = weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)
    return float(rises[np.argmax(in_effect >= 0.45 * PARTICLES)])


def _resampled(log_weights: Array, rng: np.random.Generator) -> Array:
    weights = np.cumsum(np.exp(log_weights - log_weights.max()))
    marks: Array = (np.arange(PARTICLES) + rng.random()) / PARTICLES * weights[-1]
    return np.searchsorted(weights, marks)


def _move(
    problem: _Function, particles: Array, heights: Array, power: float, rng: np.random.Generator
) -> None:
    """One Metropolis step along the difference of two other points, which follows a ridge by
    itself.
    """
    one, other = rng.integers(PARTICLES, size=(2, PARTICLES))
    reach = np.exp(rng.uniform(np.log(0.15), np.log(1.2), (PARTICLES, 1)))
    tried = (
        particles
        + reach * (particles[one] - particles[other])
        + 0.01 * particles.std(axis=0) * rng.normal(size=particles.shape)
    )
    inside = np.flatnonzero(((tried >= 0) & (tried <= 1)).all(axis=1))
    if len(inside):
        reached = problem(tried[inside])[0]
        taken = power * (reached - heights[inside]) > -rng.exponential(size=len(inside))
        particles[inside[taken]] = tried[inside[taken]]
        heights[inside[taken]] = reached[taken]
