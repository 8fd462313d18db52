"""The third witness: the delivered programme against the cells and the intervals as the user stated
them.

It restates on purpose what `amounts` and `intervals` work out, since a fault there reaches both
solvers alike.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from dtopt.engine.ipopt.delivery import SAME, limit_broken, not_optimal
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.intervals import interval_text
from dtopt.programmes.moves import Moves
from dtopt.programmes.reduction import events
from dtopt.programmes.totals import Total, sums
from dtopt.study.fields import INTERVAL
from dtopt.study.metrics import COST, DOWNTIME, FAILURES, LABOUR
from dtopt.study.plan import whole_ratio
from dtopt.study.quantities import YEAR, Units
from dtopt.support.arrays import Array
from dtopt.tables.faults import Faults
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.protection import PROTECTED, STATUTORY, UNPROTECTED
from dtopt.tables.worksheets.redundancy import redundancy_in
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.values import values_in
from dtopt.tables.worksheets.worksheet import HIDDEN, WEARS, Worksheet

_CLOSE = 1e-9


@dataclass(frozen=True)
class StatedProblem:
    """What was asked, and what the solver was given.

    Attributes:
        allowed: The intervals as the user wrote them.
        totals: The limits on the whole.
        offered: The hours that the solver chose from, as [task, place].
        gap: The share of the cost by which the solver says that a programme could be better.
        unproven: The assets with a spare of which it says no such thing.
    """

    allowed: Sequence[Any]
    totals: Sequence[Total]
    offered: Array
    gap: float
    unproven: Sequence[int] = ()


def fault_against(plan: Ledger, problem: StatedProblem, tried: Array) -> str:
    """The first thing that is wrong, if any.

    The tasks in `tried` are also moved to each of their other intervals.
    """
    allowed = [INTERVAL.parse(each, Units()) for each in problem.allowed]
    protected = _protected_tasks(plan.sheet)
    choices = [
        _choices(plan.sheet, task, allowed, task in protected) for task in range(len(plan.hours))
    ]
    for tasks in plan.sheet.routes:
        shared = _route_choices(plan.sheet, tasks.tolist(), allowed, protected)
        for task in tasks.tolist():
            choices[task] = shared
    of_unproven = np.isin(plan.sheet.set_of_task, problem.unproven)
    tried = tried[~np.isin(plan.sheet.leads[tried], plan.sheet.leads[of_unproven])]
    faults = chain(
        _of_figures(plan.sheet),
        _of_observed(plan.sheet),
        _of_jobs(plan),
        _of_sets(plan),
        _of_routes(plan),
        _of_intervals(plan, choices, problem.offered),
        _of_risks(plan, choices),
        _of_moves(
            plan, problem, {task: choices[task] for task in plan.sheet.leads[tried].tolist()}
        ),
    )
    return next(faults, "")


def _at(sheet: Worksheet, row: int, fault: str) -> str:
    return f"{sheet.rows.table.line(int(row))}: {fault}"


def _misread(sheet: Worksheet, what: str, rows: Array) -> Iterator[str]:
    for row in rows[:1].tolist():
        yield _at(sheet, row, f"the programme does not rest on the {what} as stated")


def _of_figures(sheet: Worksheet) -> Iterator[str]:
    """Every figure in a cell, or given as a default, must be the one that the model has for that
    row.
    """
    is_read = sheet.mode_of_row >= 0
    stated = values_in(RoleCells(sheet.rows, ROLES, is_read, Faults(sheet.rows.table)))
    modes = sheet.modes
    # A plain figure is overruled by one that names its meaning, and an observed one has been traced
    # back.
    as_rate = np.where(modes["is_observed"], 1 / modes["mtbf_observed"], modes["rate"])
    is_plain = ~np.isin(sheet.mode_of_row, sheet.mode_of_row[~np.isnan(stated["mtbf_no_task"])])
    is_plain &= ~np.isin(sheet.mode_of_row, sheet.mode_of_row[~np.isnan(stated["mtbf_observed"])])
    stated["rate"] = np.where(is_plain, stated["rate"], math.nan)
    guard_of_row = np.full(len(is_read), -1)
    guard_of_row[sheet.guards["row"]] = np.arange(len(sheet.guards["row"]))
    for columns, of_row in (
        (modes | {"rate": as_rate}, sheet.mode_of_row),
        (
            modes | {"mtbf_no_task": 1 / modes["rate"]},
            np.where(np.isnan(stated["rate"]), sheet.mode_of_row, -1),
        ),
        (sheet.tasks, sheet.task_of_row),
        (sheet.stops, np.append(sheet.tasks["stop"], -1)[sheet.task_of_row]),
        (sheet.guards, guard_of_row),
        ({"loss_cost": sheet.sets["loss_cost"]}, np.append(modes["set"], -1)[sheet.mode_of_row]),
    ):
        for role in (role for role in stated if role in columns):
            cells = stated[role]
            if role in sheet.guessed and role != "rate":
                cells = np.where(sheet.guessed[role] & np.isnan(cells), sheet.defaults[role], cells)
            rows = np.flatnonzero((of_row >= 0) & ~np.isnan(cells))
            yield from _misread(
                sheet, role, rows[~np.isclose(columns[role][of_row[rows]], cells[rows], SAME, 0)]
            )


def _of_observed(sheet: Worksheet) -> Iterator[str]:
    """Today's intervals must give back the failures that were observed."""
    own = sheet.modes
    modes = np.flatnonzero(own["is_observed"] & own["costed"] & (own["kind"] != HIDDEN))
    failures = events(sheet, modes, np.append(sheet.today, math.inf)[sheet.slots[0][:, modes]])[0]
    is_off = ~np.isclose(failures * own["mtbf_observed"][modes], 1, SAME, 0)
    yield from _misread(sheet, "mtbf_observed", own["row"][modes[is_off]])


