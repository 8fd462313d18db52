"""Signs that a log, though readable, does not mean what it seems to."""

import math

import numpy as np
import polars as pl

from dtopt.support.errors import Choice, InputError, Location, Question, quoted, unknown
from dtopt.support.options import option
from dtopt.tables.dates import DAY
from dtopt.tables.logs.log import (
    FAILURE,
    INSPECTION,
    START,
    Account,
    LogOptions,
)
from dtopt.tables.logs.sources import AS_LIVES, LogFiles

EMPTY_COUNTS = ("unknown", "zero")
_EVENT = pl.col("event")


def with_empty_counts(
    rows: pl.DataFrame, files: LogFiles, header: str, stated: str | None, account: Account
) -> pl.DataFrame:
    """Many sites write nothing where nothing was found.

    Taken as not counted, that inflates the defect rate.
    """
    if stated not in (None, *EMPTY_COUNTS):
        raise InputError(unknown("choice", stated, EMPTY_COUNTS), option="empty_counts")
    if stated == "zero":
        return rows.with_columns(
            found=pl.when(_EVENT == INSPECTION).then(pl.col("found").fill_null(0))
        )
    found = rows.filter(_EVENT == INSPECTION)["found"]
    counts = found.drop_nulls().to_numpy()
    if stated or not found.null_count() or not len(counts) or not counts.all():
        return rows
    sign = f"is empty at {found.null_count():,} of {len(found):,} inspections, and never 0"
    # the zeros that chance would have put among the counts
    if len(counts) * math.exp(-counts.mean()) >= 5:
        choices = (
            Choice("They found nothing.", {"empty_counts": "zero"}),
            Choice("Nobody counted.", {"empty_counts": "unknown"}),
        )
        place = Location(files.paths, column=header)
        account.questions.append(Question(f"it {sign}. What of those visits?", place, choices))
    account.warnings.append(
        f"The column {quoted(header)} {sign}. Those are taken as not counted; if they found "
        f"nothing, add {option('empty_counts', 'zero')}."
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
            f"Keep to what both cover, with {option('start', str(start))} "
            f"{option('end', str(end))}."
            if first < last
            else "Export like periods."
        )
        account.warnings.append(
            f"The failures and the inspections cover different periods. {remedy}"
        )


def check_ages(rows: pl.DataFrame, files: LogFiles, options: LogOptions, account: Account) -> None:
    """The ages of many parts, once sorted, look just like one machine's meter."""
    steps = rows.sort("row")["time"].diff().drop_nulls()
    is_machine = rows["event"].is_in([INSPECTION, START]).any() or "asset" in files.files[0].stated
    if is_machine or rows["asset"].n_unique() > 1 or len(steps) < 2:
        return
    is_unordered = len(steps) >= 4 and min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * len(steps)
    if is_unordered or (options.of_one_part and not files.header("asset")):
        meter = Choice("They are readings of one machine's meter.", {"columns": {"asset": ""}})
        place = Location(files.paths, column=files.header("time") or "")
        text = "are these the ages of many parts, or one machine's meter?"
        account.questions.append(Question(text, place, (AS_LIVES, meter)))
