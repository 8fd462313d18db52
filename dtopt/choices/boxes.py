"""Sets of nested schedules, as a branch and bound cuts them up.

Nothing here knows what a schedule costs.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dtopt.support.arrays import Array, ragged

NARROW_CELL = 0.002  # in the logarithm of the base interval
_WEIGHTY = 0.05  # as a share of a cutoff
_ROUNDING = 1e-9
_MOST_RATIO = 1e15  # past it, floats are not whole numbers apart


@dataclass(frozen=True)
class Boxes:
    """Ranges of continuous intervals, as [box, task]."""

    low: Array
    high: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.vstack([part.low for part in parts]), np.vstack([part.high for part in parts])
        )

    @classmethod
    def across(cls, ranges: Sequence[Array], most: int) -> Self:
        """One box for each combination of the tasks' [range, end], up to so many."""
        ends = np.array(list(itertools.islice(itertools.product(*ranges), most)))
        return cls(ends[..., 0], ends[..., 1])

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.low[rows], self.high[rows])

    @property
    def whole_ratios(self) -> Array:
        """[box, task − 1]: how many whole ratios of 2 or more fit between each task and the one
        before.
        """
        least = np.maximum(np.ceil(self.low[:, 1:] / self.high[:, :-1] - _ROUNDING), 2)
        return np.asarray(np.floor(self.high[:, 1:] / self.low[:, :-1] + _ROUNDING) - least + 1)

    def widths(self, top_visit: float) -> Array:
        """[box, task], in logarithms.

        The top task's counts for less where its visits are too rare to weigh much.
        """
        widths = np.log(self.high / self.low)
        widths[:, -1] *= np.sqrt(np.minimum(top_visit / self.low[:, -1] / _WEIGHTY, 1))
        return np.asarray(widths)

    def halved(self, top_visit: float) -> Self:
        """Each box cut across its widest side."""
        low = self.low
        high = self.high
        cut = np.arange(low.shape[1]) == self.widths(top_visit).argmax(axis=1)[:, None]
        middle = np.sqrt(low * high)
        return type(self)(
            np.vstack([low, np.where(cut, middle, low)]),
            np.vstack([np.where(cut, middle, high), high]),
        )


@dataclass(frozen=True)
class NestedCells:
    """Schedules with fixed lower multiples, a range of the base interval, and a range of the top
    task's ratio.
    """

    family: Array  # cells of one family have the same lower multiples
    multiples: Array  # [cell, task], without the top task
    shortest: Array
    longest: Array
    least: Array
    most: Array

    @classmethod
    def within(cls, boxes: Boxes, budget: int) -> tuple[Self, bool]:
        """One cell for each family that fits in the boxes; and whether that is all, or a sample of
        about `budget`.
        """
        box = np.arange(len(boxes))
        multiples = np.ones((len(boxes), 1))
        are_all = True
        shortest = boxes.low[:, 0]
        longest = boxes.high[:, 0]

        def ratios(task: int) -> tuple[Array, Array]:
            below = multiples[:, -1]
            least = np.maximum(np.ceil(boxes.low[box, task] / (below * longest) - _ROUNDING), 2)
            return least, np.minimum(
                np.floor(boxes.high[box, task] / (below * shortest) + _ROUNDING), _MOST_RATIO
            )

        for task in range(1, boxes.low.shape[1] - 1):
            least, most = ratios(task)
            counts = np.maximum(most - least + 1, 0)
            stride = np.maximum(np.ceil(counts / np.clip(budget // max(len(box), 1), 4, 200)), 1)
            are_all &= bool(np.all(stride == 1))
            row, position = ragged(np.ceil(counts / stride).astype(int))
            due = multiples[row, -1] * (least[row] + position * stride[row])
            box = box[row]
            multiples = np.column_stack([multiples[row], due])
            shortest = np.maximum(shortest[row], boxes.low[box, task] / due)
            longest = np.maximum(np.minimum(longest[row], boxes.high[box, task] / due), shortest)
        least, most = ratios(-1)
        fits = least <= most
        families, family = np.unique(multiples[fits], axis=0, return_inverse=True)
        hulls = np.full((len(families), 4), math.inf)
        signs = np.array([1, -1, 1, -1])
        np.minimum.at(
            hulls, family.ravel(), np.column_stack([shortest, longest, least, most])[fits] * signs
        )
        return cls(np.arange(len(families)), families, *(hulls * signs).T), are_all

    def __len__(self) -> int:
        return len(self.family)

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def width(self) -> Array:
        return np.asarray(np.log(self.longest / self.shortest))

    def with_top(self, ratio: Array) -> Array:
        """[cell, task]: every multiple."""
        return np.column_stack([self.multiples, self.multiples[:, -1] * ratio])

    @property
    def corners(self) -> Boxes:
        return Boxes(
            self.with_top(self.least) * self.shortest[:, None],
            self.with_top(self.most) * self.longest[:, None],
        )

    def narrowed(self, task: int, ranges: Array) -> Self:
        """What is left when this task's interval must lie in one of the rising [range, end]."""
        lows, highs = ranges.T
        fewest = self.with_top(self.least)[:, task]
        greatest = self.with_top(self.most)[:, task]
        first = np.searchsorted(highs, self.shortest * fewest * (1 - _ROUNDING))
        last = np.searchsorted(lows, self.longest * greatest * (1 + _ROUNDING), side="right") - 1
        low = lows.take(first, mode="clip")
        high = highs.take(last, mode="clip")
        shortest = np.clip(low / greatest, self.shortest, self.longest)
        longest = np.clip(high / fewest, shortest, self.longest)
        least = self.least
        most = self.most
        below = self.multiples[:, -1]
        if task == self.multiples.shape[1]:
            least = np.maximum(least, np.ceil(low / (below * longest) * (1 - _ROUNDING)))
            most = np.minimum(most, np.floor(high / (below * shortest) * (1 + _ROUNDING)))
        return replace(self, shortest=shortest, longest=longest, least=least, most=most)[
            (first <= last) & (least <= most)
        ]

    def halved(self, top_share: Array) -> Self:
        """Each cell cut where its bound is loosest: to first order in the top ratio, and to second
        in the base.
        """
        least = self.least
        most = self.most
        width = self.width
        by_ratio = (most > least) & (
            (top_share * np.log(most / least) > width**2 / 4) | (width <= NARROW_CELL)
        )
        by_base = ~by_ratio & (width > NARROW_CELL)
        ratio = np.floor(np.sqrt(least * most))
        base = np.sqrt(self.shortest * self.longest)
        first = replace(
            self,
            longest=np.where(by_base, base, self.longest),
            most=np.where(by_ratio, ratio, most),
        )
        second = replace(
            self,
            shortest=np.where(by_base, base, self.shortest),
            least=np.where(by_ratio, ratio + 1, least),
        )
        halves = zip(vars(first).values(), vars(second[by_ratio | by_base]).values(), strict=True)
        return type(self)(*map(np.concatenate, halves))
