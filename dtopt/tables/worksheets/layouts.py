"""Task lists that are laid out for people: heading rows that name an asset, and tick columns."""

import re
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from dtopt.study.quantities import Units
from dtopt.support.errors import counted, listed, quoted
from dtopt.tables.columns import Columns, Source, find_columns
from dtopt.tables.faults import Faults
from dtopt.tables.roles import plain
from dtopt.tables.texts import as_text

# among the columns that were read, if heading rows gave the assets
HEADINGS = "\0headings"
FAILURE_FINDING = r"(scheduled )?failure[- ]?finding( task)?|fft?|proof test"
_LIKE_A_KIND = re.compile(r"(?i)type|strategy|category|class|policy")
_TICK_HEADERS = {
    "d|daily": "days",
    "w|weekly": "weeks",
    "m|monthly": "months",
    "q|quarterly": "quarters",
    "y|a|yearly|annual|annually": "years",
}
_HALF_YEARLY = ("h", "hy", "halfyearly", "sa", "semiannual")
_TICK = r"(?i)^(?:[x✓✔√•●*☑1]|1\.0|y|yes|true)$"
_NO_TICK = r"(?i)^(?:[-–—0☐]|0\.0|n|no|false)$"
# Atlas CMMS has the unit of its Frequency under this header.
_UNIT_HEADERS = ("recurrencetype", "frequencytype")


def as_plain_table(columns: Columns, ignored: Collection[str]) -> Columns:
    """The table with a column for the asset and one for the interval, where its layout gives them.

    Args:
        columns: As they were found.
        ignored: Columns that a heading row may have cells in.
    """
    role = "interval" if "interval" in columns.roles else "current"
    columns = _with_headings(columns, ignored)
    if ticks := tick_columns(columns, role):
        columns = _with_ticks(columns, role, ticks)
    columns = _with_kinds(columns)
    source = columns.sources.get(role)
    units = [header for header in columns.unread if plain(header) in _UNIT_HEADERS]
    if source and units and not source.unit_header:
        sources = {**columns.sources, role: replace(source, unit_header=units[0])}
        return replace(columns, sources=sources)
    return columns


def tick_columns(columns: Columns, role: str) -> dict[str, str]:
    """The interval that each tick column stands for, if the role has no cells of its own."""
    if _is_filled(columns, role):
        return {}
    ticks = {header: text for header in columns.unread if (text := interval_of_tick(header))}
    return ticks if len(ticks) > 1 else {}


def interval_of_tick(header: str) -> str:
    """Such as "6 months" for "6M"; or nothing."""
    word = plain(header)
    for pattern, unit in _TICK_HEADERS.items():
        if found := re.fullmatch(rf"([1-9]\d?)?(?:{pattern})", word):
            return f"{found[1] or 1} {unit}"
    return "6 months" if word in _HALF_YEARLY else ""


def with_cells(columns: Columns, role: str, cells: pl.Series) -> Columns:
    """The table with these cells in the role's column, which is added if there is none."""
    header = columns.sources[role].header if role in columns.sources else role
    while role not in columns.sources and header in columns.table.frame.columns:
        header += "_"
    table = replace(columns.table, frame=columns.table.frame.with_columns(cells.alias(header)))
    found = find_columns(table, columns.roles, {**columns.stated, role: header}, strict=False)
    sources = {**columns.sources, role: found.sources[role]}
    return replace(columns, table=table, sources=sources)


def _is_filled(columns: Columns, role: str) -> bool:
    source = columns.sources.get(role)
    return bool(source and columns.table.frame[source.header].count())


def _noted(columns: Columns, note: str) -> Columns:
    return replace(columns, table=replace(columns.table, notes=[*columns.table.notes, note]))


def _with_kinds(columns: Columns) -> Columns:
    """A header such as Type holds the kinds of task only if its cells say so."""
    if "kind" not in columns.roles or "kind" in (*columns.sources, *columns.stated):
        return columns
    for header in filter(_LIKE_A_KIND.search, columns.unread):
        if as_text(columns.table.frame[header]).str.contains(f"(?i)^(?:{FAILURE_FINDING})$").any():
            return replace(columns, sources={**columns.sources, "kind": Source(header)})
    return columns


def _with_headings(columns: Columns, ignored: Collection[str]) -> Columns:
    """A heading has one text alone, which a merged cell may repeat. A remark does not count."""
    if "asset" not in columns.roles or _is_filled(columns, "asset"):
        return columns
    frame = columns.table.frame
    remarks = [name for name in columns.unread if not interval_of_tick(name)]
    read = [name for name in frame.columns if name not in (*remarks, *ignored)]
    if not read:
        return columns

    def texts_in(headers: Collection[str]) -> pl.Series:
        own = pl.DataFrame([as_text(frame[name]) for name in headers])
        return own.select(pl.concat_list(pl.all()).list.drop_nulls().list.unique()).to_series()

    texts = texts_in(read)
    texts = texts.zip_with(
        texts.list.len() > 0, texts_in([name for name in frame.columns if name not in ignored])
    )
    is_heading = texts.list.len() == 1
    if not is_heading[0] or is_heading.all():
        return columns
    names = texts.list.first().set(~is_heading, None)
    emptied = frame.with_columns(pl.when(~is_heading).then(pl.col(name)) for name in read)
    columns = with_cells(
        replace(columns, table=replace(columns.table, frame=emptied)), "asset", names
    )
    return _noted(
        columns.having_read([HEADINGS]),
        f"Took the assets from {counted(names.count(), 'heading row')}: "
        f"{listed(map(quoted, names.drop_nulls()), most=8)}.",
    )


def _with_ticks(columns: Columns, role: str, ticks: dict[str, str]) -> Columns:
    """Of several ticks on a row, the shortest interval holds: its job covers the others."""
    faults = Faults(columns.table)
    intervals = []
    for header in sorted(ticks, key=lambda header: Units().time(ticks[header])):
        cells = as_text(columns.table.frame[header])
        is_ticked = cells.str.contains(_TICK)
        faults.add(
            (~is_ticked & ~cells.str.contains(_NO_TICK)).arg_true(),
            "this is no tick; write x, or leave it empty.",
            header,
        )
        intervals.append(pl.when(is_ticked).then(pl.lit(ticks[header])))
    faults.refuse()
    columns = with_cells(columns, role, pl.select(pl.coalesce(intervals)).to_series())
    return _noted(
        columns.having_read(ticks), f"Took the intervals from the ticks under {listed(ticks)}."
    )
