"""What changes when one task, or one route, takes another interval and the others stay."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtopt.programmes import amounts, spares
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.totals import Total, sums
from dtopt.study.metrics import FAILURES
from dtopt.study.stops import paid_intervals
from dtopt.support.arrays import Array, ragged


@dataclass(frozen=True)
class Moves:
    """Each is tried alone.

    Attributes:
        plan: From which they start.
        tasks: Of each move.
        hours: Its new interval.
        leads: By task. Those with the same lead move together.
    """

    plan: Ledger
    tasks: Array
    hours: Array
    leads: Array

    def added(self, totals: Sequence[Total], ceilings: Array) -> tuple[Array, Array]:
        """What each adds, apart from stops.

        Returns:
            [row, move] for the cost and each total; and whether it puts a risk over its ceiling.
        """
        plan = self.plan
        sheet = plan.sheet
        move, task = self._members
        slots, modes = np.nonzero(sheet.slots[0] >= 0)
        member, guard = _matching(sheet.slots[0][slots, modes], task)
        mode = modes[guard]
        of_modes, replaced = amounts.of_modes(
            sheet, mode, self._moved(sheet.slots[0][:, mode], move[member])
        )
        jobs = 1 / self.hours[move]
        is_renewed = amounts.are_replacements(sheet, mode)
        jobs[member[is_renewed]] = replaced[is_renewed]

        added = np.zeros((len(totals) + 1, len(self.tasks)))
        of_tasks = amounts.of_one_job(sheet)[:, task] * jobs - plan.tasks[:, task]
        np.add.at(added.T, move, sums(totals, of_tasks, sheet.tasks["craft"][task]).T)
        once = np.unique(move[member] * len(ceilings) + mode, return_index=True)[1]
        np.add.at(
            added.T, move[member[once]], sums(totals, of_modes - plan.modes[:, mode])[:, once].T
        )
        is_over = of_modes[FAILURES] > (ceilings * sheet.modes["quantity"])[mode]
        is_risky = np.bincount(move[member], is_over, len(self.tasks)) > 0
        for at, (own, outcome) in self.of_sets().items():
            added[:, own] += sums(totals, outcome.amounts - plan.sets[:, at, None])
            is_risky[own] |= outcome.losses > spares.most_losses(sheet, at, ceilings)
        return added, is_risky

    def of_sets(self) -> dict[int, tuple[Array, spares.Outcome]]:
        """For each asset with a spare: the moves that touch it, and its outcome after each."""
        sheet = self.plan.sheet
        move, task = self._members
        sets = sheet.set_of_task[task]
        moves = {at: np.unique(move[sets == at]) for at in np.unique(sets[sets >= 0]).tolist()}
        hours = {
            at: self._moved(sheet.slots[0][:, sheet.set_modes[at], None], own)
            for at, own in moves.items()
        }
        return {at: (moves[at], own) for at, own in spares.outcomes(sheet, hours).items()}

    def of_stops(self) -> Array:
        """What each adds through its tasks' stops, as [metric, move]."""
        plan = self.plan
        planned = [Counter(own) for own in amounts.intervals_by_stop(plan.sheet, plan.hours)]
        leaving = defaultdict(list)
        for move, task in zip(*(own.tolist() for own in self._members), strict=True):
            if (stop := int(plan.sheet.tasks["stop"][task])) >= 0:
                leaving[move, stop].append(plan.hours[task])
        one_stop = amounts.of_one_stop(plan.sheet)
        added = np.zeros((len(one_stop), len(self.tasks)))
        for (move, stop), old in leaving.items():
            paid = paid_intervals([*(planned[stop] - Counter(old)), self.hours[move]])
            added[:, move] += (
                one_stop[:, stop] * sum(1 / each for each in paid) - plan.stops[:, stop]
            )
        return added

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        """A move and a task, for each task that moves."""
        return _matching(self.leads, self.leads[self.tasks])

    def _moved(self, guards: Array, move: Array) -> Array:
        """The intervals of these tasks, with a move for each entry of the last axis."""
        is_moved = np.append(self.leads, -1)[guards] == self.leads[self.tasks[move]]
        return np.where(is_moved, self.hours[move], np.append(self.plan.hours, math.inf)[guards])


def _matching(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Every pair of a position in `wanted` and a position in `keys` with the same value."""
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], wanted)
    position, place = ragged(np.searchsorted(keys[order], wanted, side="right") - first)
    return position, order[first[position] + place]
