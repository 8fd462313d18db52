"""Small integer programs, by HiGHS."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dtopt.support.arrays import Array

_MOST_NODES = 2000


def chosen(costs: Array, use: Array, room: Array, group: Array) -> Array | None:
    """The cheapest set of options, at most one of each group, whose [limit, option] use fits into
    the room.
    """
    size = np.maximum(np.abs(use).max(axis=1), 1e-300)
    one_each = sparse.csr_array(
        (np.ones(len(group)), (np.unique(group, return_inverse=True)[1], np.arange(len(group))))
    )
    with _silenced():
        solved = milp(
            costs / max(np.abs(costs).max(), 1e-300),
            # The margin is the solver's tolerance, so that what it accepts really fits.
            constraints=[
                LinearConstraint(use / size[:, None], ub=room / size - 2e-6),
                LinearConstraint(one_each, ub=1),
            ],
            integrality=1,
            bounds=Bounds(0, 1),
            options={"node_limit": _MOST_NODES},
        )
    return None if solved.x is None else np.asarray(solved.x > 0.5)


@contextmanager
def _silenced() -> Iterator[None]:
    """SciPy's HiGHS now and then prints a debugging line from C, which would spoil our JSON."""
    flush = ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush
    flush(None)
    saved = os.dup(1)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
