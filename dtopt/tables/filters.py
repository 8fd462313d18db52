"""Keeping the rows that --where and --where-not choose, and saying which cells matched."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, listed, nearest, quoted, suggestion, unknown
from dtopt.tables.numbers import split_header
from dtopt.tables.table import RowFilter, TableOptions, TextTable, plain_header
from dtopt.tables.texts import as_text

MOST_CELLS_SHOWN = 20


def filtered(table: TextTable, options: TableOptions) -> TextTable:
    """The rows that pass every filter."""
    if not options.where and not options.where_not:
        return table
    kept = np.ones(len(table.frame), bool)
    headers = []
    notes = [*table.notes]
    warnings = [*table.warnings]
    for flag, filters in (("--where", options.where), ("--where-not", options.where_not)):
        for each in filters:
            header = header_for(each.column, table, options, flag)
            headers.append(header)
            cells = as_text(table.frame[header]).fill_null("")
            matched, unmatched = _matching(cells, each)
            stated = f"{flag} {quoted(each.column + '=' + '|'.join(each.values))}"
            if matched.any():
                verb = "keeps" if flag == "--where" else "leaves out"
                notes.append(
                    f"{stated} {verb} {counted(int(matched.sum()), 'row')}: "
                    f"{_tally(cells.filter(matched))}."
                )
                warnings += _misspelt(stated, unmatched, cells.filter(~matched))
            else:
                miss = f"{stated} matches no row; the column holds {_tally(cells)}."
                if flag == "--where":
                    raise InputError(miss, file=table.path)
                warnings.append(miss)
            kept &= matched if flag == "--where" else ~matched
    if not kept.any():
        raise InputError(
            f"no row passes every filter. {' '.join(notes[len(table.notes) :])} "
            "Drop a filter, or join alternatives in one, as in COLUMN=A|B.",
            file=table.path,
        )
    kept[list(table.overlong)] = True  # their cells have shifted, so no filter can judge them
    return replace(_only(table, kept), notes=notes, warnings=warnings, filtered_by=headers)


def header_for(name: str, table: TextTable, options: TableOptions, flag: str) -> str:
    """The column of this name, or else the one that --column gives this role."""
    roles = {plain_header(role): header for role, header in options.columns.items()}
    for wanted in (name, roles.get(plain_header(name))):
        if wanted and (header := header_named(wanted, table, flag)):
            return header
    raise InputError(
        unknown("column", name, table.frame.columns),
        file=table.path,
        option=flag.removeprefix("--"),
    )


def header_named(name: str, table: TextTable, flag: str) -> str | None:
    """The header that the user means by this name, which may differ in case, spacing or unit."""
    for form in (str, plain_header, lambda text: plain_header(split_header(text)[0])):
        found = [header for header in table.frame.columns if form(header) == form(name)]
        if len(found) > 1:
            raise InputError(
                f"{quoted(name)} could be {listed(map(quoted, found), 'or')}; name one in full.",
                file=table.path,
                option=flag.removeprefix("--"),
            )
        if found:
            table.require_single(found[0])
            return found[0]
    return None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _matching(cells: pl.Series, chosen: RowFilter) -> tuple[Array, list[str]]:
    """Which cells match, and the values that match none."""
    distinct = {cell: _plain(cell) for cell in cells.unique().to_list()}
    matched = set()
    unmatched = []
    for value in chosen.values:
        # A decimal point does not end a word, but 10.0 is the code 10 as a spreadsheet wrote it.
        word = rf"(?<!\w)(?<!\d\.){re.escape(_plain(value))}(?:(?<=\d)\.0+)?(?!\w|(?<=\d)\.\d)"
        pattern = re.compile(word if value else "^$")
        found = [cell for cell, text in distinct.items() if pattern.search(text)]
        matched.update(found)
        if not found:
            unmatched.append(value)
    return cells.is_in(pl.Series(list(matched), dtype=pl.String).implode()).to_numpy(), unmatched


def _tally(cells: pl.Series) -> str:
    counts = cells.alias("cell").value_counts().sort("count", "cell", descending=[True, False])
    shown = [
        f"{quoted(cell) if cell else 'empty'} ({count:,})" for cell, count in counts.iter_rows()
    ]
    return listed(shown, most=MOST_CELLS_SHOWN)


def _misspelt(stated: str, values: list[str], others: pl.Series) -> list[str]:
    words = {
        word
        for cell in others.unique(maintain_order=True).head(1000)
        for word in (cell, *cell.split())
    }
    return [
        f"{stated}: no row has {quoted(value)}.{suggestion(guess)}"
        for value in values
        if (guess := nearest(value, sorted(words), cutoff=0.8))
    ]


def _only(table: TextTable, kept: Array) -> TextTable:
    before = np.concatenate([[0], np.cumsum(kept)]).tolist()
    return replace(
        table,
        frame=table.frame.filter(kept),
        lines=table.lines[kept],
        sheets={before[start]: name for start, name in table.sheets.items()},
        overlong={before[row]: fault for row, fault in table.overlong.items()},
        filtered=int((~kept).sum()),
    )
