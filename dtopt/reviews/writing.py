"""The user's worksheet with the reviewed figures in it."""

import itertools
import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import polars as pl

from dtopt.programmes.settled import settled
from dtopt.reviews.reading import REVIEW_ROLES, Inputs
from dtopt.reviews.updating import Update
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.tables.columns import find_columns
from dtopt.tables.dates import DAY, parse_dates
from dtopt.tables.faults import Faults
from dtopt.tables.numbers import decimal_mark, written_like
from dtopt.tables.roles import matches
from dtopt.tables.texts import as_text
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.meters import HOURS, unit_named
from dtopt.tables.worksheets.mtbf import MTBF_ROLES
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import AS_GIVEN
from dtopt.tables.worksheets.task_kinds import INSPECTION
from dtopt.tables.worksheets.worksheet import HIDDEN, Worksheet

# Not hours, which a worksheet may take for those of a meter.
_UNITS = {"years": YEAR, "months": YEAR / 12, "weeks": 168.0, "days": 24.0}
_NEW_DIGITS = 7
_STATED_DIGITS = 12


def written_figures(inputs: Inputs, update: Update) -> tuple[Array, Array]:
    """Each mode's MTBF and the factor on its P-F. A protected mode's are never lengthened."""
    protected = inputs.sheet.modes["protected"]
    return (
        np.where(protected, np.minimum(update.mtbf[0], update.stated), update.mtbf[0]),
        np.where(protected, np.minimum(update.pf_factor, 1.0), update.pf_factor),
    )


def reviewed_worksheet(inputs: Inputs, update: Update, last_done: Array) -> pl.DataFrame:
    """The worksheet, which `programme` and a later review read with no question.

    Args:
        inputs: The worksheet as it was read.
        update: Its new figures.
        last_done: Each task's last job in the log, in days since 1970, or NaN.
    """
    sheet = inputs.sheet
    modes = sheet.modes
    frame = _under_own_names(inputs, settled(sheet))
    mtbf, factor = written_figures(inputs, update)
    has_mtbf = np.append(~np.isnan(mtbf), False)[sheet.mode_of_row]
    frame = _without_other_mtbfs(frame, has_mtbf)
    # Which rows have a P-F interval says which of a mode's tasks are inspections.
    has_pf = sheet.rows.texts("pf").str.contains(r"\d").fill_null(False).to_numpy()
    if "pf" in sheet.guessed:
        has_pf = has_pf | (sheet.guessed["pf"] & (sheet.kind_of_row == INSPECTION))
    mark = decimal_mark(sheet.rows.table)
    pf = np.array([modes["pf"], modes["pf_high"]])
    mtbf_units = _units(sheet, MTBF_ROLES, [update.stated])
    pf_units = _units(sheet, ["pf"], pf)
    for role, texts, rows in (
        ("mtbf_no_task", _texts([mtbf], mtbf_units, _NEW_DIGITS, mark), has_mtbf),
        ("pf", _texts(pf * factor, pf_units, _NEW_DIGITS, mark), has_pf),
        ("mtbf_stated", _texts([update.stated], mtbf_units, _STATED_DIGITS, mark), has_mtbf),
        ("pf_stated", _texts(pf, pf_units, _STATED_DIGITS, mark), has_pf),
    ):
        frame = _put(frame, role, _on_rows(texts, np.where(rows, sheet.mode_of_row, -1)))
    if not inputs.log.day:
        return frame
    frame = _with_last_dates(inputs, frame, np.append(last_done, math.nan)[sheet.task_of_row])
    start = _dates(np.where(has_mtbf, inputs.log.origin, math.nan))
    return _put(frame, "reviewed_from", start)


def _under_own_names(inputs: Inputs, frame: pl.DataFrame) -> pl.DataFrame:
    """A column that an option gave its role is named after it, and one that it left out is
    marked.
    """
    for columns in (inputs.sheet.rows.columns, inputs.extra.columns):
        unaided = find_columns(columns.table, columns.roles, {})
        for role in set(columns.stated) - {"kind", "protected", "reviewed_from", *MTBF_ROLES}:
            source = columns.sources.get(role)
            rivals = [*unaided.candidates(role), *matches(role, frame.columns, columns.roles, {})]
            taken = {each.header for each in columns.sources.values()}
            frame = frame.rename(
                {name: name + AS_GIVEN for name in rivals if name not in taken}, strict=False
            )
            if source:
                name = f"{role} [{source.unit}]" if source.unit else role
                units = {source.unit_header: f"{role} unit"} if source.unit_header else {}
                frame = frame.rename({source.header: name, **units}, strict=False)
    return frame


