"""Which mode each failure and finding of a log is of, and which task each job."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dtopt.reviews.reading import Inputs
from dtopt.support.arrays import Array
from dtopt.tables.logs import FAILURE, FINDING, INSPECTION, REPLACEMENT, Log
from dtopt.tables.logs.codes import plain_code
from dtopt.tables.worksheets import task_kinds

_LAPSE = 3  # times a task's usual gap, which is the lower quartile of its gaps


@dataclass(frozen=True)
class MatchedOrders:
    """A log, set against a worksheet.

    Attributes:
        mode_hours: For how long each mode's asset was watched; 0 if it is not in the log.
        task_hours: The same for each task.
        defects: A row for each asset, event and code, and each `mode` that it may be of. Its
            `count` orders are shared among the rows of one `batch`.
        records_findings: For each mode, whether the log has a finding of its name on any asset.
        jobs: For each `task` that has orders, how many were `done`, and the `first` and `last`.
        lapses: Each long stretch in which a `task` was not done: its `start` and `end`, whether it
            `is_open` at the window's end, and how many `gaps` it is: half of one at either end.
        unmatched: The failures that no mode explains: `asset`, `mode`, `failures` and `cost`.
        other_jobs: The inspections and replacements that are of no task: `name` and `count`.
        dropped: The log's rows that are of no use here, by reason.
    """

    mode_hours: Array
    task_hours: Array
    defects: pl.DataFrame
    records_findings: Array
    jobs: pl.DataFrame
    lapses: pl.DataFrame
    unmatched: pl.DataFrame
    other_jobs: pl.DataFrame
    dropped: dict[str, int]

    def seen(self, event: int, expected: Array) -> Array:
        """Each mode's orders. One with no code is shared by what the asset's modes expect."""
        own = self.defects.filter(event=event)
        mode = own["mode"].to_numpy()
        weight = pl.col("weight")
        share = pl.when(weight.sum() > 0).then(weight / weight.sum()).otherwise(1 / pl.len())
        shares = own.with_columns(weight=np.nan_to_num(expected[mode])).select(
            share.over("batch") * pl.col("count")
        )
        return np.bincount(mode, shares.to_series().to_numpy(), len(expected)).astype(float)


def matched_orders(inputs: Inputs) -> MatchedOrders:
    """Match on the asset, and on the name or the code of the mode or task."""
    sheet = inputs.sheet
    log = inputs.log
    count = len(sheet.modes["row"])
    mode_asset = _places(sheet.modes["asset"], log.names)
    task_asset = _places(sheet.tasks["asset"], log.names)
    hours = np.append(log.end - log.start, 0.0)
    # The orders of an asset that a filter took out of the worksheet were not missed.
    filtered = _places(sheet.rows.names["asset"].filter(~sheet.rows.passed), log.names)
    orders = _orders(log)
    is_filtered = pl.col("asset").is_in(np.setdiff1d(filtered, mode_asset).tolist())
    dropped = {"filtered": len(orders.filter(is_filtered))}
    orders = orders.filter(~is_filtered)

    names: list[Iterable[str | None]] = [
        inputs.codes("mode_code", sheet.mode_of_row, count),
        sheet.modes["name"],
        sheet.rows.names["mode"].gather(sheet.modes["row"]),
    ]
    modes = _codes(mode_asset, names, log.scheme.defects).rename({"own": "mode", "code": "defect"})
    uncoded = pl.DataFrame(
        {"mode": np.arange(count), "asset": mode_asset, "defect": np.full(count, -1)}
    )
    batches = _batches(orders, log.count(FINDING) > 0)
    defects = batches.join(pl.concat([modes, uncoded]), on=["asset", "defect"]).sort(
        "batch", "mode"
    )
    strange = batches.join(defects, on="batch", how="anti")
    if log.count(FINDING):
        dropped["other_defect"] = int(strange.filter(event=FINDING)["orders"].sum())
    found = batches.filter(pl.col("event") == FINDING, pl.col("defect") >= 0)["defect"]
    recorded = modes.filter(pl.col("defect").is_in(found.implode()))["mode"]

    done, others = _jobs(inputs, orders, task_asset)
    time = pl.col("time")
    dropped["other_task"] = len(others)
    return MatchedOrders(
        hours[mode_asset],
        hours[task_asset],
        defects,
        np.isin(np.arange(count), recorded),
        done.group_by("task").agg(done=pl.len(), first=time.min(), last=time.max()),
        _lapses(done, np.append(log.start, 0.0)[task_asset], np.append(log.end, 0.0)[task_asset]),
        strange.filter(event=FAILURE)
        .sort("cost", "orders", "batch", descending=[True, True, False], nulls_last=True)
        .select(
            asset=_named(log.names, "asset"),
            mode=_named(log.scheme.defects, "defect"),
            failures="orders",
            cost="cost",
        ),
        others.group_by(name=_named(log.scheme.tasks, "task"))
        .len("count")
        .sort("count", "name", descending=[True, False]),
        {reason: rows for reason, rows in dropped.items() if rows},
    )


def _places(names: Iterable[str | None], known: Sequence[str]) -> Array:
    """Each name's place among the log's, or -1."""
    places = {plain_code(name): place for place, name in enumerate(known)}
    return np.array([places.get(plain_code(name), -1) if name else -1 for name in names], int)


def _named(names: Sequence[str], column: str) -> pl.Expr:
    return pl.col(column).replace_strict(
        dict(enumerate(names)), default=None, return_dtype=pl.String
    )


def _codes(
    asset: Array, names: Iterable[Iterable[str | None]], known: Sequence[str]
) -> pl.DataFrame:
    """For each mode or task, `own`, the log's asset and each `code` that stands for it."""
    own = np.arange(len(asset))
    frames = (
        pl.DataFrame({"own": own, "asset": asset, "code": _places(each, known)}) for each in names
    )
    return pl.concat(frames).filter(pl.col("code") >= 0).unique()


