"""Local search for low peaks, and then for late dates.

It counts steps and not seconds, so every run is alike.
"""

from collections.abc import Callable

import numpy as np

from dtopt.calendars.loads import Loads
from dtopt.support.arrays import Array

_SHARPNESS = (4, 10, 25, 60, 150)
_SAMPLE = 16  # the pieces that one step weighs
_UPHILL = 0.1  # the chance of taking the least bad move, where none helps
_PATIENCE = 1500  # steps towards one target
_STEP_ENTRIES = 6000  # so many entries take as long to weigh as a step takes without them
# further from the bound than this, the search also starts afresh
_FAIR = 0.015
_MOST_TRIES = 8
_CLOSE = 3e-3  # to the bound, where the search ends


def _movable(loads: Loads) -> list[int]:
    """The pieces that have a choice, with the heaviest jobs first."""
    heaviest = np.maximum.reduceat(loads.matrix.data, loads.matrix.indptr[loads.starts[:-1]])
    order = np.argsort(-heaviest, kind="stable")
    return list(order[np.diff(loads.starts)[order] > 1].tolist())


def smoothed(loads: Loads, picks: Array) -> Array:
    """Each piece in turn takes the option that adds least to a sum of exponentials of the loads,
    ever sharper.
    """
    picks, load = picks.copy(), loads.load(picks)
    pieces = [(piece, *loads.rows(piece)) for piece in _movable(loads)]
    for sharpness in _SHARPNESS:
        slope = np.repeat(sharpness / np.maximum(loads.peaks(load), 1), loads.weeks)
        for piece, cells, amounts, starts in pieces:
            own, held = loads.row(picks[piece])
            load[own] -= held
            before = slope[cells] * load[cells] - sharpness
            added = np.exp(np.minimum(before + slope[cells] * amounts, 600)) - np.exp(
                np.minimum(before, 600)
            )
            picks[piece] = loads.starts[piece] + np.add.reduceat(added, starts).argmin()
            own, held = loads.row(picks[piece])
            load[own] += held
    return picks


def lowered(
    loads: Loads,
    picks: Array,
    bounds: Array,
    crews: Array,
    effort: float,
    progress: Callable[[float], None],
) -> Array:
    """Ask for a lower peak of one craft, with none of the others rising, until that fails by the
    smallest step.

    A craft that is over its crew, and need not be, goes first. `effort` is in steps.
    """
    random = np.random.default_rng(0)
    peaks = loads.peaks(loads.load(picks))
    grain = loads.grain
    cuts = (peaks - bounds) / 2
    patience = min(_PATIENCE, loads.matrix.shape[0])
    steps = effort
    tries_if_far = _MOST_TRIES if loads.matrix.shape[0] > 200 else 1
    failures = np.zeros(loads.crafts, dtype=int)  # in a row, at the smallest step
    while steps > 0:
        progress(1 - steps / effort)
        can_fit = (bounds <= crews) & (crews < peaks)
        least = (
            np.ceil(
                np.minimum(bounds * _CLOSE, np.where(can_fit, peaks - crews, np.inf)) / grain
            ).clip(1)
            * grain
        )
        is_far = can_fit | (peaks > bounds * (1 + _FAIR))
        if not (
            is_open := (failures < np.where(is_far, tries_if_far, 1)) & (peaks - bounds >= least)
        ).any():
            break
        craft = np.where(is_open, (peaks - bounds) / np.maximum(peaks, 1) + can_fit, -1).argmax()
        cut = max(
            least[craft],
            min(cuts[craft], (peaks - bounds)[craft] / 2) // grain[craft] * grain[craft],
        )
        caps = peaks.copy()
        caps[craft] -= cut
        is_stuck = failures[craft] > 0 and failures[craft] % 2 == 0
        start = (
            smoothed(loads, random.integers(loads.starts[:-1], loads.starts[1:]))
            if is_stuck
            else picks
        )
        found, taken = within(
            loads, start, np.repeat(caps, loads.weeks), min(patience * 2, steps), random
        )
        # little is left to gain
        steps -= (taken + 1 + is_stuck * len(picks)) * (1 if is_far[craft] else 4)
        if found is None:
            cuts[craft] = cut / 2
            failures[craft] += cut == least[craft]
        else:
            picks = found
            peaks = loads.peaks(loads.load(found))
            failures[craft] = 0
    return picks


