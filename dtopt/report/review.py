"""The report of `review`, whose first page is for the yearly meeting."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from scipy import stats

from dtopt.programmes.intervals import interval_text
from dtopt.report.document import BusinessCase, Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREY, ORANGE, legend_above, plain
from dtopt.reviews.result import LEVEL, Review
from dtopt.study.quantities import YEAR
from dtopt.support.errors import counted, listed
from dtopt.support.figures import figure
from dtopt.tables.logs import DROPPED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entry = Mapping[str, Any]
_MOST_SHOWN = 15  # rows of a table in the terminal
_MOST_PICTURED = 10
_BEHIND = 0.8  # a task is behind if less than this share of its jobs was done


def review_document(review: Review) -> Document:
    """Predicted against actual, what was missed, and the intervals that would move."""
    weighed = [mode for mode in review.modes if mode["exposure_h"] and mode["p_value"] is not None]
    seen, expected = (
        sum(mode[key] for mode in weighed) for key in ("failures", "expected_failures")
    )
    surprises = [mode for mode in weighed if mode["p_value"] < LEVEL]
    headline = (
        f"The worksheet predicted {figure(expected, 3)} failures, and there were {seen:,.0f}."
    )
    dropped = listed(
        f"{count:,} ({_REASONS[reason]})" for reason, count in review.rows.dropped.items()
    )
    tasks = sorted(
        review.tasks,
        key=lambda task: task["done"] / task["due"] if task["done"] and task["due"] else math.inf,
    )
    tables = [_modes(review, weighed), _unmatched(review), _tasks(tasks), _moves(review)]
    return BusinessCase(
        f"Review of {review.name}",
        headline if weighed else "The log has no evidence on any mode of the worksheet.",
        [
            _on_modes(review, surprises, len(weighed)),
            _on_unmatched(review),
            _on_tasks(review),
            *_on_moves(review),
        ],
        [part for table in tables if table.rows for part in _shortened(table)],
        review.notes,
        f"Rows of the log: {review.rows.read:,} read, {review.rows.used:,} used. Dropped: "
        f"{dropped or 'none'}.",
        [
            Picture(
                "Predicted against actual failures",
                partial(_draw, weighed[:_MOST_PICTURED]),
                "The costliest surprises. Each bar holds 95 % of the counts that chance would "
                "give.",
            )
        ]
        * bool(weighed),
        review.assumptions,
    )


_REASONS = DROPPED | {
    "other_task": "a job of no task of the worksheet",
    "other_defect": "a finding of no mode of the worksheet",
}


def _name(mode: Entry) -> str:
    return f"{mode['mode'] or 'a mode'} on {mode['asset']}"


def _on_modes(review: Review, surprises: Sequence[Entry], weighed: int) -> str:
    if not surprises:
        return "Wrong: chance could explain the difference in every mode."
    return (
        f"Wrong: {len(surprises):,} of {counted(weighed, 'mode')} off by more than chance "
        f"explains: {listed(map(_name, surprises), most=3)}. Chance alone would mark up to "
        f"{figure(LEVEL * weighed, 2)}."
    )


def _on_unmatched(review: Review) -> str:
    if not review.unmatched:
        return "Missed: nothing. Every failure is of an asset and a mode of the worksheet."
    failures = sum(each["failures"] for each in review.unmatched)
    cost = sum(each["cost"] or 0 for each in review.unmatched)
    money = f", which cost {figure(cost, 3)} {review.currency}".rstrip() * bool(cost)
    return (
        f"Missed: {counted(failures, 'failure')} of modes or assets that the worksheet "
        f"lacks{money}."
    )


def _on_tasks(review: Review) -> str:
    recorded = [task for task in review.tasks if task["done"] and task["due"]]
    if not recorded:
        return "Carried out: the log does not show it."
    due = sum(task["due"] for task in recorded)
    done = sum(task["done"] for task in recorded)
    # One job short may be no more than where the window happens to end.
    behind = [
        f"{task['task']} on {task['asset']}"
        for task in recorded
        if task["done"] < min(_BEHIND * task["due"], task["due"] - 1)
    ]
    late = f" Well behind: {listed(behind, most=3)}." * bool(behind)
    return (
        f"Carried out: {counted(done, 'job')} where {due:,.0f} were due, of the tasks that the log "
        f"records.{late}"
    )


def _on_moves(review: Review) -> list[str]:
    if review.moves is None or review.saving is None:
        return []
    if not review.moves:
        return ["To change: the new figures move no task's best interval."]
    money = f"{figure(review.saving * YEAR, 3)} {review.currency}".rstrip()
    saving = f", which saves {money} a year" * (review.saving > 0)
    return [
        "To change: the new figures move the best interval of "
        f"{counted(len(review.moves), 'task')}{saving}."
    ]


def _shortened(table: Table) -> list[Table]:
    """The terminal shows the first rows of a long table, and a report all."""
    if len(table.rows) <= _MOST_SHOWN:
        return [table]
    title = f"{table.title} (the first {_MOST_SHOWN} of {len(table.rows):,})"
    return [
        Table(title, table.columns, table.rows[:_MOST_SHOWN]),
        Table(f"{table.title} (all)", table.columns, table.rows, in_terminal=False),
    ]


def _number(value: float | None, unit: float = 1.0) -> Cell:
    return "" if value is None else Number.of(value / unit, 3)


def _modes(review: Review, weighed: Sequence[Entry]) -> Table:
    labels = ("Asset", "Mode", "Failures", "Expected", "Findings", "Expected finds")
    columns = [*map(Column, labels), Column("Surprise", review.currency), Column("Chance?")]
    columns += [Column("MTBF", "years"), *map(Column, ("New", "95 % range", "P-F ×"))]
    rows = []
    shown = {id(mode) for mode in weighed}
    for mode in review.modes:
        mtbf = mode["mtbf_h"]
        # A mode with no time in the log may still take its pool's figure, or have failures.
        if id(mode) not in shown and mtbf["value"] == mtbf["stated"] and not mode["failures"]:
            continue
        finds = ("findings", "expected_findings")
        ends = [figure(mtbf[end] / YEAR, 2) for end in ("low", "high") if mtbf[end]]
        rows.append(
            [
                mode["asset"],
                mode["mode"] or "",
                _number(mode["failures"]),
                _number(mode["expected_failures"]),
                *(_number(mode[key] if mode["findings_count"] else None) for key in finds),
                _number(mode["surprise_cost"]),
                "" if id(mode) not in shown else "no" if mode["p_value"] < LEVEL else "could be",
                _number(mtbf["stated"], YEAR),
                _number(mtbf["value"], YEAR),
                " to ".join(ends),
                _number(mode["pf_factor"] if mode["findings_count"] else None),
            ]
        )
    return Table("Where were we wrong?", columns, rows)


def _unmatched(review: Review) -> Table:
    rows = [
        [
            each["asset"],
            each["mode"] or "(no code)",
            Number.of(each["failures"], 9),
            _number(each["cost"]),
        ]
        for each in review.unmatched
    ]
    columns = [*map(Column, ("Asset", "Mode", "Failures")), Column("Cost", review.currency)]
    return Table("What did we miss?", columns, rows)


def _tasks(tasks: Sequence[Entry]) -> Table:
    rows = [
        [
            task["asset"],
            task["task"],
            Number.of(task["done"], 9),
            _number(task["due"]),
            _number(task["mean_gap_h"], 24),
            task["last_done"] or "",
        ]
        for task in tasks
        if task["done"] or task["due"]
    ]
    columns = [
        *map(Column, ("Asset", "Task", "Done", "Due")),
        Column("Mean gap", "days"),
        Column("Last done"),
    ]
    return Table("Was the plan carried out?", columns, rows)


def _moves(review: Review) -> Table:
    keys = ("current_h", "stated_h", "reviewed_h")
    rows = [
        [move["asset"], move["task"], *(interval_text(move[key]) for key in keys)]
        for move in review.moves or ()
    ]
    labels = ("Asset", "Task", "Today", "Best, as stated", "Best, as reviewed")
    return Table("What should change?", list(map(Column, labels)), rows)


def _draw(modes: Sequence[Entry], ax: "Axes") -> None:
    rows = range(len(modes))
    expected = [mode["expected_failures"] for mode in modes]
    low, high = (stats.poisson.ppf(share, expected) for share in (LEVEL / 2, 1 - LEVEL / 2))
    ax.hlines(rows, low, high, color=GREY, linewidth=5, alpha=0.5, label="Chance")
    ax.plot(expected, rows, "|", color=BLUE, markersize=14, markeredgewidth=2, label="Predicted")
    ax.plot([mode["failures"] for mode in modes], rows, "o", color=ORANGE, label="Actual")
    ax.set_yticks(rows, [plain(_name(mode)) for mode in modes])
    ax.invert_yaxis()
    ax.set_xlabel("Failures")
    legend_above(ax)
