"""Observed and fitted failures by the time since the last inspection."""

import numpy as np

from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.rates import exposure_below
from dtopt.fitting.result import Band
from dtopt.support.arrays import Array
from dtopt.tables.logs import Log

_MOST_GAPS = 4000


def bands_of(log: Log, history: History, stopped: float, process: Process) -> list[Band]:
    """The bands have about equal exposure, and hold whole steps.

    `stopped` is how long a visit lasts.
    """
    step = max(history.step, log.day if history.spacing >= 5 * log.day else 0.0)
    stopped = min(stopped, history.spacing / 4)
    # A rounded time stands for half a step on either side, so a visit's own day belongs to neither
    # gap.
    margin = step / 2 if history.ties or step > history.step else 0.0
    shortest = margin + (np.ceil(max(stopped - margin, 0) / step) * step if step else stopped)
    longest = history.end - history.mark - margin
    usable = history.aged & (longest > shortest)
    ages = history.time - history.mark[history.gap]
    if not usable.any():
        return []
    ages = ages[
        usable[history.gap] & ~history.tied & (ages > shortest) & (ages <= longest[history.gap])
    ]
    gaps = np.flatnonzero(usable)
    longest = longest[usable]
    stretches = np.full(len(gaps), shortest), longest, np.ones(len(gaps))

    ends = np.unique([shortest, *longest])
    count = int(np.clip(len(ages) // 15, 3, 10))
    below = exposure_below(ends, *stretches)
    inner = np.interp(np.arange(1, count) / count * below[-1], below, ends)
    if step:
        inner = shortest + np.round((inner - shortest) / step) * step
    edges = np.unique([shortest, *inner[inner < ends[-1] * (1 - 1e-9)], ends[-1]])
    exposure = np.diff(exposure_below(edges, *stretches))
    observed = np.bincount(np.searchsorted(edges[1:-1], ages), minlength=len(exposure))

    # A long log is thinned evenly by length, the longest gap included, and scaled back to its
    # exposure.
    rows = np.argsort(-longest, kind="stable")[:: len(gaps) // _MOST_GAPS + 1]
    gaps = gaps[rows]
    cuts = np.minimum(longest[rows], edges[:, None])
    standing = [_not_failed(process, history, gaps, history.mark[gaps] + cut) for cut in cuts]
    predicted = (
        np.maximum(process.rate - np.diff(standing) / np.diff(cuts.sum(axis=1)), 0) * exposure
    )
    columns = (column.tolist() for column in (edges[:-1], edges[1:], exposure, observed, predicted))
    return [Band(*row) for row in zip(*columns, strict=True)]


def _not_failed(process: Process, history: History, gaps: Array, times: Array) -> float:
    """The defects that stand unfound at these moments, less the found ones that have failed in
    their gaps by then.
    """
    until = np.full(len(history.end), -np.inf)
    until[gaps] = times
    return float(
        process.standing(history, gaps, times).sum() - process.while_waiting(history, until).sum()
    )
