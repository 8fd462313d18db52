"""The whole choice as an integer program for a small calendar."""

import numpy as np
from scipy import sparse

from dtopt.calendars.loads import Loads
from dtopt.solvers.highs import LinearProgram
from dtopt.support.arrays import Array

_MOST_NODES = 200  # a time limit would make the result differ from run to run
# The search has found a good calendar already, and these would take most of the time.
_QUICK = {
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
}


def integer_program(
    loads: Loads, picks: Array, costs: Array, prices: Array, lowest: Array, highest: Array
) -> tuple[Array, float]:
    """Picks no worse than these, and a bound, for the least cost of the options plus the prices of
    the peaks.
    """
    options, cells = loads.matrix.shape
    pieces = len(picks)
    crafts = loads.crafts
    grain = loads.grain
    # Peaks are whole numbers of grains, which lets the solver round its bound up.
    whole = highest / grain < 1e4
    unit = np.where(whole, grain, highest / 1e4)
    each_cell = sparse.diags_array(np.repeat(1 / unit, loads.weeks))
    peak_of = sparse.kron(sparse.eye_array(crafts), np.ones((loads.weeks, 1)))
    one_each = sparse.csr_array((np.ones(options), np.arange(options), loads.starts))
    rows = sparse.block_array(
        [[each_cell @ loads.matrix.T, -peak_of], [one_each, None]], format="csr"
    )
    rows.eliminate_zeros()
    objective = np.concatenate([costs, prices * unit])
    size = objective.max() or 1.0
    program = LinearProgram(
        objective / size,
        np.r_[np.zeros(options), lowest / unit],
        np.r_[np.ones(options), highest / unit],
        mip_max_nodes=_MOST_NODES,
        mip_rel_gap=1e-6,
        **_QUICK,
    )
    program.add_rows(
        rows,
        np.r_[np.full(cells, -np.inf), np.ones(pieces)],
        np.r_[np.zeros(cells), np.ones(pieces)],
    )
    program.set_integer(np.r_[np.ones(options, bool), whole])
    peaks = np.maximum(loads.peaks(loads.load(picks)), lowest)
    program.start_from(np.r_[np.isin(np.arange(options), picks), peaks / unit])
    if not (solution := program.solve()):
        return picks, 0.0
    found = loads.cheapest(-solution.x[:options])
    reached = loads.peaks(loads.load(found))
    is_sound = (reached <= highest).all() and (
        costs[found].sum() + prices @ np.maximum(reached, lowest)
        <= costs[picks].sum() + prices @ peaks
    )
    return found if is_sound else picks, solution.bound * size
