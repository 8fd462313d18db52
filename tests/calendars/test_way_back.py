"""The CMMS's own export, written back with the calendar in it."""

from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest

import dtopt

CASES = Path(__file__).parents[1] / "cases" / "plans"
PLAN = {
    "asset": ["P-1", "P-1", "P-2"],
    "task": ["oil", "paint", "=align"],
    "interval": ["2 months", "never", "1 year"],
    "next_due": ["2027-02-03", None, "2027-03-15"],
    "task_labour": ["1 h", "1 h", "1.5 h"],
    "craft": ["A", "A", "B"],
}


@pytest.fixture
def back(tmp_path):
    def written(text, plan=PLAN, encoding="utf-8", **options):
        (tmp_path / "old.csv").write_bytes(text.encode(encoding))
        calendar = dtopt.calendar(
            plan, "2027-01-04", plans=tmp_path / "new.csv", like=tmp_path / "old.csv", **options
        )
        return (tmp_path / "new.csv").read_bytes().decode(encoding), " ".join(calendar.warnings)

    return written


def test_maximo(back):
    text, warnings = back(
        "PMNUM,ASSETNUM,DESCRIPTION,FREQUENCY,FREQUNIT,NEXTDATE,STATUS\r\n"
        '0017,P-1,"Oil",3,WEEKS,1/20/27 12:00 AM,ACTIVE\r\n'
        "0018,P-1,Paint,1,YEARS,5/21/27 12:00 AM,ACTIVE\r\n"
        "0019,=A1-M2,Other,  7,DAYS,,DRAFT\r\n"
    )
    assert text.split("\r\n")[1:] == [
        '0017,P-1,"Oil",2,MONTHS,2/3/27 12:00 AM,ACTIVE',
        "0018,P-1,Paint,1,YEARS,5/21/27 12:00 AM,INACTIVE",
        "0019,=A1-M2,Other,  7,DAYS,,DRAFT",
        ",P-2,=align,1,YEARS,3/15/27 12:00 AM,ACTIVE",
        "",
    ]
    assert not warnings


def test_erpnext_gets_the_next_shorter_periodicity(back):
    text, warnings = back(
        "Asset Name,Maintenance Task,Maintenance Status,Periodicity,Next Due Date\n"
        "P-1,oil,Planned,Half-yearly,20-01-2027\n"
        ",paint,Overdue,2 Yearly,21-12-2026"
    )
    assert text.splitlines()[1:] == [
        "P-1,oil,Planned,Monthly,03-02-2027",
        ",paint,Cancelled,2 Yearly,21-12-2026",
        "P-2,=align,Planned,Yearly,15-03-2027",
    ]
    assert "2 months, written as Monthly" in warnings


@pytest.mark.slow
def test_atlas_keeps_its_columns_and_words(back):
    old = (CASES / "atlas.csv").read_text()
    text, warnings = back(old, CASES / "atlas.csv")
    assert text == old.replace("2026-10-05", "2027-02-05").replace("2026-11-02", "2027-01-04")
    assert not warnings
    plan = PLAN | {
        "asset": ["Mixer 1", "Oven 2", "P"],
        "task": ["Look at mixer seals", "Oil oven chain", "new"],
    }
    lines = back(old, plan | {"interval": ["2 weeks", "never", "1 day"]})[0].splitlines()
    assert lines[1].startswith("Mixer seals,2027-01-15,,2,3,weekly,Scheduled Date,Friday,41,")
    assert lines[2].startswith("Oven chain,2026-11-02,2027-01-03,1,1,weekly,")
    assert lines[4].startswith("new,2027-01-04,,1,,daily,Scheduled Date,,,new,,1.5,")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_task_that_cannot_be_ended_loses_its_row(back, encoding):
    text, warnings = back(
        "Wartungsplan Süd\n\nTag;Task;Interval [days];Due;Hours;Bemerkung\n"
        'P-1;paint;365;21.05.2027;1;"für\nspäter"\n'
        ";oil;30;20.01.2027;0,5;Öl prüfen\n",
        encoding=encoding,
    )
    assert text.splitlines() == [
        "Wartungsplan Süd",
        "",
        "Tag;Task;Interval [days];Due;Hours;Bemerkung",
        "P-1;oil;60;03.02.2027;0,5;Öl prüfen",
        "P-2;=align;365;15.03.2027;1,5;",
    ]
    assert 'delete them in the CMMS: "paint" of "P-1"' in warnings


def test_ticks_and_heading_rows(back):
    text, warnings = back("Task,W,M,Y,Active\nP-1,,,,\noil,X,,,Y\npaint,,,X,Y\n")
    assert text.splitlines()[1:] == [
        "P-1,,,,",
        "oil,,X,,Y",
        "paint,,,X,N",
        "P-2,,,,",
        "=align,,,X,Y",
    ]
    assert "no column for the next date" in warnings


