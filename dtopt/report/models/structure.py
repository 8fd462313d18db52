"""A system of blocks: its diagram, its minimal cut sets, and what each group's perfection gains."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from dtopt.choices.protocol import Window
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.models.dated import StructureOnDates
from dtopt.report.document import Cell, Column, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREY, ORANGE, RED, legend_above, plain, tidy_axis
from dtopt.report.models.graph import GraphView
from dtopt.study import SystemStudy
from dtopt.study.metrics import PFD
from dtopt.study.structure import WHOLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CUT_SETS = 12
_MOST_ACROSS = 6.0  # boxes, before a series goes on in the next row
_RAIL = 0.15  # the room for the lines that join parallel members, in boxes
_LINE: dict[str, Any] = {"color": GREY, "linewidth": 1, "zorder": 1}


class StructureView(GraphView):
    """Where the risk lies, and the block diagram."""

    study: SystemStudy
    cycle_caption = "Of the whole system, for the stated values. Time under test is left out."

    def tables(self, chosen: Schedule, schedules: Mapping[str, Schedule]) -> list[Table]:
        what = "PFDavg" if self.study.protects else "Unavailability"
        found = chosen.to_dict()["details"]
        ranked = sorted(found["cut_sets"].items(), key=lambda each: -each[1]["share"])
        cut_sets: list[list[Cell]] = [
            [names, Number.of(own[PFD], 3), Number.of(100 * own["share"], 3)]
            for names, own in ranked[:_MOST_CUT_SETS]
        ]
        count = len(self.study.structure.cut_sets)
        which = "" if count == len(cut_sets) else f": the likeliest {len(cut_sets)} of {count:,}"
        groups: list[list[Cell]] = [
            [
                group.name,
                group.vote,
                Number.of(own[PFD], 3),
                Number.of(own["gain"], 3),
                Number.of(100 * own["share"], 3),
            ]
            for group in self.study.groups
            for own in [found["groups"][group.name]]
        ]
        gains = [Column("If perfect, the whole gains"), Column("Gains", "%")]
        return [
            Table(
                f"Minimal cut sets{which}",
                [Column("Failed together"), Column(what), Column("Share", "%")],
                cut_sets,
            ),
            Table(
                f"{what} by group",
                [Column("Group"), Column("Vote"), Column("Its own"), *gains],
                groups,
            ),
            *super().tables(chosen, schedules),
        ]

    def pictures(
        self, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
    ) -> list[Picture]:
        """The diagram and the cycle come first: they are what is filed."""
        pictures = super().pictures(chosen, label, today, bands)
        cycle = [each for each in pictures if each.caption == self.cycle_caption]
        return [diagram_of(self.study), *cycle, *(each for each in pictures if each not in cycle)]

    def structure_pictures(self) -> list[Picture]:
        return []

    def draw_cycle(self, chosen: Schedule, today: Schedule | None, ax: "Axes") -> None:
        model = model_of(self.study.certain)
        assert isinstance(model, StructureOnDates)
        times, down = model.unavailability_of_whole(chosen.intervals)
        unit, size = self.display.unit(self.study.tasks[0].name, times[-1])
        ax.plot(times / size, down, color=BLUE, linewidth=1.2, label="At each time")
        ax.axhline(
            model.details(chosen.intervals)[0].value, color=ORANGE, linestyle=":", label="Mean"
        )
        if limit := self.study.goal.limits.get(PFD):
            ax.axhline(limit, color=RED, linestyle="--", label="Limit on the mean")
        ax.set(xlim=(0, times[-1] / size), ylim=(0, None))
        tidy_axis(ax, "x", f"Time in the cycle [{unit}]")
        tidy_axis(ax, "y", "Chance of being failed")
        legend_above(ax)


class _Box(NamedTuple):
    """A group or a block as it is drawn, with its size in boxes."""

    name: str
    needed: int = 0
    members: tuple["_Box", ...] = ()
    width: float = 1.0
    height: float = 1.0


def diagram_of(study: SystemStudy) -> Picture:
    """The reliability block diagram of a study with `works`."""
    whole = _box(study, WHOLE, set())
    rows: list[list[_Box]] = [[]]
    for box in whole.members if whole.needed == len(whole.members) else [whole]:
        if rows[-1] and sum(each.width for each in (*rows[-1], box)) > _MOST_ACROSS:
            rows.append([])
        rows[-1].append(box)
    height = sum(max(box.height for box in row) for row in rows)
    caption = "The system works while a path leads from left to right through working groups."
    return Picture("The system", partial(_draw, study, rows), caption, min(0.6 * height + 0.4, 9))


def _box(study: SystemStudy, name: str, drawn: set[str]) -> _Box:
    """A block that has been drawn once is a single box after that."""
    structure = study.structure
    if not structure.graph[name] or name in drawn:
        return _Box(name)
    drawn.add(name)
    members = tuple(_box(study, member, drawn) for member in structure.graph[name])
    widths = [each.width for each in members]
    heights = [each.height for each in members]
    if (needed := structure.needed(name)) == len(members):
        return _Box(name, needed, members, sum(widths), max(heights))
    return _Box(name, needed, members, max(widths) + 2 * _RAIL + 0.4 * (needed > 1), sum(heights))


def _draw(study: SystemStudy, rows: list[list[_Box]], ax: "Axes") -> None:
    votes = {group.name: group.vote for group in study.groups if group.units > 1}
    across = max(3.0, *(sum(box.width for box in row) for row in rows))
    size = min(9.0, 38 / across)

    def draw(box: _Box, x: float, y: float) -> None:
        if not box.members:
            ax.hlines(y, x, x + 1, **_LINE)
            text = "\n".join(filter(None, [plain(box.name, 14), votes.get(box.name)]))
            colour = "white" if box.name in study.blocks else "#CDEBDD"
            style = {"boxstyle": "round", "facecolor": colour, "edgecolor": GREY}
            ax.text(x + 0.5, y, text, ha="center", va="center", fontsize=size, bbox=style)
        elif box.needed == len(box.members):
            for member in box.members:
                draw(member, x, y)
                x += member.width
        else:
            left = x + _RAIL
            right = left + max(member.width for member in box.members)
            top = y + box.height / 2
            levels = []
            for member in box.members:
                levels.append(top - member.height / 2)
                draw(member, left, levels[-1])
                ax.hlines(levels[-1], left + member.width, right, **_LINE)
                top -= member.height
            ax.vlines([left, right], levels[-1], levels[0], **_LINE)
            ax.hlines([y, y], [x, right], [left, x + box.width], **_LINE)
            if box.needed > 1:
                style = {"boxstyle": "circle", "facecolor": "white", "edgecolor": GREY}
                vote = f"{box.needed}/{len(box.members)}"
                ax.text(right + 0.3, y, vote, ha="center", va="center", fontsize=size, bbox=style)

    top = 0.0
    for row in rows:
        height = max(box.height for box in row)
        draw(
            _Box("", len(row), tuple(row)),
            (across - sum(box.width for box in row)) / 2,
            top - height / 2,
        )
        top -= height
    ax.set(xlim=(-0.05, across + 0.05), ylim=(top, 0))
    ax.set_axis_off()
