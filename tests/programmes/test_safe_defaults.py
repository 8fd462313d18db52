"""Protection, risk limits, the meaning of an MTBF and the kind of a task: read, taken safely, or asked."""

import itertools
import math
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate

import dtopt
from dtopt.programmes import choosing, planning
from dtopt.tables.plans import PLAN_ROLES, read_plan
from dtopt.tables.table import TableOptions

YEAR = 8760
CASES = Path(__file__).parent / "worksheets"
LIMIT = {"risk_limit": "0.001 /year"}
ROPE = {
    "asset": "H", "mode": "rope", "mtbf_no_task": "30 years", "pf": "6 to 24 months", "failure_cost": 4000,
    "repair_cost": 1500, "task": "examine", "task_cost": 350, "current": "6 months",
}  # fmt: skip
BUTTON = ROPE | {
    "mtbf_no_task": "60 years",
    "pf": None,
    "hidden": "yes",
    "demand_rate": "0.05 /year",
}


@pytest.fixture(autouse=True)
def without_free_intervals(monkeypatch):
    monkeypatch.setattr(planning, "free_intervals", lambda *_: None)


def plan(*rows, **options):
    answer = dtopt.programme(pl.DataFrame(rows, infer_schema_length=None), **options)
    assert answer.check.status == "agreed", answer.check.reason
    return answer


def years(answer):
    return [task["interval_h"] / YEAR for task in answer.tasks]


def holds(answer):
    return [task["held_by"] for task in answer.tasks]


def questions(*rows, **options):
    with pytest.raises(dtopt.InputError) as raised:
        plan(*rows, **options)
    assert raised.value.questions, raised.value
    return raised.value.questions


def test_money_alone_drops_only_the_unprotected_task():
    answer = dtopt.programme(CASES / "protected.csv", allowed="5 years")
    assert (years(answer), holds(answer)) == ([0.5, 1, 0.25, math.inf], ["protected"] * 3 + [None])
    assert [risk["asset"] for risk in answer.risks] == ["HOIST-1", "TANK-4", "ES-2"]
    assert all(
        risk["limit"] is None and risk["current"] == risk["planned"] for risk in answer.risks
    )


def test_a_default_risk_limit_frees_the_protected_rows_alone():
    answer = dtopt.programme(CASES / "protected.csv", defaults=LIMIT)
    assert (years(answer), holds(answer)) == ([0.25, 1, 2, math.inf], ["risk_limit"] * 3 + [None])
    assert answer.check.status == "agreed"
    rate, demands = 1 / 60, 0.05
    both = rate + demands
    found = rate * -math.expm1(-2 * both) / (2 * both)
    assert answer.risks[2]["planned"] * YEAR == pytest.approx(demands * (rate - found) / both)


def test_long_lives_get_long_intervals():
    answer = dtopt.programme(CASES / "long-lives.csv")
    assert years(answer) == [20, 10]
    assert [YEAR * side["cost"] for side in (answer.totals, answer.current)] == pytest.approx(
        [3097.425, 3145.280], abs=6e-4
    )


def test_greasing_stays_in_any_language():
    answer = dtopt.programme(CASES / "mixed-tasks.csv")
    assert [task["change"] for task in answer.tasks][1] == "keep"
    assert answer.tasks[0]["interval_h"] <= 730


@pytest.mark.slow
def test_a_plain_mtbf_is_a_question_and_an_observed_one_keeps_the_reading(cli):
    run = cli("programme", str(CASES / "cmms-mtbf.csv"), "--json")
    (question,) = run.json["questions"]
    assert (run.status, "line 2" in question["text"]) == (2, True)
    assert [choice["options"] for choice in question["choices"]] == [
        {"mtbf": "observed"},
        {"mtbf": "no-task"},
    ]
    answer = dtopt.programme(CASES / "cmms-mtbf.csv", mtbf="observed")
    assert (answer.tasks[0]["interval_h"], answer.check.status) == (730, "agreed")
    assert answer.totals["cost"] * YEAR == pytest.approx(2204.594, abs=6e-4)
    assert 1 / answer.sheet.modes["rate"][0] / YEAR == pytest.approx(1.993059, abs=1e-6)
    assert years(dtopt.programme(CASES / "cmms-mtbf.csv", mtbf="no-task")) == [math.inf]


