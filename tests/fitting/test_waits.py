"""A wait for the repair: the likelihood against an integral over each defect's birth, and simulated logs."""

import math

import numpy as np
import pytest
from fit_logs import dated, delay_log, exponential, flat_log, weibull
from scipy import integrate

import dtopt
from dtopt.fitting.delay_problem import DelayProblem, box_of, process_of
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import Process
from dtopt.fitting.surface import Surface
from dtopt.fitting.verdict import timing_of
from dtopt.laws import Gamma
from dtopt.tables.logs import read_log

FAILURES = (3, 12, 33, 41, 50, 83, 97)
LOG = "time [h],event\n0,start\n100,end\n20,inspection\n45,inspection\n70,inspection\n" + "".join(
    f"{time},failure\n" for time in FAILURES
)
PROCESS = Process(0.1, Gamma(2.0, 15.0), 0.6, 0.1)


def study_with(wait):
    defect = {
        "name": "any",
        "rate": "0.01 /h",
        "delay": {"law": "exponential", "mean": "1 h"},
        "lead_time": f"{wait} h",
    }
    defect |= {"failure": {"cost": 5000}, "repair": {"cost": 200}}
    inspection = {"name": "inspection", "cost": 100}
    return dtopt.Study(
        format=1,
        name="waits",
        defects=[defect],
        inspections=[inspection],
        goal={"objective": "cost"},
    )


@pytest.mark.parametrize("wait", [8, 25, 37.5, 140])
@pytest.mark.parametrize(
    ("start_state", "renewal"), [("new", None), ("in-service", None), ("in-service", 52)]
)
def test_the_likelihood_follows_each_defect_from_its_birth(saved, wait, start_state, renewal):
    visits = np.array([*(range(-1005, 0, 25) if start_state == "in-service" else ()), 20, 45, 70])
    log = read_log(saved(f"{LOG}{renewal},replacement\n" if renewal else LOG))

    def intensity(t):
        """A defect fails at t if every visit from its birth to t − wait has missed it."""
        new = renewal if renewal and t > renewal else min(visits[0], 0)
        births = np.array([new, *visits[(visits > new) & (visits <= t - wait)], t])
        missed = (1 - PROCESS.detects) ** np.arange(len(births) - 1)[::-1]
        delayed = missed @ -np.diff(PROCESS.delay.cdf(t - births))
        return PROCESS.rate * (PROCESS.sudden + (1 - PROCESS.sudden) * delayed)

    jumps = [t for t in (*(visits + wait), renewal or 0) if 0 < t < 100]
    area = integrate.quad(intensity, 0, 100, points=jumps, epsabs=1e-11, limit=200)[0]
    expected = sum(math.log(intensity(t - 1e-11)) for t in FAILURES) - area
    history = History.of(log, start_state, wait=wait)
    assert PROCESS.log_likelihood(history) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("wait", [30, 170])
def test_the_surface_has_the_wait(saved, rng, wait):
    log = delay_log(
        rng, 0.02, weibull(2, 200), 0.7, spacing=100, cycles=20, assets=5, jitter=0.4, wait=wait
    )
    history = History.of(read_log(saved(log)), wait=wait)
    problem = DelayProblem(box_of(FAMILIES[2], history, {}), Surface(history, 0.05, False))
    heights, values = problem(rng.uniform(0.35, 0.65, (5, 4)))
    points = [{name: column[row] for name, column in values.items()} for row in range(5)]
    exact = [process_of(FAMILIES[2], point, history).log_likelihood(history) for point in points]
    assert np.diff(heights) == pytest.approx(np.diff(exact), rel=1e-3, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("wait", "as_saved"), [(240, lambda log: log), (504, dated)])
def test_the_true_delay_comes_back(saved, rng, wait, as_saved):
    log = delay_log(
        rng, 0.002, weibull(2, 1200), 0.9, spacing=1000, cycles=60, assets=60, jitter=0.3, wait=wait
    )
    result = dtopt.fit(saved(as_saved(log)), study_with(wait), laws=["weibull"])
    assert result.verdict == "supported"
    for name, true in {
        "mean_delay": 1200 * math.gamma(1.5),
        "rate": 0.002,
        "detects": 0.9,
        "shape": 2,
    }.items():
        assert result.estimate[name].low <= true <= result.estimate[name].high, name
    assert result.estimate["mean_delay"].high < 1.3 * result.estimate["mean_delay"].low
    yearly = result.comparison["failures_per_year"]
    assert yearly.predicted == pytest.approx(yearly.observed, rel=0.06)
    assert not result.warnings


@pytest.mark.slow
def test_a_wait_does_not_make_idle_visits_look_useful(saved, rng):
    logs = (flat_log(rng, 0.002, spacing=1000, cycles=20, assets=10, jitter=0.3) for _ in range(40))
    assert sum(timing_of(read_log(saved(dated(log))), wait=600)[1] <= 0.03 for log in logs) <= 3


def test_failures_are_seen_to_drop_at_the_repair(saved, rng):
    log = delay_log(rng, 0.002, exponential(1500), spacing=1000, cycles=40, assets=40, wait=500)
    log = read_log(saved(log))
    assert timing_of(log, wait=500)[1] < 0.03 < timing_of(log)[1]
