"""The table of a system's groups, and its drawing."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dtopt.engine.results import Schedule
from dtopt.report.document import Cell, Column, Number, Picture, Table
from dtopt.report.drawing import GREY, plain
from dtopt.report.models.graph import GraphView
from dtopt.study import Study, SystemStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUPS_IN_A_ROW = 4


class SystemView(GraphView):
    """A system's groups, besides the states of each."""

    study: SystemStudy
    cycle_caption = (
        "Time counts from a date on which every type of visit falls due. Time under test is left "
        "out."
    )

    def tables(self, chosen: Schedule, schedules: Mapping[str, Schedule]) -> list[Table]:
        return [*_group_tables(self.study, schedules), *super().tables(chosen, schedules)]

    def structure_pictures(self) -> list[Picture]:
        groups = self.study.groups
        rows = [
            groups[at : at + _GROUPS_IN_A_ROW] for at in range(0, len(groups), _GROUPS_IN_A_ROW)
        ]
        height = sum(0.36 * (max(group.units for group in row) + 2) for row in rows)
        caption = "Every group must work. A dashed unit waits in standby." * any(
            group.standby for group in groups
        )
        return [
            Picture("The system", partial(_diagram, self.study), caption, height + 0.3),
            *super().structure_pictures(),
        ]


def _group_tables(study: SystemStudy, schedules: Mapping[str, Schedule]) -> list[Table]:
    if len(study.groups) == 1:
        return []
    shown = {
        label: {(d.key, *d.within[1:]): d.value for d in each.details}
        for label, each in schedules.items()
        if each.details
    }
    forms = [("pfd_avg", "", 1), ("share", "%", 100)]
    columns = [
        Column(label if not unit else "Share", unit) for label in shown for _, unit, _ in forms
    ]
    rows: list[list[Cell]] = [
        [
            group.name,
            group.vote,
            *(
                Number.of(size * own[key, group.name], 3)
                for own in shown.values()
                for key, _, size in forms
            ),
        ]
        for group in study.groups
    ]
    return [
        Table(f"{_figure_of(study)} by group", [Column("Group"), Column("Vote"), *columns], rows)
    ]


def _figure_of(study: Study) -> str:
    return "PFDavg" if getattr(study, "protects", False) else "Unavailability"


def _diagram(study: SystemStudy, ax: "Axes") -> None:
    top = 0.0
    line = dict[str, Any](color=GREY, linewidth=1, zorder=1)
    for first in range(0, len(study.groups), _GROUPS_IN_A_ROW):
        row = study.groups[first : first + _GROUPS_IN_A_ROW]
        most = max(group.units for group in row)
        middle = top - 1 - most / 2
        for x, group in enumerate(row):
            ax.text(
                x,
                top - 0.5,
                plain(group.name, 14),
                ha="center",
                va="center",
                fontweight="bold",
                fontsize=9,
            )
            ax.text(
                x,
                top - most - 1.4,
                f"{group.needed} of {group.units}",
                ha="center",
                va="center",
                fontsize=9,
            )
            heights = middle + (group.units - 1) / 2 - np.arange(group.units)
            ax.hlines([middle, middle], [x - 0.5, x + 0.35], [x - 0.35, x + 0.5], **line)
            ax.hlines(heights, x - 0.35, x + 0.35, **line)
            ax.vlines([x - 0.35, x + 0.35], heights[-1], heights[0], **line)
            for unit, y in enumerate(heights):
                waits = group.standby and unit >= group.needed
                box = {
                    "facecolor": "white" if waits else "#CDEBDD",
                    "edgecolor": GREY,
                    "linestyle": "--" if waits else "-",
                }
                ax.text(
                    x,
                    y,
                    f"unit {unit + 1}",
                    ha="center",
                    va="center",
                    fontsize=9,
                    bbox={"boxstyle": "round", **box},
                )
        top -= most + 2
    count = min(len(study.groups), _GROUPS_IN_A_ROW)
    margin = max(0.55, (3 - count) / 2 + 0.5)
    ax.set(xlim=(-margin, count - 1 + margin), ylim=(top, 0))
    ax.set_axis_off()
