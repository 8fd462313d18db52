"""From a NetworkX graph to the keys of a study."""

from typing import Any

import networkx as nx

from dtopt.study.graph_files import as_stated
from dtopt.support.errors import InputError, nearest, unknown

_EFFECTS = ("cost", "labour", "consequence")
# What layouts and graph files add to nodes and edges.
_FOR_DRAWING = frozenset(
    (
        "color",
        "id",
        "label",
        "networkx_key",
        "pos",
        "shape",
        "size",
        "style",
        "viz",
        "weight",
        "x",
        "y",
    )
)


def keys_of(graph: nx.DiGraph, valid: list[str]) -> dict[str, Any]:
    """The keys of the study that a graph describes."""
    if not isinstance(graph, nx.DiGraph):
        raise InputError("a state graph needs directions; use a networkx.DiGraph or MultiDiGraph.")
    graph = as_stated(graph)
    for key in graph.graph:
        if key not in valid and nearest(str(key), valid, cutoff=0.85):
            raise InputError(f"graph attributes: {unknown('key', key, valid)}")
    keys = {key: value for key, value in graph.graph.items() if key in valid}
    if graph.graph.get("coupled"):
        return _coupled_keys(graph, keys)
    transitions = [
        {**_stated(data), "from": str(u), "to": str(v)} for u, v, data in graph.edges(data=True)
    ]
    stated = {task["name"]: task for task in keys.get("inspections", [])}
    used = {
        edge["inspection"]: {"name": edge["inspection"]}
        for edge in transitions
        if "inspection" in edge
    }
    return keys | {
        "model": "graph",
        "states": [{**_stated(data), "name": str(node)} for node, data in graph.nodes(data=True)],
        "transitions": transitions,
        "inspections": [
            *stated.values(),
            *(task for name, task in used.items() if name not in stated),
        ],
    }


def _stated(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in _FOR_DRAWING}


def _coupled_keys(graph: nx.DiGraph, keys: dict[str, Any]) -> dict[str, Any]:
    """Only the availability model has coupled rates, so the graph must still have its shape."""
    usage = graph.graph["coupled"]
    stated = {task["name"]: task for task in keys.get("inspections", [])}

    def is_plain(data: dict[str, Any]) -> bool:
        return not any(data.get(key) for key in (*_EFFECTS, "failure"))

    failures = []
    inspections = []
    fits = usage in graph and all(
        is_plain(data) and data.get("up") == (s == usage) for s, data in graph.nodes(data=True)
    )
    for _, state, edge in graph.out_edges(usage, data=True) if fits else ():
        stop = {key: edge.get(key, 0.0) for key in _EFFECTS}
        if state != usage:
            back: Any = next(iter(graph.out_edges(state, data=True)), (state, state, {}))
            if not (
                graph.degree(state) == 2
                and back[1] == usage
                and is_plain(back[2])
                and back[2].get("rate")
            ):
                fits = False
                break
            stop["downtime"] = 1 / back[2]["rate"]
        if "inspection" in edge:
            inspections.append(stated.get(edge["inspection"], {"name": edge["inspection"]}) | stop)
        else:
            failures.append({"rate": edge.get("rate"), **stop})
        fits &= edge.get("share", 1) == 1 and bool(edge.get("failure")) != ("inspection" in edge)
    if (
        fits
        and keys.get("visits") != "fixed"
        and len(failures) == 1
        and nx.is_strongly_connected(graph)
    ):
        keys.pop("visits", None)
        return keys | {
            "model": "availability",
            "coupled": True,
            "failure": failures[0],
            "inspections": inspections,
        }
    raise InputError(
        "this graph has coupled rates, which need the plain shape of usage, repair and inspection "
        'states, and visits at random; delete graph.graph["coupled"] to use it as an ordinary '
        "graph."
    )
