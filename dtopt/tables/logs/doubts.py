"""Signs that a log, though readable, does not mean what it seems to."""

import math
import re
import shlex

import numpy as np
import polars as pl

from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.tables.dates import DAY
from dtopt.tables.logs.log import FAILURE, FINDING, INSPECTION, REPLACEMENT, START, Account
from dtopt.tables.logs.sources import LogFiles

EMPTY_COUNTS = ("unknown", "zero")
_EVENT = pl.col("event")
_STATUS = r"(?i)status|state|stat\b|sttxt"
_CALLED_OFF = (
    "cancell?ed|cancel|rejected|void|voided|deleted|skipped|missed|not done|not completed|storniert"
)
_CALLED_OFF_CODES = "can|canc|cncl|dlfl|dlt|ncmp"
_WAITING = "open|created|planned|scheduled|pending|deferred|on hold|crtd|rel|wappr|appr|wsch|wmatl"
_DONE = "teco|clsd|cnf|pcnf|comp|closed?|done|completed?"


def with_empty_counts(
    rows: pl.DataFrame, files: LogFiles, header: str, stated: str | None, account: Account
) -> pl.DataFrame:
    """Many sites write nothing where nothing was found.

    Taken as not counted, that inflates the defect rate.
    """
    if stated not in (None, *EMPTY_COUNTS):
        raise InputError(unknown("choice", stated, EMPTY_COUNTS), flag="--empty-counts")
    if stated == "zero":
        return rows.with_columns(
            found=pl.when(_EVENT == INSPECTION).then(pl.col("found").fill_null(0))
        )
    found = rows.filter(_EVENT == INSPECTION)["found"]
    counts = found.drop_nulls().to_numpy()
    if stated or not found.null_count() or not len(counts) or not counts.all():
        return rows
    doubt = f"is empty at {found.null_count():,} of {len(found):,} inspections, and never 0"
    # the zeros that chance would have put among the counts
    if len(counts) * math.exp(-counts.mean()) >= 5:
        raise InputError(
            f"column {quoted(header)} {doubt}. Add --empty-counts zero if those found nothing, "
            "or --empty-counts unknown if nobody counted.",
            file=files.paths,
        )
    account.warnings.append(
        f"The column {quoted(header)} {doubt}. Those are taken as not counted; if they found "
        "nothing, add --empty-counts zero."
    )
    return rows


def check_assets(rows: pl.DataFrame, account: Account) -> None:
    """Two exports may spell one asset in two ways, such as 101 and 000101."""
    failing, inspected = (rows.filter(event == _EVENT) for event in (FAILURE, INSPECTION))
    if (
        len(failing)
        and len(inspected)
        and not np.isin(failing["asset"].unique(), inspected["asset"].unique()).any()
    ):
        account.warnings.append(
            f"No asset has both failures and inspections: the former are under names such as "
            f"{quoted(failing['name'][0])}, and the latter under {quoted(inspected['name'][0])}. "
            "Spell each asset in one way."
        )


def check_weekends(rows: pl.DataFrame, account: Account) -> None:
    """Idle weekends after a Friday round look like a failure rate that rises."""
    weekday = (rows["time"].to_numpy() // DAY + 3).astype(int) % 7
    visits, failures = (
        weekday[rows["event"].to_numpy() == event] for event in (INSPECTION, FAILURE)
    )
    if len(visits) >= 5 and len(failures) >= 20:
        same_day = np.bincount(visits).max() > 0.6 * len(visits)
        if same_day and np.mean(failures >= 5) < 0.07:
            account.warnings.append(
                "Inspections keep to one weekday and hardly any failure falls on a weekend. If "
                "the machines rest then, the working week can pass for an effect of inspecting; "
                "use meter readings."
            )


def check_statuses(rows: pl.DataFrame, files: LogFiles, account: Account) -> None:
    """An order that was cancelled, or is still waiting, is neither a visit nor a failure."""
    for position, file in enumerate(files.files):
        own = rows.filter(
            pl.col("file") == position, _EVENT.is_in([FAILURE, INSPECTION, REPLACEMENT, FINDING])
        )["own"]
        for header in file.unused:
            cells = file.table.frame[header].gather(own).alias("cell")
            if re.search(_STATUS, header):
                undone = cells.str.contains(rf"(?i)\b({_CALLED_OFF}|{_CALLED_OFF_CODES})\b")
                undone |= cells.str.contains(rf"(?i)\b({_WAITING})\b") & ~cells.str.contains(
                    rf"(?i)\b({_DONE})\b"
                )
            else:
                undone = cells.str.contains(rf"(?i)^({_CALLED_OFF})$")
            if undone.any():
                counts = (
                    cells.filter(undone)
                    .value_counts()
                    .sort("count", "cell", descending=[True, False])
                )
                tally = listed(
                    (f"{quoted(cell)} ({count:,})" for cell, count in counts.iter_rows()), most=8
                )
                flag = shlex.quote(f"{header}={'|'.join(counts['cell'].head(8))}")
                account.warnings.append(
                    f"The column {quoted(header)} shows orders that may never have been carried "
                    f"out, and they are counted: {tally}. Leave them out with --where-not {flag}, "
                    "or keep the finished ones with --where."
                )


def check_periods(rows: pl.DataFrame, account: Account) -> None:
    """Where one export reaches further back than another, the years between seem to have no visits
    or no failures.
    """
    failures, visits = (rows.filter(event == _EVENT) for event in (FAILURE, INSPECTION))
    if len(failures) < 10 or len(visits) < 10 or set(failures["file"]) == set(visits["file"]):
        return
    times = [each["time"].to_numpy() for each in (failures, visits)]
    first = max(each.min() for each in times)
    last = min(each.max() for each in times)
    if any(
        np.mean((each < first) | (each > last)) > 0.1 + 6 / min(map(len, times)) for each in times
    ):
        start, end = (np.datetime64(int(moment // DAY), "D") for moment in (first, last))
        remedy = (
            f"Keep to what both cover, with --from {start} --to {end}."
            if first < last
            else "Export like periods."
        )
        account.warnings.append(
            f"The failures and the inspections cover different periods. {remedy}"
        )


def check_ages(rows: pl.DataFrame, account: Account) -> None:
    """One machine's meter runs one way, but the ages of parts come in any order."""
    steps = rows.sort("row")["time"].diff().drop_nulls()
    if (
        rows["asset"].n_unique() > 1
        or rows["event"].is_in([INSPECTION, START]).any()
        or len(steps) < 4
    ):
        return
    if min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * len(steps):
        account.warnings.append(
            "The times are read as one machine's meter, but they are in no order. "
            "If each row is one part, with its age at the end, add --lives."
        )
