"""Worksheets as plants keep them: spares, routes, meters, and what is out of use."""

import itertools
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import dtopt
from dtopt.programmes import choosing, planning, set_options, spares
from dtopt.programmes.amounts import Ledger
from dtopt.study.metrics import COST, LABOUR

YEAR = 8760
PUMPS = Path(__file__).parent / "worksheets" / "spared-pumps.csv"
BEARING = {
    "asset": "A", "mode": "bearing", "mtbf_no_task": "4 years", "pf": "5 to 15 weeks",
    "failure_cost": 18000, "repair_cost": 2500, "task": "read", "task_cost": 60, "detects": 0.9,
    "current": "3 months", "task_labour": "1 h",
}  # fmt: skip
CHEAP = BEARING | {"asset": "B", "failure_cost": 2600}


@pytest.fixture(autouse=True)
def without_free_intervals(monkeypatch):
    monkeypatch.setattr(planning, "free_intervals", lambda *_: None)


def plan(*rows, **options):
    answer = dtopt.programme(pl.DataFrame(rows, infer_schema_length=None), **options)
    assert answer.check.status == "agreed", answer.check.reason
    return answer


def pumps(*changes):
    rows = pl.read_csv(PUMPS, infer_schema=False).to_dicts()
    rows = [row | {"asset": "P", "task_labour": row["task"] and "1 h"} for row in rows]
    return [row | change for row, change in itertools.zip_longest(rows, changes, fillvalue={})]


def hours(answer):
    return [task["interval_h"] for task in answer.tasks]


@pytest.mark.slow
def test_the_spared_pumps():
    answer = dtopt.programme(PUMPS)
    (pair,) = answer.spares
    assert (pair["current"] * YEAR, pair["proven"]) == (pytest.approx(0.0345669, abs=5e-8), True)
    costs = [side["cost"] * YEAR for side in (answer.current, answer.totals)]
    assert costs == pytest.approx([9005.805, 7986.428], abs=5e-4)
    assert (hours(answer), answer.check.status, answer.risks) == ([336, 730], "agreed", [])
    assert sum(task["saving"] for task in answer.tasks) * YEAR == pytest.approx(costs[0] - costs[1])


@pytest.mark.slow
@pytest.mark.parametrize(("vote", "cell"), [("1oo2", "duty/standby"), ("2oo3", "3x50%")])
def test_the_losses_are_a_little_above_those_of_the_system_model(vote, cell):
    """Of first order, the formula leaves out that a unit which is down cannot fail."""
    modes = [
        {"name": "trip", "rate": "1 /year", "failure": {"downtime": "48 h"}},
        {"name": "seized", "rate": "0.25 /year", "hidden": True, "failure": {"downtime": "48 h"}},
    ]
    study = dtopt.Study(
        model="system",
        groups=[{"name": "pumps", "vote": vote, "standby": True}],
        modes=modes,
        inspections=[{"name": "test", "detects": {"seized": 1}, "current": "3 months"}],
    )
    exact = dtopt.evaluate(study)["failures"]
    _, trip, seized = pumps({}, {"mtbf_no_task": "1 year", "redundancy": cell, "loss_cost": "1"})
    assert 1 < plan(trip, seized).spares[0]["current"] / exact < 1.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "running", "needed"),
    [("2x100%", 2, 1), ("1oo2 standby", 1, 1), ("3x50%", 3, 2), ("4 x 33 %", 4, 3), ("2+1", 3, 2)],
)
def test_a_plain_set_has_its_closed_form(cell, running, needed):
    answer = plan(pumps({}, {"redundancy": cell, "loss_cost": "1000"})[1])
    rate = 1 / (3 * YEAR)
    losses = running * rate * needed * rate * 48
    assert answer.totals["cost"] == pytest.approx(running * rate * 3000 + losses * 1000)


@pytest.mark.slow
def test_units_with_no_spare_are_a_quantity():
    assert plan(BEARING | {"redundancy": "2x50%"}).totals == plan(BEARING | {"quantity": 2}).totals
    assert plan(BEARING | {"redundancy": "none"}).totals == plan(BEARING).totals


@pytest.mark.slow
@pytest.mark.parametrize("role", ["loss_cost", "failure_downtime"])
def test_a_set_that_lacks_a_figure_stays_as_it_is(role):
    answer = plan(*pumps({role: None}))
    assert (hours(answer), [task["lacks"] for task in answer.tasks]) == ([730, 2190], [[role]] * 2)


