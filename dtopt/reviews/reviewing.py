"""From a worksheet and its log to a review."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from dtopt.programmes.amounts import Ledger
from dtopt.programmes.result import Programme
from dtopt.reviews.orders import MatchedOrders, matched_orders
from dtopt.reviews.reading import Inputs
from dtopt.reviews.result import Review
from dtopt.reviews.updating import Update, updated
from dtopt.reviews.writing import reviewed_worksheet, written_figures
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.columns import unread_note
from dtopt.tables.logs import FAILURE, Rows
from dtopt.tables.logs.windows import window_options
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.reading import worksheet_of, worksheet_rows
from dtopt.tables.worksheets.worksheet import HIDDEN, WARNS, Worksheet

MOST_MODES_PLANNED = 2000  # two programmes of more would take far longer than the review
_MOST_NAMED = 3
_UNLIKE = 0.01  # the level of the test that pooled assets differ


def review_of(inputs: Inputs) -> Review:
    """The review, with no programme solved yet."""
    sheet = inputs.sheet
    log = inputs.log
    orders = matched_orders(inputs)
    update = updated(sheet, orders, inputs.evidence, inputs.pools)
    tasks = _tasks(inputs, orders)
    dropped = Counter(log.rows.dropped) + Counter(orders.dropped)
    last_done = tasks["last_done"].cast(pl.Int32).cast(pl.Float64).to_numpy()
    return Review(
        modes=_modes(sheet, update).to_dicts(),
        unmatched=orders.unmatched.to_dicts(),
        tasks=tasks.cast({"last_done": pl.String}).to_dicts(),
        moves=None,
        saving=None,
        rows=Rows(log.rows.read, log.rows.read - dropped.total(), dict(dropped)),
        unread=inputs.unread,
        assumptions=[
            *log.assumptions,
            *["The log's times are taken as hours by the calendar."] * (not log.day),
            "A stated MTBF counts as one failure's worth of evidence, unless its row has "
            "`evidence`.",
            "The stated figures are set against the visits that were made: a long lapse as it "
            "was, and the rest as if evenly spaced.",
        ],
        worksheet=reviewed_worksheet(inputs, update, last_done),
        name=f"{sheet.rows.table.path.name} against {log.name}",
        currency=sheet.currency,
        facts=[*_on_the_log(inputs, orders), *_on_the_figures(inputs, orders, update)],
    )


def with_moves(
    review: Review,
    inputs: Inputs,
    defaults: Mapping[str, Any] | None,
    plan: Callable[[Worksheet], Programme],
) -> Review:
    """The review with the tasks whose best interval the new figures change.

    Args:
        review: From `review_of`.
        inputs: What it started from.
        defaults: The user's, which the new worksheet needs as much as the old.
        plan: Solves a programme, within the user's intervals and totals.
    """
    if len(inputs.pools) > MOST_MODES_PLANNED:
        text = (
            f"No programme is solved for over {MOST_MODES_PLANNED:,} modes. To see which "
            f"intervals move, give what {option('out')} writes to `dtopt programme`."
        )
        return replace(review, facts=[*review.facts, text])
    rows = worksheet_rows(review.worksheet, TableOptions(decimal=inputs.sheet.rows.table.decimal))
    stated = plan(inputs.sheet)
    reviewed = plan(worksheet_of(replace(rows, passed=inputs.sheet.rows.passed), defaults))
    if "failed" in (stated.status, reviewed.status) or not stated.plan or not reviewed.plan:
        text = (
            "No checked programme meets the totals, so no intervals are compared; see `dtopt "
            "programme`."
        )
        return replace(review, facts=[*review.facts, Caution(text)])
    before = stated.plan.hours
    after = reviewed.plan.hours
    tasks = inputs.sheet.tasks
    moves = [
        {
            "asset": tasks["asset"][task],
            "task": tasks["name"][task],
            "current_h": float(inputs.sheet.today[task]),
            "stated_h": float(before[task]),
            "reviewed_h": float(after[task]),
        }
        for task in np.flatnonzero(~np.isclose(before, after))
    ]
    saving = Ledger.of(reviewed.sheet, before).total[COST] - reviewed.plan.total[COST]
    return replace(review, moves=moves, saving=float(saving))


def _modes(sheet: Worksheet, update: Update) -> pl.DataFrame:
    modes = sheet.modes
    counts = update.counts_findings
    failure, repair = (
        modes[f"{event}_cost"] + modes[f"{event}_downtime"] * modes["downtime_cost"]
        for event in ("failure", "repair")
    )
    surprise = failure * (update.failures - update.expected_failures)
    surprise += counts * repair * (update.findings - update.expected_findings)
    chance = _p_value(update.failures, update.expected_failures)
    of_findings = _p_value(update.findings, update.expected_findings)
    columns = {
        "asset": pl.Series(modes["asset"].tolist(), dtype=pl.String),
        "mode": pl.Series(modes["name"].tolist(), dtype=pl.String),
        "exposure_h": update.exposure,
        "failures": update.failures,
        "findings": update.findings,
        "expected_failures": update.expected_failures,
        "expected_findings": update.expected_findings,
        "findings_count": counts,
        "surprise_cost": surprise + 0.0,
        # With findings there are two tests, and so twice the chance of a false alarm.
        "p_value": np.where(counts, np.minimum(2 * np.minimum(chance, of_findings), 1), chance),
        "mtbf_h": pl.DataFrame(
            dict(
                zip(("stated", "value", "low", "high"), (update.stated, *update.mtbf), strict=True)
            ),
            nan_to_null=True,
        ).to_struct(),
        "pf_factor": update.pf_factor,
    }
    return pl.DataFrame(columns, nan_to_null=True).sort(
        pl.col("surprise_cost").abs(), descending=True, nulls_last=True, maintain_order=True
    )


def _p_value(seen: Array, expected: Array) -> Array:
    """Twice the smaller tail of a Poisson count. A shared order makes that count a fraction."""
    at_least = np.where(seen > 0, special.gammainc(np.maximum(seen, 1e-9), expected), 1.0)
    at_most = special.gammaincc(seen + 1, expected)
    return np.asarray(np.minimum(2 * np.minimum(at_least, at_most), 1.0))


def _tasks(inputs: Inputs, orders: MatchedOrders) -> pl.DataFrame:
    sheet = inputs.sheet
    log = inputs.log
    done = pl.col("done")
    last = (pl.col("last") / log.day + log.origin + 1e-6).floor() if log.day else pl.lit(None)
    frame = pl.DataFrame(
        {
            "asset": pl.Series(sheet.tasks["asset"].tolist(), dtype=pl.String),
            "name": pl.Series(sheet.tasks["name"].tolist(), dtype=pl.String),
            "task": np.arange(len(sheet.today)),
            "due": orders.task_hours / sheet.today,
        }
    )
    return frame.join(orders.jobs, on="task", how="left", maintain_order="left").select(
        "asset",
        task="name",
        done=done.fill_null(0),
        due="due",
        mean_gap_h=pl.when(done > 1).then((pl.col("last") - pl.col("first")) / (done - 1)),
        last_done=last.cast(pl.Int32).cast(pl.Date),
    )


def _on_the_log(inputs: Inputs, orders: MatchedOrders) -> Iterator[Remark]:
    sheet = inputs.sheet
    log = inputs.log
    yield from map(Caution, [*sheet.rows.table.warnings, *log.warnings])
    yield from sheet.rows.table.notes
    yield from (note for note in log.notes if note not in unread_note(log.unread))
    yield from unread_note(inputs.unread)
    absent = list(dict.fromkeys(sheet.modes["asset"][orders.mode_hours == 0]))
    if absent:
        text = (
            "The log shows no time in service for "
            f"{listed(map(quoted, absent), most=_MOST_NAMED)}, which so adds no evidence. Check "
            "the spelling, or give an asset that had no order `start` and `end` rows."
        )
        yield text if orders.mode_hours.any() else Caution(text)
    if bounding := int(log.bounding.sum()):
        text = (
            "Failures that are an asset's first or last row set its window, and are not counted "
            f"for a mode: {bounding:,}. Give the period of the export with {window_options()}."
        )
        yield Caution(text) if bounding > 0.2 * log.count(FAILURE) else text
    if len(others := orders.other_jobs):
        names = (
            f"{quoted(name) if name else 'no name'} ({count:,})"
            for name, count in others.iter_rows()
        )
        text = (
            f"Jobs that are of no task of their asset were left out: {listed(names, most=5)}. If "
            "one is a task of the worksheet, put its code under `task_code`."
        )
        yield Caution(text) if orders.jobs.is_empty() else text
    uncoded = orders.defects.filter(defect=-1).unique("batch")["count"].sum()
    if uncoded:
        yield (
            "Failures and findings with no code are shared among their asset's modes, by what "
            f"each expects: {uncoded:,.0f}."
        )
    # Its own failures may stand under another name, and it would then look better than it is.
    strange = orders.unmatched.filter(pl.col("asset").is_in(sheet.modes["asset"].tolist()))
    if strange["failures"].sum() > 0.5 * max(log.count(FAILURE), 1):
        yield Caution(
            f"Most failures have a code that no mode has, such as {quoted(strange['mode'][0])}, "
            "so the modes look rarer than they are. Put the log's codes under `mode_code`."
        )


def _are_unlike(update: Update, pools: Array) -> bool:
    """Whether events scatter within the pools by more than Poisson counts do."""
    seen = update.failures + update.counts_findings * update.findings
    expected = update.expected_failures + update.counts_findings * update.expected_findings
    expected = np.nan_to_num(expected)
    sizes, total, predicted = (
        np.bincount(pools, each * (expected > 0))[pools] for each in (1, seen, expected)
    )
    tested = (sizes > 1) & (expected > 0) & (total > 1)
    if not tested.any():
        return False
    # Given its total, a pool's counts are multinomial, and Pearson's sum has this mean and
    # variance.
    share = expected[tested] / predicted[tested]
    count = total[tested]
    size = sizes[tested]
    pearson = (np.square(seen[tested] - count * share) / (count * share)).sum()
    mean = ((size - 1) / size).sum()
    variance = 2 * mean + ((1 / share - size - 2 + 2 / size) / count).sum()
    scale = max(variance, mean) / (2 * mean)
    return bool(special.chdtrc(mean / scale, pearson / scale) < _UNLIKE)


def _on_the_figures(inputs: Inputs, orders: MatchedOrders, update: Update) -> Iterator[Remark]:
    sheet = inputs.sheet
    modes = sheet.modes

    def some(columns: Mapping[str, Array], which: Array) -> str:
        names = zip(columns["name"][which], columns["asset"][which], strict=True)
        return listed(
            (f"{quoted(name) if name else 'one'} on {asset}" for name, asset in names),
            most=_MOST_NAMED,
        )

    has_orders = np.isin(np.arange(len(sheet.today)), orders.jobs["task"])
    if (unseen := ~has_orders & (orders.task_hours > 0) & (sheet.today < math.inf)).any():
        yield (
            f"The log has no order of {counted(int(unseen.sum()), 'task')}: "
            f"{some(sheet.tasks, unseen)}. Those may just not be recorded, and are taken as done "
            "at today's interval."
        )
    if (lapsed := np.isin(np.arange(len(sheet.today)), orders.lapses["task"])).any():
        yield (
            f"The log has a long stretch with no order of {counted(int(lapsed.sum()), 'task')}: "
            f"{some(sheet.tasks, lapsed)}. No visit is taken as made in it. If some were, add "
            f"them, or leave that time out with {window_options()}."
        )
    is_sought = np.isin(modes["kind"], [WARNS, HIDDEN]) & (update.expected_findings > 0)
    if (unrecorded := is_sought & ~update.counts_findings).any():
        yield (
            f"The log has no finding under the name of {counted(int(unrecorded.sum()), 'mode')}: "
            f"{some(modes, unrecorded)}. For those, failures alone count."
        )
    if (unrated := np.isnan(update.mtbf[0])).any():
        yield (
            f"There is no rate to set against the log for {counted(int(unrated.sum()), 'mode')}: "
            f"{some(modes, unrated)}. Give each its `mtbf_no_task`, and a hidden one its "
            "`demand_rate`."
        )
    if _are_unlike(update, inputs.pools):
        yield Caution(
            f"The assets that {option('by')} pools differ by more than chance explains, so a "
            "pool's figure may fit none of them, and its range is too narrow. Pool by a finer "
            "column, or by none."
        )
    mtbf, factor = written_figures(inputs, update)
    if (held := (mtbf < update.mtbf[0]) | (factor < update.pf_factor)).any():
        yield (
            "The new worksheet does not lengthen the MTBF or P-F of a protected mode: "
            f"{some(modes, held)}."
        )
