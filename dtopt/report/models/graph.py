"""The pictures of a state graph, and of its unavailability through a cycle of visits."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dtopt.choices.protocol import Window
from dtopt.engine.registry import model_of
from dtopt.engine.results import Schedule
from dtopt.models.dated import GraphsOnDates
from dtopt.reductions import reduced
from dtopt.report.document import Picture
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, legend_above, plain, tidy_axis
from dtopt.report.models.view import View
from dtopt.study import GraphStudy, Intervals, Study
from dtopt.study.composed import ComposedStudy
from dtopt.study.dates import snapped
from dtopt.study.display import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATES = 24
_MOST_COMPOSED_STATES = 12
_MOST_GRAPHS = 4
_TITLE = "The state graph"
_MOST_VISITS = 200
_MOST_LINES = 4


class GraphView(View):
    """The curves of the intervals, and then the graph itself."""

    cycle_caption = ""

    def pictures(
        self, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
    ) -> list[Picture]:
        pictures = super().pictures(chosen, label, today, bands)
        if (
            self.study.nesting == "common period"
            and min(chosen.intervals.values(), default=np.inf) < np.inf
        ):
            draw = partial(self.draw_cycle, chosen, today)
            pictures.append(Picture("Unavailability through the cycle", draw, self.cycle_caption))
        return pictures + self.structure_pictures()

    def draw_cycle(self, chosen: Schedule, today: Schedule | None, ax: "Axes") -> None:
        """The chance of being down, from visit to visit."""
        _unavailability(self.display, chosen.intervals, ax)

    def structure_pictures(self) -> list[Picture]:
        """Those that do not depend on the schedule."""
        return _graph_pictures(self.study)


def _unavailability(display: Display, hours: Intervals, ax: "Axes") -> None:
    """Of the groups that are down most. Each repeats its cycle until the longest has ended."""
    model = model_of(study.scenarios.central if (study := display.study).scenarios else study)
    assert isinstance(model, GraphsOnDates)
    graphs = model.study.graphs
    curves = [model.unavailability(at, hours, _MOST_VISITS) for at in range(len(graphs))]
    dated = [
        at for at, each in enumerate(graphs) if snapped([hours[name] for name in each.tasks])[1]
    ]
    worst = sorted(dated, key=lambda at: -curves[at][1].mean())[:_MOST_LINES]
    end = max(curves[at][0][-1] for at in worst)
    unit, size = display.unit(graphs[worst[0]].tasks[0], end)
    for at, colour in zip(worst, (BLUE, ORANGE, GREEN, RED), strict=False):
        times, down = curves[at]
        laps = np.arange(min(np.ceil(end / times[-1]), _MOST_VISITS))[:, None] * times[-1]
        ax.plot(
            (laps + times).ravel() / size,
            np.tile(down, len(laps)),
            color=colour,
            linewidth=1.2,
            label=plain(graphs[at].name, 16),
        )
    ax.set(xlim=(0, end / size), ylim=(0, None))
    tidy_axis(ax, "x", f"Time in the cycle [{unit}]")
    tidy_axis(ax, "y", "Chance of being down")
    if len(graphs) > 1:
        legend_above(ax)


def _graph_pictures(study: Study) -> list[Picture]:
    if isinstance(study := reduced(study), ComposedStudy):
        graphs = {
            f"The states of {each.name}" if study.modes else _TITLE: each.graph
            for each in study.graphs
        }
    elif isinstance(study, GraphStudy) and len(study.states) <= MOST_STATES:
        from dtopt.study.networks import state_graph

        graphs = {_TITLE: state_graph(study)}
    else:
        return []
    caption = "The machine is available in the green states, and stopped in the grey ones."
    return [
        Picture(title, partial(_draw, graph), caption, height=min(2.4 + 0.28 * len(graph), 8))
        for title, graph in graphs.items()
        if len(graph) <= (_MOST_COMPOSED_STATES if getattr(study, "modes", ()) else MOST_STATES)
    ][:_MOST_GRAPHS]


def _draw(graph: Any, ax: "Axes") -> None:
    import networkx as nx

    # Working states run down the middle. Each stop sits to one side, level with the states that
    # lead to it.
    up = [state for state, works in graph.nodes(data="up") if works] or list(graph)[:1]
    place: dict[str, tuple[float, float]] = {
        state: (0, -(row + 0.5) / len(up)) for row, state in enumerate(up)
    }

    def level(state: str) -> float:
        heights = [place[source][1] for source in nx.all_neighbors(graph, state) if source in up]
        return sum(heights) / len(heights) if heights else -1.0

    stops = sorted((state for state in graph if state not in up), key=level, reverse=True)
    for side, states in ((1.0, stops[::2]), (-1.0, stops[1::2])):
        place |= {state: (side, -(row + 0.5) / len(states)) for row, state in enumerate(states)}
    boxes = {
        state: ax.text(
            *place[state],
            _label(state),
            ha="center",
            va="center",
            fontsize=9,
            zorder=3,
            bbox={
                "boxstyle": "round,pad=0.4",
                "facecolor": "#CDEBDD" if works else "#E5E7EB",
                "edgecolor": GREY,
            },
        )
        for state, works in graph.nodes(data="up")
    }
    styles: dict[str, dict[str, Any]] = {
        "Inspection": {"color": BLUE, "linestyle": "--"},
        "Failure": {"color": RED},
        "Wear or repair": {"color": GREY},
    }
    edges = {
        (
            u,
            v,
            "Failure" if e["failure"] else "Inspection" if "inspection" in e else "Wear or repair",
        ): 0
        for u, v, e in graph.edges(data=True)
    }
    for source, target, kind in edges:
        if source != target:
            skips = place[source][0] == place[target][0] and abs(
                place[source][1] - place[target][1]
            ) > 1.5 / len(graph)
            bend = 0.3 if skips and source not in up else 0.18 if kind == "Failure" else 0.1
            ends = {
                "patchA": boxes[source].get_bbox_patch(),
                "patchB": boxes[target].get_bbox_patch(),
            }
            arrow = {
                "arrowstyle": "-|>",
                "connectionstyle": f"arc3,rad={bend}",
                **ends,
                **styles[kind],
            }
            ax.annotate("", place[target], place[source], arrowprops=arrow, zorder=4)
    for kind in dict.fromkeys(kind for *_, kind in edges):
        ax.plot([], [], label=kind, **styles[kind])
    ax.set(xlim=(-1.4, 1.4), ylim=(-1, 0))
    ax.set_axis_off()
    legend_above(ax)


def _label(state: str) -> str:
    """A composed state names each of its units."""
    return "\n".join(plain(part, 18) for part in state.split(", ", 2))
