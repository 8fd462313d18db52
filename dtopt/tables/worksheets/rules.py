"""What a task needs before its interval can be chosen, and which rows no model fits."""

import numpy as np

from dtopt.support.arrays import Array
from dtopt.support.errors import quoted
from dtopt.tables.worksheets import task_names
from dtopt.tables.worksheets.faults import Faults
from dtopt.tables.worksheets.worksheet import HIDDEN, MOST_TASKS_OF_A_MODE, NO_TASK_HELPS, WARNS, WEARS, Columns


def _marks(modes: Columns) -> dict[int, Array]:
    return {WARNS: ~np.isnan(modes["pf"]), HIDDEN: modes["hidden"] == 1, WEARS: ~np.isnan(modes["shape"])}


def kinds(modes: Columns) -> Array:
    marks = _marks(modes)
    return np.select(list(marks.values()), list(marks), NO_TASK_HELPS)


def cost_lacks(modes: Columns) -> dict[str, Array]:
    """By role, the modes whose cost cannot be worked out without it."""
    return {
        "mtbf": np.isnan(modes["rate"]),
        "demand_rate": (modes["kind"] == HIDDEN) & np.isnan(modes["demand_rate"]),
        "failure_cost": np.isnan(modes["failure_cost"]) & ~(modes["failure_downtime"] * modes["downtime_cost"] > 0),
    }


def lacks(modes: Columns, tasks: Columns, guards: Columns, upkeep: Array) -> dict[int, tuple[str, ...]]:
    """One mode without figures is enough to keep a task: a change could do harm that no row shows."""
    of_modes, count = cost_lacks(modes), len(tasks["row"])
    of_modes = {"mtbf": of_modes["mtbf"], "pf": modes["kind"] == NO_TASK_HELPS} | of_modes
    missing = {role: np.bincount(guards["task"], each[guards["mode"]], count) > 0 for role, each in of_modes.items()}
    missing["pf"] |= np.bincount(guards["task"], upkeep, count) > 0
    renews = task_names.renews(tasks["name"])
    missing["pf"], missing["shape"] = missing["pf"] & ~renews, missing["pf"] & renews
    missing["task_cost"] = np.isnan(tasks["task_cost"]) & ~(tasks["task_downtime"] * tasks["downtime_cost"] > 0)
    kept = np.any(list(missing.values()), axis=0)
    missing["current"] = np.isnan(tasks["current"])
    return {task: tuple(role for role in missing if missing[role][task]) for task in np.flatnonzero(kept).tolist()}


def complain(modes: Columns, tasks: Columns, guards: Columns, faults: Faults) -> None:
    """Only a mode that has its figures is held to a model's rules."""
    mode, task, rows = guards["mode"], guards["task"], guards["row"]
    kind, costed, marks = modes["kind"][mode], modes["costed"][mode], _marks(modes)
    marks[WEARS] &= modes["shape"] != 1  # a constant rate, as the other kinds have
    own_tasks, own_modes = np.bincount(mode)[mode], np.bincount(task)[task]
    broken = {
        "has more than one of pf, hidden and shape; keep pf for an inspection, hidden for a test, or shape for a "
        "planned replacement": np.sum(list(marks.values()), axis=0)[mode] > 1,
        f"has more than {MOST_TASKS_OF_A_MODE} tasks; keep the {MOST_TASKS_OF_A_MODE} that matter most, and give the "
        "others a mode of their own": (kind == WARNS) & (own_tasks > MOST_TASKS_OF_A_MODE),
        "is hidden, and has more than one test; split it into a mode for each": (kind == HIDDEN) & (own_tasks > 1),
        "is hidden, so its test must find it for certain; leave `detects` empty, and give the share that the test "
        "misses a mode of its own": (kind == HIDDEN) & (guards["detects"] < 1),
        "has a shape, so its one task is the planned replacement; give the others a mode of their own": (kind == WEARS)
        & (own_tasks > 1),
    }
    for cause, where in broken.items():
        for row, at in zip(rows[where & costed].tolist(), mode[where & costed].tolist(), strict=True):
            faults.add([row], f"the mode {quoted(modes['name'][at])} of {quoted(modes['asset'][at])} {cause}.")
    shared = np.isin(task, task[costed & (kind == WEARS) & (own_modes > 1)])
    for row, at in zip(rows[shared].tolist(), task[shared].tolist(), strict=True):
        faults.add(
            [row],
            f"the task {quoted(tasks['name'][at])} of {quoted(tasks['asset'][at])} is a planned replacement, and may "
            "guard only the mode with the shape; give it another name on the other rows.",
        )
    faults.add(tasks["row"][tasks["min"] > tasks["max"]], "min is above max; lower min or raise max.")
