"""--where and --where-not on a log, in which some rows have no cell for a filter to judge."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, listed, quoted
from dtopt.tables.filters import filtered
from dtopt.tables.logs.codes import meanings_of, plain_code
from dtopt.tables.logs.log import END, FEW, INSPECTION, OTHER, START, Account, LogOptions
from dtopt.tables.logs.sources import LogFile, LogFiles
from dtopt.tables.table import RowFilter, TableOptions, TextTable

_EXTRA = "\0extra"  # a header that no file has
_CELL = pl.col("cell")
_PASSES = pl.col("passes")


def filtered_files(whole: LogFiles, options: LogOptions, account: Account) -> LogFiles:
    filters = [("--where", each) for each in options.table.where]
    filters += [("--where-not", each) for each in options.table.where_not]
    for file in whole.files:
        _describe(file, options, account, alone=len(whole.files) == 1)
    if not filters:
        return whole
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
    kept = np.all([_kept(rows, whole, flag, each, account) for flag, each in filters], axis=0)
    account.add("filtered", int((~kept).sum()))
    if not kept.any():
        raise InputError(
            "no row passes every filter. Check their values, or drop one.", file=whole.paths
        )
    parts = np.split(kept, np.cumsum([len(file.table.frame) for file in whole.files])[:-1])
    return LogFiles(
        [
            replace(f, table=_narrowed(f.table, own))
            for f, own in zip(whole.files, parts, strict=True)
        ]
    )


def _describe(file: LogFile, options: LogOptions, account: Account, alone: bool) -> None:
    """Says which cells the filters match in this file."""

    def own(filters: Sequence[RowFilter], flag: str) -> list[RowFilter]:
        return [
            replace(each, column=header)
            for each in filters
            if (header := file.header(each.column, flag))
        ]

    where = own(options.table.where, "--where")
    where_not = own(options.table.where_not, "--where-not")
    try:
        table = filtered(file.table, replace(options.table, where=where, where_not=where_not))
    except InputError as error:
        if alone:
            raise
        # the other files may have what the filter seeks
        table = replace(file.table, warnings=[error.cause])
    opening = "" if alone else f"{table.path.name}: "
    account.warnings += [opening + text for text in table.warnings]
    account.notes += [opening + text for text in table.notes]


def _kept(
    rows: pl.DataFrame, whole: LogFiles, flag: str, each: RowFilter, account: Account
) -> Array:
    """A file without the column, and a `start` or `end` row with no cell in it, go with their
    asset.
    """
    parts = [_judged(file, flag, each) for file in whole.files]
    rows = rows.hstack(pl.concat(parts))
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
            f"{flag} spares {counted(spared, '`start` or `end` row')} with no "
            f"{quoted(each.column)}."
        )
    masks = np.split(rows["kept"].to_numpy(), np.cumsum([len(part) for part in parts])[:-1])
    for file, mask in zip(whole.files, masks, strict=True):
        if not file.header(each.column, flag):
            lost = counted(int((~mask).sum()), "row")
            outcome = (
                f"goes by each row's asset, and leaves out {lost}"
                if of_assets
                else "leaves none of its rows out"
            )
            account.notes.append(
                f"{file.table.path.name} has no column {quoted(each.column)}, so {flag} {outcome}."
            )
    blank = rows.filter(pl.col("event") != OTHER).filter(
        (_CELL.is_null() & _PASSES.eq(False) & ~unjudged).all().over("code")
    )
    if flag == "--where" and len(blank):
        both = shlex.quote(f"{each.column}={'|'.join(each.values)}|")
        account.warnings.append(
            "--where leaves out every row with the code "
            f"{listed(map(quoted, blank['code'].unique().sort()), 'or')}, as their "
            f"{quoted(each.column)} is empty. To keep the empty cells too, write --where {both}."
        )
    return rows["kept"].to_numpy()


def _judged(file: LogFile, flag: str, each: RowFilter) -> pl.DataFrame:
    """Each row's cell, and whether it passes. Both are null in a file without the column."""
    header = file.header(each.column, flag)
    cells = file.cells(header).cast(pl.String).str.to_lowercase().alias("cell").to_frame()
    if not header:
        return cells.with_columns(passes=pl.lit(None, pl.Boolean))
    own = [replace(each, column=header)]
    passes = np.zeros(len(cells), bool)
    numbered = replace(file.table, frame=file.table.frame.with_row_index(_EXTRA))
    with suppress(InputError):  # no row passes
        table = filtered(
            numbered, TableOptions(where=own) if flag == "--where" else TableOptions(where_not=own)
        )
        passes[table.frame[_EXTRA].to_numpy()] = True
    return cells.with_columns(passes=passes)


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


def _narrowed(table: TextTable, kept: Array) -> TextTable:
    if not kept.any():
        return replace(table, frame=table.frame.clear(), filtered=len(kept))
    marked = replace(
        table, frame=table.frame.with_columns(pl.Series(_EXTRA, np.where(kept, "yes", "no")))
    )
    chosen = filtered(marked, TableOptions(where=[RowFilter(_EXTRA, ("yes",))]))
    return replace(chosen, frame=chosen.frame.drop(_EXTRA), notes=table.notes)
