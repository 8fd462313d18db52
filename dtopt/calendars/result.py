"""A calendar, and what there is to say about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any

import polars as pl

from dtopt.calendars.days import Cadence
from dtopt.engine.results import Answer, Status
from dtopt.support.facts import Doubt, Fact
from dtopt.support.serialising import Internal, derived, named
from dtopt.tables.columns import Source
from dtopt.tables.plans import PlanTask


class Rounded(Fact):
    """Intervals that are no whole number of days or months."""

    tasks: int
    first: PlanTask
    period: Cadence


class FittedToStop(Fact):
    tasks: int
    first: PlanTask
    period: Cadence


class Waiting(Fact):
    """Tasks that have no job in these weeks."""

    tasks: int


class ClosedWhenDue(Fact):
    """Due in the calendar, but before its first working day."""

    tasks: int


class NoLabour(Doubt):
    tasks: int
    first: PlanTask


class NoInterval(Doubt):
    tasks: int
    asset: str
    task: str


class DoneAfterStart(Doubt):
    tasks: int
    first: PlanTask


class TakenAsJustDone(Doubt):
    """Tasks with no last date that have no job in these weeks."""

    tasks: int
    first: PlanTask
    date: date


class HeavierLater(Doubt):
    """A craft's long-run mean is above what these weeks suggest."""

    craft: str
    hours: float
    weeks: int  # a calendar so long holds every task


@dataclass(frozen=True)
class CraftLoad:
    """Hours in a week."""

    peak_h: float
    mean_h: float
    bound_h: float  # no calendar has a lower peak
    crew_h: float | None  # in a week with no closed day
    weeks_over: int
    weekly_h: Sequence[float] = field(repr=False)
    # with each task on its last day, and the overdue ones at once
    before_h: Sequence[float] = field(repr=False)


@dataclass(frozen=True)
class OverdueTask:
    asset: str
    task: str
    due: date
    date: date


@dataclass(frozen=True)
class LateJob:
    """A job that comes after its task's `max` has run out.

    Attributes:
        asset: The task's asset.
        task: Its name.
        due: The last day within the `max`.
        date: The day of the job.
    """

    asset: str
    task: str
    due: date
    date: date


@dataclass(frozen=True, eq=False)
class Calendar(Answer):
    status: Status  # infeasible if a week is over a crew's hours, or a max runs out after the start
    start: date
    weeks: int
    crafts: Mapping[str, CraftLoad]
    overdue_tasks: Sequence[OverdueTask] = field(repr=False)
    late: Sequence[LateJob] = field(repr=False)
    rows: Mapping[str, Any] = field(repr=False)  # what became of the plan's rows
    jobs: Internal[pl.DataFrame] = field(repr=False)  # what `--out` writes
    plans: Internal[pl.DataFrame] = field(repr=False)  # what `--plans` writes
    job_count: Annotated[int, named("jobs")]
    task_count: Annotated[int, named("tasks")]
    # tasks that recur, and have neither last_done nor next_due
    without_dates: Internal[int] = field(repr=False)
    # of each week's working days, and so of a crew
    open_shares: Internal[Sequence[float]] = field(repr=False)
    sources: Internal[Mapping[str, Source]] = field(repr=False)

    @derived
    def overdue(self) -> int:
        return len(self.overdue_tasks)
