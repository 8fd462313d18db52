"""Answers and tables as plain data, which a front end can hold without loading a numerical
library.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dtopt.report.document import Document, Table

__all__ = ["Document", "Preview", "Shown", "Table"]


@dataclass(frozen=True, repr=False)
class Shown:
    document: Document  # without its pictures and its study
    status: str
    pictures: Sequence[tuple[str, str, float]]  # the title, caption and height of each
    inputs: Table | None
    command: str  # that gives the same answer
    answer: bytes  # pickled, to draw or write from later
    # the text of each study that a fit supports, by group
    studies: Mapping[str, str] = field(default_factory=dict)
    files: Sequence[str] = ()  # what its command could also write, for `outputs.own_file`


@dataclass(frozen=True)
class Preview:
    """What a table holds, for a person who is to match its columns and codes."""

    headers: Sequence[str]
    first_rows: Sequence[Sequence[str]]
    rows: int
    # the count of each value, for the columns that have few
    values: Mapping[str, Mapping[str, int]]
    sheets: Sequence[str]  # that hold a table
    sheet: str
    roles: Mapping[str, str]  # a guess at the header of each role
    codes: Mapping[str, str]  # a guess at the meaning of each code
    warnings: Sequence[str]
    # of each role: its kind of value, and help
    meanings: Mapping[str, tuple[str, str]] = field(default_factory=dict)
