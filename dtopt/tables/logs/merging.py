"""Several orders that are one event."""

import polars as pl

from dtopt.support.errors import InputError
from dtopt.support.options import option
from dtopt.tables.dates import DAY
from dtopt.tables.logs.log import FAILURE, FINDING, INSPECTION, OTHER, REPLACEMENT, Account

AMOUNTS = ("found", "downtime", "cost")
_TIME = pl.col("time")
_EVENT = pl.col("event")
# a long weekend, and a shutdown
_LONGEST_PAUSE = 4 * DAY
_LONGEST_VISIT = 14 * DAY


def without_copies(rows: pl.DataFrame, account: Account) -> pl.DataFrame:
    """`rest` stands for the columns that have no role."""
    failures = len(rows.filter(_EVENT == FAILURE))
    same = pl.struct("asset", "time", "event", "task", "defect", "rest", *AMOUNTS)
    rows = account.drop(rows, ~same.is_first_distinct(), "repeat")
    if lost := failures - len(rows.filter(_EVENT == FAILURE)):
        account.remark(
            f"Failure rows that repeat another in every column were left out: {lost:,}. "
            f"If they are separate failures, add {option('keep_repeats', True)}.",
            lost / failures,
        )
    return rows


def with_one_row_a_moment(rows: pl.DataFrame, nested: bool, account: Account) -> pl.DataFrame:
    """Inspection orders of one moment are one visit. Of nested types, it is the highest."""
    moment = ["asset", "time", "event", "group"]
    if nested:
        rows = rows.with_columns(pl.col("task").max().over(moment))
    kind = pl.when(_EVENT == INSPECTION).then("task").otherwise("defect").alias("kind")
    renewal = pl.when(_EVENT == REPLACEMENT).then("task").alias("renewal")
    job = (
        pl.when(_EVENT.is_in([FAILURE, FINDING, OTHER]))
        .then(pl.int_range(pl.len()))
        .otherwise(-1)
        .alias("own")
    )
    return _merged(rows.with_columns(job=pl.struct(*moment, kind, renewal, job)), "repeat", account)


def without_follow_ups(rows: pl.DataFrame, span: float, account: Account) -> pl.DataFrame:
    """A failure order soon after the one that opened a job belongs to that job."""
    if span < 0:
        raise InputError("the time is negative; give zero or more.", option="merge_within")
    jobs: list[int] = []
    opened: dict[tuple[object, ...], tuple[int, float]] = {}
    for position, (moment, event, *key) in enumerate(
        rows.select(_TIME, _EVENT, "asset", "defect", "group").iter_rows()
    ):
        job, since = opened.get(tuple(key), (position, moment))
        if event != FAILURE or moment - since > span:
            job = position
            since = moment
        if event == FAILURE:
            opened[tuple(key)] = job, since
        jobs.append(job)
    return _merged(rows.with_columns(job=pl.Series(jobs, dtype=pl.Int64)), "follow_up", account)


def with_whole_visits(
    rows: pl.DataFrame, span: float | None, dated: bool, account: Account
) -> tuple[pl.DataFrame, float]:
    """A visit that is spread over days stands at its first order.

    Also: how long visits take, as a rule.
    """
    if span is not None and span < 0:
        raise InputError("the time is negative; give zero or more.", option="visit_within")
    rows = rows.with_row_index("job")
    series = ["asset", "task", "group"]
    visits = (
        rows.filter(_EVENT == INSPECTION)
        .sort(*series, "time")
        .with_columns(pause=_TIME.diff().over(series))
    )
    if visits.is_empty() or (span is None and not dated):
        return rows.drop("job"), 0.0
    joins = pl.col("pause") <= span if span is not None else _close_orders(visits, series)
    visits = visits.with_columns(visit=(~joins.fill_null(False)).cum_sum())
    first = visits.select(pl.col("job").first().over("visit")).to_series()
    merged = _merged(
        rows.with_columns(job=rows["job"].scatter(visits["job"], first)), "same_visit", account
    )
    if len(merged) < len(rows) and span is None:
        account.notes.append(
            f"{len(rows) - len(merged):,} inspection orders come within days of another, far "
            "sooner than the usual spacing, and are taken as part of that visit. If they are "
            f"visits of their own, add {option('visit_within', '0')}."
        )
    return merged, float(
        visits.group_by("visit").agg(_TIME.max() - _TIME.min()).select(_TIME.median()).item()
    )


def _close_orders(visits: pl.DataFrame, series: list[str]) -> pl.Series:
    """Those in a short run, where short pauses are a kind of their own and not the low end of an
    uneven spacing.
    """
    pause = pl.col("pause")
    ordered = pause.drop_nulls().sort()
    # that of a random moment
    usual = ordered.filter(ordered.cum_sum() >= ordered.sum() / 2).first().over(series)
    visits = visits.with_columns(usual=usual).with_columns(
        most=pl.min_horizontal(pl.col("usual") / 5, _LONGEST_PAUSE)
    )
    visits = visits.with_columns(short=(pause <= pl.col("most")).fill_null(False))
    visits = visits.with_columns(run=(~pl.col("short")).cum_sum())
    brief = (_TIME.max() - _TIME.min()).over("run") <= pl.min_horizontal(
        pl.col("usual") / 2, _LONGEST_VISIT
    )
    middling = ~pl.col("short") & (pause <= 3 * pl.col("most"))
    apart = pl.col("short").sum().over("task") > 2 * middling.sum().over("task")
    return visits.select(pl.col("short") & brief & apart).to_series()


def _merged(rows: pl.DataFrame, reason: str, account: Account) -> pl.DataFrame:
    """The first row of each `job`, with the amounts of all."""
    joins = ~rows["job"].is_first_distinct()
    if joins.any():
        amounts = pl.col(AMOUNTS)
        rows = rows.with_columns(
            pl.when(amounts.count() > 0).then(amounts.sum()).over("job").name.keep()
        )
    return account.drop(rows, joins, reason).drop("job")
