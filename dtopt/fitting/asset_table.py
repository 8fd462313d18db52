"""The fitted numbers as an asset table, which `fleet` takes with the same study."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import tomlkit

from dtopt.fitting.result import Fit
from dtopt.fitting.studies import stated
from dtopt.study import DelayTimeStudy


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
            rows += [
                {"asset": name + suffix, **labels, **cells, **own_rates(fit, asset)}
                for asset, name in enumerate(fit.assets)
            ]
    # A row of a life table stands for many parts.
    return pl.DataFrame(rows, infer_schema_length=None).unique(
        "asset", keep="first", maintain_order=True
    )


def own_rates(fit: Fit, asset: int) -> dict[str, Any]:
    """By path, one asset's rate of each defect in which the assets differ."""
    defects = fit.study.defects if isinstance(fit.study, DelayTimeStudy) else ()
    return {
        f"defects.{defect.name}.rate": stated("rate", defect.rate * factors[asset])
        for defect in defects
        if defect.rate and (factors := fit.asset_factors.get(defect.name))
    }


def has_repeats(fits: Sequence[Fit]) -> bool:
    """Whether an asset stands in several groups."""
    names = [name for fit in fits if fit.study for name in set(fit.assets)]
    return len(set(names)) < len(names)


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table.as_string()
    return "; ".join(value) if isinstance(value, list) else str(value)
