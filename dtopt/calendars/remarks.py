"""What a calendar has to say beside its jobs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from dtopt.calendars.days import date_of
from dtopt.calendars.jobs import DatedJobs
from dtopt.calendars.rules import DayRules
from dtopt.calendars.settings import MOST_WEEKS
from dtopt.calendars.tasks import TiedTasks
from dtopt.study.quantities import CALENDAR_UNITS
from dtopt.support.arrays import Array
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.figures import figure, percent
from dtopt.support.options import option
from dtopt.tables.plans import some_tasks


def _on_limits(tied: TiedTasks, jobs: DatedJobs) -> list[str]:
    """What closed days, a max or a turn has changed."""
    changed: dict[str, Sequence[bool] | Array] = {
        "Done at the max, since the plan's interval is longer": [
            *map(tied.is_cut, range(len(tied.tasks)))
        ],
        "Done at the shortest interval of its route": [
            *map(tied.follows_route, range(len(tied.tasks)))
        ],
        "Counted from the job before, to keep a max or a season": jobs.from_completion,
        "Given one more job at first, since its turn comes after it is due": jobs.extra,
    }
    notes = []
    for change, applies in changed.items():
        if len(found := np.flatnonzero(applies)):
            task = tied.tasks[found[0]]
            others = f" and {counted(len(found) - 1, 'other task')}" if len(found) > 1 else ""
            notes.append(f"{change}: {quoted(task.name)} of {quoted(task.asset)}{others}.")
    if jobs.left_out:
        notes.append(
            f"Left out: {counted(jobs.left_out, 'job')} that weekends and closed days would "
            "move onto a day which has the same task."
        )
    return notes


def on_tasks(tied: TiedTasks, jobs: DatedJobs) -> Iterator[Remark]:
    """What the tasks lack, and where their jobs differ from what the plan states."""
    horizon = tied.horizon
    if own := [task.key for task in tied.tasks if math.isnan(task.labour)]:
        yield Caution(
            f"The load is too low, since there are no hours for {some_tasks(own)}. Fill them in, "
            f"or add {option('defaults', {'task_labour': '1 h'})}."
        )
    if own := [
        task.key
        for task in tied.tasks
        if task.last_done is not None and task.last_done > horizon.start
    ]:
        yield Caution(
            f"last_done is after the start for {some_tasks(own)}; check those dates, or "
            f"{option('start')}."
        )
    if found := [at for at in range(len(tied.tasks)) if tied.is_fitted(at)]:
        yield (
            "Fitted to the other intervals of a stop: "
            f"{some_tasks([tied.tasks[at].key for at in found])}, at {tied.periods[found[0]]}."
        )
    lost = {
        at: 1 - tied.periods[at].hours / task.interval
        for at, task in enumerate(tied.tasks)
        if task.only_at is None and not task.meter
    }
    if found := [at for at, share in lost.items() if share > 1e-5 and not tied.is_fitted(at)]:
        most = max(found, key=lambda at: round(lost[at], 9))
        yield (
            f"Rounded down to whole days or hours: {counted(len(found), 'interval')}, by up to "
            f"{percent(lost[most], 2)}, as {some_tasks([tied.tasks[most].key])} is from "
            f"{figure(tied.tasks[most].interval)} h to {tied.periods[most]}."
        )
    if count := sum(
        horizon.start <= (window.due or -math.inf) < horizon.first_working
        for window in tied.windows
    ):
        yield f"Due before the first working day, and so done on it: {counted(count, 'task')}."
    yield from _on_limits(tied, jobs)


def on_waiting(
    tied: TiedTasks, loads: Array, crews: Array, next_due: pl.Series
) -> Iterator[Remark]:
    """About the tasks that have no job in these weeks."""
    waiting = (next_due >= date_of(tied.horizon.reach)).arg_true().to_list()
    if not waiting:
        return
    yield (
        f"Not due in these weeks: {counted(len(waiting), 'task')}. {option('plans')} has the "
        "first date of each."
    )
    if found := [at for at in waiting if tied.windows[at].due is None]:
        yield Caution(
            "There is no job in these weeks for "
            f"{some_tasks([tied.tasks[at].key for at in found])}, first due on "
            f"{next_due[found[0]]}. With no last_done, a task may wait a whole interval; give "
            "that date if it is due sooner."
        )
    weeks = min(
        math.ceil(max(tied.periods[at].hours for at in waiting) / CALENDAR_UNITS["week"]),
        MOST_WEEKS,
    )
    peaks = loads.max(axis=1)
    # no week could be lighter than one job
    np.maximum.at(peaks, tied.crafts[waiting], tied.labour[waiting])
    enough = np.where(crews < math.inf, crews, 1.05 * peaks)
    means = tied.long_run(tied.ties)
    for craft in np.flatnonzero((means > enough) & (loads.max(axis=1) <= enough)).tolist():
        yield Caution(
            f"{tied.craft_names[craft]} needs {figure(means[craft], 3)} h a week in the long run, "
            f"since some tasks are not due in these weeks. {option('weeks', weeks)} levels "
            "those too."
        )


def on_rules(tied: TiedTasks, jobs: DatedJobs) -> Iterator[str]:
    """Each rule that has yielded to another, found from the jobs themselves."""
    horizon = tied.horizon
    days_of = dict(jobs.covered.group_by("task").agg("day").iter_rows())
    yielded = defaultdict(list)
    apart = defaultdict(set)
    for at, task in enumerate(tied.tasks):
        tie = tied.tie_of[at]
        days = days_of.get(at, [])
        window = tied.windows[at]
        if task.pinned is not None and task.pinned not in days:
            if not DayRules(task.months).in_season(task.pinned):
                yielded["Not done on its pinned date, which is outside its months"].append(task.key)
            elif horizon.start <= task.pinned < horizon.end:
                yielded["Not done on its pinned date, which is no working day"].append(task.key)
        if task.weekdays and not DayRules(weekdays=task.weekdays).on_weekday(days).all():
            yielded[
                "Done on another weekday at times, for a closed day, a pinned date or a max"
            ].append(task.key)
        if tie.rules and window.due is not None and not window.overdue:
            first = days[0] if days else jobs.starts[at]
            if first > max(window.due, horizon.first_working):
                yielded[
                    "First done after it is due, to keep its months, its weekday or a pinned date"
                ].append(task.key)
        if not task.is_once:
            apart["route", task.route, 0.0].add(tie.tasks)
            apart["stop", task.stop, task.interval].add(tie.tasks)
    for what, tasks in yielded.items():
        yield f"{what}: {some_tasks(tasks)}."
    split = [
        f"the {kind} {quoted(name)}"
        for (kind, name, _), ties in apart.items()
        if name and len(ties) > 1
    ]
    if split:
        yield (
            "Done on several dates, since their tasks' months, weekdays or pinned dates differ: "
            f"{listed(dict.fromkeys(split), most=8)}."
        )
