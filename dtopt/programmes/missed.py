"""Quick bounds on the share of a P-F mode's defects that its tasks miss.

That share is E[Π q(h)], where q(h) is the chance that one task's visits all miss a defect that can
be seen for h hours. The product is convex. So within each slice of the delay, its mean lies above
its value at the slice's mean (Jensen), and below its chord (Edmundson and Madansky).
"""

import numpy as np

from dtopt.laws.families import Weibull
from dtopt.support.arrays import Array
from dtopt.tables.worksheets.worksheet import Worksheet

# The chance of outlasting each edge of the slices, which are thinnest in the tails.
_OUTLASTING = np.cos(np.linspace(0, np.pi / 2, 25)[:-1, None]) ** 2
_AT_ONCE = 30  # guards, so that the work stays in the processor's cache


def delays_of(sheet: Worksheet, modes: Array) -> tuple[Array, Array]:
    """Hours for which a defect can be seen, and their chances, as [side, mode, node].

    Side 0 gives the lower bound, and side 1 the upper. The chances leave out the defects that fail
    within the lead time, which no task can help.
    """
    own = sheet.modes
    law = Weibull.through(own["pf"][modes], own["pf_high"][modes])
    lead = own["lead_time"][modes]
    outlasting = np.maximum(law.sf(lead), 1e-200) * _OUTLASTING
    edges = np.maximum(law.upper_quantile(outlasting), lead)
    chances = -np.diff(outlasting, axis=0, append=0)
    ends = np.vstack([edges[1:], np.full(len(modes), 1e300)])
    parts = np.diff(law.partial_mean(edges), axis=0, append=law.expectation[None])
    means = np.clip(parts / chances, edges, ends)
    at_end = chances * (means - edges) / np.maximum(ends - edges, 1e-300)
    at_edges = chances - at_end + np.roll(at_end, 1, axis=0)
    hours = np.array([means, edges]) - lead
    return hours.transpose(0, 2, 1), np.array([chances, at_edges]).transpose(0, 2, 1)


def passing(delays: Array, intervals: Array, detects: Array) -> Array:
    """q as [side, guard, place, node], from each guard's delays and its task's [guard, place]."""
    q = np.empty((2, *intervals.shape, delays.shape[2]))
    for first in range(0, len(intervals), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        chance = detects[some, None, None]
        visits = delays[:, some, None] / intervals[some, :, None]
        whole = np.floor(visits)
        passed = np.exp(np.maximum(whole * np.log(np.maximum(1 - chance, 1e-100)), -200))
        q[:, some] = passed * (1 - chance * (visits - whole))
    return q


def shares(q: Array, chances: Array) -> Array:
    """The mean of q as [..., place, guard], with the chances of its nodes as [..., guard, node]."""
    return np.ascontiguousarray((q @ chances[..., None])[..., 0].swapaxes(-1, -2))
