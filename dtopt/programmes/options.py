"""Every interval that each task may take, and what it adds to the cost and to each total."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dtopt.programmes import amounts, spares
from dtopt.programmes.set_options import SetChoices, SetOptions
from dtopt.programmes.totals import Total, sums
from dtopt.study import PER_HOUR
from dtopt.study.metrics import FAILURES
from dtopt.study.stops import paid_intervals
from dtopt.support import progress
from dtopt.support.arrays import Array, ragged
from dtopt.support.errors import InputError
from dtopt.tables.worksheets.worksheet import MOST_TASKS_OF_A_MODE, Worksheet

MOST_PAIRINGS = 3_000_000


@dataclass(frozen=True)
class Candidates:
    """An option is one task at one interval.

    Amounts are [row, entry] in an hour: the cost, then each total.

    Tasks that guard a mode together are a team, and a pairing is one option for each task of a
    team. So are all the tasks of an asset with a spare.

    Attributes:
        task: Of each option, in order.
        hours: Its interval.
        own: The amounts of the task itself, and of the modes that it guards alone.
        stop: Its stop, or -1.
        lead: The first task of its route, or else its own.
        pairings: [slot, pairing]: options, then -1.
        team: Of each pairing. That of an asset with a spare is negative, and lacks some pairings.
        shared: The amounts of the team's modes.
        is_safe: Whether each pairing keeps those modes within their risk limits.
        stopping: [row, stop], for one stop.
        fixed: [row], of the modes that no task helps.
    """

    task: Array
    hours: Array
    own: Array
    stop: Array
    lead: Array
    pairings: Array
    team: Array
    shared: Array
    is_safe: Array
    stopping: Array
    fixed: Array

    @cached_property
    def starts(self) -> Array:
        """Each task's first option, and then the end."""
        return np.append(np.flatnonzero(np.diff(self.task, prepend=-1)), len(self.task))

    def only(self, wanted: Array) -> "Candidates":
        """Some of the options, and their pairings."""
        paired = np.append(wanted, True)[self.pairings].all(axis=0)
        place = np.append(np.cumsum(wanted) - 1, -1)
        return replace(
            self,
            task=self.task[wanted],
            hours=self.hours[wanted],
            own=self.own[:, wanted],
            stop=self.stop[wanted],
            lead=self.lead[wanted],
            pairings=place[self.pairings[:, paired]],
            team=self.team[paired],
            shared=self.shared[:, paired],
            is_safe=self.is_safe[paired],
        )

    def undecided(self) -> tuple["Candidates", Array]:
        """Without the tasks whose one option bears on no other's choice, and which options stay.

        What those tasks add is then `fixed`.
        """
        is_other = self.hours != self.hours[np.searchsorted(self.task, self.lead)]
        has_choice = np.isin(self.lead, self.lead[is_other])
        has_choice |= np.isin(np.arange(len(self.task)), self.pairings[:, ~self.is_safe])
        is_open = np.append(has_choice, False)[self.pairings].any(axis=0)
        at_open_stop = np.isin(self.stop, self.stop[has_choice & (self.stop >= 0)])
        stays = has_choice | at_open_stop
        stays |= np.isin(np.arange(len(stays)), self.pairings[:, is_open])
        due = defaultdict(list)
        for at in np.flatnonzero(~at_open_stop & (self.stop >= 0)).tolist():
            due[int(self.stop[at])].append(float(self.hours[at]))
        paid = [sum(1 / hours for hours in paid_intervals(own)) for own in due.values()]
        rest = replace(
            self,
            stop=np.where(at_open_stop, self.stop, -1),
            lead=np.where(has_choice, self.lead, self.task),
            pairings=self.pairings[:, is_open],
            team=self.team[is_open],
            shared=self.shared[:, is_open],
            is_safe=self.is_safe[is_open],
            fixed=self.fixed
            + self.own @ ~stays
            + self.shared @ ~is_open
            + self.stopping[:, list(due)] @ paid,
        )
        return rest.only(stays), stays

    def weighted(self, weights: Array) -> "Candidates":
        """With one row, which is this sum of the rows."""
        rows = ("own", "shared", "stopping", "fixed")
        return replace(self, **{name: weights[None] @ getattr(self, name) for name in rows})


