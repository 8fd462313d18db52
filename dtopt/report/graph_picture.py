"""The picture of a study's state graph."""

from functools import partial
from typing import TYPE_CHECKING, Any

from dtopt.reductions import reduced
from dtopt.report.document import Picture
from dtopt.report.drawing import BLUE, GREY, RED, legend_above, plain
from dtopt.study import GraphStudy, Study
from dtopt.study.composed import ComposedStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATES, _MOST_COMPOSED_STATES, _MOST_GRAPHS = 24, 12, 4
_TITLE = "The state graph"


def graph_pictures(study: Study) -> list[Picture]:
    if isinstance(study := reduced(study), ComposedStudy):
        graphs = {f"The states of {each.name}" if study.modes else _TITLE: each.graph for each in study.graphs}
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

    # Working states run down the middle. Each stop sits to one side, level with the states that lead to it.
    up = [state for state, works in graph.nodes(data="up") if works] or list(graph)[:1]
    place: dict[str, tuple[float, float]] = {state: (0, -(row + 0.5) / len(up)) for row, state in enumerate(up)}

    def level(state: str) -> float:
        heights = [place[source][1] for source in nx.all_neighbors(graph, state) if source in up]
        return sum(heights) / len(heights) if heights else -1.0

    stops = sorted((state for state in graph if state not in up), key=level, reverse=True)
    for side, states in ((1.0, stops[::2]), (-1.0, stops[1::2])):
        place |= {state: (side, -(row + 0.5) / len(states)) for row, state in enumerate(states)}
    boxes = {
        state: ax.text(
            *place[state], _label(state), ha="center", va="center", fontsize=9, zorder=3,
            bbox={"boxstyle": "round,pad=0.4", "facecolor": "#CDEBDD" if works else "#E5E7EB", "edgecolor": GREY},
        )
        for state, works in graph.nodes(data="up")
    }  # fmt: skip
    styles: dict[str, dict[str, Any]] = {
        "Inspection": {"color": BLUE, "linestyle": "--"},
        "Failure": {"color": RED},
        "Wear or repair": {"color": GREY},
    }
    edges = {
        (u, v, "Failure" if e["failure"] else "Inspection" if "inspection" in e else "Wear or repair"): 0
        for u, v, e in graph.edges(data=True)
    }
    for source, target, kind in edges:
        if source != target:
            skips = place[source][0] == place[target][0] and abs(place[source][1] - place[target][1]) > 1.5 / len(graph)
            bend = 0.3 if skips and source not in up else 0.18 if kind == "Failure" else 0.1
            ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
            arrow = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", **ends, **styles[kind]}
            ax.annotate("", place[target], place[source], arrowprops=arrow, zorder=4)
    for kind in dict.fromkeys(kind for *_, kind in edges):
        ax.plot([], [], label=kind, **styles[kind])
    ax.set(xlim=(-1.4, 1.4), ylim=(-1, 0))
    ax.set_axis_off()
    legend_above(ax)


def _label(state: str) -> str:
    """A composed state names each of its units."""
    return "\n".join(plain(part, 18) for part in state.split(", ", 2))
