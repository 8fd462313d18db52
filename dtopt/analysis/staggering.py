"""What a system would gain if its tests were staggered."""

import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from dtopt.analysis.problems import sketched
from dtopt.analysis.schedules import schedule_at
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import model_of, space_of
from dtopt.engine.results import Schedule
from dtopt.study import Intervals, Study, SystemStudy
from dtopt.study.display import Display
from dtopt.study.metrics import PFD
from dtopt.support.errors import InputError, listed
from dtopt.support.figures import figure

_WORTH_SAYING = 0.005


def gain_of_staggering(study: Study, chosen: Schedule) -> list[str]:
    """Notes, if testing redundant units or trains in turn would gain. The study stays as it is."""
    if not isinstance(study, SystemStudy):
        return []
    units = [
        each.name
        for each in study.inspections
        if not each.staggered and chosen.intervals[each.name] < math.inf
        if any(group.units > group.needed and each.visits(group.name) for group in study.groups)
    ]
    offsets = _offsets_of_trains(study, chosen.intervals) if study.works else {}
    in_turn = listed(f"{offset:.3g} on {name}" for name, offset in offsets.items())
    return [
        *_gain(
            study,
            chosen,
            "staggered",
            dict.fromkeys(units, True),
            f"{listed(units)} (staggered = true)",
        ),
        *_gain(study, chosen, "offset", offsets, f"the trains (an offset of {in_turn})"),
    ]


def _offsets_of_trains(study: SystemStudy, hours: Intervals) -> dict[str, float]:
    """Those that put each redundant member's own tests between the tests of the others."""
    structure = study.structure
    done = [test for test in study.inspections if hours[test.name] < math.inf]
    offsets: dict[str, float] = {}
    for block in structure.redundant_blocks():
        members = [structure.below(member) for member in structure.graph[block]]
        owners = {
            test.name: seen[0]
            for test in done
            if len(
                seen := [at for at, groups in enumerate(members) if any(map(test.visits, groups))]
            )
            == 1
        }
        turns = sorted(set(owners.values()))
        if len(turns) < 2 or any(test.offset for test in done if test.name in owners):
            continue
        firsts = [min(hours[name] for name in owners if owners[name] == turn) for turn in turns]
        ratios = [Fraction(each / min(firsts)).limit_denominator(100) for each in firsts]
        beat = min(firsts) / math.lcm(*(ratio.denominator for ratio in ratios))
        for name, owner in owners.items():
            lag = beat * turns.index(owner) / len(turns)
            offsets[name] = round(offsets.get(name, 0.0) + lag / hours[name], 3) % 1
    return {name: offset for name, offset in offsets.items() if offset}


def _gain(
    study: SystemStudy, chosen: Schedule, key: str, values: Mapping[str, Any], what: str
) -> list[str]:
    if not values:
        return []
    inspections = tuple(
        each.model_copy(update={key: values[each.name]}) if each.name in values else each
        for each in study.inspections
    )
    display = Display(study)
    with suppress(InputError):  # it would have too many states
        other = sketched(study.model_copy(update={"inspections": inspections}))
        staggered = schedule_at(model_of(other), chosen.policy)
        if staggered.metrics.downtime >= chosen.metrics.downtime * (1 - _WORTH_SAYING):
            return []
        instead = _instead(display, staggered, chosen)
        note = f"Staggering {what} would give {instead}, at the same intervals."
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
