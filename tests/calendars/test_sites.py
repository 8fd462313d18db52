"""Task lists as sites keep them: meters, routes, seasons, weekdays, pinned dates and layouts."""

import itertools
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from dateutil.relativedelta import relativedelta

import dtopt

CASES = Path(__file__).parents[1] / "cases" / "plans"
MONDAY = date(2027, 1, 4)


def planned(*rows, start=MONDAY, **options):
    rows = [{"asset": "A", "task": "t", "task_labour": "1 h"} | row for row in rows]
    return dtopt.calendar(pl.DataFrame(rows, infer_schema_length=None), start, **options)


def days(calendar, task="t"):
    return calendar.jobs.filter(task=task)["date"].to_list()


def said(calendar, words):
    return any(words in note for note in (*calendar.notes, *calendar.warnings))


def test_hours_ask_for_the_usage(cli):
    command = ("calendar", CASES / "hours.csv", "--start", MONDAY, "--json")
    run = cli(*command)
    (question,) = run.json["questions"]
    assert (run.status, "usage" in question["text"]) == (2, True)
    assert cli(*command, "--default", "usage=500 h/year").json["jobs"] in (1, 2)
    assert cli(*command, "--default", "usage=8760 h/year").json["jobs"] in (36, 37)
    assert '--default: usage: "300" is no usage' in cli(*command, "--default", "usage=300").err


@pytest.mark.parametrize("interval", ["8 h", 250.0])
def test_a_shift_and_a_python_float_are_the_clock(interval):
    assert len(days(planned({"interval": interval}))) > 30


def test_the_first_job_on_a_meter_follows_from_the_reading(tmp_path):
    dues = [date(2027, 5, 2), date(2027, 1, 14), date(2027, 1, 22)]
    calendar = dtopt.calendar(CASES / "meters.csv", MONDAY, plans=tmp_path / "plans.csv")
    firsts = calendar.plans["next_due"].to_list()
    assert all(
        timedelta(0) <= due - first < timedelta(7) for due, first in zip(dues, firsts, strict=True)
    )
    assert calendar.plans.select("frequency", "unit").rows() == [
        (250, "hours or 6 months"),
        (250, "hours or 6 months"),
        (15000, "km"),
    ]
    assert dtopt.calendar(tmp_path / "plans.csv", MONDAY).plans.equals(calendar.plans)


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        ({"last_reading": 1000, "reading": 1100}, date(2027, 2, 3)),  # 300 h at 10 h a day
        ({"last_reading": 1000, "reading": 1450}, MONDAY),
        ({}, date(2027, 1, 8)),  # 40 days after the last job is a Sunday
        ({"last_reading": 1000, "reading": 1100, "max": "200 h"}, date(2027, 1, 14)),
    ],
)
def test_a_reading_comes_before_the_last_date(cells, first):
    row = {"interval": "400 running hours", "usage": "10 h/day", "last_done": "2026-12-01"}
    calendar = planned(row | cells)
    assert (days(calendar)[0], calendar.late) == (first, [])


@pytest.mark.parametrize(
    "cells",
    [
        {"interval": "6 months or 3000 km", "usage": "36500 km/year"},
        {"interval": "3000 km / 6 months, whichever comes first", "usage": "100 km per day"},
        {"Interval (km)": "3000", "Km per year": "36500"},
        {"Frequency": "3000", "Unit": "KM", "Usage [km/year]": "36500"},
        {"interval": "3000 tonnes", "usage": "36500 tonnes/year"},
    ],
)
def test_the_ways_to_write_a_meter(cells):
    assert np.mean(np.diff(days(planned(cells)))).days in (29, 30)


def test_bad_cells_come_together_and_nothing_is_written(tmp_path):
    rows = [
        {"asset": "A", "interval": "500 km", "usage": "300 h/year"},
        {"asset": "B", "interval": "500 h", "usage": "9000 h/year"},
        {"asset": "C", "interval": "1 week", "months": "summer", "weekday": "payday"},
        {"asset": "D", "interval": "500 h", "usage": "1 h/day", "last_reading": 9, "reading": 5},
        {"asset": "E", "interval": "1 week", "active": "perhaps"},
    ]
    with pytest.raises(dtopt.InputError, match="6 things to mend"):
        planned(*rows, plans=tmp_path / "plans.csv")
    assert not list(tmp_path.iterdir())


def test_an_export_with_inactive_equipment():
    calendar = dtopt.calendar(CASES / "export.csv", MONDAY)
    assert calendar.plans.select("task", "next_due").rows() == [
        ("Change filters", date(2027, 2, 9)),
        ("Change belts", date(2027, 2, 16)),
    ]
    assert (calendar.rows["dropped"], calendar.unread) == (
        {"inactive": 1},
        ["PM No", "Description"],
    )


