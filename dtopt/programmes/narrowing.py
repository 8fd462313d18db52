"""Rules out the intervals that are not the best at any prices within a range.

With prices on the totals, a task is tied only to those that share its modes, stop or route. Each
interval is compared with a good one, the incumbent, under the prices and the other tasks' intervals
that favour it most. If it still gains nothing, it goes. That narrows what the others may take, so
the comparison is repeated.

Arrays are [place, task]. A guard is one task on one P-F mode. Weights are those of the cost and of
each total.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dtopt.programmes import amounts, missed
from dtopt.programmes.options import fixed_amounts, groups_of, own_amounts, priced_stops
from dtopt.programmes.stop_grid import StopGrid
from dtopt.programmes.totals import Total, sums
from dtopt.solvers.dual import Response
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import WARNS, Worksheet

_MOST_OF_A_STOP = 48  # intervals
_ROUNDS = 3
_FEW = 4  # intervals of a task
_SPLITS = 3


class Narrowing:
    """The candidates, with bounds on what each adds. The arguments are those of `options_of`."""

    def __init__(
        self, sheet: Worksheet, candidates: Array, totals: Sequence[Total], ceilings: Array
    ) -> None:
        self.problem = sheet, totals, ceilings
        self.among = np.flatnonzero(~np.isnan(candidates).all(axis=1))
        self.every = np.arange(len(self.among))
        position = np.full(len(candidates) + 1, -1)
        position[self.among] = self.every
        self.leads = position[sheet.leads[self.among]]
        self.group = groups_of(sheet)[self.among]
        self.by_lead = _adding(self.leads, len(self.every))
        self.stopping, stop = priced_stops(sheet, totals)
        self.stop = stop[self.among]
        guards = position[sheet.slots[0]]
        is_shared = guards[1] >= 0
        is_limited = ceilings < math.inf
        is_tied = np.isin(self.every, guards[:, is_shared & is_limited])
        self._place(candidates[self.among], is_tied | (sheet.set_of_task[self.among] >= 0))

        is_bounded = (sheet.modes["kind"] == WARNS) & (guards[0] >= 0) & (is_shared | ~is_limited)
        task, place = np.nonzero(~np.isnan(self.hours.T))
        own, is_safe = own_amounts(
            sheet, self.among[task], self.hours[place, task], totals, ceilings, ~is_bounded
        )
        self.own = np.zeros((len(own), *self.hours.shape))
        self.own[:, place, task] = own
        self.is_safe = np.zeros(self.hours.shape, bool)
        self.is_safe[place, task] = is_safe
        self.is_safe = self._of_routes(np.where(self.is_safe, 0, 1)) == 0
        self.is_kept |= ~self.is_safe.any(axis=0)  # the program must see that for itself
        self.fixed = fixed_amounts(sheet, totals)
        self._bound(sheet, totals, np.flatnonzero(is_bounded), guards[:, is_bounded])
        self.incumbent = _last(self.is_safe)

    def _place(self, candidates: Array, is_tied: Array) -> None:
        """Line up the intervals of each stop's tasks, and find the tasks that keep all theirs.

        Those have ties that are not weighed here: a spare, a risk limit on a shared mode, or both a
        stop and a route.
        """
        on_route = np.bincount(self.leads)[self.leads] > 1
        self.is_kept = is_tied | (on_route & (self.stop >= 0))
        task, place = np.nonzero((candidates < math.inf) & (self.stop >= 0)[:, None])
        hours, rank = np.unique(candidates[task, place], return_inverse=True)
        due, at = np.unique(self.stop[task] * len(hours) + rank, return_inverse=True)
        stop, rank = np.divmod(due, max(len(hours), 1))
        counts = np.bincount(stop, minlength=self.stopping.shape[1] + 1)
        is_whole = counts > _MOST_OF_A_STOP
        is_whole[self.stop[self.is_kept]] = True
        self.is_kept |= is_whole[self.stop] & (self.stop >= 0)
        self.is_kept = np.isin(self.leads, self.leads[self.is_kept])

        is_stopped = (self.stop >= 0) & ~self.is_kept
        self.stopped = np.flatnonzero(is_stopped)[np.argsort(self.stop[is_stopped], kind="stable")]
        self.stops, of_task = np.unique(self.stop[self.stopped], return_inverse=True)
        width = max(counts[self.stops].max(initial=0) + 1, candidates.shape[1])
        lined = np.arange(len(stop)) - np.searchsorted(stop, stop)
        grid = np.full((max(width, counts.max()), len(counts)), math.inf)
        grid[lined, stop] = hours[rank]
        self.grid = StopGrid(grid[:width, self.stops], of_task)
        self.hours = np.full((width, len(candidates)), math.nan)
        self.hours[: candidates.shape[1], ~is_stopped] = candidates[~is_stopped].T
        moves = is_stopped[task]
        self.hours[lined[at][moves], task[moves]] = candidates[task, place][moves]
        self.hours[-1, is_stopped & np.isinf(candidates).any(axis=1)] = math.inf

    def _bound(
        self, sheet: Worksheet, totals: Sequence[Total], modes: Array, guards: Array
    ) -> None:
        """A mode adds its amounts with every defect found, and `rise` times the share missed."""
        slot, at = np.nonzero(guards >= 0)
        self._take_turns(guards[slot, at], slot)
        order = np.argsort(self.turn[guards[slot, at]], kind="stable")
        slot = slot[order]
        at = at[order]
        tasks = guards[slot, at]
        delays, chances = missed.delays_of(sheet, modes)
        rate = sheet.modes["rate"][modes]
        failed, found = (
            sums(totals, amounts.of_events(sheet, modes, counts))
            for counts in (np.array([rate, 0 * rate]), np.array([0 * rate, rate]))
        )
        rise = failed - found
        self.fixed += failed.sum(axis=1) - rise @ chances[0].sum(axis=1)
        intervals = np.where(np.isnan(self.hours), math.inf, self.hours).T[tasks]
        detects = sheet.slots[1][slot, modes[at]]
        is_lone = np.bincount(at)[at] == 1
        q, self.q = (
            missed.passing(delays[:, at[own]], intervals[own], detects[own])
            for own in (is_lone, ~is_lone)
        )

        # A mode with one task joins that task's own amounts, with the doubt as an error.
        low, high = missed.shares(q, chances[:, at[is_lone]])
        by_task = _adding(tasks[is_lone], len(self.every))
        lone = rise[:, at[is_lone]]
        self.own += [(row * (high + low) / 2) @ by_task for row in lone]
        self.error = np.array([abs(row * (high - low) / 2) @ by_task for row in lone])

        self.tasks = tasks[~is_lone]
        self.by_task = _adding(self.tasks, len(self.every))
        at = at[~is_lone]
        slot = slot[~is_lone]
        self.chances = chances[:, at]
        self.rise = rise[:, at]
        self.is_first = slot == 0
        of_modes = np.full(guards.shape, -1)
        of_modes[slot, at] = np.arange(len(at))
        others = [of_modes[(slot + step) % len(of_modes), at] for step in range(1, len(of_modes))]
        self.others = np.sort(others, axis=0)[::-1]

    def _take_turns(self, tasks: Array, slot: Array) -> None:
        """The tasks of a mode take turns to move, and those of a stop or a route move together."""
        block = np.where(self.is_kept | (self.stop < 0), self.leads, len(self.every) + self.stop)
        turns = np.zeros(block.max() + 1, int)
        np.maximum.at(turns, block[tasks], slot)
        self.turn = turns[block]
        self.turns = np.unique(self.turn)

    def restart(self, prices: Array) -> None:
        """Find a good incumbent for these prices on the totals.

        Of two tasks that can stand in for each other, the one that moves first keeps the work. So
        each group takes the better of the two orders.
        """
        weights = np.append(1.0, prices)
        found = []
        for turns in (self.turns, self.turns[::-1]):
            places = self._improved(_last(self.is_safe), weights, self.is_safe, np.tile(turns, 2))
            found.append((places, np.bincount(self.group, weights @ self._amounts(places))))
        (first, first_costs), (second, second_costs) = found
        self.incumbent = np.where((first_costs <= second_costs)[self.group], first, second)

    def response(self, prices: Array) -> Response[None]:
        """Roughly what the tasks take at these prices on the totals."""
        places = self._improved(self.incumbent, np.append(1.0, prices), self.is_safe, self.turns)
        total = self.fixed + self._amounts(places).sum(axis=1)
        return Response(None, float(total[0]), total[1:])

    def _amounts(self, places: Array) -> Array:
        """[row, task], roughly. A shared mode or a stop counts for its first task."""
        own = self.own[:, places, self.every]
        q = self.q[0, np.arange(len(self.tasks)), places[self.tasks]]
        share = np.einsum("gn,gn->g", q, self.chances[0] * self._passed(places, 0))
        own += (self.rise * share * self.is_first) @ self.by_task
        paying = self.stopping[:, self.stops] * self.grid.paid(places[self.stopped])
        own[:, self.stopped[self.grid.starts]] += paying
        return own

    def candidates(self, low: Array, high: Array) -> Array:
        """Those that are left, among which is a best choice for any weights from low to high."""
        sheet, totals, ceilings = self.problem
        candidates = np.full((len(sheet.today), len(self.hours)), math.nan)
        is_left = self._narrowed(low, high, self.is_safe)
        candidates[self.among] = self._hours_of(is_left)
        counts = np.count_nonzero(~np.isnan(candidates), axis=1)
        is_wide = np.zeros(len(candidates), bool)
        wide = self.group[(counts[self.among] > _FEW) & ~self.is_kept]
        is_wide[self.among] = np.isin(self.group, wide)
        if is_wide.any():
            rest = Narrowing(
                sheet, np.where(is_wide[:, None], np.sort(candidates), math.nan), totals, ceilings
            )
            candidates[is_wide] = rest._hours_of(rest._by_cases(low, high, rest.is_safe, _SPLITS))
        return candidates

    def _hours_of(self, is_left: Array) -> Array:
        return np.where(is_left | self.is_kept, self.hours, math.nan).T

    def _by_cases(self, low: Array, high: Array, is_left: Array, splits: int) -> Array:
        """Two tasks that can each stand in for the other leave each other's whole range open.

        So one task in each group is held first to the shorter half of its intervals, and then to
        the longer.
        """
        counts = np.where(self.is_kept, 0, is_left.sum(axis=0))
        if not splits or counts.max() <= _FEW:
            return is_left
        sheet = self.problem[0]
        is_open = np.zeros(len(sheet.today), bool)
        is_open[self.among] = (counts > 1) | self.is_kept
        group = groups_of(sheet, is_open)[self.among]
        order = np.argsort(-counts, kind="stable")
        widest = order[np.unique(group[order], return_index=True)[1]]
        is_split = np.isin(self.leads, self.leads[widest[counts[widest] > 1]])
        is_short = is_left.cumsum(axis=0) <= counts // 2
        shorter, longer = (
            self._by_cases(
                low, high, self._narrowed(low, high, is_left & (half | ~is_split)), splits - 1
            )
            for half in (is_short, ~is_short)
        )
        return np.asarray(shorter | longer)

    def _narrowed(self, low: Array, high: Array, is_left: Array) -> Array:
        for _ in range(_ROUNDS):
            self.incumbent = self._improved(self.incumbent, (low + high) / 2, is_left, self.turns)
            least, most = self._added(low, high, is_left)
            may_gain = self._of_routes(least) < 0
            may_gain[:, self.stopped] = self.grid.may_gain(
                least.take(self.stopped, 1),
                most.take(self.stopped, 1),
                np.array([low, high]) @ self.stopping[:, self.stops],
                self.grid.paid(self.incumbent[self.stopped]),
            )
            may_gain[self.incumbent, self.every] = True
            is_left = is_left & (may_gain | self.is_kept)
        return is_left

    def _improved(self, places: Array, weights: Array, is_left: Array, turns: Array) -> Array:
        """With the tasks of each turn moved to their best answers to the others."""
        own = np.where(is_left, np.tensordot(weights, self.own, 1), math.inf)
        prices = np.append(weights @ self.stopping, 0)
        kept = np.flatnonzero(self.is_kept)
        own[:, kept] += prices[self.stop[kept]] / np.fmax(self.hours[:, kept], 1e-9)
        for turn in turns:
            guards = slice(*np.searchsorted(self.turn[self.tasks], [turn, turn + 1]))
            shared = (weights @ self.rise[:, guards]) * self._missed(places, 0, guards)
            costs = own + shared @ self.by_task[guards]
            best = self._of_routes(costs).argmin(axis=0)
            if turn in self.turn[self.stopped]:
                best[self.stopped] = self.grid.good_places(
                    costs.take(self.stopped, 1), prices[self.stops]
                )
            places = np.where(self.turn == turn, best, places)
        return places

    def _added(self, low: Array, high: Array, is_left: Array) -> tuple[Array, Array]:
        """The least and the most that a task adds by leaving its incumbent for each place.

        The misses multiply, so a change counts least when the mode's other tasks are at their
        shortest intervals, and most at their longest.
        """
        at = self.incumbent
        longest = _last(is_left)
        lower, upper = (
            np.array([self._missed(end, side) for end in (is_left.argmax(axis=0), longest)])
            for side in (0, 1)
        )
        own = slice(None), None, at[self.tasks], np.arange(len(self.tasks))
        fewest = (lower - upper[own]).min(axis=0)
        most = (upper - lower[own]).max(axis=0)
        # What a dropped task would find is bounded apart, or the errors of the others would hide
        # it.
        passed = self.chances[0] * self._passed(longest, 1)
        found = passed.sum(axis=1) - missed.shares(self.q[0], passed)
        is_dropped = self.hours[at, self.every][self.tasks] == math.inf
        fewest = np.where(is_dropped, np.maximum(fewest, -found), fewest)
        change = self.own - self.own[:, at, self.every][:, None]
        change += [(row * (most + fewest) / 2) @ self.by_task for row in self.rise]
        error = np.tensordot(high, self.error, 1)
        error += (
            error[at, self.every] + (high @ abs(self.rise) * (most - fewest) / 2) @ self.by_task
        )
        error += np.tensordot((high - low) / 2, abs(change), 1)
        middle = np.where(is_left, np.tensordot((high + low) / 2, change, 1), math.inf)
        middle[at, self.every] = error[at, self.every] = 0
        return middle - error, middle + error

    def _missed(self, places: Array, side: int, guards: slice = slice(None)) -> Array:
        """[place, guard] of the shared modes, with their other tasks at these places."""
        passed = self.chances[side, guards] * self._passed(places, side, guards)
        return missed.shares(self.q[side, guards], passed)

    def _passed(self, places: Array, side: int, guards: slice = slice(None)) -> Array:
        """[guard, node]: the chance that those other tasks miss a defect."""
        second, *rest = self.others[:, guards]
        passed = self.q[side, second, places[self.tasks[second]]]
        for others in rest:
            there = others[others >= 0]
            passed[others >= 0] *= self.q[side, there, places[self.tasks[there]]]
        return np.asarray(passed)

    def _of_routes(self, values: Array) -> Array:
        return np.asarray((values @ self.by_lead)[:, self.leads])


def _adding(into: Array, count: int) -> sparse.csr_array:
    """The matrix that adds each column into one of so many."""
    return sparse.csr_array((np.ones(len(into)), (np.arange(len(into)), into)), (len(into), count))


def _last(is_left: Array) -> Array:
    return np.asarray(len(is_left) - 1 - is_left[::-1].argmax(axis=0))