def _of_jobs(plan: Ledger) -> Iterator[str]:
    """Each task's amounts must be those of one job, times its jobs; and likewise each stop's
    cost.
    """
    sheet = plan.sheet
    own = sheet.tasks
    jobs = 1 / plan.hours
    worn = np.flatnonzero((sheet.modes["kind"] == WEARS) & (sheet.slots[0][0] >= 0))
    jobs[sheet.slots[0][0, worn]] = events(
        sheet, worn, np.append(plan.hours, math.inf)[sheet.slots[0][:, worn]]
    )[2]
    for what, metric, each in (
        ("task_cost", COST, own["task_cost"] + own["task_downtime"] * own["downtime_cost"]),
        ("task_labour", LABOUR, own["task_labour"]),
        ("task_downtime", DOWNTIME, own["task_downtime"]),
    ):
        is_off = ~np.isclose(plan.tasks[metric], own["quantity"] * jobs * each, SAME, 1e-18)
        yield from _misread(sheet, what, own["row"][is_off])

    stops = sheet.stops
    paid: list[list[float]] = [[] for _ in stops["row"]]
    for hours, stop in sorted(zip(plan.hours.tolist(), own["stop"].tolist(), strict=True)):
        if (
            stop >= 0
            and hours < math.inf
            and not any(whole_ratio(hours, shorter) for shorter in paid[stop])
        ):
            paid[stop].append(hours)
    each = stops["stop_cost"] + stops["stop_downtime"] * stops["cost_of_time"]
    is_off = ~np.isclose(
        plan.stops[COST], each * [sum(1 / hours for hours in due) for due in paid], SAME, 0
    )
    yield from _misread(sheet, "stop_cost", stops["row"][is_off])


