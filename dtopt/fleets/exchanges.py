"""Improves a rounded plan by choosing among the assets' listed options with a small integer program."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dtopt.fleets.fleet import Fleet
from dtopt.fleets.members import Choices
from dtopt.fleets.pricing import Totals
from dtopt.support.arrays import Array

_MOST_EXCHANGES, _MOST_NODES = 300, 2000


def exchanged(fleet: Fleet, totals: Totals, plan: Choices, prices: Array) -> Choices:
    """The plan after the best set of exchanges that meets the totals, or as it was if there is none."""
    asset, options = _cheapest_exchanges(fleet, totals.priced(prices), plan, totals.shares)
    if not len(asset):
        return plan
    change = (options.values - plan.values[:, asset]) * totals.shares[asset]
    use, room = change[totals.rows], totals.limits - totals.of(plan)[totals.rows]
    size, gain = np.maximum(np.abs(use).max(axis=1), 1e-300), totals.weights @ change
    one_each = sparse.csr_array(
        (np.ones(len(asset)), (np.unique(asset, return_inverse=True)[1], np.arange(len(asset))))
    )
    with _silenced():
        solved = milp(
            gain / max(np.abs(gain).max(), 1e-300),
            # The margin is the solver's tolerance, so that what it accepts is really within the totals.
            constraints=[
                LinearConstraint(use / size[:, None], ub=room / size - 2e-6),
                LinearConstraint(one_each, ub=1),
            ],
            integrality=1,
            bounds=Bounds(0, 1),
            options={"node_limit": _MOST_NODES},
        )
    if solved.x is None:
        return plan
    hours, values, made = plan.hours.copy(), plan.values.copy(), solved.x > 0.5
    hours[:, asset[made]], values[:, asset[made]] = options.hours[:, made], options.values[:, made]
    return Choices(hours, values)


def _cheapest_exchanges(fleet: Fleet, weights: Array, plan: Choices, shares: Array) -> tuple[Array, Choices]:
    """The options that lose least at the prices, and whose they are."""
    found = [(np.empty(0, dtype=int), plan.hours[:, :0], plan.values[:, :0])]

    def cheapest(asset: Array, hours: Array, values: Array) -> tuple[Array, Array, Array]:
        loss = (weights @ values - weights @ plan.values[:, asset]) * shares[asset]
        kept = np.argsort(loss, kind="stable")[:_MOST_EXCHANGES]
        return asset[kept], hours[:, kept], values[:, kept]

    for members in fleet.members:
        positions = np.searchsorted(fleet.rows, members.rows)
        for option, is_open in members.options():
            # A continuous interval has many options next to the plan's, which change next to nothing.
            differs = ~np.isclose(option.hours, plan.hours[:, positions], rtol=0.01, atol=0).all(axis=0)
            some = np.flatnonzero(is_open & differs)
            found.append(cheapest(positions[some], option.hours[:, some], option.values[:, some]))
    asset, hours, values = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    distinct = np.unique(np.vstack([asset, np.round(np.log(hours), 2)]), axis=1, return_index=True)[1]
    asset, hours, values = cheapest(asset[distinct], hours[:, distinct], values[:, distinct])
    return asset, Choices(hours, values)


@contextmanager
def _silenced() -> Iterator[None]:
    """SciPy's HiGHS now and then prints a debugging line from C, which would spoil --json."""
    flush = ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush
    flush(None)
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
