"""A task's `max`, closed days and short weeks, against rules restated day by day."""

import itertools
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from dateutil.relativedelta import relativedelta

import dtopt

STATUTORY = Path(__file__).parents[1] / "cases" / "plans" / "statutory.csv"
MONDAY = date(2027, 1, 4)
DAY = timedelta(1)


def planned(*rows, headers="task interval max last_done stop", start=MONDAY, **options):
    columns = {"asset": ["A"] * len(rows)} | dict(
        zip(headers.split(), zip(*rows, strict=True), strict=False)
    )
    return dtopt.calendar(columns, start, defaults={"task_labour": "1 h"}, **options)


def days(calendar, task):
    return calendar.jobs.filter(task=task)["date"].to_list()


def span(text):
    count, unit = text.split()
    return relativedelta(**{unit: int(count)})


def test_statutory_tasks_keep_their_max_around_a_shutdown(cli):
    flags = (
        "--start",
        MONDAY,
        "--closed",
        "2027-07-26..2027-08-13",
        "--out",
        "jobs.csv",
        "--plans",
        "plans.csv",
    )
    run = cli("calendar", STATUTORY, *flags, "--json")
    assert (run.status, run.json["late"]) == (0, [])
    jobs = pl.read_csv("jobs.csv", try_parse_dates=True)
    for task, last, months in (
        ("examine", "2026-08-03", 6),
        ("sound", "2026-12-08", 1),
        ("inspect", "2026-01-12", 14),
    ):
        dates = [date.fromisoformat(last), *jobs.filter(task=task)["date"], date(2028, 1, 3)]
        assert all(
            after <= before + relativedelta(months=months)
            for before, after in itertools.pairwise(dates)
        )
    rounds = jobs.filter(task="walk round")["date"]
    assert len(rounds) == rounds.n_unique() == 5 * (52 - 3)
    plans = pl.read_csv("plans.csv").select("task", "basis", "max").rows()
    assert {("sound", "completion", "1 month"), ("walk round", "schedule", None)} < set(plans)


@pytest.mark.slow
def test_the_plans_carry_what_a_calendar_reads(cli):
    first = dtopt.calendar(STATUTORY, MONDAY, closed="2027-07-26..2027-08-13", plans="plans.csv")
    again = dtopt.calendar("plans.csv", MONDAY, closed="2027-07-26..2027-08-13")
    assert again.jobs.equals(first.jobs)
    assert again.plans.drop("note").equals(first.plans.drop("note"))


def test_a_job_counts_from_the_one_before_only_where_the_pattern_would_pass_the_max():
    rows = [
        (name, "4 weeks", longest, "2026-12-09")
        for name, longest in (("tight", "4 weeks"), ("loose", "5 weeks"))
    ]
    rows = [(*row, "0 h") for row in rows]
    calendar = planned(
        *rows, headers="task interval max last_done task_labour", weeks=10, closed="2027-02-03"
    )
    assert days(calendar, "loose") == [date(2027, 1, 6), date(2027, 2, 2), date(2027, 3, 3)]
    assert days(calendar, "tight") == [date(2027, 1, 6), date(2027, 2, 2), date(2027, 3, 2)]
    assert calendar.plans["basis"].to_list() == ["completion", "schedule"]


def test_a_max_that_runs_out_in_a_closure_is_late(cli):
    Path("plan.csv").write_text(
        "asset,task,interval,max,task_labour,last_done\nA,t,1 week,1 week,1 h,2027-01-01\n"
    )
    flags = (
        "calendar",
        "plan.csv",
        "--start",
        MONDAY,
        "--weeks",
        4,
        "--closed",
        "2027-01-11..2027-01-19",
    )
    run = cli(*flags, "--json")
    assert (run.status, run.json["status"]) == (3, "infeasible")
    assert run.json["late"] == [
        {"asset": "A", "task": "t", "due": "2027-01-15", "date": "2027-01-20"}
    ]
    assert "2027-01-20" in cli(*flags).out


def test_a_max_that_ran_out_before_the_start_is_listed_and_done_at_once():
    calendar = planned(*((name, "1 year", "1 year", "2025-11-03") for name in "ab"))
    assert calendar.status == "optimal"
    assert [(job.due, job.date) for job in calendar.late] == [(date(2026, 11, 3), MONDAY)] * 2


