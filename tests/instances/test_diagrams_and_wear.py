"""The best values of the block diagrams and of wear, each worked out again by another method."""

import hashlib
import itertools
import math

import numpy as np
import pytest
from pyomo.core import Constraint, value
from scipy import integrate, linalg, optimize, stats

import dtopt
from dtopt.library.judge import judge
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_point
from dtopt_instances.catalogue import catalogue
from dtopt_instances.grades import GradesProblem
from dtopt_instances.measured import MeasuredProblem
from dtopt_instances.selection import select

RECORDS = catalogue()
NAMES = select(["bridge", "trains", "grades", "measured"])


def test_the_recorded_checksums_are_the_released_ones():
    stated = "".join(f"{name} {RECORDS[name].checksum}\n" for name in NAMES)
    assert hashlib.sha256(stated.encode()).hexdigest()[:16] == "5bcbf513beddd4b5"


def across_bridges(up):
    """From left to right, the chances that both lines, only a and only b are fed."""
    both, only_a, only_b = 1, 0, 0
    for at in range(1, len(up) // 3 + 2):
        a, b, tie = up[f"a{at}"], up[f"b{at}"], up.get(f"tie{at}", 0)
        only_a = only_a * a + both * a * (1 - b)
        only_b = only_b * b + both * b * (1 - a)
        both = both * a * b + tie * (only_a + only_b)
        only_a, only_b = only_a * (1 - tie), only_b * (1 - tie)
    return both + only_a + only_b


def with_two_spare(up):
    none, one, two = 1, 0, 0  # of the trains are failed
    for works in (chance for name, chance in up.items() if name != "supply"):
        none, one, two = (
            none * works,
            one * works + none * (1 - works),
            two * works + one * (1 - works),
        )
    return up["supply"] * (none + one + two)


@pytest.mark.parametrize("name", select(["bridge", "trains"]))
def test_no_cheaper_tests_keep_the_limit(name):
    """Every plan, with an axis for each test, by Boole's rule on each month."""
    study = dtopt.load(name)
    works = across_bridges if name.startswith("bridge") else with_two_spare
    months = np.ix_(*[[1, 3, 6, 12]] * len(study.modes))
    pfd = 0
    for month, (quarter, weight) in itertools.product(range(12), enumerate([7, 32, 12, 32, 7])):
        up = {
            mode.group: np.exp(-mode.rate * 730 * (month % own + quarter / 4))
            for mode, own in zip(study.modes, months, strict=True)
        }
        pfd = pfd + (1 - works(up)) * weight / (90 * 12)
    cost = sum(test.cost / (730 * own) for test, own in zip(study.inspections, months, strict=True))
    used = pfd / study.resolved_goal.ceilings["pfd_avg"]
    assert cost[used <= 1].min() == pytest.approx(RECORDS[name].best_goal, rel=1e-12)
    assert cost[used <= 1.001].min() == cost[used <= 0.999].min()  # no tolerance decides it
    point = best_point(name)
    there = used[tuple(point.astype(int) - 1)]
    problem = problem_named(name)
    assert value(problem.model_at(point).limit.body) == pytest.approx(there, rel=1e-6)
    assert problem.outputs(point[:, None])[1, 0] == pytest.approx(there, rel=1e-6)


def test_a_cheaper_plan_is_judged_by_its_true_pfd():
    problem = problem_named("bridge-n1-s1")
    point = best_point("bridge-n1-s1")
    best = RECORDS["bridge-n1-s1"].best_goal
    assert judge(problem, best, point, [], 1e-6).fault == ""
    assert "limit on pfd_avg" in judge(problem, best, point + np.eye(5)[0], [], 1e-6).fault
    assert "whole" in judge(problem, best, point + np.eye(5)[0] / 2, [], 1e-6).fault


def test_the_culvert_has_its_reference_rule():
    window = {"inspections.survey.min": "1 month", "inspections.survey.max": "10 years"}
    best = GradesProblem(dtopt.load("culvert").with_values(window)).search()
    assert best.goal == pytest.approx(0.4493388201, rel=1e-8)
    assert best.bound <= 0.44933882015
    assert best.point[[0, 1, -1]] == pytest.approx([15_979.7, 6234.8, 2], rel=2e-4)


@pytest.mark.parametrize("name", select(["grades"]))
def test_no_rule_for_grades_is_cheaper(name):
    """A local search for each grade to renew at, on matrix exponentials."""
    study = dtopt.load(name)
    wear = study.wear
    onward = np.array([1 / grade.stay for grade in wear.grades])
    rates = np.diag(onward[:-1], 1) - np.diag(onward + [grade.sudden for grade in wear.grades])
    remaining = np.linalg.solve(-rates, np.ones(len(rates)))

    def cost(logs):
        kept = len(logs)
        moves = linalg.expm(rates * np.exp(logs)[:, None, None])[range(kept), range(kept)]
        begun = np.linalg.inv(np.eye(kept) - moves[:, :kept])[0]
        found = begun @ moves
        repairs = found[kept:].sum()
        money = study.visit.cost * found.sum() + wear.repair.cost * repairs
        money += wear.failure.cost * (1 - repairs)
        return math.log(money / (remaining[0] - found[kept:] @ remaining[kept:]))

    window = np.log([study.visit.min, study.visit.max])
    least = min(
        optimize.minimize(cost, [window.mean()] * kept, bounds=[window] * kept, tol=1e-11).fun
        for kept in range(1, len(rates))
    )
    assert least == pytest.approx(RECORDS[name].best_objective, abs=1e-8)
    assert least >= RECORDS[name].bound_objective


def test_the_chute_liner_has_its_reference_values():
    changes = {"inspections.thickness.min": "4 months", "inspections.thickness.max": "2 years"}
    problem = MeasuredProblem(dtopt.load("chute-liner").with_values(changes))
    assert problem.outputs(np.array([[4380], [2 / 3]]))[0, 0] == pytest.approx(0.898311, abs=1e-6)


@pytest.mark.parametrize("name", select(["measured"]))
def test_measured_wear_has_the_cost_of_the_gamma_process(name):
    """Visit by visit, with adaptive quadrature."""
    study = dtopt.load(name)
    wear = study.wear
    hours, level = best_point(name)

    def growth(time):
        return {"a": time / (wear.life * wear.scatter**2), "scale": wear.scatter**2}

    nodes, weights = np.polynomial.legendre.leggauss(20)

    def from_wear(worn):
        lasts = stats.gamma.cdf(1 - worn, **growth(hours * (nodes + 1) / 2)) @ weights / 2
        return np.array([1, stats.gamma.sf(1 - worn, **growth(hours)), lasts])

    def found(worn):
        return stats.gamma.pdf(worn, **growth(hours * np.arange(1, 60))).sum() * from_wear(worn)

    begun, failures, life = from_wear(0) + integrate.quad_vec(found, 0, level, epsrel=1e-9)[0]
    money = study.visit.cost * (begun - failures) + wear.repair.cost * (1 - failures)
    money += wear.failure.cost * failures
    assert money / (life * hours) == pytest.approx(RECORDS[name].best_goal, rel=1e-8)
    assert RECORDS[name].proof is None


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("grades-n5-s1", 1e-8), ("measured-n3-s1", 1e-4), ("measured-n6-s1", 1e-4)],
)
def test_solve_reaches_the_recorded_value_of_wear(name, tolerance):
    """It cuts measured wear into cells."""
    cost = dtopt.solve(name, "grid").metrics.cost
    assert cost == pytest.approx(RECORDS[name].best_goal, rel=tolerance)


@pytest.mark.parametrize("name", NAMES)
def test_the_best_point_keeps_every_row_of_the_model(name):
    model = problem_named(name).model_at(best_point(name))
    assert min(row.slack() for row in model.component_data_objects(Constraint)) > -1e-12
    assert value(model.objective) == pytest.approx(RECORDS[name].best_objective, abs=1e-9)
