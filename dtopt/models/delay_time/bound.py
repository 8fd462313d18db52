"""Lower bounds on the delay-time metrics over ranges of nested schedules.

Three facts make them rigorous:

- q(h) is convex, so replacing the delays in a bin by their mean can only lower E[q(h)].
- Visits that coincide find no more than independent ones would, so q ≥ Π qⱼ over the layers.
- Each qⱼ is convex and falls with its frequency 1/Tⱼ. So the tangent plane of the product at a box's
  most frequent corner lies below it throughout the box, and the visits are linear in the frequencies.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import special

from dtopt.choices.boxes import Boxes
from dtopt.choices.branching import Margins
from dtopt.choices.protocol import Hurdles
from dtopt.choices.schedules import Active
from dtopt.laws import Law
from dtopt.models.clocks import stretch
from dtopt.models.delay_time.detection import misses
from dtopt.study import DelayTimeStudy
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array, Numbers

_BOX_BINS, _CELL_BINS, _FINE_BINS = 40, 96, 512
_CHUNK = 15_000  # numbers at a time; larger temporaries leave the cache, and come fresh from the system


@dataclass(frozen=True)
class _Binned:
    """The hurdles for one set of active tasks, over the bins of every defect's delay."""

    constant: Array  # [hurdle]
    per_visit: Array  # [layer, hurdle]
    mean: Array  # [bin]: of the delay
    shortest: Array
    log_miss: Array  # [layer, bin]
    caught: Array  # 1 − miss
    penalty: Array  # [bin, hurdle]: the weight of missing it, where that is positive
    reward: Array  # and where it is negative
    may_drop_top: bool


class DelayTimeBound:
    def __init__(
        self, study: DelayTimeStudy, laws: Sequence[Law], sudden: Array, visit: Array, failure: Array, repair: Array
    ) -> None:
        self.study, self.laws, self.visit, self.failure, self.repair = study, laws, visit, failure, repair
        self.sudden = sudden
        self._bins, self._terms = cache(self._make_bins), lru_cache(maxsize=256)(self._make_terms)

    def margins(self, active: Active, boxes: Boxes, hurdles: Hurdles, nested: bool) -> Margins:
        if not len(boxes):
            return Margins(np.empty(0), 0.0)
        low, high = boxes.low, boxes.high
        are_points = not np.any(low < high)
        narrow = not are_points and np.max(high[:, 0] / low[:, 0]) < 1.01
        terms = self._terms(hurdles, active, (_FINE_BINS if narrow else _CELL_BINS) if nested else _BOX_BINS)
        work = low.size * len(terms.mean) * (15 if nested else 8)
        margin = _in_chunks(_along_diagonal if nested else _over_box, terms, low, high)
        # Where a repair weighs more than the failure that it prevents, the bound needs the most that can be missed.
        margin += _in_chunks(_most_missed, terms, low, high) if terms.reward.sum() < -1e-9 else terms.reward.sum(axis=0)
        margin = (margin + terms.constant).max(axis=1)

        # A top type that gains less than it costs, on every hurdle, is beaten by the schedule without it.
        terms, alive = self._terms(hurdles, active, _BOX_BINS), np.flatnonzero(margin < 0)
        if not terms.may_drop_top or not len(alive) or are_points:
            return Margins(margin, work)
        outdone = alive[np.all(_in_chunks(_most_gained, terms, low[alive], high[alive]) <= terms.per_visit[-1], axis=1)]
        margin[outdone] = 0.0
        return Margins(margin, work, len(outdone) > 0)

    def _make_terms(self, hurdles: Hurdles, active: Active, bins: int) -> _Binned:
        constant, per_visit, per_miss = self._linear_forms(active, hurdles)
        defect, mean, mass, shortest = self._bins(bins)
        detection = (self.study.detection(each) for each in self.study.defects)
        miss = np.transpose([misses([chances[task] for task in active]) for chances in detection])[:, defect]
        weight = per_miss[defect] * mass[:, None]
        may_drop_top = len(active) > 1 and not any(task.mandatory for task in self.study.tasks[active[-2] + 1 :])
        return _Binned(
            constant, per_visit, mean, shortest, np.log(np.maximum(miss, 1e-30)), 1 - miss,
            np.maximum(weight, 0), np.minimum(weight, 0), may_drop_top,
        )  # fmt: skip

    def _linear_forms(self, active: Active, hurdles: Hurdles) -> tuple[Array, Array, Array]:
        """Each hurdle as constant + per_visit · frequencies + per_miss · missed shares < 0."""
        levels = np.array([max(hurdle.level, 1e-100) for hurdle in hurdles])
        weights = np.transpose([hurdle.weights for hurdle in hurdles]) / levels

        def form(amounts: Array, visiting: Numbers = 0.0) -> Array:
            stopped = amounts[:, DOWNTIME, None]
            return np.asarray(amounts @ weights - stretch(self.study.clock, 0.0, visiting, stopped))

        rate = np.array([defect.rate for defect in self.study.defects])
        sudden, failure, repair = self.sudden, form(self.failure), form(self.repair)
        lengths = np.array([[self.study.inspections[task].downtime] for task in active])
        constant = rate @ repair + (rate * sudden) @ (failure - repair) - 1
        per_visit = np.diff(form(self.visit[list(active)], lengths), axis=0, prepend=0)
        return constant, per_visit, (rate * (1 - sudden))[:, None] * (failure - repair)

    def _make_bins(self, count: int) -> tuple[Array, Array, Array, Array]:
        """Each bin's defect, mean delay, probability and shortest delay."""
        edges = np.concatenate([[0], special.ndtr(np.linspace(-1, 0.8, count - 1) * (2 + np.log(count) / 2))])
        mass = np.diff(edges, append=1)
        left = np.array([np.concatenate([[0], law.quantile(edges[1:])]) for law in self.laws])
        moments = [
            np.diff(law.partial_mean(row), append=law.expectation) for law, row in zip(self.laws, left, strict=True)
        ]
        defect = np.repeat(np.arange(len(self.laws)), count)
        return defect, np.maximum(moments / mass, left).ravel(), np.tile(mass, len(self.laws)), left.ravel()


