"""How often the log shows each type of inspection to be done."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dtopt.study import Study
from dtopt.study.plan import nearest_nested
from dtopt.support.errors import InputError
from dtopt.tables.logs import INSPECTION, Log

_FAR, _UNEVEN = 2.0, 1.15


@dataclass(frozen=True)
class Spacing:
    typical: float  # the median, or the mean if visits are so uneven that the two differ
    usual: tuple[float, float]  # the 5 % and 95 % points

    def covers(self, interval: float, slack: float = _FAR) -> bool:
        return self.usual[0] / slack <= interval <= self.usual[1] * slack


def spacings_in(log: Log) -> dict[str, Spacing]:
    """Of nested types, a higher one stands for the lower ones too. A type that is not in the log has no entry."""
    spacings = {}
    for place, task in enumerate(log.scheme.tasks):
        rows = (log.event == INSPECTION) & (log.task >= place if log.scheme.nested else log.task == place)
        gaps = np.diff(log.time[rows])[np.diff(log.asset[rows]) == 0]
        gaps = gaps[gaps > 0] if gaps.any() else (log.end - log.start)[log.asset[rows]]
        if len(gaps):
            low, median, high = np.quantile(gaps, [0.05, 0.5, 0.95]).tolist()
            typical, unit = median if 1 / _UNEVEN < gaps.mean() / median < _UNEVEN else gaps.mean(), log.day or 1.0
            # It is shown as today's interval, with all the digits that it has.
            spacings[task] = Spacing(float(f"{typical / unit:.4g}") * unit, (low, high))
    return spacings


def as_logged(study: Study, spacings: Mapping[str, Spacing]) -> dict[str, float]:
    """The typical spacings as a schedule; empty if the study's types cannot be done in that order."""
    hours = {task.name: spacings[task.name].typical if task.name in spacings else math.inf for task in study.tasks}
    if study.inclusive:
        hours |= nearest_nested({name: each for name, each in hours.items() if each < math.inf})
    return _in_order(study, hours)


def today_of(study: Study, spacings: Mapping[str, Spacing]) -> dict[str, float]:
    """The study's `current`, and the log's spacing where it has none."""
    hours = as_logged(study, spacings) | {task.name: task.current for task in study.tasks if task.current}
    return _in_order(study, hours) if len(hours) == len(study.tasks) else {}


def _in_order(study: Study, hours: dict[str, float]) -> dict[str, float]:
    try:
        study.check_order(hours)
    except InputError:
        return {}
    return hours
