"""IPOPT for any smooth Pyomo model. Importing this registers the solver "dtopt_ipopt"."""

from dtopt.solvers.ipopt.outcome import Outcome
from dtopt.solvers.ipopt.plugin import Ipopt
from dtopt.solvers.ipopt.program import HOW_TO_INSTALL, Program, backend

__all__ = ["HOW_TO_INSTALL", "Ipopt", "Outcome", "Program", "backend"]
