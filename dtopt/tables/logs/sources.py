"""The files of one log, with their rows numbered straight through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from dtopt.support.errors import InputError, Location, listed, unknown
from dtopt.support.files import PathLike
from dtopt.tables.filters import header_named
from dtopt.tables.logs.columns import LogColumn, read_columns
from dtopt.tables.logs.log import Account, LogOptions
from dtopt.tables.table import TextTable, plain_header


@dataclass(frozen=True)
class LogFile:
    table: TextTable
    columns: Mapping[str, LogColumn]  # by role

    def header(self, name: str, flag: str) -> str | None:
        """The column of this name, or else of this role."""
        by_role = {plain_header(role): column.header for role, column in self.columns.items()}
        return header_named(name, self.table, flag) or by_role.get(plain_header(name))

    def cells(self, header: str | None) -> pl.Series:
        frame = self.table.frame
        return frame[header] if header else pl.repeat(None, len(frame), dtype=pl.String, eager=True)

    @property
    def unused(self) -> list[str]:
        taken = {column.header for column in self.columns.values()}
        return [header for header in self.table.frame.columns if header not in taken]


@dataclass(frozen=True)
class LogFiles:
    files: Sequence[LogFile]

    @property
    def name(self) -> str:
        return listed((file.table.path.name for file in self.files), most=3)

    @property
    def paths(self) -> str:
        return ", ".join(str(file.table.path) for file in self.files)

    def header(self, role: str) -> str | None:
        return next(
            (file.columns[role].header for file in self.files if role in file.columns), None
        )

    def cells(self, role: str) -> pl.Series:
        """Empty in the rows of a file that has no such column."""
        return pl.concat(
            [
                file.cells((role in file.columns and file.columns[role].header) or None)
                for file in self.files
            ]
        )

    def place(self, row: int, role: str = "") -> Location:
        for file in self.files:
            if row < len(file.table.frame):
                break
            row -= len(file.table.frame)
        return file.table.place(row, file.columns[role].header if role in file.columns else None)

    def line(self, row: int) -> str:
        place = self.place(row)
        return str(place if len(self.files) > 1 else replace(place, file=""))

    def require(self, name: str, flag: str) -> None:
        if not any(file.header(name, flag) for file in self.files):
            headers = dict.fromkeys(
                header for file in self.files for header in file.table.frame.columns
            )
            raise InputError(unknown("column", name, headers), file=self.paths, flag=flag)


def read_files(paths: Sequence[PathLike], options: LogOptions, account: Account) -> LogFiles:
    """A file need not have every column that a flag names, as long as one does."""
    failures = {Path(path).resolve() for path in options.only_failures}
    distinct = {Path(path).resolve(): path for path in (*paths, *options.only_failures)}
    if not distinct:
        raise InputError("no log is named; give a CSV or Excel file.")
    alone = len(distinct) == 1
    whole = LogFiles(
        [
            LogFile(*read_columns(path, options, account, alone, key in failures))
            for key, path in distinct.items()
        ]
    )
    for role, header in options.table.columns.items():
        if header and not any(
            plain_header(role) in map(plain_header, file.columns) for file in whole.files
        ):
            whole.require(header, "--column")
    for flag, filters in (
        ("--where", options.table.where),
        ("--where-not", options.table.where_not),
    ):
        for each in filters:
            whole.require(each.column, flag)
    return whole
