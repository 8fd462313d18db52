"""From a list of tasks to a calendar."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from dtopt.calendars import remarks
from dtopt.calendars.days import Horizon, date_of
from dtopt.calendars.jobs import DatedJobs, jobs_of
from dtopt.calendars.late import late_jobs
from dtopt.calendars.levelling import levelled
from dtopt.calendars.options import Dater
from dtopt.calendars.plan_table import entries_of, plan_table
from dtopt.calendars.result import Calendar, CraftLoad, Entry, OverdueTask
from dtopt.calendars.settings import crew_hours
from dtopt.calendars.tasks import TiedTasks, as_done
from dtopt.calendars.waiting import spread
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.support.facts import Caution
from dtopt.support.options import option
from dtopt.tables.plans import PlanTask, TaskList, is_never

MOST_TASK_WEEKS = 50_000 * 52
MOST_JOBS = 2_000_000
MOST_CRAFTS = 200
MOST_LABOUR = 100_000


def plan_calendar(plan: TaskList, horizon: Horizon, crews: Mapping[str, Any]) -> Calendar:
    """Date every job, with a level weekly load for each craft.

    Args:
        plan: The tasks.
        horizon: The weeks, and their working days.
        crews: Each craft's hours, like {"MECH": "20 h/week"}.

    Returns:
        The calendar, even if a crew is too small or a max cannot be kept.
    """
    names = sorted({task.craft for task in plan.tasks})
    tasks = [task for task in plan.tasks if not is_never(task)]
    _check_size([as_done(task, horizon) for task in tasks], names, horizon)
    hours = crew_hours(crews, names)
    tied = TiedTasks(tasks, names, horizon)
    dater = Dater(horizon, tied.windows)

    ties = [tie for tie in tied.ties if not dater.can_wait(tie)]
    before, firsts, bounds = levelled(ties, dater, tied.crafts, tied.labour, hours)
    loads = _weekly(tied, jobs_of(ties, firsts, tied.windows, horizon))
    unlevelled = _weekly(tied, jobs_of(ties, before, tied.windows, horizon))
    waiting = [tie for tie in tied.ties if dater.can_wait(tie)]
    room = loads.max(axis=1) - tied.long_run(ties)
    spread(waiting, dater, tied.crafts, tied.labour, room, firsts)
    dated = jobs_of(tied.ties, firsts, tied.windows, horizon)

    crafts = {
        name: _load(loads[at], unlevelled[at], bounds[at], hours[at], horizon)
        for at, name in enumerate(names)
    }
    entries = entries_of(tied, dated) + [Entry(task) for task in plan.tasks if is_never(task)]
    plans = plan_table(entries, tied, firsts)
    jobs = plans.select("asset", "task", "craft", "labour [h]")[dated.done["task"]]
    jobs = jobs.insert_column(0, dated.done["day"].cast(pl.Date).alias("date"))
    late = late_jobs(tied.dated, dated.covered, horizon)
    overdue = [
        OverdueTask(*task.key, date_of(window.due), plans[at, "next_due"])
        for at, (task, window) in enumerate(zip(tasks, tied.windows, strict=True))
        if window.overdue and window.due is not None
    ]
    runs_out = any(job.due >= date_of(horizon.start) for job in late)
    is_over = any(craft.weeks_over for craft in crafts.values())
    return Calendar(
        status="infeasible" if runs_out or is_over else "optimal",
        start=date_of(horizon.start),
        weeks=horizon.weeks,
        crafts=crafts,
        overdue_tasks=sorted(overdue, key=lambda task: task.due),
        late=late,
        rows={
            "read": plan.read,
            "used": plan.read - sum(plan.dropped.values()),
            "dropped": dict(plan.dropped),
        },
        unread=list(plan.unread),
        jobs=jobs,
        plans=plans,
        entries=entries,
        job_count=len(jobs),
        task_count=len(tasks),
        without_dates=sum(
            window.due is None
            and {task.last_done, task.next_due, task.starts} == {None}
            and tied.tie_of[at].rules.pinned is None
            for at, (task, window) in enumerate(zip(tasks, tied.windows, strict=True))
        ),
        open_shares=horizon.open_shares.tolist(),
        workdays=list(horizon.workdays),
        sources=plan.sources,
        facts=[
            *plan.notes,
            *map(Caution, plan.warnings),
            *remarks.on_tasks(tied, dated),
            *remarks.on_rules(tied, dated),
            *remarks.on_waiting(tied, loads, hours, plans["next_due"]),
        ],
    )


def _weekly(tied: TiedTasks, jobs: DatedJobs) -> Array:
    """[craft, week], added up from the jobs themselves."""
    tasks, days = jobs.done.to_numpy().T
    loads = np.zeros((len(tied.craft_names), tied.horizon.weeks))
    np.add.at(loads, (tied.crafts[tasks], (days - tied.horizon.start) // 7), tied.labour[tasks])
    return loads.round(8)


def _load(load: Array, before: Array, bound: float, crew: float, horizon: Horizon) -> CraftLoad:
    has_crew = crew < math.inf
    return CraftLoad(
        float(load.max()),
        float(load.mean()),
        float(min(bound, load.max())),  # they may differ in the last bit
        float(crew) if has_crew else None,
        int((load > (crew * horizon.open_shares).round(8)).sum()) if has_crew else 0,
        load.tolist(),
        before.tolist(),
    )


def _check_size(tasks: Sequence[PlanTask], crafts: Sequence[str], horizon: Horizon) -> None:
    for task in (task for task in tasks if task.interval < 1 or task.labour > MOST_LABOUR):
        fault = "recurs within an hour" if task.interval < 1 else f"takes over {MOST_LABOUR:,} h"
        raise InputError(
            f"the task {quoted(task.name)} of {quoted(task.asset)} {fault}; check the unit."
        )
    remedy = f"split the plan with {option('where')}, or take fewer {option('weeks')}"
    if len(tasks) > (most := MOST_TASK_WEEKS // max(horizon.weeks, 52)):
        raise InputError(
            f"{len(tasks):,} tasks are over the limit of {most:,} for {horizon.weeks} weeks; "
            f"{remedy}."
        )
    if (
        jobs := sum(24 * (horizon.reach - horizon.start) / task.interval for task in tasks)
    ) > MOST_JOBS:
        raise InputError(f"about {jobs:,.0f} jobs are over the limit of {MOST_JOBS:,}; {remedy}.")
    if len(crafts) > MOST_CRAFTS:
        raise InputError(
            f"{len(crafts):,} crafts are over the limit of {MOST_CRAFTS}; check "
            f"{option('columns', {'craft': 'HEADER'})}."
        )
