"""What a report says, apart from how it looks. Every kind of output renders the same document."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dtopt.support.figures import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dtopt.study import Study

_ROOM = 46  # the lines of a printed page that the heading and the signatures leave


@dataclass(frozen=True)
class Number:
    """A value in its column's unit, for a workbook, and the text that stands for it elsewhere."""

    value: float
    text: str

    @classmethod
    def of(cls, value: float, digits: int = 4) -> "Number":
        return cls(float(value), figure(value, digits))


Cell = Number | str


@dataclass(frozen=True)
class Column:
    """A table's header, with its unit."""

    label: str
    unit: str = ""
    unit_in_text: bool = False  # each cell's text has the unit already

    @property
    def with_unit(self) -> str:
        return f"{self.label} [{self.unit}]" if self.unit else self.label

    @property
    def heading(self) -> str:
        return self.label if self.unit_in_text else self.with_unit


@dataclass(frozen=True)
class Table:
    """Rows of cells under a title."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    # few rows and many columns read better on their side; a workbook keeps them upright
    flipped: bool = False
    in_terminal: bool = True
    is_whole: bool = False  # a page shows every row, however many

    @property
    def texts(self) -> list[list[str]]:
        """The heading and the rows, as they are shown."""
        cells = [
            [cell if isinstance(cell, str) else cell.text for cell in row] for row in self.rows
        ]
        lines = [[column.heading for column in self.columns], *cells]
        return [list(line) for line in zip(*lines, strict=True)] if self.flipped else lines

    @property
    def numeric(self) -> list[bool]:
        """For each column as it is shown, whether it is set flush right."""
        if self.flipped:
            return [False] + [True] * len(self.rows)
        return [
            any(isinstance(row[at], Number) for row in self.rows) for at in range(len(self.columns))
        ]


@dataclass(frozen=True)
class Picture:
    """`draw` is called only for the outputs that have pictures, so it may import Matplotlib and do
    real work.
    """

    title: str
    draw: Callable[["Axes"], None]
    caption: str = ""
    height: float = 3.3  # in inches


@dataclass(frozen=True)
class Document:
    """A headline, then sentences, tables, notes, the check and pictures."""

    title: str
    headline: str  # the decision, in one sentence
    lead: Sequence[str] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    check: str = ""
    pictures: Sequence[Picture] = ()  # the main one first
    assumptions: Sequence[str] = ()
    warnings: Sequence[str] = field(default=(), kw_only=True)  # directly under the headline
    study: "Study | None" = None  # whose inputs and assumptions close the page


@dataclass(frozen=True)
class BusinessCase(Document):
    """Its first printed page ends in lines for who prepared and who approved it."""

    # those of its tables that belong there
    summary: tuple[Table, ...] = field(default=(), kw_only=True)

    @property
    def first_page(self) -> tuple[list[Table], int]:
        """The tables, and the number of pictures, for which the words leave room."""
        words = sum(1.4 + len(line) // 95 for line in (*self.warnings, *self.lead, self.check))
        left = _ROOM - words - 2 * (len(self.headline) // 48)
        tables = [table for table in self.summary if 1.2 * len(table.texts) + 2 <= left]
        left -= max((1.2 * len(table.texts) + 2 for table in tables), default=0)
        fitting = [picture.height <= 3.4 for picture in self.pictures[:2]] if left >= 19 else []
        return tables, [*fitting, False].index(False)
