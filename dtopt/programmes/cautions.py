"""Signs that a worksheet does not say what its author meant, or that a programme could mislead."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import counted, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.faults import lines_of
from dtopt.tables.worksheets.rows import parted_rows
from dtopt.tables.worksheets.worksheet import HIDDEN, WARNS, WEARS, Worksheet

_SHORTEST_LIFE = 168.0


def of_worksheet(sheet: Worksheet) -> Iterator[Remark]:
    """The notes and warnings that its rows give cause for, whatever is planned."""
    table = sheet.rows.table
    yield from table.notes
    yield from map(Caution, table.warnings)
    if filled := [
        f"{role} {counted(count, 'time')}"
        for role, count in sheet.defaulted.items()
        if count and role != "craft"
    ]:
        yield Caution(
            f"{option('defaults')} filled in {listed(filled)}. What rests on those is only as good "
            "as the guess; try another."
        )
    yield from map(Caution, _of_modes(sheet))
    yield from map(Caution, _of_tasks(sheet))
    yield from _of_readings(sheet)
    if len(sheet.kept) and sheet.kept.all():
        yield Caution(
            "No task has the figures that a choice needs, so these are today's intervals, and not "
            "the best ones."
        )


def _some(sheet: Worksheet, noun: str, rows: Array, what: str, count: int = 0) -> Iterator[str]:
    """Such as "2 modes (lines 3 and 7) have ...", if there are any rows."""
    if len(rows):
        count = count or len(rows)
        lines = lines_of(sheet.rows.table, rows.tolist())
        yield f"{counted(count, noun)} ({lines}) {'has' if count == 1 else 'have'} {what}"


def _of_modes(sheet: Worksheet) -> Iterator[str]:
    modes = sheet.modes
    kind = modes["kind"]
    guarded = np.append(~sheet.kept, False)[sheet.slots[0]].any(axis=0)
    repair = modes["repair_cost"] + modes["repair_downtime"] * modes["downtime_cost"]
    failure = modes["failure_cost"] + modes["failure_downtime"] * modes["downtime_cost"]

    def having(holds: Array, what: str) -> Iterator[str]:
        return _some(sheet, "mode", modes["row"][holds], what)

    has_loss = sheet.rows.texts("loss_cost").str.contains("[1-9]").fill_null(False).to_numpy()
    yield from having(
        np.isin(np.arange(len(kind)), sheet.mode_of_row[has_loss])
        & ~np.isin(modes["asset"], sheet.sets["asset"]),
        "a loss_cost but no spare, so it is not used. Put that loss into failure_cost.",
    )
    yield from having(
        guarded & (kind == WEARS) & (repair > 0),
        "a shape and a repair cost. The repair is not used: put the whole cost of the planned "
        "replacement into task_cost.",
    )
    yield from having(
        guarded & (kind == WARNS) & (repair >= failure) & ~modes["has_spare"],
        "a planned repair that costs as much as the failure, so no inspection can pay. Give "
        "failure_cost the whole loss, with its own repair.",
    )
    yield from having(
        guarded & (kind == HIDDEN) & (modes["demand_rate"] == 0) & ~modes["waits"],
        "a demand_rate of zero, so the hidden failure never matters and no test pays. Check it.",
    )
    yield from having(
        modes["costed"] & (modes["rate"] * _SHORTEST_LIFE > 1),
        "more than one failure a week. Check the unit.",
    )
    yield from having(
        guarded & (kind == WARNS) & (modes["pf"] * modes["rate"] > 1),
        "a P-F interval longer than the mtbf. Check both, and their units.",
    )


def _of_tasks(sheet: Worksheet) -> Iterator[str]:
    tasks = sheet.tasks
    is_open = ~sheet.kept
    unstated = np.isnan(tasks["current"])
    no_labour = sheet.empty["task_labour"]

    def having(holds: Array, what: str) -> Iterator[str]:
        return _some(sheet, "task", tasks["row"][holds], what)

    yield from having(
        sheet.kept & unstated & np.isnan(tasks["max"]),
        "no figures and no interval today, and so no place in the hours or the calendar.",
    )
    yield from having(
        is_open & unstated & (not unstated.all()),
        "no interval today, and so no place in today's totals. Fill in `current`.",
    )
    yield from having(
        no_labour & (not no_labour.all()),
        f"no task_labour, so the hours are too low. Fill it in, or use {option('defaults')}.",
    )
    yield from having(
        (sheet.kept | tasks["keeps_today"]) & (sheet.today < tasks["min"] * (1 - 1e-9)),
        "a min above today's interval. A min lengthens no task that is protected or lacks figures.",
    )
    yield from having(
        tasks["is_parted"],
        "a job, a mode or a route in common with rows that the filter left out, and so today's "
        "interval. Filter by whole assets and routes to have it chosen.",
    )
    parted_stop = sheet.task_of_row[parted_rows(sheet.rows, "stop")]
    yield from having(
        is_open & np.isin(np.arange(len(is_open)), parted_stop),
        "a stop in common with rows that the filter left out, and all of that stop's cost.",
    )


def _of_readings(sheet: Worksheet) -> Iterator[str]:
    """How rows were taken that could have meant something else."""
    guards = sheet.guards
    inspects = (sheet.modes["kind"] == WARNS)[guards["mode"]] & ~sheet.kept[guards["task"]]
    yield from _some(
        sheet,
        "row",
        guards["row"][inspects & ~guards["is_stated"]],
        "no `detects`, so each visit is taken to find the defect for certain. Few do.",
    )
    modes = sheet.modes
    is_inspected = np.isin(np.arange(len(modes["row"])), guards["mode"][inspects])
    is_free = sheet.empty["repair_cost"] & (modes["repair_downtime"] * modes["cost_of_time"] == 0)
    yield from _some(
        sheet,
        "mode",
        modes["row"][is_inspected & is_free],
        "no repair_cost. The repair is taken as free, which never gives fewer inspections, but "
        "may overstate what they save.",
    )
    tasks = sheet.tasks
    yield from _some(
        sheet,
        "task",
        tasks["row"][~sheet.kept & (tasks["task_downtime"] > 0) & sheet.empty["downtime_cost"]],
        "downtime but no downtime_cost. That time is taken as free, which never gives fewer jobs.",
    )
    yield from _some(
        sheet,
        "task",
        tasks["row"][(tasks["months"] != "") | (tasks["weekday"] != "") | (tasks["pinned"] != "")],
        "months, a weekday or a pinned date. The calendar keeps those, but they are not costed: "
        "the figures are for even intervals, all year.",
    )
    yield from _some(
        sheet,
        "asset",
        sheet.sets["row"][sheet.sets["units"] > sheet.sets["needed"] + 1],
        "more than one spare. Only one is credited, so the losses are too high.",
    )
    parts = pl.DataFrame({"task": sheet.task_of_row, "part": sheet.rows.names["part"]})
    shared = parts.with_row_index().filter(
        pl.col("task") >= 0, pl.col("part").drop_nulls().n_unique().over("task") > 1
    )
    yield from _some(
        sheet,
        "task",
        shared["index"].to_numpy(),
        "one name on several parts of an asset, and so the cost and hours of one job. Separate "
        "jobs need their own names.",
        shared["task"].n_unique(),
    )
    assets = pl.DataFrame(
        {"stop": tasks["stop"], "asset": pl.Series(tasks["asset"], dtype=pl.String)}
    )
    spanning = assets.unique().filter(pl.col("stop") >= 0, pl.len().over("stop") > 1)
    yield from _some(
        sheet,
        "stop",
        sheet.stops["row"][spanning["stop"].unique().to_numpy()],
        "tasks on several assets, which share it. Stops that are apart need their own names.",
    )
