"""The best interval of every member of a batch with one task, with no loop over the members."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dtopt.engine.registry import cautions_on, entry_of, model_of_batch
from dtopt.engine.trials import NO_GAIN, STANDSTILL
from dtopt.models.protocol import Batched
from dtopt.solvers.grid.batch import balance_points, last_inside, scanned_minima
from dtopt.study import PER_HOUR, Plan, Study
from dtopt.study.metrics import DOWNTIME, minimised
from dtopt.support.arrays import Array, members, stacked
from dtopt.support.parallel import in_threads

_CHUNK = 15_000  # members at a time, so that the work stays in the processor's cache
_SCAN = np.concatenate(
    [np.geomspace(1e-12, 1e-5, 8), np.geomspace(1e-4, 100, 70), np.geomspace(300, 1e7, 6)]
)
_AS_ZERO = 1e-14  # of a member's shortest mean time


@dataclass(frozen=True)
class Choices:
    """An interval for each task of each member, and what those give."""

    hours: Array  # [task, member]; infinity is never
    values: Array  # [metric, member]


def can_batch(study: Study) -> bool:
    """Whether studies like this one can be a `Batch`."""
    return len(study.tasks) == 1 and entry_of(study).batches(study) and not study.held_against


def ceilings_of(study: Study) -> Array:
    """[row, member]. Downtime can never pass 1."""
    ceilings: dict[str, Any] = dict.fromkeys(study.rows, math.inf) | {"downtime": 1.0}
    for name, limit in study.goal.limits.items():
        own = 1 - limit if name == "availability" else limit
        ceilings[minimised(name)] = np.minimum(ceilings[minimised(name)], own)
    return stacked(ceilings.values())


def _in_chunks(function: Callable[[slice], Array], count: int) -> Array:
    """The function of so many members, joined along the last axis.

    Several chunks share the processor's cores.
    """
    chunks = [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]
    if len(chunks) == 1:
        return function(chunks[0])
    return np.concatenate(list(in_threads(np.errstate(**np.geterr())(function), chunks)), axis=-1)


def _choices(hours: Array, values: Array) -> Choices:
    """Of one task. A further row of the model serves only the member's own limits."""
    return Choices(hours[None], values[: len(PER_HOUR)])


