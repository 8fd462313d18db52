"""Worksheets as plants keep them, and the files that come back."""

import csv
import math
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import dtopt
from dtopt_instances.bundled import WORKSHEETS

YEAR = 8760
CLEAN = """\
asset,mode,mtbf_no_task,pf,failure_cost,repair_cost,task,task_cost,task_labour,craft,detects,current
P-1,bearing,4 years,5 to 15 weeks,18000,2500,vibration,60,30 min,CBM,0.9,1 month
P-1,bearing,4 years,5 to 15 weeks,18000,2500,listen,5,6 min,OPS,0.3,1 week
P-1,seal,2 years,2 to 6 weeks,7000,1800,listen,5,6 min,OPS,1,1 week
P-2,belt,3 years,4 to 12 weeks,4000,300,look,40,1 h,CBM,1,1 year
"""
RAGGED = """\
Pump station FMEA;;
;;
EQUIPMENT;Failure Mode;Effect;MTBF no task years;P-F Interval;Unit;Cost of failure (€);Repair cost;Task;Cost per task;\
Man-hours;Trade;Effectiveness;Detection;Frequency;UoM
P-1;;;;;;;;;;;;;;;
;bearing;seizes;4;5-15;weeks;18000;€2500;Vibration;60;0,5;CBM;90%;7;1;M
;;;;;;;;listen;5;0,1;OPS;30 %;3;Weekly;
p-1;seal;leaks;2;2;wk;7000;1800;Listen;;;;n/a;2;;
P-2;belt;stops;3;4 to 12 weeks;;4000;300;look;40;1;cbm;;4;1Y;
;;;;;;;;;105;;;;;;
"""
BARE = """\
Tag,Failure Mode,Task,Frequency,Trade,Duration (h)
P-1,bearing,grease,Monthly,MECH,0.5
,seal,grease,Monthly,MECH,0.5
,coupling,align,6 Monthly,MECH,3
,casing,Run to failure,,,
P-2,belt,tension,as required,MECH,1
"""


