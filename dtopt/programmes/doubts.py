"""Signs that a worksheet does not say what its author meant, or that a programme could mislead."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dtopt.programmes.facts import Defaulted, NothingChosen, RowsDoubted, SomeRows
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, Remark
from dtopt.tables.faults import lines_of
from dtopt.tables.worksheets.rows import parted_rows
from dtopt.tables.worksheets.worksheet import HIDDEN, WARNS, WEARS, Worksheet

_SHORTEST_LIFE = 168.0


def of_worksheet(sheet: Worksheet) -> Iterator[Remark]:
    table = sheet.rows.table
    modes = sheet.modes
    tasks = sheet.tasks
    empty = sheet.empty
    yield from table.notes
    yield from map(Caution, table.warnings)
    if defaulted := {
        role: count for role, count in sheet.defaulted.items() if count and role != "craft"
    }:
        yield Defaulted(defaulted)
    is_open = ~sheet.kept
    guarded = np.append(is_open, False)[sheet.slots[0]].any(axis=0)
    kind = modes["kind"]
    unpriced = (modes["failure_downtime"] + modes["repair_downtime"] > 0) & (
        modes["downtime_cost"] == 0
    )
    repair, failure = (
        modes[f"{event}_cost"] + modes[f"{event}_downtime"] * modes["downtime_cost"]
        for event in ("repair", "failure")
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
    unstated = np.isnan(tasks["current"])
    yield from _on_rows(
        sheet,
        tasks["row"],
        {
            "no interval": sheet.kept & unstated & np.isnan(tasks["max"]),
            "not done today": is_open & unstated & (not unstated.all()),
            "no labour": empty["task_labour"] & (not empty["task_labour"].all()),
            "below min": (sheet.kept | tasks["keeps_today"])
            & (sheet.today < tasks["min"] * (1 - 1e-9)),
            "unpriced task downtime": is_open
            & (tasks["task_downtime"] > 0)
            & (tasks["downtime_cost"] == 0),
            "parted": tasks["is_parted"],
            "parted stop": is_open
            & np.isin(np.arange(len(is_open)), sheet.task_of_row[parted_rows(sheet.rows, "stop")]),
        },
    )
    guards = sheet.guards
    if len(
        rows := guards["row"][
            ~guards["is_stated"] & (kind == WARNS)[guards["mode"]] & is_open[guards["task"]]
        ]
    ):
        yield SomeRows("no detects", len(rows), lines_of(table, rows.tolist()))
    if len(is_open) and not is_open.any():
        yield NothingChosen()
    parts = pl.DataFrame(
        {"task": sheet.task_of_row, "part": sheet.rows.names["part"]}
    ).with_row_index()
    shared = parts.filter(
        pl.col("task") >= 0, pl.col("part").drop_nulls().n_unique().over("task") > 1
    )
    if len(shared):
        yield SomeRows(
            "task across parts", shared["task"].n_unique(), lines_of(table, shared["index"])
        )
    assets = pl.DataFrame(
        {"stop": tasks["stop"], "asset": pl.Series(tasks["asset"], dtype=pl.String)}
    )
    spanning = (
        assets.filter(pl.col("stop") >= 0)
        .unique()
        .filter(pl.len().over("stop") > 1)["stop"]
        .unique()
    )
    if len(spanning):
        yield SomeRows(
            "stop across assets",
            len(spanning),
            lines_of(table, sheet.stops["row"][spanning.to_numpy()]),
        )


def _on_rows(sheet: Worksheet, rows: Array, where: dict[str, Array]) -> Iterator[RowsDoubted]:
    for what, holds in where.items():
        if holds.any():
            yield RowsDoubted(
                what, int(holds.sum()), lines_of(sheet.rows.table, rows[holds].tolist())
            )
