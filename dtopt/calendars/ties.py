"""Which tasks must fall on the same days: those of a stop, a route or an asset of a fleet."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from dtopt.calendars.days import Cadence
from dtopt.calendars.rules import DayRules
from dtopt.study.plan import NESTING_SLACK, whole_ratio
from dtopt.tables.plans import PlanTask

_MOST_PARTS = 120  # into which the shortest interval is cut, to place offsets
_OFFSET_SLACK = 0.005  # of a task's own interval
_FREQUENT = 31 * 24  # hours. A task that comes so often is simply not done out of its season.

Limits = tuple[tuple[int, Cadence], ...]  # the step and the `max` of each member that has one


class Pattern(NamedTuple):
    """All that a tie's days follow from, apart from the first."""

    period: Cadence
    limits: Limits
    rules: DayRules

    @property
    def waits_for_season(self) -> bool:
        """Whether a job that is due out of season moves into it, and is not left out."""
        return bool(self.rules.months and (self.limits or self.period.hours > _FREQUENT))


class Turn(NamedTuple):
    """The periods in which a member has a job: every `step`-th, in its months, until it ends."""

    step: int
    months: tuple[int, ...] = ()
    ends: int | None = None


@dataclass(frozen=True)
class Tie:
    """Tasks that are due in every `steps`-th period.

    Attributes:
        period: Unless there are `phases`, the first task is due in each.
        tasks: Positions in the plan, with the shortest interval first.
        steps: Of each task.
        nested: Whether each falls on days of the one before, and then takes its place.
        phases: The periods from a common origin to each task, if a study fixes those.
        rules: Those that its tasks have in common.
        limits: Of the tasks that have a `max`.
        turns: Of each task.
    """

    period: Cadence
    tasks: tuple[int, ...]
    steps: tuple[int, ...]
    nested: bool = False
    phases: tuple[int, ...] = ()
    rules: DayRules = field(default_factory=DayRules)
    limits: Limits = ()
    turns: tuple[Turn, ...] = ()

    @property
    def pattern(self) -> Pattern:
        return Pattern(self.period, self.limits, self.rules)


def cadence_of(task: PlanTask) -> Cadence:
    """Its interval. One of whole weeks has a job on each of its weekdays."""
    cadence = Cadence.of(task.interval, task.in_days)
    if len(task.weekdays) > 1 and cadence.in_words[1] == "weeks":
        return replace(cadence, weekdays=task.weekdays)
    return cadence


def longest_gap(task: PlanTask) -> Cadence | None:
    """The task's `max`, if it has one."""
    return Cadence.of(task.longest, task.longest_in_days) if task.longest < math.inf else None


def skips_off_season(task: PlanTask) -> bool:
    """Whether its jobs out of season are left out, and not moved."""
    return task.interval <= _FREQUENT and task.longest == math.inf


def rules_of(task: PlanTask) -> DayRules:
    """A pinned date yields to the months."""
    is_in_season = task.pinned is not None and DayRules(task.months).in_season(task.pinned)
    return DayRules(task.months, task.pinned if is_in_season else None, task.weekdays)


def ties_of(tasks: Sequence[PlanTask]) -> list[Tie]:
    """Every task in one tie.

    Going up from a stop's shortest interval, a task joins the first paid one that divides its own,
    and whose months, weekdays and pinned date it can share.
    """
    ties = []
    for positions in _sharing(tasks):
        if len(positions) > 1 and tasks[positions[0]].offset is not None:
            ties.append(_on_fixed_dates(tasks, positions))
            continue
        paid: list[Tie] = []
        for at in sorted(positions, key=lambda at: (tasks[at].interval, not tasks[at].in_days)):
            task = tasks[at]
            if task.includes_lower and paid:
                tie = paid[-1]
                step = tie.steps[-1] * round(task.interval / tasks[tie.tasks[-1]].interval)
                paid[-1] = replace(
                    tie, tasks=(*tie.tasks, at), steps=(*tie.steps, step), nested=True
                )
                continue
            for number, tie in enumerate(paid):
                if joined := _joined(tie, at, tasks):
                    paid[number] = joined
                    break
            else:
                paid.append(Tie(cadence_of(task), (at,), (1,), rules=rules_of(task)))
        ties += paid
    return [replace(tie, limits=_limits(tie, tasks), turns=_turns(tie, tasks)) for tie in ties]


def _sharing(tasks: Sequence[PlanTask]) -> list[list[int]]:
    """A task that is on a route and in a stop ties the two together."""
    sets = nx.utils.UnionFind()
    for at, task in enumerate(tasks):
        if (task.chain or task.stop or task.route) and not task.is_once:
            names = {"chain": task.chain, "stop": task.stop, "route": task.route}
            sets.union(at, *(name for name in names.items() if name[1]))
    sharing: dict[object, list[int]] = defaultdict(list)
    for at in range(len(tasks)):
        sharing[sets[at] if at in sets.parents else at].append(at)
    return list(sharing.values())


def _joined(tie: Tie, at: int, tasks: Sequence[PlanTask]) -> Tie | None:
    """The tie with one more task, if that can fall on its days."""
    task = tasks[at]
    step = _step(task.interval, tasks[tie.tasks[0]].interval)
    if not step or (tie.period.weekdays and step > 1):
        return None
    if cadence_of(task).weekdays != tie.period.weekdays:
        return None
    own = rules_of(task)
    pinned = {tie.rules.pinned, own.pinned} - {None}
    weekdays = _common(tie.rules.weekdays, own.weekdays)
    months = _common(tie.rules.months, own.months)
    if tie.rules.months or own.months:
        members = [tasks[each] for each in (*tie.tasks, at)]
        if all(skips_off_season(each) or not each.months for each in members):
            # each skips its own
            months = tie.rules.months if tie.rules.months == own.months else ()
        elif tie.period.hours <= _FREQUENT:
            months = months if tie.rules.months == own.months and step == 1 else None
        elif tie.rules.months != own.months and step > 1:
            months = None
    if len(pinned) > 1 or weekdays is None or months is None:
        return None
    rules = DayRules(months, pinned.pop() if pinned else None, weekdays)
    if rules.pinned is not None and not rules.in_season(rules.pinned):
        return None
    return replace(tie, tasks=(*tie.tasks, at), steps=(*tie.steps, step), rules=rules)


def _common(some: tuple[int, ...], others: tuple[int, ...]) -> tuple[int, ...] | None:
    """Empty stands for any, and None for none."""
    if not some or not others:
        return some or others
    return tuple(each for each in some if each in others) or None


def _turns(tie: Tie, tasks: Sequence[PlanTask]) -> tuple[Turn, ...]:
    members = zip(tie.steps, (tasks[at] for at in tie.tasks), strict=True)
    return tuple(Turn(step, task.months, task.ends) for step, task in members)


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
