"""A state graph that survives GraphML, which takes no lists or tables, and GEXF, which drops a
graph's attributes.
"""

import json
from typing import Any

import networkx as nx

from dtopt.support.errors import InputError

# The attribute of the first state that holds a copy of the graph's own.
CARRIER = "study"
_STRUCTURED = ("units", "goal", "inspections")
# What NetworkX's readers add to a graph.
_FROM_READERS = ("mode", "node_default", "edge_default")


class _StudyKeys(dict[str, Any]):
    """By key it gives lists and tables as they are.

    The writers of files go through `items`, and get JSON.
    """

    def items(self) -> Any:
        texts = {
            key: json.dumps(self[key])
            for key in _STRUCTURED
            if isinstance(self.get(key), dict | list)
        }
        return {key: texts.get(key, self[key]) for key in self}.items()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ({key: self[key] for key in self},)


class WritableGraph(nx.MultiDiGraph):  # type: ignore[misc]
    """A graph that NetworkX can write, with the study's keys."""

    graph_attr_dict_factory = _StudyKeys


def writable(graph: nx.MultiDiGraph) -> nx.MultiDiGraph:
    """A copy that keeps the study's keys through GraphML."""
    copy = WritableGraph(graph)
    copy.nodes[next(iter(copy))][CARRIER] = json.dumps(graph.graph)
    return copy


def as_stated(graph: nx.DiGraph) -> nx.MultiDiGraph:
    """The graph as it was before any file held it."""
    keys = {key: graph.graph[key] for key in graph.graph if key not in _FROM_READERS}
    carried = [text for _, text in graph.nodes(data=CARRIER) if text is not None]
    if carried and ("mode" in graph.graph or set(keys) <= {"name"}):  # the others have been dropped
        keys = _parsed(CARRIER, carried[0]) | keys
    stated = nx.MultiDiGraph()
    stated.graph.update(
        {key: _parsed(key, value) if key in _STRUCTURED else value for key, value in keys.items()}
    )
    for node, data in graph.nodes(data=True):
        stated.add_nodes_from([(node, {**graph.graph.get("node_default", {}), **data})])
        stated.nodes[node].pop(CARRIER, None)
    default = graph.graph.get("edge_default", {})
    stated.add_edges_from((u, v, {**default, **data}) for u, v, data in graph.edges(data=True))
    return stated


def _parsed(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        parsed = json.loads(value)
    except ValueError:
        parsed = None
    if not isinstance(parsed, list if key == "inspections" else dict):
        raise InputError(
            f"the attribute `{key}` is not the JSON that state_graph wrote; mend it, or delete it."
        )
    return parsed
