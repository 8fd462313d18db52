"""Columns of dates as people write them. The order of day and month is never guessed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, InputError, Location, Question, ask, quoted, unknown

DAY = 86_400
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:cut]: n for n, name in enumerate(_MONTHS.split(), 1) for cut in (3, 4, None)
}
# Hours ahead of UTC. Names that several zones share, such as IST, are left out.
_ZONES = {
    name: hours
    for hours, names in {
        -8: "pst",
        -7: "mst pdt",
        -6: "cst mdt",
        -5: "est cdt",
        -4: "edt",
        0: "z utc gmt wet",
        1: "west bst cet",
        2: "cest eet",
        3: "eest",
        8: "awst",
        9: "jst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}
_PATTERN = r"""(?x)^
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,\ ]+)?
    (?P<a>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\ 年]+
    (?P<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\ 月]+
    (?P<c>[0-9]{1,4})[.日]?
    (?:[t,\ ]+(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-5][0-9])
       (?:[:.](?P<second>[0-5][0-9](?:[.,][0-9]+)?))?
        \ *(?P<half>[ap]\.?m\.?)?)?
    \ *(?P<zone>[a-z][a-z_/]*)?\ *(?:(?P<sign>[-+])(?P<ahead>[0-9]{1,2}):?(?P<minutes>[0-5][0-9])?)?
    (?:\[.*\])?$"""


@dataclass(frozen=True)
class Dates:
    """A column's dates in seconds, with the order of day and month that they were read in."""

    seconds: Array  # since 1970, in UTC where a zone is given
    order: str | None  # None if every date shows its own order
    mixed_zones: bool  # some have a time zone and some have none


def order_named(word: str) -> str:
    """The order of day, month and year that the user's word means."""
    key = word.strip().lower().replace("-", " ").replace("_", " ")
    for order, words in ORDERS.items():
        if key in (order, words, words.replace(" ", ""), words.split()[0]):
            return order
    raise InputError(unknown("order", word, ORDERS), option="date_order")


def look_like_dates(column: pl.Series) -> bool:
    """Whether any of the first hundred cells does."""
    return bool(_tidy(column.head(100)).str.contains(_PATTERN).any())


def parse_dates(
    column: pl.Series, order: str | None, place: Callable[[int], Location | str]
) -> Dates:
    """The moments in a column with no empty cells. `place` names a row for a message."""
    parts = _tidy(column).str.extract_groups(_PATTERN).struct.unnest()
    _check_not_half_converted(column, parts, place)
    clock = _seconds_into_day(parts)
    readings = {key: _days(parts, key) * DAY + clock for key in ([order] if order else ORDERS)}
    valid = {key: seconds for key, seconds in readings.items() if not np.isnan(seconds).any()}
    if not valid:
        raise _unreadable(column, readings, place)
    # Most two-digit years can be read as days. That reading counts only if it scatters the dates
    # less.
    if "ymd" in valid and any(np.ptp(seconds) < np.ptp(valid["ymd"]) for seconds in valid.values()):
        del valid["ymd"]
    chosen, seconds = next(iter(valid.items()))
    for other in valid.values():
        if len(differing := np.flatnonzero(other != seconds)):
            row = int(differing[0])
            choices = tuple(Choice(f"The {ORDERS[key]}.", {"date_order": key}) for key in valid)
            text = f"the date {quoted(column[row])} is ambiguous. Which comes first?"
            where = place(row)
            ask([Question(text, Location(where) if isinstance(where, str) else where, choices)])
    open_order = parts.select(
        (pl.col("a") + " " + pl.col("b")).str.contains(r"^\d\d? \d+$").any()
    ).item()
    zoned = parts["zone"].is_not_null() | parts["sign"].is_not_null()
    return Dates(seconds, chosen if open_order else None, zoned.any() and not zoned.all())


def _check_not_half_converted(
    column: pl.Series, parts: pl.DataFrame, place: Callable[[int], Location | str]
) -> None:
    """A spreadsheet set to the other order swaps day and month wherever it can, and leaves the rest
    as text.
    """
    a, b, c = (parts[name].cast(pl.Int32, strict=False).fill_null(0).to_numpy() for name in "abc")
    swappable = (a > 1000) & (c <= 12)
    left = (np.maximum(a, b) > 12) & (a <= 31) & (np.minimum(a, b) > 0)
    if len(column) >= 10 and (swappable | left).all() and min(swappable.sum(), left.sum()) >= 2:
        row = int(swappable.argmax())
        other = int(left.argmax())
        raise InputError(
            f"{place(row)}: days up to 12 are written like {quoted(column[row])} and all later "
            f"ones like {quoted(column[other])}, so a spreadsheet has swapped day and month in "
            "the former. Use the export as it was before the spreadsheet opened it."
        )


