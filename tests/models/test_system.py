"""Redundant systems. The figures for the bundled studies are the reference values of the model's definition."""

import itertools
import math

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import dtopt
from dtopt.api.functions import evaluation
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.engine.registry import model_of
from dtopt.reductions import reduced

PUMPS, FANS, FUNCTION = map(dtopt.load, ("standby-pumps", "cooling-fans", "shutdown-function"))
STAGGERED_FANS = FANS.with_values({"inspections.vibration.staggered": True})
HIDDEN = {"name": "latent", "rate": 5e-6, "hidden": True}


def system(vote, *modes, inspections=({"name": "test", "current": 8760},), **group):
    groups = [{"name": "g", "vote": vote, **group}]
    return dtopt.Study(model="system", groups=groups, modes=modes, inspections=inspections)


def details(study):
    return evaluation(study).to_dict()["details"]


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        (PUMPS, {"downtime": 1.412920247e-4, "cost": 1.092536508, "failures": 3.099570921e-6}),
        (PUMPS.with_values({"groups.pumps.vote": "1oo3"}), {"downtime": 6.75118002e-6}),
        (FANS, {"downtime": 3.221125198e-4, "cost": 1.495797847}),
        (STAGGERED_FANS, {"downtime": 1.626749529e-4, "cost": 1.256711729}),
        (FUNCTION, {"downtime": 1.575175414e-3}),
        (
            FUNCTION.with_values({"inspections.full test.staggered": True}),
            {"downtime": 1.213650657e-3},
        ),
    ],
)
def test_both_paths_give_the_reference_points(study, expected):
    metrics, formulated = (
        dtopt.evaluate(study),
        dict(zip(study.rows, evaluated(reduced(study), study.current), strict=True)),
    )
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=2e-9)
    assert {name: formulated[name] for name in expected} == pytest.approx(expected, rel=2e-9)


def test_the_groups_of_the_safety_function():
    groups = [each["pfd_avg"] for each in details(FUNCTION)["groups"].values()]
    assert groups == pytest.approx([7.24699504e-5, 4.460248505e-4, 1.057261087e-3], rel=1e-9)
    both = FUNCTION.with_values(
        {"inspections.full test.staggered": True, "inspections.stroke.staggered": True}
    )
    assert details(both)["groups"]["valves"]["pfd_avg"] == pytest.approx(5.612388042e-4, rel=1e-9)


@pytest.mark.parametrize(
    ("study", "intervals", "cost"),
    [
        (PUMPS, [427.957, 2 * 427.957], 0.8978297985),
        (FANS, [494.799], 1.165493623),
        (STAGGERED_FANS, [579.218], 0.9165871674),
        (FUNCTION, [17803, 23415, 1845.6, 8 * 1845.6], 0.60226812),
    ],
)
def test_the_reference_optima(study, intervals, cost):
    result = dtopt.solve(study, "grid")
    assert list(result.intervals.values()) == pytest.approx(intervals, rel=5e-5)
    assert result.metrics.cost == pytest.approx(cost, rel=2e-8)


@pytest.mark.parametrize("vote", ["1oo1", "1oo2", "2oo2", "2oo3", "1oo4"])
def test_one_hidden_mode_is_the_hidden_failure_model(vote):
    changes = {
        "vote": vote,
        "common_cause": 0.1 * (vote != "1oo1"),
        "inspections": [{"name": "test", "current": 8760}],
    }
    simple = dtopt.Study(model="hidden-failure", failure={"rate": 5e-6}, **changes)
    own = system(vote, HIDDEN | {"common_cause": changes["common_cause"]})
    assert dtopt.evaluate(own).downtime == pytest.approx(dtopt.evaluate(simple).downtime, rel=1e-12)


@pytest.mark.parametrize(("vote", "pfd"), [("1oo2", 5.030e-5), ("2oo3", 6.298e-5)])
def test_table_b3_of_iec_61508_6(vote, pfd):
    repair = {"failure": {"downtime": 8}}
    undetected = HIDDEN | {"rate": 5e-7, "common_cause": 0.02} | repair
    detected = {"name": "detected", "rate": 4.5e-6, "common_cause": 0.01} | repair
    assert details(system(vote, undetected, detected))["pfd_avg"] == pytest.approx(pfd, rel=1e-4)


def test_one_crew_is_the_machine_repair_queue():
    study = system(
        "2oo4", {"name": "trip", "rate": 0.01, "failure": {"downtime": 20}}, inspections=[], crews=1
    )
    weights = [math.perm(4, out) * 0.2**out for out in range(5)]
    assert dtopt.evaluate(study).downtime == pytest.approx(
        sum(weights[3:]) / sum(weights), rel=1e-12
    )