class Batch:
    """Searches the one interval of all members at once."""

    def __init__(self, study: Study) -> None:
        self.model = cast(Batched, model_of_batch(study))
        self.count = study.members
        (task,) = study.tasks
        self.study = study
        self._plan = Plan({task.name: (0, 1.0)}, ((0.0, math.inf),))
        self.shortest, self.longest = self._each(task.min, 0.0), self._each(task.max, math.inf)
        self.quickest, self.slowest = map(self._each, self.model.typical)
        self.farthest = self._each(self.model.farthest)
        self.ceilings = ceilings_of(study)
        self.limited = [study.rows.index(minimised(name)) for name in study.goal.limits]
        self.never = self.model.rates(Plan.fixed(study.never), np.empty((0, self.count)))
        self.may_drop = (self.longest == math.inf) & self._meets_limits(slice(None), self.never)
        self.is_listed = np.full(self.count, task.allowed is not None)
        self.allowed = np.array([self._each(hours) for hours in task.allowed or ()]).reshape(
            -1, self.count
        )
        self.low, self.high = self._range()
        self.broken = (self.shortest > self.longest) | np.isnan(self.never).any(axis=0)
        current = self._each(task.current, math.nan)
        self.today = _choices(
            current, np.where(np.isnan(current), math.nan, self._rates(slice(None), current))
        )
        self._listed = [self._permitted(hours) for hours in self.allowed]

    def _each(self, value: Any, otherwise: float = 0.0) -> Array:
        return np.broadcast_to(otherwise if value is None else value, self.count)

    def _range(self) -> tuple[Array, Array]:
        """The user's bounds, or else points so far out that nothing is gained beyond them."""
        low = self.quickest * _AS_ZERO
        high = self.farthest
        high = np.where(self.longest < math.inf, self.longest, np.maximum(high, self.shortest))
        return np.minimum(
            np.where(self.shortest > 0, self.shortest, np.minimum(low, high)), high
        ), high

    def narrow_to_limits(self) -> bool:
        """Turn each limit into bounds on the interval.

        False if one may be met in several separate ranges.
        """
        for row in self.limited if not len(self.allowed) else ():
            weights = np.eye(len(self.ceilings))[row]
            if not np.all(self.model.single_minimum(weights)):
                return False
            least = self._interiors(weights)

            def excess(some: Array, hours: Array, row: int = row) -> Array:
                return np.asarray(
                    self._rates(some, hours)[row]
                    / np.maximum(members(self.ceilings[row], some), 1e-100)
                    - 1
                )

            self.low, self.high = (
                last_inside(excess, least, self.low),
                last_inside(excess, least, self.high),
            )
        return True

    def _meets_limits(self, some: Array | slice, values: Array) -> Array:
        return np.asarray(np.all(values <= members(self.ceilings, some) * (1 + 1e-11), axis=0))

    def _rates(self, some: Array | slice, hours: Array) -> Array:
        values = self.never[:, some].copy()
        done = np.flatnonzero(hours < math.inf)
        rows = np.arange(self.count)[some]
        if len(done):
            rows = rows[done]
            x = hours[None, done]
            values[:, done] = _in_chunks(
                lambda at: self.model.take(rows[at]).rates(self._plan, x[:, at]), len(done)
            )
        return values

    def _permitted(self, hours: Array) -> tuple[Array, Array]:
        values = self._rates(slice(None), hours)
        inside = (hours >= self.shortest * (1 - 1e-12)) & (hours <= self.longest * (1 + 1e-12))
        return values, inside & self._meets_limits(slice(None), values)

    def best(self, weights: Array) -> Choices:
        weights = np.pad(weights, (0, len(self.ceilings) - len(weights)))
        if len(self.allowed):
            return self._best_listed(weights)
        hours = self._interiors(weights)
        # At the far end of its range a member is as good as never inspected.
        hours[self.may_drop & (hours >= self.farthest)] = math.inf
        values = self._rates(slice(None), hours)
        no_gain = (weights @ self.never) * (1 - NO_GAIN) <= weights @ values
        drop = self.may_drop & (
            no_gain | (~self._meets_limits(slice(None), values) & bool(self.limited))
        )
        return _choices(np.where(drop, math.inf, hours), np.where(drop, self.never, values))

    def _interiors(self, weights: Array) -> Array:
        return _in_chunks(lambda chunk: self._interior(chunk, weights), self.count)

    def _interior(self, chunk: slice, weights: Array) -> Array:
        model = self.model.take(chunk)
        low = self.low[chunk]
        high = self.high[chunk]
        quickest = self.quickest[chunk]
        single = np.broadcast_to(
            hasattr(model, "balance") and model.single_minimum(weights), len(low)
        )
        hours = np.empty(len(low))
        if len(rows := np.flatnonzero(single)):
            simple = model if single.all() else model.take(rows)

            def balance(some: Array, x: Array, precision: float) -> tuple[Array, Array]:
                return (simple if len(some) == len(rows) else simple.take(some)).balance(
                    weights, x, precision
                )

            hours[rows] = balance_points(balance, quickest[rows] / 2, low[rows], high[rows])
        if len(rows := np.flatnonzero(~single)):
            shortest = quickest[rows]
            longest = self.slowest[chunk][rows]
            grid = (
                _SCAN[:, None]
                * shortest
                * (longest / shortest) ** np.linspace(0, 1, len(_SCAN))[:, None]
            )
            grid = np.clip(np.vstack([low[rows], grid, high[rows]]), low[rows], high[rows])
            # A point just inside each bound lets a minimum between the bound and the next sample
            # show as a dip.
            grid = np.sort(
                np.vstack(
                    [
                        grid,
                        np.minimum(low[rows] * 1.0001, high[rows]),
                        np.maximum(high[rows] / 1.0001, low[rows]),
                    ]
                ),
                axis=0,
            )
            hours[rows] = scanned_minima(
                lambda some, x: weights @ model.take(rows[some]).rates(self._plan, x[None]), grid
            )
        return hours

    def _best_listed(self, weights: Array) -> Choices:
        hours = np.full(self.count, math.nan)
        values = np.full(self.never.shape, math.inf)
        least = np.full(self.count, math.inf)
        for option, (own, permitted) in zip(self.allowed, self._listed, strict=True):
            score = np.where(
                permitted, (weights @ own) * np.where(option == math.inf, 1 - NO_GAIN, 1), math.inf
            )
            better = score < least
            hours[better] = option[better]
            values[:, better] = own[:, better]
            least[better] = score[better]
        return _choices(hours, np.where(least < math.inf, values, self.never))

    def options(self) -> Iterator[tuple[Choices, Array]]:
        for hours, (values, permitted) in zip(self.allowed, self._listed, strict=True):
            yield _choices(hours, values), permitted

    def at(self, some: Array, hours: Array) -> Array:
        values = self._rates(some, hours[0])
        return np.where(self._meets_limits(some, values), values[: len(PER_HOUR)], math.inf)

    def suspects(self) -> Array:
        return np.array([caution.member for caution in cautions_on(self.study)], dtype=int)

    def without_optimum(self, choices: Choices) -> Array:
        ran_away = (self.shortest == 0) & (choices.hours[0] <= 1e3 * _AS_ZERO * self.quickest)
        stopped = choices.values[DOWNTIME] > STANDSTILL
        has_all_rows = len(choices.values) == len(self.ceilings)
        values = choices.values if has_all_rows else self._rates(slice(None), choices.hours[0])
        return np.asarray(
            np.isnan(choices.hours[0])
            | ran_away
            | stopped
            | ~self._meets_limits(slice(None), values)
        )
