"""The best option of every task, within the totals.

A small programme is one integer program. A large one falls into lots that only the totals tie
together. Prices on the totals then give a bound, and one integer program chooses among the few
options that the lots take near those prices.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dtopt.programmes.options import Candidates
from dtopt.programmes.program import program_of
from dtopt.solvers.dual import Dual, Response
from dtopt.solvers.milp import LinearModel
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.parallel import in_threads
from dtopt.tables.worksheets.worksheet import Worksheet

# tasks
EXACT_UP_TO = 200
LOT = 500
_GAP = 2e-4
_NODES = 500
_EXACT_NODES = 300_000


@dataclass(frozen=True)
class Chosen:
    """The answer of the integer program.

    Attributes:
        hours: By task, of those that have options; None if the totals were not met.
        amounts: The cost, and then what each total counts.
        bound: No choice costs less.
        prices: Of the totals.
        gave_up: Whether the search ended before it had found a programme or ruled one out.
    """

    hours: Array | None
    amounts: Array
    bound: float
    prices: Array
    gave_up: bool = False

    @property
    def gap(self) -> float:
        gap = (self.amounts[0] - self.bound) / max(self.amounts[0], 1e-300)
        return float(gap) if gap > 1e-9 else 0.0


def lots_of(sheet: Worksheet) -> Array:
    """Each task's lot. Tasks that share a mode, a stop, a route or a spare are in one, and each lot
    draws on the whole worksheet.
    """
    (first, *others) = sheet.slots[0]
    stop = sheet.tasks["stop"]
    count = len(sheet.today)
    size = count + len(sheet.stops["row"]) + len(sheet.sets["row"])
    ends = np.hstack(
        [
            *([first, other] for other in others),
            [np.arange(count), np.where(stop < 0, -1, count + stop)],
            [np.arange(count), sheet.leads],
            [np.arange(count), np.where(sheet.set_of_task < 0, -1, size - 1 - sheet.set_of_task)],
        ]
    )
    ends = ends[:, ends[1] >= 0]
    tied = connected_components(
        sparse.coo_array((np.ones(ends.shape[1]), ends), (size, size)), directed=False
    )[1]
    free = np.count_nonzero(~sheet.kept)
    return np.asarray(
        np.random.default_rng(0).permutation(size)[tied[:count]] % max(math.ceil(free / LOT), 1)
    )


class Chooser:
    """Chooses among the candidates, in lots of tasks that can be solved apart."""

    def __init__(self, options: Candidates, lots: Array) -> None:
        self.options = options
        self.lot = lots[options.task]
        self.open = np.count_nonzero(np.diff(options.starts) > 1)  # tasks that have a choice
        self.is_split = self.open > LOT and len(np.unique(self.lot)) > 1
        self.models: list[LinearModel] = []

    def within(self, limits: Array, is_rough: bool = False) -> Chosen:
        if not len(self.options.task):
            fixed = self.options.fixed
            return Chosen(
                np.empty(0) if np.all(fixed[1:] <= limits) else None, fixed, fixed[0], 0 * limits
            )
        if self.is_split:
            return self._by_prices(limits)
        self.models = self.models or [_compiled(self.options)]
        effort = (
            (1e-10, _EXACT_NODES) if self.open <= EXACT_UP_TO and not is_rough else (_GAP, _NODES)
        )
        return _solved(self.models[0], self.options, limits, *effort)

    def _by_prices(self, limits: Array) -> Chosen:
        options = replace(self.options, fixed=0 * self.options.fixed)
        lots = np.unique(self.lot)
        self.models = self.models or [
            _compiled(options.only(self.lot == lot), is_relaxed=True)
            for lot in progress.track(lots, "Stating the choices", len(lots))
        ]
        dual = Dual(self._response, limits, _GAP)
        # One lot under its share of the totals gives prices to start from.
        share = self.models[0].priced(0 * limits).amounts[1:] / np.maximum(dual.free.use, 1e-300)
        pricing = dual.solve(self.models[0].limited(share * limits, 1.0, 0)[1])
        if not pricing.mix:
            return Chosen(None, self.options.fixed, pricing.bound, pricing.prices)
        taken = np.any([choice for _, choice in pricing.mix], axis=0)
        for dearer in (1.02, 1.2, 3.0, 1e3):  # these leave the room that whole choices need
            taken |= self._response(dearer * pricing.prices).choice
            few = self.options.only(taken)
            if (chosen := _solved(_compiled(few), few, limits, _GAP, _NODES)).hours is not None:
                break
        return replace(
            chosen, bound=pricing.bound, prices=pricing.prices, gave_up=chosen.hours is None
        )

    def _response(self, prices: Array) -> Response[Array]:
        taken = np.zeros(len(self.lot), bool)
        amounts = self.options.fixed.copy()
        by_lot = np.split(
            np.argsort(self.lot, kind="stable"),
            np.cumsum(np.unique(self.lot, return_counts=True)[1]),
        )
        for point, own in zip(
            in_threads(lambda model: model.priced(prices), self.models), by_lot, strict=False
        ):
            taken[own] = point.x > 1e-6
            amounts = amounts + point.amounts
        return Response(taken, float(amounts[0]), amounts[1:])


def _compiled(options: Candidates, is_relaxed: bool = False) -> LinearModel:
    model = program_of(options, is_relaxed)
    return LinearModel(model, model.chosen)


def _solved(
    model: LinearModel, options: Candidates, limits: Array, gap: float, nodes: int
) -> Chosen:
    point, prices = model.limited(limits, gap, nodes)
    if point is None:
        return Chosen(None, options.fixed, math.inf, prices, model.gave_up)
    return Chosen(options.hours[point.x > 0.5], point.amounts, point.bound, prices)
