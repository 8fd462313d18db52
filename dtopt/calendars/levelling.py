"""From ties to first days: the lowest peak for each craft, and then the latest dates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dtopt.calendars.bounds import lower_bound, rounded_up
from dtopt.calendars.loads import TICKS, Loads, in_ticks
from dtopt.calendars.options import Dater, Datings
from dtopt.calendars.program import integer_program
from dtopt.calendars.search import delayed, lowered, smoothed
from dtopt.calendars.short_weeks import relieved
from dtopt.calendars.ties import Tie
from dtopt.support.arrays import Array
from dtopt.support.progress import report

_MOST_EXACT = 600  # options, up to which an integer program follows the search
# steps of the search: for one craft, and for all
_EFFORT = 40_000
_LEAST_EFFORT = 8_000
_ALL_EFFORT = 90_000
_TASK = "Levelling"


@dataclass(frozen=True)
class Firsts:
    """By task: the first day of its tie, and how many of the tie's periods pass before it joins."""

    anchors: Array
    skips: Array

    @classmethod
    def empty(cls, tasks: int) -> "Firsts":
        return cls(np.zeros(tasks, dtype=int), np.zeros(tasks, dtype=int))

    def take(self, pieces: Sequence[Datings], options: Array) -> None:
        for piece, option in zip(pieces, options, strict=True):
            tasks = [piece.tie.tasks[member] for member in piece.members]
            self.anchors[tasks] = piece.anchors[option]
            self.skips[tasks] = piece.skips[option]


def levelled(
    ties: Sequence[Tie], dater: Dater, crafts: Array, labour: Array, crews: Array
) -> tuple[Firsts, Firsts, Array]:
    """The first days with each task on its last, those after levelling, and each craft's bound in
    hours a week.
    """
    before = Firsts.empty(len(crafts))
    after = Firsts.empty(len(crafts))
    bounds = np.zeros(len(crews))
    ticks = in_ticks(labour)
    weeks = dater.horizon.weeks
    done = 0
    for own, together in _independent(ties, crafts):
        numbers = np.where(np.isin(crafts, own), np.searchsorted(own, crafts), 0)
        limits = in_ticks(crews[own])
        stage = partial(_report, done / len(ties), len(together) / len(ties))
        effort = min(_EFFORT, max(_LEAST_EFFORT, _ALL_EFFORT / len(crews))) * len(own) ** 0.5
        stage(0, 0, 0)
        pieces = [dater.whole(tie) for tie in together]
        loads = relaxed = Loads.of(pieces, numbers, ticks, weeks)
        latest = loads.cheapest(loads.early)
        before.take(pieces, latest - loads.starts[:-1])
        complete = [each for each in pieces if each.complete]
        sampled = [each for each in pieces if not each.complete]
        if sampled:
            parts = [part for piece in sampled for part in dater.apart(piece.tie)]
            relaxed = Loads.of([*complete, *parts], numbers, ticks, weeks)
        stage(0.1, 0.1, 0)
        lowest = np.array([lower_bound(relaxed.of_craft(craft)) for craft in range(len(own))])
        stage(0.2, 0.2, 0)
        picks = _searched(
            loads, latest, lowest, limits, effort, partial(stage, 0.3, 0.6 if sampled else 0.9)
        )
        if sampled:
            after.take(pieces, picks - loads.starts[:-1])
            parts = [
                part
                for each in sampled
                for part in dater.apart(each.tie, after.anchors[each.tie.tasks[0]])
            ]
            loads = Loads.of(pieces := [*complete, *parts], numbers, ticks, weeks)
            picks = loads.starts[:-1] + [_option_in(after, each) for each in pieces]
            picks = _searched(loads, picks, lowest, limits, effort, partial(stage, 0.6, 0.9))
        if loads.matrix.shape[0] <= _MOST_EXACT:
            picks, proven = _exact(loads, picks, lowest, limits)
            lowest = lowest if sampled else proven
        picks = relieved(loads, delayed(loads, picks), limits, dater.horizon.open_shares)
        after.take(pieces, picks - loads.starts[:-1])
        bounds[own] = lowest / TICKS
        done = done + len(together)
    report(_TASK, 1, 1)
    return before, after, bounds


def _report(done: float, size: float, start: float, end: float, share: float) -> None:
    """A share of one stage, which runs from `start` to `end` of one set of crafts."""
    report(_TASK, done + size * (start + share * (end - start)), 1)


def _independent(ties: Sequence[Tie], crafts: Array) -> Iterator[tuple[Array, list[Tie]]]:
    """The crafts that stops bind together, with their ties."""
    pairs = np.array(
        [(crafts[tie.tasks[0]], crafts[task]) for tie in ties for task in tie.tasks]
    ).reshape(-1, 2)
    size = crafts.max(initial=0) + 1
    labels = connected_components(
        sparse.coo_array((np.ones(len(pairs)), pairs.T), (size, size)), directed=False
    )[1]
    found: dict[int, list[Tie]] = {}
    for tie in ties:
        found.setdefault(labels[crafts[tie.tasks[0]]], []).append(tie)
    return ((np.flatnonzero(labels == label), own) for label, own in found.items())


def _option_in(firsts: Firsts, piece: Datings) -> int:
    tasks = [piece.tie.tasks[member] for member in piece.members]
    return int(
        (
            (piece.anchors == firsts.anchors[tasks[0]])
            & (piece.skips == firsts.skips[tasks]).all(axis=1)
        ).argmax()
    )


def _searched(
    loads: Loads,
    picks: Array,
    bounds: Array,
    crews: Array,
    effort: float,
    progress: Callable[[float], None],
) -> Array:
    def badness(picks: Array) -> tuple[int, float]:
        peaks = loads.peaks(loads.load(picks))
        return int(((bounds <= crews) & (crews < peaks)).sum()), float(
            (peaks / np.maximum(bounds, 1)).sum()
        )

    if (loads.peaks(loads.load(picks)) <= bounds).all():
        return picks
    return lowered(
        loads, min(picks, smoothed(loads, picks), key=badness), bounds, crews, effort, progress
    )


def _exact(loads: Loads, picks: Array, bounds: Array, crews: Array) -> tuple[Array, Array]:
    """Where a stop sets crafts against each other, their peaks count in proportion, and those
    within a crew stay so.
    """
    peaks = loads.peaks(loads.load(picks))
    bounds = bounds.copy()
    free = np.zeros(len(loads.early))
    one = np.eye(loads.crafts)
    if (peaks > bounds).any():
        most = loads.peaks(np.asarray(loads.matrix.sum(axis=0))) + 1
        for craft in np.flatnonzero(peaks > bounds).tolist():
            alone, bound = integer_program(loads, picks, free, one[craft], bounds, most)
            bounds[craft] = max(
                bounds[craft], rounded_up(bound * (1 - 1e-6), loads.of_craft(craft))
            )
            reached = loads.peaks(loads.load(alone))
            fits_one_more = (
                reached[craft] <= crews[craft] < peaks[craft]
                and (reached <= crews)[peaks <= crews].all()
            )
            if loads.crafts == 1 or fits_one_more:
                picks = alone
                peaks = reached
        if loads.crafts > 1:
            most = np.where(peaks <= crews, np.minimum(crews, most), most)
            picks = integer_program(loads, picks, free, 1 / np.maximum(bounds, 1), bounds, most)[0]
        peaks = loads.peaks(loads.load(picks))
    picks = delayed(loads, picks)
    if loads.early[picks].sum() > loads.early[loads.cheapest(loads.early)].sum():
        picks = integer_program(loads, picks, loads.early, 0 * peaks, peaks, peaks)[0]
    return picks, bounds
