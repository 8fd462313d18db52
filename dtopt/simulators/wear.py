"""Draws lives: the wear itself, each reading with its error, and the moment of any failure."""

import math

import numpy as np

from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.study import Amounts, Policy, WearStudy
from dtopt.study.rules import bands_of
from dtopt.study.wear import Wear
from dtopt.support.arrays import Array

_HALVINGS = 24  # of the interval in which a part fails


class Graded:
    """Parts whose whole course through the grades is drawn at the start."""

    def __init__(self, wear: Wear, rng: np.random.Generator, count: int) -> None:
        stays = rng.exponential([grade.stay for grade in wear.grades], (count, len(wear.grades)))
        self.leaves = stays.cumsum(axis=1)
        with np.errstate(divide="ignore"):
            strikes = rng.exponential(1.0, stays.shape) / [each.sudden for each in wear.grades]
        sudden = np.where(strikes < stays, self.leaves - stays + strikes, math.inf)
        self.fails = np.minimum(sudden.min(axis=1), self.leaves[:, -1])

    def advance(self, parts: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """Each part's reading at the end, and the age at which it failed before that, if it did."""
        grades = (self.leaves[parts] <= end[:, None]).sum(axis=1)
        return grades, np.where(self.fails[parts] <= end, self.fails[parts], math.inf)


class Measured:
    """Parts whose wear is drawn from one visit to the next."""

    def __init__(self, wear: Wear, rng: np.random.Generator, count: int) -> None:
        assert wear.scatter
        self.wear = wear
        self.rng = rng
        self.scale = wear.scatter**2
        self.pace = 1 / (wear.typical_life * self.scale)  # of the gamma's shape
        self.worn = np.zeros(count)

    def advance(self, parts: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """Each part's reading at the end, and the age at which it failed before that, if it did."""
        before = self.worn[parts]
        after = before + self.rng.gamma(self.pace * (end - start), self.scale)
        self.worn[parts] = after
        fails = np.full(len(parts), math.inf)
        over = after >= 1
        fails[over] = self._crossing(start[over], end[over], before[over], after[over])
        new, limit = self.wear.ends
        return new + after * (limit - new) + self.rng.normal(0, self.wear.gauge, len(parts)), fails

    def _crossing(self, start: Array, end: Array, low: Array, high: Array) -> Array:
        """Given its ends, the growth in the first half of a time is a beta share of the whole."""
        for _ in range(_HALVINGS if len(start) else 0):
            time = (start + end) / 2
            shape = self.pace * (time - start)
            worn = low + (high - low) * self.rng.beta(shape, shape)
            start, low = np.where(worn < 1, [time, worn], [start, low])
            end, high = np.where(worn < 1, [end, high], [time, worn])
        return np.asarray((start + end) / 2)


def parts_of(wear: Wear, rng: np.random.Generator, count: int) -> Graded | Measured:
    """So many new parts."""
    return (Graded if wear.grades else Measured)(wear, rng, count)


def simulate(
    study: WearStudy, policy: Policy, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """One stretch for each life."""
    wear = study.wear
    new, limit = wear.ends
    intervals, ends = bands_of(policy.x if len(policy.x) else np.array([math.inf, limit]))
    way = 1.0 if limit >= new else -1.0
    drawn = parts_of(wear, rng, count)
    age = np.zeros(count)
    parts = np.arange(count)
    band = np.zeros(count, dtype=int)
    events = []
    draws = 0
    while len(parts):
        draws += len(parts)
        is_due = intervals[band] < math.inf
        end = age[parts] + np.where(is_due, intervals[band], 10 * wear.typical_life)
        readings, fails = drawn.advance(parts, age[parts], end)
        age[parts] = now = np.minimum(fails, end)
        failed = fails < math.inf
        seen = is_due & ~failed
        band = np.where(seen, np.searchsorted(way * ends, way * readings, side="right"), band)
        found = band == len(ends)
        events += [
            Events("failure", parts[failed], now[failed], booked(study, wear.failure, failures=1)),
            Events("inspection", parts[seen], now[seen], booked(study, study.visit)),
            Events("find", parts[found], now[found], booked(study, wear.repair)),
            Events("replacement", parts[found], now[found], Amounts()),
        ]
        parts = parts[~failed & ~found]
        band = band[~failed & ~found]
    return Stretches(age, [each for each in events if len(each.stretch)], draws=draws)
