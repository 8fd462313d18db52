"""Everything that is wrong with a table, in one message."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from dtopt.support.errors import InputError, counted, listed, quoted
from dtopt.tables.table import TextTable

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
    table: TextTable
    # the rows, by column and cause
    found: dict[tuple[str, str], list[int]] = field(default_factory=dict)

    def add(self, rows: Iterable[int], cause: str, column: str = "") -> None:
        for row in rows:
            self.found.setdefault((column, cause), []).append(int(row))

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
