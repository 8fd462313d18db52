"""HiGHS, and the whole choice as an integer program for a small calendar."""

from typing import Any

import numpy as np
from scipy import sparse

from dtopt.calendars.loads import Loads
from dtopt.support.arrays import Array

_MOST_NODES = 200  # a time limit would make the result differ from run to run
# The search has found a good calendar already, and these would take most of the time.
_QUICK = {
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
}


def quiet_highs(**options: Any) -> Any:
    from highspy import Highs

    solver = Highs()
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        solver.setOptionValue(name, value)
    return solver


def integer_program(
    loads: Loads, picks: Array, costs: Array, prices: Array, lowest: Array, highest: Array
) -> tuple[Array, float]:
    """Picks no worse than these, and a bound, for the least cost of the options plus the prices of
    the peaks.
    """
    from highspy import HighsSolution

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
    everything = np.arange(options + crafts)
    solver = quiet_highs(mip_max_nodes=_MOST_NODES, mip_rel_gap=1e-6, **_QUICK)
    solver.addVars(
        len(everything),
        np.r_[np.zeros(options), lowest / unit],
        np.r_[np.ones(options), highest / unit],
    )
    solver.changeColsCost(len(everything), everything, objective / size)
    solver.changeColsIntegrality(
        len(everything), everything, np.r_[np.ones(options), whole].astype(np.uint8)
    )
    low = np.r_[np.full(cells, -np.inf), np.ones(pieces)]
    high = np.r_[np.zeros(cells), np.ones(pieces)]
    solver.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    start = HighsSolution()
    peaks = np.maximum(loads.peaks(loads.load(picks)), lowest)
    start.col_value = np.r_[np.isin(np.arange(options), picks), peaks / unit]
    solver.setSolution(start)
    solver.run()
    if not solver.getSolution().value_valid:
        return picks, 0.0
    found = loads.cheapest(-np.array(solver.getSolution().col_value[:options]))
    reached = loads.peaks(loads.load(found))
    is_sound = (reached <= highest).all() and (
        costs[found].sum() + prices @ np.maximum(reached, lowest)
        <= costs[picks].sum() + prices @ peaks
    )
    return found if is_sound else picks, solver.getInfo().mip_dual_bound * size
