"""An instance, stated twice: in Pyomo for the solvers, and in NumPy to judge their answers."""

import copy
import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Var

from dtopt.study import Study
from dtopt.support.arrays import Array
from dtopt_instances.draws import rounded


@dataclass(frozen=True)
class Best:
    """The best known point and its goal, with the proof or the bound if there is one."""

    point: Array
    goal: float
    proof: str | None = None
    prices: tuple[float, ...] = ()
    bound: float | None = None  # no point has a lower goal


@dataclass(frozen=True)
class Objective:
    """What an exported model minimises: factor·goal + offset, or the logarithm of the goal."""

    label: str
    factor: float | None = None
    offset: float = 0.0

    def of(self, goal: float) -> float:
        return math.log(goal) if self.factor is None else self.factor * goal + self.offset


class Problem(ABC):
    """A point holds the decisions: intervals in hours, then whole multiples.

    All other variables follow from it.
    """

    data: Mapping[str, Any]
    bounds: Array  # [decision, side]
    start: Array
    objective: Objective
    integers = 0  # how many of the last decisions are whole numbers
    limits: tuple[str, ...] = ()
    convexity = "nonconvex"
    source = "generated"
    study: Study | None = None
    proof: str | None = None  # why a local minimum is the best, if that is known

    @abstractmethod
    def formulate(self) -> tuple[Any, list[Any]]:
        """The Pyomo model at its starting point, and its variable for each decision."""

    @abstractmethod
    def outputs(self, points: Array) -> Array:
        """[output, point] for [decision, point]: the goal, then the share of each limit that is
        used.
        """

    @abstractmethod
    def encoded(self, point: Array) -> Array:
        """The values of the model's variables for these decisions."""

    @abstractmethod
    def decoded(self, values: Array) -> Array: ...

    def certified(self) -> Best | None:
        """The optimum, if the family knows it without a search."""
        return None

    def search(self) -> Best | None:
        """The best point and a bound, if the family has a search of its own."""
        return None

    def model_at(self, point: Array) -> Any:
        """The Pyomo model, with every variable at the value that follows from these decisions."""
        moved = copy.copy(self)
        moved.start = point
        model = self.formulate()[0]
        there = moved.formulate()[0]
        for own, other in zip(
            model.component_data_objects(Var), there.component_data_objects(Var), strict=True
        ):
            own.set_value(other.value, skip_validation=True)
        return model

    def place(self, variables: list[Any]) -> list[Any]:
        """Give the decisions' variables their bounds and their starting values."""
        ends = np.sort([self.encoded(side) for side in self.bounds.T], axis=0).T.tolist()
        for variable, bounds, start in zip(
            variables, ends, self.encoded(self.start).tolist(), strict=True
        ):
            variable.bounds = tuple(bounds)
            variable.set_value(start, skip_validation=True)
        return variables

    @property
    def checksum(self) -> str:
        stated = [self.data, self.bounds, self.start, self.objective.label]
        return hashlib.sha256(json.dumps(_plain(stated), sort_keys=True).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return rounded(value, 7) if isinstance(value, float) else value
