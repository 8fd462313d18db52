"""A finite life in Pyomo, with every date a variable."""

from dtopt_formulations.life.model import FORMULATION, NARROW, ROUGH, WIDE, Fineness, add_life
from dtopt_formulations.life.sums import rates_now, values_at

__all__ = [
    "FORMULATION",
    "NARROW",
    "ROUGH",
    "WIDE",
    "Fineness",
    "add_life",
    "rates_now",
    "values_at",
]
