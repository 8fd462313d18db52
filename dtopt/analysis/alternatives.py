"""What the same study would give if its tests were staggered."""

import math
from contextlib import suppress
from dataclasses import replace

from dtopt.analysis.evaluate import Evaluation, schedule_at
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.engine.search import Landscape
from dtopt.engine.settling import sketched
from dtopt.models.graph.model import RandomVisits
from dtopt.study import GraphStudy, Study, SystemStudy
from dtopt.support.errors import InputError
from dtopt.support.facts import Fact, Remark

_WORTH_SAYING = 0.005


class StaggeringGains(Fact):
    tasks: list[str]
    together: Schedule
    staggered: Schedule  # at the same intervals
    best: Schedule | None  # among the allowed intervals, if other ones are then best


def staggering(study: Study, chosen: Schedule) -> list[Fact]:
    if not isinstance(study, SystemStudy):
        return []
    redundant = (each for group in study.groups if group.units > group.needed for each in study.inspections_of(group))
    tasks = [each.name for each in redundant if not each.staggered and chosen.intervals[each.name] < math.inf]
    inspections = tuple(
        each.model_copy(update={"staggered": True}) if each.name in tasks else each for each in study.inspections
    )
    other, best = sketched(study.model_copy(update={"inspections": inspections})), None
    with suppress(InputError):  # it would have too many states
        staggered = schedule_at(model_of(other), chosen.intervals) if tasks else chosen
        if staggered.metrics.downtime < chosen.metrics.downtime * (1 - _WORTH_SAYING):
            if all(task.allowed for task in study.tasks):
                trial = optimum(Landscape(other), study.goal.resolved).best
                best = None if trial.violation or trial.hours == chosen.intervals else Schedule.of(trial)
            return [StaggeringGains(tasks, chosen, staggered, best)]
    return []


def with_alternatives(evaluation: Evaluation) -> Evaluation:
    return replace(evaluation, facts=[*evaluation.facts, *staggering(evaluation.study, evaluation)])
