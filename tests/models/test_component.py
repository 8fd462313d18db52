import itertools
import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq

import dtopt
from dtopt.laws import Exponential, Weibull
from dtopt.models.component.lives import FAILED, FOUND, LENGTH, REPLACED, LifeCourse

AGE, BEARING = dtopt.load("age-replacement"), dtopt.load("bearing")


def best_age(shape, ratio=5):
    """In units of the scale: hazard·∫F̄ − F = 1/(ratio − 1)."""

    def balance(t):
        length = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, t**shape)
        return shape * t ** (shape - 1) * length + math.expm1(-(t**shape)) - 1 / (ratio - 1)

    return brentq(balance, 1e-6, 1e3, xtol=1e-14)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e7])
@pytest.mark.parametrize(("shape", "ratio"), [(1.02, 100), (1.1, 5), (2.5, 5), (20, 5)])
def test_age_replacement_at_any_scale(solver, scale, shape, ratio):
    changes = {
        "component.onset.shape": shape,
        "component.onset.scale": scale,
        "component.failure.cost": ratio,
    }
    result = dtopt.solve(AGE.with_values(changes), solver)
    assert result.intervals["replacement"] == pytest.approx(
        scale * best_age(shape, ratio), rel=1e-5
    )


@pytest.mark.parametrize("shape", [0.3, 1, 1.01])
def test_a_part_that_hardly_wears_is_run_to_failure(solver, shape):
    result = dtopt.solve(AGE.with_values({"component.onset.shape": shape}), solver)
    assert (result.status, result.metrics.cost) == (
        "run_to_failure",
        pytest.approx(5 / (1000 * math.gamma(1 + 1 / shape))),
    )


@pytest.mark.parametrize(
    ("shape", "interval", "periods"), [(0.4, 300, 3), (20, 700, 2), (2.5, 40, 12)]
)
def test_a_life_matches_adaptive_quadrature(shape, interval, periods):
    onset, delay, r = stats.weibull_min(shape, scale=1000), stats.weibull_min(0.7, scale=150), 0.8

    def found_after(p):
        u = onset.ppf(p)
        ahead = np.arange(u // interval + 1, periods)
        return np.sum(r * (1 - r) ** np.arange(len(ahead)) * delay.sf(ahead * interval - u))

    edges = onset.cdf(interval * np.arange(periods))
    found = sum(
        quad(found_after, a, b, epsabs=0, epsrel=1e-9)[0] for a, b in itertools.pairwise(edges)
    )
    lives = LifeCourse(Weibull(shape, 1000), Weibull(0.7, 150), r)
    life = lives.inspected(np.array([interval]), periods)[:, 0]
    assert life[FOUND] == pytest.approx(found, rel=1e-8)
    assert life[FAILED] + life[FOUND] + life[REPLACED] == pytest.approx(1, abs=1e-12)
    assert lives.by_periods(interval, 20)[:, periods - 1] == pytest.approx(life, rel=1e-9)


def test_very_frequent_inspections_match_the_memoryless_closed_form():
    """With exponential laws and perfect detection, every period of a life is alike."""
    a, b, t = 1e-3, 0.1, 0.01
    found = a / (b - a) * (math.expm1(-a * t) - math.expm1(-b * t)) / -math.expm1(-a * t)
    life = LifeCourse(Exponential(1 / a), Exponential(1 / b), 1.0).inspected(
        np.array([t]), math.inf
    )[:, 0]
    assert (life[FOUND], life[LENGTH]) == pytest.approx((found, 1 / a + (1 - found) / b), rel=1e-10)


@pytest.mark.slow
def test_the_global_minimum_among_many(solver):
    source = BEARING.with_values(
        {"component.onset.shape": 20, "inspections.vibration.cost": 150}
    ).source
    study = dtopt.Study(**source | {"replacement": None})
    grid = np.geomspace(30, 3000, 600)
    costs = dtopt.evaluate(study, {"vibration": grid}).cost
    assert np.count_nonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])) >= 5
    result = dtopt.solve(study, solver)
    assert result.metrics.cost <= costs.min()
    assert result.intervals["vibration"] == pytest.approx(grid[costs.argmin()], rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"replacement.allowed": [500, 900]},
        {"inspections.vibration.allowed": [24, 48]},
        {"replacement.max": 400},
    ],
)
def test_interval_and_age_are_chosen_together(changes):
    study = BEARING.with_values({"inspections.vibration.cost": 5} | changes)
    periods = np.arange(2, 45)[:, None]
    ages = np.array(
        study.replacement.allowed or np.geomspace(300, study.replacement.max or 1200, 14)
    )
    intervals = np.array(study.inspections[0].allowed or ages / periods)
    sampled = dtopt.evaluate(
        study, {"vibration": intervals, "replacement": intervals * periods}
    ).cost.min()
    result = dtopt.solve(study, "grid")
    assert sampled * (1 - 1e-3) < result.metrics.cost <= sampled * (1 + 1e-12)
    assert result.proven


@pytest.mark.slow
def test_it_says_what_does_not_pay(solver):
    assert "vibration does not pay" in dtopt.solve(BEARING, solver).notes[0]
    neither = dtopt.solve(BEARING.with_values({"component.failure.cost": 200}), solver)
    assert (neither.status, neither.notes[0][:36]) == (
        "run_to_failure",
        "vibration and replacement do not pay",
    )
