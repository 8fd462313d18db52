"""A plan's tasks as they are dated: each within its max, on its route and in its tie."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dtopt.calendars.days import Cadence, Horizon
from dtopt.calendars.ties import Tie, cadence_of, skips_off_season, ties_of
from dtopt.calendars.windows import due_day, first_days
from dtopt.study.quantities import CALENDAR_UNITS, YEAR
from dtopt.support.arrays import Array
from dtopt.tables.plans import PlanTask

LONGEST = 100 * YEAR
_PRINTED = 1 + 1e-6  # a plan's intervals are written to seven digits


class TiedTasks:
    """Each list has an entry for each task that is done.

    Args:
        stated: The tasks as the plan has them.
        craft_names: Those of the whole plan.
        horizon: The calendar's days.

    Attributes:
        tasks: With the interval that their max and their route leave.
        dated: The same, with intervals that dates can hold.
        crafts: Positions among the names.
        labour: The hours of one job.
        ties: The tasks that fall on the same days.
        tie_of: Each task's.
        periods: At which each runs.
        windows: Of its first job.
    """

    def __init__(
        self, stated: Sequence[PlanTask], craft_names: Sequence[str], horizon: Horizon
    ) -> None:
        self.stated = stated
        self.craft_names = craft_names
        self.horizon = horizon
        self.tasks = _on_routes([as_done(task, horizon) for task in stated], horizon)
        numbers = {name: number for number, name in enumerate(craft_names)}
        self.crafts = np.array([numbers[task.craft] for task in stated], dtype=int)
        self.labour = np.nan_to_num(np.array([task.labour for task in stated], dtype=float))
        self.dated = _as_dated(self.tasks, horizon)
        self.ties = ties_of(self.dated)
        self.tie_of = {task: tie for tie in self.ties for task in tie.tasks}
        periods = {
            task: tie.period.times(step)
            for tie in self.ties
            for task, step in zip(tie.tasks, tie.steps, strict=True)
        }
        self.periods = [periods[at] for at in range(len(stated))]
        self.windows = [
            first_days(task, periods[at], horizon, self.tie_of[at].rules.pinned is not None)
            for at, task in enumerate(self.dated)
        ]

    def is_cut(self, at: int) -> bool:
        """Whether the task runs at its max, since the plan's interval is longer."""
        task = self.stated[at]
        return task.only_at is None and task.interval > task.longest * _PRINTED

    def follows_route(self, at: int) -> bool:
        """Whether it runs at the shorter interval of another task on its route."""
        task = self.stated[at]
        return self.tasks[at].interval * _PRINTED < min(task.interval, task.longest)

    def is_fitted(self, at: int) -> bool:
        """Whether its interval was changed to share a stop."""
        task = self.dated[at]
        is_shared = bool(task.stop or task.route)
        return is_shared and self.periods[at].in_words != cadence_of(task).in_words

    def long_run(self, ties: Sequence[Tie]) -> Array:
        """Each craft's mean hours a week in these ties, over many years."""
        means = np.zeros(len(self.craft_names))
        for tie in ties:
            hours = self.labour[list(tie.tasks)]
            added = np.diff(hours, prepend=0) if tie.nested else hours
            for at, own in zip(tie.tasks, added, strict=True):
                task = self.tasks[at]
                share = len(task.months) / 12 if task.months and skips_off_season(task) else 1
                jobs = share * CALENDAR_UNITS["week"] / self.periods[at].hours_between_jobs
                means[self.crafts[at]] += own * jobs * (task.ends is None)
        return means


def as_done(task: PlanTask, horizon: Horizon) -> PlanTask:
    """The task within its max, or with its one date as a time from the start."""
    if task.is_once and task.next_due is not None:
        return replace(task, only_at=24.0 * (task.next_due - horizon.start))
    if task.interval <= task.longest * _PRINTED:
        return task
    shorter = _at_interval(task, task.longest, task.longest_in_days, horizon)
    return replace(shorter, meter=task.longest_meter)


def _at_interval(task: PlanTask, hours: float, in_days: bool, horizon: Horizon) -> PlanTask:
    """Its own meter may still run out first."""
    next_due = due_day(task, horizon) if task.meter and task.interval <= LONGEST else task.next_due
    return replace(task, interval=hours, in_days=in_days, meter=None, next_due=next_due)


def _on_routes(tasks: Sequence[PlanTask], horizon: Horizon) -> list[PlanTask]:
    """A route runs at the shortest interval of its tasks."""
    on_routes = [task for task in tasks if task.route and not task.is_once]
    leads = {task.route: task for task in sorted(on_routes, key=lambda task: -task.interval)}
    return [
        _at_interval(task, lead.interval, lead.in_days, horizon)
        if (lead := leads.get(task.route)) and lead.interval * _PRINTED < task.interval < math.inf
        else task
        for task in tasks
    ]


def _as_dated(tasks: Sequence[PlanTask], horizon: Horizon) -> list[PlanTask]:
    """With an interval that dates can hold.

    A visit that does not recur has the one before as its last.
    """
    dated = []
    last: dict[tuple[str, str], int] = {}
    for task in tasks:
        task = replace(task, longest=LONGEST) if LONGEST < task.longest < math.inf else task
        if task.only_at is not None:
            task = replace(
                task, interval=LONGEST, last_done=last.get((task.asset, task.name), task.last_done)
            )
            day = int(horizon.moved(first_days(task, Cadence.of(LONGEST), horizon).latest))
            if task.last_done is not None and day <= task.last_done and task.longest < math.inf:
                day = horizon.next_working(task.last_done + 1)
                task = replace(task, only_at=24.0 * (day - horizon.start))
            last[task.asset, task.name] = day
        dated.append(replace(task, interval=LONGEST) if task.interval > LONGEST else task)
    return dated
