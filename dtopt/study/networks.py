"""State graphs in NetworkX: made from a study."""

from collections.abc import Collection

import networkx as nx

from dtopt.study.graph import GraphStudy, State, Transition
from dtopt.support.errors import InputError, listed, quoted


def state_graph(study: GraphStudy) -> nx.MultiDiGraph:
    """The study's states and transitions, with times in hours.

    Nodes have `up` and what they cost per hour. Edges have `rate`, or `inspection` and `share`,
    and `failure` and their effects. The study's other keys are attributes of the graph.
    """
    dated = ["offset"] if study.on_fixed_dates else []
    graph = nx.MultiDiGraph(
        name=study.name,
        visits="fixed" if study.on_fixed_dates else "random",
        currency=study.currency,
        downtime_cost=study.downtime_cost,
        hours_per_year=study.hours_per_year,
        units=dict(study.units),
        goal=study.goal.model_dump(),
        inspections=[
            task.model_dump(
                include={"name", "current", "min", "max", "allowed", *dated}, exclude_none=True
            )
            for task in study.tasks
        ],
    )
    if study.coupled_state:
        graph.graph["coupled"] = study.coupled_state
    for state in study.states:
        graph.add_node(state.name, up=state.up, **_effects(state))
    for edge in study.transitions:
        rate = edge.rate if edge.after is None else 1 / edge.after
        cause = (
            {"inspection": edge.inspection, "share": edge.share} if rate is None else {"rate": rate}
        )
        graph.add_edge(edge.source, edge.target, failure=edge.failure, **cause, **_effects(edge))
    return graph


def _effects(part: State | Transition) -> dict[str, float]:
    return {"cost": part.cost, "labour": part.labour, "consequence": part.consequence}


def closed_class(graph: nx.MultiDiGraph, dropped: Collection[str]) -> nx.MultiDiGraph:
    """The part of the graph that the machine ends up in when these inspections are never done."""
    if not dropped:
        return graph
    remaining = graph.copy()
    remaining.remove_edges_from(
        [
            (u, v, key)
            for u, v, key, name in graph.edges(keys=True, data="inspection")
            if name in dropped
        ]
    )
    classes = list(nx.attracting_components(remaining))
    if len(classes) > 1:
        raise InputError(
            f"without {listed(sorted(dropped))} the graph falls apart, and the machine could end "
            f"in {listed((quoted(min(states)) for states in classes), 'or', most=10)} for good; "
            "give an interval."
        )
    remaining.remove_nodes_from(set(graph) - classes[0])
    return remaining
