"""The report of `fleet`. Its size does not grow with the fleet."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.fleet import FleetPlan
from dtopt.errors import counted, listed, quoted
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, tidy_axis
from dtopt.report.inputs import input_label
from dtopt.report.phrases import (
    DISAGREE,
    check_line,
    goal_column,
    interval_cells,
    interval_columns,
    metric_cell,
    metric_column,
    title_of,
    total_change,
)
from dtopt.study import PER_HOUR, Metrics
from dtopt.study.display import Display, percent
from dtopt.study.paths import places
from dtopt.study.quantities import YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOP = 10
_ONE_MORE = {
    "labour": "crew hour",
    "downtime": "hour of downtime",
    "failures": "failure",
    "consequence": "unit of consequence",
}


def fleet_document(plan: FleetPlan) -> Document:
    study, count = plan.study, len(plan.inputs)
    calendar = Display(study.model_copy(update={"hours_per_year": YEAR}))  # totals are per calendar year
    if plan.status == "infeasible":
        return Document(
            title_of(study),
            "The totals cannot be met, so there is no plan.",
            _conflicts(calendar, plan),
            notes=plan.notes,
            study=study,
        )
    goal, never = study.goal.resolved, plan.to_dict()["never"]
    expected = calendar.objective(goal, goal.value(plan.totals), 4)
    headline = (
        f"Give {f'each of the {count:,} assets' if count > 1 else 'the asset'} its planned intervals, for {expected}."
    )
    lead = (
        [total_change(calendar, Metrics(**plan.current_totals), Metrics(**plan.totals), "today")]
        if plan.current_totals
        else []
    )
    lead += [f"Running to failure is best for {never:,} of them."] * bool(never)
    for name, price in plan.prices.items():
        what = _ONE_MORE.get(name) or study.currency or "unit of cost"
        saved = calendar.objective(goal, price / YEAR).removesuffix(" a year")
        lead.append(
            f"The total on {name} binds: {'allowing ' * (name != 'labour')}one more {what} saves {saved}."
            if price
            else f"The total on {name} has a price of zero."
        )
    notes = list(plan.notes)
    if plan.limits and plan.gap is not None:
        by = (
            f" by more than {percent(plan.gap, 2)}, the gap to the dual bound"
            if plan.gap > 1e-9
            else ": it meets the dual bound"
        )
        notes.append(f"No other plan within the totals is better{by}.")
    if never:
        notes.append("The model does not value what else a visit does, such as an oil change; set `max` to keep it.")
    notes += [f"{plan.skipped:,} bad rows were left out of the plan and its totals."] * bool(plan.skipped)
    warning = f"{DISAGREE} " if plan.status == "failed" else ""
    compared = not np.isnan(plan.savings).all()
    pictures = [
        Picture("Savings across the fleet", partial(_savings, plan), "The assets with most to gain come first.")
    ] * compared
    for name, hours in list(plan.intervals.items())[:3]:
        left_out = int(np.count_nonzero(hours == math.inf))
        caption = f"Not shown: {counted(left_out, 'asset')} on which it is never done." if left_out else ""
        pictures.append(Picture(f"The planned intervals of {name}", partial(_intervals, plan, name), caption))
    known = places(study)
    overridden = listed(quoted(input_label(path, known[path])) for path in plan.paths)
    assumptions = [f"Where the asset table has a value, it replaces the study's: {overridden}."] if plan.paths else []
    problems = Table("Rows left out", [Column("Problem")], [[problem] for problem in plan.problems], in_terminal=False)
    tables = [_totals(calendar, plan), _top_assets(plan, compared), *[problems] * bool(plan.skipped)]
    return Document(
        title_of(study), warning + headline, lead, tables, notes, check_line(plan.check), pictures, assumptions, study
    )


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
        [label, *(metric_cell(calendar, name, side[name]) if name in side else "" for name in metrics)]
        for label, side in sides.items()
        if side
    ]
    return Table("", [Column(""), *(metric_column(calendar, name) for name in metrics)], rows, flipped=True)


def _top_assets(plan: FleetPlan, compared: bool) -> Table:
    display = Display(plan.study)
    amounts = plan.savings if compared else plan.study.goal.resolved.value(plan.metrics) * plan.hours_per_year
    rows = []
    for asset in np.argsort(-amounts, kind="stable")[: min(_TOP, np.count_nonzero(~np.isnan(amounts)))].tolist():
        own = Display(plan.study.with_values({"hours_per_year": float(plan.hours_per_year[asset])}))
        cells: list[Cell] = [str(plan.inputs[asset, 0])[:60]]
        for intervals in [plan.intervals, *[plan.current_intervals] * compared]:
            cells += interval_cells(display, {name: float(hours[asset]) for name, hours in intervals.items()}, own)
        rows.append([*cells, Number.of(amounts[asset], 3)])
    columns = interval_columns(display)
    today = [replace(column, label=f"{column.label} today") for column in columns] * compared
    title = "Assets with most to gain" if compared else "Assets that weigh most"
    return Table(title, [Column("Asset"), *columns, *today, goal_column(display, "Saving" * compared)], rows)


def _savings(plan: FleetPlan, ax: "Axes") -> None:
    running = np.concatenate([[0], np.cumsum(-np.sort(-plan.savings[~np.isnan(plan.savings)]))])
    shown = np.unique(np.linspace(0, len(running) - 1, 300).astype(int))
    ax.plot(shown, running[shown], color=BLUE, marker="o" * (len(running) < 30))
    tidy_axis(ax, "x", "Assets changed", whole=True)
    tidy_axis(ax, "y", goal_column(Display(plan.study), "Total saving").with_unit)


def _intervals(plan: FleetPlan, task: str, ax: "Axes") -> None:
    hours = plan.intervals[task]
    done = hours[hours < math.inf]
    if len(done):
        ax.hist(done, np.geomspace(done.min() / 1.1, done.max() * 1.1, 31).tolist(), color=BLUE)
    tidy_axis(ax, "x", "Interval [h]", log=bool(len(done)))
    tidy_axis(ax, "y", "Assets", whole=True)
