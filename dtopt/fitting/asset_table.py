"""The fitted numbers as an asset table, which `fleet` takes with the same study."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import tomlkit

from dtopt.fitting.result import Fit


def asset_table(fits: Sequence[Fit]) -> pl.DataFrame:
    """A group that cannot tell is left out: with empty cells, its assets would be planned from the
    study's guesses.
    """
    rows = []
    repeats = has_repeats(fits)
    for fit in fits:
        if fit.study:
            labels = {
                column: value
                for column, value in (fit.by or {}).items()
                if column.lower() != "asset"
            }
            cells = {path: _cell(value) for path, value in fit.changes.items()}
            suffix = f" ({', '.join((fit.by or {}).values())})" if repeats else ""
            rows += [{"asset": name + suffix, **labels, **cells} for name in fit.assets]
    return pl.DataFrame(rows, infer_schema_length=None)


def has_repeats(fits: Sequence[Fit]) -> bool:
    names = [name for fit in fits if fit.study for name in fit.assets]
    return len(set(names)) < len(names)


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return "; ".join(value) if isinstance(value, list) else str(value)
