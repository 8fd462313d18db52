"""Reading a log, step by step. Each step that drops rows counts them under its reason."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.study.quantities import Units
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, quoted
from dtopt.support.files import PathLike
from dtopt.tables.columns import unread_note
from dtopt.tables.dates import DAY
from dtopt.tables.logs import checks, merging
from dtopt.tables.logs.codes import events_of
from dtopt.tables.logs.filtering import filtered_files
from dtopt.tables.logs.grouping import groups_of, with_labels
from dtopt.tables.logs.kinds import with_findings, with_kinds, with_own_names
from dtopt.tables.logs.life_tables import as_parts
from dtopt.tables.logs.log import (
    DROPPED,
    END,
    OTHER,
    PER_EVENT,
    START,
    UNEXPLAINED,
    Account,
    Log,
    LogOptions,
    Rows,
    paths_in,
)
from dtopt.tables.logs.orders import orders_in, require_some
from dtopt.tables.logs.questions import about_columns
from dtopt.tables.logs.sources import LogFiles, read_files
from dtopt.tables.logs.values import Timescale
from dtopt.tables.logs.windows import (
    check_silences,
    describe_windows,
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
    """Read the files of one log.

    Args:
        paths: CSV or Excel files.
        options: The user's choices.
        units: The study's, for meters and the working year.

    Raises:
        InputError: With all the questions that the log leaves open, or else with its faults.
    """
    account = Account()
    try:
        log = _read(paths, options or LogOptions(), units or Units(), account)
    except InputError as error:  # which may follow from what is still to be answered
        ask([*account.questions, *error.questions])
        raise
    ask(account.questions)
    return log


def _read(
    paths: PathLike | Sequence[PathLike], options: LogOptions, units: Units, account: Account
) -> Log:
    progress.report(_TASK, 0, 3)
    files = read_files(paths_in(paths), options, account)
    files = filtered_files(files, options, account)
    progress.report(_TASK, 1, 3)
    codes = events_of(files, options, account)
    start = 0
    for file in files.files:
        size = len(file.table.frame)
        asked = about_columns(file, codes.slice(start, size), options)
        account.questions += [question for question in asked if question not in account.questions]
        start += size
    rows, scale = orders_in(files, codes.replace(UNEXPLAINED, OTHER), options, units, account)
    if options.own_names:
        rows, scheme = with_own_names(rows, files)
    else:
        rows, scheme = with_kinds(rows, files, options.scheme, account)
    rows, of_asset = with_labels(rows, files, options.by)
    step = _step(rows.filter(_EVENT != OTHER)["time"].to_numpy())
    progress.report(_TASK, 2, 3)

    if options.lives:
        rows = as_parts(rows, files, scale, account)
        visit_length = 0.0
    else:
        rows = _in_windows(rows, files, scale, options, account)
        rows = rows if options.own_names else with_findings(rows, scheme, account)
        rows = merging.with_one_row_a_moment(rows, scheme.nested, account)
        span = (
            None
            if options.visit_within is None
            else scale.span(options.visit_within, "visit_within")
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
    account.notes += unread_note(files.unread)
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
        rows = checks.with_empty_counts(rows, files, header, options.empty_counts, account)
    if options.merge_within is not None:
        rows = merging.without_follow_ups(
            rows, scale.span(options.merge_within, "merge_within"), account
        )
    ends = scale.moment(options.start, "start"), scale.moment(options.end, "end")
    if scale.dated and ends[1] is not None and ends[1] > time.time() + 2 * DAY:
        raise InputError(
            f"{quoted(options.end)} is in the future; give the day of the export.", option="end"
        )
    rows = within_windows(rows, files, *ends, options.own_names, account)
    require_some(rows, files, account)
    if not (scale.dated and warned_of_blank(rows, account)):
        check_silences(rows, files, account)
    account.assumptions.append(describe_windows(rows))
    checks.check_assets(rows, account)
    if scale.dated:
        if not options.own_names:  # only the test of timing is misled by them
            checks.check_weekends(rows, account)
        checks.check_periods(rows, account)
    else:
        checks.check_ages(rows, files, options, account)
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
    are_ages = "last_good" in assets.columns
    origin = 0.0 if are_ages else assets["start"].to_numpy().min()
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
        last_good=assets["last_good"].to_numpy() * scale.hours if are_ages else None,
        unread=files.unread,
        step=(min(step, DAY) if scale.dated and step % DAY == 0 else step) * scale.hours,
        day=DAY * scale.hours if scale.dated else 0.0,
        origin=float(origin / DAY if scale.dated else origin * scale.hours),
    )
