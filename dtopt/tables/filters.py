"""Keeping the rows that the user's filters choose, and saying which cells matched."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import (
    Choice,
    InputError,
    Location,
    Question,
    ask,
    counted,
    listed,
    nearest,
    quoted,
    suggestion,
    unknown,
)
from dtopt.support.options import option
from dtopt.tables.numbers import split_header
from dtopt.tables.table import RowFilter, TableOptions, TextTable, plain_header
from dtopt.tables.texts import as_text

MOST_CELLS_SHOWN = 20


@dataclass(frozen=True)
class FilterResult:
    """What one filter makes of its column.

    Attributes:
        passes: Whether each row stays.
        notes: Which cells matched.
        warnings: Of values that may be misspelt.
    """

    passes: Array
    notes: Sequence[str]
    warnings: Sequence[str]


def filtered(table: TextTable, options: TableOptions) -> TextTable:
    """The rows that pass every filter."""
    if not options.filters:
        return table
    headers = [header_for(each.column, table, options, each.keyword) for each in options.filters]
    results = apply_filters(options.filters, [table.frame[name] for name in headers], table.path)
    kept = np.all([each.passes for each in results], axis=0)
    notes = [note for each in results for note in each.notes]
    if not kept.any():
        raise InputError(
            f"no row passes every filter. {' '.join(notes)} "
            "Drop a filter, or join alternatives in one, as in COLUMN=A|B.",
            file=table.path,
        )
    kept[list(table.overlong)] = True  # their cells have shifted, so no filter can judge them
    return replace(
        narrowed(table, kept),
        notes=[*table.notes, *notes],
        warnings=[*table.warnings, *(text for each in results for text in each.warnings)],
        filtered_by=headers,
    )


def apply_filters(
    filters: Sequence[RowFilter], columns: Sequence[pl.Series], file: object
) -> list[FilterResult]:
    """Each filter on its column. It asks about a value that is only a word of some cells."""
    results = []
    questions = []
    for at, (each, column) in enumerate(zip(filters, columns, strict=True)):
        cells = as_text(column).fill_null("")
        matched, unmatched = _matching(cells, each.values)
        asked = list(_about_words(each, unmatched, cells, filters, file))
        if not asked:
            results.append(_result(each, cells, matched, unmatched, file))
            continue
        results.append(FilterResult(np.ones(len(cells), bool), (), ()))
        # A choice that was pasted after the filter takes its place.
        if not any(replace(later, values=each.values) == each for later in filters[at + 1 :]):
            questions += asked
    ask(questions)
    return results


def _result(
    chosen: RowFilter, cells: pl.Series, matched: Array, unmatched: Sequence[str], file: object
) -> FilterResult:
    stated = option(chosen.keyword, str(chosen))
    keeps = chosen.keyword == "where"
    if not matched.any():
        miss = f"{stated} matches no row; the column holds {tally(cells)}."
        if keeps:
            raise InputError(miss, file=file)
        return FilterResult(~matched, (), [miss])
    note = (
        f"{stated} {'keeps' if keeps else 'leaves out'} {counted(int(matched.sum()), 'row')}: "
        f"{tally(cells.filter(matched))}."
    )
    others = cells.filter(~matched).unique(maintain_order=True).head(1000)
    warnings = [
        f"{stated}: no row has {quoted(value)}.{suggestion(guess)}"
        for value in unmatched
        if (guess := nearest(value, others, cutoff=0.8))
    ]
    return FilterResult(matched if keeps else ~matched, [note], warnings)


def _about_words(
    chosen: RowFilter,
    unmatched: Sequence[str],
    cells: pl.Series,
    filters: Sequence[RowFilter],
    file: object,
) -> Iterator[Question]:
    """Whether "done" means "not done" too is for the user to say."""
    words = [_plain(value) for value in unmatched if value]
    if not words:
        return
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, words))})(?!\w|\.\d)")
    holding = [cell for cell in cells.unique(maintain_order=True) if pattern.search(_plain(cell))]
    if not holding:
        return
    wider = holding if len(holding) <= MOST_CELLS_SHOWN else [f"*{word}*" for word in words]
    amended = replace(chosen, values=[*(v for v in chosen.values if v not in unmatched), *wider])
    keyword = chosen.keyword
    others = [str(each) for each in filters if each.keyword == keyword and each is not chosen]
    yield Question(
        f"no cell is {listed(map(quoted, filter(None, unmatched)), 'or')}, but some have that "
        f"word: {tally(cells.filter(cells.is_in(holding)))}. Which does the filter mean?",
        Location(file, column=cells.name),
        (
            Choice("All of these.", {keyword: [*others, str(amended)]}),
            Choice("Some: name whole cells, with * for any text.", {keyword: None}, (keyword,)),
        ),
    )


def header_for(name: str, table: TextTable, options: TableOptions, keyword: str) -> str:
    """The column of this name, or else the one that the user gives this role."""
    roles = {plain_header(role): header for role, header in options.columns.items()}
    for wanted in (name, roles.get(plain_header(name))):
        if wanted and (header := header_named(wanted, table, keyword)):
            return header
    raise InputError(unknown("column", name, table.frame.columns), file=table.path, option=keyword)


def header_named(name: str, table: TextTable, keyword: str) -> str | None:
    """The header that the user means by this name, which may differ in case, spacing or unit."""
    for form in (str, plain_header, lambda text: plain_header(split_header(text)[0])):
        found = [header for header in table.frame.columns if form(header) == form(name)]
        if len(found) > 1:
            raise InputError(
                f"{quoted(name)} could be {listed(map(quoted, found), 'or')}; name one in full.",
                file=table.path,
                option=keyword,
            )
        if found:
            table.require_single(found[0])
            return found[0]
    return None


def _plain(text: str) -> str:
    """10.0 is the code 10, as a spreadsheet wrote it."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def _matching(cells: pl.Series, values: Sequence[str]) -> tuple[Array, list[str]]:
    """Which cells match, and the values that match none."""
    distinct = {cell: _plain(cell) for cell in cells.unique().to_list()}
    by_text: dict[str, list[str]] = {}
    for cell, text in distinct.items():
        by_text.setdefault(text, []).append(cell)
    # The bar that parts the values may be a cell's own.
    joined = f"|{'|'.join(map(_plain, values))}|"
    barred = [text for text in by_text if "|" in text and f"|{text}|" in joined]
    parts = {part for text in barred for part in text.split("|")}
    matched = set()
    unmatched = []
    for value in (*barred, *(value for value in values if _plain(value) not in parts)):
        pattern = re.compile(".*".join(map(re.escape, _plain(value).split("*"))))
        found = by_text.get(_plain(value), [])
        if not found and "*" in value:  # unless a cell has that very star
            found = [cell for cell, text in distinct.items() if text and pattern.fullmatch(text)]
        matched.update(found)
        if not found:
            unmatched.append(value)
    return cells.is_in(pl.Series(list(matched), dtype=pl.String).implode()).to_numpy(), unmatched


def commonest(cells: pl.Series) -> dict[str, int]:
    """How often each cell occurs, the commonest first."""
    counts = cells.alias("cell").value_counts().sort("count", "cell", descending=[True, False])
    return dict(counts.iter_rows())


def tally(cells: pl.Series, most: int = MOST_CELLS_SHOWN) -> str:
    """Such as: "done" (120) and empty (3)."""
    counts = commonest(cells).items()
    return listed((f"{quoted(cell) if cell else 'empty'} ({n:,})" for cell, n in counts), most=most)


def narrowed(table: TextTable, kept: Array) -> TextTable:
    """The table with these rows alone."""
    before = np.concatenate([[0], np.cumsum(kept)]).tolist()
    return replace(
        table,
        frame=table.frame.filter(kept),
        lines=table.lines[kept],
        sheets={before[start]: name for start, name in table.sheets.items()},
        overlong={before[row]: fault for row, fault in table.overlong.items()},
        filtered=int((~kept).sum()),
    )
