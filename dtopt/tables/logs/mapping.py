"""A guess at the options that an export needs, from the usual names of SAP and Maximo and from its
values.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import polars as pl

from dtopt.tables.columns import Columns
from dtopt.tables.dates import look_like_dates
from dtopt.tables.logs.log import LogOptions
from dtopt.tables.numbers import split_header
from dtopt.tables.table import plain_header

# The likeliest first. What happened comes before what was planned.
_HEADERS = {
    "asset": (
        "equipment|equipment number|equipment no|equnr|assetnum|asset|asset tag|tag|tag "
        "number|unit|unit no|functional location|functional loc|func "
        "loc|floc|tplnr|location|serial number"
    ),
    "time": (
        "actual start|actual start date|actstart|actual finish|actual finish "
        "date|actfinish|reference date|malfunction start|malfunct start|basic start date|bas "
        "start date|bscstartdate|bsc start|gstrp|reportdate|reported date|notification date|notif "
        "date|created on|basic finish date|basic fin date|date"
    ),
    "event": (
        "order type|auart|worktype|work order type|wo type|pmtype|maintenance type|notification "
        "type|notifictn type|type"
    ),
    "task": (
        "task|activity|maintactivtype|maint activity type|ilart|jpnum|job plan|maintenance "
        "plan|pmnum"
    ),
    "defect": "defect|damage code|fecod|problemcode|failurecode|failure mode|object part",
    "downtime": "breakdown dur|breakdown duration|auszt|downtime",
    "cost": (
        "total act costs|total actual costs|total costs (actual)|acttotalcost|actual cost|total "
        "cost|cost"
    ),
}
_CODES = {
    "failure": (
        "pm01|zm01|m2|cm|em|bd|brk|corr|corrective|corrective "
        "maintenance|breakdown|emergency|repair|reactive|unplanned|fault"
    ),
    "inspection": (
        "pm02|zm02|pm|insp|inspect|pdm|cbm|preventive|preventative|preventive "
        "maintenance|predictive|check|round"
    ),
    "finding": "pm03|follow-up|follow up|followup|cmpm|cfpm",
    "replacement": "replace|renewal|overhaul",
}
_MOST_CODES = 30


def guessed_mapping(
    columns: Columns, missing: Sequence[str], options: LogOptions
) -> dict[str, Any]:
    """The keywords that would read this file, or none if a missing role has no likely column."""
    frame = columns.table.frame
    known = {role: source.header for role, source in columns.sources.items()}
    settled = [*known, *columns.stated]
    if options.scheme or options.of_one_part:
        settled += options.pooled
    guesses = guessed_headers(frame, settled, known.values())
    if not set(missing) <= set(guesses):
        return {}
    events = (guesses | known).get("event")
    is_coded = options.failure or options.inspection
    codes = frame[events].drop_nulls().unique() if events and not is_coded else ()
    if "downtime" in guesses and not split_header(guesses["downtime"])[1]:
        guesses["downtime"] += " [h]"
    return {"columns": guesses, **guessed_codes(codes)}


def _usual_header(role: str, headers: Iterable[str]) -> str | None:
    by_name = {
        plain_header(name): header
        for header in headers
        for name in (split_header(header)[0], header)
    }
    return next(
        (by_name[key] for key in map(plain_header, _HEADERS[role].split("|")) if key in by_name),
        None,
    )


def guessed_headers(
    frame: pl.DataFrame, settled: Collection[str], taken: Collection[str]
) -> dict[str, str]:
    """The likeliest header, apart from those `taken`, for each role that is not `settled`."""
    guesses: dict[str, str] = {}
    for role in (role for role in _HEADERS if role not in settled):
        free = [
            column
            for column in frame
            if column.name not in (*taken, *guesses.values()) and column.count()
        ]
        if role == "time":  # a date that half of the orders lack would lose those
            dates = [column for column in free if look_like_dates(column.drop_nulls())]
            free = [
                column
                for column in dates
                if column.count() >= 0.9 * max(each.count() for each in dates)
            ]
        header = _usual_header(role, (column.name for column in free))
        if role == "event":
            coded = [
                column.name
                for column in free
                if column.n_unique() <= _MOST_CODES and _has_failures(column)
            ]
            header = _usual_header(role, coded) or next(iter(coded), header)
        if header := header or (free[0].name if role == "time" and free else None):
            guesses[role] = header
    return guesses


def guessed_codes(codes: Iterable[str]) -> dict[str, list[str]]:
    """The codes that usually mean each event. One may stand before its words: "PM01 Corrective"."""
    usual = {code: event for event, names in _CODES.items() for code in names.split("|")}
    guesses: dict[str, list[str]] = {event: [] for event in _CODES}
    for code in sorted(codes):
        if event := usual.get(code.casefold()) or usual.get(code.casefold().split()[0]):
            guesses[event].append(code)
    return {event: own for event, own in guesses.items() if own}


def _has_failures(column: pl.Series) -> bool:
    codes = column.drop_nulls().unique().to_list()
    return "failure" in guessed_codes(codes) or "failure" in map(str.casefold, codes)
