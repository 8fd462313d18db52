import networkx as nx
import numpy as np
import pytest

import dtopt

FORKLIFTS = dtopt.load("forklifts")


def test_values_change_a_copy():
    changed = FORKLIFTS.with_values(
        {"inspections.OT-1.cost": 400, "defects.any.delay.mean": "2 days", "clock": "Operating"}
    )
    assert (changed.inspections[0].cost, changed.defects[0].delay.mean, changed.clock) == (
        400,
        48,
        "operating",
    )
    assert FORKLIFTS.inspections[0].cost == 250


def test_a_law_can_be_swapped_whole_or_key_by_key():
    law = {"law": "weibull", "shape": 2, "scale": "60 h"}
    by_key = FORKLIFTS.with_values(
        {f"defects.any.delay.{key}": value for key, value in reversed(law.items())}
    )
    assert by_key.defects == FORKLIFTS.with_values({"defects.any.delay": law}).defects


def test_one_defects_detection_leaves_the_others():
    study = dtopt.load("three-level-service").with_values({"inspections.OT-1.detects": 0.5})
    detects = study.with_values({"inspections.OT-1.detects.axle": 0.1}).inspections[0].detects
    assert detects == {"filters": 0.5, "hydraulics": 0.5, "axle": 0.1}


def test_parallel_edges_need_their_position():
    study = dtopt.load("wearing-unit")
    assert study.with_values({"transitions.cracked.mend.2.cost": 7}).transitions[12].cost == 7
    with pytest.raises(dtopt.InputError, match=r"transitions\.cracked\.mend\.1\.cost"):
        study.with_values({"transitions.cracked.mend.cost": 7})


def test_an_unknown_path_lists_the_valid_ones():
    with pytest.raises(
        dtopt.InputError, match=r'mean "inspections\.OT-1\.cost".*defects\.any\.rate'
    ):
        FORKLIFTS.with_values({"inspection.OT-1.cost": 1})


def test_current_may_be_a_multiple():
    study = dtopt.load("three-level-service").with_values(
        {"inspections.OT-2.current": "4 x OT-1", "inspections.OT-3.current": "3×OT-2"}
    )
    assert study.current == {"OT-1": 100, "OT-2": 400, "OT-3": 1200}


def test_a_part_time_year_spares_effects_and_repairs():
    changes = {
        "hours_per_year": 4380,
        "transitions.good.worn.after": "1 day",
        "transitions.repair.good.after": "1 day",
        "downtime_cost": "24 /day",
    }
    study = dtopt.load("wearing-unit").with_values(changes)
    assert (study.transitions[0].after, study.transitions[3].after, study.downtime_cost) == (
        12,
        24,
        1,
    )
    assert study.current["teardown"] == 4380


@pytest.mark.parametrize("name", ["wearing-unit", "transport-electronics"])
def test_a_graph_goes_to_networkx_and_back(name):
    study = dtopt.load(name)
    again, hours = (
        dtopt.Study.from_graph(dtopt.state_graph(study)),
        dict.fromkeys(study.never, 500.0),
    )
    assert dtopt.evaluate(again, hours).to_dict() == pytest.approx(
        dtopt.evaluate(study, hours).to_dict(), rel=1e-13
    )
    assert (again.goal, again.current) == (study.goal, study.current)


def test_a_digraph_with_units():
    graph = nx.DiGraph()
    graph.add_nodes_from([(0, {"up": True}), (1, {"up": False})])
    graph.add_edges_from([(0, 1, {"rate": "1 /day", "failure": True}), (1, 0, {"after": 6.0})])
    assert dtopt.evaluate(dtopt.Study.from_graph(graph)).availability == pytest.approx(0.8)


def test_numpy_values_and_a_max_of_never():
    study = FORKLIFTS.with_values(
        {"inspections.OT-1.allowed": np.array([50.0, 100.0]), "inspections.OT-1.max": np.inf}
    )
    assert (study.inspections[0].max, dtopt.solve(study, "grid").intervals) == (None, {"OT-1": 50})