def _in_chunks(function: Callable[[_Binned, Array, Array], Array], terms: _Binned, low: Array, high: Array) -> Array:
    size = max(_CHUNK // len(terms.mean), 1)
    return np.concatenate(
        [function(terms, low[at : at + size], high[at : at + size]) for at in range(0, len(low), size)]
    )


def _decayed(exponent: Array) -> Array:
    """exp, kept away from denormal numbers, which are slow."""
    return np.asarray(np.exp(np.maximum(exponent, -50.0)))


def _corners(intervals: Array) -> tuple[Array, Array]:
    """The distinct intervals as a column, and where each box's is among them. Boxes share few."""
    distinct = np.array(sorted(set(intervals.tolist())))
    return distinct[:, None], distinct.searchsorted(intervals)


def _over_box(terms: _Binned, low: Array, high: Array) -> Array:
    """[box, hurdle]: the least of the tangent plane at the most frequent corner."""
    product, log_slopes = np.ones((len(low), len(terms.mean))), []
    for layer, (log_miss, caught) in enumerate(zip(terms.log_miss, terms.caught, strict=True)):
        corners, index = _corners(low[:, layer])
        visits = terms.mean / corners
        whole = np.floor(visits)
        partly = 1 - (visits - whole) * caught
        product *= (_decayed(whole * log_miss) * partly)[index]
        log_slopes.append((-terms.mean * caught / partly)[index])
    least = product @ terms.penalty + (1 / low) @ terms.per_visit
    for layer, log_slope in enumerate(log_slopes):
        log_slope *= product
        slope = log_slope @ terms.penalty + terms.per_visit[layer]
        least -= np.maximum(slope, 0) * (1 / low[:, layer, None] - 1 / high[:, layer, None])
    return np.asarray(least)


def _along_diagonal(terms: _Binned, low: Array, high: Array) -> Array:
    """[cell, hurdle]: the least of the tangent, at the middle frequency, to the exact nested q."""
    shortest, longest = low[:, :1], high[:, :1]
    multiples, frequency = np.round(low / shortest), (1 / shortest + 1 / longest) / 2
    visits = terms.mean * frequency
    whole = np.floor(visits)
    # Around each delay q is a straight line, since two adjacent visits lie between the same two of every higher layer.
    start, before, step = np.zeros_like(visits), np.ones_like(visits), np.zeros_like(visits)
    for layer in reversed(range(len(terms.log_miss))):
        multiple = multiples[:, layer, None]
        count = np.floor(whole / multiple)
        passed = _decayed(count * terms.log_miss[layer])
        count *= multiple
        before = (before + step * (count - start)) * passed
        start, step = count, step * passed * (1 - terms.caught[layer]) - before * (terms.caught[layer] / multiple)
    # Over a range of top multiples, the defects have the most frequent top visits and the bill has the cheapest.
    top = np.minimum(terms.per_visit[-1] / multiples[:, -1:], terms.per_visit[-1] * longest / high[:, -1:])
    visit_slope = (1 / multiples[:, :-1]) @ terms.per_visit[:-1] + top
    value = (before + step * (visits - whole)) @ terms.penalty + frequency * visit_slope
    slope = (step * terms.mean) @ terms.penalty + visit_slope
    return np.asarray(value - np.abs(slope) * (1 / shortest - frequency))


def _most_missed(terms: _Binned, low: Array, high: Array) -> Array:
    """[box, hurdle]: the rewards at an upper bound on q, from the rarest visits and each bin's shortest delay."""
    bins = (terms.reward < 0).any(axis=1)
    delay, log_misses = terms.shortest[bins], terms.log_miss[:, bins]
    certain, most = np.zeros((len(high), len(delay))), np.ones((len(high), len(delay)))
    for layer, (log_miss, whole_visit) in enumerate(zip(log_misses, np.cumsum(log_misses, axis=0), strict=True)):
        corners, index = _corners(high[:, layer])
        whole, part = np.divmod(delay / corners, 1)
        certain += (whole * log_miss)[index]
        most = np.minimum(most, (_decayed(whole * whole_visit) * (1 + part * np.expm1(whole_visit)))[index])
    return np.asarray(np.minimum(most, _decayed(certain)) @ terms.reward[bins])


def _most_gained(terms: _Binned, low: Array, high: Array) -> Array:
    """[box, hurdle]: the most that one top visit can gain. The lower layers check at that visit too."""
    caught = np.tile(terms.mean * terms.caught[-1], (len(high), 1))
    for layer, log_miss in enumerate(terms.log_miss[:-1]):
        corners, index = _corners(high[:, layer])
        caught *= _decayed(np.maximum(np.floor(terms.shortest / corners), 1) * log_miss)[index]
    return np.asarray(caught @ terms.penalty)
