"""The report of `sweep`."""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dtopt.analysis.sweep import SHIFT, Row, Sweep
from dtopt.engine.results import Check
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, ORANGE, legend_above, plain, tidy_axis
from dtopt.report.inputs import as_shown, in_words, input_label, shown_unit, value_cell
from dtopt.report.models import view_of
from dtopt.report.phrases import change, goal_column, interval_cells, interval_columns, title_of
from dtopt.study.display import Display
from dtopt.study.paths import Place, places
from dtopt.support.errors import listed
from dtopt.support.figures import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_MOST_LINES = 6
_REGRET = (
    "Regret is what you lose by keeping the intervals above, against the best ones for that case."
)
_WIDER = (
    f"Rates and delays are often much less sure than {percent(SHIFT)}, and several may be off at "
    "once, so the loss can be far greater. State their ranges in [uncertain], and `solve` weighs "
    "them all."
)
_REMARKS = {
    "at_limit": "at a limit",
    "infeasible": "limits cannot be met",
    "failed": "solvers disagree",
}


def sweep_document(sweep: Sweep) -> Document:
    """The cases, and what keeping the recommended intervals would lose in each."""
    study = sweep.study
    display = Display(sweep.study)
    base = sweep.base
    known = places(study)
    labels = {path: input_label(path, known[path]) for row in sweep.rows for path in row.stated}
    solved = [row for row in sweep.rows if row.result]
    worst = max(solved, key=_yearly_regret, default=None)
    headline = f"The best intervals for {len(sweep.rows)} cases."
    lead = []
    if base and base.status != "infeasible":
        headline = view_of(study).instruction(base.intervals)
        lead = (
            [change(display, base.current.metrics, base.metrics, "today")] if base.current else []
        )
    if worst and worst.regret is not None:
        cases = (
            f"any one input is {percent(SHIFT)} lower or higher"
            if sweep.ranked
            else "any of these cases is true"
        )
        if sweep.ranked and study.ranges:
            cases = (
                f"any one input is at an end of its range or, if it has none, {percent(SHIFT)} "
                "lower or higher"
            )
        loss = display.objective(_yearly_regret(worst) / study.hours_per_year)
        lead.append(f"If {cases}, keeping to that loses at most {loss}.")
        if sweep.ranked and worst.regret > 0:
            lead[-1] += f" The input that matters most is {labels[next(iter(worst.stated))]}."
    if unanswered := sum(not row.result or row.result.status == "infeasible" for row in sweep.rows):
        lead.append(
            f"That leaves out {unanswered} of the {len(sweep.rows)} cases, which have no answer."
        )
    if breaking := sum(row.breaks_limits for row in solved):
        lead.append(
            f"But in {breaking} of the {len(sweep.rows)} cases, keeping to it would break a limit."
        )
    notes = [_REGRET] if base else []
    notes += [_WIDER] if sweep.ranked and not study.ranges else sweep.notes
    notes += [
        f"{_case(display, row, labels, known)}: {row.error}" for row in sweep.rows if row.error
    ][:20]
    checks = [row.result.check for row in solved if row.result]
    check = max(checks, key=lambda check: check.concern, default=Check("skipped"))
    if sweep.ranked:
        bars = min(len(sweep.ranking), _MOST_BARS)
        picture = Picture(
            "Which inputs matter",
            partial(_ranking, display, sweep, labels),
            height=1.3 + 0.34 * bars,
        )
    else:
        picture = Picture(
            "The best interval in each case", partial(_intervals, display, sweep, labels, known)
        )
    return Document(
        title_of(study),
        headline,
        lead,
        [
            _table(display, sweep, labels, known),
            *(view_of(study).policy_tables(base) if base else ()),
        ],
        notes + ([*view_of(study).policy_notes(base), *base.notes] if base else []),
        replace(check, scope="That holds in every case that has an answer.").in_words()
        if checks
        else "",
        [picture],
        study=study,
    )


def _yearly_regret(row: Row) -> float:
    """Rounding noise counts as none."""
    if (
        not row.result
        or not row.regret
        or row.regret < 1e-7 * row.result.study.resolved_goal.value(row.result.metrics)
    ):
        return 0.0
    return row.regret * row.result.study.hours_per_year


def _case(display: Display, row: Row, labels: dict[str, str], known: dict[str, Place]) -> str:
    cells = (
        (labels[path], value_cell(value, known[path], display.study.hours_per_year))
        for path, value in row.stated.items()
    )
    return listed(
        f"{label} = {cell if isinstance(cell, str) else cell.text}" for label, cell in cells
    )


