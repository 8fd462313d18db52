import csv
import math

import numpy as np
import pytest
from random_studies import CLOCKS, LAWS, law
from scipy.stats import poisson

import dtopt
from dtopt.study import PER_HOUR

SERVICE = dtopt.load("three-level-service").with_values(
    {"defects.filters.repair.downtime": 1, "inspections.OT-2.labour": 3}
)
SCHEDULES = {
    "one type": (150, math.inf, math.inf),
    "nested": (100, 500, 2000),
    "inside": (300, 300, 900),
    "drifting": (168, 730, 2190),
    "two chains": (168, 730, 1680),
    "never": (math.inf,) * 3,
}


def assert_agrees(study, at=None, seed=0):
    run = dtopt.simulate(study, at, seed=seed, draws=200_000)
    for name in PER_HOUR:
        assert (
            abs(run.metrics[name] - run.exact[name])
            <= 4 * run.standard_errors[name] + 1e-10 * run.exact[name]
        ), name
        assert run.standard_errors[name] <= 0.05 * run.exact[name]
    return run


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", LAWS)
def test_delay_time(name, clock, schedule):
    delay = law(np.random.default_rng(len(schedule)), 400, name, shapes=(0.5, 5))
    study = SERVICE.with_values({"clock": clock, "defects.hydraulics.delay": delay})
    assert_agrees(
        study, dict(zip(study.never, SCHEDULES[schedule], strict=True)), seed=len(name + clock)
    )


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "hours", [(100, 800), (100, math.inf), (math.inf, 500), (math.inf, math.inf)]
)
def test_component(clock, hours):
    assert_agrees(
        dtopt.load("bearing").with_values({"clock": clock}),
        dict(zip(("vibration", "replacement"), hours, strict=True)),
    )


@pytest.mark.parametrize("vote", ["1oo1", "1oo2", "2oo3"])
def test_hidden_failures(vote):
    changes = {
        "vote": vote,
        "common_cause": 0.1,
        "failure.rate": 1e-4,
        "failure.cost": 500,
        "inspections.full-test.downtime": 8,
        "demand": {"rate": "1 /year", "cost": 1e6, "labour": 5},
    }
    assert_agrees(dtopt.load("shutdown-valve").with_values(changes))


def test_graphs():
    assert_agrees("wearing-unit")
    assert_agrees("wearing-unit", {"check": "never"})
    assert_agrees("transport-electronics", {"I": 1e5, "II": 3e5})


@pytest.mark.slow
def test_the_standard_errors_are_the_scatter_of_the_estimates():
    runs = [dtopt.simulate("forklifts", seed=seed, draws=5000) for seed in range(150)]
    scores = [(run.metrics.cost - run.exact.cost) / run.standard_errors.cost for run in runs]
    assert 0.8 < np.std(scores) < 1.2


def test_a_years_failures_are_poisson():
    run = dtopt.simulate(SERVICE, draws=500_000)
    assert list(run.yearly["failures"].values()) == pytest.approx(
        poisson.ppf([0.05, 0.5, 0.95], run.exact.failures * 8760), abs=1
    )


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("shutdown-valve", {"failure.rate": 1e-4}),
        ("wearing-unit", {}),
        ("bearing", {"clock": "operating"}),
        ("milling-machine", {"clock": "operating"}),
    ],
)
def test_the_years_add_up_to_the_mean(name, changes):
    run = dtopt.simulate(dtopt.load(name).with_values(changes), draws=200_000)
    assert run.years[:2].mean(axis=1) == pytest.approx(
        [8760 * run.exact.downtime, 8760 * run.exact.cost], rel=0.05
    )


def test_the_seed_decides(cli):
    first, again, other = (
        cli("simulate", "forklifts", "--json", "--draws", 5000, "--seed", seed).out
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_the_log_is_in_steady_state_from_its_first_visit(cli, tmp_path):
    assert (
        cli(
            "simulate",
            "milling-machine",
            "--at",
            "PM=10 days",
            "--draws",
            1000,
            "--log",
            "log.csv",
            "--assets",
            3000,
            "--horizon",
            "20 days",
        ).status
        == 0
    )
    with (tmp_path / "log.csv").open() as file:
        rows = list(csv.DictReader(file))
    failures = dtopt.evaluate("milling-machine", {"PM": 240}).failures * 240
    first_finds = [
        int(row["defects_found"])
        for row in rows
        if row["event"] == "inspection" and float(row["time [h]"]) == 240
    ]
    assert (len(first_finds), np.mean(first_finds)) == (
        3000,
        pytest.approx(1.233 - failures, rel=0.06),
    )
    assert sum(row["event"] == "failure" for row in rows) == pytest.approx(
        6000 * failures, rel=0.08
    )


@pytest.mark.parametrize(
    "name", ["bearing", "wearing-unit", "shutdown-valve", "three-level-service"]
)
def test_every_model_writes_a_log(cli, tmp_path, name):
    assert (
        cli(
            "simulate",
            name,
            "--draws",
            1000,
            "--log",
            "log.csv",
            "--assets",
            3,
            "--horizon",
            "2 years",
        ).status
        == 0
    )
    with (tmp_path / "log.csv").open() as file:
        rows = [
            (int(row["asset"]), float(row["time [h]"]), row["event"])
            for row in csv.DictReader(file)
        ]
    assert [row[:2] for row in rows] == sorted(row[:2] for row in rows)
    assert [row for row in rows if row[2] == "end"] == [
        (asset, 17520, "end") for asset in (1, 2, 3)
    ]
    assert {asset for asset, _, event in rows if event == "inspection"} == {1, 2, 3}


def test_a_log_past_the_limit_is_refused(cli):
    run = cli("simulate", "forklifts", "--log", "log.csv", "--assets", 10**9)
    assert (run.status, "limit" in run.err) == (2, True)


def test_a_part_that_is_always_replaced_before_it_fails():
    study = dtopt.load("age-replacement").with_values(
        {"component.onset": {"law": "normal", "mean": 1000, "sd": 50}}
    )
    assert dtopt.simulate(study, {"replacement": 400}, draws=1000).metrics.cost == pytest.approx(
        1 / 400
    )
