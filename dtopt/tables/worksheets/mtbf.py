"""Which MTBF a worksheet holds: that with no task done, or that observed under today's tasks."""

from collections.abc import Iterator

import numpy as np

from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, InputError, Location, Question, unknown
from dtopt.tables.faults import lines_of
from dtopt.tables.worksheets.rows import SheetRows
from dtopt.tables.worksheets.worksheet import Columns

# of a mode with several, the first holds
MTBF_ROLES = ("mtbf_no_task", "mtbf_observed", "mtbf", "rate")
_MEANINGS = {"no-task": "mtbf_no_task", "observed": "mtbf_observed"}


def role_of_plain(mtbf: str | None) -> str | None:
    """The role that a plain `mtbf` or `rate` has by the answer "no-task" or "observed"."""
    if mtbf is None:
        return None
    word = str(mtbf).strip().lower().replace("_", "-").replace(" ", "-")
    if word not in _MEANINGS:
        raise InputError(unknown("meaning", mtbf, _MEANINGS), option="mtbf")
    return _MEANINGS[word]


def settle(columns: Columns, role: str | None) -> None:
    """Move each plain `rate` that nothing else overrules into `role`, if there is one."""
    has_other = ~np.isnan(columns["mtbf_no_task"]) | ~np.isnan(columns["mtbf_observed"])
    plain = np.where(has_other, np.nan, columns["rate"])
    if role:
        columns[role] = np.where(np.isnan(plain), columns[role], 1 / plain)
    columns["rate"] = np.full(len(plain), np.nan) if role else plain


def questions(rows: SheetRows, lines: Array) -> Iterator[Question]:
    """About the modes on these rows, which have a plain figure and a task that lengthens it."""
    if len(lines):
        source = rows.sources.get("mtbf") or rows.sources.get("rate")
        yield Question(
            f"which failures does the MTBF or rate on {lines_of(rows.table, lines)} count? A task "
            "that works makes failures rare, and would look useless if those few were all that "
            "there is to prevent.",
            Location(rows.table.path, column=source.header if source else ""),
            (
                Choice(
                    "Those seen under today's tasks, as a CMMS reports them.", {"mtbf": "observed"}
                ),
                Choice("Those that would come if no task were done.", {"mtbf": "no-task"}),
            ),
        )
