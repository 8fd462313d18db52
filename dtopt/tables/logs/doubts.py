"""Signs that a log, though readable, does not mean what it seems to."""

import math

import numpy as np
import polars as pl

from dtopt.support.errors import InputError, quoted, unknown
from dtopt.tables.dates import DAY
from dtopt.tables.logs.log import FAILURE, INSPECTION, Account
from dtopt.tables.table import TextTable

EMPTY_COUNTS = ("unknown", "zero")
_EVENT = pl.col("event")


def with_empty_counts(
    rows: pl.DataFrame, table: TextTable, header: str, stated: str | None, account: Account
) -> pl.DataFrame:
    """Many sites write nothing where nothing was found. Taken as not counted, that inflates the defect rate."""
    if stated not in (None, *EMPTY_COUNTS):
        raise InputError(unknown("choice", stated, EMPTY_COUNTS), flag="--empty-counts")
    if stated == "zero":
        return rows.with_columns(found=pl.when(_EVENT == INSPECTION).then(pl.col("found").fill_null(0)))
    found = rows.filter(_EVENT == INSPECTION)["found"]
    counts = found.drop_nulls().to_numpy()
    if stated or not found.null_count() or not len(counts) or not counts.all():
        return rows
    doubt = f"is empty at {found.null_count():,} of {len(found):,} inspections, and never 0"
    if len(counts) * math.exp(-counts.mean()) >= 5:  # the zeros that chance would have put among the counts
        raise InputError(
            f"column {quoted(header)} {doubt}. Add --empty-counts zero if those found nothing, "
            "or --empty-counts unknown if nobody counted.",
            file=table.path,
        )
    account.warnings.append(
        f"The column {quoted(header)} {doubt}. Those are taken as not counted; if they found nothing, "
        "add --empty-counts zero."
    )
    return rows


def check_assets(rows: pl.DataFrame, account: Account) -> None:
    """Two exports may spell one asset in two ways, such as 101 and 000101."""
    failing, inspected = (rows.filter(event == _EVENT) for event in (FAILURE, INSPECTION))
    if len(failing) and len(inspected) and not np.isin(failing["asset"].unique(), inspected["asset"].unique()).any():
        account.warnings.append(
            f"No asset has both failures and inspections: the former are under names such as "
            f"{quoted(failing['name'][0])}, and the latter under {quoted(inspected['name'][0])}. "
            "Spell each asset in one way."
        )


def check_weekends(rows: pl.DataFrame, account: Account) -> None:
    """Idle weekends after a Friday round look like a failure rate that rises."""
    weekday = (rows["time"].to_numpy() // DAY + 3).astype(int) % 7
    visits, failures = (weekday[rows["event"].to_numpy() == event] for event in (INSPECTION, FAILURE))
    if len(visits) >= 5 and len(failures) >= 20:
        same_day = np.bincount(visits).max() > 0.6 * len(visits)
        if same_day and np.mean(failures >= 5) < 0.07:
            account.warnings.append(
                "Inspections keep to one weekday and hardly any failure falls on a weekend. If the machines "
                "rest then, the working week can pass for an effect of inspecting; use meter readings."
            )
