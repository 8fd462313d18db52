"""The plan of a fleet, and its table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

from dtopt.engine.check import Check
from dtopt.engine.limits import Conflict
from dtopt.engine.results import FORMAT, Answer
from dtopt.study import METRICS, Metrics, Study
from dtopt.study.display import Display
from dtopt.support.arrays import Array


@dataclass(frozen=True, eq=False)
class FleetPlan(Answer):
    """Arrays have one entry for each planned asset, in the table's order. Totals are per calendar hour."""

    study: Study = field(repr=False)
    status: Literal["optimal", "at_limit", "infeasible", "failed"]
    totals: Mapping[str, float]
    prices: Mapping[str, float]
    gap: float | None  # by what share of the objective a better plan could exist
    limits: Mapping[str, float] = field(repr=False)
    current_totals: Mapping[str, float] | None = field(repr=False)
    inputs: pl.DataFrame = field(repr=False)  # the user's columns, with the names first
    paths: tuple[str, ...] = field(repr=False)  # the inputs that those set
    hours_per_year: Array = field(repr=False)
    intervals: Mapping[str, Array] = field(repr=False)
    metrics: Metrics = field(repr=False)
    current_intervals: Mapping[str, Array] = field(repr=False)  # NaN where an asset states none
    current_metrics: Metrics = field(repr=False)
    check: Check = field(repr=False)
    conflicts: tuple[Conflict, ...] = field(repr=False)
    skipped: int = field(repr=False)
    problems: tuple[str, ...] = field(repr=False)  # of the skipped rows
    notes: tuple[str, ...] = field(repr=False)

    @cached_property
    def savings(self) -> Array:
        """Each asset's gain in the goal, per year."""
        goal = self.study.goal.resolved
        return np.asarray((goal.value(self.current_metrics) - goal.value(self.metrics)) * self.hours_per_year)

    @property
    def table(self) -> pl.DataFrame:
        """What `--out` writes. An interval of infinity is never."""
        display, goal = Display(self.study), self.study.goal.resolved
        columns: dict[str, Array] = {f"{name} [h]": hours for name, hours in self.intervals.items()}
        for name in METRICS:
            if name == "availability":
                columns[name] = self.metrics[name]
            else:
                columns[f"{name} [{display.unit_of(name)}/year]"] = self.metrics[name] * self.hours_per_year
        if not np.isnan(self.savings).all():
            columns |= {f"current {name} [h]": hours for name, hours in self.current_intervals.items()}
            for name in dict.fromkeys((*goal.weights, "downtime", "cost")):
                saved = (self.current_metrics[name] - self.metrics[name]) * self.hours_per_year
                columns[f"saving in {name} [{display.unit_of(name)}/year]"] = saved
        names, *others = self.inputs.get_columns()
        taken = {"asset", *columns, *self.inputs.columns}

        def free(header: str) -> str:
            while header in taken:
                header += " (input)"
            return header

        ours = [pl.Series(header, values, nan_to_null=True) for header, values in columns.items()]
        kept = [column.alias(free(column.name)) if column.name in ("asset", *columns) else column for column in others]
        return pl.DataFrame([names.alias("asset"), *ours, *kept])

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "status": self.status,
            "assets": len(self.inputs),
            "never": int(np.count_nonzero(np.min(list(self.intervals.values()), axis=0) == math.inf)),
            "totals": dict(self.totals),
            "current": self.current_totals and {"totals": dict(self.current_totals)},
            "prices": dict(self.prices),
            "gap": self.gap,
            "conflicts": [conflict.to_dict() for conflict in self.conflicts],
            "skipped": self.skipped,
            "problems": list(self.problems),
            "check": self.check.to_dict(),
            "notes": list(self.notes),
        }
