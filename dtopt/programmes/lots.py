"""The linear program of a programme that is too large to solve in one piece.

Under totals, the time that HiGHS takes grows with about the square of the size. Without them the
program falls into lots, so prices stand in for the totals.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dtopt.programmes.options import Candidates
from dtopt.programmes.program import program_of
from dtopt.solvers.dual import Dual, Response
from dtopt.solvers.milp import Incumbent
from dtopt.support.arrays import Array
from dtopt.support.parallel import in_threads

_LOT = 30_000  # options and pairings
_CLOSE = 5e-5  # the relative gap at which pricing stops


def lots_of(options: Candidates, groups: Array) -> list[Array]:
    """Which options are in each lot. A lot has whole `groups`, which are given by task."""
    group = groups[options.task]
    sizes = np.bincount(np.append(group, group[options.pairings[0]]))
    lot = ((np.cumsum(sizes) - sizes) // _LOT)[group]
    return [lot == each for each in np.unique(lot)]


def parts_of(options: Candidates, lots: Sequence[Array]) -> Iterator[Candidates]:
    """The options of each lot, with nothing fixed."""
    return map(replace(options, fixed=0 * options.fixed).only, lots)


class PricedLots:
    """The relaxation, as `LinearModel` has it. The search for prices starts at `guess`."""

    def __init__(self, options: Candidates, lots: Sequence[Array], guess: Array) -> None:
        self._fixed = options.fixed
        self._lots = lots
        self._guess = guess
        self._models = [program_of(part) for part in parts_of(options, lots)]
        self.last = np.zeros(len(options.task))

    def priced(self, prices: Array) -> Incumbent:
        points = list(in_threads(lambda model: model.priced(prices), self._models))
        x = np.zeros(len(self.last))
        for lot, point in zip(self._lots, points, strict=True):
            x[lot] = point.x
        return Incumbent(x, self._fixed + sum(point.amounts for point in points))

    def relaxed(self, limits: Array) -> tuple[float, Array]:
        pricing = Dual(self._response, limits, _CLOSE).solve(self._guess)
        if not pricing.mix:
            return math.inf, limits + math.inf
        self.last = np.sum([share * x for share, x in pricing.mix], axis=0)
        return pricing.bound, pricing.prices

    def _response(self, prices: Array) -> Response[Array]:
        point = self.priced(prices)
        return Response(point.x, float(point.amounts[0]), point.amounts[1:])
