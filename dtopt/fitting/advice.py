"""From fitted laws to a fitted study and, if the user gave a study, to intervals."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dtopt.analysis.solve import solve
from dtopt.engine.results import Schedule
from dtopt.fitting.asset_table import own_rates
from dtopt.fitting.deciding import decided
from dtopt.fitting.delays import KindFit
from dtopt.fitting.effects import LoggedEffects
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.lives import Lives
from dtopt.fitting.ranking import Fitted, draws_of
from dtopt.fitting.reproducing import with_downtime, with_steady_state
from dtopt.fitting.result import Fit, Recommendation
from dtopt.fitting.scale import Scale
from dtopt.fitting.spacings import spacings_in, today_of
from dtopt.fitting.studies import (
    blank_study,
    defect_values,
    held_at,
    law_values,
    stated,
    stated_interval,
)
from dtopt.reductions.scenarios import scenarios_of, value_at
from dtopt.study import DelayTimeStudy, Intervals, Study
from dtopt.study.uncertain import values_at
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.logs import FAILURE, Log


def advised_on_defects(
    fit: Fit, kinds: Mapping[str, KindFit], log: Log, given: Study | None
) -> Fit:
    """The fit with its delay-time study and, if a study was given, its recommendation."""
    if not any(kind.fits for kind in kinds.values()):
        return fit
    spacings = spacings_in(log)
    base = given or blank_study(fit.model, log.name, log.scheme)
    effects = LoggedEffects(log)
    assert isinstance(base, DelayTimeStudy)
    # so that fitted chances and costs cannot put its nesting in doubt
    if len(base.inspections) > 1:
        base = base.with_values({"separate": base.separate})
        assert isinstance(base, DelayTimeStudy)
    effects.add_defects_and_visits(base)
    changes = _logged(effects)
    if log.scheme.is_plain:
        fit = with_downtime(fit, base.with_values(changes), effects, next(iter(kinds.values())))
    if fit.verdict != "supported":
        return fit

    for name, kind in kinds.items():
        changes |= defect_values(log.scheme, name, kind)
    today = {
        task: stated_interval(hours, log.day) for task, hours in today_of(base, spacings).items()
    }
    changes |= {
        f"inspections.{task.name}.current": today[task.name]
        for task in base.tasks
        if today and task.current is None
    }
    held, partly_known, remarks = _unproven(log, kinds, spacings)
    kept = {
        task: today.get(task)
        or stated_interval(spacings[task].recent if task in spacings else math.inf, log.day)
        for task in held
    }
    study = base.with_values(changes)
    capped = _not_longer(study, partly_known, log.day)
    study = held_at(study.with_values(capped), kept)
    changes |= capped
    changes |= {f"inspections.{task}.allowed": [interval] for task, interval in kept.items()}
    fit = with_steady_state(_with_study(fit, study, changes, effects, given, remarks), spacings)
    factors = {
        name: kind.factors.tolist() for name, kind in kinds.items() if kind.factors is not None
    }
    fit = replace(fit, asset_factors=factors)
    if factors:
        fit = fit.noting(
            f"In an asset table, as from {option('out', 'assets.csv')}, each asset has its own "
            "rate: that of its own events, drawn towards the mean as far as chance explains."
        )
    if given is None:
        return fit
    if study.life < math.inf:
        text = (
            "There is no interval: the study has a horizon. Write the fitted study with "
            f"{option('out')}, and choose its dates with `dtopt solve`."
        )
        return fit.noting(Caution(text, "no interval"))

    rng = np.random.default_rng([fit.seed, len(FAMILIES)])
    by_kind = [
        [defect_values(log.scheme, name, kind, draw) for draw in draws_of(kind.fits, rng)]
        for name, kind in kinds.items()
        if kind.supported
    ]
    # they come law by law
    by_kind = [[draws[row] for row in rng.permutation(len(draws))] for draws in by_kind]
    plausible = [
        {path: value for part in parts for path, value in part.items()}
        for parts in zip(*by_kind, strict=True)
    ]
    fit = _with_advice(fit, plausible, study.current, held)
    if not fit.recommendation:
        return fit
    advice = replace(fit.recommendation, asset_ranges=_asset_ranges(fit))
    scale = Scale(fit.unit, fit.hours_per_year)
    for task, hours in advice.intervals.items():
        if task in spacings and task not in held and not spacings[task].covers(hours):
            low, high = map(scale.time, spacings[task].usual)
            usual = f"about {low}" if low == high else f"{low} to {high}"
            text = (
                f"The recommendation for {task} is far outside the spacings in the log ({usual}), "
                "so it rests on the form of the law. Move there in steps, and fit again."
            )
            fit = replace(fit, is_beyond_log=True).noting(text)
    return replace(fit, recommendation=advice)


def _asset_ranges(fit: Fit) -> dict[str, tuple[float, float]] | None:
    """The best intervals of the assets that have the lowest and the highest rate of some kind."""
    assert fit.study
    extremes = {int(at(own)) for own in fit.asset_factors.values() for at in (np.argmin, np.argmax)}
    plans = []
    for asset in sorted(extremes):
        with suppress(InputError):  # it has no optimum, which `fleet` will explain
            plans.append(
                solve(fit.study.certain.with_values(own_rates(fit, asset)), "grid").intervals
            )
    if not plans or not all(plans):
        return None
    hours = {name: [plan[name] for plan in plans] for name in plans[0]}
    return {name: (min(each), max(each)) for name, each in hours.items()}


def advised_on_lives(
    fit: Fit, fits: Sequence[Fitted], log: Log, lives: Lives, given: Study | None
) -> Fit:
    """The fit with its component study and, if a study was given, its recommendation."""
    if not fits:
        return fit
    effects = LoggedEffects(log)
    effects.add_means("component.failure", log.event == FAILURE)
    effects.add_means("replacement", lives.planned)
    changes = _logged(effects) | {"component.onset": law_values(fits[0].family, fits[0].values)}
    study = (given or blank_study(fit.model, log.name, log.scheme)).with_values(changes)
    fit = with_downtime(fit, study, effects)
    if fit.verdict != "supported":
        return fit
    fit = _with_study(fit, study, changes, effects, given)
    if given is None:
        return fit
    draws = draws_of(fits, np.random.default_rng([fit.seed, len(FAMILIES)]))
    fit = _with_advice(
        fit, [{"component.onset": law_values(*draw)} for draw in draws], study.current
    )
    longest = float(lives.length.max())
    if (advice := fit.recommendation) and longest < advice.interval.value < math.inf:
        age = Scale(fit.unit, fit.hours_per_year).time(longest)
        text = f"The recommended age is beyond the longest life in the log, {age}; go in steps."
        return replace(fit, is_beyond_log=True).noting(text)
    return fit


def _logged(effects: LoggedEffects) -> dict[str, Any]:
    return {path: stated(path, value) for path, (value, _) in effects.values.items()}


def _with_study(
    fit: Fit,
    study: Study,
    changes: Mapping[str, Any],
    effects: LoggedEffects,
    given: Study | None,
    remarks: Sequence[Remark] = (),
) -> Fit:
    sources = effects.sources(given is not None)
    fit = replace(
        fit, study=study, changes=changes, sources=sources, assumptions=[*fit.assumptions, *sources]
    )
    fit = fit.noting(*remarks, *effects.remarks)
    if not given:
        return fit
    if fitted := [path for path in given.uncertain or () if path not in (study.uncertain or ())]:
        fit = fit.noting(
            f"The log's estimates replace the range of {listed(fitted)} in [uncertain]."
        )
    if study.uncertain:
        fit = fit.noting(f"The recommendation also weighs the range of {listed(study.uncertain)}.")
    return fit.noting(*effects.mixtures(given))


def _unproven(
    log: Log, kinds: Mapping[str, KindFit], in_log: Mapping[str, object]
) -> tuple[list[str], list[str], list[Remark]]:
    """The types that stay as they are today, and those of which only some effect is known.

    That a log cannot show what a type does is no reason to drop it.
    """
    held = []
    partly_known = []
    remarks = list[Remark]()
    for task, finds in zip(log.scheme.tasks, log.scheme.detects, strict=True):
        own = [name for name, can in zip(kinds, finds, strict=True) if can]
        unclear = [name for name in own if not kinds[name].supported]
        if task not in in_log or (own and unclear == own):
            held.append(task)
            why = "cannot tell what it prevents" if task in in_log else "has no such visit"
            text = (
                f"{task} is kept as it is today, since the log {why}. That does not show that it "
                "is right or wrong."
            )
            remarks.append(Caution(text, "held"))
        elif unclear:
            partly_known.append(task)
            remarks.append(
                f"{task} gets no credit for {listed(unclear)}, of which the log cannot tell, so "
                "it is not lengthened beyond today's interval, unless the study's `min` or "
                "`allowed` demands it."
            )
    return held, partly_known, remarks


def _not_longer(study: Study, names: Sequence[str], day: float) -> dict[str, str]:
    """A `max` of today's interval for these types, unless the study's own `min`, `max` or `allowed`
    settles it.
    """
    capped = {}
    for task in study.tasks:
        shortest = min(task.choices, default=math.inf) if task.allowed else task.shortest
        if task.name in names and task.current and shortest <= task.current < task.longest:
            capped[f"inspections.{task.name}.max"] = stated_interval(task.current, day)
    return capped


def _with_advice(
    fit: Fit,
    plausible: Sequence[Mapping[str, Any]],
    today: Intervals | None,
    held: Sequence[str] = (),
) -> Fit:
    assert fit.study
    try:
        decision = decided(fit.study.certain, _with_ranges(fit.study, plausible), today)
    except InputError as error:
        if not fit.by:
            raise
        # the other groups may still have one
        return fit.noting(Caution(f"There is no interval: {error}", "no interval"))
    advice = Recommendation(
        status=decision.status,
        intervals=decision.intervals,
        ranges=decision.ranges,
        metrics=decision.metrics,
        current=Schedule(today, decision.today) if today and decision.today else None,
        beats_today=decision.beats_today,
        meets_limits=decision.meets_limits,
        held=held,
        check=decision.check,
    )
    return replace(fit, recommendation=advice).noting(*decision.check.cautions)


def _with_ranges(study: Study, draws: Sequence[Mapping[str, Any]]) -> Sequence[Mapping[str, Any]]:
    """Each draw with one scenario of the inputs that are uncertain, and that the log says nothing
    of.
    """
    if not study.ranges:
        return draws
    scores = scenarios_of(study).scores[:, : len(draws)]
    drawn = np.transpose(
        [value_at(each, own) for each, own in zip(study.ranges, scores, strict=True)]
    ).tolist()
    scenarios = (values_at(study, dict(zip(study.ranges, row, strict=True))) for row in drawn)
    return [{**scenario, **draw} for draw, scenario in zip(draws, itertools.cycle(scenarios))]
