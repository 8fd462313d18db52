"""Wear that is read. The reference values come from a separate program on much finer cells."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import dtopt

LINER = dtopt.load("chute-liner")
CULVERT = dtopt.load("culvert")
VISIT = "inspections.thickness"
MONTH = 730
FOLLOWING = {
    f"{VISIT}.follow": True,
    f"{VISIT}.allowed": [f"{count} months" for count in (1, 2, 3, 6, 12, 24)],
}
BANDS = [
    {"until": 30, "interval": "1 year"},
    {"until": 22, "interval": "6 months"},
    {"until": 16, "interval": "2 months"},
]


def checked(study, changes=None):
    result = dtopt.solve(study.with_values(changes or {}))
    assert result.check.status == "agreed", result.check
    return result.to_dict()


@pytest.mark.ipopt
def test_grades_with_one_interval():
    found = checked(CULVERT)
    today = found["current"]
    assert today["metrics"]["cost"] == pytest.approx(1.120416573, rel=1e-9)
    assert today["metrics"]["failures"] == pytest.approx(3.79893258e-6, rel=1e-8)
    assert today["details"]["life_h"] == pytest.approx(127436.08, abs=0.005)
    assert found["never"]["metrics"]["cost"] == pytest.approx(1.869273456, rel=1e-9)
    assert found["metrics"]["cost"] == pytest.approx(0.4775463470, rel=1e-9)
    assert found["intervals_h"]["survey"] == pytest.approx(8506.3, abs=0.1)
    assert found["details"]["act_at"] == "poor"


@pytest.mark.ipopt
def test_grades_that_are_followed():
    found = checked(CULVERT, {"inspections.survey.follow": True})
    assert found["metrics"]["cost"] == pytest.approx(0.4493388201, rel=1e-9)
    assert found["details"]["bands"] == [
        {"until": "fair", "interval_h": pytest.approx(15979.7, abs=0.2)},
        {"until": "poor", "interval_h": pytest.approx(6234.8, abs=0.2)},
    ]
    assert found["single"]["metrics"]["cost"] == pytest.approx(0.4775463470, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 0.898311),
        ({"wear.gauge": "1.5 mm"}, 0.917174),
        ({f"{VISIT}.bands": BANDS}, 0.931610),
        ({f"{VISIT}.current": "never"}, 3.277184),
        ({"wear.new": -10, "wear.limit": 20, f"{VISIT}.act_at": 10}, 0.898311),
    ],
)
def test_a_stated_rule_for_measured_wear(changes, cost):
    assert dtopt.evaluate(LINER.with_values(changes)).cost == pytest.approx(cost, rel=1e-4)


def test_acting_only_at_the_limit_is_running_to_failure_with_visits():
    def alive(years):
        return stats.gamma.cdf(1, years / (3 * 0.09), scale=0.09)

    life = integrate.quad(alive, 0, 60)[0] * 8760
    visits = sum(alive(0.5 * number) for number in range(1, 120))
    found = dtopt.evaluate(LINER.with_values({f"{VISIT}.act_at": 10}))
    # Next to the limit the cells err by the first order of their size: 1.3e-4, and half that on 800.
    assert found.cost == pytest.approx((90000 + 400 * visits) / life, rel=1.5e-4)


@pytest.mark.ipopt
def test_measured_wear_with_one_interval():
    found = checked(LINER)
    assert found["current"]["metrics"]["failures"] == pytest.approx(2.96574e-6, rel=1e-4)
    assert found["current"]["details"]["life_h"] == pytest.approx(20815.1, rel=2e-5)
    assert found["metrics"]["cost"] == pytest.approx(0.8466, abs=5e-5)
    assert found["intervals_h"]["thickness"] == pytest.approx(3720, rel=0.01)
    assert found["details"]["act_at"] == pytest.approx(22, abs=0.1)


@pytest.mark.slow
@pytest.mark.ipopt
def test_measured_wear_that_is_followed():
    found = checked(LINER, FOLLOWING)
    assert found["metrics"]["cost"] == pytest.approx(0.79587, rel=5e-5)
    bands = found["details"]["bands"]
    assert [band["interval_h"] / MONTH for band in bands] == [12, 6, 3, 2]
    assert [band["until"] for band in bands] == pytest.approx([35.3, 26.5, 22, 19.9], abs=0.1)
    assert [band["until"] for band in found["rounded"]["details"]["bands"]] == pytest.approx(
        [35, 26.5, 22, 20], abs=0.5
    )


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_gauge_that_errs_costs_something_and_the_simulation_agrees():
    study = LINER.with_values(FOLLOWING | {"wear.gauge": 1.5})
    result = dtopt.solve(study)
    assert (result.check.status, 0.79587 < result.metrics.cost < 0.80654) == ("agreed", True)
    run = dtopt.simulate(study, result.intervals, draws=400_000)
    assert abs(run.metrics.cost - result.metrics.cost) < 4 * run.standard_errors.cost


@pytest.mark.slow
@pytest.mark.ipopt
def test_sharp_wear_gets_the_best_of_its_many_minima():
    study = LINER.with_values({"wear.scatter": 0.05})
    found = checked(study)
    hours = np.geomspace(2000, 26000, 60)
    for level in (14, 18, 24, 30):
        costs = dtopt.evaluate(study.with_values({f"{VISIT}.act_at": level}), {"thickness": hours})
        assert found["metrics"]["cost"] <= costs.cost.min()


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize("follow", [{}, FOLLOWING])
def test_act_by_and_a_limit_on_failures_hold_and_bind(follow):
    found = checked(LINER, follow | {"wear.act_by": 25})
    assert (found["status"], found["details"]["act_at"]) == ("at_limit", pytest.approx(25))
    found = checked(LINER, follow | {"goal.limits.failures": "0.003 /year"})
    assert found["metrics"]["failures"] * 8760 == pytest.approx(0.003, rel=1e-8)
    assert [each["name"] for each in found["binding"]] == ["failures"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wear.limit": 50}, "act_at.*not on the way from `new`"),
        ({"wear.limit": 40}, "limit.*equals `new`"),
        ({"wear.act_by": 5}, "act_by.*not on the way"),
        ({f"{VISIT}.bands": BANDS[::-1]}, "bands.*out of order"),
        ({"wear.grades": [{"name": "a", "stay": "1 year"}]}, "two ways"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(dtopt.InputError, match=words):
        LINER.with_values(changes)


def test_an_interval_alone_is_no_rule():
    study = dtopt.Study(**LINER.source | {"inspections": [{"name": "thickness", "cost": 400}]})
    for hours in (4380, [2000, 4380]):
        with pytest.raises(dtopt.InputError, match="act_at"):
            dtopt.evaluate(study, {"thickness": hours})


def test_grades_are_a_state_graph():
    graph = dtopt.state_graph(CULVERT)
    assert list(graph) == ["good", "fair", "poor", "bad", "failed"]
    rates = [edge["rate"] * 8760 for edge in graph["bad"]["failed"].values()]
    assert rates == pytest.approx([1 / 1.5, 0.05])


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_front_a_sweep_and_a_fleet_give_whole_rules():
    limited = CULVERT.with_values({"inspections.survey.min": "3 months"})
    front = dtopt.pareto(limited, "failures", "cost", points=3)
    assert front.check.status == "agreed"
    assert front.points[-1].metrics.cost == pytest.approx(0.4775463470, rel=1e-8)
    assert front.to_dict()["points"][-1]["details"]["act_at"] == "poor"

    lives = ["1.5 years", "3 years"]
    short, same = dtopt.sweep(LINER, {"wear.life": lives}, solver="grid").rows
    assert short.result.metrics.cost == pytest.approx(2 * 0.8466, abs=1e-4)  # time is only a scale
    assert (same.regret, short.regret > 0.1) == (pytest.approx(0, abs=1e-9), True)

    plan = dtopt.plan_fleet(LINER, {"asset": ["a", "b"], "wear.life": lives})
    assert plan.intervals["thickness"] == pytest.approx([1860, 3720], rel=0.01)
    assert [float(level) for level in plan.table["act_at"]] == pytest.approx([22, 22], abs=0.1)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_range_gives_the_least_mean_cost():
    study = LINER.with_values({"uncertain.wear.life": ["2 years", "4.5 years"]})
    result = dtopt.solve(study)
    scores, weights = np.polynomial.hermite_e.hermegauss(15)
    lives = 3 * 8760 * 1.5 ** (scores / stats.norm.ppf(0.9))
    costs = [
        dtopt.evaluate(LINER.with_values({"wear.life": life}), result.intervals).cost
        for life in lives.tolist()
    ]
    assert result.check.status == "agreed"
    assert result.metrics.cost == pytest.approx(weights @ costs / math.sqrt(2 * math.pi), rel=1e-3)
    assert result.metrics.cost < dtopt.evaluate(study, dtopt.solve(LINER, "grid").intervals).cost


def test_a_sweep_says_where_the_rule_is_past_act_by():
    rows = dtopt.sweep(CULVERT, {"wear.act_by": ["fair", "poor"]}, solver="grid").rows
    assert [row.breaks_limits for row in rows] == [True, False]
