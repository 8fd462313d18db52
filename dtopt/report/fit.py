"""The report of `fit`."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from dtopt.engine.results import Schedule
from dtopt.fitting.result import RIVAL, Fit, Range, Recommendation
from dtopt.report.display import Display
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREY, ORANGE, legend_above, tidy_axis
from dtopt.report.phrases import change, comparison
from dtopt.report.solution import instruction
from dtopt.support.errors import counted, listed
from dtopt.support.figures import figure
from dtopt.tables.logs import DROPPED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARAMETERS = {
    "rate": "Defects",
    "mean_delay": "Mean delay",
    "mean_life": "Mean life",
    "detects": "Detection chance",
    "sudden": "Share that fail suddenly",
}
_TIMES = ("mean_delay", "mean_life", "scale", "median")
_TOTALS = {"failures": "Failures", "defects_found": "Defects found", "downtime_h": "Downtime [h]"}


def fit_document(fit: Fit) -> Document:
    supported = fit.verdict == "supported"
    rate = [figure(value * fit.hours_per_year, 3) for value in _ends(fit.failure_rate)]
    lead = [f"Each asset has {rate[0]} failures a year (95 % range: {rate[1]} to {rate[2]})."]
    tables = [_estimates(fit), _totals(fit), _candidates(fit), _bands(fit)]
    verdict, point = "Supported." if supported else "This log cannot tell.", fit.reason
    if fit.study and (advice := fit.recommendation):
        display = Display(fit.study)
        point, *grounds = _advice(display, advice)
        lead = [*grounds, fit.reason, *lead]
        schedules = {"Recommended": Schedule({advice.name: advice.interval.value}, advice.metrics)}
        if advice.today and advice.today_metrics:
            schedules["Today"] = Schedule({advice.name: advice.today}, advice.today_metrics)
        tables.insert(0, comparison(display, "Expected, over what the log leaves uncertain", schedules))
    elif supported:
        lead.append("For an interval, add --study with the costs and downtimes.")
    else:
        lead += ["What to record next:", *(f"{n}. {step}" for n, step in enumerate(fit.record_next, 1))]
    title = "Fitted against observed failures " + (
        "by age" if fit.model == "component" else "since the last inspection"
    )
    caption = "The bars are 95 % ranges of the observed rates."
    return Document(
        f"Fit to {fit.log}",
        f"{verdict} {point}",
        lead,
        [table for table in tables if table.rows],
        [*fit.notes, *(fit.sources if fit.recommendation else ())],
        _account(fit),
        [Picture(title, partial(_draw, fit), caption)] if fit.bands else [],
        fit.assumptions,
        fit.study,
    )


def _ends(span: Range) -> tuple[float, float, float]:
    return span.value, span.low, span.high


def _chance(share: float) -> str:
    """No finer than a few hundred draws can say."""
    return "over 99 %" if share > 0.99 else "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def _advice(display: Display, advice: Recommendation) -> list[str]:
    """The decision first."""
    name, span = advice.name, advice.interval
    decision = instruction(display, {name: span.value})
    if advice.status == "infeasible":
        return [f"The limits cannot be met. The nearest: {decision[0].lower()}{decision[1:]}"]
    low, high = (display.interval(hours, name, 3) for hours in (span.low, span.high))
    said = [decision]
    if advice.today and advice.today_metrics and advice.beats_today is not None:
        today = f"today's ({display.interval(advice.today, name)})"
        if math.isclose(advice.today, span.value, rel_tol=1e-6):
            said.append("That is what is done today.")
        else:
            said.append(
                f"{change(display, advice.today_metrics, advice.metrics, today)} The chance that it "
                f"is better is {_chance(advice.beats_today)}."
            )
    if advice.doubt:
        said.append(advice.doubt)
    if low == high:
        said.append("That interval is best for 95 % of the plausible fits.")
    else:
        said.append(f"The 95 % range of the best interval is {low} to {high}.")
    if advice.meets_limits is not None:
        said.append(f"It keeps the limits on average; the chance that they hold is {_chance(advice.meets_limits)}.")
    return said


def _estimates(fit: Fit) -> Table:
    """Where the log cannot tell, a single best value would only mislead."""
    supported, rows = fit.verdict == "supported", list[list[Cell]]()
    for name, span in (fit.estimate or {}).items():
        unit, size = fit.unit if name in _TIMES else ("/year", 1 / fit.hours_per_year) if name == "rate" else ("", 1.0)
        label = Column(_PARAMETERS.get(name, name.capitalize()), unit).with_unit
        if name in fit.fixed:
            label += ", fixed"
        if supported:
            rows.append([label, *(Number.of(value / size, 3) for value in _ends(span))])
        elif name in _PARAMETERS or name == "shape":
            rows.append([label, *(Number.of(value / size, 2) for value in (span.low, span.high))])
    columns = [Column(""), *([Column("Estimate")] if supported else []), Column("95 % from"), Column("to")]
    return Table(f"The {fit.law} law" if supported else "What the log leaves open", columns, rows)


def _totals(fit: Fit) -> Table:
    labels = _TOTALS | ({"downtime_h": "Downtime of failures [h]"} if fit.model == "component" else {})
    rows: list[list[Cell]] = [
        [labels[name], *(Number(value, f"{value:,.0f}") for value in (pair.observed, pair.predicted))]
        for name, pair in fit.comparison.items()
    ]
    columns = [Column(""), Column("Observed"), Column("Predicted")]
    return Table("Over the log", columns, rows, in_terminal=fit.verdict == "supported")


def _candidates(fit: Fit) -> Table:
    rows: list[list[Cell]] = [
        [
            "inspections have no effect" if each.law == RIVAL else each.law,
            Number.of(each.parameters),
            *(
                Number(value, f"{value:,.1f}")
                for value in (each.log_likelihood, each.aic, each.aic - fit.candidates[0].aic)
            ),
        ]
        for each in fit.candidates
    ]
    columns = [Column(label) for label in ("Law", "Parameters", "Log-likelihood", "AIC", "Above best")]
    return Table("Candidates", columns, rows if len(rows) > 1 else [])


def _bands(fit: Fit) -> Table:
    unit, size = fit.unit
    rows = [
        [
            Number.of(band.from_h / size, 3),
            Number.of(band.to_h / size, 3),
            Number.of(band.observed, 9),
            Number.of(band.predicted),
        ]
        for band in fit.bands
    ]
    columns = [Column("From", unit), Column("To", unit), Column("Observed"), Column("Fitted")]
    title = "Failures by " + ("age" if fit.model == "component" else "time since the last inspection")
    return Table(title, columns, rows, in_terminal=False)


def _account(fit: Fit) -> str:
    rows, events = fit.rows, fit.events
    kinds = ["failures", *(kind for kind in ("inspections", "replacements") if events[kind]), "assets"]
    *held, assets = (counted(events[kind], kind.removesuffix("s")) for kind in kinds)
    dropped = listed(f"{count:,} ({DROPPED[reason]})" for reason, count in rows.dropped.items()) or "none"
    return f"Rows: {rows.read:,} read, {rows.used:,} used, with {listed(held)} of {assets}. Dropped: {dropped}."


def _draw(fit: Fit, ax: "Axes") -> None:
    unit, size = fit.unit
    edges = np.array([fit.bands[0].from_h, *(band.to_h for band in fit.bands)]) / size
    years, seen, fitted = np.array(
        [(band.exposure_h / fit.hours_per_year, band.observed, band.predicted) for band in fit.bands]
    ).T
    low, high = (
        np.where(seen > 0, special.gammaincinv(np.maximum(seen, 1), 0.025), 0),
        special.gammaincinv(seen + 1, 0.975),
    )
    middles = (edges[:-1] + edges[1:]) / 2
    ax.errorbar(
        middles,
        seen / years,
        [(seen - low) / years, (high - seen) / years],
        fmt="o",
        color=BLUE,
        markersize=4,
        label="Observed",
    )
    label = "Fitted" if fit.verdict == "supported" else "Best law"
    ax.stairs(fitted / years, edges, baseline=None, color=ORANGE, linewidth=2, label=label)
    ax.axhline(seen.sum() / years.sum(), color=GREY, linestyle="--", linewidth=1, label="Constant rate")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    tidy_axis(ax, "x", f"{'Age' if fit.model == 'component' else 'Time since the last inspection'} [{unit}]")
    tidy_axis(ax, "y", "Failures a year, for each asset")
    legend_above(ax)
