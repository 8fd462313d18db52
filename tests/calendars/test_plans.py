"""The command, on lists of tasks and on what `programme` and `fleet` write."""

import json
import os
import subprocess
import sys
from collections import Counter
from datetime import date, datetime
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from icalendar import Calendar

import dtopt
from dtopt.calendars import planning

START = ("--start", "2027-01-04")
RAGGED = """Site PM list
Tag;Failure Mode;Qty;Maintenance Task;Frequency;Unit;Trade;Man-hours;Last Done;Status
P-1;leak;2;Round;1;weeks;OPS;0,5;;live
;wear;2;round;1;weeks;ops;0,5;;live
;bent;;Align, "laser";6 Monthly;;MECH;3;25/09/2026;live
=P-2;stuck;;Test;Annual;;MECH;2;02/11/2026;live
;old;;;;;;;;live
;dirt;;Clean;as required;;OPS;1;;live
;rust;;Paint;;never;CIVIL;9;;live
P-3;leak;;Round;1;weeks;OPS;5;;scrapped
"""
LIVE = ("--where", "status=live")
PLAIN = "asset,task,interval,task_labour,craft\nA,t,1 month,2 h,MECH\n"
LABOUR = {f"inspections.OT-{n}.labour": f"{hours} h" for n, hours in ((1, 1), (2, 4), (3, 12))}