@pytest.mark.parametrize(
    "row", [BUTTON, ROPE | {"current": "never"}, ROPE | {"failure_cost": None}]
)
def test_a_plain_mtbf_is_not_asked_about_where_both_meanings_give_one_answer(row):
    plain = row | {"mtbf_no_task": None, "mtbf": row["mtbf_no_task"]}
    assert plan(plain).tasks == plan(row).tasks == plan(plain, mtbf="observed").tasks


def test_an_observed_mtbf_under_replacement_gives_back_the_life():
    scale = 5 / math.gamma(1 + 1 / 3)
    run = integrate.quad(lambda age: math.exp(-((age / scale) ** 3)), 0, 2)[0]
    observed = run / -math.expm1(-((2 / scale) ** 3))
    row = ROPE | {"pf": None, "shape": 3, "current": "2 years", "mtbf_no_task": None}
    stated = plan(row | {"mtbf_no_task": "5 years"})
    assert plan(row | {"mtbf_observed": observed * YEAR}).totals["cost"] == pytest.approx(
        stated.totals["cost"]
    )


def test_failures_that_the_row_cannot_explain_keep_its_task():
    answer = plan(
        ROPE
        | {
            "mtbf_no_task": None,
            "mtbf_observed": "30 years",
            "current": "1 week",
            "protected": "yes",
        }
    )
    assert (answer.tasks[0]["interval_h"], answer.tasks[0]["lacks"]) == (168, ["mtbf_no_task"])
    assert answer.risks[0]["planned"] * YEAR == pytest.approx(1 / 30)


@pytest.mark.parametrize(
    ("row", "interval", "held"),
    [
        (ROPE | {"protected": "Safety, economic"}, 0.5, "protected"),
        (ROPE | {"protected": "\uff33afety."}, 0.5, "protected"),
        (ROPE | {"protected": "Non-operational"}, math.inf, None),
        (ROPE | {"protected": "yes", "max": "18 months"}, 1.5, "max"),
        (ROPE | {"protected": "yes", "current": None}, 30, "protected"),
        (ROPE | {"protected": "yes", "current": "never"}, math.inf, None),
        (ROPE | {"protected": "yes", "min": "1 year"}, 0.5, "protected"),
        (ROPE | {"protected": "legal", "risk_limit": "1 /year"}, 0.5, "protected"),
        (ROPE | {"protected": "statutory", "risk_limit": "1 in 1000 years"}, 0.25, "risk_limit"),
        (ROPE | {"protected": "yes", "risk_limit": "1 /year", "max": "2 years"}, 2, "max"),
        (
            ROPE | {"risk_limit": "2 in 2000 years", "max": "2 years", "quantity": 10},
            0.25,
            "risk_limit",
        ),
        (
            ROPE | {"Consequence": "Economic", "Statutory": "Y", "risk_limit": "1 /year"},
            0.5,
            "protected",
        ),
        (ROPE | {"task_cost": None, "max": "3 months"}, 0.25, "max"),
        (BUTTON | {"protected": "Economic"}, 0.5, "protected"),
        (BUTTON | {"Statutory": "no"}, 0.5, "protected"),
        (BUTTON | {"protected": "no"}, math.inf, None),
    ],
)
def test_what_holds_a_task(row, interval, held):
    answer = plan(row)
    assert (years(answer), holds(answer)) == ([interval], [held])


def test_a_total_does_not_override_protection():
    row = ROPE | {"protected": "yes", "task_labour": "1 h"}
    assert (
        dtopt.programme(pl.DataFrame([row]), totals={"labour": "1 h/year"}).status == "infeasible"
    )


@pytest.mark.slow
def test_other_words_ask_and_protect_answers():
    rows = [ROPE | {"asset": word, "Consequence": word} for word in ("S", "N", "Safety")]
    (question,) = questions(*rows)
    every, _, none = (choice.options for choice in question.choices)
    assert holds(plan(*rows, **every)) == ["protected"] * 3
    assert holds(plan(*rows, **none)) == [None, None, "protected"]
    assert holds(plan(*rows, protect={"consequence": ["s"]})) == ["protected", None, "protected"]
    with pytest.raises(dtopt.InputError, match='Did you mean "Safety"'):
        plan(*rows, protect="Consequence=S|Safty")


