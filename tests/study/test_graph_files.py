import copy
import io
import pickle

import networkx as nx
import pytest

import dtopt

FORMATS = {"gexf": (nx.write_gexf, nx.read_gexf), "graphml": (nx.write_graphml, nx.read_graphml)}
CHANGES = {
    "wearing-unit": {
        "downtime_cost": "40 /h",
        "goal.objective": "cost",
        "inspections.check.allowed": ["9 h", "never"],
    },
    "transport-electronics": {"coupled": True},
}


def through(kind, graph):
    write, read = FORMATS[kind]
    write(graph, file := io.BytesIO())
    return read(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("kinds", [["gexf"], ["graphml"], ["graphml", "gexf"], ["gexf", "gexf"]])
@pytest.mark.parametrize("name", CHANGES)
def test_a_study_comes_back_from_a_graph_file(name, kinds):
    study = dtopt.load(name).with_values(CHANGES[name])
    graph = dtopt.state_graph(study)
    for kind in kinds:
        graph = through(kind, graph)
    again, hours = dtopt.Study.from_graph(graph), dict.fromkeys(study.never, 500.0)
    assert (again.name, again.goal, again.current) == (study.name, study.goal, study.current)
    assert [task.allowed for task in again.tasks] == [task.allowed for task in study.tasks]
    assert dtopt.evaluate(again, hours).to_dict() == pytest.approx(
        dtopt.evaluate(study, hours).to_dict()
    )


@pytest.mark.parametrize("kind", FORMATS)
def test_a_users_graph_with_default_attributes(kind):
    graph = nx.DiGraph(node_default={"up": True})
    graph.add_node("down", up=False)
    graph.add_edge("up", "down", after="40 h", failure=True)
    graph.add_edge("down", "up", after="10 h")
    assert dtopt.evaluate(
        dtopt.Study.from_graph(through(kind, graph))
    ).availability == pytest.approx(0.8)


@pytest.mark.parametrize(
    "copied", [nx.MultiDiGraph.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_the_graphs_attributes_stay_tables_that_can_be_changed(copied):
    graph = copied(dtopt.state_graph("wearing-unit"))
    graph.graph["inspections"][0]["current"] = 77.0
    for each in (graph, through("graphml", graph)):
        assert dtopt.Study.from_graph(each).current["check"] == 77


def test_a_deleted_attribute_does_not_come_back():
    graph = dtopt.state_graph(dtopt.load("transport-electronics").with_values({"coupled": True}))
    del graph.graph["coupled"]
    assert dtopt.Study.from_graph(graph).model == "graph"
