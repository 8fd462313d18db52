"""A worksheet as its failure modes, tasks and stops."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.support.arrays import Array, ragged
from dtopt.support.errors import Question
from dtopt.tables.worksheets.protection import Protection
from dtopt.tables.worksheets.rows import SheetRows

MOST_TASKS_OF_A_MODE = 3
NO_TASK_HELPS, WARNS, HIDDEN, WEARS = range(4)  # the kinds of mode
# Arrays by role, with an entry for each mode, task or stop. Each has `row`, the first that speaks
# of it.
Columns = dict[str, Array]


@dataclass(frozen=True)
class Worksheet:
    """A number that was left empty is NaN, or what its role takes an empty cell for."""

    rows: SheetRows
    # Also `kind`; `costed`: it has what its cost needs; `protected` and `statutory`; and
    # `is_observed`: its `rate` was stated as that under today's tasks.
    modes: Columns
    # `stop` is a position among the stops, or -1. `keeps_today`: money alone must not lengthen it
    tasks: Columns
    stops: Columns
    # `mode`, `task`, `detects` and whether that `is_stated`, in the order of the modes
    guards: Columns
    # the tasks that keep today's interval, with the roles that each lacks
    lacks: Mapping[int, tuple[str, ...]]
    mode_of_row: Array
    task_of_row: Array
    fates: Array  # of each row: "used", "kept", or why it was dropped
    currency: str
    protection: Protection
    kind_of_row: Array  # of its task, if that is known
    questions: Sequence[Question] = ()  # to be answered before it is planned
    defaults: Mapping[str, Any] = field(default_factory=dict)  # by role, as read
    role_of_plain: str | None = None  # what the user says a plain mtbf is
    defaulted: Mapping[str, int] = field(default_factory=dict)  # how often each default was taken
    # by role, the rows that rest on its default
    guessed: Mapping[str, Array] = field(default_factory=dict)
    # by role, where an empty cell counts as zero
    empty: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def kept(self) -> Array:
        return np.isin(np.arange(len(self.tasks["row"])), list(self.lacks))

    @property
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        return self.rows.columns.unread

    @cached_property
    def crafts(self) -> list[str]:
        return list(dict.fromkeys(self.tasks["craft"].tolist()))

    @cached_property
    def slots(self) -> tuple[Array, Array]:
        """[slot, mode]: the tasks that help against each mode, then -1; and their chances of
        detection.
        """
        helping = (self.modes["costed"] & (self.modes["kind"] != NO_TASK_HELPS))[
            self.guards["mode"]
        ]
        count = len(self.modes["row"])
        mode, slot = ragged(np.bincount(self.guards["mode"][helping], minlength=count))
        tasks = np.full((MOST_TASKS_OF_A_MODE, count), -1)
        detects = np.zeros((MOST_TASKS_OF_A_MODE, count))
        tasks[slot, mode] = self.guards["task"][helping]
        detects[slot, mode] = self.guards["detects"][helping]
        return tasks, detects

    @cached_property
    def today(self) -> Array:
        """Each task's interval. One that states none is not done."""
        return np.nan_to_num(self.tasks["current"], nan=math.inf, posinf=math.inf)