def options_of(
    sheet: Worksheet,
    candidates: Array,
    totals: Sequence[Total],
    ceilings: Array,
    sets: dict[int, SetOptions] | None = None,
) -> Candidates:
    """Weigh every interval, and leave out those that are unsafe or beaten.

    Args:
        sheet: The worksheet.
        candidates: Hours as [task, place], rising, with NaN for none. A task with none at all is
            left out.
        totals: The limits on the whole.
        ceilings: The most failures in an hour that one item of each mode may have.
        sets: Keeps what was weighed for each asset with a spare, for another call that gives their
            tasks the same candidates.
    """
    task, place = np.nonzero(~np.isnan(candidates))
    hours = candidates[task, place]
    stopping, stop = priced_stops(sheet, totals)
    is_shared = sheet.slots[0][1] >= 0
    own, is_safe = own_amounts(sheet, task, hours, totals, ceilings, ~is_shared)

    # Whether a longer interval keeps a shared mode within its limit depends on the other tasks.
    may_be_needed = np.isin(
        np.arange(len(stop)), sheet.slots[0][:, is_shared & (ceilings < math.inf)]
    )
    may_be_needed |= (stop >= 0) | (np.bincount(sheet.leads)[sheet.leads] > 1)
    may_be_needed |= sheet.set_of_task >= 0
    guard, option, _, alone, _ = _alone(sheet, task, hours, is_shared)
    beaten = _dominated(task, own, is_safe, sums(totals, alone), option, guard)
    wanted = is_safe & (~beaten | may_be_needed[task])
    task = task[wanted]
    hours = hours[wanted]
    options = Candidates(
        task,
        hours,
        own[:, wanted],
        stop[task],
        sheet.leads[task],
        *_pairings(sheet, task, hours, totals, ceilings * sheet.modes["quantity"]),
        stopping,
        fixed_amounts(sheet, totals),
    )
    return _with_sets(options, sheet, totals, ceilings, {} if sets is None else sets)


def groups_of(sheet: Worksheet, is_open: Array | bool = True) -> Array:
    """Each task's group. Open tasks that share a mode, a stop, a route or a spare are in one."""
    count = len(sheet.today)
    slot, mode = np.nonzero(sheet.slots[0] >= 0)
    every = np.arange(count)
    task = np.concatenate([sheet.slots[0][slot, mode], every, every, every])
    shared = [mode, sheet.tasks["stop"], sheet.leads, sheet.set_of_task]
    tie = np.concatenate([4 * own + kind for kind, own in enumerate(shared)])
    ends = np.array([task, count + tie])[:, (tie >= 0) & np.broadcast_to(is_open, count)[task]]
    size = ends.max(initial=count) + 1
    ties = sparse.coo_array((np.ones(ends.shape[1]), ends), (size, size))
    return np.asarray(connected_components(ties, directed=False)[1][:count])


def priced_stops(sheet: Worksheet, totals: Sequence[Total]) -> tuple[Array, Array]:
    """[row, stop] for one stop; and each task's stop, or -1 if it has none that adds anything."""
    stopping = sums(totals, amounts.of_one_stop(sheet))
    stop = sheet.tasks["stop"]
    return stopping, np.where(np.append(stopping.any(axis=0), False)[stop], stop, -1)


def own_amounts(
    sheet: Worksheet,
    task: Array,
    hours: Array,
    totals: Sequence[Total],
    ceilings: Array,
    is_counted: Array,
) -> tuple[Array, Array]:
    """[row, option] of the jobs and the counted modes; and which options keep those modes safe."""
    _, option, mode, of_modes, replaced = _alone(sheet, task, hours, is_counted)
    jobs = 1 / hours
    renewed = amounts.are_replacements(sheet, mode)
    jobs[option[renewed]] = replaced[renewed]
    own = sums(totals, amounts.of_one_job(sheet), sheet.tasks["craft"])[:, task] * jobs
    own += _summed(sums(totals, of_modes), option, len(task))
    is_over = of_modes[FAILURES] > (ceilings * sheet.modes["quantity"])[mode]
    return own, np.bincount(option, is_over, len(task)) == 0


def _alone(sheet: Worksheet, task: Array, hours: Array, is_wanted: Array) -> tuple[Array, ...]:
    """Each wanted mode under each option of each of its tasks, as if it had no other.

    Gives the guard, the option and the mode of each entry, and then its `of_modes`.
    """
    guards = sheet.slots[0]
    slot, mode = np.nonzero((guards >= 0) & is_wanted)
    guard, option = _options_at(task, guards[slot, mode])
    lone = np.full((len(guards), len(guard)), math.inf)
    lone[slot[guard], np.arange(len(guard))] = hours[option]
    return guard, option, mode[guard], *amounts.of_modes(sheet, mode[guard], lone)


def fixed_amounts(sheet: Worksheet, totals: Sequence[Total]) -> Array:
    """[row], of the modes and the assets with a spare that no task helps."""
    guards = sheet.slots[0]
    helpless = np.flatnonzero(sheet.modes["costed"] & (guards[0] < 0))
    fixed = amounts.of_modes(sheet, helpless, np.full((len(guards), len(helpless)), math.inf))[0]
    return np.asarray(sums(totals, np.hstack([fixed, _of_sets_without_tasks(sheet)])).sum(axis=1))


