"""Array types, and the index arithmetic that ragged arrays need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Any  # a float or an array of them


def ragged(counts: Array) -> tuple[Array, Array]:
    """For rows of these lengths laid end to end: each entry's row, and its position in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
