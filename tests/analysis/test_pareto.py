import itertools
import math

import numpy as np
import pytest

import dtopt


def values(front):
    return np.array([[point.metrics[name] for name in front.metrics] for point in front.points])


def assert_none_dominated(points, by):
    assert not np.any(
        np.all(by[:, None] <= points * (1 + 1e-12), axis=2)
        & np.any(by[:, None] < points * (1 - 1e-6), axis=2)
    )


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize(
    ("name", "ends"),
    [("forklifts", (0.07277082895, 34.93705038)), ("wearing-unit", (0.0184567844, 2.353421671))],
)
def test_an_even_front_on_which_both_solvers_agree(name, ends):
    front = dtopt.pareto(name, "downtime", "cost", points=11)
    points = values(front)
    assert (front.check.status, len(points)) == ("agreed", 11)
    assert (points[0, 0], points[-1, 1]) == pytest.approx(ends, rel=1e-8)
    assert_none_dominated(points, points)
    scaled = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    steps = np.linalg.norm(np.diff(scaled, axis=0), axis=1)
    assert steps.max() < 1.1 * steps.min()
    assert front.compromise is front.points[np.linalg.norm(scaled, axis=1).argmin()]


@pytest.mark.slow
def test_a_front_across_schedules_has_no_dominated_piece():
    front = dtopt.pareto("three-level-service", ["downtime", "cost"], points=12, solver="grid")
    shapes = np.cumprod(
        [(1, *ratios) for ratios in itertools.product(range(2, 9), repeat=2)], axis=1
    )
    hours = shapes.T[:, :, None] * np.geomspace(60, 110, 60)
    sampled = dtopt.evaluate(front.study, dict(zip(front.study.never, hours, strict=True)))
    assert_none_dominated(
        values(front), np.column_stack([sampled.downtime.ravel(), sampled.cost.ravel()])
    )
    assert (
        len({round(point.intervals["OT-2"] / point.intervals["OT-1"]) for point in front.points})
        >= 3
    )


def test_a_discrete_front_is_complete_with_its_non_convex_points():
    options = [20.0, 30.0, 34.0, 35.0, 90.0, 91.0, 500.0, np.inf]
    study = dtopt.load("forklifts").with_values(
        {"inspections.OT-1.allowed": options, "inspections.OT-1.labour": 1}
    )
    front = dtopt.pareto(study, "failures", "labour", solver="grid")
    assert [point.intervals["OT-1"] for point in front.points] == options


@pytest.mark.slow
def test_three_metrics_within_limits():
    study = dtopt.load("wearing-unit").with_values({"goal.limits.availability": 0.975})
    front = dtopt.pareto(study, "downtime", "cost", "failures", points=8, solver="grid")
    points = values(front)
    assert (len(points), points[:, 0].max()) == (8, pytest.approx(0.025))
    assert points.min(axis=0)[:2] == pytest.approx([0.0184567844, 2.353421671])
    assert_none_dominated(points, points)


def test_metrics_that_do_not_conflict_give_one_point():
    front = dtopt.pareto("milling-machine", "availability", "cost", solver="grid")
    assert [point.intervals["PM"] for point in front.points] == [pytest.approx(513.727)]
    assert "do not conflict" in front.notes[0]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["forklifts", "downtime", "costs"], 2, "availability, downtime, cost"),
        (["forklifts", "downtime", "availability"], 2, "same metric"),
        (["forklifts", "downtime"], 2, "two or three"),
        (["forklifts", "downtime", "cost", "--points", "100000"], 2, "1000"),
        (["shutdown-valve", "failures", "cost"], 2, "`demand`"),
        (["forklifts", "downtime", "cost", "--limit", "cost=1/h"], 3, "cannot be met"),
    ],
)
def test_messages(cli, arguments, status, words):
    run = cli("pareto", *arguments)
    assert (run.status, words in run.out + run.err) == (status, True)


def test_an_end_on_a_plateau_is_not_wasteful():
    """Below 25 h no defect is missed, to ten digits, so shorter intervals only take more labour."""
    changes = {
        "clock": "calendar",
        "defects.any.delay": {"law": "normal", "mean": 42, "sd": 3},
        "defects.any.sudden": 0.2,
        "inspections.OT-1.min": 5,
        "inspections.OT-1.max": 100,
        "inspections.OT-1.labour": 1,
    }
    front = dtopt.pareto(
        dtopt.load("forklifts").with_values(changes), "labour", "failures", points=5, solver="grid"
    )
    end = front.points[-1]
    assert (25 < end.intervals["OT-1"] < 30, end.metrics.failures) == (
        True,
        pytest.approx(0.2 * 0.017155, rel=1e-7),
    )


@pytest.mark.slow
def test_isolated_schedules_share_the_places_with_a_short_curve():
    """The front is a short curve of checks alone, and far from it the allowed intervals of the strip."""
    changes = {
        "clock": "calendar",
        "inspections": [
            {"name": "check", "labour": 1, "detects": 0.1, "min": 150, "max": 200},
            {"name": "strip", "labour": 10, "allowed": [200, 400, 600, math.inf]},
        ],
    }
    study = dtopt.load("forklifts").with_values(changes)
    front = dtopt.pareto(study, "labour", "failures", points=6, solver="grid")
    assert {200, 400, 600} <= {point.intervals["strip"] for point in front.points}
