"""Answers and tables as plain data, which a front end can hold without loading a numerical
library.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from dtopt.report.document import BusinessCase, Document, Table

__all__ = ["PLAN_SHEETS", "Document", "Edited", "Preview", "Shown", "Table", "View"]

PLAN_SHEETS = ("Worksheet", "Tasks")  # of the workbook that a programme writes


class View(StrEnum):
    """What is asked of a study. The values stand in addresses."""

    ANSWER = ""
    STAGGERED = "staggered"
    FRONT = "front"
    SENSITIVITY = "sensitivity"


@dataclass(frozen=True)
class Edited:
    """A study that is being edited.

    Attributes:
        text: As it stands.
        name: Of the file or the example whose text is `saved`.
        copy: A file for `text`, which is written if a command needs it.
    """

    text: str
    name: str
    saved: str
    copy: str


@dataclass(frozen=True, repr=False)
class Shown:
    """An answer as a page shows it.

    Attributes:
        document: Without its pictures and its study.
        pictures: The title, caption and height of each.
        inputs: The study's, for printing.
        command: That gives the same answer.
        answer: Pickled, to draw or write from later.
        studies: The text of each study that a fit supports, by group.
        files: What its command could also write, for `calls.own_file`.
        written: The content of those of them that were written with the answer.
        leads_with_table: Whether its first table has the decision, and so stands above the
            pictures.
        unread: The headers of the table's columns that were not read.
    """

    document: Document
    status: str
    pictures: Sequence[tuple[str, str, float]]
    inputs: Table | None
    command: str
    answer: bytes
    studies: Mapping[str, str] = field(default_factory=dict)
    files: Sequence[str] = ()
    written: Mapping[str, bytes] = field(default_factory=dict)
    leads_with_table: bool = False
    unread: Sequence[str] = ()

    @property
    def is_signed(self) -> bool:
        """Whether it is printed with lines for who prepared and who approved it."""
        return isinstance(self.document, BusinessCase)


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
