"""Moving jobs out of the weeks that are over a crew's hours, which closed days make fewer."""

import numpy as np

from dtopt.calendars.loads import Loads
from dtopt.calendars.search import delayed, within
from dtopt.support.arrays import Array

_EFFORT = 1_500  # steps of the search, for one try
_HALVINGS = 8


def relieved(loads: Loads, picks: Array, crews: Array, shares: Array) -> Array:
    """Picks that keep each week within its crew where the search can, with the lowest peaks that
    allow it.

    Args:
        loads: The options.
        picks: Those of the levelled calendar.
        crews: Each craft's hours in a full week, in ticks; infinity where none is stated.
        shares: The share of each week's working days that is open.
    """
    load = loads.load(picks)
    lowest = loads.peaks(load)
    # A crew that is too small on average must find its peak's hours, and a short week has its share
    # of those.
    copes = load.reshape(-1, loads.weeks).sum(axis=1) <= crews * shares.sum()
    full = np.where(copes, crews, np.maximum(crews, lowest))
    hours = np.outer(full, np.where(shares > 0, shares, 1)).ravel()
    if (load <= hours).all():
        return picks
    hours = np.maximum(hours, loads.least.sum(axis=0))
    peaks = np.where(np.isfinite(full), np.maximum(full, lowest), lowest)
    caps = np.minimum(np.maximum(hours, load), np.repeat(peaks, loads.weeks))
    random = np.random.default_rng(0)
    for cell in np.flatnonzero(load > hours).tolist():
        tighter = caps.copy()
        tighter[cell] = hours[cell]
        if (found := within(loads, picks, tighter, _EFFORT, random)[0]) is not None:
            picks = found
            caps = tighter
    for craft in range(loads.crafts):
        too_low = lowest[craft] - loads.grain[craft]
        for _ in range(_HALVINGS):
            peaks = loads.peaks(loads.load(picks))
            if peaks[craft] - too_low <= loads.grain[craft]:
                break
            peaks[craft] = (peaks[craft] + too_low) / 2
            found = within(
                loads, picks, np.minimum(caps, np.repeat(peaks, loads.weeks)), _EFFORT, random
            )[0]
            if found is None:
                too_low = peaks[craft]
            else:
                picks = found
    return delayed(loads, picks, caps)
