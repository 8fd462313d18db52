"""The set hard: that its models are dtopt's, that its records hold, and that its searches miss nothing."""

import hashlib
import itertools

import numpy as np
import pytest
from pyomo.core import Constraint, value
from scipy.optimize import minimize

import dtopt
from dtopt.library.judge import judge
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_point
from dtopt.solvers.ipopt import Program
from dtopt_instances.catalogue import catalogue
from dtopt_instances.hard import pricing
from dtopt_instances.hard.seasons import SeasonsProblem
from dtopt_instances.names import HARD, Recipe

RECORDS = catalogue()
SMALLEST = ["onset-n10-s1", "seasons-n12-s1", "schedules-n20-s1", "stops-n6-s1"]


def test_the_set_has_its_promised_range_and_keeps_its_checksums():
    kinds = [RECORDS[name].kind for name in HARD]
    assert (kinds.count("NLP"), kinds.count("MINLP")) == (16, 14)
    stated = "".join(f"{name} {RECORDS[name].checksum}\n" for name in HARD)
    assert hashlib.sha256(stated.encode()).hexdigest()[:16] == "570f9c0de8ea54ef"


@pytest.mark.parametrize("name", HARD)
def test_the_stored_point_is_feasible_and_has_the_recorded_value(name):
    problem, record = problem_named(name), RECORDS[name]
    verdict = judge(
        problem, record.best_goal, problem.encoded(best_point(name)).tolist(), [], 1e-10
    )
    assert (verdict.fault, verdict.objective) == (
        "",
        pytest.approx(record.best_objective, rel=1e-12),
    )
    assert record.best_objective * (1 - 2e-8) <= record.bound_objective <= record.best_objective


@pytest.mark.parametrize("name", SMALLEST)
def test_pyomo_and_numpy_agree_all_over_the_box(name):
    problem = problem_named(name)
    low, high = problem.bounds.T
    drawn = low * (high / low) ** np.random.default_rng(1).random(len(low))
    drawn[len(low) - problem.integers :] = drawn[len(low) - problem.integers :].round()
    for point in [drawn / 2 if name.startswith("seasons") else high, low, best_point(name)]:
        model, (goal, *used) = problem.model_at(point), problem.outputs(point[:, None])[:, 0]
        assert value(model.objective) == pytest.approx(problem.objective.of(goal), rel=1e-9)
        for row in model.component_data_objects(Constraint):
            if row.parent_component().name == "limit":
                assert value(row.body) == pytest.approx(
                    used[problem.limits.index(row.index())], rel=1e-9
                )
            else:
                assert min(row.lslack(), row.uslack()) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("periods", [0.06, 0.36, 0.97, 1.2])
def test_an_onset_part_is_dtopts_component(periods):
    problem = problem_named("onset-n10-s1")
    own = {key: column[3].item() for key, column in problem.table.items()}
    study = dtopt.Study(
        model="component",
        component={
            "onset": {"law": "normal", "mean": own["onset"], "sd": own["deviation"] * own["onset"]},
            "delay": {"law": "exponential", "mean": own["delay"] * own["onset"]},
            "failure": {"cost": own["failure"]},
            "repair": {"cost": own["repair"]},
        },
        inspections=[
            {
                "name": "visit",
                "cost": own["visit"],
                "labour": own["labour"],
                "detects": own["detects"],
            }
        ],
        goal={"objective": "cost"},
    )
    metrics = dtopt.evaluate(study, {"visit": periods * own["onset"]})
    ours = problem.rates(np.array([3]), np.array([[periods * own["onset"]]]))[:, 0]
    assert ours == pytest.approx([metrics.cost, metrics.labour], rel=1e-9)


@pytest.mark.parametrize(("name", "separate"), [("schedules-n20-s1", False), ("stops-n6-s1", True)])
def test_a_part_with_multiples_is_dtopts_delay_time_model(name, separate):
    problem = problem_named(name)
    point = problem.by_part(best_point(name))[:1]
    own = {key: column[0].tolist() for key, column in problem.table.items()}
    visit, labour = (
        own[key] if separate else np.cumsum(own[key]).tolist() for key in ("visit", "labour")
    )
    defects = [
        {"name": f"d{i}", "rate": rate, "delay": {"law": "exponential", "mean": mean}}
        | {"failure": {"cost": own["failure"][i]}, "repair": {"cost": own["repair"][i]}}
        for i, (rate, mean) in enumerate(zip(own["rate"], own["delay"], strict=True))
    ]
    tasks = [
        {"name": f"t{i}", "cost": visit[i], "labour": labour[i], "detects": {f"d{i}": chance}}
        for i, chance in enumerate(own["detects"])
    ]
    study = dtopt.Study(
        defects=defects, inspections=tasks, separate=separate, goal={"objective": "cost"}
    )
    metrics = dtopt.evaluate(
        study, {f"t{i}": h for i, h in enumerate(problem.intervals(point)[0].tolist())}
    )
    cost, *crafts = problem.rates(np.array([0]), point)[:, 0]
    assert (cost, sum(crafts)) == pytest.approx((metrics.cost, metrics.labour), rel=1e-9)


