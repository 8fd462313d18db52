"""A batch gives what its members give one by one, and the expectation what a plain mean gives."""

import numpy as np
import pytest
from random_studies import LAWS, law
from scipy.optimize import minimize_scalar

import dtopt
from dtopt.engine.registry import model_of
from dtopt.fitting.decision import decide
from dtopt.models.protocol import Points
from dtopt.reductions.scenarios import Scenarios
from dtopt.study import PER_HOUR, Plan, Policy

SERVICE, FORKLIFTS = dtopt.load("three-level-service"), dtopt.load("forklifts")


def variations(study, count):
    rng, (first, *_) = np.random.default_rng(0), study.defects
    for position in range(count):
        yield study.with_values(
            {
                f"defects.{first.name}.breakdowns": rng.uniform(1e-4, 1e-3),
                f"defects.{first.name}.delay": law(
                    rng, rng.uniform(50, 400), LAWS[position * len(LAWS) // count], (0.6, 4)
                ),
                f"defects.{first.name}.sudden": 0.1,
                "inspections.OT-1.cost": rng.uniform(50, 500),
                **{
                    f"inspections.{task.name}.detects.{first.name}": rng.choice([0, 0.05, 0.6, 1])
                    for task in study.tasks
                },
            }
        )


@pytest.mark.slow
@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("hours", [(100, 500, 2000), (168, 730, 2190), (np.inf, 300, np.inf)])
def test_each_member_has_the_metrics_that_it_has_alone(separate, hours):
    studies = list(variations(SERVICE.with_values({"separate": separate}), 20))
    at = dict(zip(SERVICE.never, map(float, hours), strict=True))
    together = model_of(studies[0].over(Scenarios.of(studies[0], studies))).each(
        [Points.at(Policy.fixed(at))]
    )[0][..., 0]
    alone = [[dtopt.evaluate(study, at)[name] for study in studies] for name in PER_HOUR]
    assert together == pytest.approx(np.array(alone), rel=1e-9)


@pytest.mark.parametrize(
    "hours", [(730, 8760), (np.inf, 8760), (730, np.inf), (np.inf, np.inf), (1e5, 1e6)]
)
def test_proof_tests_have_the_batch_axis(hours):
    valve = dtopt.load("shutdown-valve").with_values({"vote": "2oo3", "failure.cost": 900})
    paths = "failure.rate", "common_cause", "inspections.partial-stroke.coverage", "downtime_cost"
    rows = [(5e-6, 0.0, 0.6, 400.0), (2e-4, 0.1, 1.0, 10.0), (1e-7, 1.0, 0.0, 0.0)]
    studies = [valve.with_values(dict(zip(paths, row, strict=True))) for row in rows]
    at, (batch,) = (
        dict(zip(valve.never, map(float, hours), strict=True)),
        Scenarios.of(valve, studies).batches,
    )
    together = model_of(batch).rates(Plan.fixed(at), np.empty((0, 3)))
    alone = [[dtopt.evaluate(study, at)[name] for study in studies] for name in PER_HOUR]
    assert together == pytest.approx(np.array(alone), rel=1e-12)


@pytest.mark.parametrize("name", ["three-level-service", "shutdown-valve"])
@pytest.mark.parametrize("clock", ["christer-waller", "operating"])
def test_members_may_each_have_their_own_multiples(name, clock):
    study = dtopt.load(name)
    study = study.with_values({"clock": clock} if name != "shutdown-valve" else {"vote": "1oo2"})
    tasks, bases = len(study.tasks), np.array([40.0, 90.0, 3000.0]) * [[1], [1.0001]]
    multiples = np.array([[1, 1, 1], [2, 7, 100], [8, 21, 200]])[:tasks]
    together = model_of(study).nested(tuple(range(tasks)), multiples, bases, 1e-12)
    for base, values in zip(bases, together, strict=True):
        alone = dtopt.evaluate(study, dict(zip(study.never, multiples * base, strict=True)))
        assert values == pytest.approx(np.array([alone[metric] for metric in PER_HOUR]), rel=1e-10)


def test_the_decision_is_the_least_of_the_mean():
    studies = [
        FORKLIFTS.with_values({"defects.any.rate": rate}) for rate in np.geomspace(0.01, 0.03, 9)
    ]

    def downtime(
        interval, rate
    ):  # the closed form for an exponential delay, on Christer and Waller's clock
        return (2 + 6.5 * rate * (interval + 58.29 * np.expm1(-interval / 58.29))) / (interval + 2)

    def best(rates):
        return minimize_scalar(
            lambda t: np.mean(downtime(t, rates)), bounds=(10, 500), options={"xatol": 1e-7}
        ).x

    decision, rates = decide(FORKLIFTS, studies, {"OT-1": 100.0}), np.geomspace(0.01, 0.03, 9)
    assert decision.intervals["OT-1"] == pytest.approx(best(rates), rel=1e-5)
    assert decision.ranges["OT-1"] == pytest.approx((best(0.03), best(0.01)), rel=1e-5)
    assert decision.beats_today == np.mean(downtime(best(rates), rates) < downtime(100, rates))
