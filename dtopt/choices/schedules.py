"""Nested schedules as plans, with each task's min, max and allowed intervals applied."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dtopt.choices.protocol import Window
from dtopt.study import Plan, Study
from dtopt.study.plan import NESTING_SLACK, chains_of

Active = tuple[int, ...]  # the tasks that are done on their own at some time
Shape = tuple[Active, tuple[int, ...]]  # those, and their multiples of the first one


@dataclass(frozen=True)
class Level:
    """What an active task's interval must respect, on its own account and for the mandatory tasks
    inside it.
    """

    shortest: float
    longest: float
    choices: list[float] | None


def levels_of(study: Study, active: Active) -> list[Level] | None:
    """None if the tasks' limits rule out this set of active tasks."""
    tasks = study.tasks
    covered = range(max(active, default=-1) + 1) if study.inclusive else active
    if any(task.mandatory for position, task in enumerate(tasks) if position not in covered):
        return None
    levels = []
    for below, own in itertools.pairwise((-1, *active)):
        group = [
            *(task for task in tasks[below + 1 : own] if study.inclusive and task.mandatory),
            tasks[own],
        ]
        shortest = max(task.shortest for task in group)
        longest = min(task.longest for task in group)
        lists = [task.choices for task in group if task.allowed]
        choices = [
            hours
            for hours in (lists[0] if lists else ())
            if shortest * (1 - 1e-12) <= hours <= longest * (1 + 1e-12)
            and all(any(math.isclose(hours, other) for other in others) for others in lists)
        ]
        if shortest > longest or (lists and not choices):
            return None
        levels.append(Level(shortest, longest, choices or None))
    return levels


def plans_of(
    study: Study, active: Active, multiples: Sequence[int], near: Window | None = None
) -> Iterator[Plan]:
    """The plans in which the active tasks are due at these multiples of the first one's interval.

    That is one plan with a free interval or, where a task lists allowed intervals, one for each of
    those.
    """
    levels = levels_of(study, active)
    if levels is None:
        return
    names = [study.tasks[task].name for task in active]
    anchors = [
        (level.choices, multiple)
        for level, multiple in zip(levels, multiples, strict=True)
        if level.choices
    ]
    if not active:
        yield Plan.fixed(study.never)
    elif not anchors:
        low = max(
            level.shortest / multiple for level, multiple in zip(levels, multiples, strict=True)
        )
        high = min(
            level.longest / multiple for level, multiple in zip(levels, multiples, strict=True)
        )
        if low <= high * (1 + 1e-12):
            factors = study.as_done(
                study.never | dict(zip(names, map(float, multiples), strict=True))
            )
            intervals = {
                name: (0 if factor < math.inf else None, factor) for name, factor in factors.items()
            }
            yield Plan(intervals, ((min(low, high), high),))
    else:
        for base in (hours / anchors[0][1] for hours in anchors[0][0]):
            stated = [
                _stated(level, base * multiple)
                for level, multiple in zip(levels, multiples, strict=True)
            ]
            if all(stated) and (not near or near[0] / 1.02 <= base <= near[1] * 1.02):
                yield Plan.fixed(study.as_done(study.never | dict(zip(names, stated, strict=True))))


def _stated(level: Level, hours: float) -> float:
    """The interval to state for a task that the arithmetic puts at these hours; zero if there is
    none.
    """
    if level.choices is None:
        return (
            hours if level.shortest * (1 - 1e-12) <= hours <= level.longest * (1 + 1e-12) else 0.0
        )
    nearest = min(level.choices, key=lambda choice: abs(choice - hours))
    return nearest if abs(nearest - hours) <= NESTING_SLACK * hours else 0.0


def schedule_of(plan: Plan) -> Shape:
    """The tasks that a plan does, and their multiples."""
    chains = chains_of(plan.factors)
    return (chains[0].tasks, chains[0].multiples) if chains else ((), ())
