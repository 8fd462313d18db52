"""The pictures of one schedule: metrics against the interval, the contour of two, and the
calendar.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dtopt.analysis.evaluate import evaluate, spread_at
from dtopt.analysis.problems import sketched
from dtopt.choices.protocol import Window
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.report.calendar import calendars_of, cycle_of, visits_of
from dtopt.report.contour import contour_pictures
from dtopt.report.document import Picture
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, legend_above, plain, tidy_axis
from dtopt.report.phrases import metric_column, metrics_in_use
from dtopt.study import PER_HOUR, Intervals, Metrics, Study
from dtopt.study.display import Display
from dtopt.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 4
_MOST_MARKS = 400


@dataclass(frozen=True)
class _Curves:
    """The metrics as one task's interval moves.

    Nested intervals move with it; independent ones stay.
    """

    display: Display
    task: str
    chosen: Schedule
    label: str
    today: Schedule | None
    band: Window | None
    stated: Study  # with its ranges, where that of `display` has only a sketch of their scenarios

    @cached_property
    def samples(self) -> tuple[Array, Metrics]:
        study = self.display.study
        hours = self.chosen.intervals
        marked = [
            s.intervals[self.task]
            for s in (self.chosen, self.today)
            if s and s.intervals[self.task] < math.inf
        ]
        low, high = (min(marked) / 4, max(marked) * 4) if marked else model_of(study).span
        if hours[self.task] == math.inf:
            high *= 10 if marked else 1
        x = np.geomspace(low, high, 121)
        return x, evaluate(study, self._at(x))

    def _at(self, x: Array) -> dict[str, Any]:
        hours = self.chosen.intervals
        tie = next(tie for tie in self.stated.ties if self.task in tie)
        if hours[self.task] < math.inf:
            return {**hours, **{name: hours[name] / hours[self.task] * x for name in tie}}
        return {**hours, self.task: x}

    @cached_property
    def spread(self) -> tuple[Array, Array]:
        """Some of the intervals, and [10 or 90 % point, metric, interval] among the scenarios."""
        x = self.samples[0][::4]
        return x, spread_at(self.stated, np.array(np.broadcast_arrays(*self._at(x).values())))

    def draw(self, metric: str, ax: "Axes") -> None:
        display = self.display
        (x, metrics) = self.samples
        unit, size = display.unit(self.task, x[len(x) // 2])
        y = np.where(metrics.downtime <= 1, display.yearly(metric, metrics[metric]), np.nan)
        ceilings = display.study.resolved_goal.ceilings
        broken = np.any(
            [
                np.zeros(len(x)),
                *(metrics[name] > most * (1 + 1e-9) for name, most in ceilings.items()),
            ],
            axis=0,
        )
        ax.plot(x / size, np.where(broken, np.nan, y), color=BLUE)
        top = 0.0
        if self.stated.uncertain:
            few = self.spread[0]
            (low, high) = display.yearly(metric, self.spread[1][:, PER_HOUR.index(metric)])
            ax.fill_between(
                few / size, low, high, color=BLUE, alpha=0.15, lw=0, label="8 cases out of 10"
            )
            top = 1.5 * high.min()
        if broken.any():
            ax.plot(x / size, y, color=BLUE, linestyle=":", linewidth=1, label="Breaks a limit")
        if self.band and self.band[1] > self.band[0]:
            ax.axvspan(
                max(self.band[0], x[0]) / size,
                min(self.band[1], x[-1]) / size,
                color=GREEN,
                alpha=0.13,
                lw=0,
                label="Within 5 %",
            )
        levels = []
        for label, schedule, style in (
            (self.label, self.chosen, {"color": GREEN, "marker": "o"}),
            ("Today", self.today, {"color": ORANGE, "marker": "s"}),
        ):
            if schedule:
                levels.append(level := display.yearly(metric, schedule.metrics[metric]))
                if (hours := schedule.intervals[self.task]) < math.inf:
                    ax.plot(hours / size, level, linestyle="", markersize=8, label=label, **style)  # type: ignore[arg-type]
                else:
                    ax.axhline(level, color=style["color"], linestyle="--", label=f"{label}: never")
        # a steep side would flatten the optimum
        if np.isfinite(y).any() and np.nanmax(y) > 3 * max(levels) > 0:
            bottom = 0.0 if top else max(0.0, min(np.nanmin(y), *levels) - 0.15 * max(levels))
            ax.set_ylim(bottom, max(3 * max(levels), top))
        ax.set_xlim(x[0] / size, x[-1] / size)
        tidy_axis(ax, "x", f"Interval of {self.task[:30]} [{unit}]", log=True)
        tidy_axis(ax, "y", metric_column(display, metric).with_unit)
        legend_above(ax)


def schedule_pictures(
    study: Study, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
) -> list[Picture]:
    """Of the `chosen` schedule, with today's and each task's 5 % band."""
    display = Display(sketched(study))
    hours = chosen.intervals
    done = [name for name in hours if hours[name] < math.inf] or list(hours)
    ties = [own for tie in study.ties if (own := [name for name in tie if name in done])]
    moving = [min(tie, key=hours.__getitem__) for tie in ties][:_MOST_CURVES]
    are_tied = len(ties) < len(done)
    main = next(iter(study.resolved_goal.weights))
    others = [
        name for name in metrics_in_use([chosen.metrics]) if name in PER_HOUR and name != main
    ]
    caption = ""
    if len(done) > 1:
        kept = (
            "The multiples stay as they are."
            if are_tied
            else "The other intervals stay as they are."
        )
        caption = kept + (
            " Today's point is off the curve where they differ today." if today else ""
        )
    pictures = []
    for position, task in enumerate(moving):
        curves = _Curves(display, task, chosen, label, today, bands.get(task), study)
        for metric in [main, *others] if position == 0 else [main]:
            title = f"{metric.capitalize()} against the interval of {task}"
            pictures.append(
                Picture(title, partial(curves.draw, metric), caption * (metric == main))
            )
    # it would take minutes
    contours = [] if study.uncertain else contour_pictures(display, chosen, label, today)
    pictures = contours + pictures if len(study.ties) > 1 else pictures + contours
    for cycle in calendars_of(study, hours)[:_MOST_CURVES]:
        height = 1 + 0.4 * len(list(visits_of(study, cycle)))
        pictures.append(
            Picture("The calendar of one cycle", partial(_calendar, display, cycle), height=height)
        )
    return pictures


def _calendar(display: Display, hours: Intervals, ax: "Axes") -> None:
    visits = list(visits_of(display.study, hours))
    cycle = cycle_of(display.study, hours)
    unit, size = display.unit(visits[0][0], min(hours.values()))
    for row, (_, count, dates) in enumerate(visits):
        if count > _MOST_MARKS:
            ax.hlines(row, 0, cycle / size, color=BLUE, linewidth=9)
        else:
            shown = np.array(list(itertools.islice(dates, _MOST_MARKS))) / size
            ax.plot(
                shown,
                np.full(len(shown), row),
                "o" if count < 40 else "|",
                color=BLUE,
                markersize=8,
            )
    ax.set_yticks(
        range(len(visits)), [f"{plain(name, 18)} ({count:,})" for name, count, _ in visits]
    )
    ax.set(ylim=(-0.6, len(visits) - 0.4), xlim=(0, 1.03 * cycle / size))
    ax.axvline(cycle / size, color=GREY, linewidth=0.8, linestyle=":")
    tidy_axis(ax, "x", f"Time in the cycle [{unit}]")