def _orders(log: Log) -> pl.DataFrame:
    columns = ("asset", "time", "event", "task", "defect", "found", "cost")
    # With no stated window, an asset's first or last order is there by construction.
    is_counted = ~log.bounding & (log.end > log.start)[log.asset]
    frame = pl.DataFrame({name: getattr(log, name) for name in columns}, nan_to_null=True)
    return frame.cast(dict.fromkeys(("asset", "event", "task", "defect"), pl.Int64)).with_columns(
        count=is_counted.astype(float)
    )


def _batches(orders: pl.DataFrame, has_findings: bool) -> pl.DataFrame:
    """The failures and findings, by asset and code. Counts on visits stand in for findings."""
    defects = orders.filter(pl.col("event").is_in([FAILURE, FINDING]))
    if not has_findings:
        counts = orders.filter(pl.col("event") == INSPECTION, pl.col("found") > 0)
        finds = counts.with_columns(
            event=pl.lit(FINDING, pl.Int64), count=pl.col("count") * pl.col("found")
        )
        defects = pl.concat([defects, finds])
    cost = pl.col("cost")
    return (
        defects.group_by("asset", "event", "defect", maintain_order=True)
        .agg(
            pl.col("count").sum(), orders=pl.len(), cost=pl.when(cost.count() > 0).then(cost.sum())
        )
        .with_row_index("batch")
    )


def _jobs(inputs: Inputs, orders: pl.DataFrame, asset: Array) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each task's jobs, and the orders that are of no task."""
    sheet = inputs.sheet
    names = inputs.codes("task_code", sheet.task_of_row, len(asset)), sheet.tasks["name"]
    named = _codes(asset, names, inputs.log.scheme.tasks).rename({"code": "task"})
    orders = orders.filter(pl.col("event").is_in([INSPECTION, REPLACEMENT])).with_row_index()
    # An order that names no task is of the asset's only inspection, or its only replacement.
    kind = sheet.kind_of_row[sheet.tasks["row"]]
    tasks = pl.DataFrame(
        {
            "own": np.arange(len(asset)),
            "asset": asset,
            "event": np.where(kind == task_kinds.REPLACEMENT, REPLACEMENT, INSPECTION),
        }
    ).filter(kind != task_kinds.SERVICE)
    lone = tasks.filter(pl.len().over("asset", "event") == 1)
    done = pl.concat(
        each.select("index", "own", "time")
        for each in (
            orders.join(named, on=["asset", "task"]),
            orders.filter(task=-1).join(lone, on=["asset", "event"]),
        )
    )
    jobs = done.select(task="own", time="time").unique().sort("task", "time")
    return jobs, orders.join(done, on="index", how="anti")


def _lapses(jobs: pl.DataFrame, start: Array, end: Array) -> pl.DataFrame:
    """From the jobs in order, and each task's window."""
    time = pl.col("time")
    task = jobs["task"].to_numpy()
    jobs = jobs.with_columns(
        opens=start[task],
        closes=end[task],
        before=time.shift().over("task"),
        usual=time.diff().quantile(0.25, "lower").over("task"),
    )
    closed = jobs.with_columns(
        start=pl.coalesce("before", "opens"),
        end=time,
        is_open=False,
        gaps=1 - 0.5 * pl.col("before").is_null(),
    )
    last = jobs.filter(pl.col("task").is_last_distinct()).with_columns(
        start=time, end="closes", is_open=True, gaps=0.5
    )
    return (
        pl.concat([closed, last])
        .filter(pl.col("end") - pl.col("start") > _LAPSE * pl.col("usual"))
        .select("task", "start", "end", "is_open", "gaps")
    )
