"""The probability laws of delays and onsets. Parameters and arguments broadcast."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from dtopt.study.law_specs import LawSpec, RangeSpec
from dtopt.support.arrays import Array, Numbers, members

_ROOT_TAU = math.sqrt(2 * math.pi)
_TINY = 1e-300


@dataclass(frozen=True)
class Law(ABC):
    """A law on the positive numbers, with distribution F, survival F̄ = 1 − F and density f."""

    @abstractmethod
    def cdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def sf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def pdf(self, x: Numbers) -> Numbers: ...

    @abstractmethod
    def partial_mean(self, x: Numbers) -> Numbers:
        """∫₀ˣ h·f(h) dh."""

    @abstractmethod
    def quantile(self, p: Numbers) -> Numbers: ...

    @abstractmethod
    def upper_quantile(self, p: Numbers) -> Numbers:
        """The point that is exceeded with probability p."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Array: ...

    @property
    @abstractmethod
    def expectation(self) -> Numbers: ...

    def survival_integral(self, x: Numbers) -> Numbers:
        """∫₀ˣ F̄, the mean of min(h, x)."""
        return x * self.sf(x) + self.partial_mean(x)

    def cdf_integral(self, x: Numbers) -> Numbers:
        """∫₀ˣ F. It keeps its digits where x − ∫₀ˣ F̄ would be rounding noise."""
        return x * self.cdf(x) - self.partial_mean(x)

    @cached_property
    def spread(self) -> float:
        """About one standard deviation of ln h, taken on the upper side, where Weibull's is
        narrowest.
        """
        return math.log(np.min(self.upper_quantile(0.05) / self.upper_quantile(0.5))) / 1.645

    @property
    def wears_steadily(self) -> Numbers:
        """Whether the hazard rate never falls."""
        return True

    @property
    def is_batch(self) -> bool:
        """Whether its parameters differ from member to member."""
        return np.size(self.expectation) > 1

    def take(self, rows: Any) -> Self:
        """The law of some members of a batch."""
        some = object.__new__(type(self))  # with what has been cached, too
        vars(some).update({name: members(value, rows) for name, value in vars(self).items()})
        return some


@dataclass(frozen=True)
class Exponential(Law):
    """F̄(x) = exp(−x/mean)"""

    mean: Numbers

    def cdf(self, x: Numbers) -> Numbers:
        return -np.expm1(-x / self.mean)

    def sf(self, x: Numbers) -> Numbers:
        return np.exp(-x / self.mean)

    def pdf(self, x: Numbers) -> Numbers:
        return self.sf(x) / self.mean

    def partial_mean(self, x: Numbers) -> Numbers:
        return self.mean * special.gammainc(2, x / self.mean)

    def survival_integral(self, x: Numbers) -> Numbers:
        return self.mean * self.cdf(x)

    def quantile(self, p: Numbers) -> Numbers:
        return -self.mean * np.log1p(-p)

    def upper_quantile(self, p: Numbers) -> Numbers:
        return -self.mean * np.log(p)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return rng.exponential(self.mean, count)

    @property
    def expectation(self) -> Numbers:
        return self.mean


@dataclass(frozen=True)
class Weibull(Law):
    """F̄(x) = exp(−(x/scale)^shape)"""

    shape: Numbers
    scale: Numbers

    @classmethod
    def through(cls, low: Numbers, high: Numbers) -> Self:
        """The law with these 10 % and 90 % points."""
        shape = math.log(math.log(0.1) / math.log(0.9)) / np.log(high / low)
        return cls(shape, high / math.log(10) ** (1 / shape))

    def _hazard(self, x: Numbers) -> Numbers:
        """(x/scale)^shape, held where the survival is below 1e-300 so that it cannot overflow."""
        return np.minimum(x / self.scale, self._farthest) ** self.shape

    @cached_property
    def _farthest(self) -> Numbers:
        return 700.0 ** (1 / self.shape)

    def cdf(self, x: Numbers) -> Numbers:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Numbers) -> Numbers:
        return np.exp(-self._hazard(x))

    def pdf(self, x: Numbers) -> Numbers:
        x = np.maximum(x, _TINY)
        hazard = self._hazard(x)
        return self.shape * hazard * np.exp(-hazard) / x

    def partial_mean(self, x: Numbers) -> Numbers:
        return self.expectation * special.gammainc(1 + 1 / self.shape, self._hazard(x))

    @property
    def wears_steadily(self) -> Numbers:
        return self.shape >= 1

    def quantile(self, p: Numbers) -> Numbers:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.scale * (-np.log(p)) ** (1 / self.shape)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return np.asarray(self.scale * rng.weibull(self.shape, count))

    @cached_property
    def expectation(self) -> Numbers:
        return self.scale * special.gamma(1 + 1 / self.shape)


