"""IPOPT for any smooth Pyomo model. Importing this registers the solver "dtopt_ipopt"."""

from dtopt.solvers.ipopt.outcome import Outcome
from dtopt.solvers.ipopt.plugin import Ipopt
from dtopt.solvers.ipopt.program import Program, backend, why_missing

__all__ = ["Ipopt", "Outcome", "Program", "backend", "why_missing"]
