"""Branch and bound over the nested schedules of one set of active tasks.

First, boxes of continuous intervals are halved until a lower bound rules them out or few whole multiples fit in
them. What is left becomes cells: fixed lower multiples, with a range of the base interval and of the top
multiple. Those are halved in turn under a tighter bound, until each is ruled out or solved.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from dtopt.choices.schedules import Active, Level, plans_of
from dtopt.models.protocol import Hurdle, Search, Window
from dtopt.study import Study
from dtopt.study.plan import NESTING_SLACK
from dtopt.support import progress
from dtopt.support.arrays import Array, ragged

MOST_ATTEMPTS = 300
_TASK = "Solving schedules"
_FEW = 4  # schedules in a box that are cheaper to list than to bound further
_SMALL_BOX, _NARROW_BOX, _NARROW_CELL = 0.4, 0.03, 0.002  # in the logarithm of an interval
_MOST_MULTIPLES = 200  # of one lower task in one narrow box; more are sampled
_MOST_ROOTS = 100_000
_WORTH_A_CALL = 64  # fewer boxes take about as long to bound as this many


class Bound(Protocol):
    work: float  # done so far, in units of about a nanosecond
    outdone: int  # boxes ruled out so far because a simpler schedule does as well on the hurdles of that moment

    def margin(self, active: Active, low: Array, high: Array, hurdles: Sequence[Hurdle], nested: bool) -> Array:
        """For boxes [box, task] of intervals, a share by which everything inside misses some hurdle.

        Zero or more rules a box out. With `nested` the boxes are cells: `low` and `high` are whole multiples
        of their first columns, and those multiples differ in the last task alone.
        """


@dataclass
class Sweep:
    study: Study
    search: Search
    bound: Bound
    span: Window
    limit: float  # on the bound's work; it counts operations, not time, so that every run gives the same answer
    bounded: int = 0
    largest_multiple: int = 1
    _proofs: dict[Active, Sequence[Hurdle] | None] = field(default_factory=dict)  # with the hurdles that each rests on

    def run(self, active: Active, levels: Sequence[Level], width: int) -> None:
        """Search with at most `width` boxes at a time."""
        self._complete, self._active, self._width = True, active, width
        self._ranges = self._ranges_of(levels)
        self._restricted = [at for at, level in enumerate(levels) if level != Level(0.0, math.inf, None)]
        outdone, hurdles = self.bound.outdone, self.search.hurdles()
        low, high = self._roots()
        if len(active) > 1:
            self._settle(*self._cells(*self._refine(low, high)))
        else:
            edges = np.geomspace(low.min(), high.max(), 65)[:, None]
            if not self.search.attempts or len(self._open(edges[:-1], edges[1:], nested=False)):
                self.attempt(active, [1], None)
            self._complete = True
        if self._complete:
            self._proofs[active] = hurdles if self.bound.outdone > outdone else None

    def has_proven(self, active: Active) -> bool:
        """Whether no schedule of these tasks beats the best. What was merely outdone may clear other hurdles."""
        return active in self._proofs and (
            self._proofs[active] is None or self._proofs[active] is self.search.hurdles()
        )

    def attempt(self, active: Active, multiples: Sequence[float] | Array, near: Window | None) -> None:
        for plan in plans_of(self.study, active, [round(multiple) for multiple in multiples], near):
            self.search.attempt(plan, near)

    def estimate(self, active: Active, intervals: Array, nested: bool) -> Array:
        """How far each schedule is from beating the best, roughly."""
        return self.bound.margin(active, intervals, intervals, self.search.hurdles(), nested)

    def _open(self, low: Array, high: Array, nested: bool) -> Array:
        """The boxes that are not ruled out, the lowest bound first. Of too many, the most hopeful."""
        self.bounded += len(low)
        margin = self.bound.margin(self._active, low, high, self.search.hurdles(), nested)
        kept = np.argsort(margin, kind="stable")[: np.count_nonzero(margin < 0)]
        most = self._width if self.bound.work < self.limit else min(self._width, 16)
        if len(kept) <= most:
            return kept
        self._complete = False
        centres = np.sqrt(low[kept] * high[kept])
        if nested:
            centres = centres[:, :1] * np.cumprod(
                np.round(centres / np.column_stack([centres[:, 0], centres[:, :-1]])), axis=1
            )
        return kept[np.argsort(self.estimate(self._active, centres, nested), kind="stable")[:most]]

    def _ranges_of(self, levels: Sequence[Level]) -> list[Array]:
        """For each task, the [range, end] in which its interval may lie, in rising order."""
        stated = [hours for level in levels for hours in (level.shortest, level.longest, *(level.choices or ()))]
        finite = [hours for hours in stated if 0 < hours < math.inf]
        shortest = min([self.span[0], *finite]) / 1e3
        # Past the span a visit always gains the same, so rarer ones can only serve to meet a limit.
        longest = max([self.span[1], *finite]) * 2 ** len(levels) * (1e3 if self.search.limited else 1)
        ranges, slack = [], 1.0
        for level in levels:
            if level.choices:
                ranges.append([(hours / slack, hours * slack) for hours in level.choices])
                slack = 1 / (1 - NESTING_SLACK)  # the first list sets the base; later ones need only be near
            else:
                ranges.append([(level.shortest or shortest, min(level.longest, longest))])
        return [np.array(each) for each in ranges]

    def _roots(self) -> tuple[Array, Array]:
        """One box for each combination of allowed intervals."""
        boxes = np.array(list(itertools.islice(itertools.product(*self._ranges), _MOST_ROOTS + 1)))
        self._complete &= len(boxes) <= _MOST_ROOTS
        return boxes[..., 0], boxes[..., 1]

    def _refine(self, low: Array, high: Array) -> tuple[Array, Array]:
        finished = [(low[:0], high[:0])]
        while len(low):
            nests = np.all(_counts_of_multiples(low, high) > 0, axis=1)
            kept = np.flatnonzero(nests)[self._open(low[nests], high[nests], nested=False)]
            low, high = low[kept], high[kept]
            counts, widths = _counts_of_multiples(low, high), np.log(high / low)
            widest = widths.max(axis=1)
            counts[widest <= _SMALL_BOX, -1] = 1  # a cell takes the top multiples as one range
            done = (np.prod(counts, axis=1) <= _FEW) | (widest <= _NARROW_BOX)
            finished.append((low[done], high[done]))
            low, high = _split(low[~done], high[~done])
            while 0 < len(low) <= _WORTH_A_CALL // 2:
                low, high = _split(low, high)
        return np.vstack([low for low, _ in finished]), np.vstack([high for _, high in finished])

    def _cells(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The lower multiples that fit in the boxes; and for each, [shortest base, longest, least top ratio, most]."""
        box, multiples = np.arange(len(low)), np.ones((len(low), 1))
        shortest, longest = low[:, 0], high[:, 0]
        for level in range(1, low.shape[1]):
            least = np.maximum(np.ceil(low[box, level] / (multiples[:, -1] * longest) - 1e-9), 2)
            most = np.floor(high[box, level] / (multiples[:, -1] * shortest) + 1e-9)
            if level == low.shape[1] - 1:
                break
            sizes = np.maximum(most - least + 1, 0)
            stride = np.maximum(
                np.ceil(sizes / np.clip(32 * self._width // max(len(box), 1), _FEW, _MOST_MULTIPLES)), 1
            )
            self._complete &= bool(np.all(stride == 1))
            row, position = ragged(np.ceil(sizes / stride).astype(int))
            due = multiples[row, -1] * (least[row] + position * stride[row])
            box, multiples = box[row], np.column_stack([multiples[row], due])
            shortest = np.maximum(shortest[row], low[box, level] / due)
            longest = np.maximum(np.minimum(longest[row], high[box, level] / due), shortest)
        fits = least <= most
        multiples, schedule = np.unique(multiples[fits], axis=0, return_inverse=True)
        hulls = np.full((len(multiples), 4), math.inf)
        signs = np.array([1, -1, 1, -1])
        np.minimum.at(hulls, schedule.ravel(), np.column_stack([shortest, longest, least, most])[fits] * signs)
        return multiples, hulls * signs

    @progress.open_ended(_TASK)
    def _settle(self, multiples: Array, cells: Array) -> None:
        """Rule each cell out or solve its schedule, the most hopeful first."""
        self.largest_multiple = int(max(self.largest_multiple, cells[:, 3].max(initial=1)))
        schedule = np.arange(len(multiples))

        def nested(ratio: Array) -> Array:
            return np.column_stack([multiples[schedule], multiples[schedule, -1] * ratio])

        while len(schedule):
            progress.report(_TASK, self.search.attempts, MOST_ATTEMPTS)
            cells, permitted = self._narrowed(multiples[schedule], cells)
            schedule, cells = schedule[permitted], cells[permitted]
            kept = self._open(nested(cells[:, 2]) * cells[:, :1], nested(cells[:, 3]) * cells[:, 1:2], nested=True)
            schedule, cells = schedule[kept], cells[kept]
            start, end, least, most = cells.T
            width, left = np.log(end / start), np.ones(len(cells), dtype=bool)
            # Solving one lowers the hurdles. Wait until the cells are narrow enough to tell which.
            ready = np.flatnonzero((least == most) & ((width < 0.1) | (len(cells) <= 2)))
            if self.search.attempts >= MOST_ATTEMPTS:
                self._complete &= not len(cells)
                return
            for at in ready[: 1 + np.count_nonzero(width[ready] <= _NARROW_CELL) // 4]:
                if left[at] and (at == 0 or width[at] <= _NARROW_CELL):
                    holding = (schedule == schedule[at]) & (least <= least[at]) & (most >= least[at])
                    self.attempt(self._active, nested(least)[at], (start[holding].min(), end[holding].max()))
                    left &= ~(holding & (least == most))
            top_share = self._top_visit() / (nested(least)[:, -1] * start)
            schedule, cells = _halved(schedule[left], cells[left], top_share[left])

    def _narrowed(self, multiples: Array, cells: Array) -> tuple[Array, Array]:
        """The cells cut down to what min, max and allowed permit, and whether anything is left of each."""
        start, end, least, most = cells.T
        permitted = np.ones(len(cells), dtype=bool)
        for level in self._restricted:
            lows, highs = self._ranges[level].T
            is_top = level == multiples.shape[1]
            below = multiples[:, -1] if is_top else multiples[:, level]
            fewest, greatest = (below * least, below * most) if is_top else (below, below)
            first = np.searchsorted(highs, start * fewest * (1 - 1e-9))
            last = np.searchsorted(lows, end * greatest * (1 + 1e-9), side="right") - 1
            permitted &= first <= last
            shortest, longest = lows.take(first, mode="clip"), highs.take(last, mode="clip")
            start = np.clip(shortest / greatest, start, end)
            end = np.clip(longest / fewest, start, end)
            if is_top:
                least = np.maximum(least, np.ceil(shortest / (below * end) * (1 - 1e-9)))
                most = np.minimum(most, np.floor(longest / (below * start) * (1 + 1e-9)))
        return np.column_stack([start, end, least, most]), permitted & (least <= most)

    def _top_visit(self) -> float:
        """One top visit, in hours' worth of the hurdle in which it weighs most."""
        amounts = self.study.amounts(self.study.tasks[self._active[-1]])  # type: ignore[arg-type]
        return float(max(hurdle.weights @ amounts / max(hurdle.level, 1e-100) for hurdle in self.search.hurdles()))


def _split(low: Array, high: Array) -> tuple[Array, Array]:
    """Each box cut across its widest side."""
    cut, middle = np.arange(low.shape[1]) == (high / low).argmax(axis=1)[:, None], np.sqrt(low * high)
    return np.vstack([low, np.where(cut, middle, low)]), np.vstack([np.where(cut, middle, high), high])


def _halved(schedule: Array, cells: Array, top_share: Array) -> tuple[Array, Array]:
    """Each cell is cut where its bound is loosest: to first order in the top ratio, and to second in the base."""
    start, end, least, most = cells.T
    width = np.log(end / start)
    by_ratio = (most > least) & ((top_share * np.log(most / least) > width**2 / 4) | (width <= _NARROW_CELL))
    by_base = ~by_ratio & (width > _NARROW_CELL)
    first, second = cells.copy(), cells.copy()
    first[by_ratio, 3] = np.floor(np.sqrt(least * most))[by_ratio]
    second[by_ratio, 2] = first[by_ratio, 3] + 1
    first[by_base, 1] = second[by_base, 0] = np.sqrt(start * end)[by_base]
    return np.concatenate([schedule, schedule[by_ratio | by_base]]), np.vstack([first, second[by_ratio | by_base]])


def _counts_of_multiples(low: Array, high: Array) -> Array:
    """[box, task − 1]: how many whole ratios of 2 or more fit between each task and the one before."""
    least = np.maximum(np.ceil(low[:, 1:] / high[:, :-1] - 1e-9), 2)
    return np.asarray(np.floor(high[:, 1:] / low[:, :-1] + 1e-9) - least + 1)


def in_chunks(margin: Callable[[Array, Array], Array], low: Array, high: Array, size: int) -> Array:
    """The margins of a few boxes at a time, so that the work stays in the processor's cache."""
    size = max(size, 1)
    return np.concatenate([margin(low[at : at + size], high[at : at + size]) for at in range(0, len(low), size)])
