"""Which scenarios of a system are composed together, into graphs whose numbers are arrays."""

import itertools

import numpy as np

from dtopt.laws import law_of
from dtopt.reductions.system.stages import shapes_of
from dtopt.study import Study, SystemStudy
from dtopt.study.composed import ComposedStudy

_ENTRIES = 130_000  # of the members' matrices
_MOST_MEMBERS = 256


def members_at_once(typical: ComposedStudy, batch: Study) -> int:
    """How many members of a batch on fixed dates make one model, given a typical one's graphs."""
    if isinstance(batch, SystemStudy) and not _have_like_graphs(batch):
        return 1
    entries = sum((len(dated.graph) + 5) ** 2 for dated in typical.graphs)
    return min(max(_ENTRIES // entries, 1), _MOST_MEMBERS)


def _have_like_graphs(batch: SystemStudy) -> bool:
    """The shape of a delay decides its stages, and the order of the coverages a mode's parts."""
    for mode in batch.modes:
        if mode.delay and len(shapes_of(law_of(mode.delay))) > 1:
            return False
        coverages = [0.0, 1.0, *(test.covers(mode) for test in batch.inspections)]
        if any(np.ptp(np.sign(a - b)) for a, b in itertools.combinations(coverages, 2)):
            return False
    return True
