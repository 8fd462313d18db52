"""State graphs in NetworkX: made from a study, turned back into one, and checked."""

from collections.abc import Collection
from typing import Any

import networkx as nx

from dtopt.study.base import Study
from dtopt.study.graph import AvailabilityStudy, GraphStudy, State, Transition
from dtopt.study.parts import Effects
from dtopt.support.errors import InputError, listed, nearest, quoted, unknown

USAGE, REPAIR = "usage", "repair"
# What layouts and graph files add to nodes and edges.
_FOR_DRAWING = frozenset(("color", "id", "label", "pos", "shape", "style", "viz", "weight", "x", "y"))


def state_graph(study: Study) -> nx.MultiDiGraph:
    """The study's states and transitions, with times in hours.

    Nodes have `up` and what they cost per hour. Edges have `rate`, or `inspection` and `share`,
    and `failure` and their effects. The study's other keys are attributes of the graph.
    """
    graph = nx.MultiDiGraph(
        name=study.name,
        currency=study.currency,
        downtime_cost=study.downtime_cost,
        hours_per_year=study.hours_per_year,
        units=dict(study.units),
        goal=study.goal.model_dump(),
        inspections=[
            task.model_dump(include={"name", "current", "min", "max", "allowed"}, exclude_none=True)
            for task in study.tasks
        ],
    )
    if isinstance(study, GraphStudy):
        for state in study.states:
            graph.add_node(state.name, up=state.up, **_effects(state))
        for edge in study.transitions:
            rate = 1 / edge.after if edge.after else edge.rate
            cause = {"rate": rate} if rate else {"inspection": edge.inspection, "share": edge.share}
            graph.add_edge(edge.source, edge.target, failure=edge.failure, **cause, **_effects(edge))
    elif isinstance(study, AvailabilityStudy):
        graph.graph["coupled"] = USAGE if study.coupled else None
        graph.add_node(USAGE, up=True, **_effects(Effects()))
        _add_stop(graph, REPAIR, study.failure, rate=study.failure.rate, failure=True)
        for visit in study.inspections:
            _add_stop(graph, f"inspection {visit.name}", visit, inspection=visit.name, share=1.0, failure=False)
    else:
        raise InputError(f'a {study.model} study has no state graph; only "graph" and "availability" have one.')
    return graph


def _effects(part: Effects | State | Transition) -> dict[str, float]:
    return {"cost": part.cost, "labour": part.labour, "consequence": part.consequence}


def _add_stop(graph: nx.MultiDiGraph, state: str, effects: Effects, **cause: Any) -> None:
    if effects.downtime:
        graph.add_node(state, up=False, **_effects(Effects()))
        graph.add_edge(state, USAGE, rate=1 / effects.downtime, failure=False, **_effects(Effects()))
    graph.add_edge(USAGE, state if effects.downtime else USAGE, **cause, **_effects(effects))


def keys_of(graph: nx.DiGraph) -> dict[str, Any]:
    """The keys of the study that a graph describes."""
    if not isinstance(graph, nx.DiGraph):
        raise InputError("a state graph needs directions; use a networkx.DiGraph or MultiDiGraph.")
    valid = GraphStudy.valid_keys()
    for key in graph.graph:
        if key not in valid and nearest(str(key), valid, cutoff=0.85):
            raise InputError(f"graph attributes: {unknown('key', key, valid)}")
    keys = {key: value for key, value in graph.graph.items() if key in valid}
    if graph.graph.get("coupled"):
        return _coupled_keys(graph, keys)
    transitions = [{**_stated(data), "from": str(u), "to": str(v)} for u, v, data in graph.edges(data=True)]
    stated = {task["name"]: task for task in keys.get("inspections", [])}
    used = {edge["inspection"]: {"name": edge["inspection"]} for edge in transitions if "inspection" in edge}
    return keys | {
        "model": "graph",
        "states": [{**_stated(data), "name": str(node)} for node, data in graph.nodes(data=True)],
        "transitions": transitions,
        "inspections": [*stated.values(), *(task for name, task in used.items() if name not in stated)],
    }


