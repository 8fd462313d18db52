"""A table of readings of wear: one to a row or, as surveys come, with a column for each date."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from dtopt.study import WearStudy
from dtopt.study.fields import NUMBER, TIME
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, Location, Question, ask, listed
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt.tables.columns import Columns, MissingColumnError, Source, read_columns
from dtopt.tables.dates import look_like_dates, parse_dates
from dtopt.tables.faults import Faults
from dtopt.tables.filters import filtered
from dtopt.tables.logs.log import Account
from dtopt.tables.logs.roles import LOG_ROLES
from dtopt.tables.logs.values import Cells, recorded, times
from dtopt.tables.numbers import split_header, split_units
from dtopt.tables.roles import Role
from dtopt.tables.table import TableOptions

READ, RENEWED, FAILED, IGNORED = range(4)
ROLES = {
    "asset": LOG_ROLES["asset"],
    "point": Role(
        None,
        "The place on the asset at which the reading is taken.",
        "cml|tml|measuring point|measurement point|point id|point no, position",
        like=r"\b(point|position|spot|cml|tml|location)\b",
    ),
    "time": Role(TIME, "A date, or an age with its unit.", "date|survey date|reading date, age"),
    "reading": Role(
        NUMBER,
        "The measured value, or the grade.",
        "thickness|wall thickness|grade|rating|measured|measurement, condition|wear|value",
        like=r"\b(reading|thick\w*|grade|rating|measured|value|result)\b",
    ),
    "event": Role(
        None,
        "Renewal or failure. Empty for a reading.",
        "event type",
        like=r"\b(renew|replac|fail)\w*|^(action|type)$",
    ),
}
_WORDS = {
    "inspection": (READ, "|reading|inspection|survey|measurement"),
    "replacement": (RENEWED, "renewal|renewed|renew|replacement|replaced|new|installed|start"),
    "failure": (FAILED, "failure|failed"),
    "ignore": (IGNORED, "end"),
}
_DATE_IN_HEADER = r"^(?:[^\W\d]+[ _:]+)?(\d.*\d|[^\W\d]{3,9}[ -]\d.*\d)$"
_WILDEST = (-0.5, 2.0)  # as shares of the way from new to the limit


@dataclass(frozen=True)
class Readings:
    """Readings and renewals, sorted by point and time. A reading comes before that day's renewal.

    Attributes:
        rows: With `asset`, `point`, `hours`, `level` (NaN where there is no reading) and `event`.
        seconds_per_hour: Of the calendar, if the times are dates. Hours then count from 1970.
        read: How many rows the files had.
        unread: The headers of the columns that were not read.
        account: What was dropped and assumed.
    """

    rows: pl.DataFrame
    seconds_per_hour: float | None
    read: int
    unread: Sequence[str]
    account: Account


class _File(NamedTuple):
    """One file's rows, its `seconds_per_hour`, and each column of readings with its levels."""

    rows: pl.DataFrame
    seconds_per_hour: float | None
    columns: Sequence[tuple[Cells, Array]]


def read_readings(
    paths: Sequence[PathLike],
    study: WearStudy,
    options: TableOptions,
    order: str | None,
    codes: Mapping[str, Sequence[str]],
) -> Readings:
    """Read one or more files as one table.

    Args:
        paths: CSV or Excel files.
        study: Whose grades or unit the readings have.
        options: How to read them.
        order: Of day, month and year, if the user states it.
        codes: The site's own words for an inspection, a replacement, a failure and what to ignore.
    """
    if not paths:
        raise InputError("no readings are named; give a CSV or Excel file.")
    account = Account()
    files = [_columns(path, study, options, account) for path in paths]
    parts = [_rows(columns, study, order, codes, account) for columns in files]
    if len({part.seconds_per_hour for part in parts}) > 1:
        raise InputError("some files have dates and others have ages; give all the same.")
    rows = pl.concat(part.rows for part in parts)
    if not study.wear.grades:
        _refuse_wild_readings(rows, [each for part in parts for each in part.columns], study)
    # An event with no point is of the whole asset. Which of its points failed is not known.
    is_whole = (pl.col("point") == "") & (pl.col("event") != READ) & pl.col("level").is_nan()
    points = rows.filter(pl.col("point") != "").select("asset", "point").unique()
    of_assets = rows.filter(is_whole & pl.col("asset").is_in(points["asset"].implode()))
    shared = of_assets.drop("point").join(points, on="asset").with_columns(event=RENEWED)
    rows = rows.filter(~(is_whole & pl.col("asset").is_in(points["asset"].implode())))
    rows = pl.concat([rows, shared.select(rows.columns)], how="vertical_relaxed")
    return Readings(
        rows.sort("asset", "point", "hours", "event"),
        parts[0].seconds_per_hour,
        sum(len(each.table.frame) + each.table.filtered for each in files),
        list(dict.fromkeys(header for each in files for header in each.unread)),
        account,
    )


