"""From a fitted law to a fitted study and, if the user gave a study, to an interval."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from dtopt.fitting.delay_problem import process_of
from dtopt.fitting.effects import LoggedEffects, compared_downtime
from dtopt.fitting.history import History
from dtopt.fitting.lives import Lives
from dtopt.fitting.ranking import Fitted, draws_of
from dtopt.fitting.result import Fit
from dtopt.fitting.studies import blank_study, stated, with_law
from dtopt.fitting.words import hours
from dtopt.study import ComponentStudy, DelayTimeStudy, Study
from dtopt.tables.logs import FAILURE, INSPECTION, Log

FAR = 2.0


def advised(
    fit: Fit, fits: Sequence[Fitted], log: Log, data: History | Lives, given: Study | None, executor: Executor | None
) -> Fit:
    best, effects = fits[0], LoggedEffects(log)
    study = given or blank_study(fit.model, log.path.stem.encode(errors="replace").decode(), fit.spacing)
    if isinstance(study, DelayTimeStudy):
        effects.add_means(f"defects.{study.defects[0].name}.failure", log.event == FAILURE)
        effects.add_visits(study)
    elif isinstance(data, Lives):
        effects.add_means("component.failure", log.event == FAILURE)
        effects.add_means("replacement", data.planned)
    study = study.with_values({path: stated(path, value) for path, value in effects.values.items()})
    study = with_law(study, best.family, best.values)
    if downtime := compared_downtime(log, _downtimes(study, fit, best, effects, data)):
        fit = replace(fit, comparison={**fit.comparison, "downtime_h": downtime})
    if fit.verdict != "supported":
        return fit
    fit = replace(fit, study=study, sources=_sources(effects, given is not None), notes=[*fit.notes, *effects.notes])
    if given is None:
        return fit

    from dtopt.fitting.decision import recommend  # loads the solvers

    plausible = [with_law(study, family, values) for family, values in draws_of(fits, fit.seed)]
    today = study.tasks[0].current or fit.spacing
    advice = recommend(study, plausible, today)
    advice = replace(advice, doubt=_unlike_today(study, data))
    return replace(fit, recommendation=advice, notes=[*fit.notes, *_beyond_the_log(advice.interval.value, data)])


def _downtimes(study: Study, fit: Fit, best: Fitted, effects: LoggedEffects, data: History | Lives) -> dict[int, float]:
    """What the fitted study predicts for each kind of event, on the log's own dates."""
    failures, log = fit.comparison["failures"].predicted, effects.log
    if isinstance(study, ComponentStudy):  # not every failed life is a failure row, nor the other way round
        rows = ((log.event == FAILURE) & ~log.bounding).sum() / fit.comparison["failures"].observed
        return {FAILURE: float(failures * rows * study.component.failure.downtime)}
    assert isinstance(study, DelayTimeStudy)
    assert isinstance(data, History)
    defect, finds = study.defects[0], process_of(best.family, best.values).expected(data)[1].sum()
    repairs = 0.0 if "downtime" in effects.without_repairs else finds * defect.repair.downtime
    visits = data.visited.sum() * study.inspections[0].downtime + repairs
    return {FAILURE: failures * defect.failure.downtime, INSPECTION: float(visits)}


def _sources(effects: LoggedEffects, has_study: bool) -> list[str]:
    said = [
        f"From {effects.rows[path]:,} rows of the log: {path} = {value:.6g}"
        + (" h." if path.endswith("downtime") else ".")
        for path, value in effects.values.items()
    ]
    rest = "come from the study" if has_study else "are zero; add them before you solve"
    return [*said, f"{'Other costs' if said else 'Costs'} and downtimes {rest}."]


def _beyond_the_log(interval: float, data: History | Lives) -> list[str]:
    if isinstance(data, Lives):
        if not data.length.max() < interval < math.inf:
            return []
        longest = hours(data.length.max())
        return [f"The recommended age is beyond the longest life in the log, {longest}; approach it in steps."]
    if _is_usual(interval, data):
        return []
    low, high = map(hours, _usual_spacings(data))
    seen = f"about {low}" if low == high else f"{low} to {high}"
    return [
        f"The recommended interval is far outside the spacings in the log ({seen}), so it rests on the "
        "form of the law. Move there in steps, and fit again."
    ]


def _unlike_today(study: Study, data: History | Lives) -> str:
    if isinstance(data, Lives) or not (current := study.tasks[0].current) or _is_usual(current, data):
        return ""
    return (
        f"But the study's current interval is far from the log's median spacing of {hours(data.spacing)}; "
        "check that the two are of the same inspection, and check hours_per_year."
    )


def _is_usual(interval: float, history: History) -> bool:
    low, high = _usual_spacings(history)
    return low / FAR <= interval <= high * FAR


def _usual_spacings(history: History) -> list[float]:
    return list(np.quantile(history.spacings, [0.05, 0.95]).tolist())
