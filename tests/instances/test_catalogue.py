"""The recorded library: that it stays the same, and that its values are right."""

import hashlib
import math

import numpy as np
import pytest
from pyomo.core import Constraint, Var, value
from scipy.optimize import minimize_scalar

import dtopt
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_of, record_of
from dtopt_instances import STUDIES
from dtopt_instances.cases import SETTINGS
from dtopt_instances.catalogue import DUAL_BOUND, PROOFS, catalogue
from dtopt_instances.draws import Draws
from dtopt_instances.names import (
    CASES,
    EXAMPLES,
    FAMILIES,
    HARD,
    LIBRARY,
    LIBRARY_STUDIES,
    QUICK,
    RAW,
)

RECORDS = catalogue()
SMALL = [name for name in LIBRARY if RECORDS[name].variables <= (50 if name in HARD else 320)]


def test_the_library_has_its_promised_range():
    sizes = [record.variables for record in RECORDS.values()]
    assert tuple(RECORDS) == LIBRARY
    assert len(LIBRARY) >= 60
    assert (min(sizes), max(sizes)) == (1, 10_000)
    assert {*STUDIES, *QUICK} <= {*LIBRARY, *EXAMPLES}
    assert set(SETTINGS) == set(CASES)
    assert {RECORDS[name].family for name in QUICK if name.endswith(RAW)} == {
        name for name, family in FAMILIES.items() if family.twins
    }
    assert {record.proof for record in RECORDS.values()} == {None, *PROOFS}


@pytest.mark.slow
def test_every_instance_keeps_its_data():
    assert [
        name for name in LIBRARY if problem_named(name).checksum != RECORDS[name].checksum
    ] == []


def test_the_recorded_checksums_are_the_released_ones():
    """Writing the catalogue again must not hide a change. A changed instance needs a new name.

    The families that came later have this test in their own files.
    """
    stated = "".join(f"{name} {RECORDS[name].checksum}\n" for name in LIBRARY[:67])
    assert hashlib.sha256(stated.encode()).hexdigest()[:16] == "05c104a8e8e2b2f5"


def test_draws_depend_on_their_key_alone():
    first, again, other = ([Draws(key).between(1, 100)] for key in ("a", "a", "b"))
    assert first == again != other


@pytest.mark.parametrize("name", SMALL)
def test_the_model_is_the_recorded_one_and_starts_away_from_the_optimum(name):
    problem, record = problem_named(name), RECORDS[name]
    model, decisions = problem.formulate()
    sizes = [len(list(model.component_data_objects(kind))) for kind in (Var, Constraint)]
    assert sizes == [record.variables, record.constraints]
    assert value(model.objective) == pytest.approx(record.start_objective, rel=1e-7)
    assert problem.decoded(np.array([each.value for each in decisions])) == pytest.approx(
        problem.start
    )
    goal = problem.outputs(problem.start[:, None])[0, 0]
    assert goal > 1.03 * record.best_goal
    if not (
        name.endswith(RAW) and record.family == "degradation"
    ):  # whose states start equally likely
        assert problem.objective.of(goal) == pytest.approx(record.start_objective, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "goal"),
    {
        "age-replacement": 0.00346204274,
        "forklifts": 0.07277082895,
        "forklifts-16": 0.02406928278,
        "forklifts-budget": 0.0727719818,
        "forklifts-cost": 34.93705038,
        "milling-machine": 0.1222425596,
        "milling-machine-11h": 0.09573202822,
        "shutdown-valve": 2.189022755,
        "three-level-service": 23.39986768,
        "transport-electronics": 1 - 0.999959307369,
        "wearing-unit": 0.0184567844,
        "wearing-unit-cost": 2.353421671,
    }.items(),
)
def test_cases_have_their_reference_values(name, goal):
    assert RECORDS[name].best_objective == pytest.approx(math.log(goal), abs=2e-8)


@pytest.mark.parametrize(
    "name", ["bearing", "coupled-n3-s1", "degradation-n15-s1", "nested-n3-s2", "forklifts-budget"]
)
def test_solve_reaches_the_recorded_value(name):
    study = dtopt.load(name)
    goal = study.resolved_goal.value(dtopt.solve(study, "grid").metrics)
    assert math.log(goal) == pytest.approx(RECORDS[name].best_objective, abs=1e-8)


