"""A fit's pictures: failures by the time since a visit or by age, and over the years."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from dtopt.fitting.result import Band, Findings, Fit, Period
from dtopt.report.document import Picture
from dtopt.report.drawing import BLUE, GREY, ORANGE, legend_above, plain, tidy_axis
from dtopt.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = "The bars are 95 % ranges of the observed rates."
_MOST_GROUPS = 20
_RATE = "Failures a year, for each asset"


def pictures_of(fit: Fit, opening: str = "") -> list[Picture]:
    """Fitted against observed failures, and the failures over the years."""
    title = "Fitted against observed failures " + (
        "by age" if fit.model == "component" else "since the last inspection"
    )
    kinds = (
        {f"{name}: ": kind for name, kind in fit.defects.items()}
        if len(fit.defects) > 1
        else {"": fit}
    )
    caption = _BARS + " A drift can make this rise though inspections do nothing." * fit.drift
    pictures = [
        Picture(f"{opening}{name}{title}", partial(_by_age, fit, kind), caption)
        for name, kind in kinds.items()
        if kind.bands
    ]
    if len(fit.periods) > 1:
        caption = f"{_BARS} {'The rate drifts.' if fit.drift else 'They show no clear drift.'}"
        years = Picture(f"{opening}Failures over the years", partial(_over_time, fit), caption)
        pictures.insert(0 if fit.drift else len(pictures), years)
    return pictures


def rates_by_group(groups: Mapping[str, Fit]) -> Picture:
    """The failure rates of the groups that failed most, with their ranges."""
    shown = sorted(groups.items(), key=lambda item: -item[1].events["failures"])[:_MOST_GROUPS]

    def draw(ax: "Axes") -> None:
        for verdict, colour in (("supported", BLUE), ("cannot_tell", GREY)):
            rows = [row for row, (_, group) in enumerate(shown) if group.verdict == verdict]
            if rows:
                rate, low, high = np.transpose(
                    [
                        np.multiply(astuple(shown[r][1].failure_rate), shown[r][1].hours_per_year)
                        for r in rows
                    ]
                )
                label = verdict.replace("_", " ").capitalize()
                ax.errorbar(
                    rate,
                    rows,
                    xerr=[rate - low, high - rate],
                    fmt="o",
                    color=colour,
                    markersize=4,
                    label=label,
                )
        ax.set_yticks(range(len(shown)), [plain(name, 24) for name, _ in shown])
        ax.set_ylim(len(shown) - 0.5, -0.5)
        ax.set_xlim(left=0)
        tidy_axis(ax, "x", _RATE)
        legend_above(ax)

    some = f" These are the {len(shown)} groups with most failures." * (len(shown) < len(groups))
    return Picture(
        "Failures and verdicts by group", draw, _BARS + some, max(2.2, 1 + 0.2 * len(shown))
    )


def _by_age(fit: Fit, findings: Findings, ax: "Axes") -> None:
    unit, size = fit.unit
    bands = findings.bands
    edges = np.array([(band.from_h, band.to_h) for band in bands]) / size
    _draw_rates(
        ax,
        edges,
        bands,
        fit.hours_per_year,
        "Fitted" if findings.verdict == "supported" else "Best law",
    )
    ax.set_xlim(left=0)
    tidy_axis(
        ax,
        "x",
        f"{'Age' if fit.model == 'component' else 'Time since the last inspection'} [{unit}]",
    )


def _over_time(fit: Fit, ax: "Axes") -> None:
    ends = [(period.start, period.end) for period in fit.periods]
    dated = isinstance(ends[0][0], str)
    edges = np.array(ends, "datetime64[D]").astype(float) if dated else np.array(ends) / fit.unit[1]
    _draw_rates(ax, edges, fit.periods, fit.hours_per_year, "With no drift")
    if dated:
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    else:
        tidy_axis(ax, "x", f"Meter [{fit.unit[0]}]")


def _draw_rates(
    ax: "Axes", edges: Array, rows: Sequence[Band | Period], hours_per_year: float, fitted: str
) -> None:
    """`edges` has the two ends of each row."""
    years, seen, due = np.array(
        [(row.exposure_h / hours_per_year, row.observed, row.predicted) for row in rows]
    ).T
    low = np.where(seen > 0, special.gammaincinv(np.maximum(seen, 1), 0.025), 0)
    errors = [(seen - low) / years, (special.gammaincinv(seen + 1, 0.975) - seen) / years]
    ax.errorbar(
        edges.mean(axis=1),
        seen / years,
        errors,
        fmt="o",
        color=BLUE,
        markersize=4,
        label="Observed",
    )
    ax.plot(edges.ravel(), np.repeat(due / years, 2), color=ORANGE, linewidth=2, label=fitted)
    ax.axhline(
        seen.sum() / years.sum(), color=GREY, linestyle="--", linewidth=1, label="Constant rate"
    )
    ax.set_ylim(bottom=0)
    tidy_axis(ax, "y", _RATE)
    legend_above(ax)
