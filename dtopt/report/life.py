"""The dates of a finite life: as a table, and against the failure rate."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.solve import LifeResult
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.models.delay_time.life import FiniteLife
from dtopt.report.display import Display
from dtopt.report.document import Cell, Column, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, legend_above, tidy_axis
from dtopt.study.life import every, gaps_of
from dtopt.study.quantities import split_number
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted
from dtopt.support.figures import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30  # in a terminal; more dates stand in one paragraph
_MOST_DRAWN = 400


def _dates(schedule: Schedule) -> Array:
    return np.array(next(iter((schedule.dates or {}).values()), ()))


def _life_unit(display: Display) -> tuple[str, float]:
    """That in which the horizon is stated."""
    try:
        unit = split_number(str(display.study.stated_at(("horizon",))))[1]
        return unit, display.study.reader.hours_in(unit)
    except InputError:
        return "h", 1.0


def _digits(display: Display, dates: Array) -> int:
    """Enough to tell the dates apart."""
    return (
        4 + (len(dates) > 30) + bool(len(dates) and gaps_of(dates, display.study.life).min() < display.study.life / 1e3)
    )


def date_tables(display: Display, schedule: Schedule) -> list[Table]:
    if not len(dates := _dates(schedule)):
        return []
    ((name, mean),) = schedule.intervals.items()
    (unit, size), (gap_unit, gap_size) = _life_unit(display), display.unit(name, mean)
    digits = _digits(display, dates)
    rows: list[list[Cell]] = [
        [Number.of(visit, 9), Number.of(date / size, digits), Number.of(gap / gap_size, 3)]
        for visit, (date, gap) in enumerate(zip(dates, np.diff(dates, prepend=0), strict=True), 1)
    ]
    columns = [Column("Visit"), Column("From now", unit), Column("After a gap of", gap_unit)]
    return [Table(f"Dates of {name}", columns, rows, in_terminal=len(rows) <= _MOST_ROWS)]


def date_notes(display: Display, schedule: Schedule) -> list[str]:
    if len(dates := _dates(schedule)) <= _MOST_ROWS:
        return []
    unit, size = _life_unit(display)
    texts = (figure(date / size, _digits(display, dates), grouped=False) for date in dates)
    return [f"The dates, in {unit} from now: {', '.join(texts)}."]


def life_lead(display: Display, result: LifeResult) -> list[str]:
    """The present cost, what even spacing loses, and how many visits would do."""
    study, goal, ((name, mean),) = display.study, display.study.goal.resolved, result.intervals.items()
    lead, present = [], next(detail.value for detail in result.details if detail.key == "present_cost")
    if present:
        lead.append(f"The present cost of the remaining life is {figure(present)} {study.currency}".rstrip() + ".")
    if mean == math.inf or study.tasks[0].allowed:
        return lead
    if even := result.even:
        best, visits = goal.value(result.metrics), len(_dates(even))
        loss = max(goal.value(even.metrics) - best, 0.0)
        plan = f"{counted(visits, 'visit')}, one every {display.interval(even.intervals[name], name)}"
        plan = plan if visits else "no visit"
        share = f" ({percent(loss / best)})" if best else ""
        lead.append(f"The best evenly spaced plan ({plan}) loses {display.objective(goal, loss)}{share}.")
    else:
        lead.append("No evenly spaced plan meets the limits.")
    most, fewest = (len(every(study, hours)) for hours in result.near_optimal[name])
    if most > fewest:
        limits = " and within the limits" if goal.ceilings else ""
        lead.append(f"Within 5 % of the best{limits}: from {fewest} to {most} visits, spread in the same way.")
    return lead


def life_pictures(display: Display, chosen: Schedule, label: str, today: Schedule | None) -> list[Picture]:
    caption = "Each visit takes away the defects that it finds, so the rate drops, and then rises again."
    return [Picture("The dates against the failure rate", partial(_draw, display, chosen, label, today), caption)]


def _draw(display: Display, chosen: Schedule, label: str, today: Schedule | None, ax: "Axes") -> None:
    study, (unit, size), model = display.study, _life_unit(display), model_of(display.study)
    assert isinstance(model, FiniteLife)
    dates = _dates(chosen)
    curves = [("No visits", np.empty(0), GREY)] if len(dates) else []
    curves += [("Today", _dates(today), ORANGE)] if today and len(_dates(today)) else []
    for name, own, colour in [*curves, (label, dates, BLUE)]:
        marked = own[:_MOST_DRAWN] if len(own) <= _MOST_DRAWN else own[:0]
        times = np.unique(np.concatenate([np.linspace(0, study.life, 600), marked, marked + 1e-9 * study.life]))
        rate = display.yearly("failures", model.failure_rate(own, times))
        ax.plot(times / size, rate, color=colour, linewidth=1.8 if colour == BLUE else 1, label=name)
    if len(dates):
        ax.plot(dates / size, 0 * dates, "|", color=GREEN, markersize=12, mew=1.5, clip_on=False, label="Visits")
    ax.set(xlim=(0, study.life / size), ylim=(0, None))
    tidy_axis(ax, "x", f"Time from now [{unit}]")
    tidy_axis(ax, "y", "Failures [/year]")
    legend_above(ax)
