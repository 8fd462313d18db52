"""Levelling, with no dates left in it: each row of a matrix is one option's load, and each piece
takes one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from dtopt.calendars.options import Datings
from dtopt.support.arrays import Array

TICKS = 360_000  # in an hour. Loads are whole ticks, so their sums are exact.


def in_ticks(hours: Array) -> Array:
    """Rounded down, so that a bound holds for the hours too."""
    return np.asarray(np.floor(hours * TICKS + 1e-3))


@dataclass(frozen=True)
class Loads:
    """A cell is one week of one craft. Every row has an entry, if only a zero."""

    matrix: sparse.csr_array  # [option, cell]
    starts: Array  # each piece's first option, and the end
    early: Array  # by option
    weeks: int

    @classmethod
    def of(cls, pieces: Sequence[Datings], crafts: Array, ticks: Array, weeks: int) -> "Loads":
        """`crafts` and `ticks` are by task, and the crafts are numbered from zero."""
        cells = []
        amounts = []
        lengths = []
        for piece in pieces:
            tasks = np.array(piece.tie.tasks)[piece.members]
            own = np.diff(ticks[tasks], prepend=0) if piece.tie.nested else ticks[tasks]
            inside = piece.weeks < weeks
            kept = inside.copy()
            kept[:, 0] = True
            cells.append(
                (crafts[tasks][piece.owners] * weeks + piece.weeks * inside)[kept].astype(np.int32)
            )
            amounts.append((own[piece.owners] * inside)[kept])
            lengths.append(kept.sum(axis=1))
        ends = np.concatenate([[0], *lengths]).cumsum()
        shape = (len(ends) - 1, (crafts.max() + 1) * weeks)
        matrix = sparse.csr_array(
            (np.concatenate(amounts), np.concatenate(cells), ends), shape=shape
        )
        matrix.sum_duplicates()
        starts = np.cumsum([0, *map(len, lengths)])
        return cls(matrix, starts, np.concatenate([piece.early for piece in pieces]), weeks)

    @property
    def crafts(self) -> int:
        return int(self.matrix.shape[1]) // self.weeks

    @cached_property
    def piece_of(self) -> Array:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def by_cell(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    @cached_property
    def grain(self) -> Array:
        """Each craft's loads are whole multiples of this."""
        ends = self.by_cell.indptr[:: self.weeks]
        parts = np.split(self.by_cell.data.astype(np.int64), ends[1:-1])
        return np.array([max(1, np.gcd.reduce(part)) for part in parts], dtype=float)

    @property
    def least(self) -> Array:
        """[piece, cell]: what the piece brings to the cell whatever its option."""
        counts = np.diff(self.starts)
        cells = self.matrix.shape[1]
        pieces = np.repeat(self.piece_of, np.diff(self.matrix.indptr))
        least = np.full((len(counts), cells), np.inf)
        np.minimum.at(least, (pieces, self.matrix.indices), self.matrix.data)
        seen = np.bincount(pieces * cells + self.matrix.indices, minlength=least.size).reshape(
            least.shape
        )
        least[seen < counts[:, None]] = 0
        return least

    def of_craft(self, craft: int) -> "Loads":
        """The pieces that this craft has a part in, with the other crafts left out."""
        if self.crafts == 1:
            return self
        own = self.by_cell[:, craft * self.weeks : (craft + 1) * self.weeks].tocsr()
        has_part = np.diff(own.indptr[self.starts]) > 0
        rows = has_part[self.piece_of]
        own = own[rows]
        empty = np.flatnonzero(np.diff(own.indptr) == 0)
        at = own.indptr[empty]
        ends = own.indptr + np.searchsorted(empty, np.arange(len(own.indptr)))
        own = sparse.csr_array(
            (np.insert(own.data, at, 0), np.insert(own.indices, at, 0), ends), shape=own.shape
        )
        return Loads(
            own, np.cumsum([0, *np.diff(self.starts)[has_part]]), self.early[rows], self.weeks
        )

    def cheapest(self, costs: Array) -> Array:
        """Each piece's option."""
        least = np.minimum.reduceat(costs, self.starts[:-1])
        options = np.flatnonzero(costs == least[self.piece_of])
        return np.asarray(options[np.searchsorted(options, self.starts[:-1])])

    def load(self, picks: Array) -> Array:
        return np.asarray(self.matrix[picks].sum(axis=0))

    def peaks(self, load: Array) -> Array:
        return np.asarray(load.reshape(-1, self.weeks).max(axis=1))

    def row(self, option: int) -> tuple[Array, Array]:
        """Its cells and amounts."""
        entries = slice(*self.matrix.indptr[option : option + 2])
        return self.matrix.indices[entries], self.matrix.data[entries]

    def rows(self, piece: int) -> tuple[Array, Array, Array]:
        """The cells and amounts of all its options, and where each option starts in those."""
        ends = self.matrix.indptr[self.starts[piece] : self.starts[piece + 1] + 1]
        return (
            self.matrix.indices[ends[0] : ends[-1]],
            self.matrix.data[ends[0] : ends[-1]],
            ends[:-1] - ends[0],
        )
