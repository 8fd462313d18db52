"""Every interval that each task may take, and what it adds to the cost and to each total."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtopt.programmes import amounts, spares
from dtopt.programmes.set_options import SetChoices
from dtopt.programmes.totals import Total, sums
from dtopt.study import PER_HOUR
from dtopt.study.metrics import FAILURES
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
        unproven: The assets with a spare of which not every pairing was weighed.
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
    unproven: tuple[int, ...] = ()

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

    def with_rows(self, rows: Sequence[int]) -> "Candidates":
        """The first of them is then the one to make least."""
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("own", "shared", "stopping", "fixed")},
        )


def options_of(
    sheet: Worksheet, candidates: Array, totals: Sequence[Total], ceilings: Array
) -> Candidates:
    """Weigh every interval, and leave out those that are unsafe or beaten.

    Args:
        sheet: The worksheet.
        candidates: Hours as [task, place], rising, with NaN for none. A task with none at all is
            left out.
        totals: The limits on the whole.
        ceilings: The most failures in an hour that one item of each mode may have.
    """
    most_failures = ceilings * sheet.modes["quantity"]
    task, place = np.nonzero(~np.isnan(candidates))
    hours = candidates[task, place]
    guards = sheet.slots[0]
    stopping = sums(totals, amounts.of_one_stop(sheet))
    stop = np.where(
        np.append(stopping.any(axis=0), False)[sheet.tasks["stop"]], sheet.tasks["stop"], -1
    )[task]

    # Each mode under each of its tasks alone.
    slot, mode = np.nonzero(guards >= 0)
    guard, option = _options_at(task, guards[slot, mode])
    slot = slot[guard]
    mode = mode[guard]
    lone = np.full((len(guards), len(guard)), math.inf)
    lone[slot, np.arange(len(guard))] = hours[option]
    of_modes, replaced = amounts.of_modes(sheet, mode, lone)
    alone = sums(totals, of_modes)
    is_shared = guards[1, mode] >= 0
    jobs = 1 / hours
    renewed = amounts.are_replacements(sheet, mode)
    jobs[option[renewed]] = replaced[renewed]
    own = sums(totals, amounts.of_one_job(sheet), sheet.tasks["craft"])[:, task] * jobs
    own += _summed(alone[:, ~is_shared], option[~is_shared], len(task))

    every = np.arange(len(task))
    is_safe = ~np.isin(every, option[~is_shared & (of_modes[FAILURES] > most_failures[mode])])
    # Whether a longer interval keeps a shared mode within its limit depends on the other tasks.
    may_be_needed = (stop >= 0) | np.isin(
        every, option[is_shared & (most_failures[mode] < math.inf)]
    )
    may_be_needed |= ((np.bincount(sheet.leads)[sheet.leads] > 1) | (sheet.set_of_task >= 0))[task]
    beaten = _dominated(
        task, own, is_safe, alone[:, is_shared], option[is_shared], guard[is_shared]
    )
    wanted = is_safe & (~beaten | may_be_needed)
    task = task[wanted]
    hours = hours[wanted]
    own = own[:, wanted]
    stop = stop[wanted]
    helpless = np.flatnonzero(sheet.modes["costed"] & (guards[0] < 0))
    fixed = amounts.of_modes(sheet, helpless, np.full((len(guards), len(helpless)), math.inf))[0]
    fixed = np.hstack([fixed, _of_sets_without_tasks(sheet)])
    options = Candidates(
        task,
        hours,
        own,
        stop,
        sheet.leads[task],
        *_pairings(sheet, task, hours, totals, most_failures),
        stopping,
        sums(totals, fixed).sum(axis=1),
    )
    return _with_sets(options, sheet, totals, ceilings)


def _of_sets_without_tasks(sheet: Worksheet) -> Array:
    idle = {
        at: np.full((MOST_TASKS_OF_A_MODE, len(modes), 1), math.inf)
        for at, modes in sheet.set_modes.items()
        if (sheet.slots[0][:, modes] < 0).all()
    }
    own = [outcome.amounts for outcome in spares.outcomes(sheet, idle).values()]
    return np.hstack([np.empty((len(PER_HOUR), 0)), *own])


def _with_sets(
    options: Candidates, sheet: Worksheet, totals: Sequence[Total], ceilings: Array
) -> Candidates:
    """With the pairings of each asset with a spare, and only those of its options that they
    have.
    """
    of_option = sheet.set_of_task[options.task]
    sets = np.unique(of_option[of_option >= 0]).tolist()
    if not sets:
        return options
    stated = options.task, options.hours, options.own, options.stop
    found = [
        SetChoices(sheet, at, stated, totals, ceilings).options()
        for at in progress.track(sets, "Weighing spares", len(sets))
    ]
    pairings = [options.pairings, *(each.pairings for each in found)]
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
        unproven=tuple(at for at, each in zip(sets, found, strict=True) if not each.is_proven),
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