def _without_other_mtbfs(frame: pl.DataFrame, rows: Array) -> pl.DataFrame:
    """They stay only where there is no new figure to take their place."""
    for header in frame.columns:
        name = header.removesuffix(AS_GIVEN)
        if any(matches(role, [name], ROLES, {}) for role in MTBF_ROLES[name == header :]):
            rest = frame[header].clone().scatter(np.flatnonzero(rows), None)
            frame = frame.with_columns(rest) if rest.count() else frame.drop(header)
    return frame


def _texts(
    ends: Iterable[Array], units: list[tuple[str, float]], digits: int, mark: str
) -> list[str | None]:
    """Each mode's time or range, in its unit."""
    texts: list[str | None] = []
    for own, (unit, hours) in zip(np.transpose(list(ends)).tolist(), units, strict=True):
        numbers = " to ".join(written_like(f"{each / hours:.{digits}g}", mark) for each in own)
        texts.append(None if math.isnan(own[0]) else f"{numbers} {unit}")
    return texts


def _units(
    sheet: Worksheet, roles: Iterable[str], stated: Iterable[Array]
) -> list[tuple[str, float]]:
    """Each mode's unit and its hours: the meter that a role's cell is on, or one that suits."""
    names = map(_unit_for, np.transpose(list(stated)).tolist())
    units = [(name, _UNITS[name]) for name in names]
    rows = sheet.rows
    metering = RoleCells(rows, ROLES, rows.passed, Faults(rows.table)).metering
    if not any(metering.usages):
        return units
    is_hidden = (sheet.modes["kind"] == HIDDEN) | (sheet.modes["hidden"] == 1)
    for role in (role for role in roles if role in rows.sources):
        source = rows.sources[role]
        cells = rows.texts(role)
        unit = pl.repeat(source.unit, len(cells), dtype=pl.String, eager=True)
        if source.unit_header:
            unit = as_text(rows.table.frame[source.unit_header]).fill_null(unit)
        cells = (cells + " " + unit).zip_with(cells.str.contains(r"\d$").fill_null(False), cells)
        meters = unit_named(cells.str.extract(metering.pattern, 2))
        for row, usage in metering.usages_for(role, meters, np.ones(len(cells))).items():
            mode = sheet.mode_of_row[row]
            # A hidden mode's hours are those of the clock.
            if mode >= 0 and not (usage.unit == HOURS and is_hidden[mode]):
                units[mode] = usage.unit, usage.hours_for(1)
    return units


def _unit_for(hours: list[float]) -> str:
    """The longest unit in which these times are round, or else in which they are at least 1."""
    fitting = [unit for unit, size in _UNITS.items() if hours[0] >= size] or ["days"]
    is_round = (all(len(f"{each / _UNITS[unit]:.9g}") <= 4 for each in hours) for unit in fitting)
    return next(itertools.compress(fitting, is_round), fitting[0])


def _on_rows(texts: list[str | None], of_row: Array) -> pl.Series:
    return pl.Series([*texts, None], dtype=pl.String).gather(
        np.where(of_row < 0, len(texts), of_row)
    )


def _dates(days: Array) -> pl.Series:
    return pl.Series(days, nan_to_null=True).cast(pl.Int32).cast(pl.Date).cast(pl.String)


def _header(frame: pl.DataFrame, role: str) -> str | None:
    return next(iter(matches(role, frame.columns, {**ROLES, **REVIEW_ROLES}, {})), None)


def _put(frame: pl.DataFrame, role: str, cells: pl.Series) -> pl.DataFrame:
    """The frame with these cells in the role's column. Where one is empty, the old one stays."""
    if not cells.count():
        return frame
    if not (header := _header(frame, role)):
        return frame.with_columns(cells.alias(role))
    return frame.with_columns(cells.fill_null(as_text(frame[header])).alias(header))


def _with_last_dates(inputs: Inputs, frame: pl.DataFrame, logged: Array) -> pl.DataFrame:
    """A later date of the worksheet's own stays. A due date that a job has met is cleared."""
    is_newer = ~(_days(inputs, "last_done") > logged) & ~np.isnan(logged)
    task = inputs.sheet.task_of_row
    is_newer &= ~np.isin(task, task[~is_newer])  # a task's date may stand on one row alone
    frame = _put(frame, "last_done", _dates(np.where(is_newer, logged, math.nan)))
    is_met = is_newer & ~(_days(inputs, "next_due") > logged)
    if header := _header(frame, "next_due"):
        frame = frame.with_columns(frame[header].clone().scatter(np.flatnonzero(is_met), None))
    return frame


def _days(inputs: Inputs, role: str) -> Array:
    """The worksheet's own dates, in days since 1970, as far as they can be read."""
    rows = inputs.sheet.rows
    cells = rows.texts(role)
    days = np.full(len(cells), math.nan)
    if len(dated := cells.str.contains(r"\d").arg_true()):
        with suppress(InputError):
            dates = parse_dates(cells.gather(dated), inputs.date_order, rows.table.place)
            days[dated.to_numpy()] = dates.seconds // DAY
    return days
