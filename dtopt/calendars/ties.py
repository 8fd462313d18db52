"""When each task may first be done, and which tasks must fall on the same days."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from dtopt.calendars.days import Cadence, Horizon
from dtopt.study.plan import NESTING_SLACK, whole_ratio
from dtopt.tables.plans import PlanTask

OVERDUE_WEEKS = 4


@dataclass(frozen=True)
class FirstDays:
    """The days on which a task's first job may be due."""

    earliest: int
    latest: int
    due: int | None  # if the plan has a date for the task
    overdue: bool


@dataclass(frozen=True)
class Tie:
    """The first task is due in every period. The others join it in every `steps`-th."""

    period: Cadence
    tasks: tuple[int, ...]  # positions in the plan, with the shortest interval first
    steps: tuple[int, ...]
    nested: bool = False  # each falls on days of the one before, and then takes its place


def first_days(task: PlanTask, period: Cadence, horizon: Horizon) -> FirstDays:
    """`period` is the one at which it runs, which a stop may have changed."""
    if task.only_at is not None:
        day = horizon.start + int(task.only_at // 24)
        return FirstDays(day, day, day, False)
    within = max(horizon.start, int(period.after(horizon.start, 1)) - 1)
    stated = Cadence.of(task.interval, task.in_days)
    if stated.unit == "months" and within < horizon.end + 7:  # or every yearly task would slip out of 52 weeks
        within = min(within, horizon.end - 1)
    if task.last_done is None and task.next_due is None:
        return FirstDays(horizon.start, within, None, False)
    last = horizon.start - 1 if task.last_done is None else task.last_done
    due = max(int(stated.after(last, 1)), last + (task.last_done is None))
    due = due if task.next_due is None else min(due, task.next_due)
    if due < horizon.start:
        return FirstDays(horizon.start, min(within, horizon.start + 7 * OVERDUE_WEEKS - 1, horizon.end - 1), due, True)
    return FirstDays(min(due, max(horizon.start, last + 1)), due, due, False)


def ties_of(tasks: Sequence[PlanTask]) -> list[Tie]:
    """Going up from a stop's shortest interval, a task joins the first paid one that divides its own."""
    sharing: dict[object, list[int]] = defaultdict(list)
    for position, task in enumerate(tasks):
        sharing[task.chain or task.stop or position].append(position)
    ties = []
    for positions in sharing.values():
        paid: dict[int, list[tuple[int, int]]] = {}
        before = (0, 0, 0)
        for position in sorted(positions, key=lambda at: (tasks[at].interval, not tasks[at].in_days)):
            own = tasks[position].interval
            if tasks[position].includes_lower and paid:
                lead, step = before[0], before[2] * round(own / tasks[before[1]].interval)
            else:
                steps = ((lead, _step(own, tasks[lead].interval)) for lead in paid)
                lead, step = next(((lead, step) for lead, step in steps if step), (position, 1))
            paid.setdefault(lead, []).append((position, step))
            before = (lead, position, step)
        for lead, members in paid.items():
            period = Cadence.of(tasks[lead].interval, tasks[lead].in_days)
            nested = len(members) > 1 and tasks[members[-1][0]].includes_lower
            ties.append(Tie(period, tuple(at for at, _ in members), tuple(step for _, step in members), nested))
    return ties


def _step(longer: float, shorter: float) -> int:
    """Zero if they do not nest. Five years are 260 weeks, since 261 would be late."""
    whole, below = whole_ratio(longer, shorter) or 0, int(longer / shorter * (1 + 1e-9))
    return below if whole and longer / shorter - below <= NESTING_SLACK * below else whole
