"""The visits that were really made, as stretches of time in which each task has one interval."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from dtopt.programmes.reduction import events
from dtopt.reviews.orders import MatchedOrders
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import HIDDEN, Worksheet


@dataclass(frozen=True)
class Visits:
    """A mode has one stretch, unless a task of its lapsed. A lapse is one interval of its length.

    Attributes:
        intervals: Each task's, outside its lapses.
        mode: Of each stretch.
        share: The part of its mode's window that each is.
        hours: [slot, stretch]: the intervals.
        is_open: [slot, stretch]: whether no visit ends that interval.
    """

    intervals: Array
    mode: Array
    share: Array
    hours: Array
    is_open: Array

    def rates(self, sheet: Worksheet, some: Array) -> Array:
        """[event, mode of `some`]: failures and findings for one unit and hour."""
        own = np.isin(self.mode, some)
        mode = self.mode[own]
        hours = self.hours[:, own]
        rates = events(sheet, mode, hours)[:2]
        # A test that never came found nothing.
        untested = self.is_open[:, own] & (sheet.modes["kind"][mode] == HIDDEN)
        if (at := untested.any(axis=0)).any():
            rates[1, at] = events(sheet, mode[at], np.where(untested, math.inf, hours)[:, at])[1]
        count = len(sheet.modes["row"])
        return np.array([np.bincount(mode, each, count)[some] for each in rates * self.share[own]])


def visits_made(sheet: Worksheet, orders: MatchedOrders) -> Visits:
    """A task's interval is its time watched over its jobs, apart from its lapses.

    One with no order may just not be recorded.
    """
    watched = orders.task_hours.copy()
    gaps = np.zeros(len(watched))
    gaps[orders.jobs["task"].to_numpy()] = orders.jobs["done"].to_numpy()
    lapses: dict[int, list[tuple[float, float, bool]]] = {}
    for task, start, end, is_open, count in orders.lapses.iter_rows():
        lapses.setdefault(task, []).append((start, end, is_open))
        watched[task] -= end - start
        gaps[task] -= count
    intervals = np.divide(watched, gaps, out=sheet.today.copy(), where=(watched > 0) & (gaps > 0))

    tasks = sheet.slots[0]
    usual = np.append(intervals, math.inf)[tasks]
    share = np.ones(tasks.shape[1])
    stretches = []
    for mode in np.flatnonzero(np.isin(tasks, list(lapses)).any(axis=0)).tolist():
        own = [lapses.get(task, []) for task in tasks[:, mode].tolist()]
        for form, length in _stretches(own, usual[:, mode]).items():
            stretches.append((mode, length / orders.mode_hours[mode], *form))
            share[mode] -= stretches[-1][1]
    regular = np.vstack([np.arange(len(share)), share, usual, np.zeros(usual.shape)])
    table = np.hstack([regular, np.reshape(stretches, (-1, len(regular))).T])
    hours, open_ended = np.split(table[2:], 2)
    return Visits(intervals, table[0].astype(int), table[1], hours, open_ended > 0)


def _stretches(
    lapses: list[list[tuple[float, float, bool]]], usual: Array
) -> Counter[tuple[float, ...]]:
    """The time in a lapse of any slot, by each slot's interval and then whether each is open."""
    cuts = np.unique([lapse[:2] for own in lapses for lapse in own])
    hours = np.tile(usual, (len(cuts) - 1, 1))
    is_open = np.zeros(hours.shape)
    for slot, own in enumerate(lapses):
        for start, end, open_ended in own:
            within = slice(*np.searchsorted(cuts, [start, end]))
            hours[within, slot] = end - start
            is_open[within, slot] = open_ended
    lengths: Counter[tuple[float, ...]] = Counter()
    for form, length in zip(np.hstack([hours, is_open]).tolist(), np.diff(cuts), strict=True):
        lengths[tuple(form)] += length
    return lengths
