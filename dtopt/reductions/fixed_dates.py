"""From a state graph on fixed dates to a system of that one graph."""

from collections import Counter

from dtopt.reductions.reduction import Reduction
from dtopt.study import GraphStudy, Intervals, Study
from dtopt.study.composed import ComposedStudy, DatedGraph
from dtopt.study.system_parts import SystemInspection, UnitGroup
from dtopt.support.facts import Remark


class GraphOnDates(Reduction):
    """A graph with visits on fixed dates, as a system."""

    def accepts(self, study: Study) -> bool:
        return isinstance(study, GraphStudy) and study.on_fixed_dates

    def apply(self, study: GraphStudy) -> ComposedStudy:
        from dtopt.study.networks import state_graph

        graph = state_graph(study)
        rates = {}
        seen = Counter[str]()
        for source, target, edge in graph.edges(data=True):
            seen[name := f"{source}.{target}"] += 1
            name += f".{seen[name]}" if graph.number_of_edges(source, target) > 1 else ""
            if "rate" in edge:
                rates[name] = edge["rate"]
                edge.update(rate=name, factor=1.0)
        visits = {
            task.name: (position, task.offset) for position, task in enumerate(study.inspections)
        }
        return ComposedStudy.model_construct(
            **{key: getattr(study, key) for key in Study.model_fields if key != "model"},
            groups=(UnitGroup.model_construct(name="graph"),),
            modes=(),
            inspections=tuple(
                SystemInspection.model_construct(**dict(task)) for task in study.inspections
            ),
            graphs=(DatedGraph("graph", graph, rates, tuple(visits), visits),),
        )

    def invert(self, study: GraphStudy, simpler: ComposedStudy, hours: Intervals) -> list[Remark]:
        if study.is_stated("visits"):
            return []
        return [
            'Visits are taken to be on fixed dates. If they come at random, set visits = "random".'
        ]
