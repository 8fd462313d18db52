import math
from pathlib import Path

import numpy as np
import pytest

import dtopt
from dtopt.engine import check
from dtopt.models.delay_time import DelayTime

FORKLIFTS = dtopt.load("forklifts")
CALENDAR = FORKLIFTS.with_values({"clock": "calendar"})


def solved(changes, solver="grid", study=FORKLIFTS):
    return dtopt.solve(study.with_values(changes), solver)


@pytest.mark.parametrize(("share", "status"), [(0.99, "optimal"), (1.01, "run_to_failure")])
def test_inspecting_pays_only_below_the_threshold(solver, share, status):
    threshold = 6.5 * 0.017155 * 0.8 * 58.29
    result = solved(
        {"inspections.OT-1.detects": 0.8, "inspections.OT-1.downtime": share * threshold},
        solver,
        CALENDAR,
    )
    assert result.status == status
    if status == "run_to_failure":
        assert (result.intervals, result.metrics.downtime) == (
            {"OT-1": math.inf},
            pytest.approx(6.5 * 0.017155),
        )
        assert "does not pay" in result.notes[0]


def test_max_makes_a_useless_inspection_mandatory(solver):
    result = solved({"inspections.OT-1.downtime": 9, "inspections.OT-1.max": "5 years"}, solver)
    assert (result.status, result.intervals["OT-1"]) == ("at_limit", pytest.approx(43800))


@pytest.mark.parametrize(("key", "hours", "step"), [("min", 80, -1e-3), ("max", 50, 1e-3)])
def test_the_price_of_a_bound_matches_a_finite_difference(solver, key, hours, step):
    result = solved({f"inspections.OT-1.{key}": hours}, solver)
    tighter, eased = dtopt.evaluate(FORKLIFTS, {"OT-1": [hours - step, hours + step]}).downtime
    (binding,) = result.binding
    assert (binding.name, binding.price) == (
        f"inspections.OT-1.{key}",
        pytest.approx((tighter - eased) / 2e-3, rel=1e-5),
    )
    assert result.unrestricted.intervals["OT-1"] == pytest.approx(61.6303)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "objective", "metric", "limit", "eased"),
    [
        ("forklifts", "downtime", "cost", 35.05, 1e-4),
        ("forklifts", "cost", "availability", 0.9265, -1e-7),
        ("wearing-unit", "availability", "cost", 2.5, 1e-4),
        ("three-level-service", "cost", "failures", 0.0015, 1e-8),
    ],
)
def test_prices_match_finite_differences_and_swapping_returns_the_point(
    solver, name, objective, metric, limit, eased
):
    study = dtopt.load(name).with_values({"goal.objective": objective})
    result, tighter, looser = (
        solved({f"goal.limits.{metric}": limit + k * eased}, solver, study) for k in (0, -1, 1)
    )
    gain = study.resolved_goal.value(tighter.metrics) - study.resolved_goal.value(looser.metrics)
    assert [(each.name, each.price) for each in result.binding] == [
        (metric, pytest.approx(gain / abs(2 * eased), rel=1e-3))
    ]
    swapped = solved(
        {"goal.objective": metric, f"goal.limits.{objective}": result.metrics[objective]},
        solver,
        study,
    )
    assert swapped.intervals == pytest.approx(result.intervals, rel=1e-5)


def test_a_narrow_feasible_window_is_found(solver):
    result = solved({"goal.limits.cost": 34.93705038 + 2e-7}, solver)
    assert (result.status, result.intervals["OT-1"]) == (
        "at_limit",
        pytest.approx(44.8286, rel=5e-4),
    )
    at = dtopt.evaluate(FORKLIFTS, {"OT-1": np.array([52.0, 52.001])})
    between = solved(
        {
            "goal.objective": "failures",
            "goal.limits": {"downtime": at.downtime[0], "cost": at.cost[1]},
        },
        solver,
    )
    assert between.intervals["OT-1"] == pytest.approx(52.0)


def test_a_limit_far_outside_the_delays_scale(solver):
    result = solved({"inspections.OT-1.labour": 1, "goal.limits.labour": 1e-5}, solver, CALENDAR)
    assert result.intervals["OT-1"] == pytest.approx(1e5)


def test_weights_act_like_a_downtime_cost(solver):
    weighted = solved({"goal.objective": {"cost": 1, "downtime": 300}}, solver)
    assert weighted.intervals == pytest.approx(
        solved({"goal.objective": "cost", "downtime_cost": 300}).intervals
    )