def _tidy(column: pl.Series) -> pl.Series:
    text = column.str.normalize("NFKC").str.to_lowercase()
    text = text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)\b", "${1}-${2}-${3}")
    return text.str.replace(
        r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", "${1}-${2}-${3} ${4}:${5}:${6}"
    )


def _days(parts: pl.DataFrame, order: str) -> Array:
    """Days since 1970, or NaN. A year in front and a month in words overrule the order."""
    a, b, c = (pl.col(name) for name in "abc")
    year_first = (a.str.contains(r"^\d{4}$")) | (pl.lit(order == "ymd") & (c.str.len_bytes() <= 2))
    month_first = a.str.contains("^[a-z]") | (pl.lit(order == "mdy") & b.str.contains(r"^\d"))
    year = (
        pl.when(year_first)
        .then(a)
        .when(c.str.len_bytes() >= 2)
        .then(c)
        .cast(pl.Int32, strict=False)
    )
    month = pl.when(~year_first & month_first).then(a).otherwise(b)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    named = month.replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Int32)
    numbers = parts.select(
        year=pl.when(year < 69)
        .then(year + 2000)
        .when(year < 100)
        .then(year + 1900)
        .otherwise(year),
        month=month.cast(pl.Int32, strict=False).fill_null(named),
        day=day.cast(pl.Int32, strict=False),
        undecided=pl.lit(order == "ymd") & ~year_first & (a + b).str.contains(r"^\d+$"),
    )
    years, months, days = (
        numbers[name].fill_null(0).to_numpy().astype(int) for name in ("year", "month", "day")
    )
    count = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(int)
        for start in (count, count + np.timedelta64(1, "M"))
    )
    exists = (years >= 1800) & (months >= 1) & (months <= 12) & (days >= 1)
    exists &= (days <= following - first) & ~numbers["undecided"].fill_null(True).to_numpy()
    return np.where(exists, first + days - 1, np.nan)


def _seconds_into_day(parts: pl.DataFrame) -> Array:
    """Counted from midnight UTC of the stated day.

    NaN for an hour or a zone that does not exist.
    """

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)

    half = pl.col("half")
    zone = pl.col("zone")
    hour = number("hour")
    hour = (
        pl.when(half.is_null() & (hour <= 24))
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * half.str.starts_with("p").cast(pl.Float64))
    )
    # One zone for the whole column shifts nothing, so it need not be known, but must look like one.
    alone = pl.when((zone.n_unique() == 1) & zone.str.contains(r"^[a-z]{2,4}t$|^msk$|/")).then(0.0)
    named = (
        zone.fill_null("z")
        .replace_strict(_ZONES, default=None, return_dtype=pl.Float64)
        .fill_null(alone)
    )
    offset = (number("ahead") + number("minutes") / 60) * pl.when(pl.col("sign") == "-").then(
        -1
    ).otherwise(1)
    ahead = pl.when(pl.col("sign").is_null()).then(named).when(offset.abs() <= 14).then(offset)
    seconds = (hour - ahead) * 3600 + number("minute") * 60 + number("second")
    return parts.select(seconds.fill_null(np.nan)).to_series().to_numpy()


def _unreadable(
    column: pl.Series, readings: dict[str, Array], place: Callable[[int], Location | str]
) -> InputError:
    fails = {order: np.isnan(seconds) for order, seconds in readings.items()}
    best = min(fails, key=lambda order: fails[order].sum())
    hopeless = np.logical_and.reduce(list(fails.values()))
    row = int(np.argmax(hopeless if hopeless.any() else fails[best]))
    start = f"{place(row)}: {quoted(column[row])} is not a date"
    if not hopeless.any():
        return InputError(
            f"{start} with the {ORDERS[best]}, as others are; write all dates in one order."
        )
    order = f" with the {ORDERS[best]}" if len(readings) == 1 else ""
    return InputError(f"{start}{order}; write one such as 2024-01-31 or 2024-01-31 14:30+01:00.")
