"""Lower bounds on the delay-time metrics over ranges of nested schedules.

Three facts make them rigorous:

- q(h) is convex, so replacing the delays in a bin by their mean can only lower E[q(h)].
- Visits that coincide find no more than independent ones would, so q ≥ Π qⱼ over the layers.
- Each qⱼ is convex and falls with its frequency 1/Tⱼ. So the tangent plane of the product at a box's
  most frequent corner lies below it throughout the box, and the visits are linear in the frequencies.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from scipy import special

from dtopt.arrays import Array
from dtopt.laws import Law
from dtopt.models.choices.boxes import in_chunks
from dtopt.models.choices.schedules import Active
from dtopt.models.clocks import stretch
from dtopt.models.detection import misses
from dtopt.models.protocol import Hurdle
from dtopt.study import DelayTimeStudy
from dtopt.study.metrics import DOWNTIME

_BOX_BINS, _CELL_BINS, _FINE_BINS = 40, 96, 768
_CHUNK = 30_000


class DelayTimeBound:
    def __init__(self, study: DelayTimeStudy, laws: Sequence[Law], visit: Array, failure: Array, repair: Array) -> None:
        self.study, self.laws, self.visit, self.failure, self.repair = study, laws, visit, failure, repair
        self.work = 0.0
        self._bins = cache(self._make_bins)
        self._log_misses = cache(self._make_log_misses)

    def margin(self, active: Active, low: Array, high: Array, hurdles: Sequence[Hurdle], nested: bool) -> Array:
        if not len(low):
            return np.empty(0)
        narrow = np.any(low < high) and np.log(high[:, 0] / low[:, 0]).max() < 0.01
        bins = (_FINE_BINS if narrow else _CELL_BINS) if nested else _BOX_BINS
        constant, per_visit, per_miss = self._linear_forms(active, hurdles)
        self.work += len(low) * len(self.laws) * len(active) * bins * (15 if nested else 8)
        defect, mean, mass, left = self._bins(bins)
        log_miss, weight = self._log_misses(active)[:, defect], per_miss[defect] * mass[:, None]
        bound = _along_diagonal if nested else _over_box
        lowest = partial(bound, mean, log_miss, np.maximum(weight, 0), per_visit)
        margin = constant + in_chunks(lowest, low, high, _CHUNK * (1 if nested else 8) // len(mean))
        # Where a repair weighs more than the failure that it prevents, the bound needs the most that can be missed.
        if np.minimum(weight, 0).sum() > -1e-9:
            margin += np.minimum(weight, 0).sum(axis=0)
        else:
            helps = (weight < 0).any(axis=1)
            most = partial(_most_missed, left[helps], log_miss[:, helps], np.minimum(weight[helps], 0))
            margin += in_chunks(most, low, high, _CHUNK // int(helps.sum()))
        margin = margin.max(axis=1)
        droppable = len(active) > 1 and not any(task.mandatory for task in self.study.tasks[active[-2] + 1 :])
        if droppable and np.any(low < high):
            # A top type that gains less than it costs, on every hurdle, is beaten by the schedule without it.
            alive = np.flatnonzero(margin < 0)
            defect, mean, mass, left = self._bins(_BOX_BINS)
            log_miss = self._log_misses(active)[:, defect]
            gain = np.maximum(per_miss[defect], 0) * (mass * mean * -np.expm1(log_miss[-1]))[:, None]
            if len(alive):
                most = partial(_most_gained, left, log_miss[:-1], gain)
                gains = in_chunks(most, low[alive], high[alive], 8 * _CHUNK // len(mean))
                margin[alive[np.all(gains <= per_visit[-1], axis=1)]] = 0.0
        return np.asarray(margin)

    def _linear_forms(self, active: Active, hurdles: Sequence[Hurdle]) -> tuple[Array, Array, Array]:
        """Each hurdle as constant + per_visit · frequencies + per_miss · missed shares < 0."""
        levels = np.array([max(hurdle.level, 1e-100) for hurdle in hurdles])
        weights = np.transpose([hurdle.weights for hurdle in hurdles]) / levels

        def form(amounts: Array, is_visit: bool) -> Array:
            stopped = amounts[:, DOWNTIME, None]
            return np.asarray(amounts @ weights - stretch(self.study.clock, 0.0, stopped * is_visit, stopped))

        rate = np.array([defect.rate for defect in self.study.defects])
        sudden = np.array([defect.sudden for defect in self.study.defects])
        failure, repair = form(self.failure, False), form(self.repair, False)
        constant = rate @ repair + (rate * sudden) @ (failure - repair) - 1
        per_visit = np.diff(form(self.visit[list(active)], True), axis=0, prepend=0)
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

    def _make_log_misses(self, active: Active) -> Array:
        """[layer, defect]"""
        detection = (self.study.detection(defect) for defect in self.study.defects)
        chances = [misses([each[task] for task in active]) for each in detection]
        return np.asarray(np.log(np.maximum(np.transpose(chances), 1e-30)))


def _decayed(exponent: Array) -> Array:
    """exp, kept away from denormal numbers, which are slow."""
    return np.asarray(np.exp(np.maximum(exponent, -50.0)))


def _over_box(delay: Array, log_miss: Array, weight: Array, per_visit: Array, low: Array, high: Array) -> Array:
    """[box, hurdle]: the least of the tangent plane at the most frequent corner."""
    product, log_slopes = np.ones((len(low), len(delay))), []
    for layer, log in enumerate(log_miss):
        corners, index = np.unique(low[:, layer], return_inverse=True)  # boxes share few corners
        visits = delay / corners[:, None]
        whole, caught = np.floor(visits), -np.expm1(log)
        partly = 1 - (visits - whole) * caught
        product *= (_decayed(whole * log) * partly)[index]
        log_slopes.append((-delay * caught / np.maximum(partly, 1e-30))[index])
    least = product @ weight + (1 / low) @ per_visit
    for layer, log_slope in enumerate(log_slopes):
        log_slope *= product
        slope = log_slope @ weight + per_visit[layer]
        least -= np.maximum(slope, 0) * (1 / low[:, layer, None] - 1 / high[:, layer, None])
    return np.asarray(least)


def _along_diagonal(delay: Array, log_miss: Array, weight: Array, per_visit: Array, low: Array, high: Array) -> Array:
    """[cell, hurdle]: the least of the tangent, at the middle frequency, to the exact nested q."""
    shortest, longest = low[:, :1], high[:, :1]
    multiples, frequency = np.round(low / shortest), (1 / shortest + 1 / longest) / 2
    visits = delay * frequency
    whole = np.floor(visits)
    # q at the two visits around each delay. Both lie between the same two visits of every higher layer.
    before, after = np.ones_like(visits), np.ones_like(visits)
    start_above, span_above = np.zeros_like(visits), np.ones_like(shortest)
    for layer in reversed(range(len(log_miss))):
        multiple = multiples[:, layer, None]
        count = np.floor(whole / multiple)
        start = count * multiple
        step = (after - before) / span_above
        passed = _decayed(count * log_miss[layer])
        before = before + step * (start - start_above)
        before, after = before * passed, (before + step * multiple) * passed * np.exp(log_miss[layer])
        start_above, span_above = start, multiple
    # Over a range of top multiples, the defects have the most frequent top visits and the bill has the cheapest.
    top = np.minimum(per_visit[-1] / multiples[:, -1:], per_visit[-1] * longest / high[:, -1:])
    visit_slope = (1 / multiples[:, :-1]) @ per_visit[:-1] + top
    value = (before + (after - before) * (visits - whole)) @ weight + frequency * visit_slope
    slope = ((after - before) * delay) @ weight + visit_slope
    return np.asarray(value - np.abs(slope) * (1 / shortest - frequency))


def _most_missed(delay: Array, log_miss: Array, weight: Array, low: Array, high: Array) -> Array:
    """[box, hurdle]: weight · an upper bound on q, at the rarest visits and each bin's shortest delay."""
    certain, most = np.zeros((len(high), len(delay))), np.ones((len(high), len(delay)))
    for layer, (log, log_whole_visit) in enumerate(zip(log_miss, np.cumsum(log_miss, axis=0), strict=True)):
        visits = delay / high[:, layer, None]
        whole = np.floor(visits)
        certain += whole * log
        alone = np.exp(whole * log_whole_visit) * (1 + (visits - whole) * np.expm1(log_whole_visit))
        most = np.minimum(most, alone)
    return np.asarray(np.minimum(most, np.exp(certain)) @ weight)


def _most_gained(delay: Array, log_miss: Array, gain: Array, low: Array, high: Array) -> Array:
    """[box, hurdle]: the most that one top visit can gain. The lower layers check at that visit too."""
    passed = np.ones((len(high), len(delay)))
    for layer, log in enumerate(log_miss):
        corners, index = np.unique(high[:, layer], return_inverse=True)
        passed *= _decayed(np.maximum(np.floor(delay / corners[:, None]), 1) * log)[index]
    return np.asarray(passed @ gain)
