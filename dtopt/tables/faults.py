"""Everything that is wrong with a table, in one message."""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from dtopt.support.errors import InputError, counted, listed, quoted
from dtopt.tables.table import TextTable

MOST_LISTED = 1000
_MOST_SHOWN = 50
_MOST_LINES = 6


def lines_of(table: TextTable, rows: Iterable[int]) -> str:
    """Such as: lines 2, 3 and 7."""
    places = [table.place(row) for row in sorted(set(rows))]
    if len({place.sheet for place in places}) > 1:
        return listed(
            (f"row {place.line} of {quoted(place.sheet)}" for place in places), most=_MOST_LINES
        )
    word = "row" if places[0].sheet else "line"
    return (
        f"{word}{'s' * (len(places) > 1)} "
        f"{listed((str(place.line) for place in places), most=_MOST_LINES)}"
    )


@dataclass
class Faults:
    """The bad rows of a table, gathered so that the user can mend them all at once.

    Attributes:
        table: Whose rows they are.
        found: The rows, by column and cause.
    """

    table: TextTable
    found: dict[tuple[str, str], list[int]] = field(default_factory=dict)

    def add(self, rows: Iterable[int], cause: str | Callable[[int], str], column: str = "") -> None:
        """Note a fault of these rows. `cause` is a message, or gives the message for a row."""
        for count, row in enumerate(map(int, rows)):
            # Wording a million different faults would take long, and nobody would read them.
            if isinstance(cause, str):
                text = cause
            elif count < MOST_LISTED:
                text = cause(row)
            self.found.setdefault((column, text), []).append(row)

    def add_overlong(self) -> None:
        """Note the rows that have more cells than the header."""
        self.add(self.table.overlong, self.table.overlong.__getitem__)

    def by_row(self) -> list[tuple[int, str, str]]:
        """The first faults in the order of the table, each with its row, column and cause."""
        each = ((row, *fault) for fault, rows in self.found.items() for row in rows)
        return heapq.nsmallest(MOST_LISTED, each)

    def refuse(self) -> None:
        """Raise them, if there are any."""
        faults = sorted(self.found.items(), key=lambda fault: min(fault[1]))
        lines = [
            f"{lines_of(self.table, rows)}{column and f', column {quoted(column)}'}: {cause}"
            for (column, cause), rows in faults[:_MOST_SHOWN]
        ]
        if len(faults) > _MOST_SHOWN:
            lines.append(f"... and {len(faults) - _MOST_SHOWN:,} more.")
        if len(lines) > 1:
            lines = [f"{counted(len(faults), 'thing')} to mend:", *(f"  {line}" for line in lines)]
        if lines:
            sheets = list(self.table.sheets.values())
            raise InputError(
                lines, file=self.table.path, sheet=sheets[0] if len(sheets) == 1 else ""
            )
