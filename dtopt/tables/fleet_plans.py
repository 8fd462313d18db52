"""What `dtopt fleet` writes, as a list of tasks.

Its study gives each visit's labour, rules and working year.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study import Study
from dtopt.study.dates import snapped
from dtopt.study.fields import INTERVAL
from dtopt.study.parts import Task
from dtopt.study.paths import places
from dtopt.study.quantities import YEAR, Units
from dtopt.study.system import SystemStudy
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, listed, quoted
from dtopt.support.options import option
from dtopt.tables.assets import AssetTable, read_assets
from dtopt.tables.columns import unread_note
from dtopt.tables.faults import Faults, lines_of
from dtopt.tables.numbers import split_header
from dtopt.tables.plans import PLAN_ROLES, PlanTask, TaskList, days_in, plan_defaults
from dtopt.tables.quantities import read_quantities
from dtopt.tables.roles import Roles
from dtopt.tables.table import TableOptions, plain_header
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.reading import MOST_ROWS, NO_CRAFT
from dtopt.tables.worksheets.rows import SheetRows, SheetSource, read_rows

_RULES = ("min", "max", "offset", "staggered", "vote")  # the keys of a study that bear on its dates
_SHOW_THE_YEAR = ["downtime [h/year]", "availability"]
# A study's questions were answered when its plan was made. These readings date every visit.
_SAFE_ANSWERS = {"separate": True, "visits": "random"}


def read_fleet_plan(
    source: SheetSource,
    study: Study,
    options: TableOptions,
    defaults: Mapping[str, Any],
    date_order: str | None,
) -> TaskList:
    """Each asset's visits, with the `max`, `offset` and staggering that the study and the asset's
    own row give.
    """
    study, answered = _answered(study)
    roles = _roles(study)
    own = {
        role: header
        for role, header in options.columns.items()
        if plain_header(role) in map(plain_header, roles)
    }
    rows = read_rows(source, roles, [["asset"]], replace(options, columns=own), MOST_ROWS)
    ask(rows.columns.questions)
    cells = RoleCells(rows, roles, rows.passed, faults := Faults(rows.table))
    hours = np.array([_intervals(rows, task, faults) for task in study.tasks])
    done = days_in(cells, "last_done", date_order)
    done_by_type = [days_in(cells, _last_done_of(task), date_order) for task in study.tasks]
    faults.refuse()
    inputs, inputs_read = _inputs(
        rows, study, {role: header for role, header in options.columns.items() if role not in own}
    )
    labour = np.array(
        [
            _each(inputs, _labour_path(study, task), getattr(task, "labour", 0.0))
            for task in study.tasks
        ]
    )
    years, notes = _working_years(rows, _each(inputs, "hours_per_year", study.hours_per_year))
    filled = plan_defaults(defaults)
    labour[labour == 0] = filled.get("task_labour", math.nan)
    craft = filled.get("craft", NO_CRAFT)
    if np.isnan(labour).all():
        raise InputError(
            "the study gives its visits no labour, so there is no load to level; add `labour` to "
            f"it, or give {option('defaults', {'task_labour': '2 h'})}.",
            option="study",
        )
    assets = rows.names["asset"]
    crafts = cells.names("craft").fill_null(craft)
    dates = rows.table.frame.get_column(f"dates of {study.tasks[0].name}", default=None)
    tasks: list[PlanTask] = []
    for row, asset_study in _studies(rows, study, inputs, years):
        stretch = YEAR / years[row]
        last = _last_dates(
            study, hours[:, row] * stretch, done[row], [each[row] for each in done_by_type]
        )
        types = [
            PlanTask(
                assets[row],
                task.name,
                crafts[row],
                float(labour[at, row]),
                float(hours[at, row] * stretch),
                last_done=last[at],
                longest=task.longest * stretch,
            )
            for at, task in enumerate(asset_study.tasks)
        ]
        if dates is not None and dates[row] and hours[0, row] < math.inf:
            tasks += [
                replace(types[0], only_at=time * stretch) for time in _times(rows, row, dates)
            ]
        elif dates is None or hours[0, row] < math.inf:
            tasks += _visits(asset_study, row, types)
    dropped = {
        "filtered": (~rows.passed).sum(),
        "never": (rows.passed & np.isinf(hours).all(axis=0)).sum(),
    }
    if (years != YEAR).any():
        notes.append(
            "The plan's intervals are working hours, which are taken as spread evenly over the "
            "year."
        )
    if len(study.tasks) > 1 and done.is_not_null().any():
        notes.append(
            "An asset's last_done is the date of its most frequent visit. Each other type has its "
            f"own, in a column such as {quoted(f'last_done of {study.tasks[-1].name}')}."
        )
    read = {
        *inputs_read,
        *(f"{task.name} [h]" for task in study.tasks),
        f"dates of {study.tasks[0].name}",
        *_SHOW_THE_YEAR,
    }
    unread = rows.columns.having_read(read).unread
    notes += unread_note(unread)
    counts = {reason: int(count) for reason, count in dropped.items() if count}
    return TaskList(
        tasks,
        rows.sources,
        len(years),
        counts,
        [*rows.table.notes, *answered, *notes],
        rows.table.warnings,
        unread,
    )


def _answered(study: Study) -> tuple[Study, list[str]]:
    """With a note, if it leaves open how its visits fall."""
    values = {
        key: value
        for question in study.questions()
        for choice in question.choices
        for key, value in choice.options.items()
        if _SAFE_ANSWERS.get(key) == value and value is not None
    }
    if not values:
        return study, []
    note = (
        f"The study does not state {listed(values)}, so each type of visit has its own dates and "
        "none takes the place of another. State it as for the fleet, if that differs."
    )
    return study.with_values(values), [note]


def _last_done_of(task: Task) -> str:
    return f"last_done.{task.name}"


def _roles(study: Study) -> Roles:
    """A type's own last date comes first, so that no other role takes its column."""
    last_done = PLAN_ROLES["last_done"]
    forms = (
        "{words} of {name}",
        "{words} {name}",
        "{name} {words}",
        "{words} ({name})",
        "{words} [{name}]",
    )
    by_type = {}
    for task in study.tasks:
        usual = [
            form.format(words=words, name=task.name)
            for words in ("last_done", *last_done.headers, "last")
            for form in forms
        ]
        by_type[_last_done_of(task)] = replace(
            last_done, usual=",".join([*usual, f"inspections.{task.name}.last_done"]), like=""
        )
    return by_type | {role: PLAN_ROLES[role] for role in ("asset", "craft", "last_done")}


