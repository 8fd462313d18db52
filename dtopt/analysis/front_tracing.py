"""Finds evenly spread points of a Pareto front, by minimising one metric under ceilings on the
others.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtopt.engine.neighbours import Neighbourhood
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import NO_GAIN
from dtopt.study import PER_HOUR, Goal
from dtopt.support import progress
from dtopt.support.arrays import Array

_TASK = "Tracing the front"
_PILOT = 24  # points on smooth parts that show the shape of the front well enough to space the rest
_MOSTLY_CURVES = 0.8  # of the front's length
_SAME = 1e-6  # as a share of the front's extent
_SHORT = 1e-3  # likewise; a shorter gap is not looked into


@dataclass(frozen=True, eq=False)
class _Gap:
    """The rectangle between two points of a front in which others may still lie."""

    left: Array  # its corner on the side of the best first metric
    right: Array
    # If its other half is empty, one ceiling so far short of its end may show that it is too.
    short_by: float = 0.0

    @cached_property
    def length(self) -> float:
        return math.dist(self.left, self.right)

    @cached_property
    def limited(self) -> int:
        """The ceiling goes on the metric that changes most, since the other is flat near its own
        optimum.
        """
        return int(np.abs(self.right - self.left).argmax())

    @property
    def probe(self) -> float:
        """The share of it at which to look next."""
        margin = min(self.short_by / np.abs(self.right - self.left).max(), 0.5) or 0.5
        return float(margin if self.limited else 1 - margin)

    def level(self, share: float) -> float:
        return float(
            self.left[self.limited] + share * (self.right[self.limited] - self.left[self.limited])
        )


class Tracer:
    """Traces a front between its ends, under ceilings on all its axes but one."""

    def __init__(
        self,
        space: DecisionSpace,
        axes: Sequence[str],
        ceilings: Mapping[str, float],
        ends: Sequence[Search],
    ) -> None:
        self.axes = axes
        self.ceilings = ceilings
        self.ends = ends
        self._rows = [PER_HOUR.index(axis) for axis in axes]
        corners = np.array([self.values(end) for end in ends])
        self.ideal = corners.min(axis=0)
        self.extent = np.maximum(np.ptp(corners, axis=0), 1e-300)
        self._neighbourhood = Neighbourhood(space, ends)
        self._asked = 0
        self._expected = 1

    def values(self, search: Search) -> Array:
        return np.asarray(search.best.values[self._rows])

    def _scaled(self, search: Search) -> Array:
        return np.asarray((self.values(search) - self.ideal) / self.extent)

    def _goal(self, axis: int, most: Mapping[int, float]) -> Goal:
        """The least of one metric, with the scaled others at most these."""
        ceilings = {
            self.axes[other]: float(self.ideal[other] + share * self.extent[other])
            for other, share in most.items()
        }
        return Goal({self.axes[axis]: 1.0}, self.ceilings).capped(ceilings)

    def _searched(self, goals: Sequence[Goal]) -> list[Search]:
        return self._counted(self._neighbourhood.sketched(goals))

    def _counted(self, searches: Iterable[Search]) -> list[Search]:
        found = []
        for search in searches:
            self._asked += 1
            progress.report(_TASK, self._asked, max(self._expected, self._asked + 1))
            found.append(search)
        return found

    @progress.open_ended(_TASK)
    def front(self, count: int) -> list[Search]:
        """In the order of the first metric.

        Only the points that are kept need a proof. If that moves them much, the sketch lacked a
        plan, and is made again.
        """
        while True:
            chosen, spare = self._sketch(count)
            kept = self._filled(chosen, spare, count)
            found, moved = self._proven(self._in_order(kept))
            if len(kept) < count and moved <= _SAME:  # that there are no more takes every probe
                if all(self._proven([probe])[1] <= _SAME for probe in spare + chosen):
                    return self._in_order(self._filled(found, [], count))
            elif moved < 0.5 / count and len(kept := self._filled(found, [], count)) == count:
                return self._in_order(kept)

    def _proven(self, sketched: list[Search]) -> tuple[list[Search], float]:
        """With the farthest that a proof has moved its point."""
        before = np.array([self._scaled(search) for search in sketched])
        found = self._counted(self._neighbourhood.finished(sketched))
        moves = np.array([self._scaled(search) for search in found]) - before
        return found, float(np.abs(moves).max(initial=0))

    def _in_order(self, searches: list[Search]) -> list[Search]:
        return sorted(searches, key=lambda search: tuple(self.values(search)))

    def _sketch(self, count: int) -> tuple[list[Search], list[Search]]:
        """The points that must be kept, and others to fill up with."""
        if len(self.axes) == 2:
            self._expected = self._asked + count + _PILOT
            return self._curve(0, 1, count)
        side = math.ceil(math.sqrt(2 * count))
        self._expected = self._asked + 3 * (2 * count + _PILOT) + side**2
        spare: list[Search] = []
        for pair in itertools.combinations(range(3), 2):
            spare += itertools.chain(*self._curve(*pair, 2 * count))
        shares = (np.arange(side) + 0.5) / side
        goals = [self._goal(0, {1: second, 2: third}) for second in shares for third in shares]
        return list(self.ends), spare + self._searched(goals)

    def _curve(self, first: int, second: int, count: int) -> tuple[list[Search], list[Search]]:
        """Points at even steps along the front of two metrics, and those that were found on the
        way.
        """
        pair = [first, second]
        gaps = [_Gap(self._scaled(self.ends[first])[pair], self._scaled(self.ends[second])[pair])]
        pilot: dict[Search, bool] = {}  # True if its ceiling lies just short of a known point
        looked_at: dict[_Gap, Search] = {}
        smooth = 0
        # A ceiling that a known schedule only just misses is slow to prove.
        short = max(_SHORT, 0.15 / count * (self._neighbourhood.basis == "cutoffs"))

        def probed(places: Sequence[tuple[_Gap, float]]) -> list[Search]:
            goals = [
                self._goal(pair[1 - gap.limited], {pair[gap.limited]: gap.level(share)})
                for gap, share in places
            ]
            return self._searched(goals)

        while gaps and smooth < _PILOT and len(pilot) < 8 * count + 4 * _PILOT:
            position = max(range(len(gaps)), key=lambda index: gaps[index].length)
            gap = gaps[position]
            if gap.length < short:
                break
            # the gaps whose turn comes before that of its halves are solved with it
            if gap not in looked_at:
                due = [
                    each for each in gaps if each.length > gap.length / 2 and each not in looked_at
                ]
                longest = sorted(due, key=lambda each: -each.length)[: _PILOT - smooth]
                due = [each for each in due if each in longest]
                looked_at.update(
                    zip(due, probed([(each, each.probe) for each in due]), strict=True)
                )
            search = looked_at[gap]
            limited = gap.limited
            level = gap.level(gap.probe)
            pilot[search] = gap.short_by > 0
            point = self._scaled(search)[pair]
            smooth += abs(point[limited] - level) < _SAME
            # Nothing lies between the point and its ceiling, so a step in the front closes its gap.
            cleared = np.where(np.arange(2) == limited, level, point)
            before, after = (cleared, point) if limited else (point, cleared)
            corners = np.array([gap.left[0], gap.right[1]]), np.array([gap.right[0], gap.left[1]])
            is_new = abs(point - (gap.right if limited else gap.left))[1 - limited] > 1e-9
            short_by = 0.0 if is_new else short / 2
            parts = (
                _Gap(gap.left, np.clip(before, *corners), short_by),
                _Gap(np.clip(after, *corners), gap.right, short_by),
            )
            gaps[position : position + 1] = [
                part for part in parts if np.abs(part.right - part.left).min() > 1e-9
            ]
        edges = np.cumsum([0.0, *(gap.length for gap in gaps)])
        places = []
        for distance in np.linspace(0, edges[-1], count)[1:-1] if smooth else ():
            index = int(np.searchsorted(edges, distance, side="right")) - 1
            places.append((gaps[index], (distance - edges[index]) / gaps[index].length))
        spaced = probed(places)
        ends = [self.ends[first], self.ends[second]]
        easiest_first = sorted(pilot, key=pilot.__getitem__)
        # Where much of the front is steps, the schedules on those compete for the places with the
        # curves.
        path = np.array(sorted(tuple(self._scaled(search)[pair]) for search in (*ends, *pilot)))
        if edges[-1] < _MOSTLY_CURVES * np.linalg.norm(np.diff(path, axis=0), axis=1).sum():
            return ends, spaced + easiest_first
        return ends + spaced, easiest_first

    def _filled(self, chosen: list[Search], spare: list[Search], count: int) -> list[Search]:
        """The chosen points that none dominates, then the spare ones that lie farthest from
        those.
        """
        chosen = [search for search in chosen if not search.best.violation]
        pool = chosen + [search for search in spare if not search.best.violation]
        values = np.array([self.values(s) for s in pool])
        points = np.array([self._scaled(s) for s in pool])
        beaten = [
            np.any(
                np.all(values <= own * (1 + 1e-12), axis=1)
                & np.any(values < own * (1 - NO_GAIN), axis=1)
            )
            for own in values
        ]
        distance = np.where(beaten, 0.0, math.inf)
        kept = []

        def keep(index: int) -> None:
            kept.append(pool[index])
            np.minimum(distance, np.linalg.norm(points - points[index], axis=1), out=distance)

        for index in range(len(chosen)):
            if distance[index] > _SAME:
                keep(index)
        while len(kept) < count and distance.max() > _SAME:
            keep(int(distance.round(9).argmax()))
        return kept
