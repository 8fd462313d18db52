"""Which of the user's columns holds what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.support.files import PathLike
from dtopt.tables.logs.log import Account, LogOptions, Scheme
from dtopt.tables.logs.mapping import UnmappedError, code_flags, column_flags, guessed_headers
from dtopt.tables.numbers import split_header
from dtopt.tables.reading import NoHeaderError, read_table
from dtopt.tables.table import TextTable, plain_header

# Each role, and the other headers that can only mean it.
ROLES: dict[str, Sequence[str]] = {
    "asset": (
        "asset id",
        "asset name",
        "asset no",
        "asset number",
        "machine",
        "equipment",
        "vehicle",
    ),
    "time": ("date", "timestamp", "date time"),
    "event": ("event type",),
    "task": (),
    "defect": (),
    "defects_found": ("defects", "finds"),
    "downtime": (),
    "cost": (),
}
_OF_LIVES = {"time": ("age", "life"), "event": ("failed", "status")}


@dataclass(frozen=True)
class LogColumn:
    header: str
    unit: str | None


def read_columns(
    path: PathLike, options: LogOptions, account: Account, alone: bool, only_failures: bool
) -> tuple[TextTable, dict[str, LogColumn]]:
    """The unfiltered table, and its column for each role that it has.

    `alone` says that the log has no other file.
    """
    scheme = options.scheme or Scheme()
    unasked = {
        role: ""
        for role, names in (("task", scheme.tasks), ("defect", scheme.defects))
        if len(names) == 1
    }
    stated = unasked | {
        _role_named(role): header.strip() for role, header in options.table.columns.items()
    }
    stated |= {"event": ""} if only_failures else {}
    roles = _Roles(stated, ROLES | _OF_LIVES if options.lives else ROLES, alone)
    needed = ["time", "event"] if alone and not only_failures else ["time"]
    unfiltered = replace(options.table, where=(), where_not=())
    try:
        table = read_table(
            path, lambda cells: all(roles.matches(role, cells) for role in needed), unfiltered
        )
    except NoHeaderError as error:
        if not (headers := error.likeliest):
            raise
        table = read_table(
            path, lambda cells: [cell for cell in cells if cell] == headers, unfiltered
        )
        raise _missing(
            table, [role for role in needed if not roles.matches(role, headers)], roles, options
        ) from None
    for row, fault in table.overlong.items():
        raise InputError(fault, table.place(row))
    # A column with no header is mostly a row number, which would make every repeat look new.
    table = _with_time_of_day(replace(table, frame=table.frame.drop(table.unnamed)), stated)
    columns = {}
    taken = {header for role in stated for header in roles.matches(role, table.frame.columns)}
    for role in ROLES:
        headers = [
            h for h in roles.matches(role, table.frame.columns) if role in stated or h not in taken
        ]
        if len(headers) > 1:
            raise InputError(
                f"{listed(map(quoted, headers))} could each be the {role} column; "
                f"choose one, as in --column {quoted(f'{role}={headers[0]}')}.",
                file=path,
            )
        if headers:
            table.require_single(headers[0])
            columns[role] = LogColumn(headers[0], roles.unit(role, headers[0]))
            if not stated.get(role) and plain_header(split_header(headers[0])[0]) != plain_header(
                role
            ):
                account.notes.append(f"The column {quoted(headers[0])} is taken as `{role}`.")
        elif (stated.get(role) and alone) or role in needed:
            raise _missing(table, [role], roles, options)
    return table, columns


@dataclass(frozen=True)
class _Roles:
    stated: Mapping[str, str]  # A|B is either header, for files that differ
    usual: Mapping[str, Sequence[str]]
    alone: bool

    def matches(self, role: str, headers: Sequence[str]) -> list[str]:
        """The headers that fit best. A stated header may add a unit that the file leaves out."""
        if self.stated.get(role) == "":
            return []
        wanted: list[Sequence[str]] = (
            [] if role in self.stated and self.alone else [[role], self.usual[role]]
        )
        for name in self._names(role):
            if exact := [h for h in headers if h == name] or [
                h for h in headers if plain_header(h) == plain_header(name)
            ]:
                return exact
            wanted.insert(0, [split_header(name)[0]])
        for names in wanted:
            if found := [
                h
                for h in headers
                if h and plain_header(split_header(h)[0]) in map(plain_header, names)
            ]:
                return found
        return []

    def unit(self, role: str, header: str) -> str | None:
        bare, own = split_header(header)
        units = (
            unit
            for name, unit in map(split_header, self._names(role))
            if plain_header(name) == plain_header(bare)
        )
        return next(filter(None, units), own)

    def _names(self, role: str) -> list[str]:
        whole = self.stated.get(role, "")
        return [name.strip() for name in dict.fromkeys([whole, *whole.split("|")]) if name.strip()]


def _role_named(word: str) -> str:
    for role in ROLES:
        if plain_header(word) == plain_header(role):
            return role
    raise InputError(unknown("column", word, ROLES), flag="--column")


def _missing(
    table: TextTable, missing: Sequence[str], roles: _Roles, options: LogOptions
) -> InputError:
    headers = table.frame.columns
    sought = listed((quoted(roles.stated.get(role) or role) for role in missing), "or")
    flags = " ".join(f"--column {role}=HEADER" for role in missing)
    fault = (
        f"there is no column {sought}; the columns are {listed(map(quoted, headers))}. Name it "
        f"with {flags}."
    )
    if list(missing) == ["event"]:
        fault += " If every row is a failure, give the file as --only-failures FILE."
    known = {role: found[0] for role in ROLES if (found := roles.matches(role, headers))}
    open_roles = [role for role in ROLES if role not in (*known, *roles.stated, "defects_found")]
    guesses = guessed_headers(table.frame, open_roles, known.values())
    if not set(missing) <= set(guesses):
        return InputError(fault, file=table.path)
    is_coded = options.failure or options.inspection or "event" not in guesses | known
    codes = (
        [] if is_coded else table.frame[(guesses | known)["event"]].drop_nulls().unique().to_list()
    )
    return UnmappedError(fault, [*column_flags(guesses), *code_flags(codes)], table.path)


def _with_time_of_day(table: TextTable, stated: Mapping[str, str]) -> TextTable:
    """A Date column and a Time column that holds the time of day, as one."""
    by_name = {plain_header(header): header for header in table.frame.columns}
    if (
        "date" not in by_name
        or "time" not in by_name
        or plain_header(stated.get("time", "date")) != "date"
    ):
        return table
    clock = table.frame[by_name["time"]]
    if not clock.str.contains(r"^\d\d?:\d\d").all():
        return table
    table.require_single(by_name["time"])
    date = pl.col(by_name["date"]).str.strip_suffix(" 00:00:00")  # as a workbook gives a date
    joined = table.frame.with_columns(date + (" " + clock).fill_null("")).drop(by_name["time"])
    return replace(table, frame=joined)
