"""When each task may first be done, and which tasks must fall on the same days."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtopt.calendars.days import Cadence, Horizon
from dtopt.study.plan import NESTING_SLACK, whole_ratio
from dtopt.tables.plans import PlanTask

OVERDUE_WEEKS = 4
_MOST_PARTS = 120  # into which the shortest interval is cut, to place offsets
_OFFSET_SLACK = 0.005  # of a task's own interval

Limits = tuple[tuple[int, Cadence], ...]  # the step and the `max` of each member that has one


@dataclass(frozen=True)
class FirstDays:
    """The days on which a task's first job may be due."""

    earliest: int
    latest: int
    due: int | None  # if the plan has a date for the task
    overdue: bool
    urgent: bool = False  # the sooner the better, where others are as late as they may be


@dataclass(frozen=True)
class Tie:
    """Tasks that are due in every `steps`-th period.

    Unless there are `phases`, the first is due in each.
    """

    period: Cadence
    tasks: tuple[int, ...]  # positions in the plan, with the shortest interval first
    steps: tuple[int, ...]
    nested: bool = False  # each falls on days of the one before, and then takes its place
    # the periods from a common origin to each task, if a study fixes those
    phases: tuple[int, ...] = ()
    limits: Limits = ()


def longest_gap(task: PlanTask) -> Cadence | None:
    """The task's `max`, if it has one."""
    return Cadence.of(task.longest, task.longest_in_days) if task.longest < math.inf else None


def first_days(task: PlanTask, period: Cadence, horizon: Horizon) -> FirstDays:
    """`period` is the one at which it runs, which a stop may have changed."""
    window = _by_interval(task, period, horizon)
    longest = longest_gap(task)
    if longest is None or (task.last_done is None and window.due is not None):
        return window
    if task.last_done is None:
        # it keeps its max even if it is due now and waits a whole interval
        if 2 * task.interval <= task.longest:
            return window
        return replace(window, latest=min(window.latest, horizon.start + 7 * 52 - 1), urgent=True)
    runs_out = int(longest.after(task.last_done, 1))
    latest = min(window.latest, max(runs_out, horizon.start))
    return replace(window, earliest=min(window.earliest, latest), latest=latest)


def _by_interval(task: PlanTask, period: Cadence, horizon: Horizon) -> FirstDays:
    if task.only_at is not None:
        day = horizon.start + int(task.only_at // 24)
        return FirstDays(day, day, day, False)
    within = max(horizon.start, int(period.after(horizon.start, 1)) - 1)
    stated = Cadence.of(task.interval, task.in_days)
    # or every yearly task would slip out of 52 weeks
    if stated.unit == "months" and within < horizon.end + 7:
        within = min(within, horizon.end - 1)
    if task.last_done is None and task.next_due is None:
        return FirstDays(horizon.start, within, None, False)
    last = horizon.start - 1 if task.last_done is None else task.last_done
    due = max(int(stated.after(last, 1)), last + (task.last_done is None))
    due = due if task.next_due is None else min(due, task.next_due)
    if due < horizon.start:
        latest = min(within, horizon.start + 7 * OVERDUE_WEEKS - 1, horizon.end - 1)
        return FirstDays(horizon.start, latest, due, overdue=True, urgent=True)
    return FirstDays(min(due, max(horizon.start, last + 1)), due, due, False)


def ties_of(tasks: Sequence[PlanTask]) -> list[Tie]:
    """Going up from a stop's shortest interval, a task joins the first paid one that divides its
    own.
    """
    sharing: dict[object, list[int]] = defaultdict(list)
    for position, task in enumerate(tasks):
        sharing[task.chain or task.stop or position].append(position)
    ties = []
    for positions in sharing.values():
        if len(positions) > 1 and tasks[positions[0]].offset is not None:
            ties.append(_on_fixed_dates(tasks, positions))
            continue
        paid: dict[int, list[tuple[int, int]]] = {}
        before = (0, 0, 0)
        for position in sorted(
            positions, key=lambda at: (tasks[at].interval, not tasks[at].in_days)
        ):
            own = tasks[position].interval
            if tasks[position].includes_lower and paid:
                lead = before[0]
                step = before[2] * round(own / tasks[before[1]].interval)
            else:
                steps = ((lead, _step(own, tasks[lead].interval)) for lead in paid)
                lead, step = next(((lead, step) for lead, step in steps if step), (position, 1))
            paid.setdefault(lead, []).append((position, step))
            before = (lead, position, step)
        for lead, members in paid.items():
            period = Cadence.of(tasks[lead].interval, tasks[lead].in_days)
            nested = len(members) > 1 and tasks[members[-1][0]].includes_lower
            ties.append(
                Tie(
                    period,
                    tuple(at for at, _ in members),
                    tuple(step for _, step in members),
                    nested,
                )
            )
    return [replace(tie, limits=_limits(tie, tasks)) for tie in ties]


def _limits(tie: Tie, tasks: Sequence[PlanTask]) -> Limits:
    members = zip(tie.steps, (tasks[at] for at in tie.tasks), strict=True)
    limits = (
        (step, gap) for step, task in members if task.only_at is None and (gap := longest_gap(task))
    )
    return tuple(dict.fromkeys(limits))


def _on_fixed_dates(tasks: Sequence[PlanTask], positions: Sequence[int]) -> Tie:
    """Its period is the largest part of the shortest interval that measures every interval and
    every offset.
    """
    positions = sorted(positions, key=lambda at: tasks[at].interval)
    shortest = tasks[positions[0]].interval
    ratios = np.array([tasks[at].interval / shortest for at in positions])
    offsets = np.array([tasks[at].offset for at in positions], dtype=float)
    for parts in range(1, min(_MOST_PARTS, int(shortest)) + 1):
        steps = np.floor(parts * ratios * (1 + 1e-5)).astype(int)
        phases = np.round(offsets * steps).astype(int)
        if (steps >= parts * ratios * (1 - 1e-5)).all() and (
            abs(phases / steps - offsets) <= _OFFSET_SLACK
        ).all():
            break
    return Tie(
        Cadence.of(shortest / parts),
        tuple(positions),
        tuple(steps.tolist()),
        phases=tuple(phases.tolist()),
    )


def _step(longer: float, shorter: float) -> int:
    """Zero if they do not nest. Five years are 260 weeks, since 261 would be late."""
    whole = whole_ratio(longer, shorter) or 0
    below = int(longer / shorter * (1 + 1e-9))
    return below if whole and longer / shorter - below <= NESTING_SLACK * below else whole
