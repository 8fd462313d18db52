"""Gauss rules, which turn integrals into plain algebra that any solver can read."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from dtopt.support.arrays import Array


@cache
def _unit_rule(order: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: Array, order: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on each panel between the edges."""
    nodes, weights = _unit_rule(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def compressed(nodes: Array, weights: Array, starts: Array, order: int) -> tuple[Array, Array]:
    """The Gauss rule of this order for each run of a fine rule, by the Lanczos process."""
    run = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(nodes)))

    def total(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, starts, axis=-1))

    mass = total(weights)
    centre = total(weights * nodes) / mass
    offsets = nodes - centre[run]
    basis = [np.sqrt(weights / mass[run])]
    jacobi = np.zeros((len(starts), order, order))
    for k in range(order):
        vector = offsets * basis[k]
        jacobi[:, k, k] = total(vector * basis[k])
        for earlier in [*reversed(basis), *basis[-2:]]:
            vector -= total(vector * earlier)[run] * earlier
        if k + 1 < order:
            jacobi[:, k + 1, k] = np.sqrt(total(vector**2))
            basis.append(vector / jacobi[run, k + 1, k])
    roots, vectors = np.linalg.eigh(jacobi)
    return (centre[:, None] + roots).ravel(), (mass[:, None] * vectors[:, 0] ** 2).ravel()