@pytest.fixture
def plan(tmp_path):
    def run(text, **options):
        (tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
        return dtopt.programme(tmp_path / "sheet.csv", **options)

    return run


@pytest.mark.slow
def test_a_ragged_worksheet_gives_the_clean_ones_programme(plan):
    clean, ragged = plan(CLEAN), plan(RAGGED)
    assert [task["interval_h"] for task in ragged.tasks] == [
        task["interval_h"] for task in clean.tasks
    ]
    for side in ("totals", "current"):
        assert getattr(ragged, side)["cost"] == pytest.approx(
            getattr(clean, side)["cost"], rel=1e-12
        )
        assert getattr(ragged, side)["labour_by_craft"] == pytest.approx(
            getattr(clean, side)["labour_by_craft"]
        )
    assert ragged.rows == {"read": 6, "used": 4, "kept": 0, "dropped": {"no mode or task": 2}}
    assert (ragged.columns["detects"], ragged.columns["current"]) == ("Effectiveness", "Frequency")


@pytest.mark.slow
def test_merged_cells_fill_down(tmp_path, plan):
    book = openpyxl.Workbook()
    for row in csv.reader(CLEAN.splitlines()):
        book.active.append(row)
    for cells in ("A2:A4", "B2:B3"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "sheet.xlsx")
    assert dtopt.programme(tmp_path / "sheet.xlsx").tasks == plan(CLEAN).tasks


@pytest.mark.slow
def test_tasks_without_figures_stay_and_count(plan):
    answer = plan(BARE)
    assert [(task["interval_h"], task["change"]) for task in answer.tasks] == [
        (730, "keep"),
        (4380, "keep"),
        (math.inf, "unscheduled"),
    ]
    assert answer.tasks[0]["lacks"] == ["mtbf", "pf", "failure_cost", "task_cost"]
    assert answer.totals["labour_by_craft"]["MECH"] * YEAR == pytest.approx(12 * 0.5 + 2 * 3)
    assert answer.rows == {
        "read": 5,
        "used": 0,
        "kept": 4,
        "dropped": {"no task, and no rate or cost": 1},
    }
    assert plan(BARE, totals={"labour.MECH": "11 h/year"}).status == "infeasible"
    assert set(dtopt.calendar(answer, "2027-01-04").jobs["task"]) == {"grease", "align"}


@pytest.mark.parametrize(
    ("cell", "lacks"), [("2 years", "mtbf"), ("2 to 6 weeks", "pf"), ("7000", "failure_cost")]
)
def test_one_mode_without_a_figure_keeps_its_task_and_nothing_else_fills_down(plan, cell, lacks):
    tasks = plan(CLEAN.replace(cell, "")).tasks
    assert [task["lacks"] for task in tasks] == [[], [lacks], []]
    assert tasks[1]["interval_h"] == 168


@pytest.mark.slow
def test_a_default_fills_only_what_is_empty(plan):
    answer = plan(CLEAN.replace("4 to 12 weeks", ""), defaults={"PF": "4 weeks"})
    assert answer.totals == plan(CLEAN).totals
    assert "pf 1 time" in answer.warnings[0]
    station = dtopt.programme(
        "pump-station", defaults={"pf": "1 week"}
    )  # hidden and worn modes keep their kind
    assert station.totals["cost"] * YEAR == pytest.approx(12_918.426, abs=1e-3)


def test_two_parts_may_have_modes_of_one_name(plan):
    header = "asset,component,mode,mtbf,failure_cost\n"
    assert plan(f"{header}P,DE,wear,1 year,100\n,NDE,wear,2 years,100\n").totals[
        "cost"
    ] * YEAR == pytest.approx(150)


def test_contradictions_come_together_with_their_lines(plan):
    text = CLEAN.replace("1800,listen,5,6 min,OPS", "1800,listen,8,6 min,MECH").replace(
        "4 years", "5 years", 1
    )
    with pytest.raises(dtopt.InputError) as raised:
        plan(text.replace("4000", "lots"))
    assert [line.strip().split(";")[0] for line in str(raised.value).splitlines()[1:]] == [
        'lines 2 and 3: the mode "bearing" of "P-1" has more than one mtbf_no_task, "5 years" and "4 years"',
        'lines 3 and 4: the task "listen" of "P-1" has more than one task_cost, "5" and "8"',
        'lines 3 and 4: the task "listen" of "P-1" has more than one craft, "OPS" and "MECH"',
        'line 5, column "failure_cost": "lots" is not clear',
    ]


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"pf": ["1 week"] * 2, "shape": [3, None]}, "more than one of pf, hidden and shape"),
        ({"hidden": ["yes"] * 2, "kind": ["test"] * 2}, "more than one test"),
        ({"hidden": ["maybe", None]}, "neither yes nor no"),
        ({"shape": [3, 3], "mode": ["x", "y"], "task": ["a", "a"]}, "may guard only"),
        ({"pf": ["6 to 2 weeks"] * 2}, "from the shorter time"),
        ({"quantity": [4, None], "mode": ["x", "y"], "task": ["a", "a"]}, "different quantities"),
        ({"pf": ["1 week", None], "min": ["40 years", None]}, "no allowed interval"),
        ({"kind": ["inspecton", None]}, 'Did you mean "inspection"'),
        ({"risk_limit": ["1 in 1000", None]}, "no unit"),
        ({"stop_cost": [100, None]}, "no stop"),
        ({"mtbf": ["4", "4"]}, "no unit"),
        ({"mtbf": ["4 years"] * 2, "rate": ["1 /year"] * 2}, "not 1/mtbf"),
        ({"failure_cost": ["$5", "$5"], "task_cost": ["5 EUR"] * 2}, "several currencies"),
    ],
)
def test_rows_that_no_model_fits_are_refused(columns, said):
    figures = {"mtbf": "4 years", "failure_cost": 900, "task_cost": 5, "demand_rate": "1 /year"}
    with pytest.raises(dtopt.InputError, match=said):
        dtopt.programme(
            {"asset": ["P", "P"], "mode": ["x", "x"], "task": ["a", "b"]} | columns,
            defaults=figures,
        )