def test_limits_that_cannot_be_met_are_named_with_the_best_reachable():
    alone = solved({"goal.limits": {"cost": 30, "availability": 0.9}})
    assert (alone.status, [(c.name, c.best) for c in alone.conflicts]) == (
        "infeasible",
        [("cost", pytest.approx(34.93705038))],
    )
    together = solved({"goal.limits": {"cost": 34.95, "availability": 0.9272, "failures": 1}})
    assert [conflict.name for conflict in together.conflicts] == ["cost", "availability"]
    assert together.metrics.availability == pytest.approx(0.9272)
    assert together.conflicts[0].best == together.metrics.cost > 34.95


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        ("forklifts", {"goal.objective": "consequence"}, "does not depend"),
        ("forklifts", {"inspections.OT-1.downtime": 0}, "interval of zero.*min"),
        (
            "forklifts",
            {"goal.objective": "failures", "clock": "calendar"},
            "down all the time.*min",
        ),
        ("forklifts", {"defects.any.sudden": 1, "defects.any.rate": 1}, "operating"),
        (
            "three-level-service",
            {"inspections.OT-1.cost": 0, "inspections.OT-1.downtime": 0},
            "min.*OT-1",
        ),
        ("shutdown-valve", {"downtime_cost": 0}, "down all the time"),
    ],
)
def test_a_goal_with_no_optimum_is_bad_input(study, changes, words):
    with pytest.raises(dtopt.InputError, match=words):
        solved(changes, study=dtopt.load(study))


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["calendar", "christer-waller", "operating"])
def test_breakdowns_are_what_today_gives(solver, clock):
    changes = {
        "clock": clock,
        "defects.filters.breakdowns": "9 per year",
        "defects.axle.breakdowns": "every 2 years",
    }
    study = dtopt.load("three-level-service").with_values(
        changes
        | {
            "defects.hydraulics.failure": {},
            "defects.axle.failure.consequence": 1,
            "defects.filters.failure.labour": 1,
        }
    )
    today = dtopt.solve(study, solver).current.metrics
    assert (today.labour * 8760, today.consequence * 8760) == pytest.approx((9, 0.5))


@pytest.mark.ipopt
def test_a_wrong_model_fails_the_check(cli, monkeypatch):
    rates = DelayTime.rates
    monkeypatch.setattr(DelayTime, "rates", lambda *arguments: rates(*arguments) * (1 + 1e-6))
    run = cli("solve", "forklifts", "--json")
    assert (run.status, run.json["status"], run.json["check"]["status"]) == (
        1,
        "failed",
        "disagreed",
    )
    assert run.json["metrics"]["downtime"] == pytest.approx(0.07277082895, rel=1e-8)
    assert "do not rely" in cli("solve", "forklifts").out


def test_without_ipopt_the_check_is_skipped_with_the_remedy(monkeypatch):
    monkeypatch.setattr("dtopt.solvers.ipopt.backend", lambda: None)
    result = dtopt.solve(FORKLIFTS)
    assert (result.status, result.check.status) == ("optimal", "skipped")
    assert "conda-forge" in result.check.reason == check.why_no_ipopt("both")
    with pytest.raises(dtopt.InputError, match="not installed"):
        dtopt.solve(FORKLIFTS, "ipopt")


def test_arrays_of_intervals_give_arrays():
    study = dtopt.load("three-level-service")
    first, second = np.array([[100.0], [168.0]]), np.array([500.0, 730.0, math.inf])
    metrics = dtopt.evaluate(study, {"OT-1": first, "OT-2": second, "OT-3": "20 x OT-1"})
    for row, column in np.ndindex(2, 3):
        alone = dtopt.evaluate(
            study, {"OT-1": first[row, 0], "OT-2": second[column], "OT-3": 20 * first[row, 0]}
        )
        assert metrics.cost[row, column] == pytest.approx(alone.cost, rel=1e-10)


def test_an_impossible_interval_points_to_the_operating_clock(cli):
    assert "operating" in cli("evaluate", "milling-machine", "--at", "PM=10 h").out
    with pytest.warns(UserWarning, match="operating"):
        dtopt.evaluate("milling-machine", {"PM": 10})


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_limit_at_the_best_reachable_value_leaves_that_optimum():
    least = dtopt.solve(FORKLIFTS.with_values({"goal.objective": "cost"}), "grid").metrics.cost
    result = dtopt.solve(FORKLIFTS.with_values({"goal.limits.cost": least}))
    assert (result.check.status, result.intervals["OT-1"]) == (
        "agreed",
        pytest.approx(44.8286, rel=1e-5),
    )


@pytest.mark.slow
def test_a_coupled_optimum_far_beyond_the_graphs_own_times(solver):
    stops, rate, repair = np.array([100, 0.2]), 1e-5, 0.1
    visits = [{"name": f"every {stop}", "downtime": stop} for stop in stops]
    failure = {"rate": rate, "downtime": repair}
    result = dtopt.solve(
        dtopt.Study(model="availability", coupled=True, failure=failure, inspections=visits), solver
    )
    c = rate * (math.sqrt(1 + np.sum(1 / stops) * repair) - 1) / np.sum(1 / stops)
    assert list(result.intervals.values()) == pytest.approx(stops / c, rel=1e-4)


def test_arrays_with_units_are_read_or_refused():
    in_words = dtopt.evaluate(FORKLIFTS, {"OT-1": ["100 h", "never"]}).downtime
    assert in_words == pytest.approx([0.0766671176, 0.017155 * 6.5])
    for unclear in (np.array([2, 4], dtype="timedelta64[D]"), ["50", "100"]):
        with pytest.raises(dtopt.InputError, match="interval of OT-1"):
            dtopt.evaluate(FORKLIFTS, {"OT-1": unclear})


def test_no_saving_is_claimed_against_an_impossible_schedule(cli):
    out = cli(
        "solve", "forklifts", "--set", "clock=calendar", "--set", "inspections.OT-1.current=1 h"
    ).out
    assert ("no saving to state" in out, "saves" in out) == (True, False)


@pytest.mark.slow
@pytest.mark.ipopt
def test_ipopt_finds_the_better_of_two_feasible_pieces():
    result = dtopt.solve(Path(__file__).with_name("two-pieces.toml"))
    # From SLSQP on a separate, dense elimination of the chain.
    assert (result.check.status, result.metrics.downtime) == (
        "agreed",
        pytest.approx(0.008388519, rel=1e-7),
    )
