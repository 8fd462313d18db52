"""Scenarios that are evaluated together have the values that each has as a study of its own."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dtopt
from dtopt.engine.registry import expectation_of
from dtopt.models.dated.cycle_map import CycleMap
from dtopt.reductions import reduced, scenarios
from dtopt.study import PER_HOUR

VALVES = {
    "model": "system",
    "groups": [{"name": "valves", "vote": "1oo2"}],
    "modes": [{"name": "stuck", "rate": 1e-5, "hidden": True, "failure": {"downtime": 8}}],
    "inspections": [
        {"name": "stroke", "cost": 50, "coverage": 0.6, "staggered": True},
        {"name": "proof", "cost": 900, "coverage": 1.0},
    ],
}
BEARING = {
    "component.onset": [0.7, 1.4],
    "component.onset.shape": [2, 3],
    "component.delay": [0.5, 2],
    "inspections.vibration.detects": [0.6, 0.9],
}
VESSEL = {
    "defects.pit.growth": "5 to 15 %/year",
    "defects.pit.delay": [0.5, 2],
    "inspections.survey.detects": [0.6, 0.9],
}
# the study, changes to it, its ranges, and the intervals
CASES = {
    "standby": (
        "standby-pumps",
        {},
        {
            "modes.seal.delay": [0.5, 2],
            "modes.trip.failure.downtime": "24 to 96 h",
            "inspections.round.detects.seal": [0.6, 0.9],
        },
        [700, 2100],
    ),
    "coverage": (
        VALVES,
        {},
        {"inspections.stroke.coverage": [0.4, 0.8], "modes.stuck.rate": [5e-6, 2e-5]},
        [2000, 8000],
    ),
    "structure": (
        "fire-water",
        {},
        {"modes.no start.rate": [4e-5, 2e-4], "modes.motor dead.failure.downtime": [24, 96]},
        [8760, 1460, 2190],
    ),
    "graph on dates": (
        "wearing-unit",
        {"visits": "fixed"},
        {"transitions.worn.cracked.after": [800, 3000]},
        [200, 4000],
    ),
    "component": ("bearing", {}, BEARING, [100, 800]),
    "component that is never replaced": ("bearing", {}, BEARING, [100, math.inf]),
    "life": ("ageing-vessel", {}, VESSEL, [20_000]),
    "life in service": ("ageing-vessel", {"last_visit": "2 years"}, VESSEL, [20_000]),
    "life with a limit": ("ageing-vessel", {"goal.limits.failures": 1e-5}, VESSEL, [20_000]),
}


@pytest.mark.parametrize("case", CASES)
def test_together_as_alone(case, monkeypatch):
    monkeypatch.setattr(scenarios, "COUNT", 8)
    source, changes, ranges, hours = CASES[case]
    study = dtopt.load(source) if isinstance(source, str) else dtopt.Study(**source)
    study = study.with_values(changes | {"uncertain": ranges})
    intervals = dict(zip(study.never, hours, strict=True))
    model = expectation_of(study)
    assert model.at_once > 1
    together = model.in_each(study.stated_policy(intervals))[: len(PER_HOUR)]
    alone = [dtopt.evaluate(each, intervals) for each in model.scenarios]
    assert np.ptp(together[0]) > 0
    assert together == pytest.approx(
        np.array([[each[name] for each in alone] for name in PER_HOUR]), rel=1e-9
    )


@pytest.mark.parametrize("vote", ["1oo2", "2oo3"])
def test_like_units_in_turn_have_the_values_of_a_graph_that_tells_them_apart(vote):
    study = reduced(dtopt.Study(**VALVES).with_values({"groups.valves.vote": vote}))
    (alike,) = study.graphs
    apart = replace(alike, graph=alike.graph.copy())
    for state in apart.graph.nodes.values():
        del state["images"]
    scales = np.array([3.0, 700.0, 1e6])
    for factors in (1.0, 4.0), (1.0, 3.0), (1.0, math.inf):
        found, expected = (CycleMap(each, factors).totals(scales) for each in (alike, apart))
        assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
def test_the_model_of_an_uncertain_component_counts_its_visits(monkeypatch):
    monkeypatch.setattr(scenarios, "COUNT", 64)
    study = dtopt.load("bearing").with_values({"uncertain": {"component.delay": [0.99, 1.01]}})
    unsure, sure = (dtopt.formulate(each) for each in (study, "bearing"))
    assert unsure.visits["vibration"]() == pytest.approx(sure.visits["vibration"](), rel=1e-2)
