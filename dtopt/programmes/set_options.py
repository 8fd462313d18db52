"""The combinations of intervals that are worth offering for an asset with a spare.

Its losses depend on all its tasks at once. Every combination is weighed, and one is left out only
if another beats it on the cost and on every total. Where there are too many, each task is first cut
down to the intervals around a local best, and the choice is then not proven.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dtopt.programmes import amounts, spares
from dtopt.programmes.reduction import events
from dtopt.programmes.totals import Total, sums
from dtopt.study.metrics import FAILURES
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.worksheets.worksheet import Worksheet

MOST_COMBINATIONS = 1_500_000  # five tasks on the usual intervals
_MOST_SHARED = 5_000  # of the tasks on stops and routes, none of which can be left out
_AT_ONCE = 100_000


@dataclass(frozen=True)
class SetOptions:
    """What one set may take.

    Attributes:
        pairings: [task, combination], each an option.
        shared: [row, combination]: the amounts that no single option has.
        is_safe: Whether each keeps the risk limits.
        is_proven: Whether all combinations were weighed.
    """

    pairings: Array
    shared: Array
    is_safe: Array
    is_proven: bool


class SetChoices:
    """An axis is one task, or those of one route; a point is a choice on each axis.

    Args:
        sheet: The worksheet.
        at: The set's position.
        options: The `task`, `hours`, `own` amounts and `stop` of the options of its tasks.
        totals: The limits on the whole.
        ceilings: The most risk of each mode.
    """

    def __init__(
        self,
        sheet: Worksheet,
        at: int,
        options: tuple[Array, Array, Array, Array],
        totals: Sequence[Total],
        ceilings: Array,
    ) -> None:
        self.sheet = sheet
        self.at = at
        self.totals = totals
        self.ceilings = ceilings
        task, self.hours, own, stop = options
        tasks = np.flatnonzero(sheet.set_of_task == at)
        self.axes: list[Array] = []  # [task, choice], each an option
        self.axis_of: dict[int, int] = {}
        for lead in np.unique(sheet.leads[tasks]):
            members = tasks[sheet.leads[tasks] == lead].tolist()
            each = [np.arange(*np.searchsorted(task, [one, one + 1])) for one in members]
            common = reduce(np.intersect1d, (self.hours[some] for some in each))
            self.axis_of |= dict.fromkeys(members, len(self.axes))
            self.axes.append(np.array([some[np.isin(self.hours[some], common)] for some in each]))
        firsts = [int(task[axis[0, 0]]) for axis in self.axes]
        self.today = sheet.today[firsts]
        self.on_route = np.bincount(sheet.leads)[sheet.leads[firsts]] > 1
        self.is_shared = self.on_route | [(stop[axis] >= 0).any() for axis in self.axes]
        self.own = [own[:, axis].sum(axis=1) for axis in self.axes]
        self._tabulate()

    def options(self) -> SetOptions:
        """Those that no other beats."""
        choices = [np.arange(axis.shape[1]) for axis in self.axes]
        if not (is_proven := self._fits(choices)):
            choices = self._cut_down()
        order = np.argsort(~self.is_shared, kind="stable")
        shape = [len(choices[axis]) for axis in order]

        def points(numbers: Array) -> Array:
            places = np.array(np.unravel_index(numbers, shape))[np.argsort(order)]
            return np.array([own[place] for own, place in zip(choices, places, strict=True)])

        numbers = np.arange(math.prod(shape))
        batches = np.split(numbers, np.arange(_AT_ONCE, len(numbers), _AT_ONCE))
        rows = np.hstack([self._whole(points(batch)) for batch in batches])
        groups = numbers.reshape(math.prod(shape[: self.is_shared.sum()]), -1)
        kept = np.concatenate([group[_undominated(rows[:, group])] for group in groups])
        best = points(kept if len(kept) else numbers[:1])
        pairings = np.vstack([axis[:, own] for axis, own in zip(self.axes, best, strict=True)])
        return SetOptions(pairings, *self._shared(best), is_proven)

    def _tabulate(self) -> None:
        """Each mode's events, for every choice on the axes of its own tasks."""
        sheet = self.sheet
        self.modes = sheet.set_modes[self.at]
        self.mode_axes = []
        slots = []
        for guards in sheet.slots[0][:, self.modes].T.tolist():
            axes = sorted({self.axis_of[task] for task in guards if task >= 0})
            shape = [self.axes[axis].shape[1] for axis in axes]
            grid = np.indices(shape).reshape(len(axes), math.prod(shape))
            hours = np.full((len(guards), grid.shape[1]), math.inf)
            for slot, axis in (
                (slot, self.axis_of[task]) for slot, task in enumerate(guards) if task >= 0
            ):
                hours[slot] = self.hours[self.axes[axis][0]][grid[axes.index(axis)]]
            self.mode_axes.append(axes)
            slots.append(hours)
        sizes = [own.shape[1] for own in slots]
        self.starts = np.cumsum([0, *sizes[:-1]])
        modes = np.repeat(self.modes, sizes)
        hours = np.hstack(slots)
        self.tests = hours[0]
        self.events = events(sheet, modes, hours)
        # A mode with one task is in that task's own amounts already.
        of_modes = amounts.of_events(sheet, modes, self.events) * (sheet.slots[0][1, modes] >= 0)
        self.is_over = of_modes[FAILURES] > self.ceilings[modes]
        self.of_modes = sums(self.totals, of_modes)

    def _shared(self, points: Array) -> tuple[Array, Array]:
        """[row, point] of the set and its modes with several tasks; and which points are safe."""
        entries = np.zeros((len(self.modes), points.shape[1]), int)
        for entry, axes in zip(entries, self.mode_axes, strict=True):
            for axis in axes:
                entry *= self.axes[axis].shape[1]
                entry += points[axis]
        entries += self.starts[:, None]
        outcome = spares.outcome(
            self.sheet,
            self.at,
            self.events[0][entries],
            self.events[1][entries],
            self.tests[entries],
        )
        is_safe = outcome.losses <= spares.most_losses(self.sheet, self.at, self.ceilings)
        entries = entries[self.sheet.slots[0][1, self.modes] >= 0]
        rows = sums(self.totals, outcome.amounts) + self.of_modes[:, entries].sum(axis=1)
        return rows, is_safe & ~self.is_over[entries].any(axis=0)

    def _whole(self, points: Array) -> Array:
        """With the options' own amounts; infinite where a risk limit is broken."""
        rows, is_safe = self._shared(points)
        rows += sum(own[:, choice] for own, choice in zip(self.own, points, strict=True))
        return np.where(is_safe, rows, math.inf)

    def _fits(self, choices: Sequence[Array]) -> bool:
        sizes = np.array([len(own) for own in choices], float)
        stopping = sizes[self.is_shared & ~self.on_route].prod()
        is_few = sizes[self.is_shared].prod() <= _MOST_SHARED or stopping == 1
        return bool(sizes.prod() <= MOST_COMBINATIONS and is_few)

    def _cut_down(self) -> list[Array]:
        """The last to go are a local best's interval, today's, and the two ends."""
        ends = [
            [0 if is_short else axis.shape[1] - 1 for axis in self.axes]
            for is_short in (True, False)
        ]
        best = min(
            map(self._descended, np.array(ends)),
            key=lambda point: self._whole(point[:, None])[0, 0],
        )
        choices = []
        for axis, options in enumerate(self.axes):
            today = np.flatnonzero(np.isclose(self.hours[options[0]], self.today[axis]))
            by_cost = np.argsort(self._along(best, axis), kind="stable")
            ranked = [best[axis], *today, options.shape[1] - 1, 0, *by_cost]
            choices.append(np.array(list(dict.fromkeys(ranked))))
        while not self._fits(choices):
            sizes = np.where(self.on_route, 0, [len(own) for own in choices])
            if math.prod(map(len, choices)) <= MOST_COMBINATIONS:
                sizes *= self.is_shared
            if sizes.max() <= 1:
                raise InputError(
                    f"the tasks of {quoted(self.sheet.sets['asset'][self.at])} are on too many "
                    "routes to be chosen together; allow fewer intervals, or join some routes."
                )
            choices[sizes.argmax()] = choices[sizes.argmax()][:-1]
        return choices

    def _along(self, point: Array, axis: int) -> Array:
        """The cost of each choice on one axis, with the others as at this point."""
        points = np.repeat(point[:, None], self.axes[axis].shape[1], axis=1)
        points[axis] = np.arange(points.shape[1])
        return np.asarray(self._whole(points)[0])

    def _descended(self, point: Array) -> Array:
        """Until no change on one axis is cheaper."""
        has_moved = True
        while has_moved:
            has_moved = False
            for axis in range(len(self.axes)):
                costs = self._along(point, axis)
                if costs.min() < costs[point[axis]] * (1 - 1e-12):
                    point[axis] = costs.argmin()
                    has_moved = True
        return point


def _undominated(rows: Array) -> Array:
    """The finite columns that no other is as low as in every row."""
    left = np.flatnonzero(np.isfinite(rows[0]))
    kept = []
    while len(left):
        # Nothing beats the least of a positive sum, and one near the middle beats many.
        own = rows[:, left]
        best = (own / np.maximum(own.mean(axis=1, keepdims=True), 1e-300)).sum(axis=0).argmin()
        kept.append(left[best])
        left = left[(own < own[:, best, None]).any(axis=0)]
    return np.array(kept, int)
