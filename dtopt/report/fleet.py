"""The report of `fleet`. Its size does not grow with the fleet."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.fleets import FleetPlan
from dtopt.models.safety import sil_of
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, tidy_axis
from dtopt.report.inputs import input_label
from dtopt.report.phrases import (
    DISAGREE,
    goal_column,
    interval_cells,
    interval_columns,
    metric_cell,
    metric_column,
    title_of,
    total_change,
)
from dtopt.study import PER_HOUR, Metrics
from dtopt.study.display import Display
from dtopt.study.paths import places
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.figures import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP = 10
_ONE_MORE = {
    "labour": "one more crew hour",
    "downtime": "allowing one more hour of downtime",
    "failures": "allowing one more failure",
    "consequence": "allowing one more unit of consequence",
}


def fleet_document(plan: FleetPlan) -> Document:
    study = plan.study
    count = len(plan.inputs)
    # totals are per calendar year
    calendar = Display(study.model_copy(update={"hours_per_year": YEAR}))
    if plan.status == "infeasible":
        return Document(
            title_of(study),
            "The totals cannot be met, so there is no plan.",
            _conflicts(calendar, plan),
            notes=plan.notes,
            study=study,
        )
    goal = study.resolved_goal
    never = plan.never
    whom = f"each of the {count:,} assets" if count > 1 else "the asset"
    headline = (
        f"Give {whom} its planned intervals, for {calendar.objective(goal.value(plan.totals), 4)}."
    )
    if plan.status == "failed":
        headline = f"{DISAGREE} {headline}"
    lead = []
    if plan.current_totals:
        today, planned = (
            Metrics.of([each[name] for name in PER_HOUR])
            for each in (plan.current_totals, plan.totals)
        )
        lead.append(total_change(calendar, today, planned, "today"))
    if never:
        lead.append(f"Running to failure is best for {never:,} of them.")
    if plan.pfd_avg is not None:
        lead.append(_safety(plan, plan.pfd_avg))
    lead += [_price(calendar, name, price) for name, price in plan.prices.items()]
    compared = not np.isnan(plan.savings).all()
    tables = [_totals(calendar, plan), _top_assets(plan, compared)]
    if plan.skipped:
        tables.append(
            Table(
                "Rows left out",
                [Column("Problem")],
                [[each] for each in plan.problems],
                in_terminal=False,
            )
        )
    known = places(study)
    overridden = listed(quoted(input_label(path, known[path])) for path in plan.paths)
    assumptions = (
        [f"Where the asset table has a value, it replaces the study's: {overridden}."]
        if plan.paths
        else []
    )
    notes = _notes(plan, never)
    pictures = _pictures(plan, compared)
    return Document(
        title_of(study),
        headline,
        lead,
        tables,
        notes,
        plan.check.in_words(),
        pictures,
        assumptions,
        study,
    )


def _safety(plan: FleetPlan, pfd: Array) -> str:
    worst = int(pfd.argmax())
    bands = Counter(sil_of(each) for each in pfd.tolist())
    counts = (
        f"{bands[sil]:,} {f'in the band of SIL {sil}' if sil else 'short of SIL 1'}"
        for sil in sorted(bands)
    )
    return (
        f"The highest PFDavg is {figure(pfd[worst], 3)}, on {quoted(plan.inputs[worst, 0])}. "
        f"Assets: {listed(counts)}."
    )


def _price(calendar: Display, metric: str, price: float) -> str:
    if not price:
        return f"The total on {metric} has a price of zero."
    easing = (
        _ONE_MORE.get(metric) or f"allowing one more {calendar.study.currency or 'unit of cost'}"
    )
    saved = calendar.objective(price / YEAR).removesuffix(" a year")
    return f"The total on {metric} binds: {easing} saves {saved}."


def _notes(plan: FleetPlan, never: int) -> list[str]:
    notes = list(plan.notes)
    others = (
        "No other plan within the totals"
        if plan.is_gap_proven
        else "No plan of the schedules tried"
    )
    if plan.gap and plan.gap > 1e-9:
        notes.append(
            f"{others} is better by more than {percent(plan.gap, 2)}, the gap to the dual bound."
        )
    elif plan.limits:
        notes.append(f"{others} is better: it meets the dual bound.")
    if plan.pfd_avg is not None:
        notes.append(
            "PFDavg is only one of a SIL's requirements. The written plan has each asset's."
        )
    if never:
        notes.append(
            "The model does not value what else a visit does, such as an oil change; set `max` to "
            "keep it."
        )
    if plan.filtered:
        notes.append(
            f"Left out of the plan and its totals: {counted(plan.filtered, 'filtered row')}."
        )
    if plan.skipped:
        notes.append(f"Left out of the plan and its totals: {counted(plan.skipped, 'bad row')}.")
    return notes


def _pictures(plan: FleetPlan, compared: bool) -> list[Picture]:
    savings = Picture(
        "Savings across the fleet",
        partial(_savings, plan),
        "The assets with most to gain come first.",
    )
    pictures = [savings] if compared else []
    for name, hours in list(plan.intervals.items())[:3]:
        left_out = int(np.count_nonzero(hours == math.inf))
        caption = (
            f"Not shown: {counted(left_out, 'asset')} on which it is never done."
            if left_out
            else ""
        )
        pictures.append(
            Picture(f"The planned intervals of {name}", partial(_intervals, plan, name), caption)
        )
    return pictures


def _conflicts(calendar: Display, plan: FleetPlan) -> list[str]:
    return [
        f"The total on {each.name} ({calendar.amount(each.name, each.limit, 5)}) cannot be met"
        + (f" together with that on {listed(each.others)}; alone," if each.others else ":")
        + f" the best that can be reached is {calendar.amount(each.name, each.best, 5)}."
        for each in plan.conflicts
    ]


def _totals(calendar: Display, plan: FleetPlan) -> Table:
    sides = {"Plan": plan.totals, "Today": plan.current_totals, "Limit": plan.limits}
    metrics = [name for name in PER_HOUR if any(side and side.get(name) for side in sides.values())]
    rows: list[list[Cell]] = [
        [
            label,
            *(metric_cell(calendar, name, side[name]) if name in side else "" for name in metrics),
        ]
        for label, side in sides.items()
        if side
    ]
    return Table(
        "", [Column(""), *(metric_column(calendar, name) for name in metrics)], rows, flipped=True
    )


def _top_assets(plan: FleetPlan, compared: bool) -> Table:
    display = Display(plan.study)
    amounts = (
        plan.savings
        if compared
        else plan.study.resolved_goal.value(plan.metrics) * plan.hours_per_year
    )
    rows = []
    for asset in np.argsort(-amounts, kind="stable")[
        : min(_TOP, np.count_nonzero(~np.isnan(amounts)))
    ].tolist():
        own = Display(plan.study.with_values({"hours_per_year": float(plan.hours_per_year[asset])}))
        cells: list[Cell] = [str(plan.inputs[asset, 0])[:60]]
        best = plan.policies.get(asset) or _of_asset(plan.intervals, asset)
        cells += interval_cells(display, best, own)
        if compared:  # of today's policies, only the intervals are kept
            today = _of_asset(plan.current_intervals, asset)
            cells += interval_cells(display, today, own)[: len(today)]
        rows.append([*cells, Number.of(amounts[asset], 3)])
    columns = interval_columns(display)
    todays = columns[: len(plan.intervals)] if compared else []
    todays = [replace(column, label=f"{column.label} today") for column in todays]
    title = "Assets with most to gain" if compared else "Assets that weigh most"
    return Table(
        title,
        [Column("Asset"), *columns, *todays, goal_column(display, "Saving" if compared else "")],
        rows,
    )


def _savings(plan: FleetPlan, ax: "Axes") -> None:
    running = np.concatenate([[0], np.cumsum(-np.sort(-plan.savings[~np.isnan(plan.savings)]))])
    shown = np.unique(np.linspace(0, len(running) - 1, 300).astype(int))
    ax.plot(shown, running[shown], color=BLUE, marker="o" if len(running) < 30 else "")
    tidy_axis(ax, "x", "Assets changed", whole=True)
    tidy_axis(ax, "y", goal_column(Display(plan.study), "Total saving").with_unit)


def _intervals(plan: FleetPlan, task: str, ax: "Axes") -> None:
    hours = plan.intervals[task]
    done = hours[hours < math.inf]
    if len(done):
        ax.hist(done, np.geomspace(done.min() / 1.1, done.max() * 1.1, 31).tolist(), color=BLUE)
    tidy_axis(ax, "x", "Interval [h]", log=bool(len(done)))
    tidy_axis(ax, "y", "Assets", whole=True)


def _of_asset(intervals: Mapping[str, Array], asset: int) -> dict[str, float]:
    return {name: float(hours[asset]) for name, hours in intervals.items()}