def written(text, name="plan.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.slow
def test_a_ragged_list_has_every_row_accounted_for(cli):
    run = cli(
        "calendar",
        written(RAGGED),
        *START,
        *LIVE,
        "--plans",
        "plans.csv",
        "--crew",
        "civil=1 h/week",
        "--json",
    )
    assert run.status == 0
    dropped = {"filtered": 1, "no task": 1, "never": 1, "no interval": 1}
    assert run.json["rows"] == {"read": 8, "used": 4, "dropped": dropped}
    assert pl.read_csv("plans.csv", separator=";", decimal_comma=True)[:, :7].rows() == [
        ("P-1", "Round", "OPS", 1, "weeks", "2027-01-08", 1.0),
        ("P-1", 'Align, "laser"', "MECH", 6, "months", "2027-03-25", 3.0),
        ("'=P-2", "Test", "MECH", 1, "years", "2027-11-02", 2.0),
        ("'=P-2", "Paint", "CIVIL", None, "never", None, 9.0),
    ]
    assert run.json["warnings"] == ['There is no interval, and so no job, for "Clean" of "=P-2".']
    dtopt.calendar("plans.csv", "2027-01-04", plans="plans.xlsx")
    again = dtopt.calendar("plans.xlsx", "2027-01-04")
    assert (
        again.plans.rows()
        == dtopt.calendar("plan.csv", "2027-01-04", where="status=live").plans.rows()
    )


@pytest.mark.slow
def test_the_three_formats_hold_the_same_jobs(cli):
    for name in ("jobs.csv", "jobs.xlsx", "jobs.ics"):
        assert cli("calendar", written(RAGGED), *START, *LIVE, "--out", name).status == 0
    table = pl.read_csv("jobs.csv", separator=";", decimal_comma=True, try_parse_dates=True)
    assert table.columns == ["date", "asset", "task", "craft", "labour [h]"]
    jobs = [(day, asset.lstrip("'"), *rest) for day, asset, *rest in table.rows()]
    assert len(jobs) == 52 + 2 + 1
    cells = list(openpyxl.load_workbook("jobs.xlsx").active.values)[1:]
    assert cells == [(datetime(day.year, day.month, day.day), *rest) for day, *rest in jobs]
    events = Calendar.from_ical(Path("jobs.ics").read_bytes()).walk("VEVENT")
    assert [(each["dtstart"].dt, each["summary"]) for each in events] == [
        (d, f"{a}: {t}") for d, a, t, *_ in jobs
    ]
    assert len({each["uid"] for each in events}) == len(jobs)


@pytest.mark.slow
def test_every_run_gives_the_same_bytes(tmp_path):
    rows = [
        f"A{n // 3},t{n},{(1, 3, 6)[n % 3]} months,{1 + n % 7} h,{'MEC'[n % 5 % 3]},S{n // 2}"
        for n in range(12)
    ]
    plan, files = tmp_path / "plan.csv", ("jobs.ics", "plans.xlsx")
    plan.write_text("\n".join(["asset,task,interval,task_labour,craft,stop", *rows]))
    command = [sys.executable, "-m", "dtopt", "calendar", plan, *START, "--weeks", "13", "--json"]
    outputs = []
    for seed, zone in (("1", "UTC"), ("2", "Asia/Tokyo")):
        env, paths = (
            os.environ | {"PYTHONHASHSEED": seed, "TZ": zone, "SOURCE_DATE_EPOCH": "1800000000"},
            [tmp_path / (seed + name) for name in files],
        )
        run = subprocess.run(
            [*command, "--out", paths[0], "--plans", paths[1]],
            env=env,
            capture_output=True,
            check=True,
        )
        outputs.append([json.loads(run.stdout), *(path.read_bytes() for path in paths)])
    assert outputs[0] == outputs[1]


@pytest.mark.slow
def test_a_crew_that_is_too_small_still_gets_its_calendar(cli):
    flags = ("--crew", "mech=1.5 h/week", "--out", "jobs.csv", "--report", "page.html")
    run = cli(
        "calendar",
        written(PLAIN.replace("MECH", "Mech").replace("A,", "<b>A,")),
        *START,
        *flags,
        "--json",
    )
    craft, page = run.json["crafts"]["Mech"], Path("page.html").read_text()
    assert (run.status, run.json["status"]) == (3, "infeasible")
    assert (craft["peak_h"], craft["bound_h"], craft["crew_h"]) == (2, 2, 1.5)
    assert (
        craft["weeks_over"] == len(pl.read_csv("jobs.csv")) == 11
    )  # the twelfth is due on 3 January
    assert all(
        text in page
        for text in ("it needs at least 2 h", "Weekly load of Mech", "Before", "&lt;b&gt;A")
    )


def test_missing_hours_are_warned_of_or_filled(cli):
    plan = written(f"{PLAIN}A,u,1 week,,MECH\nA,,1 year,1 h,MECH\n")
    warnings = cli("calendar", plan, *START, "--json").json["warnings"]
    assert [
        "no task, and so no job, on line 4" in warnings[0],
        'no hours for "u"' in warnings[1],
    ] == [True, True]
    assert (
        cli("calendar", plan, *START, "--default", "task_labour=30 min", "--json").json["crafts"][
            "MECH"
        ]["peak_h"]
        == 2.5
    )


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (
            PLAIN + "A,t,2 months,2 h,MECH\n",
            (),
            'lines 2 and 3: the task "t" of "A" has more than one interval',
        ),
        (
            PLAIN.replace("1 month", "biweekly"),
            (),
            'line 2, column "interval": "biweekly" is ambiguous',
        ),
        (PLAIN.replace("1 month", "3"), (), "no unit"),
        (PLAIN.replace("1 month", "5 min"), (), "recurs within an hour"),
        (PLAIN.replace("2 h", "-2 h"), (), "negative"),
        (PLAIN.replace("task_labour", "effort"), (), "--column task_labour=HEADER"),
        (PLAIN.replace("craft", "last_done").replace("MECH", "03/04/2026"), (), "--date-order"),
        (PLAIN.replace("craft", "next_due").replace("MECH", "9999-12-31"), (), "centuries away"),
        (PLAIN.replace("2 h", "1e15 h"), (), "takes over 100,000 h"),
        (PLAIN, ("--crew", "MEC=5 h/week"), 'Did you mean "MECH"'),
        (PLAIN, ("--crew", "MECH=2"), '"20 h/week"'),
        (PLAIN, ("--crew", "MECH=8 h/day"), '"20 h/week"'),
        (PLAIN, ("--closed", "2027-02-09..2027-02-01"), "ends before it starts"),
        (PLAIN, ("--closed", "2027-02-30"), '--closed: "2027-02-30" is not a date'),
        (
            PLAIN,
            ("--closed", "2027-01-04..2027-01-08", "--weeks", "1"),
            "every day of the calendar is closed",
        ),
        (PLAIN, ("--weeks", "0"), "from 1 to 522"),
        (PLAIN, ("--out", "jobs.pdf"), ".csv, .xlsx or .ics"),
        (PLAIN, ("--out", "plan.csv"), "one of the inputs"),
        (PLAIN, ("--out", "a.csv", "--plans", "a.csv"), "the same file"),
        (PLAIN, ("--study", "forklifts"), 'no column "OT-1 [h]"'),
    ],
)
def test_bad_input_is_named(cli, text, flags, message):
    run = cli("calendar", written(text), *START, *flags)
    assert (run.status, os.listdir()) == (2, ["plan.csv"])
    assert message in run.err


@pytest.mark.parametrize(
    ("limit", "value"), [("MOST_TASK_WEEKS", 51), ("MOST_JOBS", 5), ("MOST_CRAFTS", 0)]
)
def test_a_plan_over_a_limit_is_refused(cli, monkeypatch, limit, value):
    monkeypatch.setattr(planning, limit, value)
    assert "over the limit" in cli("calendar", written(PLAIN), *START).err


