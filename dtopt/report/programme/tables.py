"""The tables of a programme's report."""

import math

import numpy as np

from dtopt.programmes.amounts import Ledger
from dtopt.programmes.intervals import text_for
from dtopt.programmes.result import Programme
from dtopt.report.document import Cell, Column, Number, Table
from dtopt.study.metrics import COST, DOWNTIME, FAILURES, LABOUR
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.figures import figure
from dtopt.tables.worksheets.worksheet import WARNS, Worksheet

CHANGES = {
    "more often": "Do more often",
    "start": "Start",
    "less often": "Do less often",
    "drop": "Drop",
    "keep": "Keep",
}
# rows
IN_TERMINAL = 15
_TOP = 10


def yearly(value: float) -> Cell:
    """Whole units, once there are a hundred."""
    if math.isnan(value):
        return ""
    amount = round(float(value) * YEAR, 9)
    return Number(amount, f"{amount:,.0f}" if 100 <= abs(amount) < 1e11 else figure(amount, 3))


def money_column(sheet: Worksheet, label: str) -> Column:
    """A header for money in a year."""
    return Column(label, f"{sheet.currency}/year" if sheet.currency else "a year")


def totals(programme: Programme) -> Table:
    """Today's and the plan's, beside their limits."""
    sheet = programme.sheet
    limits = {total.name: total.limit for total in programme.limits}
    sides = {
        label: side
        for label, side in (("Programme", programme.plan), ("Today", programme.today))
        if side
    }

    def lines(side: Ledger) -> dict[tuple[str, str], float]:
        return {
            ("cost", f"Cost{sheet.currency and f' [{sheet.currency}]'}"): side.total[COST],
            ("", "  of tasks and stops"): side.tasks[COST].sum() + side.stops[COST].sum(),
            ("", "  of repairs and failures"): side.modes[COST].sum() + side.sets[COST].sum(),
            ("failures", "Failures"): side.total[FAILURES],
            ("downtime", "Downtime [h]"): side.total[DOWNTIME],
            ("labour", "Labour [h]"): side.total[LABOUR],
        } | {
            (f"labour.{craft}", f"  of {craft}"): hours
            for craft, hours in side.labour_by_craft.items()
        }

    values = [lines(side) for side in sides.values()]
    rows = []
    for name, label in values[0] if values else ():
        own = [each[name, label] for each in values]
        if any(own) or name in limits:
            rows.append(
                [
                    label,
                    *map(yearly, own),
                    *([yearly(limits.get(name, math.nan))] if limits else []),
                ]
            )
    return Table(
        "", [Column("In a year"), *map(Column, [*sides, *(["Limit"] if limits else [])])], rows
    )


def change_lists(programme: Programme) -> list[Table]:
    """Each kind of change with its largest first, and then every task."""
    sheet = programme.sheet
    plan = programme.plan
    today = programme.today
    assert plan
    hours = plan.tasks[LABOUR] - (today.tasks[LABOUR] if today else math.nan)
    hours[sheet.empty["task_labour"]] = math.nan
    held = np.array([each or "" for each in programme.held_by], dtype=object)
    costs = plan.tasks[COST]
    order = np.lexsort((-costs, -np.abs(np.nan_to_num(programme.savings))))
    new, old = (
        np.array([text_for(sheet, *each) for each in enumerate(own.tolist())], dtype=object)
        for own in (plan.hours, sheet.today)
    )
    new[programme.changes == "unscheduled"] = ""
    old[np.isnan(sheet.tasks["current"])] = ""
    lacks = np.array(
        [", ".join(sheet.lacks.get(task, ())) for task in range(len(order))], dtype=object
    )
    named = {Column("Asset"): sheet.tasks["asset"], Column("Task"): sheet.tasks["name"]}
    named |= {Column("Craft"): sheet.tasks["craft"]}
    own = {
        money_column(sheet, "Task's cost"): np.where(
            sheet.empty["task_cost"] & (costs == 0), math.nan, costs
        ),
        Column("Labour", "h a year"): np.where(
            sheet.empty["task_labour"], math.nan, plan.tasks[LABOUR]
        ),
    }
    moved = {
        Column("Today"): old,
        Column("New"): new,
        money_column(sheet, "Saves"): programme.savings,
    }
    moved |= {Column("More labour", "h a year"): hours}
    stays = sheet.kept & np.isin(programme.changes, ["keep", "unscheduled"])
    lists = [
        (
            title,
            (programme.changes == change) & ~stays,
            moved if today and change != "keep" else {Column("Every"): new} | own,
        )
        for change, title in CHANGES.items()
    ]
    lists.append(
        (
            "Kept as today: services, and tasks that lack figures",
            stays,
            {Column("Every"): new} | own | {Column("Lacks"): lacks},
        )
    )
    tables = []
    for title, among, columns in lists:
        tasks = order[among[order]]
        more = f" (the first {IN_TERMINAL} of {len(tasks):,})" * (len(tasks) > IN_TERMINAL)
        why = {Column("Held by"): held} if any(held[tasks]) else {}
        tables.append(_table(f"{title}{more}", named | columns | why, tasks[:IN_TERMINAL]))
    every = (
        named
        | {Column("Change"): programme.changes}
        | moved
        | ({Column("Lacks"): lacks} if sheet.lacks else {})
    )
    every |= {Column("Held by"): held} if any(held) else {}
    return [*tables, _unhelped(programme), _table("Every task", every, order, is_long=True)]