def test_an_overdue_task_does_not_wait_past_its_max():
    calendar = planned(*((f"t{at}", "6 months", "1 year", "2026-01-08") for at in range(4)))
    assert calendar.plans["next_due"].max() <= date(2027, 1, 8)


@pytest.mark.parametrize("interval", ["never", None, "5 years"])
def test_a_task_with_a_max_and_no_last_date_is_done_soon_whatever_its_interval(interval):
    calendar = planned(("t", interval, "2 years"))
    assert (days(calendar, "t"), calendar.plans.select("frequency", "unit").row(0)) == (
        [MONDAY],
        (2, "years"),
    )


def test_a_max_of_365_days_is_no_year():
    calendar = planned(("t", "1 year", "365 days", "2027-03-03"), start="2027-06-07")
    assert days(calendar, "t") == [date(2028, 3, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_no_gap_passes_a_max_where_a_working_day_could_keep_it(seed):
    random = np.random.default_rng(seed)
    start = MONDAY + DAY * int(random.integers(400))
    weeks = int(random.integers(8, 70))
    end = start + 7 * weeks * DAY
    closed = {
        start + DAY * int(first + day)
        for first in random.integers(-5, 7 * weeks, 4)
        for day in range(random.choice([1, 3, 12, 21]))
    }
    lengths = "1 days,3 days,1 weeks,10 days,2 weeks,4 weeks,30 days,1 months,3 months,13 weeks,6 months,1 years"
    lengths = lengths.split(",")
    rows = []
    for at in range(8):
        position = random.integers(len(lengths))
        longest = lengths[
            np.clip(position + random.choice([-1, 0, 0, 0, 1, 2]), 0, len(lengths) - 1)
        ]
        ago = (start - (start - span(longest))).days * random.uniform(0, 1.2)
        last = start - DAY * int(1 + ago) if random.random() < 0.8 else None
        stop = random.choice([None, "S", "S", "T"])
        rows.append(
            (f"t{at}", lengths[position], longest if random.random() < 0.8 else None, last, stop)
        )
    calendar = planned(*rows, start=start, weeks=weeks, closed=sorted(closed))

    def working(first):
        following = (first + DAY * count for count in itertools.count())
        return next(
            day for day in following if day >= start and day.weekday() < 5 and day not in closed
        )

    late = set()
    for task, _, longest, last, _ in rows:
        dates = days(calendar, task)
        assert dates == sorted({working(day) for day in dates})
        if longest and not last:
            assert [*dates, end][0] <= working(start + span(longest))
        for before, after in (
            itertools.pairwise([last] * bool(last) + dates + [working(end)]) if longest else ()
        ):
            if after > (due := before + span(longest)) and due < end:
                assert after == working(before + DAY), task
                late.add((task, due, after))
    assert {(job.task, job.due, job.date) for job in calendar.late} == late
    assert (calendar.status == "infeasible") == any(due >= start for _, due, _ in late)
    assert all(craft.bound_h <= craft.peak_h for craft in calendar.crafts.values())


def test_a_short_week_gets_no_more_than_its_share_of_the_crew():
    """Twelve jobs of 2 h in four weeks, of which the second has one day: 2 h there, and 8 h at the most elsewhere."""
    rows = [(f"t{at}", "4 weeks", "2 h") for at in range(12)]
    options = {
        "headers": "task interval task_labour",
        "weeks": 4,
        "closed": "2027-01-12..2027-01-15",
    }
    craft = planned(*rows, crews={"unassigned": 10}, **options).crafts["unassigned"]
    assert (craft.weekly_h[1] <= 2, craft.peak_h, sum(craft.weekly_h), craft.weeks_over) == (
        True,
        8,
        24,
        0,
    )
    assert (
        planned(*rows, crews={"unassigned": 7}, **options).status == "infeasible"
    )  # 7 + 1.4 + 7 + 7 < 24


def test_one_week_that_must_be_over_the_crew_does_not_excuse_the_others():
    rows = [
        ("big", "1 year", "20 h", "2026-01-04"),
        *((f"t{at}", "8 weeks", "5 h", None) for at in range(8)),
    ]
    calendar = planned(
        *rows, headers="task interval task_labour last_done", weeks=8, crews={"unassigned": 10}
    )
    assert calendar.crafts["unassigned"].weeks_over == 1
