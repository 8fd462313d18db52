"""Assets with one interval each, solved together with no loop over them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dtopt.engine.search import NO_GAIN, STANDSTILL
from dtopt.fleets.members import Choices
from dtopt.models.protocol import Assets
from dtopt.solvers.grid.batch import balance_points, last_inside, scanned_minima
from dtopt.study import PER_HOUR, Study
from dtopt.study.metrics import DOWNTIME, minimised
from dtopt.support.arrays import Array

_CHUNK = 15_000  # assets at a time, so that the work stays in the processor's cache
_SCAN = np.concatenate([np.geomspace(1e-12, 1e-5, 8), np.geomspace(1e-4, 100, 70), np.geomspace(300, 1e7, 6)])


class VectorisedMembers:
    """`study` has an array, with one entry for each asset, wherever the assets differ."""

    def __init__(self, study: Study, assets: Assets, rows: Array) -> None:
        self.rows, self.assets, count = rows, assets, len(rows)
        (task,) = study.tasks

        def each(value: Any, otherwise: float) -> Array:
            return np.broadcast_to(otherwise if value is None else value, count)

        self.shortest, self.longest = each(task.min, 0.0), each(task.max, math.inf)
        self.ceilings = np.ones((len(PER_HOUR), 1)) * [[1.0 if name == "downtime" else math.inf] for name in PER_HOUR]
        for name, limit in study.goal.limits.items():
            own = np.where(
                np.array(PER_HOUR)[:, None] == minimised(name),
                each(1 - limit if name == "availability" else limit, 0),
                math.inf,
            )
            self.ceilings = np.minimum(self.ceilings, own)
        self.limited = [PER_HOUR.index(minimised(name)) for name in study.goal.limits]
        self.never = assets.never()
        self.may_drop = (self.longest == math.inf) & self._meets_limits(slice(None), self.never)
        self.is_listed = np.full(count, task.allowed is not None)
        self.allowed = np.array([each(hours, 0) for hours in task.allowed or ()]).reshape(-1, count)
        self.low, self.high = self._range()
        self.broken = (self.shortest > self.longest) | np.isnan(self.never).any(axis=0)
        current = each(task.current, math.nan)
        self.today = Choices(
            current[None],
            self._rates(slice(None), current) if task.current is not None else np.full(self.never.shape, math.nan),
        )
        self._listed = [self._permitted(hours) for hours in self.allowed]

    def _range(self) -> tuple[Array, Array]:
        """The user's bounds, or else points so far out that nothing is gained beyond them."""
        low, high = self.assets.reach
        high = np.where(self.longest < math.inf, self.longest, np.maximum(high, self.shortest))
        return np.minimum(np.where(self.shortest > 0, self.shortest, np.minimum(low, high)), high), high

    def narrow_to_limits(self) -> bool:
        """Turn each limit into bounds on the interval. False if one may be met in several separate ranges."""
        for row in self.limited if not len(self.allowed) else ():
            weights = np.eye(len(PER_HOUR))[row]
            if not self.assets.single_minimum(weights).all():
                return False
            least = np.concatenate([self._interior(chunk, weights) for chunk in self._chunks()])

            def meets(hours: Array, row: int = row) -> Array:
                return np.asarray(self._rates(slice(None), hours)[row] <= self.ceilings[row])

            self.low, self.high = last_inside(meets, least, self.low), last_inside(meets, least, self.high)
        return True

    def _chunks(self) -> Iterator[slice]:
        return (slice(start, start + _CHUNK) for start in range(0, len(self.rows), _CHUNK))

    def _meets_limits(self, some: Array | slice, values: Array) -> Array:
        ceilings = self.ceilings if self.ceilings.shape[1] == 1 else self.ceilings[:, some]
        return np.asarray(np.all(values <= ceilings * (1 + 1e-11), axis=0))

    def _rates(self, some: Array | slice, hours: Array) -> Array:
        values, done = self.never[:, some].copy(), np.flatnonzero(hours < math.inf)
        members = np.arange(*some.indices(len(self.rows))) if isinstance(some, slice) else some
        for start in range(0, len(done), _CHUNK):
            part = done[start : start + _CHUNK]
            values[:, part] = self.assets.take(members[part]).rates(hours[part])
        return values

    def _permitted(self, hours: Array) -> tuple[Array, Array]:
        values = self._rates(slice(None), hours)
        inside = (hours >= self.shortest * (1 - 1e-12)) & (hours <= self.longest * (1 + 1e-12))
        return values, inside & self._meets_limits(slice(None), values)

    def best(self, weights: Array) -> Choices:
        if len(self.allowed):
            return self._best_listed(weights)
        hours = np.concatenate([self._interior(chunk, weights) for chunk in self._chunks()])
        # At the far end of its range an asset is as good as never inspected.
        hours[self.may_drop & (hours >= self.assets.reach[1])] = math.inf
        values = self._rates(slice(None), hours)
        no_gain = (weights @ self.never) * (1 - NO_GAIN) <= weights @ values
        drop = self.may_drop & (no_gain | (~self._meets_limits(slice(None), values) & bool(self.limited)))
        return Choices(np.where(drop, math.inf, hours)[None], np.where(drop, self.never, values))

    def _interior(self, chunk: slice, weights: Array) -> Array:
        assets, low, high = self.assets.take(chunk), self.low[chunk], self.high[chunk]
        single, hours = assets.single_minimum(weights), np.empty(len(low))
        if len(rows := np.flatnonzero(single)):
            simple = assets if single.all() else assets.take(rows)

            def balance(some: Array, x: Array, precision: float) -> tuple[Array, Array]:
                return (simple if len(some) == len(rows) else simple.take(some)).balance(weights, x, precision)

            hours[rows] = balance_points(balance, simple.typical[0] / 2, low[rows], high[rows])
        if len(rows := np.flatnonzero(~single)):
            shortest, longest = assets.take(rows).typical
            grid = _SCAN[:, None] * shortest * (longest / shortest) ** np.linspace(0, 1, len(_SCAN))[:, None]
            grid = np.clip(np.vstack([low[rows], grid, high[rows]]), low[rows], high[rows])
            # A point just inside each bound lets a minimum between the bound and the next sample show as a dip.
            grid = np.sort(
                np.vstack(
                    [grid, np.minimum(low[rows] * 1.0001, high[rows]), np.maximum(high[rows] / 1.0001, low[rows])]
                ),
                axis=0,
            )
            hours[rows] = scanned_minima(lambda some, x: weights @ assets.take(rows[some]).rates(x), grid)
        return hours

    def _best_listed(self, weights: Array) -> Choices:
        hours, values = np.full(len(self.rows), math.nan), np.full(self.never.shape, math.inf)
        least = np.full(len(self.rows), math.inf)
        for option, (own, permitted) in zip(self.allowed, self._listed, strict=True):
            score = np.where(permitted, (weights @ own) * np.where(option == math.inf, 1 - NO_GAIN, 1), math.inf)
            better = score < least
            hours[better], values[:, better], least[better] = option[better], own[:, better], score[better]
        return Choices(hours[None], np.where(least < math.inf, values, self.never))

    def options(self) -> Iterator[tuple[Choices, Array]]:
        for hours, (values, permitted) in zip(self.allowed, self._listed, strict=True):
            yield Choices(hours[None], values), permitted

    def at(self, some: Array, hours: Array) -> Array:
        values = self._rates(some, hours[0])
        return np.where(self._meets_limits(some, values), values, math.inf)

    def without_optimum(self, choices: Choices) -> Array:
        ran_away = (self.shortest == 0) & (choices.hours[0] <= 1e3 * self.assets.reach[0])
        stopped = choices.values[DOWNTIME] > STANDSTILL
        return np.asarray(
            np.isnan(choices.hours[0]) | ran_away | stopped | ~self._meets_limits(slice(None), choices.values)
        )
