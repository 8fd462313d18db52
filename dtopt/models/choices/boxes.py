"""Branch and bound over the nested schedules of one set of active tasks.

Boxes of continuous intervals are halved until a lower bound rules them out or few whole multiples fit in them.
Each schedule that is left has a range of base intervals, which is halved in turn under a tighter bound.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dtopt import progress
from dtopt.arrays import Array, ragged
from dtopt.models.choices.schedules import Active, Level, plans_of
from dtopt.models.protocol import Hurdle, Search, Window
from dtopt.study import Study
from dtopt.study.plan import NESTING_SLACK

_FEW_SCHEDULES = 4
_NARROW_BOX, _NARROW_CELL = 0.03, 0.004  # in the logarithm of an interval
_MOST_MULTIPLES = 200  # of one task in one narrow box; more are sampled
MOST_ATTEMPTS = 400


class Bound(Protocol):
    def margin(self, active: Active, low: Array, high: Array, hurdles: Sequence[Hurdle], nested: bool) -> Array:
        """For boxes [box, task] of intervals, a share by which everything inside misses some hurdle.

        Zero or more rules a box out. With `nested`, only the diagonal from `low` to `high` is meant.
        """

    def work(self, active: Active, nested: bool) -> float:
        """The effort of bounding one box, in units of about a nanosecond."""


@dataclass
class Sweep:
    study: Study
    search: Search
    bound: Bound
    span: Window
    budget: float  # the work left; it counts operations, not time, so that every run gives the same answer
    bounded: int = 0
    largest_multiple: int = 1

    def run(self, active: Active, levels: Sequence[Level], width: int) -> bool:
        """Search with at most `width` boxes at a time. True if nothing had to be skipped."""
        self._complete, self._active = True, active
        low, high = self._refine(*self._roots(levels), width)
        self._settle(*self._schedules(low, high, 4 * width))
        return self._complete

    def estimate(self, active: Active, intervals: Array, nested: bool) -> Array:
        """How far each schedule is from beating the best, roughly."""
        self.budget -= len(intervals) * self.bound.work(active, nested)
        return self.bound.margin(active, intervals, intervals, self.search.hurdles(), nested)

    def _margin(self, low: Array, high: Array, nested: bool) -> Array:
        self.bounded += len(low)
        self.budget -= len(low) * self.bound.work(self._active, nested)
        return self.bound.margin(self._active, low, high, self.search.hurdles(), nested)

    def _roots(self, levels: Sequence[Level]) -> tuple[Array, Array]:
        """One box for each combination of allowed intervals."""
        stated = [hours for level in levels for hours in (level.shortest, level.longest, *(level.choices or ()))]
        finite = [hours for hours in stated if 0 < hours < math.inf]
        shortest = min([self.span[0], *finite]) / 1e3
        # Past the span a visit always gains the same, so rarer ones can only serve to meet a limit.
        longest = max([self.span[1], *finite]) * 2 ** len(levels) * (1e3 if self.search.limited else 1)
        ranges, slack = [], 1.0
        for level in levels:
            if level.choices:
                ranges.append([(hours / slack, hours * slack) for hours in level.choices])
                slack = 1 + NESTING_SLACK  # the first list sets the base; later ones need only be near
            else:
                ranges.append([(level.shortest or shortest, min(level.longest, longest))])
        boxes = np.array(list(itertools.islice(itertools.product(*ranges), 100_001)))
        self._complete &= len(boxes) <= 100_000
        return boxes[..., 0], boxes[..., 1]

    def _refine(self, low: Array, high: Array, width: int) -> tuple[Array, Array]:
        finished = [(low[:0], high[:0])]
        while len(low):
            least, most = _multiples_between(low, high)
            low, high = _rows(np.all(least <= most, axis=1), low, high)
            low, high = _rows(self._margin(low, high, nested=False) < 0, low, high)
            kept = self._most_hopeful(low, high, width if self.budget > 0 else 16, nested=False)
            low, high = low[kept], high[kept]
            least, most = _multiples_between(low, high)
            widths = np.log(high / low)
            done = (np.prod(most - least + 1, axis=1) <= _FEW_SCHEDULES) | (widths.max(axis=1) <= _NARROW_BOX)
            finished.append((low[done], high[done]))
            low, high = _halves(low[~done], high[~done], widths[~done].argmax(axis=1))
        return np.concatenate([low for low, _ in finished]), np.concatenate([high for _, high in finished])

    def _most_hopeful(self, low: Array, high: Array, count: int, nested: bool) -> Array:
        if len(low) <= count:
            return np.arange(len(low))
        self._complete = False
        return np.argsort(self.estimate(self._active, np.sqrt(low * high), nested), kind="stable")[:count]

    def _schedules(self, low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
        """The whole multiples that fit in the boxes, each with the range of its base interval."""
        count = count if self.budget > 0 else min(count, 256)
        box, multiples = np.arange(len(low)), np.ones((len(low), 1))
        shortest, longest = low[:, 0], high[:, 0]
        for level in range(1, low.shape[1]):
            least = np.maximum(np.ceil(low[box, level] / (multiples[:, -1] * longest) - 1e-9), 2)
            most = np.floor(high[box, level] / (multiples[:, -1] * shortest) + 1e-9)
            sizes = np.maximum(most - least + 1, 0)
            room = min(_MOST_MULTIPLES, max(8 * count // max(len(box), 1), _FEW_SCHEDULES))
            stride = np.maximum(np.ceil(sizes / room), 1)
            self._complete &= bool(np.all(stride == 1))
            row, position = ragged(np.ceil(sizes / stride).astype(int))
            due = multiples[row, -1] * (least[row] + position * stride[row])
            box, multiples = box[row], np.column_stack([multiples[row], due])
            shortest = np.maximum(shortest[row], low[box, level] / due)
            longest = np.minimum(longest[row], high[box, level] / due)
        multiples, schedule = np.unique(multiples, axis=0, return_inverse=True)
        starts, ends = np.full(len(multiples), np.inf), np.zeros(len(multiples))
        np.minimum.at(starts, schedule.ravel(), shortest)
        np.maximum.at(ends, schedule.ravel(), np.maximum(longest, shortest))
        kept = self._most_hopeful(multiples * starts[:, None], multiples * ends[:, None], count, nested=False)
        return multiples[kept], starts[kept], ends[kept]

    def _settle(self, multiples: Array, starts: Array, ends: Array) -> None:
        """Rule each schedule out or solve it, the most hopeful first."""
        if len(multiples):
            self.largest_multiple = max(self.largest_multiple, int((multiples[:, 1:] / multiples[:, :-1]).max()))
        schedule = np.arange(len(multiples))
        while len(schedule):
            progress.report("Searching schedules", self.search.attempts, MOST_ATTEMPTS)
            margin = self._margin(multiples[schedule] * starts[:, None], multiples[schedule] * ends[:, None], True)
            order = np.argsort(margin, kind="stable")[: np.count_nonzero(margin < 0)]
            schedule, starts, ends = schedule[order], starts[order], ends[order]
            wide = np.log(ends / starts) > _NARROW_CELL
            spent = self.budget <= 0 or self.search.attempts >= MOST_ATTEMPTS
            hopeful = list(dict.fromkeys(schedule.tolist()))
            # Solving one lowers the hurdles. Wait until the cells are narrow enough to tell which.
            ready = len(hopeful) <= 2 or spent or np.log(ends[0] / starts[0]) < 0.1
            solved = hopeful[: (1 + len(hopeful) // 4 if not wide.any() else 1) if ready else 0]
            for index in solved:
                mine = schedule == index
                self.attempt(self._active, multiples[index], (starts[mine].min(), ends[mine].max()))
            left = ~np.isin(schedule, solved)
            if spent:
                self._complete &= not left.any()
                return
            whole, split = left & ~wide, left & wide
            middle = np.sqrt(starts * ends)[split]
            schedule = np.concatenate([schedule[whole], schedule[split], schedule[split]])
            starts = np.concatenate([starts[whole], starts[split], middle])
            ends = np.concatenate([ends[whole], middle, ends[split]])

    def attempt(self, active: Active, multiples: Sequence[float] | Array, near: Window | None) -> None:
        for plan in plans_of(self.study, active, [int(multiple) for multiple in multiples], near):
            self.search.attempt(plan, near)


def in_chunks(margin: Callable[[Array, Array], Array], low: Array, high: Array, size: int) -> Array:
    """The margins of a few boxes at a time, so that the work stays in the processor's cache."""
    size = max(size, 1)
    parts = [margin(low[start : start + size], high[start : start + size]) for start in range(0, len(low), size)]
    return np.concatenate(parts) if parts else np.empty(0)


def _multiples_between(low: Array, high: Array) -> tuple[Array, Array]:
    least = np.maximum(np.ceil(low[:, 1:] / high[:, :-1] - 1e-9), 2)
    return least, np.floor(high[:, 1:] / low[:, :-1] + 1e-9)


def _rows(kept: Array, low: Array, high: Array) -> tuple[Array, Array]:
    return low[kept], high[kept]


def _halves(low: Array, high: Array, side: Array) -> tuple[Array, Array]:
    cut = np.arange(low.shape[1]) == side[:, None]
    middle = np.sqrt(low * high)
    return np.concatenate([low, np.where(cut, middle, low)]), np.concatenate([np.where(cut, middle, high), high])
