"""A good schedule of many tasks that share one calendar, by moving one or two at a time.

Each task has a ladder of intervals: those that it allows, or doublings, which always nest. With a
price on the limits, the tasks climb their ladders one by one; the prices then follow the excess.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from dtopt.choices.protocol import PlanSearch, Window
from dtopt.study import Plan, Study
from dtopt.study.parts import Task
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_TASK = "Searching schedules"
_PRICE_ROUNDS = 8
_DOUBLINGS = range(-5, 6)

Rungs = tuple[int, ...]


@progress.open_ended(_TASK)
def descended(
    study: Study, search: PlanSearch, rates: Callable[[Plan, Array], Array], span: Window
) -> dict[str, float]:
    """The best intervals found. If all the tasks list theirs, the search is told of them too."""
    tasks = study.tasks
    stated = [hours for task in tasks for hours in (*task.choices[:1], task.current) if hours]
    base = min((hours for hours in stated if hours < math.inf), default=span[1] / 3000)
    anchors = [task.choices[0] for task in tasks if task.choices]
    ladders = [_ladder(task, anchors[0] if anchors else base) for task in tasks]
    weights = np.array([search.goal.weights.get(row, 0.0) for row in study.rows])
    ceilings = np.array([search.goal.ceilings.get(row, math.inf) or 1e-100 for row in study.rows])

    def hours_at(rungs: Rungs) -> dict[str, float]:
        return {task.name: own[at] for task, own, at in zip(tasks, ladders, rungs, strict=True)}

    @cache
    def values(rungs: Rungs) -> Array:
        progress.report(_TASK, done := values.cache_info().currsize, done + 2)
        try:
            return rates(Plan.fixed(hours_at(rungs)), np.empty((0, 1)))[:, 0]
        except InputError:  # a mode that stays hidden, or dates that do not repeat
            return np.full(len(weights), 1e100)

    def rank(rungs: Rungs) -> tuple[float, float]:
        return max(np.max(values(rungs) / ceilings) - 1, 0.0), weights @ values(rungs)

    def moved(rungs: Rungs, task: int) -> Iterator[Rungs]:
        for rung in (rungs[task] - 1, rungs[task] + 1, rungs[task] - 2, rungs[task] + 2):
            if 0 <= rung < len(ladders[task]):
                yield (*rungs[:task], rung, *rungs[task + 1 :])

    def climbed(rungs: Rungs, priced: Array) -> Rungs:
        while True:
            before = rungs
            for task in range(len(tasks)):
                rungs = min([rungs, *moved(rungs, task)], key=lambda each: priced @ values(each))
            if rungs == before:
                return rungs

    starts = [tuple(_nearest(own, base * 2**step) for own in ladders) for step in (-1, 1, 3)]
    met = [min(starts, key=rank)]
    level = weights @ values(met[0]) or 1.0
    logs = np.zeros(len(weights))  # of the prices
    for step in 3 * 0.6 ** np.arange(_PRICE_ROUNDS if search.limited else 1):
        met.append(climbed(met[-1], weights + level * np.exp(logs) / ceilings))
        logs += np.where(values(met[-1]) > ceilings, step, -step)
    best = min(met, key=rank)
    if not all(task.allowed for task in tasks):
        return hours_at(best)

    # A limit leaves slack that no price uses up: trade one task's rung for another's.
    while True:
        singles = [each for task in range(len(tasks)) for each in moved(best, task)]
        changes = {each: values(each) - values(best) for each in singles}
        hopeful = [
            (float(weights @ guess), tuple(np.add(first, second) - best))
            for first, second in itertools.combinations(singles, 2)
            if np.count_nonzero(np.subtract(first, second)) == 2
            and weights @ (guess := values(best) + changes[first] + changes[second]) < rank(best)[1]
            and np.all(guess <= 1.1 * ceilings)
        ]
        nearby = [*singles, *(rungs for _, rungs in sorted(hopeful)[: 10 * len(tasks)])]
        if rank(better := min(nearby, key=rank, default=best)) >= rank(best):
            break
        best = better
    for rungs in sorted({best, *nearby}, key=rank)[:4]:
        if values(rungs)[0] < 1e100 or rungs == best:
            search.attempt(Plan.fixed(hours_at(rungs)))
    return hours_at(best)


def _ladder(task: Task, base: float) -> list[float]:
    doublings = (base * 2.0**power for power in _DOUBLINGS)
    free = [hours for hours in doublings if task.shortest <= hours <= task.longest]
    done = task.choices if task.allowed else free or [task.max or task.shortest]
    return [*done, *[math.inf] * (not task.mandatory)]


def _nearest(ladder: Sequence[float], hours: float) -> int:
    return int(np.abs(np.log(np.divide(ladder, hours))).argmin())
