"""Dates that can be worked out by hand."""

from datetime import date, timedelta

import polars as pl
import pytest

import dtopt

MONDAY = date(2027, 1, 4)


def planned(*rows, start=MONDAY, headers="task interval task_labour last_done stop", **options):
    columns = {"asset": ["A"] * len(rows)} | dict(
        zip(headers.split(), zip(*rows, strict=True), strict=False)
    )
    return dtopt.calendar(columns, start, defaults={"usage": "8760 h/year"}, **options)


def days(calendar, task):
    return [str(day) for day in calendar.jobs.filter(task=task)["date"]]


def plan_of(calendar, task):
    return (
        calendar.plans.filter(task=task)
        .select("frequency", "unit", pl.col("next_due").cast(str))
        .row(0)
    )


def test_a_months_end_comes_back_after_february():
    calendar = planned(("t", "monthly", "1 h", "2027-12-31"), start="2028-01-03", weeks=22)
    assert days(calendar, "t") == [
        "2028-01-31",
        "2028-02-29",
        "2028-03-31",
        "2028-04-28",
        "2028-05-31",
    ]


@pytest.mark.slow
def test_a_year_is_by_the_calendar_and_365_days_are_not():
    rows = [
        (name, name, "1 h", "2027-03-03") for name in ("Annual", "8760 h", "365 days", "52 weeks")
    ]
    calendar = planned(
        *rows,
        start="2027-06-07",
        weeks=52,
        crews={"unassigned": 4},
        closed=["2028-01-03..2028-02-25"],
    )
    assert [plan_of(calendar, name)[:2] for name, *_ in rows] == [
        (1, "years"),
        (1, "years"),
        (365, "days"),
        (52, "weeks"),
    ]
    alone = [plan_of(planned(row, start="2027-06-07"), row[0])[2] for row in rows]
    assert alone == ["2028-03-03", "2028-03-03", "2028-03-02", "2028-03-01"]


def test_closed_days_move_a_job_back_and_leave_the_next_where_it_was():
    calendar = planned(
        ("t", "2 weeks", "1 h", "2026-12-23"), weeks=6, closed=["2027-01-18..2027-01-20"]
    )
    assert days(calendar, "t") == ["2027-01-06", "2027-01-15", "2027-02-03"]


def test_a_job_that_is_due_before_the_first_working_day_is_done_on_it():
    calendar = planned(("t", "4 weeks", "1 h", "2026-12-06"), start="2027-01-02", weeks=5)
    assert days(calendar, "t") == ["2027-01-04", "2027-02-01"]
    assert calendar.overdue == 0
    assert "Due before the first working day" in " ".join(calendar.notes)


def test_overdue_tasks_share_the_first_four_weeks():
    calendar = planned(*((f"t{at}", "1 year", "3 h", "2024-05-01") for at in range(8)))
    assert calendar.overdue == 8
    assert calendar.crafts["unassigned"].weekly_h[:5] == [6, 6, 6, 6, 0]
    assert {task.due for task in calendar.overdue_tasks} == {date(2025, 5, 1)}


def test_a_next_due_date_holds_unless_the_interval_asks_for_an_earlier_one():
    rows = [
        ("a", "1 year", "1 h", None, "2027-03-10"),
        ("b", "1 month", "1 h", "2026-12-21", "2027-06-01"),
    ]
    rows.append(("c", "1 year", "1 h", None, "2026-11-30"))
    calendar = planned(*rows, headers="task interval task_labour last_done next_due")
    assert [plan_of(calendar, task)[2] for task in "abc"] == [
        "2027-03-10",
        "2027-01-21",
        "2027-01-04",
    ]
    assert calendar.overdue == 1


def test_every_yearly_task_has_a_job_in_52_weeks():
    calendar = planned(*((f"t{at}", "Annual", "2 h") for at in range(52)))
    assert calendar.crafts["unassigned"].weekly_h == [2] * 52


def test_daily_and_shorter_tasks_do_not_pile_up_before_a_weekend():
    calendar = planned(
        ("daily", "Daily", "1 h"),
        ("shift", "8 h", "6 min"),
        ("twice", "twice a week", "1 h"),
        weeks=4,
    )
    assert calendar.jobs["task"].value_counts(sort=True).rows() == [
        ("shift", 60),
        ("daily", 20),
        ("twice", 8),
    ]
    assert calendar.jobs["date"].dt.weekday().max() == 5
    assert plan_of(calendar, "twice")[:2] == (84, "hours")
    assert "Left out: 32 jobs" in " ".join(calendar.notes)


def test_an_uneven_interval_is_never_stretched():
    calendar = planned(("t", "1000 h", "1 h"))
    assert plan_of(calendar, "t")[:2] == (41, "days")
    assert "Rounded down" in " ".join(calendar.notes)


def test_tasks_that_are_due_after_the_calendar_do_not_all_get_one_day():
    calendar = planned(
        ("round", "1 week", "1 h"), *((f"t{at}", "2 years", "4 h") for at in range(104))
    )
    later = calendar.plans.filter(unit="years")["next_due"]
    assert calendar.jobs["task"].unique().to_list() == ["round"]
    assert MONDAY + timedelta(weeks=52) <= later.min() <= later.max() < date(2029, 1, 4)
    assert later.dt.truncate("1w").value_counts()["count"].max() == 2
    assert "no job in these weeks for 104 tasks" in calendar.warnings[0]
    assert "needs 4.99 h a week in the long run" in calendar.warnings[1]  # 1 + 104 × 4 / 104.3


def test_a_lone_long_task_waits_until_it_is_due():
    calendar = planned(("t", "5 years", "40 h", "2025-06-12"))
    assert (len(calendar.jobs), plan_of(calendar, "t"), calendar.warnings) == (
        0,
        (5, "years", "2030-06-12"),
        (),
    )


@pytest.mark.parametrize(
    ("interval", "weeks"), [("3 months", 13), ("1 year", 52), ("5 years", 260)]
)
def test_months_run_in_whole_weeks_beside_a_weekly_task(interval, weeks):
    calendar = planned(
        ("w", "1 week", "1 h", None, "S"), ("m", interval, "2 h", None, "s"), weeks=270
    )
    assert plan_of(calendar, "m")[:2] == (weeks, "weeks")
    assert f"{weeks} weeks in place of {interval}" in calendar.plans["note"][1]
    assert set() < set(days(calendar, "m")) < set(days(calendar, "w"))


def test_intervals_that_do_not_nest_pay_their_own_stops():
    calendar = planned(*((name, f"{name} months", "1 h", None, "S") for name in "236"))
    assert calendar.crafts["unassigned"].peak_h == 2
    assert set(days(calendar, "6")) < set(days(calendar, "2"))
    assert not set(days(calendar, "3")) & set(days(calendar, "2"))


def test_the_earliest_due_date_of_a_stop_wins():
    calendar = planned(
        ("a", "6 months", "1 h", "2026-12-01", "S"), ("b", "1 year", "1 h", "2026-02-10", "S")
    )
    assert (days(calendar, "a"), days(calendar, "b")) == (
        ["2027-02-10", "2027-08-10"],
        ["2027-02-10"],
    )


def test_a_stop_at_a_months_end_gives_a_cmms_the_same_days():
    calendar = planned(
        ("a", "1 month", "1 h", "2027-03-01", "S"),
        ("b", "2 months", "1 h", None, "S"),
        start="2027-03-29",
    )
    a, b = (date.fromisoformat(plan_of(calendar, task)[2]) for task in "ab")
    assert a.day == b.day
    assert set(days(calendar, "b")) < set(days(calendar, "a"))
