"""The best schedule of every member of a batch whose tasks all list their allowed intervals.

All are compared.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dtopt.choices.listed import fixed_plans
from dtopt.engine.batches.nested import Found, NestedBatch
from dtopt.engine.registry import entry_of
from dtopt.engine.trials import NO_GAIN, STANDSTILL, tasks_done
from dtopt.study import PER_HOUR, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array

_MOST_PLANS = 500


def can_list(batch: Study) -> bool:
    """Its members must share their lists."""
    tasks = batch.tasks
    entry = entry_of(batch)
    stated = (hours for task in tasks for hours in (task.min, task.max, *(task.allowed or ())))
    if not all(task.allowed for task in tasks) or any(
        isinstance(hours, np.ndarray) for hours in stated
    ):
        return False
    count = len(list(itertools.islice(fixed_plans(batch), _MOST_PLANS + 1)))
    return entry.nests and entry.batches(batch) and 0 < count <= _MOST_PLANS


class ListedBatch(NestedBatch):
    """Compares every combination of the listed intervals, for all members at once."""

    is_listed = True

    def search(self, weights: Array, nearby: Sequence[Array] = ()) -> Found:
        """Each member's best at these weights, and at the nearby ones."""
        goals = np.array([weights, *nearby])
        everyone = np.arange(self.count)
        tasks = len(self.study.tasks)
        least = np.full((len(goals), self.count), math.inf)
        options = np.zeros((tasks + len(PER_HOUR), *least.shape))
        varies = np.zeros(self.count, dtype=bool)
        for plan in fixed_plans(self.study):
            values = self._each(self.model.rates(plan, np.empty((0, self.count))))
            scores = goals @ values[: len(PER_HOUR)]
            varies |= ~np.isclose(
                scores[0], weights @ self.never[: len(PER_HOUR)], rtol=1e-12, atol=0
            )
            scores *= 1 + NO_GAIN * tasks_done(self.study, plan)
            better = (scores < least) & self.meets_limits(everyone, values)
            option = np.vstack(
                [np.outer(plan.factors, np.ones(self.count)), values[: len(PER_HOUR)]]
            )
            least = np.where(better, scores, least)
            options = np.where(better, option[:, None], options)
        return Found(
            options, (least[0] == math.inf) | (options[tasks + DOWNTIME, 0] > STANDSTILL) | ~varies
        )
