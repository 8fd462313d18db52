"""Minimal repair in Pyomo. A cycle of A hours has one replacement, and H(A) = −ln F̄(A) failures.

A Weibull law has H = (A/scale)^shape. That of another is an interpolant in ln A.
"""

import math
from typing import Any

import numpy as np
from pyomo.core import Param, exp

from dtopt.laws import Weibull, law_of
from dtopt.laws.hazards import cumulative_hazard, final_hazard
from dtopt.study import Amounts, Goal, Plan
from dtopt.study.component import MinimalRepairStudy
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    EFFECTS,
    Formulation,
    Window,
    base_interval,
    is_downtime,
    weighted,
)
from dtopt_formulations.interpolants import add_interpolants


def metrics(block: Any, study: MinimalRepairStudy, plan: Plan) -> list[Any]:
    """The per-hour metrics."""
    law = law_of(study.component.onset)
    if "replacement" not in block.interval:
        return _per_hour(study, final_hazard(law), 0.0)
    scale, logarithm, window = base_interval(block, plan)
    (factor,) = plan.factors
    if isinstance(law, Weibull):
        failures = exp(law.shape * (logarithm + math.log(factor / law.scale)))
    else:
        (failures,), error = add_interpolants(
            block,
            lambda scales: cumulative_hazard(law, factor * scales)[:, None],
            logarithm,
            window,
        )
        block.interpolation_error = Param(initialize=error)
    return _per_hour(study, failures / (factor * scale), 1 / (factor * scale))


def _per_hour(study: MinimalRepairStudy, failures: Any, replacements: Any) -> list[Any]:
    replacement = study.amounts(study.replacement) if study.replacement else Amounts()
    totals = weighted(
        [failures, replacements], [study.amounts(study.component.failure, 1), replacement]
    )
    return (
        [each / (1 + totals[DOWNTIME]) for each in totals] if study.clock == "operating" else totals
    )


def values(study: MinimalRepairStudy, plan: Plan, x: Array) -> Array:
    """The same as numbers."""
    failures = cumulative_hazard(law_of(study.component.onset), x[0])
    return np.array(np.broadcast_arrays(*_per_hour(study, failures / x[0], 1 / x[0])))


def windows(study: MinimalRepairStudy, plan: Plan, goal: Goal) -> list[Window]:
    """From well before the first failure to far past it."""
    law = law_of(study.component.onset)
    return [(float(law.quantile(1e-3)) / 3, 3 * float(law.upper_quantile(1e-100)))]


FORMULATION = Formulation(
    metrics, windows, width=1.5, values=values, linear=EFFECTS, frees=is_downtime
)
