"""The files of one log, with their rows numbered straight through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from dtopt.support.errors import (
    Choice,
    InputError,
    Location,
    Question,
    ask,
    listed,
    quoted,
    unknown,
)
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt.tables.columns import Columns, MissingColumnError, find_columns, read_columns
from dtopt.tables.faults import Faults
from dtopt.tables.filters import header_named
from dtopt.tables.logs.log import Account, LogOptions
from dtopt.tables.logs.mapping import guessed_mapping
from dtopt.tables.logs.roles import LIFE_ROLES, LOG_ROLES
from dtopt.tables.logs.values import recorded
from dtopt.tables.roles import matches, plain, rank_of, stated_roles
from dtopt.tables.table import TextTable

AS_LIVES = Choice("Each row is one part, with its age at the end.", {"lives": True})
_MARK = r"^(-?1|0)([.,]0)?$"  # a number that may be a yes or a no


@dataclass(frozen=True)
class LogFiles:
    """The files of a log, each with its own columns."""

    files: Sequence[Columns]

    @property
    def name(self) -> str:
        return listed((file.table.path.name for file in self.files), most=3)

    @property
    def paths(self) -> str:
        return ", ".join(str(file.table.path) for file in self.files)

    @property
    def unread(self) -> list[str]:
        return list(dict.fromkeys(header for file in self.files for header in file.unread))

    def header(self, role: str) -> str | None:
        """That of the first file that has this role."""
        headers = (file.sources[role].header for file in self.files if role in file.sources)
        return next(headers, None)

    def cells(self, role: str) -> pl.Series:
        """Empty in the rows of a file that has no such column."""
        sources = [file.sources.get(role) for file in self.files]
        return self.under([source.header if source else None for source in sources])

    def under(self, headers: Sequence[str | None]) -> pl.Series:
        """The cells under one header of each file, and empty ones where it has none."""
        return pl.concat(
            file.table.frame[header]
            if header
            else pl.repeat(None, len(file.table.frame), dtype=pl.String, eager=True)
            for file, header in zip(self.files, headers, strict=True)
        )

    def named(self, name: str, keyword: str) -> list[str | None]:
        """Each file's column of this name, or else of this role. One file must have it."""
        headers = []
        for file in self.files:
            by_role = {plain(role): source.header for role, source in file.sources.items()}
            headers.append(header_named(name, file.table, keyword) or by_role.get(plain(name)))
        if not any(headers):
            every = dict.fromkeys(h for file in self.files for h in file.table.frame.columns)
            raise InputError(unknown("column", name, every), file=self.paths, option=keyword)
        return headers

    def place(self, row: int, role: str = "") -> Location:
        for file in self.files:
            if row < len(file.table.frame):
                break
            row -= len(file.table.frame)
        return file.table.place(row, file.sources[role].header if role in file.sources else None)

    def line(self, row: int) -> str:
        place = self.place(row)
        return str(place if len(self.files) > 1 else replace(place, file=""))


def read_files(paths: Sequence[PathLike], options: LogOptions, account: Account) -> LogFiles:
    """A file need not have every column that an option names, as long as one does."""
    failures = {Path(path).resolve() for path in options.only_failures}
    distinct = {Path(path).resolve(): path for path in (*paths, *options.only_failures)}
    if not distinct:
        raise InputError("no log is named; give a CSV or Excel file.")
    alone = len(distinct) == 1
    whole = LogFiles(
        [_read(path, options, alone, key in failures) for key, path in distinct.items()]
    )
    for role, header in stated_roles(options.table.columns, whole.files[0].roles).items():
        if header and not whole.header(role):
            whole.named(header, "columns")
    named = [whole.named(each.column, each.keyword) for each in options.table.filters]
    named += [whole.named(name, "by") for name in options.by]
    files = [
        file.having_read(filter(None, (headers[at] for headers in named)))
        for at, file in enumerate(whole.files)
    ]
    for file in files:
        opening = "" if alone else f"{file.table.path.name}: "
        account.warnings += [opening + text for text in file.table.warnings]
        account.notes += [
            f"The column {quoted(source.header)} is taken as `{role}`."
            for role, source in file.sources.items()
            if role not in file.stated and rank_of(source.header, role, file.roles)
        ]
    return LogFiles(files)


