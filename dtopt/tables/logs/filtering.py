"""Filters on a log, in which some rows have no cell for a filter to judge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, listed, quoted
from dtopt.support.options import option
from dtopt.tables.filters import apply_filters, narrowed
from dtopt.tables.logs.codes import meanings_of, plain_code
from dtopt.tables.logs.log import END, FEW, INSPECTION, OTHER, START, Account, LogOptions
from dtopt.tables.logs.sources import LogFiles
from dtopt.tables.table import RowFilter

_CELL = pl.col("cell")
_PASSES = pl.col("passes")


def filtered_files(whole: LogFiles, options: LogOptions, account: Account) -> LogFiles:
    """The files with the rows that pass every filter."""
    if not (filters := options.table.filters):
        return whole
    headers = [whole.named(each.column, each.keyword) for each in filters]
    sizes = [len(file.table.frame) for file in whole.files]
    judged = [np.repeat([bool(name) for name in own], sizes) for own in headers]
    cells = [whole.under(own).alias(next(filter(None, own))) for own in headers]
    results = apply_filters(filters, list(map(pl.Series.filter, cells, judged)), whole.paths)
    codes = whole.cells("event")
    meanings = meanings_of(options)
    events = {code: meanings.get(plain_code(code), OTHER) for code in codes.drop_nulls().unique()}
    rows = pl.DataFrame(
        {
            "asset": whole.cells("asset")
            .str.normalize("NFC")
            .str.replace_all(r"\s+", " ")
            .str.to_lowercase(),
            "code": codes,
            "event": codes.replace_strict(events, default=None, return_dtype=pl.Int8),
        }
    )
    kept = np.ones(len(rows), bool)
    for at, result in enumerate(results):
        account.notes += result.notes
        account.warnings += result.warnings
        passes = pl.repeat(None, len(rows), dtype=pl.Boolean, eager=True)
        passes = passes.scatter(np.flatnonzero(judged[at]), result.passes)
        own = rows.with_columns(cell=cells[at].str.to_lowercase(), passes=passes)
        kept &= _kept(own, whole, filters[at], headers[at], account)
    account.add("filtered", int((~kept).sum()))
    if not kept.any():
        raise InputError(
            "no row passes every filter. Check their values, or drop one.", file=whole.paths
        )
    parts = np.split(kept, np.cumsum([len(file.table.frame) for file in whole.files])[:-1])
    return LogFiles(
        [
            replace(f, table=narrowed(f.table, own))
            for f, own in zip(whole.files, parts, strict=True)
        ]
    )


def _kept(
    rows: pl.DataFrame,
    whole: LogFiles,
    each: RowFilter,
    headers: Sequence[str | None],
    account: Account,
) -> Array:
    """A file without the column, and a `start` or `end` row with no cell in it, go with their
    asset.
    """
    named = option(each.keyword)
    unjudged = _PASSES.is_null() | (
        pl.col("event").is_in([START, END]).fill_null(False) & _CELL.is_null()
    )
    kept = pl.when(unjudged).then(True).otherwise(_PASSES)
    if of_assets := _chooses_assets(rows):
        own = _PASSES.filter(_CELL.is_not_null()).mode().max().over("asset")
        kept = pl.when(unjudged).then(pl.coalesce(own, _PASSES, True)).otherwise(_PASSES)
    rows = rows.with_columns(kept=kept)

    if spared := len(rows.filter("kept", ~_PASSES)):
        account.notes.append(
            f"{named} spares {counted(spared, '`start` or `end` row')} with no "
            f"{quoted(each.column)}."
        )
    masks = np.split(
        rows["kept"].to_numpy(), np.cumsum([len(file.table.frame) for file in whole.files])[:-1]
    )
    for file, header, mask in zip(whole.files, headers, masks, strict=True):
        if not header:
            lost = counted(int((~mask).sum()), "row")
            outcome = (
                f"goes by each row's asset, and leaves out {lost}"
                if of_assets
                else "leaves none of its rows out"
            )
            account.notes.append(
                f"{file.table.path.name} has no column {quoted(each.column)}, so {named} {outcome}."
            )
    blank = rows.filter(pl.col("event") != OTHER).filter(
        (_CELL.is_null() & _PASSES.eq(False) & ~unjudged).all().over("code")
    )
    if each.keyword == "where" and len(blank):
        both = option("where", f"{each}|")
        account.warnings.append(
            f"{named} leaves out every row with the code "
            f"{listed(map(quoted, blank['code'].unique().sort()), 'or')}, as their "
            f"{quoted(each.column)} is empty. To keep the empty cells too, write {both}."
        )
    return rows["kept"].to_numpy()


def _chooses_assets(rows: pl.DataFrame) -> bool:
    """Whether the column says what an asset is, such as its class, and the filter refuses some
    assets whole.
    """
    labelled = rows.drop_nulls(["asset", "cell"])
    each = labelled.group_by("asset").agg(
        mixed=_CELL.n_unique() > 1, repeated=pl.len() > 1, refused=~_PASSES.any()
    )
    mixed, repeated, refused = (int(each[name].sum()) for name in ("mixed", "repeated", "refused"))
    # On failures alone, it may be a damage code that most assets share. One asset with two values
    # shows that.
    slips = FEW * repeated if labelled["event"].is_in([INSPECTION, START, END]).any() else 0
    return refused > 0 and mixed <= slips and repeated >= len(each) / 2
