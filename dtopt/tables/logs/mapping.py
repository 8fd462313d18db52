"""A guess at the flags that an export needs, from the usual names of SAP and Maximo and from its
values.
"""

import shlex
from collections.abc import Collection, Iterable, Sequence

import polars as pl

from dtopt.support.errors import InputError
from dtopt.tables.dates import look_like_dates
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
    "--failure": (
        "pm01|zm01|m2|cm|em|bd|brk|corr|corrective|corrective "
        "maintenance|breakdown|emergency|repair|reactive|unplanned|fault"
    ),
    "--inspection": (
        "pm02|zm02|pm|insp|inspect|pdm|cbm|preventive|preventative|preventive "
        "maintenance|predictive|check|round"
    ),
    "--finding": "pm03|follow-up|follow up|followup|cmpm|cfpm",
    "--replacement": "replace|renewal|overhaul",
}
_MOST_CODES = 30


class UnmappedError(InputError):
    """The log's headers or codes are not dtopt's. `flags` is a guess at what would map them."""

    def __init__(self, fault: str, flags: Sequence[str], file: object, command: str = "") -> None:
        words = f"{command} {shlex.join(flags)}".strip()
        guess = [
            "This is a guess from the usual names. Check what each means at your site, then use:",
            f"  {words}",
        ]
        super().__init__([fault, *(guess if flags else ())], file=file)
        self.fault = fault
        self.flags = flags

    def after(self, command: str) -> "UnmappedError":
        """The same, with the guess added to the command that the user gave."""
        return UnmappedError(self.fault, self.flags, self.place.file, command)


def usual_header(role: str, headers: Iterable[str]) -> str | None:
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
    frame: pl.DataFrame, roles: Iterable[str], taken: Collection[str]
) -> dict[str, str]:
    guesses: dict[str, str] = {}
    for role in roles:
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
        header = usual_header(role, (column.name for column in free))
        if role == "event":
            coded = [
                column.name
                for column in free
                if column.n_unique() <= _MOST_CODES and _has_failures(column)
            ]
            header = usual_header(role, coded) or next(iter(coded), header)
        if header := header or (free[0].name if role == "time" and free else None):
            guesses[role] = header
    return guesses


def column_flags(guesses: dict[str, str]) -> list[str]:
    def with_unit(role: str, header: str) -> str:
        return f"{header} [h]" if role == "downtime" and not split_header(header)[1] else header

    return [
        word
        for role, header in guesses.items()
        for word in ("--column", f"{role}={with_unit(role, header)}")
    ]


def code_flags(codes: Iterable[str]) -> list[str]:
    """A code may stand before its description, as in "PM01 Corrective"."""
    usual = {code: flag for flag, names in _CODES.items() for code in names.split("|")}
    flags = {
        code: usual.get(code.casefold()) or usual.get(code.casefold().split()[0])
        for code in sorted(codes)
    }
    return [
        word
        for wanted in _CODES
        for code, flag in flags.items()
        if flag == wanted
        for word in (wanted, code)
    ]


def _has_failures(column: pl.Series) -> bool:
    codes = column.drop_nulls().unique().to_list()
    return "--failure" in code_flags(codes) or "failure" in map(str.casefold, codes)
