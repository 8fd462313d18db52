"""The user's rows with the answers to their questions written in, so that the file needs no option
to be read again.
"""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from dtopt.study.quantities import YEAR
from dtopt.tables.faults import Faults
from dtopt.tables.roles import matches
from dtopt.tables.table import plain_header
from dtopt.tables.worksheets import mtbf
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.protection import (
    PROTECTED,
    STATUTORY,
    UNCLEAR,
    UNPROTECTED,
    other_columns,
    protection_in,
)
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import AS_GIVEN
from dtopt.tables.worksheets.worksheet import Worksheet

# A word that did not matter yet stays open, to be asked about once its mode has figures.
_WORDS = {UNPROTECTED: "no", UNCLEAR: "?", PROTECTED: "yes", STATUTORY: "statutory"}


def settled(sheet: Worksheet) -> pl.DataFrame:
    """A column that an option gave its meaning is set aside, and what it says stands under the
    role's own name.
    """
    rows = sheet.rows
    frame = rows.table.frame
    has_plain = "mtbf" in rows.sources or "rate" in rows.sources
    if (sheet.role_of_plain and has_plain) or set(rows.stated) & set(mtbf.MTBF_ROLES):
        frame = _with_mtbf(sheet, frame)
    if "kind" in rows.stated or sheet.defaulted.get("kind"):
        kinds = pl.Series("kind", sheet.kind_of_row.tolist(), pl.String)
        frame = under_role(frame, kinds.replace("", None))
    if sheet.defaulted.get("downtime_cost") and "failure_downtime" in rows.sources:
        costs = [f"{cost:.15g} /h" for cost in sheet.modes["downtime_cost"].tolist()]
        of_rows = [costs[mode] if mode >= 0 else None for mode in sheet.mode_of_row.tolist()]
        frame = under_role(frame, pl.Series("downtime_cost", of_rows, pl.String))
    levels = sheet.protection.levels
    if "protected" in sheet.guessed:
        levels = np.where(sheet.guessed["protected"], sheet.defaults["protected"], levels)
    unaided = protection_in(rows, None).by_header
    aided = [
        header
        for header, own in sheet.protection.by_header.items()
        if not np.array_equal(unaided.get(header, ()), own)
    ]
    if aided or "protected" in (*rows.stated, *sheet.guessed):
        answered = [name for name in other_columns(rows) if name in aided or name not in unaided]
        frame = _set_aside(frame, [name for name in answered if name in frame.columns])
        frame = under_role(
            frame,
            pl.Series("protected", [_WORDS.get(level) for level in levels.tolist()], pl.String),
        )
    return frame


def under_role(frame: pl.DataFrame, values: pl.Series) -> pl.DataFrame:
    """The frame with this column, which is named after its role.

    One that had that name is set aside.
    """
    role = plain_header(values.name.partition("[")[0])
    alike = [name for name in frame.columns if plain_header(name.partition("[")[0]) == role]
    return _set_aside(frame, alike).with_columns(values)


def _set_aside(frame: pl.DataFrame, headers: Iterable[str]) -> pl.DataFrame:
    for header in dict.fromkeys(headers):
        name = header + AS_GIVEN
        while name in frame.columns:
            name += AS_GIVEN
        frame = frame.rename({header: name})
    return frame


def _with_mtbf(sheet: Worksheet, frame: pl.DataFrame) -> pl.DataFrame:
    rows = sheet.rows
    cells = RoleCells(rows, ROLES, np.ones(len(frame), bool), Faults(rows.table))
    columns = {role: cells.numbers(role) for role in mtbf.MTBF_ROLES}
    columns["rate"] = np.where(np.isnan(columns["mtbf"]), columns["rate"], 1 / columns["mtbf"])
    mtbf.settle(columns, sheet.role_of_plain)
    columns["mtbf"] = 1 / columns.pop("rate")

    sources = [rows.sources[role] for role in mtbf.MTBF_ROLES if role in rows.sources]
    headers = [
        header for source in sources for header in (source.header, source.unit_header) if header
    ]
    others = {source.header for source in rows.sources.values()}
    headers += [
        header
        for header in frame.columns
        if header not in others
        and any(matches(role, [header], ROLES, {}) for role in mtbf.MTBF_ROLES)
    ]
    frame = _set_aside(frame, headers)
    for role, hours in columns.items():
        if not np.isnan(hours).all():
            texts = [
                None if math.isnan(each) else f"{each / YEAR:.15g} years" for each in hours.tolist()
            ]
            frame = frame.with_columns(pl.Series(role, texts, pl.String))
    return frame
