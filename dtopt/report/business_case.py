"""What a manager asks of an answer: a round interval, where the money goes, and how sure the saving
is.
"""

import math
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.problems.spread import Uncertainty
from dtopt.analysis.solve import Result
from dtopt.report.document import Cell, Column, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, ORANGE, legend_above, tidy_axis
from dtopt.report.inputs import range_cells, range_label
from dtopt.report.models import View
from dtopt.report.phrases import MOST_TASKS_SHOWN, goal_column
from dtopt.study.display import Display
from dtopt.study.metrics import PFD
from dtopt.support.errors import listed
from dtopt.support.figures import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MONEY = "Where the money goes"
_USES = {
    "visits": "Visits",
    "repairs": "Planned repairs",
    "failures": "Failures",
    "lost_production": "Lost production",
    "other": "Other costs",
}
_NOTHING = 5e-5  # a share of the objective that is not worth a figure


def chance_in_words(chance: float) -> str:
    """A sample of scenarios cannot show that anything is certain."""
    return (
        "under 1 %" if chance < 0.01 else "over 99 %" if chance > 0.99 else f"{100 * chance:.0f} %"
    )


def rounding_lead(display: Display, result: Result, view: View) -> list[str]:
    """The schedule in round numbers, and what that loses."""
    goal = display.study.resolved_goal
    if not result.rounded:
        return view.no_round_schedule()
    if result.rounded.policy.is_same(result.policy) or not (
        plan := view.round_schedule(result.rounded, result)
    ):
        return []
    loss = result.rounding_loss or 0.0
    best = goal.value(result.metrics)
    share = f" ({percent(loss / best, 2)})" if best else ""
    lost = f"{display.objective(loss, 2)}{share}" if loss > _NOTHING * best else "next to nothing"
    return [
        f"In round numbers: {plan}. That {'keeps the limits, and ' * bool(goal.ceilings)}loses "
        f"{lost}."
    ]


def money_tables(display: Display, result: Result, label: str) -> list[Table]:
    """Where the money goes, under the plan and today."""
    spent = {
        name: asdict(each)
        for name, key in ((label, "plan"), ("Today", "current"))
        if (each := result.money[key])
    }
    uses = [use for use in _USES if any(each[use] for each in spent.values())]
    if not uses:
        return []
    amounts = np.array(
        [[display.yearly("cost", each[use]) for each in spent.values()] for use in uses]
    )
    # Every amount has the decimals of the total, so that the column adds up as it is shown.
    decimals = int(np.clip(3 - math.floor(math.log10(amounts.sum(axis=0).max())), 0, 12))
    shown = np.transpose([_adding_up(column, decimals) for column in amounts.T])
    amounts, shown = (np.vstack([each, each.sum(axis=0)]) for each in (amounts, shown))
    if len(spent) > 1:
        amounts, shown = (
            np.column_stack([each, each[:, 1] - each[:, 0]]) for each in (amounts, shown)
        )
    rows: list[list[Cell]] = [
        [
            name,
            *(
                Number(value, f"{round(text, decimals) + 0.0:,.{decimals}f}")
                for value, text in zip(exact, texts, strict=True)
            ),
        ]
        for name, exact, texts in zip(
            [*map(_USES.__getitem__, uses), "Total"], amounts.tolist(), shown.tolist(), strict=True
        )
    ]
    unit = f"{display.unit_of('cost')}/year"
    columns = [
        Column(name, unit, unit_in_text=True) for name in [*spent, "Saved"][: amounts.shape[1]]
    ]
    return [Table(MONEY, [Column(unit if display.unit_of("cost") else "A year"), *columns], rows)]


def _adding_up(amounts: np.ndarray, decimals: int) -> np.ndarray:
    """Rounded by their largest remainders, so that they add up to their rounded sum."""
    scaled = amounts * 10.0**decimals
    down = np.floor(scaled)
    down[np.argsort(down - scaled, kind="stable")[: round(round(scaled.sum()) - down.sum())]] += 1
    return np.asarray(down / 10.0**decimals)


