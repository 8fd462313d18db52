"""The lives of a part in a log: ended by failure, or cut short by a replacement or the end of the
window.
"""

from dataclasses import dataclass

import numpy as np

from dtopt.support.arrays import Array
from dtopt.tables.logs import FAILURE, INSPECTION, REPLACEMENT, Log


@dataclass(frozen=True)
class Lives:
    """The lives in a log. Arrays have an entry for each."""

    asset: Array
    length: Array  # the age at the end
    failed: Array
    entry: Array  # the age at which it was first watched
    last_good: Array  # if it was found failed, the age at which it was last sound; else NaN
    planned: Array  # for each event of the log, whether it is a replacement of a sound part
    found: int  # lives that an inspection ended; they count as failed
    unknown: int  # first lives left out, since the part's age was not known
    instant: int  # failures left out, since the part had been renewed at that very moment
    unclosed: int  # assets whose window ends with a renewal, and so show no unfinished life

    @classmethod
    def of(cls, log: Log, start_state: str | None) -> "Lives":
        found = (log.event == INSPECTION) & (log.found > 0)
        rows = np.flatnonzero((log.event != INSPECTION) | found)
        assets = np.arange(len(log.names))
        asset = np.concatenate([log.asset[rows], assets])
        order = np.argsort(asset, kind="stable")
        asset = asset[order]
        end = np.concatenate([log.time[rows], log.end])[order]
        event = np.concatenate([log.event[rows], np.full(len(assets), -1)])[order]
        opens = np.diff(asset, prepend=-1) > 0
        length = end - np.where(opens, log.start[asset], np.roll(end, 1))
        entry = np.zeros(len(asset))
        last_good = np.full(len(asset), np.nan)
        if log.last_good is not None:  # a life table, whose windows are ages
            entry = np.where(opens, log.start[asset], 0.0)
            last_good = log.last_good[asset]
        is_new = (
            log.start_marked if start_state is None else np.full(len(assets), start_state == "new")
        )
        known = ~opens | is_new[asset]
        kept = known & (length > 0)
        failed = (event == FAILURE) | (event == INSPECTION)
        planned = np.zeros(len(log.event), bool)
        planned[rows] = ((event == REPLACEMENT) & (opens | (length > 0)))[event != -1]
        return cls(
            asset[kept],
            (entry + length)[kept],
            failed[kept],
            entry[kept],
            last_good[kept],
            planned,
            found=int((kept & (event == INSPECTION)).sum()),
            unknown=int((~known & (length > 0)).sum()),
            instant=int((~opens & (length == 0) & (event == FAILURE)).sum()),
            unclosed=int(((event == -1) & (length == 0)).sum()),
        )