def _columns(path: PathLike, study: WearStudy, options: TableOptions, account: Account) -> Columns:
    usual = f"{ROLES['reading'].usual}, {study.visit.name}"
    roles = ROLES | {"reading": replace(ROLES["reading"], usual=usual)}
    columns = read_columns(path, roles, [["time", "asset", "point"]], options)
    table = filtered(columns.table, options)
    columns = replace(columns, table=table).having_read(table.filtered_by)
    if len(surveys := _surveys(columns)) > 1 or (surveys and "time" not in columns.sources):
        # beside the surveys, such columns are a nominal value or the day of commissioning
        kept = {role: each for role, each in columns.sources.items() if role in ("asset", "point")}
        stated = {**columns.stated, "time": "", "reading": "", "event": ""}
        columns = replace(columns, sources=kept, stated=stated, ties={}).having_read(surveys)
    elif lacking := [[role] for role in ("time", "reading") if role not in columns.sources]:
        raise MissingColumnError(columns, lacking)
    ask(columns.questions or _which_is_the_point(columns))
    faults = Faults(table)
    faults.add_overlong()
    faults.refuse()
    account.add("filtered", table.filtered)
    account.notes += table.notes
    account.warnings += table.warnings
    return columns


def _which_is_the_point(columns: Columns) -> list[Question]:
    """Rows of one asset and day are different points, if an unread column tells them apart."""
    frame = columns.table.frame
    keys = [each.header for role, each in columns.sources.items() if role != "reading"]
    if "point" in {*columns.sources, *columns.stated}:
        return []
    told_apart = frame.n_unique(keys) if keys else 1
    headers = [each for each in columns.unread if frame.n_unique([*keys, each]) > 1.5 * told_apart]
    text = "Several rows are of one asset and day. Which column names the point that was read?"
    return [columns.question(text, ["point"], headers, "None: they are one point.")] * bool(headers)


def _surveys(columns: Columns) -> dict[str, str]:
    """The headers that are dates, each with its date. A year alone is its middle."""
    found: dict[str, str] = {}
    for header in columns.table.frame.columns:
        name = split_header(header)[0]
        inner = re.match(_DATE_IN_HEADER, name)
        for text in (name, inner[1] if inner else ""):
            if re.fullmatch(r"(19|20)\d\d", text):
                found.setdefault(header, f"{text}-07-01")
            elif look_like_dates(pl.Series([text])):
                found.setdefault(header, text)
    return found