def test_a_risk_limit_on_the_waiting_unit_bounds_the_losses():
    answer = plan(*pumps({}, {}, {"risk_limit": "0.008 /year"}))
    assert answer.risks[0]["planned"] == answer.spares[0]["planned"] <= 0.008 / YEAR
    assert answer.tasks[1]["held_by"] == "risk_limit"


def test_a_fault_in_the_losses_is_caught(monkeypatch):
    right = spares.outcome
    monkeypatch.setattr(
        spares, "outcome", lambda *given: (own := right(*given))._replace(amounts=own.amounts / 2)
    )
    assert "redundancy" in dtopt.programme(PUMPS).check.reason


def mixed():
    wear = {"asset": "P", "failure_downtime": "60 h", "repair_downtime": "6 h"}
    return [
        *pumps({"stop": "S", "stop_cost": "40"}),
        {key: str(value) for key, value in (BEARING | wear | {"route": "R"}).items()},
        {"asset": "P", "mode": "bearing", "task": "round", "detects": "0.3"},
        {key: str(value) for key, value in (CHEAP | {"route": "R", "stop": "S"}).items()},
    ]


@pytest.mark.slow
@pytest.mark.parametrize("labour", [None, 40, 22])
def test_spares_routes_and_stops_against_every_combination(labour):
    totals = {"labour": f"{labour} h/year"} if labour else {}
    answer = plan(*mixed(), allowed="2 weeks; 1 month; 3 months", totals=totals)
    every = (
        Ledger.of(answer.sheet, np.array([round_, test, route, route])).total * YEAR
        for round_, test, route in itertools.product([336, 730, 2190, math.inf], repeat=3)
    )
    best = min(total[COST] for total in every if total[LABOUR] <= (labour or math.inf))
    assert (answer.totals["cost"] * YEAR, answer.gap) == (pytest.approx(best), 0)


def test_a_set_with_too_many_combinations_says_that_it_is_not_proven(monkeypatch):
    monkeypatch.setattr(set_options, "MOST_COMBINATIONS", 20)
    answer = dtopt.programme(PUMPS)
    assert (hours(answer), answer.gap, answer.spares[0]["proven"]) == ([336, 730], None, False)
    assert "not proven" in answer.warnings[0]


@pytest.mark.slow
def test_spares_and_routes_by_prices(monkeypatch):
    rows = [
        row | {role: f"{row[role]}{copy}" for role in ("asset", "route", "stop") if row.get(role)}
        for copy in range(6)
        for row in mixed()
    ]
    options = {"allowed": "2 weeks; 1 month; 3 months", "totals": {"labour": "200 h/year"}}
    whole = plan(*rows, **options)
    monkeypatch.setattr(choosing, "WHOLE_UP_TO", 8)
    monkeypatch.setattr(choosing, "_WHOLE_AT_NEED", 8)
    parts = plan(*rows, **options)
    cost = parts.totals["cost"]
    assert cost * (1 - parts.gap) * (1 - 1e-9) <= whole.totals["cost"] <= cost * (1 + 1e-9)


@pytest.mark.slow
def test_a_route_takes_one_interval():
    assert hours(plan(BEARING, CHEAP)) == [730, math.inf]
    answer = plan(BEARING | {"route": "R"}, CHEAP | {"route": "R", "current": None})
    one_job = {"asset": "A", "task_cost": 120}
    together = plan(BEARING | one_job, CHEAP | one_job | {"mode": "other"})
    assert (hours(answer), answer.tasks[1]["current_h"]) == (hours(together) * 2, 2190)
    assert [task["held_by"] for task in answer.tasks] == [None, "route"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ({"kind": "service", "current": "5 weeks"}, 840),
        ({"max": "7 months"}, 4380),
        ({"protected": "yes"}, 2190),
        ({"max": "3 days"}, 72),
        ({}, math.inf),
    ],
)
def test_a_route_keeps_the_tightest_bound(other, expected):
    rows = CHEAP | {"route": "R"}, CHEAP | {"asset": "C", "route": "R"} | other
    assert hours(plan(*rows)) == [expected] * 2