def test_seasons_is_dtopts_finite_life_plus_the_swing_of_the_price():
    problem, gaps = problem_named("seasons-n12-s1"), best_point("seasons-n12-s1")
    defects = [
        {
            "name": f"d{i}",
            "rate": kind["rate"] / 8760,
            "growth": f"{100 * float(np.expm1(kind['growth']))!r} %/year",
        }
        | {"delay": {"law": "exponential", "mean": kind["delay"] * 8760}}
        | {"failure": {"cost": kind["failure"]}, "repair": {"cost": kind["repair"]}}
        for i, kind in enumerate(problem.kinds)
    ]
    hours, dates = problem.life * 8760, gaps.cumsum()
    visits = [{"name": "survey", "cost": problem.visit}]
    study = dtopt.Study(
        horizon=hours,
        last_visit="new",
        defects=defects,
        inspections=visits,
        goal={"objective": "cost"},
    )
    swing = (
        problem.visit
        * problem.swing
        * np.cos(2 * np.pi * (dates / 8760 - problem.peak)).sum()
        / hours
    )
    steady = dtopt.evaluate(study, dates={"survey": dates.tolist()}).cost
    assert RECORDS["seasons-n12-s1"].best_goal == pytest.approx(steady + swing, rel=1e-9)


@pytest.mark.parametrize("name", ["onset-n30-s1", "schedules-n20-s1", "stops-n6-s1"])
def test_no_part_curves_more_than_the_bound_assumes(name):
    problem, count = problem_named(name), 1500
    for part, point in enumerate(problem.by_part(problem.start)):
        points = np.tile(point, (count, 1))
        points[:, 0] = np.geomspace(*problem.box[:, part, 0], count)
        rates, step = (
            problem.rates(np.full(count, part), points),
            np.log(points[1, 0] / points[0, 0]),
        )
        assert np.all(np.diff(rates, 2) / step**2 <= 1.0001 * problem.curvature * rates[:, 1:-1])


def test_the_search_of_components_beats_every_point_of_a_fine_grid():
    problem = problem_named("onset-n3-s2")
    best = problem.search()
    one, two, three = (
        problem.rates(np.full(1200, part), np.geomspace(*ends, 1200)[:, None])
        for part, ends in enumerate(problem.bounds)
    )
    cost, labour = (one[:, :, None] + two[:, None]).reshape(2, -1)
    order = np.argsort(three[1])
    fitting = np.searchsorted(three[1, order], problem.ceilings[0] - labour)
    least = np.min(cost + np.append(np.inf, np.minimum.accumulate(three[0, order]))[fitting])
    assert least * (1 - 1e-4) < best.bound <= best.goal <= least


def local_minimum(problem, start, held=()):
    def outputs(logs):
        return problem.outputs(np.append(np.exp(logs), held)[:, None])[:, 0]

    found = minimize(
        lambda logs: outputs(logs)[0] / problem.typical,
        np.log(start),
        bounds=np.log(problem.bounds[: len(start)]),
        constraints={"type": "ineq", "fun": lambda logs: 1 - outputs(logs)[1:]},
        method="SLSQP",
        tol=1e-12,
    )
    goal, *used = outputs(found.x)
    return goal if max(used) < 1 + 1e-9 else np.inf


@pytest.mark.slow
def test_the_search_of_schedules_agrees_with_trying_the_multiples_around_its_own():
    problem = problem_named("schedules-n2-s1")
    best = problem.search()
    around = itertools.product(
        *(range(max(1, int(n) - 1), min(8, int(n) + 1) + 1) for n in best.point[2:])
    )
    least = min(local_minimum(problem, best.point[:2], multiples) for multiples in around)
    assert (best.goal, best.bound) == pytest.approx((least, least), rel=2e-8)


def test_at_given_prices_no_other_multiple_suits_a_task_of_a_stop():
    problem, weights = problem_named("stops-n6-s1"), np.array([1.0, 30.0, 80.0])
    points, bound = problem.response(weights, problem.box)
    totals = weights @ problem.rates(problem.parts, points)
    assert totals.sum() * (1 - 1e-9) < bound <= totals.sum()
    for task, multiple, stretch in itertools.product(
        range(1, 10), range(1, 13), (0.7, 0.999, 1, 1.001, 1.4)
    ):
        other = points.copy()
        other[:, task], other[:, 0] = multiple, stretch * points[:, 0]
        assert np.all(
            weights @ problem.rates(problem.parts, other.clip(*problem.box)) >= totals * (1 - 1e-10)
        )


def test_a_search_that_is_cut_short_claims_no_proof_and_keeps_a_valid_bound(monkeypatch):
    problem = problem_named("schedules-n2-s1")
    proven = problem.search()
    monkeypatch.setattr(pricing, "_MOST_NODES", 1)
    short = problem.search()
    assert (proven.proof, short.proof) == ("branch and price", None)
    assert short.bound < proven.goal <= short.goal


def test_the_search_of_dates_agrees_with_many_starts():
    problem, draws = SeasonsProblem(Recipe("seasons", 5, 1)), np.random.default_rng(0)
    dates = np.sort(draws.uniform(0, problem.life * 8760, (20, 5)))
    minima = [
        local_minimum(problem, gaps.clip(*problem.bounds[0])) for gaps in np.diff(dates, prepend=0)
    ]
    best = problem.search()
    assert (best.goal, best.bound) == pytest.approx((min(minima), min(minima)), rel=1e-9)
    assert np.median(minima) > 1.001 * best.goal


@pytest.mark.ipopt
@pytest.mark.parametrize(
    "name", ["onset-n10-s1", "onset-n30-s1", "seasons-n20-s1", "seasons-n60-s1"]
)
def test_ipopt_ends_at_a_worse_local_minimum(name):
    program = Program(problem_named(name).formulate()[0])
    outcome = program.solve(program.start, {})
    assert outcome.status == "optimal"
    assert program.tape.at(outcome.x)[0] > 1.001 * RECORDS[name].best_objective


@pytest.mark.parametrize(
    ("name", "words"), [("stops-n6-s1", "not a study"), ("seasons-n12-s1-raw", "no such file")]
)
def test_no_hard_instance_is_a_study_or_has_a_twin(name, words):
    with pytest.raises(dtopt.InputError, match=words):
        dtopt.load(name)