def risks(programme: Programme) -> list[Table]:
    """The protected and limited modes, with those over their limit first, and then the largest
    rise.
    """
    entries = programme.risks
    limit, current, planned = (
        np.array([each[key] for each in entries], float) for key in ("limit", "current", "planned")
    )
    columns = {
        Column(key.capitalize()): np.array([each[key] for each in entries], object)
        for key in ("asset", "mode")
    }
    columns |= {Column("Today"): current, Column("Programme"): planned, Column("Limit"): limit}
    order = np.lexsort((np.nan_to_num(current - planned), ~(planned > limit)))
    return _first_and_all(
        "Protected and limited modes: failures a year, for one item", columns, order
    )


def spares(programme: Programme) -> list[Table]:
    """How often each asset with a spare is left with too few units."""
    entries = programme.spares
    columns = {Column("Asset"): programme.sheet.sets["asset"]}
    for label, key in (("Today", "current"), ("Programme", "planned")):
        columns[Column(label)] = np.array([each[key] for each in entries], float)
    rows = np.flatnonzero(programme.sheet.sets["costed"])
    return _first_and_all("Assets with a spare: losses of the function in a year", columns, rows)


def observed(programme: Programme) -> list[Table]:
    """What each observed MTBF implies, so that the user can hold it against what the inspections
    really find.
    """
    own = programme.sheet.modes
    modes = np.flatnonzero(
        own["is_observed"] & own["costed"] & ~np.isclose(own["rate"] * own["mtbf_observed"], 1)
    )
    failures = own["units"] / own["mtbf_observed"]
    columns = {
        Column("Asset"): own["asset"],
        Column("Mode"): own["name"],
        Column("Observed"): np.array(
            [_years(hours) for hours in own["mtbf_observed"].tolist()], object
        ),
        Column("With no task"): np.array(
            [_years(1 / rate) for rate in own["rate"].tolist()], object
        ),
        Column("Finds today", "a year"): np.where(
            own["kind"] == WARNS, own["units"] * own["rate"] - failures, math.nan
        ),
    }
    return _first_and_all("What the observed MTBF implies", columns, modes)


def _years(hours: float) -> str:
    return "" if math.isnan(hours) else f"{figure(hours / YEAR, 3)} years"


def _first_and_all(title: str, columns: dict[Column, Array], rows: Array) -> list[Table]:
    if len(rows) <= IN_TERMINAL:
        return [_table(title, columns, rows)]
    first = _table(
        f"{title} (the first {IN_TERMINAL} of {len(rows):,})", columns, rows[:IN_TERMINAL]
    )
    return [first, _table(title, columns, rows, is_long=True)]


def _unhelped(programme: Programme) -> Table:
    """The modes that run to failure, though it is known what that costs."""
    sheet = programme.sheet
    plan = programme.plan
    assert plan
    guards = sheet.guards
    count = len(sheet.modes["row"])
    tried, done = (
        np.bincount(guards["mode"], each, count) > 0
        for each in (None, ((plan.hours < math.inf) | sheet.kept)[guards["task"]])
    )
    modes = np.flatnonzero(sheet.modes["costed"] & ~done & ~sheet.modes["waits"])
    columns = {Column("Asset"): sheet.modes["asset"], Column("Mode"): sheet.modes["name"]}
    columns |= {
        money_column(sheet, "Cost"): plan.modes[COST],
        Column("Why"): np.where(tried, "its task is dropped", "it has no task"),
    }
    return _table(
        "The costliest modes that no task helps",
        columns,
        modes[np.argsort(-plan.modes[COST, modes], kind="stable")[:_TOP]],
    )


def left_out(sheet: Worksheet) -> Table:
    """The rows that were not used, and why."""
    rows = np.flatnonzero(~np.isin(sheet.fates, ["used", "kept", "filtered"]))
    names = sheet.rows.names.select("asset", "mode").fill_null("")[rows].rows()
    cells: list[list[Cell]] = [
        [sheet.rows.table.line(row), *own, str(sheet.fates[row])]
        for row, own in zip(rows.tolist(), names, strict=True)
    ]
    return Table(
        "Rows left out",
        [Column(label) for label in ("Where", "Asset", "Mode", "Why")],
        cells,
        in_terminal=False,
        is_whole=True,
    )


def _table(title: str, columns: dict[Column, Array], rows: Array, is_long: bool = False) -> Table:
    cells = [
        [yearly(each) if isinstance(each, float) else each or "" for each in values[rows].tolist()]
        for values in columns.values()
    ]
    return Table(
        title,
        list(columns),
        list(zip(*cells, strict=True)),
        in_terminal=not is_long,
        is_whole=is_long,
    )
