"""Assets that are searched together get what `solve` proves for each."""

import numpy as np
import pytest
from fleet_tables import assert_rows_equal_solve, table

import dtopt
from dtopt.engine.batches import nested as nested_batch
from dtopt.fleets import checking, nested, separate

SERVICE, VALVE = dtopt.load("three-level-service"), dtopt.load("shutdown-valve")
APART = SERVICE.with_values(
    {
        "separate": True,
        "inspections.OT-1.detects.hydraulics": 0,
        "inspections.OT-3.detects.hydraulics": 0,
    }
).with_values({"inspections.OT-2.detects.axle": 0})
TRUCKS = {
    "defects.filters.rate": (0.0005, 0.02),
    "defects.axle.rate": (1e-5, 0.002),
    "defects.hydraulics.delay.median": (200, 1500),
    "inspections.OT-1.detects.filters": (0.5, 1),
}
VALVES = {
    "failure.rate": (1e-6, 2e-5),
    "inspections.partial-stroke.coverage": (0, 1),
    "common_cause": (0, 0.2),
}


@pytest.fixture(autouse=True)
def few_are_enough(monkeypatch):
    monkeypatch.setattr(nested, "FEWEST", 3)


@pytest.mark.parametrize(
    ("study", "changes", "ranges"),
    [
        (SERVICE, {}, TRUCKS),
        (
            SERVICE,
            {"clock": "operating", "goal.objective": "downtime", "inspections.OT-2.max": 250},
            TRUCKS,
        ),
        (
            SERVICE,
            {"defects.filters.breakdowns": 0.002, "inspections.OT-1.min": 100},
            {"downtime_cost": (0, 500)},
        ),
        (
            SERVICE,
            {},
            {"goal.limits.failures": (0.002, 0.004), "inspections.OT-1.current": (40, 400)},
        ),
        (VALVE, {"vote": "2oo3", "failure.cost": 500}, VALVES | {"hours_per_year": (4000, 8760)}),
        (VALVE, {"downtime_cost": 0}, VALVES | {"goal.limits.pfd_avg": (5e-4, 0.01)}),
    ],
)
def test_each_row_equals_solve(monkeypatch, study, changes, ranges):
    monkeypatch.setattr(separate, "_search", lambda *_: pytest.fail("solved one at a time"))
    plan = assert_rows_equal_solve(study.with_values(changes), table(3, **ranges))
    assert any("3 assets were searched together" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("study", "lists", "ranges"),
    [
        (
            VALVE,
            [["1 month", "3 months", "never"], ["6 months", "1 year"]],
            VALVES | {"goal.limits.pfd_avg": (0.03, 0.05)},
        ),
        (SERVICE, [[50, 100, "never"], [300, 730, "never"], [1460, 2100, "never"]], TRUCKS),
        (APART, [[50, 100, "never"], [300, "never"], [1460, "never"]], TRUCKS),
    ],
)
def test_listed_schedules_are_all_compared(monkeypatch, study, lists, ranges):
    monkeypatch.setattr(separate, "_search", lambda *_: pytest.fail("solved one at a time"))
    changes = {
        f"inspections.{name}.allowed": each for name, each in zip(study.never, lists, strict=True)
    }
    changes[f"inspections.{study.tasks[0].name}.current"] = "never"
    assert not assert_rows_equal_solve(study.with_values(changes), table(6, **ranges)).notes


@pytest.mark.parametrize(
    ("path", "cell", "cause"),
    [
        ("inspections.partial-stroke.current", 5000.0, "drift apart"),
        ("inspections.full-test.coverage", 0.9, "hidden for ever"),
        ("inspections.full-test.min", 20_000.0, "above max"),
        ("inspections.partial-stroke.cost", 0.0, "interval of zero"),
        ("goal.limits.pfd_avg", 1e-9, "cannot be met"),
    ],
)
def test_a_row_that_solve_refuses_is_refused(path, cell, cause):
    ends = {
        "inspections.full-test.min": 100.0,
        "inspections.full-test.max": 10_000.0,
        "goal.limits.pfd_avg": 0.1,
    }
    columns = table(5, **{"failure.rate": (1e-6, 1e-5)}) | {path: [None, None, cell, None, None]}
    plan = dtopt.plan_fleet(VALVE.with_values(ends), columns, skip_bad_rows=True, solver="grid")
    (problem,) = plan.problems
    assert (plan.assets, "line 3" in problem, cause in problem) == (4, True, True), problem


def test_a_doubt_names_the_asset_that_raises_it():
    columns = {"asset": list("abcd"), "inspections.OT-2.cost": [700.0, 600.0, 100.0, 50.0]}
    (warning,) = dtopt.plan_fleet(SERVICE, columns, solver="grid").warnings
    assert "line 3" in warning


@pytest.mark.slow
@pytest.mark.ipopt
def test_under_a_total_the_plan_is_that_of_the_proven_searches(monkeypatch):
    columns = table(3, **VALVES)
    total = {"downtime": 0.6 * dtopt.plan_fleet(VALVE, columns, solver="grid").totals["downtime"]}
    together = dtopt.plan_fleet(VALVE, columns, total)
    monkeypatch.setattr(nested, "FEWEST", 100)
    apart = dtopt.plan_fleet(VALVE, columns, total, solver="grid")
    assert (together.status, together.check.status) == ("at_limit", "agreed")
    assert together.totals == pytest.approx(apart.totals, rel=1e-6)


@pytest.mark.slow
@pytest.mark.ipopt
def test_the_check_finds_a_search_that_stops_short(monkeypatch):
    monkeypatch.setattr(checking, "MOST_JOINT", 0)
    monkeypatch.setattr(checking, "SAMPLE", 1)
    columns = table(30, **VALVES)
    assert dtopt.plan_fleet(VALVE, columns).check.status == "agreed"
    monkeypatch.setattr(nested_batch, "_neighbours", lambda ratios, stride: [np.array(ratios)])
    assert dtopt.plan_fleet(VALVE, columns).check.status == "disagreed"
