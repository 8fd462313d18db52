"""State graphs on fixed dates in Pyomo, alone or in series."""

from dtopt_formulations.dated.series import FORMULATION

__all__ = ["FORMULATION"]