def _last_dates(
    study: Study, hours: Array, of_asset: int | None, of_types: Sequence[int | None]
) -> list[int | None]:
    """By type. A visit of a higher type is one of the lower types too, where it includes them."""
    last = list(of_types)
    most_frequent = np.flatnonzero(hours == hours.min())
    for at in most_frequent.tolist() if study.inclusive else most_frequent[:1].tolist():
        last[at] = of_asset if last[at] is None else last[at]
    for at in reversed(range(len(last) - 1)) if study.inclusive else ():
        own = [day for day in last[at:] if day is not None]
        lower = [day for day in last[:at] if day is not None]
        # A type with no date may have been done since a higher one, unless the lower ones show that
        # it was not due.
        if own and (last[at] is not None or (lower and 24 * (max(lower) - max(own)) < hours[at])):
            last[at] = max(own)
    return last


def _intervals(rows: SheetRows, task: Task, faults: Faults) -> Array:
    table = rows.table
    header = f"{task.name} [h]"
    if header not in table.frame.columns:
        raise InputError(
            f"there is no column {quoted(header)}; give the study that dtopt fleet made this plan "
            f"from, or leave {option('study')} out for a list of tasks.",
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


def _rule_paths(study: Study) -> list[str]:
    return [path for path, place in places(study).items() if place.keys[-1] in _RULES]


def _inputs(
    rows: SheetRows, study: Study, mapped: Mapping[str, str]
) -> tuple[AssetTable, list[str]]:
    """Those that a calendar needs, and their headers. The plan keeps the asset table's columns."""
    frame = rows.table.frame
    paths = [
        "hours_per_year",
        *(_labour_path(study, task) for task in study.tasks),
        *_rule_paths(study),
    ]
    wanted = {plain_header(split_header(name)[0]) for name in (*paths, *mapped.values()) if name}
    kept = [
        column
        for column in frame
        if plain_header(split_header(column.name)[0]) in wanted
        or column.name.lower().startswith("units.")
    ]
    some = pl.DataFrame([pl.Series("asset", np.arange(len(frame))), *kept])
    try:
        assets = read_assets(some, study, TableOptions(decimal=rows.table.decimal, columns=mapped))
    except InputError as error:
        raise error.within(file=rows.table.path) from None
    for row, message in assets.problems:
        raise InputError(message.partition(", ")[2], rows.table.place(row))
    return assets, [column.name for column in kept]


def _each(inputs: AssetTable, path: str, otherwise: float) -> Array:
    return np.nan_to_num(
        inputs.numbers.get(path, np.full(len(inputs.bad), math.nan)), nan=otherwise
    )


def _working_years(rows: SheetRows, stated: Array) -> tuple[Array, list[str]]:
    """With a note. The plan's downtime a year and its availability show the working year with which
    it was made.
    """
    headers = _SHOW_THE_YEAR
    if not set(headers) <= set(rows.table.frame.columns):
        return stated, []
    down, up = rows.table.frame.select(pl.col(headers).cast(pl.Float64, strict=False)).to_numpy().T
    is_shown = rows.passed & (up < 1 - 1e-9) & (down > 0)
    shown = np.divide(down, 1 - up, out=stated.copy(), where=is_shown)
    # A plan that was saved with fewer digits shows the year only roughly.
    rounding = np.array(
        [0.5 * 10.0 ** -len(f"{each:.12f}".rstrip("0").partition(".")[2]) for each in up]
    )
    slack = 0.05 + np.divide(rounding, 1 - up, out=np.zeros(len(up)), where=is_shown)
    if not len(
        other := np.flatnonzero((np.abs(shown - stated) > slack * shown) & (shown < 1.01 * YEAR))
    ):
        return stated, []
    years = stated.copy()
    years[other] = shown[other].round().clip(1, YEAR)
    note = (
        "The working year is the one with which the plan was made, on "
        f"{lines_of(rows.table, other)}: {years[other[0]]:,.0f} h, and not the study's "
        f"{stated[other[0]]:,.0f}."
    )
    return years, [note]


def _studies(
    rows: SheetRows, study: Study, inputs: AssetTable, years: Array
) -> Iterator[tuple[int, Study]]:
    """Each row, with the study that has its rules.

    A max in months stays so, whatever the asset's working year.
    """
    paths = _rule_paths(study)
    known: dict[str, Study] = {repr({}): study}
    for row in np.flatnonzero(rows.passed).tolist():
        values = {path: value for path, value in inputs.values_of(row).items() if path in paths}
        if years[row] != study.hours_per_year and (values or any(task.max for task in study.tasks)):
            values["hours_per_year"] = float(years[row])
        if repr(values) not in known:
            try:
                known[repr(values)] = study.with_values(values)
            except InputError as error:
                raise InputError(error, rows.table.place(row)) from None
        yield row, known[repr(values)]


def _visits(study: Study, row: int, types: Sequence[PlanTask]) -> Iterator[PlanTask]:
    """`types` are the study's tasks, as the plan has them for this asset."""
    hours = [min(task.interval, task.longest) for task in types]
    if study.nesting == "common period":
        yield from _on_fixed_dates(study, row, types, hours)
        return
    chains = study.chains(hours)
    alone = {at for chain in chains for at in chain.tasks}
    for number, chain in enumerate(chains):
        for position, (at, interval) in enumerate(zip(chain.tasks, chain.intervals, strict=True)):
            # A type that is only ever done as part of this one has its max kept by this one.
            inside = [
                types[low].longest
                for low in range(at)
                if low not in alone and hours[low] == hours[at]
            ]
            yield replace(
                types[at],
                interval=interval,
                longest=min([types[at].longest, *inside]),
                chain=(row, number),
                includes_lower=study.inclusive and position > 0,
            )


def _on_fixed_dates(
    study: Study, row: int, types: Sequence[PlanTask], hours: Sequence[float]
) -> Iterator[PlanTask]:
    """A staggered type is a task for each unit, with its share of the labour."""
    positions = {task.name: at for at, task in enumerate(types)}
    units = {}
    if isinstance(study, SystemStudy):
        units = {
            task.name: group.units
            for group in study.groups
            for task in study.inspections_of(group)
            if task.staggered
        }
    for number, names in enumerate(study.ties):
        done = [positions[name] for name in names if hours[positions[name]] < math.inf]
        for at, interval in zip(done, snapped([hours[at] for at in done])[0], strict=True):
            task = types[at]
            count = units.get(task.name, 1)
            for unit in range(count):
                yield replace(
                    task,
                    name=f"{task.name} (unit {unit + 1})" if count > 1 else task.name,
                    labour=task.labour / count,
                    interval=interval,
                    chain=(row, number),
                    offset=(getattr(study.tasks[at], "offset", 0.0) + unit / count) % 1,
                )
