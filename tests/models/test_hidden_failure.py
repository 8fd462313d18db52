import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.stats import binom

import dtopt
from dtopt.analysis.evaluate import evaluation

VALVE = dtopt.load("shutdown-valve")


@pytest.mark.parametrize("vote", ["1oo1", "1oo2", "2oo3", "3oo3", "1oo4", "3oo8"])
@pytest.mark.parametrize("exposure", [1e-7, 0.02, 0.9, 6])
@pytest.mark.parametrize(("beta", "multiple"), [(0, 6), (0.1, 100)])
def test_pfd_matches_direct_integration(vote, exposure, beta, multiple):
    k, n, rate = int(vote[0]), int(vote[-1]), exposure / multiple
    nodes, weights = leggauss(60)
    t = np.arange(multiple)[:, None] + (nodes + 1) / 2
    x = 0.6 * rate * (t % 1) + 0.4 * rate * t
    dead = -np.expm1(-beta * x) + np.exp(-beta * x) * binom.sf(n - k, n, -np.expm1(-(1 - beta) * x))
    study = VALVE.with_values({"vote": vote, "common_cause": beta, "failure.rate": rate})
    metrics = dtopt.evaluate(study, {"partial-stroke": 1, "full-test": multiple})
    assert metrics.downtime == pytest.approx(np.mean(dead @ weights) / 2, rel=1e-10, abs=0)
    assert metrics.failures == pytest.approx(
        -n * (np.expm1(-0.6 * rate) + np.expm1(-0.4 * exposure) / multiple), rel=1e-12
    )


def test_pfd_is_shown_apart_from_time_under_test():
    study = VALVE.with_values(
        {
            "failure.rate": 2e-6,
            "inspections.partial-stroke.downtime": 1,
            "inspections.full-test.downtime": 8,
        }
    )
    shown = evaluation(study).to_dict()
    assert shown["details"] == pytest.approx(
        {"pfd_avg": 0.003932127918, "under_test": (11 * 1 + 8) / 8760}
    )
    assert shown["metrics"]["downtime"] == pytest.approx(sum(shown["details"].values()))


def test_the_cheapest_schedule_that_meets_a_floor(solver):
    study = VALVE.with_values({"downtime_cost": 0, "goal.limits.availability": 0.998})
    multiples, base = np.arange(1, 30)[:, None], np.geomspace(50, 1000, 3000)
    metrics = dtopt.evaluate(study, {"partial-stroke": base, "full-test": base * multiples})
    result = dtopt.solve(study, solver)
    assert result.metrics.availability == pytest.approx(0.998, abs=1e-11)
    assert 0.999 < result.metrics.cost / metrics.cost[metrics.availability >= 0.998].min() <= 1


@pytest.mark.slow
def test_a_full_test_is_not_stretched_to_the_edge_of_the_search():
    changes = {"inspections.partial-stroke.max": "3 months", "downtime_cost": 0}
    with pytest.raises(dtopt.InputError, match=r"down all the time\. Set a `max`"):
        dtopt.solve(dtopt.load("shutdown-valve").with_values(changes), "grid")
