"""What a task needs before its interval can be chosen, and which rows no model fits."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, Location, Question, quoted
from dtopt.tables.faults import Faults, lines_of
from dtopt.tables.worksheets.rows import SheetRows
from dtopt.tables.worksheets.task_kinds import REPLACEMENT, SERVICE, TEST, fit
from dtopt.tables.worksheets.worksheet import (
    HIDDEN,
    MOST_TASKS_OF_A_MODE,
    NO_TASK_HELPS,
    WARNS,
    WEARS,
    Columns,
)


def _marks(modes: Columns) -> dict[int, Array]:
    return {
        WARNS: ~np.isnan(modes["pf"]),
        HIDDEN: modes["hidden"] == 1,
        WEARS: ~np.isnan(modes["shape"]),
    }


def kinds(modes: Columns) -> Array:
    """Each mode's kind, by the figures that its row has."""
    marks = _marks(modes)
    return np.select(list(marks.values()), list(marks), NO_TASK_HELPS)


def cost_lacks(modes: Columns) -> dict[str, Array]:
    """By role, the modes whose cost cannot be worked out without it."""
    return {
        "mtbf": np.isnan(modes["rate"]),
        "demand_rate": (modes["kind"] == HIDDEN) & np.isnan(modes["demand_rate"]),
        "failure_cost": np.isnan(modes["failure_cost"])
        & (modes["has_spare"] | ~(modes["failure_downtime"] * modes["downtime_cost"] > 0)),
    }


def lacks(
    modes: Columns, tasks: Columns, guards: Columns, of_sets: Mapping[str, Array]
) -> dict[int, tuple[str, ...]]:
    """The tasks that keep today's interval, with the roles that each lacks. A service lacks none.

    One mode without figures is enough to keep a task: a change could do harm that no row shows. So
    is a row of its job, mode or route that a filter left out. `of_sets` has, by role, the modes
    whose spared set lacks it.
    """

    def of_tasks(holds: Array) -> Array:
        return np.bincount(guards["task"], holds, len(tasks["row"])) > 0

    kind = guards["kind"]
    is_unfit = ~fit(kind, modes["kind"][guards["mode"]])
    of_guards = {role: each[guards["mode"]] for role, each in cost_lacks(modes).items()}
    of_guards = {
        "mtbf": of_guards["mtbf"],
        "pf": is_unfit & ~np.isin(kind, [TEST, REPLACEMENT]),
        "hidden": is_unfit & (kind == TEST),
        "shape": is_unfit & (kind == REPLACEMENT),
    } | of_guards
    missing = {role: of_tasks(holds & (kind != SERVICE)) for role, holds in of_guards.items()}
    for role, own in of_sets.items():
        missing[role] = missing.get(role, False) | of_tasks(own[guards["mode"]] & (kind != SERVICE))
    missing["task_cost"] = np.isnan(tasks["task_cost"]) & ~(
        tasks["task_downtime"] * tasks["downtime_cost"] > 0
    )
    kept = np.any([*missing.values(), of_tasks(kind == SERVICE), tasks["is_parted"]], axis=0)
    missing["current"] = np.isnan(tasks["current"])
    return {
        task: tuple(role for role in missing if missing[role][task])
        for task in np.flatnonzero(kept).tolist()
    }


def downtime_questions(
    rows: SheetRows, modes: Columns, guards: Columns, kept: Collection[int]
) -> Iterator[Question]:
    """At most one, about the modes whose tasks are chosen, and save downtime that has no price."""
    is_weighed = np.isin(
        np.arange(len(modes["row"])), guards["mode"][~np.isin(guards["task"], list(kept))]
    )
    saves_time = modes["failure_downtime"] > np.nan_to_num(modes["repair_downtime"])
    is_unpriced = np.isnan(modes["downtime_cost"]) & ~modes["has_spare"]
    if len(asked := modes["row"][is_weighed & saves_time & is_unpriced]):
        yield Question(
            f"what does the downtime on {lines_of(rows.table, asked)} cost? If it counts for "
            "nothing, the tasks that prevent it may be cut back.",
            Location(rows.table.path),
            (
                Choice('Give each asset\'s in a column `downtime_cost`, as in "500 /h".'),
                Choice(
                    "The same for all that have none.",
                    {"defaults": {"downtime_cost": None}},
                    ("defaults",),
                ),
                Choice(
                    "Nothing more: failure_cost has the whole loss.",
                    {"defaults": {"downtime_cost": "0 /h"}},
                ),
            ),
        )


def complain_of_kinds(modes: Columns, guards: Columns, faults: Faults) -> None:
    """Of the modes that have their figures and a task, and are of two kinds at once."""
    marks = _marks(modes)
    marks[WEARS] &= modes["shape"] != 1  # a constant rate, as the other kinds have
    is_mixed = (modes["costed"] & (np.sum(list(marks.values()), axis=0) > 1))[guards["mode"]]
    for row, at in zip(
        guards["row"][is_mixed].tolist(), guards["mode"][is_mixed].tolist(), strict=True
    ):
        faults.add(
            [row],
            f"the mode {quoted(modes['name'][at])} of {quoted(modes['asset'][at])} has more than "
            "one of pf, hidden and shape; keep pf for an inspection, hidden for a test, or shape "
            "for a planned replacement.",
        )


def complain(modes: Columns, tasks: Columns, guards: Columns, faults: Faults) -> None:
    """Only a mode that has its figures is held to a model's rules."""
    mode = guards["mode"]
    task = guards["task"]
    rows = guards["row"]
    kind = modes["kind"][mode]
    costed = modes["costed"][mode]
    own_tasks = np.bincount(mode)[mode]
    own_modes = np.bincount(task)[task]
    broken = {
        f"has more than {MOST_TASKS_OF_A_MODE} tasks; keep the {MOST_TASKS_OF_A_MODE} that matter "
        "most, and give the others a mode of their own": (kind == WARNS)
        & (own_tasks > MOST_TASKS_OF_A_MODE),
        "is hidden, and has more than one test; split it into a mode for each": (kind == HIDDEN)
        & (own_tasks > 1),
        "is hidden, so its test must find it for certain; leave `detects` empty, and give the "
        "share that the test misses a mode of its own": (kind == HIDDEN) & (guards["detects"] < 1),
        "has a shape, so its one task is the planned replacement; give the others a mode of their "
        "own": (kind == WEARS) & (own_tasks > 1),
    }
    for cause, where in broken.items():
        for row, at in zip(
            rows[where & costed].tolist(), mode[where & costed].tolist(), strict=True
        ):
            faults.add(
                [row],
                f"the mode {quoted(modes['name'][at])} of {quoted(modes['asset'][at])} {cause}.",
            )
    shared = np.isin(task, task[costed & (kind == WEARS) & (own_modes > 1)])
    for row, at in zip(rows[shared].tolist(), task[shared].tolist(), strict=True):
        faults.add(
            [row],
            f"the task {quoted(tasks['name'][at])} of {quoted(tasks['asset'][at])} is a planned "
            "replacement, and may guard only the mode with the shape; give it another name on the "
            "other rows.",
        )
    faults.add(
        tasks["row"][tasks["min"] > tasks["max"]], "min is above max; lower min or raise max."
    )
