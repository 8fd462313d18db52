"""The downtimes and costs that a log records, as values for a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dtopt.fitting.result import Comparison
from dtopt.study import DelayTimeStudy, Study
from dtopt.study.paths import places
from dtopt.support.arrays import Array
from dtopt.support.errors import listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.figures import figure
from dtopt.support.options import option
from dtopt.tables.logs import FAILURE, FINDING, INSPECTION, Log

_EFFECTS = ("downtime", "cost")
_FAR = 2.0


@dataclass
class LoggedEffects:
    """Collects a log's mean downtimes and costs, by their paths in the study."""

    log: Log
    # by path, with the rows behind each
    values: dict[str, tuple[float, int]] = field(default_factory=dict)
    sought: list[str] = field(default_factory=list)  # the paths that a log could give
    remarks: list[Remark] = field(default_factory=list)
    # the effects in which inspection rows are the visit alone
    without_repairs: set[str] = field(default_factory=set)
    unsplit: set[str] = field(default_factory=set)  # repairs that the visits' rows may include

    def add_means(self, path: str, rows: Array, effects: tuple[str, ...] = _EFFECTS) -> None:
        for effect in effects:
            self.sought.append(f"{path}.{effect}")
            amounts = getattr(self.log, effect)[rows]
            amounts = amounts[~np.isnan(amounts)]
            if amounts.sum() > 0:  # a column of zeros was not kept up
                self.values[f"{path}.{effect}"] = float(amounts.mean()), len(amounts)

    def add_defects_and_visits(self, study: DelayTimeStudy) -> None:
        log = self.log
        for place, defect in enumerate(study.defects):
            self.add_means(
                f"defects.{defect.name}.failure", (log.event == FAILURE) & (log.defect == place)
            )
            self.add_means(
                f"defects.{defect.name}.repair", (log.event == FINDING) & (log.defect == place)
            )
        if log.scheme.is_plain and not log.count(FINDING):
            for effect in _EFFECTS:
                self._add_visit_and_repair(study, effect)
            return
        self.without_repairs.update(_EFFECTS)
        for place, task in enumerate(study.inspections):
            self.add_means(
                f"inspections.{task.name}", (log.event == INSPECTION) & (log.task == place)
            )

    def _add_visit_and_repair(self, study: DelayTimeStudy, effect: str) -> None:
        """An inspection's row may include the repair of what it found, and the counts tell the two
        apart.
        """
        log = self.log
        defect = study.defects[0]
        visit = f"inspections.{study.inspections[0].name}"
        repair = f"defects.{defect.name}.repair.{effect}"
        amounts = getattr(log, effect)
        recorded = (log.event == INSPECTION) & ~np.isnan(amounts)
        counted = recorded & ~np.isnan(log.found)
        self.add_means(visit, recorded, (effect,))
        if not amounts[recorded].sum() > 0:
            return
        varies = counted.sum() > 2 and np.ptp(log.found[counted]) > 0
        if varies and (line := _clear_line(log.found[counted], amounts[counted])):
            for path, value in zip((f"{visit}.{effect}", repair), line, strict=True):
                self.values[path] = float(value), int(counted.sum())
        elif getattr(defect.repair, effect):
            self.without_repairs.add(effect)
            is_clear = varies or np.ptp(amounts[recorded]) == 0
            if is_clear:
                self.remarks.append(
                    f"An inspection's {effect} in the log does not rise with its finds, so it is "
                    f"taken as the visit alone, and the study's {repair} is added for each find."
                )
            else:
                self.unsplit.add(repair)
                text = (
                    f"With no counts of finds, the log cannot split an inspection's {effect} "
                    "between the visit and its repairs. It is taken as the visit alone, and the "
                    f"study's {repair} is added for each find; if the rows include the repairs, "
                    "set that to 0."
                )
                self.remarks.append(Caution(text, "unsplit"))

    def sources(self, has_study: bool) -> list[str]:
        """Where the fitted study's costs and downtimes come from."""
        said = [
            f"From {rows:,} rows of the log: {path} = "
            f"{value:.6g}{' h' * path.endswith('downtime')}."
            for path, (value, rows) in self.values.items()
        ]
        rest = "come from the study" if has_study else "are zero; add them before you solve"
        return [*said, f"{'Other costs' if said else 'Costs'} and downtimes {rest}."]

    def mixtures(self, given: Study) -> list[Remark]:
        """The interval weighs failures against visits, so both must be counted in the same way."""
        known = places(given)
        remarks = list[Remark]()
        for effect in _EFFECTS:
            stated = {path: known[path].value for path in self.sought if path.endswith(effect)}
            logged = {path: self.values[path][0] for path in stated if path in self.values}
            kept = {path: value for path, value in stated.items() if path not in logged and value}
            differs = any(
                stated[path] and not 1 / _FAR < value / stated[path] < _FAR
                for path, value in logged.items()
            )
            # Hours are hours in both, but a log and a study seldom put the same things into a cost.
            weighs = effect == "cost" and any(not path.endswith(".repair.cost") for path in kept)
            is_said = len(kept) == 1 and set(kept) <= self.unsplit
            if logged and kept and (differs or weighs) and not is_said:
                of_log, of_study = (
                    listed((f"{path} = {figure(value)}" for path, value in some.items()), most=4)
                    for some in (logged, kept)
                )
                text = (
                    f"The {effect}s come from two sources: {of_log} from the log, but {of_study} "
                    "from the study. Check that they count the same things, and mend the study's; "
                    f"or use it alone, with {option('columns', {effect: ''})}."
                )
                remarks.append(Caution(text, "two sources"))
        return remarks


def _clear_line(found: Array, amounts: Array) -> tuple[float, float] | None:
    """The amount for a visit and for each find, if the finds clearly add to it and leave something
    over.
    """
    centred = found - found.mean()
    slope = (centred * amounts).sum() / np.square(centred).sum()
    residuals = amounts - amounts.mean() - slope * centred
    error = np.sqrt(np.square(residuals).sum() / (len(found) - 2) / np.square(centred).sum())
    if slope <= 2 * error + 1e-6 * amounts.mean():
        return None
    base = amounts.mean() - slope * found.mean()
    return (base, slope) if base > 1e-9 * amounts.mean() else (0.0, amounts.sum() / found.sum())


def compared_downtime(log: Log, predicted: Mapping[int, float]) -> Comparison | None:
    """Over the kinds of event for which the log has downtimes.

    A row with none counts at the mean of its kind.
    """
    observed = expected = 0.0
    for event, hours in predicted.items():
        amounts = log.downtime[(log.event == event) & ~log.bounding]
        if np.nansum(amounts) > 0:
            observed = observed + float(np.nanmean(amounts)) * len(amounts)
            expected = expected + hours
    return Comparison(observed, expected) if observed else None
