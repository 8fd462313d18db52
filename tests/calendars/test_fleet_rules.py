"""What a fleet's study says about dates: last dates by type, max, staggered units and offsets."""

import itertools
from datetime import date
from pathlib import Path

import pytest
from dateutil.relativedelta import relativedelta

import dtopt

MONDAY = date(2027, 1, 4)
LEVELS = {"OT-1 [h]": [730.0], "OT-2 [h]": [2190.0], "OT-3 [h]": [8760.0]}
FUNCTION = {
    "calibration [h]": [8760.0],
    "logic test [h]": [43800.0],
    "stroke [h]": [2190.0],
    "full test [h]": [8760.0],
}


def planned(study, columns, values=None, **options):
    study = dtopt.load(study).with_values(values or {}) if isinstance(study, str) else study
    plan = {"asset": ["A"], **columns}
    return dtopt.calendar(plan, MONDAY, study=study, defaults={"task_labour": "6 h"}, **options)


def days(calendar, *tasks):
    return [day for day, task in calendar.jobs.select("date", "task").rows() if task in tasks]


def gaps(dates):
    return [(after - before).days for before, after in itertools.pairwise(dates)]


@pytest.mark.parametrize(
    "header", ["last_done of OT-3", "OT-3 last done", "Last done (OT-3)", "last_done.OT-3"]
)
def test_each_level_of_service_has_its_own_last_date(header):
    calendar = planned(
        "three-level-service", LEVELS | {"last_done": ["2026-12-10"], header: ["2026-03-10"]}
    )
    assert days(calendar, "OT-3") == [
        date(2027, 3, 8)
    ]  # on the 8th, since the 10th of January is a Sunday
    assert calendar.plans["last_done"].to_list() == [date(2026, 12, 10), None, date(2026, 3, 10)]


@pytest.mark.parametrize("year", [8760, 4380])
def test_the_studys_max_holds_for_a_visit_and_those_that_include_it(year):
    columns = {name: [hours * year / 8760] for name, (hours,) in LEVELS.items()}
    columns |= {"last_done": ["2026-12-08"], "hours_per_year": [year]}
    calendar = planned(
        "three-level-service",
        columns,
        {"inspections.OT-1.max": "1 month"},
        closed="2027-07-26..2027-08-13",
    )
    dates = [date(2026, 12, 8), *days(calendar, "OT-1", "OT-2", "OT-3")]
    assert len(dates) > 12
    assert all(
        before < after <= before + relativedelta(months=1)
        for before, after in itertools.pairwise(dates)
    )
    assert (calendar.plans["max"][0], calendar.late) == ("1 month", [])


def test_an_assets_own_max_holds():
    columns = LEVELS | {"inspections.OT-3.max": ["6 months"], "last_done of OT-3": ["2026-08-03"]}
    assert days(planned("three-level-service", columns), "OT-3")[0] <= date(2027, 2, 3)


def test_the_dates_of_a_finite_life_keep_its_max():
    name = dtopt.load("ageing-vessel").tasks[0].name
    columns = {
        f"{name} [h]": [720.0],
        f"dates of {name}": ["120 h; 840 h; 1560 h"],
    }  # the first is a Saturday
    calendar = planned("ageing-vessel", columns, {f"inspections.{name}.max": "720 h"})
    assert days(calendar, name) == [
        date(2027, 1, 8),
        date(2027, 2, 5),
        date(2027, 3, 5),
    ]  # and not 8 February


@pytest.mark.parametrize("in_row", [False, True])
def test_staggered_units_are_tested_in_turn(in_row):
    staggered = {"inspections.full test.staggered": True, "inspections.calibration.staggered": True}
    columns = {path: ["true"] for path in staggered if in_row}
    calendar = planned(
        "shutdown-function", FUNCTION | columns, {} if in_row else staggered, weeks=156
    )
    for task, units in (("full test", 2), ("calibration", 3)):
        jobs = calendar.jobs.filter(calendar.jobs["task"].str.starts_with(task))
        assert len(jobs) >= 3 * units - 1
        assert gaps(jobs["date"]) == pytest.approx([365 / units] * (len(jobs) - 1), abs=5)
        assert all(len(set(jobs["task"][at : at + units])) == units for at in range(2 * units))
        assert set(jobs["labour [h]"]) == {6 / units}
    assert set(days(calendar, "full test (unit 1)", "full test (unit 2)")) < set(
        days(calendar, "stroke")
    )


def test_a_unit_that_cannot_wait_for_its_turn_has_a_job_before_it():
    values = {"inspections.full test.staggered": True, "inspections.full test.max": "1 year"}
    calendar = planned(
        "shutdown-function",
        FUNCTION | {"last_done of full test": ["2026-04-15"]},
        values,
        weeks=156,
    )
    units = [days(calendar, f"full test (unit {unit})") for unit in (1, 2)]
    assert all(dates[0] <= date(2027, 4, 15) and max(gaps(dates)) <= 366 for dates in units)
    assert gaps(sorted(units[0] + units[1]))[2:] == pytest.approx(
        [182] * (sum(map(len, units)) - 3), abs=8
    )
    assert calendar.late == []


@pytest.mark.parametrize(
    ("offset", "months", "expected"), [(0.5, 2, {30}), (0.25, 4, {30}), (0.5, 3, {15, 45})]
)
def test_an_offset_is_kept(offset, months, expected):
    """`expected` are the days from each survey back to the latest round, which comes every two months."""
    found = [{"from": "worn", "to": "good", "inspection": name} for name in ("round", "survey")]
    study = dtopt.Study(
        model="graph",
        visits="fixed",
        inspections=[{"name": "round"}, {"name": "survey", "offset": offset}],
        states=[
            {"name": "good", "up": True},
            {"name": "worn", "up": True},
            {"name": "down", "up": False},
        ],
        transitions=[
            {"from": "good", "to": "worn", "after": "2 years"},
            {"from": "worn", "to": "down", "after": "1 year", "failure": True},
            {"from": "down", "to": "good", "after": "1 week"},
            *found,
        ],
    )
    calendar = planned(study, {"round [h]": [1460.0], "survey [h]": [730.0 * months]}, weeks=104)
    rounds = days(calendar, "round")
    surveys = [day for day in days(calendar, "survey") if day > rounds[0]]
    since = [min((day - each).days for each in rounds if each <= day) for day in surveys]
    assert len(since) >= 5
    assert all(min(abs(each - wanted) for wanted in expected) <= 4 for each in since)


def test_a_high_levels_old_date_does_not_make_the_lower_ones_overdue():
    calendar = planned("three-level-service", LEVELS | {"last_done of OT-3": ["2026-03-10"]})
    assert calendar.overdue == 0
    assert date(2027, 2, 10) < days(calendar, "OT-3")[0] <= date(2027, 3, 10)


def test_a_solved_fleet_is_not_asked_about_again_and_loses_no_visit():
    study = dtopt.load(Path(__file__).parents[1] / "cases" / "inherited-detection.toml")
    assert study.questions()
    lower, higher = (task.name for task in study.tasks)
    calendar = planned(study, {f"{lower} [h]": [168.0], f"{higher} [h]": [672.0]})
    assert len(days(calendar, lower)) == 52