def test_an_unread_column_that_may_hold_the_last_date_asks():
    with pytest.raises(dtopt.InputError) as raised:
        planned({"interval": "1 year", "Last inspected": "2026-03-02"})
    assert raised.value.questions[0].choices[0].options == {
        "columns": {"last_done": "Last inspected"}
    }


def test_one_column_of_dates_settles_the_order_of_another():
    calendar = planned({"interval": "1 year", "next_due": "03/02/2027", "ends": "31/12/2030"})
    assert days(calendar) == [date(2027, 2, 3)]


def test_a_plan_with_no_task_is_refused():
    with pytest.raises(dtopt.InputError, match="no row has both"):
        planned({"interval": "1 year", "task": None})


def test_heading_rows_name_the_assets_and_total_hours_are_not_multiplied():
    plans = dtopt.calendar(CASES / "headings.csv", MONDAY).plans
    assert plans.select("asset", "labour [h]").rows() == [
        (f"COMPRESSOR {number}", hours) for number in (1, 2) for hours in (0.25, 3)
    ]


def test_a_heading_may_have_a_remark_beside_it():
    plan = {
        "Task": ["P-1", "oil", "P-2", "oil"],
        "Frequency": [None, "Weekly", None, "Monthly"],
        "Hours": [None, "1", None, "1"],
        "Remarks": [None, None, "new in 2026", None],
    }
    assert dtopt.calendar(plan, MONDAY).plans["asset"].to_list() == ["P-1", "P-2"]


def test_ticks_a_season_and_a_weekday():
    calendar = dtopt.calendar(CASES / "ticks.csv", MONDAY)
    assert [day.month for day in days(calendar, "Clean strainer")] == list(range(4, 11))
    summer = np.arange("2027-04", "2027-11", dtype="M8[D]")
    assert days(calendar, "Read pressures") == summer[np.is_busday(summer)].tolist()
    assert days(calendar, "Run") == [date(2027, 1, 6) + timedelta(weeks=n) for n in range(52)]
    assert len(days(calendar, "Flow test")) == 1


def test_atlas_columns():
    calendar = dtopt.calendar(CASES / "atlas.csv", MONDAY)
    assert [day.month for day in days(calendar, "Look at mixer seals")] == [2, 4, 6, 8, 10, 12]
    assert [day.weekday() for day in days(calendar, "Oil oven chain")] == [0, 3] * 52
    assert calendar.rows["dropped"] == {"ended": 1}


def test_two_weekdays_in_every_other_week():
    dates = days(planned({"interval": "2 weeks", "weekday": "Tue, Fri", "next_due": "2027-01-05"}))
    assert [(after - before).days for before, after in itertools.pairwise(dates)][:4] == [3, 11] * 2


def test_a_long_interval_moves_into_its_season_and_is_not_skipped():
    calendar = planned(
        {"interval": "6 months", "months": "Apr-Oct", "last_done": "2026-10-20"}, weeks=156
    )
    assert [day.year for day in days(calendar)] == [2027, 2027, 2028, 2028, 2029, 2029]
    assert all(4 <= day.month <= 10 for day in days(calendar))


def test_a_season_comes_before_a_max():
    calendar = planned({"interval": "1 month", "max": "1 month", "months": "Apr-Oct"}, weeks=104)
    assert calendar.status == "infeasible"
    assert (calendar.late[0].due.month, calendar.late[0].date) == (11, date(2028, 4, 3))


def test_a_pinned_date_sets_the_others_and_those_of_its_stop():
    calendar = planned(
        {"interval": "1 year", "pinned": "2027-09-15", "stop": "S"},
        {"task": "u", "interval": "3 months", "stop": "S"},
    )
    assert days(calendar) == [date(2027, 9, 15)]
    assert days(calendar, "u") == [date(2027, month, 15) for month in (3, 6, 9, 12)]


def test_a_max_gives_a_job_before_the_pinned_one():
    row = {"interval": "1 year", "pinned": "2027-09-15", "last_done": "2026-03-10"}
    assert days(planned(row | {"max": "14 months"})) == [date(2027, 5, 10), date(2027, 9, 15)]
    calendar = planned(row)
    assert days(calendar) == [date(2027, 9, 15)]
    assert said(calendar, "after it is due")


def test_what_yields_is_listed():
    calendar = planned(
        {"interval": "1 year", "pinned": "2027-09-18"},
        {"task": "u", "interval": "1 year", "pinned": "2027-02-02", "months": "Jun"},
        {"task": "v", "interval": "1 week", "weekday": "Mon", "route": "R"},
        {"task": "w", "interval": "1 week", "weekday": "Tue", "route": "R"},
        closed="2027-03-02",
    )
    assert (days(calendar), days(calendar, "u")[0].month) == ([date(2027, 9, 17)], 6)
    for words in ("no working day", "outside its months", "another weekday", 'the route "R"'):
        assert said(calendar, words), words


