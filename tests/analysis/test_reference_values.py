"""Values that were computed with separate code: metrics to about 1e-8, and optimal intervals to about 1e-5."""

import math

import numpy as np
import pytest

import dtopt

VISIT, CLOCK, GOAL = "inspections.OT-1.downtime", "clock", "goal.objective"


def near(value, digits=None):
    """To the digits given."""
    return pytest.approx(value, rel=10.0**-digits if digits else 1e-8, abs=0)


OPTIMA = [
    ("wearing-unit", {}, [330.618, 660.378], {"downtime": 0.0184567844}),
    ("wearing-unit", {GOAL: "cost"}, [77.6816, 616.877], {"cost": 2.353421671}),
    (
        "transport-electronics",
        {},
        [1 / 1.01735719e-5, 1 / 3.39119062e-6],
        {"availability": 0.999959307369},
    ),
    ("forklifts", {}, [61.6303], {"downtime": 0.07277082895}),
    ("forklifts", {GOAL: "cost"}, [44.8286], {"cost": 34.93705038}),
    ("forklifts", {"goal.limits.cost": 35.2}, [61.16281], {"downtime": 0.0727719818, "cost": 35.2}),
    ("forklifts", {CLOCK: "calendar"}, [65.1917], {"downtime": 0.07506669674}),
    ("forklifts", {CLOCK: "operating"}, [65.1917], {"downtime": 0.06982515314}),
    *(
        ("forklifts", {VISIT: v}, [t], {})
        for v, t in {1: 39.0589, 3: 84.0012, 4: 108.9428, 5: 139.8191, 6: 184.6328}.items()
    ),
    ("forklifts-16", {}, [205.9184], {"downtime": 0.02406928278}),
    ("milling-machine", {}, [513.727], {"downtime": 0.1222425596}),
    ("milling-machine", {"inspections.PM.downtime": 11}, [326.372], {"downtime": 0.09573202822}),
    ("three-level-service", {}, 78.4398 * np.array([1, 4, 16]), {"cost": 23.39986768}),
    (
        "three-level-service",
        {GOAL: "downtime"},
        82.9759 * np.array([1, 6, 18]),
        {"downtime": 0.0424379864},
    ),
    ("age-replacement", {}, [493.04696], {"cost": 0.00346204274}),
    ("age-replacement", {"component.onset.shape": 1.1}, [5130.82], {}),
    ("shutdown-valve", {}, 365.772 * np.array([1, 6]), {"cost": 2.189022755}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes", "intervals", "metrics"), OPTIMA)
def test_optima_by_each_solver_alone(solver, name, changes, intervals, metrics):
    result = dtopt.solve(dtopt.load(name).with_values(changes), solver)
    assert list(result.check.solvers) == [solver]
    assert list(result.intervals.values()) == near(list(intervals), 5)
    assert {key: result.metrics[key] for key in metrics} == near(metrics)
    assert result.proven


def metrics_by(solver, study, hours):
    """With no variable free, the IPOPT path evaluates the Pyomo model."""
    if solver == "grid":
        return dtopt.evaluate(study, hours)
    from dtopt.engine.ipopt.plan_model import evaluated
    from dtopt.reductions import reduced
    from dtopt.study import Metrics

    return Metrics.of(evaluated(reduced(study), study.intervals(hours)))


NEVER = dict.fromkeys(["OT-1", "OT-2", "OT-3"], math.inf)
VALVE = {"failure.rate": 4e-6, "common_cause": 0.05}
POINTS = [
    (
        "wearing-unit",
        {},
        {},
        {"downtime": 0.02284718034, "cost": 3.821156704, "failures": 1.184841152e-4},
        8,
    ),
    (
        "forklifts",
        {},
        {},
        {"downtime": 0.0766671176, "cost": 36.45727149, "failures": 0.008778349918},
        8,
    ),
    ("milling-machine", {}, {}, {"downtime": 0.1596947329}, 8),
    (
        "three-level-service",
        {},
        {},
        {"downtime": 0.0434160863, "cost": 24.37227516, "failures": 0.002583655066},
        8,
    ),
    (
        "three-level-service",
        {},
        {"OT-1": 168, "OT-2": 730, "OT-3": 2190},
        {"downtime": 0.049257, "cost": 26.996, "failures": 0.0040385},
        4.7,
    ),
    (
        "three-level-service",
        {},
        {"OT-1": 168, "OT-2": 730, "OT-3": 1680},
        {"downtime": 0.048209, "cost": 26.244, "failures": 0.0038458},
        4.7,
    ),
    ("three-level-service", {}, NEVER, {"downtime": 0.128, "cost": 55}, 12),
    (
        "bearing",
        {},
        {},
        {"cost": 1.0892768, "downtime": 0.011946132, "failures": 1.9718382e-4},
        7.3,
    ),
    ("shutdown-valve", {"failure.rate": 2e-6}, {}, {"downtime": 0.003932127918}, 8),
    ("shutdown-valve", VALVE | {"vote": "1oo2"}, {}, {"downtime": 4.647125026e-4}, 8),
    ("shutdown-valve", VALVE | {"vote": "2oo3"}, {}, {"downtime": 6.04433685e-4}, 8),
]


@pytest.mark.parametrize(("name", "changes", "hours", "expected", "digits"), POINTS)
def test_stated_intervals_by_each_path(solver, name, changes, hours, expected, digits):
    metrics = metrics_by(solver, dtopt.load(name).with_values(changes), hours)
    assert {key: metrics[key] for key in expected} == near(expected, digits)


@pytest.mark.parametrize(
    ("delay", "failures"),
    [
        ({"law": "exponential", "mean": 120}, 0.004419294238),
        ({"law": "weibull", "shape": 0.6, "scale": 120}, 0.005064864939),
        ({"law": "weibull", "shape": 3.2, "scale": 120}, 0.003142785298),
        ({"law": "gamma", "shape": 2.5, "scale": 50}, 0.003338696334),
        ({"law": "lognormal", "median": 100, "sigma": 0.9}, 0.003624260064),
        ({"law": "normal", "mean": 100, "sd": 80}, 0.003517166767),
    ],
)
def test_each_law(solver, delay, failures):
    defect = {"name": "any", "rate": 0.01, "sudden": 0.1, "delay": delay}
    study = dtopt.Study(defects=[defect], inspections=[{"name": "visit", "detects": 0.7}])
    assert metrics_by(solver, study, {"visit": 75}).failures == near(failures)


def test_the_range_within_five_percent_and_the_cost_there(solver):
    result = dtopt.solve("forklifts", solver)
    assert result.near_optimal["OT-1"] == near((41.1616, 98.2154), 5)
    assert result.metrics.cost == near(35.21252, 6)


def test_the_bearings_life():
    assert dtopt.solve("bearing", "grid").current.to_dict()["details"]["life_h"] == near(709.33889)


def test_the_better_of_two_minima_is_found(solver):
    kinds = [(0.01, 300, 100, 500), (0.01, 1000, 24, 1000), (0.001, 30, 48, 5000)]
    defects = [
        {"name": str(scale), "rate": rate, "delay": {"law": "weibull", "shape": 3, "scale": scale},
         "failure": {"downtime": stop, "cost": cost}, "repair": {"cost": 100}}
        for rate, scale, stop, cost in kinds
    ]  # fmt: skip
    visit = {"name": "visit", "downtime": 1, "cost": 100}
    study = dtopt.Study(
        clock="operating", defects=defects, inspections=[visit], goal={"objective": "cost"}
    )
    for most, hours, cost in ((None, 556.09, 5.95674494), (100, 37.09, 6.01122017)):
        result = dtopt.solve(study.with_values({"inspections.visit.max": most}), solver)
        assert (result.intervals["visit"], result.metrics.cost) == (
            pytest.approx(hours, abs=0.005),
            near(cost),
        )


@pytest.mark.parametrize(
    ("limits", "hours"), [({}, 2239.408), ({"availability": 0.999}, 1000.66722)]
)
def test_one_proof_test(solver, limits, hours):
    tests, goal = [{"name": "test", "cost": 500}], {"objective": "cost", "limits": limits}
    study = dtopt.Study(
        model="hidden-failure",
        failure={"rate": 2e-6},
        inspections=tests,
        downtime_cost=100,
        goal=goal,
    )
    result = dtopt.solve(study, solver)
    assert result.intervals["test"] == near(hours, 6)
    assert limits or result.metrics.cost == near(0.4468801378)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 5, 50])
