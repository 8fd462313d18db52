"""What a graph gains from like units that are told apart only by the dates of their visits."""

from typing import Any

import numpy as np

from dtopt.study.dates import Cycle
from dtopt.support.arrays import Array


class Symmetry:
    """A state's `images` are what it becomes under each reordering of the units, among them none.

    Between visits the order does not matter. So of the states that are images of each other, one
    row of a flow's matrix gives the rest.

    Attributes:
        rows: Those that are needed, of a matrix that has `further` rows after the states'.
    """

    def __init__(self, graph: Any, further: int) -> None:
        state = {name: at for at, name in enumerate(graph)}
        size = len(state) + further
        images = [own or (name,) for name, own in graph.nodes(data="images")]
        # [reordering, row]
        self._orders = np.tile(np.arange(size), (len(images[0]), 1))
        self._orders[:, : len(state)] = np.transpose([[state[n] for n in own] for own in images])
        self.rows, row = np.unique(self._orders.min(axis=0), return_inverse=True)
        if len(self.rows) < size:
            self._places = row[:, None] * size + self._orders[self._orders.argmin(axis=0)]

    def whole(self, rows: Array) -> Array:
        """[..., from, to] of [..., row, to]."""
        if rows.shape[-2] == rows.shape[-1]:
            return rows
        return rows.reshape(*rows.shape[:-2], -1).take(self._places, axis=-1)

    def holds(self, generator: Array, jumps: Array, following: Array) -> bool:
        """Whether these matrices have it: one for the gaps, and one for each kind of visit."""
        turned = self._orders[0]
        pairs = [(generator[order][:, order], generator) for order in self._orders]
        pairs.append((jumps[following][:, turned][:, :, turned], jumps))
        return len(self._orders) == 1 or all(np.allclose(*pair, 1e-12, 0) for pair in pairs)

    def turn(self, cycle: Cycle, following: Array, units: int) -> tuple[Cycle, Array | slice]:
        """One unit's turn, if the cycle is the same for each unit in turn, or else all of it.

        Args:
            cycle: Of the graph.
            following: For each kind of visit, the like one to the next unit.
            units: Their number.

        Returns:
            That part, and the columns that put the next unit in the place of the first at its end.
        """
        steps, rest = divmod(len(cycle.visits), units)
        repeats = (
            len(self._orders) > 1
            and not rest
            and np.array_equal(np.roll(cycle.gaps, -steps), cycle.gaps)
            and np.array_equal(np.roll(cycle.visits, -steps), following[cycle.visits])
        )
        if not repeats:
            return cycle, slice(None)
        part = Cycle(cycle.length / units, cycle.visits[:steps], cycle.gaps[:steps], cycle.lengths)
        return part, self._orders[0]
