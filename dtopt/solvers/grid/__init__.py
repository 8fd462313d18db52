"""Global minimisation of a few variables: scan a grid, then polish each local minimum with SciPy."""

from dtopt.solvers.grid.line import Line
from dtopt.solvers.grid.problem import FEASIBLE, Function, Point, Range, Target, multipliers
from dtopt.solvers.grid.space import Space

__all__ = ["FEASIBLE", "Function", "Line", "Point", "Range", "Space", "Target", "multipliers"]
