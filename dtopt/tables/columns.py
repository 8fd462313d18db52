"""Reading a table by its roles: which column holds each, which are left, and what to ask."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

import polars as pl

from dtopt.support.errors import (
    Choice,
    InputError,
    Location,
    Question,
    ask,
    listed,
    nearest,
    quoted,
    suggestion,
    unknown,
)
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt.tables.frames import table_of
from dtopt.tables.numbers import split_header
from dtopt.tables.reading import NoHeaderError, read_table
from dtopt.tables.roles import (
    TIME_UNIT,
    Roles,
    alternatives,
    matches,
    name_and_unit,
    plain,
    rank_of,
    stated_roles,
)
from dtopt.tables.table import TableOptions, TextTable

TableSource = PathLike | pl.DataFrame | Mapping[str, Any]
Needed = Sequence[Sequence[str]]
_UNIT_COLUMN = re.compile(r"(.*?)(?:units?|uom|unitofmeasure)(?:#\d+)?")


@dataclass(frozen=True)
class Source:
    """A role's column.

    Attributes:
        header: As the table has it.
        unit: That of its bare numbers, from the header or from the user.
        unit_header: A column that gives each row's unit, which comes before `unit`.
    """

    header: str
    unit: str | None = None
    unit_header: str | None = None


@dataclass(frozen=True)
class Columns:
    """A table, with the column of each role.

    Attributes:
        table: Every row, as the user wrote it.
        roles: What its columns can hold.
        stated: The header that the user gave each role. An empty one says that it has none.
        sources: The column of each role that has one.
        ties: By role, the headers that fit it equally well. The first stands in `sources`.
        also_read: The headers that were read in another way, as by a filter.
    """

    table: TextTable
    roles: Roles
    stated: Mapping[str, str]
    sources: Mapping[str, Source]
    ties: Mapping[str, Sequence[str]]
    also_read: frozenset[str] = frozenset()

    def having_read(self, headers: Iterable[str]) -> "Columns":
        """The same, with these columns no longer among the unread."""
        return replace(self, also_read=self.also_read | set(headers))

    @property
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        read = {name for each in self.sources.values() for name in (each.header, each.unit_header)}
        return [name for name in self.table.frame.columns if name not in read | self.also_read]

    @property
    def questions(self) -> list[Question]:
        """About headers that fit one role equally well, and unread ones that may hold a role."""
        asked = [
            self.question(
                f"{listed(map(quoted, headers))} could each be the {role} column. Which is it?",
                [role],
                headers,
            )
            for role, headers in self.ties.items()
        ]
        roles_by_headers: dict[Sequence[str], list[str]] = {}
        for role in self.roles:
            if candidates := self.candidates(role):
                roles_by_headers.setdefault(tuple(candidates), []).append(role)
        for headers, roles in roles_by_headers.items():
            text = (
                f"{listed(map(quoted, headers))} {'were' if headers[1:] else 'was'} not read, "
                f"and could change the answer. Does {'one' if headers[1:] else 'it'} hold "
                f"{listed(roles, 'or')}?"
            )
            asked.append(self.question(text, roles, headers, "No: leave it unread."))
        return asked

    def candidates(self, role: str) -> list[str]:
        """The unread columns that may hold a role which has none, by their headers."""
        own = self.roles[role]
        if not own.like or role in self.stated or {role, *own.unless} & set(self.sources):
            return []
        if not all(other in self.sources or self.candidates(other) for other in own.beside):
            return []
        frame = self.table.frame
        return [name for name in self.unread if own.is_like(name) and frame[name].count()]

    def question(
        self, text: str, roles: Sequence[str], headers: Sequence[str], none: str = ""
    ) -> Question:
        """Which of these headers holds which of these roles. `none` words the choice of neither."""
        neither = dict.fromkeys(roles, "")
        choices = [
            Choice(f"Read {quoted(header)} as {role}.", {"columns": {role: header}})
            for role in roles
            for header in headers
        ]
        choices += [Choice(none, {"columns": neither})] * bool(none)
        return Question(text, Location(self.table.path), tuple(choices))

    @contextmanager
    def asking_first(self) -> Iterator[None]:
        """Bad input in this block may come from a wrong column, so open questions go before it."""
        try:
            yield
        except InputError as error:
            ask([*self.questions, *error.questions])
            raise


class MissingColumnError(InputError):
    """A role that is needed has no column.

    Attributes:
        lacking: Each entry lists roles of which one is needed.
        columns: What the table does have.
    """

    def __init__(self, columns: Columns, lacking: Needed) -> None:
        sought = [columns.stated.get(role) or role for some in lacking for role in some]
        headers = columns.table.frame.columns
        remedy = option("columns", {some[0]: "HEADER" for some in lacking})
        stated = [name for name in sought if name not in columns.roles]
        super().__init__(
            f"there is no column {listed(map(quoted, sought), 'or')}; the columns are "
            f"{listed(map(quoted, headers))}. Name it with {remedy}."
            + suggestion([guess for name in stated for guess in nearest(name, headers)]),
            file=columns.table.path,
        )
        self.columns = columns
        self.lacking = lacking
        if all(any(map(columns.candidates, some)) for some in lacking):
            self.questions = [_without_none(asked, lacking) for asked in columns.questions]


def _without_none(question: Question, needed: Needed) -> Question:
    """A role that is needed cannot be left out."""
    useless = [{"columns": dict.fromkeys(some, "")} for some in needed]
    choices = tuple(choice for choice in question.choices if choice.options not in useless)
    return replace(question, choices=choices)


def unread_note(headers: Sequence[str]) -> list[str]:
    """The line of an answer that lists the unread columns, if there are any."""
    return [f"Columns not read: {listed(map(quoted, headers), most=12)}."] * bool(headers)


def read_columns(
    source: TableSource,
    roles: Roles,
    needed: Needed,
    options: TableOptions,
    name: str = "the table",
) -> Columns:
    """Read a table and find its columns. No filter is applied yet.

    Args:
        source: A file, a data frame, or a mapping from each header to its column.
        roles: What its columns can hold.
        needed: The header is the row that has one role of each of these lists.
        options: The user's choices.
        name: What messages call a table that is no file.

    Raises:
        MissingColumnError: No row has the needed roles.
    """
    stated = stated_roles(options.columns, roles)
    options = replace(options, where=(), where_not=())

    def lacking(headers: Sequence[str]) -> Needed:
        return [
            some
            for some in needed
            if not any(matches(role, headers, roles, stated) for role in some)
        ]

    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame) or hasattr(source, "items"):
        table = table_of(cast("Mapping[str, Any]", source), name, options)
    elif not isinstance(source, str | os.PathLike):
        cause = "give a file, a data frame, or a mapping from each header to its column."
        raise InputError(cause, file=name)
    else:
        try:
            table = read_table(source, lambda cells: not lacking(cells), options)
        except NoHeaderError as error:
            if not (headers := error.likeliest):
                raise
            table = read_table(source, lambda cells: [*filter(None, cells)] == headers, options)
    if absent := lacking(table.frame.columns):
        raise MissingColumnError(find_columns(table, roles, stated, strict=False), absent)
    if table.frame.is_empty():
        raise InputError("there are no rows; give at least one.", file=table.path)
    return find_columns(table, roles, stated, strict=not options.columns_may_lack)


def find_columns(
    table: TextTable, roles: Roles, stated: Mapping[str, str], strict: bool = True
) -> Columns:
    """The column of each role: the user's choice, else its own name, else a usual header.

    Args:
        table: One that has been read.
        roles: What its columns can hold. Of two that share a usual header, the first gets it.
        stated: The header that the user gives each role.
        strict: Whether to refuse a stated header that the table lacks.
    """
    frame = table.frame
    own_names = {plain(role): role for role in roles if role not in stated}
    sources: dict[str, Source] = {}
    ties = {}
    for role in sorted(roles, key=lambda role: role not in stated):
        taken = {source.header for source in sources.values()}
        free = [
            header
            for header in frame.columns
            if role in stated
            or (header not in taken and own_names.get(plain(header), role) == role)
        ]
        found = matches(role, free, roles, stated)
        if not found:
            if strict and stated.get(role):
                cause = unknown("column", stated[role], frame.columns)
                raise InputError(cause, file=table.path, option="columns")
            continue
        # An empty column, or a copy, is no rival.
        found = [header for header in found if frame[header].count()] or found[:1]
        if not all(frame[header].equals(frame[found[0]]) for header in found[1:]):
            ties[role] = found
        table.require_single(found[0])
        unit = _unit(found[0], role, stated.get(role, "")) if roles[role].kind else None
        sources[role] = Source(found[0], unit)
    sources = {role: sources[role] for role in roles if role in sources}
    return Columns(table, roles, stated, _with_unit_columns(sources, table, roles), ties)


def _unit(header: str, role: str, stated: str) -> str | None:
    """The user may add a unit that the file leaves out."""
    for name, unit in map(split_header, alternatives(stated)):
        if unit and plain(name) == plain(split_header(header)[0]):
            return unit
    # The last words of a name such as `hours_per_year` are no unit.
    is_own = plain(split_header(header)[0]) == plain(role)
    return (split_header if is_own else name_and_unit)(header)[1]


def _with_unit_columns(
    sources: dict[str, Source], table: TextTable, roles: Roles
) -> dict[str, Source]:
    """A unit's column is named after its quantity, as "MTBF unit" is, or else follows it."""
    headers = table.frame.columns
    by_header = {source.header: role for role, source in sources.items()}
    forms = {role: kind.form for role in sources if (kind := roles[role].kind)}
    timed = [role for role, form in forms.items() if form != "number"]
    loose = []
    for before, header in zip([None, *headers], headers, strict=False):
        if header in by_header or not (named := _UNIT_COLUMN.fullmatch(plain(header))):
            continue
        stem = named[1]
        owner = by_header.get(before or "")
        if stem not in ("", "time"):
            own = [role for role in timed if plain(split_header(sources[role].header)[0]) == stem]
            usual = [role for role in timed if rank_of(stem, role, roles) is not None]
            owner = next(iter(own or usual), None)
        elif owner not in timed:
            loose.append(header)
        if owner in timed and not sources[owner].unit_header:
            sources[owner] = replace(sources[owner], unit_header=header)
    # One that stands elsewhere goes with the frequency, unless it holds the plant's units.
    for role in (role for role in timed if forms[role] == "interval" and role != "max"):
        for header in loose:
            cells = table.frame[header].drop_nulls().cast(str)
            are_units = cells.str.contains(rf"(?i)^(?:{TIME_UNIT}|[dwmy]|mon|never)$").all()
            if are_units and not sources[role].unit_header:
                sources[role] = replace(sources[role], unit_header=header)
    return sources
