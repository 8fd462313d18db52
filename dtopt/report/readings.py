"""The report of `fit` on readings."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.fitting.readings import WearFit
from dtopt.fitting.result import Range
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import GREEN, GREY, RED, legend_above, plain, tidy_axis
from dtopt.report.models import view_of
from dtopt.report.phrases import DISAGREE, title_of
from dtopt.study.display import Display
from dtopt.support.errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 200  # lives
_LABELS = {
    "life": "Life of a typical point",
    "scatter": "Scatter within a life",
    "gauge": "Error of a reading",
    "spread": "Spread of the points' lives",
}


def readings_document(fit: WearFit) -> Document:
    """What to renew now, when to read the rest, and the wear that this rests on."""
    title = title_of(fit.stated)
    picture = Picture("The readings", partial(_draw, fit), "Each line is one life of one point.")
    if not fit.study or not fit.rule:
        headline = "These readings cannot give dates."
        return Document(title, headline, [fit.reason], notes=fit.notes, pictures=[picture])
    display = Display(fit.stated)
    renewed = sum(each.action == "renew" for each in fit.assets)
    visits = [each for each in fit.assets if each.action == "visit" and each.next_h < math.inf]
    steps = [f"renew {counted(renewed, 'point')} now"] * bool(renewed)
    if overdue := sum(each.overdue_chance is not None for each in visits):
        steps.append(f"read {counted(overdue, 'overdue point')} now")
    if visits := [each for each in visits if each.overdue_chance is None]:
        first = f", the first by {visits[0].due}" if visits[0].due else ""
        steps.append(f"read {counted(len(visits), 'point')} again{first}")
    headline = ", and ".join(steps).capitalize() + "." if steps else "Reading on does not pay."
    if fit.status == "failed":
        headline = f"{DISAGREE} {headline}"
    lead = [f"For a typical point: {display.schedule_in_words(fit.rule.intervals)}."]
    if not fit.stated.wear.grades:
        lead.append(
            "Each point's interval is scaled by its own life, so a fast wearer comes sooner."
        )
    tables = [_points(fit, display), _estimates(fit), *view_of(fit.study).policy_tables(fit.rule)]
    check = fit.check.in_words() if fit.check else ""
    return Document(title, headline, lead, tables, fit.notes, check, [picture], study=fit.study)


def _points(fit: WearFit, display: Display) -> Table:
    wear = fit.stated.wear
    name = fit.stated.visit.name
    year = fit.stated.hours_per_year
    rows: list[list[Cell]] = [
        [
            each.asset,
            each.point or "",
            wear.in_words(each.reading),
            Number.of(each.life_h / year, 3),
            "renew now"
            if each.action == "renew"
            else "overdue: read now"
            if each.overdue_chance is not None
            else f"read after {display.interval(each.next_h, name, 2)}",
            str(each.due or "") if each.action == "visit" else "",
            _percent(each.overdue_chance or each.chance) if each.action == "visit" else "",
        ]
        for each in fit.assets
    ]
    columns = [
        *map(Column, ("Asset", "Point", "Last reading")),
        Column("Life", "years"),
        *map(Column, ("Next", "By")),
        Column("Fails before", "%"),
    ]
    used = [at for at in range(len(columns)) if any(row[at] for row in rows)]
    return Table(
        "Each point", [columns[at] for at in used], [[row[at] for at in used] for row in rows]
    )


def _estimates(fit: WearFit) -> Table:
    study = fit.stated
    estimate = fit.estimate or {}

    def row(label: str, span: Range, unit: str = "") -> list[Cell]:
        size = study.hours_per_year if unit == "years" else 1
        ends = (Number.of(each / size, 3) for each in (span.value, span.low, span.high))
        return [Column(label, unit).with_unit, *ends]

    units = {"life": "years", "gauge": study.wear.unit}
    rows = [
        row(f"Stay in {name}", each, "years") for name, each in estimate.get("stay", {}).items()
    ]
    rows += [
        row(_LABELS[key], estimate[key], units.get(key, "")) for key in _LABELS if key in estimate
    ]
    return Table(
        "The wear, with 95 % ranges", [*map(Column, ("", "Estimate", "Low", "High"))], rows
    )


def _draw(fit: WearFit, ax: "Axes") -> None:
    wear = fit.stated.wear
    new, limit = wear.ends
    seen = fit.seen
    levels = new + seen.worn * (1 if wear.grades else limit - new)
    lives = np.split(np.arange(len(levels)), np.flatnonzero(seen.is_new)[1:])
    for life in lives[:: 1 + len(lives) // _MOST_DRAWN]:
        years = (seen.hours[life] - seen.hours[life[0]]) / fit.stated.hours_per_year
        ax.plot(years, levels[life], ".-", color=GREY, linewidth=0.7, markersize=3)
    if fit.rule and len(x := fit.rule.policy.x):
        ax.axhline(x[-1], color=GREEN, linestyle="--", label="Renew")
    ax.axhline(limit + bool(wear.grades), color=RED, label="Failure")
    tidy_axis(ax, "x", "Since a life's first reading [years]")
    tidy_axis(ax, "y", f"Reading [{wear.unit}]" if wear.unit else "Reading")
    if wear.grades:
        names = [*(plain(grade.name, 16) for grade in wear.grades), "failed"]
        ax.set_yticks(range(len(names)), names)
        ax.invert_yaxis()
    legend_above(ax)


def _percent(chance: float) -> Cell:
    """No fit can tell a smaller chance from one in ten thousand."""
    return Number.of(100 * chance, 2) if chance >= 1e-4 else "<0.01"
