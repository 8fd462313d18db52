"""Lower bounds over ranges of nested schedules, from bins of the delays.

Three facts make them rigorous:

- q(h) is convex, so replacing the delays in a bin by their mean can only lower E[q(h)].
- Visits that coincide find no more than independent ones would, so q ≥ Π qⱼ over the layers.
- Each qⱼ falls with its frequency 1/Tⱼ. So, from a box's most frequent corner, the product rises by
  at least the sum of what each layer adds alone. Each of those is convex in its frequency, and the
  visits are linear in it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtopt.support.arrays import Array

# numbers at a time; larger temporaries leave the cache, and come fresh from the system
_CHUNK = 30_000


@dataclass(frozen=True)
class Binned:
    """The cutoffs for one set of active tasks, over the bins of every defect's delay.

    The defects are in the order of the first layer that sees them, so a layer's work can skip most
    bins.
    """

    constant: Array  # [cutoff]
    per_visit: Array  # [layer, cutoff]
    mean: Array  # [bin]: of the delay
    shortest: Array
    log_miss: Array  # [layer, bin]
    caught: Array  # 1 − miss
    penalty: Array  # [bin, cutoff]: the weight of missing it, where that is positive
    reward: Array  # and where it is negative

    @cached_property
    def seen(self) -> list[slice]:
        """For each layer, a run of bins outside which it finds nothing."""
        return [_run(layer > 0) for layer in self.caught]

    @cached_property
    def groups(self) -> list[tuple[slice, Array]]:
        """Runs of bins with the same first layer, and all the layers that see each run."""
        first = (self.caught > 0).argmax(axis=0)
        runs = [_run(first == layer) for layer in range(len(self.caught))]
        return [(run, np.flatnonzero(self.caught[:, run].any(axis=1))) for run in runs if run.stop]


def _run(mask: Array) -> slice:
    found = np.flatnonzero(mask)
    return slice(int(found[0]), int(found[-1]) + 1) if len(found) else slice(0, 0)


def _chunks(count: int, bins: int) -> Iterator[slice]:
    size = max(_CHUNK // max(bins, 1), 1)
    return (slice(at, at + size) for at in range(0, count, size))


def _decayed(exponent: Array) -> Array:
    """exp, kept away from denormal numbers, which are slow."""
    return np.asarray(np.exp(np.maximum(exponent, -50.0)))


def _distinct(values: Array) -> tuple[Array, Array]:
    """The distinct ones as a column, and where each box's is among them. Boxes share few."""
    distinct = np.array(sorted(set(values.tolist())))
    return distinct[:, None], distinct.searchsorted(values)


def _alike(indices: list[Array], count: int) -> tuple[Array, Array]:
    """One box for each combination of these indices, and which of those stands for each box."""
    key = np.zeros(count, dtype=int)
    some = np.arange(count)
    for index in indices:
        key = key * (index.max() + 1) + index
        if key.max() > 2**40:
            key = np.unique(key, return_inverse=True)[1]
    return (
        np.unique(key, return_index=True, return_inverse=True)[1:] if count > 64 else (some, some)
    )


