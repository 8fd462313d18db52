"""From a worksheet's rows to its modes, tasks and stops.

Rows that contradict each other are reported together.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, Question, quoted
from dtopt.support.options import option
from dtopt.tables.columns import MissingColumnError
from dtopt.tables.faults import Faults
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets import mtbf, rules, task_kinds
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.day_names import months_in, weekdays_in
from dtopt.tables.worksheets.in_use import are_inactive, have_ended, out_of_use
from dtopt.tables.worksheets.metering import with_default_usage
from dtopt.tables.worksheets.meters import MeterInterval
from dtopt.tables.worksheets.protection import (
    PROTECTED,
    SILENT,
    STATUTORY,
    UNPROTECTED,
    Protect,
    Protection,
    protection_in,
)
from dtopt.tables.worksheets.redundancy import Redundancy, cost_sets, count_units, redundancy_in
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import (
    SheetRows,
    SheetSource,
    by_asset,
    complain_of_untagged,
    parted_rows,
    read_rows,
)
from dtopt.tables.worksheets.task_kinds import INSPECTION, REPLACEMENT, TEST, UNSTATED, TaskKinds
from dtopt.tables.worksheets.values import NAMED, RowGroups, defaults_in, differing_cells, values_in
from dtopt.tables.worksheets.worksheet import (
    HIDDEN,
    NO_TASK_HELPS,
    WARNS,
    WEARS,
    Columns,
    Worksheet,
)

MOST_ROWS = 200_000
NO_CRAFT = "unassigned"
# The roles that give a mode its kind, each with the kinds of task whose mode its default may fill.
_KINDS = {"pf": [INSPECTION], "hidden": [TEST, UNSTATED], "shape": [REPLACEMENT, UNSTATED]}
_RATES = ("mtbf_no_task", "mtbf_observed", "rate")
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


def worksheet_of(
    rows: SheetRows,
    defaults: Mapping[str, Any] | None = None,
    plain_mtbf: str | None = None,
    protect: Protect = None,
) -> Worksheet:
    """The modes, tasks and stops on these rows.

    What they leave open is in the answer's `questions`.

    Args:
        rows: From `worksheet_rows`.
        defaults: By role, what fills its empty cells.
        plain_mtbf: What a plain `mtbf` or `rate` is: "no-task" or "observed".
        protect: The words that mark a protected mode, as in "Criticality=A|B".
    """
    values, currency = defaults_in({} if defaults is None else defaults, rows.table.decimal)
    rows = with_default_usage(rows, values.pop("usage", None))
    protection = protection_in(rows, protect)
    rows = replace(rows, columns=rows.columns.having_read(protection.by_header))
    with rows.columns.asking_first():
        return _Reader(rows, values, currency, plain_mtbf, protection).worksheet()


class _Reader:
    def __init__(
        self,
        rows: SheetRows,
        defaults: Mapping[str, Any],
        currency: str,
        plain_mtbf: str | None,
        protection: Protection,
    ) -> None:
        self.rows = rows
        self.faults = Faults(rows.table)
        self.defaults = defaults
        self.currency = currency
        self.role_of_plain = mtbf.role_of_plain(plain_mtbf)
        self.protection = protection
        self.defaulted: dict[str, int] = {}
        self.guessed: dict[str, Array] = {}
        passed = RoleCells(rows, ROLES, rows.passed, self.faults)
        self.is_inactive = are_inactive(passed)
        self.has_ended = have_ended(passed) & ~self.is_inactive
        is_off = self.is_inactive | self.has_ended
        task = passed.names("task").set(pl.Series(is_off), None)
        has_task = task.is_not_null().to_numpy()
        has_mode = rows.texts("mode").is_not_null().to_numpy()
        has_rate = np.any(
            [rows.texts(role).is_not_null().to_numpy() for role in mtbf.MTBF_ROLES], axis=0
        )
        self.read = rows.passed & (has_task | has_mode | has_rate) & ~out_of_use(rows, is_off)
        self.cells = RoleCells(rows, ROLES, self.read, self.faults)
        self.values = values_in(self.cells)
        self.names = {role: rows.names[role] for role in ("asset", "part", "mode")} | {"task": task}
        self.names |= {role: self.cells.names(role) for role in NAMED}
        self.cells.parsed("months", months_in)  # the calendar reads these, but a fault shows now
        self.cells.parsed("weekday", weekdays_in)
        stated = replace(self.cells, wanted=rows.passed).parsed("redundancy", redundancy_in)
        own = {row: each for row, each in enumerate(stated) if each}
        single = Redundancy(1, 1)
        self.units = [each or single for each in by_asset(rows, "redundancy", own, self.faults)]
        self.faults.add(
            np.flatnonzero(self.read & self.names["asset"].is_null().to_numpy()),
            "there is no asset here or above; name one.",
        )
        complain_of_untagged(rows, ROLES, self.read, self.faults)
        asset, part, mode = (self.names[role] for role in ("asset", "part", "mode"))
        # a nameless mode is its row
        alone = pl.Series(np.where(mode.is_null().to_numpy(), np.arange(len(mode)), -1))
        self.groups = {
            "asset": RowGroups.by(self.read, asset),
            "mode": RowGroups.by(self.read, asset, part, mode, alone),
            "task": RowGroups.by(self.read & has_task, asset, task),
            "row": RowGroups.by(self.read & has_task, asset, part, mode, alone, task),
        }

    def worksheet(self) -> Worksheet:
        guards = self._guards()
        modes, kinds = self._modes(guards)
        tasks = self._tasks(modes, guards)
        stops = self._stops(tasks)
        sets, set_lacks = self._sets(modes)
        questions = [
            *self.rows.columns.questions,
            *self.cells.metering.questions(),
            *self._questions(modes, tasks, guards, kinds),
        ]
        guards["kind"] = kinds.kinds
        kind_of_row = np.append(kinds.kinds, UNSTATED)[self.groups["row"].of_row]
        if "kind" in self.defaults:
            self._count_default("kind", guards["row"][kinds.is_defaulted])
        helps = task_kinds.fit(kinds.kinds, modes["kind"][guards["mode"]])
        self._fill(guards, "detects", helps & (modes["kind"][guards["mode"]] == WARNS))
        guards["is_stated"] = ~np.isnan(guards["detects"])
        guards["detects"] = np.nan_to_num(guards["detects"], nan=1.0)
        lacks = rules.lacks(modes, tasks, guards, set_lacks)
        rules.complain_of_kinds(modes, guards, self.faults)
        # A task that no model weighs is still listed under a mode that none helps.
        wanted = np.flatnonzero(helps | (modes["kind"][guards["mode"]] == NO_TASK_HELPS))
        order = wanted[np.argsort(guards["mode"][wanted], kind="stable")]
        guards = {role: values[order] for role, values in guards.items()}
        rules.complain(modes, tasks, guards, self.faults)
        self.faults.refuse()
        questions += rules.downtime_questions(self.rows, modes, guards, lacks)
        empty = {}
        for columns in (modes, tasks, stops):
            for role in (role for role in columns if role.endswith(_ZERO_IF_EMPTY)):
                empty[role] = np.isnan(columns[role])
                columns[role] = np.nan_to_num(columns[role])
        modes["cost_of_time"] = np.where(modes["set"] < 0, modes["downtime_cost"], 0.0)
        fates = self._fates(modes, lacks)
        if not np.isin(fates, ["used", "kept"]).any():
            raise InputError(
                "no row has a task, or a failure mode with its MTBF and failure_cost; "
                f"{option('template')} writes the columns to fill in.",
                file=self.rows.table.path,
            )
        return Worksheet(
            self.rows,
            modes,
            tasks,
            stops,
            guards,
            lacks,
            sets=sets,
            meters={role: self._meters(role) for role in ("current", "max")},
            usages=[self.cells.metering.usages[row] for row in tasks["row"].tolist()],
            mode_of_row=self.groups["mode"].of_row,
            task_of_row=self.groups["task"].of_row,
            fates=fates,
            currency=self.cells.currency or self.currency,
            protection=self.protection,
            kind_of_row=kind_of_row,
            questions=questions,
            defaults=self.defaults,
            role_of_plain=self.role_of_plain,
            defaulted=self.defaulted,
            guessed=self.guessed,
            empty=empty,
        )

    def _guards(self) -> Columns:
        """Each task against each of its modes."""
        groups = self.groups["row"]
        first = groups.first
        return {
            "row": first,
            "mode": self.groups["mode"].of_row[first],
            "task": self.groups["task"].of_row[first],
            "detects": self._agreed("row", "detects"),
            "has_pf": groups.any(~np.isnan(self.values["pf"])),
            "kind": task_kinds.stated_kinds(self.cells)[first],
        }

    def _questions(
        self, modes: Columns, tasks: Columns, guards: Columns, kinds: TaskKinds
    ) -> Iterator[Question]:
        """Only of the modes that have their figures: the tasks of the others stay as they are in
        any case.
        """
        mode = guards["mode"]
        may_help = modes["costed"][mode] & (
            task_kinds.fit(kinds.kinds, modes["kind"][mode]) | kinds.is_open
        )
        lengthens_life = (
            may_help
            & (modes["kind"][mode] != HIDDEN)
            & np.isfinite(tasks["current"][guards["task"]])
        )
        yield from mtbf.questions(
            self.rows, modes["row"][mode[lengthens_life & modes["is_plain"][mode]]]
        )
        yield from kinds.questions(self.rows, guards, modes)
        yield from self.protection.questions(np.isin(self.groups["mode"].of_row, mode[may_help]))

    def _modes(self, guards: Columns) -> tuple[Columns, TaskKinds]:
        """The kinds of the modes and of their tasks rest on each other, so both come from here."""
        first = self.groups["mode"].first
        roles = [name for name, role in ROLES.items() if role.of == "mode" and name != "mtbf"]
        modes = {"row": first} | {role: self._agreed("mode", role) for role in (*roles, "pf_high")}
        name = pl.concat_str(
            self.names["part"], self.names["mode"], separator=": ", ignore_nulls=True
        )
        modes["name"] = pl.select(name).to_series().gather(first).to_numpy()
        modes["asset"], modes["downtime_cost"] = self._of_assets(first)

        def task_kinds_now() -> TaskKinds:
            return TaskKinds.of(
                guards, rules.kinds(modes), self.defaults, self.defaults.get("kind", UNSTATED)
            )

        every = np.arange(len(first))
        for role, served in _KINDS.items():
            if role in self.defaults:  # it gives no mode a second kind
                has_task = np.isin(every, guards["mode"][np.isin(task_kinds_now().kinds, served)])
                self._fill(modes, role, has_task & (rules.kinds(modes) == NO_TASK_HELPS))
        modes["pf_high"][np.isnan(modes["pf_high"])] = self.defaults.get("pf_high", math.nan)
        modes["kind"] = kind = rules.kinds(modes)
        count_units(modes, [self.units[row] for row in first.tolist()], self.faults)
        self._protect(modes)
        only = {
            "demand_rate": (kind == HIDDEN) & ~modes["waits"],
            "lead_time": kind == WARNS,
            "repair_cost": np.isin(every, guards["mode"]) & (kind != WEARS),
            "risk_limit": modes["protected"],
        } | dict.fromkeys(_RATES, np.isnan([modes[role] for role in _RATES]).all(axis=0))
        for role in (role for role in roles if role not in _KINDS):
            self._fill(modes, role, only.get(role, True))
        mtbf.settle(modes, self.role_of_plain)
        modes["is_plain"] = ~np.isnan(modes["rate"])
        modes["is_observed"] = np.isnan(modes["mtbf_no_task"]) & ~np.isnan(modes["mtbf_observed"])
        stated = np.where(modes["is_observed"], modes["mtbf_observed"], modes["mtbf_no_task"])
        modes["rate"] = np.where(modes["is_plain"], modes["rate"], 1 / stated)
        modes["quantity"] = np.nan_to_num(modes["quantity"], nan=1.0)
        modes["demand_rate"][modes["waits"]] = 0.0  # its demands come from the running units
        modes["costed"] = ~np.any(list(rules.cost_lacks(modes).values()), axis=0)
        return modes, task_kinds_now()

    def _sets(self, modes: Columns) -> tuple[Columns, dict[str, Array]]:
        """The assets with a spare; and by role, the modes whose set lacks it."""
        asset_of = self.groups["asset"].of_row[modes["row"]]
        modes["set"] = np.full(len(asset_of), -1)
        assets, modes["set"][modes["has_spare"]] = np.unique(
            asset_of[modes["has_spare"]], return_inverse=True
        )
        rows = self.groups["asset"].first[assets]
        sets = {
            "row": rows,
            "asset": self.names["asset"].gather(rows).to_numpy(),
            "loss_cost": self._agreed("asset", "loss_cost")[assets],
        }
        self._fill(sets, "loss_cost")
        return sets, cost_sets(sets, [self.units[row] for row in rows.tolist()], modes)

    def _meters(self, role: str) -> dict[int, MeterInterval]:
        """By task, those that are not on the clock."""
        of_row = self.groups["task"].of_row
        meters = self.cells.intervals(role)[1].items()
        return {
            int(of_row[row]): meter
            for row, meter in meters
            if of_row[row] >= 0 and not meter.usage.is_clock
        }

    def _protect(self, modes: Columns) -> None:
        """A hidden mode is protected unless it is a spare's, or its cell says no."""
        levels = np.full(len(modes["row"]), SILENT)
        np.maximum.at(
            levels, self.groups["mode"].of_row[self.read], self.protection.levels[self.read]
        )
        if "protected" in self.defaults:
            is_empty = ~self.groups["mode"].any(
                self.rows.texts("protected").is_not_null().to_numpy()
            )
            is_empty &= levels == SILENT
            levels[is_empty] = self.defaults["protected"]
            self._count_default("protected", modes["row"][is_empty])
        modes["protected"] = (levels >= PROTECTED) | (
            (modes["kind"] == HIDDEN) & ~modes["waits"] & (levels != UNPROTECTED)
        )
        modes["statutory"] = levels == STATUTORY

    def _count_default(self, role: str, rows: Array) -> None:
        self.defaulted[role] = len(rows)
        self.guessed[role] = np.isin(np.arange(len(self.read)), rows)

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
        tasks["reading"] = self.cells.readings()[first]
        # Today's interval need stand on only one task of a route.
        routes = pl.DataFrame(
            {"route": tasks["route"].tolist(), "current": tasks["current"]},
            {"route": pl.String, "current": pl.Float64},
            nan_to_null=True,
        )
        stated = pl.col("current").drop_nulls()
        shared = pl.when(pl.col("route") != "", stated.n_unique().over("route") == 1).then(
            stated.first().over("route")
        )
        tasks["current"] = routes.select(pl.col("current").fill_null(shared))["current"].to_numpy()
        quantity = np.full(len(self.read), math.nan)
        quantity[guards["row"]] = modes["quantity"][guards["mode"]]

        def disagree(rows: Array) -> None:
            cause = (
                "guards modes of different quantities, so it is not clear how often its cost counts"
            )
            self.faults.add(
                rows,
                f"{self._what('task', rows[0])} {cause}; give each the same, or split the task.",
            )

        tasks["quantity"] = self.groups["task"].agreed(quantity, disagree)
        # A risk limit frees the tasks of a protected mode, but only a max frees one that the law
        # requires.
        binds = modes["statutory"] | (modes["protected"] & np.isnan(modes["risk_limit"]))
        guards_one = np.bincount(guards["task"], binds[guards["mode"]], len(first)) > 0
        tasks["keeps_today"] = guards_one & np.isnan(tasks["max"])
        is_parted = parted_rows(self.rows, "asset", "task") | parted_rows(
            self.rows, "asset", "part", "mode"
        )
        tasks["is_parted"] = self.groups["task"].any(is_parted | parted_rows(self.rows, "route"))
        return tasks

    def _stops(self, tasks: Columns) -> Columns:
        """This also turns each task's stop from a name into a position."""
        of_task = self.groups["task"].of_row
        rows = self.groups["task"].of_row >= 0
        self.names["stop"] = pl.Series(np.append(tasks["stop"], "")[of_task], dtype=pl.String)
        self.groups["stop"] = groups = RowGroups.by(
            rows & (self.names["stop"] != "").to_numpy(), self.names["stop"]
        )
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
            cause = (
                "takes time on assets whose downtime costs differ; put what that time costs into "
                "stop_cost"
            )
            self.faults.add(
                rows, f"{self._what('stop', rows[0])} {cause}, and leave out stop_downtime."
            )

        costs = np.where(stands, np.append(tasks["downtime_cost"], math.nan)[of_task], math.nan)
        stops["cost_of_time"] = np.nan_to_num(groups.agreed(costs, disagree))
        return stops

    def _agreed(self, of: str, role: str, values: Array | None = None) -> Array:
        def disagree(rows: Array) -> None:
            name = {"pf_high": "pf", "rate": "mtbf" if "mtbf" in self.rows.sources else "rate"}.get(
                role, role
            )
            remedy = _REMEDIES.get(of, "give it one")
            if role == "current" and role in self.rows.sources:
                name = f"interval under {quoted(self.rows.sources[role].header)}"
            if name == "pf":
                remedy = "give it one range, and give a task that sees it later a lower `detects`"
            cause = (
                f"{self._what(of, rows[0])} has more than one {name}, "
                f"{differing_cells(self.rows, role, rows)}"
            )
            self.faults.add(rows, f"{cause}; {remedy}.")

        return self.groups[of].agreed(self.values[role] if values is None else values, disagree)

    def _agreed_name(self, role: str) -> Array:
        names = self.names[role]
        first = RowGroups.by(names.is_not_null().to_numpy(), names)
        codes = self._agreed("task", role, np.where(first.of_row < 0, math.nan, first.of_row))
        return np.append(names.gather(first.first).to_numpy(), "").take(
            np.nan_to_num(codes, nan=-1).astype(int)
        )

    def _what(self, of: str, row: int) -> str:
        name = quoted(self.names["task" if of == "row" else of][int(row)])
        if of in ("asset", "stop"):
            return f"the {of} {name}"
        return (
            f"the {'mode' if of == 'mode' else 'task'} {name} of "
            f"{quoted(self.names['asset'][int(row)])}"
        )

    def _fill(self, columns: Columns, role: str, where: Array | bool = True) -> None:
        if role in self.defaults:
            empty = (columns[role] == "" if role in NAMED else np.isnan(columns[role])) & where
            name = "mtbf" if role == "rate" and "rate" not in self.rows.sources else role
            columns[role][empty] = self.defaults[role]
            self.defaulted[name] = int(empty.sum())
            of_row = self.groups[ROLES[role].of].of_row
            self.guessed[name] = np.isin(of_row, of_row[columns["row"][empty]])

    def _fates(self, modes: Columns, lacks: Mapping[int, object]) -> Array:
        mode, task, guards = (self.groups[of] for of in ("mode", "task", "row"))
        rows = np.arange(len(self.read))
        has_task = task.of_row >= 0
        costed = np.append(modes["costed"], False)[mode.of_row]
        fates = {
            "filtered": ~self.rows.passed,
            "inactive": self.is_inactive,
            "ended": self.has_ended,
            "no mode or task": ~self.read,
            "repeated": has_task & ~np.isin(rows, guards.first),
            "kept": np.isin(task.of_row, list(lacks)),
            "used": costed,
        }
        return np.select(list(fates.values()), list(fates), "no task, and no rate or cost")
