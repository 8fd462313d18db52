"""The functions of one argument that the bridge takes, each with its first two derivatives."""

import math
from collections.abc import Callable

import numpy as np

from dtopt.support.arrays import Array, Numbers

# From the argument u and the value v.
Derivatives = Callable[[Array, Array], tuple[Numbers, Numbers]]

FUNCTIONS: dict[str, tuple[Callable[[Array], Array], Derivatives]] = {
    "exp": (np.exp, lambda u, v: (v, v)),
    "log": (np.log, lambda u, v: (1 / u, -1 / u**2)),
    "log10": (np.log10, lambda u, v: (1 / (u * math.log(10)), -1 / (u**2 * math.log(10)))),
    "sqrt": (np.sqrt, lambda u, v: (0.5 / v, -0.25 / (u * v))),
    "abs": (np.abs, lambda u, v: (np.sign(u), 0.0)),
    "sin": (np.sin, lambda u, v: (np.cos(u), -v)),
    "cos": (np.cos, lambda u, v: (-np.sin(u), -v)),
    "tan": (np.tan, lambda u, v: (1 + v**2, 2 * v * (1 + v**2))),
    "asin": (np.arcsin, lambda u, v: ((1 - u**2) ** -0.5, u * (1 - u**2) ** -1.5)),
    "acos": (np.arccos, lambda u, v: (-((1 - u**2) ** -0.5), -u * (1 - u**2) ** -1.5)),
    "atan": (np.arctan, lambda u, v: (1 / (1 + u**2), -2 * u / (1 + u**2) ** 2)),
    "sinh": (np.sinh, lambda u, v: (np.cosh(u), v)),
    "cosh": (np.cosh, lambda u, v: (np.sinh(u), v)),
    "tanh": (np.tanh, lambda u, v: (1 - v**2, -2 * v * (1 - v**2))),
}
OPERATORS = ("variable", "sum", "product", "power", *FUNCTIONS)
VARIABLE, SUM, PRODUCT, POWER = range(4)