@pytest.mark.slow
def test_a_limit_that_nothing_meets_gets_the_least_risk(cli):
    pl.DataFrame(
        [ROPE | {"risk_limit": "1e-12 /year"}, ROPE | {"asset": "B"}], infer_schema_length=None
    ).write_csv("a.csv")
    run = cli("programme", "a.csv", "--json", "--out", "plan.csv")
    assert (run.status, [task["interval_h"] for task in run.json["tasks"]]) == (3, [168, None])
    (conflict,) = run.json["conflicts"]
    assert (conflict["asset"], conflict["best"]) == (
        "H",
        pytest.approx(run.json["risks"][0]["planned"]),
    )
    assert "1 risk limit cannot be met" in cli("programme", "a.csv").out
    assert (
        len(
            dtopt.calendar(
                dtopt.programme("a.csv"), "2027-01-04", defaults={"task_labour": "1 h"}
            ).jobs
        )
        == 52
    )


@pytest.mark.slow
def test_a_risk_is_held_to_its_limit_though_the_failure_has_no_price():
    answer = plan(ROPE | LIMIT | {"failure_cost": None})
    assert (answer.status, years(answer)) == ("infeasible", [0.5])
    assert answer.conflicts[0].best == pytest.approx(
        plan(ROPE | {"protected": "yes"}).risks[0]["current"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("is_split", [False, True])
def test_tasks_that_share_a_limited_mode_are_the_cheapest_pair_within_it(is_split, monkeypatch):
    """Each pair of intervals is costed alone, by holding both tasks to it."""
    allowed = [2000.0, 5000.0, 20_000.0]
    first = ROPE | {"detects": 0.8, "current": None, "task_cost": 100}
    second = first | {"task": "scan", "detects": 0.6, "task_cost": 45}
    pairs = list(itertools.product([*allowed, math.inf], repeat=2))
    every = plan(
        *(
            row | {"asset": str(pair), "current": hours, "protected": "yes"}
            for pair in pairs
            for row, hours in zip((first, second), pair, strict=True)
        )
    )
    risks = np.array([risk["current"] for risk in every.risks])
    costs = risks * (4000 - 1500) + [100 / one + 45 / other for one, other in pairs]
    limits = np.sort(risks)[1:-1:2] * 1.001
    if is_split:
        monkeypatch.setattr(choosing, "WHOLE_UP_TO", 4)
    rows = [
        row | {"asset": str(limit), "risk_limit": limit}
        for limit in limits
        for row in (first, second)
    ]
    answer = plan(*rows, allowed=allowed)
    best = [pairs[np.where(risks <= limit, costs, math.inf).argmin()] for limit in limits]
    assert [task["interval_h"] for task in answer.tasks] == [
        hours for pair in best for hours in pair
    ]


@pytest.mark.slow
def test_a_task_can_keep_an_interval_that_is_not_allowed():
    row = ROPE | {"pf": "2 to 6 days", "failure_cost": 9e6, "task_cost": 5, "current": "1 day"}
    assert plan(row).tasks[0]["interval_h"] == 24


GREASE = ROPE | {"task": "grease", "task_cost": 5, "current": "1 month"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "defaults"),
    [
        ([ROPE, GREASE], {}),
        ([ROPE | {"detects": 0.9}, GREASE], {}),
        ([BUTTON, GREASE | {"pf": None, "mtbf_no_task": None}], {}),
        ([ROPE | {"pf": None, "shape": 3}, GREASE | {"pf": None}], {}),
        ([ROPE, GREASE | {"pf": None}], {"detects": 0.9}),
        ([ROPE, GREASE | {"pf": None, "mode": "dry"}], {"pf": "1 month"}),
        ([ROPE, GREASE | {"mode": "dry", "Task type": "PM2"}], {}),
    ],
)
def test_a_kind_that_the_row_leaves_open_is_asked(rows, defaults):
    (question,) = questions(*rows, defaults=defaults)
    assert {"defaults": {"kind": "service"}} in [choice.options for choice in question.choices]
    assert plan(*rows, defaults=defaults | {"kind": "service"}).tasks[1]["change"] == "keep"
    stated = plan(
        rows[0], rows[1] | {"kind": "Service"}, defaults=defaults | {"kind": "inspection"}
    )
    assert (stated.tasks[1]["change"], stated.tasks[0]["lacks"], stated.tasks[1]["lacks"]) == (
        "keep",
        [],
        [],
    )


def test_a_default_pf_fills_only_inspections():
    rows = [
        ROPE | {"pf": None, "kind": "inspection"},
        GREASE | {"pf": None, "mode": "dry", "kind": "service"},
    ]
    answer = plan(*rows, defaults={"pf": "6 to 24 months", "detects": 0.9})
    assert (answer.sheet.defaulted, years(answer)) == ({"pf": 1, "detects": 1}, [math.inf, 1 / 12])


def test_a_job_that_a_filter_cuts_in_two_stays_as_it_is():
    rows = [ROPE | {"area": "A"}, ROPE | {"mode": "hook", "area": "B", "protected": "yes"}]
    assert years(plan(*rows, where="area=A")) == [0.5]


OPEN = """\
Tag,Failure Mode,{rate},P-F Interval,Failure Cost,Repair Cost,Task,Task Cost,Frequency,Consequence,Man-hours
P-7,bearing,{value},1 to 4 months,15000,2000,reading,70,2 months,Economic,1
P-7,bearing,{value},1 to 4 months,15000,2000,listen,10,3 months,,1
H-1,rope,{value},6 to 24 months,4000,1500,examine,350,365 days,Injury,1
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "value", "flag", "name"),
    [
        ("MTBF,Unit", "36,years", "--out", "b.csv"),
        ("Failure rate [/year]", "0.03", "--out", "b.xlsx"),
        ("MTBF (years)", "36", "--template", "b.xlsx"),
        ("mtbf", "36 years", "--template", "b.csv"),
    ],
)
def test_questions_come_together_and_what_is_written_holds_their_answers(
    cli, rate, value, flag, name
):
    Path("a.csv").write_text(OPEN.format(rate=rate, value=value))
    asked = cli("programme", "a.csv").err.split("question: ")[1:]
    flags = [
        word for text in asked for word in shlex.split(text[text.index("  --") :].splitlines()[0])
    ]
    assert flags == [
        "--mtbf",
        "observed",
        "--default",
        "kind=inspection",
        "--protect",
        "Consequence=Injury",
    ]
    first = cli("programme", "a.csv", *flags, flag, name, "--json").json
    again = cli("programme", name, "--json").json
    assert again["totals"]["cost"] == pytest.approx(first["totals"]["cost"], rel=1e-12)
    assert [task["held_by"] for task in again["tasks"]] == [None, None, "protected"]
    assert again["warnings"] == []


@pytest.mark.slow
def test_a_column_that_an_option_named_is_written_under_its_role(cli):
    run = cli(
        "programme",
        str(CASES / "cmms-mtbf.csv"),
        "--column",
        "mtbf_observed=MTBF",
        "--out",
        "a.csv",
        "--json",
    )
    assert cli("programme", "a.csv", "--json").json["tasks"] == run.json["tasks"]


def test_a_question_does_not_stop_a_template(cli):
    run = cli("programme", str(CASES / "cmms-mtbf.csv"), "--template", "a.csv")
    assert (run.status, "Still to be answered" in run.out + run.err) == (0, True)
    assert {"mtbf_observed", "kind", "protected"} <= set(pl.read_csv("a.csv").columns)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_the_plan_has_every_role_that_the_calendar_reads(tmp_path, name):
    dates = {"last_done": "2026-11-01", "next_due": "2027-03-01"}
    row = (
        ROPE | dates | {"max": "1 year", "task_labour": "1 h", "craft": "MECH", "stop": "isolation"}
    )
    row |= {"route": "north", "months": "Apr-May", "weekday": "Monday", "pinned": "2027-04-05"}
    row |= {"starts": "2020-01-06", "ends": "2199-01-01"}
    row |= {"usage": "300 h/year", "last_reading": 10, "reading": 20}
    plan(row, out=tmp_path / name)
    read = read_plan(tmp_path / name, TableOptions(), {}, None)
    assert set(PLAN_ROLES) - set(read.sources) == {"people", "quantity", "active"}
    (task,) = read.tasks
    assert (task.route, task.months, task.weekdays) == ("north", (3, 4), (0,))
    assert (str(task.usage), task.last_reading, task.reading) == ("300 h/year", 10, 20)


@pytest.mark.slow
def test_the_plan_carries_each_max_and_that_of_a_held_protected_task(tmp_path):
    rows = [
        ROPE | {"asset": "A", "max": "730 days", "next_due": "2027-03-01"},
        ROPE | {"asset": "B", "protected": "yes"},
        ROPE | {"asset": "C", "protected": "yes", "task_cost": None, "current": "365 days"},
        ROPE | {"asset": "D"},
    ]
    answer = plan(*rows, out=tmp_path / "a.csv")
    longest = ["730 days", "6 months", "365 days", None]
    assert answer.task_table()["max"].to_list() == longest
    assert answer.task_table()["next_due"].to_list() == ["2027-03-01", None, None, None]
    written = pl.read_csv(tmp_path / "a.csv")
    assert (written["new max"].to_list(), "max" in written.columns) == (longest, False)
    assert dtopt.programme(tmp_path / "a.csv", out=tmp_path / "b.csv").tasks == answer.tasks
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_the_calendar_keeps_the_max_of_a_written_plan(tmp_path, name):
    """A month after 8 February is in the shutdown, so fixed dates would leave 45 days."""
    row = ROPE | {"protected": "yes", "current": "1 month", "task_labour": "1 h"}
    plan(row | {"last_done": "2026-12-08"}, out=tmp_path / name)
    calendar = dtopt.calendar(tmp_path / name, "2027-01-04", closed="2027-02-22..2027-03-12")
    assert calendar.plans.select("max", "basis").rows() == [("1 month", "completion")]
    assert calendar.jobs["date"].diff().dt.total_days().max() <= 31


@pytest.mark.slow
@pytest.mark.parametrize(
    "header",
    ["Legal requirement", "SCE", "Regulatory requirement", "HSE critical", "Compliance", "isEHS"],
)
def test_a_header_that_speaks_of_law_or_safety_protects(header):
    answer = plan(ROPE | {header: "Y"}, ROPE | {"asset": "F", header: "N"})
    assert (years(answer), answer.unread) == ([0.5, math.inf], [])
    assert holds(plan(BUTTON | {header: "No"})) == ["protected"]
    assert years(plan(ROPE | {header: "Y"}, columns={"protected": ""})) == [math.inf]


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        {"Regulation": "LOLER"},
        {"PM Type": "Statutory"},
        {"Category": "Safety"},
        {"Comments": "statutory - do not change"},
    ],
)
def test_a_cell_that_may_protect_is_asked_about_once(cell, tmp_path):
    [asked] = questions(ROPE | cell)
    for choice, expected in ((asked.choices[0], 0.5), (asked.choices[-1], math.inf)):
        out = tmp_path / f"{expected}.csv"
        assert years(plan(ROPE | cell, out=out, **choice.options)) == [expected]
        assert years(dtopt.programme(out)) == [expected]
    assert years(plan(ROPE | cell | {"Legal requirement": "Yes"})) == [0.5]


@pytest.mark.slow
def test_harmless_columns_ask_nothing_and_only_the_users_are_listed():
    harmless = {
        "Safety notes": "Wear gloves", "Safety stock": 2, "PM compliance": 0.9, "Regulator": "R-2",
        "Legal entity": "Acme Ltd", "Environment": "Dusty", "Criticality": "A", "Meter": "M-1",
        "Description": "Safety valve", "Class": "Non-statutory", "Running hours": 900,
        "Previous reading": 4.1,
    }  # fmt: skip
    answer = plan(ROPE | harmless | {"mtbf_stated": "20 years", "reviewed_from": "2020-01-01"})
    assert (years(answer), answer.unread) == ([math.inf], list(harmless))
    assert dtopt.calendar(answer, "2027-01-04").unread == []


@pytest.mark.slow
def test_running_hours_are_read_or_asked_about_where_a_life_is_in_hours():
    pump = ROPE | {"mtbf_no_task": "12000 h", "pf": "500 to 2000 h", "failure_cost": 40000}
    by_clock = pump | {"mtbf_no_task": "12 years", "pf": "0.5 to 2 years"}  # at 1000 h a year
    expected = years(plan(by_clock))
    assert expected != years(plan(pump))
    for header in ("Run hours per year", "Annual operating hours"):
        assert years(plan(pump | {header: 1000})) == pytest.approx(expected)
    pump |= {"Duty hrs/year": 1000}
    [asked] = questions(pump)
    assert years(plan(pump, **asked.choices[0].options)) == pytest.approx(expected)
