"""Whether the fitted study gives its own log back."""

import math
from collections.abc import Mapping
from dataclasses import replace

from dtopt.analysis.evaluate import evaluate
from dtopt.fitting.delay_problem import process_of
from dtopt.fitting.delays import KindFit
from dtopt.fitting.effects import LoggedEffects, compared_downtime
from dtopt.fitting.result import Comparison, Fit
from dtopt.fitting.scale import Scale
from dtopt.fitting.spacings import Spacing, as_schedule
from dtopt.study import ComponentStudy, DelayTimeStudy, Study
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.logs import FAILURE, INSPECTION

_MISFIT = 1.5


def with_downtime(
    fit: Fit, study: Study, effects: LoggedEffects, kind: KindFit | None = None
) -> Fit:
    """What the study predicts for each kind of event, on the log's own dates."""
    failures = fit.comparison["failures"].predicted
    log = effects.log
    # not every failed life is a failure row, nor the other way round
    if isinstance(study, ComponentStudy):
        rows = ((log.event == FAILURE) & ~log.bounding).sum() / fit.comparison["failures"].observed
        predicted = {FAILURE: float(failures * rows * study.component.failure.downtime)}
    else:
        assert isinstance(study, DelayTimeStudy)
        assert kind
        defect = study.defects[0]
        best = kind.fits[0]
        history = kind.history
        process = process_of(best.family, best.values, history)
        finds = process.expected(history)[1].sum() - process.while_waiting(history).sum()
        repairs = 0.0 if "downtime" in effects.without_repairs else finds * defect.repair.downtime
        visits = history.visited.sum() * study.inspections[0].downtime + repairs
        predicted = {FAILURE: failures * defect.failure.downtime, INSPECTION: float(visits)}
    downtime = compared_downtime(log, predicted)
    return replace(fit, comparison={**fit.comparison, "downtime_h": downtime}) if downtime else fit


def with_steady_state(fit: Fit, spacings: Mapping[str, Spacing]) -> Fit:
    """The advice takes visits as evenly spaced, so the study must give the log's failures at the
    log's spacing.
    """
    assert fit.study
    comparison = dict(fit.comparison)
    remarks = list[Remark]()
    scale = Scale(fit.unit, fit.hours_per_year)
    if logged := as_schedule(
        fit.study, {task: spacing.typical for task, spacing in spacings.items()}
    ):
        observed = fit.failure_rate
        predicted = float(evaluate(fit.study.certain.steady, logged).failures)
        comparison["failures_per_year"] = Comparison(
            observed.value * fit.hours_per_year, predicted * fit.hours_per_year
        )
        if (
            not min(observed.low, observed.value / _MISFIT)
            <= predicted
            <= max(observed.high, observed.value * _MISFIT)
        ):
            text = (
                "The fit does not reproduce its own log: at the log's usual spacing it predicts "
                f"{scale.yearly(predicted)} failures a year, where there are "
                f"{scale.yearly(observed.value)}. Do not rely on the comparison with today. If "
                f"one visit has several orders, add {option('visit_within', 'TIME')}; if the "
                f"spacing has changed or differs by asset, use {option('start')} or "
                f"{option('by')}."
            )
            remarks.append(Caution(text, "steady misfit"))
    if found := comparison.get("defects_found"):
        visits = fit.events["counted_inspections"]
        comparison["finds_per_visit"] = Comparison(
            found.observed / visits, found.predicted / visits
        )
    for task in fit.study.tasks:
        if task.current and (spacing := spacings.get(task.name)):
            if task.current < math.inf:
                key = "spacing_h" if len(fit.study.tasks) == 1 else f"spacing_h.{task.name}"
                comparison[key] = Comparison(spacing.recent, task.current)
            if not 1 / _MISFIT <= task.current / spacing.recent <= _MISFIT:
                text = (
                    f"The study's current interval of {task.name} ({scale.time(task.current)}) is "
                    f"far from the log's recent spacing of {scale.time(spacing.recent)}, and the "
                    "saving is against the study's. Check that both are of the same inspection, "
                    "and check hours_per_year."
                )
                remarks.append(Caution(text, "spacing differs"))
    return replace(fit, comparison=comparison).noting(*remarks)
