"""The picture of a metric over the intervals of two tasks."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.evaluate import evaluate
from dtopt.engine.results import Schedule
from dtopt.report.calendar import calendars_of
from dtopt.report.document import Picture
from dtopt.report.drawing import GREEN, ORANGE, legend_above, plain, tick, tidy_axis
from dtopt.report.phrases import metric_column
from dtopt.study.display import Display
from dtopt.study.metrics import minimised

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contour_pictures(
    display: Display, chosen: Schedule, label: str, today: Schedule | None
) -> list[Picture]:
    """Of the goal, and of availability."""
    study = display.study
    hours = chosen.intervals
    if (
        len(hours) != 2
        or math.inf in hours.values()
        or not (len(study.ties) == 2 or calendars_of(study, hours))
    ):
        return []
    goal = next(iter(study.resolved_goal.weights))
    marks = [(label, chosen, GREEN, "o")]
    if today and math.inf not in today.intervals.values():
        marks.append(("Today", today, ORANGE, "s"))
    pictures = []
    for metric in dict.fromkeys(["availability" if goal == "downtime" else goal, "availability"]):
        if metric == "availability" and not chosen.metrics.downtime:
            continue
        title = "Availability (K_g)" if metric == "availability" else metric.capitalize()
        caption = "Darker is better."
        if minimised(metric) != goal:
            caption += f" The goal is {goal}, which is best elsewhere."
        pictures.append(
            Picture(
                f"{title} over both intervals", partial(_draw, display, metric, marks), caption, 3.9
            )
        )
    return pictures


def _draw(
    display: Display, metric: str, marks: list[tuple[str, Schedule, str, str]], ax: "Axes"
) -> None:
    from matplotlib.colors import BoundaryNorm

    study = display.study
    chosen = marks[0][1].intervals
    nested = len(study.ties) == 1
    first, second = sorted(chosen, key=chosen.__getitem__) if nested else chosen
    (x_unit, x_size), (y_unit, y_size) = (
        display.unit(name, chosen[name]) for name in (first, second)
    )
    hours = np.array(
        [[schedule.intervals[first], schedule.intervals[second]] for _, schedule, _, _ in marks]
    )
    points = np.column_stack(
        [hours[:, 0] / x_size, hours[:, 1] / (hours[:, 0] if nested else y_size)]
    )
    x, y = np.geomspace(points.min(axis=0) / 5, points.max(axis=0) * 5, 25 if nested else 61).T
    y = np.unique(np.maximum(np.round(y), 1)) if nested else y
    worse = evaluate(
        study, {first: x * x_size, second: y[:, None] * (x * x_size if nested else y_size)}
    )[minimised(metric)]
    # Levels at even steps of the logarithm of the excess over the best, so that a flat optimum
    # still shows.
    levels = worse.min() + (np.quantile(worse, 0.9) - worse.min()) * np.concatenate(
        [[0], np.geomspace(0.01, 1, 7)]
    )
    if levels[-1] > levels[0]:
        steps = BoundaryNorm(levels, 256, extend="max")
        filled = ax.contourf(x, y, worse, levels=levels, cmap="Blues_r", norm=steps, extend="max")
        bar = ax.figure.colorbar(
            filled, ax=ax, label=plain(metric_column(display, metric).with_unit)
        )
        shown = display.yearly(metric, 1 - levels if metric == "availability" else levels)
        decimals = -math.floor(math.log10(np.abs(np.diff(shown)).min() + 1e-12))
        bar.set_ticks(
            levels.tolist(), labels=[tick(round(value, decimals), shown.max()) for value in shown]
        )
        if metric == "availability":
            bar.ax.invert_yaxis()
    for (name, _, colour, marker), point in zip(marks, points, strict=True):
        ax.plot(
            *point,
            marker=marker,
            color=colour,
            markeredgecolor="white",
            markersize=9,
            linestyle="",
            label=name,
        )
    tidy_axis(ax, "x", f"Interval of {first[:30]} [{x_unit}]", log=True)
    tidy_axis(
        ax,
        "y",
        f"Multiple for {second[:26]}" if nested else f"Interval of {second[:24]} [{y_unit}]",
        log=True,
    )
    ax.grid(False)
    legend_above(ax)