@pytest.mark.parametrize("name", ["coupled-n1-s1", "coupled-n1000-s1", "coupled-n37-s5"])
def test_the_closed_form_is_the_optimum_of_the_graph(name):
    problem, record = problem_named(name), record_of(name)
    point = best_of(problem).point
    moved = point[:, None] * np.exp(np.random.default_rng(0).normal(0, 0.01, (len(point), 20)))
    assert record.proof
    assert problem.outputs(point[:, None])[0, 0] == pytest.approx(record.best_goal, rel=1e-12)
    assert problem.outputs(moved)[0].min() > record.best_goal


@pytest.mark.parametrize("name", ["fleet-n5-s1", "fleet-n100-s2"])
def test_the_recorded_prices_bound_a_fleet(name):
    """With the series of the delay-time model summed here, and each asset minimised on its own."""
    problem, record = problem_named(name), RECORDS[name]
    labour_price, failure_price = record.prices
    bound, n = -np.dot(record.prices, problem.data["limits"]), np.arange(1, 60)
    keys = ("delay", "defects", "detects", "visit", "labour", "failure", "repair")
    for delay, defects, r, visit, labour, failure, repair in zip(
        *(problem.data[key] for key in keys), strict=True
    ):

        def priced(
            t,
            delay=delay,
            defects=defects,
            r=r,
            each=(visit + labour_price * labour, failure, repair),
        ):
            found = defects * r**2 * np.sum((1 - r) ** (n - 1) * (1 - np.exp(-n * t)))
            return np.dot(each, (1, defects * t - found, found)) / (t * delay) + failure_price * (
                defects * t - found
            ) / (t * delay)

        bound += minimize_scalar(priced, bounds=(0.02, 5), options={"xatol": 1e-10}).fun
    assert record.proof == DUAL_BOUND
    assert min(record.prices) > 0
    assert bound == pytest.approx(record.best_goal, rel=1e-9)


@pytest.mark.parametrize("name", [name for name in LIBRARY_STUDIES if name.startswith("nested")])
def test_no_whole_multiples_beat_the_schedule_search(name):
    """Dynamic programming over each level's multiple of the first interval, on a grid of that interval."""
    study = dtopt.load(name)

    def least(first):
        costs, included = {1: 0.0}, 0.0
        for level, (visit, defect) in enumerate(zip(study.inspections, study.defects, strict=True)):
            reached = {}
            for below, cost in costs.items():
                for multiple in (
                    range(below, int(visit.max / first[0]) + 1, below) if level else [1]
                ):
                    reached[multiple] = np.minimum(reached.get(multiple, math.inf), cost)
            for multiple in reached:
                hours, r = multiple * first, visit.chance(defect.name)
                t = hours / defect.delay.mean
                caught = r * -np.expm1(-t) / (t * (1 - (1 - r) * np.exp(-t)))
                own = defect.rate * (
                    caught * defect.repair.cost + (1 - caught) * defect.failure.cost
                )
                inside = (visit.min <= hours) & (hours <= visit.max)
                reached[multiple] += np.where(
                    inside, own + (visit.cost - included) / hours, math.inf
                )
            costs, included = reached, visit.cost
        return np.min(list(costs.values()), axis=0)

    first = np.geomspace(study.tasks[0].min, study.tasks[0].max, 600)
    for _ in range(3):
        costs = least(first)
        first = np.geomspace(
            *first[np.clip(costs.argmin() + np.array([-1, 1]), 0, len(first) - 1)], 600
        )
    assert costs.min() == pytest.approx(RECORDS[name].best_goal, rel=1e-7)


def test_a_twin_has_the_best_goal_of_its_original():
    twins = [name for name in LIBRARY if name.endswith(RAW)]
    assert [RECORDS[name].best_goal for name in twins] == [
        RECORDS[name.removesuffix(RAW)].best_goal for name in twins
    ]
    assert len(twins) == 16
