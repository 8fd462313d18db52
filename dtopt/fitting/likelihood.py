"""The exact likelihood of a history under the delay-time model.

Think of each visit as clearing every defect with probability r, and none otherwise. The last visit that
cleared lies i visits back with probability r(1 − r)ⁱ. With aᵢ the time since that visit,

    failure intensity   ν = λ Σᵢ r(1 − r)ⁱ F(aᵢ)        F = p + (1 − p)·(the delay's distribution)
    defects standing    B = λ Σᵢ r(1 − r)ⁱ H(aᵢ)        H(x) = ∫₀ˣ (1 − F)

A visit finds rB on average, and the failures in a gap are the defects that arose less the growth of B.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.fitting.history import History
from dtopt.laws import Law
from dtopt.support.arrays import Array

_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Process:
    rate: float
    delay: Law
    detects: float
    sudden: float = 0.0

    def intensity(self, history: History) -> Array:
        """ν at each failure."""
        delayed = self._over_visits(self.delay.cdf, history, history.gap, history.time)
        delayed *= 1 - history.tied * self.detects / 2
        return self.rate * (self.sudden + (1 - self.sudden) * delayed)

    def standing(self, history: History, gap: Array, time: Array) -> Array:
        mean_age = self._over_visits(self.delay.survival_integral, history, gap, time)
        return self.rate * (1 - self.sudden) * mean_age

    def expected(self, history: History) -> tuple[Array, Array]:
        """For each gap, the expected failures in it and the expected finds at its end."""
        at_end = self.standing(history, history.gaps, history.end)
        at_begin = (1 - self.detects) * np.roll(at_end, 1)
        opening = np.flatnonzero(history.first == history.gaps)
        at_begin[opening] = self.standing(history, opening, history.begin[opening])
        failures = self.rate * (history.end - history.begin) + at_begin - at_end
        return np.maximum(failures, 0), self.detects * at_end * history.visited

    def log_likelihood(self, history: History, found_per_inspection: float | None = None) -> float:
        """Less Lv and Wang's Σ(m − S)² over the visits with no count, if S is given."""
        failures, finds = self.expected(history)
        with np.errstate(divide="ignore"):
            total = np.log(self.intensity(history)).sum() - failures.sum()
        total += log_poisson(history.found[history.counted], finds[history.counted])
        if found_per_inspection is not None:
            total -= np.square(finds[history.visited & ~history.counted] - found_per_inspection).sum()
        return float(total)

    def _over_visits(self, function: Callable[[Array], Array], history: History, gap: Array, time: Array) -> Array:
        """Σᵢ r(1 − r)ⁱ function(aᵢ), for a function that levels off where the delay's survival ends."""
        total, rows = np.zeros(len(gap)), np.arange(len(gap))
        longest = self.delay.upper_quantile(_NEGLIGIBLE)
        remaining, lag = 1.0, 0
        while len(rows):
            ages = history.ages(gap, time, lag)
            renewed = (gap - lag <= history.first[gap]) & (history.earlier[gap] == 0)
            last = renewed | (ages > longest) | (remaining * (1 - self.detects) < _NEGLIGIBLE)
            total[rows] += remaining * np.where(last, 1, self.detects) * function(ages)
            if last.any():
                rows, gap, time = rows[~last], gap[~last], time[~last]
            remaining, lag = remaining * (1 - self.detects), lag + 1
        return total


def log_poisson(counts: Array, means: Array) -> float:
    return float((special.xlogy(counts, means) - means - special.gammaln(counts + 1)).sum())
