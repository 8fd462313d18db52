"""What the same study would give if its visits were arranged otherwise: on fixed dates, or staggered."""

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

MOST_COMPARED_STATES = 200
_WORTH_SAYING = 0.005


class TodayOnDates(RandomVisits):
    at_random: Schedule
    on_dates: Schedule


class StaggeringGains(Fact):
    tasks: list[str]
    together: Schedule
    staggered: Schedule  # at the same intervals
    best: Schedule | None  # among the allowed intervals, if other ones are then best


def with_today_on_dates(study: Study, remarks: list[Remark]) -> list[Remark]:
    if (
        isinstance(study, GraphStudy)
        and not study.on_dates
        and study.current
        and len(study.states) <= MOST_COMPARED_STATES
    ):
        with suppress(InputError):  # its shares or its intervals do not suit dates
            on_dates = sketched(study.with_values({"visits": "fixed"}))
            both = (schedule_at(model_of(each), study.current) for each in (study, on_dates))
            return [TodayOnDates(*both) if isinstance(each, RandomVisits) else each for each in remarks]
    return remarks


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
    study = evaluation.study
    return replace(
        evaluation, facts=[*with_today_on_dates(study, list(evaluation.facts)), *staggering(study, evaluation)]
    )