def _of_sets(plan: Ledger) -> Iterator[str]:
    """Each asset with a spare from its cell, with its waiting unit as an ordinary hidden mode."""
    sheet = plan.sheet
    own = sheet.modes
    cells = sheet.rows.texts("redundancy")
    hours = np.append(plan.hours, math.inf)[sheet.slots[0]]
    demands = own["demand_rate"].copy()
    running = np.flatnonzero(own["costed"] & ~own["waits"] & (own["set"] >= 0))
    failed, found = np.zeros((2, len(demands)))
    failed[running], found[running], _ = events(sheet, running, hours[:, running])
    leaves = failed + found * (own["repair_downtime"] > 0)
    for at, modes in sheet.set_modes.items():
        demands[modes[own["waits"][modes]]] = sheet.sets["needed"][at] * leaves[modes].sum()
    waiting = np.flatnonzero(own["costed"] & own["waits"])
    called = replace(sheet, modes=own | {"demand_rate": demands})
    failed[waiting], found[waiting], _ = events(called, waiting, hours[:, waiting])
    down = failed * own["failure_downtime"] + found * own["repair_downtime"]
    money = failed * own["failure_cost"] + found * own["repair_cost"]

    set_of_row = np.append(own["set"], -1)[sheet.mode_of_row]
    stated = {set_of_row[row]: cells[row] for row in cells.is_not_null().arg_true()}
    for at, modes in sheet.set_modes.items():
        waits = modes[own["waits"][modes]]
        runs = modes[~own["waits"][modes]]
        needed = sheet.sets["needed"][at]
        count = sheet.sets["running"][at]
        if at in stated:
            units = redundancy_in(stated[at])
            needed = units.needed
            count = needed if units.is_standby or len(waits) else units.units
        out = needed * down[runs].sum() + down[waits].sum()
        losses = count * (failed[runs].sum() * out + failed[waits].sum() / needed)
        cost = count * money[runs].sum() + money[waits].sum() + losses * sheet.sets["loss_cost"][at]
        if not math.isclose(
            plan.modes[COST, modes].sum() + plan.sets[COST, at], cost, rel_tol=SAME
        ):
            yield from _misread(sheet, "redundancy", sheet.sets["row"][at : at + 1])


def _of_routes(plan: Ledger) -> Iterator[str]:
    """The tasks that name one route have one interval, apart from those that are kept at never."""
    sheet = plan.sheet
    intervals: dict[str, float] = {}
    for task in np.flatnonzero((sheet.tasks["route"] != "") & ~(sheet.kept & np.isinf(plan.hours))):
        if intervals.setdefault(sheet.tasks["route"][task], plan.hours[task]) != plan.hours[task]:
            yield _at(sheet, sheet.tasks["row"][task], limit_broken("route"))


def _protected_tasks(sheet: Worksheet) -> set[int]:
    """Those on a row of a mode that is statutory, or protected with no risk limit."""
    modes = sheet.modes
    levels = sheet.protection.levels
    if "protected" in sheet.guessed:
        levels = np.where(sheet.guessed["protected"], sheet.defaults["protected"], levels)

    def says(level: int) -> Array:
        return np.isin(np.arange(len(modes["row"])), sheet.mode_of_row[levels == level])

    is_protected = says(PROTECTED) | ((modes["hidden"] == 1) & ~modes["waits"] & ~says(UNPROTECTED))
    binding = np.flatnonzero(says(STATUTORY) | (is_protected & np.isnan(modes["risk_limit"])))
    return set(sheet.task_of_row[np.isin(sheet.mode_of_row, binding)].tolist())


def _choices(
    sheet: Worksheet,
    task: int,
    allowed: Sequence[float],
    is_protected: bool,
    on_route: bool = False,
) -> list[float]:
    """The intervals that the rules leave to one task."""
    current, least, most = (float(sheet.tasks[role][task]) for role in ("current", "min", "max"))
    own = [hours for hours in (current, most) if not math.isnan(hours)]
    if sheet.kept[task]:
        return [min(own, default=math.inf)]
    if (meter := sheet.meters["current"].get(task)) and not on_route:
        by_meter = meter.count / meter.usage.yearly * YEAR
        allowed = [min(by_meter * quarters / 4, meter.cap) for quarters in (1, 2, 4, 8, 12, 16)]
    choices = [*([] if on_route else own), *allowed, math.inf]
    if is_protected and math.isnan(most):
        most = current
        least = current if current < least else least
        choices = [hours for hours in choices if hours < math.inf or current == math.inf]
    return [
        hours
        for hours in choices
        if not hours * (1 + _CLOSE) < least and not hours > most * (1 + _CLOSE)
    ]