@pytest.mark.slow
def test_a_programme_gives_one_calendar_by_every_route(cli):
    dtopt.calendar(
        written(PLAIN), "2027-01-04"
    )  # HiGHS must serve one after the other in one process
    for name in ("out.csv", "out.xlsx"):
        programme = dtopt.programme("pump-station", out=name)
    direct, *others = (
        dtopt.calendar(plan, date(2027, 1, 4)) for plan in (programme, "out.csv", "out.xlsx")
    )
    assert all(other.jobs.equals(direct.jobs) for other in others)
    assert "matches no row" in cli("calendar", "out.xlsx", *START, "--where", "craft=CIVIL").err
    mech = direct.jobs.filter(craft="MECH")
    assert Counter(mech["task"]) == {
        "replace coupling insert": 1,
        "open and inspect": 1,
        "pop test": 2,
        "measure chain": 4,
    }
    assert mech.filter(asset="P-101")["date"].n_unique() == 1


def test_a_fleets_higher_visit_takes_the_place_of_the_lower(cli):
    plan = written(
        "asset,OT-1 [h],OT-2 [h],OT-3 [h],hours_per_year,inspections.OT-2.labour\n"
        "full,168,672,2688,,\nhalf,168,672,never,4380,5 h\ninside,672,672,2688,,\nidle,never,never,never,,\n"
    )
    settings = [word for path, value in LABOUR.items() for word in ("--set", f"{path}={value}")]
    run = cli(
        "calendar",
        plan,
        *START,
        "--weeks",
        48,
        "--study",
        "three-level-service",
        *settings,
        "--out",
        "jobs.csv",
        "--json",
    )
    jobs = pl.read_csv("jobs.csv", try_parse_dates=True)
    assert Counter(jobs.select("asset", "task", "labour [h]").rows()) == {
        ("full", "OT-1", 1): 36,
        ("full", "OT-2", 4): 9,
        ("full", "OT-3", 12): 3,
        ("half", "OT-1", 1): 18,
        ("half", "OT-2", 5): 6,
        ("inside", "OT-2", 4): 9,
        ("inside", "OT-3", 12): 3,
    }
    for asset, gap in (("full", 7), ("half", 14), ("inside", 28)):
        assert set(jobs.filter(asset=asset)["date"].diff().dt.total_days()[1:]) == {gap}
    assert run.json["rows"] == {"read": 4, "used": 3, "dropped": {"never": 1}}
    assert (
        run.json["crafts"]["unassigned"]["peak_h"] == 13
    )  # the 12 h of "inside", beside a weekly OT-1


def test_a_fleets_answer_and_its_file_agree_and_the_working_year_is_read_from_the_plan(cli):
    study = dtopt.load("forklifts").with_values({"inspections.OT-1.labour": "2 h"})
    assets = {"asset": ["a", "b"], "Runs": [4000, 2000], "defects.any.rate": [0.017, 0.02]}
    fleet = dtopt.plan_fleet(
        study, assets, out="plan.csv", columns={"hours_per_year": "Runs"}, solver="grid"
    )
    read = dtopt.calendar("plan.csv", "2027-01-04", study=study, columns={"hours_per_year": "Runs"})
    assert read.jobs.equals(dtopt.calendar(fleet, "2027-01-04").jobs)
    visits = fleet.hours_per_year / fleet.intervals["OT-1"]
    assert [len(read.jobs.filter(asset=name)) for name in "ab"] == pytest.approx(visits, rel=0.06)
    assert not read.warnings
    unmapped = dtopt.calendar("plan.csv", "2027-01-04", study=study)
    assert unmapped.jobs.equals(read.jobs)
    assert "on lines 2 and 3: 4,000 h, and not the study's 8,760" in " ".join(unmapped.notes)
    assert "add --study" in cli("calendar", "plan.csv", *START).err
    assert "no labour" in cli("calendar", "plan.csv", *START, "--study", "forklifts").err


def test_the_dates_of_a_finite_life_are_kept(cli):
    study = dtopt.load("ageing-vessel")
    name = study.tasks[0].name
    plan = written(f"asset,{name} [h],dates of {name}\nV,2000,240 h; 3600 h; 20000 h\n")
    calendar = dtopt.calendar(plan, "2027-01-04", study=study, defaults={"task_labour": "8 h"})
    assert calendar.jobs["date"].to_list() == [date(2027, 1, 14), date(2027, 6, 3)]
    assert calendar.plans.select("unit", "next_due").row(2) == ("once", date(2029, 4, 16))