def _table(
    display: Display, sweep: Sweep, labels: dict[str, str], known: dict[str, Place]
) -> Table:
    rows = []
    for row in sweep.rows:
        cells: list[Cell] = []
        for path, stated in row.stated.items():
            if row.end:
                cells += [
                    labels[path],
                    {"low": "to its 10 % point", "high": "to its 90 % point"}[row.end],
                ]
            elif sweep.ranked:
                shift = 100 * (stated / known[path].value - 1)
                cells += [labels[path], Number(shift, f"{shift:+.0f}")]
            elif (
                isinstance(value := row.values[path], float) and row.result and math.isfinite(value)
            ):
                text = value_cell(stated, known[path], display.study.hours_per_year)
                value = as_shown(value, known[path], row.result.study.hours_per_year)
                cells.append(Number(value, text if isinstance(text, str) else text.text))
            else:
                cells.append(in_words(stated))
        if row.result and row.result.is_at_edge:  # that point is no schedule to show
            cells += [""] * (len(display.study.tasks) + 2) + [_REMARKS["infeasible"]]
        elif result := row.result:
            year = result.study.hours_per_year
            remark = _REMARKS.get(result.status, "")
            cells += interval_cells(display, result.intervals, Display(result.study))
            cells += [Number.of(result.study.resolved_goal.value(result.metrics) * year)]
            cells += ["" if row.regret is None else Number.of(_yearly_regret(row), 3)]
            cells += ["keeping breaks a limit" if row.breaks_limits else remark]
        else:
            cells += [""] * (len(display.study.tasks) + 2) + ["no answer: see the note"]
        rows.append(cells)
    if sweep.ranked:
        varied = [Column("Input"), Column("Change", "%")]
    else:
        varied = [Column(label, shown_unit(known[path]), True) for path, label in labels.items()]
    columns = [
        *varied,
        *interval_columns(display),
        goal_column(display),
        goal_column(display, "Regret"),
        Column(""),
    ]
    return Table("Inputs by regret" if sweep.ranked else "Cases", columns, rows)


def _ranking(display: Display, sweep: Sweep, labels: dict[str, str], ax: "Axes") -> None:
    paths = list(sweep.ranking)[:_MOST_BARS]
    known = places(sweep.study)
    for lower, colour, offset in ((True, BLUE, -0.19), (False, ORANGE, 0.19)):
        regret = {
            path: row.regret or 0.0
            for row in sweep.rows
            for path, value in row.stated.items()
            if (row.end == "low" if row.end else value < known[path].value) == lower
        }
        widths = [regret.get(path, 0.0) * sweep.study.hours_per_year for path in paths]
        ax.barh(
            [row + offset for row in range(len(paths))],
            widths,
            0.38,
            color=colour,
            label="If lower" if lower else "If higher",
        )
    ax.set_yticks(range(len(paths)), [plain(labels[path], 34) for path in paths], fontsize=8.5)
    ax.invert_yaxis()
    tidy_axis(ax, "x", goal_column(display, "Regret").with_unit)
    ax.locator_params(axis="x", nbins=4)
    legend_above(ax)


def _intervals(
    display: Display, sweep: Sweep, labels: dict[str, str], known: dict[str, Place], ax: "Axes"
) -> None:
    first, *others = labels
    task = display.study.tasks[0].name
    unit, size = display.unit(task)
    solved = [row for row in sweep.rows if row.result and row.result.status != "infeasible"]
    numeric = all(
        isinstance(row.values[first], float) and math.isfinite(row.values[first]) for row in solved
    )
    names = list(dict.fromkeys(in_words(row.stated[first]) for row in solved))
    lines: dict[str, list[Row]] = {}
    for row in solved:
        lines.setdefault("; ".join(in_words(row.stated[path]) for path in others), []).append(row)
    for name, rows in itertools.islice(lines.items(), _MOST_LINES):
        hours = [row.result.intervals[task] / size for row in rows if row.result]
        shown = [each if each < math.inf else math.nan for each in hours]
        if numeric:
            values = (
                as_shown(row.values[first], known[first], display.study.hours_per_year)
                for row in rows
            )
            ax.plot(
                *zip(*sorted(zip(values, shown, strict=True)), strict=True),
                "o-",
                label=f" {plain(name, 18)}",
            )
        else:
            ax.plot(
                shown,
                [names.index(in_words(row.stated[first])) for row in rows],
                "o",
                label=f" {plain(name, 18)}",
            )
    tidy_axis(
        ax,
        "y" if numeric else "x",
        f"Best {display.study.interval_noun} of {task[:20]} [{unit}]",
    )
    if numeric:
        tidy_axis(ax, "x", Column(labels[first], shown_unit(known[first])).with_unit)
    else:
        ax.set_yticks(range(len(names)), [plain(name, 34) for name in names], fontsize=8.5)
        ax.set_ylim(len(names) - 0.5, -0.5)
    if others and lines:
        legend_above(ax)
