"""A smooth function as one Chebyshev series on each of many panels, which makes its integral cheap
everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from dtopt.support.arrays import Array, Numbers

_NODES = chebyshev.chebpts1(12)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_INTEGRAL = chebyshev.chebint(np.eye(len(_NODES)), lbnd=-1)


@dataclass(frozen=True)
class Piecewise:
    """The panels' edges, and a series for each.

    Attributes:
        edges: In rising order.
        series: [panel, degree, column].
        shape: Of the function's value at one point, which the columns hold.
    """

    edges: Array
    series: Array
    shape: tuple[int, ...]

    @classmethod
    def through(cls, edges: Array, function: Callable[[Array], Numbers]) -> "Piecewise":
        """The function takes [panel, node], and may add further axes at the end."""
        values = function(edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2)
        return cls(edges, _TO_SERIES @ values.reshape(*values.shape[:2], -1), values.shape[2:])

    def integral(self, start: Numbers = 0.0) -> "Piecewise":
        """From the first edge, where it is `start`."""
        series = _INTEGRAL * np.diff(self.edges)[:, None, None] / 2 @ self.series
        series[1:, 0] += series[:-1].sum(axis=1).cumsum(axis=0)
        series[:, 0] += np.ravel(start)
        return Piecewise(self.edges, series, self.shape)

    def part(self, index: Any) -> "Piecewise":
        """The function of which the value is value[index]."""
        columns = np.arange(self.series.shape[2]).reshape(self.shape)[index]
        return Piecewise(self.edges, self.series.take(columns.ravel(), 2), columns.shape)

    def __call__(self, x: Numbers) -> Array:
        """Beyond its edges it stays as it is there."""
        panels, terms, columns = self.series.shape
        at = np.ravel(x).clip(self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], at)
        start = self.edges[panel]
        basis = chebyshev.chebvander(
            2 * (at - start) / (self.edges[panel + 1] - start) - 1, terms - 1
        )
        places = terms * panel[:, None] + np.arange(terms)
        picked = sparse.csr_array(
            (basis.ravel(), places.ravel(), terms * np.arange(len(at) + 1)),
            (len(at), panels * terms),
        )
        return np.reshape(picked @ self.series.reshape(-1, columns), np.shape(x) + self.shape)
