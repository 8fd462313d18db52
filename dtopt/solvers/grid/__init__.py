"""Global minimisation of a few variables: scan a grid, then polish each local minimum."""

from dtopt.solvers.grid.line import Line
from dtopt.solvers.grid.problem import (
    FEASIBLE,
    Function,
    Point,
    Range,
    Target,
    Targets,
    multipliers,
)
from dtopt.solvers.grid.space import Space

__all__ = [
    "FEASIBLE",
    "Function",
    "Line",
    "Point",
    "Range",
    "Space",
    "Target",
    "Targets",
    "multipliers",
]
