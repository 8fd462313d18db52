"""Chebyshev interpolants in a form that survives other solvers' presolve."""

import math
from typing import Any

from pyomo.core import Constraint, Var, cos, value


def restate_in_angles(model: Any) -> None:
    """Write Tₖ(t) as cos(k·angle), with cos(angle) = t. A model with no interpolant stays as it is.

    SCIP multiplies squares out into powers of ln T, loses every digit, and calls its starting point
    optimal.
    """
    terms = model.component("chebyshev")
    if terms is None:
        return
    model.angle = Var(bounds=(0, math.pi), initialize=math.acos(min(max(value(terms[1]), -1), 1)))
    model.angle_definition = Constraint(expr=cos(model.angle) == terms[1].expr)
    for k in range(2, len(terms)):
        terms[k] = cos(k * model.angle)