def _ranges(starts: Array, ends: Array) -> Array:
    lengths = ends - starts
    return np.asarray(
        np.arange(lengths.sum()) + np.repeat(starts - lengths.cumsum() + lengths, lengths)
    )


def within(
    loads: Loads, picks: Array, caps: Array, effort: float, random: np.random.Generator
) -> tuple[Array | None, float]:
    """Move jobs out of weeks that are over their cap.

    A week that stays over weighs more, until others give way.
    """
    matrix = loads.matrix
    by_cell = loads.by_cell
    picks = picks.copy()
    excess = loads.load(picks) - caps
    unit = 1 / np.maximum(caps, 1)
    weights = unit.copy()
    moved_at = np.full(len(picks), -10)
    is_picked = np.zeros(matrix.shape[0], dtype=bool)
    has_choice = np.diff(loads.starts) > 1
    is_picked[picks[has_choice]] = True
    step = 0
    spent = 0.0
    while len(over := np.flatnonzero(excess > 0)):
        step = step + 1
        spent = spent + 1
        if spent > 2 * effort or step > effort:
            return None, spent
        cell = over[random.integers(len(over))]
        there = by_cell.indices[by_cell.indptr[cell] : by_cell.indptr[cell + 1]]
        pieces = loads.piece_of[there[is_picked[there]]]
        if not len(pieces):
            return None, spent
        pieces = pieces[moved_at[pieces] < step - 2]
        if not len(pieces):
            continue
        if len(pieces) > _SAMPLE:
            pieces = random.permutation(pieces)[:_SAMPLE]
        counts = loads.starts[pieces + 1] - loads.starts[pieces]
        options = _ranges(loads.starts[pieces], loads.starts[pieces + 1])
        lengths = matrix.indptr[options + 1] - matrix.indptr[options]
        entries = _ranges(matrix.indptr[options], matrix.indptr[options + 1])
        spent += len(entries) / _STEP_ENTRIES
        cells = matrix.indices[entries]
        amounts = matrix.data[entries]
        owners = np.repeat(np.arange(len(pieces)), counts)
        is_now = is_picked[options]
        places = np.repeat(owners * len(excess), lengths) + cells
        held = np.repeat(is_now, lengths)
        own = np.zeros(len(pieces) * len(excess))
        own[places[held]] = amounts[held]
        rest = excess[cells] - own[places]
        added = weights[cells] * (np.maximum(rest + amounts, 0) - np.maximum(rest, 0))
        costs = np.add.reduceat(added, lengths.cumsum() - lengths)
        changes = np.where(
            is_now, np.inf, costs - costs[is_now][owners] + 1e-12 * random.random(len(costs))
        )
        best = changes.argmin()
        if changes[best] > -1e-11:
            weights[over] *= 1.15
            weights = 0.99 * weights * (unit.sum() / weights.sum()) + 0.01 * unit
        if changes[best] < 1e-11 or (changes[best] < np.inf and random.random() < _UPHILL):
            piece = pieces[owners[best]]
            for option, sign in ((picks[piece], -1), (options[best], 1)):
                changed, by = loads.row(option)
                excess[changed] += sign * by
                is_picked[option] = sign > 0
            picks[piece] = options[best]
            moved_at[piece] = step
    return picks, spent


def delayed(loads: Loads, picks: Array, caps: Array | float = np.inf) -> Array:
    """Until no piece can go later without raising a peak, or taking a cell over its cap."""
    picks, load = picks.copy(), loads.load(picks)
    room = np.minimum(np.repeat(loads.peaks(load), loads.weeks), caps) - load
    least = np.minimum.reduceat(loads.early, loads.starts[:-1])
    order = np.array(_movable(loads), int)
    moved = True
    while moved:
        moved = False
        for piece in order[loads.early[picks[order]] > least[order]].tolist():
            cells, amounts, starts = loads.rows(piece)
            own, held = loads.row(picks[piece])
            room[own] += held
            fits = np.logical_and.reduceat(amounts <= room[cells], starts)
            early = np.where(
                fits, loads.early[loads.starts[piece] : loads.starts[piece + 1]], np.inf
            )
            if early.min() < loads.early[picks[piece]]:
                picks[piece] = loads.starts[piece] + early.argmin()
                moved = True
                own, held = loads.row(picks[piece])
            room[own] -= held
    return picks
