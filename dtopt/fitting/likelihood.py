"""The exact likelihood of a history under the delay-time model.

Think of each visit as clearing every defect with probability r, and none otherwise. The last visit
that cleared lies i visits back with probability r(1 − r)ⁱ, where each factor has the r of its own
visit. With aᵢ the time since that visit,

    failure intensity   ν = λ Σᵢ r(1 − r)ⁱ F(aᵢ)        F = p + (1 − p)·(the delay's distribution)
    defects standing    B = λ Σᵢ r(1 − r)ⁱ H(aᵢ)        H(x) = ∫₀ˣ (1 − F)

A visit finds rB on average, and the failures in a gap are the defects that arose less the growth of
B.

Where a found defect waits L for its repair, a visit prevents no failure until L later. So ν sums
only over the visits that are at least L old, with the same ages aᵢ. The finds are as before, since
no defect is counted twice.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.fitting.history import History
from dtopt.laws import Law
from dtopt.support.arrays import Array, Numbers

_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Process:
    """Defects that arise at a rate, fail after a delay or suddenly, and are found with a chance."""

    rate: float
    delay: Law
    detects: Numbers  # for each sort of visit
    sudden: float = 0.0

    def intensity(self, history: History) -> Array:
        """ν at each failure."""
        delayed = self._over_visits(
            self.delay.cdf, history, *history.before_waits(history.gap, history.time)
        )
        delayed *= (
            1 - history.tied_with_repair * self._chances(history)[history.sort[history.gap]] / 2
        )
        return self.rate * (self.sudden + (1 - self.sudden) * delayed)

    def standing(self, history: History, gap: Array, time: Array) -> Array:
        mean_age = self._over_visits(self.delay.survival_integral, history, gap, time)
        return self.rate * (1 - self.sudden) * mean_age

    def expected(self, history: History) -> tuple[Array, Array]:
        """For each gap, the expected failures in it and the expected finds at its end."""
        at_end = self.standing(history, history.gaps, history.end)
        detects = self._chances(history)[history.sort]
        at_begin = np.roll((1 - detects) * at_end, 1)
        opening = np.flatnonzero(history.first == history.gaps)
        at_begin[opening] = self.standing(history, opening, history.begin[opening])
        failures = (
            self.rate * (history.end - history.begin)
            + at_begin
            - at_end
            + self.while_waiting(history)
        )
        return np.maximum(failures, 0), detects * at_end * history.visited

    def while_waiting(self, history: History, until: Array | None = None) -> Array:
        """For each gap, the expected failures of defects that have been found; up to its time in
        `until`, if given.
        """
        if not history.wait:
            return np.zeros(len(history.end))
        waits = history.waits
        end = waits.end if until is None else np.minimum(waits.end, until[waits.gap])
        rows = end > waits.begin

        def found(time: Array) -> Array:
            """The defects standing, less those that no visit has found."""
            standing = self.standing(history, waits.behind[rows], (time + waits.older)[rows])
            return standing - self.standing(history, waits.gap[rows], time[rows])

        return np.bincount(waits.gap[rows], found(waits.begin) - found(end), len(history.end))

    def log_likelihood(self, history: History, found_per_inspection: float | None = None) -> float:
        """Less Lv and Wang's Σ(m − S)² over the visits with no count, if S is given."""
        failures, finds = self.expected(history)
        with np.errstate(divide="ignore"):
            total = np.log(self.intensity(history)).sum() - failures.sum()
        total += log_poisson(history.found[history.counted], finds[history.counted])
        if found_per_inspection is not None:
            total -= np.square(
                finds[history.visited & ~history.counted] - found_per_inspection
            ).sum()
        return float(total)

    def _chances(self, history: History) -> Array:
        chances = np.broadcast_to(self.detects, history.sorts.shares.shape)
        return np.append(chances, history.sorts.shares @ chances)

    def _over_visits(
        self, function: Callable[[Array], Array], history: History, gap: Array, time: Array
    ) -> Array:
        """Σᵢ r(1 − r)ⁱ function(aᵢ), for a function that levels off where the delay's survival
        ends.
        """
        total = np.zeros(len(gap))
        rows = np.arange(len(gap))
        longest = self.delay.upper_quantile(_NEGLIGIBLE)
        chances = self._chances(history)
        remaining = np.ones(len(gap))
        lag = 0
        while len(rows):
            ages = history.ages(gap, time, lag)
            detects = chances[history.sorts_at(gap, lag)]
            renewed = (gap - lag <= history.first[gap]) & (history.earlier[gap] == 0)
            last = renewed | (ages > longest) | (remaining * (1 - detects) < _NEGLIGIBLE)
            total[rows] += remaining * np.where(last, 1, detects) * function(ages)
            remaining = remaining * (1 - detects)
            lag = lag + 1
            if last.any():
                rows = rows[~last]
                gap = gap[~last]
                time = time[~last]
                remaining = remaining[~last]
        return total


def log_poisson(counts: Array, means: Array) -> float:
    """The log-likelihood of counts with these means."""
    return float((special.xlogy(counts, means) - means - special.gammaln(counts + 1)).sum())