def _rows(
    columns: Columns,
    study: WearStudy,
    order: str | None,
    codes: Mapping[str, Sequence[str]],
    account: Account,
) -> _File:
    table = columns.table
    sources = columns.sources
    every = np.arange(len(table.frame))
    names = {
        role: table.frame[sources[role].header].fill_null("")
        if role in sources
        else pl.Series([""] * len(every))
        for role in ("asset", "point")
    }
    names["asset"] = names["asset"].replace("", None).fill_null(strategy="forward").fill_null("")
    seconds_per_hour = 3600 * 8760 / study.hours_per_year
    if "time" not in sources:
        surveys = _surveys(columns)
        places = [Location(table.path, column=header) for header in surveys]
        dates = parse_dates(pl.Series(surveys.values()), order, places.__getitem__)
        read = [Cells(table, Source(header, split_header(header)[1]), every) for header in surveys]
        levels = [_levels(cells, study) for cells in read]
        rows = pl.concat(
            pl.DataFrame(names).with_columns(
                hours=pl.lit(seconds / seconds_per_hour), level=level, event=pl.lit(READ, pl.Int64)
            )
            for level, seconds in zip(levels, dates.seconds.tolist(), strict=True)
        ).filter(pl.col("level").is_not_nan())
        return _File(rows, seconds_per_hour, list(zip(read, levels, strict=True)))

    cells = Cells(table, sources["reading"], every)
    level = _levels(cells, study)
    event = (
        _events(Cells(table, sources["event"], every), codes) if "event" in sources else 0 * every
    )
    is_empty = np.isnan(level) & (event == READ)
    account.add("no_reading", int(is_empty.sum()))
    account.add("ignored", int(np.sum(event == IGNORED)))
    used = every[~is_empty & (event != IGNORED)]
    if not len(used):
        raise InputError("no row has a reading; give at least one.", file=table.path)
    stated = Cells(table, sources["time"], used)
    stated.refuse(stated.texts.is_null().to_numpy(), "is no time; give the reading's date or age.")
    counts, scale = times(stated, order, study.reader, account)
    rows = pl.DataFrame(names)[used].with_columns(
        hours=counts * scale.hours, level=level[used], event=event[used]
    )
    return _File(rows, seconds_per_hour if scale.dated else None, [(cells, level)])


def _levels(cells: Cells, study: WearStudy) -> Array:
    """Each reading, or the position of each grade; NaN where there is none."""
    wear = study.wear
    if wear.grades:
        names = [grade.name for grade in wear.grades]
        texts = cells.texts.str.to_lowercase().str.replace(r"^(\d+)\.0+$", "$1")
        known = {name.lower(): float(at) for at, name in enumerate(names)}
        levels = texts.replace_strict(known, default=None, return_dtype=pl.Float64)
        wrong = (levels.is_null() & texts.is_not_null()).to_numpy()
        cells.refuse(wrong, f"is no grade of the study; write {listed(names, 'or')}.")
        return levels.fill_null(np.nan).to_numpy()
    texts, units = split_units(recorded(cells.texts))
    if wear.unit:
        other = (
            units.fill_null(cells.column.unit or wear.unit).str.to_lowercase() != wear.unit.lower()
        )
        wrong = (other & texts.is_not_null()).to_numpy()
        cells.refuse(wrong, f"is not in {wear.unit}, as the study is; convert one of the two.")
    return cells.numbers(texts)


def _refuse_wild_readings(
    rows: pl.DataFrame, columns: Sequence[tuple[Cells, Array]], study: WearStudy
) -> None:
    """Some readings may be past the limit. If most are, the study has another unit."""
    new, limit = study.wear.ends
    read = rows.filter(pl.col("level").is_not_nan() & (pl.col("event") != FAILED))
    shares = (read["level"].to_numpy() - new) / (limit - new)
    least, most = _WILDEST
    if len(shares) and np.median(shares) > 1:
        most = 1.0
    way = " to ".join(map(study.wear.in_words, study.wear.ends))
    for cells, levels in columns:
        shares = (levels - new) / (limit - new)
        cells.refuse(
            (shares < least) | (shares > most),
            f"lies far outside the way from {way}; correct it, leave it empty, or state the "
            "study's `new` and `limit` in the unit of the readings.",
        )


def _events(cells: Cells, codes: Mapping[str, Sequence[str]]) -> Array:
    meanings = {word: code for code, words in _WORDS.values() for word in words.split("|")}
    for keyword, (code, _) in _WORDS.items():
        meanings |= {word.strip().lower(): code for word in codes.get(keyword, ())}
    texts = cells.texts.fill_null("").str.to_lowercase()
    events = texts.replace_strict(meanings, default=-1, return_dtype=pl.Int64).to_numpy()
    remedy = listed((option(keyword, "CODE") for keyword in _WORDS), "or")
    cells.refuse(events < 0, f"is no known event; write renewal or failure, or give {remedy}.")
    return events
