"""What a review says. Times are hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from dtopt.engine.results import Answer
from dtopt.support.serialising import Internal
from dtopt.tables.logs import Rows

LEVEL = 0.05  # a difference whose p-value is below this is beyond chance


@dataclass(frozen=True, eq=False)
class Review(Answer):
    """A worksheet against its log.

    Attributes:
        modes: For each mode, with the costliest surprise first: `asset`, `mode`, `exposure_h`,
            `failures`, `findings`, `expected_failures`, `expected_findings`, `findings_count`,
            `surprise_cost`, `p_value`, `mtbf_h` (`stated`, `value`, `low`, `high`) and `pf_factor`.
        unmatched: The failures that no mode explains: `asset`, `mode`, `failures` and `cost`.
        tasks: For each task: `asset`, `task`, `done`, `due`, `mean_gap_h` and `last_done`.
        moves: The tasks whose best interval the new figures change: `asset`, `task`, `current_h`,
            `stated_h` and `reviewed_h`. None if no programme was solved.
        saving: Money per hour: the programme of the new figures, against that of the stated ones.
        rows: How many of the log's were read, used and dropped.
        unread: The headers of the columns that were not read, in the worksheet and the log.
        assumptions: What the review takes for granted.
        worksheet: With the new figures. `dtopt.programme` takes it as it is.
    """

    modes: Sequence[Mapping[str, Any]] = field(repr=False)
    unmatched: Sequence[Mapping[str, Any]] = field(repr=False)
    tasks: Sequence[Mapping[str, Any]] = field(repr=False)
    moves: Sequence[Mapping[str, Any]] | None = field(repr=False)
    saving: float | None
    rows: Rows
    unread: Sequence[str] = field(repr=False)
    assumptions: Sequence[str] = field(repr=False)
    worksheet: Internal[pl.DataFrame] = field(repr=False)
    name: Internal[str]  # of the worksheet and the log
    currency: Internal[str] = field(repr=False)
