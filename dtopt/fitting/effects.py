"""The downtimes and costs that a log records, as values for a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dtopt.fitting.result import Comparison
from dtopt.study import DelayTimeStudy
from dtopt.support.arrays import Array
from dtopt.tables.logs import INSPECTION, Log

_EFFECTS = ("downtime", "cost")


@dataclass
class LoggedEffects:
    """Values by their path in the study, and the number of rows behind each."""

    log: Log
    values: dict[str, float] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    without_repairs: set[str] = field(default_factory=set)  # the effects in which inspection rows are the visit alone

    def add_means(self, path: str, rows: Array, effects: tuple[str, ...] = _EFFECTS) -> None:
        for effect in effects:
            amounts = getattr(self.log, effect)[rows]
            amounts = amounts[~np.isnan(amounts)]
            if amounts.sum() > 0:  # a column of zeros was not kept up
                self._add(f"{path}.{effect}", amounts.mean(), len(amounts))

    def add_visits(self, study: DelayTimeStudy) -> None:
        """An inspection's row may include the repair of what it found, and the counts tell the two apart."""
        log, defect = self.log, study.defects[0]
        visit, repair = f"inspections.{study.inspections[0].name}", f"defects.{defect.name}.repair"
        for effect in _EFFECTS:
            amounts = getattr(log, effect)
            recorded = (log.event == INSPECTION) & ~np.isnan(amounts)
            counted = recorded & ~np.isnan(log.found)
            if not amounts[recorded].sum() > 0:
                continue
            varies = counted.sum() > 2 and np.ptp(log.found[counted]) > 0
            if varies and (line := _clear_line(log.found[counted], amounts[counted])):
                self._add(f"{visit}.{effect}", line[0], counted.sum())
                self._add(f"{repair}.{effect}", line[1], counted.sum())
            elif varies or not getattr(defect.repair, effect) or np.ptp(amounts[recorded]) == 0:
                self.add_means(visit, recorded, (effect,))
                if getattr(defect.repair, effect):
                    self.without_repairs.add(effect)
                    self.notes.append(
                        f"An inspection's {effect} in the log does not rise with its finds, so it is taken as the "
                        f"visit alone, and the study's {repair}.{effect} is added for each find."
                    )
            else:
                self.notes.append(
                    f"The log cannot split an inspection's {effect} between the visit and its repairs, "
                    "so the study's two values are kept."
                )

    def _add(self, path: str, value: float, rows: int) -> None:
        self.values[path], self.rows[path] = float(value), int(rows)


def _clear_line(found: Array, amounts: Array) -> tuple[float, float] | None:
    """The amount for a visit and for each find, if the finds clearly add to it and leave something over."""
    centred = found - found.mean()
    slope = (centred * amounts).sum() / np.square(centred).sum()
    residuals = amounts - amounts.mean() - slope * centred
    error = np.sqrt(np.square(residuals).sum() / (len(found) - 2) / np.square(centred).sum())
    if slope <= 2 * error + 1e-6 * amounts.mean():
        return None
    base = amounts.mean() - slope * found.mean()
    return (base, slope) if base > 1e-9 * amounts.mean() else (0.0, amounts.sum() / found.sum())


def compared_downtime(log: Log, predicted: Mapping[int, float]) -> Comparison | None:
    """Over the kinds of event for which the log has downtimes. A row with none counts at the mean of its kind."""
    observed = expected = 0.0
    for event, hours in predicted.items():
        amounts = log.downtime[(log.event == event) & ~log.bounding]
        if np.nansum(amounts) > 0:
            observed, expected = observed + float(np.nanmean(amounts)) * len(amounts), expected + hours
    return Comparison(observed, expected) if observed else None
