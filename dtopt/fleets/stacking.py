"""The rows of an asset table as batches: studies that have an array wherever the assets differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from dtopt.study import Study
from dtopt.study.fields import INTERVAL
from dtopt.study.law_specs import LawSpec
from dtopt.study.paths import Keys, places
from dtopt.study.quantities import Units
from dtopt.support.arrays import Array
from dtopt.tables.assets import AssetTable


def alike(study: Study, table: AssetTable) -> Iterator[Array]:
    """The good rows, in groups whose studies have the same shape and differ in numbers alone."""
    known = places(study)
    keys: dict[str, Any] = {f"text {path}": column for path, column in table.texts.items()}
    for path, column in table.numbers.items():
        place = known[path]
        if (
            place.value is None
            or study.ranges  # a value replaces its range
            or isinstance(place.owner, LawSpec)
            or place.keys[-1] in place.owner.alternatives
            or any(path.startswith(f"{text}.") for text in table.texts)
        ):
            keys[f"empty {path}"] = np.isnan(column)
        # they may be stated in these
        if study.ranges and (path == "hours_per_year" or path.startswith("units.")):
            keys[path] = column
    frame = pl.DataFrame(
        {"row": np.arange(len(table.bad)), "all": np.ones(len(table.bad), dtype=bool), **keys}
    )
    for rows in (
        frame.filter(~table.bad).group_by("all", *keys, maintain_order=True).agg("row")["row"]
    ):
        yield rows.to_numpy().astype(int)


def working_years(study: Study, table: AssetTable, rows: Array) -> Array:
    """The working hours in a year, for each of these rows."""
    stated = table.numbers.get("hours_per_year")
    return (
        np.full(len(rows), study.hours_per_year)
        if stated is None
        else np.nan_to_num(stated[rows], nan=study.hours_per_year)
    )


def as_batch(study: Study, template: Study, table: AssetTable, rows: Array) -> Study:
    """`template` is the study of one of these rows. An empty cell takes the value of `study`."""
    arrays = {}
    defaults = {place.keys: place.value for place in places(study).values()}
    if any(path == "hours_per_year" or path.startswith("units.") for path in table.numbers):
        units = table.units_of(rows)
        arrays = _read_for(template, units)
        defaults = defaults | _read_for(study, units)
    known = places(template)
    for path, column in table.numbers.items():
        if not (empty := np.isnan(values := column[rows])).all():
            arrays[known[path].keys] = (
                np.where(empty, defaults[known[path].keys], values) if empty.any() else values
            )
    return template.as_batch(len(rows), arrays)


def _read_for(study: Study, units: Units) -> dict[Keys, Any]:
    """What the study states in calendar units or in its own, read with each asset's values of
    those.
    """
    read: dict[Keys, Any] = {}
    for place in places(study).values():
        try:
            stated = study.stated_at(place.keys)
        except (KeyError, TypeError):
            continue
        if place.keys[-1] == "allowed" and stated:
            read[place.keys] = tuple(INTERVAL.convert(each, units) for each in stated)
        elif (
            place.kind
            and place.value is not None
            and np.ndim(values := place.kind.convert(stated, units))
        ):
            read[place.keys] = values
    return read
