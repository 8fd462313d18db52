"""What a system would gain if its tests were staggered."""

import math
from contextlib import suppress

from dtopt.analysis.problems import sketched
from dtopt.analysis.schedules import schedule_at
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import model_of, space_of
from dtopt.engine.results import Schedule
from dtopt.study import Study, SystemStudy
from dtopt.study.display import Display
from dtopt.study.metrics import PFD
from dtopt.support.errors import InputError, listed
from dtopt.support.figures import figure

_WORTH_SAYING = 0.005


def gain_of_staggering(study: Study, chosen: Schedule) -> list[str]:
    """A note, if staggering the chosen schedule's tests of redundant units would gain."""
    if not isinstance(study, SystemStudy):
        return []
    redundant = (
        each
        for group in study.groups
        if group.units > group.needed
        for each in study.inspections_of(group)
    )
    tasks = [
        each.name
        for each in redundant
        if not each.staggered and chosen.intervals[each.name] < math.inf
    ]
    if not tasks:
        return []
    inspections = tuple(
        each.model_copy(update={"staggered": True}) if each.name in tasks else each
        for each in study.inspections
    )
    display = Display(study)
    with suppress(InputError):  # it would have too many states
        other = sketched(study.model_copy(update={"inspections": inspections}))
        staggered = schedule_at(model_of(other), chosen.policy)
        if staggered.metrics.downtime >= chosen.metrics.downtime * (1 - _WORTH_SAYING):
            return []
        instead = _instead(display, staggered, chosen)
        note = (
            f"Staggering {listed(tasks)} (staggered = true) would give {instead}, at the same "
            "intervals."
        )
        if all(task.allowed for task in study.tasks):
            best = optimum(space_of(other), study.resolved_goal).best
            if not best.violation and best.policy != chosen.intervals:
                schedule = display.schedule_in_words(best.policy)
                note += (
                    f" The best would then be {schedule}, with "
                    f"{display.objective(best.objective, 4)}."
                )
        return [note]
    return []


def _instead(display: Display, new: Schedule, old: Schedule) -> str:
    """The figures that differ: PFDavg or downtime, and cost."""
    pfds = [
        detail.value
        for each in (new, old)
        for detail in each.details
        if detail.label and detail.key == PFD
    ]
    parts = (
        ["a PFDavg of {} instead of {}".format(*(figure(each, 3) for each in pfds))] if pfds else []
    )
    for metric in ("cost",) if pfds else ("downtime", "cost"):
        before = figure(display.yearly(metric, old.metrics[metric]), 4)
        if figure(display.yearly(metric, new.metrics[metric]), 4) != before:
            parts.append(f"{display.amount(metric, new.metrics[metric])} instead of {before}")
    return listed(parts) or "the same"