@pytest.mark.slow
def test_a_meter_is_converted_and_the_answer_speaks_in_it():
    by_calendar = plan(BEARING, allowed=[547.5, 1095, 2190, 4380])
    metered = {"usage": "40000 km/year", "mtbf_no_task": "160000 km", "current": "10000 km"}
    answer = plan(BEARING | metered)
    assert answer.totals["cost"] == pytest.approx(by_calendar.totals["cost"])
    written = answer.task_table().select("frequency", "unit", "was").row(0)
    assert written == (f"{hours(by_calendar)[0] / YEAR * 40000:.0f}", "km", "10000 km")


@pytest.mark.slow
def test_a_pf_and_a_rate_on_a_meter_but_no_hidden_modes_hours():
    usage = {"usage": "2190 h/year", "mtbf_no_task": None}
    answer = plan(BEARING | usage | {"pf": "210 to 630 h", "rate": "1 /8760 h"}, mtbf="no-task")
    assert answer.totals["cost"] == pytest.approx(plan(BEARING).totals["cost"])
    hidden = BEARING | {"pf": None, "detects": None, "hidden": "yes", "demand_rate": "1 /year"}
    assert plan(hidden | usage | {"mtbf_no_task": "35040 h"}).totals == plan(hidden).totals


@pytest.mark.slow
def test_the_calendar_time_cuts_a_meter_short_and_is_no_max():
    row = BEARING | {"usage": "1000 h/year", "current": "100 h or 2 months", "task_cost": 400}
    assert plan(row | {"max": "1 year", "failure_cost": 2600}).task_table().row(0)[3:5] == (
        "1",
        "years",
    )
    answer = plan(row | {"failure_cost": 2600, "protected": "yes"})
    assert answer.task_table().select("frequency", "unit", "max").row(0) == (
        "100",
        "hours or 2 months",
        "100 hours or 2 months",
    )
    assert hours(plan(row | {"failure_cost": 2600, "risk_limit": "0.1 /year"})) == [1460]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "answer"),
    [
        ({"current": "2190 h"}, {"usage": "8760 h/year"}),
        ({"failure_downtime": "8 h"}, {"downtime_cost": "0 /h"}),
    ],
)
def test_a_question_is_answered_once_for_the_written_plan(tmp_path, cells, answer):
    with pytest.raises(dtopt.InputError) as raised:
        plan(BEARING | cells)
    (question,) = raised.value.questions
    assert question.choices[-1].options == {"defaults": answer}
    first = plan(BEARING | cells, defaults=answer, out=tmp_path / "plan.csv")
    assert dtopt.programme(tmp_path / "plan.csv").totals == first.totals
    assert dtopt.calendar(tmp_path / "plan.csv", "2027-01-04").task_count == 1


def test_downtime_that_cannot_change_a_choice_is_not_asked_about():
    assert hours(plan(BEARING | {"failure_downtime": "8 h", "task_cost": None})) == [2190]


def test_what_is_out_of_use_is_left_out_and_counted():
    other = {"asset": "A", "mode": "bearing", "task": "listen", "task_cost": 9, "detects": 0.5}
    answer = plan(BEARING | {"active": "no"}, other, CHEAP | {"ends": "03/04/2020"})
    assert [(task["task"], task["lacks"]) for task in answer.tasks] == [("listen", [])]
    assert answer.rows["dropped"] == {"inactive": 1, "ended": 1}


@pytest.mark.slow
def test_a_type_column_marks_a_failure_finding_task():
    row = BEARING | {"pf": None, "detects": None, "demand_rate": "1 /year", "failure_cost": 100}
    answer = plan(row | {"Type": "Failure finding"})
    assert (answer.totals, answer.tasks[0]["held_by"]) == (
        plan(row | {"hidden": "yes"}).totals,
        "protected",
    )


@pytest.mark.slow
def test_units_in_a_headers_words():
    row = BEARING | {"downtime_cost": "600 /h"}
    stated = plan(row | {"Failure downtime minutes": "90"})
    assert stated.totals == plan(row | {"failure_downtime": "1.5 h"}).totals


@pytest.mark.slow
def test_heading_rows_and_ticks_go_through_to_the_calendar(tmp_path):
    (tmp_path / "list.csv").write_text("Task,W,M,Hours\nPUMP 1,,,\noil,x,,1\nPUMP 2,,,\noil,,x,2\n")
    answer = dtopt.programme(tmp_path / "list.csv", out=tmp_path / "plan.csv")
    assert [(task["asset"], task["interval_h"]) for task in answer.tasks] == [
        ("PUMP 1", 168),
        ("PUMP 2", 730),
    ]
    assert dtopt.calendar(tmp_path / "plan.csv", "2027-01-04").task_count == 2
