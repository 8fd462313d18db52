"""A table's assets, sorted into those that can be solved together and those that cannot."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
import polars as pl

from dtopt.engine.optimum import optimum
from dtopt.engine.registry import REGISTRY, model_of
from dtopt.engine.search import Landscape
from dtopt.fleets.members import Choices, Members
from dtopt.fleets.separate import SeparateMembers
from dtopt.fleets.vectorised import VectorisedMembers
from dtopt.models.protocol import Vectorised
from dtopt.study import PER_HOUR, Study
from dtopt.study.law_specs import LawSpec
from dtopt.study.metrics import DOWNTIME
from dtopt.study.paths import places, replaced
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.tables.assets import AssetTable

_TEMPLATE_TRIES = 50


class Fleet:
    """The good rows of a table. Building it rejects the rows whose cells do not fit together."""

    def __init__(self, study: Study, table: AssetTable, executor: Executor | None) -> None:
        self.study, self.table = study, table
        self.members: list[Members] = []
        alone = [rows for group in self._groups() if len(rows := self._vectorise(group))]
        self.separate = SeparateMembers(study, table, np.sort(np.concatenate(alone)), executor) if alone else None
        self.members += [self.separate] if self.separate else []
        self.rows = np.sort(np.concatenate([np.empty(0, dtype=int), *(members.rows for members in self.members)]))
        self._positions = [np.searchsorted(self.rows, members.rows) for members in self.members]
        stated = table.numbers.get("hours_per_year", np.full(len(table.bad), math.nan))[self.rows]
        self.hours_per_year = np.where(np.isnan(stated), study.hours_per_year, stated)
        self.shares = self.hours_per_year / YEAR

    def asset(self, row: int) -> Study:
        return self.study.with_values(self.table.values_of(row))

    def gathered(self, parts: list[Array]) -> Array:
        """One array for the fleet, from one for each group of members."""
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((*parts[0].shape[:-1], len(self.rows)), dtype=parts[0].dtype)
        for positions, part in zip(self._positions, parts, strict=True):
            whole[..., positions] = part
        return whole

    def joined(self, parts: list[Choices]) -> Choices:
        return Choices(self.gathered([part.hours for part in parts]), self.gathered([part.values for part in parts]))

    def best(self, weights: Array) -> Choices:
        return self.joined([members.best(weights) for members in self.members])

    def at(self, some: Array, hours: Array) -> Array:
        values = np.empty((len(PER_HOUR), len(some)))
        for members, positions in zip(self.members, self._positions, strict=True):
            if (mine := np.isin(some, positions)).any():
                values[:, mine] = members.at(np.searchsorted(positions, some[mine]), hours[:, mine])
        return values

    def without_optimum(self, choices: Choices) -> Array:
        parts = (Choices(choices.hours[:, at], choices.values[:, at]) for at in self._positions)
        return self.gathered([members.without_optimum(part) for members, part in zip(self.members, parts, strict=True)])

    def keep_running(self) -> bool:
        """Bound the intervals so that no price can take an asset's downtime past 1. False if that changes nothing.

        It is slow and seldom needed, so it waits until a plan has gone that far.
        """
        vectorised = (each for each in self.members if isinstance(each, VectorisedMembers))
        unbounded = [each for each in vectorised if DOWNTIME not in each.limited]
        for members in unbounded:
            members.limited.append(DOWNTIME)
            members.narrow_to_limits()
        return bool(unbounded)

    def why_no_answer(self, row: int) -> str:
        """The message that `solve` gives for this asset. If it has an answer alone, the totals are at fault."""
        try:
            asset = self.asset(row)
            if optimum(Landscape(model_of(asset)), asset.goal.resolved).best.violation:
                return "goal.limits: this asset's own limits cannot be met; ease them."
        except InputError as error:
            return str(error)
        raise InputError(
            "the best plan within the totals would take this asset's interval to "
            "zero, or leave it down all the time. Give it a `min` and a `max`, or a limit such as "
            "--limit availability=0.9.",
            self.table.table.place(row),
        )

    def _groups(self) -> Iterator[Array]:
        """Rows whose studies have the same shape, and differ in numbers alone."""
        table, known = self.table, places(self.study)
        keys: dict[str, Any] = {f"text {path}": column for path, column in table.texts.items()}
        for path, column in table.numbers.items():
            place = known[path]
            if (
                place.value is None
                or isinstance(place.owner, LawSpec)
                or place.keys[-1] in place.owner.alternatives
                or any(path.startswith(f"{text}.") for text in table.texts)
            ):
                keys[f"empty {path}"] = np.isnan(column)
        frame = pl.DataFrame({"row": np.arange(len(table.bad)), "all": np.ones(len(table.bad), dtype=bool), **keys})
        for rows in frame.filter(~table.bad).group_by("all", *keys, maintain_order=True).agg("row")["row"]:
            yield rows.to_numpy().astype(int)

    def _vectorise(self, rows: Array) -> Array:
        """Add the rows as one group of members, or give them back to be solved one at a time."""
        model_type = REGISTRY[self.study.model].model
        if not isinstance(model_type, Vectorised) or len(self.study.tasks) != 1:
            return rows
        for tried, row in enumerate(rows[:_TEMPLATE_TRIES].tolist()):
            try:
                template = self.asset(row)
            except InputError as error:
                self.table.reject([row], None, str(error))
            else:
                rows = rows[tried:]
                break
        else:
            return rows[_TEMPLATE_TRIES:]
        while len(rows):
            study = self._with_arrays(template, rows)
            broken = np.zeros(len(rows), dtype=bool)
            for law in (place.value for place in places(study).values() if isinstance(place.value, LawSpec)):
                broken |= np.any(np.broadcast_arrays(broken, *law.faults().values()), axis=0)
            if not broken.any():
                if (assets := model_type.assets(study, len(rows))) is None:
                    return rows
                members = VectorisedMembers(study, assets, rows)
                if not (broken := members.broken).any():
                    if not members.narrow_to_limits():
                        return rows
                    self.members.append(members)
                    break
            self.table.reject(rows[broken], None, self.why_no_answer)
            rows = rows[~broken]
        return rows[:0]

    def _with_arrays(self, template: Study, rows: Array) -> Study:
        """The template, with an array wherever these assets differ from it."""
        numbers, known = self.table.numbers, places(template)
        years = (
            np.nan_to_num(numbers["hours_per_year"][rows], nan=self.study.hours_per_year)
            if "hours_per_year" in numbers
            else None
        )
        arrays = {} if years is None else _at_working_hours(template, years)
        defaults = {path: place.value for path, place in places(self.study).items()}
        defaults |= {} if years is None else _at_working_hours(self.study, years)
        for path, column in numbers.items():
            if not np.isnan(values := column[rows]).all():
                arrays[path] = np.where(np.isnan(values), defaults[path], values) if np.isnan(values).any() else values
        for path, values in arrays.items():
            template = replaced(template, known[path].keys, values)
        return template


def _at_working_hours(study: Study, years: Array) -> dict[str, Any]:
    """What the study states in calendar units, for each asset's own working year."""
    shorter = 1 - 1e-4
    shortened = places(study.with_values({"hours_per_year": study.hours_per_year * shorter}))

    def scaled(before: float, after: float) -> Array:
        power = 0 if before == after else round(math.log(after / before) / math.log(shorter))
        return np.asarray(before * (years / study.hours_per_year) ** power)

    arrays: dict[str, Any] = {}
    for path, place in places(study).items():
        if place.value != shortened[path].value and place.kind:
            arrays[path] = scaled(place.value, shortened[path].value)
        elif place.value != shortened[path].value and path.endswith(".allowed"):
            arrays[path] = tuple(map(scaled, place.value, shortened[path].value))
    return arrays
