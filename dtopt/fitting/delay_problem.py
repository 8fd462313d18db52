"""One delay law on one history, as a function to maximise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtopt.fitting.families import Box, Family
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.ranking import Fitted
from dtopt.fitting.search import Peak
from dtopt.fitting.surface import Surface
from dtopt.support.arrays import Array

LEAST_DETECTS = 0.05
REACH = 100  # the mean delay is sought within this factor of the median spacing
_FORMS = {"weibull": (0.3, 8.0), "gamma": (0.2, 30.0), "lognormal": (0.15, 2.5)}


def box_of(family: Family, history: History, fixed: Mapping[str, float]) -> Box:
    bounds = {"mean": (history.spacing / REACH, history.spacing * REACH), "detects": (LEAST_DETECTS, 1.0)}
    if family.form:
        bounds[family.form] = _FORMS[family.law]
    if family.has_sudden:
        bounds["sudden"] = (0.0, 0.95)
    if "rate" not in fixed:  # sought as an offset from its best value, which straightens the longest ridge
        bounds["offset"] = (-4.0, 4.0)
    return Box.of(family, bounds, fixed if family.has_sudden else {"sudden": 0.0, **fixed})


def highest_rate(surface: Surface, found_per_inspection: float | None) -> float:
    """Without a cap, a vast number of defects that almost never fail can explain any steep rise."""
    guessed = (found_per_inspection or 0) * surface.uncounted.sizes.sum()
    return float(1000 * (surface.failures.sizes.sum() + surface.found.sizes.sum() + guessed) / surface.exposure)


@dataclass(frozen=True)
class DelayProblem:
    box: Box
    surface: Surface
    found_per_inspection: float | None = None
    dispersion: float = 1.0  # the scatter in the log, as a multiple of what the model allows

    def __call__(self, points: Array) -> tuple[Array, dict[str, Array]]:
        surface, values, guess = self.surface, self.box.values(points), self.found_per_inspection or 0.0
        sums, sudden = surface.sums(self.box.family.law_of(values), values["detects"]), values["sudden"]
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
            best = np.where(linear > 0, 2 * events, root - linear) / np.where(linear > 0, linear + root, 4 * square)
            best = np.minimum(best, cap := highest_rate(surface, guess))
            error = np.sqrt(self.dispersion / (events + 2 * square * best**2))
            values["rate"] = np.minimum(best * np.exp(values["offset"] * error), cap)
        rate = values["rate"]
        return (shape + events * np.log(rate) - linear * rate - square * rate**2) / self.dispersion, values


def process_of(family: Family, values: Mapping[str, float]) -> Process:
    return Process(values["rate"], family.law_of(values), values["detects"], values["sudden"])


def finished(history: History, found_per_inspection: float | None, peak: Peak) -> Fitted:
    """The peak with its exact log-likelihood."""
    box, values = peak.problem.box, peak.values
    exact = process_of(box.family, values).log_likelihood(history, found_per_inspection)
    return Fitted(peak, values, exact, len(box.bounds))
