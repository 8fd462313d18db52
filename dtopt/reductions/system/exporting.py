"""One group's graph in the form that a graph study has."""

from typing import Any

from dtopt.reductions.system.graphs import EDGE_EFFECTS
from dtopt.study.composed import ComposedStudy
from dtopt.support.errors import InputError, listed, unknown


def group_graph(study: ComposedStudy, name: str | None) -> Any:
    """The edges also carry the effects of the visits and of the stops, but for a visit's own
    downtime.
    """
    by_name = {dated.name: dated for dated in study.graphs}
    if name is None and len(by_name) > 1:
        raise InputError(f"group: each has a graph of its own; choose {listed(by_name, 'or')}.")
    if name is not None and name not in by_name:
        raise InputError(unknown("group", name, by_name))
    dated = study.graphs[0] if name is None else by_name[name]
    graph = dated.graph.copy()
    for state in graph.nodes.values():
        state.pop("images", None)
    inspections = {each.name: each for each in study.inspections}
    visits = {kind: inspections[dated.tasks[task]] for kind, (task, _) in dated.visits.items()}
    for *_, edge in graph.edges(data=True):
        charges: list[tuple[Any, float]] = [(study.failure, float(edge["failure"]))]
        if "rate" in edge:
            edge["rate"] = edge.pop("factor") * dated.rates[edge["rate"]]
        else:
            visit = visits[edge["inspection"]]
            edge["share"] = min(edge["share"], 1.0)
            charges.append((visit, 1 / list(visits.values()).count(visit)))
        edge.update(
            {
                key: edge[key] + sum(getattr(each, key) * share for each, share in charges)
                for key in EDGE_EFFECTS
            }
        )
    # a graph's downtime_cost would bill the failed states as lost production
    if study.is_protective:
        for _, state in graph.nodes(data=True):
            state.update(
                {}
                if state["up"]
                else {key: getattr(study.while_failed, key) for key in EDGE_EFFECTS}
            )
    stated = {"current", "min", "max", "allowed"}
    graph.graph.update(
        name=dated.name,
        visits="fixed",
        downtime_cost=0.0 if study.is_protective else study.downtime_cost,
        **study.model_dump(include={"currency", "hours_per_year"}),
        units=dict(study.units),
        goal={"objective": study.goal.model_dump()["objective"]},
        inspections=[
            {
                "name": kind,
                "offset": dated.visits[kind][1],
                **visit.model_dump(include=stated, exclude_none=True),
            }
            for kind, visit in visits.items()
        ],
    )
    return graph
