"""A calendar: its jobs, each craft's load, and what is late."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any

import polars as pl

from dtopt.calendars.days import Cadence
from dtopt.engine.results import Answer, Status
from dtopt.support.serialising import Internal, derived, named
from dtopt.tables.columns import Source
from dtopt.tables.plans import PlanTask
from dtopt.tables.worksheets.meters import MeterInterval


@dataclass(frozen=True)
class CraftLoad:
    """One craft's hours in a week.

    Attributes:
        peak_h: In its busiest.
        mean_h: On average.
        bound_h: No calendar has a lower peak.
        crew_h: What it has in a week with no closed day, if that was stated.
        weeks_over: How many weeks need more than it has.
        weekly_h: By week.
        before_h: The same with each task on its last day, and the overdue ones at once.
    """

    peak_h: float
    mean_h: float
    bound_h: float
    crew_h: float | None
    weeks_over: int
    weekly_h: Sequence[float] = field(repr=False)
    before_h: Sequence[float] = field(repr=False)


@dataclass(frozen=True)
class OverdueTask:
    """A task that was `due` before the start, and the `date` of its first job."""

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


@dataclass(frozen=True)
class Entry:
    """A task as a CMMS is to hold it.

    Attributes:
        task: The task.
        next_due: Its first date, or None if it is dropped.
        period: Its interval by the calendar, or None if it does not recur.
        meter: Its interval, if that is on a meter.
        from_completion: Whether each job counts from the one before.
        counts_from: If the first job is out of turn, the date of the second.
    """

    task: PlanTask
    next_due: date | None = None
    period: Cadence | None = None
    meter: MeterInterval | None = None
    from_completion: bool = False
    counts_from: date | None = None


@dataclass(frozen=True, eq=False)
class Calendar(Answer):
    """Dated jobs.

    Attributes:
        status: "infeasible" if a week is over a crew's hours, or a max runs out after the start.
        start: The first day.
        weeks: How many it has.
        crafts: Each one's load.
        overdue_tasks: Those that were due before the start.
        late: The jobs that come after their task's max has run out.
        rows: What became of the plan's rows.
        unread: The headers of its columns that were not read.
        jobs: A row for each job.
        plans: A row for each task, as a CMMS holds it.
    """

    status: Status
    start: date
    weeks: int
    crafts: Mapping[str, CraftLoad]
    overdue_tasks: Sequence[OverdueTask] = field(repr=False)
    late: Sequence[LateJob] = field(repr=False)
    rows: Mapping[str, Any] = field(repr=False)
    unread: Sequence[str] = field(repr=False)
    jobs: Internal[pl.DataFrame] = field(repr=False)
    plans: Internal[pl.DataFrame] = field(repr=False)
    entries: Internal[Sequence[Entry]] = field(repr=False)  # the same as data
    job_count: Annotated[int, named("jobs")]
    task_count: Annotated[int, named("tasks")]
    # tasks that recur, and have neither last_done nor next_due
    without_dates: Internal[int] = field(repr=False)
    # of each week's working days, and so of a crew
    open_shares: Internal[Sequence[float]] = field(repr=False)
    workdays: Internal[Sequence[int]] = field(repr=False)
    sources: Internal[Mapping[str, Source]] = field(repr=False)
    name: Internal[str] = field(default="", repr=False)  # of the plan's file

    @derived
    def overdue(self) -> int:
        return len(self.overdue_tasks)
