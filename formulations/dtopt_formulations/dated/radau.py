"""Radau collocation with five points: of order 9, and it damps fast changes, so the elements can be
equal.
"""

import numpy as np
from numpy.polynomial import legendre

from dtopt.support.arrays import Array

# the last is the element's end
POINTS = (np.sort(legendre.legroots([0, 0, 0, 0, -1, 1]).real) + 1) / 2
_ORDERS = np.arange(1, len(POINTS) + 1)
# y(POINTS[j]) − y(0) = Σₖ INTEGRAL[j, k]·y′(POINTS[k])
INTEGRAL = (POINTS[:, None] ** _ORDERS / _ORDERS) @ np.linalg.inv(POINTS[:, None] ** (_ORDERS - 1))
SLOPE = np.linalg.inv(INTEGRAL)
WEIGHTS = INTEGRAL[-1]
_POLES, _VECTORS = np.linalg.eig(INTEGRAL)
_RESIDUES = _VECTORS * np.linalg.solve(_VECTORS, np.ones(len(POINTS)))


def stages(generator: Array) -> Array:
    """[point, from, to]: the rule's solution of y′ = y·generator over one element of length 1."""
    inverses = np.linalg.inv(np.eye(len(generator)) - _POLES[:, None, None] * generator)
    return np.asarray(np.tensordot(_RESIDUES, inverses, 1).real)
