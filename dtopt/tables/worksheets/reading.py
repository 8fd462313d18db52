"""From a worksheet's rows to its modes, tasks and stops. Rows that contradict each other are reported together."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets import rules, task_names
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.faults import Faults
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import MissingColumnError, SheetRows, SheetSource, complain_of_untagged, read_rows
from dtopt.tables.worksheets.values import NAMED, RowGroups, defaults_in, differing_cells, values_in
from dtopt.tables.worksheets.worksheet import HIDDEN, WARNS, WEARS, Columns, Worksheet

MOST_ROWS = 200_000
NO_CRAFT = "unassigned"
_KINDS = ("pf", "hidden", "shape")
_REMEDIES = {
    "mode": "give it one, or give the rows different modes",
    "task": "give it one, or give the tasks different names",
}
_ZERO_IF_EMPTY = ("_cost", "_downtime", "_labour", "lead_time")


def worksheet_rows(source: SheetSource, options: TableOptions) -> SheetRows:
    """A sheet of failure modes comes before one that only lists tasks."""
    try:
        return read_rows(source, ROLES, [["asset"], ["mode"]], options, MOST_ROWS)
    except MissingColumnError:
        return read_rows(source, ROLES, [["asset"], ["mode", "task"]], options, MOST_ROWS)


def worksheet_of(rows: SheetRows, defaults: Mapping[str, Any] | None = None) -> Worksheet:
    return _Reader(rows, *defaults_in({} if defaults is None else defaults, rows.table.decimal)).worksheet()


class _Reader:
    def __init__(self, rows: SheetRows, defaults: dict[str, Any], currency: str) -> None:
        self.rows, self.defaults, self.currency, self.faults = rows, defaults, currency, Faults(rows.table)
        self.defaulted: dict[str, int] = {}
        self.guessed: dict[str, Array] = {}
        task = RoleCells(rows, ROLES, rows.passed, self.faults).names("task")
        has_task, has_mode = task.is_not_null().to_numpy(), rows.texts("mode").is_not_null().to_numpy()
        has_rate = (rows.texts("mtbf").is_not_null() | rows.texts("rate").is_not_null()).to_numpy()
        self.read = rows.passed & (has_task | has_mode | has_rate)
        self.cells = RoleCells(rows, ROLES, self.read, self.faults)
        self.values = values_in(self.cells)
        self.names = {role: rows.names[role] for role in ("asset", "part", "mode")} | {"task": task}
        self.names |= {role: self.cells.names(role) for role in NAMED}
        self.faults.add(
            np.flatnonzero(self.read & self.names["asset"].is_null().to_numpy()),
            "there is no asset here or above; name one.",
        )
        complain_of_untagged(rows, ROLES, self.read, self.faults)
        asset, part, mode = (self.names[role] for role in ("asset", "part", "mode"))
        alone = pl.Series(np.where(mode.is_null().to_numpy(), np.arange(len(mode)), -1))  # a nameless mode is its row
        self.groups = {
            "asset": RowGroups.by(self.read, asset),
            "mode": RowGroups.by(self.read, asset, part, mode, alone),
            "task": RowGroups.by(self.read & has_task, asset, task),
            "row": RowGroups.by(self.read & has_task, asset, part, mode, alone, task),
        }

    def worksheet(self) -> Worksheet:
        modes = self._modes()
        first = self.groups["row"].first
        guards = {"row": first, "mode": self.groups["mode"].of_row[first], "task": self.groups["task"].of_row[first]}
        guards["detects"] = self._agreed("row", "detects")
        self._fill(guards, "detects", modes["kind"][guards["mode"]] == WARNS)
        guards["is_stated"], guards["detects"] = ~np.isnan(guards["detects"]), np.nan_to_num(guards["detects"], nan=1.0)
        guards = {role: values[np.argsort(guards["mode"], kind="stable")] for role, values in guards.items()}
        tasks = self._tasks(modes, guards)
        stops = self._stops(tasks)
        upkeep = self._is_upkeep(tasks, guards)
        lacks = rules.lacks(modes, tasks, guards, upkeep)
        guards = {role: values[~upkeep] for role, values in guards.items()}
        rules.complain(modes, tasks, guards, self.faults)
        self.faults.refuse()
        empty = {}
        for columns in (modes, tasks, stops):
            for role in (role for role in columns if role.endswith(_ZERO_IF_EMPTY)):
                empty[role], columns[role] = np.isnan(columns[role]), np.nan_to_num(columns[role])
        fates = self._fates(modes, lacks)
        if not np.isin(fates, ["used", "kept"]).any():
            raise InputError(
                "no row has a task, or a failure mode with its mtbf and failure_cost; "
                "--template writes the columns to fill in.",
                file=self.rows.table.path,
            )
        of_row = self.groups["mode"].of_row, self.groups["task"].of_row
        currency = self.cells.currency or self.currency
        guesses = self.defaulted, self.guessed
        return Worksheet(self.rows, modes, tasks, stops, guards, lacks, *of_row, fates, currency, *guesses, empty)

    def _is_upkeep(self, tasks: Columns, guards: Columns) -> Array:
        """Greasing that merely stands under a mode with a P-F interval must not count as an inspection of it."""
        has_pf, rows = ~np.isnan(self.values["pf"]), guards["row"]
        inherits = np.isin(guards["mode"], self.groups["mode"].of_row[has_pf]) & ~has_pf[rows]
        return inherits & np.isnan(self.values["detects"][rows]) & task_names.keeps_up(tasks["name"])[guards["task"]]

    def _modes(self) -> Columns:
        first = self.groups["mode"].first
        roles = [name for name, role in ROLES.items() if role.of == "mode" and name != "mtbf"]
        modes = {"row": first} | {role: self._agreed("mode", role) for role in (*roles, "pf_high")}
        name = pl.concat_str(self.names["part"], self.names["mode"], separator=": ", ignore_nulls=True)
        modes["name"] = pl.select(name).to_series().gather(first).to_numpy()
        modes["asset"], modes["downtime_cost"] = self._of_assets(first)
        guarded = np.isin(np.arange(len(first)), self.groups["mode"].of_row[self.groups["row"].first])
        for role in _KINDS:  # a default gives no mode a second kind
            self._fill(modes, role, guarded & (rules.kinds(modes) == 0))
        modes["pf_high"][np.isnan(modes["pf_high"])] = self.defaults.get("pf_high", math.nan)
        modes["kind"] = kind = rules.kinds(modes)
        only = {"demand_rate": kind == HIDDEN, "lead_time": kind == WARNS, "repair_cost": guarded & (kind != WEARS)}
        for role in (role for role in roles if role not in _KINDS):
            self._fill(modes, role, only.get(role, True))
        modes["quantity"] = np.nan_to_num(modes["quantity"], nan=1.0)
        modes["costed"] = ~np.any(list(rules.cost_lacks(modes).values()), axis=0)
        return modes

    def _of_assets(self, rows: Array) -> tuple[Array, Array]:
        """The name and the cost of downtime."""
        assets = self.groups["asset"]
        costs = {"row": assets.first, "downtime_cost": self._agreed("asset", "downtime_cost")}
        self._fill(costs, "downtime_cost")
        own = assets.of_row[rows]
        return self.names["asset"].gather(assets.first[own]).to_numpy(), costs["downtime_cost"][own]

    def _tasks(self, modes: Columns, guards: Columns) -> Columns:
        first = self.groups["task"].first
        tasks = {"row": first, "name": self.names["task"].gather(first).to_numpy()}
        tasks["asset"], tasks["downtime_cost"] = self._of_assets(first)
        for role in (name for name, role in ROLES.items() if role.of == "task"):
            tasks[role] = self._agreed_name(role) if role in NAMED else self._agreed("task", role)
            self._fill(tasks, role)
        tasks["craft"][tasks["craft"] == ""] = NO_CRAFT
        quantity = np.full(len(self.read), math.nan)
        quantity[guards["row"]] = modes["quantity"][guards["mode"]]

        def disagree(rows: Array) -> None:
            cause = "guards modes of different quantities, so it is not clear how often its cost counts"
            self.faults.add(rows, f"{self._what('task', rows[0])} {cause}; give each the same, or split the task.")

        tasks["quantity"] = self.groups["task"].agreed(quantity, disagree)
        return tasks

    def _stops(self, tasks: Columns) -> Columns:
        """This also turns each task's stop from a name into a position."""
        of_task, rows = self.groups["task"].of_row, self.groups["task"].of_row >= 0
        self.names["stop"] = pl.Series(np.append(tasks["stop"], "")[of_task], dtype=pl.String)
        self.groups["stop"] = groups = RowGroups.by(rows & (self.names["stop"] != "").to_numpy(), self.names["stop"])
        stops = {"row": groups.first, "name": self.names["stop"].gather(groups.first).to_numpy()}
        for role in ("stop_cost", "stop_downtime"):
            stops[role] = self._agreed("stop", role)
            self._fill(stops, role)
            self.faults.add(
                np.flatnonzero(rows & (groups.of_row < 0) & (self.values[role] > 0)),
                f"there is a {role} but no stop; name the stop that it belongs to.",
            )
        tasks["stop"] = groups.of_row[tasks["row"]]
        stands = np.append(stops["stop_downtime"] > 0, False)[groups.of_row]

        def disagree(rows: Array) -> None:
            cause = "takes time on assets whose downtime costs differ; put what that time costs into stop_cost"
            self.faults.add(rows, f"{self._what('stop', rows[0])} {cause}, and leave out stop_downtime.")

        costs = np.where(stands, np.append(tasks["downtime_cost"], math.nan)[of_task], math.nan)
        stops["cost_of_time"] = np.nan_to_num(groups.agreed(costs, disagree))
        return stops

    def _agreed(self, of: str, role: str, values: Array | None = None) -> Array:
        def disagree(rows: Array) -> None:
            name = {"pf_high": "pf", "rate": "mtbf" if "mtbf" in self.rows.sources else "rate"}.get(role, role)
            remedy = _REMEDIES.get(of, "give it one")
            if role == "current" and role in self.rows.sources:
                name = f"interval under {quoted(self.rows.sources[role].header)}"
            if name == "pf":
                remedy = "give it one range, and give a task that sees it later a lower `detects`"
            cause = f"{self._what(of, rows[0])} has more than one {name}, {differing_cells(self.rows, role, rows)}"
            self.faults.add(rows, f"{cause}; {remedy}.")

        return self.groups[of].agreed(self.values[role] if values is None else values, disagree)

    def _agreed_name(self, role: str) -> Array:
        names = self.names[role]
        first = RowGroups.by(names.is_not_null().to_numpy(), names)
        codes = self._agreed("task", role, np.where(first.of_row < 0, math.nan, first.of_row))
        return np.append(names.gather(first.first).to_numpy(), "").take(np.nan_to_num(codes, nan=-1).astype(int))

    def _what(self, of: str, row: int) -> str:
        name = quoted(self.names["task" if of == "row" else of][int(row)])
        if of in ("asset", "stop"):
            return f"the {of} {name}"
        return f"the {'mode' if of == 'mode' else 'task'} {name} of {quoted(self.names['asset'][int(row)])}"

    def _fill(self, columns: Columns, role: str, where: Array | bool = True) -> None:
        if role in self.defaults:
            empty = (columns[role] == "" if role in NAMED else np.isnan(columns[role])) & where
            name = "mtbf" if role == "rate" and "rate" not in self.rows.sources else role
            columns[role][empty], self.defaulted[name] = self.defaults[role], int(empty.sum())
            of_row = self.groups[ROLES[role].of].of_row
            self.guessed[name] = np.isin(of_row, of_row[columns["row"][empty]])

    def _fates(self, modes: Columns, lacks: Mapping[int, object]) -> Array:
        mode, task, guards = (self.groups[of] for of in ("mode", "task", "row"))
        rows = np.arange(len(self.read))
        has_task, costed = task.of_row >= 0, np.append(modes["costed"], False)[mode.of_row]
        fates = {
            "filtered": ~self.rows.passed,
            "no mode or task": ~self.read,
            "repeated": has_task & ~np.isin(rows, guards.first),
            "kept": np.isin(task.of_row, list(lacks)),
            "used": costed,
        }
        return np.select(list(fates.values()), list(fates), "no task, and no rate or cost")
