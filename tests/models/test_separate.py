"""Separate tasks: none includes another, and nothing ties their dates."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, stats

import dtopt
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.study import Metrics

MOTOR = dtopt.load("pump-motor")


def test_the_reference_values_of_today():
    for metrics in (dtopt.evaluate(MOTOR), Metrics.of(evaluated(MOTOR, MOTOR.current))):
        assert (metrics.cost, metrics.failures) == pytest.approx(
            (0.2874484439, 6.377912281e-6), rel=1e-8
        )


def test_the_reference_optimum(solver):
    result = dtopt.solve(MOTOR, solver)
    assert list(result.intervals.values()) == pytest.approx([1195.29, 1737.78], rel=1e-5)
    assert result.metrics.cost == pytest.approx(0.24643793, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("intervals", "chances"),
    [((40, 40), (0.3, 0.8)), ((25, 300), (0.3, 0.8)), ((500, 7), (0.3, 1)), ((3, 6), (0.03, 0.04))],
)
def test_what_two_tasks_miss_is_the_product_of_what_each_misses(intervals, chances):
    delay = stats.gamma(0.7, scale=120)
    study = dtopt.Study(
        separate=True,
        defects=[
            {"name": "d", "rate": 1.0, "delay": {"law": "gamma", "shape": 0.7, "scale": 120.0}}
        ],
        inspections=[{"name": name, "detects": r} for name, r in zip("ab", chances, strict=True)],
    )

    def missed(age):
        return math.prod(
            (1 - r) ** (age // t) * (1 - r * (age % t) / t)
            for r, t in zip(chances, intervals, strict=True)
        )

    edges = np.unique([t * n for t in intervals for n in range(400)])
    expected = sum(
        integrate.quad(lambda h: missed(h) * delay.pdf(h), a, b)[0]
        for a, b in itertools.pairwise(edges)
    )
    assert dtopt.evaluate(
        study, dict(zip("ab", map(float, intervals), strict=True))
    ).failures == pytest.approx(expected, rel=1e-8)


@pytest.mark.ipopt
def test_tasks_that_share_no_defect_are_independent_problems():
    apart = MOTOR.with_values({"inspections.thermography.detects.bearing": 0})
    result, source = dtopt.solve(apart), apart.source
    assert result.check.status == "agreed"
    for defect, task in zip(source["defects"], source["inspections"], strict=True):
        alone = dtopt.Study(
            defects=[defect], inspections=[task | {"detects": 0.9}], goal={"objective": "cost"}
        )
        assert result.intervals[task["name"]] == pytest.approx(
            dtopt.solve(alone, "grid").intervals[task["name"]], rel=1e-6
        )


@pytest.mark.ipopt
@pytest.mark.parametrize(
    ("changes", "status", "dropped"),
    [
        ({"inspections.vibration.cost": 5000}, "optimal", ["vibration"]),
        ({"inspections.thermography.cost": 900}, "optimal", ["thermography"]),
        ({"goal.limits.failures": "0.02 /year"}, "at_limit", []),
        ({"inspections.vibration.allowed": ["1 month", "2 months"]}, "optimal", []),
    ],
)
def test_any_task_may_be_dropped_listed_or_held_by_a_limit(changes, status, dropped):
    result = dtopt.solve(MOTOR.with_values(changes))
    assert (result.status, result.check.status) == (status, "agreed")
    assert [name for name, hours in result.intervals.items() if hours == math.inf] == dropped


@pytest.mark.ipopt
def test_the_pyomo_model_holds_near_its_start():
    model = dtopt.formulate(MOTOR, like={"vibration": 1200.0, "thermography": 1730.0})
    pyo.assert_optimal_termination(pyo.SolverFactory("dtopt_ipopt").solve(model))
    assert [each() for each in model.interval.values()] == pytest.approx(
        [1195.29, 1737.78], rel=1e-5
    )


def unrelated_tasks(count, **goal):
    """The task of kind k finds all its defects, whose delay is exponential. The last does not pay."""
    defects = [
        {
            "name": f"d{k}",
            "rate": 1e-3,
            "delay": {"law": "exponential", "mean": 500.0 * k},
            "failure": {"cost": 1000},
        }
        for k in range(1, count + 1)
    ]
    tasks = [
        {"name": f"t{k}", "cost": 50 if k < count else 1e5, "labour": 1.0, "detects": {f"d{k}": 1}}
        for k in range(1, count + 1)
    ]
    return dtopt.Study(
        separate=True, defects=defects, inspections=tasks, goal={"objective": "cost", **goal}
    )


@pytest.mark.ipopt
@pytest.mark.parametrize(("count", "limits"), [(8, {}), (5, {"labour": 0.008})])
def test_many_tasks_that_share_no_defect_are_proven_and_meet_the_closed_form(count, limits):
    result = dtopt.solve(unrelated_tasks(count, limits=limits))
    assert (result.check.status, result.proven, result.intervals[f"t{count}"]) == (
        "agreed",
        True,
        math.inf,
    )
    assert [each.name for each in result.binding] == list(limits)
    visit = 50 + sum(each.price for each in result.binding)
    for k in range(
        1, count
    ):  # at the best T, a visit costs what mean·(1 − (1 + T/mean)·e^(−T/mean)) hours of defects do
        ratio = result.intervals[f"t{k}"] / (500 * k)
        assert 500 * k * (1 - (1 + ratio) * math.exp(-ratio)) == pytest.approx(visit, rel=1e-5)


@pytest.mark.ipopt
def test_the_check_finds_a_max_far_beyond_the_delays():
    defect = {
        "name": "d",
        "rate": 1.0,
        "delay": {"law": "weibull", "shape": 3.0, "scale": 10.0},
        "failure": {"cost": 1},
    }
    tasks = [
        {"name": "a", "cost": 50, "max": 1e6},
        {"name": "b", "cost": 50, "min": 1e4, "max": 1e4},
    ]
    result = dtopt.solve(
        dtopt.Study(separate=True, defects=[defect], inspections=tasks, goal={"objective": "cost"})
    )
    assert (result.check.status, result.intervals["a"]) == ("agreed", 1e6)
