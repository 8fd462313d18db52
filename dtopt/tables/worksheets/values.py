"""Each role's value on each row, and the one value that the rows of a mode, a task or a stop agree
on.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.tables.faults import Faults
from dtopt.tables.quantities import NoUnitError
from dtopt.tables.roles import stated_roles
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.metering import with_default_usage
from dtopt.tables.worksheets.mtbf import MTBF_ROLES
from dtopt.tables.worksheets.protection import UNCLEAR, level_of
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import SheetRows, key_of, read_rows
from dtopt.tables.worksheets.task_kinds import TASK_KINDS

DATES = ("last_done", "next_due", "starts", "ends", "pinned")
NAMED = ("craft", "stop", "route", "months", "weekday", *DATES)
_APART = ("pf", "task_labour", "people", "risk_limit", "usage", "reading")
_ROUNDED = 0.05  # by so much a rate may differ from 1/mtbf, where a row has both


def values_in(cells: RoleCells) -> dict[str, Array]:
    """NaN stands for an empty cell.

    A plain mtbf becomes a `rate`, and the 90 % point of `pf` is `pf_high`.
    """
    values = {
        name: cells.numbers(name)
        for name, role in ROLES.items()
        if role.kind and name not in _APART
    }
    values["task_labour"] = cells.person_hours()
    values["pf"], values["pf_high"] = cells.ranges("pf")
    values["risk_limit"] = cells.risks("risk_limit")
    values["hidden"] = np.where(cells.find_failures(), 1.0, cells.flags("hidden"))
    values["max"][values["max"] == math.inf] = math.nan
    rate = 1 / values.pop("mtbf")
    cells.faults.add(
        np.flatnonzero(np.abs(values["rate"] / rate - 1) > _ROUNDED),
        "the rate is not 1/mtbf; keep one of the two.",
    )
    values["rate"] = np.where(np.isnan(rate), values["rate"], rate)
    ratio = values["pf_high"] / values["pf"]
    cells.faults.add(
        np.flatnonzero((ratio < 1.05) | (ratio > 1e6)),
        'a P-F range runs from the shorter time to one at least 5 % longer, as in "5 to 15 '
        'weeks"; mend it, or give one figure.',
    )
    return values


def defaults_in(stated: Mapping[str, Any], decimal: str | None) -> tuple[dict[str, Any], str]:
    """The defaults, read as cells are, and their currency."""
    if not isinstance(stated, Mapping):
        raise InputError(
            'give a value for each role, as in {"pf": "1 to 3 months"}.', option="defaults"
        )
    given = stated_roles(stated, ROLES, "defaults")
    for role in sorted(
        set(given) & {"asset", "part", "mode", "task", "active", "redundancy", "reading"}
    ):
        raise InputError(
            f"the {role} cannot have a default; name it in the worksheet.", option="defaults"
        )
    if "people" in given:
        raise InputError(
            "people cannot have a default; give task_labour in person-hours.", option="defaults"
        )
    if len(twice := [role for role in MTBF_ROLES if role in given]) > 1:
        raise InputError(f"give only one of {listed(twice)}.", option="defaults")
    defaults: dict[str, Any] = {
        role: _word(role, given.pop(role)) for role in ("kind", "protected") if role in given
    }
    currency = ""
    if (usage := given.pop("usage", None)) is not None:
        defaults["usage"] = usage
    for role, value in given.items():
        rows = read_rows({role: [value]}, ROLES, [], TableOptions(decimal=decimal), 1)
        rows = with_default_usage(rows, usage)
        cells = RoleCells(rows, ROLES, rows.passed, Faults(rows.table))
        try:
            found = {role: cells.names(role)[0]} if role in NAMED else _stated(values_in(cells))
        except InputError as error:
            cause = _without_unit(value) if isinstance(error, NoUnitError) else error.cause
            raise InputError(cause, option="defaults", key=role) from None
        causes = [cause for _, cause in cells.faults.found]
        if cells.metering.without_usage:
            causes.append(f"{quoted(value)} is on a meter; give a time in days, weeks or months.")
        if not found or None in found.values():
            causes.append(f"{quoted(value)} is no value; give one, or leave this out.")
        if causes:
            raise InputError(causes[0], option="defaults", key=role)
        defaults = defaults | found
        currency = currency or cells.currency
    return defaults, currency


def _word(role: str, value: object) -> Any:
    """A default that is one of a few words: the kind itself, or the level of protection."""
    word = str(value).strip().lower()
    if role == "kind" and word in TASK_KINDS:
        return word
    if role == "protected" and level_of(word) != UNCLEAR:
        return level_of(word)
    choices = TASK_KINDS if role == "kind" else ("yes", "no", "statutory")
    raise InputError(unknown("word", value, choices), option="defaults", key=role)


def _without_unit(value: object) -> str:
    return f'{quoted(value)} has no unit; add one, as in "3 months" or "2 /year".'


def _stated(values: Mapping[str, Array]) -> dict[str, float]:
    return {role: float(each[0]) for role, each in values.items() if not math.isnan(each[0])}


@dataclass(frozen=True)
class RowGroups:
    """The rows that speak of the same thing. A row that is in no group has -1."""

    of_row: Array
    first: Array  # each group's first row

    @classmethod
    def by(cls, among: Array, *names: pl.Series) -> "RowGroups":
        frame = pl.DataFrame({str(at): name for at, name in enumerate(names)}).select(
            key_of(pl.all().cast(pl.String))
        )
        rows = (
            frame.with_row_index()
            .filter(among)
            .select(pl.col("index").min().over(frame.columns))
            .to_series()
        )
        of_row = np.full(len(among), -1)
        first, of_row[among] = np.unique(rows.to_numpy(), return_inverse=True)
        return cls(of_row, first.astype(int))

    def __len__(self) -> int:
        return len(self.first)

    def any(self, holds: Array) -> Array:
        """Whether it holds on some row of each group."""
        return np.isin(np.arange(len(self)), self.of_row[holds])

    def agreed(self, values: Array, disagree: Callable[[Array], None]) -> Array:
        """The value that each group states. `disagree` gets the rows of a group that states two."""
        rows = np.flatnonzero((self.of_row >= 0) & ~np.isnan(values))
        found = np.full(len(self), math.nan)
        groups = self.of_row[rows]
        found[groups[::-1]] = values[rows[::-1]]
        torn = rows[np.isin(groups, groups[~np.isclose(values[rows], found[groups], 1e-9, 0)])]
        torn = torn[np.argsort(self.of_row[torn], kind="stable")]
        for own in (
            np.split(torn, np.flatnonzero(np.diff(self.of_row[torn])) + 1) if len(torn) else ()
        ):
            disagree(own)
        return found


def differing_cells(rows: SheetRows, role: str, own: Array) -> str:
    """What some rows say of one role, for a message."""
    roles = {"rate": ["mtbf", "rate"], "pf_high": ["pf"]}.get(role, [role])
    roles += ["people"] * (role == "task_labour")
    cells = {
        each: rows.with_units(each, own).drop_nulls().unique(maintain_order=True) for each in roles
    }
    differing = [texts for texts in cells.values() if len(texts) > 1] or cells.values()
    return listed((quoted(text) for texts in differing for text in texts), most=4)
