"""Branch and bound over the nested schedules of one set of active tasks.

First, boxes of continuous intervals are halved until a lower bound rules them out or few whole
multiples fit in them. What is left becomes cells, which are halved in turn under a tighter bound,
until each is ruled out or solved. A search is a proof unless it had to leave something out on the
way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from dtopt.choices.boxes import NARROW_CELL, Boxes, NestedCells
from dtopt.choices.protocol import Cutoff, Cutoffs, PlanSearch, Window
from dtopt.choices.schedules import Active, Level, plans_of, schedule_of
from dtopt.study import Plan, Study
from dtopt.study.plan import NESTING_SLACK
from dtopt.support import progress
from dtopt.support.arrays import Array

MOST_ATTEMPTS = 300
MOST_EASE = 0.03
_LEAST_EASE = 1e-5
_TASK = "Solving schedules"
# by its ratios, the schedules in a box that are cheaper to list than to bound further
_FEW = 4, 4, 6, 9, 12
# in the logarithm of an interval
_SMALL_BOX = 0.4
_NARROW_BOX = 0.03
_MOST_ROOTS = 100_000
_MOST_FAMILIES = 640_000
_MOST_CELLS = 10_000
_WORTH_A_CALL = 64  # fewer boxes take about as long to bound as this many
_MANY_CELLS = 500  # take longer to bound again than one takes to solve
_WHEN_LOST = 200  # cells that are kept once there can be no proof
_WHEN_SPENT = 16  # boxes that are kept once the work is used up


@dataclass(frozen=True)
class Margins:
    # by which everything in each box misses some cutoff; zero or more rules the box out
    shares: Array
    # in operations of about a nanosecond, and not in time, so that every run gives the same answer
    work: float
    # some box fell only because a simpler schedule does as well on these very cutoffs
    outdone: bool = False


class Bound(Protocol):
    """What a model must give for branch and bound over its nested schedules."""

    def margins(
        self, active: Active, boxes: Boxes, cutoffs: Cutoffs, nested: bool, ease: float = 0.0
    ) -> Margins:
        """With `nested`, the boxes are the corners of cells. See `Explorer.cutoffs` for `ease`."""


@dataclass(frozen=True)
class Proof:
    """That no schedule of one set of tasks beats the best by more than the gap.

    One that rests on certain cutoffs and their ease falls with them.
    """

    gap: float
    rests_on: tuple[Cutoffs, float] | None

    def holds(self, footing: tuple[Cutoffs, float]) -> bool:
        return self.rests_on in (None, footing)


@dataclass
class Explorer:
    """What the searches of all sets of tasks share, with their effort so far."""

    study: Study
    search: PlanSearch
    bound: Bound
    span: Window
    most_work: float
    most_attempts: int = MOST_ATTEMPTS
    gap: float = 0.0  # schedules that beat the best by a smaller share than this are not sought
    ease: float = 0.0
    work: float = 0.0
    bounded: int = 0
    largest_multiple: int = 1
    attempted: dict[tuple[Plan, Window | None], None] = field(default_factory=dict)

    @property
    def footing(self) -> tuple[Cutoffs, float]:
        return self.search.cutoffs(), self.ease

    def cutoffs(self, active: Active) -> Cutoffs:
        """The search's, with all but the last eased for each task that is not active.

        A top type that does not pay still helps a little to keep a limit, however rare it is. Its
        schedules are ruled out if none without it clears the eased cutoffs.
        """
        *others, last = self.search.cutoffs(self.gap)
        factor = (1 + self.ease) ** (len(self.study.tasks) - len(active))
        return *(Cutoff(weights, level * factor) for weights, level in others), last

    def lowers_ease(self) -> bool:
        """Until no simpler schedule clears the eased cutoffs. Any that could has been attempted."""
        before = self.ease
        for plan, near in self.attempted:
            active = schedule_of(plan)[0]
            while (
                self.ease
                and len(active) < len(self.study.tasks)
                and self.search.may_clear(plan, near, self.cutoffs(active))
            ):
                self.ease = self.ease / 3 if self.ease > _LEAST_EASE else 0.0
        return self.ease < before

    def margins(self, active: Active, boxes: Boxes, nested: bool) -> Margins:
        margins = self.bound.margins(active, boxes, self.cutoffs(active), nested, self.ease)
        self.work += margins.work
        return margins

    def estimate(self, active: Active, intervals: Array, nested: bool) -> Array:
        """How far each schedule is from beating the best, roughly."""
        return self.margins(active, Boxes(intervals, intervals), nested).shares

    def attempt(
        self, active: Active, multiples: Sequence[float] | Array, near: Window | None
    ) -> None:
        for plan in plans_of(self.study, active, [round(multiple) for multiple in multiples], near):
            self.search.attempt(plan, near)
            self.attempted[plan, near] = None


class Branching:
    """One search, with at most `width` boxes at a time."""

    def __init__(
        self, explorer: Explorer, active: Active, levels: Sequence[Level], width: int
    ) -> None:
        self.explorer = explorer
        self.search = explorer.search
        self.active = active
        self.width = width
        self.ranges = _ranges_of(levels, explorer.span, explorer.search.limited)
        self.restricted = [
            at for at, level in enumerate(levels) if level != Level(0.0, math.inf, None)
        ]
        self.left_some_out = self.outdone = False

    def run(self) -> Proof | None:
        footing = self.explorer.footing
        roots = Boxes.across(self.ranges, _MOST_ROOTS + 1)
        if len(self.active) == 1:  # solving its one schedule leaves nothing out
            edges = np.geomspace(roots.low.min(), roots.high.max(), 65)[:, None]
            if not self.search.attempts or len(
                self._open(Boxes(edges[:-1], edges[1:]), nested=False)
            ):
                self.explorer.attempt(self.active, [1], None)
        else:
            cells, are_all = NestedCells.within(
                self._refined(roots), min(32 * self.width, _MOST_FAMILIES)
            )
            self.left_some_out |= len(roots) > _MOST_ROOTS or not are_all
            if self.left_some_out and self.search.is_shared:
                return None  # its goals are quicker to search alone
            if not self._settle(cells) or self.left_some_out:
                return None
        return Proof(self.explorer.gap, footing if self.outdone or self.explorer.ease else None)

    def _open(self, boxes: Boxes, nested: bool) -> Array:
        """The boxes that are not ruled out, the lowest bound first.

        Of too many, the most hopeful.
        """
        explorer = self.explorer
        margins = self.explorer.margins(self.active, boxes, nested)
        explorer.bounded += len(boxes)
        self.outdone |= margins.outdone
        kept = np.argsort(margins.shares, kind="stable")[: np.count_nonzero(margins.shares < 0)]
        is_spent = (
            explorer.work + margins.work * 2 * len(kept) / max(len(boxes), 1) > explorer.most_work
        )
        most_cells = _WHEN_LOST if self.left_some_out else _MOST_CELLS
        most = min(self.width, _WHEN_SPENT if is_spent else most_cells if nested else self.width)
        if len(kept) <= most:
            return kept
        self.left_some_out = True
        centres = np.sqrt(boxes.low[kept] * boxes.high[kept])
        if nested:
            ratios = np.round(centres / np.column_stack([centres[:, 0], centres[:, :-1]]))
            centres = centres[:, :1] * np.cumprod(ratios, axis=1)
        return kept[
            np.argsort(explorer.estimate(self.active, centres, nested), kind="stable")[:most]
        ]

    def _refined(self, boxes: Boxes) -> Boxes:
        finished = [boxes[:0]]
        top_visit = self._top_visit()
        few = _FEW[min(len(self.active) - 1, len(_FEW)) - 1]
        while len(boxes):
            boxes = boxes[np.all(boxes.whole_ratios > 0, axis=1)]
            boxes = boxes[self._open(boxes, nested=False)]
            counts = boxes.whole_ratios
            widest = boxes.widths(top_visit).max(axis=1)
            counts[widest <= _SMALL_BOX, -1] = 1  # a cell takes the top ratios as one range
            done = (np.prod(counts, axis=1) <= few) | (widest <= _NARROW_BOX)
            finished.append(boxes[done])
            boxes = boxes[~done].halved(top_visit)
            while 0 < len(boxes) <= _WORTH_A_CALL // 2:
                boxes = boxes.halved(top_visit)
        return Boxes.joined(finished)

    @progress.open_ended(_TASK)
    def _settle(self, cells: NestedCells) -> bool:
        """Rule each cell out or solve its schedule, the most hopeful first.

        False if the attempts ran out.
        """
        self.explorer.largest_multiple = int(cells.most.max(initial=self.explorer.largest_multiple))
        while len(cells):
            progress.report(_TASK, self.search.attempts, self.explorer.most_attempts)
            for task in self.restricted:
                cells = cells.narrowed(task, self.ranges[task])
            cells = cells[self._open(cells.corners, nested=True)]
            if self.search.attempts >= self.explorer.most_attempts:
                break
            cells = cells[~self._solve_some(cells)]
            cells = cells.halved(
                self._top_visit() / (cells.with_top(cells.least)[:, -1] * cells.shortest)
            )
        return not len(cells)

    def _solve_some(self, cells: NestedCells) -> Array:
        """Solving lowers the cutoffs, but waits until the cells are narrow enough to tell which.

        Gives those solved.
        """
        single = cells.least == cells.most
        narrow = cells.width <= NARROW_CELL
        solved = np.zeros(len(cells), bool)
        ready = np.flatnonzero(single & ((cells.width < 0.1) | (len(cells) <= 2)))
        left = self.explorer.most_attempts - self.search.attempts
        for at in ready[: min(1 + np.count_nonzero(narrow[ready]) // 4, left)]:
            if not solved[at] and (at == 0 or narrow[at] or len(cells) > _MANY_CELLS):
                ratio = cells.least[at]
                holding = (
                    (cells.family == cells.family[at])
                    & (cells.least <= ratio)
                    & (cells.most >= ratio)
                )
                near = cells.shortest[holding].min(), cells.longest[holding].max()
                self.explorer.attempt(self.active, cells.with_top(cells.least)[at], near)
                solved |= holding & single
        return solved

    def _top_visit(self) -> float:
        """One top visit, in hours' worth of the cutoff in which it weighs most."""
        study = self.explorer.study
        amounts = np.array(study.amounts(study.tasks[self.active[-1]]))  # type: ignore[arg-type]
        return float(
            max(
                amounts @ weights[: len(amounts)] / max(level, 1e-100)
                for weights, level in self.search.cutoffs()
            )
        )


def _ranges_of(levels: Sequence[Level], span: Window, limited: bool) -> list[Array]:
    """For each task, the [range, end] in which its interval may lie, in rising order."""
    stated = [
        hours
        for level in levels
        for hours in (level.shortest, level.longest, *(level.choices or ()))
    ]
    finite = [hours for hours in stated if 0 < hours < math.inf]
    shortest = min([span[0], *finite]) / 1e3
    # Past the span a visit always gains the same, so rarer ones can only serve to meet a limit.
    longest = max([span[1], *finite]) * 2 ** len(levels) * (1e3 if limited else 1)
    ranges = []
    slack = 1.0
    for level in levels:
        if level.choices:
            ranges.append([(hours / slack, hours * slack) for hours in level.choices])
            # the first list sets the base; later ones need only be near
            slack = 1 / (1 - NESTING_SLACK)
        else:
            ranges.append([(level.shortest or shortest, min(level.longest, longest))])
    return [np.array(each) for each in ranges]
