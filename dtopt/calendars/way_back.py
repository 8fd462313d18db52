"""A calendar's frequencies and next dates, written into the CMMS's own export of its tasks."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from dtopt.calendars.cmms_words import FrequencyWords, date_form, yes_and_no
from dtopt.calendars.days import date_of, day_of
from dtopt.calendars.result import Calendar, Entry
from dtopt.calendars.ties import longest_gap
from dtopt.study.quantities import Units
from dtopt.support.errors import InputError, ask, listed, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.files import PathLike
from dtopt.tables.columns import MissingColumnError
from dtopt.tables.editing import Day, Edits, Value, edited
from dtopt.tables.faults import Faults
from dtopt.tables.plans import (
    PLAN_ROLES,
    PlanTask,
    TaskList,
    days_in,
    is_never,
    plan_rows,
    shared_order,
    some_tasks,
)
from dtopt.tables.roles import plain
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.day_names import months_in, months_text, weekdays_in, weekdays_text
from dtopt.tables.worksheets.in_use import are_inactive
from dtopt.tables.worksheets.layouts import HEADINGS, with_cells
from dtopt.tables.worksheets.reading import NO_CRAFT
from dtopt.tables.worksheets.rows import SheetRows, key_of
from dtopt.tables.worksheets.values import DATES

Key = tuple[str | None, str | None]
HISTORY = ("last_done", "next_due", "starts", "last_reading", "reading")
_MOST_LISTED = 200


def read_export(export: PathLike, options: TableOptions) -> SheetRows:
    """The rows of a CSV file or an .xlsx workbook, with a column for the frequency."""
    try:
        rows = plan_rows(export, options)
    except MissingColumnError:
        if not options.columns_may_lack:
            raise
        rows = plan_rows(export, replace(options, columns={}))  # those were the plan's alone
    if "interval" not in rows.sources:
        ask(replace(rows.columns, roles={"interval": PLAN_ROLES["interval"]}).questions)
        raise InputError("it has no column for the frequency; export that too.", file=export)
    return rows


def with_history(plan: TaskList, rows: SheetRows, date_order: str | None) -> TaskList:
    """The plan with the export's dates and meter readings, where it has none of its own.

    Of several rows for one task, the one that makes it due soonest holds.

    Raises:
        InputError: For a bad cell that is needed; or with the questions about the columns that
            are needed or written to.
    """
    own_keys = _keys(
        pl.Series([task.asset for task in plan.tasks]),
        pl.Series([task.name for task in plan.tasks]),
    )
    rows_of = _rows_by_key(rows)
    is_inactive = are_inactive(RoleCells(rows, PLAN_ROLES, rows.passed, Faults(rows.table)))
    needs: dict[str, dict[int, list[int]]] = defaultdict(dict)  # by role and task, its rows
    for at, (task, key) in enumerate(zip(plan.tasks, own_keys, strict=True)):
        own = rows_of.get(key, [])
        for role in _lacking(task) if own else ():
            needs[role][at] = [row for row in own if not is_inactive[row]] or own[-1:]
    asked = ("interval", "next_due", "active", *needs)
    roles = {role: replace(PLAN_ROLES[role], beside=()) for role in asked}
    ask(replace(rows.columns, roles=roles).questions)

    rows = _with_usages(rows, own_keys, [str(task.usage or "") for task in plan.tasks])
    faults = Faults(rows.table)
    date_order = date_order or shared_order(rows)
    taken: dict[int, dict[str, Any]] = defaultdict(dict)
    for role, by_task in needs.items():
        wanted = np.isin(np.arange(len(rows.passed)), np.concatenate(list(by_task.values())))
        cells = RoleCells(rows, PLAN_ROLES, wanted, faults)
        if role in DATES:
            values = days_in(cells, role, date_order).to_list()
        else:
            numbers = cells.readings() if role == "reading" else cells.numbers(role)
            values = pl.Series(numbers, nan_to_null=True).to_list()
        for at, own in by_task.items():
            if known := [values[row] for row in own if values[row] is not None]:
                taken[at][role] = min(known)
    tasks = [replace(task, **taken.get(at, {})) for at, task in enumerate(plan.tasks)]
    for at, found in taken.items():
        task = tasks[at]
        if task.reading is not None and (task.last_reading or 0) > task.reading:
            cause = "the reading at the last job is above the present one; mend it."
            faults.add(needs["reading" if "reading" in found else "last_reading"][at], cause)
    faults.refuse()
    if not taken:
        return plan
    headers = [
        rows.sources[role].header for role in needs if any(role in each for each in taken.values())
    ]
    note = (
        f"Taken from {rows.table.path.name}, where the plan has none: "
        f"{listed(map(quoted, headers))}, for {some_tasks([tasks[at].key for at in taken])}."
    )
    return replace(plan, tasks=tasks, notes=[*plan.notes, note])


def _lacking(task: PlanTask) -> list[str]:
    """The roles of HISTORY that could move its first job, and that the plan leaves empty."""
    if is_never(task) or task.is_once or task.only_at is not None:
        return []
    roles = ["last_done"]
    if task.last_done is None and task.next_due is None:
        roles += ["next_due", "starts"]
    if task.meter or task.longest_meter:
        roles += ["last_reading", "reading"]
    return [role for role in roles if getattr(task, role) is None]


def like_export(
    calendar: Calendar, rows: SheetRows, encoding: str | None, date_order: str | None
) -> tuple[bytes, list[Remark]]:
    """Change an export so that importing it gives the calendar.

    Rows match on asset and task, and those that the calendar lacks stay as they are.

    Args:
        calendar: What is to hold.
        rows: From `read_export`.
        encoding: The export's, if the user named it.
        date_order: "dmy", "mdy" or "ymd", if its dates do not show it.

    Returns:
        The new file; and what was changed, and what is left to do in the CMMS.
    """
    editor = _Editor(rows, calendar, date_order)
    for entry in calendar.entries:
        editor.enter(entry)
    return edited(rows.table, editor.edits, encoding), list(editor.remarks())


def _keys(assets: pl.Series, tasks: pl.Series) -> list[Key]:
    frame = pl.DataFrame({"asset": assets, "task": tasks}).cast(pl.String)
    return frame.select(key_of(pl.all())).rows()


def _rows_by_key(rows: SheetRows) -> dict[Key, list[int]]:
    rows_of: dict[Key, list[int]] = {}
    for row, key in enumerate(_keys(rows.names["asset"], rows.texts("task"))):
        rows_of.setdefault(key, []).append(row)
    return rows_of


def _with_usages(rows: SheetRows, keys: list[Key], usages: list[str | None]) -> SheetRows:
    """The export with the usages of the plan's tasks, by which its meters are read."""
    by_asset = {key[0]: text for key, text in zip(keys, usages, strict=True) if text}
    assets = [asset for asset, _ in _keys(rows.names["asset"], rows.texts("task"))]
    own = pl.Series([by_asset.get(asset) for asset in assets], dtype=pl.String)
    return replace(rows, columns=with_cells(rows.columns, "usage", own))


