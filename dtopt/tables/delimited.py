"""Rows of cells from CSV and its relatives."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from dtopt.support.errors import InputError

SEPARATORS = ",;\t|"
HEADER_WITHIN = 100
_JOINT = "\x00"  # decoding has removed these from the text
_BATCH = 50_000


def separator_of(text: str, is_header: Callable[[Sequence[str]], bool]) -> str:
    """The separator that a `sep=` line states, or else the one that splits a header into most
    cells.
    """
    head = [line[:100_000] for line in itertools.islice(_lines(text), HEADER_WITHIN)]
    if head and (stated := re.match(r'"?sep=([^\n"])', head[0], re.IGNORECASE)):
        return stated[1]

    def merit(separator: str) -> tuple[int, int]:
        rows = [
            [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            ]
            for line in head
        ]
        return max((len(row) for row in rows if any(row) and is_header(row)), default=0), sum(
            map(len, rows)
        )

    return max(SEPARATORS, key=merit)


def rows_of(text: str, separator: str) -> pl.DataFrame:
    """The columns `line` and `cells`, a list of texts."""
    if '"' not in text:
        lines = pl.Series("cells", [text]).str.split("\n").explode()
        return lines.str.split(separator).to_frame().with_row_index("line", offset=1)
    try:
        return _quoted_rows(text, separator, strict=True)
    except InputError:
        text = text.replace('\\"', '""')  # as R and some databases write a quote
    try:
        return _quoted_rows(text, separator, strict=True)
    except InputError:
        return _quoted_rows(text, separator, strict=False)


def swallowed_rows(frame: pl.DataFrame, lines: pl.Series, separator: str, width: int) -> list[str]:
    """Warnings of quoted cells that hold a row's separators for each line break, as two inch marks
    would make.
    """
    warnings = []
    for column in frame if width > 1 else ():
        breaks = column.str.count_matches("\n", literal=True)
        if not breaks.sum():
            continue
        like_rows = (breaks > 0) & (
            column.str.count_matches(separator, literal=True) == breaks * (width - 1)
        )
        for row in like_rows.arg_true()[:5]:
            message = (
                f"lines {lines[row]} to {lines[row] + breaks[row]} are one quoted cell, but look "
                "like rows; if a quote in the first is an inch mark or a slip, delete it."
            )
            if breaks[row] > 2:  # no note has just those separators by chance
                raise InputError(message)
            warnings.append(message.capitalize())
    return warnings


def _quoted_rows(text: str, separator: str, strict: bool) -> pl.DataFrame:
    records = _records(text, separator, strict)
    batches = []
    while batch := list(itertools.islice(records, _BATCH)):
        lines, joined = zip(*batch, strict=True)
        batches.append(
            pl.DataFrame({"line": lines, "cells": joined}, {"line": pl.UInt32, "cells": pl.String})
        )
    return pl.concat(batches).with_columns(pl.col("cells").str.split(_JOINT))


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, str]]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            # Where quotes are stray, a cell that runs on has swallowed the rows below it.
            if not strict and any("\n" in cell for cell in cells):
                raise csv.Error
            yield line, _JOINT.join(cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} has a quote that is not closed, or a cell of over "
            f"{csv.field_size_limit():,} characters; close the quote, and write a quote inside a "
            'cell as "".'
        ) from None


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in re.finditer(r".*\n|.+", text))