def uncertainty_lead(display: Display, uncertainty: Uncertainty | None) -> list[str]:
    """How sure the saving is, and which input is worth finding out."""
    if not uncertainty:
        return []
    study = display.study
    lead = []
    if (
        (saving := uncertainty.saving)
        and uncertainty.chance_better is not None
        and np.any(uncertainty.savings)
    ):
        low = saving["low"]
        high = saving["high"]
        if low < 0 < high:
            ends = (
                f"between a loss of {_bare(display, -low)} and a saving of "
                f"{display.objective(high)}"
            )
        else:
            near, far = sorted(map(abs, (low, high)))
            what = "loss" if high <= 0 > low else "saving"
            start = (
                "" if _bare(display, near) == _bare(display, far) else f"{_bare(display, near)} to "
            )
            ends = f"a {what} of {start}{display.objective(far)}"
        chance = chance_in_words(uncertainty.chance_better)
        lead.append(
            f"The chance that it beats today is {chance}. In 8 cases out of 10, the outcome is "
            f"{ends}."
        )
    if broken := uncertainty.chance_broken:
        chances = listed(f"{chance_in_words(chance)} for {name}" for name, chance in broken.items())
        also = ", and that on pfd_avg in nine cases of ten too" * (PFD in broken)
        lead.append(
            f"Limits are judged on average{also}. The chance that one is in fact broken is "
            f"{chances}."
        )
    if worth := uncertainty.worth_knowing:
        (_, everything), (path, most), *others = worth.items()
        label = range_label(study, next(each for each in study.ranges if each.path == path))
        if not everything:
            lead.append("No input is worth finding out: across its range, the same plan is best.")
        elif not most:
            lead.append(
                "No one input is worth finding out. Knowing all would save "
                f"{display.objective(everything)}."
            )
        else:
            lead.append(
                f'Most worth finding out is "{label}": knowing it would save '
                f"{display.objective(most)}"
            )
            lead[-1] += (
                f", and knowing every input {_bare(display, everything)}." if others else "."
            )
    return lead


def _per_year(display: Display) -> float:
    """What turns an amount of the objective per hour into one that `Display.objective` would
    show.
    """
    (_, weight), *others = display.study.resolved_goal.weights.items()
    return display.study.hours_per_year / (1 if others else weight)


def _bare(display: Display, value: float) -> str:
    return figure(value * _per_year(display), 3)


def own_best_notes(display: Display, uncertainty: Uncertainty | None) -> list[str]:
    """Between which intervals the scenarios' own best ones lie."""
    ends = {
        name: [display.interval(hours, name, 3) for hours in both]
        for name, both in ((uncertainty and uncertainty.intervals) or {}).items()
    }
    texts = [f"{name} from {low} to {high}" for name, (low, high) in ends.items() if low != high]
    what = display.study.interval_noun
    start = f"If the inputs were known, the best {what} would in 8 cases out of 10 be"
    return [f"{start}: {listed(texts, most=MOST_TASKS_SHOWN)}."] if texts else []


def range_tables(display: Display, uncertainty: Uncertainty | None) -> list[Table]:
    """The uncertain inputs, with what knowing each is worth."""
    if not uncertainty:
        return []
    study = display.study
    worth = uncertainty.worth_knowing or {}
    rows: list[list[Cell]] = [
        [range_label(study, each), *range_cells(study, each)]
        + ([Number.of(worth[each.path] * study.hours_per_year, 3)] if worth else [])
        for each in sorted(study.ranges, key=lambda each: -worth.get(each.path, 0.0))
    ]
    rows += (
        [["All of them", "", "", Number.of(worth["all"] * study.hours_per_year, 3)]]
        if worth and len(rows) > 1
        else []
    )
    columns = [Column("Input"), Column("10 % point"), Column("90 % point")]
    return [
        Table(
            "Uncertain inputs",
            columns + [goal_column(display, "Worth knowing")] * bool(worth),
            rows,
        )
    ]


def saving_pictures(display: Display, uncertainty: Uncertainty | None) -> list[Picture]:
    """The spread of the saving, if it has one."""
    if (
        not uncertainty
        or uncertainty.savings is None
        or np.allclose(uncertainty.savings, uncertainty.savings[0], atol=0)
    ):
        return []
    caption = "Each scenario is one way that the uncertain inputs could be."
    return [
        Picture("The saving against today", partial(_draw_saving, display, uncertainty), caption)
    ]


def _draw_saving(display: Display, uncertainty: Uncertainty, ax: "Axes") -> None:
    assert uncertainty.saving
    year = display.study.hours_per_year
    savings = uncertainty.savings * year
    low, high = np.quantile(savings, [0.005, 0.995])
    width = (high - low or np.ptp(savings)) / 32
    # one of them is zero
    edges = np.arange(math.floor(low / width), math.floor(high / width) + 2) * width
    for side, colour, label in ((savings > 0, BLUE, "Better"), (savings < 0, ORANGE, "Worse")):
        if side.any():
            shares = np.full(side.sum(), 100 / len(savings))
            ax.hist(
                savings[side],
                edges,
                weights=shares,
                color=colour,
                label=f"{label}: {chance_in_words(side.mean())}",
            )
    ends = (uncertainty.saving[key] * year for key in ("low", "high"))
    ax.axvspan(*ends, color=GREEN, alpha=0.13, lw=0, zorder=0, label="8 cases out of 10")
    ax.axvline(savings.mean(), color="black", linestyle="--", linewidth=1, label="Expected")
    tidy_axis(ax, "x", goal_column(display, "Saving").with_unit)
    tidy_axis(ax, "y", "Share of scenarios [%]")
    legend_above(ax)