@pytest.mark.parametrize(
    ("flag", "value", "said"),
    [
        ("--total", "labour.MEC=5 h/year", 'Did you mean "MECH"'),
        ("--total", "labour.MECH=14", "no unit"),
        ("--allowed", "1; 2", "no unit"),
        ("--default", "mtbf=5", "no unit"),
        ("--default", "mtfb=5 years", 'Did you mean "mtbf"'),
        ("--column", "craft=Trade", "unknown column"),
        ("--mtbf", "seen", "no-task or observed"),
        ("--protect", "craft", "Criticality=A|B"),
        ("--default", "kind=look", "inspection, test"),
    ],
)
def test_a_bad_flag_is_named(cli, flag, value, said):
    run = cli("programme", "pump-station", flag, value)
    assert run.status == 2
    assert flag in run.err
    assert said in run.err


def test_a_filter_sees_the_asset_on_continuation_rows(plan):
    answer = plan(RAGGED, where={"asset": "P-1"})
    assert (answer.rows["used"], answer.rows["dropped"]["filtered"], len(answer.tasks)) == (3, 2, 2)
    assert any(
        "the filter left out" in warning for warning in plan(CLEAN, where="craft=CBM").warnings
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_worksheet_comes_back_and_can_be_planned_again_and_dated(cli, suffix):
    Path("sheet.csv").write_text(
        RAGGED.replace("Frequency", "Interval").replace("look", "=1+1"), encoding="utf-8"
    )
    first = cli("programme", "sheet.csv", "--out", f"a{suffix}", "--json").json
    again = cli("programme", f"a{suffix}", "--out", f"b{suffix}", "--json").json
    assert (again["totals"], again["current"]) == (first["totals"], first["current"])
    assert Path(f"a{suffix}").read_bytes() == Path(f"b{suffix}").read_bytes()
    plans = dtopt.calendar(f"a{suffix}", "2027-01-04").plans
    hours = {"weeks": 168, "months": 730, "years": YEAR}
    assert {
        task: count * hours[unit]
        for task, count, unit in plans.select("task", "frequency", "unit").drop_nulls().rows()
    } == {task["task"]: task["interval_h"] for task in first["tasks"] if task["interval_h"]}


def test_the_workbook_has_the_users_columns_and_a_sheet_of_tasks(tmp_path):
    dtopt.programme("pump-station", out=tmp_path / "plan.xlsx")
    book, own = (
        openpyxl.load_workbook(tmp_path / "plan.xlsx"),
        pl.read_csv(WORKSHEETS["pump-station"]),
    )
    header, *rows = book["Worksheet"].values
    assert (list(header[: own.width]), [row[: own.width] for row in rows]) == (
        own.columns,
        own.rows(),
    )
    assert sum(row[header.index("saving a year")] or 0 for row in rows) == pytest.approx(
        15_830.348 - 12_918.426, abs=0.05
    )
    tasks = {row[1]: row[3:5] for row in book["Tasks"].values}
    assert [tasks[name] for name in ("task", "measure chain", "rake check")] == [
        ("frequency", "unit"),
        (3, "months"),
        (None, "never"),
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_template_has_help_and_reads_as_the_worksheet(cli, plan, suffix):
    assert cli("programme", "--template", f"empty{suffix}").status == 0
    assert "no rows below the line of help" in cli("programme", f"empty{suffix}").err
    bare = plan(BARE, template=f"filled{suffix}")
    header, helps, *_ = (
        csv.reader(Path("filled.csv").read_text().splitlines())
        if suffix == ".csv"
        else openpyxl.load_workbook("filled.xlsx").active.values
    )
    assert {"Tag", "mtbf_no_task", "pf", "failure_cost"} <= set(header)
    assert "asset" not in header
    assert all(len(text) > 10 for text in helps)
    assert dtopt.programme(f"filled{suffix}").tasks == bare.tasks


def test_the_page_lists_every_task_as_text(cli):
    rows = "".join(f"<b>{number}</b>,check,1 year\n" for number in range(350))
    Path("sheet.csv").write_text(f"asset,task,frequency\n{rows}")
    run = cli("programme", "sheet.csv", "--report", "page.html")
    page = Path("page.html").read_text()
    assert "cannot tell" in run.out
    assert '"frequency" as current' in run.out
    assert "&lt;b&gt;349&lt;/b&gt;" in page
    assert "<b>349" not in page


FAN = """\
Tag,Failure Mode,mtbf_no_task,P-F Interval,Task,Frequency,Task cost,Repair cost,Failure cost
FN-1,Bearing wear,3 years,2 to 6 months,Vibration survey,Monthly,60,800,15000
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lacks"), [("Top up oil", "pf"), ("Schmieren", "pf"), ("Check belt", "pf")]
)
def test_servicing_under_a_mode_is_no_inspection_of_it(plan, name, lacks):
    alone, both = plan(FAN), plan(f"{FAN},,,,{name},3M,10,,\n")
    assert [(task["interval_h"], task["lacks"]) for task in both.tasks] == [
        (alone.tasks[0]["interval_h"], []),
        (YEAR / 4, [lacks]),
    ]
    assert both.totals["cost"] * YEAR == pytest.approx(alone.totals["cost"] * YEAR + 4 * 10)
    assert (both.rows["kept"], both.check.status) == (1, alone.check.status)


UNTAGGED = """\
Equipment,Tag,Task,Frequency,Man-hours
Feed pump,P-1,survey,Monthly,0.5
feed pump,,grease,Monthly,0.5
Sump pump,,,,
,,survey,Monthly,0.5
"""


@pytest.mark.parametrize("command", [["programme"], ["calendar", "--start", "2027-01-04"]])
def test_equipment_without_a_tag_is_not_merged_into_the_asset_above(cli, command):
    Path("sheet.csv").write_text(UNTAGGED)
    run = cli(*command, "sheet.csv")
    assert (
        run.status,
        'line 5, column "Tag": this is empty, but "Equipment" names other' in run.err,
    ) == (2, True)
    assert cli(*command, "sheet.csv", "--column", "asset=Equipment").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "hours"), [("Duration (h)", 24), ("Est. Hours", 24), ("Man-hours", 8)]
)
def test_people_multiply_a_duration_and_not_person_hours(plan, tmp_path, header, hours):
    answer = plan(
        f"Tag,Task,Frequency,Trade,{header},Crew size\nP-2,Overhaul,Annual,MECH,8,3\n",
        out=tmp_path / "p.csv",
    )
    assert answer.totals["labour"] * YEAR == pytest.approx(hours)
    for source in (tmp_path / "sheet.csv", tmp_path / "p.csv", answer):
        assert dtopt.calendar(source, "2027-01-04").crafts["MECH"].peak_h == pytest.approx(hours)


@pytest.mark.slow
def test_the_written_worksheet_says_what_was_guessed(plan, tmp_path):
    text = f"{FAN}FN-2,Bearing wear,,2 to 6 months,Vibration survey,Monthly,,800,15000\n"
    plan(
        text,
        defaults={"mtbf_no_task": "5 years", "task_cost": 50, "repair_cost": 1},
        out=tmp_path / "plan.csv",
    )
    assert pl.read_csv(tmp_path / "plan.csv")["guessed"].to_list() == [
        None,
        "mtbf_no_task, task_cost",
    ]


@pytest.mark.slow
def test_one_task_name_on_two_parts_is_noted_or_refused_with_its_units(plan):
    text = "Tag,Component,Task,Freq,Freq unit\nCV-1,Belt,Inspect,2,W\n,Drum,Inspect,2,W\n"
    assert any("one name on several parts" in note for note in plan(text).notes)
    with pytest.raises(
        dtopt.InputError, match='more than one interval under "Freq", "2 W" and "2 M"'
    ):
        plan(text[:-2] + "M\n")


def test_a_full_stop_makes_no_second_craft_and_wide_brackets_hold_a_unit(plan):
    answer = plan(
        "Tag,Task,Frequency,Trade,Duration \uff08min\uff09\nA,wipe,Annual,Mech,30\nB,wipe,Annual,Mech.,90\n"
    )
    assert answer.totals["labour_by_craft"] == pytest.approx({"Mech": 2 / YEAR})