@dataclass(frozen=True)
class Gamma(Law):
    """F(x) = P(shape, x/scale), the regularised incomplete gamma function."""

    shape: Numbers
    scale: Numbers

    def cdf(self, x: Numbers) -> Numbers:
        return special.gammainc(self.shape, x / self.scale)

    def sf(self, x: Numbers) -> Numbers:
        return special.gammaincc(self.shape, x / self.scale)

    def pdf(self, x: Numbers) -> Numbers:
        z = np.maximum(x / self.scale, _TINY)
        return np.exp((self.shape - 1) * np.log(z) - z - special.gammaln(self.shape)) / self.scale

    def partial_mean(self, x: Numbers) -> Numbers:
        return self.expectation * special.gammainc(self.shape + 1, x / self.scale)

    @property
    def wears_steadily(self) -> Numbers:
        return self.shape >= 1

    def quantile(self, p: Numbers) -> Numbers:
        return self.scale * special.gammaincinv(self.shape, p)

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.scale * special.gammainccinv(self.shape, p)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return rng.gamma(self.shape, self.scale, count)

    @property
    def expectation(self) -> Numbers:
        return self.shape * self.scale


@dataclass(frozen=True)
class Lognormal(Law):
    """F(x) = Φ(ln(x/median)/sigma)"""

    median: Numbers
    sigma: Numbers

    def _score(self, x: Numbers) -> Numbers:
        return np.log(np.maximum(x / self.median, _TINY)) / self.sigma

    def cdf(self, x: Numbers) -> Numbers:
        return special.ndtr(self._score(x))

    def sf(self, x: Numbers) -> Numbers:
        return special.ndtr(-self._score(x))

    def pdf(self, x: Numbers) -> Numbers:
        return _bell(self._score(x)) / (self.sigma * np.maximum(x, _TINY))

    def partial_mean(self, x: Numbers) -> Numbers:
        return self.expectation * special.ndtr(self._score(x) - self.sigma)

    @property
    def wears_steadily(self) -> Numbers:
        return False

    def quantile(self, p: Numbers) -> Numbers:
        return self.median * np.exp(self.sigma * special.ndtri(p))

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.median * np.exp(-self.sigma * special.ndtri(p))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return rng.lognormal(np.log(self.median), self.sigma, count)

    @property
    def expectation(self) -> Numbers:
        return self.median * np.exp(self.sigma**2 / 2)


@dataclass(frozen=True)
class Normal(Law):
    """The normal law with this mean and standard deviation, truncated at zero."""

    mean: Numbers
    sd: Numbers

    @property
    def kept(self) -> Numbers:
        """The share of the whole normal law that lies above zero."""
        return special.ndtr(self.mean / self.sd)

    def cdf(self, x: Numbers) -> Numbers:
        closed = (
            special.ndtr((x - self.mean) / self.sd) - special.ndtr(-self.mean / self.sd)
        ) / self.kept
        return self._near_zero(x, closed, power=0)

    def sf(self, x: Numbers) -> Numbers:
        return special.ndtr((self.mean - x) / self.sd) / self.kept

    def pdf(self, x: Numbers) -> Numbers:
        return _bell((x - self.mean) / self.sd) / (self.sd * self.kept)

    def partial_mean(self, x: Numbers) -> Numbers:
        closed = self.mean * self.cdf(x) + self.sd**2 * (self.pdf(0.0) - self.pdf(x))
        return self._near_zero(x, closed, power=1)

    def _near_zero(self, x: Numbers, closed: Numbers, power: int) -> Numbers:
        """∫₀ˣ hᵖ·f(h) dh: by a Gauss rule where the closed form subtracts nearly equal numbers."""
        near = np.broadcast_to(x / self.sd * (1 + self.mean / self.sd) < 0.2, np.shape(closed))
        if not near.any():
            return closed
        end, mean, sd = (
            np.broadcast_to(value, near.shape)[near] for value in (x, self.mean, self.sd)
        )
        nodes, weights = special.roots_sh_legendre(5)
        h = np.outer(nodes, end)
        mended = np.array(closed)
        mended[near] = end * (weights @ (h**power * Normal(mean, sd).pdf(h)))
        return mended

    def quantile(self, p: Numbers) -> Numbers:
        x = self.mean + self.sd * special.ndtri(special.ndtr(-self.mean / self.sd) + p * self.kept)
        linear = p / np.maximum(self.pdf(0.0), _TINY)  # x is rounding noise where it is tiny
        return np.where(x > 1e-8 * self.sd, x, linear)[()]

    def upper_quantile(self, p: Numbers) -> Numbers:
        return self.mean - self.sd * special.ndtri(p * self.kept)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        drawn = rng.normal(self.mean, self.sd, count)
        while (negative := np.flatnonzero(drawn <= 0)).size:
            drawn[negative] = rng.normal(self.mean, self.sd, negative.size)
        return drawn

    @property
    def expectation(self) -> Numbers:
        return self.mean + self.sd**2 * self.pdf(0.0)


def _bell(score: Numbers) -> Numbers:
    return np.exp(-np.square(score) / 2) / _ROOT_TAU


def law_of(spec: LawSpec) -> Law:
    """The law that a study states. A range is the Weibull law through its 10 % and 90 % points."""
    if isinstance(spec, RangeSpec):
        return Weibull.through(spec.low, spec.high)
    parameters = dict(spec)
    laws: dict[str, type[Law]] = {
        "exponential": Exponential,
        "weibull": Weibull,
        "gamma": Gamma,
        "lognormal": Lognormal,
        "normal": Normal,
    }
    return laws[parameters.pop("law")](**parameters)