def _read(path: PathLike, options: LogOptions, alone: bool, only_failures: bool) -> Columns:
    roles = LIFE_ROLES if options.lives else LOG_ROLES
    stated = stated_roles(options.table.columns, roles) | ({"event": ""} if only_failures else {})
    needed = [["time"], *[["asset"]] * (options.own_names and alone)]
    if alone and not only_failures:
        needed.append(["event", "censored", "failures"] if options.lives else ["event"])
    sought = dict(stated)
    if not alone and stated.get("time"):  # this file may have a usual header in its place
        sought["time"] = "|".join([stated["time"], "time", *roles["time"].headers])
    reading = replace(options.table, columns=sought, columns_may_lack=not alone)
    try:
        table = read_columns(path, roles, needed, reading).table
    except MissingColumnError as error:
        raise _with_guess(error, options) from None
    faults = Faults(table)
    faults.add_overlong()
    faults.refuse()
    # A column with no header is mostly a row number, which would make every repeat look new.
    table = _with_time_of_day(replace(table, frame=table.frame.drop(table.unnamed)), stated)
    stated = {
        role: header
        for role, header in stated.items()
        if not header or matches(role, table.frame.columns, roles, stated)
    }
    pooled = {role: "" for role in options.pooled if role in roles}
    file = replace(find_columns(table, roles, pooled | stated), stated=stated)
    return _with_counted_ends(file, options) if options.lives else file


def are_numbers(cells: pl.Series) -> bool:
    """Whether there are some, and no words."""
    cells = recorded(cells).drop_nulls()
    return len(cells) > 0 and cells.str.contains(r"^-?\d[\d\s.,']*$").all()


def _with_counted_ends(file: Columns, options: LogOptions) -> Columns:
    """Under "Failed" and "Suspended" may stand numbers of parts, and not yes or no."""
    sources = dict(file.sources)
    cells = {role: file.table.frame[source.header] for role, source in sources.items()}
    numeric = {role for role in ("event", "censored") if role in cells and are_numbers(cells[role])}
    is_counted = "suspensions" in sources or (
        "censored" in numeric and not recorded(cells["censored"]).str.contains(_MARK).all()
    )
    if is_counted and "event" in numeric and "failures" not in sources and not options.failure:
        sources["failures"] = sources.pop("event")
    if "failures" in sources and "censored" in sources and "suspensions" not in sources:
        sources["suspensions"] = sources.pop("censored")
    counting = [role for role in ("failures", "suspensions") if role in sources]
    rivals = [role for role in ("event", "censored", "count") if role in sources]
    if counting and rivals:
        text = (
            f"{quoted(sources[counting[0]].header)} counts the parts that ended in one way, which "
            f"does not go with {listed(quoted(sources[role].header) for role in rivals)}. Which "
            "is to be read?"
        )
        sides: list[Sequence[str]] = [counting, rivals] if "failures" in sources else [counting]
        choices = [
            Choice(
                f"Leave {listed(quoted(sources[role].header) for role in unread)} unread.",
                {"columns": dict.fromkeys(unread, "")},
            )
            for unread in sides
        ]
        ask([Question(text, Location(file.table.path), tuple(choices))])
    return replace(file, sources=sources)


def _with_guess(error: MissingColumnError, options: LogOptions) -> InputError:
    """The error, or a question if the headers and cells suggest what is missing."""
    columns = error.columns
    table = columns.table
    missing = [some[0] for some in error.lacking]
    if options.lives or any(columns.stated.get(role) for role in missing):
        return error
    headers = table.frame.columns
    as_lives = find_columns(table, LIFE_ROLES, {}).sources
    choices = []
    if "time" in as_lives and {"event", "censored", "failures"} & set(as_lives):
        is_age = as_lives["time"].header != getattr(columns.sources.get("time"), "header", None)
        choices += [AS_LIVES] * (is_age or as_lives["time"].unit is not None)
    if guess := guessed_mapping(columns, missing, options):
        text = "A guess from the usual names; check what each means at your site."
        choices.append(Choice(text, guess))
    if choices:
        choices.append(Choice("Name the columns.", {"columns": None}, ("columns",)))
        text = (
            f"there is no column {listed(map(quoted, missing), 'or')}; the columns are "
            f"{listed(map(quoted, headers))}. How are they to be read?"
        )
        ask([Question(text, Location(table.path), tuple(choices))])
    if missing == ["event"]:
        remedy = f"If every row is a failure, give the file as {option('only_failures', 'FILE')}."
        return InputError(f"{error.cause} {remedy}", error.place)
    return error


def _with_time_of_day(table: TextTable, stated: Mapping[str, str]) -> TextTable:
    """A Date column and a Time column that holds the time of day, as one."""
    by_name = {plain(header): header for header in table.frame.columns}
    if not {"date", "time"} <= set(by_name) or plain(stated.get("time", "date")) != "date":
        return table
    clock = table.frame[by_name["time"]]
    if not clock.str.contains(r"^\d\d?:\d\d").all():
        return table
    table.require_single(by_name["time"])
    date = pl.col(by_name["date"]).str.strip_suffix(" 00:00:00")  # as a workbook gives a date
    joined = table.frame.with_columns(date + (" " + clock).fill_null("")).drop(by_name["time"])
    return replace(table, frame=joined)
