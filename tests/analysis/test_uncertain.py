"""Answers under uncertain inputs, against closed forms and Gauss rules over studies that are certain."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import dtopt
from dtopt.analysis.problems import scenario_reduction
from dtopt.analysis.solve import solve
from dtopt.reductions import scenarios
from dtopt.study.paths import places
from dtopt_formulations import delay_time

RATE, MEAN, HIGH = "defects.any.rate", "defects.any.delay.mean", stats.norm.ppf(0.9)
FORKLIFTS = dtopt.load("forklifts").with_values(
    {"uncertain": {RATE: [0.01, 0.03], MEAN: [30.0, 120.0]}}
)
MEAN_RATE = math.sqrt(0.01 * 0.03) * math.exp((math.log(3) / 2 / HIGH) ** 2 / 2)
ONLY_RATE = FORKLIFTS.with_values({MEAN: 58.29})


def failures(interval, rate, mean=58.29):
    return rate * (interval + mean * np.expm1(-interval / mean)) / (interval + 2)


@pytest.fixture(scope="module")
def forklifts():
    return dtopt.solve(FORKLIFTS)


@pytest.mark.ipopt
def test_reference_values(forklifts):
    answer = forklifts.to_dict()
    unsure = answer["uncertainty"]
    found = (
        answer["intervals_h"]["OT-1"],
        answer["metrics"]["downtime"],
        answer["current"]["metrics"]["downtime"],
    )
    assert found == pytest.approx((60.035, 0.07771871, 0.08188359), rel=3e-3)
    assert unsure["saving"] == pytest.approx(
        {"low": -0.00424, "median": 0.00261, "high": 0.01447}, rel=0.05
    )
    assert unsure["chance_better"] == pytest.approx(0.659, rel=0.02)
    assert unsure["worth_knowing"] == pytest.approx(
        {"all": 0.002920, RATE: 0.002303, MEAN: 0.000478}, rel=0.05
    )
    assert (answer["check"]["status"], answer["warnings"]) == ("agreed", [])
    assert "of the 2,048 scenarios" in answer["check"]["scope"]


def test_the_order_of_the_ranges_does_not_change_a_byte():
    swapped = FORKLIFTS.with_values({"uncertain": {MEAN: "30 to 120 h", RATE: "0.01 to 0.03 /h"}})
    first, second = (
        json.dumps(dtopt.solve(each, "grid").to_dict()) for each in (FORKLIFTS, swapped)
    )
    assert first == second


def test_ranges_without_width_give_the_plain_answer():
    plain = dtopt.solve("forklifts", "grid")
    same = dtopt.solve(
        plain.study.with_values({"uncertain": {"defects.any.delay": [1, 1]}}), "grid"
    )
    assert same.intervals == pytest.approx(plain.intervals, rel=1e-7)
    assert same.uncertainty.worth_knowing["all"] == 0
    assert "uncertainty" not in plain.to_dict()


def test_each_scenario_has_its_own_best_interval():
    def best(rate):
        return optimize.minimize_scalar(
            lambda t: 2 / (t + 2) + 6.5 * failures(t, rate), bounds=(10, 500)
        ).x

    result = dtopt.solve(ONLY_RATE, "grid")
    assert result.intervals["OT-1"] == pytest.approx(best(MEAN_RATE), rel=1e-3)
    assert result.uncertainty.intervals["OT-1"] == pytest.approx((best(0.03), best(0.01)), rel=0.03)


@pytest.mark.ipopt
def test_a_limit_holds_in_expectation_and_has_a_chance_of_being_broken():
    result = dtopt.solve(ONLY_RATE.with_values({"goal.limits.failures": 0.005}))
    edge = optimize.brentq(lambda t: failures(t, MEAN_RATE) - 0.005, 1, 100)
    assert (result.status, result.check.status) == ("at_limit", "agreed")
    assert (result.intervals["OT-1"], result.metrics.failures) == (
        pytest.approx(edge, rel=1e-3),
        pytest.approx(0.005),
    )
    above_its_mean = stats.norm.sf(math.log(3) / 4 / HIGH)
    assert result.uncertainty.chance_broken == {"failures": pytest.approx(above_its_mean, abs=2e-3)}
    assert "worth_knowing" not in result.to_dict()["uncertainty"]
    assert result.rounded.intervals == {"OT-1": 5 * (edge // 5)}


def test_a_limit_that_cannot_be_met_gives_the_best_expected_value():
    result = dtopt.solve(FORKLIFTS.with_values({"goal.limits.availability": 0.95}), "grid")
    assert (result.status, result.conflicts[0].best) == (
        "infeasible",
        pytest.approx(1 - 0.07771871, rel=2e-4),
    )


def test_the_best_plan_may_be_never_and_there_may_be_no_today():
    source = ONLY_RATE.with_values({"inspections.OT-1.downtime": "30 h"}).source
    del source["inspections"][0]["current"]
    result = dtopt.solve(dtopt.Study(**source), "grid")
    unsure = result.to_dict()["uncertainty"]
    assert (result.status, result.metrics.downtime) == (
        "run_to_failure",
        pytest.approx(6.5 * MEAN_RATE, rel=1e-3),
    )
    assert (unsure["saving"], unsure["chance_better"], unsure["intervals_h"]) == (
        None,
        None,
        {"OT-1": [None, None]},
    )


def test_breakdowns_are_calibrated_anew_in_each_scenario():
    study = dtopt.load("forklifts").with_values(
        {"defects.any.breakdowns": 0.008, f"uncertain.{MEAN}": "30 to 120 h"}
    )
    assert dtopt.evaluate(study).failures == pytest.approx(0.008, rel=1e-9)
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    means = 60 * 2 ** (nodes / HIGH)
    expected = weights @ (0.008 * failures(50, 1, means) / failures(100, 1, means)) / weights.sum()
    assert dtopt.evaluate(study, {"OT-1": 50.0}).failures == pytest.approx(expected, rel=1e-4)


def test_warnings():
    outside = dtopt.solve(FORKLIFTS.with_values({f"uncertain.{RATE}": "0.02 to 0.03 /h"}), "grid")
    assert [f"{RATE} lies outside its range" in each for each in outside.warnings] == [True]
    wild = dtopt.solve(FORKLIFTS.with_values({f"uncertain.{RATE}": "1e-5 to 0.02 /h"}), "grid")
    assert any("worst 1 %" in each for each in wild.warnings)


ONE_PUMP = {
    "model": "system",
    "downtime_cost": "500 /h",
    "groups": [{"name": "pump"}],
    "modes": [{"name": "seal", "rate": "2 /year", "hidden": True, "failure": {"cost": 300}}],
    "inspections": [{"name": "test", "cost": 900, "current": "1 month"}],
    "goal": {"objective": "cost"},
}
TWO_SERVICES = {
    "defects": [
        {
            "name": name,
            "rate": rate,
            "delay": {"law": "exponential", "mean": mean},
            "failure": {"cost": 3000},
        }
        for name, rate, mean in (("leak", 0.01, 100.0), ("wear", 0.002, 1000.0))
    ],
    "inspections": [{"name": "A", "cost": 100, "detects": {"leak": 1}}, {"name": "B", "cost": 500}],
    "goal": {"objective": "cost"},
}
APART = {
    "inspections.vibration.detects": {"bearing": 0.8},
    "inspections.thermography.detects": {"terminal": 0.9},
}
SLOW = ("availability", "nested", "horizon", "system")
MODELS = {
    "availability": ("transport-electronics", {}, "failure.rate"),
    "graph": ("wearing-unit", {}, "transitions.worn.cracked.after"),
    "nested": (TWO_SERVICES, {}, "defects.wear.delay.mean"),
    "separate": ("pump-motor", APART, "defects.bearing.rate"),
    "reserve": (
        "forklifts",
        {"reserve": "12 h", "downtime_cost": 400.0, "goal.objective": "cost"},
        "reserve",
    ),
    "horizon": ("ageing-vessel", {"horizon": "4 years"}, "defects.pit.rate"),
    "component": ("age-replacement", {}, "component.onset.scale"),
    "hidden-failure": ("shutdown-valve", {}, "failure.rate"),
    "system": (ONE_PUMP, {}, "modes.seal.rate"),
}


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_the_least_mean_of_its_certain_studies(model, monkeypatch):
    monkeypatch.setattr(scenarios, "COUNT", 256)  # to be quick
    source, changes, path = MODELS[model]
    study = (dtopt.load(source) if isinstance(source, str) else dtopt.Study(**source)).with_values(
        changes
    )
    value, goal = places(study)[path].value, study.resolved_goal
    result = solve(
        study.with_values({f"uncertain.{path}": [value / 2, value * 2]}),
        with_information=model not in SLOW,
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    certain = [study.with_values({path: value * 2 ** (node / HIGH)}) for node in nodes.tolist()]

    def mean(factor):
        hours = {name: each * factor for name, each in result.intervals.items()}
        dates = result.dates and {
            name: [date * factor for date in each] for name, each in result.dates.items()
        }
        each = [
            dtopt.evaluate(one, dates=dates) if dates else dtopt.evaluate(one, hours)
            for one in certain
        ]
        return weights @ [goal.value(metrics) for metrics in each] / weights.sum()

    assert result.check.status == "agreed"
    assert goal.value(result.metrics) == pytest.approx(mean(1), rel=3e-3)
    assert mean(1) < min(mean(0.96), mean(1.04))
    assert sum(vars(result.money["plan"]).values()) == pytest.approx(result.metrics.cost)


def test_the_multiples_are_those_of_the_mean_and_not_of_the_middle():
    """Cost is linear in a rate, so the answer is that of the certain study with the mean rate, which is proven."""
    study, path = dtopt.Study(**TWO_SERVICES), "defects.wear.rate"
    unsure = study.with_values({f"uncertain.{path}": [4e-4, 1e-2]})
    mean = np.mean([each.defects[1].rate for each in scenarios.scenarios_of(unsure)])
    found, middle, expected = (
        solve(each, "grid", False) for each in (unsure, study, study.with_values({path: mean}))
    )
    assert found.intervals == pytest.approx(expected.intervals, rel=1e-5)
    assert found.intervals["B"] < 0.9 * middle.intervals["B"]
    assert not found.proven


@pytest.mark.slow
@pytest.mark.parametrize("separate", [False, True])
def test_what_an_input_is_worth_with_several_tasks(separate):
    study, path = dtopt.Study(**TWO_SERVICES), "defects.wear.rate"
    study = study.with_values(
        {"separate": True, "inspections.B.detects": {"wear": 1}} if separate else {}
    )
    result = dtopt.solve(study.with_values({f"uncertain.{path}": [1e-3, 4e-3]}), "grid")
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    known = [study.with_values({path: 2e-3 * 2 ** (node / HIGH)}) for node in nodes.tolist()]
    regrets = [
        dtopt.evaluate(each, result.intervals).cost - dtopt.solve(each, "grid").metrics.cost
        for each in known
    ]
    worth = weights @ regrets / weights.sum()
    assert result.uncertainty.worth_knowing == pytest.approx({"all": worth, path: worth}, rel=0.05)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_fault_in_the_blocks_of_the_scenarios_is_caught(monkeypatch):
    def skewed(block, study, plan):
        return [
            each * (1.01 if study.defects[0].rate > 0.02 else 1)
            for each in delay_time.metrics(block, study, plan)
        ]

    faulty = replace(delay_time.FORMULATION, metrics=skewed, for_search=None)
    monkeypatch.setattr(delay_time, "FORMULATION", faulty)
    assert dtopt.solve(FORKLIFTS).status == "failed"


def test_an_answer_that_has_not_settled_is_a_warning(monkeypatch):
    monkeypatch.setattr(scenario_reduction, "_MOST_ROUNDS", 0)
    result = dtopt.solve(FORKLIFTS, "grid")
    assert ["differ from all of them" in each for each in result.warnings] == [True]


@pytest.mark.slow
@pytest.mark.ipopt
def test_the_pyomo_model_has_a_block_for_each_scenario(forklifts):
    model = dtopt.formulate(FORKLIFTS)
    pyo.SolverFactory("dtopt_ipopt").solve(model)
    assert pyo.value(model.interval["OT-1"]) == pytest.approx(forklifts.intervals["OT-1"], rel=1e-4)
    mean = sum(
        model.weight[at] * pyo.value(block.metric["downtime"])
        for at, block in model.scenario.items()
    )
    assert mean == pytest.approx(forklifts.metrics.downtime, rel=1e-8)


def test_a_front_has_expected_values():
    front = dtopt.pareto(ONLY_RATE, "downtime", "cost", points=4, solver="grid")
    for point in front.points:
        assert point.metrics.failures == pytest.approx(
            failures(point.intervals["OT-1"], MEAN_RATE), rel=1e-3
        )
    assert all(a.metrics.cost > b.metrics.cost for a, b in itertools.pairwise(front.points))


@pytest.mark.slow
def test_a_sweep_takes_an_input_to_the_ends_of_its_range():
    swept = dtopt.sweep(ONLY_RATE, solver="grid")
    assert [row.values for row in swept.rows[:2]] == [{RATE: 0.01}, {RATE: 0.03}]
    known = dtopt.solve(dtopt.load("forklifts").with_values({RATE: 0.01}), "grid")
    assert swept.rows[0].result.intervals == pytest.approx(known.intervals)
    assert all(row.result.study.ranges for row in swept.rows[2:])


@pytest.mark.slow
def test_simulated_years_vary_with_the_inputs():
    run = dtopt.simulate(ONLY_RATE, draws=300_000)
    assert run.metrics.failures == pytest.approx(
        failures(100, MEAN_RATE), abs=4 * run.standard_errors.failures
    )
    rates = math.sqrt(0.01 * 0.03) * 3 ** (stats.norm.ppf([0.05, 0.95]) / 2 / HIGH)
    assert [run.yearly["failures"][key] for key in ("low", "high")] == pytest.approx(
        8760 * failures(100, rates), 0.15
    )


@pytest.mark.slow
def test_a_fleet_plans_on_the_ranges_that_no_column_replaces():
    own_rate = 0.03
    assets = {"asset": ["a", "b"], "inspections.OT-1.cost": [300, 300]}
    study = FORKLIFTS.with_values({"inspections.OT-1.cost": 300})
    plan = dtopt.plan_fleet(study, assets, solver="grid")
    alone = dtopt.solve(study, "grid").intervals["OT-1"]
    assert plan.intervals["OT-1"] == pytest.approx([alone, alone], rel=5e-3)
    assert alone != pytest.approx(dtopt.solve(study.certain, "grid").intervals["OT-1"], rel=1e-2)
    plan = dtopt.plan_fleet(study, assets | {RATE: [own_rate] * 2}, solver="grid")
    alone = dtopt.solve(study.with_values({RATE: own_rate}), "grid").intervals["OT-1"]
    assert plan.intervals["OT-1"] == pytest.approx([alone, alone], rel=5e-3)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_fit_is_checked_and_weighs_the_ranges_that_the_log_leaves(tmp_path):
    dtopt.simulate("forklifts", draws=1000, log=tmp_path / "log.csv", assets=5, horizon="1 year")
    study = FORKLIFTS.with_values(
        {"goal.objective": "cost", "uncertain.downtime_cost": "100 to 900 /h"}
    )
    fit = dtopt.fit(tmp_path / "log.csv", study, laws=["exponential"])
    advice = fit.recommendation
    assert (advice.check.status, list(fit.study.uncertain)) == ("agreed", ["downtime_cost"])
    assert advice.metrics.cost == pytest.approx(
        dtopt.evaluate(fit.study, advice.intervals).cost, rel=0.03
    )
    assert any("also weighs the range of downtime_cost" in note for note in fit.notes)
