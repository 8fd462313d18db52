"""From fitted laws to a fitted study and, if the user gave a study, to intervals."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dtopt.engine.results import Schedule
from dtopt.fitting import facts
from dtopt.fitting.deciding import decided
from dtopt.fitting.delays import KindFit
from dtopt.fitting.effects import LoggedEffects
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.lives import Lives
from dtopt.fitting.ranking import Fitted, draws_of
from dtopt.fitting.reproducing import with_downtime, with_steady_state
from dtopt.fitting.result import Fit, Recommendation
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
from dtopt.support.errors import InputError
from dtopt.support.facts import Fact
from dtopt.tables.logs import FAILURE, Log


def advised_on_defects(
    fit: Fit, kinds: Mapping[str, KindFit], log: Log, given: Study | None
) -> Fit:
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
        f"inspections.{t.name}.current": today[t.name]
        for t in base.tasks
        if today and t.current is None
    }
    held, doubts = _unproven(log, kinds, spacings)
    kept = {
        task: today.get(task)
        or stated_interval(spacings[task].recent if task in spacings else math.inf, log.day)
        for task in held
    }
    study = base.with_values(changes)
    capped = _not_longer(
        study, [doubt.task for doubt in doubts if isinstance(doubt, facts.PartlyKnown)], log.day
    )
    study = held_at(study.with_values(capped), kept)
    changes |= capped
    changes |= {f"inspections.{task}.allowed": [interval] for task, interval in kept.items()}
    fit = with_steady_state(_with_study(fit, study, changes, effects, given, doubts), spacings)
    if given is None:
        return fit
    if study.life < math.inf:
        remedy = (
            "the study has a horizon. Write the fitted study with --out, and choose its dates "
            "with `dtopt solve`."
        )
        return replace(fit, facts=[*fit.facts, facts.NoAdvice(remedy)])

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
    far = [
        facts.BeyondTheLog(task, spacings[task].usual)
        for task, hours in fit.recommendation.intervals.items()
        if task in spacings and task not in held and not spacings[task].covers(hours)
    ]
    return replace(fit, facts=[*fit.facts, *far])


def advised_on_lives(
    fit: Fit, fits: Sequence[Fitted], log: Log, lives: Lives, given: Study | None
) -> Fit:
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
        return replace(fit, facts=[*fit.facts, facts.BeyondTheLog(advice.name, (longest, longest))])
    return fit


def _logged(effects: LoggedEffects) -> dict[str, Any]:
    return {path: stated(path, value) for path, (value, _) in effects.values.items()}


def _with_study(
    fit: Fit,
    study: Study,
    changes: Mapping[str, Any],
    effects: LoggedEffects,
    given: Study | None,
    doubts: Sequence[Fact] = (),
) -> Fit:
    if given and given.uncertain:
        doubts = [
            *doubts,
            facts.RangesInFit(
                [path for path in given.uncertain if path not in study.uncertain],
                [*study.uncertain],
            ),
        ]
    return replace(
        fit,
        study=study,
        changes=changes,
        premises=[*fit.premises, facts.ValueSources(effects.values, given is not None)],
        facts=[*fit.facts, *doubts, *effects.remarks, *(effects.mixtures(given) if given else ())],
    )


def _unproven(
    log: Log, kinds: Mapping[str, KindFit], in_log: Mapping[str, object]
) -> tuple[list[str], list[Fact]]:
    """The types that stay as they are today.

    That a log cannot show what a type does is no reason to drop it.
    """
    held = []
    doubts = list[Fact]()
    for task, finds in zip(log.scheme.tasks, log.scheme.detects, strict=True):
        own = [name for name, can in zip(kinds, finds, strict=True) if can]
        unclear = [name for name in own if not kinds[name].supported]
        if task not in in_log or (own and unclear == own):
            held.append(task)
            doubts.append(facts.Held(task, task in in_log))
        elif unclear:
            doubts.append(facts.PartlyKnown(task, unclear))
    return held, doubts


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
        return replace(fit, facts=[*fit.facts, facts.NoAdvice(str(error))])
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
    return replace(fit, recommendation=advice, facts=[*fit.facts, *decision.check.cautions])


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
