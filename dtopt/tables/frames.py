"""A table that is given in Python, as a data frame or a mapping of columns."""

import json
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dtopt.support.errors import InputError
from dtopt.tables.filters import filtered
from dtopt.tables.table import TableOptions, TextTable
from dtopt.tables.texts import as_text


def table_of(
    source: pl.DataFrame | Mapping[str, Any], name: str, options: TableOptions
) -> TextTable:
    """Numbers, durations and lists keep their types. Texts are trimmed, as in a file."""
    try:
        columns = (
            source
            if isinstance(source, pl.DataFrame)
            else [_series(str(k), v) for k, v in source.items()]
        )
        frame = pl.DataFrame([_trimmed(column) for column in columns])
    except (pl.exceptions.PolarsError, TypeError, ValueError, OverflowError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"these columns do not make a table ({cause}); give them equal lengths, and one type "
            "of value each.",
            file=name,
        ) from None
    return filtered(
        TextTable(frame, np.arange(1, frame.height + 1), Path(name), decimal=options.decimal),
        options,
    )


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    if not isinstance(values, list | tuple):
        values = np.asarray(values)
        if not values.ndim:
            raise TypeError(f"{name} is a single value")
        if values.dtype.kind in "mM":
            return pl.Series(name, values.astype(f"{values.dtype.kind}8[us]"))
        if values.dtype != object:
            return pl.Series(name, values)
    items = [item.tolist() if hasattr(item, "tolist") else item for item in values]
    items = [None if item != item else item for item in items]
    kinds = {float if type(item) is int else type(item) for item in items if item is not None}
    if kinds <= {float} or kinds <= {timedelta} or not kinds & {timedelta, list, tuple, dict}:
        return pl.Series(name, items, strict=False)
    # Polars would empty the cells that are unlike the first
    return pl.Series(name, items, dtype=pl.Object)


def _trimmed(column: pl.Series) -> pl.Series:
    if column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Binary, pl.Null):
        return as_text(column).str.strip_chars().replace("", None)
    return column


def as_json(column: pl.Series) -> pl.Series:
    """Laws and lists from Python as texts, by which rows can be grouped.

    A duration becomes its hours.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return value / timedelta(hours=1) if isinstance(value, timedelta) else value

    values = [plain(value) for value in column.to_list()]
    texts = [
        None if value in (None, {}, []) or value != value else json.dumps(value, default=str)
        for value in values
    ]
    return pl.Series(column.name, texts, dtype=pl.String)