def _of_sets_without_tasks(sheet: Worksheet) -> Array:
    idle = {
        at: np.full((MOST_TASKS_OF_A_MODE, len(modes), 1), math.inf)
        for at, modes in sheet.set_modes.items()
        if (sheet.slots[0][:, modes] < 0).all()
    }
    own = [outcome.amounts for outcome in spares.outcomes(sheet, idle).values()]
    return np.hstack([np.empty((len(PER_HOUR), 0)), *own])


def _with_sets(
    options: Candidates,
    sheet: Worksheet,
    totals: Sequence[Total],
    ceilings: Array,
    known: dict[int, SetOptions],
) -> Candidates:
    """With the pairings of each asset with a spare, and only those of its options that they
    have.
    """
    of_option = sheet.set_of_task[options.task]
    sets = np.unique(of_option[of_option >= 0]).tolist()
    if not sets:
        return options
    pairings = [options.pairings]
    for at in progress.track(sets, "Weighing spares", len(sets)):
        own = np.flatnonzero(of_option == at)
        if at not in known:
            stated = options.task[own], options.hours[own], options.own[:, own], options.stop[own]
            known[at] = SetChoices(sheet, at, stated, totals, ceilings).options()
        pairings.append(own[known[at].pairings])
    found = [known[at] for at in sets]
    slots = max(map(len, pairings))
    teams = [np.full(len(each.is_safe), -1 - at) for at, each in zip(sets, found, strict=True)]
    options = replace(
        options,
        pairings=np.hstack(
            [np.pad(own, ((0, slots - len(own)), (0, 0)), constant_values=-1) for own in pairings]
        ),
        team=np.concatenate([options.team, *teams]),
        shared=np.hstack([options.shared, *(each.shared for each in found)]),
        is_safe=np.concatenate([options.is_safe, *(each.is_safe for each in found)]),
    )
    return options.only((of_option < 0) | np.isin(np.arange(len(of_option)), options.pairings))


def _options_at(task: Array, tasks: Array) -> tuple[Array, Array]:
    """For each option of each of these tasks: its task's position among them, and the option."""
    first = np.searchsorted(task, tasks)
    position, place = ragged(np.searchsorted(task, tasks, side="right") - first)
    return position, first[position] + place


def _summed(values: Array, into: Array, count: int) -> Array:
    return np.array([np.bincount(into, row, count) for row in values], dtype=float)


def _dominated(
    task: Array, own: Array, is_safe: Array, alone: Array, option: Array, guard: Array
) -> Array:
    """The options that a longer, safe one beats on every row, whatever the other tasks do.

    A longer interval misses more of a shared mode's defects, but at most as many more as it would
    alone.
    """
    beaten = np.zeros(len(task), bool)
    for step in range(1, np.bincount(task).max(initial=0)):
        same = np.flatnonzero(guard[step:] == guard[:-step])
        worst = _summed(
            np.maximum(alone[:, same + step] - alone[:, same], 0), option[same], len(task)
        )
        rise = own[:, step:] - own[:, :-step] + worst[:, :-step]
        beaten[:-step] |= (task[step:] == task[:-step]) & is_safe[step:] & np.all(rise <= 0, axis=0)
    return beaten


def _pairings(
    sheet: Worksheet, task: Array, hours: Array, totals: Sequence[Total], most_failures: Array
) -> tuple[Array, Array, Array, Array]:
    modes = np.flatnonzero(
        (sheet.slots[0][1] >= 0) & (np.append(sheet.set_of_task, -1)[sheet.slots[0][1]] < 0)
    )
    guards = sheet.slots[0][:, modes]
    order = np.argsort(-guards, axis=0, kind="stable")  # modes with the same tasks are one team
    teams, team_of_mode = np.unique(
        np.take_along_axis(guards, order, 0), axis=1, return_inverse=True
    )
    first = np.searchsorted(task, teams)
    counts = np.append(np.bincount(task, minlength=len(sheet.today)), 1)[teams]
    if (count := counts.prod(axis=0)[team_of_mode].sum()) > MOST_PAIRINGS:
        raise InputError(
            f"the modes that have several tasks give {count:,} combinations of intervals, over "
            f"the limit of {MOST_PAIRINGS:,}; allow fewer intervals, or split the worksheet."
        )
    team, number = ragged(counts.prod(axis=0))
    pairings = np.full((len(teams), len(team)), -1)
    for slot in range(len(teams)):
        number, place = np.divmod(number, counts[slot, team])
        pairings[slot] = np.where(teams[slot, team] >= 0, first[slot, team] + place, -1)
    mode, pairing = _options_at(team, team_of_mode.ravel())
    in_slots = np.take_along_axis(pairings[:, pairing], np.argsort(order, axis=0)[:, mode], 0)
    of_modes, _ = amounts.of_modes(sheet, modes[mode], np.append(hours, math.inf)[in_slots])
    is_safe = np.bincount(pairing, of_modes[FAILURES] > most_failures[modes[mode]], len(team)) == 0
    return pairings, team, _summed(sums(totals, of_modes), pairing, len(team)), is_safe
