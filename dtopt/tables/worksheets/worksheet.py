"""A worksheet as its failure modes, tasks and stops."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.support.arrays import Array, ragged
from dtopt.support.errors import Question
from dtopt.tables.worksheets.meters import MeterInterval, Usage
from dtopt.tables.worksheets.protection import Protection
from dtopt.tables.worksheets.rows import SheetRows

MOST_TASKS_OF_A_MODE = 3
NO_TASK_HELPS, WARNS, HIDDEN, WEARS = range(4)  # the kinds of mode
# Arrays by role, with an entry for each mode, task or stop. Each has `row`, the first that speaks
# of it.
Columns = dict[str, Array]


@dataclass(frozen=True)
class Worksheet:
    """A number that was left empty is NaN, or what its role takes an empty cell for.

    Attributes:
        rows: As they were read.
        modes: Also `kind`; `costed`, if it has what its cost needs; `protected` and `statutory`;
            `is_observed`, if its `rate` was stated as that under today's tasks; `set`, a position
            among the sets or -1; `waits`, if it is the spare's; the `units` that it is costed for;
            and `cost_of_time`, which is zero where a spare takes over.
        tasks: `stop` is a position among the stops, or -1. `keeps_today` says that money alone
            must not lengthen it.
        stops: The isolations and shutdowns that tasks share.
        guards: `mode`, `task`, `detects` and whether that `is_stated`, in the order of the modes.
        lacks: The tasks that keep today's interval, with the roles that each lacks.
        sets: The assets with a spare: their `units`, those `needed` and `running`, `loss_cost`,
            and whether they are `costed`.
        meters: For `current` and `max`, the tasks that have it on a meter.
        usages: That of each task's asset.
        mode_of_row: Or -1.
        task_of_row: Or -1.
        fates: Of each row: "used", "kept", or why it was dropped.
        currency: If a cell names one.
        protection: What the rows say of it.
        kind_of_row: Of its task, if that is known.
        questions: To be answered before it is planned.
        defaults: By role, as read.
        role_of_plain: What the user says a plain mtbf is.
        defaulted: How often each default was taken.
        guessed: By role, the rows that rest on its default.
        empty: By role, where an empty cell counts as zero.
    """

    rows: SheetRows
    modes: Columns
    tasks: Columns
    stops: Columns
    guards: Columns
    lacks: Mapping[int, tuple[str, ...]]
    sets: Columns
    meters: Mapping[str, Mapping[int, MeterInterval]]
    usages: Sequence[Usage | None]
    mode_of_row: Array
    task_of_row: Array
    fates: Array
    currency: str
    protection: Protection
    kind_of_row: Array
    questions: Sequence[Question] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    role_of_plain: str | None = None
    defaulted: Mapping[str, int] = field(default_factory=dict)
    guessed: Mapping[str, Array] = field(default_factory=dict)
    empty: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def routes(self) -> list[Array]:
        """The tasks of each. One that is kept at never is on none."""
        found: dict[str, list[int]] = {}
        is_off = self.kept & (np.fmin(self.tasks["current"], self.tasks["max"]) == math.inf)
        for task in np.flatnonzero((self.tasks["route"] != "") & ~is_off).tolist():
            found.setdefault(self.tasks["route"][task], []).append(task)
        return [np.array(tasks) for tasks in found.values() if len(tasks) > 1]

    @cached_property
    def leads(self) -> Array:
        """For each task, the first of its route, or else itself."""
        leads = np.arange(len(self.today))
        for tasks in self.routes:
            leads[tasks] = tasks[0]
        return leads

    @cached_property
    def set_modes(self) -> dict[int, Array]:
        """Those that have their figures, of each set that is costed."""
        found: dict[int, list[int]] = {}
        is_costed = np.append(self.sets["costed"], False)[self.modes["set"]] & self.modes["costed"]
        for mode in np.flatnonzero(is_costed).tolist():
            found.setdefault(int(self.modes["set"][mode]), []).append(mode)
        return {at: np.array(modes) for at, modes in found.items()}

    @cached_property
    def set_of_task(self) -> Array:
        """The costed set whose modes it guards, or -1."""
        sets = np.full(len(self.today) + 1, -1)
        for at, modes in self.set_modes.items():
            sets[self.slots[0][:, modes]] = at
        return sets[:-1]

    @cached_property
    def kept(self) -> Array:
        return np.isin(np.arange(len(self.tasks["row"])), list(self.lacks))

    @property
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        return self.rows.unread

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
