"""The choice of intervals as an integer program.

    chosen[o] ∈ {0, 1}    one option o of each task, with one interval for all those of a route
    paired[p] ≥ 0         the pairings of a team that hold an option add up to that option;
                          0 if p breaks a risk limit
    paid[s, T] ≥ 0        stop s is paid once in every T: if a task takes T, and no shorter paid
                          interval divides it

Once `chosen` is whole, the constraints leave `paired` and `paid` no other value than the true one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from dtopt.programmes.options import Candidates
from dtopt.solvers.milp import LinearModel, Rows
from dtopt.study.plan import whole_ratio
from dtopt.support.arrays import Array

Columns = dict[float, int]  # by interval


def program_of(options: Candidates) -> LinearModel:
    """Its columns are `chosen`, `paired` and `paid`, and its sums are the options' rows."""
    tasks: dict[int, dict[int, Columns]] = defaultdict(lambda: defaultdict(dict))
    for at in np.flatnonzero((options.stop >= 0) & (options.hours < math.inf)).tolist():
        tasks[int(options.stop[at])][int(options.task[at])][float(options.hours[at])] = at
    due = [
        (stop, hours) for stop, own in tasks.items() for hours in sorted(set().union(*own.values()))
    ]
    paid: dict[int, Columns] = defaultdict(dict)
    for column, (stop, hours) in enumerate(due, len(options.task) + len(options.team)):
        paid[stop][hours] = column
    paying = options.stopping[:, [stop for stop, _ in due]] / [hours for _, hours in due]
    of_stops = [row for stop, own in tasks.items() for row in _stop([*own.values()], paid[stop])]
    return LinearModel(
        np.hstack([options.own, options.shared, paying]),
        options.fixed,
        [
            _one_each(options.task, np.arange(len(options.task))),
            *_teams(options),
            _routes(options),
            Rows.at_most(of_stops),
        ],
        np.concatenate([np.ones(len(options.task)), options.is_safe, np.ones(len(due))]),
        len(options.task),
    )


def _one_each(group: Array, columns: Array) -> Rows:
    groups, row = np.unique(group, return_inverse=True)
    return Rows(row, columns, np.ones(len(row)), *np.ones((2, len(groups))))


def _teams(options: Candidates) -> tuple[Rows, Rows]:
    count = len(options.task)
    slot, pairing = np.nonzero(options.pairings >= 0)
    held, row = np.unique(
        options.team[pairing] * count + options.pairings[slot, pairing], return_inverse=True
    )
    # An asset with a spare could otherwise take options that no pairing holds.
    of_sets = np.flatnonzero(options.team < 0)
    return (
        Rows.adding_up(row, count + pairing, held % count),
        _one_each(options.team[of_sets], count + of_sets),
    )


def _routes(options: Candidates) -> Rows:
    """Each task takes the interval of its lead. With one option each, that binds the lead too."""
    followers = np.flatnonzero(options.lead != options.task)
    leads = np.flatnonzero(np.isin(options.task, options.lead[followers])).tolist()
    of_leads = {(options.task[at], options.hours[at]): at for at in leads}
    led = np.array(
        [of_leads.get((options.lead[at], options.hours[at]), -1) for at in followers], int
    )
    return Rows.adding_up(np.flatnonzero(led >= 0), led[led >= 0], followers)


def _stop(tasks: Sequence[Columns], paid: Columns) -> Iterator[tuple[list[int], list[int], float]]:
    """One stop's rows, as `Rows.at_most` takes them."""
    divisors = _divisors(tuple(paid))
    for hours, shorter in divisors.items():
        due = [own for own in tasks if hours in own]
        yield [paid[hours]], [own[hours] for own in due], 0
        for other in sorted(shorter - {hours}):
            yield [paid[hours], paid[other]], [], 1
        covered = [paid[other] for other in shorter]
        for own in due:
            # Any option that needs one of these stops may stand here, which makes the relaxation
            # tight.
            yield [own[other] for other in own if divisors[other] <= shorter], covered, 0


@lru_cache(maxsize=256)
def _divisors(intervals: tuple[float, ...]) -> dict[float, frozenset[float]]:
    """Each interval's, with itself."""
    return {
        T: frozenset(other for other in intervals if other <= T and whole_ratio(T, other))
        for T in intervals
    }
