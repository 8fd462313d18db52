"""Improves a rounded plan by choosing among the assets' listed options with a small integer
program.
"""

import numpy as np
from scipy import sparse

from dtopt.engine.batches.single import Choices
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.totals import Totals
from dtopt.solvers.highs import LinearProgram
from dtopt.support.arrays import Array

_MOST_EXCHANGES = 300
_MOST_NODES = 2000


def exchanged(fleet: Fleet, totals: Totals, plan: Choices, prices: Array) -> Choices:
    """The plan after the best set of exchanges that meets the totals, or as it was if there is
    none.
    """
    asset, options = _cheapest_exchanges(fleet, totals.priced(prices), plan, totals.shares)
    if not len(asset):
        return plan
    change = (options.values - plan.values[:, asset]) * totals.shares[asset]
    room = totals.limits - totals.of(plan)[totals.rows]
    if (made := _chosen(totals.weights @ change, change[totals.rows], room, asset)) is None:
        return plan
    hours = plan.hours.copy()
    values = plan.values.copy()
    hours[:, asset[made]] = options.hours[:, made]
    values[:, asset[made]] = options.values[:, made]
    return Choices(hours, values)


def _chosen(costs: Array, use: Array, room: Array, asset: Array) -> Array | None:
    """The cheapest options, at most one for each asset, whose [limit, option] use fits the room."""
    size = np.maximum(np.abs(use).max(axis=1), 1e-300)
    program = LinearProgram(
        costs / max(np.abs(costs).max(), 1e-300), upper=1, mip_max_nodes=_MOST_NODES
    )
    # The margin is the solver's tolerance, so that what it accepts really fits.
    program.add_rows(use / size[:, None], upper=room / size - 2e-6)
    program.add_rows(sparse.csr_array(asset == np.unique(asset)[:, None], dtype=float), upper=1)
    program.set_integer(np.ones(len(costs), bool))
    solution = program.solve()
    return None if solution is None else np.asarray(solution.x > 0.5)


def _cheapest_exchanges(
    fleet: Fleet, weights: Array, plan: Choices, shares: Array
) -> tuple[Array, Choices]:
    """The options that lose least at the prices, and whose they are."""
    found = [(np.empty(0, dtype=int), plan.hours[:, :0], plan.values[:, :0])]

    def cheapest(asset: Array, hours: Array, values: Array) -> tuple[Array, Array, Array]:
        loss = (weights @ values - weights @ plan.values[:, asset]) * shares[asset]
        kept = np.argsort(loss, kind="stable")[:_MOST_EXCHANGES]
        return asset[kept], hours[:, kept], values[:, kept]

    for members, positions in fleet.groups:
        for option, is_open in members.options():
            # A continuous interval has many options next to the plan's, which change next to
            # nothing.
            differs = ~np.isclose(option.hours, plan.hours[:, positions], rtol=0.01, atol=0).all(
                axis=0
            )
            some = np.flatnonzero(is_open & differs)
            found.append(cheapest(positions[some], option.hours[:, some], option.values[:, some]))
    asset, hours, values = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    distinct = np.unique(np.vstack([asset, np.round(np.log(hours), 2)]), axis=1, return_index=True)[
        1
    ]
    asset, hours, values = cheapest(asset[distinct], hours[:, distinct], values[:, distinct])
    return asset, Choices(hours, values)
