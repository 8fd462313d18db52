"""The plan of a fleet, and its table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np
import polars as pl

from dtopt.engine.limits import Conflict
from dtopt.engine.results import Answer, Check, Status
from dtopt.study import METRICS, Metrics, Policy, Study
from dtopt.study.metrics import PFD
from dtopt.study.stated_units import StatedUnits
from dtopt.support.arrays import Array
from dtopt.support.serialising import Internal, derived, named, shown_as


@dataclass(frozen=True, eq=False)
class FleetPlan(Answer):
    """Arrays have one entry for each planned asset, in the table's order.

    Totals are per calendar hour.
    """

    study: Internal[Study] = field(repr=False)
    status: Status
    totals: Mapping[str, float]
    prices: Mapping[str, float]
    gap: float | None  # by what share of the objective a better plan could exist
    limits: Internal[Mapping[str, float]] = field(repr=False)
    current_totals: Annotated[
        Mapping[str, float] | None, named("current"), shown_as(lambda each: {"totals": each})
    ] = field(repr=False)
    inputs: Internal[pl.DataFrame] = field(repr=False)  # the user's columns, with the names first
    paths: Internal[tuple[str, ...]] = field(repr=False)  # the inputs that those set
    hours_per_year: Internal[Array] = field(repr=False)
    intervals: Internal[Mapping[str, Array]] = field(repr=False)
    metrics: Internal[Metrics] = field(repr=False)
    # NaN where an asset states none
    current_intervals: Internal[Mapping[str, Array]] = field(repr=False)
    current_metrics: Internal[Metrics] = field(repr=False)
    check: Check = field(repr=False)
    conflicts: tuple[Conflict, ...] = field(repr=False)
    skipped: int = field(repr=False)
    filtered: Internal[int] = field(repr=False)
    problems: tuple[str, ...] = field(repr=False)  # of the skipped rows
    unread: tuple[str, ...] = field(default=(), repr=False)  # headers
    # By position, those that are more than intervals.
    policies: Internal[Mapping[int, Policy]] = field(default_factory=dict, repr=False)
    is_gap_proven: Internal[bool] = field(default=True, repr=False)
    pfd_avg: Internal[Array | None] = field(default=None, repr=False)  # of proof tests

    @derived
    def assets(self) -> int:
        return len(self.inputs)

    @derived
    def rows(self) -> dict[str, object]:
        """What became of the table's rows."""
        dropped = {
            reason: count
            for reason, count in (("filtered", self.filtered), ("bad", self.skipped))
            if count
        }
        return {
            "read": len(self.inputs) + sum(dropped.values()),
            "used": len(self.inputs),
            "dropped": dropped,
        }

    @derived
    def never(self) -> int:
        """How many assets run to failure."""
        return int(np.count_nonzero(np.min(list(self.intervals.values()), axis=0) == math.inf))

    @cached_property
    def savings(self) -> Array:
        """Each asset's gain in the goal, per year."""
        goal = self.study.resolved_goal
        return np.asarray(
            (goal.value(self.current_metrics) - goal.value(self.metrics)) * self.hours_per_year
        )

    @property
    def table(self) -> pl.DataFrame:
        """The plan, a row for each asset. An interval of infinity is never."""
        display = StatedUnits(self.study)
        goal = self.study.resolved_goal
        columns: dict[str, Array] = {f"{name} [h]": hours for name, hours in self.intervals.items()}
        further = {at: policy.plan.columns(policy.x) for at, policy in self.policies.items()}
        for header in dict.fromkeys(header for own in further.values() for header in own):
            columns[header] = np.array(
                [further.get(at, {}).get(header, "") for at in range(self.assets)]
            )
        for name in METRICS:
            if name == "availability":
                columns[name] = self.metrics[name]
            else:
                columns[f"{name} [{display.unit_of(name)}/year]"] = (
                    self.metrics[name] * self.hours_per_year
                )
        if self.pfd_avg is not None:
            columns[PFD] = self.pfd_avg
        if not np.isnan(self.savings).all():
            columns |= {
                f"current {name} [h]": hours for name, hours in self.current_intervals.items()
            }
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
        kept = [
            column.alias(free(column.name)) if column.name in ("asset", *columns) else column
            for column in others
        ]
        return pl.DataFrame([names.alias("asset"), *ours, *kept])
