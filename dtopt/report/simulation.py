"""The report of `simulate`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.simulate import Simulation
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, legend_above, tidy_axis
from dtopt.report.phrases import metric_cell, metric_column, metrics_in_use, title_of
from dtopt.study import PER_HOUR
from dtopt.study.display import Display
from dtopt.support.figures import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def simulation_document(run: Simulation) -> Document:
    """The drawn metrics beside the exact ones, and what one year may bring."""
    study = run.study
    display = Display(run.study)
    yearly = run.yearly
    metrics = [name for name in metrics_in_use([run.exact]) if name in PER_HOUR]
    main = next(iter(study.resolved_goal.weights))
    rows: list[list[Cell]] = [
        [label, *(metric_cell(display, name, values[name], digits) for name in metrics)]
        for label, values, digits in (
            ("Simulated", run.metrics, 5),
            ("Std. error", run.standard_errors, 2),
            ("Exact", run.exact, 5),
        )
    ]
    if yearly:
        rows += [
            [label, *(Number.of(yearly[name][key], 3) for name in metrics)]
            for label, key in (("Good year", "low"), ("Bad year", "high"))
        ]
    subject = (
        f"With {display.schedule_in_words(run.intervals)}"
        if 0 < len(study.tasks) <= 4
        else "As stated"
    )
    lead = []
    if yearly:
        low, high = (figure(yearly[main][key], 3) for key in ("low", "high"))
        spread = f"is {low}" if low == high else f"lies between {low} and {high}"
        lead = [f"In 9 years out of 10, {main} {spread} {display.unit_of(main)}".rstrip() + "."]
        if display.yearly(main, run.exact[main]) > 1.001 * yearly[main]["high"]:
            lead.append(
                "The mean is higher than that, because rare and very bad years carry most of it."
            )
    return Document(
        title_of(study),
        f"{subject}, expect {display.amount(main, run.exact[main])}.",
        lead,
        [
            Table(
                "",
                [Column(""), *(metric_column(display, name) for name in metrics)],
                rows,
                flipped=True,
            )
        ],
        [
            *(
                [
                    "One year in 20 is better than a good year, and one in 20 is worse than a bad "
                    "one."
                ]
                if yearly
                else []
            ),
            *run.notes,
        ],
        f"Check: {run.draws:,} random events with seed {run.seed}, beside the exact values.",
        [
            Picture(f"{name.capitalize()} in single years", partial(_draw, display, run, name))
            for name in sorted(metrics, key=lambda name: name != main)
            if yearly
        ],
        study=study,
    )


def _draw(display: Display, run: Simulation, metric: str, ax: "Axes") -> None:
    totals = run.years[PER_HOUR.index(metric)]
    values, counts = np.unique(totals.round(9), return_counts=True)
    if len(values) <= 80:  # few outcomes are possible, and even bins would comb them
        ax.vlines(values, 0, 100 * counts / len(totals), color=BLUE, linewidth=3)
    else:
        ax.hist(totals, bins=30, weights=np.full(len(totals), 100 / len(totals)), color=BLUE)
    spread = run.yearly[metric]
    ax.axvspan(
        spread["low"],
        spread["high"],
        color=GREEN,
        alpha=0.13,
        lw=0,
        zorder=0,
        label="9 years out of 10",
    )
    ax.axvline(
        display.yearly(metric, run.exact[metric]),
        color="black",
        linestyle="--",
        linewidth=1,
        label="Exact mean",
    )
    ax.set_ylim(bottom=0)
    tidy_axis(ax, "x", metric_column(display, metric).with_unit)
    tidy_axis(ax, "y", "Share of years [%]")
    legend_above(ax)