def test_the_coupled_closed_form(solver, count):
    stops, rate, repair = np.random.default_rng(count).uniform(0.5, 10, count), 5.855399e-6, 15.0
    inspections = [{"name": f"i{index}", "downtime": stop} for index, stop in enumerate(stops)]
    study = dtopt.Study(
        model="availability",
        coupled=True,
        failure={"rate": rate, "downtime": repair},
        inspections=inspections,
    )
    total = np.sum(1 / stops)
    c = rate * (math.sqrt(1 + total * repair) - 1) / total
    result = dtopt.solve(study, solver)
    assert [1 / hours for hours in result.intervals.values()] == near(c / stops, 5)
    assert result.metrics.downtime == near(2 * c / (1 + 2 * c), 10)


@pytest.mark.slow
def test_uncoupled_inspections_only_cost_time(solver):
    study = dtopt.load("transport-electronics").with_values({"coupled": False})
    assert dtopt.solve(study, solver).status == "run_to_failure"
    availability = 1 / (1 + 5.855399e-6 * 15 + 2 / 100 + 6 / 900)
    assert metrics_by(solver, study, {"I": 100, "II": 900}).availability == near(availability, 12)


def test_the_forklift_paper_with_its_own_summation_rule():
    rate, mean = 749 / 42916, 58.29

    def failed(interval):
        h = np.arange(interval + 1)
        return rate * np.sum((interval - h) * np.exp(-h / mean) / mean)

    downtime = {t: (2 + 6.5 * failed(t)) / (t + 2) for t in range(1, 300)}
    cost = {
        t: (250 + 2500 * failed(t) + 1500 * (rate * t - failed(t))) / (t + 2) for t in range(1, 300)
    }
    assert downtime[61] == pytest.approx(0.074431, abs=5e-7)
    assert math.floor(cost[45] * 100) == 3559
    assert downtime[61] / dtopt.evaluate("forklifts", {"OT-1": 61}).downtime == pytest.approx(
        1.02, abs=0.005
    )


@pytest.mark.parametrize(("visit", "days", "printed"), [(22, 21, 2.9340), (11, 14, 2.2981)])
def test_the_milling_papers_minima_are_its_formula_at_other_days(visit, days, printed):
    study = dtopt.load("milling-machine").with_values({"inspections.PM.downtime": visit})
    assert math.floor(dtopt.evaluate(study, {"PM": f"{days} days"}).downtime * 24e4) == round(
        printed * 1e4
    )
