"""Wear as a chain of cells that are only ever left upwards, and what one interval does to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from dtopt.study.wear import Wear
from dtopt.support.arrays import Array

_NODES, _WEIGHTS = special.roots_sh_legendre(16)


class Step(NamedTuple):
    """One interval, from each cell.

    Attributes:
        moves: [from, to]: the chance of being alive at its end, and in that cell.
        failed: The chance of failing within it.
        lived: The mean hours of it that the part lasts.
    """

    moves: Array
    failed: Array
    lived: Array


@dataclass(frozen=True)
class GradeChain:
    """Each grade is a cell. `generator` has the rates between them, and last those to failure."""

    generator: tuple[tuple[float, ...], ...]
    horizon: float  # hours that no part outlives

    @property
    def levels(self) -> Array:
        """Of the cells."""
        return np.arange(len(self.generator), dtype=float)

    def coarse(self) -> Self:
        """The same, as grades are few already."""
        return self

    def step(self, hours: float) -> Step:
        """exp(Q·T), with one more column that adds up the time alive."""
        count = len(self.generator)
        rates = np.pad(self.generator, ((0, 2), (0, 1)))
        rates[:count, -1] = 1 / self.horizon
        whole = linalg.expm(rates * min(hours, self.horizon))[:count].clip(0)
        return Step(whole[:, :count], whole[:, count], whole[:, -1] * self.horizon)

    def mixed(self, intervals: Sequence[float], bands: Array) -> Step:
        """The step after a visit, where each interval follows with its [band, cell] chances."""
        moves, failed, lived = map(np.array, zip(*map(self.step, intervals), strict=True))
        return Step(
            (bands[:, :, None] * moves).sum(axis=0),
            (bands * failed).sum(axis=0),
            (bands * lived).sum(axis=0),
        )

    def short_of(self, levels: Array) -> Array:
        """[level, cell]: the chance that the cell's reading has not reached the level."""
        return np.asarray(self.levels < levels[:, None] - 0.5, dtype=float)


@dataclass(frozen=True)
class GammaWear:
    """The worn share grows in a time t by a gamma amount: shape t/(life·scatter²), scale scatter².

    The cells are the points 0, h, 2h, … 1. Wear between two is split among them by its nearness,
    which keeps its mean and errs by the order of h².
    """

    new: float
    limit: float
    life: float
    scatter: float
    gauge: float
    cells: int

    @property
    def horizon(self) -> float:
        """Hours that no part outlives."""
        return self.life * (1 + 9 * self.scatter + 45 * self.scatter**2)

    @property
    def levels(self) -> Array:
        """The true reading of each cell."""
        return np.linspace(self.new, self.limit, self.cells + 1)

    def coarse(self) -> Self:
        """With so few cells that a scan of many rules is quick, and right to about 1 %."""
        return replace(self, cells=int(np.clip(6 / self.scatter, 48, 240)))

    def step(self, hours: float) -> Step:
        """One interval from each cell."""
        return self.mixed([hours], np.ones((1, self.cells + 1)))

    def mixed(self, intervals: Sequence[float], bands: Array) -> Step:
        """The step after a visit, where each interval follows with its [band, cell] chances.

        The moves depend on the distance alone, apart from those to the last cell.
        """
        steps = (_gamma_step(self, min(hours, self.horizon)) for hours in intervals)
        by_distance, to_last, failed, lived = map(np.array, zip(*steps, strict=True))
        count = self.cells + 1
        # Rows of count + 1, read as rows of count, each start one cell further on.
        rows = bands.T @ np.pad(by_distance, ((0, 0), (0, 1)))
        moves = rows.ravel()[: count**2].reshape(count, count)
        np.copyto(moves, 0.0, where=np.tri(count, k=-1, dtype=bool))
        moves[:, -1] = (bands * to_last).sum(axis=0)
        return Step(moves, (bands * failed).sum(axis=0), (bands * lived).sum(axis=0))

    def short_of(self, levels: Array) -> Array:
        """[level, cell]: the chance that the cell's reading has not reached the level.

        A cell stands for the wear around it, with a triangular weight. The chance is then the
        second difference of E[(z − error)₊²]/2, where z is the way to the level in cells.
        """
        size = (self.limit - self.new) / self.cells
        z = (levels[:, None] - self.new) / size - np.arange(-1, self.cells + 2)
        if not self.gauge:
            z = z[:, 1:-1].clip(-1, 1)
            short = 0.5 + z - z * np.abs(z) / 2
            # the cells at the ends have wear on one side alone
            short[:, 0] = np.maximum(2 * short[:, 0] - 1, 0)
            short[:, -1] = np.minimum(2 * short[:, -1], 1)
            return np.asarray(short)
        sd = self.gauge / abs(size)
        below = -np.abs(z) / sd  # the other side follows by symmetry, without cancellation
        density = np.exp(-(below**2) / 2) / math.sqrt(2 * math.pi)
        tail = sd**2 * ((below**2 + 1) * special.ndtr(below) + below * density) / 2
        integral = np.where(z > 0, (z**2 + sd**2) / 2 - tail, tail)
        is_far = z[:, 1:-1] >= 2
        return np.asarray(np.where(is_far, 1 - np.diff(tail, 2), np.diff(integral, 2)))

    def survival(self, hours: Array) -> Array:
        """[time, cell]: the chance that the cell has not reached the limit by then."""
        left = np.linspace(1, 0, self.cells + 1)
        variance = self.scatter**2
        return np.asarray(
            special.gammainc(hours[:, None] / (self.life * variance), left / variance)
        )


WearLaw = GradeChain | GammaWear


def wear_law(wear: Wear) -> WearLaw:
    """The law that a study states."""
    if wear.life and wear.scatter:
        cells = int(np.clip(25 / wear.scatter, 400, 1000))
        return GammaWear(*wear.ends, wear.life, wear.scatter, wear.gauge, cells)
    import networkx as nx

    rates = nx.to_numpy_array(wear.graph(), weight="rate")
    generator = (rates - np.diag(rates.sum(axis=1)))[:-1]
    return GradeChain(tuple(map(tuple, generator.tolist())), 40 * wear.typical_life)


@lru_cache(maxsize=128)
def _gamma_step(law: GammaWear, hours: float) -> tuple[Array, Array, Array, Array]:
    scale = law.scatter**2
    shape = hours / (law.life * scale)
    way = np.arange(law.cells + 1) / law.cells
    beyond = special.gammaincc(shape, way / scale)
    # E[(growth − way)₊], whose differences are the mean of `beyond` over each stretch
    excess = shape * scale * special.gammaincc(shape + 1, way / scale) - way * beyond
    passing = -np.diff(excess) * law.cells
    by_distance = -np.diff(passing, prepend=1.0, append=passing[-1]).clip(None, 0)
    to_last = np.append((passing - beyond[1:])[::-1].clip(0), 0.0)
    panel = law.life * law.scatter
    whole = int(hours / panel)
    lived = _lived_through(law, whole) + _lived_between(law, whole * panel, hours)
    return by_distance, to_last, beyond[::-1], lived


@lru_cache(maxsize=256)
def _lived_through(law: GammaWear, panels: int) -> Array:
    if not panels:
        return np.zeros(law.cells + 1)
    width = law.life * law.scatter
    last = _lived_between(law, (panels - 1) * width, panels * width)
    return np.asarray(_lived_through(law, panels - 1) + last)


def _lived_between(law: GammaWear, start: float, end: float) -> Array:
    if end <= start:
        return np.zeros(law.cells + 1)
    return np.asarray((end - start) * _WEIGHTS @ law.survival(start + (end - start) * _NODES))