class _Editor:
    def __init__(self, rows: SheetRows, calendar: Calendar, date_order: str | None) -> None:
        self.start = calendar.start
        self.headers = {role: source.header for role, source in rows.sources.items()}
        self.others = {plain(header): header for header in rows.columns.unread}
        plans = calendar.plans
        own_keys = _keys(plans["asset"], plans["task"])
        self.key_of = dict(zip(plans.select("asset", "task").rows(), own_keys, strict=True))
        self.rows_of = _rows_by_key(rows)
        if "usage" not in rows.sources:
            rows = _with_usages(rows, own_keys, plans["usage"].to_list())
        self.rows = rows
        self.has_headings = HEADINGS in rows.columns.also_read
        # A cell that cannot be read is left as it is, or else replaced.
        self.cells = cells = RoleCells(rows, PLAN_ROLES, rows.passed, Faults(rows.table))
        self.hours, self.meters = cells.intervals("interval")
        self.words = FrequencyWords(cells)
        self.is_inactive = are_inactive(cells)
        date_order = date_order or shared_order(rows)
        self.days = {role: days_in(cells, role, date_order) for role in DATES}
        self.has_ended = (self.days["ends"] < day_of(self.start)).fill_null(False).to_numpy()
        self.date_forms = {role: self._date_form(role) for role in DATES}
        self.yes, self.no = yes_and_no(
            self.headers.get("active", ""),
            rows.texts("active").drop_nulls().unique(maintain_order=True),
        )
        self.months = cells.parsed("months", months_in)
        self.weekdays = cells.parsed("weekday", weekdays_in)
        self.edits = Edits()
        self.entered: set[Key] = set()
        self.done: dict[str, list[str]] = defaultdict(list)
        self.left: dict[str, list[str]] = defaultdict(list)

    def enter(self, entry: Entry) -> None:
        task = entry.task
        key = self.key_of[task.key]
        name = f"{quoted(task.name)} of {quoted(task.asset)}"
        if key in self.entered:
            self.left["holds only the first of several dates"].append(name)
            return
        self.entered.add(key)
        rows = self.rows_of.get(key, [])
        live = [row for row in rows if not self.is_inactive[row] and not self.has_ended[row]]
        if entry.next_due is None:
            for row in live:
                self._drop(row, name)
            if not rows:
                self.left[
                    "has no row for these dropped tasks; if the CMMS has them under other names, "
                    "end them there"
                ].append(name)
        elif rows:
            if not live:
                self.done["Made active"].append(name)
            for row in live or rows[-1:]:
                self.edits.cells.setdefault(row, {}).update(self._cells(entry, row, name))
            self.done["Updated"].append(name)
        else:
            self._add(entry, name)

    def remarks(self) -> Iterator[Remark]:
        file = self.rows.table.path.name
        yield f"Of the tasks in {file}: {len(self.done['Updated']):,} are set by the calendar."
        others = [rows for key, rows in self.rows_of.items() if key[1] and key not in self.entered]
        if others:
            assets = self.rows.names["asset"].fill_null("")
            tasks = self.rows.texts("task")
            names = [f"{quoted(tasks[row])} of {quoted(assets[row])}" for row, *_ in others]
            count = sum(map(len, others))
            yield (
                f"Not in the plan, and so unchanged: {count:,} row{'s' * (count > 1)}, with "
                f"{listed(names, most=5)}."
            )
        for what, names in self.done.items():
            if what != "Updated":
                yield f"{what}: {listed(dict.fromkeys(names), most=_MOST_LISTED)}."
        if self.entered and not self.entered & self.rows_of.keys():
            yield Caution(
                f"No row of {file} has the asset and the task of one in the plan, so every task "
                "is added as new. Check that both name them alike."
            )
        if not {"next_due", "starts"} & self.headers.keys():
            yield Caution(
                f"{file} has no column for the next date; export one, or set them in the CMMS."
            )
        for what, names in self.left.items():
            yield Caution(f"The export {what}: {listed(dict.fromkeys(names), most=_MOST_LISTED)}.")

    def _drop(self, row: int, name: str) -> None:
        if "active" in self.headers:
            self.edits.cells[row] = {self.headers["active"]: self.no}
            self.done["Made inactive"].append(name)
        elif "ends" in self.headers:
            self.edits.cells[row] = self._date("ends", self.start - timedelta(days=1))
            self.done["Ended"].append(name)
        else:
            self.edits.deleted.add(row)
            self.left[
                "cannot end a task, so these have lost their rows; delete them in the CMMS"
            ].append(name)
            assets = self.rows.names["asset"]
            is_named = self.rows.texts("asset")
            for below in range(row + 1, len(assets)):  # the asset's name may have filled down
                if is_named[below] is not None:
                    break
                self.edits.cells.setdefault(below, {})[self.headers["asset"]] = assets[below]

    def _add(self, entry: Entry, name: str) -> None:
        """A column in which all the rows agree, such as the site's, has that value in a new one."""
        task = entry.task
        frame = self.rows.table.frame
        cells: dict[str, Value] = {
            header: frame[header][0]
            for header in self.others.values()
            if len(frame) > 1 and frame[header].n_unique() == 1
        }
        labour = self.rows.sources.get("task_labour")
        own: dict[str, Value] = {
            "asset": task.asset,
            "task": task.name,
            "craft": None if task.craft == NO_CRAFT else task.craft,
            "stop": task.stop or None,
            "route": task.route or None,
            "active": self.yes,
            "usage": str(task.usage or "") or None,
            "max": str(task.longest_meter or longest_gap(task) or "") or None,
        }
        if labour and not math.isnan(task.labour):
            with suppress(InputError):
                unit = Units().hours_in(labour.unit) if labour.unit else None
                own["task_labour"] = task.labour / unit if unit else f"{task.labour:g} h"
        cells |= {self.headers[role]: value for role, value in own.items() if role in self.headers}
        if "recurrencebasedon" in self.others:  # Atlas CMMS needs this, and a name
            cells[self.others["recurrencebasedon"]] = "Scheduled Date"
            cells[self.others.get("name", "")] = task.name
        if self.has_headings:
            self.edits.added.append({self.headers["task"]: task.asset})  # as a heading row
        self.edits.added.append(cells | self._cells(entry, None, name))
        self.done["New, and so with no identifier yet"].append(name)

    def _cells(self, entry: Entry, row: int | None, name: str) -> dict[str, Value]:
        """Those that differ, for a row of the export or a new one."""
        assert entry.next_due is not None
        task = entry.task
        cells: dict[str, Value] = {}
        if entry.period is None:
            self.left["cannot say that a task is done once"].append(name)
        elif row is None or not self._has_interval(row, entry):
            frequency = self.words.of(entry.period, entry.meter)
            cells |= frequency.cells
            if frequency.instead:
                self.left["cannot hold these intervals"].append(
                    f"{name} ({entry.meter or entry.period}, written as {frequency.instead})"
                )
        role = "next_due" if "next_due" in self.headers else "starts"
        if role in self.headers:
            cells |= self._date(role, entry.next_due)
        if row is None and "starts" in self.headers:
            cells |= self._date("starts", entry.next_due)
        if row is not None and self.is_inactive[row]:
            cells[self.headers["active"]] = self.yes
        if row is not None and self.has_ended[row]:
            cells[self.headers["ends"]] = None
        for role, day in (("ends", task.ends), ("pinned", task.pinned)):
            if day is not None and role not in self.headers:
                self.left[f"has no column for `{role}`"].append(f"{name} ({date_of(day)})")
            elif day is not None and (row is None or self.days[role][row] != day):
                cells |= self._date(role, date_of(day))
        return cells | self._rules(entry, row, name)

    def _rules(self, entry: Entry, row: int | None, name: str) -> dict[str, Value]:
        """The months, the weekdays and what the next job counts from."""
        assert entry.next_due is not None
        task = entry.task
        cells: dict[str, Value] = {}
        if task.months and "months" not in self.headers:
            self.left["has no column for the months"].append(f"{name} ({months_text(task.months)})")
        elif task.months and (row is None or self.months[row] != task.months):
            cells[self.headers["months"]] = months_text(task.months)

        is_weekly = entry.period is not None and entry.period.in_words[1] == "weeks"
        had = () if row is None else self.weekdays[row] or ()
        weekdays = task.weekdays
        if not weekdays and is_weekly and (had or "recurrencebasedon" in self.others):
            weekdays = (entry.next_due.weekday(),)
        if "weekday" in self.headers and weekdays != had:
            cells[self.headers["weekday"]] = weekdays_text(weekdays).replace(" ", "") or None
        elif "weekday" not in self.headers and weekdays and not (is_weekly and len(weekdays) == 1):
            self.left["has no column for the weekdays"].append(
                f"{name} ({weekdays_text(weekdays)})"
            )

        if entry.from_completion and "recurrencebasedon" in self.others:
            cells[self.others["recurrencebasedon"]] = "Completed Date"
        elif entry.from_completion and "basis" in self.others:
            cells[self.others["basis"]] = "completion"
        elif entry.from_completion:
            self.left["cannot say that each job counts from the one before"].append(name)
        if entry.counts_from:
            self.left["cannot hold a first job out of turn"].append(
                f"{name} (then count from {entry.counts_from})"
            )
        return cells

    def _has_interval(self, row: int, entry: Entry) -> bool:
        assert entry.period
        own = self.meters.get(row)
        if own and not own.usage.is_clock:
            return bool(
                entry.meter and (own.count, own.cap) == (entry.meter.count, entry.meter.cap)
            )
        hours = entry.meter.hours if entry.meter else entry.period.hours
        return math.isclose(self.hours[row], hours) and not (entry.meter and not own)

    def _date(self, role: str, day: date) -> dict[str, Value]:
        text = self.date_forms[role].format(day)
        is_capitals = any(each.isupper() for each in self.rows.texts(role).drop_nulls().head(1))
        return {self.headers[role]: Day(day, text.upper() if is_capitals else text)}

    def _date_form(self, role: str) -> str:
        """That of its own column; the others settle what that leaves open."""
        examples = {
            text: date_of(day)
            for each in (role, *DATES)
            for text, day in zip(
                self.rows.texts(each).head(200), self.days[each].head(200), strict=True
            )
            if day is not None
        }
        return date_form(examples)