def test_a_route_has_one_interval_and_one_date():
    calendar = planned(
        {"interval": "1 month", "route": "R", "last_done": "2026-12-20"},
        {"task": "u", "interval": "3 months", "route": "r", "weekday": "Tuesday"},
        {"task": "v", "route": "R", "months": "May-Jun"},
    )
    assert days(calendar) == days(calendar, "u")
    assert {day.weekday() for day in days(calendar)} == {1}
    assert days(calendar, "v") == [day for day in days(calendar) if day.month in (5, 6)]


def test_a_row_with_only_a_date_is_done_once_and_a_task_ends():
    calendar = planned(
        {"next_due": "2027-03-03"},
        {"task": "u", "next_due": "2026-11-03"},
        {"task": "v", "interval": "1 week", "ends": "2027-01-31"},
    )
    assert (days(calendar), days(calendar, "u")) == ([date(2027, 3, 3)], [MONDAY])
    assert (len(days(calendar, "v")), calendar.overdue) == (4, 1)


def test_a_six_day_week_and_public_holidays():
    dates = days(planned({"interval": "1 day"}, workdays="Mon-Sat", holidays="DE-BY", weeks=1))
    assert [day.day for day in dates] == [4, 5, 7, 8, 9]  # the 6th is Epiphany
    assert (
        len(days(planned({"interval": "1 day"}, workdays="Mon-Sun", holidays="de", weeks=1))) == 7
    )


@pytest.mark.parametrize(
    "options", [{"holidays": "Germany land"}, {"holidays": "DE-XX"}, {"workdays": "6"}]
)
def test_an_unknown_country_or_week_is_named(options):
    with pytest.raises(dtopt.InputError) as raised:
        planned({"interval": "1 day"}, **options)
    assert [raised.value.place.option] == list(options)


def random_row(random, number):
    def some(*choices):
        return choices[random.integers(len(choices))]

    count, unit = some(
        (1, "days"), (1, "weeks"), (2, "weeks"), (1, "months"), (3, "months"), (1, "years")
    )
    return {
        "task": str(number),
        "interval": f"{count} {unit}",
        "max": some(None, None, f"{count} {unit}", f"{2 * count} {unit}"),
        "last_done": some(None, str(MONDAY - timedelta(int(random.integers(1, 60))))),
        "months": some(None, None, None, "Apr-Oct", "Nov-Feb"),
        "weekday": some(None, None, None, "Wed", "Mon, Thu", "Sat"),
        "pinned": some(*[None] * 5, str(MONDAY + timedelta(int(random.integers(-99, 400))))),
        "route": some(None, None, None, "R"),
        "stop": some(None, None, None, "S"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(10), 35, 210])
def test_every_rule_holds_or_is_listed(seed):
    random = np.random.default_rng(seed)
    rows = [random_row(random, number) for number in range(5)]
    closed = np.arange("2027-07-26", "2027-08-07", dtype="M8[D]")
    calendar = planned(*rows, closed=closed.tolist())
    seasons = {None: range(1, 13), "Apr-Oct": range(4, 11), "Nov-Feb": (11, 12, 1, 2)}
    for row in rows:
        dates = days(calendar, row["task"])
        assert dates or row["interval"] == "1 years", row
        assert len(set(dates)) == len(dates)
        assert np.is_busday(dates, holidays=closed).all() if dates else True
        assert all(day >= MONDAY and day.month in seasons[row["months"]] for day in dates)
        if row["pinned"] and MONDAY <= (pinned := date.fromisoformat(row["pinned"])) < date(
            2028, 1, 3
        ):
            is_open = (
                np.is_busday(pinned, holidays=closed) and pinned.month in seasons[row["months"]]
            )
            assert (pinned in dates) == is_open, row
        if row["max"]:
            count, unit = row["max"].split()
            late = {job.date for job in calendar.late if job.task == row["task"]}
            last = [date.fromisoformat(row["last_done"])] if row["last_done"] else []
            for before, after in itertools.pairwise(last + dates):
                limit = before + relativedelta(**{unit: int(count)})
                assert (after > limit) == (after in late), row
                within = np.arange(
                    max(before + timedelta(1), MONDAY), limit + timedelta(1), dtype="M8[D]"
                )
                could = within[np.is_busday(within, holidays=closed)].tolist()
                assert after <= limit or not any(
                    day.month in seasons[row["months"]] for day in could
                ), row
