"""The sentences and table cells that several reports share."""

import math
from collections.abc import Mapping, Sequence

from dtopt.engine.results import Schedule
from dtopt.models.protocol import Detail
from dtopt.report.document import Cell, Column, Number, Table
from dtopt.study import PER_HOUR, Intervals, Metrics, Study
from dtopt.study.display import Display
from dtopt.support.errors import listed
from dtopt.support.figures import figure, percent

MOST_TASKS_SHOWN = 12
DISAGREE = "The two solvers disagree, so do not rely on this."


def title_of(study: Study) -> str:
    """Its name, if it has one."""
    return study.name or "Inspection study"


def metric_column(display: Display, metric: str) -> Column:
    """The header of a metric for a year."""
    unit = display.unit_of(metric)
    return Column(metric.capitalize(), unit if metric == "availability" else f"{unit}/year")


def goal_column(display: Display, label: str = "") -> Column:
    """For amounts of the objective per year."""
    (metric, weight), *others = display.study.resolved_goal.weights.items()
    column = Column("Goal", "/year") if others or weight != 1 else metric_column(display, metric)
    return Column(label or column.label, column.unit)


def metric_cell(display: Display, metric: str, value: float, digits: int = 4) -> Number:
    """A metric for each hour, shown for a year."""
    if metric == "availability":
        return Number(
            100 * value, percent(value, 3).removesuffix(" %") if value >= 0 else "infeasible"
        )
    return Number.of(display.yearly(metric, value), digits)


def metrics_in_use(all_metrics: Sequence[Metrics]) -> list[str]:
    """Those that are not zero throughout."""
    used = [name for name in PER_HOUR if any(metrics[name] for metrics in all_metrics)]
    return (["availability"] if "downtime" in used else []) + used


def interval_columns(display: Display) -> list[Column]:
    """The headers of `interval_cells`."""
    noun = display.study.interval_noun
    mean = "" if noun == "interval" else f": {noun}"
    return [
        Column(task.name + mean, display.unit(task.name)[0], unit_in_text=True)
        for task in display.study.tasks
    ] + [Column(header) for header in display.study.further_cells({}, display)]


def interval_cells(display: Display, hours: Intervals, own: Display | None = None) -> list[Cell]:
    """In the units of `display`.

    `own` is for a case or an asset in whose weeks there are other working hours.
    """
    own = own or display
    texts = own.schedule(hours)
    cells: list[Cell] = [
        Number(interval / own.study.reader.hours_in(display.unit(name)[0]), texts[name])
        if interval < math.inf
        else "never"
        for name, interval in hours.items()
    ]
    return [*cells, *own.study.further_cells(hours, own).values()]


def _detail(display: Display, detail: Detail) -> tuple[Column, Number]:
    if detail.form == "yearly":
        return Column(detail.label, "/year"), Number.of(
            detail.value * display.study.hours_per_year, 4
        )
    if detail.form == "share":
        return Column(detail.label, "%"), Number.of(100 * detail.value, 3)
    if detail.form == "time":
        return Column(detail.label, "h"), Number.of(detail.value, 4)
    return Column(detail.label), Number.of(detail.value, 4 if detail.value > 999 else 3)


def comparison(display: Display, title: str, schedules: Mapping[str, Schedule]) -> Table:
    """The intervals, metrics and details of a few schedules, side by side."""
    metrics = metrics_in_use([schedule.metrics for schedule in schedules.values()])
    details = [detail for detail in next(iter(schedules.values())).details if detail.label]
    columns = [
        Column(""),
        *interval_columns(display),
        *(metric_column(display, name) for name in metrics),
    ]
    rows = [
        [
            label,
            *interval_cells(display, schedule.intervals),
            *(metric_cell(display, name, schedule.metrics[name]) for name in metrics),
            *(_detail(display, detail)[1] for detail in schedule.details if detail.label),
        ]
        for label, schedule in schedules.items()
    ]
    return Table(
        title, [*columns, *(_detail(display, detail)[0] for detail in details)], rows, flipped=True
    )


def change(display: Display, before: Metrics, after: Metrics, against: str) -> str:
    """What one machine saves and adds in a year."""
    if max(before.downtime, after.downtime) > 1:
        return (
            f"There is no saving to state against {against}: the stops would take more than all "
            "of the time."
        )
    return total_change(display, before, after, against)


def total_change(display: Display, before: Metrics, after: Metrics, against: str) -> str:
    """What is saved and what is added in a year, in a sentence."""
    goal = display.study.resolved_goal
    saved = list[str]()
    added = list[str]()
    for name in (name for name in PER_HOUR if name in ("downtime", "cost", *goal.weights)):
        difference = before[name] - after[name]
        if abs(difference) > 1e-6 * before[name]:
            (saved if difference > 0 else added).append(
                f"{figure(display.yearly(name, abs(difference)), 3)} {display.noun(name)}"
            )
    parts = [
        f"{verb} {listed(amounts)}"
        for verb, amounts in (("saves", saved), ("adds", added))
        if amounts
    ]
    return (
        f"Against {against}, that {' but '.join(parts)} a year."
        if parts
        else f"That is as good as {against}."
    )
