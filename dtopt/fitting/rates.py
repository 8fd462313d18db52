"""Failure rates by asset and by period, before any model."""

import numpy as np

from dtopt.support.arrays import Array


def exposure_below(edges: Array, begin: Array, end: Array, weights: Array) -> Array:
    """For each edge, the weighted length of those parts of the stretches that lie before it."""
    total = np.zeros(len(edges))
    for sign, points in ((1, begin), (-1, end)):
        slots = np.searchsorted(edges, points)
        passed, moment = (
            np.bincount(slots, each, len(edges) + 1).cumsum()[:-1]
            for each in (weights, weights * points)
        )
        total += sign * (passed * edges - moment)
    return total


def shrunk_factors(observed: Array, expected: Array) -> Array:
    """Each count as a multiple of the expected one, drawn towards 1 as far as chance explains their
    scatter.
    """
    variance = (np.square(observed - expected) - observed).sum() / max(
        np.square(expected).sum(), 1e-300
    )
    return np.asarray((1 + max(variance, 0) * observed) / (1 + max(variance, 0) * expected))
