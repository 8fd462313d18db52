import math

import numpy as np
import pytest

from dtopt.library.formats import read_sol
from dtopt.library.judge import judge
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_of
from dtopt_instances.catalogue import catalogue

BEST = math.log(0.07277082895)


def fault(name, values, claims=(), tolerance=1e-6):
    return judge(problem_named(name), catalogue()[name].best_goal, values, claims, tolerance).fault


@pytest.mark.parametrize(
    ("name", "hours", "claims", "words"),
    [
        ("forklifts", 100, [BEST], "5.4e-02 above"),
        ("forklifts", 61.6303, [BEST - 0.1], "states an objective"),
        ("forklifts", 61.6303, [math.nan], "states an objective"),
        ("forklifts", math.nan, [], "not finite"),
        ("forklifts", math.inf, [], "not finite"),
        ("forklifts", 1e300, [], "outside its bounds"),
        ("forklifts-budget", 61.6303, [], "limit on cost"),
    ],
)
def test_wrong_points(name, hours, claims, words):
    assert words in fault(name, [math.log(hours)], claims)


def test_the_published_optimum_is_right_and_the_tolerance_counts():
    assert fault("forklifts", [math.log(61.6303)], [BEST]) == ""
    assert fault("forklifts", [math.log(100)], tolerance=0.06) == ""


def test_a_flat_objective_does_not_hide_a_poor_point():
    """K_g is right to six digits here, and the downtime is not."""
    problem, record = problem_named("coupled-n1-s1-raw"), catalogue()["coupled-n1-s1-raw"]
    verdict = judge(
        problem, record.best_goal, problem.encoded(1.1 * best_of(problem).point), [], 1e-6
    )
    assert verdict.objective == pytest.approx(record.best_objective, rel=1e-6)
    assert "above the best" in verdict.fault
    assert "bounds" in fault("coupled-n1-s1-raw", [0.0])
    assert "bounds" in fault("coupled-n1-s1-raw", [-1e-9])


def test_multiples_must_be_whole_and_keep_each_interval_in_its_range():
    problem = problem_named("nested-n2-s1")
    first, multiple = problem.encoded(best_of(problem).point)
    assert fault("nested-n2-s1", [first, multiple + 1e-9]) == ""
    assert "whole" in fault("nested-n2-s1", [first, multiple + 0.004], tolerance=0.1)
    assert "max of level-2" in fault("nested-n2-s1", [1.0, problem.bounds[1, 1]])


def test_a_fleet_may_not_buy_a_lower_cost_with_a_broken_limit():
    problem = problem_named("fleet-n5-s1")
    point = best_of(problem).point
    assert fault("fleet-n5-s1", problem.encoded(point)) == ""
    assert "labour" in fault("fleet-n5-s1", problem.encoded(point * np.exp(-1e-4)))
    assert "failures" in fault("fleet-n5-s1", problem.encoded(point * np.exp(1e-4)))


@pytest.mark.parametrize(
    "middle",
    ["3\n1\n1\n0\n1\n1\n2\n2\n9", "3\n1\n1\n0\n1\n0\n2\n2", "5\n1\n3\n0\n1\n1\n2\n2\n1e-8\n9"],
)
def test_sol_files_are_read_with_or_without_duals(middle):
    assert read_sol(f"\nok\nreally\n\nOptions\n{middle}\n1.5\n-2\nobjno 0 0\n", 2) == (
        "ok really",
        [1.5, -2],
    )


@pytest.mark.parametrize(
    "text", ["", "ok\n\nOptions\n3\n1", "no\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n0\nobjno 0 200"]
)
def test_a_sol_file_without_a_point_is_refused(text):
    with pytest.raises(ValueError, match="sol file"):
        read_sol(text, 2)
