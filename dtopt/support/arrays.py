"""Array types, and the index arithmetic that ragged arrays need."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Any  # a float or an array of them


def ragged(counts: Array) -> tuple[Array, Array]:
    """For rows of these lengths laid end to end: each entry's row, and its position in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def stacked(values: Iterable[Numbers]) -> Array:
    """[value, member] for numbers and arrays. With no array among them, there is one member."""
    values = list(values)
    if not any(isinstance(value, np.ndarray) for value in values):
        return np.array(values, dtype=float)[:, None]
    return np.array(np.broadcast_arrays(*values), dtype=float)


def members(values: Numbers, rows: Array | slice) -> Numbers:
    """Some members along the last axis. What all members share stays as it is."""
    return values[..., rows] if np.ndim(values) and values.shape[-1] > 1 else values
