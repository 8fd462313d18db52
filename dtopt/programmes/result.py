"""A programme: every task's interval, and what that changes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from dtopt.engine.limits import Conflict
from dtopt.engine.results import Answer, Check, Status
from dtopt.programmes import changes, risks
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.free import FreeIntervals
from dtopt.programmes.intervals import frequency_for, max_texts, text_for
from dtopt.programmes.risks import RiskConflict
from dtopt.programmes.totals import Total
from dtopt.study import PER_HOUR
from dtopt.study.metrics import LABOUR
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.serialising import Internal, derived
from dtopt.tables.worksheets.worksheet import Worksheet


@dataclass(frozen=True, eq=False)
class Programme(Answer):
    """Every task's interval. Amounts are per hour, and an interval of infinity is never.

    Attributes:
        status: "infeasible" if the totals or a risk limit cannot be met.
        sheet: The worksheet.
        allowed: The hours that were chosen from.
        limits: The totals.
        today: None if no task states its interval.
        check: The verdict of the other paths.
        plan: None if the totals cannot be met.
        gap: By what share of the cost a better programme could exist; None if that is not known.
        prices: The money that one more unit of each total saves.
        next_hour: The same, in whole steps.
        free: What intervals off the list would save.
        held_by: By task, what keeps it from a longer interval that would be cheaper.
        unproven: The assets with a spare whose choice is not proven.
        conflicts: The limits that cannot be met.
    """

    status: Status
    sheet: Internal[Worksheet] = field(repr=False)
    allowed: Internal[Array] = field(repr=False)
    limits: Internal[Sequence[Total]] = field(repr=False)
    today: Internal[Ledger | None] = field(repr=False)
    check: Check = field(repr=False)
    plan: Internal[Ledger | None] = field(default=None, repr=False)
    gap: float | None = None
    prices: Mapping[str, float] = field(default_factory=dict)
    next_hour: Internal[Mapping[str, float]] = field(default_factory=dict, repr=False)
    free: Internal[FreeIntervals | None] = field(default=None, repr=False)
    held_by: Internal[Sequence[str | None]] = field(default=(), repr=False)
    unproven: Internal[Sequence[int]] = field(default=(), repr=False)
    conflicts: tuple[RiskConflict | Conflict, ...] = field(default=(), repr=False)

    @derived
    def totals(self) -> dict[str, Any] | None:
        return _flat(self.plan)

    @derived
    def current(self) -> dict[str, Any] | None:
        return _flat(self.today)

    @derived
    def free_saving(self) -> float | None:
        """What intervals that need not be allowed ones would save on top."""
        return self.free.saving if self.free else None

    @derived
    def rows(self) -> dict[str, Any]:
        """What became of the worksheet's rows."""
        fates = Counter(self.sheet.fates.tolist())
        return {
            "read": fates.total(),
            "used": fates.pop("used", 0),
            "kept": fates.pop("kept", 0),
            "dropped": dict(fates),
        }

    @derived
    def columns(self) -> dict[str, str]:
        """The header that was taken for each role."""
        return {role: source.header for role, source in self.sheet.rows.sources.items()}

    @derived
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        return self.sheet.unread

    @derived
    def tasks(self) -> list[dict[str, Any]]:
        if self.plan is None:
            return []
        own = self.sheet.tasks
        columns = {
            "asset": own["asset"],
            "task": own["name"],
            "interval_h": self.plan.hours,
            "craft": own["craft"],
        }
        columns |= {"current_h": own["current"], "change": self.changes, "saving": self.savings}
        return [
            row | {"lacks": list(self.sheet.lacks.get(task, ())), "held_by": self.held_by[task]}
            for task, row in enumerate(_records(columns))
        ]

    @derived
    def spares(self) -> list[dict[str, Any]]:
        """Of each asset with a spare: how often its function is lost in an hour, if that is
        known.
        """
        sets = self.sheet.sets
        columns = {"asset": sets["asset"]}
        for key, side in (("current", self.today), ("planned", self.plan)):
            columns[key] = side.losses if side else np.full(len(sets["row"]), math.nan)
        is_proven = sets["costed"] & ~np.isin(np.arange(len(sets["row"])), self.unproven)
        return _records(columns | {"proven": is_proven})

    @derived
    def risks(self) -> list[dict[str, Any]]:
        """Of each protected or limited mode: the failures in an hour, for one item.

        What is not known is None.
        """
        own = self.sheet.modes
        modes = np.flatnonzero(own["protected"] | ~np.isnan(own["risk_limit"]))
        columns = {
            "asset": own["asset"][modes],
            "mode": own["name"][modes],
            "limit": own["risk_limit"][modes],
        }
        for key, side in (("current", self.today), ("planned", self.plan)):
            columns[key] = (
                risks.under(self.sheet, modes, side.hours)
                if side
                else np.full(len(modes), math.nan)
            )
        return _records(columns)

    @cached_property
    def changes(self) -> Array:
        assert self.plan
        return changes.changes(self.plan)

    @cached_property
    def savings(self) -> Array:
        """Each task's part in the saving."""
        if self.plan and self.today:
            return changes.savings(self.plan, self.today)
        return np.full(len(self.sheet.today), math.nan)

    def task_table(self) -> pl.DataFrame:
        """One row for each task. `dtopt.calendar` reads it."""
        if self.plan is None:
            raise ValueError("the totals cannot be met, so there are no tasks.")
        own = self.sheet.tasks
        hours = self.plan.hours.tolist()
        sheet = self.sheet
        frequencies = [frequency_for(sheet, task, each) for task, each in enumerate(hours)]
        known = self.changes != "unscheduled"
        texts = {
            "asset": own["asset"].tolist(),
            "task": own["name"].tolist(),
            "craft": own["craft"].tolist(),
            "frequency": [str(count or "") for count, _ in frequencies],
            "unit": [
                unit * bool(is_known)
                for (_, unit), is_known in zip(frequencies, known, strict=True)
            ],
            "last_done": [text.removesuffix(" 00:00:00") for text in own["last_done"]],
            "stop": np.append(sheet.stops["name"], "")[own["stop"]].tolist(),
            "max": max_texts(sheet, self.plan.hours),
            "next_due": [text.removesuffix(" 00:00:00") for text in own["next_due"]],
            "change": self.changes.tolist(),
            "held by": [each or "" for each in self.held_by],
            "was": [
                "" if math.isnan(each) else text_for(sheet, task, each)
                for task, each in enumerate(own["current"].tolist())
            ],
            "lacks": [", ".join(sheet.lacks.get(task, ())) for task in range(len(hours))],
        }
        numbers = {
            "task_labour [h]": np.where(
                sheet.empty["task_labour"], math.nan, own["quantity"] * own["task_labour"]
            ),
            "person-hours a year": np.round(self.plan.tasks[LABOUR] * YEAR, 2),
            "saving a year": np.round(self.savings * YEAR, 2) + 0.0,
        }
        columns = [
            pl.Series(name, values, pl.String).replace("", None) for name, values in texts.items()
        ]
        labour, *others = (
            pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()
        )
        passed_on = [
            pl.Series(role, own[role].tolist(), pl.String)
            .str.strip_suffix(" 00:00:00")
            .replace("", None)
            for role in ("route", "months", "weekday", "pinned", "starts", "ends")
        ]
        passed_on.append(
            pl.Series("usage", [usage and str(usage) for usage in sheet.usages], pl.String)
        )
        passed_on += [
            pl.Series(role, own[role], nan_to_null=True) for role in ("last_reading", "reading")
        ]
        return pl.DataFrame(
            [*columns[:5], labour, *columns[5:-1], *others, columns[-1], *passed_on]
        )


@dataclass(frozen=True)
class WorksheetTemplate(Answer):
    """The answer where a template was written, and there is nothing to plan yet."""

    template: str


def _records(columns: Mapping[str, Array]) -> list[dict[str, Any]]:
    """With None for NaN."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [
        {key: None if value != value else value for key, value in zip(columns, row, strict=True)}
        for row in rows
    ]


def _flat(account: Ledger | None) -> dict[str, Any] | None:
    if account is None:
        return None
    return dict(zip(PER_HOUR, account.total.tolist(), strict=True)) | {
        "labour_by_craft": account.labour_by_craft
    }
