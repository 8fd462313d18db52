"""The search for a nested schedule where no bound helps: from some starts, on to better
neighbours.
"""

import math
from collections.abc import Iterable

from dtopt.choices.listed import no_schedule
from dtopt.choices.nested import neighbours
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.choices.schedules import Shape, plans_of, schedule_of
from dtopt.study import Plan, Study
from dtopt.support import progress

_TASK = "Searching schedules"
_MOST_STEPS = 60
_LARGEST_MULTIPLE = 100_000


@progress.open_ended(_TASK)
def explore_from(study: Study, search: PlanSearch, starts: Iterable[Plan]) -> Coverage:
    """Climb from each start to a schedule that none of its neighbours beats."""
    count = len(study.tasks)

    def attempt(shape: Shape, near: Window | None = None) -> None:
        for plan in plans_of(study, *shape):
            progress.report(_TASK, search.attempts, search.attempts + 10)
            search.attempt(plan, near if plan.bounds else None)

    for plan in starts:
        search.attempt(plan)
    attempt(((), ()))
    attempt((tuple(range(count)), tuple(2**task for task in range(count))))
    for task in range(count):
        attempt(((task,), (1,)))
    if not search.attempts:
        raise no_schedule(study)
    for _ in range(_MOST_STEPS):
        best = search.best
        active, multiples = schedule_of(best.plan)
        if not active or search.unbounded:
            break
        base = best.policy[study.tasks[active[0]].name]
        for shape in neighbours(active, multiples, count):
            if shape[1][-1] <= _LARGEST_MULTIPLE:
                middle = (
                    base * math.sqrt(multiples[-1] / shape[1][-1]) if shape[0] == active else base
                )
                attempt(shape, (middle, middle))
        if search.best.plan == best.plan:
            break
    note = (
        f"This is the best schedule found, not a proven one: {search.attempts:,} were compared, "
        "and none with multiples next to its own is better."
    )
    return Coverage(False, note)