BUSY = [
    {
        "name": "wear",
        "rate": 2e-3,
        "delay": {"law": "gamma", "shape": 2, "scale": 100},
        "common_cause": 0.2,
    }
    | {"failure": {"downtime": 60, "cost": 50}, "repair": {"downtime": 25, "cost": 7}},
    {
        "name": "stuck",
        "rate": 1e-3,
        "hidden": True,
        "common_cause": 0.3,
        "failure": {"downtime": 60, "labour": 3},
    },
]
VISITS = [
    {"name": "round", "current": 100, "detects": {"wear": 0.6}, "cost": 2, "downtime": 0.5},
    {"name": "test", "current": 250, "detects": {"stuck": 0.7, "wear": 0.3}, "coverage": 1},
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("standby", "staggered", "instant"),
    [(False, False, False), (False, True, True), (True, False, True), (True, True, False)],
)
def test_the_units_themselves_behave_as_the_composed_graph(standby, staggered, instant):
    study = system(
        "2oo3",
        *BUSY,
        inspections=[each | {"staggered": staggered} for each in VISITS],
        standby=standby,
        crews=1,
    )
    changes = (
        {"modes.wear.repair.downtime": 0, "modes.stuck.failure.downtime": 0} if instant else {}
    )
    run = dtopt.simulate(study.with_values(changes | {"failure.cost": 100}), draws=200_000)
    for name in ("downtime", "cost", "failures", "labour"):
        assert run.standard_errors[name] < 0.05 * run.exact[name]
        assert abs(run.metrics[name] - run.exact[name]) < 4 * run.standard_errors[name]


def test_stages_stand_in_for_a_range_of_delays():
    mode = {
        "name": "wear",
        "rate": "2 /year",
        "delay": "5 to 15 weeks",
        "failure": {"downtime": 200},
    }
    study = system("1oo1", mode, inspections=[{"name": "round", "current": "2 months"}])
    run = dtopt.simulate(study, draws=400_000)
    assert run.exact.failures == pytest.approx(run.metrics.failures, rel=0.06)


def test_too_few_stages_are_a_warning():
    mode = {
        "name": "wear",
        "rate": "2 /year",
        "delay": "9 to 11 weeks",
        "failure": {"downtime": 200},
    }
    study = system("4oo8", mode, inspections=[{"name": "round", "current": "1 month"}])
    assert "overstate what visits miss" in evaluation(study).warnings[0]


@pytest.mark.slow
def test_the_cheapest_allowed_set_that_holds_the_target():
    options = {
        "calibration": [8760, 17520, 26280],
        "logic test": [8760, 43800],
        "stroke": [730, 2190],
        "full test": [8760, 17520],
    }
    study = FUNCTION.with_values(
        {f"inspections.{name}.allowed": hours for name, hours in options.items()}
    )
    sets = [
        dict(zip(options, hours, strict=True)) for hours in itertools.product(*options.values())
    ]
    holding = [
        (m.cost, at)
        for at, each in enumerate(sets)
        if (m := dtopt.evaluate(study, each)).downtime <= 0.002
    ]
    result = dtopt.solve(study, "grid")
    assert result.intervals == sets[min(holding)[1]]
    assert any("Staggering" in note and "PFDavg" in note for note in result.notes)
    assert any("SIL 2" in note and "only one of" in note for note in result.notes)


@pytest.mark.slow
def test_the_limit_on_pfd_leaves_out_the_time_under_test():
    study = FUNCTION.with_values({"inspections.calibration.downtime": "50 h"})
    assert dtopt.solve(study, "grid").metrics.cost == pytest.approx(0.60226812, rel=2e-8)


@pytest.mark.parametrize("study", [PUMPS, STAGGERED_FANS])
def test_a_groups_graph_is_a_study_with_the_same_metrics(study, tmp_path):
    nx.write_graphml(dtopt.state_graph(study), tmp_path / "group.graphml")
    graph = dtopt.Study.from_graph(nx.read_graphml(tmp_path / "group.graphml"))
    assert dtopt.evaluate(graph).to_dict() == pytest.approx(
        dtopt.evaluate(study).to_dict(), rel=1e-10
    )


def test_a_system_of_several_groups_names_them():
    assert len(dtopt.state_graph(FUNCTION, "logic")) == 3
    with pytest.raises(dtopt.InputError, match="transmitters, logic or valves"):
        dtopt.state_graph(FUNCTION)


