"""The probability laws, and what becomes of one after a wait or under a discount."""

from dtopt.laws.discounted import Discounted, mesh, shifted_mesh
from dtopt.laws.families import Exponential, Gamma, Law, Lognormal, Normal, Weibull, law_of
from dtopt.laws.residual import Residual, after_wait

__all__ = [
    "Discounted",
    "Exponential",
    "Gamma",
    "Law",
    "Lognormal",
    "Normal",
    "Residual",
    "Weibull",
    "after_wait",
    "law_of",
    "mesh",
    "shifted_mesh",
]
