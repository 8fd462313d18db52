"""Signs that a worksheet does not say what its author meant, or that a programme could mislead."""

import math
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from dtopt.programmes.facts import ColumnsUnread, Defaulted, NothingChosen, RowsDoubted, SomeRows
from dtopt.programmes.intervals import are_permitted
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, Remark
from dtopt.tables.worksheets import task_names
from dtopt.tables.worksheets.faults import lines_of
from dtopt.tables.worksheets.rows import unread_headers
from dtopt.tables.worksheets.worksheet import HIDDEN, WARNS, WEARS, Worksheet

_LIKE_AN_INPUT = re.compile(
    r"(?i)cost|downtime|mtb|mtt|\brate\b|p-?f\b|interval|freq|labou?r|hours|\bhrs\b|duration|hidden|demand|"
    r"crew size|persons|people|\bmen\b|statutory|mandatory"
)
_SHORTEST_LIFE = 168.0


def of_worksheet(sheet: Worksheet) -> Iterator[Remark]:
    table, modes, tasks, empty = sheet.rows.table, sheet.modes, sheet.tasks, sheet.empty
    yield from table.notes
    yield from map(Caution, table.warnings)
    if unread := tuple(header for header in unread_headers(sheet.rows) if _LIKE_AN_INPUT.search(header)):
        yield ColumnsUnread(unread)
    if defaulted := {role: count for role, count in sheet.defaulted.items() if count and role != "craft"}:
        yield Defaulted(defaulted)
    is_open, guard = ~sheet.kept, sheet.slots[0][0]
    guarded, kind = np.append(is_open, False)[sheet.slots[0]].any(axis=0), modes["kind"]
    unpriced = (modes["failure_downtime"] + modes["repair_downtime"] > 0) & (modes["downtime_cost"] == 0)
    repair, failure = (
        modes[f"{event}_cost"] + modes[f"{event}_downtime"] * modes["downtime_cost"] for event in ("repair", "failure")
    )
    yield from _on_rows(
        sheet,
        modes["row"],
        {
            "no repair cost": guarded & (kind == WARNS) & empty["repair_cost"] & (repair == 0),
            "repair of a replacement": guarded & (kind == WEARS) & (repair > 0),
            "repair as dear as failure": guarded & (kind == WARNS) & (repair >= failure),
            "unpriced downtime": modes["costed"] & unpriced,
            "no demand": guarded & (kind == HIDDEN) & (modes["demand_rate"] == 0),
            "short life": modes["costed"] & (modes["rate"] * _SHORTEST_LIFE > 1),
            "pf above mtbf": guarded & (kind == WARNS) & (modes["pf"] * modes["rate"] > 1),
        },
    )
    looks, keeps_up = task_names.looks(tasks["name"]), task_names.keeps_up(tasks["name"])
    unstated = np.isnan(tasks["current"])
    yield from _on_rows(
        sheet,
        tasks["row"],
        {
            "upkeep as inspection": is_open & keeps_up & _guarding(sheet, kind == WARNS),
            "inspection as replacement": is_open & looks & _guarding(sheet, (kind == WEARS) & (guard >= 0)),
            "no interval": sheet.kept & unstated & np.isnan(tasks["max"]),
            "not done today": is_open & unstated & (not unstated.all()),
            "no labour": empty["task_labour"] & (not empty["task_labour"].all()),
            "kept outside limits": sheet.kept & ~unstated & ~are_permitted(sheet, sheet.today[:, None])[:, 0],
            "unpriced task downtime": is_open & (tasks["task_downtime"] > 0) & (tasks["downtime_cost"] == 0),
            "filter": _parted(sheet),
        },
    )
    guards = sheet.guards
    if len(rows := guards["row"][~guards["is_stated"] & (kind == WARNS)[guards["mode"]] & is_open[guards["task"]]]):
        yield SomeRows("no detects", len(rows), lines_of(table, rows.tolist()))
    if len(is_open) and not is_open.any():
        yield NothingChosen()
    parts = pl.DataFrame({"task": sheet.task_of_row, "part": sheet.rows.names["part"]}).with_row_index()
    shared = parts.filter(pl.col("task") >= 0, pl.col("part").drop_nulls().n_unique().over("task") > 1)
    if len(shared):
        yield SomeRows("task across parts", shared["task"].n_unique(), lines_of(table, shared["index"]))
    assets = pl.DataFrame({"stop": tasks["stop"], "asset": pl.Series(tasks["asset"], dtype=pl.String)})
    spanning = assets.filter(pl.col("stop") >= 0).unique().filter(pl.len().over("stop") > 1)["stop"].unique()
    if len(spanning):
        yield SomeRows("stop across assets", len(spanning), lines_of(table, sheet.stops["row"][spanning.to_numpy()]))


def of_programme(sheet: Worksheet, hours: Array, allowed: Array) -> Iterator[Remark]:
    is_open, today = ~sheet.kept, sheet.today
    tests = is_open & _guarding(sheet, sheet.modes["kind"] == HIDDEN) & np.isnan(sheet.tasks["max"])
    yield from _on_rows(
        sheet,
        sheet.tasks["row"],
        {
            "test relaxed": tests & ((hours > today) | (hours == math.inf)),
            "displacing": _displacing(sheet, hours),
            "today shorter than allowed": is_open & (today < allowed[0] * (1 - 1e-9)),
        },
    )


def _displacing(sheet: Worksheet, hours: Array) -> Array:
    """The tasks that count as perfect for want of `detects`, where another task of their mode is cut back."""
    mode, task = sheet.guards["mode"], sheet.guards["task"]
    is_cut = (hours > sheet.today)[task]
    others_cut = np.bincount(mode, is_cut)[mode] > is_cut
    holds = others_cut & ~sheet.guards["is_stated"] & (sheet.modes["kind"] == WARNS)[mode] & (hours < math.inf)[task]
    return np.isin(np.arange(len(hours)), task[holds])


def _guarding(sheet: Worksheet, modes: Array) -> Array:
    """The tasks of these modes."""
    return np.bincount(sheet.guards["task"], modes[sheet.guards["mode"]], len(sheet.today)) > 0


def _parted(sheet: Worksheet) -> Array:
    """The tasks whose mode, job or stop also has a row that a filter left out."""
    rows, parted = sheet.rows, np.zeros(len(sheet.rows.passed), bool)
    if not rows.passed.all():
        names = rows.names.with_columns(task=rows.texts("task"), stop=rows.texts("stop"), passed=rows.passed)
        for *others, own in (("asset", "part", "mode"), ("asset", "task"), ("stop",)):
            torn = ~pl.col("passed").all().over(*others, own) & pl.col(own).is_not_null()
            parted |= names.select(torn).to_series().to_numpy()
    return np.isin(np.arange(len(sheet.today)), sheet.task_of_row[parted]) & ~sheet.kept


def _on_rows(sheet: Worksheet, rows: Array, where: dict[str, Array]) -> Iterator[RowsDoubted]:
    for what, holds in where.items():
        if holds.any():
            yield RowsDoubted(what, int(holds.sum()), lines_of(sheet.rows.table, rows[holds].tolist()))
