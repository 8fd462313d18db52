"""What `dtopt fleet` writes, as a list of tasks. Its study gives each visit's labour, and the working year."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study import Study
from dtopt.study.fields import INTERVAL
from dtopt.study.parts import Task
from dtopt.study.paths import places
from dtopt.study.quantities import YEAR, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.assets import read_assets
from dtopt.tables.numbers import split_header
from dtopt.tables.plans import PLAN_ROLES, PlanTask, TaskList, as_typed, days_in, plan_defaults
from dtopt.tables.quantities import read_quantities
from dtopt.tables.table import TableOptions, plain_header
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.faults import Faults, lines_of
from dtopt.tables.worksheets.reading import MOST_ROWS, NO_CRAFT
from dtopt.tables.worksheets.rows import SheetRows, SheetSource, read_rows

_ROLES = {role: PLAN_ROLES[role] for role in ("asset", "craft", "last_done")}


def read_fleet_plan(
    source: SheetSource, study: Study, options: TableOptions, defaults: Mapping[str, Any], date_order: str | None
) -> TaskList:
    own = {role: header for role, header in options.columns.items() if plain_header(role) in map(plain_header, _ROLES)}
    rows = read_rows(source, _ROLES, [["asset"]], replace(options, columns=own), MOST_ROWS)
    cells = RoleCells(rows, _ROLES, rows.passed, faults := Faults(rows.table))
    hours = np.array([_intervals(rows, task, faults) for task in study.tasks])
    done, tasks = days_in(cells, "last_done", date_order), list[PlanTask]()
    faults.refuse()
    mapped = {role: header for role, header in options.columns.items() if role not in own}
    years, labour = _inputs(rows, study, mapped)
    filled = plan_defaults(defaults)
    labour[labour == 0], craft = filled.get("task_labour", math.nan), filled.get("craft", NO_CRAFT)
    if np.isnan(labour).all():
        raise InputError(
            "the study gives its visits no labour, so there is no load to level; add `labour` to it, or give it "
            f"as in --set {quoted(f'{_labour_path(study, study.tasks[0])}=2 h')}.",
            flag="--study",
        )
    assets, crafts = as_typed(rows.names["asset"]), as_typed(cells.names("craft")).fill_null(craft)
    dates = rows.table.frame.get_column(f"dates of {study.tasks[0].name}", default=None)
    for row in np.flatnonzero(rows.passed).tolist():
        like, stretch = PlanTask(assets[row], "", crafts[row], 0.0, math.inf), YEAR / years[row]
        if dates is not None and dates[row] and hours[0, row] < math.inf:
            once = replace(like, name=study.tasks[0].name, labour=labour[0, row], interval=hours[0, row] * stretch)
            tasks += [replace(once, only_at=time * stretch) for time in _times(rows, row, dates)]
        else:
            tasks += _visits(study, row, replace(like, last_done=done[row]), hours[:, row], stretch, labour[:, row])
    dropped = {"filtered": (~rows.passed).sum(), "never": (rows.passed & np.isinf(hours).all(axis=0)).sum()}
    notes, warnings = list(rows.table.notes), [*rows.table.warnings, *_other_years(rows, years)]
    if (years != YEAR).any():
        notes.append("The plan's intervals are working hours, which are taken as spread evenly over the year.")
    if len(study.tasks) > 1 and done.is_not_null().any():
        notes.append("An asset's last_done is taken as the date of its most frequent visit.")
    if study.on_dates and len(study.tasks) > 1:
        warnings.append("An asset's tied visits fall on the same days here; an offset in the study is not kept.")
    counts = {reason: int(count) for reason, count in dropped.items() if count}
    return TaskList(tasks, rows.sources, len(years), counts, (), notes, warnings)


def _intervals(rows: SheetRows, task: Task, faults: Faults) -> Array:
    table, header = rows.table, f"{task.name} [h]"
    if header not in table.frame.columns:
        raise InputError(
            f"there is no column {quoted(header)}; give the study that dtopt fleet made this plan from, or leave "
            "--study out for a list of tasks.",
            file=table.path,
        )
    read = read_quantities(table, table.frame[header], "h", INTERVAL, Units())
    bad = np.flatnonzero(rows.passed & ~INTERVAL.accepts(read.values))
    faults.add(bad, 'this is no interval; give the hours, or "never".', header)
    return read.values


def _times(rows: SheetRows, row: int, dates: pl.Series) -> list[float]:
    try:
        return [Units().time(text) for text in dates[row].split(";")]
    except InputError as error:
        raise InputError(error, rows.table.place(row, dates.name)) from None


def _labour_path(study: Study, task: Task) -> str:
    keys = (*study.keys_of(task), "labour")
    return next((path for path, place in places(study).items() if place.keys == keys), "")


def _inputs(rows: SheetRows, study: Study, mapped: Mapping[str, str]) -> tuple[Array, Array]:
    """Each asset's working hours in a year, and [task, asset] labour. The plan keeps the asset table's columns."""
    frame, paths = rows.table.frame, [_labour_path(study, task) for task in study.tasks]
    wanted = {plain_header(split_header(name)[0]) for name in ("hours_per_year", *paths, *mapped.values()) if name}
    kept = [
        column
        for column in frame
        if plain_header(split_header(column.name)[0]) in wanted or column.name.lower().startswith("units.")
    ]
    some = pl.DataFrame([pl.Series("asset", np.arange(len(frame))), *kept])
    try:
        assets = read_assets(some, study, TableOptions(decimal=rows.table.decimal, columns=mapped))
    except InputError as error:
        raise error.within(file=rows.table.path) from None
    for row, message in assets.problems:
        raise InputError(message.partition(", ")[2], rows.table.place(row))

    def each(path: str, otherwise: float) -> Array:
        return np.nan_to_num(assets.numbers.get(path, np.full(len(frame), math.nan)), nan=otherwise)

    labour = [each(path, getattr(task, "labour", 0.0)) for path, task in zip(paths, study.tasks, strict=True)]
    return each("hours_per_year", study.hours_per_year), np.array(labour)


def _other_years(rows: SheetRows, years: Array) -> list[str]:
    """The plan's downtime a year and its availability show the working year with which it was made."""
    headers = ["downtime [h/year]", "availability"]
    if not set(headers) <= set(rows.table.frame.columns):
        return []
    down, up = rows.table.frame.select(pl.col(headers).cast(pl.Float64, strict=False)).to_numpy().T
    if not len(
        other := np.flatnonzero(rows.passed & (up < 1 - 1e-9) & (np.abs(down - (1 - up) * years) > 0.05 * down))
    ):
        return []
    first = other[0]
    return [
        f"The plan was made with other working hours on {lines_of(rows.table, other)}: "
        f"{down[first] / (1 - up[first]):,.0f} a year, not {years[first]:,.0f}. Repeat the --set or "
        "--column hours_per_year=HEADER that dtopt fleet had."
    ]


def _visits(study: Study, row: int, like: PlanTask, hours: Array, stretch: float, labour: Array) -> Iterator[PlanTask]:
    for number, chain in enumerate(study.chains(hours.tolist())):
        for position, (task, interval) in enumerate(zip(chain.tasks, chain.intervals, strict=True)):
            yield replace(
                like,
                name=study.tasks[task].name,
                labour=float(labour[task]),
                interval=interval * stretch,
                last_done=like.last_done if not position and chain.base <= hours.min() else None,
                chain=(row, number),
                includes_lower=study.inclusive and position > 0,
            )
