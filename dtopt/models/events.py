"""What several kinds of event add to the metrics, for every member of a batch."""

from collections.abc import Sequence

import numpy as np

from dtopt.study import PER_HOUR, Amounts
from dtopt.support.arrays import Array, stacked


def table_of(events: Sequence[Amounts]) -> Array:
    """[event, metric, member]."""
    return stacked(amount for event in events for amount in event).reshape(
        len(events), len(PER_HOUR), -1
    )


def summed(counts: Array, table: Array) -> Array:
    """[metric, point] for counts given as [event, point]."""
    return np.asarray(
        table[..., 0].T @ counts if table.shape[2] == 1 else np.einsum("ep,emp->mp", counts, table)
    )
