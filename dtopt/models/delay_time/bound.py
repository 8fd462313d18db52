"""Which ranges of nested schedules cannot clear the cutoffs, in the delay-time model."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import special

from dtopt.choices.boxes import Boxes
from dtopt.choices.branching import Margins
from dtopt.choices.protocol import LEEWAY, Cutoff, Cutoffs
from dtopt.choices.schedules import Active
from dtopt.laws import Law
from dtopt.models.clocks import stretch
from dtopt.models.delay_time.binned import (
    Binned,
    along_diagonal,
    least_of_highest,
    most_gained,
    most_missed,
    most_missed_nested,
    over_box,
)
from dtopt.models.delay_time.detection import misses
from dtopt.study import DelayTimeStudy
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array, Numbers

_BOX_BINS = 40
_CELL_BINS = 96
_FINE_BINS = 512
# cells need no finer bins than their width warrants
_WIDE = 1.08
_NARROW = 1.01
# work, for each layer
_PER_CALL = 1e5
_PER_BOX = 500
_PER_TERM = 10


class DelayTimeBound:
    """The `Bound` of this model."""

    def __init__(
        self,
        study: DelayTimeStudy,
        laws: Sequence[Law],
        sudden: Array,
        visit: Array,
        failure: Array,
        repair: Array,
    ) -> None:
        self.study = study
        self.laws = laws
        self.visit = visit
        self.failure = failure
        self.repair = repair
        self.sudden = sudden
        self._bins, self._terms = cache(self._make_bins), lru_cache(maxsize=256)(self._make_terms)
        self._misses = cache(self._make_misses)

    def margins(
        self, active: Active, boxes: Boxes, cutoffs: Cutoffs, nested: bool, ease: float = 0.0
    ) -> Margins:
        if not len(boxes):
            return Margins(np.empty(0), 0.0)
        low = boxes.low
        high = boxes.high
        are_points = not np.any(low < high)
        width = np.max(high[:, 0] / low[:, 0])
        bins = (
            _BOX_BINS
            if not nested or width > _WIDE
            else _CELL_BINS
            if are_points or width > _NARROW
            else _FINE_BINS
        )
        terms = self._terms(cutoffs, active, bins)
        margin, rise, count = (along_diagonal if nested else over_box)(terms, low, high)
        work = len(active) * (_PER_CALL + _PER_BOX * len(low)) + _PER_TERM * count * (
            2 if nested else 1
        )
        # Where a repair weighs more than the failure that it prevents, the bound needs the most
        # that can be missed.
        if terms.reward.sum() < -1e-9:
            margin = margin + (most_missed_nested if nested else most_missed)(terms, high)
            work = 2 * work
        else:
            margin += terms.reward.sum(axis=0)
        margin += terms.constant
        margin = least_of_highest(np.concatenate(margin, axis=1), np.concatenate(rise, axis=1))
        may_drop_top = len(active) > 1 and not any(
            task.mandatory for task in self.study.tasks[active[-2] + 1 :]
        )
        if are_points or not may_drop_top or not len(alive := np.flatnonzero(margin < 0)):
            return Margins(margin, work)
        bins = max(bins, _CELL_BINS)
        outdone = alive[self._are_outdone(active, boxes[alive], cutoffs, bins, ease)]
        margin[outdone] = 0.0
        return Margins(margin, work, len(outdone) > 0)

    def _are_outdone(
        self, active: Active, boxes: Boxes, cutoffs: Cutoffs, bins: int, ease: float
    ) -> Array:
        """Whether the top type gains less than it costs, on every cutoff that the schedule without
        it might miss. On all but the last, it may gain the share `ease`.
        """
        lowered = tuple(Cutoff(weights, level * (1 - LEEWAY)) for weights, level in cutoffs)
        terms = self._terms(cutoffs + lowered, active, bins)
        gained = (most_gained(terms, boxes.high) - terms.per_visit[-1]) / boxes.low[:, -1:]
        allowed = [ease] * (len(cutoffs) - 1) + [0.0]
        is_idle = (gained.reshape(len(boxes), 2, -1) <= allowed).all(axis=1)
        worst = (
            terms.constant
            + (1 / boxes.low[:, :-1]) @ terms.per_visit[:-1].clip(0)
            + terms.penalty.sum(axis=0)
        )
        return np.asarray(np.all(is_idle | (worst[:, len(cutoffs) :] < 0), axis=1))

    def _make_terms(self, cutoffs: Cutoffs, active: Active, bins: int) -> Binned:
        constant, per_visit, per_miss = self._linear_forms(active, cutoffs)
        order, miss = self._misses(active)
        mean, mass, shortest = (each[order].ravel() for each in self._bins(bins))
        weight = np.repeat(per_miss[order], bins, axis=0) * mass[:, None]
        log_miss, caught = np.repeat([np.log(np.maximum(miss, 1e-30)), 1 - miss], bins, axis=2)
        return Binned(
            constant,
            per_visit,
            mean,
            shortest,
            log_miss,
            caught,
            weight.clip(0),
            weight.clip(max=0),
        )

    def _make_misses(self, active: Active) -> tuple[Array, Array]:
        """The defects in the order of the first and the last layer that sees each, and miss[layer,
        defect].
        """
        detection = (self.study.detection(each) for each in self.study.defects)
        miss = np.transpose([misses([chances[task] for task in active]) for chances in detection])
        order = np.lexsort((-(miss < 1)[::-1].argmax(axis=0), (miss < 1).argmax(axis=0)))
        return order, miss[:, order]

    def _linear_forms(self, active: Active, cutoffs: Cutoffs) -> tuple[Array, Array, Array]:
        """Each cutoff as constant + per_visit · frequencies + per_miss · missed shares < 0."""
        levels = np.array([max(cutoff.level, 1e-100) for cutoff in cutoffs])
        weights = np.transpose([cutoff.weights for cutoff in cutoffs]) / levels

        def form(amounts: Array, visiting: Numbers = 0.0) -> Array:
            stopped = amounts[:, DOWNTIME, None]
            return np.asarray(amounts @ weights - stretch(self.study.clock, 0.0, visiting, stopped))

        rate = np.array([defect.rate for defect in self.study.defects])
        sudden = self.sudden
        failure = form(self.failure)
        repair = form(self.repair)
        lengths = np.array([[self.study.inspections[task].downtime] for task in active])
        constant = rate @ repair + (rate * sudden) @ (failure - repair) - 1
        per_visit = np.diff(form(self.visit[list(active)], lengths), axis=0, prepend=0)
        return constant, per_visit, (rate * (1 - sudden))[:, None] * (failure - repair)

    def _make_bins(self, count: int) -> tuple[Array, Array, Array]:
        """[defect, bin]: the mean delay, the probability and the shortest delay."""
        edges = np.concatenate(
            [[0], special.ndtr(np.linspace(-1, 0.8, count - 1) * (2 + np.log(count) / 2))]
        )
        mass = np.diff(edges, append=1)
        left = np.array([np.concatenate([[0], law.quantile(edges[1:])]) for law in self.laws])
        moments = [
            np.diff(law.partial_mean(row), append=law.expectation)
            for law, row in zip(self.laws, left, strict=True)
        ]
        return np.maximum(moments / mass, left), np.broadcast_to(mass, left.shape), left
