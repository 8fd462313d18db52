"""Reading a log, step by step. Each step that drops rows counts them under its reason."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.support.files import PathLike
from dtopt.tables.dates import DAY
from dtopt.tables.logs import doubts, merging
from dtopt.tables.logs.filtering import filtered_files
from dtopt.tables.logs.grouping import groups_of, with_labels
from dtopt.tables.logs.kinds import with_findings, with_kinds
from dtopt.tables.logs.log import (
    DROPPED,
    END,
    OTHER,
    PER_EVENT,
    START,
    Account,
    Log,
    LogOptions,
    Rows,
)
from dtopt.tables.logs.orders import orders_in, require_some
from dtopt.tables.logs.sources import LogFiles, read_files
from dtopt.tables.logs.values import Timescale
from dtopt.tables.logs.windows import (
    check_silences,
    describe_windows,
    from_new,
    warned_of_blank,
    within_windows,
)

_TASK = "Reading the log"
_EVENT = pl.col("event")


def read_log(
    paths: PathLike | Sequence[PathLike],
    options: LogOptions | None = None,
    units: Units | None = None,
) -> Log:
    options = options or LogOptions()
    units = units or Units()
    account = Account()
    progress.report(_TASK, 0, 3)
    files = read_files([paths] if isinstance(paths, str | os.PathLike) else paths, options, account)
    files = filtered_files(files, options, account)
    progress.report(_TASK, 1, 3)
    rows, scale = orders_in(files, options, units, account)
    doubts.check_statuses(rows, files, account)
    rows, scheme = with_kinds(rows, files, options.scheme, account)
    rows, of_asset = with_labels(rows, files, options.by)
    step = _step(rows.filter(_EVENT != OTHER)["time"].to_numpy())
    progress.report(_TASK, 2, 3)

    if options.lives:
        rows = from_new(rows, files, scale.dated, account)
        visit_length = 0.0
    else:
        rows = _in_windows(rows, files, scale, options, account)
        rows = with_findings(rows, scheme, account)
        rows = merging.with_one_row_a_moment(rows, scheme.nested, account)
        span = (
            None
            if options.visit_within is None
            else scale.span(options.visit_within, "--visit-within")
        )
        rows, visit_length = merging.with_whole_visits(rows, span, scale.dated, account)
    require_some(rows, files, account)

    rows = rows.with_columns(
        pl.col("asset").rank("dense").cast(pl.Int64) - 1, pl.col("task", "defect").fill_null(-1)
    )
    assets = rows.filter(pl.col("asset").is_first_distinct())
    events = rows.filter(~_EVENT.is_in([START, END, OTHER]))
    log = replace(
        _log(events, assets, files, scale, step, account),
        scheme=scheme,
        visit_length=visit_length * scale.hours,
    )
    groups = groups_of(log, events, assets, options.by, of_asset, account) if options.by else []
    progress.report(_TASK, 3, 3)
    said = {
        name: tuple(dict.fromkeys(getattr(account, name)))
        for name in ("assumptions", "warnings", "notes")
    }
    return replace(
        log,
        groups=groups,
        assumptions=said["assumptions"],
        warnings=said["warnings"],
        notes=said["notes"],
    )


def _in_windows(
    rows: pl.DataFrame, files: LogFiles, scale: Timescale, options: LogOptions, account: Account
) -> pl.DataFrame:
    if not options.keep_repeats:
        rows = merging.without_copies(rows, account)
    if header := files.header("defects_found"):
        rows = doubts.with_empty_counts(rows, files, header, options.empty_counts, account)
    if options.merge_within is not None:
        rows = merging.without_follow_ups(
            rows, scale.span(options.merge_within, "--merge-within"), account
        )
    ends = scale.moment(options.start, "--from"), scale.moment(options.end, "--to")
    if scale.dated and ends[1] is not None and ends[1] > time.time() + 2 * DAY:
        raise InputError(
            f"{quoted(options.end)} is in the future; give the day of the export.", flag="--to"
        )
    rows = within_windows(rows, files, *ends, account)
    require_some(rows, files, account)
    if not (scale.dated and warned_of_blank(rows, account)):
        check_silences(rows, files, account)
    account.assumptions.append(describe_windows(rows))
    doubts.check_assets(rows, account)
    if scale.dated:
        doubts.check_weekends(rows, account)
        doubts.check_periods(rows, account)
    else:
        doubts.check_ages(rows, account)
    return rows


def _step(counts: Array) -> float:
    """The largest amount that the times are whole multiples of, apart from a common offset."""
    thousandths = (counts - counts[:1]) * 1000
    whole = np.round(thousandths)
    if not len(counts) or np.abs(whole).max() > 1e15 or np.abs(thousandths - whole).max() > 1e-3:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000


def _log(
    events: pl.DataFrame,
    assets: pl.DataFrame,
    files: LogFiles,
    scale: Timescale,
    step: float,
    account: Account,
) -> Log:
    origin = assets["start"].to_numpy().min()
    origin -= origin % DAY if scale.dated else 0
    read = sum(len(file.table.frame) + file.table.filtered for file in files.files)
    dropped = {key: account.dropped[key] for key in DROPPED if key in account.dropped}
    events = events.with_columns((pl.col("time") - origin) * scale.hours)
    arrays: dict[str, Any] = {name: events[name].to_numpy() for name in PER_EVENT}
    return Log(
        name=files.name,
        rows=Rows(read, read - sum(dropped.values()), dropped),
        **arrays,
        names=assets["name"].to_list(),
        start=(assets["start"].to_numpy() - origin) * scale.hours,
        end=(assets["end"].to_numpy() - origin) * scale.hours,
        start_marked=assets["start_marked"].to_numpy(),
        step=(min(step, DAY) if scale.dated and step % DAY == 0 else step) * scale.hours,
        day=DAY * scale.hours if scale.dated else 0.0,
        origin=float(origin / DAY if scale.dated else origin * scale.hours),
    )
