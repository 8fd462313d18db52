"""Which of the user's columns holds what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.support.files import PathLike
from dtopt.tables.logs.log import Account, LogOptions
from dtopt.tables.numbers import split_header
from dtopt.tables.reading import NoHeaderError, read_table
from dtopt.tables.table import TextTable, plain_header

# Each role, and the other headers that can only mean it.
ROLES = {
    "asset": ("asset id", "asset name", "asset no", "asset number", "machine", "equipment", "vehicle"),
    "time": ("date", "timestamp", "date time"),
    "event": ("event type",),
    "defects_found": ("defects", "finds"),
    "downtime": (),
    "cost": (),
}
_NEEDED = ("time", "event")


@dataclass(frozen=True)
class LogColumn:
    header: str
    unit: str | None


def read_columns(path: PathLike, options: LogOptions, account: Account) -> tuple[TextTable, dict[str, LogColumn]]:
    """The table, and its column for each role that it has."""
    stated = {_role_named(role): header.strip() for role, header in options.table.columns.items()}
    try:
        table = read_table(path, lambda cells: all(_matches(role, stated, cells) for role in _NEEDED), options.table)
    except NoHeaderError as error:
        if not error.likeliest:
            raise
        missing = [role for role in _NEEDED if not _matches(role, stated, error.likeliest)]
        raise _missing(path, missing or _NEEDED, stated, error.likeliest) from None
    for row, fault in table.overlong.items():
        raise InputError(fault, table.place(row))
    account.warnings += table.warnings
    account.notes += table.notes
    if table.filtered:
        account.dropped["filtered"] = table.filtered
    # A column with no header is mostly a row number, which would make every repeat look new.
    table, columns = _with_time_of_day(replace(table, frame=table.frame.drop(table.unnamed)), stated), {}
    taken = {header for role in stated for header in _matches(role, stated, table.frame.columns)}
    for role in ROLES:
        headers = [h for h in _matches(role, stated, table.frame.columns) if role in stated or h not in taken]
        if len(headers) > 1:
            raise InputError(
                f"{listed(map(quoted, headers))} could each be the {role} column; "
                f"choose one, as in --column {quoted(f'{role}={headers[0]}')}.",
                file=path,
            )
        if headers:
            table.require_single(headers[0])
            unit = split_header(stated.get(role, ""))[1] or split_header(headers[0])[1]
            columns[role] = LogColumn(headers[0], unit)
            if role not in stated and plain_header(split_header(headers[0])[0]) != plain_header(role):
                account.warnings.append(f"The column {quoted(headers[0])} is taken as `{role}`.")
        elif stated.get(role) or role in _NEEDED:
            raise _missing(path, [role], stated, table.frame.columns)
    return table, columns


def _role_named(word: str) -> str:
    for role in ROLES:
        if plain_header(word) == plain_header(role):
            return role
    raise InputError(unknown("column", word, ROLES), flag="--column")


def _matches(role: str, stated: Mapping[str, str], headers: Sequence[str]) -> list[str]:
    """The headers that fit best. A stated header may add a unit that the file leaves out."""
    if role not in stated:
        wanted = [[role], ROLES[role]]
    elif not stated[role]:
        return []
    elif exact := [h for h in headers if h == stated[role]] or [
        h for h in headers if plain_header(h) == plain_header(stated[role])
    ]:
        return exact
    else:
        wanted = [[split_header(stated[role])[0]]]
    for names in wanted:
        if found := [h for h in headers if h and plain_header(split_header(h)[0]) in map(plain_header, names)]:
            return found
    return []


def _missing(path: PathLike, roles: Sequence[str], stated: Mapping[str, str], headers: Sequence[str]) -> InputError:
    sought = listed((quoted(stated.get(role) or role) for role in roles), "or")
    flags = " ".join(f"--column {role}=HEADER" for role in roles)
    return InputError(
        f"there is no column {sought}; the columns are {listed(map(quoted, headers))}. Name it with {flags}.", file=path
    )


def _with_time_of_day(table: TextTable, stated: Mapping[str, str]) -> TextTable:
    """A Date column and a Time column that holds the time of day, as one."""
    by_name = {plain_header(header): header for header in table.frame.columns}
    if "date" not in by_name or "time" not in by_name or plain_header(stated.get("time", "date")) != "date":
        return table
    clock = table.frame[by_name["time"]]
    if not clock.str.contains(r"^\d\d?:\d\d").all():
        return table
    table.require_single(by_name["time"])
    date = pl.col(by_name["date"]).str.strip_suffix(" 00:00:00")  # as a workbook gives a date
    joined = table.frame.with_columns(date + (" " + clock).fill_null("")).drop(by_name["time"])
    return replace(table, frame=joined)
