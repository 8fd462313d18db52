"""How a solve ended."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dtopt.support.arrays import Array

Status = Literal["optimal", "infeasible", "unbounded", "limit", "error"]


@dataclass(frozen=True)
class Outcome:
    """The status, the last point, and its multipliers."""

    status: Status
    message: str
    x: Array
    duals: Array  # the change in the objective for each unit of a constraint's bound
    kkt_error: float
    # The same for the variables' lower and upper bounds, as [2, variable].
    bound_duals: Array = field(default_factory=lambda: np.zeros((2, 0)))
    out_of_time: bool = False  # the limit was one of time, not of iterations
    iterations: int | None = None
    evaluations: int | None = None  # of the objective
