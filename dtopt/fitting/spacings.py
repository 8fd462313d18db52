"""How often the log shows each type of inspection to be done."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtopt.study import Study
from dtopt.study.plan import nearest_nested
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.tables.logs import INSPECTION, Log

_FAR = 2.0
_UNEVEN = 1.15
_RECENT = 6  # the gaps of each asset that stand for today


@dataclass(frozen=True)
class Spacing:
    """The hours between visits of one type: over the whole log, lately, and their usual range."""

    typical: float  # over the whole log
    recent: float  # over each asset's last gaps
    usual: tuple[float, float]  # the 5 % and 95 % points of the whole log

    def covers(self, interval: float) -> bool:
        return self.usual[0] / _FAR <= interval <= self.usual[1] * _FAR


def spacings_in(log: Log) -> dict[str, Spacing]:
    """Of nested types, a higher one stands for the lower ones too.

    A type that is not in the log has no entry.
    """
    spacings = {}
    for place, task in enumerate(log.scheme.tasks):
        rows = (log.event == INSPECTION) & (
            log.task >= place if log.scheme.nested else log.task == place
        )
        assets = log.asset[rows]
        gaps = np.diff(log.time[rows])
        whole = (np.diff(assets) == 0) & (gaps > 0)
        if whole.any():
            gaps = gaps[whole]
            assets = assets[1:][whole]
        else:
            gaps = (log.end - log.start)[assets]
        if len(gaps):
            from_last = np.searchsorted(assets, assets, "right") - np.arange(len(assets))
            low, high = np.quantile(gaps, [0.05, 0.95]).tolist()
            spacings[task] = Spacing(
                _typical(gaps, log), _typical(gaps[from_last <= _RECENT], log), (low, high)
            )
    return spacings


def _typical(gaps: Array, log: Log) -> float:
    """The median, or the mean if visits are so uneven that the two differ."""
    median = np.median(gaps)
    typical = median if 1 / _UNEVEN < gaps.mean() / median < _UNEVEN else gaps.mean()
    unit = log.day or 1.0
    # it is shown as today's interval, with all the digits that it has
    return float(f"{typical / unit:.4g}") * unit


def as_schedule(study: Study, spacings: Mapping[str, float]) -> dict[str, float]:
    """Empty if the study's types cannot be done in that order."""
    hours = {task.name: spacings.get(task.name, math.inf) for task in study.tasks}
    if study.inclusive:
        hours |= nearest_nested({name: each for name, each in hours.items() if each < math.inf})
    return _in_order(study, hours)


def today_of(study: Study, spacings: Mapping[str, Spacing]) -> dict[str, float]:
    """The study's `current`, and the log's recent spacing where it has none."""
    recent = as_schedule(study, {task: spacing.recent for task, spacing in spacings.items()})
    hours = recent | {task.name: task.current for task in study.tasks if task.current}
    return _in_order(study, hours) if len(hours) == len(study.tasks) else {}


def _in_order(study: Study, hours: dict[str, float]) -> dict[str, float]:
    try:
        study.check_order(hours)
    except InputError:
        return {}
    return hours
