"""What a task needs before its interval can be chosen, and which rows no model fits."""

import numpy as np

from dtopt.support.arrays import Array
from dtopt.support.errors import quoted
from dtopt.tables.faults import Faults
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
    marks = _marks(modes)
    return np.select(list(marks.values()), list(marks), NO_TASK_HELPS)


def cost_lacks(modes: Columns) -> dict[str, Array]:
    """By role, the modes whose cost cannot be worked out without it."""
    return {
        "mtbf": np.isnan(modes["rate"]),
        "demand_rate": (modes["kind"] == HIDDEN) & np.isnan(modes["demand_rate"]),
        "failure_cost": np.isnan(modes["failure_cost"])
        & ~(modes["failure_downtime"] * modes["downtime_cost"] > 0),
    }


def lacks(
    modes: Columns, tasks: Columns, guards: Columns, is_parted: Array
) -> dict[int, tuple[str, ...]]:
    """The tasks that keep today's interval, with the roles that each lacks. A service lacks none.

    One mode without figures is enough to keep a task: a change could do harm that no row shows. So
    is a row of its job or its mode that a filter left out, as `is_parted` says.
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
    missing["task_cost"] = np.isnan(tasks["task_cost"]) & ~(
        tasks["task_downtime"] * tasks["downtime_cost"] > 0
    )
    kept = np.any([*missing.values(), of_tasks(kind == SERVICE), is_parted], axis=0)
    missing["current"] = np.isnan(tasks["current"])
    return {
        task: tuple(role for role in missing if missing[role][task])
        for task in np.flatnonzero(kept).tolist()
    }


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
