"""From a list of tasks to a calendar."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.calendars.days import Cadence, Horizon, date_of
from dtopt.calendars.jobs import DatedJobs, jobs_of
from dtopt.calendars.late import late_jobs
from dtopt.calendars.levelling import Firsts, levelled
from dtopt.calendars.options import Dater
from dtopt.calendars.result import Calendar, CraftLoad, OverdueTask
from dtopt.calendars.settings import MOST_WEEKS, crew_hours
from dtopt.calendars.ties import Tie, first_days, longest_gap, ties_of
from dtopt.calendars.waiting import spread
from dtopt.study.quantities import CALENDAR_UNITS, YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.figures import figure, percent
from dtopt.support.options import option
from dtopt.tables.plans import PlanTask, TaskList

MOST_TASK_WEEKS = 50_000 * 52
MOST_JOBS = 2_000_000
MOST_CRAFTS = 200
MOST_LABOUR = 100_000
LONGEST = 100 * YEAR
_WEEK = CALENDAR_UNITS["week"]
_PLAN_COLUMNS = {
    **dict.fromkeys(("asset", "task", "craft"), pl.String),
    "frequency": pl.Int64,
    "unit": pl.String,
    "next_due": pl.Date,
    "labour [h]": pl.Float64,
    **dict.fromkeys(("stop", "note", "basis", "max"), pl.String),
    "last_done": pl.Date,
}


def plan_calendar(plan: TaskList, horizon: Horizon, crews: Mapping[str, Any]) -> Calendar:
    names = sorted({task.craft for task in plan.tasks})
    tasks = [task for task in plan.tasks if min(task.interval, task.longest) < math.inf]
    _check_size([*map(_within_max, tasks)], names, horizon)
    return _Planner(tasks, names, horizon, crew_hours(crews, names)).calendar(plan)


def _within_max(task: PlanTask) -> PlanTask:
    if task.interval <= task.longest * (1 + 1e-6):  # a plan's intervals are written to seven digits
        return task
    return replace(task, interval=task.longest, in_days=task.longest_in_days)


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


class _Planner:
    def __init__(
        self, tasks: Sequence[PlanTask], names: Sequence[str], horizon: Horizon, crews: Array
    ) -> None:
        self.stated = tasks
        self.tasks = [*map(_within_max, tasks)]
        self.names = names
        self.horizon = horizon
        self.crews = crews
        numbers = {name: number for number, name in enumerate(names)}
        self.crafts = np.array([numbers[task.craft] for task in tasks], dtype=int)
        self.labour = np.nan_to_num(np.array([task.labour for task in tasks], dtype=float))
        self.dated = dated = _as_dated(self.tasks, horizon)
        self.ties = ties_of(dated)
        self.tie_of = {task: tie for tie in self.ties for task in tie.tasks}
        steps = {
            task: step for tie in self.ties for task, step in zip(tie.tasks, tie.steps, strict=True)
        }
        self.periods = [self.tie_of[task].period.times(steps[task]) for task in range(len(tasks))]
        self.windows = [
            first_days(task, period, horizon)
            for task, period in zip(dated, self.periods, strict=True)
        ]
        self.dater = Dater(horizon, self.windows)

    def calendar(self, plan: TaskList) -> Calendar:
        horizon = self.horizon
        dater = self.dater
        ties = [tie for tie in self.ties if not dater.can_wait(tie)]
        before, firsts, bounds = levelled(ties, dater, self.crafts, self.labour, self.crews)
        loads = self._weekly(jobs_of(ties, firsts, self.windows, horizon))
        unlevelled = self._weekly(jobs_of(ties, before, self.windows, horizon))
        room = loads.max(axis=1) - self._long_run(ties)
        spread(
            [tie for tie in self.ties if dater.can_wait(tie)],
            dater,
            self.crafts,
            self.labour,
            room,
            firsts,
        )
        dates = jobs_of(self.ties, firsts, self.windows, horizon)
        shares = horizon.open_shares
        crafts = {
            name: CraftLoad(
                float(load.max()),
                float(load.mean()),
                float(min(bound, load.max())),  # they may differ in the last bit
                float(crew) if crew < math.inf else None,
                int((load > (crew * shares).round(8)).sum()) if crew < math.inf else 0,
                load.tolist(),
                other.tolist(),
            )
            for name, load, other, bound, crew in zip(
                self.names, loads, unlevelled, bounds, self.crews, strict=True
            )
        }
        plans = self._plans(firsts, dates)
        jobs = plans.select("asset", "task", "craft", "labour [h]")[dates.done["task"]]
        jobs = jobs.insert_column(0, dates.done["day"].cast(pl.Date).alias("date"))
        late = late_jobs(self.dated, dates.covered, horizon)
        runs_out = any(job.due >= date_of(horizon.start) for job in late)
        overdue = [
            OverdueTask(task.asset, task.name, date_of(window.due), plans[at, "next_due"])
            for at, (task, window) in enumerate(zip(self.tasks, self.windows, strict=True))
            if window.overdue and window.due is not None
        ]
        facts = [
            *plan.notes,
            *map(Caution, plan.warnings),
            *self._remarks(dates),
            *self._on_waiting(loads, plans["next_due"]),
        ]
        if plan.undated:
            facts.append(
                Caution(f"There is no interval, and so no job, for {_some(plan.undated)}.")
            )
        return Calendar(
            "infeasible"
            if runs_out or any(craft.weeks_over for craft in crafts.values())
            else "optimal",
            date_of(horizon.start),
            horizon.weeks,
            crafts,
            sorted(overdue, key=lambda task: task.due),
            late,
            {
                "read": plan.read,
                "used": plan.read - sum(plan.dropped.values()),
                "dropped": dict(plan.dropped),
            },
            jobs,
            plans,
            len(jobs),
            len(plans),
            sum(
                task.last_done is None and task.next_due is None and task.only_at is None
                for task in self.tasks
            ),
            shares.tolist(),
            plan.sources,
            facts=facts,
        )

    def _weekly(self, jobs: DatedJobs) -> Array:
        """[craft, week], added up from the jobs themselves."""
        tasks, days = jobs.done.to_numpy().T
        loads = np.zeros((len(self.names), self.horizon.weeks))
        np.add.at(loads, (self.crafts[tasks], (days - self.horizon.start) // 7), self.labour[tasks])
        return loads.round(8)

    def _long_run(self, ties: Sequence[Tie]) -> Array:
        """Each craft's mean hours a week, over many years."""
        means = np.zeros(len(self.names))
        for tie in ties:
            hours = self.labour[list(tie.tasks)]
            for task, own in zip(
                tie.tasks, np.diff(hours, prepend=0) if tie.nested else hours, strict=True
            ):
                means[self.crafts[task]] += own * _WEEK / self.periods[task].hours
        return means

    def _plans(self, firsts: Firsts, jobs: DatedJobs) -> pl.DataFrame:
        rows = []
        for at, task in enumerate(self.tasks):
            tie = self.tie_of[at]
            period = self.periods[at]
            skips = int(firsts.skips[at])
            count, unit = period.in_words if task.only_at is None else (None, "once")
            notes = []
            if self._is_cut(at):
                notes.append("at its max, since the plan's interval is longer")
            if self._is_fitted(at):
                notes.append(
                    f"{period} in place of {Cadence.of(task.interval, task.in_days)}, to share "
                    "its stop"
                )
            if tie.nested and at != tie.tasks[-1]:
                notes.append(
                    f"left out when {self.tasks[tie.tasks[tie.tasks.index(at) + 1]].name} is due"
                )
            if tie.period.unit == "hours" and (hour := skips * tie.period.count % 24):
                notes.append(f"count from {hour:02}:00")
            first = date_of(jobs.starts[at])
            if jobs.extra[at]:
                notes.append(f"then count from {first}, to keep its turn")
                first = date_of(int(self.horizon.moved(self.windows[at].latest)))
            rows.append(
                {
                    "asset": task.asset,
                    "task": task.name,
                    "craft": task.craft,
                    "frequency": count,
                    "unit": unit,
                    "next_due": first,
                    "labour [h]": None if math.isnan(task.labour) else task.labour,
                    "stop": task.stop or None,
                    "note": "; ".join(notes) or None,
                    "basis": "completion" if jobs.from_completion[at] else "schedule",
                    "max": str(longest_gap(task) or "") or None,
                    "last_done": None if task.last_done is None else date_of(task.last_done),
                }
            )
        return pl.DataFrame(rows, _PLAN_COLUMNS)

    def _key(self, at: int) -> tuple[str, str]:
        return self.tasks[at].asset, self.tasks[at].name

    def _is_cut(self, at: int) -> bool:
        return self.tasks[at].only_at is None and self.tasks[at].interval < self.stated[at].interval

    def _is_fitted(self, at: int) -> bool:
        task = self.tasks[at]
        return (
            bool(task.stop)
            and self.periods[at].in_words != Cadence.of(task.interval, task.in_days).in_words
        )

    def _on_limits(self, jobs: DatedJobs) -> list[str]:
        """What closed days, a max or a turn has changed."""
        changed: dict[str, Sequence[bool] | Array] = {
            "Done at the max, since the plan's interval is longer": [
                *map(self._is_cut, range(len(self.tasks)))
            ],
            "Counted from the job before, since fixed dates would pass a max": jobs.from_completion,
            "Given one more job at first, since its turn comes after it is due": jobs.extra,
        }
        notes = []
        for change, applies in changed.items():
            if len(found := np.flatnonzero(applies)):
                task = self.tasks[found[0]]
                others = f" and {counted(len(found) - 1, 'other task')}" if len(found) > 1 else ""
                notes.append(f"{change}: {quoted(task.name)} of {quoted(task.asset)}{others}.")
        if jobs.left_out:
            notes.append(
                f"Left out: {counted(jobs.left_out, 'job')} that weekends and closed days would "
                "move onto a day which has the same task."
            )
        return notes

    def _remarks(self, jobs: DatedJobs) -> Iterator[Remark]:
        horizon = self.horizon
        if own := [(task.asset, task.name) for task in self.tasks if math.isnan(task.labour)]:
            yield Caution(
                f"The load is too low, since there are no hours for {_some(own)}. Fill them in, or "
                f"add {option('defaults', {'task_labour': '1 h'})}."
            )
        if own := [
            (task.asset, task.name)
            for task in self.tasks
            if task.last_done is not None and task.last_done > horizon.start
        ]:
            yield Caution(
                f"last_done is after the start for {_some(own)}; check those dates, or "
                f"{option('start')}."
            )
        if found := [at for at in range(len(self.tasks)) if self._is_fitted(at)]:
            yield (
                "Fitted to the other intervals of a stop: "
                f"{_some([self._key(at) for at in found])}, at {self.periods[found[0]]}."
            )
        lost = {
            at: 1 - self.periods[at].hours / task.interval
            for at, task in enumerate(self.tasks)
            if task.only_at is None
        }
        if found := [at for at, share in lost.items() if share > 1e-5 and not self._is_fitted(at)]:
            most = max(found, key=lambda at: round(lost[at], 9))
            yield (
                f"Rounded down to whole days or hours: {counted(len(found), 'interval')}, by up to "
                f"{percent(lost[most], 2)}, as {_some([self._key(most)])} is from "
                f"{figure(self.tasks[most].interval)} h to {self.periods[most]}."
            )
        if count := sum(
            horizon.start <= (window.due or -math.inf) < horizon.first_working
            for window in self.windows
        ):
            yield f"Due before the first working day, and so done on it: {counted(count, 'task')}."
        yield from self._on_limits(jobs)

    def _on_waiting(self, loads: Array, next_due: pl.Series) -> Iterator[Remark]:
        """About the tasks that have no job in these weeks."""
        waiting = (next_due >= date_of(self.horizon.reach)).arg_true().to_list()
        if not waiting:
            return
        yield (
            f"Not due in these weeks: {counted(len(waiting), 'task')}. {option('plans')} has the "
            "first date of each."
        )
        if found := [at for at in waiting if self.windows[at].due is None]:
            yield Caution(
                f"There is no job in these weeks for {_some([self._key(at) for at in found])}, "
                f"first due on {next_due[found[0]]}. With no last_done, a task may wait a whole "
                "interval; give that date if it is due sooner."
            )
        weeks = min(math.ceil(max(self.periods[at].hours for at in waiting) / _WEEK), MOST_WEEKS)
        peaks = loads.max(axis=1)
        # no week could be lighter than one job
        np.maximum.at(peaks, self.crafts[waiting], self.labour[waiting])
        enough = np.where(self.crews < math.inf, self.crews, 1.05 * peaks)
        means = self._long_run(self.ties)
        for craft in np.flatnonzero((means > enough) & (loads.max(axis=1) <= enough)).tolist():
            yield Caution(
                f"{self.names[craft]} needs {figure(means[craft], 3)} h a week in the long run, "
                f"since some tasks are not due in these weeks. {option('weeks', weeks)} levels "
                "those too."
            )


def _some(tasks: Sequence[tuple[str, str]]) -> str:
    """The first of these, each an asset and a name, with their count if there are several."""
    name = f"{quoted(tasks[0][1])} of {quoted(tasks[0][0])}"
    return name if len(tasks) == 1 else f"{len(tasks):,} tasks, such as {name}"
