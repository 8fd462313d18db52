"""A smooth function as one Chebyshev series on each of many panels, which makes its integral cheap
everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from dtopt.support.arrays import Array, Numbers

_CHUNK = 1500  # points at a time, so that the work stays in the processor's cache
_NODES = chebyshev.chebpts1(12)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


@dataclass(frozen=True)
class Piecewise:
    """The panels' edges, and a series for each."""

    edges: Array
    series: Array  # [degree, ..., panel]

    @classmethod
    def through(cls, edges: Array, function: Callable[[Array], Numbers]) -> "Piecewise":
        """The function may give several rows."""
        values = np.asarray(function(edges[:-1] + np.diff(edges) * (_NODES[:, None] + 1) / 2))
        return cls(edges, np.tensordot(_TO_SERIES, values, (1, -2)))

    def integral(self) -> "Piecewise":
        """From the first edge."""
        series = chebyshev.chebint(self.series, lbnd=-1) * np.diff(self.edges) / 2
        series[0, ..., 1:] += series.sum(axis=0).cumsum(axis=-1)[..., :-1]
        return Piecewise(self.edges, series)

    def __call__(self, x: Numbers) -> Array:
        """Beyond its edges it stays as it is there."""
        if np.size(x) > _CHUNK:
            chunks = np.array_split(x.ravel(), x.size // _CHUNK + 1)
            return np.concatenate([self(chunk) for chunk in chunks], axis=-1).reshape(
                *self.series.shape[1:-1], *x.shape
            )
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], x)
        start = self.edges[panel]
        end = self.edges[panel + 1]
        return np.asarray(
            chebyshev.chebval(
                2 * (x - start) / (end - start) - 1, self.series.take(panel, -1), tensor=False
            )
        )