def _stated(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in _FOR_DRAWING}


def _coupled_keys(graph: nx.DiGraph, keys: dict[str, Any]) -> dict[str, Any]:
    """Only the availability model has coupled rates, so the graph must still have its shape."""
    usage = graph.graph["coupled"]
    stated = {task["name"]: task for task in keys.get("inspections", [])}
    failures, inspections = [], []
    for _, state, edge in graph.out_edges(usage, data=True):
        stop = {key: edge.get(key, 0.0) for key in ("cost", "labour", "consequence")}
        if state != usage:
            exits = [data for _, to, data in graph.out_edges(state, data=True) if to == usage and "rate" in data]
            stop["downtime"] = 1 / exits[0]["rate"] if exits else 0.0
        if "inspection" in edge:
            inspections.append(stated.get(edge["inspection"], {"name": edge["inspection"]}) | stop)
        else:
            failures.append({"rate": edge.get("rate"), **stop})
    keys |= {"model": "availability", "coupled": True, "inspections": inspections}
    if len(failures) == 1:
        keys["failure"] = failures[0]
        if nx.utils.graphs_equal(_bare(state_graph(Study(**keys))), _bare(graph)):
            return keys
    raise InputError(
        "this graph has coupled rates, which need the plain shape of usage, repair and inspection states; "
        'delete graph.graph["coupled"] to use it as an ordinary graph.'
    )


def _bare(graph: nx.DiGraph) -> nx.MultiDiGraph:
    """The graph without its own attributes, and with rates rounded past the noise of inverting them."""
    bare = nx.MultiDiGraph()
    bare.add_nodes_from(graph.nodes(data=True))
    for u, v, data in graph.edges(data=True):
        bare.add_edge(u, v, **{key: f"{x:.12g}" if isinstance(x, float) else x for key, x in data.items()})
    return bare


def check_connected(study: GraphStudy) -> None:
    """With every inspection on, each state must lead to every other."""
    graph = nx.DiGraph()
    graph.add_nodes_from(state.name for state in study.states)
    graph.add_edges_from((edge.source, edge.target) for edge in study.transitions if edge.source != edge.target)
    if nx.is_strongly_connected(graph):
        return
    if absorbing := [name for name in graph if not graph.out_degree(name) and graph.in_degree(name)]:
        raise InputError(f"{_names(absorbing)} can never be left (absorbing); add a transition out.", key="states")
    if unreachable := [name for name in graph if not graph.in_degree(name)]:
        raise InputError(
            f"{_names(unreachable)} can never be entered (unreachable); add a transition in.", key="states"
        )
    first = study.states[0].name
    if unreachable := sorted(set(graph) - nx.descendants(graph, first) - {first}):
        raise InputError(
            f"{_names(unreachable)} are unreachable from {quoted(first)}; add a transition in.", key="states"
        )
    trapped = sorted(set(graph) - nx.ancestors(graph, first) - {first})
    raise InputError(
        f"{_names(trapped)} never lead back to {quoted(first)} (absorbing); add a transition out.", key="states"
    )


def _names(states: Collection[str]) -> str:
    return listed(map(quoted, states), most=10)


def closed_class(graph: nx.MultiDiGraph, dropped: Collection[str]) -> nx.MultiDiGraph:
    """The part of the graph that the machine ends up in when these inspections are never done."""
    if not dropped:
        return graph
    remaining = graph.copy()
    remaining.remove_edges_from(
        [(u, v, key) for u, v, key, name in graph.edges(keys=True, data="inspection") if name in dropped]
    )
    classes = list(nx.attracting_components(remaining))
    if len(classes) > 1:
        raise InputError(
            f"without {listed(sorted(dropped))} the graph falls apart, and the machine could end in "
            f"{listed((quoted(min(states)) for states in classes), 'or', most=10)} for good; give an interval."
        )
    remaining.remove_nodes_from(set(graph) - classes[0])
    return remaining