def _route_choices(
    sheet: Worksheet, tasks: Sequence[int], allowed: Sequence[float], protected: Collection[int]
) -> list[float]:
    """Those that each of a route's tasks can take. A min yields to another task's bound."""
    kept = [_choices(sheet, task, (), False)[0] for task in tasks if sheet.kept[task]]
    if len(kept) == len(tasks):
        return [min(kept)]
    meters = filter(None, map(sheet.meters["current"].get, tasks))
    cap = min([*kept, *(meter.cap for meter in meters), math.inf])
    listed = [*allowed, *(hours for hours in sheet.today[tasks].tolist() if hours < math.inf)]
    choices = [hours for hours in listed if hours <= cap * (1 + _CLOSE)] + [math.inf] * (not kept)
    bounds = [cap]
    for task in (task for task in tasks if not sheet.kept[task]):
        own = _choices(sheet, task, listed, task in protected, on_route=True)
        bounds.append(max(_choices(sheet, task, listed, task in protected), default=math.inf))
        choices = [hours for hours in choices if _is_among(hours, own)]
    if any(hours < math.inf for hours in choices):
        return choices
    return [min(bounds), *choices]


def _of_intervals(
    plan: Ledger, choices: Sequence[Sequence[float]], offered: Array
) -> Iterator[str]:
    """Each task must have one of its choices, and the solver must have had them all."""
    sheet = plan.sheet
    for task, (own, delivered, given) in enumerate(
        zip(choices, plan.hours.tolist(), offered.tolist(), strict=True)
    ):
        row = sheet.tasks["row"][task : task + 1]
        if not _is_among(delivered, own):
            yield _at(sheet, row[0], limit_broken(sheet.tasks["name"][task]))
        for hours in (hours for hours in own if not _is_among(hours, given)):
            yield from _misread(
                sheet, f"allowed intervals, among them {interval_text(hours)},", row
            )


def _is_among(hours: float, others: Sequence[float]) -> bool:
    return hours in others or any(
        math.isclose(hours, other, rel_tol=2 * _CLOSE) for other in others
    )


def _of_risks(plan: Ledger, choices: Sequence[Sequence[float]]) -> Iterator[str]:
    """A mode may be over its limit only if neither its tasks' shortest nor their longest choices
    would lessen that.
    """
    sheet = plan.sheet
    risks = _risks(plan)
    over = np.flatnonzero(risks > sheet.modes["risk_limit"] * (1 + SAME))
    for end in (min, max) if len(over) else ():
        others = _risks(Ledger.of(sheet, np.array([*map(end, choices)])))
        for mode in over[risks[over] > others[over] * (1 + SAME)].tolist():
            yield _at(sheet, sheet.modes["row"][mode], limit_broken("risk_limit"))


def _risks(plan: Ledger) -> Array:
    own = plan.sheet.modes
    losses = np.append(np.nan_to_num(plan.losses), 0)[own["set"]]
    return np.where(own["waits"], losses, plan.modes[FAILURES] / own["quantity"])


def _of_moves(
    plan: Ledger, problem: StatedProblem, choices: dict[int, list[float]]
) -> Iterator[str]:
    """No task or route alone may have a choice that keeps every limit, and saves more than the
    gap.
    """
    sheet = plan.sheet
    tasks = np.array([task for task, own in choices.items() for _ in own], int)
    hours = np.array([each for own in choices.values() for each in own])
    ceilings = np.nan_to_num(np.maximum(sheet.modes["risk_limit"], _risks(plan)), nan=math.inf)
    moves = Moves(plan, tasks, hours, sheet.leads)
    added, is_risky = moves.added(problem.totals, ceilings)
    cost, *used = added + sums(problem.totals, moves.of_stops())
    is_open = ~is_risky
    for total, more in zip(problem.totals, used, strict=True):
        is_open &= more <= max(total.limit * (1 - SAME) - total.of(plan), 0)
    whole = float(plan.total[COST])
    for move in np.flatnonzero(is_open & (-cost > (problem.gap + SAME) * whole)).tolist():
        yield _at(sheet, sheet.tasks["row"][tasks[move]], not_optimal(-float(cost[move]) / whole))