def over_box(terms: Binned, low: Array, high: Array) -> tuple[Array, Array, int]:
    """[tangent, box, cutoff]: the tangents at both ends of the first layer's side, less the most
    that each other layer alone can take off them. They are given as by `along_diagonal`.

    Boxes that are alike in the layers of a group share its terms.
    """
    sides = []
    for shortest, longest in zip(low.T, high.T, strict=True):
        (lows, of_low) = _distinct(shortest)
        (highs, of_high) = _distinct(longest)
        pairs, index = _distinct(of_low * len(highs) + of_high)
        sides.append(
            (np.array([lows[pairs[:, 0] // len(highs)], highs[pairs[:, 0] % len(highs)]]), index)
        )
    corner = (1 / low) @ terms.per_visit
    count = 0
    # Along each side, from its frequent end to its rare one: the rise, and the slopes at both ends.
    along = np.repeat(
        ((1 / high - 1 / low).T[:, :, None] * terms.per_visit[:, None])[:, :, None], 3, axis=2
    )
    for bins, layers in terms.groups:
        boxes, stand_in = _alike([sides[layer][1] for layer in layers], len(low))
        tables = [
            (sides[layer][1][boxes], *_on_sides(terms, layer, bins, sides[layer][0]))
            for layer in layers
        ]
        penalty = terms.penalty[bins]
        values = np.empty((len(boxes), penalty.shape[1]))
        changes = np.empty_like(along[layers, : len(boxes)])
        for some in _chunks(len(boxes), 2 * len(penalty)):
            product = np.ones((len(boxes[some]), len(penalty)))
            for index, q, _ in tables:
                product *= q[index[some]]
            values[some] = product @ penalty
            for change, (index, _, relative) in zip(changes, tables, strict=True):
                shares = relative[index[some]]
                shares *= product[:, None]
                change[some] = (shares.reshape(-1, len(penalty)) @ penalty).reshape(
                    len(product), 3, -1
                )
        corner += values[stand_in]
        along[layers] += changes[:, stand_in]
        count += len(penalty) * sum(len(boxes) + 2 * len(q) for _, q, _ in tables)
    rise, first, last = np.moveaxis(along, 2, 0)
    bend = np.maximum(last - first, 1e-300)
    where_tangents_meet = first * np.clip(last - rise, 0, bend) / bend
    corner += np.minimum(np.minimum(rise, 0), where_tangents_meet)[1:].sum(axis=0)
    halves = np.array([first[0], last[0]]) / 2
    return corner + np.array([halves[0], rise[0] - halves[1]]), halves, count


def _on_sides(terms: Binned, layer: int, bins: slice, ends: Array) -> tuple[Array, Array]:
    """A layer's q at the frequent end as [side, bin]; and its rise and two slopes, over that, as
    [side, 3, bin].
    """
    visits = terms.mean[bins] / ends
    caught = terms.caught[layer, bins]
    whole = np.floor(visits)
    passed = _decayed(whole * terms.log_miss[layer, bins])
    q = passed * (1 - (visits - whole) * caught)
    slopes = passed * caught * (visits[0] - visits[1])
    return q[0], np.stack([q[1] - q[0], *slopes], axis=1) / q[0][:, None]


def along_diagonal(terms: Binned, low: Array, high: Array) -> tuple[Array, Array, int]:
    """[1, cell, cutoff]: the tangent to the exact nested q at the middle frequency, as its value
    there and its rise from there to the end of the cell. Also the number of terms worked out.
    """
    shortest = low[:, :1]
    longest = high[:, :1]
    multiples = np.round(low / shortest)
    frequency = (1 / shortest + 1 / longest) / 2
    # Over a range of top multiples, the defects have the most frequent top visits and the bill has
    # the cheapest.
    top = np.minimum(
        terms.per_visit[-1] / multiples[:, -1:], terms.per_visit[-1] * longest / high[:, -1:]
    )
    slope = (1 / multiples[:, :-1]) @ terms.per_visit[:-1] + top
    value = frequency * slope
    for some in _chunks(len(low), len(terms.mean)):
        q, step = _nested(terms, terms.mean * frequency[some], multiples[some])
        value[some] += q @ terms.penalty
        slope[some] += (step * terms.mean) @ terms.penalty
    count = len(low) * sum(bins.stop - bins.start for bins in terms.seen)
    return value[None], (slope * (1 / shortest - frequency))[None], count


def least_of_highest(value: Array, rise: Array) -> Array:
    """For each row, the least over −1 ≤ t ≤ 1 of the highest of its lines, value + rise·t.

    It lies at an end, or where a rising line meets a falling one. Past zero it may be too low.
    """
    least = (value - np.abs(rise)).max(axis=1)
    for some in _chunks(len(rows := np.flatnonzero(least < 0)), value.shape[1] ** 2):
        at = rows[some]
        up, down = rise[at, :, None], -rise[at, None, :]
        meet = (up > 0) & (down > 0)
        level = (value[at, :, None] * down + value[at, None, :] * up) / np.where(meet, up + down, 1)
        least[at] = np.maximum(least[at], level.max(axis=(1, 2), where=meet, initial=-np.inf))
    return np.asarray(least)


def _nested(terms: Binned, visits: Array, multiples: Array) -> tuple[Array, Array]:
    """q after so many visits, and its slope.

    Around each delay q is a straight line, since two adjacent visits lie between the same two of
    every higher layer.
    """
    start = np.zeros_like(visits)
    before = np.ones_like(visits)
    step = np.zeros_like(visits)
    for layer, bins in reversed(list(enumerate(terms.seen))):
        multiple = multiples[:, layer, None]
        caught = terms.caught[layer, bins]
        count = np.floor(visits[:, bins] / multiple)
        passed = _decayed(count * terms.log_miss[layer, bins])
        count *= multiple
        before[:, bins] = level = (
            before[:, bins] + step[:, bins] * (count - start[:, bins])
        ) * passed
        start[:, bins] = count
        step[:, bins] = step[:, bins] * passed * (1 - caught) - level * (caught / multiple)
    return before + step * (visits - start), step


def most_missed(terms: Binned, high: Array) -> Array:
    """[box, cutoff]: the rewards at an upper bound on q, from the rarest visits and each bin's
    shortest delay.
    """
    bins = (terms.reward < 0).any(axis=1)
    delay = terms.shortest[bins]
    log_misses = terms.log_miss[:, bins]
    found = []
    for some in _chunks(len(high), len(delay)):
        certain = np.zeros((len(high[some]), len(delay)))
        most = np.ones((len(high[some]), len(delay)))
        for layer, (log_miss, whole_visit) in enumerate(
            zip(log_misses, np.cumsum(log_misses, axis=0), strict=True)
        ):
            corners, index = _distinct(high[some, layer])
            whole, part = np.divmod(delay / corners, 1)
            certain += (whole * log_miss)[index]
            most = np.minimum(
                most, (_decayed(whole * whole_visit) * (1 + part * np.expm1(whole_visit)))[index]
            )
        found.append(np.minimum(most, _decayed(certain)) @ terms.reward[bins])
    return np.concatenate(found)


def most_missed_nested(terms: Binned, high: Array) -> Array:
    """The same for cells. q is convex, so within a bin it lies under the chord between the bin's
    edges.
    """
    width = np.diff(terms.shortest, append=0)  # negative in a defect's last bin, which has no end
    share = np.divide(terms.mean - terms.shortest, width, np.zeros_like(width), where=width > 0)
    found = []
    for some in _chunks(len(high), len(share)):
        base = high[some, :1]
        q, _ = _nested(terms, terms.shortest / base, np.round(high[some] / base))
        found.append((q + np.diff(q, append=0) * np.minimum(share, 1)) @ terms.reward)
    return np.concatenate(found)


def most_gained(terms: Binned, high: Array) -> Array:
    """[box, cutoff]: the most that one top visit can gain.

    It meets a defect at some age, and the lower layers check at that visit too. In a delay of n + φ
    of its intervals, such a layer then checks at least n times, and once more at a share (n +
    1)·φ/(n + φ) of the ages.
    """
    bins = terms.seen[-1]
    layers = np.flatnonzero(terms.caught[:-1, bins].any(axis=1))
    worth = (terms.mean * terms.caught[-1])[bins, None] * terms.penalty[bins]
    found = []
    boxes, stand_in = _alike([_distinct(high[:, layer])[1] for layer in layers], len(high))
    for some in _chunks(len(boxes), len(worth)):
        passed, spared = np.ones((2, len(boxes[some]), len(worth)))
        for layer in layers:
            corners, index = _distinct(high[boxes[some], layer])
            visits = np.maximum(terms.shortest[bins] / corners, 1)
            whole = np.floor(visits)
            passed *= _decayed(whole * terms.log_miss[layer, bins])[index]
            once_more = (whole + 1) * (visits - whole) / visits
            spared = np.minimum(spared, (1 - once_more * terms.caught[layer, bins])[index])
        found.append((passed * spared) @ worth)
    return np.asarray(np.concatenate(found)[stand_in])
