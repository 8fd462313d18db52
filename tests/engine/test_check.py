"""Wrong plans and failed solvers never pass for agreement."""

from dataclasses import replace

import numpy as np
import pytest

import dtopt
from dtopt.engine.batches.single import Choices
from dtopt.engine.space import DecisionSpace
from dtopt.fleets import planning
from dtopt.solvers.ipopt import Program
from dtopt_formulations import interpolants

pytestmark = pytest.mark.ipopt

CREWED = dtopt.load("forklifts").with_values({"inspections.OT-1.labour": "3 h"})


def fleet_of(count):
    assets = {"asset": range(count), "defects.any.rate": np.linspace(0.015, 0.03, count)}
    return dtopt.plan_fleet(CREWED, assets, {"labour": 0.035 * count})


def end_ipopt_with(monkeypatch, only_above=0, **changes):
    solve = Program.solve

    def ending(program, start, options=None):
        outcome = solve(program, start, options)
        return replace(outcome, **changes) if len(start) > only_above else outcome

    monkeypatch.setattr(Program, "solve", ending)


@pytest.mark.parametrize(
    "changes", [{"status": "error", "kkt_error": 1.0}, {"status": "error"}, {"kkt_error": 1.0}]
)
@pytest.mark.parametrize("solver", ["both", "ipopt"])
def test_a_solver_that_failed_is_reported_and_has_not_agreed(changes, solver, cli, monkeypatch):
    end_ipopt_with(monkeypatch, message="Restoration failed", **changes)
    run = cli("solve", "forklifts", "--solver", solver, "--json")
    assert (run.status, run.json["check"]["status"], list(run.json["check"]["solvers"])) == (
        0,
        "skipped",
        ["grid"],
    )
    assert "Restoration failed" in run.json["check"]["reason"]
    assert "IPOPT failed" in run.json["warnings"][0]
    assert run.json["intervals_h"]["OT-1"] == pytest.approx(61.6303, rel=1e-5)


@pytest.mark.slow
def test_a_failure_reaches_fronts_and_sweeps(monkeypatch):
    end_ipopt_with(monkeypatch, status="error", kkt_error=1.0)
    assert dtopt.pareto("forklifts", "downtime", "cost", points=3).check.status == "skipped"
    assert "IPOPT failed" in dtopt.sweep("forklifts", {"inspections.OT-1.cost": [100]}).warnings[0]


def move_the_grids_answer(monkeypatch, with_its_metrics):
    optimise = DecisionSpace.optimise

    def moved(space, plan, target, near=None):
        trial = optimise(space, plan, target, near)
        if not plan.bounds or not with_its_metrics:
            return replace(trial, x=1.2 * trial.x)
        values = space.model.rates(plan, 1.2 * trial.x[:, None])[:, 0]
        return replace(
            trial, x=1.2 * trial.x, values=values, objective=float(target.objective(values))
        )

    monkeypatch.setattr(DecisionSpace, "optimise", moved)


def test_a_solver_that_failed_at_a_better_point_has_disagreed(monkeypatch):
    end_ipopt_with(monkeypatch, status="error", kkt_error=1.0)
    move_the_grids_answer(monkeypatch, with_its_metrics=True)
    result = dtopt.solve("forklifts")
    assert (result.status, result.intervals["OT-1"]) == ("failed", pytest.approx(61.6303, rel=1e-5))


def test_intervals_that_do_not_give_their_metrics_have_disagreed(monkeypatch, cli):
    move_the_grids_answer(monkeypatch, with_its_metrics=False)
    run = cli("solve", "forklifts")
    assert run.status == 1
    assert "the delivered intervals give downtime" in run.out


@pytest.mark.slow
def test_an_interpolant_that_did_not_converge_is_no_agreement(monkeypatch):
    sharp = dtopt.load("age-replacement").with_values({"component.onset.shape": 12})
    assert "interpolated, to 1e-9" in dtopt.solve(sharp).check.scope
    monkeypatch.setattr(interpolants, "MOST_DEGREE", 4)
    result = dtopt.solve(sharp)
    assert result.check.status == "skipped"
    assert "did not converge" in result.warnings[0]
    assert "1e-9" not in result.check.scope
    with pytest.warns(UserWarning, match="right to only"):
        dtopt.formulate(sharp)


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 3100])
@pytest.mark.parametrize("fault", ["intervals", "metrics too", "the gap too"])
def test_a_fleet_with_ten_times_its_intervals_has_disagreed(count, fault, monkeypatch):
    planned = planning._planned

    def tenfold(fleet, totals, give_up):
        outcome = planned(fleet, totals, give_up)
        hours = 10 * outcome.plan.hours
        plan = Choices(
            hours,
            outcome.plan.values if fault == "intervals" else fleet.at(np.arange(count), hours),
        )
        gap = (
            1 - totals.objective(outcome.plan) / totals.objective(plan)
            if fault == "the gap too"
            else outcome.gap
        )
        return replace(outcome, plan=plan, gap=gap)

    monkeypatch.setattr(planning, "_planned", tenfold)
    assert fleet_of(count).check.status == "disagreed"


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 3100])
def test_the_same_fleet_agrees_without_the_fault(count):
    plan = fleet_of(count)
    assert (plan.status, plan.check.status) == ("at_limit", "agreed")


def test_one_wrong_asset_outside_the_sample_is_found(monkeypatch):
    planned = planning._planned

    def slipped(fleet, totals, give_up):
        outcome = planned(fleet, totals, give_up)
        outcome.plan.hours[0, 1234] *= 1.01
        return outcome

    monkeypatch.setattr(planning, "_planned", slipped)
    assert "line 1235" in fleet_of(3100).check.reason


@pytest.mark.slow
def test_a_joint_solve_that_failed_has_not_agreed(monkeypatch):
    end_ipopt_with(monkeypatch, only_above=1, status="error", kkt_error=1.0)
    plan = fleet_of(10)
    assert (plan.status, plan.check.status) == ("at_limit", "skipped")
    assert "IPOPT failed" in plan.warnings[0]


@pytest.mark.slow
def test_the_joint_solve_does_not_start_from_the_plan(monkeypatch):
    solve, starts = Program.solve, []
    monkeypatch.setattr(
        Program,
        "solve",
        lambda program, start, options: starts.append(start) or solve(program, start, options),
    )
    ratios = fleet_of(10).intervals["OT-1"] / np.exp(starts[-1])
    assert np.ptp(ratios) > 0.05
