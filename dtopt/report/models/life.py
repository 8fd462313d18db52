"""The dates of a finite life: as a table, and against the failure rate."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.problems import sketched
from dtopt.analysis.solve import Result
from dtopt.choices.protocol import Window
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.models.delay_time.life import FiniteLife
from dtopt.report.document import Cell, Column, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, legend_above, tidy_axis
from dtopt.report.models.view import View
from dtopt.study import Intervals, LifeStudy
from dtopt.study.display import Display
from dtopt.study.quantities import split_number
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted
from dtopt.support.figures import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30  # in a terminal; more dates stand in one paragraph
_MOST_DRAWN = 400


class LifeView(View):
    """The dates as a table, and against the failure rate."""

    study: LifeStudy

    def instruction(self, hours: Intervals, today: Intervals | None = None) -> str:
        if hours == self.study.never:
            return super().instruction(hours, today)
        return f"Do {self.display.schedule_in_words(hours)}, on the dates below."

    def lead(self, result: Result) -> list[str]:
        return (
            []
            if result.status == "infeasible" or result.extended
            else _lead(self.study, self.display, result)
        )

    def round_schedule(self, rounded: Schedule, exact: Schedule) -> str:
        ((name, hours),) = rounded.intervals.items()
        return (
            f"{name} every {self.display.as_typed(name, hours)} "
            f"({counted(len(_dates(rounded)), 'visit')})"
        )

    def no_round_schedule(self) -> list[str]:
        return []

    def policy_tables(self, schedule: Schedule) -> list[Table]:
        return _date_tables(self.display, schedule)

    def policy_notes(self, schedule: Schedule) -> list[str]:
        return _date_notes(self.display, schedule)

    def pictures(
        self, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
    ) -> list[Picture]:
        caption = (
            "Each visit takes away the defects that it finds, so the rate drops, and then rises "
            "again."
        )
        draw = partial(_draw, Display(sketched(self.study)), chosen, label, today)
        return [Picture("The dates against the failure rate", draw, caption)]


def _dates(schedule: Schedule) -> Array:
    return schedule.policy.x


def _life_unit(display: Display) -> tuple[str, float]:
    """That in which the horizon is stated."""
    try:
        unit = split_number(str(display.study.stated_at(("horizon",))))[1]
        return unit, display.study.reader.hours_in(unit)
    except InputError:
        return "h", 1.0


def _digits(display: Display, dates: Array) -> int:
    """Enough to tell the dates apart."""
    life = display.study.life
    return (
        4 + (len(dates) > 30) + bool(len(dates) and np.diff(dates, append=life).min() < life / 1e3)
    )


def _date_tables(display: Display, schedule: Schedule) -> list[Table]:
    if not len(dates := _dates(schedule)):
        return []
    ((name, mean),) = schedule.intervals.items()
    (unit, size) = _life_unit(display)
    (gap_unit, gap_size) = display.unit(name, mean)
    digits = _digits(display, dates)
    rows: list[list[Cell]] = [
        [Number.of(visit, 9), Number.of(date / size, digits), Number.of(gap / gap_size, 3)]
        for visit, (date, gap) in enumerate(
            zip(
                dates,
                np.diff(dates, prepend=-getattr(display.study, "since_visit", 0.0)),
                strict=True,
            ),
            1,
        )
    ]
    columns = [Column("Visit"), Column("From now", unit), Column("After a gap of", gap_unit)]
    return [Table(f"Dates of {name}", columns, rows, in_terminal=len(rows) <= _MOST_ROWS)]


def _date_notes(display: Display, schedule: Schedule) -> list[str]:
    if len(dates := _dates(schedule)) <= _MOST_ROWS:
        return []
    unit, size = _life_unit(display)
    texts = (figure(date / size, _digits(display, dates), grouped=False) for date in dates)
    return [f"The dates, in {unit} from now: {', '.join(texts)}."]


def _lead(study: LifeStudy, display: Display, result: Result) -> list[str]:
    """The present cost, what even spacing loses, and how many visits would do."""
    goal = study.resolved_goal
    ((name, mean),) = result.intervals.items()
    lead = []
    present = next(detail.value for detail in result.details if detail.key == "present_cost")
    if present:
        lead.append(
            f"The present cost of the remaining life is {figure(present)} {study.currency}".rstrip()
            + "."
        )
    if mean == math.inf or study.tasks[0].allowed:
        return lead
    if even := result.simpler["even"]:
        best = goal.value(result.metrics)
        visits = len(_dates(even))
        loss = max(goal.value(even.metrics) - best, 0.0)
        plan = (
            f"{counted(visits, 'visit')}, one every {display.interval(even.intervals[name], name)}"
        )
        plan = plan if visits else "no visit"
        share = f" ({percent(loss / best)})" if best else ""
        lead.append(f"The best evenly spaced plan ({plan}) loses {display.objective(loss)}{share}.")
    else:
        lead.append("No evenly spaced plan meets the limits.")
    most, fewest = (len(study.every(hours)) for hours in result.near_optimal[name])
    if most > fewest:
        limits = " and within the limits" if goal.ceilings else ""
        lead.append(
            f"Within 5 % of the best{limits}: from {fewest} to {most} visits, spread in the same "
            "way."
        )
    return lead


def _draw(
    display: Display, chosen: Schedule, label: str, today: Schedule | None, ax: "Axes"
) -> None:
    study = display.study
    (unit, size) = _life_unit(display)
    model = model_of(display.study)
    assert isinstance(model, FiniteLife)
    dates = _dates(chosen)
    curves = [("No visits", np.empty(0), GREY)] if len(dates) else []
    curves += [("Today", _dates(today), ORANGE)] if today and len(_dates(today)) else []
    for name, own, colour in [*curves, (label, dates, BLUE)]:
        marked = own[:_MOST_DRAWN] if len(own) <= _MOST_DRAWN else own[:0]
        times = np.unique(
            np.concatenate([np.linspace(0, study.life, 600), marked, marked + 1e-9 * study.life])
        )
        rate = display.yearly("failures", model.failure_rate(own, times))
        ax.plot(
            times / size, rate, color=colour, linewidth=1.8 if colour == BLUE else 1, label=name
        )
    if len(dates):
        ax.plot(
            dates / size,
            0 * dates,
            "|",
            color=GREEN,
            markersize=12,
            mew=1.5,
            clip_on=False,
            label="Visits",
        )
    ax.set(xlim=(0, study.life / size), ylim=(0, None))
    tidy_axis(ax, "x", f"Time from now [{unit}]")
    tidy_axis(ax, "y", "Failures [/year]")
    legend_above(ax)
