"""The model of a batch whose members share some ranges.

Each member's metrics are means over the same few scenarios.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from dtopt.choices.schedules import Active
from dtopt.reductions.scenarios import batch_at, sketch_of, unlawful
from dtopt.study import Plan, Study
from dtopt.support.arrays import Array, Numbers, members


class BatchExpectation:
    """It wraps a `Batched` model for each scenario.

    It has no `balance`, so its minima are scanned for.

    Attributes:
        models: One for each scenario.
        weights: [scenario, member], which are NaN where a scenario is impossible for a member.
    """

    def __init__(self, models: Sequence[Any], weights: Array) -> None:
        self.models = models
        self.weights = weights

    @classmethod
    def of(cls, batch: Study, make: Callable[[Study], Any]) -> Self:
        """Of a batch with ranges. `make` gives the model of one without."""
        scores, weights = sketch_of(batch.ranges)
        studies = [
            batch_at(batch, np.repeat(own[:, None], batch.members, axis=1)) for own in scores.T
        ]
        with np.errstate(invalid="ignore"):
            models = list(map(make, studies))
        return cls(models, np.where(list(map(unlawful, studies)), np.nan, weights[:, None]))

    def take(self, rows: Array | slice) -> Self:
        return type(self)([model.take(rows) for model in self.models], members(self.weights, rows))

    def _mean(self, of: Callable[[Any], Array]) -> Array:
        return np.asarray(
            sum(weight * of(model) for weight, model in zip(self.weights, self.models, strict=True))
        )

    def rates(self, plan: Plan, x: Array) -> Array:
        return self._mean(lambda model: model.rates(plan, x))

    def nested(self, active: Active, multiples: Array, bases: Array, precision: float) -> Array:
        return self._mean(lambda model: model.nested(active, multiples, bases, precision))

    @property
    def step(self) -> float:
        return float(min(model.step for model in self.models))

    @property
    def typical(self) -> tuple[Numbers, Numbers]:
        return self._mean(lambda model: model.typical[0]), self._mean(
            lambda model: model.typical[1]
        )

    @property
    def farthest(self) -> Numbers:
        return np.max(np.broadcast_arrays(*(model.farthest for model in self.models)), axis=0)

    def single_minimum(self, weights: Array) -> Numbers:
        return np.all(
            np.broadcast_arrays(*(model.single_minimum(weights) for model in self.models)), axis=0
        )

    def suffices(self, active: Active) -> Numbers:
        return np.all(
            np.broadcast_arrays(*(model.suffices(active) for model in self.models)), axis=0
        )