@pytest.mark.ipopt
def test_a_repair_rate_can_be_a_decision():
    # Downtime is λ/(λ + μ) + 1/T with T at its max, and speed costs 4·μ, so (λ + μ)² = 100·λ/4.
    mode = {"name": "trip", "rate": 0.01, "failure": {"downtime": 10}}
    study = system("1oo1", mode, inspections=[{"name": "round", "downtime": 1, "max": 500}])
    model = dtopt.formulate(study)
    model.speed = pyo.Var(bounds=(0.01, 10), initialize=0.1)
    model.group["g"].rate["trip.failure"] = model.speed
    model.objective.expr = 100 * model.metric["downtime"] + 4 * model.speed
    pyo.SolverFactory("dtopt_ipopt").solve(model)
    assert model.speed.value == pytest.approx(0.49, rel=1e-5)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_rate_that_is_a_param_moves_the_optimum():
    model = dtopt.formulate(FANS)
    model.input["modes.bearing.rate"] = 0.9 / 8760
    pyo.SolverFactory("dtopt_ipopt").solve(model)
    changed = dtopt.solve(FANS.with_values({"modes.bearing.rate": "0.9 /year"}), "grid")
    assert pyo.value(model.metric["cost"]) == pytest.approx(changed.metrics.cost, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"groups.fans.vote": "4oo8", "inspections.vibration.staggered": True},
            "limit is 600; do not stagger",
        ),
        ({"modes.motor.hidden": True}, "could never be revealed"),
        ({"modes.motor.failure.downtime": 0}, "would vanish"),
        ({"modes.bearing.hidden": True}, "not both"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(dtopt.InputError, match=message):
        dtopt.evaluate(FANS.with_values(changes))


def test_warnings_of_likely_mistakes():
    (warning,) = evaluation(PUMPS.with_values({"modes.trip.common_cause": 0.1})).warnings
    assert "does nothing" in warning


@pytest.mark.slow
def test_the_report_draws_the_system_and_its_cycle(cli, tmp_path):
    cli("evaluate", "shutdown-function", "--report", "function.html")
    page = (tmp_path / "function.html").read_text(encoding="utf-8")
    for title in (
        "The system",
        "Unavailability through the cycle",
        "The states of logic",
        "PFDavg by group",
    ):
        assert title in page


@pytest.mark.slow
def test_a_function_that_is_not_tested_today_still_gets_an_answer():
    result = dtopt.solve(FUNCTION.with_values({"inspections.logic test.current": "never"}), "grid")
    assert result.metrics.cost == pytest.approx(0.60226812, rel=2e-8)
    assert result.current is None
    assert any("Today nothing reveals latent" in note for note in result.notes)


def with_overhaul(limit, **proof):
    modes = [HIDDEN | {"rate": 9e-7}, HIDDEN | {"name": "uncovered", "rate": 1e-7}]
    inspections = [
        {"name": "proof", "cost": 3000, "detects": {"latent": 1}, **proof},
        {"name": "overhaul", "cost": 20000, "min": "15 years", "max": "15 years"},
    ]
    return system("1oo1", *modes, inspections=inspections).with_values(
        {"goal.objective": "cost", "goal.limits.pfd_avg": limit}
    )


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.007, 0.01, 0.03])
def test_under_a_pinned_overhaul_the_proof_test_is_as_rare_as_the_limit_allows(limit):
    study = with_overhaul(limit)
    hours = 131_400 / np.arange(1, 400)
    best = hours[
        dtopt.evaluate(study, {"proof": hours, "overhaul": 131_400}).downtime <= limit
    ].max()
    assert dtopt.solve(study, "grid").intervals == pytest.approx(
        {"proof": best, "overhaul": 131_400}, rel=1e-12
    )


@pytest.mark.slow
def test_allowed_intervals_need_not_divide_a_pinned_one():
    study = with_overhaul(0.02, allowed=["6 months", "2 years", "4 years"])
    assert dtopt.solve(study, "grid").intervals["proof"] == 17_520


def test_the_cycle_starts_with_every_visit():
    times, down = model_of(with_overhaul(1)).unavailability(
        0, {"proof": 43_800, "overhaul": 131_400}, 10
    )
    assert (times[0], times[-1], down[0]) == (0, 131_400, 0)
    assert down[-1] == pytest.approx(9e-7 * 43_800 + 1e-7 * 131_400, rel=0.04)


@pytest.mark.slow
def test_a_limit_on_the_border_of_a_band_is_in_the_lower_one():
    notes = dtopt.solve(FUNCTION.with_values({"goal.limits.pfd_avg": 0.01}), "grid").notes
    assert any("SIL 1; any less would be SIL 2" in note for note in notes)
