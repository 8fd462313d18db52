"""The report of `pareto`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.pareto import Front
from dtopt.engine.results import Schedule
from dtopt.report.document import Cell, Column, Document, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, ORANGE, legend_above, plain, tidy_axis
from dtopt.report.models import view_of
from dtopt.report.phrases import (
    DISAGREE,
    change,
    interval_cells,
    interval_columns,
    metric_cell,
    metric_column,
    title_of,
)
from dtopt.study.display import Display
from dtopt.support.errors import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def front_document(front: Front) -> Document:
    """The points, and the compromise among them."""
    study = front.study
    view = view_of(study)
    display = view.display
    if front.compromise is None:
        return Document(title_of(study), "The limits cannot be met.", front.notes, study=study)

    def row(label: str, schedule: Schedule) -> list[Cell]:
        values = (metric_cell(display, name, schedule.metrics[name], 5) for name in front.metrics)
        return [*interval_cells(display, schedule.intervals), *values, label]

    rows = [row("compromise" if point is front.compromise else "", point) for point in front.points]
    columns = [
        *interval_columns(display),
        *(metric_column(display, name) for name in front.metrics),
        Column(""),
    ]
    decision = view.instruction(front.compromise.intervals)
    between = "The compromise between" if len(front.points) > 1 else "The best for"
    warning = f"{DISAGREE} " if front.status == "failed" else ""
    everywhere = replace(front.check, scope="That holds at every point of the front.")
    caption = "No point is better than another in every metric."
    pictures = [Picture("The Pareto front", partial(_draw, display, front, True), caption)]
    if front.current and len(front.points) > 1:
        pictures.append(Picture("The front alone", partial(_draw, display, front, False)))
    return Document(
        title_of(study),
        f"{warning}{between} {listed(front.metrics)}: {decision[0].lower()}{decision[1:]}",
        [change(display, front.current.metrics, front.compromise.metrics, "today")]
        if front.current
        else [],
        [
            Table(
                "The Pareto front",
                columns,
                rows + ([row("today", front.current)] if front.current else []),
            ),
            *view.policy_tables(front.compromise),
        ],
        [*view.policy_notes(front.compromise), *front.notes],
        everywhere.in_words(),
        pictures,
        study=study,
    )


def _draw(display: Display, front: Front, with_today: bool, ax: "Axes") -> None:
    def yearly(schedules: list[Schedule]) -> list[np.ndarray]:
        return [
            display.yearly(name, np.array([s.metrics[name] for s in schedules]))
            for name in front.metrics
        ]

    x, y, *third = yearly(list(front.points))
    if third:
        dots = ax.scatter(x, y, c=third[0], cmap="viridis", s=26, label="Front", zorder=2)
        ax.figure.colorbar(
            dots, ax=ax, label=plain(metric_column(display, front.metrics[2]).with_unit)
        )
    else:
        ax.plot(x, y, "o", color=BLUE, markersize=4, label="Front")
    if front.compromise:
        ax.plot(
            *yearly([front.compromise])[:2],
            "o",
            markersize=12,
            mfc="none",
            mec=GREEN,
            mew=2,
            label="Compromise",
        )
    if front.current and with_today:
        ax.plot(*yearly([front.current])[:2], "s", color=ORANGE, markersize=8, label="Today")
    tidy_axis(ax, "x", metric_column(display, front.metrics[0]).with_unit)
    tidy_axis(ax, "y", metric_column(display, front.metrics[1]).with_unit)
    legend_above(ax)
