"""Nested schedules under limits, against a fine scan of every schedule of a lattice."""

import itertools
import math

import numpy as np
import pytest

import dtopt
from dtopt.choices.boxes import Boxes
from dtopt.choices.protocol import Cutoff
from dtopt.engine.registry import model_of
from dtopt.models.delay_time.binned import least_of_highest
from dtopt.study import Plan

DOWNTIME, COST, FAILURES = 0, 1, 3
# Only the first type pays. The others help to keep a limit, however rare they are.
STUDY = dtopt.Study(
    separate=False,
    goal={"objective": "cost"},
    defects=[
        {
            "name": "crack",
            "rate": 2e-4,
            "delay": "750 to 1100 h",
            "failure": {"cost": 9700, "downtime": 20},
            "repair": {"cost": 470},
        }
    ],
    inspections=[
        {"name": "look", "detects": 0.4, "cost": 14, "downtime": 0.7},
        {"name": "test", "detects": 0.7, "cost": 110, "downtime": 1.2},
        {"name": "strip", "detects": 1.0, "cost": 460, "downtime": 6},
    ],
)


def scanned(shapes, bases):
    """[row, schedule], with the bases running fastest."""
    model = model_of(STUDY)
    plans = (
        Plan(dict(zip(STUDY.never, ((0, float(m)) for m in shape), strict=True)), ((0, math.inf),))
        for shape in shapes
    )
    return np.hstack([model.rates(plan, bases[None]) for plan in plans])


@pytest.fixture(scope="module")
def lattice():
    ratios = itertools.product([*range(1, 41), 60, 100, 300, math.inf], [1, 2, 5, math.inf])
    return scanned(np.cumprod([(1, *each) for each in ratios], axis=1), np.geomspace(60, 900, 400))


@pytest.mark.parametrize(
    "limits",
    [
        {"failures": 8e-6},
        {"failures": 3e-6},
        {"failures": 5e-6, "downtime": 0.0059},
        {"failures": 5e-6, "downtime": 0.0056},
    ],
)
def test_a_limit_does_not_cost_the_proof(lattice, limits):
    result = dtopt.solve(STUDY.with_values({"goal.limits": limits}), "grid")
    allowed = (lattice[FAILURES] <= limits["failures"]) & (
        lattice[DOWNTIME] <= limits.get("downtime", 1)
    )
    assert result.proven
    assert 0.99 < result.metrics.cost / lattice[COST, allowed].min() <= 1 + 1e-9


@pytest.mark.parametrize("is_nested", [False, True])
def test_two_limits_rule_out_a_box_that_neither_does_alone(is_nested):
    shape = np.array([[1.0, 400, 800]])
    bases = np.geomspace(120, 150, 201)
    values = scanned(shape, bases)
    box = Boxes(shape * bases[0], shape * bases[-1])
    bound = model_of(STUDY.with_values({"inspections.strip.max": 1e6})).bound  # it must be done

    def margin(*ends):
        cutoffs = tuple(Cutoff(tuple(np.eye(5)[row]), values[row, at]) for row, at in ends)
        return bound.margins((0, 1, 2), box, cutoffs, is_nested).shares[0]

    assert margin((DOWNTIME, 50), (FAILURES, 150)) < 0
    apart = (DOWNTIME, 195), (FAILURES, 5)
    assert max(map(margin, apart)) < 0
    assert margin(*apart) > 0


def test_the_least_of_the_highest_lines():
    value, rise = np.random.default_rng(0).normal([[[-1.0]], [[0.0]]], 1, (2, 300, 4))
    expected = (value + rise * np.linspace(-1, 1, 4001)[:, None, None]).max(axis=2).min(axis=0)
    found = least_of_highest(value, rise)
    assert np.all(found <= expected + 1e-12)
    assert np.minimum(found, 0) == pytest.approx(np.minimum(expected, 0), abs=2e-3)


@pytest.mark.slow
def test_a_front_finds_the_schedules_that_its_ends_do_not_know(lattice):
    study = STUDY.with_values({"goal.limits.failures": 5e-6})
    front = dtopt.pareto(study, "downtime", "cost", points=8, solver="grid")
    downtime, cost = lattice[:2, lattice[FAILURES] <= 5e-6]
    assert (len(front.points), front.proven) == (8, True)
    for point in front.points:
        assert cost[downtime <= point.metrics.downtime].min(
            initial=math.inf
        ) > point.metrics.cost * (1 - 1e-6)
    ratios = {
        round(min(each.intervals["test"] / each.intervals["look"], 1e9)) for each in front.points
    }
    assert len(ratios) >= 5
