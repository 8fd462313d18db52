"""A peak below which no calendar can go, for one craft.

For any weights on the weeks that sum to 1, the peak is at least the weighted load, and so at least
the sum of each piece's lightest option under those weights. The best weights come from a linear
program, by column generation.
"""

import numpy as np
from scipy import sparse

from dtopt.calendars.loads import Loads
from dtopt.solvers.highs import LinearProgram
from dtopt.support.arrays import Array

_BLOCKS = 150  # the pieces of a block share their columns
_MOST_ROUNDS = 60
_CLOSE = 5e-4


def lower_bound(loads: Loads) -> float:
    """Hours that the busiest week must have, whatever the dates."""
    if not loads.matrix.data.any():
        return 0.0
    return rounded_up(max(_weighted(loads), _heaviest(loads)), loads)


def rounded_up(bound: float, loads: Loads) -> float:
    """To the next load that whole jobs can add up to."""
    return float(np.ceil(bound / loads.grain[0] * (1 - 1e-9)) * loads.grain[0])


def _heaviest(loads: Loads) -> float:
    """Each piece must go somewhere, on top of what the others bring to that week whatever their
    options.
    """
    matrix = loads.matrix
    least = loads.least
    pieces = np.repeat(loads.piece_of, np.diff(matrix.indptr))
    heights = least.sum(axis=0)[matrix.indices] - least[pieces, matrix.indices] + matrix.data
    return float(
        np.minimum.reduceat(
            np.maximum.reduceat(heights, matrix.indptr[:-1]), loads.starts[:-1]
        ).max()
    )


def _weighted(loads: Loads) -> float:
    weeks = loads.weeks
    pieces = len(loads.starts) - 1
    blocks = min(_BLOCKS, pieces)
    # Pieces with like options go together, since they make like choices.
    order = np.lexsort(
        (
            np.diff(loads.matrix.indptr[loads.starts]),
            np.diff(loads.matrix.indptr)[loads.starts[:-1]],
        )
    )
    members = sparse.csr_array((np.ones(pieces), (np.arange(pieces) * blocks // pieces, order)))
    scale = loads.peaks(loads.load(loads.starts[:-1]))[0] or 1.0
    master = LinearProgram([1.0], simplex_strategy=4)  # primal, since columns are added
    master.add_rows(-np.ones((weeks, 1)), upper=0)
    master.add_rows(np.zeros((blocks, 1)), 1, 1)

    def priced(weights: Array) -> tuple[float, Array]:
        columns = (members @ loads.matrix[loads.cheapest(loads.matrix @ weights)]).toarray() / scale
        return float((columns @ weights).sum()), columns

    centre = np.full(weeks, 1 / weeks)
    bound, columns = priced(centre)
    new = np.arange(blocks)
    for _ in range(_MOST_ROUNDS):
        master.add_columns(np.zeros(len(new)), np.hstack([columns[new], np.eye(blocks)[new]]))
        solution = master.solve()
        if not solution or solution.objective <= bound * (1 + _CLOSE):
            break
        duals = solution.duals
        if not (weights := np.maximum(-duals[:weeks], 0)).any():
            break
        weights /= weights.sum()
        for share in (0.3, 1.0):  # a step from the best weights so far steadies the search
            value, columns = priced(trial := centre + share * (weights - centre))
            if value > bound:
                bound = value
                centre = trial
            if len(new := np.flatnonzero(columns @ weights < duals[weeks:] - 1e-9)):
                break
        else:
            break
    return float(bound * scale)
