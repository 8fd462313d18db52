"""The regularised lower incomplete gamma function, for the long arrays of fleets.

SciPy's iterates element by element, and took half of a large fleet's time. A fixed number of steps on whole
arrays is two to three times faster, and right to 1e-13 for 1 ≤ a ≤ 3.
"""

import numpy as np
from scipy import special

from dtopt.support.arrays import Numbers

_LONG = 1500
_SWITCH, _SERIES_TERMS, _FRACTION_DEPTH = 5.0, 30, 14


def lower_gamma(a: Numbers, z: Numbers, gamma_of_a: Numbers) -> Numbers:
    if np.ndim(z) != 1 or len(z) < _LONG or np.min(a) < 1 or np.max(a) > 3:
        return special.gammainc(a, z)
    a = np.broadcast_to(a, z.shape)
    front, result = z**a * np.exp(-z) / gamma_of_a, np.empty_like(z)

    # Σ zʲ/(a(a + 1)…(a + j)), from the last term, as a numerator over a denominator to save the divisions.
    small = np.flatnonzero(z <= _SWITCH)
    x, factor = z[small], a[small] + _SERIES_TERMS
    above, below = np.ones_like(x), np.ones_like(x)
    for _ in range(_SERIES_TERMS):
        below *= factor
        above *= x
        above += below
        factor -= 1
    result[small] = front[small] * above / (below * factor)

    # Legendre's continued fraction for the upper tail.
    large = np.flatnonzero(z > _SWITCH)
    shape, start = a[large], z[large] - a[large] + 1
    fraction = start + 2 * _FRACTION_DEPTH
    for n in range(_FRACTION_DEPTH, 0, -1):
        fraction = start + (2 * n - 2) + n * (shape - n) / fraction
    result[large] = 1 - front[large] / fraction
    return result
