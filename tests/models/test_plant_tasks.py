"""Lead times, false alarms and the time reserve."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import dtopt
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.reductions import reduced
from dtopt.study import Metrics

MOTOR = dtopt.load("pump-motor")
WAITING = MOTOR.with_values({"defects.bearing.lead_time": "3 weeks"})


def by_both_paths(study, hours):
    return dtopt.evaluate(study, hours), Metrics.of(evaluated(reduced(study), hours))


def machine(defect=None, inspection=None, **keys):
    usual = {
        "name": "d",
        "rate": 0.01,
        "sudden": 0.1,
        "delay": {"law": "weibull", "shape": 3.2, "scale": 120.0},
    }
    visit = {"name": "i", "detects": 0.7, "current": 75.0}
    return dtopt.Study(
        defects=[usual | (defect or {})], inspections=[visit | (inspection or {})], **keys
    )


def test_the_reference_values_with_a_lead_time():
    for metrics in by_both_paths(machine({"lead_time": 40.0}), {"i": 75.0}):
        assert metrics.failures == pytest.approx(0.004986061202, rel=1e-9)
    result = dtopt.solve(WAITING, "grid")
    assert result.current.metrics.cost == pytest.approx(0.3397930358, rel=1e-8)
    assert list(result.intervals.values()) == pytest.approx([1016.34, 1729.36], rel=1e-5)
    assert result.metrics.cost == pytest.approx(0.3150342214, rel=1e-8)
    worth = (0.3150342214 - 0.24643793) * 8760
    assert any(f"costs {worth:.0f} EUR a year" in note and "spare" in note for note in result.notes)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        ({"law": "exponential", "mean": 120.0}, stats.expon(scale=120)),
        ({"law": "weibull", "shape": 0.6, "scale": 120.0}, stats.weibull_min(0.6, scale=120)),
        ({"law": "gamma", "shape": 2.5, "scale": 50.0}, stats.gamma(2.5, scale=50)),
        ({"law": "lognormal", "median": 100.0, "sigma": 0.9}, stats.lognorm(0.9, scale=100)),
        ({"law": "normal", "mean": 100.0, "sd": 80.0}, stats.truncnorm(-1.25, np.inf, 100, 80)),
    ],
)
@pytest.mark.parametrize(("wait", "interval"), [(0.5, 75.0), (300.0, 75.0), (40.0, 1e-5)])
def test_a_lead_time_shifts_the_integral_of_the_survival(law, peer, wait, interval):
    visits = np.arange(1, 25)
    lasting = np.cumsum(
        [
            integrate.fixed_quad(peer.sf, wait + a, wait + b, n=200)[0]
            for a, b in interval * np.c_[visits - 1, visits]
        ]
    )
    found = 0.01 * 0.9 * 0.7**2 * (0.3 ** (visits - 1) @ lasting) / interval
    for metrics in by_both_paths(machine({"delay": law, "lead_time": wait}), {"i": interval}):
        assert metrics.failures == pytest.approx(0.01 - found, rel=1e-8)


def test_a_wait_that_no_defect_outlasts_makes_inspecting_useless():
    study = machine(
        {"lead_time": "1 year", "failure": {"cost": 1000}}, {"cost": 1}, goal={"objective": "cost"}
    )
    assert dtopt.solve(study, "grid").status == "run_to_failure"


@pytest.mark.parametrize("clock", ["calendar", "christer-waller", "operating"])
def test_a_false_alarm_is_a_stop_of_its_own(clock):
    alarm = {"chance": 0.2, "downtime": 5.0, "cost": 100, "labour": 3.0}
    study = machine(
        {"rate": 0}, {"downtime": 2.0, "false_alarm": alarm}, clock=clock, downtime_cost=10.0
    )
    cycle = {"calendar": 75, "christer-waller": 77, "operating": 78}[clock]
    for metrics in by_both_paths(study, {"i": 75.0}):
        assert (metrics.downtime, metrics.cost, metrics.labour) == pytest.approx(
            (3 / cycle, 50 / cycle, 0.6 / cycle)
        )


def test_a_false_alarm_needs_its_chance():
    with pytest.raises(dtopt.InputError, match=r"false_alarm.*chance"):
        machine(inspection={"false_alarm": {"cost": 100}})


@pytest.mark.parametrize(
    ("visit", "paid", "harm"), [(0.0, 0, 1), (3.0, 0, 0), (4.0, 0, 0), (6.0, 2, 1)]
)
def test_a_stop_harms_only_past_the_reserve(visit, paid, harm):
    failure, alarm = (
        {"downtime": 8.0, "consequence": 50},
        {"chance": 0.5, "downtime": 2.0, "consequence": 3},
    )
    inspection = {"downtime": visit, "consequence": 7, "false_alarm": alarm}
    study = machine(
        {"failure": failure, "repair": {"consequence": 2}},
        inspection,
        reserve=4.0,
        downtime_cost=10.0,
    )
    failed = 0.003142785298
    for metrics in by_both_paths(study, {"i": 75.0}):
        assert metrics.downtime == pytest.approx(8 * failed + (visit + 1) / 75)
        assert metrics.cost == pytest.approx(
            10 * (8 * math.exp(-0.5) * failed + (paid + math.exp(-2)) / 75)
        )
        visits = (7 * harm + 1.5 * math.exp(-2)) / 75
        assert metrics.consequence == pytest.approx(
            50 * math.exp(-0.5) * failed + 2 * (0.01 - failed) + visits
        )


def test_working_hours_scale_the_lead_time_but_not_the_reserve():
    study = machine({"lead_time": "1 week"}, reserve="1 day", hours_per_year=4380)
    assert (study.defects[0].lead_time, study.reserve) == (84, 24)


def test_a_fleet_gives_each_asset_its_own_answer():
    defect = {"failure": {"downtime": 20.0, "cost": 900}, "repair": {"cost": 50}}
    visit = {"downtime": 1.0, "cost": 20, "false_alarm": {"chance": 0.1, "downtime": 3.0}}
    study = machine(
        defect,
        visit,
        reserve=1.0,
        downtime_cost=30.0,
        clock="christer-waller",
        goal={"objective": "cost"},
    )
    columns = {
        "defects.d.lead_time": ["0 h", "30 h", "70 h"],
        "reserve": ["5 h", "0 h", "0.5 h"],
        "inspections.i.false_alarm.chance": [0.0, 0.3, 0.1],
    }
    plan = dtopt.plan_fleet(study, {"asset": list("abc"), **columns}, solver="grid")
    alone = [
        study.with_values({path: cells[row] for path, cells in columns.items()}) for row in range(3)
    ]
    assert plan.intervals["i"] == pytest.approx(
        [dtopt.solve(each, "grid").intervals["i"] for each in alone], rel=1e-5
    )


def test_a_log_has_the_money_spent_whatever_the_reserve(tmp_path):
    study = machine({"failure": {"downtime": 8.0, "cost": 900}}, reserve=4.0, downtime_cost=10.0)
    dtopt.simulate(study, draws=1000, log=tmp_path / "log.csv", horizon="1 year")
    assert set(pl.read_csv(tmp_path / "log.csv").filter(event="failure")["cost"]) == {900}


def test_tasks_that_share_a_defect_should_not_share_a_day():
    assert any("same day" in note for note in dtopt.solve(MOTOR, "grid").notes)
    apart = MOTOR.with_values({"inspections.thermography.detects.bearing": 0})
    assert not any("same day" in note for note in dtopt.solve(apart, "grid").notes)
