"""Whether the states of a graph make one chain."""

from collections.abc import Collection, Iterable, Sequence

import networkx as nx

from dtopt.support.errors import InputError, listed, quoted


def check_connected(states: Sequence[str], edges: Iterable[tuple[str, str]]) -> None:
    """With every inspection on, each state must lead to every other."""
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from((source, target) for source, target in edges if source != target)
    if nx.is_strongly_connected(graph):
        return
    if absorbing := [
        name for name in graph if not graph.out_degree(name) and graph.in_degree(name)
    ]:
        raise InputError(
            f"{_names(absorbing)} can never be left (absorbing); add a transition out.",
            key="states",
        )
    if unreachable := [name for name in graph if not graph.in_degree(name)]:
        raise InputError(
            f"{_names(unreachable)} can never be entered (unreachable); add a transition in.",
            key="states",
        )
    first = states[0]
    if unreachable := sorted(set(graph) - nx.descendants(graph, first) - {first}):
        raise InputError(
            f"{_names(unreachable)} are unreachable from {quoted(first)}; add a transition in.",
            key="states",
        )
    trapped = sorted(set(graph) - nx.ancestors(graph, first) - {first})
    raise InputError(
        f"{_names(trapped)} never lead back to {quoted(first)} (absorbing); add a transition out.",
        key="states",
    )


def _names(states: Collection[str]) -> str:
    return listed(map(quoted, states), most=10)