def test_a_workbook_keeps_its_types_and_its_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["No", "Asset", "Task", "Frequency", "Unit", "Next due"])
    book.active.append(["007", "P-1", "paint", 1, "Year", datetime(2027, 5, 21)])
    book.active.append(["008", "P-1", "oil", 1, "Week", datetime(2027, 1, 20)])
    book.create_sheet("Help").append(["kept"])
    book.save(tmp_path / "old.xlsx")
    dtopt.calendar(PLAN, "2027-01-04", plans=tmp_path / "new.xlsx", like=tmp_path / "old.xlsx")
    book = openpyxl.load_workbook(tmp_path / "new.xlsx", data_only=True)
    assert list(book.active.values)[1:] == [
        ("008", "P-1", "oil", 2, "Month", datetime(2027, 2, 3)),
        (None, "P-2", "=align", 1, "Year", datetime(2027, 3, 15)),
    ]
    assert book["Help"]["A1"].value == "kept"


@pytest.mark.parametrize(
    ("plans", "message"),
    [
        ((), "name the file to write"),
        (("--plans", "a.xlsx"), "end its name in .csv"),
        (("--plans", CASES / "atlas.csv"), "one of the inputs"),
    ],
)
def test_the_file_to_write_is_checked(cli, plans, message):
    run = cli(
        "calendar",
        CASES / "export.csv",
        "--start",
        "2027-01-04",
        "--like",
        CASES / "atlas.csv",
        *plans,
    )
    assert (run.status, message in run.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_the_bundled_plant_goes_all_the_way_and_reads_back(tmp_path, name):
    programme = dtopt.programme("water-works", out=tmp_path / name)
    assert (programme.check.status, programme.warnings) == ("agreed", ())
    days = {"start": date(2027, 1, 4), "holidays": "GB-ENG"}
    first = dtopt.calendar(tmp_path / name, plans=tmp_path / "new.csv", like="water-works", **days)
    again = dtopt.calendar(tmp_path / "new.csv", **days)
    columns = ("asset", "task", "frequency", "unit", "next_due")
    assert sorted(again.plans.select(columns).rows()) == sorted(
        first.plans.select(columns).drop_nulls().rows()
    )
    assert first.jobs[:, :4].equals(dtopt.calendar(programme, **days).jobs[:, :4])


UNDATED = {"asset": ["H"], "task": ["rope"], "interval": ["6 months"], "task_labour": ["1 h"]}


@pytest.mark.parametrize(
    ("headers", "dates"),
    [("NEXTDATE,LASTCOMPDATE", ",2026-08-10"), ("NEXTDATE,Site", "2027-02-10,N")],
)
def test_the_export_gives_the_dates_that_the_plan_lacks(back, headers, dates):
    old = f"Asset,Task,Frequency,{headers}\nH,Rope,6 months,{dates}\n"
    assert ",2027-02-10," in back(old, UNDATED)[0]
    assert ",2027-03-10," in back(old, UNDATED | {"last_done": ["2026-09-10"]})[0]


@pytest.mark.slow
def test_the_exports_readings_are_asked_about_and_taken(back):
    old = "Asset,Task,Frequency,Due,Last service hours,Hour meter\nH,rope,250 h,,8400,8630\n"
    plan = UNDATED | {"interval": ["250 h"], "usage": ["3650 h/year"]}
    with pytest.raises(dtopt.InputError) as raised:
        back(old, plan)
    options = raised.value.questions[0].choices[0].options
    assert ",2027-01-06," in back(old, plan, **options)[0]  # 20 h are left, at 10 a day
    with pytest.raises(dtopt.InputError, match="above the present one"):
        back(old.replace("8630", "30"), plan, **options)


def test_a_plans_own_last_reading_is_asked_about():
    plan = UNDATED | {"interval": ["250 h"], "usage": ["3650 h/year"], "Hour meter": [8630]}
    plan |= {"Last service hours": [8400]}
    with pytest.raises(dtopt.InputError) as raised:
        dtopt.calendar(plan, "2027-01-04")
    options = raised.value.questions[0].choices[0].options
    assert dtopt.calendar(plan, "2027-01-04", **options).jobs["date"][0] == date(2027, 1, 6)


def test_what_is_revived_unmatched_or_unchanged_is_named(tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("Asset,Task,Frequency,Due,Active\nP-1,oil,Monthly,,N\nP-1,repaint,Yearly,,Y\n")
    calendar = dtopt.calendar(PLAN, "2027-01-04", plans=tmp_path / "new.csv", like=old)
    assert 'Made active: "oil" of "P-1".' in calendar.notes
    assert 'Not in the plan, and so unchanged: 1 row, with "repaint" of "P-1".' in calendar.notes
    assert 'end them there: "paint" of "P-1"' in " ".join(calendar.warnings)
