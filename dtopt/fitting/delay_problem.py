"""One delay law on one history, as a function to maximise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dtopt.fitting.families import FAMILIES, LAW_PARAMETERS, Box, Family
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.ranking import Fitted, attempted, rng_for
from dtopt.fitting.search import Peak, climbed, explore
from dtopt.fitting.surface import Surface
from dtopt.study.fields import DETECTION
from dtopt.support.arrays import Array

LEAST_DETECTS = 0.05
REACH = 100  # the mean delay is sought within this factor of the median spacing
_MOST_ROUNDS = 6
# gains in log-likelihood: nothing left to find, and within a standard error
_SETTLED = 0.02
_NEAR = 0.5
_FORMS = {"weibull": (0.3, 8.0), "gamma": (0.2, 30.0), "lognormal": (0.15, 2.5)}


def box_of(family: Family, history: History, fixed: Mapping[str, float]) -> Box:
    """The bounds of the parameters that are not fixed."""
    bounds = {"mean": (history.spacing / REACH, history.spacing * REACH)}
    names = history.sorts.parameters
    # Beside a type that works, another may do next to nothing.
    bounds |= dict.fromkeys(names, (LEAST_DETECTS if len(names) == 1 else DETECTION.low, 1.0))
    fixed = {
        each: value
        for name, value in fixed.items()
        for each in (names if name == "detects" else [name])
    }
    if family.form:
        bounds[family.form] = _FORMS[family.law]
    if family.has_sudden:
        bounds["sudden"] = (0.0, 0.95)
    # sought as an offset from its best value, which straightens the longest ridge
    if "rate" not in fixed:
        bounds["offset"] = (-4.0, 4.0)
    return Box.of(family, bounds, fixed if family.has_sudden else {"sudden": 0.0, **fixed})


def highest_rate(surface: Surface, found_per_inspection: float | None) -> float:
    """Without a cap, a vast number of defects that almost never fail can explain any steep rise."""
    guessed = (found_per_inspection or 0) * surface.uncounted.sizes.sum()
    return float(
        1000
        * (surface.failures.sizes.sum() + surface.found.sizes.sum() + guessed)
        / surface.exposure
    )


@dataclass(frozen=True)
class DelayProblem:
    """The `Likelihood` of one family of delays."""

    box: Box
    surface: Surface
    found_per_inspection: float | None = None
    dispersion: float = 1.0  # the scatter in the log, as a multiple of what the model allows

    def widened(self, dispersion: float) -> "DelayProblem":
        return replace(self, dispersion=dispersion)

    def __call__(self, points: Array) -> tuple[Array, dict[str, Array]]:
        surface = self.surface
        values = self.box.values(points)
        guess = self.found_per_inspection or 0.0
        sums = surface.sums(self.box.family.law_of(values), surface.sorts.chances(values))
        sudden = values["sudden"]
        delayed = 1 - sudden
        # In the rate λ, the objective is: shape + events·ln λ − linear·λ − square·λ².
        shape = surface.failures.log_sum(sudden + delayed * sums.intensity)
        shape += surface.found.log_sum(delayed * sums.finds)
        events = surface.failures.sizes.sum() + surface.found.sizes.sum()
        linear = sudden * surface.exposure + delayed * (sums.all_failures + sums.all_finds)
        linear -= 2 * guess * surface.uncounted.plain_sum(delayed * sums.uncounted)
        square = surface.uncounted.square_sum(delayed * sums.uncounted)
        if "rate" not in values:
            root = np.hypot(linear, np.sqrt(8 * square * events))
            best = np.where(linear > 0, 2 * events, root - linear) / np.where(
                linear > 0, linear + root, 4 * square
            )
            best = np.minimum(best, cap := highest_rate(surface, guess))
            error = np.sqrt(self.dispersion / (events + 2 * square * best**2))
            values["rate"] = np.minimum(best * np.exp(values["offset"] * error), cap)
        rate = values["rate"]
        return (
            shape + events * np.log(rate) - linear * rate - square * rate**2
        ) / self.dispersion, values


def process_of(family: Family, values: Mapping[str, float], history: History) -> Process:
    """The process that has these values of the parameters."""
    return Process(
        values["rate"], family.law_of(values), history.sorts.chances(values), values["sudden"]
    )


@dataclass(frozen=True)
class DelayFitter:
    """The peak of any one law.

    It depends on no other law but the exponential, which is always fitted first.
    """

    history: History
    fixed: Mapping[str, float]
    found_per_inspection: float | None
    seed: int
    surface: Surface
    simplest: Fitted | None = None

    @classmethod
    def of(
        cls, history: History, fixed: Mapping[str, float], guess: float | None, seed: int
    ) -> "DelayFitter":
        fitter = cls(
            history,
            fixed,
            guess,
            seed,
            Surface(history, fixed.get("detects", LEAST_DETECTS), guess is not None),
        )
        if set(fixed) & set(LAW_PARAMETERS) or not (simplest := attempted(fitter, FAMILIES[0])):
            return fitter
        assert isinstance(simplest.peak.problem, DelayProblem)
        return replace(fitter, surface=simplest.peak.problem.surface, simplest=simplest)

    def __call__(self, family: Family) -> Fitted:
        if self.simplest and family == self.simplest.family:
            return self.simplest
        box = box_of(family, self.history, self.fixed)
        guess = self.found_per_inspection
        peak = explore(DelayProblem(box, self.surface, guess), rng_for(family, self.seed))
        # a law that contains it must do as well
        if self.simplest and peak.height < self.simplest.peak.height:
            peak = climbed(peak, box.point({"shape": 1.0, "sigma": 1.0} | self.simplest.values))
        peak, converged = self._settled(peak) if self.surface.averaged else (peak, True)
        exact = process_of(family, peak.values, self.history).log_likelihood(self.history, guess)
        return Fitted(peak, peak.values, exact, len(box.bounds), converged)

    def _settled(self, peak: Peak) -> tuple[Peak, bool]:
        """Where events are averaged, the surface is weighted anew at its own peak until that stays
        put.
        """
        box = peak.problem.box
        guess = self.found_per_inspection
        moved = 0.0
        for _ in range(_MOST_ROUNDS):
            reference = process_of(box.family, peak.values, self.history)
            surface = Surface(
                self.history, self.fixed.get("detects", LEAST_DETECTS), guess is not None, reference
            )
            problem = DelayProblem(box, surface, guess)
            before = replace(peak, problem=problem, height=float(problem(peak.point[None])[0][0]))
            peak = climbed(before, before.point)
            moved += (gain := peak.height - before.height)
            if gain < _SETTLED:
                break
        if moved > _NEAR:
            peak = replace(
                peak, particles=explore(peak.problem, rng_for(box.family, self.seed)).particles
            )
        return peak, gain < _NEAR
